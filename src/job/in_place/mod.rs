//! Sorts a file within its own disk space, so that no crash loses a record.
//!
//! The file takes a working name, and its records move between it and two files of runs. Each pass
//! reads one of the three and writes another, and makes holes of what it has read. A record stays
//! within the offsets of its run, so the files are sparse and together about as large as one.
//!
//! ```text
//!                 the working file        a file of runs
//! making runs     | . . . . . unread |    | run | run | . . . . . |      . is a hole
//! the last merge  | sorted . . . . . |    | . un| . un| . un| . un|
//! ```
//!
//! The last pass writes into the file that the records came from. So that keeps its mode, owner and
//! ACL, and its header and trailer never move.
//!
//! # Why no record is lost
//!
//! The recorded state (`state`) names stretches of those files that hold each record exactly once.
//! **At every instant, the newest state that is whole on the disk names only flushed bytes that
//! have not been changed since.** A later process needs nothing else to go on.
//!
//! 1. It holds at the start. The file and the first state are flushed, with their names, before the
//!    file is renamed. The rename is flushed before any byte changes.
//! 2. Writing keeps it. A pass writes only past the position that it last recorded, in a file of
//!    which the state names nothing else. A pass begins only when the one before is recorded whole.
//! 3. A commit keeps it (`commit`). It flushes what was written, then writes and flushes a state
//!    that names those bytes, and only then releases what that state no longer names. Two files
//!    take turns to hold the state, so a torn write spoils only the one that is not yet relied on.
//! 4. Recovery keeps it. It changes nothing until the named stretches match the checksum that was
//!    taken at the start. It then flushes the state that it found and the names, since a killed
//!    process may have left them in the cache only, and goes on as after any commit.
//! 5. At the end the state names all of the working file and nothing else. The runs are emptied,
//!    the file gets its name back, and that is flushed before the state is removed.
//!
//! This relies on the disk to honour a flush, and to leave the bytes around a torn write alone.
//!
//! # Modules
//!
//! | Module | Job |
//! |---|---|
//! | `files` | The names of the five files, the lock, and the first and last rename |
//! | `state`, `commit` | What is recorded, and how |
//! | `layout` | What may be sorted in place, and whether a later job is the same one |
//! | `room` | The free space, and the budget and the size of a commit that fit it |
//! | `checksum` | The first reading of the records, and verifying them later |
//! | `form`, `merge` | The passes |

mod checksum;
mod commit;
mod files;
mod form;
mod layout;
mod merge;
mod room;
mod state;
#[cfg(all(test, target_os = "linux"))]
mod tests;

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use super::context::Context;
use super::execution::Execution;
use super::intake::{Purpose, Reading};
use super::setup::Job;
use super::{Forecast, Report, Sort, clashes, place, warnings};
use crate::Kernel;
use crate::engine::{Figures, Store};
use crate::error::Result;
use crate::options::Verb;
use crate::read::Inputs;
use crate::storage::{self, Output};
use checksum::Checksum;
use commit::Journal;
pub use files::refuse_working_file;
use files::{Found, Names};
use room::Room;
pub use room::has_room;
use state::State;

impl Sort {
    /// Replaces a file of fixed-size records, or an array, by its sorted self.
    ///
    /// It needs free space of 5% of the file or four memory budgets, whichever is more, and a file
    /// system that gives space back from the middle of a file, such as ext4 or XFS on Linux.
    ///
    /// # Errors
    /// Every record is checked first, and an error up to then leaves the file as it was. After a
    /// later error, a cancellation or a crash, no file has the name `path`. Its records are safe in
    /// files beside it, and the same call finishes the work.
    pub fn sort_in_place(&self, path: impl AsRef<Path>) -> Result<Report> {
        Context::new(self, Verb::InPlace)?.sort_in_place(path.as_ref())
    }

    /// Says what [`sort_in_place`](Self::sort_in_place) would do, and changes nothing.
    ///
    /// # Errors
    /// Those that `sort_in_place` finds before it reads the records.
    pub fn forecast_in_place(&self, path: impl AsRef<Path>) -> Result<Forecast> {
        Context::new(self, Verb::InPlace)?.foresee_in_place(path.as_ref())
    }
}

/// What to tell a user who has stopped a sort in place of `path`, if that leaves it unfinished.
#[cfg(feature = "cli")]
pub fn notice_of_unfinished(path: &Path) -> Option<crate::Error> {
    let names = Names::of(path).ok().filter(|names| names.working.exists())?;
    Some(crate::Error::cancelled().remedy(names.how_to_finish()).in_file(&names.given))
}

/// Gives `error` the right remedy if it is about a file that a sort in place has set aside.
#[cfg(feature = "cli")]
pub fn explain_absence(error: crate::Error) -> crate::Error {
    let is_absent = error.io_error().is_some_and(|it| it.kind() == std::io::ErrorKind::NotFound);
    let names = error.file().filter(|_| is_absent).and_then(|file| Names::of(file.as_ref()).ok());
    match names.is_some_and(|names| names.working.exists()) {
        true => error.remedy("its sort in place is unfinished, and the same command finishes that"),
        false => error,
    }
}

/// What the passes work with.
struct Sorting<'s> {
    execution: &'s Execution<'s>,
    /// Decodes the keys of records that are read back.
    reading: &'s Reading<'s, 'static>,
    room: Room,
}

