//! The k-way merge, on all threads.
//!
//! The reader cuts the keys into ranges at the fences of the runs' blocks (`ranges`). A worker reads
//! the blocks of one range, and cuts it further into `sections` that fit its cache. It merges each
//! by one of two `methods`, and copies the records in that order into `pieces` of the result.
//! Records with equal keys go in the order of their runs, which is the order of the input.

mod methods;
mod passes;
mod pieces;
mod ranges;
mod sections;
mod supply;
mod tournament;

use std::ops::ControlFlow::{self, Continue};
use std::sync::atomic::Ordering::Relaxed;

use super::block::Block;
use super::runs::Run;
use super::{Emit, Encoder, Engine, Sink, pipeline};
use crate::error::Result;
use crate::storage::Pool;
pub use methods::MergeMethods;
use methods::Merger;
use pieces::Pieces;
use ranges::{KeyRange, RangeCutter};

/// What a worker passes on.
enum Step<T> {
    Parcel(T),
    /// A range of so many bytes has ended, at these bytes of the runs.
    RangeEnd(u64, Vec<u64>),
}

impl Engine<'_> {
    /// The last merge, which takes all of `runs` at once.
    pub fn merge_into_sink(
        &self,
        runs: Vec<Run>,
        count: Option<u64>,
        sink: &mut impl Sink,
        blocks: &Pool,
    ) -> Result<()> {
        let merges = runs.iter().map(|run| run.merges + u32::from(runs.len() > 1)).max();
        self.figures.merge_passes.store(merges.unwrap_or(0).into(), Relaxed);
        let (origin, encoder) = (sink.begin(count)?, sink.encoder());
        let encode = |piece, emit: Emit<_>| encoder.encode(piece, emit);
        self.merge_runs(runs, blocks, origin, encode, |step| match step {
            Step::Parcel(parcel) => sink.write(parcel),
            Step::RangeEnd(_, ends) => sink.reached(&ends).map(Continue),
        })
    }

    /// Merges `runs` at once. The workers `encode` each piece, and the caller `drain`s what they
    /// emit, in order. Pieces are laid out as if the first were to lie at byte `origin` of a file.
    fn merge_runs<T: Send>(
        &self,
        runs: Vec<Run>,
        blocks: &Pool,
        origin: u64,
        encode: impl Fn(Block, Emit<T>) -> Result<()> + Sync,
        mut drain: impl FnMut(Step<T>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let largest_block =
            runs.iter().map(|run| run.largest_block).fold(blocks.block(), usize::max);
        let plan = self.plan.merge(runs.len(), largest_block, runs.iter().all(Run::is_held));
        let (pool, encode) = (&Pool::new(plan.piece), &encode);
        let new_worker = || {
            let mut merger = Merger::new(self);
            let section = merger.capacity(pieces::capacity(pool), plan.pieces_per_section);
            move |range: KeyRange, emit: Emit<Step<T>>| {
                let contents = range.read(self, blocks)?;
                let start = origin + contents.starts.iter().sum::<u64>();
                let mut pieces = Pieces {
                    pool,
                    record_size: self.record_size,
                    position: start,
                    emit: &mut |piece| encode(piece, &mut |parcel| emit(Step::Parcel(parcel))),
                };
                sections::for_each(self.key, contents.slices, section, &mut |slices| {
                    merger.merge(slices, &mut pieces)
                })?;
                let len = pieces.position - start;
                emit(Step::RangeEnd(len, contents.ends))
            }
        };
        supply::with_supply(self, runs, blocks, plan.width.workers, |supply| {
            let mut cutter = RangeCutter::new(self, blocks, supply, plan.range)?;
            pipeline::run(
                self.gate,
                plan.width,
                || cutter.next_range(),
                new_worker,
                |step| {
                    if let Step::RangeEnd(len, _) = step {
                        self.monitor.advance_by(len);
                    }
                    drain(step)
                },
            )
        })
    }
}
