//! Bytes that must wait for the end of a file: in memory while they are few, and then on disk.

use std::io::{self, BufRead, BufReader, Read};

use super::Style;
use crate::error::Result;
use crate::storage::Disk;

/// The most bytes that stay in memory.
pub const MEMORY: usize = 256 << 10;

pub struct Spool<'a> {
    style: &'a Style,
    disk: Option<Disk>,
    on_disk: u64,
    /// The bytes that follow those on disk.
    recent: Vec<u8>,
}

impl<'a> Spool<'a> {
    pub fn new(style: &'a Style) -> Self {
        Self { style, disk: None, on_disk: 0, recent: Vec::new() }
    }

    pub fn len(&self) -> u64 {
        self.on_disk + self.recent.len() as u64
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if self.recent.len() + bytes.len() <= MEMORY {
            self.recent.extend_from_slice(bytes);
            return Ok(());
        }
        let disk = match &self.disk {
            Some(disk) => disk,
            None => self.disk.insert(Disk::temporary(&self.style.spool_folder, &self.style.gate)?),
        };
        disk.write_vectored_at(&[&self.recent, bytes], self.on_disk)?;
        self.on_disk = self.len() + bytes.len() as u64;
        self.recent.clear();
        Ok(())
    }

    /// Reads everything from the start.
    pub fn reader(&self) -> impl BufRead {
        let older = DiskReader { disk: self.disk.as_ref(), offset: 0, len: self.on_disk };
        BufReader::with_capacity(self.on_disk.clamp(1, MEMORY as u64) as usize, older)
            .chain(&self.recent[..])
    }
}

struct DiskReader<'a> {
    disk: Option<&'a Disk>,
    offset: u64,
    len: u64,
}

impl Read for DiskReader<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let len = (self.len - self.offset).min(bytes.len() as u64) as usize;
        let Some(disk) = self.disk.filter(|_| len > 0) else { return Ok(0) };
        disk.read_at(&mut bytes[..len], self.offset)?;
        self.offset += len as u64;
        Ok(len)
    }
}
