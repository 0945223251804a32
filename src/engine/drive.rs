//! The way of a record from the inputs to the sink: runs, merge passes, and the last merge.

use super::emit::Groups;
use super::merge::Merger;
use super::outlet::{Direct, Outlet};
use super::plan::{Plan, Start};
use super::runs::{Checkpoint, Former, Run, Store};
use super::{Job, Phase};
use crate::Kernel;
use crate::error::{ErrorKind, Result};
use crate::read::Batch;
use crate::read::{Chunk, Inputs};
use crate::storage::{Buffer, Pool};
use crate::transform::Sink;

/// What a sort or merge came to, beyond the job's own counts.
#[derive(Default)]
pub struct Outcome {
    pub records_out: u64,
    pub merge_passes: u32,
    pub runs_reused: u64,
}

pub struct Driver<'a> {
    pub job: &'a Job,
    pub plan: &'a Plan,
    pub store: &'a Store,
}

impl<'a> Driver<'a> {
    fn former(&self) -> Former<'a, 'a> {
        Former { job: self.job, plan: self.plan, store: self.store }
    }

    fn merger<'p>(&self, pool: &'p Pool) -> Merger<'p, 'a>
    where
        'a: 'p,
    {
        Merger { job: self.job, plan: self.plan, store: self.store, pool }
    }

    /// A guess at the measure of columns is tested before any output, so files can be read again.
    pub fn sort(
        &self,
        inputs: Inputs<'a>,
        checkpoint: Option<&'a Checkpoint>,
        sink: &mut dyn Sink,
    ) -> Result<Outcome> {
        if let Some(count) = self.count_if_in_order(&inputs, checkpoint)? {
            self.store.unreserve()?;
            return self.merge(inputs, Some(count), sink);
        }
        let again = inputs.again().filter(|_| checkpoint.is_none());
        match (self.sort_once(inputs, checkpoint, sink), again) {
            (Err(error), Some(again))
                if error.kind() == ErrorKind::Data
                    && self.job.description.guess_columns_again() =>
            {
                self.job.start_over();
                self.sort_once(again, None, sink)
                    .map_err(|second| if second.kind() == ErrorKind::Data { error } else { second })
            }
            (outcome, _) => outcome,
        }
    }

    /// An input that is in order is its own only run. Finding that out costs a read, which pays
    /// where all of it would be spilled. The paper's kernel is there to count its comparisons.
    fn count_if_in_order(
        &self,
        inputs: &Inputs,
        checkpoint: Option<&Checkpoint>,
    ) -> Result<Option<u64>> {
        let (job, plan) = (self.job, self.plan);
        let spills_all = plan.start == Start::Spilling && !job.drops_records();
        match spills_all && checkpoint.is_none() && job.leapfrog.kernel() != Kernel::Paper {
            true => job.count_if_in_order(plan, inputs),
            false => Ok(None),
        }
    }

    fn sort_once(
        &self,
        mut inputs: Inputs,
        checkpoint: Option<&'a Checkpoint>,
        sink: &mut dyn Sink,
    ) -> Result<Outcome> {
        let job = self.job;
        job.monitor.begin(Phase::Sorting, inputs.stored_len());
        let (mut pool, mut runs, mut runs_reused) = (Pool::new(self.plan.block), Vec::new(), 0);
        match (self.plan.start, checkpoint) {
            (_, Some(checkpoint)) => {
                runs_reused = self.former().resume(&mut inputs, &pool, checkpoint, &mut runs)?
            }
            (Start::Alone(size), _) => {
                let mut chunk = job.chunk(size)?;
                inputs.fill(&mut chunk, usize::MAX)?;
                job.count(job.admit(&mut chunk, None)?);
                job.monitor.advance_to(job.gate.input_bytes());
                if inputs.is_done() {
                    return self.sort_alone(chunk, sink);
                }
                let writer =
                    self.store.writer(job, &pool, chunk.batch.bytes().len() as u64, None, None)?;
                runs.push(Former::make_run(
                    job,
                    &mut job.worker(job.leapfrog),
                    &mut chunk,
                    writer,
                )?);
                job.count_run();
            }
            (Start::Holding, _) => runs = self.hold(&mut inputs, &pool)?,
            (Start::Spilling, _) => {}
        }
        if !runs.iter().any(Run::is_held) {
            // The memory that runs were held in goes back to the system.
            pool = Pool::new(self.plan.block);
        }
        if checkpoint.is_none() && !inputs.is_done() {
            self.former().spill(&mut inputs, &pool, &mut runs)?;
        }
        job.description.rule_on_columns(true)?;
        let outcome = self.merge_runs(runs, &pool, Some(job.counts().tally.kept), sink)?;
        Ok(Outcome { runs_reused, ..outcome })
    }

    /// Sorts an input that one chunk holds.
    fn sort_alone(&self, mut chunk: Chunk, sink: &mut dyn Sink) -> Result<Outcome> {
        let (job, len) = (self.job, chunk.batch.bytes().len());
        job.description.rule_on_columns(true)?;
        let mut worker = job.worker(job.leapfrog);
        let sorted = worker.sorter.sort(&mut chunk.batch);
        job.count_comparisons(&mut worker.sorter);
        if len > 0 {
            job.count_run();
        }

        job.monitor.begin(Phase::Writing, Some(len as u64));
        let mut outlet = Outlet::new(job, sink, Some(sorted.len() as u64))?;
        let mut direct = Direct {
            outlet: &mut outlet,
            batch: Batch::new(Buffer::new(self.plan.block)?, job.stored_footprint()),
        };
        worker.emitter.emit(&sorted, 0..sorted.len(), Groups::Whole, job.limit, &mut direct)?;
        direct.flush()?;
        Ok(Outcome { records_out: outlet.written, ..Outcome::default() })
    }

    /// Keeps runs in memory for as long as that pays. Either the input has ended, or all the runs
    /// returned are on disk.
    ///
    /// When memory fills with runs that have shrunk, they are merged: in memory if that may free
    /// some, and otherwise into one long run on disk. Runs that do not shrink are spilled as they
    /// are, and the caller goes on with larger chunks.
    fn hold(&self, inputs: &mut Inputs, pool: &Pool) -> Result<Vec<Run<'a>>> {
        let (job, merger) = (self.job, self.merger(pool));
        let (mut spilled, mut held) = (Vec::new(), Vec::new());
        loop {
            let (read_before, held_before) = (inputs.bytes_read(), total_len(&held));
            self.former().hold(inputs, pool, &mut held)?;
            if inputs.is_done() && spilled.is_empty() {
                return Ok(held);
            }
            let (read, len) = (inputs.bytes_read() - read_before, total_len(&held));
            let has_shrunk = 2 * (len - held_before) <= read;
            // Where keys repeat across the runs, a few repeat within each.
            let may_shrink = job.limit < u64::MAX
                || job.combine.is_some() && 200 * (len - held_before) < 199 * read;
            if held.len() > 1 && (has_shrunk || may_shrink) {
                held = vec![merger.merge_to_run(merger.reduce(held, |_| ())?, true)?];
            }
            let is_worth_going_on = has_shrunk || 4 * total_len(&held) <= 3 * len;
            if 4 * pool.lent() > 3 * self.plan.held || !is_worth_going_on || inputs.is_done() {
                for run in held.drain(..) {
                    spilled.push(self.store.spill(job, pool, run)?);
                }
                self.plan.check_runs(spilled.len() as u64)?;
            }
            if !is_worth_going_on || inputs.is_done() {
                return Ok(spilled);
            }
        }
    }

    /// `count` is the number of records in the inputs, if it is known.
    pub fn merge(
        &self,
        inputs: Inputs<'a>,
        count: Option<u64>,
        sink: &mut dyn Sink,
    ) -> Result<Outcome> {
        let pool = Pool::new(self.plan.block);
        let runs: Vec<Run> =
            inputs.separate().map(|input| Run::of_input(input, pool.block())).collect();
        runs.iter().for_each(|_| self.job.count_run());
        let outcome = self.merge_runs(runs, &pool, count, sink)?;
        self.job.description.rule_on_columns(true).map(|()| outcome)
    }

    /// `count` is the number of records in the runs, if it is known.
    fn merge_runs(
        &self,
        runs: Vec<Run<'a>>,
        pool: &Pool,
        count: Option<u64>,
        sink: &mut dyn Sink,
    ) -> Result<Outcome> {
        let merger = self.merger(pool);
        let runs = merger.reduce(runs, |len| self.job.monitor.begin(Phase::Merging, len))?;
        let merge_passes =
            runs.iter().map(|run| run.merges + u32::from(runs.len() > 1)).max().unwrap_or(0);
        // Inputs are read to their ends whatever the limit, to verify their order.
        let reads_all = runs.iter().any(Run::is_input);

        self.job.monitor.begin(Phase::Writing, runs.iter().map(Run::known_len).sum());
        let mut outlet = Outlet::new(self.job, sink, count)?;
        merger.merge(runs, Groups::Whole, |piece| {
            outlet.take(piece)?;
            Ok(if reads_all { std::ops::ControlFlow::Continue(()) } else { outlet.flow() })
        })?;
        outlet.close_group()?;
        Ok(Outcome { records_out: outlet.written, merge_passes, runs_reused: 0 })
    }
}

fn total_len(runs: &[Run]) -> u64 {
    runs.iter().map(|run| run.len).sum()
}
