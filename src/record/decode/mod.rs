//! Column decoders: one typed loop for each kind of field.
//!
//! Each loop first tries a fast reader, which knows only the usual spelling of its kind and gives
//! up on any other. Those cells go to [`Layout::value_of`], which alone decides what is missing or
//! invalid. So a fast reader has to be right only about the cells that it accepts.

mod digits;
#[cfg(test)]
mod tests;
mod text;

use std::mem::take;

use super::float::FloatFormat;
use super::number::decimal_point;
use super::time::TimeUnit;
use super::value::{bits, float_bits};
use super::{
    Cells, Column, Decimal, Endian, Field, Invalid, Kind, Layout, Position, Value, Values, date,
};
pub use digits::last_eight;
pub use text::is_surely_text;

/// The widest EBCDIC field that is translated for a fast reader.
const LONGEST_FAST: usize = 32;

/// Decodes the `cells` of `field` into `column`, whose memory is reused.
pub fn column(layout: &Layout, field: &Field, cells: &Cells, column: &mut Column) {
    column.missing.clear();
    column.invalid.clone_from(&cells.unplaced);
    let values = Decoder { layout, field, cells: &cells.bytes, column }.decode();
    column.values = values;
    column.invalid.sort_unstable();
}

struct Decoder<'a> {
    layout: &'a Layout,
    field: &'a Field,
    cells: &'a [Option<&'a [u8]>],
    column: &'a mut Column,
}

