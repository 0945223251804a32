//! Whether the columns of a text file count bytes or characters.
//!
//! It matters only where a character of several bytes comes before the end of a field in use. The
//! measure in which all lines have one length is the one that the file was written in.

use crate::error::{Error, Place, Result};
use crate::record::{Framing, Layout};

#[derive(Debug)]
pub struct ColumnJudge {
    /// The end of the last field in use.
    reach: usize,
    in_bytes: Lengths,
    in_chars: Lengths,
    /// The first line for which the measure matters.
    doubtful: Option<(String, u64)>,
    guess: Guess,
}

/// What to take while both measures fit all the lines so far.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Guess {
    NotNeeded,
    Chars,
    Bytes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Lengths {
    NoneYet,
    All(usize),
    Mixed,
}

impl Lengths {
    fn add(&mut self, len: usize) {
        *self = if *self == Self::NoneYet || *self == Self::All(len) {
            Self::All(len)
        } else {
            Self::Mixed
        };
    }
}

impl ColumnJudge {
    pub fn new(reach: usize) -> Self {
        Self {
            reach,
            in_bytes: Lengths::NoneYet,
            in_chars: Lengths::NoneYet,
            doubtful: None,
            guess: Guess::NotNeeded,
        }
    }

    /// Takes note of whole `lines`, of which the first has the number `first` in `file`.
    pub fn observe(&mut self, layout: &Layout, lines: &[u8], file: &str, first: u64) {
        let Framing::Lines(ends) = layout.framing else { return };
        let is_plain = layout.encoding.unit() == 1 && lines.is_ascii();
        if is_plain && (self.in_bytes, self.in_chars) == (Lengths::Mixed, Lengths::Mixed) {
            return;
        }
        for (number, line) in (first..).zip(layout.framing.split(lines)) {
            let body = ends.body(line);
            if body.is_empty() {
                continue;
            }
            self.in_bytes.add(body.len());
            self.in_chars.add(if is_plain { body.len() } else { layout.length_in_chars(body) });
            if !is_plain && self.doubtful.is_none() && layout.has_wide_chars(body, self.reach) {
                self.doubtful = Some((file.into(), number));
            }
        }
    }

    /// If a job failed on a guess of characters, starts over with a guess of bytes.
    pub fn guess_again(&mut self, layout: &Layout) -> bool {
        let was_guessing = self.guess == Guess::Chars;
        if was_guessing {
            *self = Self { guess: Guess::Bytes, ..Self::new(self.reach) };
            layout.count_chars(false);
        }
        was_guessing
    }

    /// Sets the layout's measure before the lines seen so far are used. While both measures fit it
    /// guesses, and fails if later lines say otherwise.
    pub fn rule(&mut self, layout: &Layout, has_seen_all: bool) -> Result<()> {
        let Some((file, line)) = &self.doubtful else { return Ok(()) };
        match (self.in_bytes != Lengths::Mixed, self.in_chars != Lengths::Mixed, self.guess) {
            (true, false, Guess::NotNeeded | Guess::Bytes) => Ok(()),
            (true, true, Guess::Bytes) if !has_seen_all => Ok(()),
            (fits_bytes, true, Guess::NotNeeded | Guess::Chars) if !(fits_bytes && has_seen_all) => {
                self.guess = if fits_bytes { Guess::Chars } else { Guess::NotNeeded };
                layout.count_chars(true);
                Ok(())
            }
            _ => Err(Error::data("a character of several bytes comes before the end of a field, so columns could count bytes or characters")
                .in_file(file)
                .at(Place::Line(*line))
                .remedy("say which with --columns bytes or --columns chars")),
        }
    }
}
