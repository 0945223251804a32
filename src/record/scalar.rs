//! One decoded value that outlives its column, and can be kept in a run.
//!
//! ```text
//! missing   0              scaled    1 | digits i64 | scale i32
//! float     2 | f64        decimal   3 | sign u8 | digits u128 | scale i32
//! integer   4 | i64        string    5 | length u32 | bytes
//! ```

use std::cmp::Ordering;

use super::{Column, Decimal, Field, Layout, Rows, Strings, Values};

/// The first byte of a written value.
const MISSING: u8 = 0;
const SCALED: u8 = 1;
const FLOAT: u8 = 2;
const DECIMAL: u8 = 3;
const INTEGER: u8 = 4;
const STRING: u8 = 5;

/// An instant's ticks and a boolean are both `Integer`, and text and bytes are both `String`. The
/// column that a value goes back into says which it is.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Scalar {
    #[default]
    Missing,
    Scaled(i64, i32),
    Float(f64),
    Decimal(Decimal),
    Integer(i64),
    String(Vec<u8>),
}

/// Takes `N` bytes off the front of something that this process has written.
#[inline]
pub fn take<const N: usize>(bytes: &mut &[u8]) -> [u8; N] {
    let (front, rest) = bytes.split_first_chunk().expect("it was written whole");
    *bytes = rest;
    *front
}

/// Appends `string` after its length.
#[inline]
pub fn put_string(string: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(&(string.len() as u32).to_le_bytes());
    out.extend_from_slice(string);
}

/// Takes what `put_string` wrote off the front of `bytes`.
#[inline]
pub fn take_string<'b>(bytes: &mut &'b [u8]) -> &'b [u8] {
    let len = u32::from_le_bytes(take(bytes)) as usize;
    bytes.split_off(..len).expect("it was written whole")
}

impl Scalar {
    #[inline]
    pub fn of(column: &Column, row: usize) -> Self {
        match &column.values {
            _ if column.is_missing(row) => Self::Missing,
            Values::Scaled { digits, scale } => Self::Scaled(digits[row], *scale),
            Values::Decimal(values) => Self::Decimal(values[row]),
            Values::Float { values, .. } => Self::Float(values[row]),
            Values::Bool(values) => Self::Integer(values[row].into()),
            Values::Instant { ticks, .. } => Self::Integer(ticks[row]),
            Values::Text(strings) | Values::Bytes(strings) => Self::String(strings.get(row).into()),
        }
    }

    pub fn decimal(&self) -> Option<Decimal> {
        match *self {
            Self::Scaled(digits, scale) => Some(Decimal::scaled(digits, scale)),
            Self::Decimal(value) => Some(value),
            _ => None,
        }
    }

    /// The order of two values of one field, neither of which is missing. Values that are written
    /// differently are never equal, so the least of many does not depend on which came first: -0.0
    /// is below 0.0, and 1.5 below 1.50.
    #[inline]
    pub fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Scaled(a, scale), Self::Scaled(b, same)) if scale == same => a.cmp(b),
            (Self::Integer(a), Self::Integer(b)) => a.cmp(b),
            (Self::Float(a), Self::Float(b)) => a.total_cmp(b),
            (Self::String(a), Self::String(b)) => a.cmp(b),
            _ => {
                let with_scale = |it: &Self| it.decimal().map(|value| (value, value.scale));
                with_scale(self).cmp(&with_scale(other))
            }
        }
    }

    /// Appends a value of `column` as `write` would, without making a `Scalar` of a string.
    #[inline]
    pub fn write_from(column: &Column, row: usize, out: &mut Vec<u8>) {
        match &column.values {
            Values::Text(strings) | Values::Bytes(strings) if !column.is_missing(row) => {
                write_string(strings.get(row), out)
            }
            _ => Self::of(column, row).write(out),
        }
    }

    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        let mut put = |parts: &[&[u8]]| parts.iter().for_each(|part| out.extend_from_slice(part));
        match self {
            Self::Missing => put(&[&[MISSING]]),
            Self::Scaled(digits, scale) => {
                put(&[&[SCALED], &digits.to_le_bytes(), &scale.to_le_bytes()])
            }
            Self::Float(value) => put(&[&[FLOAT], &value.to_le_bytes()]),
            Self::Decimal(it) => put(&[
                &[DECIMAL, it.negative.into()],
                &it.digits.to_le_bytes(),
                &it.scale.to_le_bytes(),
            ]),
            Self::Integer(value) => put(&[&[INTEGER], &value.to_le_bytes()]),
            Self::String(bytes) => write_string(bytes, out),
        }
    }

    /// Takes what `write` wrote off the front of `bytes`.
    #[inline]
    pub fn read(bytes: &mut &[u8]) -> Self {
        match take(bytes) {
            [MISSING] => Self::Missing,
            [SCALED] => {
                Self::Scaled(i64::from_le_bytes(take(bytes)), i32::from_le_bytes(take(bytes)))
            }
            [FLOAT] => Self::Float(f64::from_le_bytes(take(bytes))),
            [DECIMAL] => Self::Decimal(Decimal {
                negative: take(bytes) == [1],
                digits: u128::from_le_bytes(take(bytes)),
                scale: i32::from_le_bytes(take(bytes)),
            }),
            [INTEGER] => Self::Integer(i64::from_le_bytes(take(bytes))),
            _ => Self::String(take_string(bytes).into()),
        }
    }
}

