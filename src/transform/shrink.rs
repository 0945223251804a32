//! Makes runs smaller: groups are condensed, and records that a limit cannot reach are dropped.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Mutex;

use super::combine::{Stretch, stretches};
use super::{Combine, Group, Held};
use crate::engine::{KeyWords, Shrink, Shrinker};
use crate::record::{RecordList, Records, WordAt};
use crate::sync::lock;

/// A held record that the limit cannot reach past. Later keys need not be sorted at all.
#[derive(Default)]
pub struct Cutoff(Mutex<Option<Vec<u8>>>);

impl Cutoff {
    fn offer(&self, key: &dyn KeyWords, record: &[u8]) {
        let mut best = lock(&self.0);
        if best.as_ref().is_none_or(|best| key.compare(record, best).is_lt()) {
            *best = Some(record.to_vec());
        }
    }

    pub fn get(&self) -> Option<Vec<u8>> {
        lock(&self.0).clone()
    }
}

/// Lists those of `records` that do not come after `cutoff`. `words` is scratch.
pub fn select_through(
    key: &dyn KeyWords,
    cutoff: &[u8],
    records: &Records,
    words: &mut Vec<u64>,
    chosen: &mut Vec<u32>,
) {
    words.resize(records.len(), 0);
    key.load_all(WordAt::default(), records, words);
    let bound = key.word(WordAt::default(), cutoff);
    chosen.clear();
    // Most batches keep nothing. The signs of differences show that even on CPUs whose vectors
    // cannot compare 64-bit words.
    if words.iter().fold(-1, |signs, word| signs & ((bound / 2) as i64 - (word / 2) as i64)) < 0 {
        return;
    }
    let is_within = |at: usize| {
        words[at] < bound || words[at] == bound && key.compare(records.get(at), cutoff).is_le()
    };
    chosen.extend((0..records.len()).filter(|at| is_within(*at)).map(|at| at as u32));
}

#[derive(Clone, Copy)]
pub struct Shrinking<'a> {
    pub held: &'a Held,
    pub combine: Option<&'a dyn Combine>,
    /// The most groups that the output takes or, without `combine`, the most records.
    pub limit: u64,
    pub cutoff: &'a Cutoff,
}

impl Shrink for Shrinking<'_> {
    fn start(&self) -> Box<dyn Shrinker + '_> {
        Box::new(ShrinkingRun {
            rule: *self,
            group: self.combine.map(Combine::group),
            wanted: self.limit,
        })
    }
}

struct ShrinkingRun<'a> {
    rule: Shrinking<'a>,
    group: Option<Box<dyn Group + 'a>>,
    /// How many more records, or whole groups, can still reach the output.
    wanted: u64,
}

impl Shrinker for ShrinkingRun<'_> {
    fn shrink(&mut self, sorted: Records, kept: &mut RecordList) -> ControlFlow<()> {
        let all_singles = || vec![Stretch { records: 0..sorted.len(), is_one_group: false }];
        let key = self.rule.held.group_key();
        for Stretch { records, is_one_group } in
            self.group.as_ref().map_or_else(all_singles, |_| stretches(key, &sorted))
        {
            // The last group may go on in the next batch, so it is counted there or not at all.
            let is_open = self.group.is_some() && records.end == sorted.len();
            let whole = if is_one_group { 1 } else { records.len() } - usize::from(is_open);
            let is_enough = whole as u64 >= self.wanted;
            let end = if is_enough && !is_one_group {
                records.start + self.wanted as usize
            } else {
                records.end
            };
            match &mut self.group {
                Some(group) if is_one_group => group.condense(sorted.slice(records), kept),
                _ => kept.extend(sorted.slice(records.start..end)),
            }
            if is_enough {
                self.rule.cutoff.offer(key, sorted.get(end.max(1) - 1));
                return Break(());
            }
            self.wanted -= whole as u64;
        }
        Continue(())
    }
}
