//! Whole records in one buffer, with room after them for their index and their sort tags.
//!
//! ```text
//! | records ...       | line starts, 4 bytes each | tags, 8 bytes each |
//! ```
//!
//! One buffer for all three means that long and short lines alike fill exactly their budget.

use std::ops::Range;

use crate::error::Result;
use crate::record::{Framing, Records};
use crate::storage::Buffer;

/// Covers alignment, the index's last entry, and the link that follows a block on disk.
const SPARE: usize = 64;

/// What records take up in a batch.
#[derive(Clone, Copy, Debug)]
pub struct Footprint {
    pub framing: Framing,
    per_record: usize,
}

impl Footprint {
    pub fn new(framing: Framing, with_tags: bool) -> Self {
        let index = if matches!(framing, Framing::Lines(_)) { size_of::<u32>() } else { 0 };
        Self { framing, per_record: index + if with_tags { size_of::<u64>() } else { 0 } }
    }

    /// The buffer that holds `count` records of `len` bytes in all.
    #[inline]
    pub fn of(self, len: usize, count: usize) -> usize {
        len + count * self.per_record + SPARE
    }

    /// What `count` more records of `len` bytes in all add.
    #[inline]
    pub fn of_more(self, len: usize, count: usize) -> usize {
        len + count * self.per_record
    }

    /// What one more record of `len` bytes adds.
    #[inline]
    pub fn of_another(self, len: usize) -> usize {
        len + self.per_record
    }
}

pub struct Batch {
    buffer: Buffer,
    footprint: Footprint,
    len: usize,
    count: usize,
    index_at: usize,
}

impl Batch {
    pub fn new(buffer: Buffer, footprint: Footprint) -> Self {
        Self { buffer, footprint, len: 0, count: 0, index_at: 0 }
    }

    pub fn footprint(&self) -> Footprint {
        self.footprint
    }

    pub fn capacity(&self) -> usize {
        self.buffer.len()
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.len]
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.buffer[..self.len]
    }

    pub fn into_buffer(self) -> Buffer {
        self.buffer
    }

    /// How much more footprint fits.
    #[inline]
    pub fn room(&self) -> usize {
        self.capacity().saturating_sub(self.footprint.of(self.len, self.count))
    }

    /// Empties the batch, and undoes any growth beyond `capacity`.
    pub fn reset(&mut self, capacity: usize) -> Result<()> {
        (self.len, self.count) = (0, 0);
        if self.capacity() > capacity {
            self.buffer = Buffer::new(capacity)?;
        }
        Ok(())
    }

    /// Grows until `room` more fits. The bytes of `spare` up to `keep` come along.
    pub fn reserve(&mut self, room: usize, keep: usize) -> Result<()> {
        if self.room() < room {
            let mut larger = Buffer::new(self.footprint.of(self.len, self.count) + room)?;
            larger[..self.len + keep].copy_from_slice(&self.buffer[..self.len + keep]);
            self.buffer = larger;
        }
        Ok(())
    }

    /// The bytes after the records, for writing more. `extend` then counts them in.
    #[inline]
    pub fn spare(&mut self) -> &mut [u8] {
        &mut self.buffer[self.len..]
    }

    #[inline]
    pub fn extend(&mut self, len: usize, count: usize) {
        self.len += len;
        self.count += count;
    }

    /// Appends `count` records, for which there must be room.
    #[inline]
    pub fn push(&mut self, records: &[u8], count: usize) {
        self.spare()[..records.len()].copy_from_slice(records);
        self.extend(records.len(), count);
    }

    /// Appends as many of the whole `records` as fit, and gives their length.
    pub fn push_fitting(&mut self, records: &[u8]) -> usize {
        let (footprint, room) = (self.footprint, self.room());
        let (count, len) = match footprint.framing {
            Framing::Fixed(size) => {
                let count = (room / footprint.of_another(size)).min(records.len() / size);
                (count, count * size)
            }
            Framing::Lines(ends) => {
                let fitting = (1..)
                    .zip(ends.find(records))
                    .take_while(|(count, len)| footprint.of_more(*len, *count) <= room);
                fitting.last().unwrap_or((0, 0))
            }
        };
        self.push(&records[..len], count);
        len
    }

    /// Makes `records` usable, until more are appended.
    pub fn index(&mut self) {
        self.index_at = self.len.next_multiple_of(8);
        let index = self.index_range();
        let (bytes, rest) = self.buffer.split_at_mut(index.start);
        Records::index(
            self.footprint.framing,
            &bytes[..self.len],
            bytemuck::cast_slice_mut(&mut rest[..index.len()]),
        );
    }

    #[inline]
    fn index_range(&self) -> Range<usize> {
        match self.footprint.framing {
            Framing::Fixed(_) => self.index_at..self.index_at,
            Framing::Lines(_) => self.index_at..self.index_at + size_of::<u32>() * (self.count + 1),
        }
    }

    #[inline]
    pub fn records(&self) -> Records<'_> {
        Records::new(
            self.footprint.framing,
            self.bytes(),
            self.count,
            bytemuck::cast_slice(&self.buffer[self.index_range()]),
        )
    }

    /// The records, and a tag for each. The footprint must have been made with tags.
    pub fn records_and_tags(&mut self) -> (Records<'_>, &mut [u64]) {
        let index = self.index_range();
        let (front, tags) = self.buffer.split_at_mut(index.end.next_multiple_of(8));
        let records = Records::new(
            self.footprint.framing,
            &front[..self.len],
            self.count,
            bytemuck::cast_slice(&front[index]),
        );
        (records, bytemuck::cast_slice_mut(&mut tags[..size_of::<u64>() * self.count]))
    }

    /// Moves the records `ids`, which ascend from `first` or later, down to the places from `first`.
    /// Records after the last of them stay where they are.
    pub fn move_down(&mut self, ids: &[u32], first: usize) {
        let mut place = first;
        for neighbours in ids.chunk_by(|a, b| a + 1 == *b) {
            let from = neighbours[0] as usize;
            if from != place {
                let records = self.records();
                let (source, to) = (
                    records.start(from)..records.start(from + neighbours.len()),
                    records.start(place),
                );
                let distance = (source.start - to) as u32;
                self.buffer.copy_within(source, to);
                if let Framing::Lines(_) = self.footprint.framing {
                    let index = self.index_range();
                    let starts: &mut [u32] = bytemuck::cast_slice_mut(&mut self.buffer[index]);
                    (1..=neighbours.len())
                        .for_each(|at| starts[place + at] = starts[from + at] - distance);
                }
            }
            place += neighbours.len();
        }
    }

    /// Keeps the first `count` records of an indexed batch.
    pub fn truncate(&mut self, count: usize) {
        (self.len, self.count) = (self.records().start(count), count);
    }
}
