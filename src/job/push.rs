//! Sorting records that a program pushes, and reading them back in order.
//!
//! An ordinary job runs on a thread of its own, and lends its buffers to the caller (`loan`).

use std::io;
use std::thread::{self, JoinHandle};

use crossbeam_channel::Receiver;

use super::context::Context;
use super::loan::{self, Contents, Space};
use super::setup::Product;
use super::{Report, Sort};
use crate::describe::MeasureGuess;
use crate::error::{Error, Place, Result};
use crate::options::Verb;
use crate::record::Framing;
use crate::storage::{Input, Output};

const NAME: &str = "the pushed records";

/// Takes records in any order, as bytes. [`Sort::sorter`] makes one. For structs there is
/// [`TypedSorter`](crate::TypedSorter).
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
#[must_use = "the records come back only from `finish`"]
pub struct Sorter {
    // These two are dropped first, which stops the job that `sorted` then waits for.
    pub(crate) space: Space,
    spaces: Receiver<Space>,
    pushed: u64,
    sorted: SortedRecords,
}

/// The records of a [`Sorter`], in order. Dropping it stops the job and frees its disk space.
#[derive(Debug)]
pub struct SortedRecords {
    /// The next records. It is empty while `joined` has any.
    pub(crate) piece: Contents,
    pieces: Receiver<Contents>,
    framing: Framing,
    /// A copy of pieces that a record lies across, and how much of that has been given out.
    joined: Vec<u8>,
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
        // The caller delimits each record, so no sample of them can contradict the layout.
        let mut sort = self.clone().force();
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

        let ((incoming, spaces), (outgoing, pieces)) = loan::channels();
        let run = move || {
            sort.run(
                [Input::reader(NAME, incoming)],
                Output::writer("the sorted records", outgoing),
            )
        };
        let job =
            thread::Builder::new().name("extsort".into()).spawn(run).map_err(Error::no_thread)?;
        let sorted = SortedRecords {
            piece: Contents::default(),
            pieces,
            framing,
            joined: Vec::new(),
            taken: 0,
            job: Some(job),
            report: None,
        };
        Ok(Sorter { space: Space::default(), spaces, pushed: 0, sorted })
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
        self.write(record)?;
        self.write(&ending)
    }

    /// Adds bytes to the input, across as many loans as they need.
    pub(crate) fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !self.space.put(bytes) {
            let (first, rest) = bytes.split_at(self.space.left());
            self.space.put(first);
            bytes = rest;
            if !self.borrow_space()? {
                break;
            }
        }
        Ok(())
    }

    /// Exchanges the space for more, and says whether the job still wants any input.
    fn borrow_space(&mut self) -> Result<bool> {
        self.space.give_back();
        match self.spaces.recv() {
            Ok(space) => self.space = space,
            Err(_) => return self.sorted.join().map(|()| false),
        }
        Ok(true)
    }

    /// Ends the input.
    ///
    /// # Errors
    /// If the job has failed.
    pub fn finish(mut self) -> Result<SortedRecords> {
        // A loan is held only once something has been put in it. The next, unused, ends the input.
        self.borrow_space()?;
        self.space.give_back();
        Ok(self.sorted)
    }
}

impl SortedRecords {
    /// The next record, or `None` after the last.
    ///
    /// # Errors
    /// If the job has failed. The records are complete only once this returns `Ok(None)`.
    pub fn next_record(&mut self) -> Result<Option<&[u8]>> {
        let framing = self.framing;
        let first_len = |bytes: &[u8]| framing.split(bytes).next().map(<[u8]>::len);
        loop {
            let copied = &self.joined[self.taken..];
            if let Some(len) = first_len(copied) {
                self.taken += len;
                return Ok(Some(&self.joined[self.taken - len..self.taken]));
            } else if let Some(len) = first_len(self.piece.rest()).filter(|_| copied.is_empty()) {
                return Ok(self.piece.take(len));
            } else if self.piece.left() > 0 {
                self.joined.drain(..std::mem::take(&mut self.taken));
                self.joined.extend(self.piece.take(self.piece.left()).unwrap_or_default());
            } else {
                self.piece.give_back();
                let Ok(piece) = self.pieces.recv() else { return self.join().map(|()| None) };
                self.piece = piece;
            }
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
        (self.piece, self.pieces) = (Contents::default(), crossbeam_channel::never());
        if let Some(job) = self.job.take() {
            let _ = job.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn records_that_lie_across_pieces_are_put_together() {
        let bytes: Vec<u8> = (0..=254).collect();
        for piece in 1..=12 {
            let (_, (mut outgoing, pieces)) = loan::channels();
            let mut sorted = Sort::new().sorter().unwrap().finish().unwrap();
            assert_eq!(sorted.next_record().unwrap(), None);
            (sorted.framing, sorted.pieces) = (Framing::Fixed(5), pieces);

            let (bytes, mut read) = (&bytes, Vec::new());
            thread::scope(|scope| {
                scope.spawn(move || bytes.chunks(piece).try_for_each(|it| outgoing.write_all(it)));
                while let Some(record) = sorted.next_record().unwrap() {
                    read.push(record.to_vec());
                }
            });
            assert!(read.iter().eq(bytes.chunks(5)), "in pieces of {piece}");
        }
    }
}
