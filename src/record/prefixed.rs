//! Records that start with their own length.
//!
//! The three bytes `abc` are stored like this:
//!
//! ```text
//! rdw        00 07 00 00  a b c                 the length counts the prefix too
//! gnucobol   00 03 00 00  a b c
//! cobrix     00 00 03 00  a b c
//! fortran    03 00 00 00  a b c  03 00 00 00
//! u16be      00 03        a b c
//! ```
//!
//! `bdw` files hold `rdw` records in blocks, each with a prefix of its own. The reader turns those
//! prefixes into [`BLOCK_MARK`]s, which are left out as empty lines are, and a [`Blocker`] puts new
//! ones in.

use std::fmt;
use std::io::{self, Write};
use std::str::FromStr;

use super::{Endian, Framing, MAX_RECORD};
use crate::error::{Error, Result, choose, name_of};

/// How the length of a record is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefix {
    /// IBM's record descriptor word.
    Rdw,
    /// The same, in blocks. Output blocks take `block_size` bytes, their own prefix included.
    Bdw {
        block_size: u32,
    },
    GnuCobol,
    Cobrix,
    Fortran,
    U16(Endian),
    U32(Endian),
}

/// The length of a block descriptor word.
pub const BLOCK_PREFIX: usize = 4;

/// Stands in a chunk for the prefix of a block, so that the records after it keep their offsets. No
/// record can start with these bytes.
pub const BLOCK_MARK: [u8; BLOCK_PREFIX] = [0, 4, 0xff, 0xff];

/// Set in the descriptor of a block over 32 KiB, whose other 31 bits are then all its length.
const LARGE_BLOCK: u32 = 1 << 31;

/// The largest block of a disk data set, which serves until an input shows its own size.
const USUAL_BLOCKS: Prefix = Prefix::Bdw { block_size: 32_760 };

const NAMES: [(&str, Prefix); 9] = [
    ("rdw", Prefix::Rdw),
    ("bdw", USUAL_BLOCKS),
    ("gnucobol", Prefix::GnuCobol),
    ("cobrix", Prefix::Cobrix),
    ("fortran", Prefix::Fortran),
    ("u16le", Prefix::U16(Endian::Little)),
    ("u16be", Prefix::U16(Endian::Big)),
    ("u32le", Prefix::U32(Endian::Little)),
    ("u32be", Prefix::U32(Endian::Big)),
];

/// Why some bytes cannot be the start of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadPrefix {
    /// The two bytes that should be zeros are not.
    NotZeros,
    /// The length should count the prefix, but is less than that.
    TooShort(usize),
    TooLong(usize),
    /// The length after a Fortran record is not the one before it.
    Unmatched {
        before: u32,
        after: u32,
    },
}

impl Prefix {
    pub fn all() -> impl Iterator<Item = Self> {
        NAMES.into_iter().map(|(_, prefix)| prefix)
    }

    /// For `bdw`, the prefix whose blocks are as large as the one that starts `sample`.
    pub fn with_block_size_of(self, sample: &[u8]) -> Self {
        match (self, sample.first_chunk().map(|prefix| block_len(*prefix))) {
            (Self::Bdw { .. }, Some(Ok(len))) => Self::Bdw { block_size: len as u32 },
            _ => self,
        }
    }

    #[inline]
    pub fn is_blocked(self) -> bool {
        matches!(self, Self::Bdw { .. })
    }

    /// The number of bytes before a record's data.
    #[inline]
    pub fn before(self) -> usize {
        if matches!(self, Self::U16(_)) { 2 } else { 4 }
    }

    /// The number of bytes after a record's data.
    #[inline]
    pub fn after(self) -> usize {
        if self == Self::Fortran { 4 } else { 0 }
    }

    /// The most data that a record can hold.
    pub fn longest_body(self) -> usize {
        match self {
            Self::Rdw | Self::Bdw { .. } => usize::from(u16::MAX) - 4,
            Self::GnuCobol | Self::Cobrix | Self::U16(_) => u16::MAX.into(),
            Self::Fortran | Self::U32(_) => MAX_RECORD,
        }
    }

