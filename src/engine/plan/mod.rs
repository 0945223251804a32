//! The memory plan: every large buffer of a sort gets its size here.
//!
//! A sort is in one of three states at a time, and each may use the whole budget.
//!
//! ```text
//! runs in memory   | small chunks | the runs' blocks                                  |
//! runs on disk     | a chunk and two blocks for each worker     | a chunk being read   |
//! merging          | two blocks for each run  | ranges and their pieces | the output   |
//! ```

mod merging;
#[cfg(test)]
pub mod tests;

use super::block::SPARE;
use super::pipeline::Width;
use crate::error::{Error, Result};
use crate::storage::{PAGE, WriteOptions};
pub use merging::Pass;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

pub const MIN_BUDGET: usize = 64 * KIB;
/// Of the 16 MiB allowed beyond the budget, the program itself takes about five. This much is for
/// codecs, stacks and the like, before those count against the budget.
const ALLOWANCE: usize = 8 * MIB;
/// The stack, allocator arena and scratch of a worker, and its share of those of the other threads.
const WORKER_OVERHEAD: usize = 256 * KIB;
/// A compressed block and the codec's tables.
const RUN_CODEC_OVERHEAD: usize = 3 * MIB;
/// The narrowest merge holds this many records: two for each of two runs, and those under way.
const RECORDS_AT_ONCE: usize = 12;
/// The starts of records are noted in 32 bits.
const MAX_CHUNK: usize = (u32::MAX as usize) & !(PAGE - 1);
/// Below this, starting threads costs more than it saves.
const SMALL_INPUT: u64 = 256 * KIB as u64;
/// Larger chunks sort no faster, and leave threads idle at the start and the end. They are used
/// only to keep the number of runs near `FEW_RUNS`, beyond which a merge begins to slow.
const GOOD_CHUNK: usize = 64 * MIB;
const FEW_RUNS: u64 = 64;
/// A chunk that is mostly dropped or passed on should stay in the cache from the read to the end.
const CACHED_CHUNK: usize = 2 * MIB;
/// The results of such a chunk that may wait, which is enough if encoding makes it ten times larger.
const MOST_RESULTS: usize = 48;
/// Larger blocks read no faster, and the current blocks of all runs should fit the last cache.
const MAX_BLOCK: usize = 256 * KIB;
/// Direct writes smaller than the first are slow, and larger than the second no faster.
const DIRECT_WRITE: (usize, usize) = (256 * KIB, 8 * MIB);

/// What a sort asks for.
#[derive(Clone, Debug)]
pub struct Demand {
    pub budget: usize,
    pub threads: usize,
    pub fan_in: Option<usize>,
    /// Memory that the source and the sink take for themselves, and for each worker.
    pub overhead: usize,
    pub overhead_per_worker: usize,
    /// Memory to set aside for records that are far longer than the others.
    pub for_long_records: usize,
    /// What one record takes in a chunk. If sizes vary, it is the least.
    pub record_in_chunk: usize,
    /// What it takes in a block.
    pub record_in_block: usize,
    /// The input's size, if it is known.
    pub input: Option<InputSize>,
    /// Whether runs may come out smaller than their chunks.
    pub shrinks: bool,
    /// Whether only the first records are wanted, so that most of each chunk will be dropped.
    pub has_limit: bool,
    /// Whether every run must go to disk.
    pub must_spill: bool,
    pub compresses_runs: bool,
    /// Whether a chunk is filled by the reader thread, and not by the worker that sorts it.
    pub is_read_ahead: bool,
    /// How to tell the user that more memory would help.
    pub more_memory: String,
}

#[derive(Clone, Copy, Debug)]
pub struct InputSize {
    /// What all of it would take in chunks: as expected, and at most.
    pub in_chunks: u64,
    pub in_chunks_at_most: u64,
    /// What it is expected to take in blocks.
    pub in_blocks: u64,
}

impl InputSize {
    pub fn plus(self, other: Self) -> Self {
        Self {
            in_chunks: self.in_chunks.saturating_add(other.in_chunks),
            in_chunks_at_most: self.in_chunks_at_most.saturating_add(other.in_chunks_at_most),
            in_blocks: self.in_blocks.saturating_add(other.in_blocks),
        }
    }
}

