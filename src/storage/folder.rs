//! What a folder's file system offers: room, and the return of space from the middle of a file.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::{Disk, Gate, platform};
use crate::error::{Error, Result};

/// The size of the file on which holes are tried. Half of it covers a block on any file system
/// whose blocks are small enough for holes to help, and all of it fits the least free space that a
/// sort in place needs.
const TRIAL_SIZE: u64 = 64 << 10;

/// The file system that holds some folder.
#[derive(Clone, Copy, Debug)]
pub struct FileSystem {
    pub device: u64,
    /// `None` if it does not say.
    pub free: Option<u64>,
    pub is_in_memory: bool,
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Checks that files can be made in `folder`.
pub fn check_folder(folder: &Path) -> Result<FileSystem> {
    let inspect = || {
        let status = platform::status_at(&folder.join("."))?;
        platform::check_writable_folder(folder)?;
        Ok(FileSystem {
            device: status.inode.map_or(0, |(device, _)| device),
            free: platform::free_space(folder),
            is_in_memory: platform::is_in_memory(folder),
        })
    };
    inspect().map_err(|cause| Error::io("write in this folder", cause).in_file(folder.display()))
}

/// Whether [`Disk::release`] can be relied on to give space back in `folder`, even space that was
/// reserved in one piece. It is tried on a small temporary file, which leaves no trace.
pub fn releases_space(folder: &Path, gate: &Arc<Gate>) -> Result<bool> {
    let try_a_hole = || {
        let disk = Disk::temporary(folder, gate)?;
        disk.reserve(TRIAL_SIZE)?;
        if disk.len()? < TRIAL_SIZE {
            // Nothing could be reserved, so the space is taken by writing.
            disk.write_at(&vec![1; TRIAL_SIZE as usize], 0)?;
        }
        let hole = 0..TRIAL_SIZE / 2;
        // The file system may spend some of the space on recording the hole.
        Ok(disk.release(hole.clone())? && disk.freed_by_holes()? >= hole.end / 2)
    };
    // The caller's check for space explains a full disk better than this trial could.
    try_a_hole().or_else(false_if_full)
}

/// Whether `len` more bytes can really be had in `folder`. The figure of free space ignores quotas,
/// and may count blocks that the file system keeps for itself.
pub fn can_reserve(folder: &Path, len: u64, gate: &Arc<Gate>) -> Result<bool> {
    let try_it = || {
        let disk = Disk::temporary(folder, gate)?;
        let reserved = disk.reserve(len);
        // Some file systems free a removed file only in the background.
        disk.set_len(0).and(reserved).map(|()| true)
    };
    try_it().or_else(false_if_full)
}

fn false_if_full(error: Error) -> Result<bool> {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    match error.io_error().map(io::Error::kind) {
        Some(StorageFull | QuotaExceeded | FileTooLarge) => Ok(false),
        _ => Err(error),
    }
}

/// Returns when the names in `folder` would survive a power cut.
pub fn flush_folder(folder: &Path, gate: &Gate) -> Result<()> {
    match gate.if_supported(|| platform::flush_folder(folder)) {
        Ok(_) => gate.log("flush", "the folder"),
        // A folder that may be written but not read cannot be opened to flush it.
        Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => {}
        Err(cause) => return Err(Error::io("flush this folder", cause).in_file(folder.display())),
    }
    Ok(())
}
