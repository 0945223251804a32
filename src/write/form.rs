//! What an output holds, as the options and its name decide.

use std::str::FromStr;

use super::raw;
use crate::codec::Codec;
use crate::describe::{Description, npy};
use crate::error::{Error, Result, choose};
use crate::options::{COMPRESS, FORCE, NUMBER, SELECT};
use crate::record::{Field, Framing, MAX_RECORD, Prefix};

/// A way to write decoded fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Comma-separated values under a row of names.
    Csv,
    /// One JSON object a line.
    Jsonl,
    /// Apache Parquet.
    Parquet,
    /// Aligned columns, for people.
    Table,
    /// As `Csv`, with tabs between the values.
    Tsv,
}

const FORMATS: [(&str, Format); 5] = [
    ("csv", Format::Csv),
    ("tsv", Format::Tsv),
    ("jsonl", Format::Jsonl),
    ("parquet", Format::Parquet),
    ("table", Format::Table),
];

/// The suffixes of formats that are not written. Raw records under such a name would be taken for
/// a damaged file, perhaps long after the input is gone.
const FOREIGN_SUFFIXES: [&str; 25] = [
    "xz", "lzma", "bz2", "br", "lzo", "zip", "7z", "rar", "tar", "tgz", "npz", "xlsx", "xls",
    "ods", "arrow", "feather", "orc", "avro", "h5", "hdf5", "sqlite", "gzip", "zstd", "lz",
    "snappy",
];

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose("format", name, &FORMATS)
    }
}

impl Format {
    fn of_name(name: &str) -> Option<Self> {
        let suffix = suffix(name)?;
        let named = FORMATS.iter().find(|(ending, _)| *ending == suffix);
        named.map(|(_, format)| *format).filter(|format| *format != Self::Table)
    }
}

/// What follows the last point of `name`, in lower case, not counting the suffix of a codec.
fn suffix(name: &str) -> Option<String> {
    Codec::of(name).1.rsplit_once('.').map(|(_, suffix)| suffix.into())
}

/// What the user has said about an output.
#[derive(Clone, Copy, Default)]
pub struct Request<'a> {
    pub name: &'a str,
    /// The name of the first input.
    pub input_name: &'a str,
    pub format: Option<Format>,
    pub codec: Option<Codec>,
    pub selected: Option<&'a [Field]>,
    /// The field that holds each record's place in the input. It follows a fixed record.
    pub number: Option<&'a Field>,
    /// Whether to write to a name that promises another format.
    pub force: bool,
}

impl Request<'_> {
    /// The codec of the whole file, or of Parquet's pages.
    pub fn codec(&self) -> Result<Option<Codec>> {
        match (self.codec, Codec::of(self.name).0) {
            (Some(stated), Some(named)) if stated != named && !self.force => Err(Error::usage(
                format!("the name promises another compression than {COMPRESS} asks for"),
            )
            .in_file(self.name)
            .remedy("leave the option out, or give the output another name")),
            (stated, named) => Ok(stated.or(named)),
        }
    }

    /// The format that is stated or named, once the name is known to be honest.
    fn format(&self) -> Result<Option<Format>> {
        let foreign = suffix(self.name).filter(|suffix| FOREIGN_SUFFIXES.contains(&&**suffix));
        if let Some(suffix) = foreign.filter(|_| !self.force) {
            return Err(Error::usage(format!("the name promises .{suffix}, which is not written"))
                .in_file(self.name)
                .remedy(format!(
                    "end it with .gz, .zst or .lz4 to compress, or with .csv, .tsv, .jsonl, \
                     .parquet or .npy to export; {FORCE} keeps the name"
                )));
        }
        let format = self.format.or(Format::of_name(self.name));
        if format == Some(Format::Parquet) && Codec::of(self.name).0.is_some() {
            return Err(Error::usage(
                "Parquet is compressed inside, and no reader opens it compressed again",
            )
            .remedy(format!("end the name with .parquet; {COMPRESS} chooses the codec inside")));
        }
        Ok(format)
    }

    /// As `format`, for rows that are delimited text unless another format is asked for.
    fn format_of_rows(&self) -> Result<Option<Format>> {
        if self.format.is_none() && suffix(self.name).as_deref() == Some("json") && !self.force {
            return Err(Error::usage("the name promises JSON, but would get delimited text")
                .in_file(self.name)
                .remedy(format!(
                    "end it with .jsonl for an object a line; {FORCE} keeps the name"
                )));
        }
        self.format()
    }

    /// `fields`, and after them the number if they lack it.
    fn with_number(&self, mut fields: Vec<Field>) -> Vec<Field> {
        let lacking = self.number.filter(|it| fields.iter().all(|field| field.name != it.name));
        fields.extend(lacking.cloned());
        fields
    }
}

