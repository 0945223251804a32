//! The two tasks that move records: a slice into a run, and ranges of runs into a part.

use std::io;
use std::ops::ControlFlow::{self, Continue};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use serde::{Deserialize, Serialize};

use super::run_file::{RunFeed, RunFileWriter};
use super::{Spread, set_up};
use crate::describe::measure::Evidence;
use crate::engine::{Block, Emit, Encoder, Figures, Run, Shrink, Sink};
use crate::error::{ErrorKind, Result};
use crate::job::context::Context;
use crate::job::intake::{Ledger, Purpose};
use crate::job::place::Place;
use crate::job::run::Lessons;
use crate::job::space::Needs;
use crate::read::{Inputs, Slice, Stream, Surround};
use crate::record::RecordList;
use crate::storage::{Input, Output, Pool};
use crate::sync::lock;
use crate::{Phase, Sort};

/// How far apart the places of two slices start: 64 TiB. The parts of a group carry the place of their
/// first record, which must rise from slice to slice for the earliest to be told.
const SLICE_SPACING: u64 = 1 << 46;

/// Some bytes of an input, or some records of a run.
#[derive(Clone, Debug)]
pub struct Span {
    /// The file.
    pub path: PathBuf,
    /// The bytes, which begin and end at cuts, or the numbers of the records.
    pub range: Range<u64>,
}

/// One file of the output.
pub struct Part {
    /// What it is merged from: a span of each run, in the order of the slices.
    pub spans: Vec<Span>,
    /// Whether it is the first part.
    pub is_first: bool,
    /// If it is the last, what followed the records of the first input.
    pub tail: Vec<u8>,
}

/// What a task has read and written.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Counts {
    pub(super) records_in: u64,
    /// The records that passed the filter.
    records_kept: u64,
    pub(super) records_out: u64,
    pub(super) empty_lines: u64,
    pub(super) invalid_fields: u64,
    pub(super) guarded_cells: u64,
    /// Noted only while a field starts beyond every line.
    pub(super) longest_line: usize,
}

/// `sort` for a task. The scheduler has doubted the inputs already, and gives the warnings.
fn for_task(sort: &Sort) -> Sort {
    Sort { force: true, strict: false, ..sort.clone() }
}

impl Spread {
    /// Sorts the `spans` of the slice `number` into the new file `run`. If the first of them reaches the
    /// end of its input, the trailer and the end mark of that come back too.
    pub fn sort_slice(
        &self,
        sort: &Sort,
        number: u32,
        spans: &[Span],
        run: &Path,
    ) -> Result<(Counts, Vec<u8>)> {
        let mut file = RunFileWriter::create(run)?;
        let (error, first) =
            match (self.sort_into(sort, number, spans, None, Some(&mut file)), spans.first()) {
                (Err(error), Some(first)) if error.kind() == ErrorKind::Data => (error, first),
                (outcome, _) => {
                    let (counts, tail) = outcome?;
                    return Ok((Counts { records_out: file.finish()?, ..counts }, tail));
                }
            };
        // Only the first span can start inside its file. Counting the lines before it takes long,
        // so it is left until an error needs the count.
        let Some(line) = self.line_at(&first.path, first.range.start)? else { return Err(error) };
        Err(self.sort_into(sort, number, spans, Some(line), None).err().unwrap_or(error))
    }

    /// Sorts `spans`, of which the first starts with `first_line`, into `file` if there is one.
    fn sort_into(
        &self,
        sort: &Sort,
        number: u32,
        spans: &[Span],
        mut first_line: Option<u64>,
        file: Option<&mut RunFileWriter>,
    ) -> Result<(Counts, Vec<u8>)> {
        let sort = for_task(sort);
        let context = Context::new(&sort, self.verb)?;
        let place = Place::new(&context, [].iter(), Output::writer("", io::sink()))?;
        let (mut job, _) = set_up(&context, &self.inputs, &place.product)?;

        let mut files: Vec<Input> = spans.iter().map(|span| Input::path(&span.path)).collect();
        let (description, options) = (job.intake.description.clone(), context.stream_options());
        let first = Stream::open(&mut files[0], &options, false)?;
        let slices = spans.iter().map(|Span { path, range }| Slice {
            path: path.clone(),
            bytes: range.clone(),
            first_line: first_line.take(),
        });
        let inputs = Inputs::new(first, files, description, options)?.sliced(slices);
        job.plan = context.plan(&[(&job.intake, &inputs)], &job.shaping, &job.style)?;

        let (surround, store) = (inputs.surround.clone(), context.store(&job, &place));
        let ledger = Mutex::new(Ledger::default());
        lock(&ledger).evidence = Evidence::inconclusive();
        context.with_engine(&job, &store, &Figures::default(), &ledger, None, |execution| {
            let mut sink = RunSink { encoder: Condenser(execution.engine.shrink), file };
            let reading = execution.reading(inputs, Purpose::Sort, Phase::Sorting);
            execution
                .engine
                .sort(&reading.placed_from(u64::from(number) * SLICE_SPACING), &mut sink)
        })?;

        let tally = lock(&ledger).tally;
        let counts = Counts {
            records_in: tally.records,
            records_kept: tally.kept,
            empty_lines: tally.empty_lines,
            invalid_fields: tally.invalid_fields,
            longest_line: job.intake.description.longest_line_seen().load(Relaxed),
            ..Counts::default()
        };
        let (trailer, end_mark) = surround.tail.get().cloned().unwrap_or_default();
        Ok((counts, [trailer, end_mark].concat()))
    }

