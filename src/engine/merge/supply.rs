//! Gives the merge the next block of any run.
//!
//! A run on disk has an index, so its blocks are only found here, and the workers read them. A feed
//! has none: its next fence is unknown until that block is read. So loader threads read every feed
//! one block ahead.

use std::collections::VecDeque;
use std::thread;

use crossbeam_channel::{Receiver, Sender, bounded};

use crate::engine::block::Block;
use crate::engine::pipeline::spawn;
use crate::engine::runs::{Blocks, ChainReader, Feed, LazyBlock, Run};
use crate::engine::{Engine, KeyWords};
use crate::error::{Error, Result};
use crate::storage::Pool;

/// A feed comes back from a loader with its next block.
type Loaded<'r> = (Box<dyn Feed + 'r>, Result<Option<Block>>);
type Request<'r> = (Box<dyn Feed + 'r>, Sender<Loaded<'r>>);

pub struct Supply<'k, 'r> {
    key: &'k dyn KeyWords,
    /// Each run, and the bytes of it that have been given out.
    runs: Vec<(Unread<'r>, u64)>,
    loaders: Sender<Request<'r>>,
}

enum Unread<'r> {
    Held(VecDeque<Block>),
    Spilled(ChainReader),
    Loading(Receiver<Loaded<'r>>),
}

/// Runs `task` with a supply of the blocks of `runs`, and up to `workers` loaders behind it.
pub fn with_supply<'r>(
    engine: &Engine,
    runs: Vec<Run<'r>>,
    blocks: &Pool,
    workers: usize,
    task: impl FnOnce(Supply<'_, 'r>) -> Result<()>,
) -> Result<()> {
    let feeds = runs.iter().filter(|run| run.is_fed()).count();
    thread::scope(|scope| {
        let (loaders, requests) = bounded::<Request>(feeds);
        // With two at least, one can wait for the disk while another works.
        for _ in 0..workers.max(2).min(feeds) {
            let requests = requests.clone();
            spawn(scope, "loader", move || {
                for (mut feed, reply) in requests {
                    let block = feed.next_block(blocks);
                    let _ = reply.send((feed, block));
                }
            })?;
        }
        drop(requests);
        let unread = |run: Run<'r>| match run.blocks {
            Blocks::Held(blocks) => (Unread::Held(blocks), 0),
            Blocks::Spilled(chain) => (Unread::Spilled(chain), 0),
            Blocks::Fed(feed) => (start_loading(&loaders, feed), 0),
        };
        let runs = runs.into_iter().map(unread).collect();
        // A loader may be waiting on a pipe.
        task(Supply { key: engine.key, runs, loaders })
            .inspect_err(|_| engine.gate.abandon_inputs())
    })
}

fn start_loading<'r>(loaders: &Sender<Request<'r>>, feed: Box<dyn Feed + 'r>) -> Unread<'r> {
    let (reply, loaded) = bounded(1);
    let _ = loaders.send((feed, reply));
    Unread::Loading(loaded)
}

impl Supply<'_, '_> {
    pub fn run_count(&self) -> usize {
        self.runs.len()
    }

    /// The next block of `run`. It must not be asked for again once it has ended.
    pub fn next_block(&mut self, run: usize) -> Result<Option<LazyBlock>> {
        let (unread, before) = &mut self.runs[run];
        let in_memory = |block| LazyBlock::in_memory(self.key, block, *before);
        let next = match unread {
            Unread::Held(blocks) => blocks.pop_front().map(in_memory),
            Unread::Spilled(chain) => chain.next_block()?.map(|it| LazyBlock::on_disk(it, *before)),
            Unread::Loading(loaded) => {
                let (feed, block) = loaded.recv().map_err(|_| Error::cancelled())?;
                block?.inspect(|_| *unread = start_loading(&self.loaders, feed)).map(in_memory)
            }
        };
        *before += next.as_ref().map_or(0, |block| block.len as u64);
        Ok(next)
    }
}
