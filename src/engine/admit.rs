//! Decides which records of a chunk go on: those that are records at all, pass the filter, and
//! could be within the limit. It checks their fields, and their order if asked.

use std::cmp::Ordering::{self, Equal};
use std::ops::AddAssign;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::Job;
use crate::error::{Error, Result};
use crate::read::Chunk;
use crate::record::{Framing, Key, Records, WordAt};
use crate::sync::lock;

/// Records taken through all the steps together, while they are in the cache.
const BATCH: usize = 1024;

/// What reading has found. Checkpoints store it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub records: u64,
    /// The records that passed the filter.
    pub kept: u64,
    pub empty_lines: u64,
    pub invalid_fields: u64,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.records += other.records;
        self.kept += other.kept;
        self.empty_lines += other.empty_lines;
        self.invalid_fields += other.invalid_fields;
    }
}

/// A record that the limit cannot reach past. Later keys need not be sorted at all.
#[derive(Default)]
pub struct Cutoff(Mutex<Option<Vec<u8>>>);

impl Cutoff {
    pub fn offer(&self, key: &Key, record: &[u8]) {
        let mut best = lock(&self.0);
        if best.as_ref().is_none_or(|best| key.compare(record, best).is_lt()) {
            *best = Some(record.to_vec());
        }
    }

    pub fn clear(&self) {
        *lock(&self.0) = None;
    }

    fn get(&self) -> Option<Vec<u8>> {
        lock(&self.0).clone()
    }
}

/// Follows the order of records from one chunk to the next.
#[derive(Default)]
pub struct OrderWatch {
    /// Empty before the first record.
    last: Vec<u8>,
    pub duplicates: u64,
    /// Where in its chunk the first record of all was, and the first that was out of order.
    first: Option<usize>,
    pub disorder: Option<usize>,
}

impl OrderWatch {
    /// Adds the step from `last`, which ended the chunks before, to `chunk`, which it has followed.
    pub fn after(mut self, last: &mut Vec<u8>, key: &Key, chunk: &Chunk) -> Self {
        if let Some(first) = self.first {
            std::mem::swap(&mut self.last, last);
            let within = self.disorder.take();
            self.compare(key, chunk.batch.records().get(0), first);
            self.disorder = self.disorder.or(within);
        }
        self
    }

    /// Takes note of one record.
    fn compare(&mut self, key: &Key, record: &[u8], at: usize) {
        self.first.get_or_insert(at);
        if !self.last.is_empty() {
            self.note(key.compare(&self.last, record), at);
        }
    }

    #[inline]
    fn note(&mut self, order: Ordering, at: usize) {
        self.duplicates += u64::from(order.is_eq());
        if order.is_gt() {
            self.disorder.get_or_insert(at);
        }
    }

    fn follow(&mut self, key: &Key, records: &Records, ids: &[u32], leads: &[u64]) {
        let (Some(&first), Some(&last)) = (ids.first(), ids.last()) else { return };
        let record = |id: u32| records.get(id as usize);
        self.compare(key, record(first), first as usize);
        let second_word = key.word_from(WordAt::default().next(), usize::MAX);
        for (ids, leads) in
            ids.windows(2).zip(leads.windows(2)).filter(|(_, leads)| leads[0] >= leads[1])
        {
            let order = match (leads[0].cmp(&leads[1]), second_word) {
                (Equal, Some(from)) => key.compare_from(from, record(ids[0]), record(ids[1])),
                (order, _) => order,
            };
            self.note(order, ids[1] as usize);
        }
        record(last).clone_into(&mut self.last);
    }
}

/// Narrows `ids`, whose first key words are `leads`, to the records that are not after `cutoff`.
fn keep_through(key: &Key, cutoff: &[u8], records: &Records, ids: &mut Vec<u32>, leads: &[u64]) {
    let bound = key.lead(cutoff);
    // Most batches keep nothing. Signs of differences show that on vectors that cannot compare words.
    if leads.iter().fold(-1, |signs, lead| signs & ((bound / 2) as i64 - (lead / 2) as i64)) < 0 {
        return ids.clear();
    }
    let mut kept = 0;
    for (at, lead) in leads.iter().enumerate().filter(|(_, lead)| **lead <= bound) {
        if *lead < bound || key.compare(records.get(ids[at] as usize), cutoff).is_le() {
            ids[kept] = ids[at];
            kept += 1;
        }
    }
    ids.truncate(kept);
}

