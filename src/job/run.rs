//! Sorting and merging, from the first check to the published output.

use std::time::Instant;

use twox_hash::XxHash3_128;

use super::prepare::{Prepared, final_warnings};
use super::ready::{Ready, Task};
use super::{Forecast, Report, Sort, space};
use crate::Kernel;
use crate::engine::{Checkpoint, Driver, Store};
use crate::error::Result;
use crate::read::Inputs;
use crate::storage::{Input, Output, WriteOptions};
use crate::write::Form;
use crate::write::Parts;

fn collect<'a>(inputs: impl IntoIterator<Item = impl Into<Input<'a>>>) -> Vec<Input<'a>> {
    inputs.into_iter().map(Into::into).collect()
}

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
        self.execute(Task::Sort, collect(inputs), output.into())
    }

    /// Merges `inputs`, each of which is in order, into `output`.
    ///
    /// # Errors
    /// As for [`run`](Self::run). An input that is out of order is an error.
    pub fn merge<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Report> {
        self.execute(Task::Merge, collect(inputs), output.into())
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
        self.foresee(Task::Sort, collect(inputs), output.into())
    }

    /// Says what [`merge`](Self::merge) would do, and writes nothing.
    ///
    /// # Errors
    /// Those that `merge` finds before it starts.
    pub fn forecast_merge<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Forecast> {
        self.foresee(Task::Merge, collect(inputs), output.into())
    }

    fn foresee(&self, task: Task, inputs: Vec<Input>, output: Output) -> Result<Forecast> {
        let Ready { prepared, run_folders, runs_and_passes, .. } =
            self.get_ready(task, inputs, output)?;
        let (Prepared { job, inputs, plan, .. }, (runs, merge_passes)) =
            (prepared, runs_and_passes.unzip());
        let (len, merges_again) = (inputs.body_len(), merge_passes > Some(1));
        let temp_bytes = match task {
            Task::Merge if !merges_again => Some(0),
            Task::Sort if !plan.may_spill() => Some(0),
            // A checkpoint keeps the first runs beside the merged ones.
            _ => len.map(|len| if merges_again && self.resume.is_some() { 2 * len } else { len }),
        };
        Ok(Forecast {
            layout: job.description.summary(),
            input_bytes: len,
            record_size: job.fixed_size().map(|size| size as u64),
            memory: plan.demand.budget as u64,
            threads: plan.sorters,
            kernel: job.leapfrog.kernel(),
            runs,
            merge_passes,
            temp_bytes,
            disk_bytes: temp_bytes
                .zip(len)
                .map(|(runs, output)| space::peak(runs, output, self.resume.is_none())),
            temp_dirs: run_folders,
        })
    }

    fn execute(&self, task: Task, inputs: Vec<Input>, output: Output) -> Result<Report> {
        let started = Instant::now();
        let ready = self.get_ready(task, inputs, output)?;
        let Prepared { job, inputs, plan, style, run_options, .. } = &ready.prepared;
        let store =
            Store::new(ready.run_folders.clone(), self.compress_temp, plan.sorters, &job.gate);
        let checkpoint = self
            .resume
            .as_ref()
            .map(|folder| Checkpoint::open(folder, identity(inputs, run_options), job))
            .transpose()?;
        let reserves_output =
            ready.claim_space(&store, checkpoint.as_ref().zip(self.resume.as_deref()))?;
        if task == Task::Merge
            && ready.split.is_some()
            && job.description.trailer > 0
            && matches!(style.form, Form::Records(_))
        {
            job.read_trailer_ahead(plan, inputs)?;
        }

        let Ready {
            prepared: Prepared { job, inputs, plan, style, .. },
            target,
            split,
            output_bytes,
            ..
        } = ready;
        let options = WriteOptions { sync: !self.no_sync, buffer_size: plan.output_buffer };
        let mut first = target.open(options, &job.gate)?;
        if split.is_none() {
            space::size_output(&mut first, output_bytes, reserves_output)?;
        }
        let mut parts = Parts::new(&style, first, options, split);
        let driver = Driver { job: &job, plan: &plan, store: &store };
        let outcome = match task {
            Task::Sort => driver.sort(inputs, checkpoint.as_ref(), &mut parts)?,
            Task::Merge => driver.merge(inputs, None, &mut parts)?,
        };
        let files = parts.publish()? as u64;
        checkpoint.iter().for_each(Checkpoint::discard);

        let counts = job.counts();
        let report = Report {
            records_in: counts.tally.records,
            records_out: outcome.records_out,
            runs: counts.runs,
            merge_passes: outcome.merge_passes,
            temp_bytes: store.bytes_written()
                + checkpoint.as_ref().map_or(0, Checkpoint::bytes_written),
            files,
            empty_lines: counts.tally.empty_lines,
            invalid_fields: counts.tally.invalid_fields,
            comparisons: (self.kernel == Kernel::Paper).then_some(counts.comparisons),
            runs_reused: checkpoint.is_some().then_some(outcome.runs_reused),
            k: job.leapfrog.k(),
            kernel: job.leapfrog.kernel(),
            memory: plan.demand.budget as u64,
            layout: job.description.summary(),
            warnings: final_warnings(&job, &style),
            elapsed: started.elapsed(),
        };
        self.write_stats(|| report.to_json()).map(|()| report)
    }
}

/// Names a job for its checkpoint.
fn identity(inputs: &Inputs, run_options: &str) -> String {
    let files: Vec<_> = inputs
        .facts
        .iter()
        .map(|facts| (facts.stored_len, facts.id.map(|id| id.modified)))
        .collect();
    format!(
        "{:032x}",
        XxHash3_128::oneshot(format!("{}{run_options}", serde_json::json!(files)).as_bytes())
    )
}
