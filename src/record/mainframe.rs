//! Packed and zoned decimals, with the sign codes of IBM's z/Architecture.
//!
//! ```text
//! -123 packed:  12 3D          two digits a byte, and the sign in the last half byte
//! -123 zoned:   F1 F2 D3       EBCDIC: the sign is the zone of the last digit
//!               "12L", "12s"   ASCII: the same byte translated, or Micro Focus's form
//! ```

use super::SignPlace;
use super::decimal::{Decimal, Invalid, Reading, from_digits};

const PLUS: u8 = 0xc;
const MINUS: u8 = 0xd;
const UNSIGNED: u8 = 0xf;

/// The last digits 0 to 9 of an EBCDIC number after translation to ASCII.
const ASCII_PLUS: &[u8; 10] = b"{ABCDEFGHI";
const ASCII_MINUS: &[u8; 10] = b"}JKLMNOPQR";

fn is_minus(code: u8) -> Result<bool, Invalid> {
    if code < 0xa { Err(Invalid) } else { Ok(code == 0xb || code == MINUS) }
}

/// Blanks of either code, or zero bytes, mean that the field was never set.
pub fn unset(bytes: &[u8]) -> Reading {
    let is_unset = [b' ', 0x40, 0].iter().any(|fill| bytes.iter().all(|byte| byte == fill));
    if is_unset { Ok(None) } else { Err(Invalid) }
}

#[inline]
pub fn read_packed(bytes: &[u8], scale: i8) -> Reading {
    let Some((&last, front)) = bytes.split_last() else { return Ok(None) };
    let Ok(negative) = is_minus(last & 15) else { return unset(bytes) };
    let digits = if front.len() < 8 {
        // Up to fifteen digits are checked and added up side by side in one word.
        let nibbles = bytes.iter().fold(0u64, |word, byte| word << 8 | u64::from(*byte)) >> 4;
        let (high, low) = (nibbles >> 4 & 0x0f0f_0f0f_0f0f_0f0f, nibbles & 0x0f0f_0f0f_0f0f_0f0f);
        if ((high + 0x0606_0606_0606_0606) | (low + 0x0606_0606_0606_0606)) & 0x1010_1010_1010_1010
            != 0
        {
            return Err(Invalid);
        }
        let twos = high * 10 + low;
        let fours = (twos >> 8 & 0x00ff_00ff_00ff_00ff) * 100 + (twos & 0x00ff_00ff_00ff_00ff);
        let eights = (fours >> 16 & 0xffff_0000_ffff) * 10_000 + (fours & 0xffff_0000_ffff);
        ((eights >> 32) * 100_000_000 + (eights & 0xffff_ffff)).into()
    } else {
        from_digits(front.iter().flat_map(|byte| [byte >> 4, byte & 15]).chain([last >> 4]))?
    };
    Ok(Some(Decimal { negative, digits, scale: scale.into() }))
}

/// COMP-6: two digits a byte and no sign. It is never missing, as blanks and zeros are digits too.
#[inline]
pub fn read_unsigned_packed(bytes: &[u8], scale: i8) -> Reading {
    let digits = from_digits(bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]))?;
    Ok(Some(Decimal { negative: false, digits, scale: scale.into() }))
}

/// The digit and sign of an ASCII digit that may carry a sign.
pub fn ascii_signed_digit(byte: u8) -> Result<(u8, bool), Invalid> {
    match byte {
        b'0'..=b'9' => Ok((byte - b'0', false)),
        b'{' | b'}' => Ok((0, byte == b'}')),
        b'A'..=b'I' => Ok((byte - b'A' + 1, false)),
        b'J'..=b'R' => Ok((byte - b'J' + 1, true)),
        b'p'..=b'y' => Ok((byte - b'p', true)),
        _ => Err(Invalid),
    }
}

/// The bytes themselves say whether they are EBCDIC or ASCII, as no digit is the same in both.
/// Leading blanks are zeros.
#[inline]
pub fn read_zoned(bytes: &[u8], scale: i8, place: SignPlace) -> Reading {
    match zoned_digits(bytes, place).or_else(|_| zoned_digits(without_blanks(bytes), place)) {
        Ok((negative, digits)) => Ok(Some(Decimal { negative, digits, scale: scale.into() })),
        Err(Invalid) => unset(bytes),
    }
}