fn write_string(bytes: &[u8], out: &mut Vec<u8>) {
    out.push(STRING);
    put_string(bytes, out);
}

impl Layout {
    /// No values, of the type that `field` decodes to.
    pub fn values_of(&self, field: &Field) -> Values {
        let mut column = Column::default();
        Rows::new(self).decode(field, &mut column);
        column.values
    }
}

impl Column {
    /// A column with no rows that can take any value of the type of `model`.
    pub fn empty_like(model: &Values) -> Self {
        let values = match *model {
            Values::Scaled { .. } | Values::Decimal(_) => Values::Decimal(Vec::new()),
            Values::Float { is_single, .. } => Values::Float { values: Vec::new(), is_single },
            Values::Bool(_) => Values::Bool(Vec::new()),
            Values::Instant { unit, .. } => Values::Instant { ticks: Vec::new(), unit },
            Values::Text(_) => Values::Text(Strings::default()),
            Values::Bytes(_) => Values::Bytes(Strings::default()),
        };
        Self { values, ..Self::default() }
    }

    /// Becomes the `rows` of `source`, with a missing value for each `None`.
    pub fn gather(&mut self, source: &Self, rows: &[Option<u32>]) {
        fn pick<T: Copy + Default>(values: &[T], rows: &[Option<u32>]) -> Vec<T> {
            rows.iter().map(|row| row.map_or(T::default(), |row| values[row as usize])).collect()
        }
        let mut pick_strings = |source: &Strings| {
            let mut picked = match std::mem::take(&mut self.values) {
                Values::Text(reused) | Values::Bytes(reused) => reused,
                _ => Strings::default(),
            };
            picked.clear();
            rows.iter()
                .for_each(|row| picked.push(row.map_or(&[], |row| source.get(row as usize))));
            picked
        };
        self.values = match source.values {
            Values::Scaled { ref digits, scale } => {
                Values::Scaled { digits: pick(digits, rows), scale }
            }
            Values::Decimal(ref values) => Values::Decimal(pick(values, rows)),
            Values::Float { ref values, is_single } => {
                Values::Float { values: pick(values, rows), is_single }
            }
            Values::Bool(ref values) => Values::Bool(pick(values, rows)),
            Values::Instant { ref ticks, unit } => {
                Values::Instant { ticks: pick(ticks, rows), unit }
            }
            Values::Text(ref strings) => Values::Text(pick_strings(strings)),
            Values::Bytes(ref strings) => Values::Bytes(pick_strings(strings)),
        };
        self.missing.clear();
        if !source.missing.is_empty() || rows.contains(&None) {
            self.missing.extend(
                rows.iter().map(|row| row.is_none_or(|row| source.is_missing(row as usize))),
            );
        }
        self.invalid.clear();
    }

    /// As `push` of `Scalar::read`, without making a `Scalar` of a string.
    #[inline]
    pub fn push_written(&mut self, bytes: &mut &[u8]) {
        match (&mut self.values, bytes[0]) {
            (Values::Text(strings) | Values::Bytes(strings), STRING) => {
                *bytes = &bytes[1..];
                strings.push(take_string(bytes));
                self.missing.push(false);
            }
            _ => self.push(&Scalar::read(bytes)),
        }
    }

    /// Appends a value to a column that was made by `empty_like`.
    pub fn push(&mut self, value: &Scalar) {
        self.missing.push(*value == Scalar::Missing);
        let integer = if let Scalar::Integer(integer) = value { *integer } else { 0 };
        match (&mut self.values, value) {
            (Values::Decimal(values), _) => values.push(value.decimal().unwrap_or_default()),
            (Values::Float { values, .. }, Scalar::Float(value)) => values.push(*value),
            (Values::Float { values, .. }, _) => values.push(0.0),
            (Values::Bool(values), _) => values.push(integer != 0),
            (Values::Instant { ticks: values, .. } | Values::Scaled { digits: values, .. }, _) => {
                values.push(integer)
            }
            (Values::Text(strings) | Values::Bytes(strings), Scalar::String(bytes)) => {
                strings.push(bytes)
            }
            (Values::Text(strings) | Values::Bytes(strings), _) => strings.end_string(),
        }
    }
}
