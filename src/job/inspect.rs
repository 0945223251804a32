//! Looking at a file without sorting it: `check` and `show`.

use std::time::Instant;

use super::clashes::refuse_losing;
use super::prepare::{Prepared, Product, final_warnings};
use super::{CheckReport, Sort};
use crate::Format;
use crate::engine::Questions;
use crate::error::{Error, Result};
use crate::read::{Inputs, Stream};
use crate::record::Field;
use crate::storage::{self, Input, Output, WriteOptions};
use crate::write::Parts;
use crate::write::write_table;

impl Sort {
    fn refuse(&self, job: &str, options: &[(&str, bool)]) -> Result<()> {
        let common = [
            ("--unique", self.unique.is_some()),
            ("--sum", !self.sums.is_empty()),
            ("--split", self.split.is_some()),
            ("--resume", self.resume.is_some()),
        ];
        match common.iter().chain(options).find(|(_, is_given)| *is_given) {
            Some((option, _)) => {
                Err(Error::usage(format!("{job} does not take {option}")).remedy("leave it out"))
            }
            None => Ok(()),
        }
    }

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
        self.check_inputs(file.into(), against.into_iter().map(Into::into).collect())
    }

    fn check_inputs(&self, file: Input, mut against: Vec<Input>) -> Result<CheckReport> {
        let started = Instant::now();
        self.refuse(
            "check",
            &[
                ("--where", !self.filters.is_empty()),
                ("--limit", self.limit.is_some()),
                ("--select", !self.select.is_empty()),
                ("--to", self.format.is_some()),
            ],
        )?;
        if file.is_stdin() && against.iter().any(Input::is_stdin) {
            return Err(Error::usage("standard input is named twice").remedy("give - once"));
        }
        self.check_stats(std::slice::from_ref(&file), None)?;
        self.check_stats(&against, None)?;
        let product =
            Product { name: "", format: None, is_sorted: true, folder: Default::default() };
        let Prepared { job, mut inputs, plan, style, streams, .. } =
            self.prepare(vec![file], product)?;
        let others = match against.first_mut() {
            Some(first) => Some(Inputs::new(
                Stream::open(first, &streams, false)?,
                against,
                job.description.clone(),
                streams,
            )?),
            None => None,
        };

        let findings =
            job.check(&plan, &mut inputs, Questions { order: true, hash: others.is_some() })?;
        job.description.rule_on_columns(true)?;
        let warnings = final_warnings(&job, &style);
        let theirs = others
            .map(|mut others| job.check(&plan, &mut others, Questions { order: false, hash: true }))
            .transpose()?;
        let report = CheckReport {
            records: findings.fingerprint.records,
            duplicate_keys: findings.duplicate_keys,
            checksum: findings.fingerprint.checksum,
            disorder: findings.disorder,
            same_records: theirs.as_ref().map(|theirs| theirs.fingerprint == findings.fingerprint),
            records_against: theirs.map(|theirs| theirs.fingerprint.records),
            layout: job.description.summary(),
            warnings,
            elapsed: started.elapsed(),
        };
        self.write_stats(|| report.to_json()).map(|()| report)
    }

    /// Writes the decoded fields of `file` in its own order, as a table unless [`to`](Self::to)
    /// says otherwise. Returns the number of records written.
    ///
    /// # Errors
    /// If the file cannot be read as the schema says, or the output cannot be written.
    pub fn show<'a>(
        &self,
        file: impl Into<Input<'a>>,
        output: impl Into<Output<'a>>,
    ) -> Result<u64> {
        let output = output.into();
        self.refuse("show", &[("--stats", self.stats.is_some())])?;
        let product = Product {
            name: output.name(),
            format: self.format.or(Some(Format::Table)),
            is_sorted: false,
            folder: Default::default(),
        };
        let Prepared { job, mut inputs, plan, style, .. } =
            self.prepare(vec![file.into()], product)?;
        let target = output.resolve()?;
        refuse_losing(&inputs, &target)?;

        let options = WriteOptions {
            sync: !self.no_sync && target.folder().is_some(),
            buffer_size: plan.output_buffer,
        };
        let mut parts = Parts::new(&style, target.open(options, &job.gate)?, options, None);
        let written = job.show(&plan, &mut inputs, &mut parts)?;
        job.description.rule_on_columns(inputs.is_done())?;
        parts.publish()?;
        final_warnings(&job, &style);
        Ok(written)
    }

    /// Writes the layout that `file` would be read in: a line about it, and a table of its fields.
    ///
    /// # Errors
    /// If the file does not fit the schema, or the output cannot be written.
    pub fn show_fields<'a>(
        &self,
        file: impl Into<Input<'a>>,
        output: impl Into<Output<'a>>,
    ) -> Result<()> {
        let product =
            Product { name: "", format: None, is_sorted: true, folder: Default::default() };
        let Prepared { job, inputs, .. } = self.prepare(vec![file.into()], product)?;
        let description = &job.description;
        let mut fields = description.layout.fields.clone();
        let unnamed = description
            .key
            .parts
            .iter()
            .filter(|part| !description.layout.fields.contains(&part.field));
        fields.extend(unnamed.map(|part| part.field.clone()));

        let row = |field: &Field| {
            let key = description
                .key
                .parts
                .iter()
                .enumerate()
                .find(|(_, part)| part.field.name == field.name);
            let key = key.map_or(String::new(), |(at, part)| {
                format!("{}{}", at + 1, if part.descending { " desc" } else { "" })
            });
            let kind =
                format!("{}{}", field.type_name(), if field.is_group { " (group)" } else { "" });
            [
                field.name.clone(),
                field.offset.to_string(),
                field.len.to_string(),
                format!("{}-{}", field.offset + 1, field.end()),
                kind,
                key,
            ]
        };
        let heading = ["field", "offset", "length", "columns", "type", "key"].map(String::from);
        let rows: Vec<_> = [heading].into_iter().chain(fields.iter().map(row)).collect();

        let target = output.into().resolve()?;
        refuse_losing(&inputs, &target)?;
        let mut out = target.open(WriteOptions { sync: false, buffer_size: 0 }, &job.gate)?;
        let mut text =
            format!("{}\n\n", crate::error::printable(&description.summary())).into_bytes();
        let written = write_table(&rows, [false, true, true, false, false, false], &mut text)
            .and_then(|()| std::io::Write::write_all(&mut out, &text));
        written.map_err(|cause| Error::io("write", cause))?;
        storage::publish(out.finish()?.as_mut_slice(), &[], &job.gate)
    }
}