impl Decoder<'_> {
    fn decode(&mut self) -> Values {
        let (field, encoding) = (self.field, self.layout.encoding);
        let point = decimal_point(self.layout.decimal_comma);
        match field.kind {
            Kind::Bytes => Values::Bytes(self.bytes()),
            Kind::Text(form) => Values::Text(self.text(form)),
            Kind::Bool => {
                Values::Bool(self.each(Vec::new(), |cell| Some(cell[0] != 0), |_, _| false))
            }
            Kind::Float(_) | Kind::IbmFloat => {
                let format = FloatFormat::of(field);
                self.floats(|cell| Some(format.to_f64(float_bits(cell, field))))
            }
            Kind::Real if point == b',' => self.floats(|_| None),
            Kind::Real => self.floats(|cell| {
                encoding.with_ascii(cell, |text| fast_float2::parse(text.trim_ascii()).ok())
            }),
            Kind::Date | Kind::Timestamp => self.dates(),
            Kind::Time { endian, unit, is_instant } => {
                let tick = |cell: &[u8]| Some(endian.read(cell) as i64).filter(|t| *t != i64::MIN);
                match is_instant && unit.resolution().is_some() {
                    true => self.instants(unit, tick),
                    false => self.exact(tick),
                }
            }
            Kind::Int { signed, endian, .. } if field.len <= 8 => self.binary(signed, endian),
            Kind::Bits { endian, low, high } => {
                self.exact(|cell| bits(endian.read(cell), low, high).try_into().ok())
            }
            Kind::Packed { .. } => self.exact(digits::packed),
            Kind::UnsignedPacked { .. } => self.exact(digits::unsigned_packed),
            // A short line may have lost the last digits.
            Kind::Zoned { sign, .. } if encoding.unit() == 1 => {
                self.exact(|cell| digits::zoned(cell, sign).filter(|_| cell.len() == field.len))
            }
            Kind::ScaledNum { scale } => self.scaled_nums(scale as u32, point),
            Kind::Num => self.nums(point),
            _ => self.exact(|_| None),
        }
    }

    /// The loop of every decoder. `convert` takes the values that `fast` gave up on.
    #[inline]
    fn each<T: Copy + Default>(
        &mut self,
        mut values: Vec<T>,
        fast: impl Fn(&[u8]) -> Option<T>,
        mut convert: impl FnMut(usize, Value) -> T,
    ) -> Vec<T> {
        values.resize(self.cells.len(), T::default());
        for (row, (value, cell)) in values.iter_mut().zip(self.cells).enumerate() {
            // Passing `fast` on by reference would keep the compiler from inlining it.
            let quickly = if let Some(cell) = cell { fast(cell) } else { None };
            *value = match quickly {
                Some(value) => value,
                None => self.slowly(row).map_or(T::default(), |value| convert(row, value)),
            };
        }
        values
    }

    /// As `each`, for a reader of ASCII. The encoding is looked at once, outside the loop.
    #[inline]
    fn each_text<T: Copy + Default>(
        &mut self,
        values: Vec<T>,
        fast: impl Fn(&[u8]) -> Option<T>,
        convert: impl FnMut(usize, Value) -> T,
    ) -> Vec<T> {
        let encoding = self.layout.encoding;
        match (encoding.blank(), encoding.transcoder()) {
            (b" ", _) => self.each(values, fast, convert),
            (_, Some(page)) => {
                let in_ascii = |cell: &[u8]| fast(page.ascii_of(cell, &mut [0; LONGEST_FAST])?);
                self.each(values, in_ascii, convert)
            }
            _ => self.each(values, |cell| encoding.with_ascii(cell, &fast), convert),
        }
    }

    /// The value of any cell. One that is missing or invalid is noted in the column.
    #[inline(never)]
    fn slowly(&mut self, row: usize) -> Option<Value<'_>> {
        let value = self.cells[row].map(|cell| self.layout.value_of(cell, self.field));
        match value {
            None | Some(Ok(Value::Missing)) => {}
            Some(Ok(value)) => return Some(value),
            Some(Err(Invalid)) => self.column.invalid.push(row as u32),
        }
        self.column.missing.resize(self.cells.len(), false);
        self.column.missing[row] = true;
        None
    }

    /// The memory of the last batch's integers.
    fn integers(&mut self) -> Vec<i64> {
        match take(&mut self.column.values) {
            Values::Scaled { digits: values, .. } | Values::Instant { ticks: values, .. } => values,
            _ => Vec::new(),
        }
    }

    fn floats(&mut self, fast: impl Fn(&[u8]) -> Option<f64>) -> Values {
        let values = match take(&mut self.column.values) {
            Values::Float { values, .. } => values,
            _ => Vec::new(),
        };
        let values = self.each(
            values,
            |cell| fast(cell).filter(|value| !value.is_nan()),
            |_, value| if let Value::Float { value, .. } = value { value } else { 0.0 },
        );
        Values::Float { values, is_single: self.field.is_single() }
    }

    fn instants(&mut self, unit: TimeUnit, fast: impl Fn(&[u8]) -> Option<i64>) -> Values {
        let ticks = self.integers();
        Values::Instant { ticks: self.each(ticks, fast, |_, value| ticks_of(value)), unit }
    }

    #[expect(clippy::redundant_closure, reason = "only a closure is sure to be inlined")]
    fn dates(&mut self) -> Values {
        let (ticks, convert) = (self.integers(), |_, value: Value| ticks_of(value));
        let unit = date::unit(self.field.kind);
        let ticks = match (&self.field.spelling, self.field.kind) {
            (Some(_), _) => self.each(ticks, |_| None, convert),
            (None, Kind::Date) => self.each_text(
                ticks,
                #[inline(always)]
                |text| digits::date(text),
                convert,
            ),
            (None, _) => self.each_text(ticks, digits::timestamp, convert),
        };
        Values::Instant { ticks, unit }
    }

    /// Numbers that all have the field's scale. `fast` gives their digits.
    fn exact(&mut self, fast: impl Fn(&[u8]) -> Option<i64>) -> Values {
        let (digits, mut wide) = (self.integers(), Wide::default());
        let digits = self.each(digits, fast, |row, value| wide.narrow(row, value).0);
        wide.into_values(digits, self.field.scale().unwrap_or(0).into())
    }

    /// Binary integers of up to eight bytes. Each byte order gets a loop of its own.
    fn binary(&mut self, signed: bool, endian: Endian) -> Values {
        let spare = 64 - 8 * self.field.len;
        let of_top_bits = |word: u64| match signed {
            true => Some(word as i64 >> spare),
            false => i64::try_from(word >> spare).ok(),
        };
        match endian {
            Endian::Little => self.exact(|cell| of_top_bits(last_eight(cell, 0))),
            Endian::Big => {
                self.exact(|cell| of_top_bits(last_eight(cell, 0).swap_bytes() << spare))
            }
        }
    }

    fn scaled_nums(&mut self, scale: u32, point: u8) -> Values {
        let unwritten = if self.field.position == Position::Cell { 0 } else { scale };
        let with_other_places = |text: &[u8]| {
            let (digits, places) = digits::number(text, point)?;
            let lacking = scale.checked_sub(places.unwrap_or(unwritten))?;
            digits.checked_mul(*digits::TEN_TO.get(lacking as usize)?)
        };
        let (digits, mut wide) = (self.integers(), Wide::default());
        let digits = self.each_text(
            digits,
            #[inline(always)]
            |text| match digits::number_with(scale as usize, text, point) {
                None => with_other_places(text),
                digits => digits,
            },
            |row, value| wide.narrow(row, value).0,
        );
        wide.into_values(digits, scale as i32)
    }

    /// Numbers that keep the decimals that they were written with.
    fn nums(&mut self, point: u8) -> Values {
        let fast = |text: &[u8]| {
            digits::number(text, point).map(|(digits, places)| (digits, places.unwrap_or(0) as i32))
        };
        let (mut digits, mut wide) = (self.integers(), Wide::default());
        let numbers = self.each_text(Vec::new(), fast, |row, value| wide.narrow(row, value));
        let present = numbers.iter().enumerate().filter(|(row, _)| !self.column.is_missing(*row));
        let mut scales = present.map(|(_, (_, scale))| *scale);
        let scale = scales.next().unwrap_or(0);
        if !scales.all(|other| other == scale) {
            return wide.into_decimals(numbers.into_iter());
        }
        digits.clear();
        digits.extend(numbers.iter().map(|(digits, _)| digits));
        wide.into_values(digits, scale)
    }
}

fn ticks_of(value: Value) -> i64 {
    if let Value::Instant(ticks, _) = value { ticks } else { 0 }
}

/// The numbers of a column that do not fit 64 bits, with their rows.
#[derive(Default)]
struct Wide(Vec<(usize, Decimal)>);

impl Wide {
    /// The digits and scale of a number. One that is too wide is kept here instead.
    fn narrow(&mut self, row: usize, value: Value) -> (i64, i32) {
        let Value::Decimal(value) = value else { return (0, 0) };
        let digits = value.narrow_digits().unwrap_or_else(|| {
            self.0.push((row, value));
            0
        });
        (digits, value.scale)
    }

    fn into_values(self, digits: Vec<i64>, scale: i32) -> Values {
        match self.0.is_empty() {
            true => Values::Scaled { digits, scale },
            false => self.into_decimals(digits.into_iter().map(|digits| (digits, scale))),
        }
    }

    fn into_decimals(self, narrow: impl Iterator<Item = (i64, i32)>) -> Values {
        let mut all: Vec<_> =
            narrow.map(|(digits, scale)| Decimal::scaled(digits, scale)).collect();
        self.0.into_iter().for_each(|(row, value)| all[row] = value);
        Values::Decimal(all)
    }
}
