//! Decoded fields as batches of columns, for a caller that wants no file.
//!
//! The columns have the types that they would have in Parquet. The Python package makes Arrow's
//! arrays of them.

use std::io;

use super::parquet::{Cells, Type};
use super::{Compressor, Encoded, Encoder};
use crate::record::Field;

/// A batch ends with the rows that reach this size. The few that exist at once take no more memory
/// than is set aside for writing Parquet.
const BATCH_BYTES: usize = 1 << 20;

/// Takes the table that a job makes. An error from it stops the job.
pub trait BatchSink: Send + Sync {
    /// Takes the name and the type of each column, before any batch.
    fn begin(&self, columns: Vec<(String, Type)>) -> io::Result<()>;

    /// Takes the next rows, of which there is at least one.
    fn write(&self, columns: Vec<Cells>) -> io::Result<()>;
}

pub struct Batches<'a> {
    sink: &'a dyn BatchSink,
    /// The rows that are not yet a batch. There are no columns while there are no rows.
    gathered: Vec<Cells>,
}

impl<'a> Batches<'a> {
    pub fn begin(sink: &'a dyn BatchSink, fields: &[Field]) -> io::Result<Self> {
        sink.begin(fields.iter().map(|field| (field.name.clone(), Type::of(field))).collect())?;
        Ok(Self { sink, gathered: Vec::new() })
    }

    fn send_if_over(&mut self, size: usize) -> io::Result<()> {
        if self.gathered.iter().map(Cells::memory).sum::<usize>() <= size {
            return Ok(());
        }
        self.sink.write(std::mem::take(&mut self.gathered))
    }
}

impl Encoder for Batches<'_> {
    fn write(&mut self, encoded: Encoded, _: &mut Compressor) -> io::Result<()> {
        if self.gathered.is_empty() {
            self.gathered = encoded.columns;
        } else {
            for (cells, more) in self.gathered.iter_mut().zip(&encoded.columns) {
                cells.extend(more, 0..more.len());
            }
        }
        self.send_if_over(BATCH_BYTES)
    }

    fn end(&mut self, _: bool, _: &mut Compressor) -> io::Result<()> {
        self.send_if_over(0)
    }
}
