//! Sorted runs: making them, keeping them in memory or on disk, and reading them back.

mod checkpoint;
mod form;
mod spill;
mod store;

use std::collections::VecDeque;

pub use checkpoint::Checkpoint;
pub use form::Former;
pub use spill::Compression;
use spill::{Chain, ChainWriter};
use store::Queue;
pub use store::Store;

use super::Job;
use super::admit::{OrderWatch, out_of_order};
use super::emit::Target;
use crate::error::Result;
use crate::read::{Batch, Footprint};
use crate::read::{Chunk, Inputs};
use crate::storage::Pool;

/// Records in order, as a sequence of blocks.
pub struct Run<'a> {
    /// The bytes of its records.
    pub len: u64,
    /// The memory that its largest block takes.
    pub block: usize,
    /// The most merges that any of its records has been through.
    pub merges: u32,
    unread: u64,
    body: Body<'a>,
}

enum Body<'a> {
    Held(VecDeque<Batch>),
    Spilled(Chain<'a>),
    /// A user's file, which only claims to be in order.
    Input(Box<(Inputs<'a>, OrderWatch)>),
}

impl<'a> Run<'a> {
    fn new(body: Body<'a>, len: u64, block: usize) -> Self {
        Self { len, block, merges: 0, unread: len, body }
    }

    pub fn of_input(input: Inputs<'a>, block: usize) -> Self {
        let len = input.body_len().unwrap_or(0);
        Self::new(Body::Input((input, OrderWatch::default()).into()), len, block)
    }

    pub fn after_merges(self, merges: u32) -> Self {
        Self { merges, ..self }
    }

    /// Its length, unless it is a pipe or compressed.
    pub fn known_len(&self) -> Option<u64> {
        if let Body::Input(input) = &self.body { input.0.body_len() } else { Some(self.len) }
    }

    pub fn is_held(&self) -> bool {
        matches!(self.body, Body::Held(_))
    }

    pub fn is_input(&self) -> bool {
        matches!(self.body, Body::Input(_))
    }

    /// The memory that reading it takes, beyond its blocks.
    pub fn reader_memory(&self) -> usize {
        if let Body::Input(input) = &self.body {
            input.0.decoder_memory() + input.0.lookahead_memory()
        } else {
            0
        }
    }

    /// The next block, indexed and not empty.
    pub fn next_block(&mut self, job: &Job, pool: &Pool) -> Result<Option<Batch>> {
        let mut block = match &mut self.body {
            Body::Input(input) => return read_input(&mut input.0, &mut input.1, job, pool),
            _ if self.unread == 0 => return Ok(None),
            Body::Held(blocks) => {
                blocks.pop_front().expect("the blocks add up to the run's length")
            }
            Body::Spilled(chain) => {
                chain.read(pool, job.stored_footprint(), self.len, self.block)?
            }
        };
        self.unread = self.unread.saturating_sub(block.bytes().len() as u64);
        block.index();
        Ok(Some(block))
    }
}

fn read_input(
    input: &mut Inputs,
    watch: &mut OrderWatch,
    job: &Job,
    pool: &Pool,
) -> Result<Option<Batch>> {
    while !input.is_done() {
        let mut chunk = Chunk::new(Batch::new(pool.take(0)?, job.stored_footprint()));
        input.fill(&mut chunk, usize::MAX)?;
        job.count(job.admit(&mut chunk, Some(watch))?);
        if let Some(at) = watch.disorder {
            return Err(chunk
                .locate(out_of_order(), at)
                .remedy("check the keys, or sort the inputs instead of merging them"));
        }
        if chunk.batch.count() > 0 {
            return Ok(Some(chunk.batch));
        }
    }
    Ok(None)
}

/// Makes a run of the records appended to it.
pub struct RunWriter<'w, 'a> {
    pool: &'w Pool,
    footprint: Footprint,
    filling: Option<Batch>,
    len: u64,
    block: usize,
    home: Home<'w, 'a>,
}

enum Home<'w, 'a> {
    Memory(VecDeque<Batch>),
    /// Without a queue, blocks are written at once.
    Disk(ChainWriter<'a>, Option<&'w Queue<'a>>),
}

impl<'w, 'a> RunWriter<'w, 'a> {
    fn new(job: &Job, pool: &'w Pool, home: Home<'w, 'a>) -> Self {
        Self {
            pool,
            footprint: job.stored_footprint(),
            filling: None,
            len: 0,
            block: pool.block(),
            home,
        }
    }

    pub fn in_memory(job: &Job, pool: &'w Pool) -> Self {
        Self::new(job, pool, Home::Memory(VecDeque::new()))
    }

    /// Appends whole records.
    pub fn write(&mut self, mut records: &[u8]) -> Result<()> {
        while let Some(first) = self.footprint.framing.split(records).next() {
            let taken = self.with_room(first.len())?.push_fitting(records);
            records = &records[taken..];
        }
        Ok(())
    }

    fn push(&mut self, block: Batch) -> Result<()> {
        self.len += block.bytes().len() as u64;
        self.block = self.block.max(block.capacity());
        match &mut self.home {
            Home::Memory(blocks) => blocks.push_back(block),
            Home::Disk(chain, queue) => Queue::write(*queue, chain.push(block))?,
        }
        Ok(())
    }

    fn pass_on(&mut self) -> Result<()> {
        self.filling
            .take()
            .filter(|block| block.count() > 0)
            .map_or(Ok(()), |block| self.push(block))
    }

    pub fn finish(mut self) -> Result<Run<'a>> {
        self.pass_on()?;
        let body = match self.home {
            Home::Memory(blocks) => Body::Held(blocks),
            Home::Disk(chain, queue) => {
                let (chain, last) = chain.finish();
                Queue::write(queue, last)?;
                Body::Spilled(chain)
            }
        };
        Ok(Run::new(body, self.len, self.block))
    }
}

impl Target for RunWriter<'_, '_> {
    #[inline]
    fn with_room(&mut self, record_len: usize) -> Result<&mut Batch> {
        if self
            .filling
            .as_ref()
            .is_some_and(|block| block.room() < self.footprint.of_another(record_len))
        {
            self.pass_on()?;
        }
        match &mut self.filling {
            Some(block) => Ok(block),
            none => Ok(none.insert(Batch::new(
                self.pool.take(self.footprint.of(record_len, 1))?,
                self.footprint,
            ))),
        }
    }
}
