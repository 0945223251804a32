//! Cuts the merged order of many runs into pieces that can be sorted apart.
//!
//! A heap holds, for each run, the record one stride ahead of what has been taken. The least of
//! those ends a stride that wholly precedes the others' marks, so it is taken and its run looks a
//! stride further. When enough has been taken, the latest such record is the bound, and a binary
//! search in each other run finds the few records that come before it. Ties go to the earlier run.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::read::{Batch, Footprint};
use crate::record::Key;

/// Neighbouring records of one run.
pub struct Slice {
    pub run: usize,
    pub block: Arc<Batch>,
    pub records: Range<usize>,
}

/// One record of a run. The heap wants the least first, so the order is reversed.
#[derive(Clone)]
struct Mark<'k> {
    key: &'k Key,
    lead: u64,
    run: usize,
    block: Arc<Batch>,
    at: usize,
}

impl Mark<'_> {
    /// How a record of `run` stands to this one in the merged order.
    #[inline]
    fn place_of<'r>(&self, lead: u64, run: usize, record: impl FnOnce() -> &'r [u8]) -> Ordering {
        let by_key = lead
            .cmp(&self.lead)
            .then_with(|| self.key.compare(record(), self.block.records().get(self.at)));
        by_key.then(run.cmp(&self.run))
    }
}

impl Ord for Mark<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.place_of(other.lead, other.run, || other.block.records().get(other.at))
    }
}

impl PartialOrd for Mark<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Mark<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Mark<'_> {}

/// How far a run's current block has been used: in earlier pieces, and with this one.
#[derive(Clone, Copy, Default)]
struct Progress {
    given: usize,
    taken: usize,
}

pub struct Cutter<'k, Fetch> {
    /// Gives the next block of a run.
    fetch: Fetch,
    footprint: Footprint,
    /// The footprint of the strides in a piece, and of each. The searches add less than a stride
    /// from each run, so a piece is at most twice the goal.
    goal: usize,
    stride: usize,
    marks: BinaryHeap<Mark<'k>>,
    progress: Vec<Progress>,
}

/// The first place in `range` where `holds` fails. It must hold for a prefix and no more.
#[inline]
fn partition_point(mut range: Range<usize>, holds: impl Fn(usize) -> bool) -> usize {
    while !range.is_empty() {
        let middle = range.start + range.len() / 2;
        range = if holds(middle) { middle + 1..range.end } else { range.start..middle };
    }
    range.start
}

/// The last record of the stride that starts at `from`, and at least that one.
#[inline]
fn stride_end(block: &Batch, from: usize, footprint: Footprint, stride: usize) -> usize {
    let records = block.records();
    let count = match records.fixed_size() {
        Some(size) => (stride / footprint.of_another(size)).min(records.len() - from),
        None => {
            partition_point(from..records.len(), |at| {
                footprint.of_more(records.span(from..at + 1).len(), at + 1 - from) <= stride
            }) - from
        }
    };
    from + count.max(1) - 1
}

impl<'k, Fetch: FnMut(usize) -> Result<Option<Batch>>> Cutter<'k, Fetch> {
    /// Pieces will fit a batch of `capacity`, unless a single record is too large for that.
    pub fn new(
        key: &'k Key,
        runs: usize,
        footprint: Footprint,
        capacity: usize,
        mut fetch: Fetch,
    ) -> Result<Self> {
        let goal = (capacity - footprint.of(0, 0)) / 2;
        let (stride, mut marks) = (goal / runs.max(1), BinaryHeap::with_capacity(runs));
        for run in 0..runs {
            if let Some(block) = fetch(run)? {
                let at = stride_end(&block, 0, footprint, stride);
                marks.push(Mark {
                    key,
                    lead: key.lead(block.records().get(at)),
                    run,
                    block: block.into(),
                    at,
                });
            }
        }
        Ok(Self {
            fetch,
            footprint,
            goal: goal - stride / 2,
            stride,
            marks,
            progress: vec![Progress::default(); runs],
        })
    }

    /// Appends the slices of the next piece to `piece`, in the order of the runs. None are left at
    /// the end.
    pub fn cut(&mut self, piece: &mut Vec<Slice>) -> Result<()> {
        if let Some(bound) = self.take_strides(piece)? {
            for mark in &self.marks {
                let (progress, records) = (&mut self.progress[mark.run], mark.block.records());
                let precedes = |at| {
                    bound
                        .place_of(bound.key.lead(records.get(at)), mark.run, || records.get(at))
                        .is_lt()
                };
                if mark.run != bound.run {
                    progress.taken = partition_point(progress.taken..mark.at, precedes);
                }
                if progress.given < progress.taken {
                    piece.push(Slice {
                        run: mark.run,
                        block: mark.block.clone(),
                        records: progress.given..progress.taken,
                    });
                    progress.given = progress.taken;
                }
            }
        }
        piece.sort_by_key(|slice| slice.run);
        Ok(())
    }

    /// Takes strides up to the goal, and returns the end of the last unless all runs have ended.
    fn take_strides(&mut self, piece: &mut Vec<Slice>) -> Result<Option<Mark<'k>>> {
        let mut size = 0;
        while let Some(mut least) = self.marks.peek_mut() {
            let (run, end) = (least.run, least.at + 1);
            let progress = &mut self.progress[run];
            size += self.footprint.of_more(
                least.block.records().span(progress.taken..end).len(),
                end - progress.taken,
            );
            progress.taken = end;
            let bound = (size >= self.goal).then(|| least.clone());

            let mut has_more = true;
            if end == least.block.count() {
                piece.push(Slice { run, block: least.block.clone(), records: progress.given..end });
                *progress = Progress::default();
                has_more = (self.fetch)(run)?.map(|block| least.block = block.into()).is_some();
            }
            if has_more {
                least.at = stride_end(&least.block, progress.taken, self.footprint, self.stride);
                least.lead = least.key.lead(least.block.records().get(least.at));
            } else {
                PeekMut::pop(least);
            }
            if bound.is_some() {
                return Ok(bound);
            }
        }
        Ok(None)
    }
}

impl Slice {
    pub fn bytes(&self) -> &[u8] {
        self.block.records().span(self.records.clone())
    }
}
