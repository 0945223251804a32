//! Merges runs into fewer runs, when there are too many to merge at once.

use std::ops::ControlFlow::Continue;

use super::Step;
use crate::engine::block::Block;
use crate::engine::plan::Pass;
use crate::engine::runs::{Blocks, Run, RunWriter};
use crate::engine::{Emit, Engine};
use crate::error::Result;
use crate::storage::{Pool, limits};

impl Engine<'_> {
    /// Merges neighbouring runs, as few as need be, until the rest can be merged at once.
    /// `on_pass` gets the bytes of each pass, if they are known.
    pub(crate) fn reduce<'r>(
        &self,
        mut runs: Vec<Run<'r>>,
        blocks: &Pool,
        on_pass: impl Fn(Option<u64>),
    ) -> Result<Vec<Run<'r>>> {
        loop {
            let fan_in = self.fan_in(&runs);
            if runs.len() <= fan_in {
                return Ok(runs);
            }
            let Pass { merged, removed: mut excess } = Pass::new(runs.len(), fan_in);
            on_pass(runs[..merged].iter().map(Run::known_len).sum());
            let mut rest = std::mem::take(&mut runs).into_iter();
            while excess > 0 {
                let group: Vec<Run> = rest.by_ref().take(fan_in.min(excess + 1)).collect();
                excess -= group.len() - 1;
                let stays_in_memory = group.iter().all(Run::is_held);
                runs.push(self.merge_into_run(group, stays_in_memory, blocks)?);
            }
            runs.extend(rest);
        }
    }

    pub(crate) fn merge_into_run<'r>(
        &self,
        runs: Vec<Run>,
        stays_in_memory: bool,
        blocks: &Pool,
    ) -> Result<Run<'r>> {
        let merges = runs.iter().map(|run| run.merges + 1).max().unwrap_or(0);
        let mut writer = match stays_in_memory {
            true => RunWriter::in_memory(self, blocks),
            false => self.store.writer(self, blocks, runs.iter().map(|run| run.len).sum())?,
        };
        // A feed is read to its end even if the run needs no more of it, as that verifies its order.
        let (reads_all, mut flow) = (runs.iter().any(Run::is_fed), Continue(()));
        let sources = runs.iter().map(Run::stored).collect();
        let pass_on = |piece, emit: Emit<Block>| emit(piece);
        self.merge_runs(runs, blocks, 0, pass_on, |step| {
            if let (Step::Parcel(piece), Continue(())) = (step, flow) {
                flow = writer.write(piece.records())?;
            }
            Ok(if reads_all { Continue(()) } else { flow })
        })?;
        let merged = Run { merges, ..writer.finish()? };
        self.store.note_merge(sources, &merged).map(|()| merged)
    }

    /// How many of `runs` can be merged at once.
    fn fan_in(&self, runs: &[Run]) -> usize {
        if runs.iter().all(Run::is_held) {
            return self.plan.demand.fan_in.unwrap_or(usize::MAX);
        }
        let by_memory = self.plan.fan_in(runs.iter().map(|run| match &run.blocks {
            Blocks::Fed(feed) => self.plan.cost_of_feed() + feed.memory(),
            _ => self.plan.cost_of_run(run.len, run.largest_block),
        }));
        // Each feed may hold a descriptor. Half of those are left for the files of the sink.
        let feeds = runs.iter().filter(|run| run.is_fed()).count();
        let spare = || limits::spare_descriptors().saturating_sub(self.store.unopened_files()) / 2;
        match (feeds > 0).then(spare) {
            Some(descriptors) if descriptors < feeds => by_memory.min(descriptors).max(2),
            _ => by_memory,
        }
    }
}
