//! All that the engine knows of a key: a sequence of words.

use std::cell::LazyCell;
use std::cmp::Ordering;

use super::WordCode;
use crate::record::{Records, WordAt};

/// Maps each record to 64-bit words. Comparing two records' words in turn, as unsigned integers,
/// gives their order. Any word can be had alone, so a key is read only as deep as its ties require.
pub trait KeyWords: Sync {
    /// The first word from `at` on that can differ between records of at most this `reach`.
    fn word_from(&self, at: WordAt, reach: usize) -> Option<WordAt>;

    /// The greatest reach among the records `ids`: a measure of how long their keys can be.
    fn reach(&self, records: &Records, ids: &mut dyn Iterator<Item = usize>) -> usize {
        let longest = || ids.map(|id| records.get(id).len()).max().unwrap_or(0);
        records.fixed_size().unwrap_or_else(longest)
    }

    fn word(&self, at: WordAt, record: &[u8]) -> u64;

    /// Computes the word `at` of each of the records `ids`, which ascend.
    fn load(&self, at: WordAt, records: &Records, ids: &[u32], words: &mut [u64]);

    /// The first word from `from` on in which two records differ, and their order.
    fn first_difference(&self, from: WordAt, a: &[u8], b: &[u8]) -> Option<(WordAt, Ordering)>;

    /// A quick test of whether two keys are equal from `from` on. It may miss some that are.
    fn has_same_bytes(&self, from: WordAt, a: &[u8], b: &[u8]) -> bool;

    /// Roughly where in a record the word `at` lies, for prefetching.
    fn offset(&self, at: WordAt) -> usize;

    /// How to sort the records in place, if each is nothing but a key of one word.
    fn word_code(&self) -> Option<WordCode> {
        None
    }

    /// Compares records that are known to agree before the word `from`.
    #[inline]
    fn compare_from(&self, from: WordAt, a: &[u8], b: &[u8]) -> Ordering {
        self.first_difference(from, a, b).map_or(Ordering::Equal, |(_, order)| order)
    }

    #[inline]
    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        self.compare_from(WordAt::default(), a, b)
    }

    /// Computes the word `at` of every one of `records`.
    fn load_all(&self, at: WordAt, records: &Records, words: &mut [u64]) {
        for (start, words) in (0..).step_by(IDS.len()).zip(words.chunks_mut(IDS.len())) {
            self.load(at, &records.slice(start..start + words.len()), &IDS[..words.len()], words);
        }
    }

    /// Calls `note` for each of `records` whose key is not greater than that of the one before it,
    /// with its number and how the one before compares with it.
    fn find_ties_and_descents(&self, records: &Records, note: &mut dyn FnMut(usize, Ordering)) {
        let first = WordAt::default();
        let second = self.word_from(first.next(), usize::MAX);
        let mut words = [0; IDS.len()];
        // Each stretch starts with the last record of the one before.
        for start in (0..records.len().saturating_sub(1)).step_by(IDS.len() - 1) {
            let words = &mut words[..IDS.len().min(records.len() - start)];
            self.load_all(first, &records.slice(start..start + words.len()), words);
            for (at, pair) in (start + 1..).zip(words.windows(2)).filter(|(_, it)| it[0] >= it[1]) {
                let order = match second.filter(|_| pair[0] == pair[1]) {
                    Some(from) => self.compare_from(from, records.get(at - 1), records.get(at)),
                    None => pair[0].cmp(&pair[1]),
                };
                if order.is_ge() {
                    note(at, order);
                }
            }
        }
    }
}

/// Finds the words that can differ among some records. Measuring all of those takes a pass over
/// them, which is spared as long as one is known to be long enough.
pub struct Words<'k, F> {
    key: &'k dyn KeyWords,
    reach_of_one: usize,
    reach_of_all: LazyCell<usize, F>,
}

impl<'k, F: FnOnce() -> usize> Words<'k, F> {
    pub fn new(key: &'k dyn KeyWords, reach_of_one: usize, reach_of_all: F) -> Self {
        Self { key, reach_of_one, reach_of_all: LazyCell::new(reach_of_all) }
    }

    /// The first such word from `at` on.
    pub fn from(&self, at: WordAt) -> Option<WordAt> {
        match self.key.word_from(at, self.reach_of_one) {
            word if word == self.key.word_from(at, usize::MAX) => word,
            _ => self.key.word_from(at, *self.reach_of_all),
        }
    }
}

/// The numbers from 0, for as many records as have their words computed at a time.
static IDS: [u32; 512] = {
    let mut ids = [0; 512];
    let mut at = 0;
    while at < ids.len() {
        ids[at] = at as u32;
        at += 1;
    }
    ids
};

/// The first words of the first key of a block. They nearly always say which of two blocks starts
/// first, without either being read.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Fence {
    pub words: [u64; 4],
    /// Whether the key has no more words than these.
    pub is_whole: bool,
}

impl Fence {
    pub fn of(key: &dyn KeyWords, records: &Records) -> Self {
        let (mut words, mut from) = ([0; 4], WordAt::default());
        for word in &mut words {
            let Some(at) = key.word_from(from, usize::MAX) else { break };
            (*word, from) = (key.word(at, records.get(0)), at.next());
        }
        Self { words, is_whole: key.word_from(from, key.reach(records, &mut (0..1))).is_none() }
    }

    /// The order of the two keys, unless only their later words can tell.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        Some(self.words.cmp(&other.words))
            .filter(|it| it.is_ne() || self.is_whole && other.is_whole)
    }
}