/// Whether a zoned number without blanks is negative, and its digits.
#[inline]
fn zoned_digits(bytes: &[u8], place: SignPlace) -> Result<(bool, u128), Invalid> {
    let ends = if place.leading { bytes.split_first() } else { bytes.split_last() };
    let (&sign, rest) = ends.ok_or(Invalid)?;
    let (zone, own_digit, negative) = match (place.separate, sign) {
        (true, _) if rest.is_empty() => return Err(Invalid),
        (true, b'+' | b'-') => (0x30, None, sign == b'-'),
        (true, 0x4e | 0x60) => (0xf0, None, sign == 0x60),
        (true, _) => return Err(Invalid),
        (false, 0x80..) => (0xf0, Some(sign & 15), is_minus(sign >> 4)?),
        (false, _) => ascii_signed_digit(sign).map(|(digit, minus)| (0x30, Some(digit), minus))?,
    };
    let (first, last) = if place.leading { (own_digit, None) } else { (None, own_digit) };
    let digits = first.into_iter().chain(rest.iter().map(|byte| byte ^ zone)).chain(last);
    Ok((negative, from_digits(digits)?))
}

/// A zoned number without its leading blanks, which must be in the same code as its digits.
fn without_blanks(bytes: &[u8]) -> &[u8] {
    let blank = if has_ebcdic_digits(bytes) { 0x40 } else { b' ' };
    &bytes[bytes.iter().take_while(|byte| **byte == blank).count()..]
}

fn has_ebcdic_digits(bytes: &[u8]) -> bool {
    !bytes.is_ascii()
}

/// The two ways in which ASCII files mark a digit as negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SignConvention {
    /// `}` and `J` to `R`: what EBCDIC's signs become when a file is translated.
    Translated,
    /// `p` to `y`, as Micro Focus and GnuCOBOL write them.
    MicroFocus,
}

impl SignConvention {
    /// The convention of a valid zoned cell, if it is ASCII and has a minus in one of its digits.
    pub fn of_negative(cell: &[u8], place: SignPlace) -> Option<Self> {
        let cell = without_blanks(cell);
        match if place.leading { cell.first()? } else { cell.last()? } {
            _ if place.separate => None,
            b'p'..=b'y' => Some(Self::MicroFocus),
            sign => ASCII_MINUS.contains(sign).then_some(Self::Translated),
        }
    }
}

/// The digits of `value`, least significant first, without end.
fn digits_of(mut value: u128) -> impl FnMut() -> u8 {
    move || {
        let (rest, digit) = match u64::try_from(value) {
            Ok(small) => ((small / 10).into(), (small % 10) as u8),
            Err(_) => (value / 10, (value % 10) as u8),
        };
        value = rest;
        digit
    }
}

/// A sign code for `value`: unsigned if the field is, or if the code that it replaces was.
fn sign_code(value: Decimal, signed: bool, old: u8) -> u8 {
    match value.is_below_zero() {
        true => MINUS,
        false if !signed || old == UNSIGNED => UNSIGNED,
        false => PLUS,
    }
}

/// Overwrites a packed field with a value that fits it.
pub fn write_packed(bytes: &mut [u8], value: Decimal, signed: bool) {
    let mut next_digit = digits_of(value.digits);
    for (at, byte) in bytes.iter_mut().rev().enumerate() {
        let low = if at == 0 { sign_code(value, signed, *byte & 15) } else { next_digit() };
        *byte = next_digit() << 4 | low;
    }
}

/// Overwrites a COMP-6 field with a value that fits it and is not negative.
pub fn write_unsigned_packed(bytes: &mut [u8], value: Decimal) {
    let mut next_digit = digits_of(value.digits);
    for byte in bytes.iter_mut().rev() {
        *byte = next_digit() | next_digit() << 4;
    }
}

