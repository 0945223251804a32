//! Decides where one part of a split output ends and the next begins.

use super::encode::PieceEncoder;
use crate::error::Result;
use crate::record::Records;
use crate::write::Parts;

/// Records are written in steps of this share of the room left in a part, so that a format that
/// expands them still ends near the size. The steps do not depend on how the records arrive.
const STEPS: u64 = 8;

pub struct Splitter {
    size: u64,
    /// The bytes of records to write before the size of the part is looked at again.
    step: usize,
    /// The last record of a part that is large enough. The part ends when the key changes.
    closing: Option<Vec<u8>>,
}

impl Splitter {
    pub fn new(size: u64) -> Self {
        Self { size, step: 0, closing: None }
    }

    /// Lets records of this `measure` go into the current part, if it surely cannot end among them.
    pub fn passes(&mut self, measure: usize) -> bool {
        let passes = measure < self.step;
        self.step -= if passes { measure } else { 0 };
        passes
    }

    /// Writes some of `records`, or starts the next part, and counts those written.
    pub fn advance(
        &mut self,
        encoder: PieceEncoder,
        records: Records,
        parts: &mut Parts,
    ) -> Result<usize> {
        let (job, writer) = (encoder.job, parts.writer());
        if let Some(last) = &self.closing {
            let has_its_key =
                |it: &&[u8]| job.is_sorted && job.intake.held.key().compare(last, it).is_eq();
            let count = records.iter().take_while(has_its_key).count();
            encoder.write(records.slice(0..count), writer)?;
            if count < records.len() {
                self.closing = None;
                parts.start_next()?;
            }
            return Ok(count);
        }
        if self.step == 0 {
            let step = self.size.saturating_sub(writer.size()) / STEPS;
            self.step = usize::try_from(step).unwrap_or(usize::MAX).max(1);
        }
        let mut count = 0;
        while self.step > 0 && count < records.len() {
            self.step = self.step.saturating_sub(job.shaping.present.measure(records.get(count)));
            count += 1;
        }
        encoder.write(records.slice(0..count), writer)?;
        if self.step == 0 && writer.size() >= self.size {
            self.closing = Some(records.get(count - 1).to_vec());
        }
        Ok(count)
    }
}
