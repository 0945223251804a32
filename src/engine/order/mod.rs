//! Puts one batch of records in order.
//!
//! Records that are nothing but a short key are sorted in place (`words`). All others stay where
//! they are, and their tags are sorted (`tags`). They then move once, when they are copied out.

mod digest;
mod tags;
mod words;

use std::sync::atomic::Ordering::Relaxed;

use super::block::{Block, BlockBuilder, beside};
use super::{Batch, Engine};
use crate::error::Result;
use crate::leapfrog::prefetch;
use crate::record::Records;
use crate::storage::Pool;
use digest::TagShape;
use tags::TagSorter;
pub use words::WordCode;

/// How many records ahead of the copy to fetch. Each miss also walks the page tables, so this is
/// more than the misses that a core can have under way.
const GATHER_AHEAD: usize = 48;
/// Past this many bytes of a record, the hardware prefetcher has caught on.
const GATHER_PREFETCH: usize = 256;

/// One thread's scratch for sorting.
pub struct Sorter<'a> {
    engine: &'a Engine<'a>,
    tag_sorter: Box<TagSorter<'a>>,
}

impl<'a> Sorter<'a> {
    pub fn new(engine: &'a Engine) -> Self {
        Self { engine, tag_sorter: TagSorter::new(engine.key, engine.leapfrog).into() }
    }

    /// Sorts a batch, stably.
    pub fn sort<'b>(&mut self, Batch { bytes, starts, tags }: Batch<'b>) -> Sorted<'b> {
        let (engine, code) = (self.engine, self.engine.key.word_code());
        let in_place = code.map(|code| code.sort(&engine.leapfrog, bytes));
        let records = Records::new(engine.record_size, bytes, starts);
        let comparisons = in_place.unwrap_or_else(|| self.tag_sorter.sort(&records, tags));
        engine.figures.comparisons.fetch_add(comparisons, Relaxed);
        Sorted { records, tags: code.is_none().then_some((tags, TagShape::new(records.len()))) }
    }
}

/// Records that can be had by rank.
pub struct Sorted<'a> {
    records: Records<'a>,
    /// `None` if the records themselves are in order.
    tags: Option<(&'a [u64], TagShape)>,
}

impl<'a> Sorted<'a> {
    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn byte_len(&self) -> usize {
        self.records.bytes().len()
    }

    /// What the record of this rank takes in a block.
    pub fn footprint_of(&self, rank: usize) -> usize {
        let id = self.tags.map_or(rank, |(tags, shape)| shape.id(tags[rank]));
        self.records.get(id).len() + beside(self.records.fixed_size())
    }

    /// A block of the records from rank `next` on, which it moves past them.
    pub fn piece(&self, next: &mut usize, pool: &Pool) -> Result<Block> {
        let size = self.records.fixed_size();
        let mut block = BlockBuilder::new(pool, size, 0, self.footprint_of(*next))?;
        *next += self.copy_into(*next, &mut block);
        Ok(block.finish())
    }

    /// Appends as many records from rank `first` on as fit in `block`, and counts them.
    pub fn copy_into(&self, first: usize, block: &mut BlockBuilder) -> usize {
        let Some((tags, shape)) = self.tags else {
            let rest = self.records.slice(first..self.len());
            let count = rest.count_within(block.room(), 0);
            block.extend(rest.slice(0..count));
            return count;
        };
        let tags = &tags[first..];
        let Some(size) = self.records.fixed_size() else {
            return gather_varying(&self.records, tags, shape, block);
        };
        let count = tags.len().min(block.room() / size);
        let (from, to) = (self.records.bytes(), &mut block.unfilled()[..count * size]);
        with_constant_size!(size, |size| gather(size, from, tags, shape, to));
        block.add_fixed(count);
        count
    }
}

/// Evaluates `$body` with `$size` a constant if it is a common one, which turns each copy of a
/// record into a move or two.
macro_rules! with_constant_size {
    ($value:expr, |$size:ident| $body:expr) => {
        with_constant_size!($value, $size, $body, 1 2 4 8 12 16 24 32 48 64)
    };
    ($value:expr, $size:ident, $body:expr, $($constant:literal)*) => {
        match $value {
            $($constant => { let $size = $constant; $body })*
            $size => $body,
        }
    };
}
pub(super) use with_constant_size;

#[inline(always)]
fn gather(size: usize, from: &[u8], tags: &[u64], shape: TagShape, to: &mut [u8]) {
    let record = |tag: u64| &from[shape.id(tag) * size..][..size];
    for (at, (place, tag)) in to.chunks_exact_mut(size).zip(tags).enumerate() {
        if let Some(tag) = tags.get(at + GATHER_AHEAD) {
            prefetch_record(record(*tag));
        }
        place.copy_from_slice(record(*tag));
    }
}

fn gather_varying(from: &Records, tags: &[u64], shape: TagShape, to: &mut BlockBuilder) -> usize {
    for (at, tag) in tags.iter().enumerate() {
        // A record cannot be fetched before the note of where it starts.
        if let Some(tag) = tags.get(at + 2 * GATHER_AHEAD) {
            from.prefetch_start(shape.id(*tag));
        }
        if let Some(tag) = tags.get(at + GATHER_AHEAD) {
            prefetch_record(from.get(shape.id(*tag)));
        }
        let record = from.get(shape.id(*tag));
        if record.len() + beside(None) > to.room() {
            return at;
        }
        to.push_varying(record);
    }
    tags.len()
}

#[inline(always)]
pub(super) fn prefetch_record(record: &[u8]) {
    let last = record.len().min(GATHER_PREFETCH).saturating_sub(1);
    for offset in (0..last).step_by(64).chain([last]) {
        prefetch(record.as_ptr().wrapping_add(offset));
    }
}
