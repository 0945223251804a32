//! Goes through a chunk a batch at a time, and reads each part of it just before it is needed.

use super::examine::Examiner;
use super::workspace::Workspace;
use super::{BATCH_BYTES, Kept};
use crate::error::Result;
use crate::read::Unread;
use crate::record::{Framing, Records, Rows};

/// Shows the records of a chunk to `examiner`, up to the first that is at fault, and gathers those
/// that it keeps.
pub fn examine_all(
    framing: Framing,
    unread: &mut Unread,
    examiner: &mut Examiner,
    workspace: &mut Workspace,
) -> Result<()> {
    let mut starts = Vec::new();
    for origin in 0..examiner.receipt.origins.len() {
        let mut rest = examiner.receipt.origins[origin].0.bytes.clone();
        let mut window = BATCH_BYTES;
        while !rest.is_empty() && examiner.receipt.fault.is_none() {
            let ahead = rest.start..rest.end.min(rest.start + window);
            unread.read_through(workspace.input, ahead.end)?;
            let records = first_batch(framing, &workspace.input[ahead], &mut starts);
            if records.is_empty() {
                assert!(window < rest.len(), "a chunk holds whole records");
                window *= 4;
                continue;
            }
            let len = records.bytes().len();
            match examiner.examine(records, origin, rest.start) {
                Kept::AsRead(chosen) => workspace.keep(rest.start, &starts, chosen)?,
                Kept::Reshaped(held, chosen) => {
                    chosen.iter().try_for_each(|at| workspace.push(held.get(*at as usize)))?
                }
            }
            (rest.start, window) = (rest.start + len, BATCH_BYTES);
        }
    }
    while let Some(held) = examiner.flush() {
        held.iter().try_for_each(|record| workspace.push(record))?;
    }
    Ok(())
}

/// The whole records at the front of `bytes`, but no more than a batch. If their sizes vary, their
/// starts replace `starts`.
fn first_batch<'b>(framing: Framing, bytes: &'b [u8], starts: &'b mut Vec<u32>) -> Records<'b> {
    if let Some(size) = framing.size() {
        let count = (bytes.len() / size).min(Rows::BATCH);
        return Records::new(Some(size), &bytes[..count * size], &[]);
    }
    starts.clear();
    starts.push(0);
    framing.for_each_end(bytes, Rows::BATCH, |end| starts.push(end as u32));
    Records::new(None, bytes, starts)
}
