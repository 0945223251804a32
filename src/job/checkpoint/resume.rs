//! Reads the input again beside a checkpoint.
//!
//! A span that the checkpoint has runs for is only hashed and counted, to confirm that it has not
//! changed. Any other is sorted, and its runs are recorded.

use std::collections::BTreeMap;
use std::hash::Hasher;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use twox_hash::XxHash3_64;

use super::{Checkpoint, Entry, SavedRuns, Span};
use crate::engine::{Batch, Run, Source};
use crate::error::{Error, Result};
use crate::job::execution::Execution;
use crate::job::intake::{Reading, Receipt, Tally, Treatment, Work};
use crate::storage::Buffer;
use crate::sync::lock;

pub struct Resuming<'r, 'a> {
    checkpoint: &'r Checkpoint,
    execution: &'r Execution<'r>,
    reading: &'r Reading<'r, 'a>,
    replay: Mutex<Replay>,
}

struct Replay {
    saved: BTreeMap<u64, Entry>,
    /// The number of the next record.
    position: u64,
    /// The hash of what has been read of the current span. A saved one may take several chunks.
    hasher: XxHash3_64,
}

/// What a chunk is to the checkpoint.
pub enum Role {
    New(Span),
    InsideSaved,
    EndOfSaved(Box<Entry>),
    /// It shows that the input has changed.
    Changed,
}

impl Checkpoint {
    /// A source of the records of `reading` that this checkpoint has no runs for.
    pub fn resume<'r, 'a>(
        &'r self,
        execution: &'r Execution,
        reading: &'r Reading<'r, 'a>,
    ) -> Result<Resuming<'r, 'a>> {
        let replay =
            Replay { saved: self.load(execution)?, position: 0, hasher: XxHash3_64::new() };
        Ok(Resuming { checkpoint: self, execution, reading, replay: replay.into() })
    }
}

impl<'r> Source<'r> for Resuming<'r, '_> {
    type Chunk = (Work, Option<Role>);
    type Receipt = (Receipt, Role);

    fn read(&self, buffer: Buffer) -> Result<Option<Self::Chunk>> {
        let Replay { saved, position, hasher } = &mut *lock(&self.replay);
        let next = saved.first_key_value().map(|(_, entry)| entry.span);
        let current = next.filter(|span| span.first <= *position);
        let end = current.map(|span| span.first + span.count).or(next.map(|span| span.first));
        let (first, most) = (*position, end.unwrap_or(u64::MAX).saturating_sub(*position));
        let mut wanted = most;
        let Some(mut work) = self.reading.read_some(buffer, Some(&mut wanted))? else {
            return Ok(None);
        };
        hasher.write(work.chunk.bytes()?);
        *position += most - wanted;

        let is_exhausted = Source::is_exhausted(self.reading);
        let mut take_hash = || std::mem::take(hasher).finish();
        let mut role = match current {
            None => Role::New(Span {
                first,
                count: most - wanted,
                hash: take_hash(),
                ..Span::default()
            }),
            Some(_) if wanted > 0 => Role::InsideSaved,
            Some(span) if span.hash != take_hash() => Role::Changed,
            Some(span) => {
                saved.remove(&span.first).map_or(Role::Changed, |it| Role::EndOfSaved(it.into()))
            }
        };
        if is_exhausted && !saved.is_empty() {
            role = Role::Changed;
        }
        // A checkpoint keeps no rejects, so saved records are examined again for those.
        if !matches!(role, Role::New(_)) && self.execution.context.sort.rejects.is_none() {
            work.treatment = Treatment::OnlyCount;
        }
        Ok(Some((work, Some(role))))
    }

    fn is_exhausted(&self) -> bool {
        Source::is_exhausted(self.reading)
    }

    fn bytes_read(&self) -> u64 {
        Source::bytes_read(self.reading)
    }

    fn prepare<'c>(
        &self,
        (work, role): &'c mut Self::Chunk,
        overflow: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<(Batch<'c>, Self::Receipt)> {
        let role = role.take().expect("a chunk is prepared once");
        if let Role::New(_) = role {
            let (batch, receipt) = self.reading.prepare(work, overflow)?;
            return Ok((batch, (receipt, role)));
        }
        let (_, mut receipt) = self.reading.prepare(work, &mut |_| Ok(()))?;
        // The span's entry has the other counts.
        receipt.tally = Tally { rejected: receipt.tally.rejected, ..Tally::default() };
        receipt.prepared = 0;
        Ok((Batch { bytes: &mut [], starts: &[0], tags: &mut [] }, (receipt, role)))
    }

    fn settle(&self, (mut receipt, role): Self::Receipt, runs: &mut Vec<Run<'r>>) -> Result<()> {
        let (checkpoint, tally) = (self.checkpoint, receipt.tally);
        if let Role::EndOfSaved(entry) = &role {
            receipt.tally += entry.span.tally;
            receipt.prepared = entry.span.tally.kept;
        }
        if let Role::Changed = role {
            checkpoint.is_stale.store(true, Relaxed);
            checkpoint.discard();
            let warning = format!(
                "{}: the input has changed, so the sort starts afresh",
                checkpoint.folder.display()
            );
            self.execution.context.monitor.warn(&warning);
            return Err(Error::data("the input has changed")
                .in_file(checkpoint.folder.display())
                .remedy("run again"));
        }
        self.reading.settle(receipt, runs)?;
        match role {
            Role::New(span) if span.count > 0 => {
                return checkpoint
                    .record(Span { tally, ..span }, runs.iter().filter_map(Run::stored).collect());
            }
            Role::EndOfSaved(entry) => match entry.runs {
                SavedRuns::Current { runs: saved } => {
                    runs.extend(saved.iter().map(|run| run.open(&checkpoint.runs)))
                }
                SavedRuns::Old(saved) => runs.extend(saved.open(&checkpoint.runs, self.reading)),
            },
            _ => {}
        }
        checkpoint.reused.fetch_add(runs.len() as u64, Relaxed);
        Ok(())
    }

    fn close(&self) -> Result<u64> {
        Source::close(self.reading)
    }
}
