//! Writes a file from start to end, past the page cache where the file system allows.
//!
//! An output that must reach the disk gains nothing from the cache, and filling the cache costs
//! more than the write. A direct write takes whole pages and waits for the disk, so a writer thread
//! does it. A buffer whose bytes already lie in its pages as they will in the file's goes to that
//! thread as it is. Only the partial page at its end is copied, to the front of the next buffer.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::{Buffer, Disk, PAGE, Pool};
use crate::error::{Error, Result};

/// The memory of an appender, in writes: one under way, one that waits so that the disk never does,
/// and one being gathered.
pub const BUFFERS: usize = 3;
/// The size of the buffers that loose bytes are copied into, and the most that is taken for one
/// buffer when the length of the queue is set.
const USUAL_BUFFER: usize = 512 << 10;

/// Whole pages of a buffer.
type Pages = (Buffer, Range<usize>);

pub struct Appender {
    pub disk: Arc<Disk>,
    pub len: u64,
    /// The start of the page at which writing began.
    origin: u64,
    /// The size of one direct write, or 0 to write through the cache.
    write_size: usize,
    pool: Pool,
    /// The last bytes of the file, from the start of a page, which have not gone to the writer.
    pending: Option<(Buffer, usize)>,
    writer: Option<(Sender<Pages>, JoinHandle<Result<()>>)>,
}

impl Appender {
    /// `write_size` is 0 or a multiple of the page size.
    pub fn new(disk: Disk, write_size: usize) -> Self {
        Self::at_page(disk.into(), 0, write_size)
    }

    fn at_page(disk: Arc<Disk>, origin: u64, write_size: usize) -> Self {
        let pool = Pool::new(write_size.min(USUAL_BUFFER));
        Self { disk, len: origin, origin, write_size, pool, pending: None, writer: None }
    }

    /// Writes from byte `start` on, and changes no byte before it or after the last one appended.
    pub fn starting_at(disk: Arc<Disk>, start: u64, write_size: usize) -> Result<Self> {
        let partial = if write_size == 0 { 0 } else { (start % PAGE as u64) as usize };
        let (origin, page) = (start - partial as u64, &mut [0; PAGE][..partial]);
        if partial > 0 {
            disk.read_at(page, origin)?;
        }
        let mut appender = Self::at_page(disk, origin, write_size);
        appender.append(page).map(|()| appender)
    }

    pub fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        if self.write_size == 0 {
            self.disk.write_to_cache(bytes, self.len)?;
            self.len += bytes.len() as u64;
            return Ok(());
        }
        while !bytes.is_empty() {
            let (mut buffer, len) = match self.pending.take() {
                Some(pending) => pending,
                None => (self.pool.take(0)?, 0),
            };
            let now = bytes.split_off(..bytes.len().min(buffer.len() - len)).unwrap_or_default();
            let len = len + now.len();
            buffer[len - now.len()..len].copy_from_slice(now);
            self.len += now.len() as u64;
            match len == buffer.len() {
                true => self.send((buffer, 0..len))?,
                false => self.pending = Some((buffer, len)),
            }
        }
        Ok(())
    }

    /// Appends `bytes` of `buffer`, without copying them if they are lined up with the file's pages.
    pub fn append_buffer(&mut self, mut buffer: Buffer, bytes: Range<usize>) -> Result<()> {
        let partial = (self.len % PAGE as u64) as usize;
        let is_worth_it = bytes.len() >= buffer.len() / 4
            && (USUAL_BUFFER / 8..=USUAL_BUFFER).contains(&buffer.len());
        if self.write_size == 0 || bytes.start % PAGE != partial || !is_worth_it {
            return self.append(&buffer[bytes]);
        }
        let pages = bytes.start - partial..bytes.end / PAGE * PAGE;
        if let Some((pending, len)) = self.pending.take() {
            buffer[pages.start..bytes.start].copy_from_slice(&pending[len - partial..len]);
            if len > partial {
                self.send((pending, 0..len - partial))?;
            }
        }
        self.len += (pages.end - bytes.start) as u64;
        self.append(&buffer[pages.end..bytes.end])?;
        self.send((buffer, pages))
    }

    fn send(&mut self, pages: Pages) -> Result<()> {
        if self.writer.is_none() {
            let per_write = (self.write_size / USUAL_BUFFER).max(1);
            let ((queue, queued), disk) = (bounded(per_write), self.disk.clone());
            let thread = thread::Builder::new().name("writer".into());
            let origin = self.origin;
            let thread = thread.spawn(move || write_all(&disk, origin, &queued, per_write));
            self.writer = Some((queue, thread.map_err(Error::no_thread)?));
        }
        match self.writer.as_ref().is_some_and(|(queue, _)| queue.send(pages).is_ok()) {
            true => Ok(()),
            // Only a failure ends the writer early.
            false => self.stop_writer(),
        }
    }

    fn stop_writer(&mut self) -> Result<()> {
        let Some((queue, thread)) = self.writer.take() else { return Ok(()) };
        drop(queue);
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Writes what is left. The file can then be written anywhere, through the cache.
    pub fn finish(&mut self) -> Result<()> {
        self.stop_writer()?;
        if let Some((buffer, len)) = self.pending.take() {
            self.disk.write_at(&buffer[..len], self.len - len as u64)?;
        }
        self.write_size = 0;
        Ok(())
    }
}

impl Drop for Appender {
    fn drop(&mut self) {
        // The job has failed already if the writer still runs.
        let _ = self.stop_writer();
    }
}

/// Writes the queued pages from `offset` on, `per_write` buffers to a system call.
fn write_all(
    disk: &Disk,
    mut offset: u64,
    queued: &Receiver<Pages>,
    per_write: usize,
) -> Result<()> {
    disk.bypass_cache(true)?;
    loop {
        let buffers: Vec<Pages> = queued.iter().take(per_write).collect();
        let parts: Vec<&[u8]> =
            buffers.iter().map(|(buffer, pages)| &buffer[pages.clone()]).collect();
        if parts.is_empty() {
            return disk.bypass_cache(false);
        }
        match disk.write_vectored_at(&parts, offset) {
            // Some file systems accept the flag and then refuse the writes.
            Err(error)
                if error.io_error().is_some_and(|it| it.kind() == io::ErrorKind::InvalidInput) =>
            {
                disk.bypass_cache(false)?;
                disk.write_vectored_at(&parts, offset)?;
            }
            outcome => outcome?,
        }
        offset += parts.iter().map(|part| part.len() as u64).sum::<u64>();
    }
}
