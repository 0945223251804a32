//! Jobs that read the input once, in its own order: `check`, `show`, and looks ahead.

use std::ops::ControlFlow::{self, Break, Continue};

use twox_hash::XxHash3_128;

use super::admit::{OrderWatch, Tally, out_of_order};
use super::outlet::Outlet;
use super::pipeline::circulate;
use super::plan::Plan;
use super::{Job, Phase};
use crate::error::{Error, Result};
use crate::read::{Chunk, Inputs};
use crate::transform::Sink;

/// Records compared before a whole input is. Each may cost a seek.
const ORDER_SAMPLE: u64 = 64;

/// Sums that do not depend on the order of the records.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fingerprint {
    pub records: u64,
    /// The sum of each record's CRC-32.
    pub checksum: u128,
    /// The sum of each record's XXH3-128. CRCs are linear, so simple faults can cancel in theirs.
    pub hash: u128,
}

#[derive(Default)]
pub struct Findings {
    pub fingerprint: Fingerprint,
    pub duplicate_keys: u64,
    pub disorder: Option<Error>,
}

/// What to find out about the records, beyond their count and checksum.
#[derive(Clone, Copy)]
pub struct Questions {
    pub order: bool,
    pub hash: bool,
}

#[derive(Default)]
struct Notes {
    tally: Tally,
    watch: OrderWatch,
    fingerprint: Fingerprint,
}

impl Job {
    fn scan(
        &self,
        plan: &Plan,
        inputs: &mut Inputs,
        study: impl Fn(&mut Chunk, &mut Notes) -> Result<()> + Sync,
        mut drain: impl FnMut(&Chunk, Notes) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let chunks = plan.scanning();
        self.gate.forget_input_bytes();
        self.monitor.begin(Phase::Reading, inputs.stored_len());
        let slots = (0..chunks.count)
            .map(|_| Ok((self.chunk(chunks.size)?, Notes::default())))
            .collect::<Result<_>>()?;
        let fill = |(chunk, _): &mut (Chunk, Notes)| inputs.refill(chunk, chunks.size);
        let workers = vec![|(chunk, notes): &mut (Chunk, Notes)| study(chunk, notes); plan.sorters];
        circulate(&self.gate, slots, fill, workers, |(chunk, notes)| {
            self.count(notes.tally);
            self.monitor.advance_to(self.gate.input_bytes());
            drain(chunk, std::mem::take(notes))
        })
    }

    pub fn check(
        &self,
        plan: &Plan,
        inputs: &mut Inputs,
        questions: Questions,
    ) -> Result<Findings> {
        let (key, mut findings, mut last) = (self.key(), Findings::default(), Vec::new());
        let study = |chunk: &mut Chunk, notes: &mut Notes| {
            notes.tally = self.admit(chunk, questions.order.then_some(&mut notes.watch))?;
            let (records, sums, crc) =
                (chunk.batch.records(), &mut notes.fingerprint, crc32fast::Hasher::new());
            for record in (0..records.len()).map(|at| records.get(at)) {
                let mut crc = crc.clone();
                crc.update(record);
                sums.checksum += u128::from(crc.finalize());
                sums.hash = sums.hash.wrapping_add(if questions.hash {
                    XxHash3_128::oneshot(record)
                } else {
                    0
                });
            }
            Ok(())
        };
        self.scan(plan, inputs, study, |chunk, Notes { tally, watch, fingerprint }| {
            let sums = &mut findings.fingerprint;
            sums.records += tally.kept;
            sums.checksum += fingerprint.checksum;
            sums.hash = sums.hash.wrapping_add(fingerprint.hash);

            let watch = watch.after(&mut last, key, chunk);
            findings.duplicate_keys += watch.duplicates;
            if let Some(at) = watch.disorder {
                findings.disorder.get_or_insert_with(|| chunk.locate(out_of_order(), at));
            }
            Ok(Continue(()))
        })?;
        Ok(findings)
    }

    /// Counts the records if they prove to be in order already. Only an input whose sample is in
    /// order is read, so a sorted file with records appended seldom is.
    pub fn count_if_in_order(&self, plan: &Plan, inputs: &Inputs) -> Result<Option<u64>> {
        let Some((sample, mut again)) = inputs.sample(ORDER_SAMPLE)?.zip(inputs.again()) else {
            return Ok(None);
        };
        let (key, mut last, mut is_in_order) = (self.key(), Vec::new(), true);
        for record in sample {
            let record = record?;
            if !last.is_empty() && key.compare(&last, &record).is_gt() {
                return Ok(None);
            }
            last = record;
        }

        last.clear();
        let study = |chunk: &mut Chunk, notes: &mut Notes| {
            self.admit(chunk, Some(&mut notes.watch)).map(|tally| notes.tally = tally)
        };
        self.scan(plan, &mut again, study, |chunk, notes| {
            is_in_order &= notes.watch.after(&mut last, key, chunk).disorder.is_none();
            Ok(if is_in_order { Continue(()) } else { Break(()) })
        })?;
        let count = self.counts().tally.kept;
        self.start_over();
        Ok(is_in_order.then_some(count))
    }

    /// Reads the first input once for its trailer, which a merge would meet too late for the
    /// parts of a split output.
    pub fn read_trailer_ahead(&self, plan: &Plan, inputs: &Inputs) -> Result<()> {
        let first = inputs.again().and_then(|again| again.separate().next());
        let mut first = first.ok_or_else(|| {
            Error::usage("each part needs the trailer, which a pipe gives too late")
                .remedy("merge files, or sort instead")
        })?;
        self.scan(plan, &mut first, |_, _| Ok(()), |_, _| Ok(Continue(())))
    }

    /// Passes the records to `sink` as they come, and counts them.
    pub fn show(&self, plan: &Plan, inputs: &mut Inputs, sink: &mut dyn Sink) -> Result<u64> {
        let mut outlet = Outlet::new(self, sink, None)?;
        // With nothing to drop, no record past the limit is read, and so none can be at fault.
        if self.filter.is_none() && !self.key().layout.is_lines() {
            inputs.stop_after(self.limit);
        }
        let study = |chunk: &mut Chunk, notes: &mut Notes| {
            self.admit(chunk, None).map(|tally| notes.tally = tally)
        };
        self.scan(plan, inputs, study, |chunk, _| {
            outlet.write(chunk.batch.bytes(), chunk.batch.count())?;
            if outlet.flow().is_break() {
                self.gate.abandon_inputs();
            }
            Ok(outlet.flow())
        })?;
        Ok(outlet.written)
    }
}
