//! The format of a run on disk.
//!
//! Many runs share a file, so that a thousand runs need only a few descriptors. A run is a
//! chain of blocks, and each block is followed by the link to the next. A link holds that block's
//! fence, so the links are the run's sparse index. They can be followed without reading a block,
//! and take no memory however long the run is.
//!
//! ```text
//! run:    | block | link | block | link | ... | block | link to nothing |
//! block:  | the records | if sizes vary, the length of each in LEB128 |, perhaps compressed
//! link:   twelve little-endian u64: the block's offset, checksum, length as stored, length before
//!         compression, bytes of records and count of records; the four words of its fence; whether
//!         those are the whole key; and a checksum of the link itself
//! ```
//!
//! Checkpoints keep runs in this format, so a change to it needs a new version of theirs.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use byteorder::{ByteOrder, LE};
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use super::Compression;
use crate::engine::block::{Block, BlockBuilder, beside};
use crate::engine::key::Fence;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::{Buffer, Disk, Pool};

pub const LINK: usize = 96;
/// Runs start on page boundaries, so that each can give its pages back.
const PAGE: u64 = 4096;
/// Space is given back in eighths of a run, as each call costs the file system a transaction, but
/// never in less or more than these.
const RELEASE: (u64, u64) = (64 << 10, 16 << 20);

pub struct SpillFile {
    pub disk: Disk,
    /// Where the next run can start.
    pub end: AtomicU64,
    pub written: AtomicU64,
    /// Whether runs must outlive their merge, as those of a checkpoint do.
    keeps_runs: bool,
}

impl SpillFile {
    pub fn new(disk: Disk, keeps_runs: bool) -> Arc<Self> {
        Arc::new(Self { disk, end: 0.into(), written: 0.into(), keeps_runs })
    }

    pub fn damaged(&self) -> Error {
        damaged_run(&self.disk)
    }
}

pub fn damaged_run(disk: &Disk) -> Error {
    let error = Error::new(ErrorKind::Io, "a temporary run is damaged").in_file(disk.name());
    error.remedy("check the disk and the memory, then run again")
}

/// Where a block is and what it holds. A count of 0 ends the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Link {
    offset: u64,
    checksum: u64,
    /// The block is compressed if `stored` is less than `expanded`.
    stored: u64,
    expanded: u64,
    pub len: u64,
    count: u64,
    pub fence: Fence,
}

impl Link {
    fn write(self, bytes: &mut [u8]) {
        let Self { offset, checksum, stored, expanded, len, count, fence } = self;
        let ([a, b, c, d], is_whole) = (fence.words, fence.is_whole.into());
        let (fields, own_checksum) = bytes[..LINK].split_at_mut(LINK - 8);
        let numbers = [offset, checksum, stored, expanded, len, count, a, b, c, d, is_whole];
        LE::write_u64_into(&numbers, fields);
        LE::write_u64(own_checksum, XxHash3_64::oneshot(fields));
    }

    fn read(bytes: &[u8; LINK]) -> Option<Self> {
        let mut numbers = [0; LINK / 8];
        LE::read_u64_into(bytes, &mut numbers);
        let [offset, checksum, stored, expanded, len, count, a, b, c, d, is_whole, own] = numbers;
        let fence = Fence { words: [a, b, c, d], is_whole: is_whole == 1 };
        (own == XxHash3_64::oneshot(&bytes[..LINK - 8])).then_some(Self {
            offset,
            checksum,
            stored,
            expanded,
            len,
            count,
            fence,
        })
    }

    fn end(self) -> u64 {
        self.offset + self.stored + LINK as u64
    }
}

/// Lays the blocks of one run out in a file. They are written by the thread that filled them, as
/// they are still in its cache then.
pub struct ChainWriter {
    file: Arc<SpillFile>,
    codec: Option<Compression>,
    /// How much of the file to claim at a time, so that the blocks of a run lie together.
    claim: u64,
    claimed: Range<u64>,
    first: Link,
    /// The latest block, which waits for the link to its successor.
    latest: Option<(Link, Buffer)>,
}

impl ChainWriter {
    /// Starts a run that is expected to take `claim` bytes of `file`.
    pub fn new(file: Arc<SpillFile>, codec: Option<Compression>, claim: u64) -> Self {
        Self { file, codec, claim, claimed: 0..0, first: Link::default(), latest: None }
    }

    /// Adds a block, and writes the one before it.
    pub fn push(&mut self, block: Block, fence: Fence) -> Result<()> {
        let (records, mut lengths) = (block.records(), Vec::new());
        if records.fixed_size().is_none() {
            records.iter().for_each(|record| write_length(record.len(), &mut lengths));
        }
        let count = records.len();
        let (mut buffer, Range { start, end: len }) = block.into_bytes(0..count);
        debug_assert_eq!(start, 0, "only pieces of the result have a gap");
        let expanded = len + lengths.len();
        buffer[len..expanded].copy_from_slice(&lengths);
        let packed = self.codec.and_then(|codec| codec.compress(&buffer[..expanded]));
        let stored = packed.map_or(expanded, |packed| {
            buffer[..packed.len()].copy_from_slice(&packed);
            packed.len()
        });

        let link = Link {
            offset: self.place((stored + LINK) as u64),
            checksum: XxHash3_64::oneshot(&buffer[..stored]),
            stored: stored as u64,
            expanded: expanded as u64,
            len: len as u64,
            count: count as u64,
            fence,
        };
        self.write_latest(link)?;
        self.latest = Some((link, buffer));
        Ok(())
    }

