//! Reads records that start with their length.
//!
//! Each length says where the next one is, so one thread has to follow them all. It does so a slice
//! at a time, while the slice is still in its cache.

use super::{Chunk, Fault, Reader};
use crate::describe::likelier_prefix;
use crate::describe::sniff::SAMPLE;
use crate::error::{Error, Result};
use crate::options::{FRAMING, HEADER, TRAILER};
use crate::record::prefixed::{BLOCK_MARK, BLOCK_PREFIX, BadPrefix, block_len};
use crate::record::{Prefix, Value};
use crate::size::Count;

/// Reads the header, and notes whether the first records fit another prefix.
pub(super) fn start(reader: &mut Reader, prefix: Prefix) -> Result<()> {
    reader.take_binary_header()?;
    let trailer = reader.description.trailer;
    let ahead = reader.stream.peek(SAMPLE + trailer)?;
    let records = &ahead[..ahead.len() - trailer];
    reader.likelier_prefix = likelier_prefix(records, records.len() < SAMPLE, prefix);
    Ok(())
}

/// Appends whole records to `chunk`, as `Reader::fill` does.
pub(super) fn fill(
    reader: &mut Reader,
    chunk: &mut Chunk,
    prefix: Prefix,
    goal: usize,
    wanted: Option<&mut u64>,
) -> Result<()> {
    let mut unlimited = u64::MAX;
    let mut walk = Walk { reader, prefix, wanted: wanted.unwrap_or(&mut unlimited) };
    // The bytes read of a record whose end has not been. They lie after the chunk's records.
    let mut begun = 0;
    while *walk.wanted > 0 && !walk.reader.is_done() && chunk.fault.is_none() {
        let Some(room) = chunk.next_slice(begun, goal)? else { break };
        let len = walk.reader.stream.fill(&mut chunk.buffer[room.clone()])?;
        let len = walk.reader.hold_back_trailer(&chunk.buffer[room.start..][..len])?;
        let mut rest = &mut chunk.buffer[chunk.len..room.start + len];
        chunk.fault = walk.pass_records(&mut rest).err().map(|fault| walk.explain(fault));
        begun = rest.len();
        chunk.len = room.start + len - begun;
    }
    reader.stream.unread(&chunk.buffer[chunk.len..chunk.len + begun]);
    Ok(())
}

/// Follows the lengths of one input.
struct Walk<'w, 'a> {
    reader: &'w mut Reader<'a>,
    prefix: Prefix,
    wanted: &'w mut u64,
}

impl Walk<'_, '_> {
    /// Takes the whole records that are wanted off the front of `bytes`.
    fn pass_records(&mut self, bytes: &mut &mut [u8]) -> Result<(), Fault> {
        let is_blocked = self.prefix.is_blocked();
        let (mut passed, mut outcome) = (0, Ok(()));
        while *self.wanted > 0 {
            let rest = &mut bytes[passed..];
            let step =
                if is_blocked { self.in_blocks(rest) } else { self.record(self.prefix, rest) };
            match step {
                Ok(Some(len)) => passed += len,
                stop => {
                    outcome = stop.and_then(|_| self.check_end(rest));
                    break;
                }
            }
            *self.wanted -= 1;
        }
        *bytes = &mut std::mem::take(bytes)[passed..];
        // The last block may lack records even if nobody wants them.
        outcome.and_then(|()| if bytes.is_empty() { self.check_end(bytes) } else { Ok(()) })
    }

    /// The length of the record that starts `bytes`, if all of it is there.
    #[inline(always)]
    fn record(&self, prefix: Prefix, bytes: &[u8]) -> Result<Option<usize>, Fault> {
        let description = &self.reader.description;
        match prefix.record_len(bytes).map_err(|bad| self.impossible("record", bad, bytes))? {
            Some(len) if len > description.longest_line + prefix.before() + prefix.after() => {
                Err(Fault::too_long(description, bytes))
            }
            len => Ok(len.filter(|len| *len <= bytes.len())),
        }
    }

    /// As `record`, where the prefix of a block counts as a record and becomes a mark.
    #[inline(always)]
    fn in_blocks(&mut self, bytes: &mut [u8]) -> Result<Option<usize>, Fault> {
        let left = self.reader.left_in_block;
        if left == 0 {
            let Some(prefix) = bytes.first_chunk_mut() else { return Ok(None) };
            let len = block_len(*prefix).map_err(|bad| self.impossible("block", bad, prefix))?;
            (*prefix, self.reader.left_in_block) = (BLOCK_MARK, len - BLOCK_PREFIX);
            return Ok(Some(BLOCK_PREFIX));
        }
        let found = self.record(Prefix::Rdw, &bytes[..left.min(bytes.len())])?;
        if found.is_none() && left <= bytes.len() {
            let left = Count(left as u64, "byte");
            return Err(wrong_framing(format!(
                "the record is longer than the {left} left in its block"
            )));
        }
        self.reader.left_in_block -= found.unwrap_or(0);
        Ok(found)
    }

    /// Fails if the input ends with `rest`, inside a record or a block.
    fn check_end(&self, rest: &[u8]) -> Result<(), Fault> {
        let is_block_prefix = self.prefix.is_blocked() && self.reader.left_in_block == 0;
        let problem = match (self.prefix.record_len(rest), self.reader.left_in_block) {
            _ if !self.reader.is_done() => return Ok(()),
            (_, 0) if rest.is_empty() => return Ok(()),
            (_, left) if rest.is_empty() => {
                format!("the last block lacks {}", Count(left as u64, "byte"))
            }
            (Ok(Some(len)), _) => {
                format!("the last record has only {} of its {len} bytes", rest.len())
            }
            _ if is_block_prefix => "the input ends inside the prefix of a block".into(),
            _ => "the input ends inside the prefix of a record".into(),
        };
        let remedy =
            format!("check that the file is complete, and {FRAMING}, {HEADER} and {TRAILER}");
        Err(Error::data(problem).remedy(remedy).into())
    }

    /// A wrong framing can go far before a length is impossible, so any fault may come of it.
    fn explain(&self, mut fault: Fault) -> Fault {
        if let Some(prefix) = self.reader.likelier_prefix {
            let remedy = format!("give {}, which fits its first records", FRAMING.with(prefix));
            fault.error = fault.error.remedy(remedy);
        }
        fault
    }

    #[cold]
    fn impossible(&self, what: &str, bad: BadPrefix, bytes: &[u8]) -> Fault {
        let prefix = &bytes[..self.prefix.before()];
        let problem = format!("the prefix of the {what}, hex {}, {bad}", Value::Bytes(prefix));
        match (self.prefix, prefix) {
            // The third byte of a segment's descriptor says which part of its record it is.
            (Prefix::Rdw | Prefix::Bdw { .. }, [_, _, 1..=3, 0]) => Error::data(problem)
                .remedy(format!(
                    "check {FRAMING}; if the records are spanned (RECFM=VBS), copy them to RECFM=VB"
                ))
                .into(),
            // Read in the wrong order, the low bytes of a length come last.
            (Prefix::Fortran, [0, 0, ..]) if matches!(bad, BadPrefix::TooLong(_)) => {
                Error::data(problem)
                    .remedy("if the file is big-endian, have its program write it little-endian")
                    .into()
            }
            _ => wrong_framing(problem),
        }
    }
}

fn wrong_framing(problem: String) -> Fault {
    let remedy = format!("check {FRAMING} and {HEADER}, and that the file was copied as binary");
    Error::data(problem).remedy(remedy).into()
}
