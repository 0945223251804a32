//! The exact sum of the values of one field in one group.

use ethnum::{I256, U256};

use super::{read_count, write_count};
use crate::record::float::FloatFormat;
use crate::record::scalar::take;
use crate::record::{Endian, Field, Kind, Scalar};
use crate::transform::total::{DecimalTotal, FloatTotal, narrow};

#[derive(Default)]
pub struct RunningSum {
    count: u64,
    total: Total,
}

/// Nearly every sum stays in one of the two forms that need no memory of their own.
#[derive(Default)]
enum Total {
    #[default]
    Nothing,
    /// Digits and their scale.
    Short(i64, i32),
    OneFloat(f64),
    Decimals(Box<DecimalTotal>),
    Floats(Box<FloatTotal>),
}

/// The byte after the count of a written sum, which says what form follows.
const SHORT: u8 = 0;
const ONE_FLOAT: u8 = 1;
const DECIMALS: u8 = 2;
const FLOATS: u8 = 3;

impl RunningSum {
    /// Adds `digits` / 10^`scale`, and gives the memory that this took.
    #[inline]
    pub fn add_scaled(&mut self, digits: i64, scale: i32) -> usize {
        self.count += 1;
        self.total.add_short(digits, scale)
    }

    /// Adds a number that is not missing, and gives the memory that this took.
    pub fn add(&mut self, value: &Scalar) -> usize {
        self.count += 1;
        if let Scalar::Float(value) = value {
            return self.total.add_float(*value);
        }
        let value = value.decimal().unwrap_or_default();
        match value.narrow_digits() {
            Some(digits) => self.total.add_short(digits, value.scale),
            None => self.total.with_decimals(|total| total.add(value)),
        }
    }

    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        write_count(self.count, out);
        match &self.total {
            Total::Nothing => {}
            Total::Short(digits, scale) => {
                out.push(SHORT);
                out.extend_from_slice(&digits.to_le_bytes());
                out.extend_from_slice(&scale.to_le_bytes());
            }
            Total::OneFloat(value) => {
                out.push(ONE_FLOAT);
                out.extend_from_slice(&value.to_le_bytes());
            }
            Total::Decimals(total) => {
                out.push(DECIMALS);
                write_count(total.by_scale().count() as u64, out);
                for (scale, digits) in total.by_scale() {
                    out.extend_from_slice(&digits.to_le_bytes());
                    out.extend_from_slice(&scale.to_le_bytes());
                }
            }
            Total::Floats(total) => {
                out.push(FLOATS);
                total.write(out);
            }
        }
    }

    /// Takes what `write` wrote off the front of `bytes`, and adds it.
    #[inline]
    pub fn add_written(&mut self, bytes: &mut &[u8]) {
        let count @ 1.. = read_count(bytes) else { return };
        self.count += count;
        match take(bytes) {
            [SHORT] => self
                .total
                .add_short(i64::from_le_bytes(take(bytes)), i32::from_le_bytes(take(bytes))),
            [ONE_FLOAT] => self.total.add_float(f64::from_le_bytes(take(bytes))),
            [DECIMALS] => self.total.with_decimals(|total| {
                for _ in 0..read_count(bytes) {
                    total.add_digits(
                        I256::from_le_bytes(take(bytes)),
                        i32::from_le_bytes(take(bytes)),
                    );
                }
            }),
            _ => self.total.with_floats(|total| total.add_written(bytes)),
        };
    }

    /// The sum, with as many decimals as the finest value had. `None` if no number is that large.
    pub fn total(&self) -> Option<Scalar> {
        match &self.total {
            Total::Nothing => Some(Scalar::Missing),
            Total::Short(digits, scale) => Some(Scalar::Scaled(*digits, *scale)),
            Total::OneFloat(value) => Some(float(*value)),
            Total::Decimals(total) => {
                total.value().and_then(|(sum, scale)| narrow(sum, scale)).map(Scalar::Decimal)
            }
            Total::Floats(total) => total.rounded().map(f64::from_bits).map(float),
        }
    }

    /// The sum, if it is of any decimal numbers.
    pub fn of_decimals(&self) -> Option<DecimalTotal> {
        match &self.total {
            Total::Short(digits, scale) => Some(DecimalTotal::of((*digits).into(), *scale)),
            Total::Decimals(total) => Some((**total).clone()),
            _ => None,
        }
    }

    /// The exact quotient of the sum and the count, rounded once. `None` as for `total`.
    pub fn mean(&self) -> Option<Scalar> {
        match &self.total {
            Total::Nothing | Total::OneFloat(_) => self.total(),
            Total::Short(digits, scale) => {
                Some(float(quotient((*digits).into(), *scale, self.count)))
            }
            Total::Decimals(total) => {
                total.value().map(|(sum, scale)| float(quotient(sum, scale, self.count)))
            }
            Total::Floats(total) => Some(float(total.divided_by(self.count))),
        }
    }
}

