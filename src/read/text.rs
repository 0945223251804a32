//! Reads text as it was saved, with any mark, encoding and endings. Lines and delimited rows differ
//! only in which line ends end a record.

use super::{Chunk, Fault, Reader, SLICE, footer};
use crate::describe::sniff;
use crate::error::{Error, Result};
use crate::options::{HEADER, MEMORY, TRAILER};
use crate::record::LineEnds;
use crate::size::Size;

/// How much of the end of a deferred read is read at once, to find the end of its last record.
const TAIL: usize = 4 << 10;
/// The first look ahead for a header or trailer, which doubles as needed.
const FIRST_LOOK: usize = 1 << 10;
/// The bytes of CR LF in UTF-16.
const LONGEST_ENDING: usize = 4;

/// A framing whose records end with line ends.
pub(super) trait Text: Copy {
    fn line_ends(self) -> LineEnds;

    /// The length of the whole records at the front of `text`, which starts with a record.
    fn whole_len(self, text: &[u8]) -> usize;

    /// The offset just past the last record that ends in `window`, if that can be told without the
    /// text before it.
    fn sure_end(self, window: &[u8]) -> Option<usize>;
}

pub(super) fn saved_differently() -> Error {
    Error::data("its encoding or line ends differ from those of the first input")
        .remedy("save all inputs the same way")
}

/// Reads the byte-order mark, if there is one.
pub(super) fn take_mark(reader: &mut Reader, ends: LineEnds) -> Result<()> {
    let sample = reader.stream.peek(sniff::SAMPLE)?;
    let (encoding, mark) = reader.description.text_encoding(sample)?;
    if !sample.is_empty() && encoding != reader.description.layout.encoding {
        return Err(saved_differently());
    }
    reader.envelope.header = reader.stream.take_bytes(mark)?;
    reader.last_ending = ends.usual_ending();
    Ok(())
}

/// Reads a header of `len` bytes, and counts its lines.
pub(super) fn take_header(reader: &mut Reader, ends: LineEnds, len: usize) -> Result<usize> {
    let mut header = reader.stream.take_bytes(len)?;
    // A file of nothing but its header may lack the last line end.
    let whole = ends.whole_len(&header);
    end_last_line(&mut header, whole, ends, &reader.last_ending);
    note_ending(&mut reader.last_ending, ends, &header);
    let lines = ends.count(&header);
    reader.envelope.header.extend(header);
    reader.first_place = Some(lines as u64 + 1);
    Ok(lines)
}

/// If `text` goes on after its `whole` records, ends it as the last of those ends, or else with
/// `usual`.
pub(super) fn end_last_line(text: &mut Vec<u8>, whole: usize, ends: LineEnds, usual: &[u8]) {
    if whole < text.len() {
        let (mut ending, carriage_return) = (usual.to_vec(), ends.control(b'\r'));
        note_ending(&mut ending, ends, &text[..whole]);
        let lacks_only_the_feed = text.ends_with(&carriage_return);
        let present = if lacks_only_the_feed { ending.len() - carriage_return.len() } else { 0 };
        text.extend(&ending[present..]);
    }
}

/// Sets `ending` to that of the last of `lines`, if there are any.
fn note_ending(ending: &mut Vec<u8>, ends: LineEnds, lines: &[u8]) {
    let last_bytes = &lines[lines.len().saturating_sub(LONGEST_ENDING)..];
    if !last_bytes.is_empty() {
        last_bytes[ends.body(last_bytes).len()..].clone_into(ending);
    }
}

/// Looks further and further ahead until `search` finds something, or the input ends.
pub(super) fn look_ahead<T>(
    reader: &mut Reader,
    search: impl Fn(&[u8]) -> Option<T>,
) -> Result<Option<T>> {
    let most = reader.description.longest_envelope;
    let mut len = FIRST_LOOK;
    loop {
        let ahead = reader.stream.peek(len)?;
        match search(ahead) {
            None if ahead.len() < len => return Ok(None),
            None if len < most => len = most.min(2 * len),
            None => {
                let problem = format!("the header or trailer is over {}", Size(most as u64));
                return Err(Error::data(problem)
                    .remedy(format!("check {HEADER} and {TRAILER}, or raise {MEMORY}")));
            }
            found => return Ok(found),
        }
    }
}

