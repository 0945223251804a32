//! Progress and warnings, on their way to the caller.

use std::fmt;
use std::sync::{Arc, Mutex};

use crate::error::{Error, Result};
use crate::message::Audience;
use crate::options::STRICT;
use crate::sync::lock;

/// What a job is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Reading the input and sorting it into runs.
    Sorting,
    /// Merging runs into fewer runs. There may be several such phases, or none.
    Merging,
    /// Merging the last runs into the output.
    Writing,
    /// Reading a file to check or show it, or to see whether it is in order already.
    Reading,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Sorting => "sorting",
            Self::Merging => "merging",
            Self::Writing => "writing",
            Self::Reading => "reading",
        })
    }
}

/// How far a phase has come. Each phase is first reported with `done` at 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The phase under way.
    pub phase: Phase,
    /// The bytes done in this phase.
    pub done: u64,
    /// The bytes that the phase has in all, if that is known.
    pub total: Option<u64>,
}

pub type Callback<T> = Option<Arc<dyn Fn(&T) + Send + Sync>>;

#[derive(Default)]
pub struct Monitor {
    audience: Audience,
    /// Whether a warning about the data is an error.
    is_strict: bool,
    on_progress: Callback<Progress>,
    on_warning: Callback<str>,
    progress: Mutex<Option<Progress>>,
    warnings: Mutex<Vec<String>>,
}

impl Monitor {
    pub fn new(sort: &crate::Sort) -> Self {
        let (on_progress, on_warning) = (sort.on_progress.clone(), sort.on_warning.clone());
        Self {
            audience: sort.audience,
            is_strict: sort.strict,
            on_progress,
            on_warning,
            ..Self::default()
        }
    }

    pub fn begin(&self, phase: Phase, total: Option<u64>) {
        let start = Progress { phase, done: 0, total };
        self.report(|now| Some(start).filter(|_| now != Some(start)));
    }

    pub fn advance_to(&self, done: u64) {
        self.report(|progress| {
            progress.filter(|now| done > now.done).map(|now| Progress { done, ..now })
        });
    }

    /// Counts merged bytes. A merge on the way, while the input is still being sorted, does not show.
    pub fn advance_by(&self, len: u64) {
        self.report(|progress| {
            progress
                .filter(|now| now.phase != Phase::Sorting && len > 0)
                .map(|now| Progress { done: now.done + len, ..now })
        });
    }

    /// Ends the phase. A limit may have stopped it short of its total.
    pub fn complete(&self) {
        self.report(|progress| {
            let now = progress?;
            Some(Progress { done: now.total.filter(|total| *total > now.done)?, ..now })
        });
    }

    fn report(&self, change: impl FnOnce(Option<Progress>) -> Option<Progress>) {
        let Some(callback) = &self.on_progress else { return };
        let mut progress = lock(&self.progress);
        if let Some(now) = change(*progress) {
            *progress = Some(now);
            callback(&Progress { done: now.done.min(now.total.unwrap_or(u64::MAX)), ..now });
        }
    }

    /// Passes a warning on, unless it has been given already.
    pub fn warn(&self, warning: &str) {
        let warning = self.audience.render(warning);
        let mut warnings = lock(&self.warnings);
        if !warnings.contains(&warning) {
            self.on_warning.iter().for_each(|callback| callback(&warning));
            warnings.push(warning);
        }
    }

    /// Warns of something in the data, which a strict job takes for an error.
    pub fn doubt(&self, warning: &str) -> Result<()> {
        if self.is_strict {
            return Err(
                Error::data(warning).remedy(format!("leave out {STRICT} to go on regardless"))
            );
        }
        self.warn(warning);
        Ok(())
    }

    pub fn warnings(&self) -> Vec<String> {
        lock(&self.warnings).clone()
    }
}
