//! Exact totals. Nothing is rounded on the way, so the order of the additions cannot matter.

use std::collections::BTreeMap;

use ethnum::I256;

use crate::record::Decimal;
use crate::record::float::FloatFormat;
use crate::record::scalar::take;

/// A total of decimals. The count of records fits 64 bits, so no sum of one scale overflows.
#[derive(Clone, Default)]
pub struct DecimalTotal {
    /// The scale of the latest value, and the sum at that scale. Only `num` fields have others.
    scale: i32,
    sum: I256,
    other_scales: BTreeMap<i32, I256>,
    is_started: bool,
}

impl DecimalTotal {
    /// A total of `sum` / 10^`scale`.
    pub fn of(sum: I256, scale: i32) -> Self {
        Self { scale, sum, other_scales: BTreeMap::new(), is_started: true }
    }

    #[inline]
    pub fn add(&mut self, value: Decimal) {
        let digits = I256::from(value.digits);
        self.add_digits(if value.negative { -digits } else { digits }, value.scale);
    }

    /// Adds `digits` / 10^`scale`.
    #[inline]
    pub fn add_digits(&mut self, digits: I256, scale: i32) {
        if scale != self.scale {
            if self.is_started {
                self.other_scales.insert(self.scale, self.sum);
            }
            (self.scale, self.sum) = (scale, self.other_scales.remove(&scale).unwrap_or_default());
        }
        self.is_started = true;
        self.sum += digits;
    }

    /// Each scale, with the sum of the digits of the values that had it.
    pub fn by_scale(&self) -> impl Iterator<Item = (i32, I256)> {
        self.other_scales.iter().map(|(scale, sum)| (*scale, *sum)).chain([(self.scale, self.sum)])
    }

    /// The total, with as many decimal places as the finest value had. `None` if it has more digits
    /// than any field.
    pub fn value(&self) -> Option<(I256, i32)> {
        if self.other_scales.is_empty() {
            return Some((self.sum, self.scale));
        }
        let mut sums = self.other_scales.clone();
        sums.insert(self.scale, self.sum);
        sums.into_iter().try_fold((I256::ZERO, 0), |(total, old): (I256, i32), (scale, sum)| {
            let factor = if total == 0 {
                I256::ONE
            } else {
                I256::new(10).checked_pow(scale.abs_diff(old))?
            };
            Some((total.checked_mul(factor)?.checked_add(sum)?, scale))
        })
    }
}

pub fn narrow(total: I256, scale: i32) -> Option<Decimal> {
    Some(Decimal { negative: total < 0, digits: total.unsigned_abs().try_into().ok()?, scale })
}

/// A double spans 2098 bits, and 64 more hold the carries of any count of them.
const LIMBS: usize = 35;

/// A total of floats, as one long integer in units of the format's least value. Each limb stands
/// for 64 bits and keeps its own carries until the total is read.
pub struct FloatTotal {
    format: FloatFormat,
    limbs: [i128; LIMBS],
    /// The limbs that may be nonzero.
    used: (usize, usize),
    /// Whether an infinity of each sign was added, positive first.
    infinite: [bool; 2],
}

impl FloatTotal {
    pub fn new(format: FloatFormat) -> Self {
        Self { format, limbs: [0; LIMBS], used: (LIMBS, 0), infinite: [false; 2] }
    }

    pub fn clear(&mut self) {
        self.limbs[self.used.0.min(self.used.1)..self.used.1].fill(0);
        (self.used, self.infinite) = ((LIMBS, 0), [false; 2]);
    }

    /// Adds the float with these bits, and says whether it was a number.
    #[inline]
    pub fn add(&mut self, bits: u64) -> bool {
        let negative = bits & self.format.sign_bit() != 0;
        let Some((mantissa, shift)) = self.format.split(bits) else {
            let is_number = self.format.magnitude(bits).is_some();
            self.infinite[usize::from(negative)] |= is_number;
            return is_number;
        };
        if mantissa != 0 {
            let (at, wide) = (shift as usize / 64, u128::from(mantissa) << (shift % 64));
            let sign = if negative { -1 } else { 1 };
            self.limbs[at] += sign * i128::from(wide as u64);
            self.limbs[at + 1] += sign * (wide >> 64) as i128;
            self.used = (self.used.0.min(at), self.used.1.max(at + 3));
        }
        true
    }

    /// Appends the total in a form that `add_written` takes.
    pub fn write(&self, out: &mut Vec<u8>) {
        let (first, end) = (self.used.0.min(self.used.1), self.used.1);
        out.extend([first as u8, end as u8, self.infinite[0].into(), self.infinite[1].into()]);
        out.extend(self.limbs[first..end].iter().flat_map(|limb| limb.to_le_bytes()));
    }

    /// Takes a written total off the front of `bytes`, and adds it.
    pub fn add_written(&mut self, bytes: &mut &[u8]) {
        let [first, end, positive, negative] = take(bytes).map(usize::from);
        self.infinite = [self.infinite[0] | (positive == 1), self.infinite[1] | (negative == 1)];
        self.limbs[first..end]
            .iter_mut()
            .for_each(|limb| *limb += i128::from_le_bytes(take(bytes)));
        if first < end {
            self.used = (self.used.0.min(first), self.used.1.max(end));
        }
    }

