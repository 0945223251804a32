//! Reads the records of one input, and sets its header and trailer aside.

use std::sync::Arc;

use super::stream::Stream;
use super::{Chunk, Origin, lines};
use crate::describe::{Description, npy, sniff};
use crate::error::{Error, Place, Result};
use crate::record::Framing;
use crate::size::Count;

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
    /// The number of the first record or line after the header, until that has been read.
    pub(super) first_place: Option<u64>,
    /// Where the records start in the input.
    start: u64,
    /// The records that a `.npy` header promises.
    promised: Option<u64>,
    /// The ending of the latest line, for a last line that lacks one.
    pub(super) last_ending: Vec<u8>,
}

impl<'a> Reader<'a> {
    /// Reads up to the first record, and refuses whatever can be seen to be wrong from there.
    pub fn new(stream: Stream<'a>, description: Arc<Description>) -> Result<Self> {
        let envelope = Envelope::default();
        let mut reader = Self {
            stream,
            description,
            envelope,
            first_place: Some(1),
            start: 0,
            promised: None,
            last_ending: Vec::new(),
        };
        match reader.description.layout.framing {
            Framing::Fixed(size) => reader.start_fixed(size),
            Framing::Lines(ends) => lines::start(&mut reader, ends),
        }
        .map_err(|error| error.in_file(&reader.stream.name))?;
        reader.start = reader.stream.position;
        Ok(reader)
    }

    fn start_fixed(&mut self, size: usize) -> Result<()> {
        let Description { header, trailer, ref array, .. } = *self.description;
        if let Some(first) = array {
            let own = npy::Header::read(&mut self.stream)?;
            if !own.same_rows(first) {
                return Err(Error::data(
                    "its dtype or row shape differs from that of the first input",
                )
                .remedy("sort it apart, or convert it"));
            }
            self.promised = Some(own.records);
        }
        self.envelope.header = self.stream.take_bytes(header)?;
        if self.envelope.header.len() < header || self.stream.peek(trailer)?.len() < trailer {
            return Err(Error::data("it is shorter than its header and trailer")
                .remedy("check --header and --trailer"));
        }
        self.body_len().map_or(Ok(()), |len| self.check_length(len, size))
    }

    /// The bytes of records still to read, if known. With lines it may be a little off.
    pub fn body_len(&self) -> Option<u64> {
        let is_held_back = !self.description.layout.is_lines() && self.envelope.trailer.is_none();
        self.stream
            .remaining()
            .map(|len| len - if is_held_back { self.description.trailer as u64 } else { 0 })
    }

    /// The mean size of the next few records, if there are any.
    pub fn mean_record(&mut self) -> Result<Option<usize>> {
        let framing = self.description.layout.framing;
        if let Some(size) = framing.size() {
            return Ok(Some(size));
        }
        let records = framing.split(self.stream.peek(sniff::SAMPLE)?);
        let (len, count) = records.fold((0, 0), |(len, count), it| (len + it.len(), count + 1));
        Ok(usize::checked_div(len, count))
    }

    /// Checks the length of all the records together.
    fn check_length(&self, len: u64, size: usize) -> Result<()> {
        let (whole, extra) = (len / size as u64, len % size as u64);
        match self.promised {
            Some(promised) if (promised, 0) != (whole, extra) => {
                let problem = format!("its header promises {}, but {} of data follow", Count(promised, "record"), Count(len, "byte"));
                Err(Error::data(problem).remedy("the file is cut short or has more appended, so save it again"))
            }
            _ if extra > 0 => Err(Error::data(format!("the last record has only {extra} of its {size} bytes"))
                .at(Place::Record(whole + 1))
                .remedy("check that the file is complete, and --type, --record-size, --header and --trailer, or give --lines for text")),
            _ => Ok(()),
        }
    }

    /// Appends whole records to `chunk`, up to the length `goal`, and takes them off `wanted` if
    /// that is given. An empty chunk gets at least one, however long it is.
    pub fn fill(&mut self, chunk: &mut Chunk, goal: usize, wanted: Option<&mut u64>) -> Result<()> {
        let (start, offset) = (chunk.len, self.stream.position);
        match self.description.layout.framing {
            Framing::Fixed(size) => self.fill_fixed(chunk, size, goal, wanted),
            Framing::Lines(ends) => lines::fill(self, chunk, ends, goal, wanted),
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

    fn fill_fixed(
        &mut self,
        chunk: &mut Chunk,
        size: usize,
        goal: usize,
        wanted: Option<&mut u64>,
    ) -> Result<()> {
        let (start, trailer) = (chunk.len, self.description.trailer);
        let fitting = (goal.saturating_sub(start) / size).max(usize::from(start == 0));
        let count =
            wanted.as_deref().map_or(fitting, |wanted| (fitting as u64).min(*wanted) as usize);
        chunk.grow_to(start + count * size, start)?;
        let room = &mut chunk.buffer[start..start + count * size];
        let mut len = match self.stream.defer(room, size, trailer)? {
            Some((held, extent)) => {
                let len = held + extent.len() as usize;
                chunk.unread.push(extent, start + held..start + len);
                len
            }
            None => self.stream.fill(room)?,
        };

        // A trailer's worth of bytes is always ahead, until the end proves them to be the trailer.
        let ahead = self.stream.peek(trailer + 1)?.len();
        if ahead <= trailer {
            let overrun = trailer - ahead;
            self.stream.unread(&room[len - overrun..len]);
            len -= overrun;
            self.envelope.trailer = Some(std::mem::take(self.stream.rest()));
            self.check_length(self.stream.position - self.start, size)?;
        }
        wanted.into_iter().for_each(|wanted| *wanted -= (len / size) as u64);
        chunk.len += len;
        Ok(())
    }
}
