//! A batch of records whose fields are decoded a column at a time.

use super::{Column, Decimal, Field, Kind, Layout, Strings, Value, Values};

/// About a thousand records as they were read, with their line ends or length prefixes.
pub struct Rows<'a> {
    pub layout: &'a Layout,
    records: Vec<&'a [u8]>,
}

impl<'a> Rows<'a> {
    /// The most records that callers put in one batch, so that its columns stay in the cache.
    pub const BATCH: usize = 1024;

    pub fn new(layout: &'a Layout) -> Self {
        Self { layout, records: Vec::new() }
    }

    /// Starts on another batch.
    pub fn fill(&mut self, records: impl Iterator<Item = &'a [u8]>) {
        self.records.clear();
        self.records.extend(records);
    }

    pub fn records(&self) -> &[&'a [u8]] {
        &self.records
    }

    /// Keeps only the rows `kept`, which ascend.
    pub fn keep(&mut self, kept: &[u32]) {
        self.records = kept.iter().map(|row| self.records[*row as usize]).collect();
    }

    /// Decodes `field` of every row into `column`, whose memory is reused.
    pub fn decode(&mut self, field: &Field, column: &mut Column) {
        let values = match field.kind {
            Kind::Bytes => Values::Bytes(Strings::default()),
            Kind::Text(_) => Values::Text(Strings::default()),
            Kind::Bool => Values::Bool(Vec::new()),
            Kind::Float(_) => Values::Float { values: Vec::new(), is_single: field.len < 8 },
            Kind::IbmFloat => Values::Float { values: Vec::new(), is_single: false },
            Kind::Time { unit, is_instant: true, .. } if unit.resolution().is_some() => {
                Values::Instant { ticks: Vec::new(), unit }
            }
            _ => Values::Decimal(Vec::new()),
        };
        *column = Column { values, ..Column::default() };
        for (row, record) in (0..).zip(&self.records) {
            let value = self.layout.value(record, field).inspect_err(|_| column.invalid.push(row));
            let value = value.unwrap_or(Value::Missing);
            column.missing.push(value == Value::Missing);
            match (&mut column.values, value) {
                (Values::Decimal(values), Value::Decimal(value)) => values.push(value),
                (Values::Decimal(values), _) => values.push(Decimal::default()),
                (Values::Float { values, .. }, Value::Float { value, .. }) => values.push(value),
                (Values::Float { values, .. }, _) => values.push(0.0),
                (Values::Bool(values), value) => values.push(value == Value::Bool(true)),
                (Values::Instant { ticks, .. }, Value::Instant(tick, _)) => ticks.push(tick),
                (
                    Values::Instant { ticks: values, .. } | Values::Scaled { digits: values, .. },
                    _,
                ) => values.push(0),
                (Values::Text(strings), Value::Text(text)) => strings.push(text.as_bytes()),
                (Values::Bytes(strings), Value::Bytes(bytes)) => strings.push(bytes),
                (Values::Text(strings) | Values::Bytes(strings), _) => strings.end_string(),
            }
        }
    }
}
