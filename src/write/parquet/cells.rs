//! The values of a column, converted to its Parquet type but not yet encoded.

use std::ops::Range;

use super::types::{Physical, Type};
use crate::error::{Error, Result};
use crate::record::time::DAY;
use crate::record::{Column, Decimal, Field, Strings, Value, Values};

/// Values of one physical type.
#[doc(hidden)]
pub enum Stored {
    /// Integers and booleans, and floats as the bits of a double.
    Words(Vec<i64>),
    /// Byte arrays. A long decimal is in two's complement, big-endian.
    Strings(Strings),
}

/// Consecutive rows of a column. A row that is missing holds a filler.
#[doc(hidden)]
pub struct Cells {
    pub values: Stored,
    /// Whether each row is missing. It ends with the last row that is, or soon after.
    pub missing: Vec<bool>,
}

#[doc(hidden)]
impl Stored {
    pub fn new(kind: Type) -> Self {
        match kind.physical() {
            Physical::ByteArray | Physical::FixedLenByteArray => Self::Strings(Strings::default()),
            _ => Self::Words(Vec::new()),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Words(words) => words.len(),
            Self::Strings(strings) => strings.ends.len(),
        }
    }

    /// The bytes that the first `count` values take in memory.
    pub fn size_of_first(&self, count: usize) -> usize {
        match self {
            Self::Words(_) => 8 * count,
            Self::Strings(strings) => 4 * count + start(strings, count),
        }
    }

    pub fn size(&self) -> usize {
        self.size_of_first(self.len())
    }

    /// Appends some values of `other`, which has the same type.
    #[inline]
    pub fn extend(&mut self, other: &Self, rows: Range<usize>) {
        match (self, other) {
            (Self::Words(words), Self::Words(other)) => words.extend_from_slice(&other[rows]),
            (Self::Strings(strings), Self::Strings(other)) => extend_strings(strings, other, rows),
            _ => unreachable!("a column has one type"),
        }
    }

    /// Appends the values in Parquet's PLAIN encoding.
    pub fn write_plain(&self, kind: Type, out: &mut Vec<u8>) {
        out.reserve(self.size());
        match (self, kind.physical()) {
            (Self::Words(words), Physical::Boolean) => {
                let byte = |bits: &[i64]| bits.iter().rfold(0, |byte, bit| byte << 1 | *bit as u8);
                out.extend(words.chunks(8).map(byte));
            }
            (Self::Words(words), Physical::Int32) => {
                out.extend(words.iter().flat_map(|word| (*word as i32).to_le_bytes()));
            }
            (Self::Words(words), Physical::Float) => {
                let single = |word: &i64| f64::from_bits(*word as u64) as f32;
                out.extend(words.iter().flat_map(|word| single(word).to_le_bytes()));
            }
            (Self::Words(words), _) => out.extend(words.iter().flat_map(|word| word.to_le_bytes())),
            (Self::Strings(strings), Physical::FixedLenByteArray) => {
                out.extend_from_slice(&strings.bytes);
            }
            (Self::Strings(strings), _) => {
                for string in strings.iter() {
                    out.extend_from_slice(&(string.len() as u32).to_le_bytes());
                    out.extend_from_slice(string);
                }
            }
        }
    }
}

fn start(strings: &Strings, row: usize) -> usize {
    row.checked_sub(1).map_or(0, |before| strings.ends[before] as usize)
}

fn extend_strings(strings: &mut Strings, other: &Strings, rows: Range<usize>) {
    let bytes = start(other, rows.start)..start(other, rows.end);
    let shift = (strings.bytes.len() as u32).wrapping_sub(bytes.start as u32);
    strings.ends.extend(other.ends[rows].iter().map(|end| end.wrapping_add(shift)));
    strings.bytes.extend_from_slice(&other.bytes[bytes]);
}

