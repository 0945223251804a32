//! Cancellation, and the gate that every I/O operation of a job passes.
//!
//! Having one place for all I/O means that a cancelled job stops at its next read or write, and
//! that tests can make any single operation fail.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::{fs, io};

use super::platform;
use crate::error::{Error, Result};
use crate::sync::lock;

/// Stops a sort from another thread. Clones share one switch.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<Switch>);

#[derive(Debug, Default)]
struct Switch {
    cancelled: AtomicBool,
    /// Unfinished outputs that have a name, and so would outlive the process.
    drafts: Mutex<Vec<PathBuf>>,
}

impl Cancel {
    /// A switch that is not yet thrown.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes every job that has this switch fail with [`ErrorKind::Cancelled`](crate::ErrorKind).
    ///
    /// When it returns, their outputs are either untouched or complete, and no temporary file has
    /// a name. So the process may exit at once, without waiting for the jobs.
    pub fn cancel(&self) {
        let mut drafts = self.drafts();
        self.0.cancelled.store(true, Relaxed);
        for draft in drafts.drain(..) {
            let _ = fs::remove_file(draft);
        }
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Relaxed)
    }

    /// The files to remove on cancellation. While the guard is held, `cancel` waits.
    pub(super) fn drafts(&self) -> MutexGuard<'_, Vec<PathBuf>> {
        lock(&self.0.drafts)
    }
}

/// The state that all the I/O of one job shares: whether to stop, and how much has been read.
#[derive(Debug, Default)]
pub struct Gate {
    pub(super) cancel: Cancel,
    /// Set when nothing more is wanted of the inputs, to free a thread that waits on a pipe.
    inputs_abandoned: AtomicBool,
    pub(super) input_bytes: AtomicU64,
    /// The device and inode of the folder in which the job began.
    working_folder: Option<(u64, u64)>,
    #[cfg(test)]
    faults: Arc<Faults>,
}

/// Lets tests fail a chosen operation, and see what was done.
#[cfg(test)]
#[derive(Debug, Default)]
pub struct Faults {
    /// How many operations have been tried.
    pub operations: AtomicU64,
    /// The number of the operation that fails, from 0.
    pub fail_at: Option<u64>,
    /// How it fails, if not by an error of the device.
    pub error: Option<io::ErrorKind>,
    /// Pretends that the file system has no unnamed files, holes, preallocation or direct I/O.
    pub plain_file_system: bool,
    /// The operations that succeeded, in order, such as "flush the output".
    pub log: Mutex<Vec<String>>,
    /// Hears of each of those as it ends, on the thread that did it.
    pub watcher: Option<Arc<dyn Watcher>>,
}

#[cfg(test)]
pub trait Watcher: std::fmt::Debug + Send + Sync {
    fn saw(&self, verb: &str, object: &str);
}

#[cfg(test)]
impl Faults {
    fn next_operation(&self) -> io::Result<()> {
        if Some(self.operations.fetch_add(1, Relaxed)) != self.fail_at {
            return Ok(());
        }
        Err(self.error.map_or_else(|| io::Error::other("Input/output error"), io::Error::from))
    }
}

fn working_folder() -> Option<(u64, u64)> {
    platform::status_at(Path::new(".")).ok()?.inode
}

impl Gate {
    pub fn new(cancel: Cancel) -> Self {
        Self { cancel, working_folder: working_folder(), ..Self::default() }
    }

    #[cfg(test)]
    pub fn with_faults(self, faults: Arc<Faults>) -> Self {
        Self { faults, ..self }
    }

    pub fn check(&self) -> Result<()> {
        if self.cancel.is_cancelled() { Err(Error::cancelled()) } else { Ok(()) }
    }

    /// Fails if `path` no longer leads where it did, because the program has changed its folder.
    pub(super) fn check_same_folder(&self, path: &Path) -> Result<()> {
        if path.is_absolute() || self.working_folder.is_none_or(|it| working_folder() == Some(it)) {
            return Ok(());
        }
        let error = Error::usage("the program changed its working folder during the job");
        Err(error.in_file(path.display()).remedy("give absolute paths"))
    }

    /// Runs one I/O operation, again if a signal interrupts it.
    pub(super) fn pass<T, E: Into<io::Error>>(
        &self,
        mut operation: impl FnMut() -> Result<T, E>,
    ) -> io::Result<T> {
        loop {
            self.check()?;
            let mut attempt = || -> io::Result<T> {
                #[cfg(test)]
                self.faults.next_operation()?;
                operation().map_err(Into::into)
            };
            match attempt() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
    }

    /// Runs an operation that some file systems lack, and gives `None` on those.
    pub(super) fn if_supported<T>(
        &self,
        operation: impl FnMut() -> io::Result<T>,
    ) -> io::Result<Option<T>> {
        let is_lacking = |error: &io::Error| {
            error.kind() == io::ErrorKind::Unsupported
                || error.raw_os_error().is_some_and(|code| platform::LACKING.contains(&code))
        };
        match self.pass(operation) {
            Err(error) if is_lacking(&error) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// As `if_supported`, for an operation that the job can do as well without. Tests run every
    /// job both with and without these.
    pub(super) fn optional<T>(
        &self,
        operation: impl FnMut() -> io::Result<T>,
    ) -> io::Result<Option<T>> {
        #[cfg(test)]
        if self.faults.plain_file_system {
            return Ok(None);
        }
        self.if_supported(operation)
    }

    /// Tells a test that the action `verb` was done to `object`.
    #[cfg_attr(not(test), allow(unused_variables))]
    pub(super) fn log(&self, verb: &str, object: &str) {
        #[cfg(test)]
        {
            lock(&self.faults.log).push(format!("{verb} {object}"));
            self.faults.watcher.iter().for_each(|watcher| watcher.saw(verb, object));
        }
    }

    /// Makes a thread that waits for input on a pipe give up.
    pub fn abandon_inputs(&self) {
        self.inputs_abandoned.store(true, Relaxed);
    }

    pub(super) fn wants_input(&self) -> bool {
        !self.inputs_abandoned.load(Relaxed)
    }

    /// The bytes read from the inputs so far, before any decompression.
    pub fn input_bytes(&self) -> u64 {
        self.input_bytes.load(Relaxed)
    }

    /// Prepares for the inputs to be read again from their start.
    pub fn start_over(&self) {
        self.inputs_abandoned.store(false, Relaxed);
        self.input_bytes.store(0, Relaxed);
    }
}
