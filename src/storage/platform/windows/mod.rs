//! Windows. `plain.rs` and `unix.rs` describe each call.
//!
//! A file always has a name here. An "unnamed" file has a hidden one and is marked for deletion:
//! nobody else can open it, and the system removes it when its handle closes, however the process
//! ends. Naming it takes the mark off.

mod access;
#[cfg(feature = "cli")]
mod console;

use std::fs::{self, File, OpenOptions};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::os::windows::io::{AsHandle, AsRawHandle, IntoRawHandle};
use std::path::{Component, Path, Prefix};
use std::time::{Duration, Instant};
use std::{io, mem, ptr, thread};

pub use access::Access;
#[cfg(feature = "cli")]
pub use console::{
    before_termination, end_by_broken_pipe, expand_wildcards, survive_file_size_limit,
};
use windows_sys::Win32::Foundation::*;
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::Pipes::PeekNamedPipe;
use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

pub use super::plain::*;
use super::{Audience, Direction, FileKind, Memory, Status};

pub const FILE_TOO_LARGE: i32 = ERROR_FILE_TOO_LARGE as i32;
pub const IS_A_FOLDER: i32 = ERROR_DIRECTORY_NOT_SUPPORTED as i32;
pub const LINK_LOOP: i32 = ERROR_CANT_RESOLVE_FILENAME as i32;
pub const TOO_MANY_FILES: i32 = ERROR_TOO_MANY_OPEN_FILES as i32;

pub const LACKING: &[i32] =
    &[ERROR_INVALID_FUNCTION as i32, ERROR_NOT_SUPPORTED as i32, ERROR_INVALID_PARAMETER as i32];

/// A console reads bytes in its own code page. The standard library gives it UTF-16 instead.
pub const TERMINAL_NEEDS_TEXT: bool = true;

/// Turns the result of a call that returns zero on failure into an error.
fn succeeded(result: i32) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// `path` in UTF-16, with a zero at its end.
fn wide(path: &Path) -> Vec<u16> {
    path.as_os_str().encode_wide().chain([0]).collect()
}

fn stream(inode: Option<(u64, u64)>) -> Status {
    Status { kind: FileKind::Stream, inode, len: 0, modified: (0, 0), links: 1 }
}

pub fn status(file: &File) -> io::Result<Status> {
    let handle = file.as_raw_handle();
    // SAFETY: the handle is open.
    match unsafe { GetFileType(handle) } {
        FILE_TYPE_DISK => {}
        // Pipes have no numbers. Standard output gets one, so that two uses of it are noticed.
        // SAFETY: the call only compares the handles, and allows invalid ones.
        FILE_TYPE_PIPE
            if unsafe { CompareObjectHandles(handle, io::stdout().as_raw_handle()) } != 0 =>
        {
            return Ok(stream(Some((u64::MAX, 1))));
        }
        _ => return Ok(stream(None)),
    }
    let mut facts = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and `facts` is what the call fills in.
    succeeded(unsafe { GetFileInformationByHandle(handle, &mut facts) })?;
    let join = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
    // The clock ticks every 100 nanoseconds.
    let ticks = join(facts.ftLastWriteTime.dwHighDateTime, facts.ftLastWriteTime.dwLowDateTime);
    let is_folder = facts.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY != 0;
    let index = join(facts.nFileIndexHigh, facts.nFileIndexLow);
    Ok(Status {
        kind: if is_folder { FileKind::Folder } else { FileKind::Regular },
        inode: Some((facts.dwVolumeSerialNumber.into(), index)),
        len: join(facts.nFileSizeHigh, facts.nFileSizeLow),
        modified: ((ticks / 10_000_000) as i64, (ticks % 10_000_000 * 100) as i64),
        links: facts.nNumberOfLinks.into(),
    })
}

pub fn status_at(path: &Path) -> io::Result<Status> {
    // Opening a named pipe to look at it would use up a connection.
    if is_device(path) {
        return Ok(stream(None));
    }
    status(&open_for(0, path)?)
}