    /// The length, with its prefix, of the record that starts `bytes`, which need not hold all of
    /// it. `None` if they do not even hold the prefix.
    #[inline]
    pub fn record_len(self, bytes: &[u8]) -> Result<Option<usize>, BadPrefix> {
        let Some(prefix) = bytes.get(..self.before()) else { return Ok(None) };
        let body = match (self, prefix) {
            (Self::Rdw | Self::Bdw { .. }, &[high, low, 0, 0]) => {
                let len = usize::from(u16::from_be_bytes([high, low]));
                len.checked_sub(4).ok_or(BadPrefix::TooShort(len))?
            }
            (Self::GnuCobol, &[high, low, 0, 0])
            | (Self::Cobrix, &[0, 0, low, high])
            | (Self::U16(Endian::Big), &[high, low])
            | (Self::U16(Endian::Little), &[low, high]) => u16::from_be_bytes([high, low]).into(),
            (Self::U32(endian), _) => endian.read(prefix) as usize,
            (Self::Fortran, _) => Endian::Little.read(prefix) as usize,
            (Self::Bdw { .. }, _) if prefix == BLOCK_MARK => 0,
            _ => return Err(BadPrefix::NotZeros),
        };
        if body > MAX_RECORD {
            return Err(BadPrefix::TooLong(body));
        }
        let len = self.before() + body + self.after();
        match bytes.get(len - self.after()..len) {
            Some(suffix) if self == Self::Fortran && suffix != prefix => {
                let after = Endian::Little.read(suffix) as u32;
                Err(BadPrefix::Unmatched { before: body as u32, after })
            }
            _ => Ok(Some(len)),
        }
    }

    /// The offset just past each record of `bytes`, up to one that is incomplete or impossible.
    #[inline]
    pub fn ends(self, bytes: &[u8]) -> impl Iterator<Item = usize> {
        let mut end = 0;
        std::iter::from_fn(move || {
            let rest = &bytes[end..];
            end += self.record_len(rest).ok()?.filter(|len| *len <= rest.len())?;
            Some(end)
        })
    }

    /// The data of the whole records at the start of a file, in which blocks have their prefixes.
    pub fn bodies(self, mut sample: &[u8]) -> impl Iterator<Item = &[u8]> {
        let blocks = std::iter::from_fn(move || match self {
            Self::Bdw { .. } => {
                let len = block_len(*sample.first_chunk()?).ok()?;
                Some(&sample.split_off(..len.min(sample.len()))?[BLOCK_PREFIX..])
            }
            _ => Some(std::mem::take(&mut sample)).filter(|all| !all.is_empty()),
        });
        blocks.flat_map(move |block| {
            let mut start = 0;
            self.ends(block)
                .map(move |end| self.body(&block[std::mem::replace(&mut start, end)..end]))
        })
    }

    /// The data of a record.
    #[inline]
    pub fn body(self, record: &[u8]) -> &[u8] {
        &record[self.before()..record.len() - self.after()]
    }

    /// Appends a record whose data `append` appends, at most [`Self::longest_body`] bytes of them.
    pub fn wrap_with(self, records: &mut Vec<u8>, append: impl FnOnce(&mut Vec<u8>)) {
        let start = records.len() + self.before();
        records.resize(start, 0);
        append(records);
        assert!(records.len() - start <= self.longest_body(), "the prefix cannot hold the length");
        let len = (records.len() - start) as u32;
        let prefix = match self {
            Self::Rdw | Self::Bdw { .. } => ((len + 4) << 16).to_be_bytes(),
            Self::GnuCobol | Self::U16(Endian::Big) => (len << 16).to_be_bytes(),
            Self::Cobrix => (len << 16).to_le_bytes(),
            Self::U32(Endian::Big) => len.to_be_bytes(),
            Self::Fortran | Self::U16(Endian::Little) | Self::U32(Endian::Little) => {
                len.to_le_bytes()
            }
        };
        records[start - self.before()..start].copy_from_slice(&prefix[..self.before()]);
        records.extend_from_slice(&prefix[..self.after()]);
    }
}

/// The length, with its prefix, of the block that starts with `prefix`.
pub fn block_len(prefix: [u8; BLOCK_PREFIX]) -> Result<usize, BadPrefix> {
    let len = match u32::from_be_bytes(prefix) {
        word if word & LARGE_BLOCK != 0 => word & !LARGE_BLOCK,
        word if word & 0xffff == 0 => word >> 16,
        _ => return Err(BadPrefix::NotZeros),
    } as usize;
    match len {
        ..BLOCK_PREFIX => Err(BadPrefix::TooShort(len)),
        BLOCK_PREFIX..=MAX_RECORD => Ok(len),
        _ => Err(BadPrefix::TooLong(len)),
    }
}

/// Puts `rdw` records into blocks, each as full as the next record allows. A record that is longer
/// than a block gets one to itself.
#[derive(Debug)]
pub struct Blocker {
    block_size: usize,
    /// The records of the block that is being filled.
    held: Vec<u8>,
}

impl Blocker {
    /// `None` if records of this framing are not in blocks.
    pub fn of(framing: Framing) -> Option<Self> {
        let Framing::Prefixed(Prefix::Bdw { block_size }) = framing else { return None };
        Some(Self { block_size: block_size as usize, held: Vec::new() })
    }

