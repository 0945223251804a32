//! The external sort: runs, then a k-way merge.
//!
//! The engine sorts records that it takes for opaque bytes, of one size or of sizes that vary. It
//! gets them from a [`Source`], orders them by their [`KeyWords`], and gives them to a [`Sink`].
//! What a line, a field or a file format is, only those three know. The sort is stable.
//!
//! # The algorithm
//!
//! 1. **Form runs** (`form`). The input is cut into chunks that fit in memory. Each is sorted by
//!    the leapfrog kernel (`order`) and copied, in order, into blocks. Those blocks are a run. Runs
//!    stay in memory if all of them fit, and otherwise all are spilled to disk (`runs`). Beside each
//!    block goes its fence: the first words of its first key. The fences are the run's sparse index.
//! 2. **Reduce** (`merge::passes`). If there are more runs than the fan-in, as few as possible are
//!    merged into longer ones. Most sorts skip this.
//! 3. **Merge** (`merge`). Taken in order, the fences of all the runs cut the keys into ranges of a
//!    few blocks each. A worker reads the blocks of its range, merges them and has the sink encode
//!    the result. The encoded ranges are written in order.
//!
//! An input that fits in one chunk goes from step 1 straight to the sink.
//!
//! # Threads
//!
//! Forming runs and merging them use one arrangement of threads and bounded channels, `pipeline`.
//!
//! | Thread | While runs are formed | While they are merged |
//! |---|---|---|
//! | The reader | Marks out the next chunk, and reads it if it comes from a stream | Reads fences, and marks out the next range |
//! | Each worker | Owns a chunk: reads it, has it prepared, sorts it, and fills and spills blocks | Owns a range: reads, verifies, merges and encodes it |
//! | The caller | Collects the runs in input order | Hands encoded ranges to the sink in key order |
//! | The writer | Has nothing to do yet | Writes the sink's buffers to the output |
//!
//! # Memory
//!
//! Every large buffer is an anonymous map whose size comes from `plan`, and a bounded number of
//! each kind exists, so nothing is counted or locked to stay within the budget. The steps never
//! overlap, so each may use all of it.
//!
//! # An example
//!
//! Take 2 GB of 100-byte records with 10-byte keys, 256 MiB and two threads. Each worker gets a
//! chunk of 64 MiB, which holds 620,000 records and an 8-byte tag for each. It sorts the tags and
//! copies the records into 240 blocks of 256 KiB, and so 34 runs are spilled. The merge holds the
//! current block of each run, 8.5 MiB in all. The reader takes the next sixteen fences in key order:
//! those blocks, with what is left of the current ones, hold a range of about 42,000 records. A
//! worker finds the range's two ends in each run by bisection, and merges it in sections that fit
//! its cache. It knows how many bytes come before the range, so it lays each piece out as the disk
//! wants it, and the writer passes it on without a copy. About 480 ranges make the output.

mod apart;
mod block;
mod form;
mod key;
mod merge;
mod order;
pub mod pipeline;
mod plan;
mod runs;
mod stream;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::sync::atomic::AtomicU64;

pub use apart::SortBatch;
pub use block::{Block, BlockBuilder};
pub use key::KeyWords;
pub use merge::MergeMethods;
pub use order::WordCode;
pub use plan::{Demand, InputSize, MIN_BUDGET, Plan, Start};
pub use runs::{Compression, Feed, Run, SpillFile, Store, StoredRun, damaged_run};

use crate::error::Result;
use crate::leapfrog::Leapfrog;
use crate::progress::{Monitor, Phase};
use crate::record::{RecordList, Records};
use crate::storage::{Buffer, Gate, Pool};
use form::Formed;

/// Takes the next result of a worker.
pub type Emit<'e, T> = &'e mut dyn FnMut(T) -> Result<()>;

/// Records that are ready to be sorted.
pub struct Batch<'a> {
    pub bytes: &'a mut [u8],
    /// If sizes vary, where each record starts in `bytes`, and where the last ends.
    pub starts: &'a [u32],
    /// A word of scratch for each record, unless the key has a [`WordCode`].
    pub tags: &'a mut [u64],
}

