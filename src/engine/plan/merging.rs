//! The memory plan of a merge.
//!
//! Each run keeps its current block, and its next one if that had to be read early. Each range that
//! is under way keeps the blocks that it took and the pieces that wait to be written. Each worker
//! has the piece that it is filling, and scratch of twice that.

use super::{ALLOWANCE, KIB, MIB, Plan};
use crate::engine::block::SPARE;
use crate::engine::pipeline::Width;
use crate::storage::{PAGE, WriteOptions};

pub(super) const BLOCKS_PER_RUN: usize = 2;
/// The ranges get one part in this many of the memory, and less if the runs themselves fill it.
const SHARE: usize = 3;
pub(super) const SHARE_WHEN_HELD: usize = 16;
/// A piece and its scratch should fit the second-level cache.
const GOOD_PIECE: usize = 512 * KIB;
/// A range is this many sections, so that finding its ends in every run costs little beside merging.
const SECTIONS_PER_RANGE: usize = 2;
/// A section fills one piece for every so many runs, so that it has enough of each run to be worth
/// a search. It fills no more than `MOST_PIECES`, as it would otherwise leave the last cache.
const RUNS_PER_PIECE: usize = 10;
const MOST_PIECES: usize = 4;
/// So many more pieces than a usual range has may wait to be written, as ranges differ in size.
const SPARE_PIECES: usize = 2;
/// Encoding can turn one piece into several results, and a worker stalls once those that wait are
/// too many. Where memory allows, so many may wait for each piece of a range.
const RESULTS_PER_PIECE: usize = 6;
/// With smaller pieces, more threads would only spend their time on hand-overs.
const SMALL_PIECE: usize = 32 * KIB;

#[derive(Clone, Copy, Debug)]
pub struct MergePlan {
    pub width: Width,
    /// The bytes of blocks that a range takes, and the size of a piece.
    pub range: usize,
    pub piece: usize,
    pub pieces_per_section: usize,
}

impl MergePlan {
    fn new(workers: usize, piece: usize, pieces_per_section: usize) -> Self {
        let pieces = SECTIONS_PER_RANGE * pieces_per_section;
        let width = Width { workers, tasks: workers + 1, results: pieces + SPARE_PIECES };
        Self { width, range: pieces * piece, piece, pieces_per_section }
    }

    /// Lets more results wait, as far as `memory` stays within `share`.
    fn with_more_results(mut self, block: usize, share: usize) -> Self {
        let affordable = share.saturating_sub(self.memory(block)) / (self.width.tasks * self.piece);
        let useful = RESULTS_PER_PIECE * self.range / self.piece;
        self.width.results = useful.min(self.width.results + affordable);
        self
    }

    /// The most that it takes beside the runs' own blocks, of which the largest has `block` bytes.
    pub(super) fn memory(&self, block: usize) -> usize {
        let Width { workers, tasks, results } = self.width;
        tasks * (self.range.max(block) + (results + 1) * self.piece) + workers * 3 * self.piece
    }
}

impl Plan {
    /// The threads and buffers for merging `runs` whose largest block has `block` bytes.
    pub fn merge(&self, runs: usize, block: usize, are_held: bool) -> MergePlan {
        let share = self.usable / if are_held { SHARE_WHEN_HELD } else { SHARE };
        // A block that is larger than the others holds one long record, and so may a piece.
        let record = if block > self.block { block } else { self.demand.record_in_block + SPARE };
        let pieces_of = |workers| MergePlan::new(workers, 1, 1).memory(0);
        let least = SMALL_PIECE.min(share / pieces_of(2)).max(record);
        let fits = |workers: &usize| pieces_of(*workers) * least <= share;
        let workers = (2..=self.workers).take_while(fits).last().unwrap_or(1);
        let piece = ((share / pieces_of(workers)).min(GOOD_PIECE) / PAGE * PAGE).max(PAGE);
        let narrowest = MergePlan::new(workers, piece, 1);
        if piece < record {
            // Each piece is a single record, and so few can be afforded.
            let width = Width { workers, tasks: workers, results: 0 };
            return MergePlan { width, range: 1, ..narrowest };
        }
        let wider = 2..=runs.div_ceil(RUNS_PER_PIECE).min(MOST_PIECES);
        let wider = wider.map(|pieces| MergePlan::new(workers, piece, pieces));
        let fitting = wider.take_while(|plan| plan.memory(block) <= share).last();
        fitting.unwrap_or(narrowest).with_more_results(block, share)
    }

