//! How each type of field is stored in Parquet.

use parquet::basic::{LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::schema::types::Type;

use super::failed;
use crate::error::{Error, Result};
use crate::record::time::DAY;
use crate::record::{Field, Kind, MAX_DIGITS, Value};

/// A column has one scale, and numbers in text have any. This leaves twenty digits before the point.
const NUM_SCALE: i32 = 18;

/// The values that are decoded at a time.
const BATCH: usize = 1024;

pub struct Column<'a> {
    pub field: &'a Field,
    physical: Physical,
    logical: Option<LogicalType>,
    /// For decimals: the digits, and those after the point.
    decimal: Option<(usize, i32)>,
    /// For instants: the nanoseconds in the stored unit.
    tick: i128,
}

impl<'a> Column<'a> {
    pub fn new(field: &'a Field) -> Self {
        let plain = |physical, logical| Self { field, physical, logical, decimal: None, tick: 1 };
        let decimal = |digits: usize, scale: i32| {
            let precision = (digits + scale.min(0).unsigned_abs() as usize)
                .max(scale.max(0) as usize)
                .min(digits.max(MAX_DIGITS));
            let physical = match precision {
                ..=9 => Physical::INT32,
                10..=18 => Physical::INT64,
                _ => Physical::FIXED_LEN_BYTE_ARRAY,
            };
            Self {
                decimal: Some((precision, scale.max(0))),
                ..plain(physical, Some(LogicalType::decimal(scale.max(0), precision as i32)))
            }
        };
        let timestamp = |unit, tick| Self {
            tick,
            ..plain(Physical::INT64, Some(LogicalType::timestamp(false, unit)))
        };
        let len = field.len;
        match field.kind {
            Kind::Int { signed, scale: 0, .. } if len <= 8 => {
                let physical = if len <= 4 { Physical::INT32 } else { Physical::INT64 };
                plain(
                    physical,
                    Some(LogicalType::integer(8 * len.next_power_of_two() as i8, signed)),
                )
            }
            Kind::Int { scale, .. } => {
                decimal((u128::MAX >> (128 - 8 * len)).ilog10() as usize + 1, scale.into())
            }
            Kind::Packed { scale, .. } => decimal((2 * len - 1).min(MAX_DIGITS), scale.into()),
            Kind::Zoned { scale, sign, .. } => {
                decimal(len - usize::from(sign.separate), scale.into())
            }
            Kind::Edited { scale, .. } => decimal(len.min(MAX_DIGITS), scale.into()),
            Kind::Num => decimal(MAX_DIGITS, NUM_SCALE),
            Kind::Float(_) if len <= 4 => plain(Physical::FLOAT, None),
            Kind::Float(_) | Kind::IbmFloat => plain(Physical::DOUBLE, None),
            Kind::Text(_) => plain(Physical::BYTE_ARRAY, Some(LogicalType::String)),
            Kind::Bytes => plain(Physical::BYTE_ARRAY, None),
            Kind::ScaledNum { scale } => decimal(len.min(MAX_DIGITS), scale.into()),
            Kind::UnsignedPacked { scale } => decimal((2 * len).min(MAX_DIGITS), scale.into()),
            Kind::Bits { .. } => plain(Physical::INT64, Some(LogicalType::integer(64, false))),
            Kind::Real => plain(Physical::DOUBLE, None),
            Kind::Date => Self { tick: DAY, ..plain(Physical::INT32, Some(LogicalType::Date)) },
            Kind::Timestamp => timestamp(TimeUnit::MICROS, 1000),
            Kind::Bool => plain(Physical::BOOLEAN, None),
            Kind::Time { unit, is_instant, .. } => match unit.resolution().filter(|_| is_instant) {
                None => plain(Physical::INT64, Some(LogicalType::integer(64, true))),
                Some(DAY..) => {
                    Self { tick: DAY, ..plain(Physical::INT32, Some(LogicalType::Date)) }
                }
                Some(1_000_000..) => timestamp(TimeUnit::MILLIS, 1_000_000),
                Some(1000..) => timestamp(TimeUnit::MICROS, 1000),
                Some(_) => timestamp(TimeUnit::NANOS, 1),
            },
        }
    }

    /// The bytes of a long decimal. Only 128-bit integers need the seventeenth.
    fn fixed_len(&self) -> usize {
        16 + usize::from(self.decimal.is_some_and(|(precision, _)| precision > MAX_DIGITS))
    }

