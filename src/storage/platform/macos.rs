//! macOS, where it differs from other systems. `plain.rs` describes each call.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::{io, ptr};

use super::Memory;
pub use super::plain::*;
pub use super::unix::*;

/// By fsync(2), only F_FULLFSYNC makes the drive empty its own cache. By fcntl(2), only some file
/// systems have it: exFAT answers ENOTTY and SMB answers ENOTSUP, and there `fsync` has to do.
pub fn flush(file: &File) -> io::Result<()> {
    match rustix::fs::fcntl_fullfsync(file).map_err(|error| error.raw_os_error()) {
        Err(code) if code == libc::ENOTTY || LACKING.contains(&code) => {
            Ok(rustix::fs::fsync(file)?)
        }
        outcome => outcome.map_err(io::Error::from_raw_os_error),
    }
}

/// `statvfs` counts blocks in 32 bits here, which a large volume overflows. `statfs` has 64.
pub fn free_space(folder: &Path) -> Option<u64> {
    let space = rustix::fs::statfs(folder).ok().filter(|space| space.f_blocks > 0)?;
    Some(space.f_bavail.saturating_mul(space.f_bsize.into()))
}

pub fn memory() -> Memory {
    let (mut total, mut len) = (0u64, size_of::<u64>());
    // SAFETY: the name ends in a zero, `total` has room for the `len` bytes, and nothing is set.
    let outcome = unsafe {
        let name = c"hw.memsize".as_ptr();
        libc::sysctlbyname(name, (&raw mut total).cast(), &mut len, ptr::null_mut(), 0)
    };
    // The system compresses idle memory on demand, so its count of free pages says little.
    if outcome == 0 { Memory { total, free: total / 2 } } else { super::plain::memory() }
}

/// The file that has the attributes, unless it may not be read. It is held open so that they can
/// still be copied after it is removed.
pub struct Attributes(Option<File>);

impl Attributes {
    pub fn of(path: &Path) -> io::Result<Self> {
        match File::open(path) {
            Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => Ok(Self(None)),
            outcome => Ok(Self(Some(outcome?))),
        }
    }

    pub fn copy_to(&self, file: &File) -> io::Result<bool> {
        let Some(old) = &self.0 else { return Ok(false) };
        let copy = |what| {
            // SAFETY: both descriptors are open, and copyfile(3) allows a null state.
            match unsafe {
                libc::fcopyfile(old.as_raw_fd(), file.as_raw_fd(), ptr::null_mut(), what)
            } {
                0 => Ok(true),
                _ => match io::Error::last_os_error() {
                    // The file system has no such thing, so there is none to lose.
                    cause if cause.raw_os_error() == Some(libc::ENOTSUP) => Ok(true),
                    cause if cause.kind() == io::ErrorKind::PermissionDenied => Ok(false),
                    cause => Err(cause),
                },
            }
        };
        copy(libc::COPYFILE_XATTR)?;
        copy(libc::COPYFILE_ACL)
    }
}
