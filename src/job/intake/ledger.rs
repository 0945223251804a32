//! What reading has found, put together in input order.

use std::io::{self, Write};
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::{Intake, Purpose, Reading};
use crate::describe::measure::{self, Evidence};
use crate::error::{Error, Result};
use crate::options::{HEADER, TRAILER};
use crate::read::{Fault, Origin};
use crate::record::Framing;
use crate::record::prefixed::Blocker;
use crate::storage::Destination;

/// Counts of what was read. Checkpoints store them.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub records: u64,
    /// The records that passed the filter and were not rejected.
    pub kept: u64,
    pub empty_lines: u64,
    pub invalid_fields: u64,
    #[serde(skip)]
    pub rejected: u64,
    /// Those of `records` that the right side of a join had.
    #[serde(skip)]
    pub right_records: u64,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.records += other.records;
        self.kept += other.kept;
        self.empty_lines += other.empty_lines;
        self.invalid_fields += other.invalid_fields;
        self.rejected += other.rejected;
        self.right_records += other.right_records;
    }
}

/// A record's place in a chunk: so many records or lines into one of its origins, at some byte.
#[derive(Clone, Copy, Default)]
pub struct Spot {
    pub origin: usize,
    pub places: u64,
    pub offset: usize,
}

/// What a worker found in one chunk.
#[derive(Default)]
pub struct Receipt {
    /// Each origin, with the records or lines that it has.
    pub(super) origins: Vec<(Origin, u64)>,
    pub tally: Tally,
    /// The held records that were made.
    pub prepared: u64,
    /// The first bad record, after which nothing was looked at.
    pub(super) fault: Option<(Spot, Error)>,
    /// The records that were kept before the first that gives cause for a warning.
    pub(super) kept_before_flaw: Option<u64>,
    pub(super) rejects: Vec<u8>,
    pub(super) evidence: Evidence,
    /// The first line on which it matters whether columns count bytes or characters.
    pub(super) doubtful: Option<Spot>,
    pub(super) order: ChunkOrder,
}

/// The order of the held records of one chunk.
#[derive(Default)]
pub struct ChunkOrder {
    pub first: Option<(Spot, Vec<u8>)>,
    pub last: Vec<u8>,
    pub duplicates: u64,
    pub disorder: Option<Spot>,
}

impl Receipt {
    pub(super) fn new(origins: Vec<Origin>) -> Self {
        Self { origins: origins.into_iter().map(|origin| (origin, 0)).collect(), ..Self::default() }
    }

    /// Forgets the faults and flaws that come after the first `wanted` records that were kept. How far
    /// a chunk reaches past those depends on the budget, and the outcome of a job must not.
    pub(super) fn overlook_after(&mut self, wanted: u64) {
        self.fault.take_if(|_| self.tally.kept >= wanted);
        if self.kept_before_flaw.is_some_and(|kept| kept >= wanted) {
            (self.tally.empty_lines, self.tally.invalid_fields) = (0, 0);
        }
    }

    /// Notes the `fault` of the record after the chunk's last, unless an earlier record has one.
    pub(super) fn fail_after_last(&mut self, fault: Fault) {
        if let (None, Some((last, places))) = (&self.fault, self.origins.last()) {
            let (origin, places) = (self.origins.len() - 1, places + fault.lines_below);
            self.fault = Some((Spot { origin, places, offset: last.bytes.end }, fault.error));
        }
    }
}

/// How far one reading has been settled.
#[derive(Default)]
pub struct Position {
    /// The number of the next record or line in its file.
    place: u64,
    last_record: Option<Vec<u8>>,
}

/// What all the readings of a job have found so far.
#[derive(Default)]
pub struct Ledger<'a> {
    pub tally: Tally,
    /// The records or lines of the first input, if it was read from its start.
    pub first_input_places: Option<u64>,
    prepared: u64,
    pub duplicate_keys: u64,
    /// The first record that is out of order.
    pub disorder: Option<Error>,
    pub evidence: Evidence,
    /// The error to give if the evidence does not settle the measure of columns.
    doubt: Option<Error>,
    pub rejects: Option<Destination<'a>>,
}

fn out_of_order() -> Error {
    Error::data("out of order: its key is less than the one before it")
}