pub fn out_of_order() -> Error {
    Error::data("out of order: its key is less than the one before it")
}

impl Job {
    /// Indexes `chunk` and leaves in it only the records that go on.
    pub fn admit(&self, chunk: &mut Chunk, mut watch: Option<&mut OrderWatch>) -> Result<Tally> {
        let (key, count, cutoff) = (self.key(), chunk.batch.count(), self.cutoff.get());
        chunk.batch.index();
        let has_empty_lines = match key.layout.framing {
            Framing::Lines(ends) => {
                (0..count).any(|at| ends.is_empty(chunk.batch.records().get(at)))
            }
            Framing::Fixed(_) => false,
        };
        let mut tally = Tally::default();
        if !has_empty_lines
            && self.filter.is_none()
            && self.checked.is_empty()
            && watch.is_none()
            && cutoff.is_none()
        {
            return Ok(Tally { records: count as u64, kept: count as u64, ..tally });
        }

        let (mut ids, mut leads, mut kept) = (Vec::with_capacity(BATCH), [0; BATCH], 0);
        for start in (0..count).step_by(BATCH) {
            let records = chunk.batch.records();
            ids.clear();
            ids.extend(start as u32..count.min(start + BATCH) as u32);
            if let (Framing::Lines(ends), true) = (key.layout.framing, has_empty_lines) {
                ids.retain(|id| !ends.is_empty(records.get(*id as usize)));
            }
            tally.records += ids.len() as u64;
            let checked = self.filter_and_check(&records, &mut ids, &mut tally);
            checked.map_err(|(id, error)| self.explain(chunk, error, id as usize))?;

            if watch.is_some() || cutoff.is_some() {
                key.load(WordAt::default(), &records, &ids, &mut leads);
            }
            let leads = &leads[..ids.len()];
            if let Some(watch) = &mut watch {
                watch.follow(key, &records, &ids, leads);
            }
            if let Some(cutoff) = &cutoff {
                keep_through(key, cutoff, &records, &mut ids, leads);
            }
            if kept < start || ids.len() < count.min(start + BATCH) - start {
                chunk.batch.move_down(&ids, kept);
            }
            kept += ids.len();
        }
        chunk.batch.truncate(kept);
        Ok(Tally { empty_lines: count as u64 - tally.records, ..tally })
    }

    fn filter_and_check(
        &self,
        records: &Records,
        ids: &mut Vec<u32>,
        tally: &mut Tally,
    ) -> Result<(), (u32, Error)> {
        if let Some(filter) = &self.filter {
            filter.retain(records, ids)?;
        }
        tally.kept += ids.len() as u64;
        if self.checked.is_empty() {
            return Ok(());
        }
        let layout = &self.key().layout;
        for &id in &*ids {
            let record = records.get(id as usize);
            for field in self.checked.iter().filter(|field| !layout.is_valid(record, field)) {
                if !self.description.invalid_is_missing {
                    return Err((id, layout.invalid(record, field)));
                }
                tally.invalid_fields += 1;
            }
        }
        Ok(())
    }

    /// Names the record at fault. Near the top of a text file that is often a title or a heading.
    fn explain(&self, chunk: &Chunk, error: Error, at: usize) -> Error {
        const HEADINGS: u64 = 10;
        let error = chunk.locate(error, at);
        match error.record() {
            Some(line)
                if self.key().layout.is_lines()
                    && line <= self.description.header as u64 + HEADINGS =>
            {
                error.also(format!("if the line is a title or a heading, give --header {line}; if a footer, --trailer"))
            }
            _ if self.key().layout.is_lines() => {
                error.also("if the line is a footer, give --trailer")
            }
            _ => error,
        }
    }
}
