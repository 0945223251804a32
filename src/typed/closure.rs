//! Gives the engine the words of a key that a closure computes.
//!
//! The engine calls `load` once for hundreds of records. The loop inside it is compiled for the one
//! closure, so a key that is a field costs a load and a shift.

use std::cmp::Ordering;
use std::marker::PhantomData;

use bytemuck::Pod;

use super::SortKey;
use crate::engine::KeyWords;
use crate::record::{Records, WordAt};

pub struct ClosureKey<T, K, F> {
    closure: F,
    signature: PhantomData<fn(&T) -> K>,
}

impl<T: Pod, K: SortKey, F: Fn(&T) -> K> ClosureKey<T, K, F> {
    /// Even an empty key has a word.
    const WORDS: usize = if K::LEN == 0 { 1 } else { K::LEN.div_ceil(8) };

    pub fn new(closure: F) -> Self {
        Self { closure, signature: PhantomData }
    }

    /// A record need not be aligned, so it is copied. The compiler keeps only the part that is read.
    #[inline(always)]
    fn key(&self, record: &[u8]) -> K {
        (self.closure)(&bytemuck::pod_read_unaligned(&record[..size_of::<T>()]))
    }

    /// The first two words decide most sorts, so each gets a loop in which all shifts are constant.
    #[inline(always)]
    fn fill<'r>(&self, at: WordAt, records: impl Iterator<Item = &'r [u8]>, words: &mut [u64]) {
        let keys = records.map(|record| self.key(record)).zip(words);
        match at.word.min(Self::WORDS - 1) {
            0 => keys.for_each(|(key, word)| *word = key.window(0)),
            1 => keys.for_each(|(key, word)| *word = key.window(8)),
            later => keys.for_each(|(key, word)| *word = key.window(8 * later as isize)),
        }
    }
}

impl<T: Pod, K: SortKey, F: Fn(&T) -> K + Sync> KeyWords for ClosureKey<T, K, F> {
    fn word_from(&self, at: WordAt, _: usize) -> Option<WordAt> {
        (at.word < Self::WORDS).then_some(at)
    }

    fn word(&self, at: WordAt, record: &[u8]) -> u64 {
        self.key(record).window(8 * at.word as isize)
    }

    fn load(&self, at: WordAt, records: &Records, ids: &[u32], words: &mut [u64]) {
        let bytes = records.bytes();
        self.fill(at, ids.iter().map(|id| &bytes[*id as usize * size_of::<T>()..]), words);
    }

    fn load_all(&self, at: WordAt, records: &Records, words: &mut [u64]) {
        self.fill(at, records.bytes().chunks_exact(size_of::<T>()), words);
    }

    fn first_difference(&self, from: WordAt, a: &[u8], b: &[u8]) -> Option<(WordAt, Ordering)> {
        let (a, b) = (self.key(a), self.key(b));
        (from.word..Self::WORDS).find_map(|word| {
            let order = a.window(8 * word as isize).cmp(&b.window(8 * word as isize));
            order.is_ne().then_some((WordAt { word, ..from }, order))
        })
    }

    fn has_same_bytes(&self, from: WordAt, a: &[u8], b: &[u8]) -> bool {
        self.first_difference(from, a, b).is_none()
    }

    /// Which bytes the closure reads is unknown.
    fn offset(&self, _: WordAt) -> usize {
        0
    }
}
