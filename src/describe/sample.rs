//! Samples of the inputs, from which a layout is settled and against which it is checked.
//!
//! An input is looked at through a window that holds about [`SAMPLE`] bytes of whole records. If the
//! window shows nothing of use, it moves on. A file is opened for this on its own, and read as far as
//! need be. A pipe can be read only once, so the window stays within what the stream can hold.
//!
//! None of the limits depends on the memory budget, because what is recognised shapes the output.

use super::sniff::{SAMPLE, byte_order_mark};
use crate::error::Result;
use crate::read::{Stream, StreamOptions};
use crate::record::{Framing, Prefix};
use crate::storage::Input;

/// How far into a pipe the window moves.
const PIPE_LOOKAHEAD: usize = 2 << 20;

/// How many windows of a file are looked at in vain before the search ends.
const MOST_WINDOWS: usize = 1024;

/// Fewer low-values or high-values in a row than this may well be part of some numbers.
const LEAST_PADDING: usize = 256;

/// Some records of an input, without its header and trailer. The last may be cut short.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub bytes: &'a [u8],
    /// Whether it starts with the input's first record, and whether it ends with the last.
    pub is_first: bool,
    pub is_last: bool,
}

impl<'a> Sample<'a> {
    /// The sample without long stretches of padding at its ends. It still starts with a record of
    /// `size` bytes.
    pub fn without_padding(self, size: usize) -> Self {
        let long = |len: usize| if len < LEAST_PADDING { 0 } else { len };
        let is_filler = |byte: &&u8| matches!(byte, 0 | 0xff);
        let before = long(self.bytes.iter().take_while(is_filler).count()) / size * size;
        let rest = &self.bytes[before..];
        let after = long(rest.iter().rev().take_while(is_filler).count());
        Self { bytes: &rest[..rest.len() - after], is_first: self.is_first && before == 0, ..self }
    }

    /// The data of each record, without line end or length. Empty lines are left out.
    pub fn bodies(self, framing: Framing) -> Box<dyn Iterator<Item = &'a [u8]> + 'a> {
        match framing {
            Framing::Fixed(size) => Box::new(self.bytes.chunks(size)),
            Framing::Prefixed(prefix) => Box::new(prefix.bodies(self.bytes)),
            Framing::Delimited(dialect) => self.bodies(Framing::Lines(dialect.line_ends)),
            Framing::Lines(ends) => {
                let whole = ends.find(self.bytes).next_back().unwrap_or(0);
                let lines = framing.split(self.bytes).map(move |line| ends.body(line));
                Box::new(lines.chain([&self.bytes[whole..]]).filter(|line| !line.is_empty()))
            }
        }
    }
}

/// Whether `bytes` are all low-values or all high-values, as the unused part of a data set is.
pub fn is_padding(bytes: &[u8]) -> bool {
    let is_uniform = || bytes[1..] == bytes[..bytes.len() - 1];
    bytes.first().is_none_or(|byte| matches!(byte, 0 | 0xff) && is_uniform())
}

/// The outcome of looking through an input for something.
pub enum Search<T> {
    Found(T),
    Absent,
    /// It is not in the part that could be looked at.
    Unfinished,
}

/// Where the records of an input are.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub framing: Framing,
    /// In bytes, or in lines.
    pub header: usize,
    pub trailer: usize,
}

/// An input that is open to be looked at.
pub struct Source<'s, 'a> {
    pub stream: &'s mut Stream<'a>,
    /// Whether the job opens the input again, so that this stream may be used up.
    pub is_own: bool,
}