pub enum Form {
    /// The records as they are, or only the given fields of each.
    Records(Option<Vec<Field>>),
    Array(npy::Header, Option<Vec<Field>>),
    Decoded(Format, Vec<Field>),
}

impl Form {
    /// The form for the records of the input.
    pub fn of_records(description: &Description, request: &Request) -> Result<Self> {
        let format = decoded_format(description, request)?;
        let selected = request.selected.map(|fields| request.with_number(fields.to_vec()));
        if let Some(format) = format {
            let fields = match selected {
                Some(fields) => members(&fields, &description.layout.fields),
                None => request.with_number(description.columns()),
            };
            return Ok(Self::Decoded(format, fields));
        }
        let as_wholes = |fields: Vec<Field>| {
            fields.into_iter().map(|field| Field { is_group: false, ..field }).collect::<Vec<_>>()
        };
        let selected = selected.map(as_wholes);
        if description.array.is_some() || suffix(request.name).as_deref() == Some("npy") {
            let header = array_header(description, request, selected.as_deref())?;
            return Ok(Self::Array(header, selected));
        }
        if request.number.is_some() && !matches!(description.layout.framing, Framing::Fixed(_)) {
            return Err(Error::usage(format!(
                "records whose sizes vary have no place for {NUMBER}"
            ))
            .remedy("write .csv, .jsonl or .parquet"));
        }
        if let (Framing::Prefixed(prefix), Some(fields)) = (description.layout.framing, &selected) {
            check_selected_len(prefix, fields)?;
        }
        Ok(Self::Records(selected))
    }

    /// The form for columns that a job computes, which is CSV unless another is asked for.
    pub fn of_columns(fields: Vec<Field>, request: &Request) -> Result<Self> {
        match request.format_of_rows()? {
            None if suffix(request.name).as_deref() == Some("npy") => {
                Err(Error::usage("this job writes a table, which cannot be an array")
                    .in_file(request.name)
                    .remedy("write .csv, .jsonl or .parquet"))
            }
            format => Ok(Self::Decoded(format.unwrap_or(Format::Csv), fields)),
        }
    }

    /// The fields that are taken out of each record, if it is not written whole.
    pub fn fields(&self) -> &[Field] {
        match self {
            Self::Records(fields) | Self::Array(_, fields) => fields.as_deref().unwrap_or_default(),
            Self::Decoded(_, fields) => fields,
        }
    }
}

/// The format in which fields are written, or `None` if the records keep their own.
fn decoded_format(description: &Description, request: &Request) -> Result<Option<Format>> {
    let layout = &description.layout;
    let format =
        if layout.dialect().is_some() { request.format_of_rows() } else { request.format() }?;
    let asks_for_fields =
        request.format.is_some() || request.selected.is_some() || request.number.is_some();
    let has_input_suffix = suffix(request.name) == suffix(request.input_name);
    let Some(dialect) = layout.dialect() else {
        let is_bare_text = layout.is_lines() && layout.fields.is_empty();
        let is_own = |format| is_bare_text && has_input_suffix && format != Format::Parquet;
        return Ok(format.filter(|format| asks_for_fields || !is_own(*format)));
    };
    let own = if dialect.delimiter() == '\t' { Format::Tsv } else { Format::Csv };
    if asks_for_fields {
        let is_array = suffix(request.name).as_deref() == Some("npy");
        return Ok(format.or((!is_array).then_some(own)));
    }
    // An input with no telling name, such as a pipe, is what its delimiter makes it.
    let is_own = |format| match Format::of_name(request.input_name) {
        Some(_) => has_input_suffix,
        None => format == own && [',', '\t'].contains(&dialect.delimiter()),
    };
    Ok(format.filter(|format| !is_own(*format)))
}

