//! The Parquet type of each kind of field.

use std::fmt;
use std::ops::RangeInclusive;

use super::thrift::Struct;
use crate::record::time::DAY;
use crate::record::{Field, Kind, MAX_DIGITS, Position};

/// A column has one scale, and a `num` has any. This leaves twenty digits before the point.
const NUM_SCALE: i32 = 18;

/// The most digits that always fit 32 bits, and 64.
const INT32_DIGITS: usize = 9;
const INT64_DIGITS: usize = 18;

/// What the values of a column mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum Type {
    Bool,
    Integer { bits: u8, signed: bool },
    Decimal { precision: usize, scale: i32 },
    Float,
    Double,
    Date,
    Timestamp(Unit),
    Text,
    Bytes,
}

/// The numbers are those of the members of Parquet's `TimeUnit`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum Unit {
    Millis = 1,
    Micros = 2,
    Nanos = 3,
}

/// How the values of a column are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Physical {
    Boolean = 0,
    Int32 = 1,
    Int64 = 2,
    Float = 4,
    Double = 5,
    ByteArray = 6,
    FixedLenByteArray = 7,
}

#[doc(hidden)]
impl Type {
    pub(crate) fn of(field: &Field) -> Self {
        let len = field.len;
        let integer = |bits: usize, signed| Self::Integer {
            bits: bits.next_power_of_two().max(8) as u8,
            signed,
        };
        match field.kind {
            Kind::Int { signed, scale: 0, .. } if len <= 8 => integer(8 * len, signed),
            Kind::Int { scale, .. } => {
                Self::decimal((u128::MAX >> (128 - 8 * len)).ilog10() as usize + 1, scale.into())
            }
            Kind::Bits { low, high, .. } => match usize::from(high - low) + 1 {
                bits @ ..=64 => integer(bits, false),
                bits => Self::decimal((u128::MAX >> (128 - bits)).ilog10() as usize + 1, 0),
            },
            Kind::Packed { scale, .. } => {
                Self::decimal((2 * len - 1).min(MAX_DIGITS), scale.into())
            }
            Kind::UnsignedPacked { scale } => {
                Self::decimal((2 * len).min(MAX_DIGITS), scale.into())
            }
            Kind::Zoned { scale, sign, .. } => {
                Self::decimal((len - usize::from(sign.separate)).min(MAX_DIGITS), scale.into())
            }
            Kind::Edited { scale, .. } => Self::decimal(len.min(MAX_DIGITS), scale.into()),
            Kind::Num => Self::decimal(MAX_DIGITS, NUM_SCALE),
            Kind::ScaledNum { scale: 0 } if field.position == Position::Cell => integer(64, true),
            Kind::ScaledNum { scale } if field.position == Position::Cell => {
                Self::decimal(MAX_DIGITS, scale.into())
            }
            Kind::ScaledNum { scale: 0 } if len <= INT64_DIGITS => {
                integer(10u64.pow(len as u32).ilog2() as usize + 2, true)
            }
            // The largest number has a point as its last character, and so gains all its decimals.
            Kind::ScaledNum { scale } => {
                let digits = len + (scale.max(1) - 1) as usize;
                Self::decimal(digits.min(MAX_DIGITS), scale.into())
            }
            Kind::Float(_) if len <= 4 => Self::Float,
            Kind::Float(_) | Kind::IbmFloat | Kind::Real => Self::Double,
            Kind::Text(_) => Self::Text,
            Kind::Bytes => Self::Bytes,
            Kind::Bool => Self::Bool,
            Kind::Date => Self::Date,
            Kind::Timestamp => Self::Timestamp(Unit::Micros),
            Kind::Time { unit, is_instant, .. } => match unit.resolution().filter(|_| is_instant) {
                None => integer(64, true),
                Some(DAY..) => Self::Date,
                Some(1_000_000..) => Self::Timestamp(Unit::Millis),
                Some(1000..) => Self::Timestamp(Unit::Micros),
                Some(_) => Self::Timestamp(Unit::Nanos),
            },
        }
    }

    /// Parquet has no negative scale, and no scale above the precision.
    fn decimal(digits: usize, scale: i32) -> Self {
        let precision = (digits + scale.min(0).unsigned_abs() as usize)
            .max(scale.max(0) as usize)
            .min(digits.max(MAX_DIGITS));
        Self::Decimal { precision, scale: scale.max(0) }
    }

