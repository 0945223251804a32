//! The list of a checkpoint: what its lines say, and which of its runs a sort goes on with.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use super::{line, v1};
use crate::engine::StoredRun;
use crate::error::Result;
use crate::job::intake::Tally;
use crate::storage::Disk;

/// The first line.
#[derive(Serialize, Deserialize)]
pub struct Heading {
    pub version: u32,
    /// A hash of the inputs' sizes and times, and of the options that affect the runs.
    #[serde(default)]
    pub job: String,
}

/// Any later line.
#[derive(Deserialize)]
#[serde(untagged)]
pub enum Line {
    Entry(Entry),
    Merge(Merge),
}

/// The records that runs were made from, numbered from 0 across all inputs, empty lines included.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Span {
    pub first: u64,
    pub count: u64,
    pub hash: u64,
    pub tally: Tally,
}

/// The runs that were made from one chunk.
#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub span: Span,
    #[serde(flatten)]
    pub runs: SavedRuns,
    /// The runs lie before this offset.
    pub end: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum SavedRuns {
    Current { runs: Vec<StoredRun> },
    Old(v1::SavedRun),
}

/// A run that stands for the neighbouring runs that it was merged from.
#[derive(Serialize, Deserialize)]
pub struct Merge {
    pub sources: Vec<RunId>,
    pub merged: StoredRun,
    /// The run lies before this offset.
    pub end: u64,
}

/// A hash of all that the list says about a run.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RunId(u64);

impl RunId {
    pub fn of(run: &StoredRun) -> Self {
        Self(XxHash3_64::oneshot(line::of(run).as_bytes()))
    }
}

/// The lines of a list after its heading.
#[derive(Default)]
pub struct Contents {
    pub entries: Vec<Entry>,
    /// In the order in which they were made.
    pub merges: Vec<Merge>,
}

impl Contents {
    /// For each entry, the runs that stand for it. A merged run takes the place of its first source,
    /// and the others go. Merges that have lost a source are dropped.
    pub fn latest_runs(&mut self) -> Vec<Vec<StoredRun>> {
        let mut slots: Vec<Vec<Option<&StoredRun>>> = Vec::new();
        let mut places = HashMap::new();
        for (at, entry) in self.entries.iter().enumerate() {
            let runs = if let SavedRuns::Current { runs } = &entry.runs { &runs[..] } else { &[] };
            places.extend(runs.iter().enumerate().map(|(nth, run)| (RunId::of(run), (at, nth))));
            slots.push(runs.iter().map(Some).collect());
        }
        let mut used = HashSet::new();
        for Merge { sources, merged, .. } in &self.merges {
            if !sources.iter().all(|source| places.contains_key(source)) {
                continue;
            }
            for (is_first, source) in sources.iter().map(|it| (*it == sources[0], it)) {
                let Some((at, nth)) = places.remove(source) else { continue };
                slots[at][nth] = is_first.then_some(merged);
                places.extend(is_first.then(|| (RunId::of(merged), (at, nth))));
            }
            used.insert(RunId::of(merged));
        }
        let runs =
            slots.into_iter().map(|it| it.into_iter().flatten().cloned().collect()).collect();
        self.merges.retain(|merge| used.contains(&RunId::of(&merge.merged)));
        runs
    }

    /// Drops the lines that made any of `runs`. The sources of a merged one then stand again.
    pub fn forget(&mut self, runs: &HashSet<RunId>) {
        let is_kept = |run: &StoredRun| !runs.contains(&RunId::of(run));
        self.merges.retain(|merge| is_kept(&merge.merged));
        self.entries.retain(|entry| match &entry.runs {
            SavedRuns::Current { runs } => runs.iter().all(is_kept),
            SavedRuns::Old(_) => true,
        });
    }

    /// The offset before which all the runs lie.
    pub fn end(&self) -> u64 {
        let ends = self.entries.iter().map(|entry| entry.end);
        ends.chain(self.merges.iter().map(|merge| merge.end)).max().unwrap_or(0)
    }
}

/// The file of the list.
pub struct List {
    pub disk: Disk,
    len: AtomicU64,
    /// Whether there is anything that a later process could use.
    pub is_worth_keeping: AtomicBool,
}

impl List {
    pub fn new(disk: Disk) -> Result<Self> {
        Ok(Self { is_worth_keeping: (disk.len()? > 0).into(), len: 0.into(), disk })
    }

    pub fn read(&self) -> Result<Vec<u8>> {
        let mut text = vec![0; self.disk.len()? as usize];
        self.disk.read_at(&mut text, 0).map(|()| text)
    }

    pub fn rewrite(&self, heading: &Heading, contents: &Contents) -> Result<()> {
        let mut text = line::of(heading);
        text.extend(contents.entries.iter().map(line::of));
        text.extend(contents.merges.iter().map(line::of));
        self.disk.write_at(text.as_bytes(), 0)?;
        self.disk.set_len(text.len() as u64)?;
        self.len.store(text.len() as u64, Relaxed);
        self.is_worth_keeping.store(!contents.entries.is_empty(), Relaxed);
        Ok(())
    }

    pub fn append(&self, value: &impl Serialize) -> Result<()> {
        let text = line::of(value);
        self.is_worth_keeping.store(true, Relaxed);
        self.disk.write_at(text.as_bytes(), self.len.fetch_add(text.len() as u64, Relaxed))
    }
}
