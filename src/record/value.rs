//! What a field holds, decoded.

use std::borrow::Cow;
use std::fmt::{self, Write};

use super::decimal::{Decimal, Invalid, Reading};
use super::float::FloatFormat;
use super::time::TimeUnit;
use super::{Endian, Field, Kind, Layout, Position, TextForm, date, edited, mainframe, number};

#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Missing,
    Bool(bool),
    Decimal(Decimal),
    /// Never NaN. `is_single` if 32 bits hold it, so that it prints with no more digits than those.
    Float {
        value: f64,
        is_single: bool,
    },
    /// Without trailing padding.
    Text(Cow<'a, str>),
    Bytes(&'a [u8]),
    Instant(i64, TimeUnit),
}

impl Layout {
    pub fn value<'a>(&self, record: &'a [u8], field: &Field) -> Result<Value<'a>, Invalid> {
        let Some(cell) = self.locate(record, field)? else { return Ok(Value::Missing) };
        match self.unquoted(cell, field) {
            Cow::Borrowed(cell) => self.value_of(cell, field),
            Cow::Owned(cell) => match self.value_of(&cell, field)? {
                Value::Text(text) => Ok(Value::Text(text.into_owned().into())),
                Value::Missing => Ok(Value::Missing),
                Value::Decimal(value) => Ok(Value::Decimal(value)),
                Value::Float { value, is_single } => Ok(Value::Float { value, is_single }),
                Value::Instant(ticks, unit) => Ok(Value::Instant(ticks, unit)),
                Value::Bool(_) | Value::Bytes(_) => Err(Invalid),
            },
        }
    }

    /// The value in the bytes of `field`. The column decoders give the same, faster.
    pub fn value_of<'a>(&self, cell: &'a [u8], field: &Field) -> Result<Value<'a>, Invalid> {
        Ok(match field.kind {
            Kind::Bytes => Value::Bytes(cell),
            Kind::Bool => Value::Bool(cell[0] != 0),
            Kind::Text(form) => Value::Text(self.text(cell, field, form).ok_or(Invalid)?),
            Kind::Float(_) | Kind::IbmFloat => {
                let value = FloatFormat::of(field).to_f64(float_bits(cell, field));
                let is_single = field.is_single();
                if value.is_nan() { Value::Missing } else { Value::Float { value, is_single } }
            }
            Kind::Real => self
                .read_text(cell, |text| number::read_real(text, self.decimal_comma))?
                .map_or(Value::Missing, |value| Value::Float { value, is_single: false }),
            Kind::Date | Kind::Timestamp => self
                .encoding
                .with_ascii(self.encoding.trim_padding(cell), |text| {
                    date::read(text, field.kind, field.spelling.as_deref())
                })?
                .map_or(Value::Missing, |ticks| Value::Instant(ticks, date::unit(field.kind))),
            Kind::Time { endian, unit, is_instant } => match endian.read(cell) as i64 {
                i64::MIN => Value::Missing,
                ticks if is_instant && unit.resolution().is_some() => Value::Instant(ticks, unit),
                ticks => Value::Decimal(i128::from(ticks).into()),
            },
            _ => self.decimal(cell, field)?.map_or(Value::Missing, Value::Decimal),
        })
    }

    /// The number in a cell of any exact numeric type.
    #[inline]
    pub fn decimal(&self, cell: &[u8], field: &Field) -> Reading {
        match field.kind {
            Kind::Int { signed, endian, scale } => {
                let (bits, spare) = (endian.read(cell), 128 - 8 * cell.len());
                let value = match signed {
                    true => Decimal::from(((bits << spare) as i128) >> spare),
                    false => Decimal { digits: bits, ..Decimal::default() },
                };
                Ok(Some(Decimal { scale: scale.into(), ..value }))
            }
            Kind::Packed { scale, .. } => mainframe::read_packed(cell, scale),
            Kind::Zoned { scale, sign, .. } => {
                let read = |digits: &[u8]| match digits.len() < field.len && self.is_lines() {
                    true => mainframe::unset(digits),
                    false => mainframe::read_zoned(digits, scale, sign),
                };
                match self.is_lines() && self.encoding.unit() > 1 {
                    true => self.encoding.with_ascii(cell, read),
                    false => read(cell),
                }
            }
            Kind::UnsignedPacked { scale } => mainframe::read_unsigned_packed(cell, scale),
            Kind::Bits { endian, low, high } => Ok(Some(Decimal {
                digits: bits(endian.read(cell), low, high),
                ..Decimal::default()
            })),
            Kind::Num => self.read_text(cell, |text| number::read_number(text, self.decimal_comma)),
            Kind::ScaledNum { scale } => {
                self.read_text(cell, |text| self.scaled_number(text, field, scale.into()))
            }
            Kind::Edited { .. } => edited::read(self, cell, field),
            _ => Err(Invalid),
        }
    }

    /// Calls `read` with a number in ASCII, in which any currency sign has become `$`.
    #[inline]
    fn read_text<T>(
        &self,
        cell: &[u8],
        read: impl Fn(&[u8]) -> Result<T, Invalid>,
    ) -> Result<T, Invalid> {
        self.encoding.with_ascii(cell, &read).or_else(|Invalid| {
            let text = self.encoding.decode(cell).ok_or(Invalid)?;
            read(text.replace(number::is_currency, "$").replace('\u{a0}', " ").as_bytes())
        })
    }

    /// Reads a `num` with `scale` decimals, which are implied if a fixed field has no point.
    fn scaled_number(&self, text: &[u8], field: &Field, scale: i32) -> Reading {
        let Some(mut value) = number::read_number(text, self.decimal_comma)? else {
            return Ok(None);
        };
        let is_cell = field.position == Position::Cell;
        if !is_cell && !text.contains(&number::decimal_point(self.decimal_comma)) {
            value.scale += scale;
        }
        // Keys and exports have room only for what the field could hold without an exponent.
        let fits = |value: &Decimal| match is_cell && scale == 0 {
            true => value.narrow_digits().is_some(),
            false => Some(value.length()) <= field.digits(),
        };
        value.rescaled(scale).filter(fits).map(Some).ok_or(Invalid)
    }

    /// The text in a `cell` of `field`, or `None` if the bytes are no text of that `form`.
    pub fn text<'a>(&self, cell: &'a [u8], field: &Field, form: TextForm) -> Option<Cow<'a, str>> {
        let TextForm::Utf32(endian) = form else {
            return self.encoding_of(form).decode(self.text_in(cell, field));
        };
        let codes = cell.chunks(4).map(|code| char::from_u32(endian.read(code) as u32));
        let text = codes.collect::<Option<String>>()?;
        Some(text.trim_end_matches(['\0', ' ']).to_owned().into())
    }

    /// The bytes of `cell` that are text and not padding, in any form but UTF-32.
    #[inline]
    pub fn text_in<'a>(&self, cell: &'a [u8], field: &Field) -> &'a [u8] {
        match field.kind {
            Kind::Text(TextForm::ZeroEnded) => self.c_string(cell),
            _ if self.is_whole(field) => cell,
            Kind::Text(form) => self.encoding_of(form).trim_padding(cell),
            _ => self.encoding.trim_padding(cell),
        }
    }
}

/// The bits `low` to `high` of `value`, counted from the least significant.
#[inline]
pub fn bits(value: u128, low: u8, high: u8) -> u128 {
    value << (127 - high) >> (127 - high + low)
}

#[inline]
pub fn float_bits(cell: &[u8], field: &Field) -> u64 {
    float_endian(field).read(cell) as u64
}

pub fn float_endian(field: &Field) -> Endian {
    if let Kind::Float(endian) = field.kind { endian } else { Endian::Big }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Missing => Ok(()),
            Self::Bool(value) => value.fmt(f),
            Self::Decimal(value) => value.fmt(f),
            Self::Float { value, is_single: true } => write!(f, "{:?}", *value as f32),
            Self::Float { value, .. } => write!(f, "{value:?}"),
            Self::Text(text) => f.write_str(text),
            Self::Bytes(bytes) => bytes
                .iter()
                .flat_map(|byte| [byte >> 4, byte & 15])
                .try_for_each(|digit| f.write_char(b"0123456789abcdef"[usize::from(digit)].into())),
            Self::Instant(ticks, unit) => match unit.iso(*ticks) {
                Some(text) => f.write_str(&text),
                None => ticks.fmt(f),
            },
        }
    }
}
