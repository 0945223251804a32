//! Whether the data divide into records in another way than the layout says.
//!
//! Any bytes can be cut into records of any size, so nothing proves a size right. These checks look
//! for a structure that chance does not produce, and that the stated records would cut through.

use crate::describe::sample::Sample;
use crate::describe::sniff::is_text;
use crate::error::Error;
use crate::options::{FRAMING, LINES, RECORD_SIZE};
use crate::record::{Encoding, Endian, LineEnds, Prefix};

/// A pattern that holds this many times running is not chance.
const RECURRENCES: usize = 4;

/// Text records with a length before each are shorter than this. Two letters read as a longer one.
const LONGEST_PREFIXED_TEXT: usize = 4096;

/// Refuses lines of text, or records with lengths, that would be cut into records of `size` bytes.
pub fn of_fixed_records(sample: Sample, size: usize) -> Option<Error> {
    // Records of one byte cut nothing that is meant to stay whole.
    let sample = Some(sample).filter(|_| size > 1)?;
    if let Some(prefix) = length_prefix(sample, Some(size)) {
        let problem =
            format!("its records start with their lengths, and are not {size} bytes each");
        return Some(Error::data(problem).remedy(format!("give {}", FRAMING.with(prefix))));
    }
    Some(match line_length(sample, size)? {
        LineLength::All(len) => {
            Error::data(format!("it has a line end every {len} bytes, but a record has {size}"))
                .remedy(format!("give {LINES}, or {}", RECORD_SIZE.with(len)))
        }
        LineLength::Mixed => Error::data(format!(
            "it is text whose lines do not end with the records of {size} bytes"
        ))
        .remedy(format!("give {LINES}")),
    })
}

/// Refuses binary data that would be cut wherever a byte happens to be a line end.
pub fn of_text(sample: Sample, encoding: Encoding) -> Option<Error> {
    let remedy = match length_prefix(sample, None) {
        Some(prefix) => {
            format!("its records start with their lengths, so give {}", FRAMING.with(prefix))
        }
        None if encoding.with_ascii(sample.bytes, is_binary) => {
            format!("describe its records with {RECORD_SIZE} or a copybook, and not as text")
        }
        None => return None,
    };
    Some(Error::data("it is binary data, not lines of text").remedy(remedy))
}

/// Text may be padded with zeros, and may use a few control characters as separators or for
/// colours. Binary data have many different ones.
fn is_binary(bytes: &[u8]) -> bool {
    let mut counts = [0usize; 32];
    bytes.iter().filter(|byte| **byte < 32).for_each(|byte| counts[usize::from(*byte)] += 1);
    let (zeros, line_ends) = (counts[0], counts[usize::from(b'\n')] + counts[usize::from(b'\r')]);
    let odd =
        || (1..32u8).filter(|code| !code.is_ascii_whitespace()).map(|it| counts[usize::from(it)]);
    let (kinds, controls) = (odd().filter(|count| *count > 0).count(), odd().sum::<usize>());
    // A ninth of random bytes are such controls.
    let looks_random = kinds > 4 && 32 * controls > bytes.len() - zeros;
    let looks_like_small_numbers =
        line_ends == 0 && controls >= RECURRENCES && 2 * zeros >= bytes.len();
    looks_random || looks_like_small_numbers
}

enum LineLength {
    /// With the line end.
    All(usize),
    Mixed,
}

/// The length of the sample's lines, if it has lines that are out of step with records of `size`.
fn line_length(sample: Sample, size: usize) -> Option<LineLength> {
    let bytes = sample.bytes;
    let wide = [Endian::Little, Endian::Big].map(Encoding::Utf16);
    let ends_of = |encoding| {
        let ends: Vec<usize> = LineEnds::new(encoding).find(bytes).collect();
        (ends.len() >= 2 && is_text(bytes, encoding)).then_some(ends)
    };
    let mut encodings = [Encoding::Utf8, Encoding::Latin1, Encoding::Cp037].into_iter().chain(wide);
    let Some(ends) = encodings.find_map(ends_of) else {
        return line_end_after_binary_record(bytes, size).map(LineLength::All);
    };
    if is_in_step(&ends, size, bytes.len()) {
        return None;
    }
    let len = ends[1] - ends[0];
    let is_regular = ends.windows(2).all(|pair| pair[1] - pair[0] == len)
        && ends[0] <= len
        && bytes.len() <= ends[ends.len() - 1] + len;
    let is_ended = sample.is_last && ends.last() == Some(&bytes.len());
    match bytes.len() / size {
        _ if is_regular && (is_ended || ends.len() >= RECURRENCES) => Some(LineLength::All(len)),
        // A text field of a fixed record may hold line ends too, but the record still has columns.
        RECURRENCES.. => (!has_columns(bytes, size)).then_some(LineLength::Mixed),
        _ => (is_ended || !sample.is_last && ends.len() > 100).then_some(LineLength::Mixed),
    }
}