    pub fn schema(&self) -> parquet::errors::Result<Type> {
        let mut column = Type::primitive_type_builder(&self.field.name, self.physical)
            .with_repetition(Repetition::OPTIONAL)
            .with_logical_type(self.logical.clone());
        if let Some((precision, scale)) = self.decimal {
            column = column.with_precision(precision as i32).with_scale(scale);
        }
        if self.physical == Physical::FIXED_LEN_BYTE_ARRAY {
            column = column.with_length(self.fixed_len() as i32);
        }
        column.build()
    }

    /// The integer that stands for `value`: whether it is negative, and its low 128 bits.
    fn integer(&self, value: &Value) -> Option<(bool, u128)> {
        match *value {
            Value::Decimal(number) => {
                let (precision, scale) = self.decimal.unwrap_or((usize::MAX, 0));
                let number =
                    number.rescaled(scale).filter(|number| number.length() <= precision)?;
                Some((
                    number.is_below_zero(),
                    if number.negative { number.digits.wrapping_neg() } else { number.digits },
                ))
            }
            Value::Instant(ticks, unit) => {
                let stored = i64::try_from(unit.nanoseconds(ticks)? / self.tick).ok()?;
                (self.tick < DAY || i32::try_from(stored).is_ok())
                    .then_some((stored < 0, stored as u128))
            }
            _ => None,
        }
    }

    pub fn write<'v>(
        &self,
        writer: &mut ColumnWriter,
        values: impl Iterator<Item = Value<'v>>,
    ) -> Result<()> {
        let float = |value: &Value| {
            if let Value::Float { value, .. } = value { Some(*value) } else { None }
        };
        match writer {
            ColumnWriter::BoolColumnWriter(writer) => {
                self.write_as(writer, values, |value| Some(*value == Value::Bool(true)))
            }
            ColumnWriter::Int32ColumnWriter(writer) => {
                self.write_as(writer, values, |value| Some(self.integer(value)?.1 as i32))
            }
            ColumnWriter::Int64ColumnWriter(writer) => {
                self.write_as(writer, values, |value| Some(self.integer(value)?.1 as i64))
            }
            ColumnWriter::FloatColumnWriter(writer) => {
                self.write_as(writer, values, |value| Some(float(value)? as f32))
            }
            ColumnWriter::DoubleColumnWriter(writer) => self.write_as(writer, values, float),
            ColumnWriter::ByteArrayColumnWriter(writer) => {
                self.write_as(writer, values, |value| match value {
                    Value::Text(text) => Some(ByteArray::from(&**text)),
                    Value::Bytes(bytes) => Some(ByteArray::from(*bytes)),
                    _ => None,
                })
            }
            ColumnWriter::FixedLenByteArrayColumnWriter(writer) => {
                self.write_as(writer, values, |value| {
                    let (negative, low) = self.integer(value)?;
                    let mut bytes = [if negative { 0xff } else { 0 }; 17];
                    bytes[1..].copy_from_slice(&low.to_be_bytes());
                    Some(ByteArray::from(&bytes[17 - self.fixed_len()..]).into())
                })
            }
            ColumnWriter::Int96ColumnWriter(_) => unreachable!("no field is stored as INT96"),
        }
    }

    fn write_as<'v, T: DataType>(
        &self,
        writer: &mut ColumnWriterImpl<T>,
        mut values: impl Iterator<Item = Value<'v>>,
        convert: impl Fn(&Value) -> Option<T::T>,
    ) -> Result<()> {
        let (mut present, mut levels) = (Vec::with_capacity(BATCH), Vec::with_capacity(BATCH));
        loop {
            for value in values.by_ref().take(BATCH) {
                let is_present = !matches!(value, Value::Missing);
                levels.push(i16::from(is_present));
                if is_present {
                    present.push(convert(&value).ok_or_else(|| self.does_not_fit(&value))?);
                }
            }
            if levels.is_empty() {
                return Ok(());
            }
            writer.write_batch(&present, Some(&levels), None).map_err(failed)?;
            present.clear();
            levels.clear();
        }
    }

    fn does_not_fit(&self, value: &Value) -> Error {
        let column = self
            .decimal
            .map_or("time".into(), |(precision, scale)| format!("DECIMAL({precision}, {scale})"));
        Error::data(format!(
            "field {} holds {value}, which Parquet's {column} cannot hold exactly",
            self.field.name
        ))
        .remedy("write CSV or JSON Lines, or make the field text")
    }
}
