//! What a job asks for, and how much of its budget is left for records.

use super::{KIB, MAX_CHUNK, MIB};
use crate::error::{Error, Result};
use crate::read::Footprint;
use crate::read::MIN_DECODER_MEMORY;
use crate::record::{Framing, MAX_RECORD};
use crate::size::Size;
use crate::storage::limits;

pub const MIN_BUDGET: usize = 64 * KIB;

/// Of the 16 MiB allowed beyond the budget, the program itself takes about five. This much is for
/// codecs, stacks and the like, before those count against the budget.
const ALLOWANCE: usize = 8 * MIB;

/// The stacks and allocator arenas of a sorter and its share of the other threads.
const SORTER_OVERHEAD: usize = 256 * KIB;

/// A compressed block and the codec's tables.
const RUN_CODEC_OVERHEAD: usize = 3 * MIB;

/// The narrowest merge holds this many records: three for each of two runs, and the batches.
const RECORDS_AT_ONCE: usize = 12;

/// The budget if none is given: half of what is free, which leaves room to cache the runs.
pub fn default_budget() -> u64 {
    (limits::memory().free / 2).saturating_sub(ALLOWANCE as u64).max(MIB as u64)
}

/// The longest line, header or trailer that a budget allows. A few copies of each exist at once.
pub fn longest_item(budget: usize) -> usize {
    2 * MIB + budget / 8
}

/// The largest window that a compressed input may need.
pub fn decoder_window(budget: usize) -> usize {
    1 << (budget / 8).max(MIN_DECODER_MEMORY).ilog2()
}

#[derive(Clone, Copy, Debug)]
pub struct Demand {
    pub budget: usize,
    pub threads: usize,
    pub fan_in: Option<usize>,
    /// Memory taken by codecs, writers, headers and the layout.
    pub overhead: usize,
    /// The footprint of records while they are sorted.
    pub footprint: Footprint,
    /// The bytes of all the records, if known.
    pub input: Option<u64>,
    /// Whether runs may come out smaller than their chunks.
    pub shrinks: bool,
    pub has_limit: bool,
    /// Whether every run must go to disk, for a checkpoint.
    pub must_spill: bool,
    pub compresses_runs: bool,
}

pub(super) struct Means {
    pub sorters: usize,
    /// The memory for chunks, blocks and batches.
    pub usable: usize,
    /// The memory for blocks that one long line has made larger than the others.
    pub for_long_lines: usize,
    /// The largest chunk, if it is the only one.
    pub alone: usize,
    /// Whether the records are so large that only sorting them in one chunk keeps the budget.
    pub is_cramped: bool,
}

impl Demand {
    /// The size of a record; the least, for lines.
    pub(super) fn record_size(&self) -> usize {
        if let Framing::Fixed(size) = self.footprint.framing { size } else { 1 }
    }

    pub(super) fn one_record(&self) -> usize {
        self.footprint.of(self.record_size(), 1)
    }

    /// The most that the whole input can take up in a chunk, with a line end added.
    pub(super) fn greatest_footprint(&self) -> Option<u64> {
        let beside = |len: u64| {
            (len / self.record_size() as u64).saturating_mul(self.footprint.of_another(0) as u64)
        };
        self.input.map(|len| {
            len.saturating_add(beside(len)).saturating_add(self.footprint.of(4, 2) as u64)
        })
    }

    /// Whether the input's footprint is known, and not just bounded.
    pub(super) fn is_exact(&self) -> bool {
        self.input.is_some() && matches!(self.footprint.framing, Framing::Fixed(_))
    }

    pub(super) fn means(&self) -> Result<Means> {
        let (budget, needed) = (self.budget, RECORDS_AT_ONCE * self.one_record());
        let per_sorter =
            SORTER_OVERHEAD + if self.compresses_runs { RUN_CODEC_OVERHEAD } else { 0 };
        // A sorter must have more to work with than it costs, but the least budget still gets two.
        let sorters =
            (budget / (2 * per_sorter).min(budget / 2).max(needed)).clamp(1, self.threads);
        let overhead = self.overhead + sorters * per_sorter;

        let held_back = if let Framing::Lines(_) = self.footprint.framing {
            (budget / 4).min(3 * MAX_RECORD)
        } else {
            0
        };
        let usable = (budget - held_back)
            .saturating_sub(overhead.saturating_sub(ALLOWANCE))
            .max(budget.min(MIB) / 2);
        let alone = (usable - usable / 8).saturating_sub(self.record_size()).min(MAX_CHUNK);

        let fits_alone =
            !self.must_spill && self.greatest_footprint().is_some_and(|len| len <= alone as u64);
        if !fits_alone && usable + ALLOWANCE.saturating_sub(overhead) < needed {
            return Err(Error::usage(format!(
                "--memory is too small for records of {}",
                Size(self.record_size() as u64)
            ))
            .remedy(format!("give at least {}M", (needed + overhead).div_ceil(MIB))));
        }
        // A long line is also in two batches while it is merged, so its blocks get a third.
        let for_long_lines =
            if held_back > 0 { (held_back + ALLOWANCE.saturating_sub(overhead)) / 3 } else { 0 };
        Ok(Means {
            sorters,
            usable: usable.max(needed),
            for_long_lines,
            alone,
            is_cramped: usable < needed,
        })
    }
}
