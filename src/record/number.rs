//! Numbers written as text, as people type them and programs print them.

use super::MAX_DIGITS;
use super::decimal::{Decimal, Invalid, Reading, TEN_TO};

/// Numbers lie between 10^-MAX_EXPONENT and 10^MAX_EXPONENT.
pub const MAX_EXPONENT: i32 = 30_000;

/// The decimal point and the separator of thousands.
fn marks(decimal_comma: bool) -> (u8, u8) {
    if decimal_comma { (b',', b'.') } else { (b'.', b',') }
}

pub fn decimal_point(decimal_comma: bool) -> u8 {
    marks(decimal_comma).0
}

/// Whether `character` is one of Unicode's common currency signs.
pub fn is_currency(character: char) -> bool {
    matches!(character, '$' | '¢'..='¥' | '฿' | '\u{20a0}'..='\u{20cf}')
}

/// `text` without a `$` at one end, if it has one.
fn without_currency(text: &[u8]) -> Option<&[u8]> {
    text.strip_prefix(b"$").or(text.strip_suffix(b"$")).map(<[u8]>::trim_ascii)
}

/// Whether a number has a sign that makes it negative, and the rest of it.
fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    let (negative, body) = match text {
        [b'(', body @ .., b')'] | [b'-', body @ ..] | [body @ .., b'-'] => (true, body),
        [body @ .., b'C' | b'c', b'R' | b'r'] | [body @ .., b'D' | b'd', b'B' | b'b'] => {
            (true, body)
        }
        [b'+', body @ ..] | [body @ .., b'+'] | body => (false, body),
    };
    (negative, body.trim_ascii())
}

/// Reads a `num`, whose currency sign, if it has one, is `$`.
#[inline]
pub fn read_number(text: &[u8], decimal_comma: bool) -> Reading {
    let text = text.trim_ascii();
    if matches!(text, [] | [b'.'])
        || [&b"na"[..], b"nan"].iter().any(|it| text.eq_ignore_ascii_case(it))
    {
        return Ok(None);
    }
    // The currency sign may stand outside the number's sign or inside it.
    let (negative, body) = match without_currency(text) {
        Some(signed) => split_sign(signed),
        None => {
            let (negative, body) = split_sign(text);
            (negative, without_currency(body).unwrap_or(body))
        }
    };
    let (point, separator) = marks(decimal_comma);
    let mut rest = body;
    let mut mantissa = Mantissa::default();

    let leads_with_zero = rest.first() == Some(&b'0');
    let whole = mantissa.take_digits(&mut rest)?;
    // Strict groups of three, or `1,5` from a country with decimal commas would read as 15.
    while let Some(after) = rest.strip_prefix(&[separator]) {
        rest = after;
        if !(1..=3).contains(&whole) || leads_with_zero || mantissa.take_digits(&mut rest)? != 3 {
            return Err(Invalid);
        }
    }
    let mut places = 0;
    if let Some(after) = rest.strip_prefix(&[point]) {
        rest = after;
        places = mantissa.take_digits(&mut rest)?;
    }
    let exponent = match rest {
        [] => 0,
        [b'E' | b'e' | b'D' | b'd', exponent @ ..] => str::from_utf8(exponent)
            .ok()
            .and_then(|text| text.parse::<i16>().ok())
            .ok_or(Invalid)?,
        _ => return Err(Invalid),
    };
    let scale = places as i64 - mantissa.dropped_zeros - i64::from(exponent);
    if whole + places == 0 || scale.abs() > i64::from(MAX_EXPONENT) {
        return Err(Invalid);
    }
    Ok(Some(Decimal { negative, digits: mantissa.digits, scale: scale as i32 }))
}

/// Reads a `real`: a float as C or Fortran prints it, or any `num`. NaN is missing.
pub fn read_real(text: &[u8], decimal_comma: bool) -> Result<Option<f64>, Invalid> {
    let (text, (point, separator)) = (text.trim_ascii(), marks(decimal_comma));
    let mut plain = Vec::with_capacity(text.len() + 1);
    for (at, &byte) in text.iter().enumerate() {
        match byte {
            b'D' | b'd' => plain.push(b'e'),
            // Fortran leaves the letter out before an exponent of three digits.
            b'+' | b'-' if text[..at].contains(&point) && text[at - 1].is_ascii_digit() => {
                plain.extend([b'e', byte])
            }
            _ if byte == point => plain.push(b'.'),
            _ if byte == separator => plain.push(b','),
            _ => plain.push(byte),
        }
    }
    match fast_float2::parse::<f64, _>(plain) {
        Ok(value) => Ok((!value.is_nan()).then_some(value)),
        Err(_) => Ok(read_number(text, decimal_comma)?.map(Decimal::to_f64)),
    }
}

