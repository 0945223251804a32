//! Linux: unnamed files, holes, direct I/O and extended attributes. `plain.rs` describes each call.

mod extents;
mod memory;

use std::ffi::{CStr, CString};
use std::fs::File;
use std::io::{self, IoSlice};
use std::num::NonZero;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

pub use extents::shared_bytes;
pub use memory::memory;
use rustix::fs::{
    Advice, AtFlags, CWD, FallocateFlags, Mode, OFlags, StatxAttributes, StatxFlags, XattrFlags,
};
use rustix::io::Errno;

use super::Audience;
pub use super::plain::*;
pub use super::unix::*;

// The numbers by which `statfs` names file systems.
const TMPFS: u32 = 0x0102_1994;
const RAMFS: u32 = 0x8584_58f6;
const BTRFS: u32 = 0x9123_683e;

pub fn unnamed_file(folder: &Path, audience: Audience) -> io::Result<File> {
    // Without /proc the file could never get a name.
    if !Path::new("/proc/self/fd").exists() {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    Ok(rustix::fs::open(folder, flags, Mode::from_raw_mode(mode_for(audience)))?.into())
}

pub fn give_name(file: &File, name: &Path) -> io::Result<()> {
    let descriptor = format!("/proc/self/fd/{}", file.as_raw_fd());
    Ok(rustix::fs::linkat(CWD, descriptor, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

pub fn preallocate(file: &File, len: u64) -> io::Result<()> {
    Ok(rustix::fs::fallocate(file, FallocateFlags::empty(), 0, len)?)
}

pub fn punch_hole(file: &File, range: Range<u64>) -> io::Result<()> {
    let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    Ok(rustix::fs::fallocate(file, flags, range.start, range.end - range.start)?)
}

pub fn freed_by_holes(file: &File) -> io::Result<u64> {
    // Btrfs takes a hole off the file's count of blocks, but keeps the whole extent, of up to
    // 256 MiB, for as long as any part of it is in use.
    if rustix::fs::fstatfs(file)?.f_type as u32 == BTRFS {
        return Ok(0);
    }
    let metadata = file.metadata()?;
    Ok(metadata.len().saturating_sub(512 * metadata.blocks()))
}

pub fn bypass_cache(file: &File, on: bool) -> io::Result<()> {
    let mut flags = rustix::fs::fcntl_getfl(file)?;
    flags.set(OFlags::DIRECT, on);
    Ok(rustix::fs::fcntl_setfl(file, flags)?)
}

pub fn write_vectored_at(file: &File, parts: &[IoSlice], offset: u64) -> io::Result<usize> {
    Ok(rustix::io::pwritev(file, parts, offset)?)
}

pub fn is_in_memory(folder: &Path) -> bool {
    rustix::fs::statfs(folder).is_ok_and(|system| [TMPFS, RAMFS].contains(&(system.f_type as u32)))
}

pub fn is_mount_point(path: &Path) -> bool {
    let status = rustix::fs::statx(CWD, path, AtFlags::empty(), StatxFlags::empty());
    status.is_ok_and(|status| status.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
}

/// The names and values of a file's extended attributes, of which its ACL is one.
pub struct Attributes(Vec<(CString, Vec<u8>)>);

const POSIX_ACL: &CStr = c"system.posix_acl_access";
const ACLS: [&CStr; 2] = [POSIX_ACL, c"system.nfs4_acl"];

/// These vouch for the old contents, so they must not pass to new ones.
const BOUND_TO_CONTENTS: [&CStr; 3] = [c"security.capability", c"security.ima", c"security.evm"];

/// The kernel's limit on a value, and on the list of names.
const MAX_ATTRIBUTE: usize = 64 << 10;

/// Whether an attribute is absent, or out of this user's or this file system's reach.
fn is_out_of_reach(error: Errno) -> bool {
    [Errno::NODATA, Errno::PERM, Errno::ACCESS].contains(&error)
        || LACKING.contains(&error.raw_os_error())
}

impl Attributes {
    pub fn of(path: &Path) -> io::Result<Self> {
        let (mut names, mut value) = (vec![0; MAX_ATTRIBUTE], vec![0; MAX_ATTRIBUTE]);
        let names_len = match rustix::fs::listxattr(path, &mut names[..]) {
            Err(error) if is_out_of_reach(error) => 0,
            outcome => outcome?,
        };
        let names = names[..names_len].split_inclusive(|byte| *byte == 0);
        let mut attributes = Vec::new();
        for name in names.filter_map(|name| CStr::from_bytes_with_nul(name).ok()) {
            match rustix::fs::getxattr(path, name, &mut value[..]) {
                _ if BOUND_TO_CONTENTS.contains(&name) => {}
                Err(error) if is_out_of_reach(error) && !ACLS.contains(&name) => {}
                outcome => attributes.push((name.to_owned(), value[..outcome?].to_vec())),
            }
        }
        // An ACL may take away the owner's right to set the others, so it goes last.
        attributes.sort_by_key(|(name, _)| ACLS.contains(&name.as_c_str()));
        Ok(Self(attributes))
    }

    pub fn copy_to(&self, file: &File) -> io::Result<bool> {
        // The new file may have inherited an ACL from its folder that the old one did not have.
        match rustix::fs::fremovexattr(file, POSIX_ACL) {
            Err(error) if is_out_of_reach(error) => {}
            outcome => outcome?,
        }
        let mut has_acl = true;
        for (name, value) in &self.0 {
            match rustix::fs::fsetxattr(file, name, value, XattrFlags::empty()) {
                Err(error) if is_out_of_reach(error) => has_acl &= !ACLS.contains(&name.as_c_str()),
                outcome => outcome?,
            }
        }
        Ok(has_acl)
    }
}

#[cfg(all(target_env = "gnu", feature = "cli"))]
pub fn tune_allocator() {
    use rustix::process::{Resource, getrlimit};
    // SAFETY: `mallopt` only sets parameters, and the caller has started no other thread.
    unsafe {
        // By default glibc raises these thresholds as it goes, and comes to keep freed buffers of
        // many megabytes, which the budget does not allow for.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 1 << 20);
        // Each further arena reserves 64 MiB, which counts against a limit on address space.
        if getrlimit(Resource::As).current.is_some() {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}

pub fn ask_for_huge_pages(map: &memmap2::MmapMut) {
    let _ = map.advise(memmap2::Advice::HugePage);
}

pub fn expect_sequential_reads(file: &File) {
    let _ = rustix::fs::fadvise(file, 0, None, Advice::Sequential);
}

pub fn expect_read(file: &File, range: Range<u64>) {
    if let Some(len) = NonZero::new(range.end - range.start) {
        let _ = rustix::fs::fadvise(file, range.start, Some(len), Advice::WillNeed);
    }
}

/// The default of 64 KiB makes both ends of a pipe wake thousands of times a second.
pub fn widen_pipe(file: &File) {
    let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
}
