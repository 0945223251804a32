//! Finished runs that outlive the process, so that a sort can be resumed.
//!
//! The folder holds a file of runs, and a list with one line for each chunk that they were made
//! from: the line's CRC-32 in hex, a blank, and JSON. The first line names the format's version and
//! the job. Nothing is flushed and no order of writes is relied on, because a later process verifies
//! every run, and the input that it came from (`resume`).
//!
//! Version 2 keeps runs in the engine's own format, and so with the words of their keys. The runs
//! of a version 1 are merged as they are (`v1`).

pub mod line;
mod resume;
mod v1;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_128;

use super::context::Context;
use super::intake::Tally;
use super::run::Stage;
use super::setup::Job;
use crate::engine::{SpillFile, StoredRun};
use crate::error::{Error, ErrorKind, Result};
use crate::options::RESUME;
use crate::read::Inputs;
use crate::size::Count;
use crate::storage::{Disk, Pool};
pub use v1::run_options;

const VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
struct Heading {
    version: u32,
    /// A hash of the inputs' sizes and times, and of the options that affect the runs.
    #[serde(default)]
    job: String,
}

/// The records that runs were made from, numbered from 0 across all inputs, empty lines included.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Span {
    first: u64,
    count: u64,
    hash: u64,
    tally: Tally,
}

#[derive(Serialize, Deserialize)]
pub struct Entry {
    span: Span,
    #[serde(flatten)]
    runs: SavedRuns,
    /// The runs lie before this offset.
    end: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum SavedRuns {
    Current { runs: Vec<StoredRun> },
    Old(v1::SavedRun),
}

pub struct Checkpoint {
    folder: PathBuf,
    /// The hash of this job in each version, from 1.
    identities: [String; VERSION as usize],
    list: Disk,
    list_len: AtomicU64,
    pub runs: Arc<SpillFile>,
    reused: AtomicU64,
    /// Whether there is anything that a later process could use.
    is_worth_keeping: AtomicBool,
    is_stale: AtomicBool,
}

/// Names a job by its inputs and by `options`.
fn identity(inputs: &Inputs, options: &str) -> String {
    let files: Vec<_> =
        inputs.facts.iter().map(|it| (it.stored_len, it.id.map(|id| id.modified))).collect();
    format!(
        "{:032x}",
        XxHash3_128::oneshot(format!("{}{options}", serde_json::json!(files)).as_bytes())
    )
}

impl Checkpoint {
    pub const FILES: [&str; 2] = ["extsort.checkpoint", "extsort.runs"];

    pub fn check_inputs(inputs: &Inputs) -> Result<()> {
        inputs.facts.iter().find(|facts| !facts.is_file).map_or(Ok(()), |pipe| {
            let error = Error::usage(format!("{RESUME} must be able to read the input again"));
            Err(error.in_file(&pipe.name).remedy("name a regular file"))
        })
    }

    /// Opens the checkpoint in `folder`, or starts one, and keeps other processes out of it.
    pub fn open(folder: &Path, context: &Context, job: &Job, inputs: &Inputs) -> Result<Self> {
        fs::create_dir_all(folder)
            .map_err(|cause| Error::io("create this folder", cause).in_file(folder.display()))?;
        let list = Disk::lasting(&folder.join(Self::FILES[0]), &context.gate)?;
        if !list.try_lock()? {
            return Err(Error::usage("another sort is using this folder")
                .in_file(folder.display())
                .remedy(format!("wait for it, or give {RESUME} another folder")));
        }
        let runs =
            SpillFile::new(Disk::lasting(&folder.join(Self::FILES[1]), &context.gate)?, true);
        // The options name a copybook only by its path, so the settled fields count beside them.
        let settled = run_options(context.sort, job)?;
        let is_new_to_v1 = context.sort.number.is_some() || !context.sort.per.is_empty();
        let current =
            format!("{settled}{}{}", context.sort.result_options(), job.intake.held.is_as_read());
        Ok(Self {
            folder: folder.into(),
            identities: [if is_new_to_v1 { &current } else { &settled }, &current]
                .map(|it| identity(inputs, it)),
            is_worth_keeping: (list.len()? > 0).into(),
            list,
            list_len: 0.into(),
            runs,
            reused: 0.into(),
            is_stale: false.into(),
        })
    }

    pub fn runs_reused(&self) -> u64 {
        self.reused.load(Relaxed)
    }

