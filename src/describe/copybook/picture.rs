//! PICTURE strings, such as `X(10)`, `S9(7)V99` and `$$,$$9.99CR`.

use crate::error::{Error, Result, quoted};
use crate::record::{MAX_DIGITS, MAX_RECORD};

/// The way round any type that is not supported.
pub const AS_BYTES: &str = "describe the item as PIC X(n), where n is its size in bytes";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Category {
    Text,
    /// Text in UTF-16.
    National,
    Number,
    /// A number dressed for print. `blank_is_zero` if every digit of a zero is suppressed.
    Edited {
        blank_is_zero: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    pub category: Category,
    /// The characters that it takes as DISPLAY, without a separate sign.
    pub len: usize,
    pub scale: i8,
    /// Whether it starts with `S`.
    pub signed: bool,
    /// For a number, what each of its characters may be, as `record::edited` explains.
    pub mask: String,
}

/// The longest edited number. IBM allows 249 characters.
const MAX_EDITED_LEN: usize = 255;

/// A symbol and how often it repeats. `CR` and `DB` are both `C`, twice.
type Run = (char, usize);

impl Picture {
    pub fn parse(text: &str, decimal_comma: bool) -> Result<Self> {
        let picture =
            runs(&text.to_ascii_uppercase()).and_then(|runs| Self::of(&runs, decimal_comma));
        picture.map_err(|error| error.about(format!("picture {}", quoted(text))))
    }

    fn of(runs: &[Run], decimal_comma: bool) -> Result<Self> {
        let has = |symbols| count(runs, symbols) > 0;
        let len = count(runs, "AXN9Z*+-$B0/,.C");
        let text = Self { category: Category::Text, len, scale: 0, signed: false, mask: "".into() };
        if has("N") {
            let is_plain = count(runs, "NB0/") == len && !has("SVP");
            return is_plain
                .then_some(Self { category: Category::National, ..text })
                .ok_or_else(malformed);
        }
        if has("AX") || has("B") && count(runs, "B") == len {
            return if has("SVPZ*C$+") { Err(malformed()) } else { Ok(text) };
        }

        let signed = has("S");
        let is_sign_first = !signed || runs[0] == ('S', 1) && count(runs, "S") == 1;
        let point = point(runs, decimal_comma);
        let (digits, scale) = (digits(runs, runs), scale(runs, point)?);
        if digits == 0 || !is_sign_first || count(runs, "V") > 1 {
            return Err(malformed());
        }
        let category = match count(runs, "9") == len {
            true => Category::Number,
            false => Category::Edited { blank_is_zero: !has("9*") },
        };
        if digits.max(scale.unsigned_abs()) <= MAX_DIGITS && len <= MAX_EDITED_LEN {
            Ok(Self { category, len, scale: scale as i8, signed, mask: mask(runs, point) })
        } else if category == Category::Number && !has("SVP") {
            // Plain digits order as text just as they do as a number.
            Ok(text)
        } else {
            Err(Error::usage(format!("it has more than {MAX_DIGITS} digits")).remedy(AS_BYTES))
        }
    }
}

fn malformed() -> Error {
    Error::usage("it is malformed").remedy("write it like X(10), S9(7)V99 or ZZ,ZZ9.99-")
}

fn runs(mut text: &str) -> Result<Vec<Run>> {
    let (mut runs, mut total) = (Vec::new(), 0usize);
    while let Some(symbol) = text.chars().next() {
        if let Some(rest) = text.strip_prefix("CR").or(text.strip_prefix("DB")) {
            runs.push(('C', 2));
            text = rest;
            continue;
        }
        if "GUE".contains(symbol) {
            return Err(Error::usage(format!("{symbol} is not supported")).remedy(AS_BYTES));
        }
        text = text.strip_prefix(|c| "AXN9SVPZ*+-$B0/,.".contains(c)).ok_or_else(malformed)?;
        let mut repeats = 1;
        if let Some((number, rest)) = text.strip_prefix('(').and_then(|rest| rest.split_once(')')) {
            repeats = number.parse().ok().filter(|repeats| *repeats > 0).ok_or_else(malformed)?;
            text = rest;
        }
        total = total.saturating_add(repeats);
        if total > MAX_RECORD {
            return Err(Error::usage("it is longer than the longest record")
                .remedy("records have at most 16 MiB"));
        }
        runs.push((symbol, repeats));
    }
    Ok(runs)
}

fn count(runs: &[Run], symbols: &str) -> usize {
    runs.iter().filter(|(symbol, _)| symbols.contains(*symbol)).map(|(_, repeats)| repeats).sum()
}

/// The places in `part` of a picture that can show a digit. A sign or `$` that repeats floats:
/// all but the first stand for digits.
fn digits(part: &[Run], whole: &[Run]) -> usize {
    let floating = |symbol| count(part, symbol).min(count(whole, symbol).saturating_sub(1));
    count(part, "9Z*0") + floating("+") + floating("-") + floating("$")
}

/// `P` is a zero that is not stored, between the digits and the point.
fn scale(runs: &[Run], point: Option<usize>) -> Result<isize> {
    let places = point.map(|at| digits(&runs[at..], runs));
    let (unstored, stored) = (count(runs, "P"), digits(runs, runs));
    let is_unstored = |run: &Run| run.0 == 'P';
    let (Some(first), Some(last)) =
        (runs.iter().position(is_unstored), runs.iter().rposition(is_unstored))
    else {
        return Ok(places.unwrap_or(0) as isize);
    };
    match (digits(&runs[..last], runs), digits(&runs[first..], runs)) {
        (0, _) if places.is_none_or(|places| places == stored) => Ok((unstored + stored) as isize),
        (_, 0) if places.is_none_or(|places| places == 0) => Ok(-(unstored as isize)),
        _ => Err(malformed()),
    }
}

/// Which run is the decimal point. DECIMAL-POINT IS COMMA is declared outside the copybook and the
/// user may not have said so. The other mark is therefore the point where it cannot be separating
/// thousands.
fn point(runs: &[Run], decimal_comma: bool) -> Option<usize> {
    if let Some(implied) = runs.iter().position(|run| run.0 == 'V') {
        return Some(implied);
    }
    let (usual, other) = if decimal_comma { (",", ".") } else { (".", ",") };
    let last = runs.iter().rposition(|run| matches!(run.0, '.' | ','))?;
    let is_point = match (usual.contains(runs[last].0), count(runs, usual), count(runs, other)) {
        (true, usuals, _) => usuals == 1,
        (false, usuals, 1) => usuals > 0 || digits(&runs[last..], runs) != 3,
        _ => false,
    };
    is_point.then_some(last)
}

fn mask(runs: &[Run], point: Option<usize>) -> String {
    let mut mask = String::new();
    for (at, &(symbol, repeats)) in runs.iter().enumerate() {
        let is_trailing =
            || count(runs, symbol.encode_utf8(&mut [0; 4])) == 1 && mask.contains('9');
        match symbol {
            'S' | 'V' | 'P' => {}
            'C' => mask += "CR",
            'B' => mask += &" ".repeat(repeats),
            '.' | ',' if point == Some(at) => mask.extend(['V', symbol]),
            '.' | ',' | '/' => mask.extend(std::iter::repeat_n(symbol, repeats)),
            '+' | '-' | '$' if is_trailing() => mask.push('+'),
            _ => mask += &"9".repeat(repeats),
        }
    }
    mask
}