#[derive(Default)]
struct Mantissa {
    digits: u128,
    /// Zeros past the last digit that `digits` can hold.
    dropped_zeros: i64,
}

impl Mantissa {
    /// Appends the digits at the front of `text`, and counts them.
    #[inline]
    fn take_digits(&mut self, text: &mut &[u8]) -> Result<usize, Invalid> {
        let len = text.len();
        while let [digit @ b'0'..=b'9', rest @ ..] = *text {
            if self.digits < TEN_TO[MAX_DIGITS - 1] {
                self.digits = self.digits * 10 + u128::from(digit - b'0');
            } else if *digit == b'0' {
                self.dropped_zeros += 1;
            } else {
                return Err(Invalid);
            }
            *text = rest;
        }
        Ok(len - text.len())
    }
}

/// `value` dressed like `model`: with its leading zeros, separators, `$` and kind of sign. In a
/// field of some `width` it goes to the model's side, and the plainest form is tried if it is too long.
pub fn write_number(
    value: Decimal,
    model: &[u8],
    width: Option<usize>,
    decimal_comma: bool,
) -> Option<String> {
    let (point, separator) = marks(decimal_comma);
    let plain = Decimal { negative: false, ..value }
        .to_string()
        .replace('.', &char::from(point).to_string());
    let trimmed = model.trim_ascii();
    let dressed = dressed_like(trimmed, &plain, value.is_below_zero(), separator);
    let Some(width) = width else { return Some(dressed) };

    let minus = if value.is_below_zero() { "-" } else { "" };
    let short = plain
        .strip_prefix('0')
        .filter(|rest| rest.as_bytes().first() == Some(&point))
        .unwrap_or(&plain);
    let forms = [
        dressed,
        format!("{minus}{plain}"),
        format!("{minus}{short}"),
        format!("{minus}{}E{}", value.digits, -value.scale),
    ];
    let text = forms.into_iter().find(|text| text.len() <= width)?;

    let blanks = " ".repeat(width - text.len());
    let is_left_aligned =
        !trimmed.is_empty() && !model[0].is_ascii_whitespace() && trimmed.len() < width;
    Some(if is_left_aligned { text + &blanks } else { blanks + &text })
}

