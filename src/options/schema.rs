//! A layout and its keys as the user states them, in code or in a TOML file.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::error::{Error, Place, Result};
use crate::storage;

/// The version of the schema files that this release reads.
const VERSION: u32 = 1;

const MAX_FILE: usize = 4 << 20;

/// What the records are and how they order. Each method is the command-line option of its name,
/// and takes the same text. Nothing is checked until a job runs.
///
/// ```
/// let sales = extsort::Schema::new()
///     .record_size(16)
///     .field("shop", "0:u32")
///     .field("cents", "4:i64")
///     .key("shop")
///     .key("cents:desc");
/// ```
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct Schema {
    version: Option<u32>,
    /// The file that it was loaded from.
    #[serde(skip)]
    pub(crate) file: Option<PathBuf>,
    #[serde(rename = "type")]
    pub(crate) value_type: Option<String>,
    #[serde(alias = "record-size")]
    pub(crate) record_size: Option<u64>,
    pub(crate) lines: bool,
    pub(crate) copybook: Option<PathBuf>,
    #[serde(skip)]
    pub(crate) dtype: Option<String>,
    pub(crate) format: Option<String>,
    pub(crate) header: Option<u64>,
    pub(crate) trailer: Option<u64>,
    pub(crate) encoding: Option<String>,
    pub(crate) columns: Option<String>,
    pub(crate) floats: Option<String>,
    #[serde(alias = "decimal-comma")]
    pub(crate) decimal_comma: bool,
    pub(crate) invalid: Option<String>,
    #[serde(deserialize_with = "pairs_in_order")]
    pub(crate) fields: Vec<(String, String)>,
    pub(crate) keys: Vec<String>,
    pub(crate) reverse: bool,
}

fn pairs_in_order<'de, D: serde::Deserializer<'de>>(
    from: D,
) -> Result<Vec<(String, String)>, D::Error> {
    let pair = |(name, spec)| match spec {
        toml::Value::String(spec) => Ok((name, spec)),
        _ => Err(serde::de::Error::custom(format!("field {name} must be text, such as \"8:f64\""))),
    };
    toml::Table::deserialize(from)?.into_iter().map(pair).collect()
}

impl Schema {
    /// A schema that states nothing: `.npy` inputs describe themselves, and others are taken for
    /// arrays of `u64` unless they plainly are not.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a schema file. A copybook's path in it is relative to the file.
    ///
    /// # Errors
    /// If the file cannot be read, is not a schema, or is of a later version.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = storage::read_small(path, MAX_FILE)?;
        let mut schema = Self::parse(&text).map_err(|error| error.in_file(path.display()))?;
        schema.copybook = schema.copybook.map(|copybook| path.with_file_name("").join(copybook));
        Ok(Self { file: Some(path.into()), ..schema })
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<u32>,
        }
        let (encoding, mark) = crate::describe::sniff::byte_order_mark(bytes)
            .unwrap_or((crate::record::Encoding::Utf8, 0));
        let text = encoding
            .decode(&bytes[mark..])
            .ok_or_else(|| Error::usage("it is not UTF-8").remedy("save it as UTF-8"))?;
        let text = text.trim_end_matches('\x1a');
        let explain = |error: toml::de::Error| {
            let before =
                &text.as_bytes()[..error.span().map_or(0, |span| span.start.min(text.len()))];
            let line = 1 + before.iter().filter(|byte| **byte == b'\n').count() as u64;
            Error::usage(error.message()).at(Place::Line(line)).remedy("correct the schema file")
        };
        // The version comes first, as a later one may have settings that this one does not know.
        match toml::from_str::<Versioned>(text).map_err(explain)?.version.unwrap_or(VERSION) {
            VERSION => toml::from_str(text).map_err(explain),
            other => Err(Error::usage(format!(
                "the schema has version {other}, and this release reads version {VERSION}"
            ))
            .remedy("upgrade extsort")),
        }
    }

    pub(crate) fn states_size(&self) -> bool {
        self.lines
            || self.copybook.is_some()
            || self.dtype.is_some()
            || self.value_type.is_some()
            || self.record_size.is_some()
    }

    /// `--type`: a plain array, such as of `"f64"`.
    pub fn value_type(self, name: impl Into<String>) -> Self {
        Self { value_type: Some(name.into()), ..self }
    }

    /// `--record-size`: records of so many bytes.
    pub fn record_size(self, bytes: u64) -> Self {
        Self { record_size: Some(bytes), ..self }
    }

    /// `--lines`: each line is a record.
    pub fn lines(self) -> Self {
        Self { lines: true, ..self }
    }

    /// `--copybook`: the size and fields of a COBOL copybook.
    pub fn copybook(self, path: impl Into<PathBuf>) -> Self {
        Self { copybook: Some(path.into()), ..self }
    }

    /// Raw records of a NumPy dtype, written as the `descr` of a `.npy` header is:
    /// `"[('id', '<u4'), ('at', '<f8', (3,))]"`. They have the fields and the order that they would
    /// have in a `.npy`. The command has no such option.
    pub fn dtype(self, descr: impl Into<String>) -> Self {
        Self { dtype: Some(descr.into()), ..self }
    }

    /// `--format`: `"npy"` or `"raw"`, whatever the input's name.
    pub fn format(self, name: impl Into<String>) -> Self {
        Self { format: Some(name.into()), ..self }
    }

    /// `--header`: bytes, or lines, that stay first.
    pub fn header(self, len: u64) -> Self {
        Self { header: Some(len), ..self }
    }

    /// `--trailer`: bytes, or lines, that stay last.
    pub fn trailer(self, len: u64) -> Self {
        Self { trailer: Some(len), ..self }
    }

    /// `--encoding`, such as `"cp037"`.
    pub fn encoding(self, name: impl Into<String>) -> Self {
        Self { encoding: Some(name.into()), ..self }
    }

    /// `--columns`: `"bytes"` or `"chars"`.
    pub fn columns(self, measure: impl Into<String>) -> Self {
        Self { columns: Some(measure.into()), ..self }
    }

    /// `--floats`: `"ibm"` or `"ieee"`, for a copybook's COMP-1 and COMP-2.
    pub fn floats(self, format: impl Into<String>) -> Self {
        Self { floats: Some(format.into()), ..self }
    }

    /// `--decimal-comma`: numbers in text are written `1.234,50`.
    pub fn decimal_comma(self) -> Self {
        Self { decimal_comma: true, ..self }
    }

    /// `--invalid`: `"error"`, or `"last"` to treat invalid fields as missing.
    pub fn invalid(self, treatment: impl Into<String>) -> Self {
        Self { invalid: Some(treatment.into()), ..self }
    }

    /// `--field NAME=FIELD`.
    pub fn field(mut self, name: impl Into<String>, field: impl Into<String>) -> Self {
        self.fields.push((name.into(), field.into()));
        self
    }

    /// `--key`: adds a key, less significant than those before it.
    pub fn key(mut self, key: impl Into<String>) -> Self {
        self.keys.push(key.into());
        self
    }

    /// Replaces all the keys.
    pub fn keys(self, keys: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { keys: keys.into_iter().map(Into::into).collect(), ..self }
    }

    /// `--reverse`: flips every key.
    pub fn reverse(self) -> Self {
        Self { reverse: !self.reverse, ..self }
    }
}
