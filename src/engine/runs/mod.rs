//! Sorted runs: sequences of blocks, in memory, on disk, or fed in from outside the engine.

mod chain;
mod codec;
mod store;
mod writer;

use std::collections::VecDeque;
use std::sync::{Mutex, OnceLock};

use serde::{Deserialize, Serialize};

use super::block::Block;
use super::key::{Fence, KeyWords};
use crate::error::Result;
use crate::storage::Pool;
use crate::sync::lock;
pub use chain::{ChainReader, SpillFile, damaged_run};
use chain::{Link, StoredBlock};
pub use codec::Compression;
pub use store::Store;
pub use writer::RunWriter;

/// Records that are in order already, such as a file that a user wants merged.
pub trait Feed: Send {
    /// The next records, at least one, in a block from `pool`. `None` at the end.
    fn next_block(&mut self, pool: &Pool) -> Result<Option<Block>>;

    /// The bytes of all its records, if known.
    fn known_len(&self) -> Option<u64>;

    /// The memory that it takes while it is read, beyond its blocks.
    fn memory(&self) -> usize;
}

pub struct Run<'r> {
    /// The bytes of its records, and what they were before they were shrunk.
    pub(super) len: u64,
    pub(super) unshrunk: u64,
    /// The memory that its largest block takes.
    pub(super) largest_block: usize,
    /// The most merges that any of its records has been through.
    pub(super) merges: u32,
    pub(super) blocks: Blocks<'r>,
}

pub(super) enum Blocks<'r> {
    Held(VecDeque<Block>),
    Spilled(ChainReader),
    Fed(Box<dyn Feed + 'r>),
}

/// All that another process needs to find a run in a spill file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StoredRun {
    len: u64,
    largest_block: usize,
    merges: u32,
    codec: Option<String>,
    first: Link,
}

impl<'r> Run<'r> {
    pub fn fed_by(feed: impl Feed + 'r) -> Self {
        let len = feed.known_len().unwrap_or(0);
        Self {
            len,
            unshrunk: len,
            largest_block: 0,
            merges: 0,
            blocks: Blocks::Fed(Box::new(feed)),
        }
    }

    /// Its length, unless it is fed from a stream.
    pub fn known_len(&self) -> Option<u64> {
        if let Blocks::Fed(feed) = &self.blocks { feed.known_len() } else { Some(self.len) }
    }

    pub(super) fn is_held(&self) -> bool {
        matches!(self.blocks, Blocks::Held(_))
    }

    pub(super) fn is_fed(&self) -> bool {
        matches!(self.blocks, Blocks::Fed(_))
    }

    /// Where it is, if it is on disk and none of it has been read.
    pub fn stored(&self) -> Option<StoredRun> {
        let Blocks::Spilled(chain) = &self.blocks else { return None };
        let (len, largest_block, merges) = (self.len, self.largest_block, self.merges);
        let codec = chain.codec.map(|codec| codec.name().into());
        Some(StoredRun { len, largest_block, merges, codec, first: chain.next })
    }

    /// Reads a run on disk to its end, which fails if any of it is damaged.
    pub fn verify(self, size: Option<usize>, pool: &Pool) -> Result<()> {
        let Blocks::Spilled(mut chain) = self.blocks else { return Ok(()) };
        while let Some(block) = chain.next_block()? {
            block.read(size, pool)?;
        }
        Ok(())
    }
}

impl StoredRun {
    pub fn open<'r>(&self, file: &std::sync::Arc<SpillFile>) -> Run<'r> {
        let Self { len, largest_block, merges, first, .. } = *self;
        let codec = self.codec.as_ref().and_then(|name| name.parse().ok());
        let blocks = Blocks::Spilled(ChainReader::new(file.clone(), codec, first, len));
        Run { len, unshrunk: len, largest_block, merges, blocks }
    }
}

/// A block of a run that the merge has come to. Whichever thread first needs its records reads them.
pub struct LazyBlock {
    pub fence: Fence,
    /// The bytes of its records, and of those before them in the run.
    pub len: usize,
    pub before: u64,
    stored: Mutex<Option<StoredBlock>>,
    block: OnceLock<Block>,
}

impl LazyBlock {
    pub(super) fn in_memory(key: &dyn KeyWords, block: Block, before: u64) -> Self {
        let (fence, len) = (Fence::of(key, &block.records()), block.records().bytes().len());
        Self { fence, len, before, stored: None.into(), block: block.into() }
    }

    pub(super) fn on_disk(stored: StoredBlock, before: u64) -> Self {
        let (fence, len) = (stored.link.fence, stored.link.len as usize);
        Self { fence, len, before, stored: Some(stored).into(), block: OnceLock::new() }
    }

    /// The block, whose records have `size`. If it is not in memory yet, it is read into `pool`.
    pub fn get(&self, size: Option<usize>, pool: &Pool) -> Result<&Block> {
        if self.block.get().is_none() {
            let mut stored = lock(&self.stored);
            if let Some(unread) = &*stored {
                let _ = self.block.set(unread.read(size, pool)?);
                stored.take().map(StoredBlock::release).transpose()?;
            }
        }
        Ok(self.block.get().expect("a block is either stored or in memory"))
    }
}
