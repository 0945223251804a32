//! Where records come from, and reading their bytes.

use std::fmt;
use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek};
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rustix::event::PollFlags;

use super::{Gate, Identity, system};
use crate::error::{Error, ErrorKind, Result};

/// Something to read records from. Paths convert into it.
///
/// As on the command line, a name that ends in `.npy`, `.gz`, `.zst` or `.lz4` says what it holds.
pub struct Input<'a> {
    name: String,
    origin: Origin<'a>,
}

enum Origin<'a> {
    Path(PathBuf, Option<Range<u64>>),
    Stdin,
    Reader(Option<Box<dyn Read + Send + 'a>>),
}

/// Which file something is, and enough about it to tell that it has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileId {
    pub inode: (u64, u64),
    pub len: u64,
    pub modified: (i64, i64),
}

impl FileId {
    /// `None` for pipes and terminals, which store nothing.
    pub(super) fn of(metadata: &Metadata) -> Option<Self> {
        (metadata.is_file() || metadata.file_type().is_block_device()).then(|| Self {
            inode: (metadata.dev(), metadata.ino()),
            len: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
        })
    }
}

impl<'a> Input<'a> {
    /// A file, FIFO or device. `-` has no special meaning.
    pub fn path(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self { name: path.display().to_string(), origin: Origin::Path(path, None) }
    }

    /// The bytes `range` of a regular file, read as if they were all of it.
    pub fn range(path: impl Into<PathBuf>, range: Range<u64>) -> Self {
        let path = path.into();
        Self { name: path.display().to_string(), origin: Origin::Path(path, Some(range)) }
    }

    /// The standard input of the process.
    pub fn stdin() -> Self {
        Self { name: "standard input".into(), origin: Origin::Stdin }
    }

    /// Any reader. Errors call it `name`.
    pub fn reader(name: impl Into<String>, reader: impl Read + Send + 'a) -> Self {
        Self { name: name.into(), origin: Origin::Reader(Some(Box::new(reader))) }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Another handle to an input that has a path.
    pub(crate) fn again(&self) -> Option<Self> {
        let Origin::Path(path, range) = &self.origin else { return None };
        Some(Self { name: self.name.clone(), origin: Origin::Path(path.clone(), range.clone()) })
    }

    pub(crate) fn is_stdin(&self) -> bool {
        matches!(self.origin, Origin::Stdin)
    }

    pub(crate) fn identity(&self) -> Option<Identity> {
        let path = match &self.origin {
            Origin::Path(path, _) => path,
            Origin::Stdin => Path::new("/dev/stdin"),
            Origin::Reader(_) => return None,
        };
        Identity::of(&fs::metadata(path).ok()?)
    }

    /// Whether it is a regular file, which can be opened and read any number of times.
    pub(crate) fn is_file(&self) -> Result<bool> {
        let Origin::Path(path, _) = &self.origin else { return Ok(false) };
        let metadata =
            fs::metadata(path).map_err(|cause| Error::io("open", cause).in_file(&self.name))?;
        Ok(metadata.is_file() || metadata.is_dir())
    }

    /// Starts reading.
    pub(crate) fn open(&mut self, gate: &Arc<Gate>, _lanes: usize) -> Result<Source<'a>> {
        let opened = match &mut self.origin {
            Origin::Path(path, range) => {
                gate.pass(|| File::open(&path)).and_then(|file| Opened::file(file, range.clone()))
            }
            Origin::Stdin => io::stdin()
                .as_fd()
                .try_clone_to_owned()
                .and_then(|fd| Opened::file(fd.into(), None)),
            Origin::Reader(reader) => {
                Ok((Opened::Reader(reader.take().unwrap_or_else(|| Box::new(io::empty()))), None))
            }
        };
        let (opened, id) = opened.map_err(|cause| Error::io("open", cause).in_file(&self.name))?;
        let name = self.name.as_str().into();
        Ok(Source { opened, id, name, counts_progress: false, gate: gate.clone() })
    }
}

