//! Reads the records of one input, and sets its header and trailer aside.

use std::sync::Arc;

use super::stream::Stream;
use super::{Chunk, Origin, delimited, fixed, lines, prefixed, text};
use crate::describe::{Description, sniff};
use crate::error::{Error, Result};
use crate::options::{HEADER, TRAILER};
use crate::record::{Framing, Prefix};

/// The bytes around the records of an input.
#[derive(Clone, Debug, Default)]
pub struct Envelope {
    /// Any byte-order mark, then the header.
    pub header: Vec<u8>,
    /// Known once the end of the input is in sight.
    pub trailer: Option<Vec<u8>>,
    /// A final Ctrl-Z.
    pub end_mark: Vec<u8>,
}

pub struct Reader<'a> {
    pub stream: Stream<'a>,
    pub description: Arc<Description>,
    pub envelope: Envelope,
    /// Whether the header is wanted. Only that of the first input goes to the output.
    keeps_header: bool,
    /// The number of the first record or line after the header, until that has been read.
    pub(super) first_place: Option<u64>,
    /// Where the records start in the input.
    pub(super) start: u64,
    /// Whether the ends of chunks can be found without reading what lies between them.
    pub(super) is_read_by_workers: bool,
    /// The records that a `.npy` header promises.
    pub(super) promised: Option<u64>,
    /// The ending of the latest line, for a last line that lacks one.
    pub(super) last_ending: Vec<u8>,
    /// The bytes of the current block of `bdw` records that are in no chunk yet.
    pub(super) left_in_block: usize,
    /// Another prefix than the stated one that fits the first records, for an error to name.
    pub(super) likelier_prefix: Option<Prefix>,
}

impl<'a> Reader<'a> {
    /// Reads up to the first record, and refuses whatever can be seen to be wrong from there.
    pub fn new(
        stream: Stream<'a>,
        description: Arc<Description>,
        keeps_header: bool,
    ) -> Result<Self> {
        let framing = description.layout.framing;
        let mut reader = Self {
            stream,
            description,
            envelope: Envelope::default(),
            keeps_header,
            first_place: Some(1),
            start: 0,
            is_read_by_workers: !matches!(framing, Framing::Prefixed(_)),
            promised: None,
            last_ending: Vec::new(),
            left_in_block: 0,
            likelier_prefix: None,
        };
        match framing {
            Framing::Fixed(size) => fixed::start(&mut reader, size),
            Framing::Lines(ends) => lines::start(&mut reader, ends),
            Framing::Delimited(dialect) => delimited::start(&mut reader, dialect),
            Framing::Prefixed(prefix) => prefixed::start(&mut reader, prefix),
        }
        .map_err(|error| error.in_file(&reader.stream.name))?;
        reader.start = reader.stream.position;
        if !keeps_header {
            reader.envelope.header = Vec::new();
        }
        Ok(reader)
    }

    /// Appends whole records to `chunk`, up to the length `goal`, and takes them off `wanted` if
    /// that is given. An empty chunk gets at least one, however long it is.
    pub fn fill(&mut self, chunk: &mut Chunk, goal: usize, wanted: Option<&mut u64>) -> Result<()> {
        let (start, offset) = (chunk.len, self.stream.position);
        match self.description.layout.framing {
            Framing::Fixed(size) => fixed::fill(self, chunk, size, goal, wanted),
            Framing::Lines(ends) => text::fill(self, chunk, ends, goal, wanted),
            Framing::Delimited(dialect) => text::fill(self, chunk, dialect, goal, wanted),
            Framing::Prefixed(prefix) => prefixed::fill(self, chunk, prefix, goal, wanted),
        }
        .map_err(|error| error.in_file(&self.stream.name))?;
        let (file, first_place) = (self.stream.name.clone(), self.first_place.take());
        chunk.origins.push(Origin { bytes: start..chunk.len, file, offset, first_place });
        Ok(())
    }

    /// Whether `fill` has given every record.
    pub fn is_done(&self) -> bool {
        self.envelope.trailer.is_some() && self.stream.remaining() == Some(0)
    }

    /// The bytes of records still to read, if known. With text it may be a little off.
    pub fn body_len(&self) -> Option<u64> {
        let is_binary = self.description.layout.framing.line_ends().is_none();
        let is_held_back = is_binary && self.envelope.trailer.is_none();
        self.stream
            .remaining()
            .map(|len| len - if is_held_back { self.description.trailer as u64 } else { 0 })
    }

    /// The mean size of the next few records, if there are any.
    pub fn mean_record(&mut self) -> Result<Option<usize>> {
        let add = |(len, count), one| (len + one, count + 1);
        let (len, count) = match self.description.layout.framing {
            Framing::Fixed(size) => (size, 1),
            Framing::Prefixed(prefix) => {
                let bodies = prefix.bodies(self.stream.peek(sniff::SAMPLE)?);
                bodies.map(|body| prefix.before() + body.len() + prefix.after()).fold((0, 0), add)
            }
            text => text.split(self.stream.peek(sniff::SAMPLE)?).map(<[u8]>::len).fold((0, 0), add),
        };
        Ok(usize::checked_div(len, count))
    }

    /// Reads a header that is counted in bytes.
    pub(super) fn take_binary_header(&mut self) -> Result<()> {
        let Description { header, trailer, .. } = *self.description;
        let start = self.stream.position;
        match self.keeps_header {
            true => self.envelope.header = self.stream.take_bytes(header)?,
            false => self.stream.discard(header)?,
        }
        if self.stream.position - start < header as u64
            || self.stream.peek(trailer)?.len() < trailer
        {
            return Err(Error::data("it is shorter than its header and trailer")
                .remedy(format!("check {HEADER} and {TRAILER}")));
        }
        Ok(())
    }

    /// How many of the bytes just `read` are records, and no part of a trailer that is counted in
    /// bytes. A trailer's worth is always ahead, until the end proves it to be the trailer.
    pub(super) fn hold_back_trailer(&mut self, read: &[u8]) -> Result<usize> {
        if self.envelope.trailer.is_some() {
            return Ok(read.len());
        }
        let trailer = self.description.trailer;
        let ahead = self.stream.peek(trailer + 1)?.len();
        let Some(overrun) = trailer.checked_sub(ahead) else { return Ok(read.len()) };
        self.stream.unread(&read[read.len() - overrun..]);
        self.envelope.trailer = Some(std::mem::take(self.stream.rest()));
        Ok(read.len() - overrun)
    }
}