/// Where the first runs go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Start {
    /// The input should fit one chunk of this size. What does not is spilled.
    InOneChunk(usize),
    InMemory,
    OnDisk,
}

#[derive(Clone, Copy, Debug)]
pub struct Chunks {
    pub size: usize,
    pub width: Width,
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub demand: Demand,
    /// The memory for chunks, blocks and pieces.
    usable: usize,
    pub start: Start,
    pub workers: usize,
    pub block: usize,
    pub in_memory: Chunks,
    /// The bytes of blocks that runs may fill before any goes to disk.
    pub held: usize,
    pub on_disk: Chunks,
    /// The size of each buffer of the output, or 0 for none.
    pub output_buffer: usize,
}

impl Plan {
    /// Fails with the budget that would do, if this one is too small for the records.
    pub fn new(demand: Demand) -> Result<Self, usize> {
        let needed = RECORDS_AT_ONCE * demand.record_in_block.max(demand.record_in_chunk / 2);
        let codec = if demand.compresses_runs { RUN_CODEC_OVERHEAD } else { 0 };
        let per_worker = WORKER_OVERHEAD + codec + demand.overhead_per_worker;
        // A worker must have more to work with than it costs, but the least budget still gets two.
        let worth_a_worker = (2 * per_worker).min(demand.budget / 2).max(needed);
        let workers = (demand.budget / worth_a_worker).clamp(1, demand.threads);
        let overhead = demand.overhead + workers * per_worker;
        let usable = (demand.budget - demand.for_long_records)
            .saturating_sub(overhead.saturating_sub(ALLOWANCE))
            .max(demand.budget.min(MIB) / 2);

        let one_chunk = (usable - usable / 8).saturating_sub(demand.record_in_block).min(MAX_CHUNK);
        let surely_fits = demand
            .input
            .filter(|it| it.in_chunks_at_most <= one_chunk as u64 && !demand.must_spill);
        if surely_fits.is_none() && usable + ALLOWANCE.saturating_sub(overhead) < needed {
            return Err(needed + overhead);
        }
        let (is_cramped, usable) = (usable < needed, usable.max(needed));

        let output_buffer = (usable / 32).min(DIRECT_WRITE.1) & !(DIRECT_WRITE.0 - 1);
        let on_disk = chunks_for_disk(&demand, workers, usable);
        let block = block_size(&demand, workers, usable, on_disk.size);
        let in_memory = chunks_for_memory(&demand, workers, usable / 8);
        // The chunks under way become blocks too, and the merge then takes the place of the chunks.
        let chunks = in_memory.width.tasks * in_memory.size;
        let under_way = chunks + in_memory.width.tasks * 2 * block;
        let merging = WriteOptions::BUFFERS * output_buffer + usable / merging::SHARE_WHEN_HELD;
        let held = usable.saturating_sub(under_way + merging.max(chunks));

        let start = match (surely_fits, demand.input) {
            _ if demand.must_spill => Start::OnDisk,
            (Some(size), _) if size.in_blocks <= SMALL_INPUT || workers == 1 || is_cramped => {
                Start::InOneChunk(size.in_chunks_at_most as usize)
            }
            (_, size)
                if workers == 1
                    && !demand.shrinks
                    && size.is_none_or(|it| it.in_chunks <= one_chunk as u64) =>
            {
                Start::InOneChunk(one_chunk)
            }
            (_, size) if demand.shrinks || size.is_none_or(|it| it.in_blocks <= held as u64) => {
                Start::InMemory
            }
            _ => Start::OnDisk,
        };
        Ok(Self { demand, usable, start, workers, block, in_memory, held, on_disk, output_buffer })
    }

    /// The pipeline and the size of the chunks where records are only passed on.
    pub fn scanning(&self) -> (Width, usize) {
        // The chunks get a quarter of the memory, and so do the results that wait to be written.
        let (workers, tasks) = (self.workers, self.workers + 1);
        let size = (self.usable / 4 / tasks).min(CACHED_CHUNK);
        let results = (self.usable / 4 / tasks / self.piece()).clamp(1, MOST_RESULTS);
        let width = Width { workers, tasks, results };
        (width, size.max(self.demand.record_in_chunk + SPARE))
    }

