//! Numbers as COBOL's edited pictures print them, such as `$**1,234.50CR`.
//!
//! A picture fixes the place of every digit, so the value is the digits in a row and the rest is
//! sign or decoration. That holds only for text that fits the picture: the digits of `  12.5` under
//! `ZZ9.99` would give 1.25. So the text is compared with a mask, which has a symbol for each place.
//!
//! ```text
//! picture  $$,$$9.99CR      ZZ.ZZ9,99- (decimal comma)      S9(3).99
//! mask     99,999V.99CR     99.999V,99+                     999V.9S
//! ```
//!
//! | Symbol | What the text has there |
//! |---|---|
//! | `9` | A digit. Before the first digit: a blank, `*`, a sign or a currency sign |
//! | `S` | A digit that may carry the sign, as in a zoned number |
//! | `+` | A sign, a currency sign or a blank |
//! | `CR` | `CR`, `DB` or two blanks |
//! | `V` | Nothing. The next place is the decimal point, which ends the leading blanks |
//! | others | That character. Before the first digit, also what `9` allows |

use super::decimal::{Decimal, Invalid, Reading, TEN_TO};
use super::mainframe::ascii_signed_digit;
use super::number::read_number;
use super::{Encoding, Field, Kind, Layout, MAX_DIGITS};

/// The number in a `cell` of an edited `field`, whose `spelling` is its mask. Text that does not
/// fit the mask is read as `num` if that leaves no doubt. The result has the field's scale.
pub fn read(layout: &Layout, cell: &[u8], field: &Field) -> Reading {
    let Kind::Edited { scale, blank_is_zero } = field.kind else { return Err(Invalid) };
    let mask = field.spelling.as_deref().unwrap_or_default().as_bytes();
    // A sign in the zone of the last digit is a different letter in each EBCDIC page.
    let encoding = if layout.encoding.is_ebcdic() { Encoding::Cp037 } else { layout.encoding };
    let scale = i32::from(scale);
    encoding.with_ascii(cell, |text| match text.trim_ascii() {
        [] if blank_is_zero => Ok(Some(Decimal { scale, ..Decimal::default() })),
        rest if rest.iter().all(|byte| *byte == 0) => Ok(None),
        _ => match read_by_mask(text, mask) {
            Some((negative, digits)) => Ok(Some(Decimal { negative, digits, scale })),
            None => read_as_num(text, mask, scale, field.len, layout.decimal_comma),
        },
    })
}

/// Whether the number is negative, and its digits. `None` if `text` does not fit `mask`.
fn read_by_mask(text: &[u8], mask: &[u8]) -> Option<(bool, u128)> {
    let is_ornament = |byte: u8| matches!(byte, b' ' | b'+' | b'-' | b'$' | 0x80..);
    // A line may have lost its trailing blanks.
    let mut rest = text.iter().copied();
    let mut next = || rest.next().unwrap_or(b' ');
    let (mut digits, mut signs, mut negative) = (None::<u128>, 0, false);
    let (mut is_past_point, mut has_stars) = (false, false);

    for &symbol in mask.iter().filter(|symbol| **symbol != b'R') {
        if symbol == b'V' {
            is_past_point = true;
            continue;
        }
        let is_leading = digits.is_none() && !is_past_point;
        match (symbol, next()) {
            (b'9' | b'S', byte) if symbol == b'S' || byte.is_ascii_digit() => {
                let (digit, has_minus) = ascii_signed_digit(byte).ok()?;
                digits = Some(digits.unwrap_or(0).checked_mul(10)?.checked_add(digit.into())?);
                signs += usize::from(has_minus);
                negative |= has_minus;
            }
            (b'C', first) => match &[first, next()] {
                b"CR" | b"DB" => (signs, negative) = (signs + 1, true),
                b"  " | b"**" => {}
                _ => return None,
            },
            // Under a picture of stars, zero is all stars.
            (_, b'*') if digits.is_none() => has_stars = true,
            (_, byte) if is_ornament(byte) && (is_leading || symbol == b'+') => {
                signs += usize::from(matches!(byte, b'+' | b'-'));
                negative |= byte == b'-';
            }
            (_, byte) if byte == symbol => {}
            _ => return None,
        }
    }
    let digits = digits.or(has_stars.then_some(0)).filter(|digits| *digits < TEN_TO[MAX_DIGITS])?;
    (signs <= 1 && rest.all(|byte| byte == b' ')).then_some((negative, digits))
}