/// Where records come from. Its three steps run on the reader, a worker and the caller.
pub trait Source<'a>: Sync {
    type Chunk: Send;
    /// What `prepare` found out, for `settle`.
    type Receipt: Send;

    /// Marks out as much of the input as can be prepared inside `buffer`. `None` at the end.
    fn read(&self, buffer: Buffer) -> Result<Option<Self::Chunk>>;

    /// Whether `read` has nothing more to give.
    fn is_exhausted(&self) -> bool;

    /// The bytes of input that `read` has given so far.
    fn bytes_read(&self) -> u64;

    /// Turns a chunk into records as runs hold them. They usually make one batch, which is
    /// returned. If the buffer is too small for that, the batches before the last go to `overflow`.
    fn prepare<'c>(
        &self,
        chunk: &'c mut Self::Chunk,
        overflow: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<(Batch<'c>, Self::Receipt)>;

    /// Takes note of a chunk, in input order, and fails if it had a bad record. `runs` are those
    /// that were made of it. A checkpoint may record them, or put saved ones in their place.
    fn settle(&self, receipt: Self::Receipt, runs: &mut Vec<Run<'a>>) -> Result<()>;

    /// Called once all chunks are settled and before any is written. Counts the prepared records.
    fn close(&self) -> Result<u64>;
}

/// Drops or combines sorted records on their way into a run, so that there is less to merge.
pub trait Shrink: Sync {
    /// Starts on a run.
    fn start(&self) -> Box<dyn Shrinker + '_>;
}

pub trait Shrinker {
    /// Appends what must be kept of the run's next records, and breaks if no later ones matter.
    fn shrink(&mut self, sorted: Records, kept: &mut RecordList) -> ControlFlow<()>;
}

/// The part of a sink that runs on the workers.
pub trait Encoder: Sync {
    type Parcel: Send;

    /// Turns neighbouring records of the result into parcels for [`Sink::write`].
    fn encode(&self, piece: Block, emit: Emit<Self::Parcel>) -> Result<()>;
}

/// Where the sorted records go.
pub trait Sink {
    type Encoder: Encoder;

    /// Called first, with the number of records to come if that is known. Says at which byte of its
    /// file the first of them will lie.
    fn begin(&mut self, count: Option<u64>) -> Result<u64>;

    fn encoder(&self) -> Self::Encoder;

    /// Takes the parcels in order, and breaks if it wants no more.
    fn write(&mut self, parcel: <Self::Encoder as Encoder>::Parcel) -> Result<ControlFlow<()>>;

    /// Says that the parcels so far hold exactly the first `bytes[i]` bytes of each run i.
    fn reached(&mut self, _bytes: &[u64]) -> Result<()> {
        Ok(())
    }
}

/// What all the threads of one sort share. Nothing in it changes but the figures.
pub struct Engine<'a> {
    /// The size of every record, or `None` if sizes vary.
    pub record_size: Option<usize>,
    pub key: &'a dyn KeyWords,
    pub shrink: Option<&'a dyn Shrink>,
    pub leapfrog: Leapfrog,
    pub plan: &'a Plan,
    pub store: &'a Store,
    pub gate: &'a Gate,
    pub monitor: &'a Monitor,
    pub figures: &'a Figures,
}

/// What the engine has done, for the report.
#[derive(Default)]
pub struct Figures {
    pub runs: AtomicU64,
    /// The most merges that a record went through.
    pub merge_passes: AtomicU64,
    /// Counted only by the paper's kernel.
    pub comparisons: AtomicU64,
    pub merge_methods: MergeMethods,
}

impl Engine<'_> {
    /// Sorts all of `source` into `sink`.
    pub fn sort<'r>(&self, source: &impl Source<'r>, sink: &mut impl Sink) -> Result<()> {
        let blocks = Pool::new(self.plan.block);
        match self.form_runs(source, sink, &blocks)? {
            Formed::Written => Ok(()),
            Formed::Runs(runs) => self.merge(runs, Some(source.close()?), sink, &blocks),
        }
    }

    /// Merges `runs`, which have `count` records if that is known, into `sink`.
    pub fn merge(
        &self,
        runs: Vec<Run>,
        count: Option<u64>,
        sink: &mut impl Sink,
        blocks: &Pool,
    ) -> Result<()> {
        let runs = self.reduce(runs, blocks, |len| self.monitor.begin(Phase::Merging, len))?;
        self.monitor.begin(Phase::Writing, runs.iter().map(Run::known_len).sum());
        self.merge_into_sink(runs, count, sink, blocks)
    }
}
