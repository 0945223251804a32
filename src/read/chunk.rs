//! Whole records as they were read, and where they came from.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::{Fault, SLICE};
use crate::error::Result;
use crate::storage::{Buffer, Extent, PAGE};

/// The first `len` bytes of `buffer` are the records. The rest is for whoever prepares them.
pub struct Chunk {
    pub buffer: Buffer,
    pub len: usize,
    pub origins: Vec<Origin>,
    pub unread: Unread,
    /// What is wrong with the record after the last, at which reading has stopped.
    pub fault: Option<Fault>,
}

/// A stretch of a chunk that comes from one input.
#[derive(Clone)]
pub struct Origin {
    pub bytes: Range<usize>,
    pub file: Arc<str>,
    /// Where the stretch starts in the input, once that is decompressed.
    pub offset: u64,
    /// If it has the input's first record, the number of that record or line, from 1.
    pub first_place: Option<u64>,
}

/// Parts of a chunk that have only been marked out. The worker that takes the chunk reads them, so
/// that no single thread has to copy every byte of a file.
#[derive(Default)]
pub struct Unread(VecDeque<(Extent, u64, Range<usize>)>);

impl Unread {
    /// Notes that `bytes` of the chunk are the start of `extent`.
    pub fn push(&mut self, extent: Extent, bytes: Range<usize>) {
        extent.announce();
        self.0.push_back((extent, 0, bytes));
    }

    /// Reads whatever of `chunk[..end]` is still unread.
    pub fn read_through(&mut self, chunk: &mut [u8], end: usize) -> Result<()> {
        while let Some((extent, done, bytes)) = self.0.front_mut().filter(|it| it.2.start < end) {
            let part = bytes.start..bytes.end.min(end);
            extent.read_part(*done, &mut chunk[part.clone()])?;
            (*done, bytes.start) = (*done + part.len() as u64, part.end);
            if bytes.start == bytes.end {
                self.0.pop_front();
            }
        }
        Ok(())
    }
}

impl Chunk {
    pub fn new(buffer: Buffer) -> Self {
        Self { buffer, len: 0, origins: Vec::new(), unread: Unread::default(), fault: None }
    }

    /// The records, once all are read.
    pub fn bytes(&mut self) -> Result<&[u8]> {
        self.unread.read_through(&mut self.buffer, self.len)?;
        Ok(&self.buffer[..self.len])
    }

    /// Makes the buffer hold `len` bytes and a little more, and keeps the first `keep`.
    pub fn grow_to(&mut self, len: usize, keep: usize) -> Result<()> {
        if self.buffer.len() < len + Self::SPARE {
            let mut larger = Buffer::new((len + Self::SPARE).next_multiple_of(PAGE))?;
            larger[..keep].copy_from_slice(&self.buffer[..keep]);
            self.buffer = larger;
        }
        Ok(())
    }

    /// Where to read more, when `begun` bytes of a record follow the whole ones. `None` once the
    /// chunk has reached its `goal`. Until it has one record, the buffer grows instead.
    pub(super) fn next_slice(&mut self, begun: usize, goal: usize) -> Result<Option<Range<usize>>> {
        let start = self.len + begun;
        // Slices keep to whole UTF-16 characters.
        let mut len = goal.saturating_sub(start).min(SLICE) & !1;
        if len == 0 && self.len == 0 {
            len = begun.max(PAGE) & !1;
            self.grow_to(start + len, start)?;
        }
        Ok((len > 0).then_some(start..start + len))
    }

    /// What is always left of the buffer after the records.
    pub const SPARE: usize = 128;
}
