//! Reads a [`Schema`] from a TOML file.

use std::path::Path;

use serde::Deserialize;

use super::{COPYBOOK, Schema};
use crate::error::{Error, Place, Result};
use crate::storage;

/// The version of the schema files that this release reads.
const VERSION: u32 = 1;

const MAX_FILE: usize = 4 << 20;

pub(super) fn pairs_in_order<'de, D: serde::Deserializer<'de>>(
    from: D,
) -> Result<Vec<(String, String)>, D::Error> {
    let pair = |(name, spec)| match spec {
        toml::Value::String(spec) => Ok((name, spec)),
        _ => Err(serde::de::Error::custom(format!("field {name} must be text, such as \"8:f64\""))),
    };
    toml::Table::deserialize(from)?.into_iter().map(pair).collect()
}

/// Whether `path` has one of the endings that COBOL's sources usually have.
pub(crate) fn is_named_as_copybook(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default();
    ["cpy", "cbl", "cob"].iter().any(|it| ending.eq_ignore_ascii_case(it))
}

impl Schema {
    /// Reads a schema file. A copybook's path in it is relative to the file.
    ///
    /// # Errors
    /// If the file cannot be read, is not a schema, or is of a later version.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = storage::read_small(path, MAX_FILE)?;
        let explain = |error: Error| match is_named_as_copybook(path) {
            true => error.remedy(format!("a schema file is TOML; give {COPYBOOK} for a copybook")),
            false => error,
        };
        let mut schema =
            Self::parse(&text).map_err(|error| explain(error).in_file(path.display()))?;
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
}
