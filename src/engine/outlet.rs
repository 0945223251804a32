//! The way out: joins the groups that span two pieces, applies the limit, and feeds the sink.

use std::ops::ControlFlow::{self, Break, Continue};

use super::emit::{Groups, Target};
use super::{Job, Worker};
use crate::error::{Error, Result};
use crate::read::Batch;
use crate::transform::{Group, Sink};

/// A stretch of the merged order.
pub struct Piece {
    pub batch: Batch,
    /// When combining, the keys that are sure to have ended by its end; otherwise its records.
    pub whole_keys: u64,
    /// The bytes and records up to the end of the first key, and up to the start of the last.
    /// Those two keys may go on in the neighbouring pieces; the ones between are finished.
    first_end: (usize, usize),
    last_start: (usize, usize),
    /// Why the key at `last_start` could not be finished. It matters only if the limit reaches it.
    failure: Option<Error>,
}

impl Piece {
    pub fn new(batch: Batch) -> Self {
        Self { batch, whole_keys: 0, first_end: (0, 0), last_start: (0, 0), failure: None }
    }

    /// Becomes the records of `gathered`, which is not empty, in order.
    pub fn fill(
        &mut self,
        worker: &mut Worker,
        gathered: &mut Batch,
        groups: Groups,
        capacity: usize,
    ) -> Result<()> {
        let (sorted, emitter) = (worker.sorter.sort(gathered), &mut worker.emitter);
        let count = sorted.len();
        self.whole_keys = count as u64;
        if sorted.is_in_place() && !emitter.combines() {
            std::mem::swap(&mut self.batch, gathered);
            return Ok(());
        }
        self.batch.reset(capacity)?;
        if !emitter.combines() {
            return emitter.emit(&sorted, 0..count, groups, u64::MAX, &mut self.batch).map(drop);
        }

        let first_end = sorted.group_end(0);
        let last_start = (first_end..count).rfind(|rank| !sorted.is_tied(*rank)).unwrap_or(count);
        emitter.emit(&sorted, 0..first_end, Groups::Partial, u64::MAX, &mut self.batch)?;
        self.first_end = (self.batch.bytes().len(), self.batch.count());
        let between =
            emitter.emit(&sorted, first_end..last_start, groups, u64::MAX, &mut self.batch);
        self.last_start = (self.batch.bytes().len(), self.batch.count());
        match between {
            Ok((keys, _)) => self.whole_keys = keys + u64::from(first_end < count),
            Err(error) if groups == Groups::Whole => self.failure = Some(error),
            Err(error) => return Err(error),
        }
        emitter
            .emit(&sorted, last_start..count, Groups::Partial, u64::MAX, &mut self.batch)
            .map(drop)
    }
}

pub struct Outlet<'a> {
    job: &'a Job,
    sink: &'a mut dyn Sink,
    pub written: u64,
    /// The key that the latest piece ended with, and a record that has it.
    open: Option<(Box<dyn Group + Send + 'a>, Vec<u8>)>,
}

impl<'a> Outlet<'a> {
    /// `count` is the number of records before the limit, if that is known.
    pub fn new(job: &'a Job, sink: &'a mut dyn Sink, count: Option<u64>) -> Result<Self> {
        sink.begin(count.filter(|_| job.combine.is_none()).map(|count| count.min(job.limit)))?;
        Ok(Self {
            job,
            sink,
            written: 0,
            open: job.combine.as_ref().map(|combine| (combine.group(), Vec::new())),
        })
    }

    /// Breaks once the limit is reached.
    pub fn flow(&self) -> ControlFlow<()> {
        if self.written < self.job.limit { Continue(()) } else { Break(()) }
    }

    /// Writes `count` finished records, or as many as the limit has room for.
    pub fn write(&mut self, mut records: &[u8], count: usize) -> Result<()> {
        let allowed = (self.job.limit - self.written).min(count as u64);
        if allowed < count as u64 {
            records = self.job.key().layout.framing.first_records(records, allowed as usize);
        }
        self.written += allowed;
        self.sink.write(records)
    }

    pub fn take(&mut self, piece: &mut Piece) -> Result<()> {
        let bytes = piece.batch.bytes();
        if self.open.is_none() {
            return self.write(bytes, piece.batch.count());
        }
        let ((first_end, first_count), (last_start, before_last)) =
            (piece.first_end, piece.last_start);
        self.add(&bytes[..first_end])?;
        if first_end < bytes.len() {
            self.close_group()?;
            self.write(&bytes[first_end..last_start], before_last - first_count)?;
        }
        match piece.failure.take() {
            Some(error) if self.flow().is_continue() => Err(error),
            _ => self.add(&bytes[last_start..]),
        }
    }

    /// Adds records of one key to the open group, after closing that if its key is another.
    fn add(&mut self, records: &[u8]) -> Result<()> {
        let key = self.job.key();
        let Some(first) = key.layout.framing.split(records).next() else { return Ok(()) };
        if self
            .open
            .as_ref()
            .is_some_and(|(_, member)| !member.is_empty() && key.compare(member, first).is_ne())
        {
            self.close_group()?;
        }
        if let Some((group, member)) = &mut self.open {
            first.clone_into(member);
            key.layout.framing.split(records).for_each(|record| group.add(record));
        }
        Ok(())
    }

    pub fn close_group(&mut self) -> Result<()> {
        let is_wanted = self.flow().is_continue();
        let Some((group, member)) =
            self.open.as_mut().filter(|(_, member)| is_wanted && !member.is_empty())
        else {
            return Ok(());
        };
        let mut record = Vec::new();
        member.clear();
        group.finish(&mut record)?;
        self.write(&record, 1)
    }
}

/// Lets sorted records be emitted straight into an outlet, a batch at a time.
pub struct Direct<'o, 'a> {
    pub outlet: &'o mut Outlet<'a>,
    pub batch: Batch,
}

impl Direct<'_, '_> {
    pub fn flush(&mut self) -> Result<()> {
        self.outlet.job.monitor.advance_by(self.batch.bytes().len() as u64);
        self.outlet.write(self.batch.bytes(), self.batch.count())?;
        self.batch.reset(usize::MAX)
    }
}

impl Target for Direct<'_, '_> {
    fn with_room(&mut self, record_len: usize) -> Result<&mut Batch> {
        if self.batch.room() < self.batch.footprint().of_another(record_len) {
            self.flush()?;
        }
        self.batch.with_room(record_len)
    }
}
