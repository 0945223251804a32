//! Reads only some of the records of a file, for one task of a job that many machines share.

use std::ops::Range;
use std::path::PathBuf;

use super::{Inputs, Reader, StreamOptions};
use crate::error::Result;
use crate::storage::Input;

/// Whole records of an uncompressed file.
#[derive(Clone)]
pub struct Slice {
    pub path: PathBuf,
    /// They reach the end of the file if they hold its last record.
    pub bytes: Range<u64>,
    /// The number of the first line, if it is known.
    pub first_line: Option<u64>,
}

impl Inputs<'_> {
    /// These inputs, of each of which only its slice is read.
    pub fn sliced(mut self, slices: impl Iterator<Item = Slice>) -> Self {
        for ((facts, waiting), slice) in self.facts.iter_mut().zip(&mut self.waiting).zip(slices) {
            let len = slice.bytes.end - slice.bytes.start;
            facts.body_len = facts.body_len.map(|whole| whole.min(len));
            waiting.slice = Some(slice);
        }
        self
    }
}

impl Reader<'_> {
    /// Goes from the first record of the file to `slice`.
    pub(super) fn skip_to(&mut self, slice: Slice, options: &StreamOptions) -> Result<()> {
        let Slice { path, mut bytes, first_line } = slice;
        let (size, is_last) =
            (self.description.layout.framing.size(), Some(bytes.end) == self.stream.stored_len);
        self.first_place = match size {
            Some(size) => Some(1 + (bytes.start - self.stream.position) / size as u64),
            None => first_line.or(self.first_place),
        };
        self.promised = None;
        match size {
            _ if is_last => {}
            // A reader of fixed records always holds back as many bytes as a trailer has.
            Some(_) => bytes.end += self.description.trailer as u64,
            None => self.envelope.trailer = Some(Vec::new()),
        }
        let source = Input::range(path, bytes.clone()).open(&options.gate)?;
        self.stream.continue_with(source, bytes);
        Ok(())
    }
}