/// Refuses `fields` if a record made of them could be longer than its prefix can say.
fn check_selected_len(prefix: Prefix, fields: &[Field]) -> Result<()> {
    let most = prefix.longest_body();
    if fields.iter().map(|field| field.len.min(most)).sum::<usize>() > most
        || fields.iter().any(|field| (most + 1..MAX_RECORD).contains(&field.len))
    {
        let problem = format!("the fields of {SELECT} can take more than a record's {most} bytes");
        return Err(Error::usage(problem).remedy("select fewer, or write .csv, .jsonl or .parquet"));
    }
    Ok(())
}

/// `selected`, with each group replaced by its members among `all`. No column appears twice.
fn members(selected: &[Field], all: &[Field]) -> Vec<Field> {
    let mut columns = Vec::new();
    for chosen in selected {
        let is_member = |field: &&Field| {
            chosen.is_group
                && !field.is_group
                && is_within(field, chosen)
                && chosen.offset <= field.offset
                && field.end() <= chosen.end()
        };
        let start = columns.len();
        columns.extend(all.iter().filter(is_member).cloned());
        if columns.len() == start {
            columns.push(Field { is_group: false, ..chosen.clone() });
        }
    }
    let mut names = std::collections::HashSet::new();
    columns.retain(|column| names.insert(column.name.clone()));
    columns
}

/// Whether `field` is declared inside `group`. Subscripts do not count: they end only a field's own name.
fn is_within(field: &Field, group: &Field) -> bool {
    let is_same_item = |(a, b): (&String, &String)| a.split('(').next() == b.split('(').next();
    field.path.len() >= group.path.len() && field.path.iter().zip(&group.path).all(is_same_item)
}

fn array_header(
    description: &Description,
    request: &Request,
    selected: Option<&[Field]>,
) -> Result<npy::Header> {
    // The numbers alone make a plain array, which NumPy can use as an index.
    if let (Some([_]), Some(_)) = (selected, request.number) {
        return npy::Header::of_dtype("'<u8'");
    }
    let layout = &description.layout;
    let Framing::Fixed(size) = layout.framing else {
        return Err(Error::usage("lines and other records whose sizes vary cannot be an array")
            .remedy("write .csv, .jsonl or .parquet"));
    };
    if description.array.is_none() && description.header + description.trailer > 0 {
        return Err(Error::usage("an array has no place for a header or trailer")
            .in_file(request.name)
            .remedy("give the output another name"));
    }
    if let Some(field) = layout.fields.iter().find(|field| selected.is_none() && field.slides()) {
        let problem = format!("field {} slides with a table, which .npy cannot say", field.name);
        return Err(Error::usage(problem)
            .remedy(format!("give {SELECT} to line the fields up, or write .parquet")));
    }
    let (fields, size) = match (selected, &description.array, request.number) {
        (Some(fields), Some(array), None) => return array.select(fields),
        (Some(fields), ..) => raw::side_by_side(fields),
        (None, array, number) => {
            let own = array.as_ref().or(description.dtype.as_ref());
            if let (Some(header), None) = (own, number) {
                return Ok(header.clone());
            }
            let mut fields = layout.fields.clone();
            if fields.is_empty() && number.is_some() {
                fields.push(layout.whole_record());
            }
            (request.with_number(fields), size + number.map_or(0, |field| field.len))
        }
    };
    npy::Header::describing(&fields, size, layout.encoding)
}
