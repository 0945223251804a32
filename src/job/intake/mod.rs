//! The way in: from the bytes of the inputs to records as runs hold them.
//!
//! The reader thread marks out a chunk. A worker then goes through it a batch of about a thousand
//! records at a time, while they are in its cache: it finds where they end (`batches`), drops those
//! that the filter does not want, checks the fields in use and decodes the key (`examine`). What is
//! left is gathered for the engine (`workspace`). Last, the calling thread settles the chunks in
//! input order (`ledger`). Only then is it known which line of which file a bad record was.

mod batches;
mod examine;
mod keyed;
mod lanes;
mod ledger;
mod workspace;

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::describe::Description;
use crate::engine::{Batch, Run, Source};
use crate::error::Result;
use crate::progress::Monitor;
use crate::read::{Chunk, Inputs};
use crate::record::{Field, RecordList, Records, Rows};
use crate::storage::{Buffer, Gate};
use crate::sync::lock;
use crate::transform::{Cutoff, Held, Where};
use examine::Examiner;
pub use keyed::Keyed;
pub use lanes::{LanePlan, Lanes};
use ledger::Position;
pub use ledger::{Ledger, Receipt, Tally};
use workspace::Workspace;

/// The most bytes in a batch, and so how many are read at a time. They fit the second-level cache.
const BATCH_BYTES: usize = 256 << 10;

/// The rules by which a job takes records in.
pub struct Intake {
    pub description: Arc<Description>,
    pub held: Arc<Held>,
    pub filter: Option<Where>,
    /// Every field that the job reads.
    pub used: Vec<Field>,
    /// The fields that must be valid in every record that passes the filter, other than those that
    /// `reshape` decodes.
    pub checked: Vec<Field>,
    pub on_invalid: OnInvalid,
    /// How held records are made, unless they are the records as read.
    pub reshape: Option<Box<dyn Reshape>>,
    pub numbers_records: bool,
    /// If columns could count bytes or characters, where the last field in use ends.
    pub doubtful_reach: Option<usize>,
}

/// What becomes of a record with an invalid field.
#[derive(Clone, Copy, PartialEq)]
pub enum OnInvalid {
    Fail,
    TreatAsMissing,
    Reject,
}

/// The rows of a batch that have an invalid field, each with that field.
pub type InvalidFields<'f> = Vec<(u32, &'f Field)>;

/// Makes held records that differ from the records as read.
pub trait Reshape: Sync {
    /// About the bytes that it holds for a record of `len`.
    fn held_len(&self, len: usize) -> usize;

    /// The memory for the records that one worker keeps back.
    fn kept_memory(&self) -> usize {
        0
    }

    /// Starts on a chunk.
    fn start(&self) -> Box<dyn Reshaper<'_> + '_>;
}

/// Where a chunk lies in the inputs.
#[derive(Clone, Copy, Default)]
pub struct ChunkPlace {
    /// It rises through the input, by at least the bytes of the records in between.
    pub offset: u64,
    pub is_last: bool,
}

pub trait Reshaper<'f> {
    /// Called before the first batch of the chunk.
    fn begin(&mut self, _place: ChunkPlace) {}

    /// Decodes what it needs of a batch, and adds what it finds invalid.
    fn decode(&mut self, rows: &mut Rows, invalid: &mut InvalidFields<'f>);

    /// Appends held records for the rows `chosen` of that batch. `number_of` a row is its place in
    /// the input. Records may be kept back, to be combined with those of later batches.
    fn hold(
        &mut self,
        rows: &Rows,
        chosen: &[u32],
        number_of: &dyn Fn(u32) -> u64,
        held: &mut RecordList,
    );

    /// Appends some of the records that were kept back, at the end of the chunk, until none is left.
    fn flush(&mut self, _held: &mut RecordList) {}
}

/// What a reading does beside preparing records.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// The records will be sorted, and so need room for their tags.
    Sort,
    /// They are passed on in their own order.
    Copy,
    /// As `Copy`, and the ledger notes whether they are in order.
    Check,
    /// They must be in order, as the input of a merge.
    Merge,
    /// They must be in order, as the part of a file that a search has found.
    Find,
}

