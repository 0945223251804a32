//! Cuts the keys of all the runs into ranges, which can be merged apart.
//!
//! The blocks of all the runs are taken in the order of their first records. After a few, the first
//! record of the last one taken becomes a bound. No block that is still to come has a record before
//! that bound. So the records between it and the bound before lie in the blocks just taken, or in
//! the one block of each run that was current before them.
//!
//! ```text
//!                     bound 20        bound 47
//! run 0    [ 3 .. 17 ][ 20 ..... 38 ][ 41 .:. 60 ]      The range from 20 to 47 takes the blocks that
//! run 1      [ 9 ......:.. 31 ][ 33 .......:. 52 ]      start at 33, 41 and 47. The three that were
//! run 2        [ 12 ...:.............. 44 ][ 47 .. 70 ] current hold the rest of its records.
//! ```
//!
//! Every block is read once, and is shared by the ranges that it reaches into. Among equal keys
//! the earlier run comes first, so even a single key can be cut into many ranges.

use std::collections::VecDeque;
use std::sync::Arc;

use super::sections::{Slice, rank};
use super::supply::Supply;
use crate::engine::Engine;
use crate::engine::runs::LazyBlock;
use crate::error::Result;
use crate::storage::Pool;

#[derive(Clone)]
struct RunBlock {
    run: usize,
    block: Arc<LazyBlock>,
}

/// The records from the first of `lower` up to, and not including, the first of `upper`.
pub struct KeyRange {
    runs: usize,
    /// The blocks that were current when the range began, then those that it took.
    blocks: Vec<RunBlock>,
    /// `None` for the start of all keys, and for their end.
    lower: Option<RunBlock>,
    upper: Option<RunBlock>,
}

pub struct RangeCutter<'c, 'r> {
    engine: &'c Engine<'c>,
    pool: &'c Pool,
    supply: Supply<'c, 'r>,
    /// The bytes of blocks that a range takes.
    goal: usize,
    /// The next block of each run that has one, in the order of their first records.
    upcoming: VecDeque<RunBlock>,
    /// The block of each run that was taken last.
    current: Vec<Option<RunBlock>>,
    lower: Option<RunBlock>,
}

impl<'c, 'r> RangeCutter<'c, 'r> {
    pub fn new(
        engine: &'c Engine,
        pool: &'c Pool,
        supply: Supply<'c, 'r>,
        goal: usize,
    ) -> Result<Self> {
        let (runs, upcoming) = (supply.run_count(), VecDeque::new());
        let current = vec![None; runs];
        let mut cutter = Self { engine, pool, supply, goal, upcoming, current, lower: None };
        (0..runs).try_for_each(|run| cutter.look_ahead(run))?;
        Ok(cutter)
    }

    pub fn next_range(&mut self) -> Result<Option<KeyRange>> {
        if self.upcoming.is_empty() {
            return Ok(None);
        }
        let mut blocks: Vec<RunBlock> = self.current.iter().flatten().cloned().collect();
        let mut taken = 0;
        while taken < self.goal
            && let Some(next) = self.upcoming.pop_front()
        {
            // A block that is nearly empty takes as much memory as a full one.
            taken += next.block.len.max(self.pool.block());
            self.current[next.run] = Some(next.clone());
            self.look_ahead(next.run)?;
            blocks.push(next);
        }
        let upper = blocks.last().filter(|_| !self.upcoming.is_empty()).cloned();
        let lower = std::mem::replace(&mut self.lower, upper.clone());
        Ok(Some(KeyRange { runs: self.current.len(), blocks, lower, upper }))
    }

    /// Puts the next block of `run` in its place among the upcoming ones.
    fn look_ahead(&mut self, run: usize) -> Result<()> {
        let Some(block) = self.supply.next_block(run)? else { return Ok(()) };
        let (new, mut place) = (RunBlock { run, block: block.into() }, 0..self.upcoming.len());
        while !place.is_empty() {
            let middle = place.start + place.len() / 2;
            place = match self.starts_before(&self.upcoming[middle], &new)? {
                true => middle + 1..place.end,
                false => place.start..middle,
            };
        }
        self.upcoming.insert(place.start, new);
        Ok(())
    }

    /// Whether `a` starts before `b`. Only if their fences cannot tell are they read to find out.
    fn starts_before(&self, a: &RunBlock, b: &RunBlock) -> Result<bool> {
        let order = match a.block.fence.compare(&b.block.fence) {
            Some(order) => order,
            None => self
                .engine
                .key
                .compare(a.first(self.engine, self.pool)?, b.first(self.engine, self.pool)?),
        };
        Ok(order.then(a.run.cmp(&b.run)).is_lt())
    }
}

impl RunBlock {
    fn first(&self, engine: &Engine, pool: &Pool) -> Result<&[u8]> {
        Ok(self.block.get(engine.record_size, pool)?.records().get(0))
    }
}

/// The records of a range.
pub struct Contents<'b> {
    /// None is empty. They are in the order of their runs, and within a run in its own order.
    pub slices: Vec<Slice<'b>>,
    /// The bytes of each run that come before the range, and before its end.
    pub starts: Vec<u64>,
    pub ends: Vec<u64>,
}

impl KeyRange {
    /// Reads the blocks that no other range has, and finds the range's ends in each run.
    pub fn read(&self, engine: &Engine, pool: &Pool) -> Result<Contents<'_>> {
        // The range's own blocks come first, as other workers may be reading the rest just now.
        let mut blocks = Vec::with_capacity(self.blocks.len());
        for RunBlock { run, block } in self.blocks.iter().rev() {
            blocks.push((*run, block.before, block.get(engine.record_size, pool)?.records()));
        }
        blocks.sort_by_key(|(run, before, _)| (*run, *before));
        let [lower, upper] = [&self.lower, &self.upper].map(|bound| {
            let bound = bound.as_ref();
            bound.map(|it| Ok((it.run, it.block.before, it.first(engine, pool)?))).transpose()
        });
        let (lower, upper): (Result<_>, Result<_>) = (lower, upper);
        let (lower, upper) = (lower?, upper?);

        let (starts, ends) = (vec![0; self.runs], vec![0; self.runs]);
        let mut contents = Contents { slices: Vec::new(), starts, ends };
        // Going backwards leaves each run with the start in its first block, and the end in its last.
        for (run, before, records) in blocks.into_iter().rev() {
            let rank_of = |(bound_run, bound_before, bound)| match run == bound_run {
                true if before < bound_before => records.len(),
                true => 0,
                false => rank(engine.key, &records, bound, run < bound_run),
            };
            let within = lower.map_or(0, rank_of)..upper.map_or(records.len(), rank_of);
            debug_assert!(within.start <= within.end, "the bounds are in order");
            let bytes_before = |record| before + records.span(0..record).len() as u64;
            contents.starts[run] = bytes_before(within.start);
            contents.ends[run] = contents.ends[run].max(bytes_before(within.end));
            contents.slices.extend((!within.is_empty()).then(|| records.slice(within)));
        }
        contents.slices.reverse();
        Ok(contents)
    }
}
