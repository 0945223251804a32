//! The forms in which the two sides of a comparison meet.

use std::borrow::Cow;
use std::cmp::Ordering;

use crate::error::{Error, Result, quoted};
use crate::options::ENCODING;
use crate::record::time::parse_iso;
use crate::record::{Constant, Decimal, Encoding, Field, Kind, Layout, Position, Value, date};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Domain {
    Exact,
    Float,
    /// Nanoseconds from the start of 1970.
    Instant,
    /// The bytes as stored.
    Raw,
    /// The bytes without trailing blanks, for text against hex.
    Unblanked,
    /// The bytes without padding, where those order as the text does.
    Trimmed,
    /// The text in UTF-8, for the encodings whose own bytes do not order it.
    Decoded,
}

/// One side of a comparison. It is never NaN, and both sides are of one variant, so the order is
/// total.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub enum Datum<'a> {
    Exact(Decimal),
    Float(f64),
    Bytes(Cow<'a, [u8]>),
}

pub fn order(a: &Datum, b: &Datum) -> Ordering {
    a.partial_cmp(b).unwrap_or(Ordering::Equal)
}

impl Domain {
    /// The domain in which `field` meets its like.
    pub fn of(layout: &Layout, field: &Field) -> Self {
        let is_cell = field.position == Position::Cell;
        match field.kind {
            Kind::Float(_) | Kind::IbmFloat | Kind::Real => Self::Float,
            Kind::Date | Kind::Timestamp => Self::Instant,
            Kind::Time { unit, is_instant: true, .. } if unit.resolution().is_some() => {
                Self::Instant
            }
            Kind::Bytes => Self::Raw,
            Kind::TEXT if is_cell && layout.encoding == Encoding::Utf8 => Self::Raw,
            Kind::TEXT if !is_cell && layout.encoding.orders_by_bytes() => Self::Trimmed,
            Kind::Text(_) => Self::Decoded,
            _ => Self::Exact,
        }
    }

    /// Whether the bytes are compared without being decoded.
    pub fn is_stored(self) -> bool {
        matches!(self, Self::Raw | Self::Unblanked | Self::Trimmed)
    }

    /// The part of a cell that a stored domain compares.
    #[inline]
    pub fn trim(self, encoding: Encoding, cell: &[u8]) -> &[u8] {
        match self {
            Self::Unblanked => encoding.trim(cell),
            Self::Trimmed => encoding.trim_padding(cell),
            _ => cell,
        }
    }

    /// A decoded value in this domain, or `None` if it is missing.
    pub fn datum(self, value: Value) -> Option<Datum> {
        let number = |value: Decimal| match self {
            Self::Float => Datum::Float(value.to_f64()),
            _ => Datum::Exact(value),
        };
        Some(match value {
            Value::Missing => return None,
            Value::Bool(value) => number(i128::from(value).into()),
            Value::Decimal(value) => number(value),
            Value::Float { value, .. } => Datum::Float(value),
            Value::Instant(ticks, unit) => {
                let far_away = i128::from(ticks.signum()) * i128::MAX;
                number(unit.nanoseconds(ticks).unwrap_or(far_away).into())
            }
            Value::Text(Cow::Borrowed(text)) => Datum::Bytes(text.as_bytes().into()),
            Value::Text(Cow::Owned(text)) => Datum::Bytes(text.into_bytes().into()),
            Value::Bytes(bytes) => Datum::Bytes(bytes.into()),
        })
    }

    /// A constant in this domain, or the reason why `field` cannot be compared with it.
    pub fn constant(
        self,
        layout: &Layout,
        field: &Field,
        constant: &Constant,
    ) -> Result<Datum<'static>> {
        let bytes = |bytes: &[u8]| Ok(Datum::Bytes(bytes.to_vec().into()));
        let mismatch = |remedy: &str| {
            Err(Error::usage(format!("{} is {}", field.name, field.type_name())).remedy(remedy))
        };
        let is_whole = layout.is_whole(field);
        let is_padded = layout.is_padded(field);
        match (self, constant) {
            (Self::Exact, Constant::Number(number)) => Ok(Datum::Exact(*number)),
            // The constant gets the field's precision, or `x = 0.1` would never be true of an f32.
            (Self::Float, Constant::Number(number)) => {
                let wide = number.to_f64();
                let narrowed = match (field.kind, field.len) {
                    (Kind::Float(_), 2) => half::f16::from_f64(wide).into(),
                    (Kind::Float(_), 4) => f64::from(wide as f32),
                    _ => wide,
                };
                Ok(Datum::Float(if narrowed.is_finite() { narrowed } else { wide }))
            }
            (Self::Exact | Self::Float, _) => mismatch("compare it with a number, without quotes"),
            (Self::Instant, _) => match instant(field, constant) {
                Some(nanoseconds) => Ok(Datum::Exact(nanoseconds.into())),
                None => {
                    mismatch("compare it with a time such as '2024-02-29' or '2024-02-29T12:00:00'")
                }
            },
            (Self::Raw, Constant::Hex(hex)) if is_whole || hex.len() == field.len => bytes(hex),
            (Self::Raw, Constant::Text(text)) if is_whole => bytes(&encode(layout, text)?),
            (Self::Raw, _) => mismatch(&format!(
                "compare it with x'...' of {} hex digits, or give it a type",
                2 * field.len
            )),
            (Self::Unblanked | Self::Trimmed, Constant::Hex(hex)) => {
                bytes(layout.encoding.trim(hex))
            }
            (Self::Unblanked | Self::Trimmed, Constant::Text(text)) => {
                bytes(&encode(layout, text.trim_end_matches(' '))?)
            }
            (Self::Decoded, Constant::Text(text)) => {
                bytes(if is_padded { text.trim_end_matches(' ') } else { text }.as_bytes())
            }
            _ => mismatch(&format!(
                "compare it with text in quotes, or read it as a number with {}:num",
                field.name
            )),
        }
    }
}

/// The nanoseconds from 1970 to a constant, in any usual spelling or else in the field's own.
fn instant(field: &Field, constant: &Constant) -> Option<i128> {
    let Constant::Text(text) = constant else { return None };
    let read = |spelling| date::read(text.as_bytes(), Kind::Timestamp, spelling).ok().flatten();
    let in_nanoseconds = |microseconds| 1000 * i128::from(microseconds);
    read(None)
        .map(in_nanoseconds)
        .or_else(|| parse_iso(text))
        .or_else(|| read(field.spelling.as_deref()).map(in_nanoseconds))
}

fn encode(layout: &Layout, text: &str) -> Result<Vec<u8>> {
    layout.encoding.encode(text).ok_or_else(|| {
        Error::usage(format!("{} cannot be written in {}", quoted(text), layout.encoding))
            .remedy(format!("check {ENCODING}"))
    })
}
