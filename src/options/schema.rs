//! The options that say what the records are and how they order.

use std::path::PathBuf;

use serde::Deserialize;

use super::Opt;
use super::Syntax::{Bytes, Choice, Named, Path, Text};
use super::Topic::{Keys, Layout, Safety};
use super::Verb::{Convert, Find, InPlace, Push, Stages};
use super::declare::options;
use super::schema_file::pairs_in_order;
use super::value::{Slot, Value};

const NO_FILE: &str = "they come back whole, and make no file";
const ONE_SIZE: &str = "it needs records of one size";
const NO_SLICES: &str = "where a record starts depends on the records before it";
const NO_BISECTION: &str = "the start of a record cannot be told from the middle of the file";
const KEEPS_ORDER: &str = "it keeps the input's order";

/// An option that decides how records are read, and so what a run holds.
const fn layout(name: &'static str) -> Opt {
    Opt::new(name, Layout).affects_runs()
}

/// An option that makes the records delimited, or prefixed by their length.
const fn varying(name: &'static str) -> Opt {
    layout(name)
        .not_for(&[InPlace], ONE_SIZE)
        .not_for(&[Stages], NO_SLICES)
        .not_for(&[Push], "they are fixed records or lines")
}

options! {
    /// What the records are and how they order. Each method is the command-line option of its
    /// name, and takes the same text, whose [syntax](crate::syntax) has a page of its own. Nothing is
    /// checked until a job runs.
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
    pub struct Schema at |sort| sort.schema => {
        pub(super) version: Option<u32>,
        /// The file that it was loaded from.
        #[serde(skip)]
        pub(crate) file: Option<PathBuf>,
    }

    /// Take the layout and the keys from a TOML file.
    ///
    /// Other options override what it says.
    SCHEMA = Opt::new("schema", Layout).takes("FILE", Path).in_rust("Schema::load").set_by(
        |sort, option, paths| {
            paths.iter().try_for_each(|path| Value::parse(option, path).map(|it| sort.schema = it))
        },
    );

    /// A plain array of one type, such as `f64`. The default is `u64`.
    TYPE = layout("type").takes("T", Text).common()
        => { #[serde(rename = "type")] value_type: Option<String>, fn value_type(name: impl Into<String>) };

    /// Records of this many bytes.
    ///
    /// The most is 16 MiB. Without a key they compare as bytes.
    RECORD_SIZE = layout("record-size").short('R').takes("N", Bytes).common()
        => { #[serde(alias = "record-size")] record_size: Option<u64>, fn record_size(bytes: u64) };

    /// Each line is a record.
    ///
    /// Without a key, lines compare as text.
    LINES = layout("lines").common()
        .not_for(&[InPlace], ONE_SIZE)
        .not_for(&[Stages], "how a line is read depends on the lines before it")
        => { lines: bool, fn lines() };

    /// Delimited text, whatever the input's name.
    ///
    /// An input named `.csv` or `.tsv` is delimited unless another layout is given.
    CSV = varying("csv")
        => { csv: bool, fn csv() };

    /// Delimited text, with this character between cells.
    ///
    /// By default it is recognised among comma, semicolon, tab and bar.
    DELIMITER = varying("delimiter").short('t').alias("field-separator").takes("C", Text)
        => { delimiter: Option<String>, fn delimiter(character: impl Into<String>) };

    /// In delimited text, a quote is a character like any other.
    NO_QUOTES = varying("no-quotes")
        => { #[serde(alias = "no-quotes")] no_quotes: bool, fn no_quotes() };

    /// Each record has its length before it.
    FRAMING = varying("framing").not_for(&[Find], NO_BISECTION)
        .takes("NAME", Choice(&[
            "rdw", "bdw", "gnucobol", "cobrix", "fortran", "u16le", "u16be", "u32le", "u32be",
        ]))
        => { framing: Option<String>, fn framing(name: impl Into<String>) };

    /// Take the size and the fields from a COBOL copybook.
    COPYBOOK = layout("copybook").takes("FILE", Path).common()
        => { copybook: Option<PathBuf>, fn copybook(path: impl Into<PathBuf>) };

    /// Raw records of a NumPy dtype, written as the `descr` of a `.npy` header is:
    /// `"[('id', '<u4'), ('at', '<f8', (3,))]"`.
    ///
    /// They have the fields and the order that they would have in a `.npy`. The command has no such
    /// option.
    DTYPE = layout("dtype").takes("DESCR", Text).without_flag()
        => { #[serde(skip)] dtype: Option<String>, fn dtype(descr: impl Into<String>) };

    /// Whether the input is a NumPy array (`npy`) or not (`raw`). By default its name says.
    FORMAT = layout("format").takes("FORMAT", Choice(&["npy", "raw"])).not_for(&[Push], NO_FILE)
        => { format: Option<String>, fn format(name: impl Into<String>) };

    /// Bytes, or lines of text, that stay at the start.
    ///
    /// In delimited text the default is 1, and the last of these lines names the columns.
    HEADER = layout("header").takes("N", Bytes).not_for(&[Push], NO_FILE)
        => { header: Option<u64>, fn header(len: u64) };

    /// Bytes, or lines of text, that stay at the end.
    TRAILER = layout("trailer").takes("N", Bytes).not_for(&[Push], NO_FILE)
        => { trailer: Option<u64>, fn trailer(len: u64) };

    /// Name a field, as in `amount=8:i64`. Repeat it for more.
    FIELD = layout("field").takes("NAME=FIELD", Named).in_python("fields") => {
        #[serde(deserialize_with = "pairs_in_order")] fields: Vec<(String, String)>,
        fn field(name: impl Into<String>, field: impl Into<String>)
    };

    /// The encoding of text, such as `utf-8`, `utf-16le`, `latin1`, `cp1252` or `cp037` (EBCDIC).
    ENCODING = layout("encoding").takes("E", Text)
        => { encoding: Option<String>, fn encoding(name: impl Into<String>) };

    /// Whether the columns of a line count `bytes` or `chars`.
    ///
    /// The default is the measure in which all lines are as long.
    COLUMNS = layout("columns").takes("MEASURE", Choice(&["bytes", "chars"]))
        => { columns: Option<String>, fn columns(measure: impl Into<String>) };

    /// Whether a copybook's COMP-1 and COMP-2 are `ibm` or `ieee` floats.
    ///
    /// By default that is recognised from the data.
    FLOATS = layout("floats").takes("FORMAT", Choice(&["ibm", "ieee"]))
        => { floats: Option<String>, fn floats(format: impl Into<String>) };

    /// Where the fields after OCCURS DEPENDING ON are.
    ///
    /// With `sliding` they follow the last element in use, and with `padded` the last possible one.
    /// The default is `sliding` for records with a length before them, and otherwise `padded`.
    OCCURS = layout("occurs").takes("HOW", Choice(&["sliding", "padded"]))
        => { occurs: Option<String>, fn occurs(placement: impl Into<String>) };

    /// Numbers in text are written 1.234,50.
    DECIMAL_COMMA = layout("decimal-comma")
        => { #[serde(alias = "decimal-comma")] decimal_comma: bool, fn decimal_comma() };

    /// The input is compressed with `gzip`, `zstd` or `lz4`, whatever its name.
    DECOMPRESS = layout("decompress").takes("CODEC", Choice(&["gzip", "zstd", "lz4"]))
        .not_for(&[Find, InPlace, Stages], "a compressed file can only be read from its start")
        .not_for(&[Push], NO_FILE)
        => { decompress: Option<String>, fn decompress(codec: impl Into<String>) };

    /// Sort by `FIELD[:desc][:nocase][:unicode]`. Repeat it for ties.
    ///
    /// The first key is the most significant.
    KEY = Opt::new("key", Keys).takes("KEY", Text).in_python("keys").affects_runs().common()
        .ignored_by(&[Convert], KEEPS_ORDER)
        // These keys take the place of a schema file's.
        .set_by(|sort, option, keys| {
            sort.schema.keys.clear();
            sort.schema.keys.parse(option, keys)
        })
        => { keys: Vec<String>, fn key(key: impl Into<String>) };

    /// Flip every key.
    REVERSE = Opt::new("reverse", Keys).short('r').in_rust("Schema::reverse").affects_runs().common()
        .ignored_by(&[Convert], KEEPS_ORDER)
        .set_by(|sort, _, _| {
            sort.schema.reverse ^= true;
            Ok(())
        })
        => { reverse: bool };

    /// Changes nothing: records with equal keys always keep their order.
    STABLE = Opt::new("stable", Keys).short('s');

    /// Whether an invalid field is an `error`, which is the default, or missing and so `last`.
    INVALID = Opt::new("invalid", Safety).takes("WHAT", Choice(&["error", "last"])).affects_runs()
        => { invalid: Option<String>, fn invalid(treatment: impl Into<String>) };
}

impl Schema {
    /// A schema that states nothing: `.npy` and `.csv` inputs describe themselves, and others are
    /// taken for arrays of `u64` unless they plainly are not.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces all the keys.
    pub fn keys(self, keys: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { keys: keys.into_iter().map(Into::into).collect(), ..self }
    }

    /// Flips every key. A second call flips them back.
    pub fn reverse(self) -> Self {
        Self { reverse: !self.reverse, ..self }
    }

    /// Whether any option says where a record ends.
    pub(crate) fn states_size(&self) -> bool {
        self.lines
            || self.csv
            || self.delimiter.is_some()
            || self.framing.is_some()
            || self.copybook.is_some()
            || self.dtype.is_some()
            || self.value_type.is_some()
            || self.record_size.is_some()
    }
}
