//! Puts a batch of records in order. Runs and merges both use it.

mod digest;
mod tags;
mod words;

use std::ops::Range;

use crate::leapfrog::{Leapfrog, prefetch};
use crate::read::Batch;
use crate::record::{Key, Records};
use digest::TagShape;
use tags::TagSorter;
pub use words::WordCode;

/// How many records ahead of the copy to fetch. Each miss also walks the page tables, so this is
/// more than the misses that a core can have under way.
const GATHER_AHEAD: usize = 48;

/// Past this many bytes of a record, the hardware prefetcher has caught on.
const GATHER_PREFETCH: usize = 256;

pub struct Sorter<'a> {
    method: Method<'a>,
    /// Counted only by the paper's kernel.
    pub comparisons: u64,
}

enum Method<'a> {
    Words(WordCode, Leapfrog),
    Tags(Box<TagSorter<'a>>),
}

impl<'a> Sorter<'a> {
    pub fn new(key: &'a Key, leapfrog: Leapfrog, finds_ties: bool) -> Self {
        let method = match WordCode::of(key) {
            Some(code) => Method::Words(code, leapfrog),
            None => Method::Tags(TagSorter::new(key, leapfrog, finds_ties).into()),
        };
        Self { method, comparisons: 0 }
    }

    /// Sorts an indexed batch, stably.
    pub fn sort<'b>(&mut self, batch: &'b mut Batch) -> Sorted<'b> {
        match &mut self.method {
            Method::Words(code, leapfrog) => {
                self.comparisons += code.sort(leapfrog, batch.bytes_mut());
                Sorted { records: batch.records(), order: Order::InPlace(*code) }
            }
            Method::Tags(sorter) => {
                let (records, tags) = batch.records_and_tags();
                self.comparisons += sorter.sort(&records, tags);
                Sorted { records, order: Order::Tags(tags, TagShape::new(tags.len())) }
            }
        }
    }
}

/// Records in order, by rank.
pub struct Sorted<'a> {
    records: Records<'a>,
    order: Order<'a>,
}

#[derive(Clone, Copy)]
enum Order<'a> {
    InPlace(WordCode),
    Tags(&'a [u64], TagShape),
}

impl<'a> Sorted<'a> {
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// Whether the batch itself is in order.
    pub fn is_in_place(&self) -> bool {
        matches!(self.order, Order::InPlace(_))
    }

    /// The record of this rank. It starts to fetch a later one, as callers go through them in turn.
    #[inline]
    pub fn get(&self, rank: usize) -> &'a [u8] {
        let Order::Tags(tags, shape) = self.order else { return self.records.get(rank) };
        if let Some(tag) = tags.get(rank + 2 * GATHER_AHEAD) {
            self.records.prefetch_start(shape.id(*tag));
        }
        if let Some(tag) = tags.get(rank + GATHER_AHEAD) {
            prefetch_record(self.records.get(shape.id(*tag)));
        }
        self.records.get(shape.id(tags[rank]))
    }

    /// The first rank in `ranks`, other than its start, whose key equals that of the rank before.
    #[inline]
    pub fn first_tie(&self, ranks: Range<usize>) -> Option<usize> {
        let found = match self.order {
            Order::InPlace(code) => code.first_tie(self.records.span(ranks.clone())),
            Order::Tags(tags, shape) => tags[ranks.clone()]
                .iter()
                .skip(1)
                .position(|tag| tag & shape.tie_flag() != 0)
                .map(|at| at + 1),
        };
        found.map(|at| ranks.start + at)
    }

    /// Whether the key of `rank`, which is not 0, equals that of the rank before.
    #[inline]
    pub fn is_tied(&self, rank: usize) -> bool {
        match self.order {
            Order::InPlace(_) => self.first_tie(rank - 1..rank + 1).is_some(),
            Order::Tags(tags, shape) => tags[rank] & shape.tie_flag() != 0,
        }
    }

    /// The end of the ranks that share the key of `rank`.
    pub fn group_end(&self, rank: usize) -> usize {
        (rank + 1..self.len()).find(|rank| !self.is_tied(*rank)).unwrap_or(self.len())
    }

    /// Appends as many of `ranks` to `batch` as fit, and counts them.
    pub fn copy_into(&self, ranks: Range<usize>, batch: &mut Batch) -> usize {
        let (footprint, room) = (batch.footprint(), batch.room());
        let Some(size) = self.records.fixed_size() else {
            let (spare, mut len, mut count) = (batch.spare(), 0, 0);
            for line in ranks.map(|rank| self.get(rank)) {
                if footprint.of_more(len + line.len(), count + 1) > room {
                    break;
                }
                spare[len..len + line.len()].copy_from_slice(line);
                (len, count) = (len + line.len(), count + 1);
            }
            batch.extend(len, count);
            return count;
        };

        let count = match footprint.of_another(size) {
            each if ranks.len() * each <= room => ranks.len(),
            each => room / each,
        };
        let (from, to) = (self.records.bytes(), &mut batch.spare()[..count * size]);
        match self.order {
            Order::InPlace(_) => to.copy_from_slice(&from[ranks.start * size..][..count * size]),
            // A constant size turns each copy into a move or two.
            Order::Tags(tags, shape) => match (size, &tags[ranks.start..]) {
                (1, tags) => gather(1, from, tags, shape, to),
                (2, tags) => gather(2, from, tags, shape, to),
                (4, tags) => gather(4, from, tags, shape, to),
                (8, tags) => gather(8, from, tags, shape, to),
                (12, tags) => gather(12, from, tags, shape, to),
                (16, tags) => gather(16, from, tags, shape, to),
                (24, tags) => gather(24, from, tags, shape, to),
                (32, tags) => gather(32, from, tags, shape, to),
                (_, tags) => gather(size, from, tags, shape, to),
            },
        }
        batch.extend(count * size, count);
        count
    }
}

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

#[inline(always)]
fn prefetch_record(record: &[u8]) {
    let last = record.len().min(GATHER_PREFETCH).saturating_sub(1);
    for offset in (0..last).step_by(64).chain([last]) {
        prefetch(record.as_ptr().wrapping_add(offset));
    }
}