    /// Takes whole records, and writes the blocks that they complete.
    pub fn write(&mut self, mut records: &[u8], out: &mut impl Write) -> io::Result<()> {
        while !records.is_empty() {
            let room = self.block_size.saturating_sub(BLOCK_PREFIX + self.held.len());
            let fitting = Prefix::Rdw.ends(&records[..room.min(records.len())]).last();
            let alone = || Prefix::Rdw.ends(records).next().expect("the records are whole");
            let len = fitting.unwrap_or_else(|| if self.held.is_empty() { alone() } else { 0 });
            self.held.extend_from_slice(&records[..len]);
            records = &records[len..];
            if !records.is_empty() {
                self.end_block(out)?;
            }
        }
        Ok(())
    }

    /// The bytes that have been taken and not yet written.
    pub fn pending(&self) -> usize {
        self.held.len()
    }

    /// Writes the block that is being filled, unless it is empty.
    pub fn end_block(&mut self, out: &mut impl Write) -> io::Result<()> {
        if self.held.is_empty() {
            return Ok(());
        }
        let len = (BLOCK_PREFIX + self.held.len()) as u32;
        out.write_all(&if len < 1 << 15 { len << 16 } else { len | LARGE_BLOCK }.to_be_bytes())?;
        out.write_all(self.held.drain(..).as_slice())
    }
}

impl FromStr for Prefix {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose("framing", name, &NAMES)
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let named = if self.is_blocked() { &USUAL_BLOCKS } else { self };
        f.write_str(name_of(named, &NAMES))
    }
}

impl fmt::Display for BadPrefix {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NotZeros => write!(f, "lacks its two zero bytes"),
            Self::TooShort(len) => write!(f, "gives a length of {len}, less than its own 4 bytes"),
            Self::TooLong(len) => write!(f, "gives a length of {len}, over the limit of 16 MiB"),
            Self::Unmatched { before, after } => {
                write!(f, "gives a length of {before}, but the one after the data is {after}")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_prefix_has_its_bytes() {
        let stored: [&[u8]; 9] = [
            b"\0\x07\0\0abc",
            b"\0\x07\0\0abc",
            b"\0\x03\0\0abc",
            b"\0\0\x03\0abc",
            b"\x03\0\0\0abc\x03\0\0\0",
            b"\x03\0abc",
            b"\0\x03abc",
            b"\x03\0\0\0abc",
            b"\0\0\0\x03abc",
        ];
        for (prefix, record) in Prefix::all().zip(stored) {
            let mut wrapped = Vec::new();
            prefix.wrap_with(&mut wrapped, |record| record.extend(b"abc"));
            assert_eq!((&wrapped[..], prefix.body(record)), (record, &b"abc"[..]), "{prefix}");
            let twice = record.repeat(2);
            for cut in 0..=twice.len() {
                assert_eq!(prefix.ends(&twice[..cut]).count(), cut / record.len(), "{prefix}");
            }
        }
    }

    #[test]
    fn impossible_lengths_are_errors() {
        assert_eq!(Prefix::Rdw.record_len(b"\0\x03\0\0"), Err(BadPrefix::TooShort(3)));
        assert_eq!(Prefix::Rdw.record_len(b"\0\x08\x01\0"), Err(BadPrefix::NotZeros));
        assert_eq!(Prefix::Fortran.record_len(b"\0\0\0\x80"), Err(BadPrefix::TooLong(1 << 31)));
        let unmatched = BadPrefix::Unmatched { before: 1, after: 2 };
        assert_eq!(Prefix::Fortran.record_len(b"\x01\0\0\0a\x02\0\0\0"), Err(unmatched));
    }

    #[test]
    fn blocks_are_filled_greedily_and_a_long_record_is_alone() {
        let (mut records, mut blocks) = (Vec::new(), Vec::new());
        let mut blocker = Blocker::of(Framing::Prefixed(Prefix::Bdw { block_size: 16 })).unwrap();
        for len in [2, 2, 1, 40_000, 0] {
            Prefix::Rdw.wrap_with(&mut records, |record| record.extend(vec![b'x'; len]));
        }
        blocker.write(&records[..6], &mut blocks).unwrap();
        blocker.write(&records[6..], &mut blocks).unwrap();
        blocker.end_block(&mut blocks).unwrap();
        let (mut rest, mut lens) = (&blocks[..], Vec::new());
        while let Some(prefix) = rest.first_chunk() {
            lens.push(rest.split_off(..block_len(*prefix).unwrap()).unwrap().len());
        }
        assert_eq!(lens, [16, 9, 40_008, 8]);
        let prefix = USUAL_BLOCKS.with_block_size_of(&blocks);
        assert_eq!(prefix, Prefix::Bdw { block_size: 16 });
        assert!(prefix.bodies(&blocks).map(<[u8]>::len).eq([2, 2, 1, 40_000, 0]));
    }
}
