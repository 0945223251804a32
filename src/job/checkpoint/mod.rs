//! Finished runs that outlive the process, so that a sort can be resumed.
//!
//! The folder holds a file of runs and a `list` of them. The list's first `line` names the format's
//! version and the job. Then comes a line for each chunk that runs were made from, and one for each
//! merge of runs into a longer one. Nothing is flushed and no order of writes is relied on, because
//! a later process verifies every run that it uses, and the input that it came from (`resume`).
//!
//! Version 2 keeps runs in the engine's own format, and so with the words of their keys. The runs
//! of a version 1 are merged as they are (`v1`).

pub mod line;
mod list;
mod resume;
mod v1;

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use twox_hash::XxHash3_128;

use super::context::Context;
use super::execution::Execution;
use super::setup::Job;
use crate::engine::{SpillFile, Store, StoredRun};
use crate::error::{Error, ErrorKind, Result};
use crate::options::RESUME;
use crate::read::Inputs;
use crate::size::Count;
use crate::storage::{Disk, Pool};
use list::{Contents, Entry, Heading, Line, List, Merge, RunId, SavedRuns, Span};
pub use v1::run_options;

const VERSION: u32 = 2;

pub struct Checkpoint {
    folder: PathBuf,
    /// The hash of this job in each version, from 1.
    identities: [String; VERSION as usize],
    list: Arc<List>,
    pub runs: Arc<SpillFile>,
    reused: AtomicU64,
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
            list: List::new(list)?.into(),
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
        self.list.is_worth_keeping.store(false, Relaxed);
    }

    /// Has `store` keep its runs here, and record each merge of them.
    pub fn take_runs_of(&self, store: &mut Store) {
        let (list, file) = (self.list.clone(), self.runs.clone());
        store.keep_runs_in(self.runs.clone(), move |sources, merged| {
            let sources = sources.iter().map(RunId::of).collect();
            list.append(&Merge { sources, merged, end: file.end.load(Relaxed) })
        });
    }

    /// The entries whose runs are whole, by the first record of their spans. Where runs have been
    /// merged, the merged run is with the first of their entries.
    fn load(&self, execution: &Execution) -> Result<BTreeMap<u64, Entry>> {
        let text = self.list.read()?;
        let mut lines = text.split(|byte| *byte == b'\n').filter(|line| !line.is_empty());
        let warn = |warning: String| {
            execution.context.monitor.warn(&format!("{}: {warning}", self.folder.display()));
        };
        if let Some(reason) = lines.next().map(|it| self.mismatch(it)).transpose()?.flatten() {
            warn(format!("{reason}, so the sort starts afresh"));
            return self.rewrite(&Contents::default()).map(|()| BTreeMap::new());
        }

        let (mut contents, mut damaged) = (Contents::default(), 0);
        let pool = Pool::new(execution.job.plan.block);
        for line in lines.map(line::parse) {
            match line {
                Some(Line::Entry(Entry { runs: SavedRuns::Old(run), .. }))
                    if !is_whole(run.verify(&self.runs, &pool))? =>
                {
                    damaged += 1;
                }
                Some(Line::Entry(entry)) => contents.entries.push(entry),
                Some(Line::Merge(merge)) => contents.merges.push(merge),
                None => damaged += 1,
            }
        }
        let verify =
            |run: &StoredRun| run.open(&self.runs).verify(execution.engine.record_size, &pool);
        damaged += forget_damaged(&mut contents, verify)?;
        if damaged > 0 {
            warn(format!("redoing {} found damaged or unfinished", Count(damaged, "run")));
        }
        let latest = contents.latest_runs();
        self.rewrite(&contents)?;
        for (entry, latest) in contents.entries.iter_mut().zip(latest) {
            if let SavedRuns::Current { runs } = &mut entry.runs {
                *runs = latest;
            }
        }
        Ok(contents.entries.into_iter().map(|entry| (entry.span.first, entry)).collect())
    }

    /// Why a list with this `heading` is of no use to the job, if it is not.
    fn mismatch(&self, heading: &[u8]) -> Result<Option<&'static str>> {
        match line::parse(heading) {
            Some(Heading { version: version @ 1..=VERSION, job }) => {
                let has_changed = job != self.identities[version as usize - 1];
                Ok(has_changed.then_some("the input or the options have changed"))
            }
            Some(Heading { version, .. }) => {
                let problem = format!(
                    "the checkpoint has version {version}, and this release reads up to {VERSION}"
                );
                let remedy = format!("upgrade extsort, or give {RESUME} another folder");
                Err(Error::usage(problem).in_file(self.list.disk.name()).remedy(remedy))
            }
            None => Ok(Some("the checkpoint is damaged")),
        }
    }

    fn rewrite(&self, contents: &Contents) -> Result<()> {
        let job = self.identities[VERSION as usize - 1].clone();
        self.list.rewrite(&Heading { version: VERSION, job }, contents)?;
        self.runs.end.store(contents.end(), Relaxed);
        self.runs.disk.set_len(contents.end())
    }

    fn record(&self, span: Span, runs: Vec<StoredRun>) -> Result<()> {
        let end = self.runs.end.load(Relaxed);
        self.list.append(&Entry { span, runs: SavedRuns::Current { runs }, end })
    }
}

/// Whether a run has passed its verification. A failure to read it only means that it is redone.
fn is_whole(verified: Result<()>) -> Result<bool> {
    match verified {
        Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
        verified => Ok(verified.is_ok()),
    }
}

/// Drops damaged runs until all the latest ones are whole, and counts them. The sources of a merged
/// run are read only if that is damaged.
fn forget_damaged(
    contents: &mut Contents,
    verify: impl Fn(&StoredRun) -> Result<()>,
) -> Result<u64> {
    let (mut seen, mut count) = (HashSet::new(), 0);
    loop {
        let mut damaged = HashSet::new();
        for run in contents.latest_runs().iter().flatten() {
            if seen.insert(RunId::of(run)) && !is_whole(verify(run))? {
                damaged.insert(RunId::of(run));
            }
        }
        if damaged.is_empty() {
            return Ok(count);
        }
        count += damaged.len() as u64;
        contents.forget(&damaged);
    }
}

impl Drop for Checkpoint {
    fn drop(&mut self) {
        // The list holds the lock, so it goes last.
        for name in Self::FILES.iter().rev().filter(|_| !self.list.is_worth_keeping.load(Relaxed)) {
            let _ = fs::remove_file(self.folder.join(name));
        }
    }
}
