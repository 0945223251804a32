//! The first pass: each chunk of the working file becomes a run, at the same offsets of a file of
//! runs. The worker that sorts a chunk also reads it and writes its run.

use std::borrow::Cow;
use std::ops::Range;

use super::commit::Journal;
use super::state::Home;
use super::{Sorting, layout};
use crate::Phase;
use crate::engine::{Batch, SortBatch, Source};
use crate::error::Result;
use crate::job::intake::{Purpose, Treatment, Work};
use crate::job::setup::Job;
use crate::read::{Chunk, Origin};
use crate::record::Records;
use crate::storage::{Buffer, Disk};
use crate::transform::Held;

impl Sorting<'_> {
    pub(super) fn form_runs(&self, journal: &mut Journal) -> Result<()> {
        let (progress, records) = (journal.state.progress.clone(), journal.state.records.clone());
        let Some(mut unread) = progress.reading.first().filter(|_| progress.pass == 0).cloned()
        else {
            return Ok(());
        };
        let (job, monitor) = (self.execution.job, self.execution.engine.monitor);
        monitor.begin(Phase::Sorting, Some(records.end - records.start));
        monitor.advance_to(unread.start - records.start);

        let [from, to] = [Home::Working, progress.to].map(|home| journal.files.disk(home).clone());
        let next_task = |buffer: Buffer| {
            let stretch = take_front(&mut unread, bytes_per_chunk(job, buffer.len()));
            (!stretch.is_empty()).then_some((buffer, stretch))
        };
        let work = |(buffer, stretch): (Buffer, Range<u64>), sort: SortBatch| {
            let start = stretch.start;
            self.write_runs(read_chunk(job, &from, stretch, buffer)?, sort, &to, start)
        };
        journal.run_pass(progress, self.room.step, |committer| {
            self.execution.engine.sort_apart(next_task, work, |lengths: Vec<u64>| {
                lengths.into_iter().for_each(|len| committer.progress.add_first_run(len));
                monitor.advance_to(records.end - records.start - committer.progress.bytes_left());
                if committer.is_due() { committer.commit() } else { Ok(()) }
            })
        })
    }

    /// Sorts a chunk into `file` from `offset` on, and gives the lengths of the runs that it made.
    fn write_runs(
        &self,
        mut chunk: Work,
        sort: SortBatch,
        file: &Disk,
        mut offset: u64,
    ) -> Result<Vec<u64>> {
        let mut lengths = Vec::new();
        let mut write_run = |batch: Batch| {
            let start = offset;
            sort(batch, &mut |piece| {
                let bytes = as_read(&self.execution.job.intake.held, piece.records());
                file.write_to_cache(&bytes, offset).map(|()| offset += bytes.len() as u64)
            })?;
            lengths.extend(Some(offset - start).filter(|len| *len > 0));
            Ok(())
        };
        let len = chunk.chunk.len as u64;
        let (last, _) = self.reading.prepare(&mut chunk, &mut write_run)?;
        write_run(last)?;
        assert_eq!(lengths.iter().sum::<u64>(), len, "a run has every record of its chunk");
        Ok(lengths)
    }
}

pub fn expected_runs(job: &Job, records: &Range<u64>) -> u64 {
    (records.end - records.start).div_ceil(bytes_per_chunk(job, job.plan.on_disk.size) as u64)
}

/// The most that a record takes in a chunk, with its tag and its decoded key.
fn footprint(job: &Job) -> usize {
    let (intake, size) = (&job.intake, layout::record_size(job));
    let key =
        if intake.held.size.is_some() { 0 } else { intake.description.key.max_encoded_len(size) };
    size + intake.beside(size, Purpose::Sort) + key
}

/// The bytes of records that are read into a buffer of `len`. They are sure to fit whatever their
/// keys, so that runs have one length and the state stays short.
pub fn bytes_per_chunk(job: &Job, len: usize) -> usize {
    ((len - Chunk::SPARE) / footprint(job)).max(1) * layout::record_size(job)
}

/// Takes up to `len` bytes off the front of `rest`.
pub fn take_front(rest: &mut Range<u64>, len: usize) -> Range<u64> {
    let start = rest.start;
    rest.start = rest.end.min(start + len as u64);
    start..rest.start
}

/// Reads records that have been checked already, ready to have their keys decoded.
pub fn read_chunk(job: &Job, file: &Disk, stretch: Range<u64>, buffer: Buffer) -> Result<Work> {
    let (mut chunk, len) = (Chunk::new(buffer), (stretch.end - stretch.start) as usize);
    chunk.grow_to(footprint(job), 0)?;
    file.read_at(&mut chunk.buffer[..len], stretch.start)?;
    chunk.len = len;
    let (file, offset) = (file.name().into(), stretch.start);
    chunk.origins.push(Origin { bytes: 0..len, file, offset, first_place: None });
    Ok(Work { chunk, place: Default::default(), first_number: 0, treatment: Treatment::OnlyHold })
}

/// Held records without their decoded keys, for which the disk has no room.
pub fn as_read<'r>(held: &Held, records: Records<'r>) -> Cow<'r, [u8]> {
    if held.is_as_read() {
        return records.bytes().into();
    }
    let mut bytes = Vec::with_capacity(records.bytes().len());
    records.iter().for_each(|record| bytes.extend_from_slice(held.payload(record)));
    bytes.into()
}