impl<P: AsRef<Path>> From<P> for Input<'_> {
    fn from(path: P) -> Self {
        Self::path(path.as_ref())
    }
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Input").field(&self.name).finish()
    }
}

enum Opened<'a> {
    /// A regular file, and the part of it not yet read.
    Regular(Arc<File>, Range<u64>),
    Pipe(File),
    Reader(Box<dyn Read + Send + 'a>),
}

impl Opened<'_> {
    fn file(mut file: File, range: Option<Range<u64>>) -> io::Result<(Self, Option<FileId>)> {
        let metadata = file.metadata()?;
        let len = if metadata.is_file() { metadata.len() } else { 0 };
        let opened = match range {
            _ if metadata.is_dir() => return Err(io::Error::from_raw_os_error(libc::EISDIR)),
            Some(range) if range.start <= range.end && range.end <= len => {
                Self::Regular(file.into(), range)
            }
            Some(range) => {
                let problem = format!("bytes {range:?} lie outside a file of {len} bytes");
                return Err(Error::usage(problem).remedy("check the range").into());
            }
            // The files of /proc claim to be empty, so an empty file is read to find out.
            None if len == 0 => {
                system::widen_pipe(&file);
                Self::Pipe(file)
            }
            None => {
                system::expect_sequential_reads(&file);
                let start = file.stream_position()?.min(len);
                Self::Regular(file.into(), start..len)
            }
        };
        Ok((opened, FileId::of(&metadata)))
    }
}

/// The bytes of an open input.
pub struct Source<'a> {
    opened: Opened<'a>,
    pub id: Option<FileId>,
    pub counts_progress: bool,
    name: Arc<str>,
    gate: Arc<Gate>,
}

impl Source<'_> {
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
    #[allow(dead_code)]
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
#[allow(dead_code)]
pub struct Extent {
    file: Arc<File>,
    range: Range<u64>,
    id: Option<FileId>,
    name: Arc<str>,
    counts_progress: bool,
    gate: Arc<Gate>,
}

#[allow(dead_code)]
impl Extent {
    pub fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// Hints that the extent will soon be read, so that the system can start to fetch it.
    pub fn announce(&self) {
        system::expect_read(&self.file, self.range.clone());
    }

    /// Fills `bytes`, which must be as long as the extent.
    pub fn read_into(&self, bytes: &mut [u8]) -> Result<()> {
        assert_eq!(bytes.len() as u64, self.len(), "an extent is read whole");
        self.read_part(0, bytes)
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

pub fn changed() -> Error {
    Error::new(ErrorKind::Io, "the file changed while it was read")
        .remedy("run again when nothing is writing to it")
}

/// Reads bytes that were in the file when it was opened. If they are gone, it has shrunk.
fn read_exactly(file: &File, bytes: &mut [u8], offset: u64, gate: &Gate) -> io::Result<()> {
    match gate.pass(|| file.read_exact_at(bytes, offset)) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(changed().into()),
        outcome => outcome,
    }
}

fn check_unchanged(file: &File, id: Option<FileId>, gate: &Gate) -> io::Result<()> {
    if FileId::of(&gate.pass(|| file.metadata())?) == id { Ok(()) } else { Err(changed().into()) }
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
            Opened::Pipe(file) => gate.pass(|| match system::is_ready(file, PollFlags::IN)? {
                _ if !gate.wants_input() => Err(Error::cancelled().into()),
                true => file.read(bytes).map_err(retry_if_busy),
                false => Err(io::ErrorKind::Interrupted.into()),
            })?,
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

/// Reads a file that describes data, such as a schema, and must not be mistaken for the data.
pub fn read_small(path: &Path, most: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(most as u64 + 1).read_to_end(&mut bytes));
    match read.map_err(|cause| Error::io("read", cause).in_file(path.display()))? > most {
        true => Err(Error::usage(format!("it is over {}", crate::size::Size(most as u64)))
            .in_file(path.display())
            .remedy("name the layout's file, not the data's")),
        false => Ok(bytes),
    }
}
