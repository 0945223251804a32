//! From the inputs to chunks of whole records.
//!
//! A `Stream` gives the bytes of one input, decompressed. A `Reader` sets its header and trailer
//! aside, and cuts the rest where records end; each framing has a file for that. [`Inputs`] reads
//! several inputs as one.

mod chunk;
mod decompress;
mod delimited;
mod fault;
mod fixed;
mod footer;
mod lines;
mod prefixed;
mod reader;
mod sample;
mod slice;
mod stream;
mod text;

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

pub use chunk::{Chunk, Origin, Unread};
pub use decompress::MIN_DECODER_MEMORY;
pub use fault::Fault;
pub use lines::line_ends;
pub use reader::{Envelope, Reader};
pub use slice::Slice;
pub use stream::{Stream, StreamOptions};

use crate::codec::Codec;
use crate::describe::{Description, Sources, sniff};
use crate::error::{Error, Result};
use crate::storage::{self, FileId, Input};

/// A stream is read in slices that fit the cache, where the search for records then finds them.
const SLICE: usize = 256 << 10;

/// What can be known of an input before its records are read.
#[derive(Clone, Debug)]
pub struct Facts {
    pub name: String,
    pub id: Option<FileId>,
    pub is_file: bool,
    pub codec: Option<Codec>,
    pub stored_len: Option<u64>,
    pub body_len: Option<u64>,
    /// Where its records start, once it is decompressed.
    pub start: u64,
    is_read_by_workers: bool,
}

/// The first input's header, and its trailer and end mark once those have been read.
#[derive(Debug, Default)]
pub struct Surround {
    pub header: Vec<u8>,
    pub tail: OnceLock<(Vec<u8>, Vec<u8>)>,
}

/// Several inputs, read as one. At most one is open at a time.
pub struct Inputs<'a> {
    pub facts: Vec<Facts>,
    pub surround: Arc<Surround>,
    pub description: Arc<Description>,
    /// The size of a record, or the mean size of the first few.
    pub mean_record: usize,
    pub options: StreamOptions,
    waiting: VecDeque<Waiting<'a>>,
    reading: Option<(Reader<'a>, bool)>,
}

struct Waiting<'a> {
    input: Input<'a>,
    /// The reader of an input that cannot be opened again.
    opened: Option<Reader<'a>>,
    id: Option<FileId>,
    is_first: bool,
    /// The part of it that is read, if not all is.
    slice: Option<Slice>,
}

impl<'a> Inputs<'a> {
    /// Looks at every input that is a file, so that a bad one is refused before any work.
    /// `first` is the stream of the first input, which `description` was made from.
    pub fn new(
        mut first: Stream<'a>,
        inputs: Vec<Input<'a>>,
        description: Arc<Description>,
        options: StreamOptions,
    ) -> Result<Self> {
        if inputs.iter().filter(|input| input.is_stdin()).count() > 1 {
            return Err(Error::usage("standard input is named twice").remedy("give - once"));
        }
        let sources = &mut Sources { first: &mut first, inputs: &inputs, options: &options };
        description.examine_all(sources)?;
        let (mut first, mut facts, mut waiting) = (Some(first), Vec::new(), VecDeque::new());
        let (mut surround, mut lacks_header, mut mean_record) = (Surround::default(), true, None);
        for mut input in inputs {
            let (is_first, is_file) = (first.is_some(), input.is_file()?);
            let stream = match first.take() {
                None if is_file => Some(Stream::open(&mut input, &options, false)?),
                first => first,
            };
            let mut reader = stream
                .map(|stream| Reader::new(stream, description.clone(), lacks_header))
                .transpose()?;
            let id = match &reader {
                None if input.is_stdin() => input.open(&options.gate)?.id,
                _ => reader.as_ref().and_then(|reader| reader.stream.id),
            };
            if let Some(reader) = reader.as_mut().filter(|_| lacks_header) {
                // An empty file of delimited text leaves it to the next one to name the columns.
                lacks_header = description.header > 0
                    && description.table.is_some()
                    && reader.body_len() == Some(0)
                    && reader.first_place == Some(1);
                surround.header = std::mem::take(&mut reader.envelope.header);
            }
            if let Some(reader) = reader.as_mut().filter(|_| mean_record.is_none()) {
                mean_record = reader.mean_record()?;
            }
            facts.push(Facts {
                name: input.name().into(),
                id,
                is_file,
                codec: reader.as_ref().map_or(options.codec_of(input.name()), |it| it.stream.codec),
                is_read_by_workers: reader.as_ref().is_some_and(|it| it.is_read_by_workers),
                stored_len: reader.as_ref().and_then(|reader| reader.stream.stored_len),
                start: reader.as_ref().map_or(0, |reader| reader.stream.position),
                body_len: reader.as_ref().and_then(Reader::body_len),
            });
            waiting.push_back(Waiting {
                input,
                opened: reader.filter(|_| !is_file),
                id,
                is_first,
                slice: None,
            });
        }
        Ok(Self {
            facts,
            surround: surround.into(),
            mean_record: mean_record.unwrap_or(sniff::SAMPLE),
            description,
            options,
            waiting,
            reading: None,
        })
    }

    /// The bytes of all the records, if known.
    pub fn body_len(&self) -> Option<u64> {
        self.facts.iter().map(|facts| facts.body_len).sum()
    }

    /// The bytes that `Gate::input_bytes` will reach, if known.
    pub fn stored_len(&self) -> Option<u64> {
        self.facts.iter().map(|facts| facts.stored_len).sum()
    }