/// The unsigned number `plain` with its sign, and all else that `model` has around its own digits.
fn dressed_like(model: &[u8], plain: &str, negative: bool, separator: u8) -> String {
    let (front, digits) =
        model.split_at(model.iter().take_while(|it| !it.is_ascii_digit()).count());
    let mut grouped = plain.to_owned();
    if model.contains(&separator) {
        let whole = plain.bytes().take_while(u8::is_ascii_digit).count();
        (1..whole)
            .rev()
            .filter(|at| (whole - at).is_multiple_of(3))
            .for_each(|at| grouped.insert(at, separator.into()));
    }
    let (sign_before, sign_after) = match (model, negative) {
        ([b'(', ..], true) => ("(", ")"),
        ([.., b'+' | b'-'], true) => ("", "-"),
        ([.., b'R' | b'r'], true) => ("", "CR"),
        ([.., b'B' | b'b'], true) => ("", "DB"),
        ([.., b'+'], false) => ("", "+"),
        ([b'+', ..], false) => ("+", ""),
        (_, true) => ("-", ""),
        (_, false) => ("", ""),
    };
    let (before, after) = match digits {
        _ if front.contains(&b'$') => (format!("{sign_before}$"), sign_after.into()),
        [.., b' ', b'$'] => (sign_before.into(), format!("{sign_after} $")),
        [.., b'$'] => (sign_before.into(), format!("{sign_after}$")),
        _ => (sign_before.to_owned(), sign_after.to_owned()),
    };
    let is_zero_padded = matches!(digits, [b'0', b'0'..=b'9', ..]);
    let zeros =
        if is_zero_padded { model.len().saturating_sub(before.len() + after.len()) } else { 0 };
    format!("{before}{grouped:0>zeros$}{after}")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(text: &str, decimal_comma: bool) -> Result<Option<String>, Invalid> {
        Ok(read_number(text.as_bytes(), decimal_comma)?.map(|value| value.to_string()))
    }

    #[test]
    fn reads_numbers_as_people_write_them() {
        let long = format!("{}000", "9".repeat(38));
        let cases = [
            (" 12 ", "12"),
            ("3-", "-3"),
            ("- 3", "-3"),
            ("+.5", "0.5"),
            ("5.", "5"),
            ("1.5E-3", "0.0015"),
            ("1.5d+3", "1500"),
            ("(12.00)", "-12.00"),
            ("1,234,567.50", "1234567.50"),
            ("-0", "0"),
            ("$1,200.50", "1200.50"),
            ("-$5", "-5"),
            ("$ -5", "-5"),
            ("($5.00)", "-5.00"),
            ("5 $", "5"),
            ("$3.00CR", "-3.00"),
            ("3.00 db", "-3.00"),
            (&long, &long),
        ];
        for (text, expected) in cases {
            assert_eq!(read(text, false), Ok(Some(expected.into())), "{text}");
        }
        assert_eq!(read("1.234,50", true), Ok(Some("1234.50".into())));
        for text in ["", "  ", "NaN", " NA", " . "] {
            assert_eq!(read(text, false), Ok(None));
        }
    }

    #[test]
    fn refuses_what_is_doubtful() {
        let too_long = "1".repeat(39);
        for text in [
            "1,5", "1,2345", "1234,567", "0,123", ",123", "1 2", "-", "-.", "$", "$5$", "$-$5",
            "-5CR", "CR", "-1-", "(-1)", "1e", "e5", "1e99999", "1.2.3", "inf", &too_long,
        ] {
            assert_eq!(read(text, false), Err(Invalid), "{text}");
        }
        assert_eq!(read("1.5", true), Err(Invalid));
    }

    #[test]
    fn writes_in_the_style_of_the_model() {
        let value = Decimal { negative: true, digits: 123_450, scale: 2 };
        for (model, expected) in [
            ("       1.5", "  -1234.50"),
            ("1.5       ", "-1234.50  "),
            ("0000001.50", "-001234.50"),
            ("  1,000.00", " -1,234.50"),
            ("    (1.00)", " (1234.50)"),
            ("     1.00+", "  1234.50-"),
            ("1,000.00", "-1234.50"),
            ("    $1.00CR", " $1234.50CR"),
            ("      1.0 $", " -1234.50 $"),
        ] {
            assert_eq!(
                write_number(value, model.as_bytes(), Some(model.len()), false).unwrap(),
                expected
            );
        }
        assert_eq!(write_number(value, b"1.00", Some(7), false), None);
        assert_eq!(
            write_number(Decimal { scale: 20, ..value }, b"1E-9", Some(11), false).unwrap(),
            "-123450E-20"
        );
    }

    #[test]
    fn reads_floats_as_programs_print_them() {
        for (text, expected) in [
            (" 0.57-104", Ok(Some(0.57e-104))),
            ("-1.5D+3", Ok(Some(-1500.0))),
            ("-Infinity", Ok(Some(f64::NEG_INFINITY))),
            ("1,234.5-", Ok(Some(-1234.5))),
            ("-nan", Ok(None)),
            (" . ", Ok(None)),
            ("2024-01", Err(Invalid)),
            ("1,5", Err(Invalid)),
            ("*****", Err(Invalid)),
        ] {
            assert_eq!(read_real(text.as_bytes(), false), expected, "{text}");
        }
        assert_eq!(read_real(b"1,5e1", true), Ok(Some(15.0)));
        assert_eq!(read_real(b"1.500", true), Ok(Some(1500.0)));
    }

    proptest! {
        #![proptest_config(crate::seeded(2000))]

        #[test]
        fn agrees_with_the_float_parser(text in "[-+]?[0-9]{0,20}\\.?[0-9]{0,17}(e[-+]?[0-9]{1,2})?") {
            let ours = read_number(text.as_bytes(), false).ok().flatten().map(Decimal::to_f64);
            prop_assert_eq!(ours, text.parse::<f64>().ok());
        }

        #[test]
        fn what_is_written_reads_back(model in "[-+(]?[$]?[0-9,. ]{0,9}(|[-+)$]|CR)", digits: i64, scale in -3..6, comma: bool) {
            let value = Decimal { scale, ..i128::from(digits).into() };
            let text = write_number(value, model.as_bytes(), Some(40), comma).unwrap();
            prop_assert_eq!(read_number(text.as_bytes(), comma), Ok(Some(value)), "{}", text);
        }
    }
}
