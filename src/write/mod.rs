//! From sorted records to the bytes of one output file.
//!
//! Writing has two halves. Any thread may have the [`Style`] encode a stretch of rows, cut
//! anywhere, into an [`Encoded`]. One thread then gives those to the [`Writer`] in order.
//!
//! The file must not depend on where the stretches were cut. So whatever spans rows, such as a
//! compressed piece, a Parquet page or the widths of a table, is the writer's work. It cuts the
//! rows again by rules of its own, and hands the heavy part to its own threads.

mod array;
mod batches;
mod compress;
mod form;
mod parquet;
mod parts;
mod raw;
mod spell;
mod spool;
mod style;
mod table;
mod text;
mod workers;

use std::io::{self, Write};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use crate::error::{Error, Result};
use crate::storage::{Buffer, Destination, Staged};
pub use batches::BatchSink;
pub use compress::Compressor;
pub use form::{Form, Format, Request};
pub use parquet::{Cells, Stored, Type, Unit};
pub use parts::{PartNames, Parts};
pub use style::{Encoded, Style, sorted_by};
pub use table::write_table;

/// The part of a format that needs the rows in order.
trait Encoder: Send {
    fn write(&mut self, encoded: Encoded, out: &mut Compressor) -> io::Result<()> {
        self.write_bytes(&encoded.bytes, out)
    }

    fn write_bytes(&mut self, bytes: &[u8], out: &mut Compressor) -> io::Result<()> {
        out.write_all(bytes)
    }

    /// Whether `write_bytes` does nothing but write them, so that it can be skipped.
    fn passes_bytes_on(&self) -> bool {
        false
    }

    /// Roughly the bytes that have been taken in but not written out.
    fn pending(&mut self) -> u64 {
        0
    }

    fn end(&mut self, _is_last_part: bool, _out: &mut Compressor) -> io::Result<()> {
        Ok(())
    }
}

/// Rows of text are complete when they arrive.
struct Text;

impl Encoder for Text {}

/// Writes one file.
pub struct Writer<'a> {
    style: &'a Style,
    encoder: Box<dyn Encoder + 'a>,
    out: Compressor<'a>,
}

impl<'a> Writer<'a> {
    /// `count` is the number of records to come, if that is known.
    pub fn new(style: &'a Style, destination: Destination<'a>, count: Option<u64>) -> Result<Self> {
        let name = destination.name.clone();
        Self::begin(style, destination, count)
            .map_err(|cause| Error::io("write", cause).in_file(name))
    }

    fn begin(style: &'a Style, file: Destination<'a>, count: Option<u64>) -> io::Result<Self> {
        let mut out = Compressor::with_threads(style.file_codec(), style.encoder_threads(), file)?;
        let mut heading = Encoded::default();
        let encoder: Box<dyn Encoder> = match &style.form {
            Form::Records(_) => Box::new(raw::Raw::begin(style, &mut out)?),
            Form::Array(header, _) => {
                Box::new(array::Array::begin(style, header, count, &mut out)?)
            }
            Form::Decoded(Format::Parquet, fields) => match &style.batch_sink {
                Some(sink) => Box::new(batches::Batches::begin(&**sink, fields)?),
                None => Box::new(parquet::Parquet::begin(style, &mut out)?),
            },
            Form::Decoded(Format::Table, fields) => Box::new(table::Table::new(fields)),
            Form::Decoded(format, fields) => {
                heading.guarded_cells =
                    style.dialect(*format).encode_heading(fields, &mut heading.bytes);
                Box::new(Text)
            }
        };
        let mut writer = Self { style, encoder, out };
        writer.write_encoded(heading)?;
        Ok(writer)
    }

    fn explain<T>(&mut self, outcome: io::Result<T>) -> Result<T> {
        outcome.map_err(|cause| Error::io("write", cause).in_file(&self.out.destination().name))
    }

    pub fn write_encoded(&mut self, encoded: Encoded) -> Result<()> {
        if encoded.is_empty() {
            return Ok(());
        }
        if let Some(total) = &self.style.guarded_cells {
            total.fetch_add(encoded.guarded_cells, Relaxed);
        }
        let outcome = self.encoder.write(encoded, &mut self.out);
        self.explain(outcome)
    }

    /// Writes whole records, if the style is plain.
    pub fn write_bytes(&mut self, records: &[u8]) -> Result<()> {
        debug_assert!(self.style.is_plain());
        let outcome = self.encoder.write_bytes(records, &mut self.out);
        self.explain(outcome)
    }

    /// As `write_bytes`, but without a copy where the records go straight to the file.
    pub fn write_plain(&mut self, buffer: Buffer, range: Range<usize>) -> Result<()> {
        if self.style.codec.is_some() || !self.encoder.passes_bytes_on() {
            return self.write_bytes(&buffer[range]);
        }
        self.out.destination().write_buffer(buffer, range)
    }

    /// The offset in the file of the next record, where records go straight to it.
    pub fn position(&self) -> u64 {
        self.out.written()
    }

    /// About the size that the file would have if it ended now. It depends only on the rows so
    /// far. With a codec it waits for the pieces in hand, so it should not be asked often.
    pub fn size(&mut self) -> u64 {
        self.out.size() + self.encoder.pending()
    }

    /// Completes the output. A file comes back, to be published.
    pub fn finish(mut self, is_last_part: bool) -> Result<Option<Staged>> {
        let outcome =
            self.encoder.end(is_last_part, &mut self.out).and_then(|()| self.out.finish());
        self.explain(outcome)?;
        self.out.destination().finish()
    }
}
