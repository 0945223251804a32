//! Random records of every type, most of them valid, for the property tests.

use fastrand::Rng;

use super::{Encoding, Endian, Field, Framing, Kind, Layout, SignPlace, mainframe, spec};

pub const ENCODINGS: [Encoding; 4] =
    [Encoding::Utf8, Encoding::Cp1252, Encoding::Cp037, Encoding::Utf16(Endian::Little)];

#[rustfmt::skip]
pub const TYPES: [&str; 44] = [
    "u8", "i16be", "i24.2", "u64", "i64be", "i72", "u128be", "f16", "f32be", "f64", "ibm32",
    "u8[1-2]", "u64be[0-63]", "u128[0-127]", "bytes3", "text2", "text12", "text40", "cstr6",
    "num2", "num8", "num14", "num44", "num4.0", "num10.2", "num18.0", "num20.3", "num40.20",
    "real12", "date8", "date12", "date10(%d/%m/%Y)", "timestamp26",
    "packed1", "packed5.2", "packed8", "packed10", "packed19",
    "zoned1", "zoned7.2", "zoned9", "zoned18", "zoned19", "zoned38",
];

/// `count` fixed records that hold one field of the type `kind`.
pub fn records(
    kind: &str,
    encoding: Encoding,
    count: usize,
    rng: &mut Rng,
) -> (Layout, Field, Vec<Vec<u8>>) {
    let mut field = Layout::new(Framing::Fixed(99), Encoding::Utf8, Vec::new())
        .resolve_one(&format!("0:{kind}"))
        .unwrap();
    let width = spec::parse_type(kind.split('(').next().unwrap(), None).unwrap().1;
    match &mut field.kind {
        Kind::Zoned { sign, .. } => {
            *sign = SignPlace { leading: rng.bool(), separate: width > 1 && rng.bool() }
        }
        kind if kind.is_printable() => field.len *= encoding.unit(),
        _ => {}
    }
    let records = (0..count).map(|_| cell(&field, width, encoding, rng)).collect();
    (Layout::new(Framing::Fixed(field.len), encoding, vec![field.clone()]), field, records)
}

fn pick<T: Copy>(choices: &[T], rng: &mut Rng) -> T {
    choices[rng.usize(..choices.len())]
}

/// Up to `most` digits, from few enough that values repeat.
fn digits(most: usize, rng: &mut Rng) -> String {
    let choices = pick(&[&b"0123456789"[..], b"09", b"0001", b"9"], rng);
    (0..rng.usize(1..=most.max(1))).map(|_| char::from(pick(choices, rng))).collect()
}

fn cell(field: &Field, width: usize, encoding: Encoding, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = vec![0; field.len];
    let mut number = || {
        let size: i128 = digits(field.digits().unwrap_or(1), rng).parse().unwrap();
        (size * pick(&[1, -1], rng)).into()
    };
    match field.kind {
        Kind::Packed { .. } => mainframe::write_packed(&mut bytes, number(), true),
        Kind::Zoned { sign, .. } => {
            mainframe::write_zoned(&mut bytes, number(), true, sign, encoding.is_ebcdic(), None)
        }
        kind if kind.is_printable() => {
            let text = text(field, width, rng);
            let text =
                if rng.u8(..4) == 0 { format!("{text:width$}") } else { format!("{text:>width$}") };
            bytes = encoding.encode(&text).unwrap();
            bytes.truncate(field.len);
        }
        _ => bytes.fill_with(|| pick(&[0, 0, 0, 1, 0x7f, 0x80, 0xff, 0xff, 0x41], rng)),
    }
    match rng.u8(..16) {
        0 => bytes[rng.usize(..field.len)] = rng.u8(..),
        1 => bytes[rng.usize(..field.len)] = pick(b" -.,/:09\0\x40\xfa", rng),
        2 => bytes = encoding.blank().iter().copied().cycle().take(field.len).collect(),
        _ => {}
    }
    bytes
}

fn text(field: &Field, width: usize, rng: &mut Rng) -> String {
    let (year, month, day) =
        (pick(&[0, 1900, 1969, 2000, 2024, 9999], rng), rng.u8(..14), rng.u8(..33));
    let day = pick(&[day, 29], rng);
    match field.kind {
        Kind::Text(_) => {
            let letters =
                pick(&[&['a', ' '][..], &['a', 'A', 'é', '1', ' ', ' ', '\t', '\0', '\u{1}']], rng);
            let text: String = (0..rng.usize(..=width)).map(|_| pick(letters, rng)).collect();
            format!("{text:width$}")
        }
        Kind::Date if field.spelling.is_some() => format!("{day}/{month:02}/{year:04}"),
        Kind::Date if width < 10 || rng.u8(..4) == 0 => format!("{year:04}{month:02}{day:02}"),
        Kind::Date => format!("{year:04}-{month:02}-{day:02}"),
        Kind::Timestamp => {
            let (hour, minute, second) = (rng.u8(..25), rng.u8(50..61), rng.u8(50..61));
            let end = pick(&["", "", ".5", ".000001", ".", "Z", "-01:30"], rng);
            format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute}:{second}{end}")
        }
        _ => {
            let before = pick(&["", "", "", "", "-", "-", "+", "£"], rng);
            let fraction = format!(".{}", digits(pick(&[2, 2, width / 2], rng), rng));
            let after = pick(&["", "", "", "", "", "", "", "-", "CR", "e2", "E-3", "."], rng);
            format!("{before}{}{}{after}", digits(width, rng), pick(&["", &fraction], rng))
        }
    }
}
