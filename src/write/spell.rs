//! Numbers and instants as text: the text that `Value` displays, at a few nanoseconds a value.
//!
//! Each function has a fast way for the usual values, and leaves the rest to `Display`.

use std::io::Write;

use crate::record::time::{DAY, TimeUnit};
use crate::record::{Decimal, Value};

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// The first number of nine digits.
const E8: u64 = 100_000_000;

/// The most decimals whose power of ten fits 64 bits.
const MAX_SCALE: i32 = 19;

/// Nanoseconds.
const SECOND: i64 = 1_000_000_000;

/// The days from the start of 1970 to 0000-01-01 and to 9999-12-31.
const FOUR_DIGIT_YEARS: std::ops::RangeInclusive<i64> = -719_528..=2_932_896;

#[cold]
fn display(value: Value, out: &mut Vec<u8>) {
    write!(out, "{value}").expect("a vector takes any bytes");
}

/// The eight digits of `number`, one in each byte, with the first digit in the lowest. The number
/// is split in halves three times, and each step divides all its lanes in one multiplication.
#[inline]
fn eight_digits(number: u64) -> u64 {
    debug_assert!(number < E8);
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    let hundreds = ((fours * 10_486) >> 20) & 0x0000_007f_0000_007f;
    let twos = hundreds | ((fours - 100 * hundreds) << 16);
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | ((twos - 10 * tens) << 8)
}

/// Appends the lowest `len` bytes of `word`. To copy all eight and cut back needs no call.
#[inline]
fn push_word(word: u64, len: usize, out: &mut Vec<u8>) {
    let end = out.len() + len;
    out.extend_from_slice(&word.to_le_bytes());
    out.truncate(end);
}

/// Appends `number`, with leading zeros up to `width` digits, which is at least 1.
#[inline]
fn unsigned(number: u64, width: usize, out: &mut Vec<u8>) {
    if number >= E8 || width > 8 {
        return long_unsigned(number, width, out);
    }
    let digits = eight_digits(number);
    let skipped = (digits.trailing_zeros() as usize / 8).min(8 - width);
    push_word((digits | ZEROS) >> (8 * skipped), 8 - skipped, out);
}

fn long_unsigned(number: u64, width: usize, out: &mut Vec<u8>) {
    unsigned(number / E8, width.saturating_sub(8).max(1), out);
    push_word(eight_digits(number % E8) | ZEROS, 8, out);
}

/// Appends `digits` / 10^`scale`, for a scale from 0 to `MAX_SCALE`.
#[inline]
fn fixed_point(is_negative: bool, digits: u64, scale: usize, out: &mut Vec<u8>) {
    push_word(b'-'.into(), is_negative.into(), out);
    if scale == 0 {
        return unsigned(digits, 1, out);
    }
    if digits < E8 && scale < 8 {
        let digits = eight_digits(digits);
        let skipped = (digits.trailing_zeros() as usize / 8).min(7 - scale);
        let text = digits | ZEROS;
        push_word(text >> (8 * skipped), 8 - scale - skipped, out);
        return push_word((text >> (8 * (8 - scale))) << 8 | u64::from(b'.'), scale + 1, out);
    }
    let one = crate::record::decimal::TEN_TO[scale] as u64;
    unsigned(digits / one, 1, out);
    out.push(b'.');
    unsigned(digits % one, scale, out);
}

#[inline]
pub fn scaled(digits: i64, scale: i32, out: &mut Vec<u8>) {
    match scale {
        0..=MAX_SCALE => fixed_point(digits < 0, digits.unsigned_abs(), scale as usize, out),
        _ => display(Value::Decimal(Decimal { scale, ..i128::from(digits).into() }), out),
    }
}

#[inline]
pub fn decimal(number: Decimal, out: &mut Vec<u8>) {
    match (u64::try_from(number.digits), number.scale) {
        (Ok(digits), 0..=MAX_SCALE) => {
            fixed_point(number.is_below_zero(), digits, number.scale as usize, out)
        }
        _ => display(Value::Decimal(number), out),
    }
}