/// One pass over some inputs.
pub struct Reading<'j, 'a> {
    intake: &'j Intake,
    purpose: Purpose,
    treatment: Treatment,
    first_offset: u64,
    cutoff: Option<&'j Cutoff>,
    /// The job ends once so many records have been kept.
    limit: Option<u64>,
    ledger: &'j Mutex<Ledger<'static>>,
    progress: Option<(&'j Monitor, &'j Gate)>,
    cursor: Mutex<Cursor<'a>>,
    position: Mutex<Position>,
    /// The share of a chunk's buffer that its records may fill, in units of 1 / `WHOLE`.
    share: AtomicU32,
}

const WHOLE: u32 = 1 << 16;

/// How far the reader thread has come.
struct Cursor<'a> {
    inputs: Inputs<'a>,
    bytes_read: u64,
    /// The number that the next record gets, if records are numbered.
    number: u64,
    /// How many more records are wanted, if not all are.
    wanted: Option<u64>,
}

/// A chunk on its way to a worker.
pub struct Work {
    pub chunk: Chunk,
    pub place: ChunkPlace,
    pub first_number: u64,
    pub treatment: Treatment,
}

/// How much is done with the records of a chunk.
#[derive(Clone, Copy, PartialEq)]
pub enum Treatment {
    All,
    /// They are not wanted, as a checkpoint has their run, but later ones are numbered after them.
    OnlyCount,
    /// They come from a saved run, and so have been counted, filtered and checked.
    OnlyHold,
}

impl Intake {
    /// What a record of `len` bytes takes in a chunk beside itself.
    pub fn beside(&self, len: usize, purpose: Purpose) -> usize {
        let held = self.reshape.as_ref().map_or(0, |reshape| reshape.held_len(len));
        held + Workspace::per_record(self.held.size, self.needs_tags(purpose))
    }

    /// About the bytes that runs hold for a record of `len`.
    pub fn held_len(&self, len: usize) -> usize {
        self.reshape.as_ref().map_or(len, |reshape| reshape.held_len(len))
    }

    /// The memory that a worker needs beside its chunk.
    pub fn scratch_memory(&self) -> usize {
        self.reshape.as_ref().map_or(0, |reshape| 2 * BATCH_BYTES + reshape.kept_memory())
    }

    fn needs_tags(&self, purpose: Purpose) -> bool {
        purpose == Purpose::Sort && self.held.key().word_code().is_none()
    }

    /// The share of a chunk that records may fill, if `len` bytes of them need `beside` more. Where
    /// sizes vary that is an estimate, so it leaves a margin.
    pub fn share(&self, len: usize, beside: usize) -> f64 {
        match self.description.layout.framing.size().and(self.held.size) {
            Some(_) => len as f64 / (len + beside) as f64,
            None => (len as f64 / (len as f64 + 1.05 * beside as f64)).min(15.0 / 16.0),
        }
    }
}

impl<'j, 'a> Reading<'j, 'a> {
    pub fn new(
        intake: &'j Intake,
        inputs: Inputs<'a>,
        purpose: Purpose,
        ledger: &'j Mutex<Ledger<'static>>,
    ) -> Self {
        let share = intake.share(inputs.mean_record, intake.beside(inputs.mean_record, purpose));
        Self {
            intake,
            purpose,
            treatment: Treatment::All,
            first_offset: 0,
            cutoff: None,
            limit: None,
            ledger,
            progress: None,
            cursor: Cursor { inputs, bytes_read: 0, number: 0, wanted: None }.into(),
            position: Mutex::default(),
            share: ((share * f64::from(WHOLE)) as u32).into(),
        }
    }

    /// Drops the records that come after `cutoff`, once that is known.
    pub fn with_cutoff(self, cutoff: &'j Cutoff) -> Self {
        Self { cutoff: Some(cutoff), ..self }
    }

    /// Reports the bytes that have passed `gate` as the progress of the phase.
    pub fn with_progress(self, monitor: &'j Monitor, gate: &'j Gate) -> Self {
        Self { progress: Some((monitor, gate)), ..self }
    }

    /// Places the chunks from `offset` on, for inputs that continue what another job has read.
    pub fn placed_from(self, offset: u64) -> Self {
        Self { first_offset: offset, ..self }
    }

    /// Reads the inputs to their end, and prepares none of their records.
    pub fn only_counting(self) -> Self {
        Self { treatment: Treatment::OnlyCount, ..self }
    }

    pub fn held_size(&self) -> Option<usize> {
        self.intake.held.size
    }

    /// Overlooks whatever is wrong after the first `records` that are kept, and reads no more than
    /// those if it can tell where they end.
    pub fn stop_after(self, records: u64) -> Self {
        let is_fixed = self.intake.description.layout.framing.size().is_some();
        if is_fixed && self.intake.filter.is_none() {
            lock(&self.cursor).wanted = Some(records);
        }
        Self { limit: Some(records), ..self }
    }

