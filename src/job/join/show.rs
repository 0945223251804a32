//! Turns pairs of records into the rows of the joined table.

use super::pairs::sides_of;
use super::table::{JoinedColumn, JoinedTable};
use super::{LEFT, RIGHT};
use crate::error::Result;
use crate::job::outlet::Present;
use crate::record::{Column, Field, Layout, Records, Rows, Scalar, Value, Values};
use crate::write::{Encoded, Style};

/// The records of one side in a batch of pairs. One that is in several neighbouring pairs, as the
/// record of a look-up table is, is listed and decoded once.
struct SideOfBatch<'a> {
    rows: Rows<'a>,
    /// For each pair, its row, unless it lacks this side.
    row_of_pair: Vec<Option<u32>>,
    decoded: Column,
}

impl<'a> SideOfBatch<'a> {
    fn new(layout: &'a Layout, records: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut distinct: Vec<&[u8]> = Vec::new();
        let row_of = |record: &'a [u8]| {
            if !record.is_empty() && distinct.last() != Some(&record) {
                distinct.push(record);
            }
            (!record.is_empty()).then(|| distinct.len() as u32 - 1)
        };
        let (row_of_pair, mut rows) = (records.map(row_of).collect(), Rows::new(layout));
        rows.fill(distinct.into_iter());
        Self { rows, row_of_pair, decoded: Column::default() }
    }

    /// Fills `column` with the value that `field` has in each pair.
    fn decode(&mut self, field: &Field, column: &mut Column) {
        if self.rows.records().len() == self.row_of_pair.len() {
            return self.rows.decode(field, column);
        }
        self.rows.decode(field, &mut self.decoded);
        column.gather(&self.decoded, &self.row_of_pair);
    }
}

impl Present for JoinedTable {
    fn encode(
        &self,
        pairs: Records,
        style: &Style,
        columns: &mut Vec<Column>,
        out: &mut Encoded,
    ) -> Result<()> {
        let mut sides = [LEFT, RIGHT].map(|side| {
            let records = pairs.iter().map(|pair| sides_of(self.held.payload(pair))[side]);
            SideOfBatch::new(&self.layouts[side], records)
        });
        columns.resize_with(self.columns.len(), Column::default);
        for (JoinedColumn { shown, sources }, column) in self.columns.iter().zip(&mut *columns) {
            match sources {
                [Some(left), Some(right)] => decode_key(shown, [left, right], &mut sides, column),
                [Some(field), None] => sides[LEFT].decode(field, column),
                [None, field] => field.iter().for_each(|it| sides[RIGHT].decode(it, column)),
            }
        }
        style.encode_columns(columns, out)
    }

    fn measure(&self, pair: &[u8]) -> usize {
        self.held.payload(pair).len()
    }
}

/// Fills `column` with a key that comes from the right side where a pair has no left one.
fn decode_key(
    shown: &Field,
    fields: [&Field; 2],
    sides: &mut [SideOfBatch; 2],
    column: &mut Column,
) {
    let has_left_type = (shown.kind, shown.len) == (fields[LEFT].kind, fields[LEFT].len);
    if has_left_type && !sides[LEFT].row_of_pair.contains(&None) {
        return sides[LEFT].decode(fields[LEFT], column);
    }
    for (side, field) in sides.iter_mut().zip(fields) {
        side.rows.decode(field, &mut side.decoded);
    }
    *column = Column::empty_like(&sides[LEFT].rows.layout.values_of(shown));
    for pair in 0..sides[LEFT].row_of_pair.len() {
        let value_in =
            |side: usize| Some(sides[side].decoded.value(sides[side].row_of_pair[pair]? as usize));
        let value = value_in(LEFT).or_else(|| value_in(RIGHT)).unwrap_or(Value::Missing);
        column.push(&converted(value, &column.values, shown));
    }
}

/// `value` as a value of a column like `model`, which is wide enough for it.
fn converted(value: Value, model: &Values, field: &Field) -> Scalar {
    match (value, model) {
        (Value::Missing, _) => Scalar::Missing,
        (Value::Bytes(bytes), Values::Bytes(_)) => Scalar::String(bytes.into()),
        (Value::Text(text), _) => Scalar::String(text.into_owned().into()),
        (value, Values::Text(_) | Values::Bytes(_)) => Scalar::String(value.to_string().into()),
        (Value::Float { value, .. }, _) => Scalar::Float(value),
        (Value::Decimal(value), Values::Float { .. }) => Scalar::Float(value.to_f64()),
        (Value::Decimal(value), _) => Scalar::Decimal(
            field.scale().and_then(|scale| value.rescaled(scale.into())).unwrap_or(value),
        ),
        (Value::Bool(value), Values::Bool(_)) => Scalar::Integer(value.into()),
        (Value::Bool(value), Values::Float { .. }) => Scalar::Float(u8::from(value).into()),
        (Value::Bool(value), _) => Scalar::Scaled(value.into(), 0),
        (Value::Instant(ticks, own), Values::Instant { unit, .. }) if own != *unit => {
            let ticks = own
                .nanoseconds(ticks)
                .zip(unit.nanoseconds(1))
                .map(|(instant, tick)| instant / tick);
            ticks.and_then(|ticks| ticks.try_into().ok()).map_or(Scalar::Missing, Scalar::Integer)
        }
        (Value::Instant(ticks, _), _) => Scalar::Integer(ticks),
        (Value::Bytes(_), _) => unreachable!("bytes are shown as bytes"),
    }
}
