//! A sort or a group job as independent tasks, for machines that share a file system.
//!
//! ```text
//! inputs --cuts--> slices --sort_slice--> runs --keys, rank--> ranges --merge_part--> parts
//! ```
//!
//! It is the engine's own two steps, with files of a known name between them (`run_file`). A run
//! holds records as any run does, so a key is decoded once, and a group crosses the cluster as its
//! partial figures. The scheduler, which is the Python package's Spark driver, sees only offsets,
//! keys and counts.

mod cuts;
mod run_file;
mod tasks;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::context::Context;
use super::intake::Tally;
use super::setup::{Job, Product};
use super::stages::{key_bytes, refuse_compressed, refuse_streams};
use super::{collect, warnings};
use crate::codec::Codec;
use crate::describe::{Description, MeasureGuess};
use crate::error::Result;
use crate::options::{
    DECOMPRESS, FRAMING, LIMIT, NO_CLOBBER, NUMBER, REJECTS, RESUME, SPLIT, STATS, Verb,
};
use crate::read::Inputs;
use crate::transform::Held;
use crate::write::{Form, Style};
use crate::{Format, Sort};
use run_file::RunFile;
pub use tasks::{Counts, Part, Span};

/// What every task of one job knows. Each machine makes its own, from the same options and inputs.
pub struct Spread {
    /// Where the records of each input start, and where the input ends.
    pub bodies: Vec<Range<u64>>,
    /// Differs between two jobs unless they read and hold records alike.
    pub fingerprint: String,
    /// What the name of a part ends with, such as `.csv.gz`.
    pub suffix: String,
    /// Whether records with equal keys must meet in one part.
    pub combines: bool,
    /// Whether the result is a single row, and so a single part.
    pub is_one_group: bool,
    verb: Verb,
    inputs: Vec<PathBuf>,
    description: Arc<Description>,
    held: Arc<Held>,
}

impl Spread {
    /// Settles the layout of `inputs`, and refuses whatever cannot be divided among tasks.
    pub fn new(sort: &Sort, verb: Verb, inputs: Vec<PathBuf>) -> Result<Self> {
        let for_one_machine =
            [FRAMING, DECOMPRESS, NUMBER, SPLIT, REJECTS, RESUME, NO_CLOBBER, STATS];
        let limit = sort.per.is_empty().then_some(&LIMIT);
        sort.refuse_any_of(for_one_machine.iter().chain(limit), Verb::Stages)?;
        refuse_streams(&collect(&inputs))?;
        let (job, read) = set_up(&Context::new(sort, verb)?, &inputs, &Product::default())?;
        refuse_compressed(&read.facts)?;

        let Job { intake, shaping, style, .. } = &job;
        let layout = &intake.description.layout;
        let settled = (layout.framing, layout.encoding, &layout.fields, intake.held.is_as_read());
        Ok(Self {
            bodies: read
                .facts
                .iter()
                .map(|it| it.start..it.stored_len.unwrap_or(it.start))
                .collect(),
            fingerprint: format!("{settled:?}"),
            suffix: suffix(style),
            combines: shaping.combine.is_some(),
            is_one_group: verb == Verb::Group && !intake.description.has_stated_key,
            verb,
            description: intake.description.clone(),
            held: intake.held.clone(),
            inputs,
        })
    }

    /// How many records the inputs have, if their sizes tell.
    pub fn records(&self) -> Option<u64> {
        let (size, trailer) = (self.description.layout.framing.size()?, self.description.trailer);
        Some(self.bodies.iter().map(|it| (it.end - it.start - trailer as u64) / size as u64).sum())
    }

    /// The keys of some records of a run, as bytes that order as the records do.
    pub fn keys(&self, run: &Path, numbers: &[u64]) -> Result<Vec<Vec<u8>>> {
        let mut run = RunFile::open(run, self.held.size)?;
        numbers.iter().map(|number| Ok(self.key(&run.record(*number)?))).collect()
    }

    /// How many records of a run have a key below `key` or, if `or_equal`, not above it.
    pub fn rank(&self, run: &Path, key: &[u8], or_equal: bool) -> Result<u64> {
        RunFile::open(run, self.held.size)?.partition_point(|record| {
            let order = self.key(record).as_slice().cmp(key);
            order.is_lt() || or_equal && order.is_eq()
        })
    }

    fn key(&self, record: &[u8]) -> Vec<u8> {
        let stored = self.held.stored_group_key(record);
        stored.map_or_else(|| key_bytes(&self.description.key, record), <[u8]>::to_vec)
    }

    /// Gives the warnings that one machine would give at the end, from the counts of all the tasks.
    pub fn conclude(&self, sort: &Sort, counts: &Counts) -> Result<()> {
        let context = Context::new(sort, self.verb)?;
        let (job, _) = set_up(&context, &self.inputs, &Product::default())?;
        job.intake.description.longest_line_seen().fetch_max(counts.longest_line, Relaxed);
        job.style.guarded_cells.iter().for_each(|cells| cells.store(counts.guarded_cells, Relaxed));
        let Counts { records_in: records, empty_lines, invalid_fields, .. } = *counts;
        let tally = Tally { records, empty_lines, invalid_fields, ..Tally::default() };
        warnings::about_input(&context, tally)?;
        let is_recounted = counts.records_out != records || self.inputs.len() > 1;
        warnings::about_output(&context, &job, records, is_recounted)
    }
}

fn set_up(
    context: &Context,
    inputs: &[PathBuf],
    product: &Product,
) -> Result<(Job, Inputs<'static>)> {
    context.set_up(collect(inputs), product, MeasureGuess::default())
}

fn suffix(style: &Style) -> String {
    let format = match (&style.form, style.description.layout.dialect()) {
        (Form::Decoded(Format::Parquet, _), _) => return ".parquet".into(),
        (Form::Decoded(Format::Jsonl, _), _) => ".jsonl",
        (Form::Decoded(Format::Tsv, _), _) => ".tsv",
        (Form::Records(_), Some(dialect)) if dialect.delimiter() == '\t' => ".tsv",
        (Form::Decoded(..), _) | (Form::Records(_), Some(_)) => ".csv",
        (Form::Array(..), _) => ".npy",
        (Form::Records(_), None) => "",
    };
    let codec = style.codec.map_or("", |codec| match codec {
        Codec::Gzip => ".gz",
        Codec::Zstd => ".zst",
        Codec::Lz4 => ".lz4",
    });
    format!("{format}{codec}")
}