    /// Whether the input proved not to be the one that the runs were made from.
    pub fn is_stale(&self) -> bool {
        self.is_stale.load(Relaxed)
    }

    /// Has the files removed, now that the output is in place.
    pub fn discard(&self) {
        self.is_worth_keeping.store(false, Relaxed);
    }

    /// The entries whose runs are whole, by the first record of their spans.
    fn load(&self, stage: &Stage) -> Result<BTreeMap<u64, Entry>> {
        let mut text = vec![0; self.list.len()? as usize];
        self.list.read_at(&mut text, 0)?;
        let mut lines = text.split(|byte| *byte == b'\n').filter(|line| !line.is_empty());
        let afresh = |reason| self.start_afresh(stage, reason).map(|()| BTreeMap::new());
        match lines.next().map(line::parse::<Heading>) {
            Some(Some(Heading { version: version @ 1..=VERSION, job })) => {
                if job != self.identities[version as usize - 1] {
                    return afresh("the input or the options have changed");
                }
            }
            Some(Some(Heading { version, .. })) => {
                let problem = format!(
                    "the checkpoint has version {version}, and this release reads up to {VERSION}"
                );
                let remedy = format!("upgrade extsort, or give {RESUME} another folder");
                return Err(Error::usage(problem).in_file(self.list.name()).remedy(remedy));
            }
            Some(None) => return afresh("the checkpoint is damaged"),
            None => {}
        }

        let (mut whole, mut damaged, pool) = (Vec::new(), 0, Pool::new(stage.job.plan.block));
        for entry in lines.map(line::parse::<Entry>) {
            match entry.map(|entry| self.verify(&entry, stage, &pool).map(|()| entry)) {
                Some(Ok(entry)) => whole.push(entry),
                Some(Err(error)) if error.kind() == ErrorKind::Cancelled => return Err(error),
                _ => damaged += 1,
            }
        }
        if damaged > 0 {
            let (folder, runs) = (self.folder.display(), Count(damaged, "run"));
            stage
                .context
                .monitor
                .warn(&format!("{folder}: redoing {runs} found damaged or unfinished"));
        }
        self.rewrite(&whole)?;
        Ok(whole.into_iter().map(|entry| (entry.span.first, entry)).collect())
    }

    fn verify(&self, entry: &Entry, stage: &Stage, pool: &Pool) -> Result<()> {
        match &entry.runs {
            SavedRuns::Current { runs } => runs
                .iter()
                .try_for_each(|run| run.open(&self.runs).verify(stage.engine.record_size, pool)),
            SavedRuns::Old(run) => run.verify(&self.runs, pool),
        }
    }

    fn start_afresh(&self, stage: &Stage, reason: &str) -> Result<()> {
        stage
            .context
            .monitor
            .warn(&format!("{}: {reason}, so the sort starts afresh", self.folder.display()));
        self.rewrite(&[])
    }

    fn rewrite(&self, entries: &[Entry]) -> Result<()> {
        let heading =
            Heading { version: VERSION, job: self.identities[VERSION as usize - 1].clone() };
        let text: String =
            [line::of(&heading)].into_iter().chain(entries.iter().map(line::of)).collect();
        self.list.write_at(text.as_bytes(), 0)?;
        self.list.set_len(text.len() as u64)?;
        self.list_len.store(text.len() as u64, Relaxed);
        self.is_worth_keeping.store(!entries.is_empty(), Relaxed);
        let end = entries.iter().map(|entry| entry.end).max().unwrap_or(0);
        self.runs.end.store(end, Relaxed);
        self.runs.disk.set_len(end)
    }

    fn record(&self, span: Span, runs: Vec<StoredRun>) -> Result<()> {
        let text = line::of(&Entry {
            span,
            runs: SavedRuns::Current { runs },
            end: self.runs.end.load(Relaxed),
        });
        self.is_worth_keeping.store(true, Relaxed);
        self.list.write_at(text.as_bytes(), self.list_len.fetch_add(text.len() as u64, Relaxed))
    }
}

impl Drop for Checkpoint {
    fn drop(&mut self) {
        // The list holds the lock, so it goes last.
        for name in Self::FILES.iter().rev().filter(|_| !self.is_worth_keeping.load(Relaxed)) {
            let _ = fs::remove_file(self.folder.join(name));
        }
    }
}
