//! Where records go: a file that is replaced, or a stream that is written.

use std::ffi::OsString;
use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, Write};
use std::ops::Range;
use std::os::fd::{BorrowedFd, RawFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, process};

use rustix::event::PollFlags;

use super::input::retry_if_busy;
use super::staged::folder_of;
use super::{Buffer, Disk, Gate, Staged, system};
use crate::error::{Error, Result};

/// As many as Linux follows.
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

    /// `None` also if it cannot be written, which `resolve` reports.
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
            Place::Stdout => descriptor(libc::STDOUT_FILENO),
            Place::Writer(writer) => Ok(Kind::Writer(writer)),
        };
        let kind = kind.map_err(|cause| Error::io("write", cause).in_file(&self.name))?;
        Ok(Target { name: self.name, is_an_input: false, kind })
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
    /// Then it is replaced only if it has not changed since it was looked at.
    pub is_an_input: bool,
    kind: Kind<'a>,
}

/// What makes two names one output.
#[derive(Debug, PartialEq)]
pub enum Identity {
    Existing((u64, u64)),
    /// The folder's device and inode, and the name in it.
    New((u64, u64), OsString),
}

impl Identity {
    /// `None` for a terminal or `/dev/null`, where nothing can be overwritten.
    pub fn of(metadata: &Metadata) -> Option<Self> {
        (!metadata.file_type().is_char_device())
            .then(|| Self::Existing((metadata.dev(), metadata.ino())))
    }
}

enum Kind<'a> {
    /// A regular file at the end of any symbolic links, and what is there now.
    File(PathBuf, Option<Metadata>),
    /// A FIFO or a device.
    Special(PathBuf, Metadata),
    Descriptor(File),
    Writer(Box<dyn Write + Send + 'a>),
}

fn follow(mut path: PathBuf) -> io::Result<Kind<'static>> {
    for _ in 0..MAX_LINKS {
        let metadata = match (fs::symlink_metadata(&path), descriptor_number(&path)) {
            (Ok(_), Some(number)) => return descriptor(number),
            (Err(_), Some(_)) => {
                return Err(Error::usage("that descriptor is not open")
                    .remedy("redirect it, as in 3> FILE")
                    .into());
            }
            (Err(error), None)
                if error.kind() == io::ErrorKind::NotFound && names_a_file(&path) =>
            {
                return Ok(Kind::File(path, None));
            }
            (outcome, None) => outcome?,
        };
        if metadata.is_symlink() {
            let next = folder_of(&path).join(fs::read_link(&path)?);
            // A link in /proc to a pipe leads somewhere, though its text is no path.
            match fs::metadata(&path) {
                Ok(real) if fs::symlink_metadata(&next).is_err() => {
                    return Ok(Kind::Special(path, real));
                }
                _ => path = next,
            }
        } else if metadata.is_dir() {
            return Err(io::Error::from_raw_os_error(libc::EISDIR));
        } else {
            // A rename would get past a read-only file, which the user cannot have meant.
            rustix::fs::access(&path, rustix::fs::Access::WRITE_OK)?;
            if metadata.is_file() {
                system::check_replaceable(&path, &metadata, folder_of(&path))?;
            }
            return Ok(if metadata.is_file() {
                Kind::File(path, Some(metadata))
            } else {
                Kind::Special(path, metadata)
            });
        }
    }
    Err(io::Error::from_raw_os_error(libc::ELOOP))
}

fn names_a_file(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| path.as_os_str().as_encoded_bytes().ends_with(name.as_encoded_bytes()))
}

/// The number in `/dev/fd/3` and its other spellings.
fn descriptor_number(path: &Path) -> Option<RawFd> {
    let number = path.file_name()?.to_str()?.parse().ok()?;
    let folder = folder_of(path).canonicalize().ok()?;
    let is_ours = folder.starts_with(format!("/proc/{}", process::id())) && folder.ends_with("fd");
    (is_ours || folder == Path::new("/dev/fd")).then_some(number)
}

