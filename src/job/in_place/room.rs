//! The free space, and the budget and the size of a commit that fit it.
//!
//! Space is taken by what has been written and whose source is not yet released. That is at most
//! the two steps of the commit under way and of the next one, and under two budgets more: the
//! chunks or ranges by which those steps overshoot, and a partial page at each end of each run.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::files::{Found, Names};
use super::layout;
use crate::engine::{Demand, MIN_BUDGET, Plan};
use crate::error::{Error, ErrorKind, Result};
use crate::job::context::Context;
use crate::job::setup::Job;
use crate::options::{FORCE, IN_PLACE, MEMORY};
use crate::size::Size;
use crate::storage::{self, Gate, check_folder, limits};

/// The state, the pages at the ends of the files, and the file system's own records.
const MARGIN: u64 = 32 << 10;
/// Beside a step this long a flush costs little, and a longer one only delays the end of a pass.
/// In unit tests it is short, so that a tiny file takes many commits.
const GOOD_STEP: u64 = if cfg!(test) { 12 << 10 } else { 64 << 20 };
/// A budget counts for at least this many records, as the plan may hold so many whatever it is.
const RECORDS_AT_ONCE: u64 = 12;

#[derive(Clone, Copy)]
pub struct Room {
    /// The most free space that the sort takes.
    pub space: u64,
    /// The bytes between two commits.
    pub step: u64,
    pub is_in_memory: bool,
}

/// The sizes on which the need for space depends.
struct Sizes {
    records: u64,
    budget: u64,
}

impl Sizes {
    fn of(job: &Job, records: &Range<u64>) -> Self {
        let least = RECORDS_AT_ONCE * layout::record_size(job) as u64;
        let budget = least.max(job.plan.demand.budget as u64);
        Self { records: records.end - records.start, budget }
    }

    /// With less than this, the sort might not get to its next commit.
    fn needed(&self) -> u64 {
        self.records.min(3 * self.budget) + MARGIN
    }

    /// More than this would not help, or would break the promise.
    fn wanted(&self) -> u64 {
        let promised = (self.records / 20).max(4 * self.budget);
        let helpful = 2 * self.budget + 3 * GOOD_STEP.max(self.budget / 2);
        promised.min(helpful).min(self.records + MARGIN)
    }

    /// A third step's worth of `space` is left for the file system, which frees blocks late.
    fn step(&self, space: u64) -> u64 {
        match space >= self.records + MARGIN {
            true => GOOD_STEP,
            false => (space.saturating_sub(2 * self.budget) / 3).clamp(1, GOOD_STEP),
        }
    }
}

/// Whether the file system of `file` could sort its `len` bytes in place, with the least budget.
pub fn has_room(file: &Path, len: u64, gate: &Arc<Gate>) -> bool {
    let needed = Sizes { records: len, budget: MIN_BUDGET as u64 }.needed();
    let Ok(names) = Names::of(file) else { return false };
    check_folder(names.folder()).is_ok_and(|system| system.free >= Some(needed))
        && storage::releases_space(names.folder(), gate).unwrap_or(false)
}

impl Room {
    /// Refuses a sort that the file system cannot carry through. A budget that was not stated is
    /// shrunk to fit.
    pub fn for_start(
        context: &Context,
        job: &mut Job,
        found: &Found,
        records: &Range<u64>,
    ) -> Result<Self> {
        let (names, sort) = (found.names, context.sort);
        if found.disk.len()? > limits::file_size() {
            let error = Error::io("write all of it", io::ErrorKind::FileTooLarge.into());
            return Err(error.in_file(&names.given));
        }
        let unfreeable = found.disk.unfreeable()?;
        let room = Self::fit(context, job, names, records, unfreeable, sort.memory.is_none())?;
        let needed = Sizes::of(job, records).needed();
        if room.space < needed && !sort.force {
            return Err(not_enough(context, needed, room.space, unfreeable).in_file(&names.given));
        }
        if !storage::releases_space(names.folder(), &context.gate)? {
            return Err(Error::usage(format!(
                "{IN_PLACE} needs a file system that frees the middle of a file, and this one does not"
            ))
            .in_file(&names.given)
            .remedy("sort it into another file; ext4, XFS and tmpfs on Linux would do"));
        }
        Ok(room)
    }

    /// Work that has begun is never refused: any budget is shrunk to the space that there is.
    pub fn for_recovery(
        context: &Context,
        job: &mut Job,
        names: &Names,
        records: &Range<u64>,
    ) -> Result<Self> {
        Self::fit(context, job, names, records, 0, true)
    }

    /// `unfreeable` bytes of the file will take up free space once they are sorted.
    fn fit(
        context: &Context,
        job: &mut Job,
        names: &Names,
        records: &Range<u64>,
        unfreeable: u64,
        may_shrink: bool,
    ) -> Result<Self> {
        let (system, sizes) = (check_folder(names.folder())?, Sizes::of(job, records));
        let free = system.free.unwrap_or(u64::MAX).saturating_sub(unfreeable);
        let mut space = sizes.wanted().min(free);
        // In memory the figure is exact, and a trial would have to clear every page.
        while !system.is_in_memory
            && space > MARGIN
            && !storage::can_reserve(names.folder(), space, &context.gate)?
        {
            space -= space / 8;
        }
        if space < sizes.needed() && may_shrink {
            shrink_budget(job, (space / 4) as usize);
        }
        let step = Sizes::of(job, records).step(space);
        Ok(Self { space, step, is_in_memory: system.is_in_memory })
    }
}

/// Plans `job` again for `budget`, or for the least that its records allow.
fn shrink_budget(job: &mut Job, budget: usize) {
    let demand = &job.plan.demand;
    let plan = |budget: usize| {
        Plan::new(Demand { budget: budget.max(MIN_BUDGET).min(demand.budget), ..demand.clone() })
    };
    if let Ok(plan) = plan(budget).or_else(plan) {
        job.plan = plan;
    }
}

fn not_enough(context: &Context, needed: u64, space: u64, unfreeable: u64) -> Error {
    let (problem, remedy) = if unfreeable > 0 {
        let problem = format!(
            "{} of it is sparse or shared with another file, and so frees no space",
            Size(unfreeable)
        );
        (problem, format!("have {} free", Size(unfreeable + needed)))
    } else {
        let problem = format!("{} is needed and {} is free", Size(needed), Size(space));
        let can_lower = context.sort.memory.is_some() && space >= 4 * MIN_BUDGET as u64;
        let or_lower = format!(", or leave out {MEMORY}, so that the budget shrinks to fit");
        (problem, format!("free some{}", if can_lower { &or_lower } else { "" }))
    };
    Error::new(ErrorKind::Io, format!("not enough space: {problem}"))
        .remedy(remedy)
        .also(format!("{FORCE} tries regardless"))
}
