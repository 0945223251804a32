//! The lines of a copybook, and which columns of each are code.

use crate::error::{Error, Place, Result};
use crate::record::{Encoding, Endian};

/// The longest copybook, in bytes.
pub const MAX_SOURCE: usize = 1 << 20;

const TAB_WIDTH: usize = 8;
const SEQUENCE_COLUMNS: usize = 6;
const LAST_CODE_COLUMN: usize = 72;
const CARD_COLUMNS: usize = 80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A sequence area, an indicator in column 7, and code up to column 72.
    Fixed,
    /// The same with code to the end of the line, as editors and tabs leave it.
    Variable,
    Free,
}

pub enum Line<'a> {
    Comment,
    Code(&'a str),
    /// Goes on with the last word of the code before it.
    Continuation(&'a str),
}

/// The lines of a file in any likely encoding, with tabs expanded.
pub fn lines(source: &[u8]) -> Vec<String> {
    let text = decode(source).replace("\r\n", "\n");
    let text = text.trim_start_matches('\u{feff}').split('\x1a').next().unwrap_or_default();
    text.split(['\n', '\r']).map(expand_tabs).collect()
}

fn decode(source: &[u8]) -> String {
    let count = |wanted: u8| source.iter().filter(|byte| **byte == wanted).count();
    let encoding = match source {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Encoding::Utf16(Endian::Little),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Encoding::Utf16(Endian::Big),
        _ if count(0x40) > count(b' ') => return decode_ebcdic(source),
        _ => Encoding::Utf8,
    };
    // A Ctrl-Z that DOS appended is one byte even in UTF-16.
    let whole_units = &source[..source.len() - source.len() % encoding.unit()];
    let unmarked = source.strip_prefix("\u{feff}".as_bytes()).unwrap_or(source);
    let text = encoding.decode(whole_units).or_else(|| Encoding::Latin1.decode(unmarked));
    text.unwrap_or_default().into_owned()
}

/// A member copied from a mainframe in binary is card images with nothing between them.
fn decode_ebcdic(source: &[u8]) -> String {
    let decode = |bytes| Encoding::Cp037.decode(bytes).unwrap_or_default();
    let text = decode(source).replace('\u{85}', "\n");
    if text.contains('\n') {
        return text;
    }
    source.chunks(CARD_COLUMNS).map(decode).collect::<Vec<_>>().join("\n")
}

fn expand_tabs(line: &str) -> String {
    let mut expanded = String::with_capacity(line.len());
    let mut pieces = line.split('\t').peekable();
    while let Some(piece) = pieces.next() {
        expanded.push_str(piece);
        if pieces.peek().is_some() {
            let blanks = TAB_WIDTH - piece.chars().count() % TAB_WIDTH;
            expanded.extend(std::iter::repeat_n(' ', blanks));
        }
    }
    expanded
}

impl Format {
    pub fn read(self, line: &str) -> Result<Line<'_>> {
        let start = line.trim_start();
        if start.starts_with("*>") || is_layout_directive(start) {
            return Ok(Line::Comment);
        }
        if self == Self::Free {
            return Ok(if start.starts_with('*') { Line::Comment } else { Line::Code(line) });
        }

        let line = if self == Self::Fixed { split_at(line, LAST_CODE_COLUMN).0 } else { line };
        let (sequence, rest) = split_at(line, SEQUENCE_COLUMNS);
        let (indicator, code) = split_at(rest, 1);
        match indicator.trim() {
            _ if starts_an_entry(sequence) => Err(out_of_place()),
            // A line marked D is compiled only for debugging.
            "*" | "/" | "D" | "d" => Ok(Line::Comment),
            "" if is_layout_directive(code) => Ok(Line::Comment),
            "" => Ok(Line::Code(code)),
            "-" => Ok(Line::Continuation(code.trim_start())),
            _ if start.starts_with('*') => Ok(Line::Comment),
            _ => Err(out_of_place()),
        }
    }
}

/// The error for a `line` of a copybook.
pub fn fault(line: u64, problem: impl Into<String>) -> Error {
    Error::usage(problem).at(Place::Line(line))
}

fn out_of_place() -> Error {
    Error::usage("code starts before column 8, though the lines above are in fixed format")
        .remedy("indent it, or remove the sequence numbers from every line")
}

fn split_at(line: &str, columns: usize) -> (&str, &str) {
    line.split_at(line.char_indices().nth(columns).map_or(line.len(), |(at, _)| at))
}

/// A sequence area may hold anything, but `01 R.` there is code.
fn starts_an_entry(sequence: &str) -> bool {
    let is_level = |word: &str| word.len() <= 2 && word.parse::<u8>().is_ok();
    let first_of_two = sequence.trim().split_once(' ');
    first_of_two.is_some_and(|(first, _)| is_level(first) || first.eq_ignore_ascii_case("COPY"))
}

/// Whether the line is about the look of the source or its listing, and so not about the data.
fn is_layout_directive(code: &str) -> bool {
    let code = code.trim().trim_end_matches('.').to_ascii_uppercase();
    matches!(&*code, "EJECT" | "SKIP1" | "SKIP2" | "SKIP3")
        || code.strip_prefix(">>").is_some_and(|rest| rest.trim_start().starts_with("SOURCE"))
}
