//! Merges runs, k ways, on all threads.
//!
//! Loader threads read each run a block ahead. The reader thread cuts the merged order into pieces
//! (`cut`). Each worker gathers a piece, which fits its cache, and puts it in order with the same
//! code that sorted the chunks. The caller gets the pieces in turn.

mod cut;

use std::ops::ControlFlow::{self, Break, Continue};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;
use std::thread;

use crossbeam_channel::bounded;

use super::emit::Groups;
use super::outlet::Piece;
use super::pipeline::{circulate, spawn};
use super::plan::{Pass, Plan};
use super::runs::{Run, RunWriter, Store};
use super::{Job, Worker};
use crate::error::{Error, Result};
use crate::read::Batch;
use crate::storage::{Pool, limits};
use crate::sync::lock;
use cut::{Cutter, Slice};

/// Reading and checking a block takes about a quarter of the time of merging it. Two loaders
/// at least keep the disk busy.
const WORKERS_PER_LOADER: usize = 3;

#[derive(Clone, Copy)]
pub struct Merger<'w, 'a> {
    pub job: &'w Job,
    pub plan: &'w Plan,
    pub store: &'a Store,
    pub pool: &'w Pool,
}

struct Slot {
    slices: Vec<Slice>,
    /// The bytes that the slices had.
    len: usize,
    piece: Piece,
}

