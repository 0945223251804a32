//! Sorts chunks for a caller that keeps the runs itself, as a sort in place does.

use std::ops::ControlFlow::Continue;

use super::order::Sorter;
use super::{Batch, Block, Emit, Engine, pipeline};
use crate::error::Result;
use crate::storage::{Buffer, Pool};

/// Sorts a batch, and emits its records in order, a piece at a time.
pub type SortBatch<'s> = &'s mut dyn FnMut(Batch, Emit<Block>) -> Result<()>;

impl Engine<'_> {
    /// The reader gives each empty chunk to `next_task`, until that has no more use for one. A
    /// worker then does the `work` of that task, and the caller `drain`s the results in order.
    pub fn sort_apart<Task: Send, T: Send>(
        &self,
        mut next_task: impl FnMut(Buffer) -> Option<Task> + Send,
        work: impl Fn(Task, SortBatch) -> Result<T> + Sync,
        mut drain: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let chunks = Pool::new(self.plan.on_disk.size);
        let pieces = Pool::new(self.plan.block);
        let new_worker = || {
            let (mut sorter, work, pieces) = (Sorter::new(self), &work, &pieces);
            move |task, emit: Emit<T>| {
                emit(work(task, &mut |batch, emit_piece| {
                    let (sorted, mut next) = (sorter.sort(batch), 0);
                    while next < sorted.len() {
                        emit_piece(sorted.piece(&mut next, pieces)?)?;
                    }
                    Ok(())
                })?)
            }
        };
        let read = || Ok(next_task(chunks.take(0)?));
        let drain = |result| drain(result).map(Continue);
        pipeline::run(self.gate, self.plan.on_disk.width, read, new_worker, drain)
    }
}