/// Each method gives the memory that it took.
impl Total {
    #[inline]
    fn add_short(&mut self, digits: i64, scale: i32) -> usize {
        let sum = match *self {
            Self::Nothing => Some((digits, scale)),
            Self::Short(own, same) if same == scale => own.checked_add(digits).zip(Some(scale)),
            Self::Short(own, own_scale) => at_finer_scale((own, own_scale), (digits, scale)),
            _ => None,
        };
        let Some((digits, scale)) = sum else {
            return self.with_decimals(|total| total.add_digits(digits.into(), scale));
        };
        *self = Self::Short(digits, scale);
        0
    }

    #[inline]
    fn add_float(&mut self, value: f64) -> usize {
        if let Self::Nothing = self {
            *self = Self::OneFloat(value);
            return 0;
        }
        self.with_floats(|total| _ = total.add(value.to_bits()))
    }

    /// Has `add` work on the long form of a sum of decimals.
    fn with_decimals(&mut self, add: impl FnOnce(&mut DecimalTotal)) -> usize {
        if let Self::Decimals(total) = self {
            add(total);
            return 0;
        }
        let mut total = Box::new(match *self {
            Self::Short(digits, scale) => DecimalTotal::of(digits.into(), scale),
            _ => DecimalTotal::default(),
        });
        add(&mut total);
        *self = Self::Decimals(total);
        size_of::<DecimalTotal>()
    }

    /// Has `add` work on the long form of a sum of floats.
    fn with_floats(&mut self, add: impl FnOnce(&mut FloatTotal)) -> usize {
        if let Self::Floats(total) = self {
            add(total);
            return 0;
        }
        let double = FloatFormat::of(&Field::new("", 0, 8, Kind::Float(Endian::Little)));
        let mut total = Box::new(FloatTotal::new(double));
        if let Self::OneFloat(value) = *self {
            total.add(value.to_bits());
        }
        add(&mut total);
        *self = Self::Floats(total);
        size_of::<FloatTotal>()
    }
}

/// The sum of two infinities of opposite signs is no number, and so missing.
fn float(value: f64) -> Scalar {
    if value.is_nan() { Scalar::Missing } else { Scalar::Float(value) }
}

/// The sum of two numbers, each as digits and a scale, at the finer of their scales.
fn at_finer_scale(a: (i64, i32), b: (i64, i32)) -> Option<(i64, i32)> {
    let (coarse, fine) = if a.1 < b.1 { (a, b) } else { (b, a) };
    let digits = coarse.0.checked_mul(10i64.checked_pow(fine.1.abs_diff(coarse.1))?)?;
    Some((digits.checked_add(fine.0)?, fine.1))
}

