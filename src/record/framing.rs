//! Where one record ends and the next begins.

use super::{Encoding, Endian};
use crate::error::Place;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// Records of this many bytes.
    Fixed(usize),
    /// Each record is a line with its ending.
    Lines(LineEnds),
}

impl Framing {
    /// The size of every record, or `None` if sizes vary.
    pub fn size(self) -> Option<usize> {
        if let Self::Fixed(size) = self { Some(size) } else { None }
    }

    /// Appends where each whole record of `bytes` ends, for the first `most` of them.
    pub fn find_ends(self, bytes: &[u8], most: usize, ends: &mut Vec<u32>) {
        let as_u32 = |end: usize| end as u32;
        match self {
            Self::Fixed(size) => {
                ends.extend((size..=bytes.len()).step_by(size).take(most).map(as_u32))
            }
            Self::Lines(line_ends) => ends.extend(line_ends.find(bytes).take(most).map(as_u32)),
        }
    }

    /// Whether `record` only takes up a place, as an empty line does, and is left out.
    #[inline]
    pub fn is_empty(self, record: &[u8]) -> bool {
        matches!(self, Self::Lines(ends) if ends.is_empty(record))
    }

    /// How far the numbering of places advances over `bytes`, which are `count` records.
    pub fn places_in(self, _bytes: &[u8], count: usize) -> u64 {
        count as u64
    }

    /// How an error names the place `number`, which starts at byte `_offset` of its file.
    pub fn place(self, number: u64, _offset: u64) -> Place {
        match self {
            Self::Fixed(_) => Place::Record(number),
            Self::Lines(_) => Place::Line(number),
        }
    }

    /// The length of the fewest records of `bytes` that make `len` bytes, or of all of them.
    pub fn whole_records_from(self, bytes: &[u8], len: usize) -> usize {
        match self {
            _ if len >= bytes.len() => bytes.len(),
            Self::Fixed(size) => len.next_multiple_of(size),
            Self::Lines(ends) => {
                let from = len.saturating_sub(1) & !(ends.encoding.unit() - 1);
                ends.find(&bytes[from..]).next().map_or(bytes.len(), |end| from + end)
            }
        }
    }

    /// The first `count` records of `bytes`.
    pub fn first_records(self, bytes: &[u8], count: usize) -> &[u8] {
        &bytes[..self.split(bytes).take(count).map(<[u8]>::len).sum()]
    }

    /// The last of the records of `bytes`, which holds at least one.
    pub fn last(self, bytes: &[u8]) -> &[u8] {
        match self {
            Self::Fixed(size) => &bytes[bytes.len() - size..],
            Self::Lines(ends) => &bytes[ends.find(bytes).nth_back(1).unwrap_or(0)..],
        }
    }

    /// The records of `bytes`, which holds only whole ones.
    pub fn split(self, mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
        std::iter::from_fn(move || {
            let len = match self {
                Self::Fixed(size) => size,
                Self::Lines(ends) => ends.find(bytes).next()?,
            };
            bytes.split_off(..len)
        })
    }
}

/// The characters that end a line in some encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineEnds {
    encoding: Encoding,
    /// Either ends a line. They differ only in EBCDIC, which has both LF and NL.
    feeds: [u8; 2],
}

const CARRIAGE_RETURN: u8 = b'\r';

impl LineEnds {
    /// LF, with or without CR before it.
    pub fn new(encoding: Encoding) -> Self {
        Self { encoding, feeds: if encoding.is_ebcdic() { [0x25, 0x15] } else { [b'\n'; 2] } }
    }

    /// CR alone, as on classic Mac OS.
    pub fn carriage_returns(encoding: Encoding) -> Self {
        Self { encoding, feeds: [CARRIAGE_RETURN; 2] }
    }

    /// The bytes of the control character `code`.
    pub fn control(self, code: u8) -> Vec<u8> {
        match self.encoding {
            Encoding::Utf16(Endian::Little) => vec![code, 0],
            Encoding::Utf16(Endian::Big) => vec![0, code],
            _ => vec![code],
        }
    }

    pub fn usual_ending(self) -> Vec<u8> {
        self.control(self.feeds[0])
    }

    /// The offset just past each line ending in `bytes`, which starts with a whole character.
    #[inline]
    pub fn find(self, bytes: &[u8]) -> impl DoubleEndedIterator<Item = usize> {
        let candidates = memchr::memchr2_iter(self.feeds[0], self.feeds[1], bytes);
        candidates.filter_map(move |at| match self.encoding {
            Encoding::Utf16(endian) => {
                let is_low_byte = at % 2 == usize::from(endian == Endian::Big);
                (is_low_byte && bytes.get(at ^ 1) == Some(&0)).then_some((at | 1) + 1)
            }
            _ => Some(at + 1),
        })
    }

    pub fn count(self, bytes: &[u8]) -> usize {
        match self.feeds {
            [feed, same] if feed == same && self.encoding.unit() == 1 => {
                memchr::memchr_iter(feed, bytes).count()
            }
            _ => self.find(bytes).count(),
        }
    }

    #[inline]
    pub fn is_empty(self, line: &[u8]) -> bool {
        line.len() <= 4 && self.body(line).is_empty()
    }

    /// A line without its ending.
    #[inline]
    pub fn body(self, line: &[u8]) -> &[u8] {
        match (self.encoding, line) {
            (Encoding::Utf16(Endian::Little), [body @ .., CARRIAGE_RETURN, 0, _, _])
            | (Encoding::Utf16(Endian::Big), [body @ .., 0, CARRIAGE_RETURN, _, _])
            | (Encoding::Utf16(_), [body @ .., _, _])
            | (_, [body @ .., CARRIAGE_RETURN, _] | [body @ .., _] | body) => body,
        }
    }
}
