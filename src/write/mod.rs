//! From sorted records to the bytes of one output file.

mod array;
mod compress;
#[cfg(feature = "parquet")]
mod parquet;
mod parts;
mod raw;
mod table;
mod text;

use std::io::{self, Write};
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use crate::codec::Codec;
use crate::describe::{Description, npy};
use crate::error::{Error, Result, choose};
use crate::read::Surround;
use crate::record::{Field, Framing};
use crate::storage::{Destination, Gate, Staged};
pub use compress::Compressor;
use compress::ENCODER_MEMORY;
pub use parts::{PartNames, Parts};

pub use table::write_table;

/// A way to write decoded fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Comma-separated values under a row of names.
    Csv,
    /// One JSON object a line.
    Jsonl,
    /// Apache Parquet. It needs the crate's `parquet` feature.
    Parquet,
    /// Aligned columns, for people.
    Table,
}

const FORMATS: [(&str, Format); 4] = [
    ("csv", Format::Csv),
    ("jsonl", Format::Jsonl),
    ("parquet", Format::Parquet),
    ("table", Format::Table),
];

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose("format", name, &FORMATS)
    }
}

/// How each file of an output is written.
pub struct Style {
    pub description: Arc<Description>,
    pub surround: Arc<Surround>,
    pub form: Form,
    pub codec: Option<Codec>,
    /// The threads that may share the formatting of text.
    pub threads: usize,
    /// Whether the records come in the order of the key.
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    pub is_sorted: bool,
    /// Where an array waits if its count is unknown and its header cannot be rewritten.
    pub spool_folder: PathBuf,
    pub gate: Arc<Gate>,
    /// Text cells that were kept from running as formulas, or `None` to leave them as they are.
    pub guarded_cells: Option<AtomicU64>,
}

pub enum Form {
    /// The records as they are, or only the given fields of each.
    Records(Option<Vec<Field>>),
    Array(npy::Header, Option<Vec<Field>>),
    Decoded(Format, Vec<Field>),
}

