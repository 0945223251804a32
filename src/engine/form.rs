//! The first phase: chunks of the input become sorted runs, in memory or on disk.

use std::ops::ControlFlow::Continue;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::order::{Sorted, Sorter};
use super::plan::{Chunks, Start};
use super::runs::{Run, RunWriter};
use super::{Batch, Emit, Encoder, Engine, Sink, Source, pipeline};
use crate::error::Result;
use crate::progress::Phase;
use crate::storage::{Buffer, Pool};

/// This many runs in memory are worth merging early if they leave their blocks mostly empty.
const MANY_SPARSE_RUNS: usize = 32;

pub enum Formed<'r> {
    /// The input fitted one chunk, and has gone to the sink.
    Written,
    Runs(Vec<Run<'r>>),
}

impl Engine<'_> {
    /// Sorts the whole input into runs, which are in input order.
    pub(super) fn form_runs<'r>(
        &self,
        source: &impl Source<'r>,
        sink: &mut impl Sink,
        blocks: &Pool,
    ) -> Result<Formed<'r>> {
        let mut runs = match self.plan.start {
            Start::InOneChunk(size) => match self.sort_one_chunk(source, size, sink, blocks)? {
                Formed::Written => return Ok(Formed::Written),
                Formed::Runs(runs) => runs,
            },
            Start::InMemory => self.hold_runs(source, blocks)?,
            Start::OnDisk => Vec::new(),
        };
        if !source.is_exhausted() {
            blocks.trim();
            let writer = |len| self.store.writer(self, blocks, len);
            self.sort_chunks(source, self.plan.on_disk, writer, || false, &mut runs, |_| ())?;
        }
        Ok(Formed::Runs(runs))
    }

    /// Sorts the first chunk on the calling thread. If it is the whole input, as the plan expects,
    /// no thread is started and no run is made.
    fn sort_one_chunk<'r>(
        &self,
        source: &impl Source<'r>,
        size: usize,
        sink: &mut impl Sink,
        blocks: &Pool,
    ) -> Result<Formed<'r>> {
        let (mut sorter, mut runs) = (Sorter::new(self), Vec::new());
        let Some(mut chunk) = source.read(Buffer::new(size)?)? else {
            return Ok(Formed::Runs(runs));
        };
        let writer = |len| self.store.writer(self, blocks, len);
        let (last, receipt) = source.prepare(&mut chunk, &mut |batch| {
            self.sort_into_run(&mut sorter, batch, writer, &mut runs)
        })?;
        if runs.is_empty() && source.is_exhausted() {
            source.settle(receipt, &mut runs)?;
            let count = source.close()?;
            self.figures.runs.fetch_add(count.min(1), Relaxed);
            return self.write_sorted(&sorter.sort(last), count, sink).map(|()| Formed::Written);
        }
        self.sort_into_run(&mut sorter, last, writer, &mut runs)?;
        source.settle(receipt, &mut runs)?;
        self.figures.runs.fetch_add(runs.len() as u64, Relaxed);
        Ok(Formed::Runs(runs))
    }

    fn write_sorted(&self, sorted: &Sorted, count: u64, sink: &mut impl Sink) -> Result<()> {
        self.monitor.begin(Phase::Writing, Some(sorted.byte_len() as u64));
        sink.begin(Some(count))?;
        let (encoder, pieces) = (sink.encoder(), Pool::new(self.plan.piece()));
        let (mut next, mut flow) = (0, Continue(()));
        while next < sorted.len() && flow.is_continue() {
            self.gate.check()?;
            let piece = sorted.piece(&mut next, &pieces)?;
            self.monitor.advance_by(piece.records().bytes().len() as u64);
            let encoded = encoder.encode(piece, &mut |parcel| {
                if flow.is_continue() {
                    flow = sink.write(parcel)?;
                }
                Ok(())
            });
            // As in the pipeline, a failure after the last record that was wanted is none.
            encoded.or_else(|error| flow.break_value().ok_or(error))?;
        }
        Ok(())
    }

    /// Keeps runs in memory for as long as that pays. On return either the input has ended and all
    /// the runs are in memory, or all of them are on disk.
    ///
    /// When memory fills with runs that have shrunk, they are merged, which may shrink them further.
    /// Runs that do not shrink are spilled as they are, and the caller goes on with larger chunks.
    fn hold_runs<'r>(&self, source: &impl Source<'r>, blocks: &Pool) -> Result<Vec<Run<'r>>> {
        let (mut spilled, mut held) = (Vec::new(), Vec::new());
        let total = |runs: &[Run]| runs.iter().map(|run| run.len).sum::<u64>();
        loop {
            let (earlier, read_earlier) = (held.len(), source.bytes_read());
            let is_sparse = AtomicBool::new(false);
            let is_due = || blocks.lent() >= self.plan.held || is_sparse.load(Relaxed);
            let note_sparseness = |runs: &[Run]| {
                let is_wasteful = || 4 * total(runs) < (runs.len() * blocks.block()) as u64;
                is_sparse.fetch_or(runs.len() >= MANY_SPARSE_RUNS && is_wasteful(), Relaxed);
            };
            let writer = |_| Ok(RunWriter::in_memory(self, blocks));
            let chunks = self.plan.in_memory;
            self.sort_chunks(source, chunks, writer, is_due, &mut held, note_sparseness)?;
            if source.is_exhausted() && spilled.is_empty() {
                return Ok(held);
            }

            let made = total(&held[earlier..]);
            let has_halved = 2 * made <= source.bytes_read() - read_earlier;
            // Where keys repeat from run to run, a few also repeat within each.
            let unshrunk: u64 = held[earlier..].iter().map(|run| run.unshrunk).sum();
            let may_shrink = 200 * made < 199 * unshrunk || self.plan.demand.has_limit;
            let before_merging = total(&held);
            if held.len() > 1 && (has_halved || may_shrink) {
                let few = self.reduce(held, blocks, |_| ())?;
                held = vec![self.merge_into_run(few, true, blocks)?];
            }
            let pays = has_halved || 4 * total(&held) <= 3 * before_merging;
            let goes_on = pays && !source.is_exhausted();
            if !goes_on || 4 * blocks.lent() > 3 * self.plan.held {
                for run in held.drain(..) {
                    spilled.push(self.store.spill(self, blocks, run)?);
                }
                self.plan.check_runs(spilled.len() as u64)?;
            }
            if !goes_on {
                return Ok(spilled);
            }
        }
    }

    /// Adds a run for each chunk until the input ends or `should_pause`. `writer` says where a run
    /// of some length goes, and `on_run` sees the runs as they grow.
    fn sort_chunks<'r, 'w>(
        &self,
        source: &impl Source<'r>,
        chunks: Chunks,
        writer: impl Fn(u64) -> Result<RunWriter<'w>> + Sync,
        should_pause: impl Fn() -> bool + Sync,
        runs: &mut Vec<Run<'r>>,
        on_run: impl Fn(&[Run]),
    ) -> Result<()> {
        let (buffers, mut has_begun) = (Pool::new(chunks.size), false);
        let read = || match std::mem::replace(&mut has_begun, true) && should_pause() {
            true => Ok(None),
            false => source.read(buffers.take(0)?),
        };
        let new_worker = || {
            let (mut sorter, writer) = (Sorter::new(self), &writer);
            move |mut chunk, emit: Emit<_>| {
                let mut runs = Vec::new();
                let mut sort =
                    |batch: Batch| self.sort_into_run(&mut sorter, batch, writer, &mut runs);
                let (last, receipt) = source.prepare(&mut chunk, &mut sort)?;
                sort(last)?;
                drop(chunk);
                emit((receipt, runs))
            }
        };
        pipeline::run(self.gate, chunks.width, read, new_worker, |(receipt, mut made)| {
            source.settle(receipt, &mut made)?;
            self.figures.runs.fetch_add(made.len() as u64, Relaxed);
            runs.append(&mut made);
            on_run(runs);
            self.plan.check_runs(runs.len() as u64).map(Continue)
        })
    }

    fn sort_into_run<'w>(
        &self,
        sorter: &mut Sorter,
        batch: Batch,
        writer: impl Fn(u64) -> Result<RunWriter<'w>>,
        runs: &mut Vec<Run>,
    ) -> Result<()> {
        if batch.bytes.is_empty() {
            return Ok(());
        }
        let sorted = sorter.sort(batch);
        let mut writer = writer(sorted.byte_len() as u64)?;
        writer.write_sorted(&sorted)?;
        runs.push(writer.finish()?);
        Ok(())
    }
}
