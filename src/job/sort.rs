//! Sorting.

use std::ops::ControlFlow::{Break, Continue};

use super::context::Context;
use super::execution::Execution;
use super::intake::{Lanes, Purpose, Reading};
use super::outlet::Outlet;
use super::setup::Job;
use super::stages::key_bytes;
use super::{Forecast, Report, Sort, collect};
use crate::engine::Start;
use crate::error::Result;
use crate::options::Verb;
use crate::read::Inputs;
use crate::storage::{Input, Output};
use crate::sync::lock;
use crate::{Kernel, Phase};

/// Records compared before a whole input is. Each may cost a seek.
const ORDER_SAMPLE: u64 = 64;

impl Sort {
    /// Sorts `inputs`, as one, into `output`.
    ///
    /// # Errors
    /// After any error the inputs are unchanged, an output file is as it was, and no temporary
    /// file is left.
    pub fn run<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Report> {
        Context::new(self, Verb::Sort)?.execute(collect(inputs), output.into())
    }

    /// Says what [`run`](Self::run) would do, and writes nothing.
    ///
    /// # Errors
    /// Those that `run` finds before it starts.
    pub fn forecast<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Forecast> {
        Context::new(self, Verb::Sort)?.foresee(collect(inputs), output.into())
    }
}

impl Execution<'_> {
    pub fn sort(&self, inputs: Inputs, outlet: &mut Outlet) -> Result<()> {
        let Context { monitor, gate, .. } = self.context;
        monitor.begin(Phase::Sorting, inputs.stored_len());
        let reading = |inputs| {
            let reading = Reading::new(&self.job.intake, inputs, Purpose::Sort, self.ledger);
            reading.with_progress(monitor, gate).with_cutoff(self.cutoff)
        };
        if let Some(plan) = self.context.lane_plan(&inputs) {
            let readings = inputs.divide(plan.count).map(reading);
            return self.engine.sort(&Lanes::new(readings, plan, self.job.plan.block), outlet);
        }
        let reading = reading(inputs);
        match self.checkpoint {
            Some(checkpoint) => self.engine.sort(&checkpoint.resume(self, &reading)?, outlet),
            None => self.engine.sort(&reading, outlet),
        }
    }
}

impl Context<'_> {
    /// Counts the records if they prove to be in order already.
    ///
    /// Finding that out costs a read, so it is tried only if all of them would be spilled and a
    /// sample of them is in order. The paper's kernel always sorts, as it is run for its counts.
    pub fn count_if_in_order(&self, job: &Job, inputs: &Inputs) -> Result<Option<u64>> {
        let spills_all =
            self.verb == Verb::Sort && job.plan.start == Start::OnDisk && !job.drops_records();
        let again =
            inputs.again().filter(|_| spills_all && self.leapfrog.kernel() != Kernel::Paper);
        let Some(again) = again else { return Ok(None) };

        let key = &job.intake.description.key;
        let mut last = Vec::new();
        let ascends = |record: &[u8]| std::mem::replace(&mut last, key_bytes(key, record)) <= last;
        if !inputs.sample(ORDER_SAMPLE, ascends)? {
            return Ok(None);
        }

        let (outcome, mut ledger) = self.only_reading(job, |execution| {
            let reading = execution.reading(again, Purpose::Check, Phase::Reading);
            let stop_at_disorder = |()| {
                Ok(if lock(execution.ledger).disorder.is_some() { Break(()) } else { Continue(()) })
            };
            execution.engine.scan(&reading, |_, emit| emit(()), stop_at_disorder)
        });
        self.gate.start_over();
        // Bad data are left for the sort to report, as it may start again and count columns the other way.
        let is_in_order = match outcome.and_then(|()| ledger.close()) {
            Err(error) if error.kind() != crate::ErrorKind::Data => return Err(error),
            outcome => outcome.is_ok() && ledger.disorder.is_none(),
        };
        Ok(is_in_order.then_some(ledger.tally.kept))
    }
}
