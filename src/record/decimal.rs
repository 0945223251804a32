//! Exact decimal numbers.

use std::cmp::Ordering;
use std::fmt;

use super::MAX_DIGITS;

/// Powers of ten, up to the first with more than `MAX_DIGITS` digits.
pub const TEN_TO: [u128; MAX_DIGITS + 1] = {
    let mut powers = [1; MAX_DIGITS + 1];
    let mut at = 1;
    while at <= MAX_DIGITS {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// The bytes are no value of the field's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Invalid;

/// What a decimal field holds. `None` is a missing value.
pub type Reading = Result<Option<Decimal>, Invalid>;

/// `digits` / 10^`scale`. It compares by value, so 1.50 equals 1.5, and -0 equals 0.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decimal {
    pub negative: bool,
    pub digits: u128,
    pub scale: i32,
}

impl Decimal {
    /// `digits` / 10^`scale`.
    #[inline]
    pub fn scaled(digits: i64, scale: i32) -> Self {
        Self { negative: digits < 0, digits: digits.unsigned_abs().into(), scale }
    }

    /// The digits with their sign, if 64 bits hold them.
    #[inline]
    pub fn narrow_digits(self) -> Option<i64> {
        let size = i128::try_from(self.digits).ok()?;
        i64::try_from(if self.negative { -size } else { size }).ok()
    }

    pub fn is_below_zero(self) -> bool {
        self.negative && self.digits != 0
    }

    /// The number of digits, without leading zeros.
    #[inline]
    pub fn length(self) -> usize {
        match u64::try_from(self.digits) {
            Ok(small) => small.checked_ilog10().map_or(0, |log| log as usize + 1),
            Err(_) => self.digits.ilog10() as usize + 1,
        }
    }

    /// The same value with `scale` decimal places, if that loses nothing and fits.
    pub fn rescaled(self, scale: i32) -> Option<Self> {
        let digits = if self.digits == 0 || scale == self.scale {
            self.digits
        } else {
            let factor = *TEN_TO.get(scale.abs_diff(self.scale) as usize)?;
            match scale > self.scale {
                true => self.digits.checked_mul(factor)?,
                false => self.digits.is_multiple_of(factor).then(|| self.digits / factor)?,
            }
        };
        Some(Self { digits, scale, ..self })
    }

    /// The nearest float.
    pub fn to_f64(self) -> f64 {
        // Floats hold these digits and powers of ten exactly, so one division rounds rightly.
        if self.digits < 1 << 53 && (0..=22).contains(&self.scale) {
            let size = self.digits as u64 as f64 / TEN_TO[self.scale as usize] as f64;
            return if self.is_below_zero() { -size } else { size };
        }
        self.to_string().parse().unwrap_or(f64::NAN)
    }
}

impl From<i128> for Decimal {
    fn from(value: i128) -> Self {
        Self { negative: value < 0, digits: value.unsigned_abs(), scale: 0 }
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_sign = other.is_below_zero().cmp(&self.is_below_zero());
        by_sign.then_with(|| {
            // Only one side is scaled up, and if that overflows it is the larger.
            let scale = self.scale.max(other.scale);
            let size = |value: &Self| value.rescaled(scale).map(|v| v.digits).ok_or(());
            let by_size = size(self).cmp(&size(other));
            if self.is_below_zero() { by_size.reverse() } else { by_size }
        })
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Decimal {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Decimal {}

/// Plain digits with every decimal place, unless that would take a great many zeros.
impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let sign = if self.is_below_zero() { "-" } else { "" };
        let (digits, places) = (self.digits, self.scale.unsigned_abs() as usize);
        match TEN_TO.get(places) {
            _ if self.scale == 0 || self.scale < 0 && digits == 0 => write!(f, "{sign}{digits}"),
            None => write!(f, "{sign}{digits}E{}", -self.scale),
            Some(_) if self.scale < 0 => write!(f, "{sign}{digits}{:0places$}", 0),
            Some(one) => write!(f, "{sign}{}.{:0places$}", digits / one, digits % one),
        }
    }
}

/// Gathers decimal digits. The first nineteen need only 64-bit arithmetic.
#[inline]
pub fn from_digits(mut digits: impl Iterator<Item = u8>) -> Result<u128, Invalid> {
    let mut largest = 0;
    let head = digits.by_ref().take(19).fold(0u64, |value, digit| {
        largest = largest.max(digit);
        value.wrapping_mul(10).wrapping_add(digit.into())
    });
    let whole = digits.try_fold(u128::from(head), |value, digit| {
        (digit <= 9 && value < TEN_TO[MAX_DIGITS - 1]).then(|| value * 10 + u128::from(digit))
    });
    whole.filter(|_| largest <= 9).ok_or(Invalid)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decimal(digits: i128, scale: i32) -> Decimal {
        Decimal { scale, ..digits.into() }
    }

    #[test]
    fn compares_by_value_across_any_scales() {
        let ascending = [
            (-1, -900),
            (-15, 1),
            (-1, 900),
            (0, -900),
            (1, 900),
            (i128::MAX, 38),
            (2, 0),
            (1, -900),
        ];
        assert!(ascending.windows(2).all(|w| decimal(w[0].0, w[0].1) < decimal(w[1].0, w[1].1)));
        assert_eq!(decimal(150, 2), decimal(15, 1));
        assert_eq!(Decimal { negative: true, ..decimal(0, 2) }, decimal(0, 0));
    }

    #[test]
    fn prints_exactly() {
        for (digits, scale, text) in [
            (-5, 2, "-0.05"),
            (1200, 2, "12.00"),
            (7, -3, "7000"),
            (0, -3, "0"),
            (15, 99, "15E-99"),
        ] {
            assert_eq!(decimal(digits, scale).to_string(), text);
        }
    }
}
