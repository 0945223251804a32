//! Decides which records of a batch go on, and makes held records of them.

use std::cmp::Ordering;

use super::ledger::{Receipt, Spot};
use super::{Intake, Kept, OnInvalid, Purpose, Reading, Reshaper, Treatment};
use crate::error::Error;
use crate::read::{Fault, Origin};
use crate::record::{Field, RecordList, Records, Rows, keep};
use crate::transform::select_through;

/// An invalid record, by its place in the batch, and its invalid field. A delimited row with too
/// many cells has none.
type Bad<'f> = (u32, Option<&'f Field>);

/// One worker's state for one chunk.
pub struct Examiner<'j> {
    intake: &'j Intake,
    treatment: Treatment,
    watches_order: bool,
    cutoff: Option<Vec<u8>>,
    pub reshaper: Option<Box<dyn Reshaper<'j> + 'j>>,
    pub receipt: Receipt,
    /// Where the batch starts, and the number of its first record.
    start: Spot,
    number: u64,
    /// The records of the batch that are still to go on.
    kept: Vec<u32>,
    /// The first of the batch that is an empty line, or has an invalid field which counts as missing.
    first_flawed: Option<u32>,
    held: RecordList,
    chosen: Vec<u32>,
    words: Vec<u64>,
}

impl<'j> Examiner<'j> {
    pub fn new(
        reading: &Reading<'j, '_>,
        treatment: Treatment,
        number: u64,
        origins: Vec<Origin>,
    ) -> Self {
        let intake = reading.intake;
        Self {
            intake,
            treatment,
            watches_order: matches!(
                reading.purpose,
                Purpose::Check | Purpose::Merge | Purpose::Find
            ),
            cutoff: reading.cutoff.and_then(|cutoff| cutoff.get()),
            reshaper: intake.reshape.as_ref().map(|reshape| reshape.start()),
            receipt: Receipt::new(origins),
            start: Spot::default(),
            number,
            kept: Vec::new(),
            first_flawed: None,
            held: RecordList::new(intake.held.size),
            chosen: Vec::new(),
            words: Vec::new(),
        }
    }

    /// Takes the next batch, which lies at `offset` of the chunk and comes from its `origin`.
    pub(super) fn examine(&mut self, records: Records, origin: usize, offset: usize) -> Kept<'_> {
        let (intake, framing) = (self.intake, self.intake.description.layout.framing);
        let places = &mut self.receipt.origins[origin].1;
        self.start = Spot { origin, places: *places, offset };
        *places += framing.places_in(records.bytes(), records.len());

