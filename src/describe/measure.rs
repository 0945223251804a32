//! Whether the columns of a text file count bytes or characters.
//!
//! It matters only on a line where a character of several bytes comes before the end of a field in
//! use. The measure in which all lines have one length is the one that the file was written in.
//! The first lines give a `guess`, and the job gathers `Evidence` from all the others to test it.

use crate::error::Error;
use crate::options::COLUMNS;
use crate::record::{Layout, Measure};

/// How to settle whether the columns of a line count bytes or characters, if that is not stated.
#[derive(Clone, Copy)]
pub enum MeasureGuess {
    FromSample {
        can_start_over: bool,
    },
    /// An earlier attempt has overturned the guess from the sample.
    Known(Measure),
}

impl Default for MeasureGuess {
    fn default() -> Self {
        Self::FromSample { can_start_over: false }
    }
}

/// The lengths of some lines in one measure.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Lengths {
    #[default]
    NoneYet,
    All(usize),
    Mixed,
}

impl Lengths {
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::NoneYet, only) | (only, Self::NoneYet) => only,
            _ if self == other => self,
            _ => Self::Mixed,
        }
    }
}

/// What some lines show of the measure.
#[derive(Clone, Copy, Debug, Default)]
pub struct Evidence {
    in_bytes: Lengths,
    in_chars: Lengths,
    /// Whether any line for which the measure matters was read by bytes, and any by characters.
    was_read_by_bytes: bool,
    was_read_by_chars: bool,
}

/// The measure for a file that starts with `lines`, which have no endings and are not empty.
///
/// While they fit both measures, a later line that is as long as these in characters is read by
/// characters, and any other by bytes. That takes a look at each line. So if the lines are ASCII and
/// the job `can_start_over`, bytes are guessed.
pub fn guess<'l>(
    layout: &Layout,
    lines: impl Iterator<Item = &'l [u8]>,
    can_start_over: bool,
) -> Measure {
    let mut evidence = Evidence::default();
    for line in lines {
        evidence.note_lengths(line.len(), layout.length_in_chars(line));
        match (evidence.in_bytes, evidence.in_chars) {
            (_, Lengths::Mixed) => return Measure::Bytes,
            (Lengths::Mixed, _) => return Measure::Chars,
            _ => {}
        }
    }
    match evidence.in_chars {
        Lengths::All(len) if !can_start_over || evidence.in_bytes != evidence.in_chars => {
            Measure::CharsAtLength(len)
        }
        _ => Measure::Bytes,
    }
}

impl Evidence {
    /// Evidence that settles nothing, for a task that sees only some of the lines.
    pub fn inconclusive() -> Self {
        Self { in_bytes: Lengths::Mixed, in_chars: Lengths::Mixed, ..Self::default() }
    }

    fn note_lengths(&mut self, bytes: usize, chars: usize) {
        self.in_bytes = self.in_bytes.and(Lengths::All(bytes));
        self.in_chars = self.in_chars.and(Lengths::All(chars));
    }

    /// Takes note of a line that is ASCII.
    #[inline]
    pub fn note_ascii(&mut self, line: &[u8]) {
        if self.in_bytes != Lengths::All(line.len()) || self.in_chars != self.in_bytes {
            self.note_lengths(line.len(), line.len());
        }
    }

    /// Takes note of any line, whose fields in use end at column `reach`. Says whether the measure
    /// matters for it.
    pub fn note(&mut self, layout: &Layout, line: &[u8], reach: usize) -> bool {
        self.note_lengths(line.len(), layout.length_in_chars(line));
        let matters = layout.has_wide_chars(line, reach);
        self.was_read_by_chars |= matters && layout.counts_chars_in(line);
        self.was_read_by_bytes |= matters && !layout.counts_chars_in(line);
        matters
    }

    pub fn add(&mut self, other: Self) {
        self.in_bytes = self.in_bytes.and(other.in_bytes);
        self.in_chars = self.in_chars.and(other.in_chars);
        self.was_read_by_bytes |= other.was_read_by_bytes;
        self.was_read_by_chars |= other.was_read_by_chars;
    }

    /// Whether every line so far was read in a measure that all of them fit. Once it `is_complete`,
    /// the other measure must not fit too.
    pub fn supports_the_guess(&self, is_complete: bool) -> bool {
        let (bytes_fit, chars_fit) =
            (self.in_bytes != Lengths::Mixed, self.in_chars != Lengths::Mixed);
        match (self.was_read_by_bytes, self.was_read_by_chars) {
            (false, false) => true,
            (true, false) => bytes_fit && !(chars_fit && is_complete),
            (false, true) => chars_fit && !(bytes_fit && is_complete),
            (true, true) => false,
        }
    }

    /// The measure that was not used, if it may be the right one.
    pub fn alternative(&self) -> Option<Measure> {
        match (self.in_bytes != Lengths::Mixed, self.in_chars != Lengths::Mixed) {
            (true, _) if self.was_read_by_chars => Some(Measure::Bytes),
            (_, true) if self.was_read_by_bytes => Some(Measure::Chars),
            _ => None,
        }
    }
}

/// The error for the first line on which the measure matters, when the evidence does not settle it.
pub fn unsettled() -> Error {
    let problem = "a character of several bytes comes before the end of a field, so columns could count bytes or characters";
    Error::data(problem).remedy(format!(
        "say which with {} or {}",
        COLUMNS.with("bytes"),
        COLUMNS.with("chars")
    ))
}