impl Context<'_> {
    fn sort_in_place(&self, path: &Path) -> Result<Report> {
        let names = Names::of(path)?;
        for path in names.all() {
            clashes::check_companions(self.sort, [].iter(), Some(&Output::path(path)))?;
        }
        let outcome = Found::lock(&names, &self.gate).and_then(|found| match found.is_unfinished {
            true => self.recover(&found),
            false => self.start(&found),
        });
        let mut report = outcome.map_err(|error| names.explain(error))?;
        report.warnings = self.monitor.warnings();
        report.elapsed = self.started.elapsed();
        let publish = |stats| storage::publish(&mut [stats], &[], &self.gate);
        place::write_stats(self, || report.to_json())
            .and_then(|stats| stats.map_or(Ok(()), publish))
            .map_err(|error| error.also(format!("{} is sorted all the same", names.given)))?;
        Ok(report)
    }

    fn start(&self, found: &Found) -> Result<Report> {
        let (mut job, inputs) = layout::set_up(self, found)?;
        let records = layout::records_of(&inputs);
        found.names.remove_work(&self.gate)?;
        let room = Room::for_start(self, &mut job, found, &records)?;

        let survey = checksum::survey(self, &job, &inputs, &found.disk)?;
        warnings::about_input(self, survey.tally)?;
        let state = State::new(layout::Identity::of(self.sort, &job)?, records, &job, &survey);
        if survey.is_in_order {
            let runs = survey.tally.records.min(1);
            return Ok(Report { runs, ..self.in_place_report(&job, &state, &Figures::default()) });
        }
        self.finish(Journal::begin(found, state)?, &job, inputs, room, Checksum::default())
    }

    fn recover(&self, found: &Found) -> Result<Report> {
        let state = found.read_state()?;
        let (mut job, inputs) = layout::set_up_again(self, found, &state)?;
        let sorted = checksum::verify(self, found, &state)?;
        let runs_reused = Some(state.progress.first_runs);
        // This releases what it can, so the free space is measured after it.
        let journal = Journal::resume(found, state)?;
        let room = Room::for_recovery(self, &mut job, found.names, &journal.state.records)?;
        Ok(Report { runs_reused, ..self.finish(journal, &job, inputs, room, sorted)? })
    }

    /// Runs the passes that are left, and gives the file its name back. `sorted` is the checksum of
    /// the records that are in their final places already.
    fn finish(
        &self,
        mut journal: Journal,
        job: &Job,
        inputs: Inputs<'static>,
        room: Room,
        sorted: Checksum,
    ) -> Result<Report> {
        // The passes keep their own runs, so this store stays empty.
        let store = Store::new(vec![Default::default()], None, 1, &self.gate, |_| Ok(()));
        let (figures, ledger) = (Figures::default(), Mutex::default());
        let in_runs_before = journal.state.bytes_written_to_runs();
        self.with_engine(job, &store, &figures, &ledger, None, |execution| {
            let reading = &Reading::new(&job.intake, inputs, Purpose::Sort, &ledger);
            let sorting = Sorting { execution, reading, room };
            sorting.form_runs(&mut journal)?;
            sorting.merge_runs(&mut journal, sorted)
        })?;
        let temp_bytes = journal.state.bytes_written_to_runs() - in_runs_before;
        let report = Report { temp_bytes, ..self.in_place_report(job, &journal.state, &figures) };
        journal.files.publish().map(|()| report)
    }

    fn in_place_report(&self, job: &Job, state: &State, figures: &Figures) -> Report {
        let records = (state.records.end - state.records.start) / state.record_size as u64;
        let counts_comparisons = self.sort.kernel == Kernel::Paper;
        Report {
            records_in: records,
            records_out: records,
            runs: state.progress.first_runs,
            merge_passes: if state.progress.first_runs > 1 { state.progress.pass } else { 0 },
            merge_method: figures.merge_methods.name(),
            temp_bytes: 0,
            files: 1,
            empty_lines: 0,
            invalid_fields: state.invalid_fields,
            rejected: None,
            comparisons: counts_comparisons.then(|| figures.comparisons.load(Relaxed)),
            runs_reused: None,
            k: self.leapfrog.k(),
            kernel: self.leapfrog.kernel(),
            memory: job.plan.demand.budget as u64,
            layout: job.intake.description.summary(),
            warnings: Vec::new(),
            elapsed: self.started.elapsed(),
        }
    }

    fn foresee_in_place(&self, path: &Path) -> Result<Forecast> {
        let names = Names::of(path)?;
        let found = Found::lock(&names, &self.gate)?;
        let (mut job, inputs) = match found.is_unfinished {
            true => layout::set_up_again(self, &found, &found.read_state()?)?,
            false => layout::set_up(self, &found)?,
        };
        let records = layout::records_of(&inputs);
        let room = match found.is_unfinished {
            true => Room::for_recovery(self, &mut job, &names, &records)?,
            false => Room::for_start(self, &mut job, &found, &records)?,
        };
        let runs = form::expected_runs(&job, &records);
        let passes = runs.saturating_sub(1).checked_ilog(merge::fan_in(&job) as u64);
        Ok(Forecast {
            layout: job.intake.description.summary(),
            input_bytes: Some(records.end - records.start),
            record_size: Some(layout::record_size(&job) as u64),
            memory: job.plan.demand.budget as u64,
            threads: job.plan.workers,
            kernel: self.leapfrog.kernel(),
            runs: Some(runs),
            merge_passes: Some(passes.map_or(0, |log| log + 1)),
            temp_bytes: Some(room.space),
            disk_bytes: Some(room.space),
            temp_dirs: vec![names.folder().into()],
        })
    }
}
