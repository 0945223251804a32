//! The temporary folders: their spill files, and the threads that write those.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread;

use crossbeam_channel::{Sender, bounded};

use super::chain::{ChainWriter, LINK, Sealed, SpillFile};
use super::writer::Home;
use super::{Blocks, Compression, Run, RunWriter, StoredRun};
use crate::engine::Engine;
use crate::engine::pipeline::spawn;
use crate::error::{Error, Result};
use crate::storage::{Disk, Gate, Pool, limits};

/// One file takes one write at a time, at about the rate that this many workers produce.
const WORKERS_PER_FILE: usize = 4;
/// Descriptors that runs leave for an input, the output and its folder.
const SPARE_DESCRIPTORS: usize = 6;
/// 2^32 over the golden ratio. Its multiples spread evenly, however many of them are taken.
const GOLDEN: u32 = 0x9e37_79b9;

/// Takes note of some runs on disk, and of the run that they have been merged into.
type OnMerge = Box<dyn Fn(&[StoredRun], StoredRun) -> Result<()> + Send + Sync>;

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
    /// Called with a folder before a file is made in it.
    on_use: Box<dyn Fn(&Path) -> Result<()> + Send + Sync>,
}

impl Store {
    pub fn new(
        folders: Vec<PathBuf>,
        codec: Option<Compression>,
        workers: usize,
        gate: &Arc<Gate>,
        on_use: impl Fn(&Path) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        let mut each = (workers / WORKERS_PER_FILE).div_ceil(folders.len()).max(1);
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

    /// A writer for a run of about `len` bytes. Only runs made from chunks come with a `queue`.
    pub(crate) fn writer<'w>(
        &self,
        engine: &'w Engine,
        pool: &'w Pool,
        len: u64,
        queue: Option<&'w Queue>,
    ) -> Result<RunWriter<'w>> {
        let file = match &self.lasting {
            Some(file) => file,
            None => self.file(self.turn.fetch_add(1, Relaxed) % self.files.len())?,
        };
        let links = (len / (pool.block() as u64 / 2) + 2) * LINK as u64;
        let lengths = if engine.record_size.is_none() { len / 64 } else { 0 };
        let chain = ChainWriter::new(file.clone(), self.codec, len + links + lengths);
        Ok(RunWriter::new(engine, pool, Home::Disk(chain, queue)))
    }

    /// Moves a run from memory to disk.
    pub(crate) fn spill<'r>(&self, engine: &Engine, pool: &Pool, run: Run<'r>) -> Result<Run<'r>> {
        let Blocks::Held(blocks) = run.blocks else { return Ok(run) };
        let mut writer = self.writer(engine, pool, run.len, None)?;
        blocks.into_iter().try_for_each(|block| writer.push(block))?;
        Ok(Run { merges: run.merges, ..writer.finish()? })
    }

    /// Runs `task` with a writer thread for each file, behind a queue of `capacity` blocks of size
    /// `block`, and waits until all is written.
    pub(crate) fn with_writers(
        &self,
        capacity: usize,
        block: usize,
        task: impl FnOnce(&Queue) -> Result<()>,
    ) -> Result<()> {
        let failure = Arc::new(OnceLock::new());
        let outcome = thread::scope(|scope| {
            let (blocks, to_write) = bounded::<Sealed>(capacity.saturating_sub(self.files.len()));
            for _ in &self.files {
                let (to_write, failure) = (to_write.clone(), &failure);
                spawn(scope, "writer", move || {
                    if let Err(error) = to_write.iter().try_for_each(Sealed::write) {
                        let _ = failure.set(error);
                    }
                })?;
            }
            drop(to_write);
            task(&Queue { blocks, block, failure: failure.clone() })
        });
        // A writer's failure is the cause of whatever the task then ran into.
        Arc::into_inner(failure).and_then(OnceLock::into_inner).map_or(outcome, Err)
    }
}

/// The way to the writer threads.
pub struct Queue {
    blocks: Sender<Sealed>,
    block: usize,
    failure: Arc<OnceLock<Error>>,
}

impl Queue {
    /// Queues `block`. An outsize one is written at once, as the queue has no memory for it.
    pub(super) fn write(queue: Option<&Self>, block: Option<Sealed>) -> Result<()> {
        let Some(block) = block else { return Ok(()) };
        match queue.filter(|queue| block.capacity() <= queue.block) {
            Some(queue) if queue.failure.get().is_some() => Err(Error::cancelled()),
            Some(queue) => queue.blocks.send(block).map_err(|_| Error::cancelled()),
            None => block.write(),
        }
    }
}
