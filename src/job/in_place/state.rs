//! What is recorded of a sort in place: its job, and where each record is.
//!
//! A state is one line in the form of a checkpoint's lines: a CRC-32, a blank and JSON. Whatever
//! follows that line in its file is left from a longer one. This is a stored format, so a change to
//! it, or to the checksum, needs a new version.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::checksum::{Checksum, Survey};
use super::layout::{self, Identity};
use crate::error::{Error, Result};
use crate::job::checkpoint::line;
use crate::job::setup::Job;

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct State {
    version: u32,
    /// Counts the commits. Its parity says which of the two files holds this state.
    pub serial: u64,
    pub job: Identity,
    /// The offsets of the records, which are the same in each file.
    pub records: Range<u64>,
    pub record_size: usize,
    pub invalid_fields: u64,
    /// The checksum of the records, and that of the header and trailer.
    pub checksum: Checksum,
    pub envelope: Checksum,
    pub progress: Progress,
}

/// The files that hold records.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Home {
    Working,
    RunsA,
    RunsB,
}

/// How far the passes have come.
#[derive(Clone, Serialize, Deserialize)]
pub struct Progress {
    /// Pass 0 makes runs, and the others merge them.
    pub pass: u32,
    pub from: Home,
    pub to: Home,
    /// The finished runs of `to`, which lie side by side from the first offset.
    made: Lengths,
    /// What is left of the stretches of `from` that are being read: the unsorted records, or a
    /// group of runs. As many bytes as have gone from them follow `made`.
    pub reading: Vec<Range<u64>>,
    /// The runs of `from` that are not yet begun, which lie side by side up to the last offset.
    waiting: Lengths,
    /// How many runs pass 0 has made.
    pub first_runs: u64,
}

/// The lengths of neighbouring runs. Nearly all are equal, so each comes with a count of repeats.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Lengths(VecDeque<(u64, u64)>);

impl Lengths {
    fn push(&mut self, len: u64) {
        match self.0.back_mut() {
            Some((last, count)) if *last == len => *count += 1,
            _ => self.0.push_back((len, 1)),
        }
    }

    fn pop_first(&mut self) -> Option<u64> {
        let (len, count) = self.0.pop_front()?;
        if count > 1 {
            self.0.push_front((len, count - 1));
        }
        Some(len)
    }

    fn count(&self) -> u64 {
        self.0.iter().map(|(_, count)| count).sum()
    }

    fn total(&self) -> u64 {
        self.0.iter().map(|(len, count)| len * count).sum()
    }
}

impl State {
    /// The state of a file that is still as it was.
    pub fn new(identity: Identity, records: Range<u64>, job: &Job, survey: &Survey) -> Self {
        let progress = Progress {
            pass: 0,
            from: Home::Working,
            to: Home::RunsA,
            made: Lengths::default(),
            reading: vec![records.clone()],
            waiting: Lengths::default(),
            first_runs: 0,
        };
        Self {
            version: VERSION,
            serial: 0,
            job: identity,
            records,
            record_size: layout::record_size(job),
            invalid_fields: survey.tally.invalid_fields,
            checksum: survey.records,
            envelope: survey.envelope,
            progress,
        }
    }

    /// The state in the `contents` of a file, or `None` if they are torn or damaged.
    pub fn parse(contents: &[u8]) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Heading {
            version: u32,
        }
        let first = contents.split(|byte| *byte == b'\n').next().unwrap_or_default();
        match line::parse(first) {
            Some(Heading { version }) if version != VERSION => Err(Error::usage(format!(
                "the unfinished sort has version {version}, and this release reads up to {VERSION}"
            ))
            .remedy("upgrade extsort")),
            _ => Ok(line::parse(first)),
        }
    }

    /// The stretches of `home` whose records count, in order. Between them, all files hold each
    /// record once.
    pub fn stretches_of(&self, home: Home) -> Vec<Range<u64>> {
        let (Range { start, end }, progress) = (self.records.clone(), &self.progress);
        let mut stretches = Vec::new();
        if home == progress.to {
            stretches.push(start..end - progress.bytes_left());
        } else if home == progress.from {
            stretches.extend(progress.reading.iter().cloned());
            stretches.push(end - progress.waiting.total()..end);
        }
        stretches.retain(|stretch| !stretch.is_empty());
        stretches
    }

    pub fn bytes_written_to_runs(&self) -> u64 {
        let (len, progress) = (self.records.end - self.records.start, &self.progress);
        let in_this_pass = if progress.is_last() { 0 } else { len - progress.bytes_left() };
        u64::from(progress.pass) * len + in_this_pass
    }
}

impl Progress {
    /// The bytes that this pass has yet to write.
    pub fn bytes_left(&self) -> u64 {
        self.reading.iter().map(|rest| rest.end - rest.start).sum::<u64>() + self.waiting.total()
    }

    /// Whether this is the pass that puts the records in their final places.
    pub fn is_last(&self) -> bool {
        self.to == Home::Working
    }

    /// Notes that the next `len` bytes of the unsorted records have become a run.
    pub fn add_first_run(&mut self, len: u64) {
        self.reading[0].start += len;
        self.reading.retain(|rest| !rest.is_empty());
        self.made.push(len);
        self.first_runs += 1;
    }

    /// Turns to the runs that the finished pass has made.
    pub fn begin_pass(&mut self, fan_in: usize) {
        debug_assert!(self.bytes_left() == 0 && !self.is_last());
        (self.pass, self.from) = (self.pass + 1, self.to);
        self.waiting = std::mem::take(&mut self.made);
        self.to = match self.from {
            _ if self.waiting.count() <= fan_in as u64 => Home::Working,
            Home::RunsA => Home::RunsB,
            _ => Home::RunsA,
        };
    }

    /// Starts on the next `fan_in` runs, unless a group is under way.
    pub fn begin_group(&mut self, records: &Range<u64>, fan_in: usize) {
        if !self.reading.is_empty() {
            return;
        }
        let mut start = records.end - self.waiting.total();
        for len in std::iter::from_fn(|| self.waiting.pop_first()).take(fan_in) {
            self.reading.push(start..start + len);
            start += len;
        }
    }

    /// Notes that so many more `bytes` of each run of the group have been merged.
    pub fn advance_group(&mut self, records: &Range<u64>, bytes: impl Iterator<Item = u64>) {
        self.reading.iter_mut().zip(bytes).for_each(|(rest, len)| rest.start += len);
        if let Some(last) = self.reading.last()
            && self.reading.iter().all(Range::is_empty)
        {
            self.made.push(last.end - records.start - self.made.total());
            self.reading.clear();
        }
    }
}
