//! Reads lines as they were saved: with any mark, encoding and endings.

use super::Reader;
use crate::describe::sniff;
use crate::error::{Error, Place, Result};
use crate::read::Batch;
use crate::record::{LineEnds, MAX_RECORD};
use crate::size::{Count, Size};

/// Lines are counted a slice at a time, while it is still in the cache from the read.
const SLICE: usize = 256 << 10;

/// The first look ahead for a header or trailer, which doubles as needed.
const FIRST_LOOK: usize = 1 << 10;

const CTRL_Z: u8 = 0x1a;

/// Reads the byte-order mark and the header.
pub(super) fn start(reader: &mut Reader, ends: LineEnds) -> Result<()> {
    let description = reader.description.clone();
    let (encoding, lines) = (description.layout.encoding, description.header);
    let sample = reader.stream.peek(sniff::SAMPLE)?;
    sniff::refuse_containers(sample)?;
    let (found, mark) = description.text_encoding(sample)?;
    if !sample.is_empty() && (found, line_ends(found, sample).unwrap_or(ends)) != (encoding, ends) {
        return Err(Error::data("its encoding or line ends differ from those of the first input")
            .remedy("save all inputs the same way"));
    }
    reader.envelope.header = reader.stream.take_bytes(mark)?;
    reader.last_ending = ends.usual_ending();
    let Some(last) = lines.checked_sub(1) else { return Ok(()) };

    let found = look_ahead(reader, |ahead| ends.find(ahead).nth(last))?;
    let header = reader
        .stream
        .take_bytes(found.unwrap_or(reader.stream.remaining().unwrap_or(0) as usize))?;
    // A file of nothing but its header may lack the last line end.
    let is_bare_header =
        ends.count(&header) == last && ends.find(&header).next_back().unwrap_or(0) < header.len();
    if found.is_none() && !is_bare_header {
        return Err(Error::data(format!(
            "it has fewer than the {} of its header",
            Count(lines as u64, "line")
        ))
        .remedy("check --header"));
    }
    reader.last_ending = last_ending(ends, &header).unwrap_or(&reader.last_ending).to_vec();
    reader.envelope.header.extend(header);
    if is_bare_header {
        reader.envelope.header.extend(&reader.last_ending);
    }
    reader.number = lines as u64;
    Ok(())
}

/// The kind of line ends in a sample, if it has any.
pub fn line_ends(encoding: crate::record::Encoding, sample: &[u8]) -> Option<LineEnds> {
    // The last character of a full sample may be the first half of CR LF.
    let sample = &sample[..sample.len().min(sniff::SAMPLE - 2)];
    [LineEnds::new(encoding), LineEnds::carriage_returns(encoding)]
        .into_iter()
        .find(|ends| ends.find(sample).next().is_some())
}

fn last_ending(ends: LineEnds, lines: &[u8]) -> Option<&[u8]> {
    let mut from_end = ends.find(lines).rev();
    let (end, start) = (from_end.next()?, from_end.next().unwrap_or(0));
    Some(&lines[start + ends.body(&lines[start..end]).len()..end])
}

/// Looks further and further ahead until `search` finds something, or the input ends.
fn look_ahead<T>(reader: &mut Reader, search: impl Fn(&[u8]) -> Option<T>) -> Result<Option<T>> {
    let most = reader.description.longest_envelope;
    let mut len = FIRST_LOOK;
    loop {
        let ahead = reader.stream.peek(len)?;
        match search(ahead) {
            None if ahead.len() < len => return Ok(None),
            None if len < most => len = most.min(2 * len),
            None => {
                return Err(Error::data(format!(
                    "the header or trailer is over {}",
                    Size(most as u64)
                ))
                .remedy("check --header and --trailer, or raise --memory"));
            }
            found => return Ok(found),
        }
    }
}

/// Whether the trailer, or with none the last line's end, lies wholly beyond what has been read.
fn is_end_far(reader: &mut Reader, ends: LineEnds) -> Result<bool> {
    let (framing, trailer) = (reader.description.layout.framing, reader.description.trailer);
    if trailer == 0 {
        return Ok(!reader.stream.peek(1)?.is_empty());
    }
    // The first line ahead may have begun already, so it does not count.
    let enough = |ahead: &[u8]| {
        framing.split(ahead).skip(trailer).any(|line| !ends.body(line).is_empty()).then_some(())
    };
    Ok(look_ahead(reader, enough)?.is_some())
}

