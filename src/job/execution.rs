//! A job that is under way, and the passes over its inputs that several verbs share.

use std::ops::ControlFlow::Continue;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use super::checkpoint::Checkpoint;
use super::context::Context;
use super::intake::{Ledger, Purpose, Reading};
use super::outlet::Outlet;
use super::setup::Job;
use crate::Phase;
use crate::engine::{Engine, Figures, Shrink, Store};
use crate::error::{Error, Result};
use crate::options::Verb;
use crate::read::Inputs;
use crate::sync::lock;
use crate::transform::{Cutoff, Shrinking};

/// What the body of a job works with.
pub struct Execution<'s> {
    pub context: &'s Context<'s>,
    pub job: &'s Job,
    pub engine: Engine<'s>,
    pub ledger: &'s Mutex<Ledger<'static>>,
    pub cutoff: &'s Cutoff,
    pub checkpoint: Option<&'s Checkpoint>,
}

impl Context<'_> {
    /// Gives `body` an engine for `job`.
    pub fn with_engine<T>(
        &self,
        job: &Job,
        store: &Store,
        figures: &Figures,
        ledger: &Mutex<Ledger<'static>>,
        checkpoint: Option<&Checkpoint>,
        body: impl FnOnce(&Execution) -> Result<T>,
    ) -> Result<T> {
        let (held, cutoff) = (&*job.intake.held, &Cutoff::default());
        let shrinking = Shrinking {
            held,
            combine: job.shaping.combine.as_deref(),
            limit: job.shaping.limit,
            cutoff,
        };
        let engine = Engine {
            record_size: held.size,
            key: held.key(),
            shrink: job.shaping.shrinks().then_some(&shrinking as &dyn Shrink),
            leapfrog: self.leapfrog,
            plan: &job.plan,
            store,
            gate: &self.gate,
            monitor: &self.monitor,
            figures,
        };
        body(&Execution { context: self, job, engine, ledger, cutoff, checkpoint })
    }

    /// As `with_engine`, for a pass that makes no runs. Gives the ledger of that pass too.
    pub fn only_reading<T>(
        &self,
        job: &Job,
        body: impl FnOnce(&Execution) -> Result<T>,
    ) -> (Result<T>, Ledger<'static>) {
        let store = Store::new(vec![Default::default()], None, 1, &self.gate, |_| Ok(()));
        let ledger = Mutex::default();
        let outcome = self.with_engine(job, &store, &Figures::default(), &ledger, None, body);
        (outcome, std::mem::take(&mut *lock(&ledger)))
    }
}

impl<'s> Execution<'s> {
    /// A reading of `inputs` that shows as the progress of `phase`, which it begins.
    pub fn reading<'a>(
        &self,
        inputs: Inputs<'a>,
        purpose: Purpose,
        phase: Phase,
    ) -> Reading<'s, 'a> {
        let Context { monitor, gate, .. } = self.context;
        monitor.begin(phase, inputs.stored_len());
        Reading::new(&self.job.intake, inputs, purpose, self.ledger).with_progress(monitor, gate)
    }

    /// Writes the records in their own order. If they were found to be in order, `count` is theirs.
    pub fn copy(&self, inputs: Inputs, count: Option<u64>, outlet: &mut Outlet) -> Result<()> {
        self.read_trailer_ahead(&inputs)?;
        let phase = if self.context.verb == Verb::Show { Phase::Reading } else { Phase::Writing };
        let (job, mut reading) = (self.job, self.reading(inputs, Purpose::Copy, phase));
        if self.context.sort.rejects.is_none() && !job.writes_trailer() {
            reading = reading.stop_after(job.shaping.limit);
        }
        self.engine.figures.runs.store(count.is_some().into(), Relaxed);
        self.engine.copy(&reading, count, outlet)?;
        if outlet.is_full() { Ok(()) } else { lock(self.ledger).close().map(drop) }
    }

    /// Reads the first input once for its trailer, which a job that writes as it reads would meet
    /// too late for the parts of a split output.
    pub fn read_trailer_ahead(&self, inputs: &Inputs) -> Result<()> {
        let (context, job) = (self.context, self.job);
        if !job.writes_trailer()
            || context.sort.split.is_none()
            || inputs.surround.tail.get().is_some()
        {
            return Ok(());
        }
        let first = inputs.again().and_then(|again| again.separate().next()).ok_or_else(|| {
            Error::usage("each part needs the trailer, which a pipe gives too late")
                .remedy("name files as the inputs, or sort instead")
        })?;
        self.read_to_end(first)
    }

    /// Reads `inputs` only for what follows their records.
    pub fn read_to_end(&self, inputs: Inputs) -> Result<()> {
        let (context, job) = (self.context, self.job);
        let read = |execution: &Execution| {
            let reading = execution.reading(inputs, Purpose::Copy, Phase::Reading).only_counting();
            execution.engine.scan(&reading, |_, _| Ok(()), |()| Ok(Continue(())))
        };
        context.only_reading(job, read).0.map(|()| context.gate.start_over())
    }
}
