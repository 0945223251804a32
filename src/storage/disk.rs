//! A regular file that is read and written by offset, and whose errors name it.

use std::fs::{File, TryLockError};
use std::io::{self, IoSlice};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::platform::{self, Access, Audience, Status};
use super::{Gate, Input};
use crate::error::{Error, Result};

/// The size of each write to the page cache. Linux looks for contiguous free pages to hold a whole
/// write. For larger writes it finds them in memory that has long been idle, which a virtual machine
/// must first get back from its host, and that is slow.
const CACHED_WRITE: u64 = 128 << 10;

pub struct Disk {
    pub(super) file: File,
    pub(super) gate: Arc<Gate>,
    name: String,
    /// What errors call the file, such as "temporary runs".
    role: &'static str,
    /// Writing past the limit would raise SIGXFSZ, so it is refused beforehand.
    size_limit: u64,
    lock: OnceLock<Lock>,
}

/// Unlocks a file when dropped. Closing it would not be enough: a child process that another thread
/// is just starting has a copy of the descriptor, and would keep the lock for a moment longer.
struct Lock(File);

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

impl Disk {
    pub(super) fn new(file: File, name: &Path, role: &'static str, gate: &Arc<Gate>) -> Self {
        Self {
            file,
            gate: gate.clone(),
            name: name.display().to_string(),
            role,
            size_limit: platform::file_size_limit(),
            lock: OnceLock::new(),
        }
    }

    /// A private file in `folder` that has no name, and so vanishes with the process.
    pub fn temporary(folder: &Path, gate: &Arc<Gate>) -> Result<Self> {
        let create = || match gate.optional(|| platform::unnamed_file(folder, Audience::Owner))? {
            Some(file) => Ok(file),
            None => {
                // The file has a name for an instant, and a cancellation must wait until it is gone.
                let _no_cancelling = gate.cancel.drafts();
                gate.pass(|| tempfile::tempfile_in(folder))
            }
        };
        let file = create().map_err(|cause| {
            Error::io("create a temporary file", cause).in_file(folder.display())
        })?;
        Ok(Self::new(file, folder, "temporary runs", gate))
    }

    /// Opens or creates a private file that outlives the process.
    pub fn lasting(path: &Path, gate: &Arc<Gate>) -> Result<Self> {
        let file = gate
            .pass(|| platform::open_private(path))
            .map_err(|cause| Error::io("open", cause).in_file(path.display()))?;
        Ok(Self::new(file, path, "the checkpoint", gate))
    }

    /// Opens a file that exists, to read and write it.
    pub fn existing(path: &Path, gate: &Arc<Gate>) -> Result<Self> {
        let file = gate
            .pass(|| File::options().read(true).write(true).open(path))
            .map_err(|cause| Error::io("open", cause).in_file(path.display()))?;
        Ok(Self::new(file, path, "the file", gate))
    }

    /// Changes what errors call the file.
    pub fn with_role(self, role: &'static str) -> Self {
        Self { role, ..self }
    }

    /// All of the file, as an input that is called `name`.
    pub fn as_input(&self, name: &str) -> Result<Input<'static>> {
        Ok(Input::open_file(name, self.run("open", File::try_clone)?.into()))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn failed(&self, verb: &str, cause: io::Error) -> Error {
        Error::io(&format!("{verb} {}", self.role), cause).in_file(&self.name)
    }

    /// Runs one operation on the file. `verb` says what it does, for the message if it fails.
    fn run<T>(&self, verb: &str, mut operation: impl FnMut(&File) -> io::Result<T>) -> Result<T> {
        let outcome = self.gate.pass(|| operation(&self.file));
        outcome
            .inspect(|_| self.gate.log(verb, self.role))
            .map_err(|cause| self.failed(verb, cause))
    }

    /// As `run`, for an operation that some file systems lack. Says whether it was done.
    fn run_optional(
        &self,
        verb: &str,
        operation: impl Fn(&File) -> io::Result<()>,
    ) -> Result<bool> {
        let done = self.gate.optional(|| operation(&self.file));
        let done = done.map_err(|cause| self.failed(verb, cause))?;
        Ok(done.inspect(|()| self.gate.log(verb, self.role)).is_some())
    }

    fn check_size(&self, verb: &str, size: u64) -> Result<()> {
        if size <= self.size_limit {
            return Ok(());
        }
        Err(self.failed(verb, io::Error::from_raw_os_error(platform::FILE_TOO_LARGE)))
    }

