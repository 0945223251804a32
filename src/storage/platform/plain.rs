//! The optional operations, as on a system that has none of them.

use std::fs::File;
use std::io::{self, IoSlice};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Audience, Memory};

fn lacking<T>() -> io::Result<T> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Creates a file in `folder` that vanishes with the process, unless [`give_name`] is called.
pub fn unnamed_file(_folder: &Path, _: Audience) -> io::Result<File> {
    lacking()
}

/// Makes a file from [`unnamed_file`] appear at `name`. It fails if the name is taken.
pub fn give_name(_: &File, _name: &Path) -> io::Result<()> {
    lacking()
}

/// Claims disk space for the first `len` bytes.
pub fn preallocate(_: &File, _len: u64) -> io::Result<()> {
    lacking()
}

/// Gives back the disk space of a range, which then reads as zeros.
pub fn punch_hole(_: &File, _: Range<u64>) -> io::Result<()> {
    lacking()
}

/// The disk space that is freed for certain by the holes in the file.
pub fn freed_by_holes(_: &File) -> io::Result<u64> {
    Ok(0)
}

/// The bytes that the file shares with others, as a copy by reflink does.
pub fn shared_bytes(_: &File) -> io::Result<u64> {
    lacking()
}

/// Turns direct I/O on or off. While it is on, writes must be aligned to pages.
pub fn bypass_cache(_: &File, _on: bool) -> io::Result<()> {
    lacking()
}

/// Writes a beginning of `parts` at `offset`, and returns its length. No part may be empty.
pub fn write_vectored_at(file: &File, parts: &[IoSlice], offset: u64) -> io::Result<usize> {
    super::write_all_at(file, &parts[0], offset).map(|()| parts[0].len())
}

/// Returns when the file is on the disk.
pub fn flush(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Whether the files in `folder` take up memory instead of a disk.
pub fn is_in_memory(_folder: &Path) -> bool {
    false
}

pub fn is_mount_point(_: &Path) -> bool {
    false
}

/// A guess that is low enough for most machines.
pub fn memory() -> Memory {
    Memory { total: 2 << 30, free: 1 << 30 }
}

/// A file's access control list (ACL) and its extended attributes.
pub struct Attributes;

impl Attributes {
    pub fn of(_: &Path) -> io::Result<Self> {
        Ok(Self)
    }

    /// Gives them to a file. False if there is an ACL that it could not be given.
    pub fn copy_to(&self, _: &File) -> io::Result<bool> {
        Ok(true)
    }
}

/// Replaces patterns such as `*.dat` by the files that they match, where no shell has done so.
pub fn expand_wildcards(paths: Vec<PathBuf>) -> Vec<PathBuf> {
    paths
}

// The rest are hints, which change nothing but the speed and the use of memory.

/// Keeps the C allocator from holding on to freed memory. Call it before starting any thread.
pub fn tune_allocator() {}

pub fn ask_for_huge_pages(_: &memmap2::MmapMut) {}

pub fn expect_sequential_reads(_: &File) {}

pub fn expect_read(_: &File, _: Range<u64>) {}

/// Enlarges the buffer of a pipe.
pub fn widen_pipe(_: &File) {}