/// Appends the fewest digits that read back as `value`.
///
/// Ryū finds them faster than the standard library, and spells them alike but for two things. It
/// changes to an exponent at other sizes. And where the exact value lies half way between two
/// shortest spellings, it takes the even one and not the larger.
#[inline]
pub fn float(value: f64, is_single: bool, out: &mut Vec<u8>) {
    let mut buffer = ryu::Buffer::new();
    let size = value.abs();
    let text = match is_single {
        _ if size == 0.0 => return out.extend(&b"-0.0"[usize::from(value.is_sign_positive())..]),
        true if (1e-4..1e12).contains(&size) => buffer.format_finite(value as f32),
        false if (1e-4..1e15).contains(&size) => buffer.format_finite(value),
        _ => return display(Value::Float { value, is_single }, out),
    };
    // A float has as many decimals as binary places, and a tie drops just the last, which is a 5.
    let bits = size.to_bits();
    let places = 1075 - (bits >> 52) as i32 - (bits | 1 << 52).trailing_zeros() as i32;
    let text = text.as_bytes();
    let point = usize::try_from(places).ok().and_then(|places| text.len().checked_sub(places));
    match point.and_then(|at| text.get(at)) {
        Some(b'.') => display(Value::Float { value, is_single }, out),
        _ => out.extend_from_slice(text),
    }
}

pub fn hex(bytes: &[u8], out: &mut Vec<u8>) {
    let digit = |nibble: u8| nibble + if nibble < 10 { b'0' } else { b'a' - 10 };
    out.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
}

/// Spells the instants of one unit as ISO 8601.
#[derive(Clone, Copy)]
pub struct Calendar {
    unit: TimeUnit,
    tick: Tick,
}

#[derive(Clone, Copy)]
enum Tick {
    Day,
    /// This many nanoseconds, which divide a second.
    Nanoseconds(i64),
    Other,
}

impl Calendar {
    pub fn new(unit: TimeUnit) -> Self {
        let tick = match (unit.resolution(), unit.nanoseconds(1)) {
            (Some(DAY), Some(DAY)) => Tick::Day,
            (_, Some(tick)) if i128::from(SECOND) % tick == 0 => Tick::Nanoseconds(tick as i64),
            _ => Tick::Other,
        };
        Self { unit, tick }
    }

    #[inline]
    pub fn spell(self, ticks: i64, out: &mut Vec<u8>) {
        match self.tick {
            Tick::Day if FOUR_DIGIT_YEARS.contains(&ticks) => return date(ticks, out),
            Tick::Nanoseconds(tick) => {
                let seconds = ticks.div_euclid(SECOND / tick);
                let days = seconds.div_euclid(86_400);
                if FOUR_DIGIT_YEARS.contains(&days) {
                    date(days, out);
                    let nanoseconds = ticks.rem_euclid(SECOND / tick) * tick;
                    return time(seconds.rem_euclid(86_400) as u64, nanoseconds as u64, out);
                }
            }
            _ => {}
        }
        display(Value::Instant(ticks, self.unit), out);
    }
}

/// Appends `2024-02-29`. The arithmetic is Neri and Schneider's, in "Euclidean affine functions
/// and their application to calendar algorithms". Its years start in March, here of the year -400.
#[inline]
fn date(days_from_1970: i64, out: &mut Vec<u8>) {
    const CYCLE: u32 = 146_097;
    let quarters = 4 * ((days_from_1970 + 719_468 + i64::from(CYCLE)) as u32) + 3;
    let (century, quarters) = (quarters / CYCLE, (quarters % CYCLE) | 3);
    let (year, day_of_year) = (100 * century + quarters / 1461, quarters % 1461 / 4);
    let position = 2141 * day_of_year + 197_913;
    let (month, day) = (position >> 16, (position & 0xffff) / 2141 + 1);
    let (year, month) = if month > 12 { (year - 399, month - 12) } else { (year - 400, month) };
    let [a, b, c, d, e, f, g, h] =
        (eight_digits((10_000 * year + 100 * month + day).into()) | ZEROS).to_le_bytes();
    out.extend_from_slice(&[a, b, c, d, b'-', e, f, b'-', g, h]);
}

