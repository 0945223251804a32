//! From finished records to what the output shows of them.

use std::sync::Arc;

use crate::error::Result;
use crate::record::{Column, Field, Layout, RecordList, Records, Rows, Values};
use crate::transform::Held;
use crate::write::{Encoded, Form, Style};

pub trait Present: Sync {
    /// Appends a batch of finished records to `out`. `columns` is scratch.
    fn encode(
        &self,
        records: Records,
        style: &Style,
        columns: &mut Vec<Column>,
        out: &mut Encoded,
    ) -> Result<()>;

    /// The most records that `encode` should get at a time.
    fn rows_at_once(&self) -> usize {
        Rows::BATCH
    }

    /// Whether finished records are written exactly as they are.
    fn is_plain(&self, _: &Style) -> bool {
        false
    }

    /// The length that a finished record counts for where the output is split. It must not depend
    /// on how the record was held.
    fn measure(&self, record: &[u8]) -> usize;
}

/// Presents held records whose payloads are the records as read.
pub struct AsRead {
    pub layout: Arc<Layout>,
    pub held: Arc<Held>,
    /// The field that shows each record's place in the input.
    pub number: Option<Field>,
}

impl Present for AsRead {
    fn encode(
        &self,
        records: Records,
        style: &Style,
        columns: &mut Vec<Column>,
        out: &mut Encoded,
    ) -> Result<()> {
        let mut rows = Rows::new(&self.layout);
        rows.fill(records.iter().map(|record| self.held.payload(record)));
        match (&self.number, &style.form) {
            (None, _) => style.encode_rows(&mut rows, columns, out),
            (Some(number), Form::Decoded(_, fields)) => {
                columns.resize_with(fields.len(), Column::default);
                for (field, column) in fields.iter().zip(columns.iter_mut()) {
                    match field == number {
                        true => *column = self.numbers(records),
                        false => rows.decode(field, column),
                    }
                }
                style.encode_columns(columns, out)
            }
            // An array of one field has only the numbers, whatever the records are.
            (Some(_), Form::Array(_, Some(fields))) if fields.len() == 1 => {
                out.extend(records.iter().flat_map(|record| self.held.number(record)));
                Ok(())
            }
            (Some(_), _) => {
                let mut numbered = RecordList::new(None);
                for record in records.iter() {
                    numbered.bytes.extend_from_slice(self.held.payload(record));
                    numbered.push(&self.held.number(record));
                }
                style.encode_records(&numbered.records().iter().collect::<Vec<_>>(), out);
                Ok(())
            }
        }
    }

    fn is_plain(&self, style: &Style) -> bool {
        self.held.is_as_read() && style.is_plain()
    }

    fn measure(&self, record: &[u8]) -> usize {
        self.held.payload(record).len()
    }
}

impl AsRead {
    fn numbers(&self, records: Records) -> Column {
        let digits =
            records.iter().map(|record| i64::from_le_bytes(self.held.number(record))).collect();
        Column { values: Values::Scaled { digits, scale: 0 }, ..Column::default() }
    }
}
