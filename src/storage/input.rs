//! Where records come from: a file, standard input or a reader.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::platform::{self, FileKind, Status};
use super::{Gate, Identity, Source};
use crate::error::{Error, Result};
use crate::size::Size;

/// Something to read records from. Paths convert into it.
///
/// As on the command line, a name that ends in `.npy`, `.gz`, `.zst` or `.lz4` says what it holds.
pub struct Input<'a> {
    name: String,
    origin: Origin<'a>,
}

enum Origin<'a> {
    Path(PathBuf, Option<Range<u64>>),
    /// A regular file that is open already, and may have no name.
    Open(Arc<File>),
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
    pub(super) fn of(status: Status) -> Option<Self> {
        let inode = status.inode.filter(|_| status.stores_data())?;
        Some(Self { inode, len: status.len, modified: status.modified })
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

    /// All of a regular file that is open, wherever its position stands. Errors call it `name`.
    pub(crate) fn open_file(name: impl Into<String>, file: Arc<File>) -> Self {
        Self { name: name.into(), origin: Origin::Open(file) }
    }

    /// A second `Input` for the same bytes, unless they can be read only once.
    pub(crate) fn again(&self) -> Option<Self> {
        let origin = match &self.origin {
            Origin::Path(path, range) => Origin::Path(path.clone(), range.clone()),
            Origin::Open(file) => Origin::Open(file.clone()),
            Origin::Stdin | Origin::Reader(_) => return None,
        };
        Some(Self { name: self.name.clone(), origin })
    }

    pub(crate) fn is_stdin(&self) -> bool {
        matches!(self.origin, Origin::Stdin)
    }

    pub(crate) fn identity(&self) -> Option<Identity> {
        let status = match &self.origin {
            Origin::Path(path, _) => platform::status_at(path),
            Origin::Open(file) => platform::status(file),
            Origin::Stdin => platform::standard_input().and_then(|file| platform::status(&file)),
            Origin::Reader(_) => return None,
        };
        status.ok()?.inode.map(Identity::Existing)
    }

    /// Whether it is a regular file, which can be opened and read any number of times. A folder
    /// counts as one, so that the attempt to open it comes early.
    pub(crate) fn is_file(&self) -> Result<bool> {
        let Origin::Path(path, _) = &self.origin else {
            return Ok(matches!(self.origin, Origin::Open(_)));
        };
        let status = platform::status_at(path)
            .map_err(|cause| Error::io("open", cause).in_file(&self.name))?;
        Ok(matches!(status.kind, FileKind::Regular | FileKind::Folder))
    }

    /// Starts reading.
    pub(crate) fn open(&mut self, gate: &Arc<Gate>) -> Result<Source<'a>> {
        let name = &self.name;
        let source = match &mut self.origin {
            Origin::Path(path, _) if path.is_dir() => {
                Err(io::Error::from_raw_os_error(platform::IS_A_FOLDER))
            }
            Origin::Path(path, range) => gate
                .pass(|| File::open(&path))
                .and_then(|file| Source::of_file(file.into(), range.clone(), name, gate)),
            Origin::Open(file) => platform::status(file)
                .and_then(|status| Source::of_file(file.clone(), Some(0..status.len), name, gate)),
            Origin::Stdin => platform::standard_input()
                .and_then(|file| Source::of_file(file.into(), None, name, gate)),
            Origin::Reader(reader) => {
                let reader = reader.take().unwrap_or_else(|| Box::new(io::empty()));
                Ok(Source::of_reader(reader, name, gate))
            }
        };
        source.map_err(|cause| Error::io("open", cause).in_file(name))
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

/// Reads a file that describes data, such as a schema. One of over `most` bytes is refused, since
/// it is likely the data itself, named by mistake.
pub fn read_small(path: &Path, most: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(most as u64 + 1).read_to_end(&mut bytes));
    match read.map_err(|cause| Error::io("read", cause).in_file(path.display()))? > most {
        true => Err(Error::usage(format!("it is over {}", Size(most as u64)))
            .in_file(path.display())
            .remedy("name the layout's file, not the data's")),
        false => Ok(bytes),
    }
}
