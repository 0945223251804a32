//! What a field holds, decoded.

use std::borrow::Cow;
use std::fmt::{self, Write};

use super::decimal::{Decimal, Invalid, Reading};
use super::float::FloatFormat;
use super::time::TimeUnit;
use super::{Endian, Field, Kind, Layout, TextForm, mainframe, number};
use crate::error::{Error, quoted};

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
        self.locate(record, field)?.map_or(Ok(Value::Missing), |cell| self.value_of(cell, field))
    }

    /// The value in the bytes of `field`. The column decoders give the same, faster.
    pub fn value_of<'a>(&self, cell: &'a [u8], field: &Field) -> Result<Value<'a>, Invalid> {
        Ok(match field.kind {
            Kind::Bytes => Value::Bytes(cell),
            Kind::Bool => Value::Bool(cell[0] != 0),
            Kind::Text(form) => Value::Text(self.text(cell, form).ok_or(Invalid)?),
            Kind::Float(_) | Kind::IbmFloat => {
                let value = FloatFormat::of(field).to_f64(float_bits(cell, field));
                let is_single = field.len < 8 && field.kind != Kind::IbmFloat;
                if value.is_nan() { Value::Missing } else { Value::Float { value, is_single } }
            }
            Kind::Time { endian, unit, is_instant } => match endian.read(cell) as i64 {
                i64::MIN => Value::Missing,
                ticks if is_instant && unit.resolution().is_some() => Value::Instant(ticks, unit),
                ticks => Value::Decimal(i128::from(ticks).into()),
            },
            _ => self.decimal(cell, field)?.map_or(Value::Missing, Value::Decimal),
        })
    }

    #[inline]
    pub fn is_valid(&self, record: &[u8], field: &Field) -> bool {
        self.value(record, field).is_ok()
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
            Kind::Num => {
                self.encoding.with_ascii(cell, |text| number::read_number(text, self.decimal_comma))
            }
            Kind::Edited { scale, blank_is_zero } => {
                // A sign in the zone of the last digit is a different letter in each code page.
                let encoding =
                    if self.encoding.is_ebcdic() { super::Encoding::Cp037 } else { self.encoding };
                encoding.with_ascii(cell, |text| number::read_edited(text, scale, blank_is_zero))
            }
            _ => Err(Invalid),
        }
    }

    fn text<'a>(&self, cell: &'a [u8], form: TextForm) -> Option<Cow<'a, str>> {
        let TextForm::Utf32(endian) = form else {
            return self.encoding.decode(self.encoding.trim_padding(cell));
        };
        let text: Option<String> =
            cell.chunks(4).map(|code| char::from_u32(endian.read(code) as u32)).collect();
        Some(text?.trim_end_matches('\0').trim_end_matches(' ').to_owned().into())
    }

    /// The error for a `field` of `record` that is not valid.
    pub fn invalid(&self, record: &[u8], field: &Field) -> Error {
        const SHOWN: usize = 40;
        let cell = self.cell(record, field);
        let mut bytes = format!("hex {}", Value::Bytes(&cell[..cell.len().min(SHOWN)]));
        bytes.push_str(if cell.len() > SHOWN { "..." } else { "" });
        if let Some(text) =
            self.encoding.decode(cell).filter(|text| !text.contains(char::is_control))
        {
            bytes = format!("{} ({bytes})", quoted(&text));
        }

        let with_other_marks = |text: &[u8]| number::read_number(text, !self.decimal_comma).is_ok();
        let remedy = match field.kind {
            Kind::Text(_) => {
                format!("it is not {}, so give --encoding, or make the field bytes", self.encoding)
            }
            Kind::Num if self.encoding.with_ascii(cell, with_other_marks) => {
                match self.decimal_comma {
                    true => "leave out --decimal-comma if the decimal mark is a point".into(),
                    false => "give --decimal-comma if the decimal mark is a comma".into(),
                }
            }
            _ => "check the layout with `show --fields`".into(),
        };
        Error::data(format!(
            "field {} holds {bytes}, which is not a valid {}",
            field.name,
            field.type_name()
        ))
        .remedy(format!("{remedy}, or give --invalid last to treat such fields as missing"))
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
