//! What a worker does with a piece of the sorted order.

use std::ops::ControlFlow::Continue;
use std::ops::Range;

use crate::engine::pipeline::{self, Width};
use crate::engine::{Block, Emit, Encoder};
use crate::error::{Error, Result};
use crate::job::setup::Job;
use crate::record::{RecordList, Records};
use crate::transform::{Combine, Finished, Stretch, stretches};
use crate::write::{Encoded, Writer};

pub enum Parcel {
    /// Held records of one group, which may go on in the neighbouring piece.
    Edge(RecordList),
    Rows(FinishedRows),
    /// The next group cannot be finished.
    Failure(Error),
}

/// Finished records, on their way to the writer.
pub struct FinishedRows {
    pub count: usize,
    /// Their length for the purpose of splitting the output.
    pub measure: usize,
    /// `None` if they are written as they are, or if they could not be encoded.
    encoded: Option<Encoded>,
    is_plain: bool,
    records: Option<Kept>,
}

enum Kept {
    InPiece(Block, Range<usize>),
    Listed(RecordList),
}

impl Kept {
    fn records(&self) -> Records<'_> {
        match self {
            Self::InPiece(piece, range) => piece.records().slice(range.clone()),
            Self::Listed(list) => list.records(),
        }
    }
}

impl FinishedRows {
    pub fn records(&self) -> Option<Records<'_>> {
        self.records.as_ref().map(Kept::records)
    }

    pub fn is_ready(&self) -> bool {
        self.is_plain || self.encoded.is_some()
    }

    /// Writes rows that are ready.
    pub fn write(self, writer: &mut Writer) -> Result<()> {
        match (self.encoded, self.records) {
            (Some(encoded), _) => writer.write_encoded(encoded),
            (_, Some(Kept::InPiece(piece, range))) => {
                let (buffer, bytes) = piece.into_bytes(range);
                writer.write_plain(buffer, bytes)
            }
            (_, Some(Kept::Listed(list))) => writer.write_bytes(&list.bytes),
            (None, None) => Ok(()),
        }
    }
}

#[derive(Clone, Copy)]
pub struct PieceEncoder<'j> {
    pub job: &'j Job,
    /// Whether the records go along with their encoding, in case only some of them are wanted.
    pub keeps_records: bool,
}

impl Encoder for PieceEncoder<'_> {
    type Parcel = Parcel;

    fn encode(&self, piece: Block, emit: Emit<Parcel>) -> Result<()> {
        let count = piece.records().len();
        let Some(combine) = &self.job.shaping.combine else {
            return self.send(Kept::InPiece(piece, 0..count), emit);
        };
        let (records, mut inner) =
            (piece.records(), stretches(self.job.intake.held.group_key(), &piece.records()));
        let first = take_end(&mut inner, false).unwrap_or_default();
        let last = take_end(&mut inner, true).map(|last| RecordList::of(records.slice(last)));
        emit(Parcel::Edge(RecordList::of(records.slice(first))))?;
        match &inner[..] {
            [] => {}
            [Stretch { records, is_one_group: false }] if combine.keeps_singles() => {
                self.send(Kept::InPiece(piece, records.clone()), emit)?;
            }
            _ => self.finish_groups(&**combine, records, &inner, emit)?,
        }
        last.map_or(Ok(()), |last| emit(Parcel::Edge(last)))
    }
}

/// Takes the first or the last group off `stretches`.
fn take_end(stretches: &mut Vec<Stretch>, is_last: bool) -> Option<Range<usize>> {
    let at = if is_last { stretches.len().checked_sub(1)? } else { 0 };
    let Stretch { records, is_one_group } = stretches.get_mut(at)?;
    if *is_one_group || records.len() == 1 {
        return Some(stretches.remove(at).records);
    }
    let single = if is_last { records.next_back() } else { records.next() }?;
    Some(single..single + 1)
}

