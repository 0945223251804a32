//! What differs between systems: Linux's extras, each with a plain fallback.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

pub(super) use extras::*;
use rustix::fs::Access;

use crate::error::{Error, ErrorKind, Result};

#[cfg(target_os = "linux")]
mod extras {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, FallocateFlags, Mode, OFlags, StatxAttributes, StatxFlags};

    use super::*;

    /// A file in `folder` that vanishes with the process unless `give_name` is called.
    pub fn unnamed_file(folder: &Path, mode: u32) -> io::Result<File> {
        // Without /proc the file could never get a name.
        if !Path::new("/proc/self/fd").exists() {
            return Err(rustix::io::Errno::OPNOTSUPP.into());
        }
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        Ok(rustix::fs::open(folder, flags, Mode::from_raw_mode(mode))?.into())
    }

    pub fn give_name(file: &File, name: &Path) -> io::Result<()> {
        let descriptor = format!("/proc/self/fd/{}", file.as_raw_fd());
        Ok(rustix::fs::linkat(CWD, descriptor, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    pub fn preallocate(file: &File, len: u64) -> io::Result<()> {
        Ok(rustix::fs::fallocate(file, FallocateFlags::empty(), 0, len)?)
    }

    pub fn punch_hole(file: &File, offset: u64, len: u64) -> io::Result<()> {
        let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
        Ok(rustix::fs::fallocate(file, flags, offset, len)?)
    }

    pub fn bypass_cache(file: &File, bypass: bool) -> io::Result<()> {
        let mut flags = rustix::fs::fcntl_getfl(file)?;
        flags.set(OFlags::DIRECT, bypass);
        Ok(rustix::fs::fcntl_setfl(file, flags)?)
    }

    pub fn is_in_memory(folder: &Path) -> bool {
        const TMPFS_AND_RAMFS: [u32; 2] = [0x0102_1994, 0x8584_58f6];
        rustix::fs::statfs(folder).is_ok_and(|stat| TMPFS_AND_RAMFS.contains(&(stat.f_type as u32)))
    }

    pub fn is_mount_point(path: &Path) -> bool {
        let status = rustix::fs::statx(CWD, path, AtFlags::empty(), StatxFlags::empty());
        status.is_ok_and(|status| status.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
    }

    // The rest are hints, so their failure changes nothing.

    pub fn ask_for_huge_pages(map: &memmap2::MmapMut) {
        let _ = map.advise(memmap2::Advice::HugePage);
    }

    pub fn expect_sequential_reads(file: &File) {
        let _ = rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::Sequential);
    }

    pub fn expect_read(file: &File, range: std::ops::Range<u64>) {
        if let Some(len) = std::num::NonZero::new(range.end - range.start) {
            let _ = rustix::fs::fadvise(file, range.start, Some(len), rustix::fs::Advice::WillNeed);
        }
    }

    /// The default of 64 KiB makes both ends of a pipe wake thousands of times a second.
    pub fn widen_pipe(file: &File) {
        let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
    }
}

#[cfg(not(target_os = "linux"))]
mod extras {
    use super::*;

    fn lacking<T>() -> io::Result<T> {
        Err(rustix::io::Errno::OPNOTSUPP.into())
    }
    pub fn unnamed_file(_: &Path, _: u32) -> io::Result<File> {
        lacking()
    }
    pub fn give_name(_: &File, _: &Path) -> io::Result<()> {
        lacking()
    }
    pub fn preallocate(_: &File, _: u64) -> io::Result<()> {
        lacking()
    }
    pub fn punch_hole(_: &File, _: u64, _: u64) -> io::Result<()> {
        lacking()
    }
    pub fn bypass_cache(_: &File, _: bool) -> io::Result<()> {
        lacking()
    }
    pub fn is_in_memory(_: &Path) -> bool {
        false
    }
    pub fn is_mount_point(_: &Path) -> bool {
        false
    }
    pub fn ask_for_huge_pages(_: &memmap2::MmapMut) {}
    pub fn expect_sequential_reads(_: &File) {}
    pub fn expect_read(_: &File, _: std::ops::Range<u64>) {}
    pub fn widen_pipe(_: &File) {}
}

/// The file system that holds some folder.
#[derive(Clone, Copy, Debug)]
pub struct FileSystem {
    pub device: u64,
    /// `None` if it does not say.
    pub free: Option<u64>,
    pub is_in_memory: bool,
}

/// Checks that files can be made in `folder`.
pub fn check_folder(folder: &Path) -> Result<FileSystem> {
    let inspect = || {
        let device = fs::metadata(folder.join("."))?.dev();
        rustix::fs::access(folder, Access::WRITE_OK | Access::EXEC_OK)?;
        let space = rustix::fs::statvfs(folder).ok().filter(|space| space.f_blocks > 0);
        let is_root = rustix::process::geteuid().is_root();
        let free =
            space.map(|s| s.f_frsize.saturating_mul(if is_root { s.f_bfree } else { s.f_bavail }));
        Ok(FileSystem { device, free, is_in_memory: is_in_memory(folder) })
    };
    inspect().map_err(|cause| Error::io("write in this folder", cause).in_file(folder.display()))
}

/// Finds out now whether a rename over the file at `path`, in `folder`, is bound to fail.
pub(super) fn check_replaceable(path: &Path, file: &fs::Metadata, folder: &Path) -> io::Result<()> {
    const STICKY: u32 = 0o1000;
    let (folder, user) = (fs::metadata(folder)?, rustix::process::geteuid().as_raw());
    let why = if is_mount_point(path) {
        "it is mounted on its own"
    } else if folder.mode() & STICKY != 0 && ![0, file.uid(), folder.uid()].contains(&user) {
        "it is another user's, in a shared folder"
    } else {
        return Ok(());
    };
    let error = Error::new(ErrorKind::Io, format!("the output cannot be replaced whole: {why}"));
    Err(error.remedy("give another name, or write into it with - and the shell's >").into())
}

/// Reports the error that closing `file` would, and leaves it open. The standard library drops it.
///
/// A file system is told of every `close`, so closing a copy of the descriptor is enough.
pub(super) fn check_close(file: &File) -> io::Result<()> {
    let copy = std::os::fd::IntoRawFd::into_raw_fd(file.try_clone()?);
    // SAFETY: `copy` was just made and has no other owner, so it is closed once.
    if unsafe { libc::close(copy) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Waits until `file` is ready, or for a moment if it is not, and says which.
pub(super) fn is_ready(file: &File, events: rustix::event::PollFlags) -> io::Result<bool> {
    let moment = rustix::event::Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
    match rustix::event::poll(&mut [rustix::event::PollFd::new(file, events)], Some(&moment)) {
        Err(rustix::io::Errno::INTR) => Ok(false),
        outcome => Ok(outcome? > 0),
    }
}