/// Cuts the Ctrl-Z and the trailer from the rest of the input, and ends its last line.
fn cut_tail(reader: &mut Reader, ends: LineEnds) -> Result<()> {
    let (layout, lines) = (reader.description.layout.clone(), reader.description.trailer);
    let rest = reader.stream.rest();
    if !rest.len().is_multiple_of(layout.encoding.unit()) {
        return Err(Error::data("it ends in the middle of a UTF-16 character")
            .remedy("check that the file is complete, and --encoding"));
    }
    let ctrl_z = ends.control(CTRL_Z);
    // An editor may have ended the mark's line too.
    let mut len = rest.len();
    if ends.find(rest).next_back() == Some(len)
        && ends.body(layout.framing.last(rest)) == ctrl_z
        && !layout.encoding.is_ebcdic()
    {
        len -= layout.framing.last(rest).len();
    }
    while rest[..len].ends_with(&ctrl_z) && !layout.encoding.is_ebcdic() {
        len -= ctrl_z.len();
    }
    reader.envelope.end_mark = rest.split_off(len);

    let whole = ends.find(rest).next_back().unwrap_or(0);
    let mut trailer = Vec::new();
    if lines > 0 {
        // Empty lines at the very end stay with the trailer and do not count as lines of it.
        let starts = ends.find(rest).rev().chain([0]).filter(|start| *start < len);
        let is_empty = |start: &usize| {
            layout
                .framing
                .split(&rest[*start..])
                .next()
                .is_some_and(|line| ends.body(line).is_empty())
        };
        let start = starts.skip_while(is_empty).nth(lines - 1).ok_or_else(|| {
            Error::data("it has fewer lines than its header and trailer")
                .remedy("check --header and --trailer")
        })?;
        trailer = rest.split_off(start);
    } else if whole < len {
        let ending = last_ending(ends, rest).unwrap_or(&reader.last_ending).to_vec();
        let lacks_only_the_feed = rest.ends_with(&ends.control(b'\r'));
        rest.extend(
            &ending[if lacks_only_the_feed { ending.len() - layout.encoding.unit() } else { 0 }..],
        );
    }
    reader.envelope.trailer = Some(trailer);
    Ok(())
}

/// Appends at most `most` whole lines to `batch`.
pub(super) fn fill(
    reader: &mut Reader,
    batch: &mut Batch,
    ends: LineEnds,
    most: usize,
) -> Result<()> {
    let description = reader.description.clone();
    let (footprint, goal) = (batch.footprint(), batch.count().saturating_add(most));
    // The bytes read of a line whose end has not been. They lie in the batch's spare part.
    let mut begun = 0;
    while batch.count() < goal && !reader.is_done() {
        let mut room = batch.room().saturating_sub(footprint.of_another(begun));
        if room < 2 {
            if batch.count() > 0 {
                break;
            }
            room = begun.max(FIRST_LOOK);
            batch.reserve(footprint.of_another(begun + room), begun)?;
        }
        // Leaving an eighth for the index and tags saves putting lines back.
        let slice = (room - room / 8).min(SLICE) & !1;
        let len = begun + reader.stream.fill(&mut batch.spare()[begun..begun + slice])?;
        if reader.envelope.trailer.is_none() && !is_end_far(reader, ends)? {
            reader.stream.unread(&batch.spare()[..len]);
            begun = 0;
            cut_tail(reader, ends)?;
            continue;
        }

        let (room, wanted) = (batch.room(), goal - batch.count());
        let (read, new) = (&batch.spare()[..len], begun);
        let line_ends = || ends.find(&read[new..]).map(|end| new + end);
        let first_len =
            line_ends().next().map_or(len.saturating_sub(4), |end| ends.body(&read[..end]).len());
        if first_len > description.longest_line {
            return Err(too_long(description.longest_line).at(Place::Line(reader.number + 1)));
        }
        let fits =
            |count: usize, end: usize| count <= wanted && footprint.of_more(end, count) <= room;
        let all = (ends.count(&read[new..]), line_ends().next_back().unwrap_or(0));
        let (count, end) = match fits(all.0, all.1) {
            true => all,
            false => (1..)
                .zip(line_ends())
                .take_while(|(count, end)| fits(*count, *end))
                .last()
                .unwrap_or((0, 0)),
        };

        description.observe(&read[..end], &reader.stream.name, reader.number + 1);
        if let Some(ending) = last_ending(ends, &read[..end]) {
            ending.clone_into(&mut reader.last_ending);
        }
        reader.number += count as u64;
        batch.extend(end, count);
        begun = len - end;
        if count < all.0 {
            break;
        }
    }
    reader.stream.unread(&batch.spare()[..begun]);
    description.rule_on_columns(false)
}

fn too_long(limit: usize) -> Error {
    let remedy = match limit {
        MAX_RECORD => {
            "that is the limit; if the file has no line ends, give --record-size instead of --lines"
        }
        _ => "that is the limit for this budget, so raise --memory (128M takes any line)",
    };
    Error::data(format!("the line is longer than {}", Size(limit as u64))).remedy(remedy)
}
