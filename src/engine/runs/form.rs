//! Cuts the input into chunks and sorts each into a run.

use std::collections::BTreeMap;
use std::hash::Hasher;
use std::ops::ControlFlow::Continue;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use twox_hash::XxHash3_64;

use super::checkpoint::Span;
use super::store::Queue;
use super::{Checkpoint, Run, RunWriter, Store};
use crate::engine::emit::Groups;
use crate::engine::pipeline::circulate;
use crate::engine::plan::{Chunks, Plan};
use crate::engine::{Job, Worker};
use crate::error::{Error, Result};
use crate::read::{Chunk, Inputs};
use crate::storage::Pool;

/// This many held runs are worth merging early if they mostly leave their blocks empty.
const MANY_SPARSE_RUNS: usize = 32;

#[derive(Clone, Copy)]
pub struct Former<'w, 'a> {
    pub job: &'w Job,
    pub plan: &'w Plan,
    pub store: &'a Store,
}

struct Slot<'a> {
    chunk: Chunk,
    span: Span,
    /// Made by a sorter, or put here by the reader if a checkpoint has it.
    run: Option<Run<'a>>,
    is_reused: bool,
}

impl<'w, 'a> Former<'w, 'a> {
    /// Sorts an admitted chunk into a run.
    pub fn make_run(
        job: &Job,
        worker: &mut Worker,
        chunk: &mut Chunk,
        mut writer: RunWriter<'_, 'a>,
    ) -> Result<Run<'a>> {
        let sorted = worker.sorter.sort(&mut chunk.batch);
        let (emitted, end) = worker.emitter.emit(
            &sorted,
            0..sorted.len(),
            Groups::Partial,
            job.limit,
            &mut writer,
        )?;
        if emitted == job.limit && end > 0 {
            job.cutoff.offer(job.key(), sorted.get(end - 1));
        }
        job.count_comparisons(&mut worker.sorter);
        writer.finish()
    }

    fn form<'p>(
        &self,
        chunks: Chunks,
        fill: impl FnMut(&mut Slot<'a>) -> Result<bool> + Send,
        writer: impl Fn(u64) -> Result<RunWriter<'p, 'a>> + Sync,
        mut finished: impl FnMut(&Slot<'a>, Run<'a>) -> Result<()>,
    ) -> Result<()>
    where
        'a: 'p,
    {
        let (job, writer) = (self.job, &writer);
        let slot = |_| {
            Ok(Slot {
                chunk: job.chunk(chunks.size)?,
                span: Span::default(),
                run: None,
                is_reused: false,
            })
        };
        let sorter = |_| {
            let mut worker = job.worker(job.leapfrog);
            move |slot: &mut Slot<'a>| {
                if !slot.is_reused {
                    slot.span.tally = job.admit(&mut slot.chunk, None)?;
                    let writer = writer(slot.chunk.batch.bytes().len() as u64)?;
                    slot.run = Some(Self::make_run(job, &mut worker, &mut slot.chunk, writer)?);
                }
                Ok(())
            }
        };
        let slots = (0..chunks.count).map(slot).collect::<Result<_>>()?;
        circulate(&job.gate, slots, fill, (0..self.plan.sorters).map(sorter).collect(), |slot| {
            job.count(slot.span.tally);
            job.monitor.advance_to(job.gate.input_bytes());
            slot.run.take().map_or(Ok(()), |run| finished(slot, run)).map(Continue)
        })
    }

    fn keep(&self, runs: &mut Vec<Run<'a>>, run: Run<'a>) -> Result<()> {
        if run.len > 0 {
            self.job.count_run();
            runs.push(run);
        }
        self.plan.check_runs(runs.len() as u64)
    }

    /// Adds runs in memory until the input ends, or they are due to be merged or spilled.
    pub fn hold(&self, inputs: &mut Inputs, pool: &Pool, runs: &mut Vec<Run<'a>>) -> Result<()> {
        let is_sparse = &AtomicBool::new(false);
        let mut has_begun = false;
        let fill = |slot: &mut Slot| {
            let is_due = pool.lent() >= self.plan.held || is_sparse.load(Relaxed);
            if std::mem::replace(&mut has_begun, true) && is_due {
                return Ok(false);
            }
            inputs.refill(&mut slot.chunk, self.plan.holding.size)
        };
        let mut len: u64 = runs.iter().map(|run| run.len).sum();
        self.form(
            self.plan.holding,
            fill,
            |_| Ok(RunWriter::in_memory(self.job, pool)),
            |_, run| {
                len += run.len;
                self.keep(runs, run)?;
                let is_wasteful =
                    runs.len() >= MANY_SPARSE_RUNS && 4 * len < (runs.len() * pool.block()) as u64;
                is_sparse.fetch_or(is_wasteful, Relaxed);
                Ok(())
            },
        )
    }

    /// Adds runs on disk until the input ends.
    pub fn spill(&self, inputs: &mut Inputs, pool: &Pool, runs: &mut Vec<Run<'a>>) -> Result<()> {
        self.store.with_writers(self.plan.queue, pool.block(), |queue: &Queue<'a>| {
            let fill = |slot: &mut Slot| inputs.refill(&mut slot.chunk, self.plan.spilling.size);
            let writer = |len| self.store.writer(self.job, pool, len, None, Some(queue));
            self.form(self.plan.spilling, fill, writer, |_, run| self.keep(runs, run))
        })
    }

    /// Makes all the runs in `checkpoint`, reusing those that it has. Counts the reused ones.
    pub fn resume(
        &self,
        inputs: &mut Inputs,
        pool: &Pool,
        checkpoint: &'a Checkpoint,
        runs: &mut Vec<Run<'a>>,
    ) -> Result<u64> {
        let mut again = inputs.again().ok_or_else(|| Error::usage("--resume needs files"))?;
        let mut replay =
            Replay { saved: checkpoint.load(self.job, pool)?, position: 0, has_changed: false };
        let outcome = self.replay(inputs, pool, checkpoint, &mut replay, runs);
        if !replay.has_changed {
            return outcome;
        }
        runs.clear();
        self.job.start_over();
        checkpoint.start_afresh(self.job, "the input has changed")?;
        self.replay(
            &mut again,
            pool,
            checkpoint,
            &mut Replay { saved: BTreeMap::new(), position: 0, has_changed: false },
            runs,
        )
    }

    fn replay(
        &self,
        inputs: &mut Inputs,
        pool: &Pool,
        checkpoint: &'a Checkpoint,
        replay: &mut Replay<'a>,
        runs: &mut Vec<Run<'a>>,
    ) -> Result<u64> {
        let mut reused = 0;
        self.store.with_writers(self.plan.queue, pool.block(), |queue: &Queue<'a>| {
            let writer =
                |len| self.store.writer(self.job, pool, len, Some(&checkpoint.runs), Some(queue));
            self.form(
                self.plan.spilling,
                |slot| replay.fill(inputs, slot, self.plan.spilling.size),
                writer,
                |slot, run| {
                    match slot.is_reused {
                        true => reused += u64::from(run.len > 0),
                        false => checkpoint.record(slot.span, &run)?,
                    }
                    self.keep(runs, run)
                },
            )
        })?;
        Ok(reused)
    }
}

