//! Types as users write them: `i32be`, `packed5.2`, `u8[0-2]`, `date(%d/%m/%Y)`.

use std::sync::Arc;

use crate::error::{Error, Result, nearest, quoted};
use crate::options::{CSV, LINES};
use crate::record::date::check_spelling;
use crate::record::{Endian, Kind, MAX_DIGITS, MAX_RECORD, SignPlace, TextForm};

const FAMILIES: [&str; 10] =
    ["bytes", "text", "cstr", "num", "real", "date", "timestamp", "packed", "zoned", "ibm"];

/// Parses a type, with the spelling that may follow a date's. `width` serves where the text has none.
pub fn parse_spelled(text: &str, width: Option<usize>) -> Result<(Kind, usize, Option<Arc<str>>)> {
    let spelled = text.strip_suffix(')').and_then(|text| text.split_once('('));
    let (kind, len) = parse_type(spelled.map_or(text, |(name, _)| name), width)?;
    match (spelled, kind) {
        (None, _) => Ok((kind, len, None)),
        (Some((_, spelling)), Kind::Date | Kind::Timestamp) => {
            check_spelling(spelling).map(|()| (kind, len, Some(spelling.into())))
        }
        _ => Err(unknown(text)
            .remedy("only a date or timestamp takes brackets; write decimals as in num.2")),
    }
}

/// Parses a type such as `i32be` or `packed5.2`. `width` serves where the text gives none.
pub fn parse_type(text: &str, width: Option<usize>) -> Result<(Kind, usize)> {
    if let Some((whole, range)) = text.strip_suffix(']').and_then(|text| text.rsplit_once('[')) {
        return parse_bits(plain_type(whole, width)?, range).ok_or_else(|| {
            unknown(text).remedy("give bits that an unsigned integer has, from 0, as in u8[0-2]")
        });
    }
    plain_type(text, width)
}

fn parse_bits((whole, len): (Kind, usize), range: &str) -> Option<(Kind, usize)> {
    let Kind::Int { signed: false, endian, scale: 0 } = whole else { return None };
    let (low, high) = range.split_once('-').unwrap_or((range, range));
    let (low, high): (u8, u8) = (low.parse().ok()?, high.parse().ok()?);
    (low <= high && usize::from(high) < 8 * len).then_some((Kind::Bits { endian, low, high }, len))
}

fn plain_type(text: &str, width: Option<usize>) -> Result<(Kind, usize)> {
    let lower = text.trim().to_ascii_lowercase();
    let (base, scale) =
        lower.split_once('.').map_or((&*lower, None), |(base, scale)| (base, Some(scale)));
    let (base, endian) = match (base.strip_suffix("be"), base.strip_suffix("le")) {
        _ if base == "double" => (base, None),
        (Some(base), _) => (base, Some(Endian::Big)),
        (_, Some(base)) => (base, Some(Endian::Little)),
        _ => (base, None),
    };
    let family = base.trim_end_matches(|c: char| c.is_ascii_digit());
    let in_bits = matches!(family, "u" | "i" | "f" | "ibm");
    let len = match &base[family.len()..] {
        "" => width,
        size if in_bits => {
            size.parse().ok().filter(|bits: &usize| bits.is_multiple_of(8)).map(|bits| bits / 8)
        }
        size => size.parse().ok(),
    };
    let len = len.filter(|len| (1..=MAX_RECORD).contains(len));
    let places = scale
        .map_or(Some(0), |scale| scale.parse::<i8>().ok())
        .filter(|s| usize::from(s.unsigned_abs()) <= MAX_DIGITS);

    let order = endian.unwrap_or(Endian::Little);
    let kind = match (family, len, endian, scale, places) {
        ("u" | "i", Some(1..=16), _, _, Some(scale)) => {
            Kind::Int { signed: family == "i", endian: order, scale }
        }
        ("f", Some(2 | 4 | 8), _, None, _) => Kind::Float(order),
        ("ibm", Some(4 | 8), None, None, _) => Kind::IbmFloat,
        ("bytes", Some(_), None, None, _) => Kind::Bytes,
        ("text", Some(_), None, None, _) => Kind::TEXT,
        ("cstr", Some(_), None, None, _) => Kind::Text(TextForm::ZeroEnded),
        ("num", Some(_), None, None, _) => Kind::Num,
        ("num", Some(_), None, _, Some(scale @ 0..)) => Kind::ScaledNum { scale },
        ("real", Some(_), None, None, _) => Kind::Real,
        ("date", Some(_), None, None, _) => Kind::Date,
        ("timestamp", Some(_), None, None, _) => Kind::Timestamp,
        ("packed", Some(1..=20), None, _, Some(scale)) => Kind::Packed { scale, signed: true },
        ("zoned", Some(1..=MAX_DIGITS), None, _, Some(scale)) => {
            Kind::Zoned { scale, signed: true, sign: SignPlace::default() }
        }
        _ if FAMILIES.contains(&base) && len.is_none() && base != "ibm" => {
            let example = format!("{family}10{}", &lower[base.len()..]);
            return Err(Error::usage(format!("the type {} has no length", quoted(text)))
                .remedy(format!("give one, as in {example}, or write the place as FROM-TO")));
        }
        _ => return Err(unknown(text).remedy(hint(family, &base[family.len()..], len))),
    };
    Ok((kind, len.unwrap_or_default()))
}