impl<'a> Merger<'_, 'a> {
    /// Passes the merged records to `drain`, until it breaks.
    pub fn merge(
        &self,
        runs: Vec<Run>,
        groups: Groups,
        mut drain: impl FnMut(&mut Piece) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let (job, pool, count) = (self.job, self.pool, runs.len());
        let outsize = runs.iter().map(|run| run.block).filter(|block| *block > pool.block()).max();
        let plan = self.plan.merge(
            count,
            outsize.or(job.fixed_size()).unwrap_or(0),
            runs.iter().all(Run::is_held),
        );
        // An input is checked as it is loaded, which is as much work as merging it.
        let loaders = if runs.iter().any(Run::is_input) {
            plan.workers
        } else {
            plan.workers / WORKERS_PER_LOADER
        };
        let runs: Vec<_> = runs.into_iter().map(|run| (Mutex::new(run), bounded(1))).collect();

        thread::scope(|scope| {
            let (request, requested) = bounded::<usize>(count);
            for _ in 0..loaders.max(2).min(count) {
                let (requested, runs) = (requested.clone(), &runs);
                spawn(scope, "loader", move || {
                    for (run, (loaded, _)) in requested.iter().map(|at| &runs[at]) {
                        let load = || lock(run).next_block(job, pool);
                        let _ = loaded.send(panic::catch_unwind(AssertUnwindSafe(load)));
                    }
                })?;
            }
            (0..count).for_each(|at| _ = request.send(at));
            let fetch = |at: usize| {
                let loaded = runs[at].1.1.recv().map_err(|_| Error::cancelled())?;
                let block = loaded.unwrap_or_else(|panic| panic::resume_unwind(panic))?;
                Ok(block.inspect(|_| _ = request.send(at)))
            };

            let mut cutter =
                Cutter::new(job.key(), count, job.sorting_footprint(), plan.batches.size, fetch)
                    .inspect_err(|_| job.gate.abandon_inputs())?;
            let batch = || job.chunk(plan.batches.size).map(|chunk| chunk.batch);
            let slots = (0..plan.batches.count)
                .map(|_| Ok(Slot { slices: Vec::new(), len: 0, piece: Piece::new(batch()?) }));
            let workers = (0..plan.workers).map(|_| {
                let (mut worker, mut gathered) = (job.worker(job.merging_leapfrog), batch()?);
                Ok(move |slot: &mut Slot| {
                    sort_piece(&mut worker, &mut gathered, slot, groups, plan.batches.size)
                })
            });
            let fill =
                |slot: &mut Slot| cutter.cut(&mut slot.slices).map(|()| !slot.slices.is_empty());
            circulate(
                &job.gate,
                slots.collect::<Result<_>>()?,
                fill,
                workers.collect::<Result<_>>()?,
                |slot| {
                    job.monitor.advance_by(slot.len as u64);
                    drain(&mut slot.piece)
                },
            )
        })
    }

    /// Merges `runs` into one, which stays in memory if `is_held`.
    pub fn merge_to_run(&self, runs: Vec<Run<'a>>, is_held: bool) -> Result<Run<'a>> {
        let (job, merges) = (self.job, runs.iter().map(|run| run.merges + 1).max().unwrap_or(0));
        let mut writer = match is_held {
            true => RunWriter::in_memory(job, self.pool),
            false => self.store.writer(
                job,
                self.pool,
                runs.iter().map(|run| run.len).sum(),
                None,
                None,
            )?,
        };
        // Inputs are read to their ends whatever the limit, to verify their order.
        let (reads_all, mut whole_keys) = (runs.iter().any(Run::is_input), 0);
        self.merge(runs, Groups::Partial, |piece| {
            if whole_keys < job.limit {
                // Combined keys may have several records each, so those pieces are kept whole.
                let (framing, mut records) = (job.key().layout.framing, piece.batch.bytes());
                if job.combine.is_none() && job.limit - whole_keys < piece.whole_keys {
                    records = framing.first_records(records, (job.limit - whole_keys) as usize);
                }
                writer.write(records)?;
                whole_keys += piece.whole_keys;
                if whole_keys >= job.limit {
                    job.cutoff.offer(job.key(), framing.last(records));
                }
            }
            Ok(if whole_keys < job.limit || reads_all { Continue(()) } else { Break(()) })
        })?;
        Ok(writer.finish()?.after_merges(merges))
    }

    /// Merges neighbouring runs, as few as need be, until the rest can be merged at once.
    /// `on_pass` gets the bytes of each pass, if known.
    pub fn reduce(
        &self,
        mut runs: Vec<Run<'a>>,
        on_pass: impl Fn(Option<u64>),
    ) -> Result<Vec<Run<'a>>> {
        loop {
            let fan_in = self.fan_in(&runs);
            if runs.len() <= fan_in {
                return Ok(runs);
            }
            let Pass { merged, removed: mut excess } = Pass::new(runs.len(), fan_in);
            on_pass(runs[..merged].iter().map(Run::known_len).sum());
            let mut rest = std::mem::take(&mut runs).into_iter();
            while excess > 0 {
                let group: Vec<Run> = rest.by_ref().take(fan_in.min(excess + 1)).collect();
                excess -= group.len() - 1;
                let is_held = group.iter().all(Run::is_held);
                runs.push(self.merge_to_run(group, is_held)?);
            }
            runs.extend(rest);
        }
    }

    pub fn fan_in(&self, runs: &[Run]) -> usize {
        if runs.iter().all(Run::is_held) {
            return self.plan.demand.fan_in.unwrap_or(usize::MAX);
        }
        let by_memory = self.plan.fan_in(
            runs.iter().map(|run| self.plan.cost_of_run(run.len, run.block) + run.reader_memory()),
        );
        let inputs = runs.iter().filter(|run| run.is_input()).count();
        // Half of the descriptors are left for the parts of a split output.
        match (inputs > 0)
            .then(|| limits::spare_descriptors().saturating_sub(self.store.descriptors()) / 2)
        {
            Some(descriptors) if descriptors < inputs => by_memory.min(descriptors).max(2),
            _ => by_memory,
        }
    }
}

fn sort_piece(
    worker: &mut Worker,
    gathered: &mut Batch,
    slot: &mut Slot,
    groups: Groups,
    capacity: usize,
) -> Result<()> {
    let (len, count) = slot.slices.iter().fold((0, 0), |(len, count), slice| {
        (len + slice.bytes().len(), count + slice.records.len())
    });
    gathered.reset(capacity)?;
    gathered.reserve(gathered.footprint().of_more(len, count), 0)?;
    for slice in slot.slices.drain(..) {
        gathered.push(slice.bytes(), slice.records.len());
    }
    gathered.index();
    slot.len = len;
    slot.piece.fill(worker, gathered, groups, capacity)
}
