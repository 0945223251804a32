//! Passes records through the workers in their own order, with no sort.

use std::ops::ControlFlow::{self, Continue};

use super::block::{Block, beside};
use super::{Batch, Emit, Encoder, Engine, Sink, Source, pipeline};
use crate::error::Result;
use crate::record::Records;
use crate::storage::Pool;

enum Step<Receipt, T> {
    Settle(Receipt),
    Result(T),
}

impl Engine<'_> {
    /// Has the workers `study` the prepared records, and `drain` what they emit in input order.
    pub fn scan<'r, T: Send>(
        &self,
        source: &impl Source<'r>,
        study: impl Fn(Records, Emit<T>) -> Result<()> + Sync,
        mut drain: impl FnMut(T) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let (width, chunk_size) = self.plan.scanning();
        let chunks = Pool::new(chunk_size);
        let work = |mut chunk, emit: Emit<Step<_, T>>| {
            let study = |batch: Batch, emit: Emit<Step<_, T>>| {
                let records = Records::new(self.record_size, batch.bytes, batch.starts);
                study(records, &mut |result| emit(Step::Result(result)))
            };
            let (last, receipt) = source.prepare(&mut chunk, &mut |batch| study(batch, emit))?;
            emit(Step::Settle(receipt))?;
            study(last, emit)
        };
        let mut drain = |step| match step {
            Step::Settle(receipt) => source.settle(receipt, &mut Vec::new()).map(Continue),
            Step::Result(result) => drain(result),
        };
        let drain_or_abandon = |step| {
            // The reader may be waiting on a pipe whose records are no longer wanted.
            drain(step).inspect(|flow| _ = flow.is_break().then(|| self.gate.abandon_inputs()))
        };
        let read = || source.read(chunks.take(0)?);
        pipeline::run(self.gate, width, read, || &work, drain_or_abandon)
    }

    /// Gives all of `source`, which has `count` records if that is known, to `sink` as it comes.
    pub fn copy<'r>(
        &self,
        source: &impl Source<'r>,
        count: Option<u64>,
        sink: &mut impl Sink,
    ) -> Result<()> {
        sink.begin(count)?;
        let (encoder, piece) = (sink.encoder(), self.plan.piece());
        let pieces = Pool::new(piece);
        let encode = |mut records: Records, emit: Emit<_>| {
            while !records.is_empty() {
                let room = pieces.block() - super::block::SPARE;
                let count = records.count_within(room, beside(self.record_size)).max(1);
                encoder.encode(Block::of(records.slice(0..count), &pieces)?, emit)?;
                records = records.slice(count..records.len());
            }
            Ok(())
        };
        self.scan(source, encode, |parcel| sink.write(parcel))
    }
}