impl<'a> Ledger<'a> {
    pub fn new(rejects: Option<Destination<'a>>) -> Self {
        Self { rejects, ..Self::default() }
    }

    pub(super) fn settle(
        &mut self,
        reading: &Reading,
        position: &mut Position,
        mut receipt: Receipt,
    ) -> Result<()> {
        if let Some(limit) = reading.limit {
            receipt.overlook_after(limit.saturating_sub(self.tally.kept));
        }
        let Receipt { origins, tally, prepared, fault, rejects, evidence, doubtful, order, .. } =
            receipt;
        let mut first_places = Vec::with_capacity(origins.len());
        for (origin, places) in &origins {
            first_places.push(origin.first_place.unwrap_or(position.place));
            position.place = first_places[first_places.len() - 1] + places;
            if origin.file == reading.intake.description.first_input {
                let before = origin.first_place.map(|_| 0).or(self.first_input_places);
                self.first_input_places = before.map(|before| before + places);
            }
        }
        let locate = |error: Error, spot: Spot| {
            let (origin, framing) =
                (&origins[spot.origin].0, reading.intake.description.layout.framing);
            let offset = origin.offset + (spot.offset - origin.bytes.start) as u64;
            error
                .in_file(&origin.file)
                .at(framing.place(first_places[spot.origin] + spot.places, offset))
        };

        self.evidence.add(evidence);
        self.doubt = self.doubt.take().or(doubtful.map(|spot| locate(measure::unsettled(), spot)));
        self.test_measure(false)?;

        if let Some((first_spot, first)) = order.first {
            let key = reading.intake.held.key();
            let across =
                position.last_record.replace(order.last).map(|last| key.compare(&last, &first));
            self.duplicate_keys +=
                order.duplicates + u64::from(across.is_some_and(|it| it.is_eq()));
            let disorder = across.filter(|it| it.is_gt()).map(|_| first_spot).or(order.disorder);
            match disorder.map(|spot| locate(out_of_order(), spot)) {
                Some(error) if reading.purpose == Purpose::Merge => {
                    return Err(
                        error.remedy("check the keys, or sort the inputs instead of merging them")
                    );
                }
                Some(error) if reading.purpose == Purpose::Find => {
                    return Err(error.remedy("check the keys, or sort the file first"));
                }
                disorder => self.disorder = self.disorder.take().or(disorder),
            }
        }
        if let Some((spot, error)) = fault {
            return Err(suggest_header(reading.intake, locate(error, spot)));
        }

        self.tally += tally;
        self.prepared += prepared;
        let framing = reading.intake.description.layout.framing;
        let written = self.rejects.as_mut().map(|file| write_rejects(&rejects, framing, file));
        written.unwrap_or(Ok(())).map_err(|cause| Error::io("write", cause))
    }

    /// Gives the last word on the measure of columns, and counts the held records.
    pub fn close(&mut self) -> Result<u64> {
        self.test_measure(true).map(|()| self.prepared)
    }

    fn test_measure(&mut self, is_complete: bool) -> Result<()> {
        let is_supported = self.evidence.supports_the_guess(is_complete);
        self.doubt.take_if(|_| !is_supported).map_or(Ok(()), Err)
    }
}

/// Each `bdw` record gets a block of its own, so that the blocks do not depend on the chunks.
fn write_rejects(records: &[u8], framing: Framing, file: &mut impl Write) -> io::Result<()> {
    let Some(mut blocker) = Blocker::of(framing) else { return file.write_all(records) };
    let mut blocks = Vec::new();
    for record in framing.split(records) {
        blocker.write(record, &mut blocks)?;
        blocker.end_block(&mut blocks)?;
    }
    file.write_all(&blocks)
}

/// A bad line near the top of a text file is often a title or a heading, and one further down a footer.
fn suggest_header(intake: &Intake, error: Error) -> Error {
    const HEADINGS: u64 = 10;
    let description = &intake.description;
    let is_text = description.layout.framing.line_ends().is_some();
    match error.record().filter(|_| is_text) {
        Some(line) if line <= description.header as u64 + HEADINGS => {
            let header = HEADER.with(line);
            error.also(format!(
                "if the line is a title or a heading, give {header}; if a footer, {TRAILER}"
            ))
        }
        Some(_) => error.also(format!("if the line is a footer, give {TRAILER}")),
        None => error,
    }
}
