//! Column decoders: one typed loop for each kind of field.

use super::time::TimeUnit;
use super::{
    Cells, Column, Decimal, Encoding, Field, Kind, Layout, Strings, TextForm, Value, Values,
};

pub fn is_surely_text(encoding: Encoding, form: TextForm, cells: &Cells) -> bool {
    match (form, encoding) {
        (TextForm::Utf32(_), _) | (_, Encoding::Utf16(_)) => false,
        (_, Encoding::Utf8) => cells.bytes.iter().flatten().all(|cell| cell.is_ascii()),
        _ => true,
    }
}

pub fn column(layout: &Layout, field: &Field, cells: &Cells, column: &mut Column) {
    let instants = |unit| Values::Instant { ticks: Vec::new(), unit };
    let values = match field.kind {
        Kind::Bytes => Values::Bytes(Strings::default()),
        Kind::Text(_) => Values::Text(Strings::default()),
        Kind::Bool => Values::Bool(Vec::new()),
        Kind::Float(_) => Values::Float { values: Vec::new(), is_single: field.len < 8 },
        Kind::IbmFloat | Kind::Real => Values::Float { values: Vec::new(), is_single: false },
        Kind::Time { unit, is_instant: true, .. } if unit.resolution().is_some() => instants(unit),
        Kind::Date => instants(TimeUnit::DAYS),
        Kind::Timestamp => instants(TimeUnit::MICROSECONDS),
        _ => Values::Decimal(Vec::new()),
    };
    *column = Column { values, invalid: cells.unplaced.clone(), ..Column::default() };
    for (row, cell) in (0..).zip(&cells.bytes) {
        let value = cell.map_or(Ok(Value::Missing), |cell| layout.value_of(cell, field));
        let value = value.inspect_err(|_| column.invalid.push(row)).unwrap_or(Value::Missing);
        column.missing.push(value == Value::Missing);
        match (&mut column.values, value) {
            (Values::Decimal(values), Value::Decimal(value)) => values.push(value),
            (Values::Decimal(values), _) => values.push(Decimal::default()),
            (Values::Float { values, .. }, Value::Float { value, .. }) => values.push(value),
            (Values::Float { values, .. }, _) => values.push(0.0),
            (Values::Bool(values), value) => values.push(value == Value::Bool(true)),
            (Values::Instant { ticks, .. }, Value::Instant(tick, _)) => ticks.push(tick),
            (Values::Instant { ticks: values, .. } | Values::Scaled { digits: values, .. }, _) => {
                values.push(0)
            }
            (Values::Text(strings), Value::Text(text)) => strings.push(text.as_bytes()),
            (Values::Bytes(strings), Value::Bytes(bytes)) => strings.push(bytes),
            (Values::Text(strings) | Values::Bytes(strings), _) => strings.end_string(),
        }
    }
    column.invalid.sort_unstable();
}
