//! Reads lines as they were saved: with any mark, encoding and endings.

use super::{Chunk, Reader};
use crate::describe::sniff;
use crate::error::{Error, Result};
use crate::record::LineEnds;
use crate::size::{Count, Size};

/// A stream is read in slices, so that little has to be put back when its end comes into sight.
const SLICE: usize = 256 << 10;
/// How much of the end of a deferred read is read at once, to find the end of its last line.
const TAIL: usize = 4 << 10;
/// The first look ahead for a header or trailer, which doubles as needed.
const FIRST_LOOK: usize = 1 << 10;

const CTRL_Z: u8 = 0x1a;

/// Reads the byte-order mark and the header.
pub(super) fn start(reader: &mut Reader, ends: LineEnds) -> Result<()> {
    let description = reader.description.clone();
    let (encoding, lines) = (description.layout.encoding, description.header);
    let sample = reader.stream.peek(sniff::SAMPLE)?;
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
    reader.first_place = Some(lines as u64 + 1);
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

/// Appends whole lines to `chunk`, as `Reader::fill` does.
pub(super) fn fill(
    reader: &mut Reader,
    chunk: &mut Chunk,
    ends: LineEnds,
    goal: usize,
    mut wanted: Option<&mut u64>,
) -> Result<()> {
    if wanted.is_none()
        && defer(reader, chunk, ends, goal)?
        && reader.stream.remaining() > Some(SLICE as u64)
    {
        return Ok(());
    }
    // The bytes read of a line whose end has not been. They lie after the chunk's records.
    let mut begun = 0;
    while wanted.as_deref() != Some(&0) && !reader.is_done() {
        let read = chunk.len + begun;
        let mut slice = goal.saturating_sub(read).min(SLICE) & !1;
        if slice == 0 && chunk.len > 0 {
            break;
        } else if slice == 0 {
            slice = begun.max(FIRST_LOOK) & !1;
            chunk.grow_to(read + slice, read)?;
        }
        let new = read..read + reader.stream.fill(&mut chunk.buffer[read..read + slice])?;
        if reader.envelope.trailer.is_none() && !is_end_far(reader, ends)? {
            reader.stream.unread(&chunk.buffer[chunk.len..new.end]);
            begun = 0;
            cut_tail(reader, ends)?;
            continue;
        }

        let mut found = ends.find(&chunk.buffer[new.clone()]);
        let last = match &mut wanted {
            Some(wanted) => found.take(**wanted as usize).inspect(|_| **wanted -= 1).last(),
            None => found.next_back(),
        };
        if let Some(end) = last.map(|end| new.start + end) {
            note_ending(reader, ends, &chunk.buffer[chunk.len..end]);
            chunk.len = end;
        }
        begun = new.end - chunk.len;
        // Up to four of those bytes may be its ending.
        if last.is_none() && begun > reader.description.longest_line + 4 {
            chunk.fault = Some(reader.description.too_long());
            return Ok(());
        }
    }
    reader.stream.unread(&chunk.buffer[chunk.len..chunk.len + begun]);
    Ok(())
}

/// Marks out the bulk of a chunk in a regular file, and says whether it could. Only the end of that
/// is read now, to find where its last line ends.
fn defer(reader: &mut Reader, chunk: &mut Chunk, ends: LineEnds, goal: usize) -> Result<bool> {
    let trailer =
        if reader.description.trailer > 0 { reader.description.longest_envelope } else { 0 };
    let start = chunk.len;
    let room = &mut chunk.buffer[start..goal.max(start)];
    let Some((held, extent)) = reader.stream.defer(room, 2, trailer + TAIL)? else {
        return Ok(false);
    };
    let len = held + extent.len() as usize;

    // The search widens until it finds a line end. Each step keeps to whole UTF-16 characters.
    let (mut unread, mut tail) = (len, TAIL);
    let end = loop {
        let from = len.saturating_sub(tail);
        let lacking = from.max(held)..unread;
        extent.read_part((lacking.start - held) as u64, &mut room[lacking.clone()])?;
        (unread, tail) = (lacking.start, 4 * tail);
        match ends.find(&room[from..len]).next_back() {
            Some(end) if end > 4 || from == 0 => {
                note_ending(reader, ends, &room[from..from + end]);
                break from + end;
            }
            None if from == 0 => break 0,
            _ => {}
        }
    };
    reader.stream.unread(&room[end..len]);
    if held < unread {
        chunk.unread.push(extent, start + held..start + unread);
    }
    chunk.len += end;
    Ok(end > 0)
}

fn note_ending(reader: &mut Reader, ends: LineEnds, lines: &[u8]) {
    // No ending is longer than this, and the search for the start of a long line is spared.
    let last_bytes = &lines[lines.len().saturating_sub(4)..];
    last_bytes[ends.body(last_bytes).len()..].clone_into(&mut reader.last_ending);
}