impl Source<'_, '_> {
    /// The first thing that `look` finds in a window that is not padding. Unless the search
    /// `is_thorough`, windows of padding count towards its limit too.
    pub fn search<T>(
        &mut self,
        mut shape: Shape,
        is_thorough: bool,
        mut look: impl FnMut(Sample) -> Option<T>,
    ) -> Result<Search<T>> {
        if matches!(shape.framing, Framing::Lines(_) | Framing::Delimited(_)) {
            let sample = first_lines(self.stream.peek(SAMPLE)?, shape);
            if sample.is_last || sample.bytes.is_empty() || !is_padding(sample.bytes) {
                let found = Some(sample).filter(|it| !is_padding(it.bytes)).and_then(look);
                let otherwise = if sample.is_last { Search::Absent } else { Search::Unfinished };
                return Ok(found.map_or(otherwise, Search::Found));
            }
            // Padding has no lines to count, so the window moves over it by bytes.
            (shape.header, shape.trailer) = (0, 0);
        }
        let (mut start, mut windows, mut is_first) = (shape.header, 0, true);
        while windows < MOST_WINDOWS && (self.is_own || start <= shape.header + PIPE_LOOKAHEAD) {
            if self.is_own {
                self.stream.discard(std::mem::take(&mut start))?;
            }
            let ahead = self.stream.peek(start + SAMPLE + shape.trailer + 1)?;
            let data = ahead.get(start..ahead.len().saturating_sub(shape.trailer)).unwrap_or(&[]);
            let is_last = data.len() <= SAMPLE;
            let sample = Sample { bytes: &data[..data.len().min(SAMPLE)], is_first, is_last };
            let is_padding = is_padding(sample.bytes);
            if let Some(found) = (!is_padding).then(|| look(sample)).flatten() {
                return Ok(Search::Found(found));
            }
            match stride(shape.framing, sample.bytes).filter(|_| !is_last) {
                Some(stride) => start += stride,
                None => return Ok(Search::Absent),
            }
            windows += usize::from(!(is_padding && is_thorough));
            is_first = false;
        }
        Ok(Search::Unfinished)
    }
}

/// How far a window moves so that it starts with a record again. `None` if no record can be found.
fn stride(framing: Framing, window: &[u8]) -> Option<usize> {
    match framing {
        Framing::Fixed(size) => Some(size * (SAMPLE / size).max(1)),
        // The prefix of a block has the same form as that of a record.
        Framing::Prefixed(Prefix::Bdw { .. }) => Prefix::Rdw.ends(window).last(),
        Framing::Prefixed(prefix) => prefix.ends(window).last(),
        Framing::Lines(_) | Framing::Delimited(_) => is_padding(window).then_some(SAMPLE),
    }
}

/// The lines among the first bytes of a text file that are neither header nor trailer.
pub fn first_lines(start: &[u8], shape: Shape) -> Sample<'_> {
    let is_last = start.len() < SAMPLE;
    let mut bytes = &start[byte_order_mark(start).map_or(0, |(_, len)| len)..];
    if let Framing::Lines(ends) = shape.framing {
        if let Some(last) = shape.header.checked_sub(1) {
            bytes = &bytes[ends.find(bytes).nth(last).unwrap_or(bytes.len())..];
        }
        if let Some(last) = shape.trailer.checked_sub(1).filter(|_| is_last) {
            let mut starts = ends.find(bytes).rev().filter(|start| *start < bytes.len());
            bytes = &bytes[..starts.nth(last).unwrap_or(0)];
        }
    }
    Sample { bytes, is_first: true, is_last }
}

/// The inputs of a job, before any is read.
pub struct Sources<'s, 'a> {
    /// The stream of the first input, which is only peeked at.
    pub first: &'s mut Stream<'a>,
    pub inputs: &'s [Input<'a>],
    pub options: &'s StreamOptions,
}

impl<'a> Sources<'_, 'a> {
    /// The first result that `visit` has for an input. Pipes after the first input are passed over:
    /// what writes to them may be waiting until the earlier inputs have been read.
    pub fn find_map<T>(
        &mut self,
        mut visit: impl FnMut(Source<'_, 'a>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        for (at, input) in self.inputs.iter().enumerate() {
            let found = match (input.is_file()?, input.again()) {
                (true, Some(mut file)) => {
                    let stream = &mut Stream::open(&mut file, self.options, false)?;
                    visit(Source { stream, is_own: true })
                }
                _ if at == 0 => visit(Source { stream: self.first, is_own: false }),
                _ => Ok(None),
            };
            if let Some(found) = found.map_err(|error| error.in_file(input.name()))? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// What `read` makes of the first input that is not empty, or else of the very first.
    pub fn read_first_filled<T>(&mut self, read: impl Fn(&mut Stream) -> Result<T>) -> Result<T> {
        let mut found = None;
        if self.first.peek(1)?.is_empty() {
            found = self.find_map(|Source { stream, .. }| {
                let is_empty = stream.peek(1)?.is_empty();
                (!is_empty).then(|| read(stream)).transpose()
            })?;
        }
        found.map_or_else(|| read(self.first).map_err(|it| it.in_file(&self.first.name)), Ok)
    }
}
