//! Compares a settled layout with a sample of every input.
//!
//! Data that contradict the layout are refused, unless the user forces the job. Data that only cast
//! doubt on it give warnings. A check must be silent whenever the command may well be right, so each
//! asks for more evidence than chance or an ordinary file would give.

mod contradiction;
mod encodings;
mod fields;
mod lines;
mod prefixes;
#[cfg(test)]
mod tests;

use std::sync::atomic::Ordering::Relaxed;

use super::description::{Description, Trust};
use super::sample::{Sample, Search, Source, Sources};
use super::sniff::{refuse_containers, refuse_wrong_guess};
use crate::error::{Error, Result};
use crate::options::{FORCE, LINES, RECORD_SIZE};
use crate::read::Stream;
use crate::record::Framing;
use crate::size::Count;
use crate::sync::lock;
use contradiction::Contradiction;
pub use prefixes::likelier_prefix;

/// EBCDIC text that is longer than this and has no line end is hardly meant as one line.
const LONGEST_LONE_LINE: usize = 256;

impl Description {
    /// Checks every input that can be looked at before the job starts.
    pub fn examine_all(&self, sources: &mut Sources) -> Result<()> {
        if self.trust == Trust::Full {
            return Ok(());
        }
        let mut examined = 0;
        sources.find_map(|source| {
            examined += 1;
            self.examine(source).map(|()| None::<()>)
        })?;
        self.findings.has_unseen_records.fetch_or(examined < sources.inputs.len(), Relaxed);
        Ok(())
    }

    /// Checks a pipe that is not the first input, when its turn to be read has come.
    pub fn examine_pipe(&self, stream: &mut Stream) -> Result<()> {
        if self.trust == Trust::Full {
            return Ok(());
        }
        let name = stream.name.clone();
        self.examine(Source { stream, is_own: false }).map_err(|error| error.in_file(name))
    }

    /// Takes note of an input's sample, and refuses the input if that contradicts the layout.
    fn examine(&self, mut source: Source) -> Result<()> {
        let name = source.stream.name.clone();
        let envelope = (self.header + self.trailer) as u64;
        let len = source.stream.remaining().map(|len| len.saturating_sub(envelope));
        let outcome = source.search(self.shape(), false, |sample| {
            let len = len.or(sample.is_last.then_some(sample.bytes.len() as u64));
            let size = self.layout.framing.size();
            let is_uneven = len.zip(size).is_some_and(|(len, size)| len % size as u64 > 0);
            self.note(sample);
            Some(self.judge(&name, sample, is_uneven))
        })?;
        match outcome {
            Search::Found(verdict) => return verdict,
            Search::Unfinished => self.findings.has_unseen_records.store(true, Relaxed),
            Search::Absent => {}
        }
        Ok(())
    }

    /// Keeps what the warnings about fields will need of a sample.
    fn note(&self, sample: Sample) {
        self.findings.has_unseen_records.fetch_or(!sample.is_last, Relaxed);
        if self.is_ragged() {
            self.note_lines(sample.bodies(self.layout.framing));
        }
        if !self.is_text() && self.stated_encoding.is_none() && self.copybook.is_none() {
            lock(&self.findings.first_sample).get_or_insert_with(|| sample.bytes.to_vec());
        }
    }

    /// An input that `is_uneven` has no whole number of records, so forcing the job would not help.
    fn judge(&self, name: &str, sample: Sample, is_uneven: bool) -> Result<()> {
        let family = self.family_of(sample);
        let misstated = || family.and_then(|family| self.misstated_encoding(family));
        let mut tolerated = None;
        if !self.is_forced {
            if self.is_guessed {
                refuse_wrong_guess(sample.bytes)?;
            } else if self.is_text() || is_uneven || self.has_broken_chain(sample) {
                refuse_containers(sample.bytes)?;
            }
            // Text in another encoding than the stated one looks like binary data.
            let cause = |symptom| misstated().filter(|_| self.is_text()).unwrap_or(symptom);
            let misframed = self.misframing(sample, is_uneven).map(cause);
            match misframed.or_else(|| self.other_encoding(name, family?)) {
                Some(it) if is_uneven => return Err(it.into()),
                Some(it) if self.trust == Trust::None => {
                    return Err(Error::from(it).also(format!("{FORCE} goes on regardless")));
                }
                other => tolerated = other,
            }
        }
        let warning = tolerated.or_else(misstated).map(Contradiction::into_warning);
        if let Some(warning) = warning
            .or_else(|| self.lines_too_long(sample))
            .or_else(|| self.ebcdic_without_lines(sample))
        {
            lock(&self.findings.warning).get_or_insert(format!("{name}: {warning}"));
        }
        Ok(())
    }

    /// The contradiction if a sample divides into records in another way than the layout says.
    fn misframing(&self, sample: Sample, is_uneven: bool) -> Option<Contradiction> {
        match self.layout.framing {
            // Records of one byte cut nothing that is meant to stay whole.
            Framing::Fixed(1) => None,
            Framing::Prefixed(prefix) => {
                prefixes::in_blocks(sample, prefix).or_else(|| prefixes::cut_in_two(sample, prefix))
            }
            Framing::Fixed(size) => prefixes::in_sample(sample, Some(size), is_uneven)
                .or_else(|| lines::in_fixed_records(sample, size, is_uneven)),
            Framing::Lines(_) | Framing::Delimited(_) => prefixes::in_sample(sample, None, false)
                .or_else(|| {
                    lines::of_binary_data(sample, self.layout.encoding, self.copybook.is_some())
                })
                .filter(|_| !self.are_lines_of_binary_records(sample)),
        }
    }

    /// Whether the records should have lengths, and those do not lead through the sample.
    fn has_broken_chain(&self, sample: Sample) -> bool {
        matches!(self.layout.framing, Framing::Prefixed(it) if !prefixes::is_unbroken(sample, it))
    }

    /// Whether the copybook accounts for the binary bytes in the lines, most of which have its length.
    fn are_lines_of_binary_records(&self, sample: Sample) -> bool {
        self.copybook.as_ref().is_some_and(|copybook| {
            let lengths = sample.bodies(self.layout.framing).map(<[u8]>::len);
            let whole: usize = lengths.filter(|len| *len == copybook.record_size).sum();
            copybook.has_binary_fields && 3 * whole > sample.bytes.len()
        })
    }

    /// The warning for a data set of fixed records that would be read as one line, and so not sorted.
    fn ebcdic_without_lines(&self, sample: Sample) -> Option<String> {
        let Framing::Lines(ends) = self.layout.framing else { return None };
        let is_long = self.copybook.is_none() && sample.bytes.len() > LONGEST_LONE_LINE;
        (self.layout.encoding.is_ebcdic() && is_long && ends.find(sample.bytes).next().is_none()).then(|| {
            format!("it shows no line end; if its records have none, give {RECORD_SIZE} in place of {LINES}")
        })
    }

    /// The warning for lines of which most would hold two records of the copybook, or more.
    fn lines_too_long(&self, sample: Sample) -> Option<String> {
        let size = self.copybook.as_ref().filter(|_| self.layout.is_lines())?.record_size;
        let lines = || sample.bodies(self.layout.framing);
        let long = lines().filter(|line| self.layout.length_in_chars(line) >= 2 * size).count();
        (2 * long > lines().count()).then(|| {
            format!(
                "its lines are at least twice as long as the copybook's {}; if its records have \
                 no line ends, leave out {LINES}",
                Count(size as u64, "byte")
            )
        })
    }
}
