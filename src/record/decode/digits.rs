//! The fast readers of numbers and dates. Each gives `None` for all but the usual spelling.
//!
//! They work on eight characters at once, as the bytes of one word with the first character lowest.
//! No branch depends on how many digits a number has, which the processor could not predict.

use crate::record::SignPlace;
use crate::record::date::{MICROSECONDS_A_DAY, days_from_1970};
use crate::record::mainframe::ascii_signed_digit;

/// The powers of ten that fit 63 bits.
pub const TEN_TO: [i64; 19] = {
    let mut powers = [1; 19];
    let mut at = 1;
    while at < 19 {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// A word with `byte` in all eight places.
const fn all(byte: u8) -> u64 {
    u64::from_ne_bytes([byte; 8])
}

/// The last eight of `bytes`. If there are fewer, `fill` comes before them.
#[inline(always)]
pub fn last_eight(bytes: &[u8], fill: u8) -> u64 {
    let len = bytes.len();
    // Two loads that may overlap cover any length without a loop.
    let word = match (bytes.last_chunk(), bytes.first_chunk(), bytes.last_chunk()) {
        (Some(eight), ..) => return u64::from_le_bytes(*eight),
        (_, Some(first), Some(last)) => {
            u64::from(u32::from_le_bytes(*first)) << (64 - 8 * len)
                | u64::from(u32::from_le_bytes(*last)) << 32
        }
        _ if len == 0 => 0,
        _ => {
            let placed = |at: usize| u64::from(bytes[at]) << (64 - 8 * (len - at));
            placed(0) | placed(len / 2) | placed(len - 1)
        }
    };
    word | all(fill) >> (8 * len)
}

/// The top bit of each byte that is above 9.
#[inline(always)]
fn above_nine(word: u64) -> u64 {
    (((word & all(0x7f)) + all(0x76)) | word) & all(0x80)
}

/// The number whose eight digits are the bytes of `word`: pairs, then fours, then all.
#[inline(always)]
fn eight_digits(word: u64) -> i64 {
    let pairs = word.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as i64
}

/// Eight characters of an integer: blanks, then perhaps a minus, then digits.
struct Half {
    digits: i64,
    /// The characters before the first digit.
    skipped: usize,
    negative: bool,
    is_valid: bool,
}

impl Half {
    #[inline(always)]
    fn read(word: u64) -> Self {
        let blanks = (word ^ all(b' ')).trailing_zeros() / 8;
        let negative = word.unbounded_shr(8 * blanks) as u8 == b'-';
        let skipped = blanks + u32::from(negative);
        let digits = (word ^ all(b'0')) & u64::MAX.unbounded_shl(8 * skipped);
        let is_valid = above_nine(digits) == 0;
        Self { digits: eight_digits(digits), skipped: skipped as usize, negative, is_valid }
    }
}

/// A text of up to sixteen characters, with blanks before it.
#[inline(always)]
fn sixteen(text: &[u8]) -> u128 {
    let front = text.len().checked_sub(8).map_or(all(b' '), |len| last_eight(&text[..len], b' '));
    u128::from(last_eight(text, b' ')) << 64 | u128::from(front)
}

/// The digits of a number such as `  -1234.50`, of up to 16 characters, if exactly `places` follow
/// its point. With no places it has no point. Nearly every cell of a column has the same places, so
/// this need not search for the point.
#[inline(always)]
pub fn number_with(places: usize, text: &[u8], point: u8) -> Option<i64> {
    let (len, has_point) = (text.len(), places > 0);
    if len > 16 || len <= places || has_point && text[len - 1 - places] != point {
        return None;
    }
    // What comes before the point moves up over it.
    let (word, moved) = (sixteen(text), if has_point { u128::MAX >> (8 * places) } else { 0 });
    let word = word & !moved | (word << 8 | u128::from(b' ')) & moved;

    let back = Half::read((word >> 64) as u64);
    let number = if len - usize::from(has_point) <= 8 {
        Half { skipped: back.skipped + 8, ..back }
    } else {
        let front = Half::read(word as u64);
        let is_front_blank = (front.skipped == 8) & !front.negative;
        Half {
            digits: front.digits.wrapping_mul(TEN_TO[8]).wrapping_add(back.digits),
            skipped: front.skipped + back.skipped,
            negative: front.negative | back.negative,
            is_valid: front.is_valid & back.is_valid & (is_front_blank | (back.skipped == 0)),
        }
    };
    let has_all_digits = number.skipped + places.max(1) <= 16;
    let digits = if number.negative { -number.digits } else { number.digits };
    (number.is_valid & has_all_digits).then_some(digits)
}

/// The digits of such a number between any blanks, and how many follow the point if it has one.
#[inline(always)]
pub fn number(mut text: &[u8], point: u8) -> Option<(i64, Option<u32>)> {
    if text.len() > 16 || !text.last()?.is_ascii_digit() {
        text = Some(without_blanks(text)).filter(|text| text.len() <= 16)?;
    }
    let points = |half: u64| {
        let others = half ^ all(point);
        u128::from(!(((others & all(0x7f)) + all(0x7f)) | others) & all(0x80))
    };
    let word = sixteen(text);
    // With no point this counts all sixteen characters, which wraps round to no places.
    let places = (points((word >> 64) as u64) << 64 | points(word as u64)).leading_zeros() / 8 % 16;
    Some((number_with(places as usize, text, point)?, (places > 0).then_some(places)))
}

/// `text` without the blanks around it, skipped a word at a time.
#[inline]
fn without_blanks(mut text: &[u8]) -> &[u8] {
    const BLANKS: &[u8; 8] = b"        ";
    while let Some(rest) = text.strip_prefix(BLANKS).or(text.strip_suffix(BLANKS)) {
        text = rest;
    }
    let last_blanks = (last_eight(text, 0) ^ all(b' ')).leading_zeros() as usize / 8;
    text = &text[..text.len() - last_blanks];
    if text.len() > 16 { text.trim_ascii_start() } else { text }
}

/// The value of up to 18 digits, each of which has `zone` in its upper half.
#[inline(always)]
fn plain_digits(bytes: &[u8], zone: u8) -> Option<i64> {
    let (mut value, mut faults) = (0i64, 0);
    for (eight, weight) in bytes.rchunks(8).zip([1, TEN_TO[8], TEN_TO[16]]) {
        let digits = last_eight(eight, zone) ^ all(zone);
        faults |= above_nine(digits);
        value = value.wrapping_add(eight_digits(digits).wrapping_mul(weight));
    }
    (faults == 0).then_some(value)
}

/// Whether the sign code in a half byte, which is from A to F, is B or D.
#[inline(always)]
fn is_minus(code: u8) -> bool {
    (code == 0xb) | (code == 0xd)
}

/// A zoned number of up to 18 digits, with no blanks.
#[inline(always)]
pub fn zoned(bytes: &[u8], place: SignPlace) -> Option<i64> {
    let (&sign, rest) = if place.leading { bytes.split_first()? } else { bytes.split_last()? };
    if bytes.len() > 18 || rest.is_empty() && place.separate {
        return None;
    }
    let (zone, (digit, negative)) = match (place.separate, sign) {
        (true, b'+' | b'-') => (0x30, (0, sign == b'-')),
        (true, 0x4e | 0x60) => (0xf0, (0, sign == 0x60)),
        (false, 0xa0..) if sign & 15 <= 9 => (0xf0, (sign & 15, is_minus(sign >> 4))),
        (false, _) => (0x30, ascii_signed_digit(sign).ok()?),
        (true, _) => return None,
    };
    let (others, digit) = (plain_digits(rest, zone)?, i64::from(digit));
    let digits = match place.leading || place.separate {
        true => digit * TEN_TO[rest.len()] + others,
        false => others * 10 + digit,
    };
    Some(if negative { -digits } else { digits })
}

/// The value of sixteen digits of half a byte each, with the last lowest.
#[inline(always)]
fn half_byte_digits(word: u64) -> Option<i64> {
    let (high, low) = (word >> 4 & all(15), word & all(15));
    let pairs = high * 10 + low;
    let fours = (pairs >> 8 & 0x00ff_00ff_00ff_00ff) * 100 + (pairs & 0x00ff_00ff_00ff_00ff);
    let eights = (fours >> 16 & 0x0000_ffff_0000_ffff) * 10_000 + (fours & 0x0000_ffff_0000_ffff);
    let value = (eights >> 32) * 100_000_000 + (eights & 0xffff_ffff);
    (((high + all(6)) | (low + all(6))) & all(0x10) == 0).then_some(value as i64)
}

/// A packed number of up to 16 bytes whose value has up to 18 digits.
#[inline(always)]
pub fn packed(bytes: &[u8]) -> Option<i64> {
    let back = last_eight(bytes, 0).swap_bytes();
    let sign = back as u8 & 15;
    let mut digits = half_byte_digits(back >> 4).filter(|_| sign >= 0xa && bytes.len() <= 16)?;
    if bytes.len() > 8 {
        let front = half_byte_digits(last_eight(&bytes[..bytes.len() - 8], 0).swap_bytes());
        digits += front.filter(|front| *front < 1000)? * TEN_TO[15];
    }
    Some(if is_minus(sign) { -digits } else { digits })
}

/// A packed number with no sign, of up to eight bytes.
#[inline(always)]
pub fn unsigned_packed(bytes: &[u8]) -> Option<i64> {
    half_byte_digits(last_eight(bytes, 0).swap_bytes()).filter(|_| bytes.len() <= 8)
}

/// The days from 1970 to `2024-02-29` or `20240229`, with any blanks after it.
#[inline(always)]
pub fn date(mut text: &[u8]) -> Option<i64> {
    if text.len() > 10 {
        text = without_blanks(text);
    }
    let word = match *text {
        [_, _, _, _, b'-', _, _, b'-', _, _] => {
            let (front, back) = (last_eight(&text[..8], 0), last_eight(text, 0));
            front & 0xffff_ffff | front >> 8 & 0xffff << 32 | back & 0xffff << 48
        }
        _ => u64::from_le_bytes(text.try_into().ok()?),
    };
    let [century, year, month, day] = pairs_of_digits(word)?;
    days_from_1970(century * 100 + year, month, day)
}

/// The microseconds from 1970 to `2024-02-29 12:00:00`, with `T` or a blank, and up to six decimals.
#[inline(always)]
pub fn timestamp(text: &[u8]) -> Option<i64> {
    let (front, fraction) = without_blanks(text).split_first_chunk::<19>()?;
    let [ref day @ .., b'T' | b' ', h, hh, b':', m, mm, b':', s, ss] = *front else { return None };
    let microseconds = match fraction {
        [] => 0,
        [b'.', digits @ ..] if (1..=6).contains(&digits.len()) => {
            plain_digits(digits, b'0')? * TEN_TO[6 - digits.len()]
        }
        _ => return None,
    };
    let time = u64::from_le_bytes([b'0', b'0', h, hh, m, mm, s, ss]);
    let [_, hour @ ..24, minute @ ..60, second @ ..60] = pairs_of_digits(time)? else {
        return None;
    };
    let seconds = i64::from((hour * 60 + minute) * 60 + second);
    Some(date(day)? * MICROSECONDS_A_DAY + seconds * 1_000_000 + microseconds)
}

/// Eight digits as four numbers of two digits.
#[inline(always)]
fn pairs_of_digits(word: u64) -> Option<[u32; 4]> {
    let digits = word ^ all(b'0');
    let pairs = digits.wrapping_mul(10 << 8 | 1) >> 8;
    (above_nine(digits) == 0).then(|| [0, 16, 32, 48].map(|at| (pairs >> at) as u8 as u32))
}
