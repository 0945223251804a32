//! What every Unix does in the same way.

use std::fs::{self, File, Metadata, OpenOptions, Permissions};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, IntoRawFd, RawFd};
use std::os::unix::fs::{
    DirBuilderExt, FileExt, FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown,
};
use std::path::Path;

use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::process::{Resource, geteuid, getrlimit};

#[cfg(feature = "cli")]
pub use super::signals::*;
use super::{Attributes, Audience, Direction, FileKind, Status};

// The numbers of the errors that this crate raises or recognises itself.
pub const FILE_TOO_LARGE: i32 = libc::EFBIG;
pub const IS_A_FOLDER: i32 = libc::EISDIR;
pub const LINK_LOOP: i32 = libc::ELOOP;
pub const TOO_MANY_FILES: i32 = libc::EMFILE;

/// The errors by which a file system says that it lacks an operation. A kernel that does not know
/// of unnamed files gives EISDIR.
pub const LACKING: &[i32] =
    &[libc::EOPNOTSUPP, libc::ENOTSUP, libc::ENOSYS, libc::EINVAL, libc::EISDIR];

/// Whether a terminal must be written through the standard library, and not as a file.
pub const TERMINAL_NEEDS_TEXT: bool = false;

impl From<Metadata> for Status {
    fn from(metadata: Metadata) -> Self {
        let kind = match metadata.file_type() {
            kind if kind.is_file() => FileKind::Regular,
            kind if kind.is_dir() => FileKind::Folder,
            kind if kind.is_block_device() => FileKind::BlockDevice,
            _ => FileKind::Stream,
        };
        let inode = (metadata.dev(), metadata.ino());
        Self {
            kind,
            inode: (!metadata.file_type().is_char_device()).then_some(inode),
            len: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
            links: metadata.nlink(),
        }
    }
}

pub fn status(file: &File) -> io::Result<Status> {
    file.metadata().map(Status::from)
}

/// Follows symbolic links.
pub fn status_at(path: &Path) -> io::Result<Status> {
    fs::metadata(path).map(Status::from)
}

pub(super) fn mode_for(audience: Audience) -> u32 {
    match audience {
        Audience::Owner => 0o600,
        Audience::Usual => 0o666,
    }
}

/// Creates a file for reading and writing. It fails if the name is taken.
pub fn create_new(path: &Path, audience: Audience) -> io::Result<File> {
    OpenOptions::new().read(true).write(true).create_new(true).mode(mode_for(audience)).open(path)
}

/// Opens a file for reading and writing, or creates it for its owner alone. A link is refused.
pub fn open_private(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.read(true).write(true).create(true).mode(mode_for(Audience::Owner));
    options.custom_flags(libc::O_NOFOLLOW).open(path)
}

pub fn create_private_folder(path: &Path) -> io::Result<()> {
    fs::DirBuilder::new().mode(0o700).create(path)
}

pub fn read_exact_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(bytes, offset)
}

pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// Closes `file` and reports the error, which dropping it would not.
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: `into_raw_fd` gives up the descriptor, so it is closed once, here.
    let closed = unsafe { libc::close(file.into_raw_fd()) } == 0;
    if closed { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Returns when the names in `folder` are on the disk.
pub fn flush_folder(folder: &Path) -> io::Result<()> {
    super::flush(&File::open(folder)?)
}

/// Waits up to a tenth of a second until a stream can be read or written, and says whether it can.
pub fn is_ready(file: &File, direction: Direction) -> io::Result<bool> {
    let events = match direction {
        Direction::Read => PollFlags::IN,
        Direction::Write => PollFlags::OUT,
    };
    let timeout = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
    match rustix::event::poll(&mut [PollFd::new(file, events)], Some(&timeout)) {
        Err(rustix::io::Errno::INTR) => Ok(false),
        outcome => Ok(outcome? > 0),
    }
}

pub fn standard_input() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

pub fn standard_output() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

/// If `path`, in `folder`, names a descriptor of this process as `/dev/fd/3` does: a copy of it, or
/// `NotFound` if it is not open. A copy keeps the offset and the append mode; reopening would not.
pub fn inherited_file(path: &Path, folder: &Path) -> Option<io::Result<File>> {
    let number: RawFd = path.file_name()?.to_str()?.parse().ok()?;
    let folder = folder.canonicalize().ok()?;
    let is_ours = Path::new("/proc/self").canonicalize().is_ok_and(|own| folder.starts_with(own));
    if !(is_ours && folder.ends_with("fd") || folder == Path::new("/dev/fd")) {
        return None;
    }
    if fs::symlink_metadata(path).is_err() {
        return Some(Err(io::ErrorKind::NotFound.into()));
    }
    // SAFETY: the descriptor was just seen to be open, the caller named it as an output, and it is
    // borrowed only to copy it.
    let borrowed = unsafe { BorrowedFd::borrow_raw(number) };
    Some(borrowed.try_clone_to_owned().map(File::from))
}

pub fn check_writable(path: &Path) -> io::Result<()> {
    Ok(rustix::fs::access(path, rustix::fs::Access::WRITE_OK)?)
}

/// Fails unless files can be created in `folder`.
pub fn check_writable_folder(folder: &Path) -> io::Result<()> {
    Ok(rustix::fs::access(folder, rustix::fs::Access::WRITE_OK | rustix::fs::Access::EXEC_OK)?)
}

/// Why a rename over the file at `path`, in `folder`, is bound to fail, if it is.
pub fn obstacle_to_replacing(path: &Path, folder: &Path) -> io::Result<Option<&'static str>> {
    const STICKY: u32 = 0o1000;
    let (file, folder) = (fs::metadata(path)?, fs::metadata(folder)?);
    let may_remove = [0, file.uid(), folder.uid()].contains(&geteuid().as_raw());
    Ok(if super::is_mount_point(path) {
        Some("it is mounted on its own")
    } else if folder.mode() & STICKY != 0 && !may_remove {
        Some("it is another user's, in a shared folder")
    } else {
        None
    })
}

/// The bytes that this user can still write in `folder`, if its file system says.
#[cfg(not(target_os = "macos"))]
pub fn free_space(folder: &Path) -> Option<u64> {
    let space = rustix::fs::statvfs(folder).ok().filter(|space| space.f_blocks > 0)?;
    let blocks = if geteuid().is_root() { space.f_bfree } else { space.f_bavail };
    Some(space.f_frsize.saturating_mul(blocks))
}

/// How many more files this process can open.
pub fn spare_descriptors() -> usize {
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX).min(1 << 20) as usize;
    // The listing includes its own descriptor.
    let open = fs::read_dir("/dev/fd").map_or(8, |entries| entries.count().saturating_sub(1));
    limit.saturating_sub(open)
}

/// The size of the largest file that this process may write.
pub fn file_size_limit() -> u64 {
    getrlimit(Resource::Fsize).current.unwrap_or(u64::MAX)
}

/// Who may use a file: its owner, group, mode and ACL, with its other extended attributes.
pub struct Access {
    metadata: Metadata,
    attributes: Attributes,
}

impl Access {
    pub fn of(path: &Path) -> io::Result<Self> {
        Ok(Self { metadata: fs::metadata(path)?, attributes: Attributes::of(path)? })
    }

    /// Gives `file` the same access. What cannot be kept is made narrower, never wider.
    pub fn copy_to(&self, file: &File) -> io::Result<()> {
        let old = &self.metadata;
        let mut mode = old.mode() & 0o7777;
        // Only root may give a file away, and some file systems have no owners.
        if fchown(file, Some(old.uid()), Some(old.gid())).is_err() {
            // Set-user-ID and set-group-ID would now lend out someone else's rights.
            mode &= 0o777;
            if fchown(file, None, Some(old.gid())).is_err() {
                // The file is in another group now, which gets no more than everyone had.
                mode &= 0o707 | mode << 3;
            }
        }
        if !self.attributes.copy_to(file)? {
            // Without its ACL, the mode would let in users whom the ACL kept out.
            mode &= 0o700;
        }
        // On NFS 4 a change of mode rewrites the ACL, so a needless one is avoided.
        if file.metadata()?.mode() & 0o7777 == mode {
            return Ok(());
        }
        match file.set_permissions(Permissions::from_mode(mode)) {
            // FAT and some network file systems have no modes, and say so in this way.
            Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => Ok(()),
            outcome => outcome,
        }
    }
}