/// Whether every record has a line end in one and the same place.
fn is_in_step(ends: &[usize], size: usize, len: usize) -> bool {
    let recurs =
        |first: &usize| (*first..=len).step_by(size).all(|end| ends.binary_search(&end).is_ok());
    // With only one record in sight, any of its line ends would pass.
    let counts = |first: &&usize| **first == size || **first + size <= len;
    len < size || ends.iter().take_while(|end| **end <= size).filter(counts).any(recurs)
}

/// Whether the same change from one kind of character to another occurs at some place in every record.
fn has_columns(bytes: &[u8], size: usize) -> bool {
    let kind = |byte: u8| match byte {
        b' ' | 0x40 => 0,
        b'0'..=b'9' | 0xf0..=0xf9 => 1,
        b'\r' | b'\n' | 0 => 2,
        _ => 3,
    };
    let change_at = |at: usize| (kind(bytes[at - 1]), kind(bytes[at]));
    (1..=size).any(|column| {
        let first = change_at(column);
        let is_edge = first.0 != first.1 && first.0 != 2 && first.1 != 2;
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

/// The kind of length prefix that leads from record to record through all of the sample.
fn length_prefix(sample: Sample, size: Option<usize>) -> Option<Prefix> {
    let candidates = Prefix::all().filter(|prefix| !matches!(prefix, Prefix::Bdw { .. }));
    let prefix =
        candidates.filter(|_| sample.is_first).find(|it| has_prefixes(sample, *it, size))?;
    // Blocks look like `rdw` records, each of which is filled with more of them.
    let is_block = |body: &[u8]| prefix.ends(body).last() == Some(body.len());
    match prefix == Prefix::Rdw && prefix.bodies(sample.bytes).all(is_block) {
        true => Prefix::all().find(|prefix| matches!(prefix, Prefix::Bdw { .. })),
        false => Some(prefix),
    }
}

fn has_prefixes(sample: Sample, prefix: Prefix, size: Option<usize>) -> bool {
    let bytes = sample.bytes;
    // Zeros read as a chain of empty records.
    if prefix.bodies(bytes).take(2).all(<[u8]>::is_empty) {
        return false;
    }
    let bodies: Vec<&[u8]> = prefix.bodies(bytes).collect();
    let around = prefix.before() + prefix.after();
    let rest = &bytes[bodies.iter().map(|body| body.len() + around).sum()..];
    let is_unbroken = match sample.is_last {
        true => rest.is_empty() && bodies.len() >= 2,
        false => prefix.record_len(rest).is_ok() && bodies.len() >= RECURRENCES,
    };
    let empty = bodies.iter().filter(|body| body.is_empty()).count();
    if !is_unbroken
        || 8 * empty > bodies.len()
        || bodies.iter().all(|body| Some(body.len() + around) == size)
    {
        return false;
    }

    let is_short_text = |body: &&[u8]| {
        body.len() < LONGEST_PREFIXED_TEXT && body.iter().all(|byte| (32..255).contains(byte))
    };
    let is_plausible = |record: &[u8]| prefix.record_len(record).is_ok();
    match prefix {
        _ if bodies.len() >= RECURRENCES && bodies.iter().all(is_short_text) => {
            bodies.iter().any(|body| body.len() > 2)
        }
        // Any small numbers read as a chain of these.
        Prefix::U16(_) | Prefix::U32(_) => false,
        // An array of small integers has what looks like a prefix at the start of most elements.
        _ => {
            let starts = (0..bytes.len().saturating_sub(3)).step_by(size.unwrap_or(4));
            let plausible = starts.clone().filter(|start| is_plausible(&bytes[*start..])).count();
            4 * plausible < 3 * starts.len()
        }
    }
}
