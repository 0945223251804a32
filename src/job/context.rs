//! What a job has before it looks at any file: its resources, and its ways to the caller.

use std::sync::Arc;
use std::thread;
use std::time::Instant;

use crate::engine::MIN_BUDGET;
use crate::error::{Error, Result};
use crate::options::{FAN_IN, LIMIT, MEMORY, NUMBER, PER, SPLIT, SUM, THREADS, UNIQUE, Verb};
use crate::progress::Monitor;
use crate::read::{MIN_DECODER_MEMORY, StreamOptions};
use crate::size::Size;
use crate::storage::{Gate, limits};
use crate::{Leapfrog, Sort};

const DEFAULT_K: u32 = 3;
const MAX_THREADS: usize = 1024;
const MIB: usize = 1 << 20;

pub struct Context<'s> {
    pub sort: &'s Sort,
    pub verb: Verb,
    pub budget: usize,
    pub threads: usize,
    pub leapfrog: Leapfrog,
    pub gate: Arc<Gate>,
    pub monitor: Arc<Monitor>,
    pub started: Instant,
}

impl<'s> Context<'s> {
    /// Refuses options that `verb` does not take, or that cannot work together.
    pub fn new(sort: &'s Sort, verb: Verb) -> Result<Self> {
        sort.refuse_options(verb)?;
        Self::taking_any_options(sort, verb)
    }

    pub fn taking_any_options(sort: &'s Sort, verb: Verb) -> Result<Self> {
        let started = Instant::now();
        let leapfrog = Leapfrog::new(sort.k.unwrap_or(DEFAULT_K), sort.kernel)?;
        // Half of what is free leaves room to cache the runs.
        let default_budget = || (limits::memory().free / 2).saturating_sub(8 << 20).max(MIB as u64);
        let budget =
            usize::try_from(sort.memory.unwrap_or_else(default_budget)).unwrap_or(usize::MAX);
        let cpus = || thread::available_parallelism().map_or(1, |cpus| cpus.get().min(MAX_THREADS));
        let (budget, threads) =
            (budget.min(isize::MAX as usize / 256), sort.threads.unwrap_or_else(cpus));
        check_ranges(sort, budget, threads)?;
        check_combinations(sort)?;

        let gate = Gate::new(sort.cancel.clone());
        #[cfg(test)]
        let gate = gate.with_faults(sort.faults.clone());
        let (gate, monitor) = (Arc::new(gate), Arc::new(Monitor::new(sort)));
        Ok(Self { sort, verb, budget, threads, leapfrog, gate, monitor, started })
    }

    /// The longest line, header or trailer that the budget allows. A few copies of each exist at once.
    pub fn longest_item(&self) -> usize {
        2 * MIB + self.budget / 8
    }

    pub fn stream_options(&self) -> StreamOptions {
        let window = 1 << (self.budget / 8).max(MIN_DECODER_MEMORY).ilog2();
        // Each worker may keep an input open until it has read its chunk.
        let defers_reads = self.threads + 16 <= limits::spare_descriptors() / 2;
        StreamOptions { gate: self.gate.clone(), defers_reads, window, codec: None, is_text: false }
    }
}

fn check_ranges(sort: &Sort, budget: usize, threads: usize) -> Result<()> {
    if budget < MIN_BUDGET {
        Err(Error::usage(format!("{MEMORY} is only {}", Size(budget as u64)))
            .remedy("give a size with its unit, such as 256M; the least is 64K"))
    } else if !(1..=MAX_THREADS).contains(&threads) {
        Err(Error::usage(format!("{THREADS} is {threads}"))
            .remedy(format!("give from 1 to {MAX_THREADS}")))
    } else if sort.fan_in.is_some_and(|runs| runs < 2) {
        Err(Error::usage("a merge needs two runs at least")
            .remedy(format!("give {} or more", FAN_IN.with(2))))
    } else if sort.split == Some(0) {
        Err(Error::usage(format!("{SPLIT} is 0")).remedy("give a size such as 100M"))
    } else {
        Ok(())
    }
}

fn check_combinations(sort: &Sort) -> Result<()> {
    let (sums, has_per) = (!sort.sums.is_empty(), !sort.per.is_empty());
    let (problem, remedy) = if sort.unique.is_some() && sums {
        (
            format!("{UNIQUE} and {SUM} each make one record of a key"),
            format!("give one of them: {SUM} keeps the first record"),
        )
    } else if has_per && sort.limit.is_none() {
        (
            format!("{PER} needs a number of records"),
            format!("give {} for the first of each", LIMIT.with(1)),
        )
    } else if has_per && (sort.unique.is_some() || sums) {
        (
            format!("{PER} cannot follow {UNIQUE} or {SUM} in one job"),
            "run two jobs, one after the other".into(),
        )
    } else if sums && sort.number.is_some() {
        (format!("a total of {SUM} has no one place in the input"), format!("leave out {NUMBER}"))
    } else {
        return Ok(());
    };
    Err(Error::usage(problem).remedy(remedy))
}
