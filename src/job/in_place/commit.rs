//! Records the progress of a pass, and gives back the space of what it has read.
//!
//! A thread of its own does that, so the workers go on while the disk is flushed. They wait only if
//! the next commit is due before the last has ended, which bounds the space that they use.

use std::ops::Range;
use std::thread;

use crossbeam_channel::{Sender, bounded};

use super::files::{Files, Found, Names};
use super::state::{Home, Progress, State};
use crate::error::{Error, Result};
use crate::job::checkpoint::line;
use crate::storage::{Gate, PAGE};

/// The open files, and the state that was last recorded in them.
pub struct Journal<'n> {
    pub files: Files<'n>,
    pub state: State,
}

impl<'n> Journal<'n> {
    /// Records the first state, and gives the file its working name.
    pub fn begin(found: &Found<'n>, state: State) -> Result<Self> {
        let names = found.names;
        let journal = Self { files: found.open_all().inspect_err(|_| tidy(names))?, state };
        let rename = || {
            journal.files.disk(Home::Working).flush()?;
            // The second file claims its space too, so that a commit can be made on a full disk.
            journal.files.states[1].write_at(&[b'\n'; PAGE], 0)?;
            journal.record()?;
            journal.files.flush_names()?;
            journal.files.take_working_name()
        };
        rename().inspect_err(|_| tidy(names))?;
        journal.prepare().map(|()| journal)
    }

    /// Goes on from a state that has been verified.
    pub fn resume(found: &Found<'n>, state: State) -> Result<Self> {
        let journal = Self { files: found.open_all()?, state };
        // After a failed flush the cache may take its copy for clean, so it is written once more.
        journal.record()?;
        journal.prepare()?;
        // This takes back both what was written after the state and what was not yet released.
        [Home::Working, Home::RunsA, Home::RunsB]
            .into_iter()
            .try_for_each(|it| journal.release(it))?;
        Ok(journal)
    }

    /// Makes sure of the working name, and only then gives the files of runs their length.
    fn prepare(&self) -> Result<()> {
        self.files.flush_names()?;
        self.files.runs.iter().try_for_each(|runs| runs.set_len(self.state.records.end))
    }

    fn record(&self) -> Result<()> {
        let file = &self.files.states[(self.state.serial % 2) as usize];
        file.write_at(line::of(&self.state).as_bytes(), 0)?;
        file.flush()
    }

    fn commit(&mut self, progress: Progress) -> Result<()> {
        self.files.disk(progress.to).flush()?;
        (self.state.serial, self.state.progress) = (self.state.serial + 1, progress);
        self.record()?;
        self.release(self.state.progress.from)
    }

    /// Makes holes of all the pages of `home` in which no record counts.
    fn release(&self, home: Home) -> Result<()> {
        const UNIT: u64 = PAGE as u64;
        let Range { mut start, end } = self.state.records;
        for stretch in self.state.stretches_of(home).into_iter().chain(std::iter::once(end..end)) {
            let pages = start.next_multiple_of(UNIT)..stretch.start / UNIT * UNIT;
            if !pages.is_empty() {
                self.files.disk(home).release(pages)?;
            }
            start = stretch.end;
        }
        Ok(())
    }

    /// Runs a `pass` that goes on from `progress`, and commits each `step` bytes and at its end.
    pub fn run_pass(
        &mut self,
        progress: Progress,
        step: u64,
        pass: impl FnOnce(&mut Committer) -> Result<()>,
    ) -> Result<()> {
        thread::scope(|scope| {
            let (commits, to_commit) = bounded(0);
            let commit_all = move || to_commit.iter().try_for_each(|next| self.commit(next));
            let thread = thread::Builder::new().name("commits".into());
            let thread = thread.spawn_scoped(scope, commit_all).map_err(Error::no_thread)?;

            let left = progress.bytes_left();
            let mut committer = Committer { progress, step, left_at_last_commit: left, commits };
            let outcome = pass(&mut committer).and_then(|()| committer.commit());
            drop(committer);
            // If a commit failed, that is the cause of whatever the pass then ran into.
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(outcome)
        })
    }
}

/// Removes the files of a sort that has failed before it changed anything. It uses a gate of its
/// own, as that of the job may have been cancelled.
fn tidy(names: &Names) {
    if !names.working.exists() {
        let _ = names.remove_work(&Gate::default());
    }
}

/// A pass's way to the thread that commits.
pub struct Committer {
    /// What the pass has written. It is recorded only at a commit.
    pub progress: Progress,
    step: u64,
    left_at_last_commit: u64,
    commits: Sender<Progress>,
}

impl Committer {
    pub fn is_due(&self) -> bool {
        self.left_at_last_commit - self.progress.bytes_left() >= self.step
    }

    /// Waits until the commit before has ended, and starts one of `progress`. Every write that
    /// this counts must have returned.
    pub fn commit(&mut self) -> Result<()> {
        let left = self.progress.bytes_left();
        if std::mem::replace(&mut self.left_at_last_commit, left) == left {
            return Ok(());
        }
        self.commits.send(self.progress.clone()).map_err(|_| Error::cancelled())
    }
}
