//! A hash table of groups, each with its key and the figures of the records added so far.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::Grouping;
use super::batch::Batch;
use crate::leapfrog::prefetch;
use crate::record::{RecordList, Rows, Strings, last_eight};
use crate::transform::figures::Figures;

/// The groups are written out this many bytes at a time, so that no second copy of them all exists.
const WRITTEN_AT_ONCE: usize = 128 << 10;
/// With more groups than this, their entries leave the second-level cache and are fetched ahead.
const CACHED_GROUPS: usize = 8 << 10;

pub struct Table {
    hasher: RandomState,
    index: HashTable<Entry>,
    /// For each group: its key, the place of its first record, and what is shown of that record.
    keys: Strings,
    places: Vec<u64>,
    shown: Strings,
    figures: Figures,
    /// The records that have gone into the groups.
    pub records: usize,
    /// The groups that have been written out.
    written: usize,
}

/// A key of up to eight bytes is its own `word`, so that finding it touches no other memory. The
/// word of a longer one is its hash.
struct Entry {
    word: u64,
    len: u32,
    group: u32,
}

impl Table {
    pub fn new(grouping: &Grouping) -> Self {
        let (hasher, index, keys, places, shown) = Default::default();
        let figures = grouping.new_figures();
        Self { hasher, index, keys, places, shown, figures, records: 0, written: 0 }
    }

    pub fn groups(&self) -> usize {
        self.places.len()
    }

    /// The most memory that the groups take, which they do once they are written out.
    pub fn memory(&self) -> usize {
        let strings = self.keys.bytes.len() + self.shown.bytes.len();
        let beside_figures = strings + self.groups() * 2 * size_of::<u64>();
        let in_runs = beside_figures + self.figures.state_bytes();
        // The index is gone by then. While it grows, it is there in its old size and its new.
        let index = self.index.allocation_size() * if self.is_index_nearly_full() { 3 } else { 1 };
        beside_figures + self.figures.memory() + in_runs.max(index)
    }

    fn is_index_nearly_full(&self) -> bool {
        self.index.len() + Rows::BATCH > self.index.capacity()
    }

    /// Adds each of the rows `chosen` of `batch` to the group of its key.
    pub fn add(&mut self, batch: &Batch, rows: &Rows, chosen: &[u32]) {
        let words: Vec<u64> =
            chosen.iter().map(|row| self.word_of(batch.keys.get(*row as usize))).collect();
        if self.groups() > CACHED_GROUPS {
            let hashes = words.iter().map(|word| self.hasher.hash_one(word));
            hashes.filter_map(|hash| self.index.iter_hash(hash).next()).for_each(|it| prefetch(it));
        }
        let group_of = |(row, word): (&u32, u64)| self.group_of(batch, rows, *row as usize, word);
        let groups: Vec<u32> = chosen.iter().zip(words).map(group_of).collect();
        self.add_figures(batch, chosen, &groups);
    }

    /// Makes a group of each of the rows `chosen` of `batch`, whatever their keys.
    pub fn add_singly(&mut self, batch: &Batch, rows: &Rows, chosen: &[u32]) {
        let groups: Vec<u32> =
            chosen.iter().map(|row| self.new_group(batch, rows, *row as usize)).collect();
        self.add_figures(batch, chosen, &groups);
    }

    fn add_figures(&mut self, batch: &Batch, rows: &[u32], groups: &[u32]) {
        self.figures.resize(self.groups());
        self.figures.add_rows(batch.figure_columns(), rows, groups);
        self.records += rows.len();
    }

    #[inline]
    fn word_of(&self, key: &[u8]) -> u64 {
        if key.len() <= size_of::<u64>() { last_eight(key, 0) } else { self.hasher.hash_one(key) }
    }

    #[inline]
    fn group_of(&mut self, batch: &Batch, rows: &Rows, row: usize, word: u64) -> u32 {
        let key = batch.keys.get(row);
        let (len, is_short) = (key.len() as u32, key.len() <= size_of::<u64>());
        let hash = self.hasher.hash_one(word);
        let has_key = |entry: &Entry| {
            (entry.word, entry.len) == (word, len)
                && (is_short || self.keys.get(entry.group as usize) == key)
        };
        if let Some(entry) = self.index.find(hash, has_key) {
            return entry.group;
        }
        let entry = Entry { word, len, group: self.new_group(batch, rows, row) };
        self.index.insert_unique(hash, entry, |it| self.hasher.hash_one(it.word)).get().group
    }

    fn new_group(&mut self, batch: &Batch, rows: &Rows, row: usize) -> u32 {
        self.keys.push(batch.keys.get(row));
        self.places.push(batch.first_place + row as u64);
        batch.write_shown(rows, row, &mut self.shown.bytes);
        self.shown.end_string();
        (self.groups() - 1) as u32
    }

    /// Lets no more records into the groups so far. A key that comes again gets another group.
    pub fn close_groups(&mut self) {
        self.index = HashTable::new();
    }

    pub fn is_being_written(&self) -> bool {
        self.written > 0
    }

    /// Appends the next few groups to `held`. Says whether any was left.
    pub fn write_some(&mut self, grouping: &Grouping, held: &mut RecordList) -> bool {
        let (first, full) = (self.written, held.bytes.len() + WRITTEN_AT_ONCE);
        while self.written < self.groups() && held.bytes.len() < full {
            let group = self.written;
            grouping.held.start_record(self.keys.get(group), &[], self.places[group], held);
            self.figures.write_state(group, &mut held.bytes);
            held.push(self.shown.get(group));
            self.written += 1;
        }
        self.written > first
    }

    /// Drops the groups, and keeps their memory for the next ones.
    pub fn clear(&mut self) {
        self.index.clear();
        self.keys.clear();
        self.places.clear();
        self.shown.clear();
        self.figures.resize(0);
        (self.records, self.written) = (0, 0);
    }
}
