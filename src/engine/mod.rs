//! The external sort.
//!
//! The input is cut into chunks, each chunk is sorted into a run, and the runs are merged. Runs
//! stay in memory while there is room and go to disk after that. `drive` calls the phases in order,
//! `plan` sizes every buffer, and `pipeline` is the one arrangement of threads that all phases use.

mod admit;
mod drive;
mod emit;
mod merge;
mod monitor;
mod order;
mod outlet;
mod pipeline;
pub mod plan;
mod runs;
mod scan;

use std::sync::{Arc, Mutex};

pub use drive::Driver;
pub use monitor::{Callback, Monitor, Phase, Progress};
pub use runs::{Checkpoint, Compression, Store};
pub use scan::Questions;

use crate::describe::Description;
use crate::error::Result;
use crate::leapfrog::Leapfrog;
use crate::read::Chunk;
use crate::read::{Batch, Footprint};
use crate::record::{Field, Framing, Key};
use crate::storage::{Buffer, Gate};
use crate::sync::lock;
use crate::transform::{Combine, Filter};
use admit::{Cutoff, Tally};
use emit::Emitter;
use order::{Sorter, WordCode};

/// What all the threads of one job share.
pub struct Job {
    pub description: Arc<Description>,
    pub leapfrog: Leapfrog,
    /// Pieces of a merge are sorted runs side by side, the paper's worst case, so its kernel is
    /// never used for them.
    pub merging_leapfrog: Leapfrog,
    pub filter: Option<Box<dyn Filter>>,
    /// The fields that must be valid in every record that passes the filter.
    pub checked: Vec<Field>,
    pub combine: Option<Box<dyn Combine>>,
    /// `u64::MAX` for none.
    pub limit: u64,
    pub gate: Arc<Gate>,
    pub monitor: Monitor,
    pub cutoff: Cutoff,
    pub counts: Mutex<Counts>,
}

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub tally: Tally,
    pub runs: u64,
    pub comparisons: u64,
}

/// What one thread needs to put records in order and pass them on.
pub struct Worker<'a> {
    sorter: Sorter<'a>,
    emitter: Emitter<'a>,
}

impl Job {
    fn key(&self) -> &Key {
        &self.description.key
    }

    pub fn fixed_size(&self) -> Option<usize> {
        if let Framing::Fixed(size) = self.key().layout.framing { Some(size) } else { None }
    }

    pub fn sorting_footprint(&self) -> Footprint {
        Footprint::new(self.key().layout.framing, WordCode::of(self.key()).is_none())
    }

    fn stored_footprint(&self) -> Footprint {
        Footprint::new(self.key().layout.framing, false)
    }

    fn chunk(&self, size: usize) -> Result<Chunk> {
        Ok(Chunk::new(Batch::new(Buffer::new(size)?, self.sorting_footprint())))
    }

    fn worker(&self, leapfrog: Leapfrog) -> Worker<'_> {
        let group = self.combine.as_ref().map(|combine| combine.group());
        Worker {
            sorter: Sorter::new(self.key(), leapfrog, group.is_some()),
            emitter: Emitter::new(group),
        }
    }

    /// Whether the output can have fewer records than the input.
    pub fn drops_records(&self) -> bool {
        self.filter.is_some() || self.combine.is_some() || self.limit < u64::MAX
    }

    pub fn counts(&self) -> Counts {
        *lock(&self.counts)
    }

    fn count(&self, tally: Tally) {
        lock(&self.counts).tally += tally;
    }

    fn count_run(&self) {
        lock(&self.counts).runs += 1;
    }

    fn count_comparisons(&self, sorter: &mut Sorter) {
        lock(&self.counts).comparisons += std::mem::take(&mut sorter.comparisons);
    }

    fn start_over(&self) {
        self.cutoff.clear();
        self.gate.forget_input_bytes();
        *lock(&self.counts) = Counts::default();
    }
}
