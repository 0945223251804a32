//! What follows the records of a text file: the trailer, and a Ctrl-Z.
//!
//! A trailer is counted in lines from the end, and so quotes mean nothing in it. Blank lines at the
//! very end stay with it, and do not count.

use super::Reader;
use super::text::{self, Text};
use crate::error::{Error, Result};
use crate::options::{ENCODING, HEADER, TRAILER};
use crate::record::{Encoding, Framing, LineEnds};

const CTRL_Z: u8 = 0x1a;

/// Whether the trailer, or with none the last line's end, lies wholly beyond what has been read.
pub(super) fn is_far(reader: &mut Reader, ends: LineEnds) -> Result<bool> {
    let (encoding, trailer) = (reader.description.layout.encoding, reader.description.trailer);
    if trailer == 0 {
        return Ok(!reader.stream.peek(1)?.is_empty());
    }
    // The first line ahead may have begun already, so it does not count.
    let enough = |ahead: &[u8]| {
        let mut lines = Framing::Lines(ends).split(ahead).skip(trailer).map(|line| ends.body(line));
        lines.any(|line| !is_blank(line, encoding) && line != ends.control(CTRL_Z)).then_some(())
    };
    Ok(text::look_ahead(reader, enough)?.is_some())
}

/// Cuts the Ctrl-Z and the trailer from the rest of the input, and ends its last line.
pub(super) fn cut(reader: &mut Reader, text: impl Text) -> Result<()> {
    let (encoding, lines) = (reader.description.layout.encoding, reader.description.trailer);
    let (rest, ends) = (reader.stream.rest(), text.line_ends());
    if !rest.len().is_multiple_of(encoding.unit()) {
        return Err(Error::data("it ends in the middle of a UTF-16 character")
            .remedy(format!("check that the file is complete, and {ENCODING}")));
    }
    if !encoding.is_ebcdic() {
        reader.envelope.end_mark = rest.split_off(end_mark_start(rest, ends));
    }
    if lines == 0 {
        let whole = text.whole_len(rest);
        text::end_last_line(rest, whole, ends, &reader.last_ending);
        reader.envelope.trailer = Some(Vec::new());
        return Ok(());
    }
    let start = trailer_start(rest, lines, ends, encoding).ok_or_else(|| {
        Error::data("it has fewer lines than its header and trailer")
            .remedy(format!("check {HEADER} and {TRAILER}"))
    })?;
    reader.envelope.trailer = Some(rest.split_off(start));
    Ok(())
}

/// Where the Ctrl-Zs at the end of `text` start. An editor may have ended the last one's line.
fn end_mark_start(mut text: &[u8], ends: LineEnds) -> usize {
    let ctrl_z = ends.control(CTRL_Z);
    let mut from_end = ends.find(text).rev();
    if from_end.next() == Some(text.len()) {
        let last = from_end.next().unwrap_or(0);
        if ends.body(&text[last..]) == ctrl_z {
            text = &text[..last];
        }
    }
    while let Some(before) = text.strip_suffix(&ctrl_z[..]) {
        text = before;
    }
    text.len()
}

fn is_blank(line: &[u8], encoding: Encoding) -> bool {
    encoding.with_ascii(line, |line| line.iter().all(|byte| matches!(byte, b' ' | b'\t')))
}

fn trailer_start(text: &[u8], lines: usize, ends: LineEnds, encoding: Encoding) -> Option<usize> {
    let starts_blank = |start: &usize| {
        let rest = &text[*start..];
        let line = Framing::Lines(ends).split(rest).next().map_or(rest, |line| ends.body(line));
        is_blank(line, encoding)
    };
    ends.find(text).rev().chain([0]).skip_while(starts_blank).nth(lines - 1)
}
