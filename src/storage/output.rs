//! Where records go: a file that is replaced, or a stream that is written.

use std::ffi::OsString;
use std::fmt;
use std::fs::{self, File, OpenOptions};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::destination::Open;
use super::platform::{self, FileKind, Status};
use super::staged::{Replace, exists_already};
use super::{Destination, FileId, Gate, Staged, folder_of};
use crate::error::{Error, ErrorKind, Result};

/// The longest chain of symbolic links that is followed, as in Linux.
const MAX_LINKS: usize = 40;

/// Something to write records to. Paths convert into it.
///
/// As on the command line, the end of a name can choose a format and a compression.
pub struct Output<'a> {
    name: String,
    place: Place<'a>,
}

enum Place<'a> {
    Path(PathBuf),
    Stdout,
    Writer(Box<dyn Write + Send + 'a>),
}

impl<'a> Output<'a> {
    /// A file, which appears whole or not at all; or a FIFO or device, which is written to.
    pub fn path(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self { name: path.display().to_string(), place: Place::Path(path) }
    }

    /// The standard output of the process.
    pub fn stdout() -> Self {
        Self { name: "standard output".into(), place: Place::Stdout }
    }

    /// Any writer. Errors call it `name`.
    pub fn writer(name: impl Into<String>, writer: impl Write + Send + 'a) -> Self {
        Self { name: name.into(), place: Place::Writer(Box::new(writer)) }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn as_path(&self) -> Option<&Path> {
        if let Place::Path(path) = &self.place { Some(path) } else { None }
    }

    /// Which file it is. `None` also for an output that cannot be written; `resolve` says why.
    pub(crate) fn identity(&self) -> Option<Identity> {
        let again = match &self.place {
            Place::Path(path) => Output::path(path),
            Place::Stdout => Output::stdout(),
            Place::Writer(_) => return None,
        };
        again.resolve().ok()?.identity()
    }

    /// Finds out what the output is, and changes nothing.
    pub(crate) fn resolve(self) -> Result<Target<'a>> {
        let kind = match self.place {
            Place::Path(path) => follow(path),
            Place::Stdout if platform::TERMINAL_NEEDS_TEXT && io::stdout().is_terminal() => {
                Ok(Kind::Writer(Box::new(io::stdout())))
            }
            Place::Stdout => platform::standard_output().map(Kind::Descriptor),
            Place::Writer(writer) => Ok(Kind::Writer(writer)),
        };
        let kind = kind.map_err(|cause| Error::io("write", cause).in_file(&self.name))?;
        Ok(Target { name: self.name, is_an_input: false, no_clobber: false, kind })
    }
}

impl<P: AsRef<Path>> From<P> for Output<'_> {
    fn from(path: P) -> Self {
        Self::path(path.as_ref())
    }
}

impl fmt::Debug for Output<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Output").field(&self.name).finish()
    }
}

/// An output that has been looked at but not opened.
pub struct Target<'a> {
    pub name: String,
    /// An output that is also an input is replaced only if it has not changed in the meantime.
    pub is_an_input: bool,
    no_clobber: bool,
    kind: Kind<'a>,
}

/// Which file a name leads to. Two names with equal identities are the same file.
#[derive(Debug, PartialEq)]
pub enum Identity {
    /// The device and inode.
    Existing((u64, u64)),
    /// A file that is yet to be made: the device and inode of its folder, and its name there.
    New((u64, u64), OsString),
}

enum Kind<'a> {
    /// A regular file at the end of any symbolic links, and what is there now.
    File(PathBuf, Option<Status>),
    /// A FIFO or a device.
    Special(PathBuf, Status),
    /// A file that the process inherited, such as its standard output.
    Descriptor(File),
    Writer(Box<dyn Write + Send + 'a>),
}

/// Follows symbolic links from `path`, one at a time, since the last may lead to no file yet.
fn follow(mut path: PathBuf) -> io::Result<Kind<'static>> {
    for _ in 0..MAX_LINKS {
        match platform::inherited_file(&path, folder_of(&path)) {
            Some(Err(cause)) if cause.kind() == io::ErrorKind::NotFound => {
                let error = Error::usage("that descriptor is not open");
                return Err(error.remedy("redirect it, as in 3> FILE").into());
            }
            Some(outcome) => return outcome.map(Kind::Descriptor),
            None if !path.is_symlink() => return inspect(path),
            None => {}
        }
        let next = folder_of(&path).join(fs::read_link(&path)?);
        match platform::status_at(&path) {
            // A link in /proc to a pipe can be opened, although its text is not a path.
            Ok(status) if fs::symlink_metadata(&next).is_err() => {
                return Ok(Kind::Special(path, status));
            }
            _ => path = next,
        }
    }
    Err(io::Error::from_raw_os_error(platform::LINK_LOOP))
}

