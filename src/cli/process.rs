//! What only the owner of the process may do, and so never the library: handle signals and tune
//! the allocator.

use crate::storage::platform;
pub use crate::storage::platform::{end_by_broken_pipe, expand_wildcards};
use crate::{Cancel, Error, Result};

/// Makes a signal that ends the process, or Ctrl-C, first remove every named temporary file. The
/// job's threads need not notice it, so the process ends promptly in every phase.
pub fn end_cleanly_on_signals(
    cancel: &Cancel,
    before_ending: impl FnOnce() + Send + 'static,
) -> Result<()> {
    let cancel = cancel.clone();
    let clean_up = move || {
        cancel.cancel();
        before_ending();
    };
    platform::before_termination(clean_up).map_err(|cause| Error::io("watch for signals", cause))
}

/// Sets the process up for a job. It must be called before any other thread is started.
pub fn prepare() {
    platform::survive_file_size_limit();
    platform::tune_allocator();
}
