//! Sorting records that a program pushes, and reading them back in order.
//!
//! An ordinary job runs on a thread of its own, with channels for its input and output.

use std::io::{self, Read, Write};
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::context::Context;
use super::setup::Product;
use super::{Report, Sort};
use crate::describe::MeasureGuess;
use crate::error::{Error, Place, Result};
use crate::options::Verb;
use crate::record::Framing;
use crate::storage::{Input, Output};

/// The bytes that cross a channel at a time.
const MESSAGE: usize = 128 << 10;

const NAME: &str = "the pushed records";

/// Takes records in any order. [`Sort::sorter`] makes one.
///
/// ```
/// use extsort::{Schema, Sort};
///
/// let mut sorter = Sort::new().schema(Schema::new().value_type("i32")).memory(1 << 20).sorter()?;
/// for value in [3i32, -1, 2] {
///     sorter.push(&value.to_le_bytes())?;
/// }
/// let mut sorted = sorter.finish()?;
/// assert_eq!(sorted.next_record()?, Some(&(-1i32).to_le_bytes()[..]));
/// # Ok::<(), extsort::Error>(())
/// ```
#[derive(Debug)]
pub struct Sorter {
    /// An empty message ends the input. Without it, the job takes a closed channel for a failure.
    input: Sender<Vec<u8>>,
    pending: Vec<u8>,
    pushed: u64,
    sorted: SortedRecords,
}

/// The records of a [`Sorter`], in order. Dropping it stops the job and frees its disk space.
#[derive(Debug)]
pub struct SortedRecords {
    output: Receiver<Vec<u8>>,
    framing: Framing,
    records: Vec<u8>,
    taken: usize,
    job: Option<JoinHandle<Result<Report>>>,
    report: Option<Report>,
}

impl Sort {
    /// Starts a sort of records that the caller pushes.
    ///
    /// # Errors
    /// If an option is wrong, or is one that only files have: a header, a trailer, a format,
    /// `select`, `split`, `resume` or `stats`.
    pub fn sorter(&self) -> Result<Sorter> {
        self.refuse_options(Verb::Push)?;
        let mut sort = self.clone();
        if !sort.schema.states_size() {
            sort.schema = sort.schema.value_type("u64");
        }
        let nothing = vec![Input::reader(NAME, io::empty())];
        let (job, _) = Context::new(&sort, Verb::Sort)?.set_up(
            nothing,
            &Product::default(),
            MeasureGuess::default(),
        )?;
        let framing = job.intake.description.layout.framing;

        let ((input, incoming), (outgoing, output)) = (bounded(1), bounded(1));
        let run = move || {
            let incoming = Incoming { messages: Some(incoming), current: Default::default() };
            sort.run(
                [Input::reader(NAME, incoming)],
                Output::writer("the sorted records", Outgoing(outgoing)),
            )
        };
        let job =
            thread::Builder::new().name("extsort".into()).spawn(run).map_err(Error::no_thread)?;
        let sorted = SortedRecords {
            output,
            framing,
            records: Vec::new(),
            taken: 0,
            job: Some(job),
            report: None,
        };
        Ok(Sorter { input, pending: Vec::new(), pushed: 0, sorted })
    }
}

impl Sorter {
    /// Adds one record. A line gets a line feed if it has no ending.
    ///
    /// # Errors
    /// If `record` is not one record, which leaves the sorter usable; or if the job has failed,
    /// perhaps on an earlier record.
    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        let ending = match (self.sorted.framing, self.sorted.framing.split(record).next()) {
            (_, Some(first)) if first.len() == record.len() => Vec::new(),
            (Framing::Lines(ends), None)
                if record.len().is_multiple_of(ends.usual_ending().len()) =>
            {
                ends.usual_ending()
            }
            _ => {
                let error = Error::data(format!("these {} bytes are not one record", record.len()))
                    .remedy("check the schema");
                return Err(error.in_file(NAME).at(Place::Record(self.pushed + 1)));
            }
        };
        self.pushed += 1;
        self.pending.extend_from_slice(record);
        self.pending.extend(ending);
        if self.pending.len() >= MESSAGE { self.send() } else { Ok(()) }
    }

    fn send(&mut self) -> Result<()> {
        self.input.send(std::mem::take(&mut self.pending)).or_else(|_| self.sorted.join())
    }

    /// Ends the input.
    ///
    /// # Errors
    /// If the job has failed.
    pub fn finish(mut self) -> Result<SortedRecords> {
        if !self.pending.is_empty() {
            self.send()?;
        }
        self.send()?;
        Ok(self.sorted)
    }
}

impl SortedRecords {
    /// The next record, or `None` after the last.
    ///
    /// # Errors
    /// If the job has failed. The records are complete only once this returns `Ok(None)`.
    pub fn next_record(&mut self) -> Result<Option<&[u8]>> {
        loop {
            if let Some(len) =
                self.framing.split(&self.records[self.taken..]).next().map(<[u8]>::len)
            {
                self.taken += len;
                return Ok(Some(&self.records[self.taken - len..self.taken]));
            }
            let Ok(more) = self.output.recv() else { return self.join().map(|()| None) };
            self.records.drain(..std::mem::take(&mut self.taken));
            self.records.extend(more);
        }
    }

    /// The report, once the last record has been read.
    pub fn report(&self) -> Option<&Report> {
        self.report.as_ref()
    }

    fn join(&mut self) -> Result<()> {
        if let Some(job) = self.job.take() {
            self.report =
                Some(job.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        self.report
            .as_ref()
            .map(drop)
            .ok_or_else(|| Error::usage("the sort has already failed").remedy("start another"))
    }
}

impl Drop for SortedRecords {
    fn drop(&mut self) {
        self.output = crossbeam_channel::never();
        if let Some(job) = self.job.take() {
            let _ = job.join();
        }
    }
}

struct Incoming {
    messages: Option<Receiver<Vec<u8>>>,
    current: io::Cursor<Vec<u8>>,
}

impl Read for Incoming {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.current.read(bytes)?;
            let Some(messages) = self.messages.as_ref().filter(|_| len == 0) else {
                return Ok(len);
            };
            self.current = io::Cursor::new(messages.recv().map_err(|_| Error::cancelled())?);
            if self.current.get_ref().is_empty() {
                self.messages = None;
            }
        }
    }
}

struct Outgoing(Sender<Vec<u8>>);

impl Write for Outgoing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(MESSAGE);
        self.0.send(bytes[..len].to_vec()).map(|()| len).map_err(|_| Error::cancelled().into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