impl PieceEncoder<'_> {
    fn finish_groups(
        &self,
        combine: &dyn Combine,
        records: Records,
        stretches: &[Stretch],
        emit: Emit<Parcel>,
    ) -> Result<()> {
        let mut send = |list| self.send(Kept::Listed(list), emit);
        let mut out =
            Finished::new(self.job.shaping.finished_size, self.job.plan.piece(), &mut send);
        let mut group = combine.group();
        let outcome = stretches.iter().try_for_each(|stretch| {
            let members = records.slice(stretch.records.clone());
            if !stretch.is_one_group && combine.keeps_singles() {
                return out.extend(members);
            }
            let size = if stretch.is_one_group { members.len() } else { 1 };
            (0..members.len()).step_by(size).try_for_each(|first| {
                group.add(members.slice(first..first + size), &mut out)?;
                group.finish(&mut out)
            })
        });
        out.flush()?;
        outcome.or_else(|error| emit(Parcel::Failure(error)))
    }

    /// Encodes finished records, and emits them in parcels of about the size of a piece.
    fn send(&self, kept: Kept, emit: Emit<Parcel>) -> Result<()> {
        let (records, present) = (kept.records(), &self.job.shaping.present);
        if present.is_plain(&self.job.style) {
            let (count, measure) = (records.len(), records.bytes().len());
            return emit(Parcel::Rows(FinishedRows {
                count,
                measure,
                encoded: None,
                is_plain: true,
                records: Some(kept),
            }));
        }
        let mut rest = records;
        while !rest.is_empty() {
            let (count, encoded) = self.encode_some(rest);
            let part = rest.slice(0..count);
            rest = rest.slice(count..rest.len());
            // If a record cannot be encoded, the calling thread tries again, and so fails only if
            // that record is wanted.
            let records = (self.keeps_records || encoded.is_err())
                .then(|| Kept::Listed(RecordList::of(part)));
            let measure = if self.keeps_records {
                part.iter().map(|it| present.measure(it)).sum()
            } else {
                0
            };
            emit(Parcel::Rows(FinishedRows {
                count,
                measure,
                encoded: encoded.ok(),
                is_plain: false,
                records,
            }))?;
        }
        Ok(())
    }

    /// Encodes the first of `records`, until they take about a piece, and counts them.
    fn encode_some(&self, records: Records) -> (usize, Result<Encoded>) {
        let Job { shaping, style, plan, .. } = self.job;
        // A row of a wide table can be far larger than its record.
        let batch = (CELLS_AT_ONCE / style.form.fields().len().max(1))
            .clamp(1, shaping.present.rows_at_once());
        let (mut encoded, mut columns, mut count, size) =
            (Encoded::default(), Vec::new(), 0, plan.piece());
        while count < records.len() && encoded.memory() < size {
            let next = records.slice(count..records.len().min(count + batch));
            count += next.len();
            if let Err(error) = shaping.present.encode(next, style, &mut columns, &mut encoded) {
                return (count, Err(error));
            }
        }
        (count, Ok(encoded))
    }

    /// Encodes finished records straight into `writer`.
    pub fn write(&self, records: Records, writer: &mut Writer) -> Result<()> {
        if self.job.shaping.present.is_plain(&self.job.style) {
            return writer.write_bytes(records.bytes());
        }
        // One key of a join can have most of the rows. The merge's workers only wait meanwhile.
        let workers = self.job.plan.workers.min(records.bytes().len() / WORTH_A_THREAD);
        if workers < 2 {
            return self.encode_all(records, &mut |encoded| writer.write_encoded(encoded));
        }
        let share = records.len().div_ceil(workers);
        let mut starts = (0..records.len()).step_by(share);
        let next = || Ok(starts.next().map(|at| records.slice(at..records.len().min(at + share))));
        let encode = |records, emit: Emit<Encoded>| self.encode_all(records, emit);
        let write = |encoded| writer.write_encoded(encoded).map(Continue);
        let width = Width { workers, tasks: workers, results: 0 };
        pipeline::run(&self.job.style.gate, width, next, || &encode, write)
    }

    fn encode_all(&self, mut records: Records, emit: Emit<Encoded>) -> Result<()> {
        while !records.is_empty() {
            let (count, encoded) = self.encode_some(records);
            emit(encoded.map_err(|error| error.in_file(&self.job.output_name))?)?;
            records = records.slice(count..records.len());
        }
        Ok(())
    }
}

/// Encoding this many bytes of records takes several times as long as starting a thread.
const WORTH_A_THREAD: usize = 64 << 10;

/// The most cells that are decoded at a time, so that their columns stay in the cache.
const CELLS_AT_ONCE: usize = 8 << 10;
