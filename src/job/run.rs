//! A job that writes an output, from the first check to publishing it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::checkpoint::Checkpoint;
use super::context::Context;
use super::execution::Execution;
use super::intake::Ledger;
use super::outlet::Outlet;
use super::place::{self, Place};
use super::setup::Job;
use super::space::Needs;
use super::{Report, warnings};
use crate::describe::MeasureGuess;
use crate::describe::measure::Evidence;
use crate::engine::{Figures, Store};
use crate::error::{Error, ErrorKind, Result};
use crate::options::{MEMORY, TEMP_DIR, Verb};
use crate::read::Inputs;
use crate::storage::{self, Input, Output, WriteOptions};
use crate::sync::lock;
use crate::write::Parts;
use crate::{Kernel, Phase};

/// What an attempt that failed has learnt, which may make a second one worth while.
#[derive(Default)]
pub struct Lessons {
    pub evidence: Evidence,
    /// The checkpoint was of other contents, and has been emptied.
    pub is_checkpoint_stale: bool,
}

impl Context<'_> {
    /// Runs a job on one set of inputs.
    ///
    /// The engine never changes its mind. If the data overturn a guess that was made from their
    /// first lines, or prove a checkpoint stale, the whole job is set up and started once more.
    pub fn execute(&self, inputs: Vec<Input>, output: Output) -> Result<Report> {
        let mut place = Place::new(self, inputs.iter(), output)?;
        let are_files = inputs.iter().all(|input| input.is_file().unwrap_or(false));
        let starts_by_sorting = matches!(self.verb, Verb::Sort | Verb::Group);
        if !are_files {
            // A pipe may keep its sample waiting, and the caller should hear of the job meanwhile.
            self.monitor
                .begin(if starts_by_sorting { Phase::Sorting } else { Phase::Writing }, None);
        }
        // Only a job that sorts has seen all its input before it writes anything.
        let writes_late = starts_by_sorting && self.sort.rejects.is_none();
        let again: Option<Vec<Input>> =
            inputs.iter().map(|it| it.again().filter(|_| are_files && writes_late)).collect();
        let can_start_over = again.is_some() && self.sort.resume.is_none();

        let (first_guess, mut lessons) =
            (MeasureGuess::FromSample { can_start_over }, Lessons::default());
        let error = match self.attempt(inputs, &mut place, first_guess, &mut lessons) {
            Err(error) => error,
            report => return report,
        };
        let may_be_misread =
            can_start_over && error.kind() == ErrorKind::Data && place.first_file.is_some();
        let other_measure = lessons.evidence.alternative().filter(|_| may_be_misread);
        let guess = other_measure
            .map(MeasureGuess::Known)
            .or(lessons.is_checkpoint_stale.then_some(first_guess));
        let Some((inputs, guess)) = again.zip(guess) else { return Err(error) };

        // If both attempts find bad data, the error to believe is that of the right measure.
        let is_first_believable =
            other_measure.is_some() && lessons.evidence.supports_the_guess(false);
        self.gate.start_over();
        self.attempt(inputs, &mut place, guess, &mut lessons).map_err(|second| {
            if is_first_believable && second.kind() == ErrorKind::Data { error } else { second }
        })
    }

    fn attempt(
        &self,
        inputs: Vec<Input>,
        place: &mut Place,
        guess: MeasureGuess,
        lessons: &mut Lessons,
    ) -> Result<Report> {
        let (job, inputs) = self.set_up(inputs, &place.product, guess)?;
        let needs = self.check_place(&job, &inputs, place)?;
        let checkpoint = self
            .sort
            .resume
            .as_ref()
            .map(|it| Checkpoint::open(it, self, &job, &inputs))
            .transpose()?;
        // An input that is in order already needs no runs, and so no space for them.
        let in_order =
            if checkpoint.is_none() { self.count_if_in_order(&job, &inputs)? } else { None };
        let needs = if in_order.is_some() { needs.without_runs() } else { needs };
        let facts = (inputs.facts.len(), checkpoint.as_ref());
        let report = self.produce(&job, place, &needs, facts, lessons, |execution, outlet| {
            match self.verb {
                Verb::Merge => execution.merge(inputs, outlet),
                Verb::Convert => execution.copy(inputs, None, outlet),
                _ if in_order.is_some() => execution.copy(inputs, in_order, outlet),
                _ => execution.sort(inputs, outlet),
            }
        });
        lessons.is_checkpoint_stale = checkpoint.as_ref().is_some_and(Checkpoint::is_stale);
        report.inspect(|_| checkpoint.iter().for_each(Checkpoint::discard))
    }

    /// Has `body` fill the output of `job`, and publishes that with its companions.
    pub fn produce(
        &self,
        job: &Job,
        place: &mut Place,
        needs: &Needs,
        (input_count, checkpoint): (usize, Option<&Checkpoint>),
        lessons: &mut Lessons,
        body: impl FnOnce(&Execution, &mut Outlet) -> Result<()>,
    ) -> Result<Report> {
        let sort = self.sort;
        let mut store = self.store(job, place);
        checkpoint.iter().for_each(|checkpoint| checkpoint.take_runs_of(&mut store));
        let reserves_output = needs.claim(self, job, place, &store, checkpoint)?;
        let options = WriteOptions { sync: !sort.no_sync, buffer_size: job.plan.output_buffer };
        needs.size_output(place.open(self, options)?, reserves_output)?;
        let ledger = Mutex::new(Ledger::new(place::open_rejects(self, options.sync)?));

        let parts = Parts::new(
            &job.style,
            &mut place.first_file,
            options,
            place.part_names.as_ref(),
            sort.no_clobber,
        );
        // A merge verifies its inputs to their ends. A trailer, and the last reject, come only there.
        let reads_all = self.verb == Verb::Merge
            || self.verb == Verb::Convert && (job.writes_trailer() || sort.rejects.is_some());
        let mut outlet = Outlet::new(job, parts, sort.split, reads_all);
        let figures = Figures::default();
        let outcome = self.with_engine(job, &store, &figures, &ledger, checkpoint, |execution| {
            body(execution, &mut outlet)
        });
        let mut ledger = lock(&ledger);
        lessons.evidence = ledger.evidence;
        outcome?;
        self.monitor.complete();

        let (parts, records_out) = outlet.finish()?;
        let (mut files, file_count, stale) = parts.finish()?;
        let (tally, rejects) =
            (ledger.tally, ledger.rejects.as_mut().map(|file| file.finish()).transpose()?);
        warnings::about_input(self, tally)?;
        // A search, and a conversion with a limit, read only some of the records.
        let own_records = match needs.input_records(job) {
            Some(records) if matches!(self.verb, Verb::Find | Verb::Convert) => records,
            _ => tally.records - tally.right_records,
        };
        let first_records = match input_count == 1 || self.verb == Verb::Join {
            true => Some(own_records),
            false => ledger.first_input_places,
        };
        let is_recounted = Some(records_out) != first_records || file_count > 1;
        warnings::about_output(self, job, first_records.unwrap_or(own_records), is_recounted)?;
        let mut report = Report {
            records_in: tally.records,
            records_out,
            runs: figures.runs.load(Relaxed),
            merge_passes: figures.merge_passes.load(Relaxed) as u32,
            merge_method: figures.merge_methods.name(),
            temp_bytes: store.bytes_written(),
            files: file_count as u64,
            empty_lines: tally.empty_lines,
            invalid_fields: tally.invalid_fields,
            rejected: sort.rejects.is_some().then_some(tally.rejected),
            comparisons: (sort.kernel == Kernel::Paper).then(|| figures.comparisons.load(Relaxed)),
            runs_reused: checkpoint.map(Checkpoint::runs_reused),
            k: self.leapfrog.k(),
            kernel: self.leapfrog.kernel(),
            memory: self.budget as u64,
            layout: job.intake.description.summary(),
            warnings: self.monitor.warnings(),
            elapsed: self.started.elapsed(),
        };
        let stats = place::write_stats(self, || report.to_json())?;
        let mut companions: Vec<_> = rejects.flatten().into_iter().chain(stats).collect();
        storage::publish_with(&mut files, &stale, &mut companions, &self.gate)?;
        report.elapsed = self.started.elapsed();
        Ok(report)
    }

    pub fn store(&self, job: &Job, place: &Place) -> Store {
        let (monitor, has_warned) = (self.monitor.clone(), AtomicBool::new(false));
        let warn_if_in_memory = move |folder: &std::path::Path| {
            if storage::check_folder(folder)?.is_in_memory && !has_warned.swap(true, Relaxed) {
                monitor.warn(&runs_in_memory(folder));
            }
            Ok::<_, Error>(())
        };
        Store::new(
            place.run_folders.clone(),
            self.sort.compress_temp,
            job.plan.workers,
            &self.gate,
            warn_if_in_memory,
        )
    }
}

pub fn runs_in_memory(folder: &std::path::Path) -> String {
    format!(
        "{}: runs go to a file system in memory, which {MEMORY} does not limit; give {TEMP_DIR} a folder on disk",
        folder.display()
    )
}

impl Context<'_> {
    /// Refuses an output that clashes with the inputs, and works out the space that the job needs.
    pub fn check_place(&self, job: &Job, inputs: &Inputs, place: &mut Place) -> Result<Needs> {
        place.check_against(self, inputs, matches!(self.verb, Verb::Sort | Verb::Merge))?;
        if self.sort.resume.is_some() {
            Checkpoint::check_inputs(inputs)?;
        }
        Needs::new(self, job, &[inputs], place)
    }
}