fn unknown(text: &str) -> Error {
    Error::usage(format!("unknown type {}", quoted(text)))
}

/// What the user most likely meant by a `family` and `size` that make no type.
fn hint(family: &str, size: &str, len: Option<usize>) -> String {
    let meant = match (family, size) {
        ("u" | "i", _) => {
            return "integers have 8 to 128 bits in steps of 8, as in u24 or i64be".into();
        }
        ("f", _) => return "use f16, f32 or f64".into(),
        ("ibm", _) => return "use ibm32 or ibm64".into(),
        ("packed", _) => return "give 1 to 20 bytes and perhaps a scale, as in packed5.2".into(),
        ("zoned", _) => return "give 1 to 38 bytes and perhaps a scale, as in zoned11.2".into(),
        _ if FAMILIES.contains(&family) && len.is_none() => {
            return format!("give a length from 1, as in {family}10");
        }
        ("num", _) => return "give 0 to 38 decimals, as in num.2".into(),
        ("int" | "uint" | "integer" | "long" | "bigint" | "n", "") => {
            return "use num for digits written as text, or i32, i64 or the like for binary".into();
        }
        ("float" | "double" | "g", "") => {
            return "use real for a float written as text, or f32 or f64 for binary".into();
        }
        ("csv" | "tsv", "") => return format!("for delimited text, give {CSV}"),
        ("line" | "lines" | "txt", "") => return format!("use text, or for lines give {LINES}"),
        ("descending" | "reverse" | "rev" | "r" | "d", "") => Some("desc"),
        ("ascending" | "a", "") => Some("asc"),
        ("zd", _) => Some("zoned"),
        ("uint", _) => Some("u"),
        ("int", _) => Some("i"),
        ("float", _) => Some("f"),
        ("str" | "string" | "char" | "varchar" | "ch", _) => Some("text"),
        ("number" | "numeric" | "decimal" | "dec" | "money", _) => Some("num"),
        ("datetime" | "time", _) => Some("timestamp"),
        ("comp" | "comp-" | "pd", _) => return "did you mean packed?".into(),
        _ => nearest(family, FAMILIES),
    };
    match meant {
        Some(family) => format!("did you mean {family}{size}?"),
        None => "use text, num, real, date, timestamp, u8 to u128, i8 to i128, f16, f32, f64, \
                 ibm32, ibm64, bytes, cstr, packed or zoned"
            .into(),
    }
}