/// Reads text that some other program wrote into a field of `len` places.
fn read_as_num(text: &[u8], mask: &[u8], scale: i32, len: usize, decimal_comma: bool) -> Reading {
    // Where the picture's point is only implied, `12` could be 12 or 0.12.
    let point = if decimal_comma { b',' } else { b'.' };
    if scale != 0 && !mask.contains(&b'V') && !text.contains(&point) {
        return Err(Invalid);
    }
    // Keys and exports have room only for the digits that the picture could show.
    let fits = |value: &Decimal| value.length() <= len.min(MAX_DIGITS);
    let number = read_number(text, decimal_comma)?;
    number.map(|number| number.rescaled(scale).filter(fits).ok_or(Invalid)).transpose()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::Framing;

    /// Checks each `(mask, scale, text, value)` in ASCII and in EBCDIC.
    fn check(decimal_comma: bool, cases: &[(&str, i8, &str, &str)]) {
        for encoding in [Encoding::Utf8, Encoding::Cp037] {
            for &(mask, scale, text, expected) in cases {
                let len = mask.replace('V', "").len();
                let kind = Kind::Edited { scale, blank_is_zero: false };
                let field = Field { spelling: Some(mask.into()), ..Field::new("", 0, len, kind) };
                let mut layout = Layout::new(Framing::Fixed(len), encoding, Vec::new());
                layout.decimal_comma = decimal_comma;
                let value = match read(&layout, &encoding.encode(text).unwrap(), &field) {
                    Ok(value) => value.map_or("missing".into(), |value| value.to_string()),
                    Err(Invalid) => "invalid".into(),
                };
                assert_eq!(value, expected, "{text:?} under {mask}");
            }
        }
    }

    #[test]
    fn text_that_fits_is_its_digits_in_a_row() {
        check(
            false,
            &[
                ("9999,999V.99CR", 2, "$**1,234.50CR", "-1234.50"),
                ("9999,999V.99CR", 2, "      $4.50", "4.50"),
                ("9999V.99", 2, "   -.05", "-0.05"),
                ("99V.99+", 2, "12.34-", "-12.34"),
                ("999V.9S", 2, "012.3M", "-12.34"),
                ("9999V.99", 2, "****.**", "0.00"),
                ("99999+", 2, "  125-", "-1.25"),
                ("99/99/99", 0, " 1/02/03", "10203"),
                ("999", 0, "   ", "missing"),
            ],
        );
        check(true, &[("999V,999", 3, "  1,500", "1.500"), ("99.999", 0, " 1.250", "1250")]);
    }

    #[test]
    fn other_text_is_read_as_num_or_is_invalid() {
        check(
            false,
            &[
                ("9999V.99", 2, "   12.5", "12.50"),
                ("9999V.99", 2, "     13", "13.00"),
                ("9999V.99", 2, "13", "13.00"),
                ("9999V.99", 2, "      N", "invalid"),
                ("9999V.99", 2, "  12.3M", "invalid"),
                ("9999V.99", 2, " 12.345", "invalid"),
                ("9999V.99", 2, "  12,50", "invalid"),
                ("9999V.99", 2, "   1e30", "invalid"),
                ("9999V.99", 2, "1 12.50", "invalid"),
                ("9999V.99", 2, "--12.50", "invalid"),
                ("99,999", 0, "  12.5", "invalid"),
                ("99999", 2, "12   ", "invalid"),
                ("99999", 2, " 12.5", "12.50"),
            ],
        );
        check(true, &[("999V,99", 2, "  12,5", "12.50")]);
    }
}