impl Form {
    /// The form that the options and the output's name ask for.
    pub fn new(
        description: &Description,
        name: &str,
        format: Option<Format>,
        selected: Option<Vec<Field>>,
    ) -> Result<Self> {
        let (codec, stem) = Codec::of(name);
        let by_name = FORMATS[..3]
            .iter()
            .find(|(ending, _)| stem.strip_suffix(ending).is_some_and(|rest| rest.ends_with('.')));
        let layout = &description.layout;
        match (format.or(by_name.map(|(_, format)| *format)), &description.array) {
            (Some(Format::Parquet), _) if !cfg!(feature = "parquet") => {
                Err(Error::usage("this build cannot write Parquet")
                    .remedy("build with the parquet feature"))
            }
            (Some(Format::Parquet), _) if codec.is_some() => Err(Error::usage(
                "Parquet is compressed inside, and no reader opens it compressed again",
            )
            .remedy("end the name with .parquet")),
            (Some(format), _) => {
                Ok(Self::Decoded(format, selected.unwrap_or_else(|| description.columns())))
            }
            (None, Some(array)) => Ok(Self::Array(
                selected.as_deref().map_or(Ok(array.clone()), |fields| array.select(fields))?,
                selected,
            )),
            (None, None) if !stem.ends_with(".npy") => Ok(Self::Records(selected)),
            (None, None) if description.header + description.trailer > 0 => {
                Err(Error::usage("an array has no place for a header or trailer")
                    .in_file(name)
                    .remedy("give the output another name"))
            }
            (None, None) => {
                if let (Some(dtype), None) = (&description.dtype, &selected) {
                    return Ok(Self::Array(dtype.clone(), None));
                }
                let Framing::Fixed(size) = layout.framing else {
                    return Err(Error::usage("lines cannot be written as an array")
                        .remedy("write .csv, .jsonl or .parquet"));
                };
                let (fields, size) = match &selected {
                    Some(fields) => raw::side_by_side(fields),
                    None => (
                        layout.fields.iter().filter(|field| !field.is_group).cloned().collect(),
                        size,
                    ),
                };
                Ok(Self::Array(npy::Header::describing(&fields, size, layout.encoding)?, selected))
            }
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

impl Style {
    /// The memory that a writer holds.
    pub fn memory(&self) -> usize {
        let encoder = match self.form {
            #[cfg(feature = "parquet")]
            Form::Decoded(Format::Parquet, _) => parquet::MEMORY,
            Form::Decoded(Format::Table, _) => table::MEMORY,
            Form::Decoded(..) => self.threads * 2 * text::SHARE,
            _ => 0,
        };
        encoder + self.codec.map_or(0, |_| ENCODER_MEMORY)
    }

    /// Whether the output is as large as the records, give or take a header.
    pub fn keeps_size(&self) -> bool {
        self.codec.is_none() && self.form.fields().is_empty()
    }
}

/// One format's way from records to bytes.
trait Encoder {
    /// Called first, with the number of records to come if that is known.
    fn begin(&mut self, _count: Option<u64>, _out: &mut Compressor) -> io::Result<()> {
        Ok(())
    }

    fn write(&mut self, records: &[u8], out: &mut Compressor) -> io::Result<()>;

    /// Roughly the bytes that have been taken in but not written out.
    fn pending(&self) -> u64 {
        0
    }

    fn end(&mut self, _is_last_part: bool, _out: &mut Compressor) -> io::Result<()> {
        Ok(())
    }
}

/// Writes one file.
pub struct Writer<'a> {
    encoder: Box<dyn Encoder + 'a>,
    out: Compressor<'a>,
}

impl<'a> Writer<'a> {
    /// `count` is the number of records to come, if that is known.
    pub fn new(style: &'a Style, destination: Destination<'a>, count: Option<u64>) -> Result<Self> {
        let name = destination.name.clone();
        let start = || {
            let mut encoder: Box<dyn Encoder> = match &style.form {
                Form::Records(_) => Box::new(raw::Raw::new(style)),
                Form::Array(header, _) => Box::new(array::Array::new(style, header)),
                Form::Decoded(Format::Csv, _) => Box::new(text::Text::csv(style)),
                Form::Decoded(Format::Jsonl, _) => Box::new(text::Text::jsonl(style)),
                Form::Decoded(Format::Table, _) => Box::new(table::Table::new(style)),
                #[cfg(feature = "parquet")]
                Form::Decoded(Format::Parquet, _) => Box::new(parquet::Parquet::new(style)?),
                #[cfg(not(feature = "parquet"))]
                Form::Decoded(Format::Parquet, _) => unreachable!("Form::new refuses it"),
            };
            let mut out = Compressor::new(style.codec, destination)?;
            encoder.begin(count, &mut out)?;
            Ok(Self { encoder, out })
        };
        start().map_err(|cause| Error::io("write", cause).in_file(name))
    }

    fn explain<T>(&mut self, outcome: io::Result<T>) -> Result<T> {
        outcome.map_err(|cause| Error::io("write", cause).in_file(&self.out.destination().name))
    }

    pub fn write(&mut self, records: &[u8]) -> Result<()> {
        let outcome = self.encoder.write(records, &mut self.out);
        self.explain(outcome)
    }

    /// About the size that the file would have if it ended now.
    pub fn size(&mut self) -> u64 {
        self.out.destination().written + self.encoder.pending()
    }

    /// Completes the output. A file comes back, to be published.
    pub fn finish(mut self, is_last_part: bool) -> Result<Option<Staged>> {
        let outcome =
            self.encoder.end(is_last_part, &mut self.out).and_then(|()| self.out.finish());
        self.explain(outcome)?;
        self.out.destination().finish()
    }
}

/// Encodes each record into `buffer`, which is written out whenever it grows large.
fn encode_each(
    style: &Style,
    records: &[u8],
    buffer: &mut Vec<u8>,
    out: &mut impl Write,
    mut encode: impl FnMut(&[u8], &mut Vec<u8>) -> io::Result<()>,
) -> io::Result<()> {
    const LARGE: usize = 256 << 10;
    buffer.clear();
    for record in style.description.layout.framing.split(records) {
        encode(record, buffer)?;
        if buffer.len() >= LARGE {
            out.write_all(buffer)?;
            buffer.clear();
        }
    }
    out.write_all(buffer)
}
