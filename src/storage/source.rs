//! Reading the bytes of an open input, in order or in extents that any thread can read.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::platform::{self, Direction, FileKind};
use super::{FileId, Gate};
use crate::error::{Error, ErrorKind, Result};

enum Opened<'a> {
    /// A regular file, and the part of it not yet read.
    Regular(Arc<File>, Range<u64>),
    Pipe(Arc<File>),
    Reader(Box<dyn Read + Send + 'a>),
}

/// The bytes of an open input.
pub struct Source<'a> {
    opened: Opened<'a>,
    pub id: Option<FileId>,
    /// Whether what is read adds to [`Gate::input_bytes`].
    pub counts_progress: bool,
    name: Arc<str>,
    gate: Arc<Gate>,
}

impl<'a> Source<'a> {
    /// Reads the bytes `range` of `file`, or else all from its present position.
    pub(super) fn of_file(
        file: Arc<File>,
        range: Option<Range<u64>>,
        name: &str,
        gate: &Arc<Gate>,
    ) -> io::Result<Self> {
        let status = platform::status(&file)?;
        let len = if status.kind == FileKind::Regular { status.len } else { 0 };
        let opened = match range {
            Some(range) if range.start <= range.end && range.end <= len => {
                Opened::Regular(file, range)
            }
            Some(range) => {
                let problem = format!("bytes {range:?} lie outside a file of {len} bytes");
                return Err(Error::usage(problem).remedy("check the range").into());
            }
            // The files of /proc claim to be empty, so an empty file is read to find out.
            None if len == 0 => {
                platform::widen_pipe(&file);
                Opened::Pipe(file)
            }
            None => {
                platform::expect_sequential_reads(&file);
                let start = (&*file).stream_position()?.min(len);
                Opened::Regular(file, start..len)
            }
        };
        Ok(Self::new(opened, FileId::of(status), name, gate))
    }

    pub(super) fn of_reader(
        reader: Box<dyn Read + Send + 'a>,
        name: &str,
        gate: &Arc<Gate>,
    ) -> Self {
        Self::new(Opened::Reader(reader), None, name, gate)
    }

    fn new(opened: Opened<'a>, id: Option<FileId>, name: &str, gate: &Arc<Gate>) -> Self {
        Self { opened, id, counts_progress: false, name: name.into(), gate: gate.clone() }
    }

    /// The bytes left, if that is known.
    pub fn remaining(&self) -> Option<u64> {
        match &self.opened {
            Opened::Regular(_, unread) => Some(unread.end - unread.start),
            _ => None,
        }
    }

    /// Passes over `len` bytes of a regular file.
    pub fn skip(&mut self, len: u64) {
        if let Opened::Regular(_, unread) = &mut self.opened {
            unread.start = unread.end.min(unread.start + len);
        }
    }

    /// Passes over the next `len` bytes of a regular file, or as many as are left, so that another
    /// thread can read them later. `None` for a stream.
    pub fn take_extent(&mut self, len: u64) -> Option<Extent> {
        let Opened::Regular(file, unread) = &mut self.opened else { return None };
        let start = unread.start;
        unread.start = unread.end.min(start.saturating_add(len));
        Some(Extent {
            file: file.clone(),
            range: start..unread.start,
            id: self.id,
            name: self.name.clone(),
            counts_progress: self.counts_progress,
            gate: self.gate.clone(),
        })
    }
}

/// A stretch of a regular input file, which any thread can read.
pub struct Extent {
    file: Arc<File>,
    range: Range<u64>,
    id: Option<FileId>,
    name: Arc<str>,
    counts_progress: bool,
    gate: Arc<Gate>,
}

impl Extent {
    pub fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// Hints that the extent will soon be read, so that the system can start to fetch it.
    pub fn announce(&self) {
        platform::expect_read(&self.file, self.range.clone());
    }

    /// Fills `bytes` with the part of the extent that starts `from` bytes into it.
    pub fn read_part(&self, from: u64, bytes: &mut [u8]) -> Result<()> {
        let len = bytes.len() as u64;
        assert!(from + len <= self.len(), "a part lies within its extent");
        // Extents are read in any order, so each must check that the file has not changed.
        read_exactly(&self.file, bytes, self.range.start + from, &self.gate)
            .and_then(|()| check_unchanged(&self.file, self.id, &self.gate))
            .map_err(|cause| Error::io("read", cause).in_file(&self.name))?;
        if self.counts_progress {
            self.gate.input_bytes.fetch_add(len, Relaxed);
        }
        Ok(())
    }
}

/// The error for an input whose size or time is no longer what it was.
pub fn changed() -> Error {
    Error::new(ErrorKind::Io, "the file changed while it was read")
        .remedy("run again when nothing is writing to it")
}

/// Reads bytes that were in the file when it was opened. If they are gone, it has shrunk.
fn read_exactly(file: &File, bytes: &mut [u8], offset: u64, gate: &Gate) -> io::Result<()> {
    match gate.pass(|| platform::read_exact_at(file, bytes, offset)) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(changed().into()),
        outcome => outcome,
    }
}

fn check_unchanged(file: &File, id: Option<FileId>, gate: &Gate) -> io::Result<()> {
    if FileId::of(gate.pass(|| platform::status(file))?) == id {
        Ok(())
    } else {
        Err(changed().into())
    }
}

impl Read for Source<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let gate = &self.gate;
        let len = match &mut self.opened {
            Opened::Regular(_, unread) if unread.is_empty() => 0,
            Opened::Regular(file, unread) => {
                let len = (unread.end - unread.start).min(bytes.len() as u64) as usize;
                read_exactly(file, &mut bytes[..len], unread.start, gate)?;
                unread.start += len as u64;
                if unread.is_empty() {
                    check_unchanged(file, self.id, gate)?;
                }
                len
            }
            Opened::Pipe(file) => {
                gate.pass(|| match platform::is_ready(file, Direction::Read)? {
                    _ if !gate.wants_input() => Err(Error::cancelled().into()),
                    true => file.read(bytes).map_err(retry_if_busy),
                    false => Err(io::ErrorKind::Interrupted.into()),
                })?
            }
            Opened::Reader(reader) => gate.pass(|| reader.read(bytes))?,
        };
        if self.counts_progress {
            gate.input_bytes.fetch_add(len as u64, Relaxed);
        }
        Ok(len)
    }
}

/// An inherited descriptor may be non-blocking. `Gate::pass` tries again on an interruption.
pub(super) fn retry_if_busy(error: io::Error) -> io::Error {
    if error.kind() == io::ErrorKind::WouldBlock {
        io::ErrorKind::Interrupted.into()
    } else {
        error
    }
}