    /// Takes the file's lock until it is closed. False if another has it, or has removed the file.
    pub fn try_lock(&self) -> Result<bool> {
        self.run("lock", |file| match file.try_lock() {
            Ok(()) => {
                let copy = file.try_clone()?;
                self.lock.get_or_init(|| Lock(copy));
                Ok(platform::status(file)?.links > 0)
            }
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(cause)) => Err(cause),
        })
    }

    pub fn status(&self) -> Result<Status> {
        self.run("inspect", platform::status)
    }

    pub fn len(&self) -> Result<u64> {
        self.run("inspect", |file| Ok(file.metadata()?.len()))
    }

    pub fn set_len(&self, len: u64) -> Result<()> {
        self.check_size("resize", len)?;
        self.run("resize", |file| file.set_len(len))
    }

    pub fn read_at(&self, bytes: &mut [u8], offset: u64) -> Result<()> {
        self.run("read", |file| platform::read_exact_at(file, bytes, offset))
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.check_size("write", offset + bytes.len() as u64)?;
        self.run("write", |file| platform::write_all_at(file, bytes, offset))
    }

    /// Writes `parts` one after another from `offset`, in as few calls as the system allows.
    pub fn write_vectored_at(&self, parts: &[&[u8]], mut offset: u64) -> Result<()> {
        self.check_size("write", offset + parts.iter().map(|part| part.len() as u64).sum::<u64>())?;
        let mut slices: Vec<_> =
            parts.iter().filter(|part| !part.is_empty()).map(|part| IoSlice::new(part)).collect();
        let mut rest = &mut slices[..];
        while !rest.is_empty() {
            let len = self.run("write", |file| platform::write_vectored_at(file, rest, offset))?;
            if len == 0 {
                return Err(self.failed("write", io::ErrorKind::WriteZero.into()));
            }
            IoSlice::advance_slices(&mut rest, len);
            offset += len as u64;
        }
        Ok(())
    }

    /// As `write_at`, in the pieces that the page cache takes fastest.
    pub fn write_to_cache(&self, mut bytes: &[u8], mut offset: u64) -> Result<()> {
        while !bytes.is_empty() {
            let room = CACHED_WRITE - offset % CACHED_WRITE;
            let (piece, rest) = bytes.split_at(bytes.len().min(room as usize));
            self.write_at(piece, offset)?;
            (bytes, offset) = (rest, offset + room);
        }
        Ok(())
    }

    /// Turns direct I/O on or off, where the file system has it. While it is on, the address, the
    /// length and the offset of every write must be multiples of the page size.
    pub fn bypass_cache(&self, on: bool) -> Result<()> {
        let verb = if on { "start direct writes to" } else { "end direct writes to" };
        self.run_optional(verb, |file| platform::bypass_cache(file, on)).map(drop)
    }

    /// Claims the space for `len` bytes now, where the file system can.
    pub fn reserve(&self, len: u64) -> Result<()> {
        self.check_size("reserve space for", len)?;
        self.run_optional("reserve space for", |file| platform::preallocate(file, len)).map(drop)
    }

    /// Makes a hole of `range`, and says whether the file system has holes. Whether they give space
    /// back is for [`releases_space`](super::releases_space) to say.
    pub fn release(&self, range: Range<u64>) -> Result<bool> {
        let is_full = |cause: &io::Error| cause.kind() == io::ErrorKind::StorageFull;
        match self.run_optional("release", |file| platform::punch_hole(file, range.clone())) {
            // Splitting an extent can itself need a block. The space is then freed on closing.
            Err(error) if error.io_error().is_some_and(is_full) => Ok(true),
            outcome => outcome,
        }
    }

    pub(super) fn freed_by_holes(&self) -> Result<u64> {
        self.run("inspect", platform::freed_by_holes)
    }

    /// The bytes whose release would free nothing: holes, and what is shared with another file.
    pub fn unfreeable(&self) -> Result<u64> {
        let shared = self.gate.optional(|| platform::shared_bytes(&self.file));
        let shared = shared.map_err(|cause| self.failed("inspect", cause))?;
        Ok(shared.unwrap_or(0) + self.freed_by_holes()?)
    }

    /// Gives the file the owner, mode and ACL of another, as far as the file system has them.
    pub(super) fn set_access(&self, access: &Access) -> Result<()> {
        let set = self.gate.if_supported(|| access.copy_to(&self.file));
        set.map(drop).map_err(|cause| self.failed("set the permissions of", cause))
    }

    /// Returns when everything written so far would survive a power cut.
    pub fn flush(&self) -> Result<()> {
        let flushed = self.gate.if_supported(|| platform::flush(&self.file));
        flushed
            .map(|_| self.gate.log("flush", self.role))
            .map_err(|cause| self.failed("flush", cause))
    }

    /// Closes the file. NFS and FUSE may report a lost write only now.
    pub fn close(self) -> Result<()> {
        let Self { file, gate, name, role, lock, .. } = self;
        drop(lock);
        let mut file = Some(file);
        // An interrupted `close` has closed the file all the same, so it is not repeated.
        let closed = gate.pass(|| file.take().map_or(Ok(()), platform::close));
        closed.map_err(|cause| Error::io(&format!("close {role}"), cause).in_file(name))?;
        gate.log("close", role);
        Ok(())
    }

    /// Reports the error that `close` would, and keeps the file open. Linux tells a file system
    /// about every `close`, so closing a copy of the descriptor is enough.
    pub(super) fn check_close(&self) -> Result<()> {
        self.run("close", |file| platform::close(file.try_clone()?))
    }
}