    /// The runs that the input will make if nothing is dropped, when its size is known.
    pub fn expected_runs(&self) -> Option<u64> {
        let (size, record) = (self.demand.input?, self.demand.record_in_chunk);
        let chunk = match self.start {
            _ if self.may_spill() => self.on_disk.size,
            Start::InOneChunk(_) => return Some(size.in_blocks.min(1)),
            _ => self.in_memory.size,
        };
        Some(size.in_chunks.div_ceil(((chunk - SPARE) / record * record) as u64))
    }

    /// Whether runs may go to disk.
    pub fn may_spill(&self) -> bool {
        match (self.start, self.demand.input) {
            (Start::InOneChunk(room), Some(size)) => size.in_chunks > room as u64,
            (Start::InMemory, Some(size)) => size.in_blocks > self.held as u64,
            _ => true,
        }
    }

    /// Refuses more runs than can be kept track of in a sixteenth of the budget and 4 MiB.
    pub fn check_runs(&self, runs: u64) -> Result<()> {
        const PER_RUN: usize = 128;
        match ((self.usable / 16 + 4 * MIB) / PER_RUN) as u64 {
            most if runs > most => {
                let problem =
                    format!("the input makes over {most} runs, the limit for this budget");
                Err(Error::usage(problem).remedy(&self.demand.more_memory))
            }
            _ => Ok(()),
        }
    }
}

/// A chunk holds one record at least, and whole pages.
fn chunks(demand: &Demand, workers: usize, size: usize) -> Chunks {
    let width = Width { workers, tasks: workers + usize::from(demand.is_read_ahead), results: 1 };
    Chunks { size: size.max(demand.record_in_chunk + SPARE).next_multiple_of(PAGE), width }
}

fn chunks_for_disk(demand: &Demand, workers: usize, room: usize) -> Chunks {
    // Each worker also has two blocks in hand, and a bit for the sign of each float zero.
    let room = room.saturating_sub((room / 8).max(2 * workers * demand.record_in_block));
    let count = chunks(demand, workers, 0).width.tasks;
    let mut size = (room / count).min(MAX_CHUNK) as u64 & !(PAGE as u64 - 1);
    if let Some(InputSize { in_chunks, .. }) = demand.input {
        size = size.min((in_chunks / FEW_RUNS).max(GOOD_CHUNK as u64));
        // Equal chunks, the same number for each worker, let the workers finish together.
        let count = in_chunks.div_ceil(size.max(1)).max(1).next_multiple_of(workers as u64);
        size = size.min(in_chunks / count + (2 * demand.record_in_chunk + SPARE) as u64);
    }
    chunks(demand, workers, size as usize)
}

fn chunks_for_memory(demand: &Demand, workers: usize, room: usize) -> Chunks {
    let largest = |len: u64| (len / FEW_RUNS).clamp(GOOD_CHUNK as u64 / 2, MAX_CHUNK as u64);
    let wanted = match demand.input.map(|size| size.in_chunks) {
        _ if demand.has_limit => CACHED_CHUNK,
        // With four chunks for each worker, none is left with much to do at the end.
        Some(len) => (len / (4 * workers as u64)).clamp(SMALL_INPUT, largest(len)) as usize,
        None => largest(0) as usize,
    };
    chunks(demand, workers, wanted.min(room / chunks(demand, workers, 0).width.tasks))
}

/// As large as lets all the runs merge at once in a quarter of the memory. Where that is unknown
/// or out of reach, it grows with the budget's root, so that the fan-in does too.
fn block_size(demand: &Demand, workers: usize, usable: usize, chunk: usize) -> usize {
    let held_runs = if demand.shrinks { 8 * (workers as u64 + 1) } else { 0 };
    let runs = demand.input.map_or(u64::MAX, |it| it.in_chunks / chunk as u64 + 1 + held_runs);
    let for_one_pass = ((usable / 4 / merging::BLOCKS_PER_RUN) as u64 / runs) as usize;
    let wanted = for_one_pass.min(usable / 128 / workers).max(8 * usable.isqrt());
    // Large records get blocks that hold a whole number of them, so that none is half empty.
    let record = demand.record_in_block;
    let whole_records = record * (usable / 64 / record).clamp(1, 8) + SPARE;
    whole_records.max(1 << wanted.clamp(PAGE, MAX_BLOCK).ilog2()).next_multiple_of(PAGE)
}