    /// As `Source::read`. It takes at most `wanted` records, if that is given, and counts it down.
    pub fn read_some(&self, buffer: Buffer, wanted: Option<&mut u64>) -> Result<Option<Work>> {
        let Cursor { inputs, bytes_read, number, wanted: in_all } = &mut *lock(&self.cursor);
        if inputs.is_done() || *in_all == Some(0) {
            return Ok(None);
        }
        let (framing, room) = (self.intake.description.layout.framing, buffer.len() - Chunk::SPARE);
        let goal = match framing.size().filter(|_| self.intake.held.size.is_some()) {
            Some(size) => room / (size + self.intake.beside(size, self.purpose)) * size,
            None => (room as u64 * u64::from(self.share.load(Relaxed)) / u64::from(WHOLE)) as usize,
        };
        let (mut chunk, first_number) = (Chunk::new(buffer), *number);
        inputs.fill(&mut chunk, goal, wanted.or(in_all.as_mut()))?;
        let place =
            ChunkPlace { offset: self.first_offset + *bytes_read, is_last: inputs.is_done() };
        *bytes_read += chunk.len as u64;
        if self.intake.numbers_records {
            *number += match framing.size() {
                Some(size) => chunk.len / size,
                None => framing.split(chunk.bytes()?).filter(|it| !framing.is_empty(it)).count(),
            } as u64;
        }
        Ok(Some(Work { chunk, place, first_number, treatment: self.treatment }))
    }

    /// Sizes the next chunks by the space that one of `len` bytes `needed` beside them.
    fn adjust_share(&self, len: usize, needed: usize) {
        // Records that are kept back may come out with any later chunk, and need room there.
        let keeps_back = self.intake.reshape.as_ref().is_some_and(|it| it.kept_memory() > 0);
        let share = self.intake.share(len, needed.max(if keeps_back { len } else { 0 }));
        self.share.store((share * f64::from(WHOLE)) as u32, Relaxed);
    }
}

impl<'r> Source<'r> for Reading<'_, '_> {
    type Chunk = Work;
    type Receipt = Receipt;

    fn read(&self, buffer: Buffer) -> Result<Option<Work>> {
        self.read_some(buffer, None)
    }

    fn is_exhausted(&self) -> bool {
        lock(&self.cursor).inputs.is_done()
    }

    fn bytes_read(&self) -> u64 {
        lock(&self.cursor).bytes_read
    }

    fn prepare<'c>(
        &self,
        work: &'c mut Work,
        overflow: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<(Batch<'c>, Receipt)> {
        let Work { chunk, place, first_number, treatment } = work;
        let (intake, origins) = (self.intake, std::mem::take(&mut chunk.origins));
        let (input, space) = chunk.buffer.split_at_mut(chunk.len.next_multiple_of(8));
        let mut workspace =
            Workspace::new(input, space, &intake.held, intake.needs_tags(self.purpose), overflow);
        let mut examiner = Examiner::new(self, *treatment, *first_number, origins);
        examiner.reshaper.iter_mut().for_each(|reshaper| reshaper.begin(*place));
        let framing = intake.description.layout.framing;
        batches::examine_all(framing, &mut chunk.unread, &mut examiner, &mut workspace)?;

        let mut receipt = examiner.receipt;
        chunk.fault.take().into_iter().for_each(|fault| receipt.fail_after_last(fault));
        if *treatment == Treatment::All && chunk.len > 0 {
            self.adjust_share(chunk.len, workspace.total_needed);
        }
        receipt.prepared =
            if *treatment == Treatment::All { workspace.total_count as u64 } else { 0 };
        Ok((workspace.into_batch(), receipt))
    }

    fn settle(&self, receipt: Receipt, _: &mut Vec<Run<'r>>) -> Result<()> {
        if let Some((monitor, gate)) = self.progress {
            monitor.advance_to(gate.input_bytes());
        }
        lock(self.ledger).settle(self, &mut lock(&self.position), receipt)
    }

    fn close(&self) -> Result<u64> {
        lock(self.ledger).close()
    }
}

/// What goes on from a batch.
enum Kept<'e> {
    /// These of its own records.
    AsRead(&'e [u32]),
    /// These of the records that were made of it.
    Reshaped(Records<'e>, &'e [u32]),
}
