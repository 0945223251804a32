//! The decoded keys and fields of the records that a worker has in hand.

use super::Grouping;
use crate::job::intake::InvalidFields;
use crate::record::{Column, KeyEncoder, Rows, Scalar, Strings};

pub struct Batch<'g> {
    grouping: &'g Grouping,
    encoder: KeyEncoder,
    pub keys: Strings,
    /// The fields of the key that the encoder does not decode.
    key_columns: Vec<Column>,
    /// The fields that figures are made of.
    columns: Vec<Column>,
    /// The place of the first row. Places rise through the input, but they are no count of records.
    pub first_place: u64,
}

impl<'g> Batch<'g> {
    pub fn new(grouping: &'g Grouping) -> Self {
        Self {
            grouping,
            encoder: KeyEncoder::new(&grouping.key),
            keys: Strings::default(),
            key_columns: vec![Column::default(); grouping.key.parts.len()],
            columns: vec![Column::default(); grouping.fields.len()],
            first_place: 0,
        }
    }

    /// Starts on `rows`, and adds the fields that it finds `invalid`.
    pub fn decode(&mut self, rows: &mut Rows, invalid: &mut InvalidFields<'g>) {
        let (Grouping { key, fields, .. }, mut in_keys) = (self.grouping, Vec::new());
        self.encoder.encode(rows, &mut self.keys, &mut in_keys);
        invalid.extend(in_keys.iter().map(|(row, part)| (*row, &key.parts[*part].field)));
        for (at, (part, own)) in key.parts.iter().zip(&mut self.key_columns).enumerate() {
            if self.encoder.column(at).is_none() && !self.grouping.keeps_records {
                rows.decode(&part.field, own);
                invalid.extend(own.invalid.iter().map(|row| (*row, &part.field)));
            }
        }
        for (field, column) in fields.iter().zip(&mut self.columns) {
            rows.decode(field, column);
            invalid.extend(column.invalid.iter().map(|row| (*row, field)));
        }
    }

    /// The column that each figure is made of.
    pub fn figure_columns(&self) -> impl Iterator<Item = &Column> {
        self.grouping.figures.iter().map(|(_, field)| &self.columns[*field])
    }

    /// Appends what the output shows of `row` if it is the first of its group: the value of each field
    /// of the key, or the whole record.
    pub fn write_shown(&self, rows: &Rows, row: usize, out: &mut Vec<u8>) {
        if self.grouping.keeps_records {
            return out.extend_from_slice(rows.records()[row]);
        }
        for (at, own) in self.key_columns.iter().enumerate() {
            Scalar::write_from(self.encoder.column(at).unwrap_or(own), row, out);
        }
    }
}
