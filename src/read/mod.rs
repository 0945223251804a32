//! From the inputs to chunks of whole records.

mod batch;
mod decompress;
mod lines;
mod reader;
mod stream;

use std::collections::VecDeque;
use std::io::Read;
use std::sync::{Arc, OnceLock};

pub use batch::{Batch, Footprint};
pub use decompress::MIN_DECODER_MEMORY;
pub use lines::line_ends;
pub use reader::{Envelope, Reader};
pub use stream::{Stream, StreamOptions};

use crate::codec::Codec;
use crate::describe::{Description, sniff};
use crate::error::{Error, Place, Result};
use crate::record::Framing;
use crate::storage::{self, FileId, Input};

/// Records as they were read, and where they came from.
pub struct Chunk {
    pub batch: Batch,
    origins: Vec<Origin>,
}

/// The record `first` of a chunk, and those after it, are the records of `file` from `number` on.
struct Origin {
    first: usize,
    file: Arc<str>,
    number: u64,
}

impl Chunk {
    pub fn new(batch: Batch) -> Self {
        Self { batch, origins: Vec::new() }
    }

    /// Empties the chunk, and undoes any growth beyond `capacity`.
    pub fn reset(&mut self, capacity: usize) -> Result<()> {
        self.origins.clear();
        self.batch.reset(capacity)
    }

    /// Adds to `error` the file and place of the record that was read as number `at` of the chunk.
    pub fn locate(&self, error: Error, at: usize) -> Error {
        let Some(origin) = self.origins.iter().rfind(|origin| origin.first <= at) else {
            return error;
        };
        let number = origin.number + (at - origin.first) as u64;
        error.in_file(&origin.file).at(match self.batch.footprint().framing {
            Framing::Fixed(_) => Place::Record(number),
            Framing::Lines(_) => Place::Line(number),
        })
    }
}

/// What can be known of an input before its records are read.
#[derive(Clone, Debug)]
pub struct Facts {
    pub name: String,
    pub id: Option<FileId>,
    pub is_file: bool,
    pub codec: Option<Codec>,
    pub stored_len: Option<u64>,
    pub body_len: Option<u64>,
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
    options: StreamOptions,
    waiting: VecDeque<Waiting<'a>>,
    reading: Option<(Reader<'a>, bool)>,
    bytes_read: u64,
    /// The records that are still wanted.
    wanted: u64,
}

struct Waiting<'a> {
    input: Input<'a>,
    /// The reader of an input that cannot be opened again.
    opened: Option<Reader<'a>>,
    id: Option<FileId>,
    is_first: bool,
}

