//! The part of writing that any thread can do: from rows to their encoded form.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::text::Dialect;
use super::{BatchSink, Form, Format, compress, parquet, raw, spool, table};
use crate::codec::Codec;
use crate::describe::Description;
use crate::error::Result;
use crate::read::Surround;
use crate::record::{Column, Field, Key, Rows, Strings};
use crate::storage::Gate;

/// Each thread of a codec takes about a fifth of this much of the budget.
const BUDGET_PER_THREAD: usize = 16 << 20;

/// How each file of an output is written.
pub struct Style {
    pub description: Arc<Description>,
    pub surround: Arc<Surround>,
    pub form: Form,
    /// The codec of the whole file, or of Parquet's pages.
    pub codec: Option<Codec>,
    /// The most threads that compress, or encode Parquet, beside the one that writes.
    pub threads: usize,
    /// The job's memory budget, which may allow fewer threads.
    pub budget: usize,
    /// The columns by which the rows are sorted, and whether each descends.
    pub sorted_by: Vec<(usize, bool)>,
    /// Where bytes wait that can only be written at the end of a file.
    pub spool_folder: PathBuf,
    pub gate: Arc<Gate>,
    /// Text cells that were kept from running as formulas, or `None` to leave them as they are.
    pub guarded_cells: Option<AtomicU64>,
    /// What takes the columns, in place of a Parquet file.
    pub batch_sink: Option<Arc<dyn BatchSink>>,
}

/// Consecutive rows of an output, ready for its `Writer`. The form decides which part is in use.
#[derive(Default)]
pub struct Encoded {
    /// Records, or rows of text.
    pub(super) bytes: Vec<u8>,
    /// The cells of a table, row by row.
    pub(super) cells: Strings,
    /// The columns of a Parquet file.
    pub(super) columns: Vec<parquet::Cells>,
    /// These count only once the rows are written, since they may be thrown away instead.
    pub(super) guarded_cells: u64,
}

impl Encoded {
    /// Appends bytes that are already as the output has them.
    pub fn extend(&mut self, bytes: impl Iterator<Item = u8>) {
        self.bytes.extend(bytes);
    }

    /// The bytes in use.
    pub fn memory(&self) -> usize {
        let columns = self.columns.iter().map(|cells| size_of_val(cells) + cells.memory());
        self.bytes.len()
            + self.cells.bytes.len()
            + size_of_val(&self.cells.ends[..])
            + columns.sum::<usize>()
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
            && self.cells.ends.is_empty()
            && self.columns.iter().all(|cells| cells.is_empty())
    }
}

/// The leading parts of `key` that are among `fields`, in the form of `Style::sorted_by`.
pub fn sorted_by(key: &Key, fields: &[Field]) -> Vec<(usize, bool)> {
    let place = |field: &Field| (field.offset, field.len, field.kind, field.position.clone());
    let columns = key.parts.iter().take_while(|part| !part.nocase).map_while(|part| {
        let column = fields.iter().position(|field| place(field) == place(&part.field))?;
        Some((column, part.descending))
    });
    columns.collect()
}

impl Style {
    /// The memory that a `Writer` holds, apart from the `Encoded` that it is given.
    pub fn memory(&self) -> usize {
        let encoder = match &self.form {
            Form::Decoded(Format::Parquet, _) => parquet::memory(self),
            Form::Decoded(Format::Table, _) => table::MEMORY,
            Form::Array(..) => spool::MEMORY,
            _ => 0,
        };
        encoder + self.file_codec().map_or(0, |_| compress::memory(self.encoder_threads()))
    }

    /// Whether the output is as large as the records, give or take a header.
    pub fn keeps_size(&self) -> bool {
        self.codec.is_none() && self.is_plain()
    }

    /// Whether records are written as they are, so that they need no encoding.
    pub fn is_plain(&self) -> bool {
        matches!(self.form, Form::Records(None) | Form::Array(_, None))
    }

    pub(super) fn encoder_threads(&self) -> usize {
        self.threads.clamp(1, 1 + self.budget / BUDGET_PER_THREAD)
    }

    pub(super) fn file_codec(&self) -> Option<Codec> {
        self.codec.filter(|_| !matches!(self.form, Form::Decoded(Format::Parquet, _)))
    }

    pub(super) fn dialect(&self, format: Format) -> Dialect {
        let guards_formulas = self.guarded_cells.is_some();
        match format {
            Format::Csv => Dialect::Delimited { delimiter: b',', guards_formulas },
            Format::Tsv => Dialect::Delimited { delimiter: b'\t', guards_formulas },
            Format::Jsonl => Dialect::Json,
            Format::Parquet | Format::Table => unreachable!("it is not written a row at a time"),
        }
    }

    /// Appends records, whole or cut down to their selected fields, if the form is not decoded.
    pub fn encode_records(&self, records: &[&[u8]], out: &mut Encoded) {
        debug_assert!(!matches!(self.form, Form::Decoded(..)));
        let (layout, fields) = (&self.description.layout, self.form.fields());
        for record in records {
            match fields {
                [] => out.bytes.extend_from_slice(record),
                _ => raw::select(layout, record, fields, &mut out.bytes),
            }
        }
    }

    /// Appends rows of a decoded form, given as one column for each of its fields. The columns may
    /// be emptied. A value that the format cannot hold is an error, after which `out` is unusable.
    pub fn encode_columns(&self, columns: &mut [Column], out: &mut Encoded) -> Result<()> {
        let Form::Decoded(format, fields) = &self.form else {
            unreachable!("only a decoded form has columns");
        };
        debug_assert_eq!(columns.len(), fields.len());
        match format {
            Format::Parquet => parquet::encode(fields, columns, &mut out.columns)?,
            Format::Table => table::encode(fields, columns, &mut out.cells),
            _ => out.guarded_cells += self.dialect(*format).encode(fields, columns, &mut out.bytes),
        }
        Ok(())
    }

    /// Appends `rows` in any form, decoding them if it needs that. `columns` is only working space.
    pub fn encode_rows(
        &self,
        rows: &mut Rows,
        columns: &mut Vec<Column>,
        out: &mut Encoded,
    ) -> Result<()> {
        let Form::Decoded(format, fields) = &self.form else {
            self.encode_records(rows.records(), out);
            return Ok(());
        };
        columns.resize_with(fields.len(), Column::default);
        for (field, column) in fields.iter().zip(columns.iter_mut()) {
            rows.decode(field, column);
            if *format == Format::Table {
                table::show_garbled_text(rows, field, column);
            }
        }
        self.encode_columns(columns, out)
    }
}