/// The double nearest to `sum` / 10^`scale` / `count`.
fn quotient(sum: I256, scale: i32, count: u64) -> f64 {
    /// Doubles hold every integer below this, and divide two of them with one rounding.
    const EXACT: u64 = 1 << 53;
    /// No point halfway between two doubles has more digits than this.
    const DIGITS: usize = 800;
    let divisor =
        u32::try_from(scale).ok().and_then(|scale| 10u64.checked_pow(scale)?.checked_mul(count));
    if let Some(divisor) =
        divisor.filter(|divisor| *divisor < EXACT && sum.unsigned_abs() < u128::from(EXACT))
    {
        return sum.as_f64() / divisor as f64;
    }
    // Otherwise the quotient is written out, and the parser of floats rounds it. A last digit stands
    // for any remainder.
    let (whole, rest) = sum.unsigned_abs().div_rem(U256::from(count));
    let (mut text, mut rest, count) =
        (format!("{}{whole}.", if sum < 0 { "-" } else { "" }), rest.as_u128(), u128::from(count));
    while rest > 0 && text.len() < DIGITS {
        const PLACES: u128 = 10u128.pow(19);
        text += &format!("{:019}", rest * PLACES / count);
        rest = rest * PLACES % count;
    }
    format!("{text}{}e{}", u8::from(rest > 0), -scale).parse().unwrap_or(f64::NAN)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::Decimal;

    /// Adds `values` in two halves, which meet in their written form.
    fn sum_of(values: &[Scalar]) -> RunningSum {
        let mut whole = RunningSum::default();
        for half in values.chunks(values.len().div_ceil(2)) {
            let (mut part, mut bytes) = (RunningSum::default(), Vec::new());
            half.iter().for_each(|value| _ = part.add(value));
            part.write(&mut bytes);
            whole.add_written(&mut &bytes[..]);
        }
        whole
    }

    #[test]
    fn decimals_of_any_size_and_scale_add_exactly() {
        let huge = |negative| Scalar::Decimal(Decimal { negative, digits: u128::MAX, scale: 0 });
        let values = [
            huge(false),
            Scalar::Scaled(15, 1),
            Scalar::Scaled(1, -90),
            huge(true),
            Scalar::Scaled(-1, -90),
            Scalar::Scaled(25, 2),
        ];
        assert_eq!(sum_of(&values).total().unwrap().decimal().unwrap().to_string(), "1.75");
        assert_eq!(sum_of(&[huge(false), huge(false)]).total(), None);
        assert_eq!(
            sum_of(&[huge(false), huge(false)]).mean(),
            Some(Scalar::Float(u128::MAX as f64))
        );
    }

    #[test]
    fn a_mean_is_rounded_once() {
        // 2^53 + 1 is halfway between two doubles, so a third more must round up.
        let halfway = (1 << 53) + 1;
        let values = [halfway, halfway, halfway + 1].map(|digits| Scalar::Scaled(digits, 0));
        assert_eq!(sum_of(&values).mean(), Some(Scalar::Float((halfway + 1) as f64)));
        assert_eq!(sum_of(&values[..2]).mean(), Some(Scalar::Float((halfway - 1) as f64)));

        let mean = |values: &[f64]| {
            sum_of(&values.iter().map(|it| Scalar::Float(*it)).collect::<Vec<_>>()).mean()
        };
        assert_eq!(mean(&[f64::MAX; 3]), Some(Scalar::Float(f64::MAX)));
        assert_eq!(mean(&[0.1; 7]), Some(Scalar::Float(0.1)));
        assert_eq!(mean(&[1e300, -1.0, -1e300]), Some(Scalar::Float(-1.0 / 3.0)));
        assert_eq!(mean(&[5e-324, 1e-323, 1e-323]), Some(Scalar::Float(1e-323)));
        assert_eq!(mean(&[5e-324, 0.0]), Some(Scalar::Float(0.0)));
        assert_eq!(mean(&[f64::INFINITY, f64::NEG_INFINITY]), Some(Scalar::Missing));
    }
}