/// Finds out what is at `path`, which is not a link, and whether it may be written.
fn inspect(path: PathBuf) -> io::Result<Kind<'static>> {
    let status = match platform::status_at(&path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound && names_a_file(&path) => {
            return Ok(Kind::File(path, None));
        }
        outcome => outcome?,
    };
    if status.kind == FileKind::Folder {
        return Err(io::Error::from_raw_os_error(platform::IS_A_FOLDER));
    }
    // A rename could replace a read-only file, but its owner cannot have meant that.
    platform::check_writable(&path)?;
    if status.kind != FileKind::Regular {
        return Ok(Kind::Special(path, status));
    }
    if let Some(why) = platform::obstacle_to_replacing(&path, folder_of(&path))? {
        let error =
            Error::new(ErrorKind::Io, format!("the output cannot be replaced whole: {why}"));
        return Err(error
            .remedy("give another name, or write into it with - and the shell's >")
            .into());
    }
    Ok(Kind::File(path, Some(status)))
}

/// False for a path such as `new/` or `new/.`, which can only name a folder.
fn names_a_file(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| path.as_os_str().as_encoded_bytes().ends_with(name.as_encoded_bytes()))
}

#[derive(Clone, Copy, Debug)]
pub struct WriteOptions {
    /// Flush to the disk before the output appears.
    pub sync: bool,
    /// The size of each buffer for direct writes: a multiple of the page size, or 0 for none.
    pub buffer_size: usize,
}

impl WriteOptions {
    pub const BUFFERS: usize = super::direct::BUFFERS;
}

impl<'a> Target<'a> {
    /// The file of an output that will be replaced whole, past any links. `None` for a stream.
    pub fn path(&self) -> Option<&Path> {
        if let Kind::File(path, _) = &self.kind { Some(path) } else { None }
    }

    pub fn folder(&self) -> Option<&Path> {
        self.path().map(folder_of)
    }

    pub fn identity(&self) -> Option<Identity> {
        let inode = match &self.kind {
            Kind::File(_, Some(status)) | Kind::Special(_, status) => status.inode,
            Kind::File(path, None) => {
                let folder = platform::status_at(folder_of(path)).ok()?.inode?;
                return Some(Identity::New(folder, path.file_name()?.into()));
            }
            Kind::Descriptor(file) => platform::status(file).ok()?.inode,
            Kind::Writer(_) => None,
        };
        inode.map(Identity::Existing)
    }

    /// Refuses to replace a file, whether it exists now or appears before the output is published.
    /// A stream is not replaced, so it is accepted.
    pub fn refuse_existing(self) -> Result<Self> {
        match self.kind {
            Kind::File(_, Some(_)) => Err(exists_already().in_file(&self.name)),
            _ => Ok(Self { no_clobber: true, ..self }),
        }
    }

    pub fn open(self, options: WriteOptions, gate: &Arc<Gate>) -> Result<Destination<'a>> {
        let stream = |file| {
            platform::widen_pipe(&file);
            Open::Stream(file)
        };
        let open = match self.kind {
            Kind::File(path, old) => {
                let replace = match old.and_then(FileId::of) {
                    _ if self.no_clobber => Replace::Never,
                    Some(id) if self.is_an_input => Replace::IfUnchanged(id),
                    _ => Replace::Always,
                };
                Open::Staged(Staged::create(path, old.is_some(), replace, options, gate)?.into())
            }
            Kind::Special(path, _) => {
                let file = gate.pass(|| OpenOptions::new().write(true).open(&path));
                stream(file.map_err(|cause| Error::io("open", cause).in_file(&self.name))?)
            }
            Kind::Descriptor(file) => stream(file),
            Kind::Writer(writer) => Open::Writer(writer),
        };
        Ok(Destination::new(self.name, open, options.sync, gate))
    }
}

/// Whether the standard output of the process has been redirected to a regular file.
#[cfg(feature = "cli")]
pub fn stdout_is_a_file() -> bool {
    let status = platform::standard_output().and_then(|file| platform::status(&file));
    status.is_ok_and(|status| status.kind == FileKind::Regular)
}
