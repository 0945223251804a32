//! The library's columns as Arrow's arrays.

use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::{ArrayRef, BinaryArray, BooleanArray, PrimitiveArray, StringArray};
use arrow_buffer::{NullBuffer, OffsetBuffer, i256};
use arrow_schema::{ArrowError, DataType, TimeUnit};
use extsort::binding::{Cells, Stored, Type, Unit};

pub fn data_type(kind: Type) -> DataType {
    match kind {
        Type::Bool => DataType::Boolean,
        Type::Integer { bits: 8, signed: true } => DataType::Int8,
        Type::Integer { bits: 16, signed: true } => DataType::Int16,
        Type::Integer { bits: 32, signed: true } => DataType::Int32,
        Type::Integer { signed: true, .. } => DataType::Int64,
        Type::Integer { bits: 8, .. } => DataType::UInt8,
        Type::Integer { bits: 16, .. } => DataType::UInt16,
        Type::Integer { bits: 32, .. } => DataType::UInt32,
        Type::Integer { .. } => DataType::UInt64,
        Type::Decimal { precision: precision @ ..=38, scale } => {
            DataType::Decimal128(precision as u8, scale as i8)
        }
        Type::Decimal { precision, scale } => DataType::Decimal256(precision as u8, scale as i8),
        Type::Float => DataType::Float32,
        Type::Double => DataType::Float64,
        Type::Date => DataType::Date32,
        Type::Timestamp(Unit::Millis) => DataType::Timestamp(TimeUnit::Millisecond, None),
        Type::Timestamp(Unit::Micros) => DataType::Timestamp(TimeUnit::Microsecond, None),
        Type::Timestamp(Unit::Nanos) => DataType::Timestamp(TimeUnit::Nanosecond, None),
        Type::Text => DataType::Utf8,
        Type::Bytes => DataType::Binary,
    }
}

/// The array for `cells`, whose [`data_type`] is `kind`.
pub fn array(kind: &DataType, cells: Cells) -> Result<ArrayRef, ArrowError> {
    let nulls = (!cells.missing.is_empty())
        .then(|| (0..cells.len()).map(|row| !cells.is_missing(row)).collect());
    let shape = Shape { kind, nulls };
    let strings = match cells.values {
        Stored::Words(words) => return Ok(shape.of_words(words)),
        Stored::Strings(strings) => strings,
    };
    let offsets = || {
        let ends = strings.ends.iter().map(|end| *end as i32);
        OffsetBuffer::new([0].into_iter().chain(ends).collect())
    };
    Ok(match kind {
        DataType::Utf8 => {
            Arc::new(StringArray::try_new(offsets(), strings.bytes.into(), shape.nulls)?)
        }
        DataType::Binary => {
            Arc::new(BinaryArray::try_new(offsets(), strings.bytes.into(), shape.nulls)?)
        }
        DataType::Decimal128(..) => {
            let numbers = strings.bytes.as_chunks().0.iter().copied();
            shape.of::<Decimal128Type>(numbers.map(i128::from_be_bytes))
        }
        // The first of its 17 bytes holds only the sign.
        _ => shape.of::<Decimal256Type>(strings.bytes.as_chunks::<17>().0.iter().map(
            |[sign, low @ ..]| i256::from_parts(u128::from_be_bytes(*low), (*sign as i8).into()),
        )),
    })
}

/// An array, all but its values.
struct Shape<'k> {
    kind: &'k DataType,
    nulls: Option<NullBuffer>,
}

impl Shape<'_> {
    fn of<T: ArrowPrimitiveType>(self, values: impl Iterator<Item = T::Native>) -> ArrayRef {
        let array = PrimitiveArray::<T>::new(values.collect::<Vec<_>>().into(), self.nulls);
        Arc::new(array.with_data_type(self.kind.clone()))
    }

    /// The library has checked that each word fits the type. A float is the bits of a double.
    fn of_words(self, words: Vec<i64>) -> ArrayRef {
        let (words, double) = (words.into_iter(), |word| f64::from_bits(word as u64));
        match self.kind {
            DataType::Boolean => {
                Arc::new(BooleanArray::new(words.map(|word| word != 0).collect(), self.nulls))
            }
            DataType::Int8 => self.of::<Int8Type>(words.map(|word| word as i8)),
            DataType::Int16 => self.of::<Int16Type>(words.map(|word| word as i16)),
            DataType::Int32 => self.of::<Int32Type>(words.map(|word| word as i32)),
            DataType::Int64 => self.of::<Int64Type>(words),
            DataType::UInt8 => self.of::<UInt8Type>(words.map(|word| word as u8)),
            DataType::UInt16 => self.of::<UInt16Type>(words.map(|word| word as u16)),
            DataType::UInt32 => self.of::<UInt32Type>(words.map(|word| word as u32)),
            DataType::UInt64 => self.of::<UInt64Type>(words.map(|word| word as u64)),
            DataType::Decimal128(..) => self.of::<Decimal128Type>(words.map(i128::from)),
            DataType::Float32 => self.of::<Float32Type>(words.map(|word| double(word) as f32)),
            DataType::Float64 => self.of::<Float64Type>(words.map(double)),
            DataType::Date32 => self.of::<Date32Type>(words.map(|word| word as i32)),
            DataType::Timestamp(TimeUnit::Millisecond, _) => {
                self.of::<TimestampMillisecondType>(words)
            }
            DataType::Timestamp(TimeUnit::Microsecond, _) => {
                self.of::<TimestampMicrosecondType>(words)
            }
            DataType::Timestamp(TimeUnit::Nanosecond, _) => {
                self.of::<TimestampNanosecondType>(words)
            }
            other => unreachable!("the values of {other} are not words"),
        }
    }
}
