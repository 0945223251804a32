//! Checks a file's order, and that it has the same records as others.

use std::ops::ControlFlow::Continue;

use twox_hash::XxHash3_128;

use super::context::Context;
use super::intake::{Ledger, Purpose};
use super::setup::{Job, Product};
use super::{CheckReport, Sort, clashes, collect, doubts, place, warnings};
use crate::Phase;
use crate::describe::MeasureGuess;
use crate::error::{Error, Result};
use crate::options::Verb;
use crate::read::{Inputs, Stream};
use crate::record::Records;
use crate::storage::{self, Input};

/// Sums that do not depend on the order of the records.
#[derive(Clone, Copy, Default, PartialEq)]
struct Fingerprint {
    records: u64,
    /// The sum of each record's CRC-32.
    checksum: u128,
    /// The sum of each record's XXH3-128. CRCs are linear, so simple faults can cancel in theirs.
    hash: u128,
}

impl Sort {
    /// Finds out whether `file` is in order and, unless `against` is empty, whether it has the
    /// same records as those inputs together. Neither finding is an error.
    ///
    /// ```
    /// use extsort::{Input, Schema, Sort};
    ///
    /// let sort = Sort::new().schema(Schema::new().record_size(1));
    /// let report = sort.check(Input::reader("sorted", &b"abb"[..]), [Input::reader("original", &b"bac"[..])])?;
    /// assert!(report.disorder.is_none());
    /// assert_eq!(report.same_records, Some(false));
    /// # Ok::<(), extsort::Error>(())
    /// ```
    ///
    /// # Errors
    /// If an input cannot be read as the schema says, or an option that shapes output is set.
    pub fn check<'a>(
        &self,
        file: impl Into<Input<'a>>,
        against: impl IntoIterator<Item = impl Into<Input<'a>>>,
    ) -> Result<CheckReport> {
        Context::new(self, Verb::Check)?.check(file.into(), collect(against))
    }
}

impl Context<'_> {
    fn check(&self, file: Input, mut against: Vec<Input>) -> Result<CheckReport> {
        if file.is_stdin() && against.iter().any(Input::is_stdin) {
            return Err(Error::usage("standard input is named twice").remedy("give - once"));
        }
        clashes::check_companions(self.sort, [&file].into_iter(), None)?;
        clashes::check_companions(self.sort, against.iter(), None)?;
        let (job, inputs) =
            self.set_up(vec![file], &Product::default(), MeasureGuess::default())?;
        let (description, options) = (&job.intake.description, inputs.options.clone());
        let first =
            against.first_mut().map(|first| Stream::open(first, &options, false)).transpose()?;
        let others = first
            .map(|first| Inputs::new(first, against, description.clone(), options))
            .transpose()?;

        let (own, mut ledger) = self.fingerprint(&job, inputs, Purpose::Check, others.is_some())?;
        ledger.close()?;
        warnings::about_input(self, ledger.tally)?;
        self.gate.start_over();
        let theirs =
            others.map(|others| self.fingerprint(&job, others, Purpose::Copy, true)).transpose()?;
        doubts::after_reading(self, &job.intake)?;
        let report = CheckReport {
            records: own.records,
            duplicate_keys: ledger.duplicate_keys,
            checksum: own.checksum,
            disorder: ledger.disorder,
            same_records: theirs.as_ref().map(|(theirs, _)| *theirs == own),
            records_against: theirs.map(|(theirs, _)| theirs.records),
            layout: description.summary(),
            warnings: self.monitor.warnings(),
            elapsed: self.started.elapsed(),
        };
        let mut stats = place::write_stats(self, || report.to_json())?;
        storage::publish(stats.as_mut_slice(), &[], &self.gate).map(|()| report)
    }

    /// Reads `inputs` once. The slower hash is summed only if it `is_compared`.
    fn fingerprint(
        &self,
        job: &Job,
        inputs: Inputs,
        purpose: Purpose,
        is_compared: bool,
    ) -> Result<(Fingerprint, Ledger<'static>)> {
        let sum_up = |held: Records| {
            let (mut sums, new_crc) = (Fingerprint::default(), crc32fast::Hasher::new());
            for record in held.iter().map(|record| job.intake.held.payload(record)) {
                let mut crc = new_crc.clone();
                crc.update(record);
                let hash = if is_compared { XxHash3_128::oneshot(record) } else { 0 };
                sums.add(Fingerprint { records: 1, checksum: crc.finalize().into(), hash });
            }
            sums
        };
        let mut total = Fingerprint::default();
        let (outcome, ledger) = self.only_reading(job, |execution| {
            let reading = execution.reading(inputs, purpose, Phase::Reading);
            execution.engine.scan(
                &reading,
                |held, emit| emit(sum_up(held)),
                |sums| {
                    total.add(sums);
                    Ok(Continue(()))
                },
            )
        });
        outcome.map(|()| (total, ledger))
    }
}

impl Fingerprint {
    fn add(&mut self, other: Self) {
        self.records += other.records;
        self.checksum += other.checksum;
        self.hash = self.hash.wrapping_add(other.hash);
    }
}