        self.held.clear();
        self.find_records(&records);
        let count = self.kept.len() as u64;
        if self.treatment == Treatment::OnlyCount {
            return Kept::AsRead(&[]);
        }
        let is_delimited = intake.description.layout.dialect().is_some();
        if intake.filter.is_some()
            || !intake.checked.is_empty()
            || self.reshaper.is_some()
            || is_delimited
        {
            self.decode(&records);
        }
        self.number += count;
        if self.treatment == Treatment::All {
            self.receipt.tally.records += count;
            if let Some(flawed) = self.first_flawed.take() {
                let before = self.kept.partition_point(|at| *at < flawed) as u64;
                self.receipt.kept_before_flaw.get_or_insert(self.receipt.tally.kept + before);
            }
            self.receipt.tally.kept += self.kept.len() as u64;
        }
        self.apply_order(&records)
    }

    /// Some of the records that the reshaper has kept back, or `None` once there are no more.
    pub fn flush(&mut self) -> Option<Records<'_>> {
        self.held.clear();
        self.reshaper.as_mut()?.flush(&mut self.held);
        Some(self.held.records()).filter(|held| !held.is_empty())
    }

    /// Where record `at` of the batch is.
    fn spot(&self, records: &Records, at: u32) -> Spot {
        let (before, framing) =
            (records.span(0..at as usize), self.intake.description.layout.framing);
        let places = self.start.places + framing.places_in(before, at as usize);
        Spot { places, offset: self.start.offset + before.len(), ..self.start }
    }

    /// Notes the chunk's fault. The records before it still go on, as a limit may end the job there.
    fn fail(&mut self, records: &Records, at: u32, error: Error) {
        self.receipt.fault = Some((self.spot(records, at), error));
    }

    /// Starts `kept` off with all but the empty lines, and notes what the lengths of lines show.
    fn find_records(&mut self, records: &Records) {
        let description = &self.intake.description;
        let (layout, all) = (&description.layout, 0..records.len() as u32);
        self.kept.clear();
        self.kept.extend(all);
        if records.fixed_size().is_some() {
            return;
        }
        if let Some(first) = records.iter().position(|record| layout.framing.is_empty(record)) {
            self.kept.retain(|at| !layout.framing.is_empty(records.get(*at as usize)));
            if self.treatment == Treatment::All && layout.framing.line_ends().is_some() {
                self.receipt.tally.empty_lines += (records.len() - self.kept.len()) as u64;
                self.first_flawed = Some(first as u32);
            }
        }
        let body = |at: u32| layout.body(records.get(at as usize));
        let places = self.receipt.origins[self.start.origin].1 - self.start.places;
        if let Some((at, fault)) = Fault::among(description, records, places) {
            self.fail(records, at, fault.error);
            self.kept.retain(|kept| *kept < at);
            self.receipt.fault.iter_mut().for_each(|(spot, _)| spot.places += fault.lines_below);
            return;
        }
        if description.awaits_longer_line(&self.intake.used) {
            description.note_lines(self.kept.iter().map(|at| body(*at)));
        }

        let Some(reach) =
            self.intake.doubtful_reach.filter(|_| self.treatment != Treatment::OnlyHold)
        else {
            return;
        };
        if records.bytes().is_ascii() {
            return self.kept.iter().for_each(|at| self.receipt.evidence.note_ascii(body(*at)));
        }
        for at in &self.kept {
            if self.receipt.evidence.note(layout, body(*at), reach)
                && self.receipt.doubtful.is_none()
            {
                self.receipt.doubtful = Some(self.spot(records, *at));
            }
        }
    }

    /// The steps that work on columns: the filter, the check of the fields, and the reshaping.
    fn decode(&mut self, records: &Records) {
        let (intake, layout) = (self.intake, &*self.intake.description.layout);
        let mut rows = Rows::new(layout);
        rows.use_only(&intake.used);
        rows.fill(self.kept.iter().map(|at| records.get(*at as usize)));
        // A record's number counts those that are dropped, but not empty lines.
        let numbered = if intake.numbers_records { self.kept.clone() } else { Vec::new() };
        let mut bad = match self.treatment {
            Treatment::All => self.drop_unwanted(&mut rows),
            _ => Vec::new(),
        };

        let mut invalid = Vec::new();
        self.reshaper.iter_mut().for_each(|reshaper| reshaper.decode(&mut rows, &mut invalid));
        for field in &intake.checked {
            rows.check(field, &mut self.chosen);
            invalid.extend(self.chosen.iter().map(|row| (*row, field)));
        }
        if self.treatment == Treatment::All {
            bad.extend(invalid.iter().map(|(row, field)| (self.kept[*row as usize], Some(*field))));
        }

        self.chosen.clear();
        self.chosen.extend(0..self.kept.len() as u32);
        if !bad.is_empty() {
            self.deal_with_invalid(records, bad);
        }
        if let Some(reshaper) = &mut self.reshaper {
            let (kept, first) = (&self.kept, self.number);
            let number_of =
                |row: u32| first + numbered.partition_point(|at| *at < kept[row as usize]) as u64;
            reshaper.hold(&rows, &self.chosen, &number_of, &mut self.held);
        }
        keep(&mut self.kept, &self.chosen);
    }

    /// Takes out of `rows` and `kept` the delimited rows with too many cells, and the records that
    /// fail the filter. Returns those that were found invalid on the way.
    fn drop_unwanted(&mut self, rows: &mut Rows) -> Vec<Bad<'j>> {
        let (intake, mut bad) = (self.intake, Vec::new());
        let are_faults = intake.on_invalid != OnInvalid::TreatAsMissing;
        self.chosen.clear();
        self.chosen.extend(0..self.kept.len() as u32);
        let misshapen = if are_faults { rows.misshapen() } else { Vec::new() };
        if !misshapen.is_empty() {
            bad.extend(misshapen.iter().map(|row| (self.kept[*row as usize], None)));
            self.chosen.retain(|row| misshapen.binary_search(row).is_err());
        }
        if let Some(filter) = &intake.filter {
            let mut invalid = Vec::new();
            filter.retain(rows, &mut self.chosen, &mut invalid);
            for (row, field) in invalid.into_iter().filter(|_| are_faults) {
                bad.push((self.kept[row as usize], Some(&filter.fields[field])));
            }
        }
        rows.keep(&self.chosen);
        keep(&mut self.kept, &self.chosen);
        bad
    }

    /// Fails on the first of `bad`, counts them, or takes their records out of `chosen`.
    fn deal_with_invalid(&mut self, records: &Records, mut bad: Vec<Bad>) {
        bad.sort_by_key(|(at, _)| *at);
        match self.intake.on_invalid {
            OnInvalid::Fail => {
                let ((at, field), layout) = (bad[0], &self.intake.description.layout);
                let record = records.get(at as usize);
                let error = match field {
                    Some(field) => layout.invalid(record, field),
                    None => layout.misshapen(record),
                };
                self.fail(records, at, error);
                self.chosen.retain(|row| self.kept[*row as usize] < at);
            }
            OnInvalid::TreatAsMissing => {
                // A field that is in use twice is still one field.
                bad.sort_by_key(|(at, field)| (*at, field.map(|it| (it.offset, it.len))));
                bad.dedup_by_key(|(at, field)| (*at, field.map(|it| (it.offset, it.len, it.kind))));
                self.receipt.tally.invalid_fields += bad.len() as u64;
                self.first_flawed = self.first_flawed.into_iter().chain([bad[0].0]).min();
            }
            OnInvalid::Reject => {
                bad.dedup_by_key(|(at, _)| *at);
                let is_bad = |at: u32| bad.binary_search_by_key(&at, |(at, _)| *at).is_ok();
                self.chosen.retain(|row| !is_bad(self.kept[*row as usize]));
                self.receipt.tally.rejected += bad.len() as u64;
                bad.iter()
                    .for_each(|(at, _)| self.receipt.rejects.extend(records.get(*at as usize)));
            }
        }
    }

    /// The steps that work on keys: the watch on their order, and the cutoff of a limit.
    fn apply_order(&mut self, records: &Records) -> Kept<'_> {
        let (key, is_as_read) = (self.intake.held.key(), self.reshaper.is_none());
        if is_as_read && !self.watches_order && self.cutoff.is_none() {
            return Kept::AsRead(&self.kept);
        }
        let is_whole_batch = is_as_read && self.kept.len() == records.len();
        if is_as_read && !is_whole_batch {
            self.kept.iter().for_each(|at| self.held.push(records.get(*at as usize)));
        }
        let held = if is_whole_batch { *records } else { self.held.records() };

        if self.watches_order && !held.is_empty() {
            let mut order = std::mem::take(&mut self.receipt.order);
            let mut note = |at: usize, how: Ordering| match how {
                Ordering::Less => {}
                Ordering::Equal => order.duplicates += 1,
                Ordering::Greater => {
                    _ = order.disorder.get_or_insert_with(|| self.spot(records, self.kept[at]))
                }
            };
            if order.first.is_some() {
                note(0, key.compare(&order.last, held.get(0)));
            }
            key.find_ties_and_descents(&held, &mut note);
            order
                .first
                .get_or_insert_with(|| (self.spot(records, self.kept[0]), held.get(0).to_vec()));
            held.get(held.len() - 1).clone_into(&mut order.last);
            self.receipt.order = order;
        }

        match &self.cutoff {
            Some(cutoff) => select_through(key, cutoff, &held, &mut self.words, &mut self.chosen),
            None => {
                self.chosen.clear();
                self.chosen.extend(0..held.len() as u32);
            }
        }
        if is_as_read {
            keep(&mut self.kept, &self.chosen);
            return Kept::AsRead(&self.kept);
        }
        Kept::Reshaped(self.held.records(), &self.chosen)
    }
}
