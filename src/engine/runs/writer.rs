//! Makes a run of the records appended to it.

use std::collections::VecDeque;
use std::ops::ControlFlow::{self, Continue};

use super::chain::ChainWriter;
use super::{Blocks, Run};
use crate::engine::block::{Block, BlockBuilder, beside, footprint};
use crate::engine::key::Fence;
use crate::engine::order::Sorted;
use crate::engine::{Engine, Shrinker};
use crate::error::Result;
use crate::record::{RecordList, Records};
use crate::storage::Pool;

pub struct RunWriter<'w> {
    engine: &'w Engine<'w>,
    pool: &'w Pool,
    home: Home,
    shrinker: Option<Box<dyn Shrinker + 'w>>,
    filling: Option<BlockBuilder>,
    len: u64,
    unshrunk: u64,
    largest_block: usize,
}

pub(super) enum Home {
    Memory(VecDeque<Block>),
    Disk(Box<ChainWriter>),
}

impl<'w> RunWriter<'w> {
    pub(super) fn new(engine: &'w Engine, pool: &'w Pool, home: Home) -> Self {
        let shrinker = engine.shrink.map(|shrink| shrink.start());
        Self { engine, pool, home, shrinker, filling: None, len: 0, unshrunk: 0, largest_block: 0 }
    }

    pub fn in_memory(engine: &'w Engine, pool: &'w Pool) -> Self {
        Self::new(engine, pool, Home::Memory(VecDeque::new()))
    }

    /// Appends a sorted batch.
    pub fn write_sorted(&mut self, sorted: &Sorted) -> Result<()> {
        let mut next = 0;
        while next < sorted.len() {
            if self.shrinker.is_none() {
                next += sorted.copy_into(next, self.with_room(sorted.footprint_of(next))?);
            } else if self.write(sorted.piece(&mut next, self.pool)?.records())?.is_break() {
                break;
            }
        }
        self.unshrunk = sorted.byte_len() as u64;
        Ok(())
    }

    /// Appends records that are in order, and breaks if the run needs no more.
    pub fn write(&mut self, records: Records) -> Result<ControlFlow<()>> {
        let Some(shrinker) = &mut self.shrinker else { return self.append(records).map(Continue) };
        let mut kept = RecordList::new(records.fixed_size());
        let flow = shrinker.shrink(records, &mut kept);
        self.append(kept.records()).map(|()| flow)
    }

    fn append(&mut self, mut records: Records) -> Result<()> {
        while !records.is_empty() {
            let block = self.with_room(footprint(&records.slice(0..1)))?;
            let count = records.count_within(block.room(), beside(records.fixed_size()));
            block.extend(records.slice(0..count));
            records = records.slice(count..records.len());
        }
        Ok(())
    }

    /// The block being filled, or a new one if that has no room for a record of this footprint.
    fn with_room(&mut self, footprint: usize) -> Result<&mut BlockBuilder> {
        if let Some(full) = self.filling.take_if(|block| block.room() < footprint) {
            self.push(full.finish())?;
        }
        if self.filling.is_none() {
            let mut block = BlockBuilder::new(self.pool, self.engine.record_size, 0, footprint)?;
            if self.len == 0 {
                block.limit_room(self.engine.store.first_block(block.room()).max(footprint));
            }
            self.filling = Some(block);
        }
        Ok(self.filling.as_mut().expect("it was just set"))
    }

    pub(super) fn push(&mut self, block: Block) -> Result<()> {
        self.len += block.records().bytes().len() as u64;
        self.largest_block = self.largest_block.max(block.capacity());
        match &mut self.home {
            Home::Memory(blocks) => blocks.push_back(block),
            Home::Disk(chain) => {
                let fence = Fence::of(self.engine.key, &block.records());
                chain.push(block, fence)?;
            }
        }
        Ok(())
    }

    pub fn finish<'r>(mut self) -> Result<Run<'r>> {
        self.filling.take().map(|block| self.push(block.finish())).transpose()?;
        let Self { len, unshrunk, largest_block, .. } = self;
        let blocks = match self.home {
            Home::Memory(blocks) => Blocks::Held(blocks),
            Home::Disk(chain) => Blocks::Spilled(chain.finish(len)?),
        };
        Ok(Run { len, unshrunk, largest_block, merges: 0, blocks })
    }
}