    /// The size of a piece of the result that is not merged.
    pub fn piece(&self) -> usize {
        self.merge(1, self.block, true).piece
    }

    /// The memory that merging a run of `len` bytes takes, if its largest block has `block` bytes.
    pub fn cost_of_run(&self, len: u64, block: usize) -> usize {
        let all_of_it = usize::try_from(len).unwrap_or(usize::MAX);
        all_of_it
            .saturating_add(BLOCKS_PER_RUN * self.block)
            .min(BLOCKS_PER_RUN * block.max(self.block))
    }

    /// A feed also has a block that is being loaded, and the chunk that this comes from.
    pub fn cost_of_feed(&self) -> usize {
        (BLOCKS_PER_RUN + 2) * self.block
    }

    /// How many runs can be merged at once, whichever they are, given the cost of each.
    pub fn fan_in(&self, costs: impl Iterator<Item = usize>) -> usize {
        let mut costs: Vec<usize> = costs.collect();
        costs.sort_by(|a, b| b.cmp(a));
        // A long record is also in a range and in pieces while it is merged, so its run gets a third.
        let mut spare = match self.demand.for_long_records {
            0 => 0,
            set_aside => (set_aside + ALLOWANCE.saturating_sub(self.demand.overhead + MIB)) / 3,
        };
        for cost in &mut costs {
            let covered = cost.saturating_sub(BLOCKS_PER_RUN * self.block).min(spare);
            (*cost, spare) = (*cost - covered, spare - covered);
        }
        let others = self.merge(costs.len(), self.block, false).memory(self.block)
            + WriteOptions::BUFFERS * self.output_buffer;
        // The least sizes of buffers may exceed a tiny budget's share, which the allowance covers.
        let mut room = self.usable.saturating_sub(others).max((self.usable / 2).min(MIB));
        let fitting =
            costs.iter().map_while(|cost| room.checked_sub(*cost).map(|rest| room = rest));
        fitting.count().min(self.demand.fan_in.unwrap_or(usize::MAX)).max(2)
    }

    fn usual_fan_in(&self, runs: u64) -> u64 {
        self.fan_in((0..runs).map(|_| self.cost_of_run(0, self.block))) as u64
    }

    /// The most merges that a record of `runs` ordinary runs goes through.
    pub fn expected_passes(&self, runs: u64, are_held: bool) -> u32 {
        let fan_in = match are_held {
            true => self.demand.fan_in.unwrap_or(usize::MAX) as u64,
            false => self.usual_fan_in(runs),
        };
        runs.saturating_sub(1).checked_ilog(fan_in).map_or(0, |log| log + 1)
    }

    /// How many of `runs` ordinary runs the first of several passes merges.
    pub fn runs_in_first_pass(&self, runs: u64) -> u64 {
        Pass::new(runs as usize, self.usual_fan_in(runs) as usize).merged as u64
    }
}

/// The least merging after which each further pass can merge all the runs in full groups.
pub struct Pass {
    /// The runs that take part, and how many fewer there are afterwards.
    pub merged: usize,
    pub removed: usize,
}

impl Pass {
    pub fn new(runs: usize, fan_in: usize) -> Self {
        let removed = runs - fan_in.pow((runs - 1).ilog(fan_in));
        Self { merged: removed + removed.div_ceil(fan_in - 1), removed }
    }
}