/// Appends whole records to `chunk`, as `Reader::fill` does.
pub(super) fn fill(
    reader: &mut Reader,
    chunk: &mut Chunk,
    text: impl Text,
    goal: usize,
    mut wanted: Option<&mut u64>,
) -> Result<()> {
    if wanted.is_none()
        && reader.is_read_by_workers
        && defer(reader, chunk, text, goal)?
        && reader.stream.remaining() > Some(SLICE as u64)
    {
        return Ok(());
    }
    // The bytes read of a record whose end has not been. They lie after the chunk's records.
    let mut begun = 0;
    while wanted.as_deref() != Some(&0) && !reader.is_done() {
        let Some(room) = chunk.next_slice(begun, goal)? else { break };
        let read = chunk.len..room.start + reader.stream.fill(&mut chunk.buffer[room])?;
        let bytes = &chunk.buffer[read.clone()];
        if reader.envelope.trailer.is_none() && !footer::is_far(reader, text.line_ends())? {
            reader.stream.unread(bytes);
            begun = 0;
            footer::cut(reader, text)?;
            continue;
        }

        let mut whole = 0;
        match &mut wanted {
            Some(wanted) => {
                let most = usize::try_from(**wanted).unwrap_or(usize::MAX);
                let count = |end| (whole, **wanted) = (end, **wanted - 1);
                reader.description.layout.framing.for_each_end(bytes, most, count);
            }
            None => whole = text.whole_len(bytes),
        }
        note_ending(&mut reader.last_ending, text.line_ends(), &bytes[..whole]);
        (chunk.len, begun) = (chunk.len + whole, bytes.len() - whole);

        if wanted.as_deref() != Some(&0) && begun > 0 {
            let (description, unended) = (&reader.description, &bytes[whole..]);
            if begun > description.longest_line + LONGEST_ENDING {
                chunk.fault = Some(Fault::too_long(description, unended));
            } else if reader.is_done() {
                chunk.fault = Some(Fault::unclosed_quote(description, unended));
            }
            if chunk.fault.is_some() {
                return Ok(());
            }
        }
    }
    reader.stream.unread(&chunk.buffer[chunk.len..chunk.len + begun]);
    Ok(())
}

/// Marks out the bulk of a chunk in a regular file, and says whether it could. Only the end of that
/// is read now, to find where its last record ends.
fn defer(reader: &mut Reader, chunk: &mut Chunk, text: impl Text, goal: usize) -> Result<bool> {
    let trailer =
        if reader.description.trailer > 0 { reader.description.longest_envelope } else { 0 };
    let start = chunk.len;
    let room = &mut chunk.buffer[start..goal.max(start)];
    let Some((held, extent)) = reader.stream.defer(room, 2, trailer + TAIL)? else {
        return Ok(false);
    };
    let len = held + extent.len() as usize;

    // The search widens until it is sure of an end. Each step keeps to whole UTF-16 characters.
    let (mut unread, mut tail) = (len, TAIL);
    let end = loop {
        let from = len.saturating_sub(tail);
        let lacking = from.max(held)..unread;
        extent.read_part((lacking.start - held) as u64, &mut room[lacking.clone()])?;
        (unread, tail) = (lacking.start, 4 * tail);
        let window = &room[from..len];
        let end = match from {
            0 => Some(text.whole_len(window)),
            _ => text.sure_end(window).filter(|end| *end > LONGEST_ENDING),
        };
        if let Some(end) = end {
            note_ending(&mut reader.last_ending, text.line_ends(), &window[..end]);
            break from + end;
        }
    };
    reader.stream.unread(&room[end..len]);
    if held < unread {
        chunk.unread.push(extent, start + held..start + unread);
    }
    chunk.len += end;
    Ok(end > 0)
}
