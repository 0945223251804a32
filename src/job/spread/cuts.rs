//! Where an input can be cut into slices.
//!
//! Fixed records and lines can be cut by looking only at the place itself. In delimited text a line
//! end may lie inside quotes, and only all that comes before can tell. So the text is first cut at
//! line ends, and tasks find out for each stretch how it ends if it starts inside quotes, and how
//! if it does not. The scheduler chains those answers, and moves each cut on to the next row.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use super::Spread;
use crate::error::{Error, Result};
use crate::record::{Dialect, LineEnds, MAX_RECORD};
use crate::size::Size;

/// How much is read at first to find a cut. It grows if that has too few lines.
const FIRST_LOOK: u64 = 4 << 10;
/// How much is scanned for quotes at a time.
const STRETCH: u64 = 1 << 20;

impl Spread {
    /// The first start of a record or line from `offset` of an input on, if one will do as a cut.
    pub fn cut_from(&self, input: usize, offset: u64) -> Result<Option<u64>> {
        let (layout, body) = (&self.description.layout, &self.bodies[input]);
        let round_up =
            |unit: usize| body.start + (offset - body.start).next_multiple_of(unit as u64);
        let Some(ends) = layout.framing.line_ends() else {
            let end = body.end - self.description.trailer as u64;
            return Ok(layout.framing.size().map(round_up).filter(|cut| *cut < end));
        };
        let from = round_up(layout.encoding.unit());
        self.first_end(input, from, &[], |text| ends.find(text).collect())
    }

    /// Whether a line end may lie inside quotes, so that cuts need [`Self::quotes_after`].
    pub fn has_quotes(&self) -> bool {
        self.quoting().is_some()
    }

    /// Whether the lines `bytes` of a file end inside quotes: if they start outside, and if inside.
    pub fn quotes_after(&self, path: &Path, bytes: Range<u64>) -> Result<[bool; 2]> {
        let mut states = [false, true];
        let Some((dialect, quote)) = self.quoting() else { return Ok(states) };
        self.for_each_stretch(path, bytes, dialect.line_ends, &quote, |quoted| {
            let lines = &quoted[quote.len()..];
            if memchr::memmem::find(lines, &quote).is_some() {
                let after = |is_inside| {
                    dialect.open_quote(if is_inside { quoted } else { lines }).is_some()
                };
                states =
                    if states[0] == states[1] { [after(states[0]); 2] } else { states.map(after) };
            }
        })?;
        Ok(states)
    }

    /// The end of the row that goes on at `offset`, where a line starts, if it will do as a cut.
    pub fn row_end(&self, input: usize, offset: u64, is_in_quotes: bool) -> Result<Option<u64>> {
        let Some((dialect, quote)) = self.quoting() else { return Ok(Some(offset)) };
        let opening = if is_in_quotes { &quote[..] } else { &[] };
        self.first_end(input, offset, opening, |text| dialect.ends(text).collect())
    }

    /// The number of the line that starts at `offset` of a file. It reads all that comes before.
    pub(super) fn line_at(&self, path: &Path, offset: u64) -> Result<Option<u64>> {
        let (Some(ends), mut line) = (self.description.layout.framing.line_ends(), 1) else {
            return Ok(None);
        };
        self.for_each_stretch(path, 0..offset, ends, &[], |lines| {
            line += ends.count(lines) as u64
        })?;
        Ok(Some(line))
    }

    /// The dialect and its quote, if the input is delimited text that has quotes.
    fn quoting(&self) -> Option<(Dialect, Vec<u8>)> {
        let layout = &self.description.layout;
        layout.dialect().filter(|dialect| dialect.has_quotes()).zip(layout.encoding.encode("\""))
    }

    /// The first of the `ends` of the text from `offset` on, which is read as if `opening` came
    /// before it. There is none near the end of the input, because one slice must hold the trailer,
    /// any Ctrl-Z, and a line before those, whose ending the last line may have to borrow.
    fn first_end(
        &self,
        input: usize,
        offset: u64,
        opening: &[u8],
        ends: impl Fn(&[u8]) -> Vec<usize>,
    ) -> Result<Option<u64>> {
        let (description, mut len) = (&self.description, FIRST_LOOK);
        let is_filled = |line: &[u8]| {
            description.layout.encoding.with_ascii(line, |text| !text.trim_ascii().is_empty())
        };
        loop {
            let mut text = opening.to_vec();
            let read = append(&self.inputs[input], offset..offset + len, &mut text)?;
            let ends = ends(&text);
            let following = ends.windows(2).filter(|line| is_filled(&text[line[0]..line[1]]));
            if following.count() >= description.trailer + 2 {
                return Ok(Some(offset + (ends[0] - opening.len()) as u64));
            }
            if read < len || len > 3 * description.longest_envelope.min(MAX_RECORD) as u64 {
                return Ok(None);
            }
            len *= 4;
        }
    }

    /// Gives `visit` the whole lines `bytes` of a file, some at a time, each time after `opening`.
    fn for_each_stretch(
        &self,
        path: &Path,
        mut bytes: Range<u64>,
        ends: LineEnds,
        opening: &[u8],
        mut visit: impl FnMut(&[u8]),
    ) -> Result<()> {
        let mut text = opening.to_vec();
        while !bytes.is_empty() {
            let end = bytes.end.min(bytes.start + STRETCH);
            append(path, std::mem::replace(&mut bytes.start, end)..end, &mut text)?;
            let whole = ends.find(&text).next_back().unwrap_or(opening.len());
            visit(&text[..whole]);
            text.drain(opening.len()..whole);
            if text.len() > 2 * MAX_RECORD {
                let problem = format!("a line is longer than {}", Size(MAX_RECORD as u64));
                return Err(Error::data(problem)
                    .in_file(path.display())
                    .remedy("check its line ends"));
            }
        }
        Ok(())
    }
}

/// Appends as much of the `bytes` of a file as there is, and counts that.
fn append(path: &Path, bytes: Range<u64>, text: &mut Vec<u8>) -> Result<u64> {
    let mut read = || -> io::Result<usize> {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(bytes.start))?;
        file.take(bytes.end - bytes.start).read_to_end(text)
    };
    read().map(|len| len as u64).map_err(|cause| Error::io("read", cause).in_file(path.display()))
}