    /// Whether the reader thread only marks chunks out, and leaves the reading to the workers.
    pub fn are_read_by_workers(&self) -> bool {
        let is_left = |it: &Facts| it.is_file && it.codec.is_none() && it.is_read_by_workers;
        self.options.defers_reads && self.facts.iter().all(is_left)
    }

    /// The most memory that decompressing any one input takes.
    pub fn decoder_memory(&self) -> usize {
        let each = self.facts.iter().filter_map(|facts| facts.codec);
        each.map(|codec| codec.decoder_memory(self.options.window)).max().unwrap_or(0)
    }

    /// The memory that an open input holds to look ahead.
    pub fn lookahead_memory(&self) -> usize {
        let Description { header, trailer, ref layout, .. } = *self.description;
        let has_pipe = self.facts.iter().any(|facts| !facts.is_file);
        let is_sampled = has_pipe || layout.framing.size().is_none();
        2 * (header + trailer) + if is_sampled { sniff::SAMPLE } else { 0 }
    }

    /// Whether all are files, and there are descriptors for each thread to have one open.
    pub fn can_be_open_together(&self) -> bool {
        self.options.defers_reads && self.facts.iter().all(|facts| facts.is_file)
    }

    /// Each input on its own, for merging.
    pub fn separate(mut self) -> impl Iterator<Item = Self> {
        let mut each: Vec<Self> =
            (0..self.facts.len()).rev().map(|at| self.split_off(at)).collect();
        std::iter::from_fn(move || each.pop())
    }

    /// The inputs in at most `count` groups of neighbours, of about the same stored size.
    pub fn divide(mut self, count: usize) -> impl Iterator<Item = Self> {
        let (mut groups, mut left) = (Vec::new(), self.stored_len().unwrap_or(0));
        for remaining in (2..=count.min(self.facts.len())).rev() {
            let (mut start, mut len) = (self.facts.len(), 0);
            // Each of the groups before this one keeps an input.
            while start >= remaining && (len < left / remaining as u64 || start == self.facts.len())
            {
                start -= 1;
                len += self.facts[start].stored_len.unwrap_or(0);
            }
            groups.push(self.split_off(start));
            left = left.saturating_sub(len);
        }
        groups.into_iter().chain([self]).rev()
    }

    /// Takes away the inputs from number `start` on, before any is read.
    fn split_off(&mut self, start: usize) -> Self {
        Self {
            facts: self.facts.drain(start..).collect(),
            surround: self.surround.clone(),
            mean_record: self.mean_record,
            description: self.description.clone(),
            options: self.options.clone(),
            waiting: self.waiting.drain(start..).collect(),
            reading: None,
        }
    }

    /// The same inputs again, unread, if all of them are files.
    pub fn again(&self) -> Option<Self> {
        let copy = |waiting: &Waiting<'a>| {
            Some(Waiting {
                input: waiting.input.again()?,
                opened: None,
                slice: waiting.slice.clone(),
                ..*waiting
            })
        };
        Some(Self {
            facts: self.facts.iter().all(|facts| facts.is_file).then(|| self.facts.clone())?,
            surround: self.surround.clone(),
            mean_record: self.mean_record,
            description: self.description.clone(),
            options: self.options.clone(),
            waiting: self.waiting.iter().map(copy).collect::<Option<_>>()?,
            reading: None,
        })
    }

    pub fn is_done(&self) -> bool {
        self.reading.is_none() && self.waiting.is_empty()
    }

    /// Appends whole records to `chunk`, until it has about `goal` bytes or the inputs end. If
    /// `wanted` is given, it takes no more records than that, and counts it down.
    pub fn fill(
        &mut self,
        chunk: &mut Chunk,
        goal: usize,
        mut wanted: Option<&mut u64>,
    ) -> Result<()> {
        while let Some((mut reader, is_first)) = self.next_reader()? {
            reader.fill(chunk, goal, wanted.as_deref_mut())?;
            if chunk.fault.is_some() {
                self.waiting.clear();
            } else if !reader.is_done() {
                self.reading = Some((reader, is_first));
                break;
            } else {
                if is_first {
                    let Envelope { trailer, end_mark, .. } = reader.envelope;
                    self.surround.tail.get_or_init(|| (trailer.unwrap_or_default(), end_mark));
                }
                // An extent keeps its file open, and a chunk of many files could use up all descriptors.
                if !self.waiting.is_empty() {
                    chunk.bytes()?;
                }
            }
        }
        Ok(())
    }

    fn next_reader(&mut self) -> Result<Option<(Reader<'a>, bool)>> {
        if self.reading.is_some() {
            return Ok(self.reading.take());
        }
        let Some(Waiting { mut input, opened, id, is_first, slice }) = self.waiting.pop_front()
        else {
            return Ok(None);
        };
        if let Some(reader) = opened {
            return Ok(Some((reader, is_first)));
        }
        let mut stream = Stream::open(&mut input, &self.options, true)?;
        if id.is_some() && stream.id != id {
            return Err(storage::changed().in_file(input.name()));
        }
        if !input.is_file()? {
            self.description.examine_pipe(&mut stream)?;
        }
        let mut reader = Reader::new(stream, self.description.clone(), false)?;
        slice.map(|slice| reader.skip_to(slice, &self.options)).transpose()?;
        Ok(Some((reader, is_first)))
    }
}
