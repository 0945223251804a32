//! Merges the slices of one section.
//!
//! Each record gets a tag, a cached word of its key, and the tags are merged in place of the records:
//!
//! ```text
//! | the key from the first bit in which the section's records differ | the number of the slice |
//! ```
//!
//! The keys of a section lie close together, so a prefix that they share takes no room. The number
//! keeps equal keys in order, and says from which slice to copy the next record.
//!
//! There are two methods. The `tournament` takes any key, and compares records where tags tie. For
//! short keys the kernel's tree of two-way merges is faster, as it works on whole vectors of tags.
//! Records that are nothing but a word need no tags, and go through that tree as they are.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::pieces::Pieces;
use super::sections::{Capacity, Slice};
use super::tournament;
use crate::Kernel;
use crate::engine::key::Words;
use crate::engine::{Engine, WordCode};
use crate::error::Result;
use crate::leapfrog::Word;
use crate::record::WordAt;

/// A key of more words than this is long.
const SHORT_KEY: usize = 2;
/// With fewer bits than this left in the first word that differs, the tags also take from the next.
const ENOUGH_BITS: u32 = 40;

/// The methods that have merged any section.
#[derive(Default)]
pub struct MergeMethods {
    tournament: AtomicBool,
    vector: AtomicBool,
}

impl MergeMethods {
    /// `None` if nothing had to be merged.
    pub fn name(&self) -> Option<&'static str> {
        match (self.tournament.load(Relaxed), self.vector.load(Relaxed)) {
            (true, true) => Some("vector and tournament"),
            (true, false) => Some("tournament"),
            (false, true) => Some("vector"),
            (false, false) => None,
        }
    }
}

/// What the tags of a section are made of.
#[derive(Clone, Copy)]
pub struct TagShape {
    /// The bits that hold the slice's number.
    pub slice_mask: u64,
    /// All the records agree before this word.
    pub from: WordAt,
    /// Whether the tags hold all that differs, so that records whose tags tie have equal keys.
    pub is_exact: bool,
}

/// One worker's scratch.
pub struct Merger<'a> {
    engine: &'a Engine<'a>,
    may_use_vectors: bool,
    is_key_short: bool,
    /// The tags of each slice in turn, each followed by `tournament::END`.
    tags: Vec<u64>,
    merged: Vec<u64>,
    scratch: Vec<u64>,
}