/// Whether `path` is a name such as `NUL`, `CON` or `\\.\pipe\name`.
fn is_device(path: &Path) -> bool {
    let Ok(path) = std::path::absolute(path) else { return false };
    matches!(path.components().next(), Some(Component::Prefix(prefix))
        if matches!(prefix.kind(), Prefix::DeviceNS(name) if !name.as_encoded_bytes().ends_with(b":")))
}

/// Opens a file or a folder with just these `rights`.
fn open_for(rights: u32, path: &Path) -> io::Result<File> {
    OpenOptions::new().access_mode(rights).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

/// The file has its folder's ACL whatever the audience, until it is given another.
pub fn create_new(path: &Path, audience: Audience) -> io::Result<File> {
    let create = |further| {
        let rights = GENERIC_READ | GENERIC_WRITE | DELETE | further;
        OpenOptions::new().write(true).create_new(true).access_mode(rights).open(path)
    };
    match create(if audience == Audience::Owner { WRITE_DAC } else { 0 }) {
        // A network share may allow new files, but no change to their ACLs.
        Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => create(0),
        outcome => outcome,
    }
}

pub fn open_private(path: &Path) -> io::Result<File> {
    if path.is_symlink() {
        return Err(io::Error::from_raw_os_error(LINK_LOOP));
    }
    let mut options = OpenOptions::new();
    options
        .read(true)
        .write(true)
        .create(true)
        .custom_flags(FILE_FLAG_OPEN_REPARSE_POINT)
        .open(path)
}

pub fn create_private_folder(path: &Path) -> io::Result<()> {
    fs::create_dir(path)
}

pub fn unnamed_file(folder: &Path, audience: Audience) -> io::Result<File> {
    let (file, path) = super::with_hidden_name(folder, |path| create_new(path, audience))?;
    mark_for_deletion(&file, true).inspect_err(|_| drop(fs::remove_file(path)))?;
    Ok(file)
}

fn mark_for_deletion(file: &File, delete: bool) -> io::Result<()> {
    let mark = FILE_DISPOSITION_INFO { DeleteFile: delete };
    let (handle, len) = (file.as_raw_handle(), size_of_val(&mark) as u32);
    // SAFETY: the handle is open, and `mark` is the structure of this class, `len` bytes long.
    succeeded(unsafe {
        SetFileInformationByHandle(handle, FileDispositionInfo, (&raw const mark).cast(), len)
    })
}

pub fn give_name(file: &File, name: &Path) -> io::Result<()> {
    // A canonical path is exempt from the limit of 260 characters.
    let name = std::path::absolute(name)?;
    let (folder, name) = name.parent().zip(name.file_name()).ok_or(io::ErrorKind::InvalidInput)?;
    let name = wide(&folder.canonicalize()?.join(name));

    // The structure ends in the name. Its other fields stay zero, which forbids replacing a file.
    let len = size_of::<FILE_RENAME_INFO>() + size_of_val(&name[..]);
    let mut aligned = vec![0u64; len.div_ceil(8)];
    let request = aligned.as_mut_ptr().cast::<FILE_RENAME_INFO>();
    mark_for_deletion(file, false)?;
    // SAFETY: `aligned` has room for the structure and the name after it, and the handle is open.
    let renamed = succeeded(unsafe {
        (*request).FileNameLength = 2 * (name.len() as u32 - 1);
        let field = request.byte_add(mem::offset_of!(FILE_RENAME_INFO, FileName)).cast();
        ptr::copy_nonoverlapping(name.as_ptr(), field, name.len());
        SetFileInformationByHandle(file.as_raw_handle(), FileRenameInfo, request.cast(), len as u32)
    });
    renamed.inspect_err(|_| drop(mark_for_deletion(file, true)))
}

pub fn read_exact_at(file: &File, mut bytes: &mut [u8], mut offset: u64) -> io::Result<()> {
    while !bytes.is_empty() {
        let len = file.seek_read(bytes, offset)?;
        if len == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        (bytes, offset) = (&mut bytes[len..], offset + len as u64);
    }
    Ok(())
}

pub fn write_all_at(file: &File, mut bytes: &[u8], mut offset: u64) -> io::Result<()> {
    while !bytes.is_empty() {
        let len = file.seek_write(bytes, offset)?;
        if len == 0 {
            return Err(io::ErrorKind::WriteZero.into());
        }
        (bytes, offset) = (&bytes[len..], offset + len as u64);
    }
    Ok(())
}

pub fn close(file: File) -> io::Result<()> {
    // SAFETY: `into_raw_handle` gives up the handle, so it is closed once, here.
    succeeded(unsafe { CloseHandle(file.into_raw_handle()) })
}

pub fn flush_folder(folder: &Path) -> io::Result<()> {
    open_for(GENERIC_WRITE, folder)?.sync_all()
}

/// Windows cannot wait on a pipe with a timeout, so this asks again and again whether there is
/// something to read. Anything else counts as ready, and the read or write itself then waits.
pub fn is_ready(file: &File, direction: Direction) -> io::Result<bool> {
    let is_empty_pipe = || {
        let (mut waiting, none) = (0, ptr::null_mut());
        // SAFETY: the handle is open, and the call fills in only `waiting`.
        let peeked = unsafe {
            PeekNamedPipe(file.as_raw_handle(), ptr::null_mut(), 0, none, &mut waiting, none)
        };
        peeked != 0 && waiting == 0
    };
    let started = Instant::now();
    while matches!(direction, Direction::Read) && is_empty_pipe() {
        match started.elapsed().as_millis() {
            // A busy writer refills the pipe far sooner than the shortest sleep ends.
            0 => thread::yield_now(),
            1..100 => thread::sleep(Duration::from_millis(1)),
            _ => return Ok(false),
        }
    }
    Ok(true)
}

pub fn standard_input() -> io::Result<File> {
    Ok(io::stdin().as_handle().try_clone_to_owned()?.into())
}

pub fn standard_output() -> io::Result<File> {
    Ok(io::stdout().as_handle().try_clone_to_owned()?.into())
}

/// Windows has no names for the standard streams, so those of Unix stand for them.
pub fn inherited_file(path: &Path, _folder: &Path) -> Option<io::Result<File>> {
    match path.to_str()? {
        "/dev/stdout" => Some(standard_output()),
        "/dev/stderr" => Some(io::stderr().as_handle().try_clone_to_owned().map(File::from)),
        "/dev/null" => Some(OpenOptions::new().write(true).open("NUL")),
        _ => None,
    }
}

pub fn check_writable(path: &Path) -> io::Result<()> {
    if is_device(path) { Ok(()) } else { open_for(FILE_WRITE_DATA, path).map(drop) }
}

pub fn check_writable_folder(folder: &Path) -> io::Result<()> {
    if !folder.is_dir() {
        return Err(io::Error::from_raw_os_error(ERROR_DIRECTORY as i32));
    }
    open_for(FILE_ADD_FILE, folder).map(drop)
}

pub fn obstacle_to_replacing(path: &Path, _folder: &Path) -> io::Result<Option<&'static str>> {
    match open_for(DELETE, path) {
        Err(cause) if cause.raw_os_error() == Some(ERROR_SHARING_VIOLATION as i32) => {
            Ok(Some("another program has it open"))
        }
        outcome => outcome.map(|_| None),
    }
}

pub fn free_space(folder: &Path) -> Option<u64> {
    // The name of a network share must end in a backslash.
    let (folder, mut free, none) = (wide(&folder.join("")), 0, ptr::null_mut());
    // SAFETY: `folder` ends in a zero, and the call fills in only `free`.
    succeeded(unsafe { GetDiskFreeSpaceExW(folder.as_ptr(), &mut free, none, none) }).ok()?;
    Some(free)
}

pub fn memory() -> Memory {
    let mut memory =
        MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: `memory` is what the call fills in, and states its own length.
    match succeeded(unsafe { GlobalMemoryStatusEx(&mut memory) }) {
        // Windows promises no more memory than it can back, and `ullAvailPageFile` is what is left.
        Ok(()) => Memory {
            total: memory.ullTotalPhys,
            free: memory.ullAvailPhys.min(memory.ullAvailPageFile),
        },
        Err(_) => super::plain::memory(),
    }
}

/// A process may have millions of handles.
pub fn spare_descriptors() -> usize {
    1 << 20
}

pub fn file_size_limit() -> u64 {
    u64::MAX
}