    pub fn physical(self) -> Physical {
        match self {
            Self::Bool => Physical::Boolean,
            Self::Integer { bits: ..=32, .. }
            | Self::Decimal { precision: ..=INT32_DIGITS, .. }
            | Self::Date => Physical::Int32,
            Self::Integer { .. }
            | Self::Decimal { precision: ..=INT64_DIGITS, .. }
            | Self::Timestamp(_) => Physical::Int64,
            Self::Decimal { .. } => Physical::FixedLenByteArray,
            Self::Float => Physical::Float,
            Self::Double => Physical::Double,
            Self::Text | Self::Bytes => Physical::ByteArray,
        }
    }

    /// The bytes of a long decimal. Only 128-bit integers need the seventeenth.
    pub fn fixed_len(self) -> usize {
        16 + usize::from(matches!(self, Self::Decimal { precision, .. } if precision > MAX_DIGITS))
    }

    /// The integers that the column can hold, as far as they have at most 38 digits.
    pub fn range(self) -> RangeInclusive<i128> {
        match self {
            Self::Integer { bits, signed: true } => -(1 << (bits - 1))..=(1 << (bits - 1)) - 1,
            Self::Integer { bits, signed: false } => 0..=(1 << bits) - 1,
            Self::Decimal { precision, .. } => {
                let largest = 10i128.pow(precision.min(MAX_DIGITS) as u32) - 1;
                -largest..=largest
            }
            Self::Date => i32::MIN.into()..=i32::MAX.into(),
            _ => i64::MIN.into()..=i64::MAX.into(),
        }
    }

    /// The decimals of an exact number.
    pub fn scale(self) -> Option<i32> {
        match self {
            Self::Integer { .. } => Some(0),
            Self::Decimal { scale, .. } => Some(scale),
            _ => None,
        }
    }

    /// The nanoseconds in the unit of an instant.
    pub fn tick(self) -> Option<i128> {
        match self {
            Self::Date => Some(DAY),
            Self::Timestamp(unit) => Some(1000i128.pow(Unit::Nanos as u32 - unit as u32)),
            _ => None,
        }
    }

    /// Writes the column's `SchemaElement`. Old readers know only its `ConvertedType`.
    pub(super) fn write_schema(self, name: &str, element: &mut Struct) {
        const OPTIONAL: i32 = 1;
        element.put(1, self.physical() as i32);
        if self.physical() == Physical::FixedLenByteArray {
            element.put(2, self.fixed_len() as i32);
        }
        element.put(3, OPTIONAL).put(4, name.as_bytes());
        if let Some(converted) = self.converted_type() {
            element.put(6, converted);
        }
        if let Self::Decimal { precision, scale } = self {
            element.put(7, scale).put(8, precision as i32);
        }
        let member = match self {
            Self::Text => 1,
            Self::Decimal { .. } => 5,
            Self::Date => 6,
            Self::Timestamp(_) => 8,
            Self::Integer { .. } => 10,
            Self::Bool | Self::Float | Self::Double | Self::Bytes => return,
        };
        element.nested(10, |logical| _ = logical.nested(member, |it| self.write_parameters(it)));
    }

    fn converted_type(self) -> Option<i32> {
        match self {
            Self::Text => Some(0),
            Self::Decimal { .. } => Some(5),
            Self::Date => Some(6),
            Self::Timestamp(Unit::Millis) => Some(9),
            Self::Timestamp(Unit::Micros) => Some(10),
            Self::Integer { bits, signed } => {
                Some(if signed { 15 } else { 11 } + (bits / 8).ilog2() as i32)
            }
            _ => None,
        }
    }

    fn write_parameters(self, logical: &mut Struct) {
        match self {
            Self::Decimal { precision, scale } => logical.put(1, scale).put(2, precision as i32),
            Self::Integer { bits, signed } => logical.put(1, bits as i8).flag(2, signed),
            Self::Timestamp(unit) => {
                let is_utc = false;
                logical.flag(1, is_utc).nested(2, |units| _ = units.nested(unit as u8, |_| {}))
            }
            _ => logical,
        };
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Integer { bits, signed } => {
                write!(f, "{}INT{bits}", if signed { "" } else { "U" })
            }
            Self::Decimal { precision, scale } => write!(f, "DECIMAL({precision}, {scale})"),
            Self::Timestamp(_) => f.write_str("TIMESTAMP"),
            other => f.write_str(&format!("{other:?}").to_uppercase()),
        }
    }
}
