//! The column decoders against `Layout::value`, on valid and invalid cells.

use fastrand::Rng;

use super::digits;
use crate::record::samples::{ENCODINGS, TYPES, records};
use crate::record::{Column, Framing, Layout, Rows, SignPlace, Value, Values};

#[test]
fn every_decoder_gives_what_the_plain_reader_does() {
    let (mut rng, mut column, mut listed) = (Rng::with_seed(1), Column::default(), Vec::new());
    for (kind, encoding) in TYPES.iter().flat_map(|kind| ENCODINGS.map(|it| (kind, it))) {
        let (mut valid, mut invalid) = (0, 0);
        for (count, decimal_comma) in [(300, false), (1, false), (2, false), (0, false), (99, true)]
        {
            let (mut layout, field, records) = records(kind, encoding, count, &mut rng);
            layout.decimal_comma = decimal_comma;
            let mut rows = Rows::new(&layout);
            rows.fill(records.iter().map(Vec::as_slice));
            rows.decode(&field, &mut column);
            rows.check(&field, &mut listed);
            assert_eq!((column.len(), &listed), (count, &column.invalid), "{kind}");
            for (row, record) in records.iter().enumerate() {
                let expected = layout.value(record, &field);
                let about = format!("{kind} in {encoding}: {}", record.escape_ascii());
                assert_eq!(column.invalid.contains(&(row as u32)), expected.is_err(), "{about}");
                *if expected.is_ok() { &mut valid } else { &mut invalid } += 1;
                // The text shows the decimals too, which equal numbers need not share.
                let shown = |value: Value| (value == Value::Missing, value.to_string());
                assert_eq!(
                    shown(column.value(row)),
                    shown(expected.unwrap_or(Value::Missing)),
                    "{about}"
                );
            }
            assert!(count < 300 || valid > 30, "{kind} in {encoding} is seldom valid");
            assert!(count < 300 || invalid > 0 || !field.kind.can_be_invalid(), "{kind}");
        }
    }
}

#[test]
fn the_fast_reader_of_numbers_is_right_about_every_short_text() {
    let layout = Layout::new(Framing::Fixed(20), ENCODINGS[0], Vec::new());
    let field = layout.resolve_one("0:num20").unwrap();
    let mut accepted = 0;
    // Each text is tried at the end of a word, and across the border of two.
    for (code, digits_after) in (0..6usize.pow(5)).flat_map(|code| [0, 4, 6, 8].map(|n| (code, n)))
    {
        let mut text: Vec<u8> = (0..5).map(|at| b" -.07/"[code / 6usize.pow(at) % 6]).collect();
        text.extend(&b"12345678"[..digits_after]);
        if let Some((digits, places)) = digits::number(&text, b'.') {
            let slow = layout.decimal(&text, &field).ok().flatten();
            let slow = slow.map(|value| (value.narrow_digits(), value.scale));
            assert_eq!(
                slow,
                Some((Some(digits), places.unwrap_or(0) as i32)),
                "{}",
                text.escape_ascii()
            );
            accepted += 1;
        }
        for places in 0..10 {
            let general = digits::number(&text, b'.').filter(|it| it.1.unwrap_or(0) == places);
            let digits = digits::number_with(places as usize, &text, b'.');
            assert!(
                digits.is_none() || digits == general.map(|it| it.0),
                "{}",
                text.escape_ascii()
            );
        }
    }
    assert!(accepted > 1000);
}

#[test]
fn the_usual_spellings_take_the_fast_readers() {
    for (text, expected) in [
        ("7", (7, None)),
        ("-.05", (-5, Some(2))),
        (" 104949.50", (10_494_950, Some(2))),
        ("-1.2345678901234", (-12_345_678_901_234, Some(13))),
        ("12.5                    ", (125, Some(1))),
        ("                      -3", (-3, None)),
    ] {
        assert_eq!(digits::number(text.as_bytes(), b'.'), Some(expected), "{text}");
    }
    assert_eq!(digits::zoned(b"\xf1\xf2\xd3", SignPlace::default()), Some(-123));
    assert_eq!(digits::zoned(b"1234567890123456I", SignPlace::default()), Some(12345678901234569));
    assert_eq!(
        digits::packed(b"\x01\x23\x45\x67\x89\x01\x23\x45\x67\x8d"),
        Some(-123456789012345678)
    );
    let unsigned = [&b"\x12\x34"[..], b"\x12\x3c", &[0x11; 9]].map(digits::unsigned_packed);
    assert_eq!(unsigned, [Some(1234), None, None]);
    assert_eq!([&b"2024-02-29"[..], b"20240229    "].map(digits::date), [Some(19_782); 2]);
    assert_eq!(digits::timestamp(b"1970-01-02 00:00:01.5  "), Some(86_401_500_000));
}

#[test]
fn a_column_is_narrow_while_its_values_allow_it() {
    let layout = Layout::new(Framing::Fixed(4), ENCODINGS[0], Vec::new());
    let values = |cells: [&'static [u8]; 3]| {
        let (mut rows, mut column) = (Rows::new(&layout), Column::default());
        rows.fill(cells.into_iter());
        rows.decode(&layout.resolve_one("0:num4").unwrap(), &mut column);
        column.values
    };
    let narrow = values([b"    ", b" 1.5", b"2.5-"]);
    assert!(matches!(narrow, Values::Scaled { digits, scale: 1 } if digits == [0, 15, -25]));
    assert!(matches!(values([b"    ", b" 1.5", b"2.50"]), Values::Decimal(_)));
}

#[test]
fn halves_of_a_character_in_neighbouring_rows_are_invalid() {
    let layout = Layout::new(Framing::Fixed(1), ENCODINGS[0], Vec::new());
    let (mut rows, mut invalid) = (Rows::new(&layout), Vec::new());
    rows.fill("aé".as_bytes().chunks(1));
    rows.check(&layout.resolve_one("0:text1").unwrap(), &mut invalid);
    assert_eq!(invalid, [1, 2]);
}
