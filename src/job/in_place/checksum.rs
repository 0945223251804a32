//! Reads all the records before the first change, and verifies them before any later one.
//!
//! The checksum is a sum over the records, so it is the same wherever they are and in any order.

use std::iter::Sum;
use std::ops::ControlFlow::Continue;
use std::ops::{AddAssign, Range};

use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use super::files::Found;
use super::layout;
use super::state::{Home, State};
use crate::Phase;
use crate::error::Result;
use crate::job::context::Context;
use crate::job::intake::{Purpose, Tally};
use crate::job::setup::Job;
use crate::read::Inputs;
use crate::record::Records;
use crate::storage::{Disk, names};
use crate::transform::Held;

/// How much is read at a time to verify it. It fits the second-level cache.
const READ_SIZE: usize = 256 << 10;

/// The wrapping sum of each record's XXH3.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Checksum(u64);

impl Checksum {
    #[inline(always)]
    fn of_one(record: &[u8]) -> Self {
        Self(XxHash3_64::oneshot(record))
    }

    /// Of records of `size` bytes that lie side by side.
    pub fn of(bytes: &[u8], size: usize) -> Self {
        // Short records are many, and a constant size reduces their hash to a few instructions.
        match size {
            4 => bytes.as_chunks::<4>().0.iter().map(|record| Self::of_one(record)).sum(),
            8 => bytes.as_chunks::<8>().0.iter().map(|record| Self::of_one(record)).sum(),
            _ => bytes.chunks_exact(size).map(Self::of_one).sum(),
        }
    }

    fn of_held(held: &Held, records: Records, size: usize) -> Self {
        match held.is_as_read() {
            true => Self::of(records.bytes(), size),
            false => records.iter().map(|record| Self::of_one(held.payload(record))).sum(),
        }
    }

    /// Of the bytes of `file` before and after its `records`.
    fn of_envelope(file: &Disk, records: &Range<u64>) -> Result<Self> {
        let (mut sum, mut buffer) = (Self::default(), vec![0; READ_SIZE]);
        for part in [0..records.start, records.end..file.len()?] {
            read_through(file, part, &mut buffer, |bytes| sum += Self::of_one(bytes))?;
        }
        Ok(sum)
    }
}

impl AddAssign for Checksum {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.0 = self.0.wrapping_add(other.0);
    }
}

impl Sum for Checksum {
    #[inline]
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        Self(parts.fold(0, |sum, part| sum.wrapping_add(part.0)))
    }
}

/// What the first reading found.
pub struct Survey {
    pub records: Checksum,
    pub envelope: Checksum,
    pub tally: Tally,
    pub is_in_order: bool,
}

/// Reads every record of `file`, and fails at the first bad one.
pub fn survey(context: &Context, job: &Job, inputs: &Inputs, file: &Disk) -> Result<Survey> {
    let (mut records, size) = (Checksum::default(), layout::record_size(job));
    let (outcome, mut ledger) = context.only_reading(job, |execution| {
        let again = inputs.again().expect("the input is a file");
        execution.engine.scan(
            &execution.reading(again, Purpose::Check, Phase::Reading),
            |records, emit| emit(Checksum::of_held(&job.intake.held, records, size)),
            |sum| {
                records += sum;
                Ok(Continue(()))
            },
        )
    });
    outcome.and_then(|()| ledger.close())?;
    let envelope = Checksum::of_envelope(file, &layout::records_of(inputs))?;
    Ok(Survey { records, envelope, tally: ledger.tally, is_in_order: ledger.disorder.is_none() })
}

/// Fails unless the stretches that `state` names hold the records that the sort began with. Gives
/// the checksum of those that are in their final places.
pub fn verify(context: &Context, found: &Found, state: &State) -> Result<Checksum> {
    let (names, size, monitor) = (found.names, state.record_size, &context.monitor);
    let mut buffer = vec![0; READ_SIZE.next_multiple_of(size)];
    monitor.begin(Phase::Reading, Some(state.records.end - state.records.start));
    let mut sum_of = |home| {
        let (path, stretches) = (names.path_of(home), state.stretches_of(home));
        let mut sum = Checksum::default();
        let Some(last) = stretches.last() else { return Ok(sum) };
        if names::look_up(path, &context.gate)?.is_none_or(|status| status.len < last.end) {
            return Err(names.damaged(&format!("{} is missing or cut short", path.display())));
        }
        let file = Disk::existing(path, &context.gate)?;
        for stretch in stretches {
            read_through(&file, stretch, &mut buffer, |bytes| {
                sum += Checksum::of(bytes, size);
                monitor.advance_by(bytes.len() as u64);
            })?;
        }
        Ok(sum)
    };
    let (written, unread) = (sum_of(state.progress.to)?, sum_of(state.progress.from)?);
    if [written, unread].into_iter().sum::<Checksum>() != state.checksum {
        return Err(names.damaged("the records are not those that it began with"));
    }
    if Checksum::of_envelope(&found.disk, &state.records)? != state.envelope {
        return Err(names.damaged("the header or the trailer has changed"));
    }
    Ok(if state.progress.to == Home::Working { written } else { Checksum::default() })
}

/// Shows `study` the bytes `range` of `file`, a `buffer` at a time.
fn read_through(
    file: &Disk,
    range: Range<u64>,
    buffer: &mut [u8],
    mut study: impl FnMut(&[u8]),
) -> Result<()> {
    for start in range.clone().step_by(buffer.len()) {
        let len = (range.end - start).min(buffer.len() as u64) as usize;
        file.read_at(&mut buffer[..len], start)?;
        study(&buffer[..len]);
    }
    Ok(())
}
