//! Where one record ends and the next begins.

use super::delimited::places_of;
use super::prefixed::BLOCK_MARK;
use super::{Dialect, Encoding, Endian, Prefix};
use crate::error::Place;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// Records of this many bytes.
    Fixed(usize),
    /// Each record is a line with its ending.
    Lines(LineEnds),
    /// Each record is a row with its ending. It may have more line ends inside quotes.
    Delimited(Dialect),
    /// Each record starts with its length.
    Prefixed(Prefix),
}

impl Framing {
    /// The size of every record, or `None` if sizes vary.
    pub fn size(self) -> Option<usize> {
        if let Self::Fixed(size) = self { Some(size) } else { None }
    }

    /// What ends a line, if the records are text.
    #[inline]
    pub fn line_ends(self) -> Option<LineEnds> {
        match self {
            Self::Lines(ends) => Some(ends),
            Self::Delimited(dialect) => Some(dialect.line_ends),
            Self::Fixed(_) | Self::Prefixed(_) => None,
        }
    }

    /// Calls `visit` with the offset just past each of the first `most` whole records of `bytes`.
    #[inline]
    pub fn for_each_end(self, bytes: &[u8], most: usize, visit: impl FnMut(usize)) {
        match self {
            Self::Fixed(size) => (size..=bytes.len()).step_by(size).take(most).for_each(visit),
            Self::Lines(ends) if most > 1 && ends.encoding.unit() == 1 => {
                places_of(ends.feeds, bytes).take(most).map(|at| at + 1).for_each(visit)
            }
            Self::Lines(ends) => ends.find(bytes).take(most).for_each(visit),
            Self::Delimited(dialect) => dialect.ends(bytes).take(most).for_each(visit),
            Self::Prefixed(prefix) => prefix.ends(bytes).take(most).for_each(visit),
        }
    }

    /// The whole records at the front of `bytes`.
    pub fn split(self, mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
        std::iter::from_fn(move || {
            let mut len = None;
            self.for_each_end(bytes, 1, |end| len = Some(end));
            bytes.split_off(..len?)
        })
    }

    /// A record without its line end or its length.
    #[inline]
    pub fn body(self, record: &[u8]) -> &[u8] {
        match self {
            Self::Fixed(_) => record,
            Self::Lines(ends) => ends.body(record),
            Self::Delimited(dialect) => dialect.body(record),
            Self::Prefixed(prefix) => prefix.body(record),
        }
    }

    /// Whether `record` is left out, as an empty line and the prefix of a block are.
    #[inline]
    pub fn is_empty(self, record: &[u8]) -> bool {
        match self {
            Self::Prefixed(Prefix::Bdw { .. }) => record == BLOCK_MARK,
            _ => self.line_ends().is_some_and(|ends| ends.is_empty(record)),
        }
    }

    /// How far the numbering of places advances over `bytes`, which are `count` records.
    pub fn places_in(self, bytes: &[u8], count: usize) -> u64 {
        (match self {
            Self::Delimited(dialect) if dialect.has_quotes() => dialect.line_ends.count(bytes),
            Self::Prefixed(Prefix::Bdw { .. }) => {
                self.split(bytes).filter(|record| !self.is_empty(record)).count()
            }
            _ => count,
        }) as u64
    }

    /// How an error names the place `number`, which starts at byte `offset` of its file.
    pub fn place(self, number: u64, offset: u64) -> Place {
        match self {
            Self::Fixed(_) => Place::Record(number),
            Self::Lines(_) | Self::Delimited(_) => Place::Line(number),
            Self::Prefixed(_) => Place::RecordAt { record: number, offset },
        }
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
