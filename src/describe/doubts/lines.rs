//! Whether fixed records are really lines of text, and whether lines are really binary data.
//!
//! Any bytes can be cut into records of any size, so nothing proves a size right. These checks look
//! for line ends that chance does not put there, and that the stated records would cut through.

use super::contradiction::Contradiction;
use crate::describe::sample::Sample;
use crate::describe::sniff::is_text;
use crate::options::{COPYBOOK, LINES, RECORD_SIZE};
use crate::record::{Encoding, Endian, LineEnds};

/// A pattern that holds this many times running is not chance.
const RECURRENCES: usize = 4;

/// The same where the bytes between the line ends are not plain text.
const RECURRENCES_IN_ODD_TEXT: usize = 8;

/// Records too long to be compared within a sample are taken for lines if it has so many line ends.
const MANY_LINES: usize = 100;

const TEXT_ENCODINGS: [Encoding; 5] = [
    Encoding::Utf8,
    Encoding::Latin1,
    Encoding::Cp037,
    Encoding::Utf16(Endian::Little),
    Encoding::Utf16(Endian::Big),
];

/// Lines that would be cut into records of `size` bytes. If the input `is_uneven`, it has no whole
/// number of those, so the job cannot work and a single line end is reason enough.
pub fn in_fixed_records(sample: Sample, size: usize, is_uneven: bool) -> Option<Contradiction> {
    let every = |len: usize| {
        Contradiction::new(
            format!("it has a line end every {len} bytes, but a record has {size}"),
            format!("give {LINES}, or {}", RECORD_SIZE.with(len)),
        )
    };
    let sample = sample.without_padding(size);
    let Some(ends) = line_ends_of_text(sample.bytes, size) else {
        return line_end_after_binary_record(sample.bytes, size)
            .or_else(|| line_out_of_step(sample.bytes, size))
            .map(every);
    };
    let is_ended = sample.is_last && ends.last() == Some(&sample.bytes.len());
    let recurs = ends.len() >= RECURRENCES || is_ended && ends.len() >= 2;
    if let Some(len) = common_length(&ends, sample.bytes.len()).filter(|it| recurs && *it != size) {
        return Some(every(len));
    }
    let is_ragged = || match sample.bytes.len() / size {
        _ if ends.len() < 2 || is_in_step(&ends, size, sample.bytes.len()) => false,
        // A text field of a fixed record may hold line ends too, but the record still has columns.
        RECURRENCES.. => recurs && !has_columns(sample.bytes, size),
        _ => is_ended || !sample.is_last && ends.len() > MANY_LINES,
    };
    (is_uneven || is_ragged()).then(|| {
        let problem = format!("it is text whose lines are not records of {size} bytes");
        Contradiction::new(problem, format!("give {LINES}"))
    })
}

/// Binary data that would be cut wherever a byte happens to be a line end.
pub fn of_binary_data(
    sample: Sample,
    encoding: Encoding,
    has_copybook: bool,
) -> Option<Contradiction> {
    encoding.with_ascii(sample.bytes, is_binary).then(|| {
        let remedy = match has_copybook {
            true => format!("leave out {LINES}"),
            false => format!("describe its records with {RECORD_SIZE} or {COPYBOOK}, not as text"),
        };
        Contradiction::new("it is binary data, not lines of text", remedy)
    })
}

/// Text may be padded with zeros, and may use a few control characters as separators or for
/// colours. Binary data have many different ones.
fn is_binary(bytes: &[u8]) -> bool {
    let mut counts = [0usize; 256];
    bytes.iter().for_each(|byte| counts[usize::from(*byte)] += 1);
    let (zeros, line_ends) = (counts[0], counts[usize::from(b'\n')] + counts[usize::from(b'\r')]);
    let odd = (1..32u8).filter(|code| !code.is_ascii_whitespace());
    let odd = odd.map(|code| counts[usize::from(code)]).filter(|count| *count > 0);
    let (kinds, controls) = (odd.clone().count(), odd.sum::<usize>());
    // A ninth of random bytes are such controls.
    let looks_random = kinds > 4 && 32 * controls > bytes.len() - zeros;
    let looks_like_small_numbers =
        line_ends == 0 && controls >= RECURRENCES && 2 * zeros >= bytes.len();
    // EBCDIC with a few binary fields has few controls, but hardly a blank, digit or line end.
    let readable = (0..128u8).filter(|code| code.is_ascii_whitespace() || code.is_ascii_digit());
    let readable: usize = readable.map(|code| counts[usize::from(code)]).sum();
    let is_unreadable = kinds > 2 && zeros > 0 && 32 * readable < bytes.len() - zeros;
    // Records that are mostly text have few controls too, but of all kinds and far more than lines.
    let has_binary_fields = kinds > 12 && zeros > 0 && controls > 4 * line_ends;
    looks_random
        || looks_like_small_numbers
        || has_binary_fields
        || is_unreadable && controls > line_ends
}

