//! Writing the bytes of an open output.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use super::platform::{self, Direction};
use super::source::retry_if_busy;
use super::{Buffer, Disk, Gate, Staged};
use crate::error::{Error, Result};

/// An open output.
pub struct Destination<'a> {
    pub name: String,
    pub written: u64,
    open: Open<'a>,
    sync: bool,
    gate: Arc<Gate>,
}

pub(super) enum Open<'a> {
    Staged(Box<Staged>),
    Stream(File),
    Writer(Box<dyn Write + Send + 'a>),
}

impl<'a> Destination<'a> {
    pub(super) fn new(name: String, open: Open<'a>, sync: bool, gate: &Arc<Gate>) -> Self {
        Self { name, written: 0, open, sync, gate: gate.clone() }
    }

    /// The file behind an output that is not yet visible.
    pub fn disk(&mut self) -> Option<&Disk> {
        if let Open::Staged(staged) = &mut self.open { Some(&staged.appender().disk) } else { None }
    }

    /// Writes the bytes `range` of `buffer`. A file takes the buffer over, to spare a copy.
    pub fn write_buffer(&mut self, buffer: Buffer, range: Range<usize>) -> Result<()> {
        let Open::Staged(staged) = &mut self.open else {
            return self.write_all(&buffer[range]).map_err(|cause| Error::io("write", cause));
        };
        let len = range.len() as u64;
        staged.appender().append_buffer(buffer, range)?;
        self.written += len;
        Ok(())
    }

    /// Overwrites the first bytes of an output that has a `disk`.
    pub fn rewrite_start(&mut self, bytes: &[u8]) -> Result<()> {
        let Open::Staged(staged) = &mut self.open else { unreachable!("only files are rewritten") };
        staged.appender().finish()?;
        staged.appender().disk.write_at(bytes, 0)
    }

    fn take(&mut self) -> Open<'a> {
        std::mem::replace(&mut self.open, Open::Writer(Box::new(io::sink())))
    }

    /// Flushes and closes the output. If it is a file, that is returned, to be published.
    pub fn finish(&mut self) -> Result<Option<Staged>> {
        let finished = match self.take() {
            Open::Staged(mut staged) => return staged.complete().map(|()| Some(*staged)),
            Open::Stream(file) => self.finish_stream(&file),
            Open::Writer(mut writer) => self.gate.pass(|| writer.flush()),
        };
        finished.map(|()| None).map_err(|cause| Error::io("flush", cause).in_file(&self.name))
    }

    fn finish_stream(&self, file: &File) -> io::Result<()> {
        // A pipe has nothing to flush. On macOS the attempt fails, and on Windows it waits.
        if !self.gate.pass(|| platform::status(file))?.stores_data() {
            return Ok(());
        }
        if self.sync {
            self.gate.if_supported(|| platform::flush(file))?;
        }
        self.gate.pass(|| platform::close(file.try_clone()?))
    }
}

impl Write for Destination<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = match &mut self.open {
            Open::Staged(staged) => Ok(staged.appender().append(bytes).map(|()| bytes.len())?),
            Open::Stream(file) => {
                self.gate.pass(|| match platform::is_ready(file, Direction::Write)? {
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
