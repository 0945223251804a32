//! Runs on disk.
//!
//! All the runs of a folder share a file, so that a thousand runs need one descriptor. A run is a
//! chain of blocks. Each block is followed by the link to the next, and a link holds the checksum of
//! the block that it points to, so damage anywhere in the chain shows when it is read.
//!
//! ```text
//! | block | link | block | link | ... | block | zeros |
//! link:  offset u64, checksum u64, stored u32, len u32, count u32, zero u32; little-endian
//! ```

use std::ops::Range;
use std::str::FromStr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use byteorder::{ByteOrder, LE};
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use crate::error::{Error, ErrorKind, Result, choose};
use crate::read::{Batch, Footprint};
use crate::storage::{Buffer, Disk, Pool};

pub const LINK: usize = 32;

/// Runs start on page boundaries, so that each can give its pages back.
const PAGE: u64 = 4096;

/// Space is given back in eighths of a run, as each call costs a transaction, but never less or
/// more than these.
const RELEASE: (u64, u64) = (64 << 10, 16 << 20);

/// A codec for runs on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// Fast enough to help on most disks.
    Lz4,
    /// Smaller and slower.
    Zstd,
}

pub const CODECS: [(&str, Compression); 2] =
    [("lz4", Compression::Lz4), ("zstd", Compression::Zstd)];

impl FromStr for Compression {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose("compression", name, &CODECS)
    }
}

impl Compression {
    /// `None` if it does not get smaller.
    fn compress(self, bytes: &[u8]) -> Option<Vec<u8>> {
        let packed = match self {
            Self::Lz4 => lz4_flex::block::compress(bytes),
            Self::Zstd => zstd::bulk::compress(bytes, 1).ok()?,
        };
        (packed.len() < bytes.len()).then_some(packed)
    }

    fn expand(self, packed: &[u8], bytes: &mut [u8]) -> Option<usize> {
        match self {
            Self::Lz4 => lz4_flex::block::decompress_into(packed, bytes).ok(),
            Self::Zstd => zstd::bulk::decompress_to_buffer(packed, bytes).ok(),
        }
    }
}

/// Where a block is and what it holds. It is compressed if `stored` is less than `len`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Link {
    offset: u64,
    checksum: u64,
    stored: u32,
    len: u32,
    count: u32,
}

impl Link {
    fn write(self, bytes: &mut [u8]) {
        LE::write_u64_into(&[self.offset, self.checksum], &mut bytes[..16]);
        LE::write_u32_into(&[self.stored, self.len, self.count, 0], &mut bytes[16..LINK]);
    }

    fn read(bytes: &[u8]) -> Self {
        let number = |at: usize| LE::read_u32(&bytes[at..]);
        Self {
            offset: LE::read_u64(bytes),
            checksum: LE::read_u64(&bytes[8..]),
            stored: number(16),
            len: number(20),
            count: number(24),
        }
    }

    fn checksum_of(self, stored: &[u8]) -> u64 {
        XxHash3_64::oneshot_with_seed(u64::from(self.len) << 32 | u64::from(self.count), stored)
    }

    fn end(self) -> u64 {
        self.offset + u64::from(self.stored) + LINK as u64
    }
}

pub struct SpillFile {
    pub disk: Disk,
    /// Where the next run can start.
    pub end: AtomicU64,
    pub written: AtomicU64,
    /// Runs of a checkpoint must outlive their merge.
    pub keeps_runs: bool,
}

impl SpillFile {
    pub fn new(disk: Disk, end: u64, keeps_runs: bool) -> Self {
        Self { disk, end: end.next_multiple_of(PAGE).into(), written: 0.into(), keeps_runs }
    }
}

/// A block with its link, ready to be written.
pub struct Sealed<'a> {
    file: &'a SpillFile,
    buffer: Buffer,
    link: Link,
}

impl Sealed<'_> {
    pub fn size(&self) -> usize {
        self.buffer.len()
    }

    pub fn write(self) -> Result<()> {
        let bytes = &self.buffer[..self.link.stored as usize + LINK];
        self.file.written.fetch_add(bytes.len() as u64, Relaxed);
        self.file.disk.write_to_cache(bytes, self.link.offset)
    }
}

/// Lays the blocks of one run out in a file.
pub struct ChainWriter<'a> {
    file: &'a SpillFile,
    codec: Option<Compression>,
    /// Space is claimed in pieces of this size, so that a run lies together.
    expected: u64,
    claimed: Range<u64>,
    first: Link,
    /// The latest block, which waits for the link to its successor.
    latest: Option<Sealed<'a>>,
}