/// The offset past each line end, if `bytes` are text that has any. Records of one character each
/// cut nothing that is meant to stay whole, so they have none.
fn line_ends_of_text(bytes: &[u8], size: usize) -> Option<Vec<usize>> {
    let feeds = TEXT_ENCODINGS.map(|encoding| (encoding, LineEnds::new(encoding)));
    let returns = (Encoding::Utf8, LineEnds::carriage_returns(Encoding::Utf8));
    let mut candidates = feeds.into_iter().chain([returns]);
    let (_, ends) = candidates.find(|(encoding, ends)| {
        let reads =
            || is_text(bytes, *encoding) || *encoding == Encoding::Latin1 && is_odd_text(bytes);
        let has_words = || encoding.with_ascii(bytes, |text| !text.trim_ascii().is_empty());
        size > encoding.unit() && ends.find(bytes).next().is_some() && reads() && has_words()
    })?;
    Some(ends.find(bytes).collect())
}

/// Whether `bytes` are lines in a script other than Latin, or with a control character or two as
/// separators.
fn is_odd_text(bytes: &[u8]) -> bool {
    let is_odd = |code: &u8| !code.is_ascii_whitespace() && memchr::memchr(*code, bytes).is_some();
    !is_odd(&0)
        && (1..32).filter(is_odd).nth(2).is_none()
        && memchr::memchr_iter(b'\n', bytes).nth(RECURRENCES_IN_ODD_TEXT - 1).is_some()
        && 2 * bytes.iter().filter(|byte| **byte >= b' ').count() > bytes.len()
}

/// The length of lines that are padded with zeros, if their ends wander through records of `size`
/// bytes. A number that recurs in a field would keep its place.
fn line_out_of_step(bytes: &[u8], size: usize) -> Option<usize> {
    let ends = || LineEnds::new(Encoding::Utf8).find(bytes);
    let len = ends().next()?;
    let is_regular =
        bytes.len() / len >= RECURRENCES_IN_ODD_TEXT && ends().eq((len..=bytes.len()).step_by(len));
    let wanders = !len.is_multiple_of(size) && !size.is_multiple_of(len);
    let has_words = || bytes.iter().any(u8::is_ascii_alphanumeric);
    (is_regular && wanders && has_words() && !is_binary(bytes)).then_some(len)
}

/// The distance between the line `ends` of `len` bytes, if it is always the same.
fn common_length(ends: &[usize], len: usize) -> Option<usize> {
    let (first, line) = (ends[0], ends.get(1)? - ends[0]);
    let is_regular = ends.windows(2).all(|pair| pair[1] - pair[0] == line);
    (is_regular && first <= line && len <= ends[ends.len() - 1] + line).then_some(line)
}

/// Whether every record has a line end in one and the same place.
fn is_in_step(ends: &[usize], size: usize, len: usize) -> bool {
    let recurs =
        |first: &usize| (*first..=len).step_by(size).all(|end| ends.binary_search(&end).is_ok());
    // With only one record in sight, any of its line ends would pass.
    let counts = |first: &&usize| **first == size || **first + size <= len;
    len < size || ends.iter().take_while(|end| **end <= size).filter(counts).any(recurs)
}

/// Whether one kind of character gives way to another at the same place in every record.
fn has_columns(bytes: &[u8], size: usize) -> bool {
    #[derive(PartialEq)]
    enum Class {
        Blank,
        Digit,
        Break,
        Other,
    }
    // In ASCII and in EBCDIC.
    let class = |byte: u8| match byte {
        b' ' | 0x40 => Class::Blank,
        b'0'..=b'9' | 0xf0..=0xf9 => Class::Digit,
        b'\r' | b'\n' | 0x15 | 0 => Class::Break,
        _ => Class::Other,
    };
    let change_at = |at: usize| [class(bytes[at - 1]), class(bytes[at])];
    (1..=size).any(|column| {
        let first = change_at(column);
        let is_edge = first[0] != first[1] && !first.contains(&Class::Break);
        is_edge && (column..bytes.len()).step_by(size).all(|at| change_at(at) == first)
    })
}

/// The length of lines that are each a record of `size` bytes and a line end.
fn line_end_after_binary_record(bytes: &[u8], size: usize) -> Option<usize> {
    let ends_all = |len: usize, ending: &[u8]| {
        bytes.len() / len >= RECURRENCES
            && bytes.chunks_exact(len).all(|line| line.ends_with(ending))
    };
    let endings: [&[u8]; 4] = [b"\r\n", b"\n", b"\x15", b"\x25"];
    let ending = endings.into_iter().find(|ending| ends_all(size + ending.len(), ending))?;
    // One byte, repeated, has a line end everywhere.
    (!ends_all(size, ending)).then_some(size + ending.len())
}