    /// The bits of the total if an infinity was added.
    fn not_finite(&self) -> Option<u64> {
        let infinity = self.format.infinity();
        match self.infinite {
            [true, true] => Some(infinity | infinity >> 1),
            [true, false] => Some(infinity),
            [false, true] => Some(infinity | self.format.sign_bit()),
            [false, false] => None,
        }
    }

    /// Whether the total is negative, and its magnitude in digits of 64 bits, least significant first.
    fn sign_and_digits(&self) -> (bool, [u64; LIMBS]) {
        let mut digits = [0u64; LIMBS];
        let mut carry_through = |sign: i128| {
            (self.used.0..self.used.1).fold(0, |carry, at| {
                let sum = sign * self.limbs[at] + carry;
                digits[at] = sum as u64;
                sum >> 64
            })
        };
        let negative = carry_through(1) < 0;
        if negative {
            carry_through(-1);
        }
        (negative, digits)
    }

    /// The bits of the nearest float, or `None` if the total is too large for the format.
    pub fn rounded(&self) -> Option<u64> {
        self.not_finite().or_else(|| {
            let (negative, digits) = self.sign_and_digits();
            let (leading, low) = leading_bits(&digits[..self.used.1.max(2)], false);
            self.format.join(negative, leading, 64 * low as u32)
        })
    }

    /// The double nearest to a total of doubles divided by `count`.
    pub fn divided_by(&self, count: u64) -> f64 {
        if let Some(bits) = self.not_finite() {
            return f64::from_bits(bits);
        }
        // The quotient gets one more digit, below the least double, to be rounded by.
        let ((negative, digits), mut quotient, mut rest) =
            (self.sign_and_digits(), [0; LIMBS + 1], 0);
        for (place, digit) in quotient.iter_mut().rev().zip(digits.into_iter().rev().chain([0])) {
            let dividend = rest << 64 | u128::from(digit);
            (*place, rest) = ((dividend / u128::from(count)) as u64, dividend % u128::from(count));
        }
        let (leading, low) = leading_bits(&quotient, rest > 0);
        let dropped = (128 - leading.leading_zeros())
            .saturating_sub(f64::MANTISSA_DIGITS)
            .max(if low == 0 { 64 } else { 0 });
        let (kept, below, half) =
            ((leading >> dropped) as u64, leading & ((1 << dropped) - 1), 1 << (dropped - 1));
        let kept = kept + u64::from(below > half || below == half && kept & 1 == 1);
        // The hidden bit, and a carry out of the rounding, each add to the exponent as they should.
        let exponent = 64 * low as u64 + u64::from(dropped) - 64;
        f64::from_bits(
            ((exponent << (f64::MANTISSA_DIGITS - 1)) + kept) | u64::from(negative) << 63,
        )
    }

    /// Takes the nearest float out of a finite total.
    pub fn take_rounded(&mut self) -> Option<u64> {
        let bits = self.rounded().filter(|_| self.infinite == [false; 2])?;
        self.add(bits ^ self.format.sign_bit());
        Some(bits)
    }
}

/// The two highest digits that are in use, with the lowest bit set if anything lies below them, and
/// the place of the lower of the two.
fn leading_bits(digits: &[u64], has_remainder: bool) -> (u128, usize) {
    let low = digits.iter().rposition(|digit| *digit != 0).unwrap_or(0).max(1) - 1;
    let is_inexact = has_remainder || digits[..low].iter().any(|digit| *digit != 0);
    (u128::from(digits[low + 1]) << 64 | u128::from(digits[low]) | u128::from(is_inexact), low)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::{Endian, Field, Kind};

    fn total(values: &[f64]) -> Option<f64> {
        let mut total =
            FloatTotal::new(FloatFormat::of(&Field::new("", 0, 8, Kind::Float(Endian::Little))));
        values.iter().for_each(|value| _ = total.add(value.to_bits()));
        total.rounded().map(f64::from_bits)
    }

    #[test]
    fn floats_are_rounded_once() {
        assert_eq!(total(&[0.1; 10]), Some(1.0));
        assert_eq!(total(&[1e300, 1.0, -1e300, f64::NAN]), Some(1.0));
        assert_eq!(total(&[f64::MAX, f64::MAX, -f64::MAX]), Some(f64::MAX));
        assert_eq!(total(&[-1.0, -(2f64.powi(-53)), -5e-324]), Some(-1.0 - f64::EPSILON));
        assert_eq!(total(&[f64::MAX, f64::MAX]), None);
        assert_eq!(total(&[f64::NEG_INFINITY, 1.0]), Some(f64::NEG_INFINITY));
        assert!(total(&[f64::NEG_INFINITY, f64::INFINITY]).unwrap().is_nan());
    }

    #[test]
    fn two_floats_add_as_the_hardware_does() {
        let mut floats = crate::Pattern::Random
            .keys(40_000, 64, 1)
            .map(|bits| f64::from_bits(bits & !(0x7c << 56)));
        while let (Some(a), Some(b)) = (floats.next(), floats.next()) {
            assert_eq!(total(&[a, b]), Some(a + b));
        }
    }

    #[test]
    fn decimals_of_distant_scales_cancel() {
        let mut total = DecimalTotal::default();
        for (digits, scale) in [(1, -300), (15, 1), (-1, -300), (25, 2)] {
            total.add(Decimal { scale, ..Decimal::from(digits) });
        }
        assert_eq!(total.value(), Some((I256::new(175), 2)));
    }
}
