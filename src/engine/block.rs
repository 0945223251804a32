//! A buffer of records in order: a block of a run, or a piece of the result.
//!
//! ```text
//! | gap | records ... ->             <- ... where each starts, if sizes vary |
//! ```
//!
//! The two parts grow towards each other, so that long and short records alike fill the buffer.
//! The gap lets a piece lie in its pages as it will in those of the output.

use std::ops::Range;

use crate::error::Result;
use crate::record::Records;
use crate::storage::{Buffer, Pool};

/// Bytes that stay free, for the first start and for the link that follows a block on disk.
pub const SPARE: usize = 128;
const START: usize = size_of::<u32>();

pub struct Block {
    buffer: Buffer,
    size: Option<usize>,
    bytes: Range<usize>,
    count: usize,
}

/// A block that is still being appended to. Its starts run backwards from the end of the buffer.
pub struct BlockBuilder {
    block: Block,
    /// How much more may be appended, with the starts.
    room: usize,
}

/// What a record takes in a block beside its own bytes.
pub fn beside(size: Option<usize>) -> usize {
    if size.is_some() { 0 } else { START }
}

/// What `records` take in a block.
pub fn footprint(records: &Records) -> usize {
    records.bytes().len() + records.len() * beside(records.fixed_size())
}

/// The last `count` starts of `buffer`.
fn starts_range(buffer: &[u8], count: usize) -> Range<usize> {
    let end = buffer.len() / START * START;
    end - count * START..end
}

impl Block {
    /// A copy of `records`.
    pub fn of(records: Records, pool: &Pool) -> Result<Self> {
        let mut block = BlockBuilder::new(pool, records.fixed_size(), 0, footprint(&records))?;
        block.extend(records);
        Ok(block.finish())
    }

    #[inline]
    pub fn records(&self) -> Records<'_> {
        match self.size {
            Some(_) => Records::new(self.size, &self.buffer[self.bytes.clone()], &[]),
            None => {
                let starts = &self.buffer[starts_range(&self.buffer, self.count + 1)];
                Records::new(None, &self.buffer, bytemuck::cast_slice(starts))
            }
        }
    }

    /// The memory that it takes.
    pub fn capacity(&self) -> usize {
        self.buffer.len()
    }

    /// The buffer, and where in it the records `range` lie.
    pub fn into_bytes(self, range: Range<usize>) -> (Buffer, Range<usize>) {
        let records = self.records();
        let start = self.bytes.start + records.span(0..range.start).len();
        let end = start + records.span(range).len();
        (self.buffer, start..end)
    }
}

impl BlockBuilder {
    /// An empty block whose records will start after `gap`, with room for `at_least` of footprint.
    pub fn new(pool: &Pool, size: Option<usize>, gap: usize, at_least: usize) -> Result<Self> {
        let buffer = pool.take(gap + at_least + SPARE)?;
        let room = buffer.len() - gap - SPARE;
        Ok(Self { block: Block { buffer, size, bytes: gap..gap, count: 0 }, room })
    }

    #[inline]
    pub fn room(&self) -> usize {
        self.room
    }

    /// Makes the block count as full after `room` more.
    pub fn limit_room(&mut self, room: usize) {
        self.room = self.room.min(room);
    }

    /// The bytes after the records, to be filled before `add` is called.
    #[inline]
    pub fn unfilled(&mut self) -> &mut [u8] {
        &mut self.block.buffer[self.block.bytes.end..]
    }

    /// Counts in the next `count` records of the block's one size.
    #[inline]
    pub fn add_fixed(&mut self, count: usize) {
        let len = count * self.block.size.expect("the records have one size");
        self.room -= len;
        self.block.bytes.end += len;
        self.block.count += count;
    }

    /// Counts in the next record, of `len` bytes, where sizes vary.
    #[inline]
    pub fn add_varying(&mut self, len: usize) {
        self.room -= len + START;
        self.block.bytes.end += len;
        self.block.count += 1;
        self.note_start(self.block.count, self.block.bytes.end);
    }

    #[inline]
    fn note_start(&mut self, record: usize, start: usize) {
        let at = starts_range(&self.block.buffer, record + 1).start;
        self.block.buffer[at..at + START].copy_from_slice(&(start as u32).to_ne_bytes());
    }

    /// Appends a record where sizes vary. There must be room for it.
    #[inline]
    pub fn push_varying(&mut self, record: &[u8]) {
        self.unfilled()[..record.len()].copy_from_slice(record);
        self.add_varying(record.len());
    }

    /// Appends `records`, for which there must be room.
    pub fn extend(&mut self, records: Records) {
        self.unfilled()[..records.bytes().len()].copy_from_slice(records.bytes());
        match self.block.size {
            Some(_) => self.add_fixed(records.len()),
            None => records.iter().for_each(|record| self.add_varying(record.len())),
        }
    }

    pub fn finish(mut self) -> Block {
        if self.block.size.is_none() {
            self.note_start(0, self.block.bytes.start);
            let starts = starts_range(&self.block.buffer, self.block.count + 1);
            debug_assert!(self.block.bytes.end <= starts.start);
            bytemuck::cast_slice_mut::<u8, u32>(&mut self.block.buffer[starts]).reverse();
        }
        self.block
    }
}