    /// Merges `part` into the file `output`, which appears whole or not at all.
    pub fn merge_part(&self, sort: &Sort, part: &Part, output: &Path) -> Result<Counts> {
        let sort = for_task(sort);
        let context = Context::new(&sort, self.verb)?;
        let mut place = Place::new(&context, [].iter(), Output::path(output))?;
        let (mut job, mut inputs) = set_up(&context, &self.inputs, &place.product)?;
        // The sizes of those inputs say nothing about the size of the part.
        inputs.facts.iter_mut().for_each(|facts| facts.body_len = None);
        job.plan = context.plan(&[(&job.intake, &inputs)], &job.shaping, &job.style)?;
        let needs = Needs::new(&context, &job, &[&inputs], &place)?;

        // Readers of delimited text want the names of the columns in every file.
        let has_header = part.is_first || self.description.layout.dialect().is_some();
        let header = if has_header { inputs.surround.header.clone() } else { Vec::new() };
        job.style.surround =
            Surround { header, tail: (part.tail.clone(), Vec::new()).into() }.into();

        let spans = part.spans.iter().filter(|span| !span.range.is_empty());
        let records_in = spans.clone().map(|span| span.range.end - span.range.start).sum();
        let feeds = spans.map(|span| RunFeed::new(&span.path, self.held.size, span.range.clone()));
        let lessons = &mut Lessons::default();
        let report = context.produce(
            &job,
            &mut place,
            &needs,
            (1, None),
            lessons,
            |execution, outlet| {
                let (runs, blocks) = (feeds.map(Run::fed_by).collect(), Pool::new(job.plan.block));
                execution.engine.merge(runs, Some(records_in), outlet, &blocks)
            },
        )?;
        Ok(Counts {
            records_in,
            records_kept: records_in,
            records_out: report.records_out,
            guarded_cells: job.style.guarded_cells.as_ref().map_or(0, |cells| cells.load(Relaxed)),
            ..Counts::default()
        })
    }
}

/// Takes the sorted records as they are held.
struct RunSink<'s> {
    encoder: Condenser<'s>,
    file: Option<&'s mut RunFileWriter>,
}

/// Condenses the groups of each piece, so that less crosses the cluster.
#[derive(Clone, Copy)]
struct Condenser<'s>(Option<&'s dyn Shrink>);

enum Piece {
    Whole(Block),
    Condensed(RecordList),
}

impl Encoder for Condenser<'_> {
    type Parcel = Piece;

    fn encode(&self, piece: Block, emit: Emit<Piece>) -> Result<()> {
        let Some(shrink) = self.0 else { return emit(Piece::Whole(piece)) };
        let mut kept = RecordList::new(piece.records().fixed_size());
        // Only a limit on the whole result could end the run, and that is refused.
        let _ = shrink.start().shrink(piece.records(), &mut kept);
        emit(Piece::Condensed(kept))
    }
}

impl<'s> Sink for RunSink<'s> {
    type Encoder = Condenser<'s>;

    fn begin(&mut self, _: Option<u64>) -> Result<u64> {
        Ok(0)
    }

    fn encoder(&self) -> Condenser<'s> {
        self.encoder
    }

    fn write(&mut self, piece: Piece) -> Result<ControlFlow<()>> {
        let records = match &piece {
            Piece::Whole(block) => block.records(),
            Piece::Condensed(list) => list.records(),
        };
        self.file.as_mut().map_or(Ok(()), |file| file.write(records)).map(Continue)
    }
}
