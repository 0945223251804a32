//! Compares a settled layout with a sample of every input.
//!
//! Data that contradict the layout are refused, unless the user forces the job. Data that only cast
//! doubt on it give warnings. A check must be silent whenever the command may well be right, so each
//! asks for more evidence than chance or an ordinary file would give.

mod fields;
mod framing;
#[cfg(test)]
mod tests;

use std::sync::atomic::Ordering::Relaxed;

use super::description::Description;
use super::family::Family;
use super::sample::{Sample, Search, Source, Sources};
use super::settle::Basis;
use super::sniff::{refuse_containers, refuse_wrong_guess};
use crate::error::{Error, Result};
use crate::options::{ENCODING, FORCE, LINES};
use crate::read::Stream;
use crate::record::{Encoding, Framing};
use crate::size::Count;
use crate::sync::lock;

impl Description {
    /// Checks every input that can be looked at before the job starts.
    pub fn examine_all(&self, sources: &mut Sources) -> Result<()> {
        if self.is_beyond_doubt {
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
        if self.is_beyond_doubt {
            return Ok(());
        }
        let name = stream.name.clone();
        self.examine(Source { stream, is_own: false }).map_err(|error| error.in_file(name))
    }

    /// Takes note of an input's sample, and refuses the input if that contradicts the layout.
    fn examine(&self, mut source: Source) -> Result<()> {
        let name = source.stream.name.clone();
        let outcome = source.search(self.shape(), false, |sample| {
            self.note(&name, sample);
            Some(if self.is_forced { Ok(()) } else { self.refuse_contradiction(&name, sample) })
        })?;
        if let Search::Found(verdict) = outcome { verdict } else { Ok(()) }
    }

    fn note(&self, name: &str, sample: Sample) {
        let findings = &self.findings;
        findings.has_unseen_records.fetch_or(!sample.is_last, Relaxed);
        if self.layout.is_lines() {
            self.note_lines(sample.bodies(self.layout.framing));
        } else if self.may_hide_ebcdic() {
            lock(&findings.first_sample).get_or_insert_with(|| sample.bytes.to_vec());
        }
        let mut warning = lock(&findings.warning);
        if warning.is_none() {
            *warning = self.doubt_about(sample).map(|doubt| format!("{name}: {doubt}"));
        }
    }

    fn refuse_contradiction(&self, name: &str, sample: Sample) -> Result<()> {
        let misframed = match self.layout.framing {
            Framing::Fixed(size) => {
                if self.is_guessed {
                    refuse_wrong_guess(sample.bytes)?;
                }
                framing::of_fixed_records(sample, size)
            }
            Framing::Prefixed(_) => None,
            Framing::Lines(_) | Framing::Delimited(_) => {
                refuse_containers(sample.bytes)?;
                framing::of_text(sample, self.layout.encoding)
                    .filter(|_| !self.are_lines_of_binary_records(sample))
            }
        };
        let refusal = misframed.or_else(|| self.other_encoding(name, sample));
        refusal.map_or(Ok(()), |it| Err(it.also(format!("{FORCE} goes on regardless"))))
    }

    /// Whether the copybook accounts for the binary bytes in the lines, most of which have its length.
    fn are_lines_of_binary_records(&self, sample: Sample) -> bool {
        self.copybook.as_ref().is_some_and(|copybook| {
            let lengths = sample.bodies(self.layout.framing).map(<[u8]>::len);
            let whole: usize = lengths.filter(|len| *len == copybook.record_size).sum();
            copybook.has_binary_fields && 3 * whole > sample.bytes.len()
        })
    }

    fn family_of(&self, sample: Sample) -> Option<Family> {
        let layout = &*self.layout;
        match layout.framing {
            Framing::Lines(_) | Framing::Delimited(_) => {
                (layout.encoding == Encoding::Utf8).then(|| Family::of_text(sample))?
            }
            framing if self.copybook.is_some() => {
                Family::of_fields(sample, framing, &layout.fields)
            }
            _ => Family::of_records(sample),
        }
    }

    /// The refusal of an input that is plainly in another encoding than one before it.
    fn other_encoding(&self, name: &str, sample: Sample) -> Option<Error> {
        let family = self.family_of(sample)?;
        let mut first = lock(&self.findings.family);
        let (first_family, first_name) = first.get_or_insert_with(|| (family, name.into()));
        if family != *first_family {
            let (own, other) = (family.name(), first_family.name());
            return Some(
                Error::data(format!("it is in {own}, but {first_name} is in {other}"))
                    .remedy("convert one of them, or sort them apart"),
            );
        }
        // This is a pipe that came too late to settle the layout.
        let is_stated = self.copybook.as_ref()?.encoding_basis == Basis::Stated;
        (family == Family::Ebcdic && !is_stated && !self.layout.encoding.is_ebcdic()).then(|| {
            Error::data("it is in EBCDIC, but the inputs before it did not show that")
                .remedy(format!("give {}", ENCODING.with("ebcdic")))
        })
    }

    /// The warning, if any, that a sample gives rise to whichever fields are used.
    fn doubt_about(&self, sample: Sample) -> Option<String> {
        let (copybook, encoding) = (self.copybook.as_ref()?, self.layout.encoding);
        if self.layout.is_lines() {
            let lines = sample.bodies(self.layout.framing);
            let lengths = lines.map(|line| self.layout.length_in_chars(line));
            return lines_too_long(lengths, copybook.record_size);
        }
        // Text in the other code pages that extend ASCII can pass for EBCDIC.
        let can_tell = encoding.is_ebcdic() || encoding == Encoding::Utf8;
        let seen = (copybook.encoding_basis == Basis::Stated && can_tell)
            .then(|| self.family_of(sample))?
            .filter(|seen| *seen != Family::of(encoding))?;
        Some(format!("its text looks like {}, not {encoding}; check {ENCODING}", seen.name()))
    }
}

/// The warning for lines of which most would hold two records of a copybook, or more.
fn lines_too_long(lengths: impl Iterator<Item = usize>, record_size: usize) -> Option<String> {
    let (long, all) = lengths
        .fold((0, 0), |(long, all), len| (long + usize::from(len >= 2 * record_size), all + 1));
    (2 * long > all).then(|| {
        format!(
            "its lines are at least twice as long as the copybook's {}; if its records have no \
             line ends, leave out {LINES}",
            Count(record_size as u64, "byte")
        )
    })
}