impl<'a> Merger<'a> {
    pub fn new(engine: &'a Engine) -> Self {
        let word_from = |at| engine.key.word_from(at, usize::MAX);
        let mut words =
            std::iter::successors(word_from(WordAt::default()), |at| word_from(at.next()));
        Self {
            engine,
            may_use_vectors: engine.leapfrog.kernel() != Kernel::Paper,
            is_key_short: words.nth(SHORT_KEY).is_none(),
            tags: Vec::new(),
            merged: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// What a section may hold, if a piece holds `piece` bytes and a section should fill `pieces`.
    /// Either way, the scratch stays within twice a piece.
    pub fn capacity(&self, piece: usize, pieces: usize) -> Capacity {
        match self.word_code() {
            // Words are merged straight into a single piece.
            Some(_) => Capacity { bytes: piece, records: piece / 4 },
            None => Capacity { bytes: pieces * piece, records: piece / 12 },
        }
    }

    /// How records map to words, if they can be merged without tags.
    fn word_code(&self) -> Option<WordCode> {
        self.engine.key.word_code().filter(|_| self.may_use_vectors)
    }

    /// Merges `slices` into `pieces`.
    pub fn merge(&mut self, slices: &[Slice], pieces: &mut Pieces) -> Result<()> {
        match self.word_code().filter(|_| slices.len() > 1) {
            Some(code) if code.size == 4 => self.merge_words::<u32>(code, slices, pieces),
            Some(code) => self.merge_words::<u64>(code, slices, pieces),
            None => self.merge_records(slices, pieces),
        }
    }

    /// Merges records that are their own keys.
    fn merge_words<W: Word>(
        &mut self,
        code: WordCode,
        slices: &[Slice],
        pieces: &mut Pieces,
    ) -> Result<()> {
        let mut runs: Vec<&[W]> =
            slices.iter().map(|it| bytemuck::cast_slice(it.bytes())).collect();
        // Floats that tie with different bits need tags to keep their order.
        if runs.iter().any(|run| code.has_odd_floats(run)) {
            return self.merge_records(slices, pieces);
        }
        let count: usize = runs.iter().map(|run| run.len()).sum();
        if !code.is_identity() {
            let mut unused = words_in::<W>(&mut self.tags, count);
            for run in &mut runs {
                let copy = unused.split_off_mut(..run.len()).expect("there is room for every run");
                copy.copy_from_slice(run);
                code.encode(copy);
                *run = copy;
            }
        }
        let mut piece = pieces.start(count * code.size, code.size)?;
        let out = bytemuck::cast_slice_mut(&mut piece.unfilled()[..count * code.size]);
        W::merge(&self.engine.leapfrog, &runs, out, words_in(&mut self.scratch, count));
        code.decode(out);
        piece.add_fixed(count);
        self.engine.figures.merge_methods.vector.store(true, Relaxed);
        pieces.finish(piece)
    }

    fn merge_records(&mut self, slices: &[Slice], pieces: &mut Pieces) -> Result<()> {
        let Some(shape) = self.make_tags(slices) else { return pieces.concatenate(slices) };
        let (methods, count) = (&self.engine.figures.merge_methods, self.tags.len() - slices.len());
        self.merged.resize(count, 0);
        if self.may_use_vectors
            && (self.is_key_short || shape.is_exact)
            && self.merge_tags(slices, shape)
        {
            methods.vector.store(true, Relaxed);
        } else {
            tournament::merge(self.engine.key, slices, &self.tags, shape, &mut self.merged);
            methods.tournament.store(true, Relaxed);
        }
        pieces.gather(slices, &self.merged, shape.slice_mask)
    }

    /// Fills `tags`, unless the slices need no merging: there is only one, or all keys are equal.
    fn make_tags(&mut self, slices: &[Slice]) -> Option<TagShape> {
        let (key, reference) = (self.engine.key, slices.get(1)?.get(0));
        // Each slice is in order, so what its ends share with the reference, all its records do.
        let ends = || slices.iter().flat_map(|slice| [slice.get(0), slice.get(slice.len() - 1)]);
        let differences =
            ends().filter_map(|end| key.first_difference(WordAt::default(), reference, end));
        let from = differences.map(|(at, _)| at).min()?;
        let first_of_reference = key.word(from, reference);
        let differing = ends().fold(0, |bits, end| bits | key.word(from, end) ^ first_of_reference);
        let shared = differing.leading_zeros();

        let reach = || slices.iter().map(|it| key.reach(it, &mut (0..it.len()))).max().unwrap_or(0);
        let words = Words::new(key, key.reach(&slices[0], &mut (0..1)), reach);
        let next = words.from(from.next());
        let second = next.filter(|_| u64::BITS - shared < ENOUGH_BITS);
        let is_all_read = second.map_or(next, |at| words.from(at.next())).is_none();

        // No slice has the number that is all ones, so no tag equals `END`.
        let slice_mask = u64::MAX >> (slices.len() as u64).leading_zeros();
        let bits =
            |first: u64, second: u64| (u128::from(first) << 64 | u128::from(second)) << shared;
        let left_out = |bits: u128| (bits >> 64) as u64 & slice_mask | bits as u64;
        let of_reference = bits(first_of_reference, second.map_or(0, |at| key.word(at, reference)));
        let mut lost = 0;
        self.tags.clear();
        for (number, slice) in (0..).zip(slices) {
            let start = self.tags.len();
            self.tags.resize(start + slice.len() + 1, tournament::END);
            let tags = &mut self.tags[start..][..slice.len()];
            key.load_all(from, slice, tags);
            let mut make = |tag: &mut u64, second| {
                let bits = bits(*tag, second);
                lost |= left_out(bits ^ of_reference);
                *tag = (bits >> 64) as u64 & !slice_mask | number;
            };
            match second {
                None => tags.iter_mut().for_each(|tag| make(tag, 0)),
                Some(at) => {
                    let seconds = words_in(&mut self.scratch, slice.len());
                    key.load_all(at, slice, seconds);
                    tags.iter_mut().zip(seconds).for_each(|(tag, second)| make(tag, *second));
                }
            }
        }
        Some(TagShape { slice_mask, from, is_exact: is_all_read && lost == 0 })
    }

    /// Merges the tags by the vector method, and says whether that has put the records in order.
    /// It has not if two tags tie and the rest of the key orders their records the other way.
    fn merge_tags(&mut self, slices: &[Slice], shape: TagShape) -> bool {
        let mut rest = &self.tags[..];
        let mut tags_of = |slice: &Slice| {
            &rest.split_off(..=slice.len()).expect("each has its tags")[..slice.len()]
        };
        let runs: Vec<&[u64]> = slices.iter().map(&mut tags_of).collect();
        let scratch = words_in(&mut self.scratch, self.merged.len());
        u64::merge(&self.engine.leapfrog, &runs, &mut self.merged, scratch);

        let is_tie_between_slices =
            |pair: &[u64]| (pair[0] ^ pair[1]).wrapping_sub(1) < shape.slice_mask;
        let has_ties =
            || self.merged.windows(2).fold(false, |any, it| any | is_tie_between_slices(it));
        if shape.is_exact || !has_ties() {
            return true;
        }
        let mut taken = vec![0; slices.len()];
        self.merged.windows(2).all(|pair| {
            let [a, b] = [pair[0], pair[1]].map(|tag| (tag & shape.slice_mask) as usize);
            taken[a] += 1;
            !is_tie_between_slices(pair) || {
                let (earlier, later) = (slices[a].get(taken[a] - 1), slices[b].get(taken[b]));
                self.engine.key.compare_from(shape.from, earlier, later).is_le()
            }
        })
    }
}

/// Room for `count` words of any width in `memory`.
fn words_in<W: Word>(memory: &mut Vec<u64>, count: usize) -> &mut [W] {
    memory.resize(memory.len().max((count * size_of::<W>()).div_ceil(8)), 0);
    &mut bytemuck::cast_slice_mut(memory)[..count]
}