impl<'a> Inputs<'a> {
    /// Looks at every input that is a file, so that a bad one is refused before any work.
    /// `first` is the stream of the first input, which `description` was made from.
    pub fn new(
        first: Stream<'a>,
        inputs: Vec<Input<'a>>,
        description: Arc<Description>,
        options: StreamOptions,
    ) -> Result<Self> {
        if inputs.iter().filter(|input| input.is_stdin()).count() > 1 {
            return Err(Error::usage("standard input is named twice").remedy("give - once"));
        }
        let (mut first, mut facts, mut waiting) = (Some(first), Vec::new(), VecDeque::new());
        let mut surround = Surround::default();
        for mut input in inputs {
            let (is_first, is_file) = (first.is_some(), input.is_file()?);
            let stream = match first.take() {
                None if is_file => Some(Stream::open(&mut input, &options, false)?),
                first => first,
            };
            let mut reader =
                stream.map(|stream| Reader::new(stream, description.clone())).transpose()?;
            let id = match &reader {
                None if input.is_stdin() => input.open(&options.gate, 1)?.id,
                _ => reader.as_ref().and_then(|reader| reader.stream.id),
            };
            if let Some(reader) = reader.as_mut().filter(|_| is_first) {
                surround.header = std::mem::take(&mut reader.envelope.header);
            }
            facts.push(Facts {
                name: input.name().into(),
                id,
                is_file,
                codec: Codec::of(input.name()).0,
                stored_len: reader.as_ref().and_then(|reader| reader.stream.stored_len),
                body_len: reader.as_ref().and_then(Reader::body_len),
            });
            waiting.push_back(Waiting { input, opened: reader.filter(|_| !is_file), id, is_first });
        }
        Ok(Self {
            facts,
            surround: surround.into(),
            description,
            options,
            waiting,
            reading: None,
            bytes_read: 0,
            wanted: u64::MAX,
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

    /// The most memory that decompressing any one input takes.
    pub fn decoder_memory(&self) -> usize {
        let each = self.facts.iter().filter_map(|facts| facts.codec);
        each.map(|codec| codec.decoder_memory(self.options.window)).max().unwrap_or(0)
    }

    /// The memory that an open input holds to look ahead.
    pub fn lookahead_memory(&self) -> usize {
        let Description { header, trailer, is_guessed, ref layout, .. } = *self.description;
        2 * (header + trailer) + if is_guessed || layout.is_lines() { sniff::SAMPLE } else { 0 }
    }

    /// Each input on its own, for merging.
    pub fn separate(self) -> impl Iterator<Item = Self> {
        let Self { facts, surround, description, options, waiting, .. } = self;
        facts.into_iter().zip(waiting).map(move |(facts, waiting)| Self {
            facts: vec![facts],
            surround: surround.clone(),
            description: description.clone(),
            options: options.clone(),
            waiting: [waiting].into(),
            reading: None,
            bytes_read: 0,
            wanted: u64::MAX,
        })
    }

    /// The same inputs again, unread, if all of them are files.
    pub fn again(&self) -> Option<Self> {
        let copy = |waiting: &Waiting<'a>| {
            Some(Waiting { input: waiting.input.again()?, opened: None, ..*waiting })
        };
        Some(Self {
            facts: self.facts.iter().all(|facts| facts.is_file).then(|| self.facts.clone())?,
            surround: self.surround.clone(),
            description: self.description.clone(),
            options: self.options.clone(),
            waiting: self.waiting.iter().map(copy).collect::<Option<_>>()?,
            reading: None,
            bytes_read: 0,
            wanted: u64::MAX,
        })
    }

    /// Up to `most` records, spread from the first to the last and each read on demand. `None`
    /// unless the inputs are one uncompressed file of records of one size.
    pub fn sample(
        &self,
        most: u64,
    ) -> Result<Option<impl Iterator<Item = Result<Vec<u8>>> + use<'_, 'a>>> {
        let (
            [facts @ Facts { is_file: true, codec: None, .. }],
            Framing::Fixed(size),
            Some(mut input),
        ) = (
            &self.facts[..],
            self.description.layout.framing,
            self.waiting.front().and_then(|waiting| waiting.input.again()),
        )
        else {
            return Ok(None);
        };
        let Some((stored, body)) = facts.stored_len.zip(facts.body_len) else { return Ok(None) };
        let mut source = input.open(&self.options.gate, 1)?;
        if source.id != facts.id {
            return Err(storage::changed().in_file(&facts.name));
        }
        source.skip(stored - body - self.description.trailer as u64);

        let (records, mut next) = (body / size as u64, 0);
        let count = most.min(records);
        Ok(Some((0..count).map(move |at| {
            let number = at * (records - 1) / (count - 1).max(1);
            source.skip((number - next) * size as u64);
            next = number + 1;
            let mut record = vec![0; size];
            let read = source.read_exact(&mut record);
            read.map(|()| record).map_err(|cause| Error::io("read", cause).in_file(&facts.name))
        })))
    }

    pub fn is_done(&self) -> bool {
        self.reading.is_none() && self.waiting.is_empty() || self.wanted == 0
    }

    pub fn stop_after(&mut self, records: u64) {
        self.wanted = records;
    }

    /// The bytes of the records given out so far.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// Empties `chunk`, whose usual size is `capacity`, and fills it. False at the end.
    pub fn refill(&mut self, chunk: &mut Chunk, capacity: usize) -> Result<bool> {
        if self.is_done() {
            return Ok(false);
        }
        chunk.reset(capacity)?;
        self.fill(chunk, self.wanted.try_into().unwrap_or(usize::MAX))?;
        self.wanted -= chunk.batch.count() as u64;
        Ok(true)
    }

    /// Appends at most `most` records, until `chunk` is full or the inputs end.
    pub fn fill(&mut self, chunk: &mut Chunk, most: usize) -> Result<()> {
        let goal = chunk.batch.count().saturating_add(most);
        while let Some((mut reader, is_first)) = self.next_reader()? {
            let (wanted, len) = (goal - chunk.batch.count(), chunk.batch.bytes().len());
            reader.fill(chunk, wanted)?;
            self.bytes_read += (chunk.batch.bytes().len() - len) as u64;
            if !reader.is_done() {
                self.reading = Some((reader, is_first));
                break;
            }
            if is_first {
                let Envelope { trailer, end_mark, .. } = reader.envelope;
                self.surround.tail.get_or_init(|| (trailer.unwrap_or_default(), end_mark));
            }
        }
        Ok(())
    }

    fn next_reader(&mut self) -> Result<Option<(Reader<'a>, bool)>> {
        if self.reading.is_some() {
            return Ok(self.reading.take());
        }
        let Some(Waiting { mut input, opened, id, is_first }) = self.waiting.pop_front() else {
            return Ok(None);
        };
        if let Some(reader) = opened {
            return Ok(Some((reader, is_first)));
        }
        let stream = Stream::open(&mut input, &self.options, true)?;
        if id.is_some() && stream.id != id {
            return Err(storage::changed().in_file(input.name()));
        }
        let mut reader = Reader::new(stream, self.description.clone())?;
        reader.envelope.header = Vec::new();
        Ok(Some((reader, is_first)))
    }
}