/// Reads the input again beside a checkpoint. The spans that it has runs for are only hashed.
struct Replay<'a> {
    saved: BTreeMap<u64, (Span, Run<'a>)>,
    position: u64,
    has_changed: bool,
}

impl<'a> Replay<'a> {
    fn fill(
        &mut self,
        inputs: &mut Inputs,
        slot: &mut Slot<'a>,
        chunk_size: usize,
    ) -> Result<bool> {
        let (first, saved) = (self.position, self.saved.remove(&self.position));
        let next_saved = self.saved.range(first..).next().map_or(u64::MAX, |(start, _)| *start);
        let end = saved.as_ref().map_or(next_saved, |(span, _)| first + span.count);
        let mut hasher = XxHash3_64::new();
        // A saved span may be larger than today's chunks.
        while self.position < end
            && !inputs.is_done()
            && (saved.is_some() || self.position == first)
        {
            slot.chunk.reset(chunk_size)?;
            inputs.fill(&mut slot.chunk, (end - self.position).try_into().unwrap_or(usize::MAX))?;
            hasher.write(slot.chunk.batch.bytes());
            self.position += slot.chunk.batch.count() as u64;
        }
        slot.span =
            Span { first, count: self.position - first, hash: hasher.finish(), ..Span::default() };
        slot.is_reused = saved.is_some();
        self.has_changed = match saved {
            Some((span, run)) => {
                let is_same = (span.count, span.hash) == (slot.span.count, slot.span.hash);
                (slot.span, slot.run) = (span, Some(run));
                !is_same
            }
            None => slot.span.count == 0 && !self.saved.is_empty(),
        };
        Ok(slot.span.count > 0 && !self.has_changed)
    }
}
