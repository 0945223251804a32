//! The merge passes. Each group of neighbouring runs becomes one, at the same offsets of another
//! file. A run holds plain records, so its merge can stop and go on at any of them.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::ControlFlow::{self, Continue};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::checksum::Checksum;
use super::commit::{Committer, Journal};
use super::state::Progress;
use super::{Sorting, form, layout};
use crate::Phase;
use crate::engine::{Block, BlockBuilder, Emit, Encoder, Feed, Run, Sink};
use crate::error::Result;
use crate::job::merge::into_blocks;
use crate::job::setup::Job;
use crate::storage::{Appender, Disk, Pool};
use crate::sync::lock;

/// Each run of a group lengthens the state, and must be afforded by whichever budget resumes it.
const MAX_FAN_IN: usize = 512;

/// How many runs are merged at once.
pub fn fan_in(job: &Job) -> usize {
    job.plan.fan_in(std::iter::repeat_n(job.plan.cost_of_feed(), MAX_FAN_IN))
}

impl Sorting<'_> {
    /// Merges until the records are in their final places. Those that are already have the checksum
    /// `sorted`.
    pub(super) fn merge_runs(&self, journal: &mut Journal, mut sorted: Checksum) -> Result<()> {
        loop {
            let mut progress = journal.state.progress.clone();
            match progress.bytes_left() {
                0 if progress.is_last() => break,
                0 => progress.begin_pass(fan_in(self.execution.job)),
                _ => {}
            }
            let is_last = progress.is_last();
            let written = self.merge_pass(journal, progress)?;
            if is_last {
                sorted += written;
            }
        }
        match sorted == journal.state.checksum {
            true => Ok(()),
            false => Err(journal.files.names.damaged("a record changed while it was sorted")),
        }
    }

    /// Does the rest of one pass. If that is the last, it gives the checksum of what it wrote.
    fn merge_pass(&self, journal: &mut Journal, progress: Progress) -> Result<Checksum> {
        let (job, monitor) = (self.execution.job, self.execution.engine.monitor);
        let (records, is_last) = (journal.state.records.clone(), progress.is_last());
        let (len, left) = (records.end - records.start, progress.bytes_left());
        monitor.begin(if is_last { Phase::Writing } else { Phase::Merging }, Some(len));
        monitor.advance_to(len - left);

        let [from, to] = [progress.from, progress.to].map(|home| journal.files.disk(home).clone());
        // Runs are soon read again, so only the result is written past the cache.
        let write_size =
            if is_last && !self.room.is_in_memory { job.plan.output_buffer } else { 0 };
        let mut written = Checksum::default();
        journal.run_pass(progress, self.room.step, |committer| {
            let mut writer = PassWriter {
                encoder: PieceEncoder { job, is_summed: is_last },
                file: Appender::starting_at(to, records.end - left, write_size)?,
                write_size,
                records,
                committer,
                positions: Vec::new(),
                written: &mut written,
            };
            while writer.committer.progress.bytes_left() > 0 {
                self.merge_group(&from, &mut writer)?;
            }
            writer.file.finish()
        })?;
        Ok(written)
    }

    fn merge_group(&self, file: &Disk, writer: &mut PassWriter) -> Result<()> {
        let (job, progress) = (self.execution.job, &mut writer.committer.progress);
        progress.begin_group(&writer.records, fan_in(job));
        let count = progress.reading.len();
        writer.positions = (0..count).map(|_| Position::default()).collect();
        let feed = |(at, rest): (usize, &Range<u64>)| RunFeed {
            sorting: self,
            file,
            rest: rest.clone(),
            share: (at + 1) as f64 / count as f64,
            held_lengths: writer.positions[at].held_lengths.clone(),
            ready: VecDeque::new(),
        };
        let runs = progress.reading.iter().enumerate().map(feed).map(Run::fed_by).collect();
        // A group that was begun with more memory gets smaller blocks.
        let blocks = Pool::new(job.plan.block * fan_in(job).min(count) / count);
        self.execution.engine.merge_into_sink(runs, None, writer, &blocks)?;
        assert!(writer.committer.progress.reading.is_empty(), "a merge takes every record");
        Ok(())
    }
}

/// If held records vary in size, those of one run that have been read and not yet written.
type HeldLengths = Arc<Mutex<VecDeque<u32>>>;

/// Reads a run for the merge.
struct RunFeed<'f> {
    sorting: &'f Sorting<'f>,
    file: &'f Disk,
    rest: Range<u64>,
    /// How much of the next block is filled. The first blocks of the runs differ, or all their
    /// fences would lie at nearly the same keys, and ranges would be uneven.
    share: f64,
    held_lengths: HeldLengths,
    ready: VecDeque<Block>,
}

