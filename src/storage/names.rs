//! Looking up, changing and removing the names of files. A change survives a power cut only after
//! [`flush_folder`](super::flush_folder).

use std::path::Path;
use std::{fs, io};

use super::platform::Status;
use super::staged::rename_to_new;
use super::{Gate, platform};
use crate::error::{Error, Result};

fn unless_missing<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// What is at `path`, if anything is.
pub fn look_up(path: &Path, gate: &Gate) -> Result<Option<Status>> {
    unless_missing(gate.pass(|| platform::status_at(path)))
        .map_err(|cause| Error::io("inspect", cause).in_file(path.display()))
}

/// Gives a file the name `to`, unless that is taken. A cancellation comes wholly before or after.
pub fn rename(from: &Path, to: &Path, gate: &Gate) -> Result<()> {
    let _no_cancelling = gate.cancel.drafts();
    gate.pass(|| rename_to_new(from, to)).map_err(|cause| {
        Error::io(&format!("rename it to {}", to.display()), cause).in_file(from.display())
    })?;
    gate.log("rename", "a file");
    Ok(())
}

/// Removes the file at `path`, if there is one.
pub fn remove(path: &Path, gate: &Gate) -> Result<()> {
    unless_missing(gate.pass(|| fs::remove_file(path)))
        .map_err(|cause| Error::io("remove", cause).in_file(path.display()))?;
    gate.log("remove", "a file");
    Ok(())
}
