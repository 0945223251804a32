//! The way out: from pieces of the sorted order to the files of the output.
//!
//! A worker takes a piece, finishes the groups that lie wholly inside it, and encodes the result.
//! The calling thread gets those parcels in order. It finishes the groups that span two pieces,
//! applies the limit, ends a part where the output is split, and hands the bytes to the writer.

mod encode;
mod present;
mod split;

use std::ops::ControlFlow::{self, Break, Continue};

use super::setup::Job;
use crate::engine::Sink;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{RecordList, Records};
use crate::transform::{Finished, Group};
use crate::write::Parts;
use encode::{FinishedRows, Parcel, PieceEncoder};
pub use present::{AsRead, Present};
use split::Splitter;

pub struct Outlet<'j, 'p, 'a: 'j> {
    job: &'j Job,
    files: Files<'j, 'p, 'a>,
    /// The group that the latest piece ended with.
    open: Option<OpenGroup<'j>>,
    /// Whether the engine must go on past the limit, to verify the order of its inputs.
    reads_all: bool,
}

struct OpenGroup<'j> {
    group: Box<dyn Group + 'j>,
    /// One of its records, unless it has none yet.
    member: Option<Vec<u8>>,
}

/// Takes finished records.
struct Files<'j, 'p, 'a: 'j> {
    encoder: PieceEncoder<'j>,
    parts: Parts<'j, 'p, 'a>,
    splitter: Option<Splitter>,
    limit: u64,
    written: u64,
}

impl<'j, 'p, 'a: 'j> Outlet<'j, 'p, 'a> {
    pub fn new(
        job: &'j Job,
        parts: Parts<'j, 'p, 'a>,
        split: Option<u64>,
        reads_all: bool,
    ) -> Self {
        let limit = job.shaping.limit;
        let encoder = PieceEncoder { job, keeps_records: split.is_some() || limit < u64::MAX };
        let files = Files { encoder, parts, splitter: split.map(Splitter::new), limit, written: 0 };
        let open =
            job.shaping.combine.as_ref().map(|it| OpenGroup { group: it.group(), member: None });
        Self { job, files, open, reads_all }
    }

    /// Whether the limit has been reached.
    pub fn is_full(&self) -> bool {
        self.files.is_full()
    }

    /// Ends the last group. Gives the files back, with the count of the records written.
    pub fn finish(mut self) -> Result<(Parts<'j, 'p, 'a>, u64)> {
        self.close_group()?;
        let combine = self.job.shaping.combine.as_ref().filter(|_| self.files.written == 0);
        if let Some(record) = combine.and_then(|combine| combine.if_empty()) {
            self.files.write(Records::new(Some(record.len()), &record, &[]))?;
        }
        Ok((self.files.parts, self.files.written))
    }

    /// Has `step` work on the open group, and writes what comes of it.
    fn with_group(
        &mut self,
        step: impl FnOnce(&mut dyn Group, &mut Finished) -> Result<()>,
    ) -> Result<()> {
        let (Some(open), false) = (&mut self.open, self.files.is_full()) else { return Ok(()) };
        // One key of a join can make billions of rows, so reaching the limit has to end the step.
        let mut write = |list: RecordList| {
            self.files.write(list.records())?;
            if self.files.is_full() { Err(Error::cancelled()) } else { Ok(()) }
        };
        let mut finished =
            Finished::new(self.job.shaping.finished_size, self.job.plan.piece(), &mut write);
        match step(&mut *open.group, &mut finished).and_then(|()| finished.flush()) {
            Err(error) if error.kind() == ErrorKind::Cancelled && self.files.is_full() => Ok(()),
            outcome => outcome,
        }
    }

    fn close_group(&mut self) -> Result<()> {
        match self.open.as_mut().and_then(|open| open.member.take()) {
            Some(_) => self.with_group(|group, out| group.finish(out)),
            None => Ok(()),
        }
    }

    /// Adds records of one key to the open group, after closing that if its key is another.
    fn add_to_group(&mut self, records: Records) -> Result<()> {
        let (key, first) = (self.job.intake.held.group_key(), records.get(0));
        let member = self.open.as_ref().and_then(|open| open.member.as_ref());
        if member.is_some_and(|member| key.compare(member, first).is_ne()) {
            self.close_group()?;
        }
        self.open.iter_mut().for_each(|open| _ = open.member.get_or_insert_with(|| first.to_vec()));
        self.with_group(|group, out| group.add(records, out))
    }
}

impl<'j, 'a: 'j> Sink for Outlet<'j, '_, 'a> {
    type Encoder = PieceEncoder<'j>;

    fn begin(&mut self, count: Option<u64>) -> Result<u64> {
        let is_certain = self.open.is_none() && self.files.splitter.is_none();
        let count = count.filter(|_| is_certain).map(|count| count.min(self.files.limit));
        self.files.parts.begin(count)?;
        Ok(self.files.parts.writer().position())
    }

    fn encoder(&self) -> PieceEncoder<'j> {
        self.files.encoder
    }

    fn write(&mut self, parcel: Parcel) -> Result<ControlFlow<()>> {
        match parcel {
            _ if self.files.is_full() => {}
            Parcel::Edge(records) => self.add_to_group(records.records())?,
            Parcel::Rows(rows) => self.close_group().and_then(|()| self.files.write_rows(rows))?,
            Parcel::Failure(error) => {
                self.close_group()?;
                // A group that cannot be finished matters only if the limit reaches it.
                if !self.files.is_full() {
                    return Err(error);
                }
            }
        }
        Ok(if self.files.is_full() && !self.reads_all { Break(()) } else { Continue(()) })
    }
}

impl<'j, 'a: 'j> Files<'j, '_, 'a> {
    fn is_full(&self) -> bool {
        self.written == self.limit
    }

    /// Writes what a worker has encoded, unless the limit or the end of a part may fall inside it.
    fn write_rows(&mut self, rows: FinishedRows) -> Result<()> {
        let fits = rows.count as u64 <= self.limit - self.written
            && self.splitter.as_mut().is_none_or(|it| rows.is_ready() && it.passes(rows.measure));
        if fits && rows.is_ready() {
            self.written += rows.count as u64;
            return rows.write(self.parts.writer());
        }
        self.write(rows.records().expect("records are kept wherever they may be cut"))
    }

    /// Encodes and writes finished records, up to the limit and across the ends of parts.
    fn write(&mut self, records: Records) -> Result<()> {
        let mut records =
            records.slice(0..(self.limit - self.written).min(records.len() as u64) as usize);
        self.written += records.len() as u64;
        let Some(splitter) = &mut self.splitter else {
            return self.encoder.write(records, self.parts.writer());
        };
        while !records.is_empty() {
            let count = splitter.advance(self.encoder, records, &mut self.parts)?;
            records = records.slice(count..records.len());
        }
        Ok(())
    }
}