impl RunFeed<'_> {
    /// Takes whole records off the run, for a block that has room for `len` bytes of them.
    fn take(&mut self, len: usize) -> Range<u64> {
        let size = layout::record_size(self.sorting.execution.job);
        let count = (len / size) as f64 * std::mem::replace(&mut self.share, 1.0);
        form::take_front(&mut self.rest, (count as usize).max(1) * size)
    }

    /// Reads records straight into a block.
    fn read_plain(&mut self, pool: &Pool) -> Result<()> {
        let size = layout::record_size(self.sorting.execution.job);
        let mut block = BlockBuilder::new(pool, Some(size), 0, size)?;
        let stretch = self.take(block.room());
        let len = (stretch.end - stretch.start) as usize;
        self.file.read_at(&mut block.unfilled()[..len], stretch.start)?;
        block.add_fixed(len / size);
        self.ready.push_back(block.finish());
        Ok(())
    }

    /// Reads records, and decodes their keys once more.
    fn read_keyed(&mut self, pool: &Pool) -> Result<()> {
        let job = self.sorting.execution.job;
        let stretch = self.take(form::bytes_per_chunk(job, pool.block()));
        let chunk = form::read_chunk(job, self.file, stretch, pool.take(0)?)?;
        into_blocks(self.sorting.reading, chunk, pool, &mut self.ready)?;
        if job.intake.held.size.is_none() {
            let mut lengths = lock(&self.held_lengths);
            for block in &self.ready {
                lengths.extend(block.records().iter().map(|record| record.len() as u32));
            }
        }
        Ok(())
    }
}

impl Feed for RunFeed<'_> {
    fn next_block(&mut self, pool: &Pool) -> Result<Option<Block>> {
        if self.ready.is_empty() && !self.rest.is_empty() {
            match self.sorting.execution.job.intake.held.is_as_read() {
                true => self.read_plain(pool)?,
                false => self.read_keyed(pool)?,
            }
        }
        Ok(self.ready.pop_front())
    }

    fn known_len(&self) -> Option<u64> {
        Some(self.rest.end - self.rest.start)
    }

    fn memory(&self) -> usize {
        0
    }
}

/// How far one run has been merged. The engine counts held bytes, with any decoded keys.
#[derive(Default)]
struct Position {
    held_bytes: u64,
    held_lengths: HeldLengths,
}

impl Position {
    /// Moves on to `held_bytes`, and counts the records up to there.
    fn advance_to(&mut self, held_bytes: u64, held_size: Option<usize>) -> u64 {
        let mut more = held_bytes - std::mem::replace(&mut self.held_bytes, held_bytes);
        if let Some(size) = held_size {
            return more / size as u64;
        }
        let (mut lengths, mut count) = (lock(&self.held_lengths), 0);
        while more > 0 {
            more -= u64::from(lengths.pop_front().expect("a record is read before it is merged"));
            count += 1;
        }
        count
    }
}

#[derive(Clone, Copy)]
struct PieceEncoder<'j> {
    job: &'j Job,
    is_summed: bool,
}

/// Records as the file holds them.
enum Merged {
    Piece(Block),
    WithoutKeys(Vec<u8>),
}

impl Encoder for PieceEncoder<'_> {
    type Parcel = (Merged, Checksum);

    fn encode(&self, piece: Block, emit: Emit<Self::Parcel>) -> Result<()> {
        let bytes = form::as_read(&self.job.intake.held, piece.records());
        let sum = self.is_summed.then(|| Checksum::of(&bytes, layout::record_size(self.job)));
        let merged = match bytes {
            Cow::Owned(bytes) => Merged::WithoutKeys(bytes),
            Cow::Borrowed(_) => Merged::Piece(piece),
        };
        emit((merged, sum.unwrap_or_default()))
    }
}

/// Writes the groups of one pass, one after another.
struct PassWriter<'w> {
    encoder: PieceEncoder<'w>,
    file: Appender,
    write_size: usize,
    records: Range<u64>,
    committer: &'w mut Committer,
    /// One for each run of the group.
    positions: Vec<Position>,
    written: &'w mut Checksum,
}

impl<'w> Sink for PassWriter<'w> {
    type Encoder = PieceEncoder<'w>;

    fn begin(&mut self, _: Option<u64>) -> Result<u64> {
        Ok(self.file.len)
    }

    fn encoder(&self) -> PieceEncoder<'w> {
        self.encoder
    }

    fn write(&mut self, (merged, sum): (Merged, Checksum)) -> Result<ControlFlow<()>> {
        *self.written += sum;
        match merged {
            Merged::WithoutKeys(bytes) => self.file.append(&bytes)?,
            Merged::Piece(piece) => {
                let count = piece.records().len();
                let (buffer, bytes) = piece.into_bytes(0..count);
                self.file.append_buffer(buffer, bytes)?;
            }
        }
        Ok(Continue(()))
    }

    fn reached(&mut self, held_bytes: &[u64]) -> Result<()> {
        let (job, progress) = (self.encoder.job, &mut self.committer.progress);
        let (size, held_size) = (layout::record_size(job) as u64, job.intake.held.size);
        let runs = self.positions.iter_mut().zip(held_bytes);
        progress.advance_group(
            &self.records,
            runs.map(|(run, to)| size * run.advance_to(*to, held_size)),
        );
        let end = self.records.end - progress.bytes_left();
        assert_eq!(self.file.len, end, "as much has been written as is about to be released");
        if self.committer.is_due() {
            self.file.finish()?;
            self.file = Appender::starting_at(self.file.disk.clone(), end, self.write_size)?;
            self.committer.commit()?;
        }
        Ok(())
    }
}