impl<'a> ChainWriter<'a> {
    pub fn new(file: &'a SpillFile, codec: Option<Compression>, expected: u64) -> Self {
        Self { file, codec, expected, claimed: 0..0, first: Link::default(), latest: None }
    }

    /// Adds a block, and gives the one before it to be written.
    pub fn push(&mut self, batch: Batch) -> Option<Sealed<'a>> {
        let (len, count) = (batch.bytes().len(), batch.count() as u32);
        let mut buffer = batch.into_buffer();
        let packed = self.codec.and_then(|codec| codec.compress(&buffer[..len]));
        let stored = packed.map_or(len, |packed| {
            buffer[..packed.len()].copy_from_slice(&packed);
            packed.len()
        });

        let needed = (stored + LINK) as u64;
        if self.claimed.end - self.claimed.start < needed {
            let size = self.expected.max(needed).next_multiple_of(PAGE);
            let start = self.file.end.fetch_add(size, Relaxed);
            (self.claimed, self.expected) = (start..start + size, self.expected / 8);
        }
        let mut link = Link {
            offset: self.claimed.start,
            checksum: 0,
            stored: stored as u32,
            len: len as u32,
            count,
        };
        link.checksum = link.checksum_of(&buffer[..stored]);
        self.claimed.start += needed;

        let before = self.link_latest_to(link);
        self.latest = Some(Sealed { file: self.file, buffer, link });
        before
    }

    fn link_latest_to(&mut self, next: Link) -> Option<Sealed<'a>> {
        match &mut self.latest {
            Some(latest) => next.write(&mut latest.buffer[latest.link.stored as usize..]),
            None => self.first = next,
        }
        self.latest.take()
    }

    /// Ends the chain, and gives its last block to be written.
    pub fn finish(mut self) -> (Chain<'a>, Option<Sealed<'a>>) {
        let last = self.link_latest_to(Link::default());
        let _ = self.file.end.compare_exchange(
            self.claimed.end,
            self.claimed.start.next_multiple_of(PAGE),
            Relaxed,
            Relaxed,
        );
        (Chain::new(self.file, self.codec, self.first), last)
    }
}

/// The unread blocks of a run.
#[derive(Clone)]
pub struct Chain<'a> {
    pub file: &'a SpillFile,
    pub codec: Option<Compression>,
    pub next: Link,
    /// The start of what has been read but not given back.
    spent_from: u64,
}

impl<'a> Chain<'a> {
    pub fn new(file: &'a SpillFile, codec: Option<Compression>, first: Link) -> Self {
        Self { file, codec, next: first, spent_from: first.offset }
    }

    fn damaged(&self) -> Error {
        Error::new(ErrorKind::Io, "a temporary run is damaged")
            .in_file(self.file.disk.name())
            .remedy("check the disk and the memory, then run again")
    }

    /// Reads the next block of a run of `run_len` bytes, of which none needs more than `largest`.
    pub fn read(
        &mut self,
        pool: &Pool,
        footprint: Footprint,
        run_len: u64,
        largest: usize,
    ) -> Result<Batch> {
        let link = self.next;
        let (stored, len, count) = (link.stored as usize, link.len as usize, link.count as usize);
        if count == 0
            || stored > len
            || footprint.of(len, count) > largest
            || link.offset > i64::MAX as u64 / 2
        {
            return Err(self.damaged());
        }
        let mut batch = Batch::new(pool.take(footprint.of(len, count))?, footprint);
        let bytes = &mut batch.spare()[..len + LINK];
        self.file.disk.read_at(&mut bytes[..stored + LINK], link.offset)?;
        if link.checksum_of(&bytes[..stored]) != link.checksum {
            return Err(self.damaged());
        }
        self.next = Link::read(&bytes[stored..]);
        if stored < len {
            let packed = bytes[..stored].to_vec();
            let expanded = self.codec.and_then(|codec| codec.expand(&packed, &mut bytes[..len]));
            expanded.filter(|found| *found == len).ok_or_else(|| self.damaged())?;
        }
        batch.extend(len, count);
        if !self.file.keeps_runs {
            self.release_through(link, run_len)?;
        }
        Ok(batch)
    }

    fn release_through(&mut self, read: Link, run_len: u64) -> Result<()> {
        let is_followed = self.next.offset == read.end();
        let end =
            if is_followed { read.end() / PAGE * PAGE } else { read.end().next_multiple_of(PAGE) };
        if !is_followed || end - self.spent_from >= (run_len / 8).clamp(RELEASE.0, RELEASE.1) {
            self.file.disk.release(self.spent_from..end)?;
            self.spent_from = if is_followed { end } else { self.next.offset };
        }
        Ok(())
    }
}
