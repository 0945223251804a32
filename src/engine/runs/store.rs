//! The temporary folders and their spill files.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::chain::{ChainWriter, LINK, SpillFile};
use super::writer::Home;
use super::{Blocks, Compression, Run, RunWriter, StoredRun};
use crate::engine::Engine;
use crate::error::Result;
use crate::storage::{Disk, Gate, Pool, limits};

/// Descriptors that runs leave for an input, the output and its folder.
const SPARE_DESCRIPTORS: usize = 6;
/// 2^32 over the golden ratio. Its multiples spread evenly, however many of them are taken.
const GOLDEN: u32 = 0x9e37_79b9;

/// Takes note of some runs on disk, and of the run that they have been merged into.
type OnMerge = Box<dyn Fn(&[StoredRun], StoredRun) -> Result<()> + Send + Sync>;
/// Called with a folder before a file is made in it.
type OnUse = Box<dyn Fn(&Path) -> Result<()> + Send + Sync>;

pub struct Store {
    folders: Vec<PathBuf>,
    codec: Option<Compression>,
    gate: Arc<Gate>,
    /// Each is created when its turn first comes.
    files: Vec<OnceLock<Arc<SpillFile>>>,
    turn: AtomicUsize,
    /// Where runs go instead, if they must outlive the process.
    lasting: Option<Arc<SpillFile>>,
    on_merge: Option<OnMerge>,
    stagger: AtomicU32,
    on_use: OnUse,
}

impl Store {
    pub fn new(
        folders: Vec<PathBuf>,
        codec: Option<Compression>,
        workers: usize,
        gate: &Arc<Gate>,
        on_use: impl Fn(&Path) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        // A file takes one write at a time, so there is one for each worker if descriptors allow.
        let mut each = workers.div_ceil(folders.len());
        if each > 1 {
            let descriptors = limits::spare_descriptors().saturating_sub(SPARE_DESCRIPTORS) / 2;
            each = each.min(descriptors / folders.len()).max(1);
        }
        Self {
            files: (0..each * folders.len()).map(|_| OnceLock::new()).collect(),
            folders,
            codec,
            gate: gate.clone(),
            turn: 0.into(),
            lasting: None,
            on_merge: None,
            stagger: 0.into(),
            on_use: Box::new(on_use),
        }
    }

    /// Sends all runs to `file`, and tells `on_merge` of each that is merged from others there.
    pub fn keep_runs_in(
        &mut self,
        file: Arc<SpillFile>,
        on_merge: impl Fn(&[StoredRun], StoredRun) -> Result<()> + Send + Sync + 'static,
    ) {
        self.lasting = Some(file);
        self.on_merge = Some(Box::new(on_merge));
    }

    /// Reports a finished merge. `sources` is `None` unless all of them were on disk.
    pub(crate) fn note_merge(&self, sources: Option<Vec<StoredRun>>, merged: &Run) -> Result<()> {
        match (&self.on_merge, sources, merged.stored()) {
            (Some(on_merge), Some(sources), Some(merged)) => on_merge(&sources, merged),
            _ => Ok(()),
        }
    }

    /// How many files the runs are spread over.
    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    /// The descriptors that it may yet open.
    pub fn unopened_files(&self) -> usize {
        self.files.iter().filter(|file| file.get().is_none()).count()
    }

    pub fn bytes_written(&self) -> u64 {
        let files = self.files.iter().filter_map(OnceLock::get).chain(&self.lasting);
        files.map(|file| file.written.load(Relaxed)).sum()
    }

    fn file(&self, at: usize) -> Result<&Arc<SpillFile>> {
        if let Some(file) = self.files[at].get() {
            return Ok(file);
        }
        let folder = &self.folders[at % self.folders.len()];
        (self.on_use)(folder)?;
        let disk = Disk::temporary(folder, &self.gate)?;
        Ok(self.files[at].get_or_init(|| SpillFile::new(disk, false)))
    }

    /// Claims the space for runs of `len` bytes in all, of which each has up to `run_len`.
    pub fn reserve(&self, len: u64, run_len: u64) -> Result<()> {
        // The files take turns, so each is sure of its share less one run.
        let unsure = if self.files.len() > 1 { run_len } else { 0 };
        let share = (len / self.files.len() as u64).saturating_sub(unsure);
        (0..self.files.len()).try_for_each(|at| self.file(at)?.disk.reserve(share))
    }

    /// How much of `room` the first block of a new run should fill. If all were full, the runs of a
    /// random input would have their fences at nearly the same keys, and ranges would be uneven.
    pub(super) fn first_block(&self, room: usize) -> usize {
        let share = self.stagger.fetch_add(GOLDEN, Relaxed);
        room - ((room as u64 * u64::from(share)) >> 32) as usize
    }

    /// A writer for a run of about `len` bytes.
    pub(crate) fn writer<'w>(
        &self,
        engine: &'w Engine,
        pool: &'w Pool,
        len: u64,
    ) -> Result<RunWriter<'w>> {
        let file = match &self.lasting {
            Some(file) => file,
            None => self.file(self.turn.fetch_add(1, Relaxed) % self.files.len())?,
        };
        let links = (len / (pool.block() as u64 / 2) + 2) * LINK as u64;
        let lengths = if engine.record_size.is_none() { len / 64 } else { 0 };
        let chain = ChainWriter::new(file.clone(), self.codec, len + links + lengths);
        Ok(RunWriter::new(engine, pool, Home::Disk(chain.into())))
    }

    /// Moves a run from memory to disk.
    pub(crate) fn spill<'r>(&self, engine: &Engine, pool: &Pool, run: Run<'r>) -> Result<Run<'r>> {
        let Blocks::Held(blocks) = run.blocks else { return Ok(run) };
        let mut writer = self.writer(engine, pool, run.len)?;
        blocks.into_iter().try_for_each(|block| writer.push(block))?;
        Ok(Run { merges: run.merges, ..writer.finish()? })
    }
}