    /// Finds `len` bytes of the file for the next block.
    fn place(&mut self, len: u64) -> u64 {
        if self.claimed.end - self.claimed.start < len {
            let size = self.claim.max(len).next_multiple_of(PAGE);
            let start = self.file.end.fetch_add(size, Relaxed);
            // A run that outgrows its first claim is nearly complete.
            (self.claimed, self.claim) = (start..start + size, self.claim / 8);
        }
        self.claimed.start += len;
        self.claimed.start - len
    }

    /// Writes the latest block, with the link to the `next` one after it.
    fn write_latest(&mut self, next: Link) -> Result<()> {
        let Some((link, mut buffer)) = self.latest.take() else {
            self.first = next;
            return Ok(());
        };
        let bytes = &mut buffer[..link.stored as usize + LINK];
        next.write(&mut bytes[link.stored as usize..]);
        self.file.written.fetch_add(bytes.len() as u64, Relaxed);
        self.file.disk.write_to_cache(bytes, link.offset)
    }

    /// Ends a run of `len` bytes.
    pub fn finish(mut self, len: u64) -> Result<ChainReader> {
        self.write_latest(Link::default())?;
        // What is left of the claim goes back, unless another run has claimed what follows it.
        let used = self.claimed.start.next_multiple_of(PAGE);
        let _ = self.file.end.compare_exchange(self.claimed.end, used, Relaxed, Relaxed);
        Ok(ChainReader::new(self.file, self.codec, self.first, len))
    }
}

fn write_length(mut len: usize, bytes: &mut Vec<u8>) {
    while len >= 0x80 {
        bytes.push(len as u8 | 0x80);
        len >>= 7;
    }
    bytes.push(len as u8);
}

/// Neighbouring blocks whose space is given back together, by whichever thread reads the last.
struct Stretch {
    start: u64,
    end: AtomicU64,
}

/// Follows the links of a run.
pub struct ChainReader {
    file: Arc<SpillFile>,
    pub codec: Option<Compression>,
    pub next: Link,
    /// The stretch that the next block belongs to, and how long one should get.
    stretch: Option<Arc<Stretch>>,
    stretch_len: u64,
}

impl ChainReader {
    pub fn new(file: Arc<SpillFile>, codec: Option<Compression>, first: Link, len: u64) -> Self {
        let stretch_len = (len / 8).clamp(RELEASE.0, RELEASE.1);
        Self { file, codec, next: first, stretch: None, stretch_len }
    }

    /// Finds the next block, and reads only the link after it.
    pub fn next_block(&mut self) -> Result<Option<StoredBlock>> {
        let (link, mut bytes) = (self.next, [0; LINK]);
        if link.count == 0 {
            return Ok(None);
        }
        self.file.disk.read_at(&mut bytes, link.offset + link.stored)?;
        self.next = Link::read(&bytes).ok_or_else(|| self.file.damaged())?;

        // A page that two stretches share stays until the file is closed.
        let new_stretch = || Stretch { start: link.offset.next_multiple_of(PAGE), end: 0.into() };
        let stretch = self.stretch.take().unwrap_or_else(|| new_stretch().into());
        let is_followed = self.next.count > 0 && self.next.offset == link.end();
        let end =
            if is_followed { link.end() / PAGE * PAGE } else { link.end().next_multiple_of(PAGE) };
        stretch.end.store(end, Relaxed);
        if is_followed && end < stretch.start + self.stretch_len {
            self.stretch = Some(stretch.clone());
        }
        Ok(Some(StoredBlock { file: self.file.clone(), codec: self.codec, link, stretch }))
    }
}

/// A block that has been found and not yet read.
pub struct StoredBlock {
    file: Arc<SpillFile>,
    codec: Option<Compression>,
    pub link: Link,
    stretch: Arc<Stretch>,
}

impl StoredBlock {
    /// Reads and verifies the block, whose records have `size`.
    pub fn read(&self, size: Option<usize>, pool: &Pool) -> Result<Block> {
        let Link { offset, checksum, stored, expanded, len, count, .. } = self.link;
        let [stored, expanded, len, count] = [stored, expanded, len, count].map(|it| it as usize);
        let mut block = BlockBuilder::new(pool, size, 0, len + count * beside(size))?;
        let bytes = &mut block.unfilled()[..expanded];
        self.file.disk.read_at(&mut bytes[..stored], offset)?;
        let is_sound = XxHash3_64::oneshot(&bytes[..stored]) == checksum
            && (stored == expanded || self.codec.and_then(|it| it.expand(bytes, stored)).is_some());
        if !is_sound {
            return Err(self.file.damaged());
        }

        let lengths = bytes[len..].to_vec();
        match size {
            Some(_) => block.add_fixed(count),
            // Usually every length is a single byte.
            None if lengths.len() == count => {
                lengths.iter().for_each(|len| block.add_varying(usize::from(*len)));
            }
            None => lengths.split_inclusive(|byte| *byte < 0x80).for_each(|digits| {
                block.add_varying(
                    digits.iter().rfold(0, |len, it| len << 7 | usize::from(it & 0x7f)),
                );
            }),
        }
        Ok(block.finish())
    }

    /// Gives back the space of this block's stretch, if all its other blocks have been read.
    pub fn release(self) -> Result<()> {
        let Some(Stretch { start, end }) = Arc::into_inner(self.stretch) else { return Ok(()) };
        let pages = start..end.into_inner();
        if !self.file.keeps_runs && !pages.is_empty() {
            self.file.disk.release(pages)?;
        }
        Ok(())
    }
}