/// Overwrites a zoned field with a value that fits it, in the form of the bytes that it held. A
/// field that held no number is written in EBCDIC if `is_ebcdic`. A negative value in ASCII follows
/// `convention`, because the positive number that it replaces may be plain digits in either.
pub fn write_zoned(
    bytes: &mut [u8],
    value: Decimal,
    signed: bool,
    place: SignPlace,
    is_ebcdic: bool,
    convention: Option<SignConvention>,
) {
    let sign_at = if place.leading { 0 } else { bytes.len() - 1 };
    let old = bytes[sign_at];
    let is_ebcdic = match read_zoned(bytes, 0, place) {
        Ok(Some(_)) => has_ebcdic_digits(bytes),
        _ => is_ebcdic || old == 0x40,
    };
    let mut next_digit = digits_of(value.digits);
    for at in (0..bytes.len()).rev().filter(|at| !(place.separate && *at == sign_at)) {
        bytes[at] = if is_ebcdic { 0xf0 } else { 0x30 } | next_digit();
    }
    let (digit, negative) = (bytes[sign_at] & 15, value.is_below_zero());
    let was_translated = ASCII_PLUS.contains(&old) || ASCII_MINUS.contains(&old);
    let is_translated = convention.map_or(was_translated, |it| it == SignConvention::Translated);
    bytes[sign_at] = match (is_ebcdic, negative) {
        (true, _) if place.separate => [0x4e, 0x60][usize::from(negative)],
        (false, _) if place.separate => [b'+', b'-'][usize::from(negative)],
        (true, _) => sign_code(value, signed, old >> 4) << 4 | digit,
        (false, true) if is_translated => ASCII_MINUS[usize::from(digit)],
        (false, true) => b'p' + digit,
        (false, false) if was_translated => ASCII_PLUS[usize::from(digit)],
        (false, false) => b'0' + digit,
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(reading: Reading) -> String {
        reading.map_or("invalid".into(), |value| value.map_or("missing".into(), |v| v.to_string()))
    }

    #[test]
    fn every_sign_code_means_what_ibm_says() {
        for code in 0..16 {
            let expected = match code {
                0xa | 0xc | 0xe | 0xf => "1.23",
                0xb | 0xd => "-1.23",
                _ => "invalid",
            };
            assert_eq!(text(read_packed(&[0x12, 0x30 | code], 2)), expected);
            assert_eq!(
                text(read_zoned(&[0xf1, 0xf2, code << 4 | 3], 2, SignPlace::default())),
                expected
            );
        }
    }

    #[test]
    fn a_bad_digit_is_invalid_wherever_it_is() {
        for len in 1..=19 {
            for at in 0..2 * len - 1 {
                let mut bytes = vec![0x99; len];
                bytes[len - 1] = 0x9c;
                assert_eq!(text(read_packed(&bytes, 0)), "9".repeat(2 * len - 1));
                bytes[at / 2] += if at % 2 == 0 { 0x10 } else { 1 };
                assert_eq!(text(read_packed(&bytes, 0)), "invalid");
            }
        }
        for bytes in [&b"1 2"[..], b"12 ", b"1:2", b"\xf11", b"1\xf1", b"\xc1\xf1", b"\xf1\xca"] {
            assert_eq!(text(read_zoned(bytes, 0, SignPlace::default())), "invalid");
        }
    }

    #[test]
    fn leading_blanks_are_zeros() {
        let last = SignPlace::default();
        let separate = |leading| SignPlace { leading, separate: true };
        let cases: [(&[u8], SignPlace, &str); 8] = [
            (b"  12", last, "0.12"),
            (b"  1K", last, "-0.12"),
            (b"\x40\x40\xf1\xd2", last, "-0.12"),
            (b" 12-", separate(false), "-0.12"),
            (b" -12", separate(true), "-0.12"),
            (b"   -", separate(false), "invalid"),
            (b"@@12", last, "invalid"),
            (b"  \xf1\xf2", last, "invalid"),
        ];
        for (bytes, place, expected) in cases {
            assert_eq!(text(read_zoned(bytes, 2, place)), expected, "{bytes:x?}");
        }
    }

    #[test]
    fn unsigned_packed_has_a_digit_in_every_half_byte() {
        assert_eq!(text(read_unsigned_packed(b"\x20\x20", 1)), "202.0");
        assert_eq!(text(read_unsigned_packed(b"\x12\x3c", 0)), "invalid");
        let mut bytes = [0x99; 3];
        write_unsigned_packed(&mut bytes, 12_345.into());
        assert_eq!(bytes, [0x01, 0x23, 0x45]);
    }

    #[test]
    fn a_negative_value_takes_the_convention_that_it_is_given() {
        let place = SignPlace::default();
        for (negative, expected) in [(b"03}", b"02}"), (b" 3J", b"02}"), (b"03p", b"02p")] {
            let (mut bytes, convention) = (*b"010", SignConvention::of_negative(negative, place));
            write_zoned(&mut bytes, (-20).into(), true, place, false, convention);
            assert_eq!(&bytes, expected);
        }
        assert_eq!(SignConvention::of_negative(b"03A", place), None);
    }

    #[test]
    fn unset_fields_are_missing() {
        for bytes in [[0; 3], [0x20; 3], [0x40; 3]] {
            assert_eq!(text(read_packed(&bytes, 0)), "missing");
            assert_eq!(text(read_zoned(&bytes, 0, SignPlace::default())), "missing");
        }
    }

    #[test]
    fn a_new_value_keeps_the_form_of_the_old() {
        let last = SignPlace::default();
        let cases: [(&[u8], i128, SignPlace, &[u8]); 7] = [
            (b"00A", -12, last, b"01K"),
            (b"00J", 10, last, b"01{"),
            (b"001", -12, last, b"01r"),
            (b"\xf0\xf1", 12, last, b"\xf1\xf2"),
            (b"\xf0\xd1", 12, last, b"\xf1\xc2"),
            (b"A00", -120, SignPlace { leading: true, separate: false }, b"J20"),
            (b"\x4e\xf0\xf1", -12, SignPlace { leading: true, separate: true }, b"\x60\xf1\xf2"),
        ];
        for (old, value, place, expected) in cases {
            let mut bytes = old.to_vec();
            write_zoned(&mut bytes, value.into(), true, place, false, None);
            assert_eq!(bytes, expected);
            assert_eq!(text(read_zoned(&bytes, 0, place)), value.to_string());
        }
    }
}
