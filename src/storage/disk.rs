//! A regular file that is read and written by offset, and whose errors name it.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, IoSlice};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::sync::Arc;

use super::{Gate, limits, system};
use crate::error::{Error, Result};

/// Linux backs each write to its cache with contiguous pages of about that size. Larger ones come
/// from memory that has long been idle, which a virtual machine must first get back from its host.
const CACHED_WRITE: u64 = 128 << 10;

pub struct Disk {
    pub(super) file: File,
    pub(super) gate: Arc<Gate>,
    name: String,
    /// What errors call the file, such as "temporary runs".
    role: &'static str,
    /// Writing past the limit would raise SIGXFSZ, so it is refused beforehand.
    size_limit: u64,
}

impl Disk {
    pub(super) fn new(file: File, name: &Path, role: &'static str, gate: &Arc<Gate>) -> Self {
        Self {
            file,
            gate: gate.clone(),
            name: name.display().to_string(),
            role,
            size_limit: limits::file_size(),
        }
    }

    /// A private file in `folder` that has no name, and so vanishes with the process.
    pub fn temporary(folder: &Path, gate: &Arc<Gate>) -> Result<Self> {
        let create = || match gate.optional(|| system::unnamed_file(folder, 0o600))? {
            Some(file) => Ok(file),
            None => {
                // It has a name for an instant, which must not be the one of a cancellation.
                let _no_cancelling = gate.cancel.drafts();
                gate.pass(|| tempfile::NamedTempFile::new_in(folder)).map(|named| named.into_file())
            }
        };
        let file = create().map_err(|cause| {
            Error::io("create a temporary file", cause).in_file(folder.display())
        })?;
        Ok(Self::new(file, folder, "temporary runs", gate))
    }

    /// Opens or creates a private file that outlives the process.
    pub fn lasting(path: &Path, gate: &Arc<Gate>) -> Result<Self> {
        let mut options = OpenOptions::new();
        options.read(true).write(true).create(true).mode(0o600).custom_flags(libc::O_NOFOLLOW);
        let file = gate
            .pass(|| options.open(path))
            .map_err(|cause| Error::io("open", cause).in_file(path.display()))?;
        Ok(Self::new(file, path, "the checkpoint", gate))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn failed(&self, verb: &str, cause: io::Error) -> Error {
        Error::io(&format!("{verb} {}", self.role), cause).in_file(&self.name)
    }

    fn within_limit(&self, size: u64) -> io::Result<()> {
        if size > self.size_limit { Err(io::Error::from_raw_os_error(libc::EFBIG)) } else { Ok(()) }
    }

    /// Takes the file's lock until it is closed. False if another has it, or has removed the file.
    pub fn try_lock(&self) -> Result<bool> {
        match self.file.try_lock() {
            Ok(()) => {
                Ok(self.file.metadata().map_err(|cause| self.failed("lock", cause))?.nlink() > 0)
            }
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(cause)) => Err(self.failed("lock", cause)),
        }
    }

    pub fn len(&self) -> Result<u64> {
        Ok(self
            .gate
            .pass(|| self.file.metadata())
            .map_err(|cause| self.failed("inspect", cause))?
            .len())
    }

    pub fn set_len(&self, len: u64) -> Result<()> {
        let resized =
            self.within_limit(len).and_then(|()| self.gate.pass(|| self.file.set_len(len)));
        resized.map_err(|cause| self.failed("resize", cause))
    }

    pub fn read_at(&self, bytes: &mut [u8], offset: u64) -> Result<()> {
        self.gate
            .pass(|| self.file.read_exact_at(bytes, offset))
            .map_err(|cause| self.failed("read", cause))
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        let end = offset + bytes.len() as u64;
        let written = self
            .within_limit(end)
            .and_then(|()| self.gate.pass(|| self.file.write_all_at(bytes, offset)));
        written.map_err(|cause| self.failed("write", cause))
    }

    /// Writes `parts` one after another from `offset`, in as few calls as the system allows.
    #[allow(dead_code)]
    pub fn write_vectored_at(&self, parts: &[&[u8]], mut offset: u64) -> Result<()> {
        let end = offset + parts.iter().map(|part| part.len() as u64).sum::<u64>();
        let mut slices: Vec<_> =
            parts.iter().filter(|part| !part.is_empty()).map(|part| IoSlice::new(part)).collect();
        let mut rest = &mut slices[..];
        let written = self.within_limit(end).and_then(|()| {
            while !rest.is_empty() {
                let len = self.gate.pass(|| rustix::io::pwritev(&self.file, rest, offset))?;
                if len == 0 {
                    return Err(io::ErrorKind::WriteZero.into());
                }
                IoSlice::advance_slices(&mut rest, len);
                offset += len as u64;
            }
            Ok(())
        });
        written.map_err(|cause| self.failed("write", cause))
    }

    /// Returns when everything written so far would survive a power cut.
    #[allow(dead_code)]
    pub fn flush(&self) -> Result<()> {
        let flushed = self.gate.optional(|| self.file.sync_all());
        flushed.map(drop).map_err(|cause| self.failed("flush", cause))
    }

    /// Closes the file. NFS and FUSE may report a lost write only now.
    #[allow(dead_code)]
    pub fn close(self) -> Result<()> {
        let closed = self.gate.pass(|| system::check_close(&self.file));
        closed.map_err(|cause| self.failed("close", cause))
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

    /// Claims the space for `len` bytes now, where the file system can.
    pub fn reserve(&self, len: u64) -> Result<()> {
        let reserved = self
            .within_limit(len)
            .and_then(|()| self.gate.optional(|| system::preallocate(&self.file, len)));
        reserved.map(drop).map_err(|cause| self.failed("reserve space for", cause))
    }

    /// Gives the space of `range` back, and says whether the file system can.
    pub fn release(&self, range: Range<u64>) -> Result<bool> {
        match self
            .gate
            .optional(|| system::punch_hole(&self.file, range.start, range.end - range.start))
        {
            // Splitting an extent can itself need a block. The space is then freed on closing.
            Err(cause) if cause.kind() == io::ErrorKind::StorageFull => Ok(true),
            outcome => {
                outcome.map(|done| done.is_some()).map_err(|cause| self.failed("release", cause))
            }
        }
    }
}
