//! Reads records of one size.

use super::{Chunk, Reader};
use crate::describe::npy;
use crate::error::{Error, Place, Result};
use crate::size::Count;

/// Reads the header, and checks the length of a file.
pub(super) fn start(reader: &mut Reader, size: usize) -> Result<()> {
    if let Some(first) = &reader.description.array {
        let own = npy::Header::read(&mut reader.stream)?;
        if !own.same_rows(first) {
            return Err(Error::data("its dtype or row shape differs from that of the first input")
                .remedy("sort it apart, or convert it"));
        }
        reader.promised = Some(own.records);
    }
    reader.take_binary_header()?;
    reader.body_len().map_or(Ok(()), |len| check_length(reader, len, size))
}

/// Appends whole records to `chunk`, as `Reader::fill` does.
pub(super) fn fill(
    reader: &mut Reader,
    chunk: &mut Chunk,
    size: usize,
    goal: usize,
    wanted: Option<&mut u64>,
) -> Result<()> {
    let start = chunk.len;
    let fitting = (goal.saturating_sub(start) / size).max(usize::from(start == 0));
    let count = wanted.as_deref().map_or(fitting, |wanted| (fitting as u64).min(*wanted) as usize);
    chunk.grow_to(start + count * size, start)?;
    let room = &mut chunk.buffer[start..start + count * size];
    let len = match reader.stream.defer(room, size, reader.description.trailer)? {
        Some((held, extent)) => {
            let len = held + extent.len() as usize;
            chunk.unread.push(extent, start + held..start + len);
            len
        }
        None => reader.stream.fill(room)?,
    };
    let len = reader.hold_back_trailer(&room[..len])?;
    if reader.is_done() {
        check_length(reader, reader.stream.position - reader.start, size)?;
    }
    wanted.into_iter().for_each(|wanted| *wanted -= (len / size) as u64);
    chunk.len += len;
    Ok(())
}

/// Checks the length of all the records together.
fn check_length(reader: &Reader, len: u64, size: usize) -> Result<()> {
    let (whole, extra) = (len / size as u64, len % size as u64);
    if let Some(promised) = reader.promised.filter(|promised| (*promised, 0) != (whole, extra)) {
        let (promised, len) = (Count(promised, "record"), Count(len, "byte"));
        return Err(Error::data(format!(
            "its header promises {promised}, but {len} of data follow"
        ))
        .remedy("the file is cut short or has more appended, so save it again"));
    }
    if extra > 0 {
        return Err(Error::data(format!("the last record has only {extra} of its {size} bytes"))
            .at(Place::Record(whole + 1))
            .remedy(reader.description.remedy_for_partial_record()));
    }
    Ok(())
}
