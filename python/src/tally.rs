//! Files that checksum their records as they pass, so that verifying costs no pass of its own.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use twox_hash::XxHash3_64;

/// A block that is still in the cache when it is hashed.
const READ_BLOCK: usize = 256 << 10;

/// The bytes that a durable file gathers before the disk is set to work on them.
const WRITE_BEHIND: u64 = 16 << 20;

/// The sum of the hashes of a stream's records, which no order or cutting of them changes.
pub struct Tally {
    pub checksum: u128,
    record_size: usize,
    /// The start of a record whose rest is still to come.
    partial: Vec<u8>,
}

impl Tally {
    pub fn new(record_size: u64) -> Self {
        Self { checksum: 0, record_size: record_size as usize, partial: Vec::new() }
    }

    fn add(&mut self, mut bytes: &[u8]) {
        let hash = |record: &[u8]| u128::from(XxHash3_64::oneshot(record));
        if !self.partial.is_empty() {
            let lacking = self.record_size - self.partial.len();
            let (rest_of_record, others) = bytes.split_at(lacking.min(bytes.len()));
            self.partial.extend_from_slice(rest_of_record);
            if self.partial.len() == self.record_size {
                self.checksum += hash(&self.partial);
                self.partial.clear();
            }
            bytes = others;
        }
        let records = bytes.chunks_exact(self.record_size);
        self.partial.extend_from_slice(records.remainder());
        self.checksum += records.map(hash).sum::<u128>();
    }
}

/// Reads a range of a file, which is open only from the first read to the last.
pub struct Source<'p> {
    pub tally: Tally,
    path: &'p Path,
    unread: Range<u64>,
    file: Option<File>,
}

impl<'p> Source<'p> {
    pub fn new(path: &'p Path, bytes: Range<u64>, tally: Tally) -> Self {
        Self { tally, path, unread: bytes, file: None }
    }
}

impl Read for Source<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let left = self.unread.end.saturating_sub(self.unread.start);
        let len = left.min(bytes.len().min(READ_BLOCK) as u64);
        if len > 0 {
            let mut file = self.file.take().map_or_else(|| File::open(self.path), Ok)?;
            let block = &mut bytes[..len as usize];
            file.seek(SeekFrom::Start(self.unread.start))?;
            file.read_exact(block)?;
            self.tally.add(block);
            self.unread.start += len;
            self.file = (len < left).then_some(file);
        }
        Ok(len as usize)
    }
}

/// Writes a new file.
pub struct Sink {
    pub tally: Tally,
    file: File,
    is_durable: bool,
    pending: u64,
}

impl Sink {
    /// Starts a file with `header`, which is not tallied.
    pub fn create(path: &Path, header: &[u8], is_durable: bool, tally: Tally) -> io::Result<Self> {
        let mut file = File::create_new(path)?;
        file.write_all(header)?;
        Ok(Self { tally, file, is_durable, pending: 0 })
    }

    /// Ends the file with `trailer`, which is not tallied.
    pub fn finish(mut self, trailer: &[u8]) -> io::Result<Tally> {
        self.file.write_all(trailer)?;
        if self.is_durable {
            self.file.sync_all()?;
        }
        Ok(self.tally)
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_all(bytes)?;
        self.tally.add(bytes);
        self.pending += bytes.len() as u64;
        if self.is_durable && self.pending >= WRITE_BEHIND {
            self.pending = 0;
            // Starts writing dirty pages and frees clean ones, so the disk works during the merge.
            #[cfg(target_os = "linux")]
            let _ = rustix::fs::fadvise(&self.file, 0, None, rustix::fs::Advice::DontNeed);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
