//! The distinct values of a column chunk, numbered in the order in which they first appear.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::cells::Stored;
use super::types::Type;

/// A dictionary stops growing once it has passed either of these.
pub const MOST_ENTRIES: usize = 1 << 15;
const MOST_BYTES: usize = 512 << 10;

/// Once this many values have come, at least one in `RAREST_REPEAT` must be a repeat.
const TRIAL: usize = 256;
const RAREST_REPEAT: usize = 32;

/// About the bytes of the hash table for each entry.
const SLOT: usize = 6;

pub struct Dictionary {
    pub entries: Stored,
    /// The index of each entry, found by the entry's hash. No output depends on the seed.
    table: HashTable<u16>,
    hasher: RandomState,
    lookups: usize,
}

impl Dictionary {
    pub fn new(kind: Type) -> Self {
        let (table, hasher) = (HashTable::new(), RandomState::default());
        Self { entries: Stored::new(kind), table, hasher, lookups: 0 }
    }

    pub fn memory(&self) -> usize {
        self.entries.size() + SLOT * self.entries.len()
    }

    /// The bits of an index.
    pub fn width(&self) -> usize {
        (self.entries.len().max(2) - 1).ilog2() as usize + 1
    }

    /// Whether the dictionary has room for more values, and they seem to repeat.
    pub fn is_promising(&self) -> bool {
        let repeats = self.lookups - self.entries.len();
        self.entries.len() <= MOST_ENTRIES
            && self.entries.size() <= MOST_BYTES
            && (self.lookups < TRIAL || repeats * RAREST_REPEAT >= self.lookups)
    }

    /// Appends the index of each of the `values` at `rows`, adding those that are new.
    pub fn look_up(&mut self, values: &Stored, rows: Range<usize>, indices: &mut Vec<u16>) {
        self.lookups += rows.len();
        let (table, hasher) = (&mut self.table, &self.hasher);
        match (&mut self.entries, values) {
            (Stored::Words(entries), Stored::Words(words)) => {
                indices.extend(words[rows].iter().map(|word| {
                    let hash = hasher.hash_one(word);
                    if let Some(index) = table.find(hash, |at| entries[usize::from(*at)] == *word) {
                        return *index;
                    }
                    entries.push(*word);
                    let rehash = |at: &u16| hasher.hash_one(entries[usize::from(*at)]);
                    *table.insert_unique(hash, table.len() as u16, rehash).get()
                }));
            }
            (Stored::Strings(entries), Stored::Strings(strings)) => {
                indices.extend(rows.map(|row| {
                    let string = strings.get(row);
                    let hash = hasher.hash_one(string);
                    if let Some(index) = table.find(hash, |at| entries.get((*at).into()) == string)
                    {
                        return *index;
                    }
                    entries.push(string);
                    let rehash = |at: &u16| hasher.hash_one(entries.get((*at).into()));
                    *table.insert_unique(hash, table.len() as u16, rehash).get()
                }));
            }
            _ => unreachable!("a column has one type"),
        }
    }
}