#[doc(hidden)]
impl Cells {
    pub fn new(kind: Type) -> Self {
        Self { values: Stored::new(kind), missing: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn memory(&self) -> usize {
        self.values.size() + self.missing.len()
    }

    #[inline]
    pub fn is_missing(&self, row: usize) -> bool {
        self.missing.get(row) == Some(&true)
    }

    /// Removes the rows, and keeps their memory.
    pub fn clear(&mut self) {
        self.missing.clear();
        match &mut self.values {
            Stored::Words(words) => words.clear(),
            Stored::Strings(strings) => strings.clear(),
        }
    }

    /// Notes which of the rows that are about to be appended are missing.
    fn extend_missing(&mut self, missing: &[bool]) {
        if missing.contains(&true) {
            self.missing.resize(self.len(), false);
            self.missing.extend_from_slice(missing);
        }
    }

    pub fn extend(&mut self, other: &Self, rows: Range<usize>) {
        let known = other.missing.len();
        self.extend_missing(&other.missing[rows.start.min(known)..rows.end.min(known)]);
        self.values.extend(&other.values, rows);
    }

    /// The stretches of rows that are not missing. Some may be empty.
    pub fn present(&self) -> impl Iterator<Item = Range<usize>> {
        let gaps = (0..self.missing.len()).filter(|row| self.missing[*row]);
        let mut start = 0;
        gaps.chain([self.len()]).map(move |gap| std::mem::replace(&mut start, gap + 1)..gap)
    }

    /// Appends the decoded values of `field`.
    pub(super) fn convert(&mut self, field: &Field, column: &Column) -> Result<()> {
        let kind = Type::of(field);
        self.extend_missing(&column.missing);
        if self.convert_all_at_once(kind, &column.values) {
            return Ok(());
        }
        (0..column.len()).try_for_each(|row| {
            let value = column.value(row);
            self.push_exactly(kind, &value).ok_or_else(|| {
                Error::data(format!(
                    "field {} holds {value}, which Parquet's {kind} cannot hold exactly",
                    field.name
                ))
                .remedy("write CSV or JSON Lines, or make the field text")
            })
        })
    }

    /// Appends `values` and returns true, if one simple loop converts them all.
    fn convert_all_at_once(&mut self, kind: Type, values: &Values) -> bool {
        match (&mut self.values, values, kind) {
            (Stored::Words(words), Values::Bool(values), Type::Bool) => {
                words.extend(values.iter().map(|value| i64::from(*value)));
            }
            (Stored::Words(words), Values::Float { values, .. }, Type::Float | Type::Double) => {
                words.extend(values.iter().map(|value| value.to_bits() as i64));
            }
            (
                Stored::Strings(strings),
                Values::Text(values) | Values::Bytes(values),
                Type::Text | Type::Bytes,
            ) => extend_strings(strings, values, 0..values.ends.len()),
            (_, Values::Scaled { digits, scale }, _) => {
                let added = kind.scale().and_then(|own| u32::try_from(own - scale).ok());
                let factor = added.and_then(|added| 10i64.checked_pow(added));
                return factor.is_some_and(|factor| self.extend_multiples(kind, digits, factor));
            }
            (_, Values::Instant { ticks, unit }, _) => {
                // Months and years have no one length.
                let own = unit.nanoseconds(1).filter(|own| *own <= DAY);
                let factor = own.zip(kind.tick()).filter(|(own, tick)| own % tick == 0);
                return factor.is_some_and(|(own, tick)| {
                    self.extend_multiples(kind, ticks, (own / tick) as i64)
                });
            }
            _ => return false,
        }
        true
    }

    /// Appends each value times `factor` and returns true, if the type holds them all.
    fn extend_multiples(&mut self, kind: Type, values: &[i64], factor: i64) -> bool {
        let widen = |(least, most): (i64, i64), value: &i64| (least.min(*value), most.max(*value));
        let (least, most) = values.iter().fold((0, 0), widen);
        let multiple = |value: i64| i128::from(value) * i128::from(factor);
        if ![least, most].iter().all(|value| kind.range().contains(&multiple(*value))) {
            return false;
        }
        match &mut self.values {
            Stored::Words(words) if factor == 1 => words.extend_from_slice(values),
            Stored::Words(words) => words.extend(values.iter().map(|it| it.wrapping_mul(factor))),
            Stored::Strings(strings) => {
                let len = kind.fixed_len();
                values.iter().for_each(|value| push_long(strings, len, multiple(*value).into()));
            }
        }
        true
    }

    /// Appends an exact number or an instant, unless the type cannot hold it.
    fn push_exactly(&mut self, kind: Type, value: &Value) -> Option<()> {
        let integer = match *value {
            Value::Missing => Decimal::default(),
            Value::Decimal(number) => number.rescaled(kind.scale()?)?,
            Value::Instant(ticks, unit) => (unit.nanoseconds(ticks)? / kind.tick()?).into(),
            _ => return None,
        };
        match (&mut self.values, kind) {
            (Stored::Words(words), _) => {
                let size = i128::try_from(integer.digits).ok()?;
                let integer = if integer.negative { -size } else { size };
                kind.range().contains(&integer).then(|| words.push(integer as i64))
            }
            (Stored::Strings(strings), Type::Decimal { precision, .. }) => (integer.length()
                <= precision)
                .then(|| push_long(strings, kind.fixed_len(), integer)),
            (Stored::Strings(strings), _) => {
                (*value == Value::Missing).then(|| strings.end_string())
            }
        }
    }
}

/// Appends the digits of `number` as an integer of 16 or 17 bytes.
#[inline]
fn push_long(strings: &mut Strings, len: usize, number: Decimal) {
    if len > 16 {
        strings.bytes.push(if number.is_below_zero() { 0xff } else { 0 });
    }
    let low = if number.negative { number.digits.wrapping_neg() } else { number.digits };
    strings.push(&low.to_be_bytes());
}
