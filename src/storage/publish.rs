//! Makes the complete files of a job appear together, or leaves all the old ones as they were.
//!
//! One file takes its place by a single rename. Several cannot, so they go in three steps:
//!
//! 1. The old files are moved aside, into a hidden folder beside them.
//! 2. The new files get their names.
//! 3. The old files are removed.
//!
//! If anything fails in the first two steps, they are undone. Cancellation waits for all three.
//! Only a kill or a power cut can stop them halfway, and the order limits the harm: old and new
//! parts are never visible together, and the first part leaves first and comes last, so a set of
//! parts that has its first is whole. An output that is not split is never moved aside. It is
//! replaced last, by the one rename that cannot be undone.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::staged::{Replace, exists_already};
use super::{Gate, Staged, flush_folder, folder_of, platform};
use crate::error::{Error, Result};

/// Publishes an output that has no companions.
pub fn publish(files: &mut [Staged], stale: &[PathBuf], gate: &Gate) -> Result<()> {
    publish_with(files, stale, &mut [], gate)
}

/// Makes the `files` of an output appear, which are its parts in order if there are several, with
/// `companions` such as its statistics. The `stale` parts of an earlier, longer output are removed.
pub fn publish_with(
    files: &mut [Staged],
    stale: &[PathBuf],
    companions: &mut [Staged],
    gate: &Gate,
) -> Result<()> {
    let is_split = files.len() + stale.len() > 1;
    if let Some(part) = stale.first()
        && files.iter().any(|file| file.replace == Replace::Never)
    {
        return Err(exists_already().in_file(part.display()));
    }
    let mut files: Vec<_> = files.iter_mut().chain(companions).collect();
    files.iter().try_for_each(|file| gate.check_same_folder(&file.path))?;
    files.iter().try_for_each(|file| file.check_input_unchanged())?;

    let mut drafts = gate.cancel.drafts();
    let mut changes = Changes::default();
    let mut change_names = || {
        let replacing = files.iter().skip(usize::from(!is_split));
        let replacing = replacing.filter(|file| file.replace != Replace::Never);
        for path in replacing.map(|file| &file.path).chain(stale) {
            changes.move_aside(path, gate).map_err(|cause| {
                Error::io("replace this file of an earlier run", cause).in_file(path.display())
            })?;
        }
        for file in files.iter_mut().rev() {
            file.appear(&mut drafts).map_err(|cause| file.failed("publish", cause))?;
            changes.appeared.push(file.path.clone());
        }
        Ok::<_, Error>(())
    };
    if let Err(error) = change_names() {
        return Err(match changes.undo() {
            Ok(()) => error,
            Err(_) => changes.hidden_folders.values().fold(error, |error, folder| {
                error.also(format_args!("earlier files are in {}", folder.display()))
            }),
        });
    }

    // The new names must be on the disk before the old files go.
    let synced = files.iter().filter(|file| file.sync);
    let folders: BTreeSet<_> = synced.map(|file| folder_of(&file.path)).collect();
    let flushed = folders.into_iter().try_for_each(|folder| flush_folder(folder, gate));
    changes.remove_old_files();
    flushed
}

/// What has been done to the names so far.
#[derive(Default)]
struct Changes {
    /// For each folder with old files, the hidden folder in it that holds them.
    hidden_folders: BTreeMap<PathBuf, PathBuf>,
    /// Where each old file was, and where it is now.
    moved: Vec<(PathBuf, PathBuf)>,
    appeared: Vec<PathBuf>,
}

impl Changes {
    /// Moves the file at `path` out of sight, if there is one. It keeps its name, so that a person
    /// can put it back after a crash.
    fn move_aside(&mut self, path: &Path, gate: &Gate) -> io::Result<()> {
        match gate.pass(|| fs::symlink_metadata(path)) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(()),
            Ok(old) if old.is_dir() => {
                return Err(io::Error::from_raw_os_error(platform::IS_A_FOLDER));
            }
            outcome => outcome?,
        };
        let folder = folder_of(path);
        if !self.hidden_folders.contains_key(folder) {
            let create = || platform::with_hidden_name(folder, platform::create_private_folder);
            let ((), hidden) = gate.pass(create)?;
            self.hidden_folders.insert(folder.into(), hidden);
        }
        let aside = self.hidden_folders[folder].join(path.file_name().unwrap_or_default());
        gate.pass(|| fs::rename(path, &aside))?;
        self.moved.push((path.into(), aside));
        Ok(())
    }

    /// Takes every change back, the latest first. It stops at a failure, which leaves the first
    /// part absent and the remaining old files in their hidden folders.
    fn undo(&self) -> io::Result<()> {
        self.appeared.iter().rev().try_for_each(fs::remove_file)?;
        self.moved.iter().rev().try_for_each(|(path, aside)| fs::rename(aside, path))?;
        self.remove_hidden_folders();
        Ok(())
    }

    /// The new files are in place by now, so a failure here does not fail the job.
    fn remove_old_files(&self) {
        for (_, aside) in &self.moved {
            let _ = fs::remove_file(aside);
        }
        self.remove_hidden_folders();
    }

    fn remove_hidden_folders(&self) {
        for folder in self.hidden_folders.values() {
            let _ = fs::remove_dir(folder);
        }
    }
}
