//! The values of one field for many records, decoded.

use super::time::TimeUnit;
use super::{Decimal, Value, keep};

/// One field of many records. A row that is missing holds a zero or an empty string.
#[derive(Clone, Debug, Default)]
pub struct Column {
    pub values: Values,
    /// Whether each row is missing. It is empty if none is.
    pub missing: Vec<bool>,
    /// The rows whose bytes are no value of the field's type, in order. They are missing too.
    pub invalid: Vec<u32>,
}

/// Two columns of one exact numeric field may differ in their variant: the narrow one is used
/// whenever all the values at hand allow it.
#[derive(Clone, Debug)]
pub enum Values {
    /// Exact numbers that share their count of decimals and fit 64 bits: `digits` / 10^`scale`.
    Scaled {
        digits: Vec<i64>,
        scale: i32,
    },
    /// Any exact numbers, each with the decimals that it was written with.
    Decimal(Vec<Decimal>),
    /// Never NaN, which is missing. `is_single` if they print with the digits of 32 bits.
    Float {
        values: Vec<f64>,
        is_single: bool,
    },
    Bool(Vec<bool>),
    /// Ticks from the start of 1970. A date counts days, and a timestamp microseconds.
    Instant {
        ticks: Vec<i64>,
        unit: TimeUnit,
    },
    /// Valid UTF-8, without padding.
    Text(Strings),
    Bytes(Strings),
}

impl Default for Values {
    fn default() -> Self {
        Self::Bool(Vec::new())
    }
}

/// Byte strings side by side.
#[derive(Clone, Debug, Default)]
pub struct Strings {
    pub bytes: Vec<u8>,
    /// Where each string ends in `bytes`.
    pub ends: Vec<u32>,
}

impl Strings {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    #[inline]
    pub fn push(&mut self, string: &[u8]) {
        self.bytes.extend_from_slice(string);
        self.end_string();
    }

    /// Makes a string of what was appended to `bytes` since the last one.
    #[inline]
    pub fn end_string(&mut self) {
        self.ends.push(self.bytes.len() as u32);
    }

    /// Where a string starts in `bytes`.
    #[inline]
    pub fn start(&self, row: usize) -> usize {
        if row == 0 { 0 } else { self.ends[row - 1] as usize }
    }

    #[inline]
    pub fn get(&self, row: usize) -> &[u8] {
        &self.bytes[self.start(row)..self.ends[row] as usize]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        (0..self.ends.len()).map(|row| self.get(row))
    }
}

impl Column {
    pub fn len(&self) -> usize {
        match &self.values {
            Values::Scaled { digits: values, .. } | Values::Instant { ticks: values, .. } => {
                values.len()
            }
            Values::Decimal(values) => values.len(),
            Values::Float { values, .. } => values.len(),
            Values::Bool(values) => values.len(),
            Values::Text(strings) | Values::Bytes(strings) => strings.ends.len(),
        }
    }

    /// Keeps only the rows `kept`, which ascend.
    pub fn keep(&mut self, kept: &[u32]) {
        match &mut self.values {
            Values::Scaled { digits: values, .. } | Values::Instant { ticks: values, .. } => {
                keep(values, kept)
            }
            Values::Decimal(values) => keep(values, kept),
            Values::Float { values, .. } => keep(values, kept),
            Values::Bool(values) => keep(values, kept),
            Values::Text(strings) | Values::Bytes(strings) => {
                let all = std::mem::take(strings);
                kept.iter().for_each(|row| strings.push(all.get(*row as usize)));
            }
        }
        keep(&mut self.missing, kept);
        self.invalid.retain_mut(|row| kept.binary_search(row).map(|at| *row = at as u32).is_ok());
    }

    #[inline]
    pub fn is_missing(&self, row: usize) -> bool {
        self.missing.get(row) == Some(&true)
    }

    /// One value of a column of exact numbers, unless it is missing.
    #[inline]
    pub fn decimal(&self, row: usize) -> Option<Decimal> {
        match &self.values {
            _ if self.is_missing(row) => None,
            Values::Scaled { digits, scale } => Some(Decimal::scaled(digits[row], *scale)),
            Values::Decimal(values) => Some(values[row]),
            _ => None,
        }
    }

    /// One value, for code that is not worth a loop for each variant.
    pub fn value(&self, row: usize) -> Value<'_> {
        match &self.values {
            _ if self.is_missing(row) => Value::Missing,
            Values::Scaled { digits, scale } => {
                Value::Decimal(Decimal::scaled(digits[row], *scale))
            }
            Values::Decimal(values) => Value::Decimal(values[row]),
            Values::Float { values, is_single } => {
                Value::Float { value: values[row], is_single: *is_single }
            }
            Values::Bool(values) => Value::Bool(values[row]),
            Values::Instant { ticks, unit } => Value::Instant(ticks[row], *unit),
            Values::Text(strings) => Value::Text(String::from_utf8_lossy(strings.get(row))),
            Values::Bytes(strings) => Value::Bytes(strings.get(row)),
        }
    }
}