/// Appends `T12:00:00`, and as many groups of three decimals as the instant needs.
#[inline]
fn time(seconds: u64, nanoseconds: u64, out: &mut Vec<u8>) {
    let clock = seconds / 3600 * 10_000 + seconds / 60 % 60 * 100 + seconds % 60;
    let [_, _, a, b, c, d, e, f] = (eight_digits(clock) | ZEROS).to_le_bytes();
    out.extend_from_slice(&[b'T', a, b, b':', c, d, b':', e, f]);
    let (fraction, width) = match nanoseconds {
        0 => return,
        _ if nanoseconds.is_multiple_of(1_000_000) => (nanoseconds / 1_000_000, 3),
        _ if nanoseconds.is_multiple_of(1000) => (nanoseconds / 1000, 6),
        _ => (nanoseconds, 9),
    };
    out.push(b'.');
    unsigned(fraction, width, out);
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    fn check(value: Value, spell: impl FnOnce(&mut Vec<u8>)) {
        let mut text = b"before ".to_vec();
        spell(&mut text);
        assert_eq!(String::from_utf8(text).unwrap(), format!("before {value}"));
    }

    /// Every length is as likely as any other.
    fn integer(random: &mut Rng) -> i64 {
        random.i64(..) >> random.u32(..64)
    }

    #[test]
    fn exact_numbers_are_spelled_as_they_display() {
        let mut random = Rng::with_seed(1);
        let powers = (0..19).flat_map(|power| [10i64.pow(power) - 1, 10i64.pow(power)]);
        let others: Vec<i64> = (0..2000).map(|_| integer(&mut random)).collect();
        for digits in powers.chain([i64::MIN, i64::MAX]).chain(others) {
            for scale in -2..=21 {
                let number = Decimal { scale, ..i128::from(digits).into() };
                check(Value::Decimal(number), |out| scaled(digits, scale, out));
                let number = Decimal { negative: true, digits: 3 * number.digits, scale };
                check(Value::Decimal(number), |out| decimal(number, out));
            }
        }
    }

    #[test]
    fn floats_are_spelled_as_they_display() {
        let mut random = Rng::with_seed(2);
        let edges = (-6..18).map(|power| 10f64.powi(power));
        let edges = edges.flat_map(|edge| [edge.next_down(), edge, edge.next_up()]);
        // Short binary fractions are the ones that can lie half way between two spellings.
        let fractions =
            (0..200_000).map(|_| integer(&mut random) as f64 / 2f64.powi(random.i32(0..70)));
        for value in edges.chain([0.0, -0.0, f64::INFINITY, 5e-324]).chain(fractions) {
            for (value, is_single) in [(value, false), (f64::from(value as f32), true)] {
                check(Value::Float { value, is_single }, |out| float(value, is_single, out));
            }
        }
    }

    #[test]
    fn instants_are_spelled_as_they_display() {
        let mut random = Rng::with_seed(3);
        for unit in ["D", "W", "M", "Y", "24h", "m", "s", "25s", "ms", "10ms", "us", "ns"] {
            let unit = TimeUnit::parse(unit).unwrap();
            let edges = [*FOUR_DIGIT_YEARS.start(), 0, 11_016, *FOUR_DIGIT_YEARS.end()];
            let edges = edges.into_iter().flat_map(|edge| edge - 400..edge + 400);
            let others = (0..5000).map(|_| integer(&mut random));
            for ticks in edges.chain(others.flat_map(|ticks| [ticks, ticks / 1000 * 1000])) {
                check(Value::Instant(ticks, unit), |out| Calendar::new(unit).spell(ticks, out));
            }
        }
    }
}