/// A copy of an inherited descriptor keeps its offset and its append mode. Reopening would not.
fn descriptor(number: RawFd) -> io::Result<Kind<'static>> {
    // SAFETY: the descriptor is standard output or was just seen to be open, the caller named it
    // as the output, and it is borrowed only to copy it.
    let borrowed = unsafe { BorrowedFd::borrow_raw(number) };
    Ok(Kind::Descriptor(borrowed.try_clone_to_owned()?.into()))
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
        match &self.kind {
            Kind::File(_, Some(metadata)) | Kind::Special(_, metadata) => Identity::of(metadata),
            Kind::File(path, None) => {
                let folder = fs::metadata(folder_of(path)).ok()?;
                Some(Identity::New((folder.dev(), folder.ino()), path.file_name()?.into()))
            }
            Kind::Descriptor(file) => Identity::of(&file.metadata().ok()?),
            Kind::Writer(_) => None,
        }
    }

    pub fn open(self, options: WriteOptions, gate: &Arc<Gate>) -> Result<Destination<'a>> {
        let stream = |file| {
            system::widen_pipe(&file);
            Open::Stream(file)
        };
        let open = match self.kind {
            Kind::File(path, old) => {
                Open::Staged(Staged::create(&path, old, self.is_an_input, options, gate)?.into())
            }
            Kind::Special(path, _) => {
                let file = gate.pass(|| OpenOptions::new().write(true).open(&path));
                stream(file.map_err(|cause| Error::io("open", cause).in_file(&self.name))?)
            }
            Kind::Descriptor(file) => stream(file),
            Kind::Writer(writer) => Open::Writer(writer),
        };
        Ok(Destination {
            name: self.name,
            open,
            written: 0,
            sync: options.sync,
            gate: gate.clone(),
        })
    }
}

/// An open output.
pub struct Destination<'a> {
    pub name: String,
    pub written: u64,
    open: Open<'a>,
    sync: bool,
    gate: Arc<Gate>,
}

enum Open<'a> {
    Staged(Box<Staged>),
    Stream(File),
    Writer(Box<dyn Write + Send + 'a>),
}

impl<'a> Destination<'a> {
    /// The file behind an output that is not yet visible.
    pub fn disk(&mut self) -> Option<&Disk> {
        if let Open::Staged(staged) = &mut self.open { Some(&staged.appender().disk) } else { None }
    }

    /// Writes the bytes `range` of `buffer`. A file takes the buffer over, to spare a copy.
    #[allow(dead_code)]
    pub fn write_buffer(&mut self, buffer: Buffer, range: Range<usize>) -> Result<()> {
        let Open::Staged(staged) = &mut self.open else {
            return self.write_all(&buffer[range]).map_err(|cause| Error::io("write", cause));
        };
        let len = range.len() as u64;
        staged.appender().append(&buffer[range])?;
        self.written += len;
        Ok(())
    }

    /// Overwrites the first bytes of an output that has a `disk`.
    pub fn rewrite_start(&mut self, bytes: &[u8]) -> Result<()> {
        let Open::Staged(staged) = &mut self.open else { unreachable!("only files are rewritten") };
        staged.appender().finish()?;
        staged.appender().disk.write_at(bytes, 0)
    }

    /// Gives the output up. What is written later goes nowhere.
    pub fn abandon(&mut self) {
        self.take();
    }

    fn take(&mut self) -> Open<'a> {
        std::mem::replace(&mut self.open, Open::Writer(Box::new(io::sink())))
    }

    /// Flushes and closes the output. A file comes back, to be published.
    pub fn finish(&mut self) -> Result<Option<Staged>> {
        let flushed = match self.take() {
            Open::Staged(mut staged) => return staged.complete().map(|()| Some(*staged)),
            Open::Stream(file) if self.sync => self.gate.optional(|| file.sync_data()).map(drop),
            Open::Stream(_) => Ok(()),
            Open::Writer(mut writer) => self.gate.pass(|| writer.flush()),
        };
        flushed.map(|()| None).map_err(|cause| Error::io("flush", cause).in_file(&self.name))
    }
}

impl Write for Destination<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = match &mut self.open {
            Open::Staged(staged) => Ok(staged.appender().append(bytes).map(|()| bytes.len())?),
            Open::Stream(file) => {
                self.gate.pass(|| match system::is_ready(file, PollFlags::OUT)? {
                    true => file.write(bytes).map_err(retry_if_busy),
                    false => Err(io::ErrorKind::Interrupted.into()),
                })
            }
            Open::Writer(writer) => self.gate.pass(|| writer.write(bytes)),
        };
        let len = written.map_err(|cause| Error::io("write", cause).in_file(&self.name))?;
        self.written += len as u64;
        Ok(len)
    }

    /// Nothing is visible before `finish`, which flushes.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
