//! Merging inputs that are each in order.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;

use super::context::Context;
use super::execution::Execution;
use super::intake::{Purpose, Reading, Work};
use super::outlet::Outlet;
use super::{Forecast, Report, Sort, collect};
use crate::engine::{Batch, Block, Feed, Run, Source};
use crate::error::Result;
use crate::options::Verb;
use crate::read::Inputs;
use crate::record::Records;
use crate::storage::{Input, Output, Pool};
use crate::sync::lock;

impl Sort {
    /// Merges `inputs`, each of which is in order, into `output`.
    ///
    /// # Errors
    /// As for [`run`](Self::run). An input that is out of order is an error.
    pub fn merge<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Report> {
        Context::new(self, Verb::Merge)?.execute(collect(inputs), output.into())
    }

    /// Says what [`merge`](Self::merge) would do, and writes nothing.
    ///
    /// # Errors
    /// Those that `merge` finds before it starts.
    pub fn forecast_merge<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Forecast> {
        Context::new(self, Verb::Merge)?.foresee(collect(inputs), output.into())
    }
}

impl Execution<'_> {
    pub fn merge(&self, inputs: Inputs, outlet: &mut Outlet) -> Result<()> {
        self.read_trailer_ahead(&inputs)?;
        let runs: Vec<Run> = inputs.separate().map(|input| self.run_of(input)).collect();
        self.engine.figures.runs.store(runs.len() as u64, Relaxed);
        self.engine.merge(runs, None, outlet, &Pool::new(self.job.plan.block))?;
        lock(self.ledger).close().map(drop)
    }

    /// An input that should be in order, as a run. Its order is verified as it is read.
    pub fn run_of<'r, 'a: 'r>(&'r self, input: Inputs<'a>) -> Run<'r> {
        let (known_len, memory) =
            (input.body_len(), input.decoder_memory() + input.lookahead_memory());
        let reading = Reading::new(&self.job.intake, input, Purpose::Merge, self.ledger);
        Run::fed_by(InputFeed { reading, ready: VecDeque::new(), known_len, memory })
    }
}

struct InputFeed<'j, 'a> {
    reading: Reading<'j, 'a>,
    ready: VecDeque<Block>,
    known_len: Option<u64>,
    memory: usize,
}

impl Feed for InputFeed<'_, '_> {
    fn next_block(&mut self, pool: &Pool) -> Result<Option<Block>> {
        while self.ready.is_empty() {
            let Some(work) = self.reading.read(pool.take(0)?)? else { break };
            into_blocks(&self.reading, work, pool, &mut self.ready)?;
        }
        Ok(self.ready.pop_front())
    }

    fn known_len(&self) -> Option<u64> {
        self.known_len
    }

    fn memory(&self) -> usize {
        self.memory
    }
}

/// Prepares and settles a chunk of records that are in order, and appends them to `blocks`.
pub fn into_blocks(
    reading: &Reading,
    mut work: Work,
    pool: &Pool,
    blocks: &mut VecDeque<Block>,
) -> Result<()> {
    let mut add = |batch: Batch| {
        let records = Records::new(reading.held_size(), batch.bytes, batch.starts);
        blocks.extend((!records.is_empty()).then(|| Block::of(records, pool)).transpose()?);
        Ok(())
    };
    let (last, receipt) = reading.prepare(&mut work, &mut add)?;
    add(last)?;
    reading.settle(receipt, &mut Vec::new())
}
