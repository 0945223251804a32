//! Sorts any records by any key, through 64-bit tags.
//!
//! ```text
//! | the first key bits that differ between the records | the record's number |
//! ```
//!
//! The kernel sorts the tags as plain words. Each group whose key bits tie then gets the following
//! key bits and is sorted again, until the key runs out. The number in the low bits keeps equal keys
//! in input order.

use std::ops::Range;

use super::digest::{Digest, Digester, TagShape};
use super::prefetch_record;
use crate::engine::KeyWords;
use crate::leapfrog::{Leapfrog, Word, prefetch};
use crate::record::{Records, WordAt};

/// Groups up to this size compare their keys directly, which is cheaper than a round of tags.
const TINY: usize = 3;

/// How far ahead of the group being settled the records of other ties are fetched.
const LOOKAHEAD: usize = 16;

/// Sorted tags that have yet to be searched for ties, which the key from `from` on must settle.
struct Unsettled {
    tags: Range<usize>,
    from: WordAt,
    prefetched: usize,
}

pub struct TagSorter<'a> {
    key: &'a dyn KeyWords,
    leapfrog: Leapfrog,
    digester: Digester<'a>,
    /// On the heap, because a long key can take millions of rounds.
    stack: Vec<Unsettled>,
}

impl<'a> TagSorter<'a> {
    pub fn new(key: &'a dyn KeyWords, leapfrog: Leapfrog) -> Self {
        Self { key, leapfrog, digester: Digester::new(key), stack: Vec::new() }
    }

    /// Fills `tags` in the order of the records, and returns the comparisons if they were counted.
    pub fn sort(&mut self, records: &Records, tags: &mut [u64]) -> u64 {
        let shape = TagShape::new(tags.len());
        (0..).zip(&mut *tags).for_each(|(id, tag)| *tag = id);
        let mut comparisons = self.round(records, shape, tags, 0..tags.len(), WordAt::default());

        while let Some(top) = self.stack.last_mut() {
            let ties = |pair: &[u64]| shape.same_digest(pair[0], pair[1]);
            let Some(skipped) = tags[top.tags.clone()].windows(2).position(ties) else {
                self.stack.pop();
                continue;
            };
            let start = top.tags.start + skipped;
            let end = start
                + 1
                + tags[start..top.tags.end].windows(2).take_while(|pair| ties(pair)).count();
            top.tags.start = end;

            let ahead = top.prefetched.max(end)..top.tags.end.min(end + LOOKAHEAD);
            for at in ahead.clone().filter(|at| ties(&tags[at - 1..])) {
                for tag in &tags[at - 1..=at] {
                    prefetch(
                        records
                            .get(shape.id(*tag))
                            .as_ptr()
                            .wrapping_add(self.key.offset(top.from)),
                    );
                }
            }
            top.prefetched = ahead.end;

            // Looking for copies after every round could read a long key many times over.
            let (from, is_first_round) = (top.from, self.stack.len() == 1);
            if !(is_first_round && self.are_copies(records, shape, &tags[start..end], from)) {
                comparisons += self.round(records, shape, tags, start..end, from);
            }
        }
        comparisons
    }

    /// Whether the rest of the key is the same bytes in each record. That settles repeats of a long
    /// key much faster than its words do.
    fn are_copies(&self, records: &Records, shape: TagShape, tags: &[u64], from: WordAt) -> bool {
        let record = |tag: &u64| records.get(shape.id(*tag));
        (1..tags.len()).all(|at| {
            tags.get(at + LOOKAHEAD).map(record).into_iter().for_each(prefetch_record);
            self.key.has_same_bytes(from, record(&tags[0]), record(&tags[at]))
        })
    }

    /// Orders `tags[group]`, whose records agree before the word `from`, by their next key bits.
    fn round(
        &mut self,
        records: &Records,
        shape: TagShape,
        tags: &mut [u64],
        group: Range<usize>,
        mut from: WordAt,
    ) -> u64 {
        let tags = &mut tags[group.clone()];
        if tags.len() <= TINY {
            return self.insertion_sort(records, shape, tags, from);
        }
        loop {
            let next = match self.digester.digest(records, shape, tags, from) {
                Digest::Exhausted => None,
                Digest::Same(next) => self.first_difference(records, shape, tags, next),
                Digest::Packed(next) => {
                    if self.key.word_from(next, usize::MAX).is_some() {
                        self.stack.push(Unsettled {
                            prefetched: group.start,
                            tags: group,
                            from: next,
                        });
                    }
                    return u64::sort(&self.leapfrog, tags);
                }
            };
            let Some(next) = next else { return 0 };
            from = next;
        }
    }

    /// The first word in which the records differ, which skips a long shared prefix. Each is compared
    /// with the shortest, so that one very long record is not read again for every other.
    fn first_difference(
        &self,
        records: &Records,
        shape: TagShape,
        tags: &[u64],
        from: WordAt,
    ) -> Option<WordAt> {
        self.key
            .word_from(from, self.key.reach(records, &mut tags.iter().map(|tag| shape.id(*tag))))?;
        let group = || tags.iter().map(|tag| records.get(shape.id(*tag)));
        let shortest = group().min_by_key(|record| record.len())?;
        group()
            .filter_map(|record| self.key.first_difference(from, shortest, record))
            .map(|(at, _)| at)
            .min()
    }

    fn insertion_sort(
        &self,
        records: &Records,
        shape: TagShape,
        tags: &mut [u64],
        from: WordAt,
    ) -> u64 {
        let mut comparisons = 0;
        for next in 1..tags.len() {
            for at in (0..next).rev() {
                comparisons += 1;
                let order = self.key.compare_from(
                    from,
                    records.get(shape.id(tags[at])),
                    records.get(shape.id(tags[at + 1])),
                );
                if order.is_le() {
                    break;
                }
                tags.swap(at, at + 1);
            }
        }
        comparisons
    }
}
