//! Takes both sides of a join in as one input.

use std::sync::Arc;

use super::{HAS_MISSING_KEY, IS_LEFT};
use crate::engine::{Batch, Run, Source};
use crate::error::Result;
use crate::job::intake::{InvalidFields, Reading, Receipt, Reshape, Reshaper, Work};
use crate::record::{Key, KeyEncoder, RecordList, Rows, Strings};
use crate::storage::Buffer;
use crate::transform::Held;

/// What is assumed for a key of varying length, until the first chunk has shown better.
const USUAL_KEY: usize = 24;

/// How the records of one side are held.
pub struct Side {
    pub key: Key,
    pub held: Arc<Held>,
    pub is_left: bool,
    /// If not, only their keys matter.
    pub keeps_records: bool,
}

impl Reshape for Side {
    fn held_len(&self, len: usize) -> usize {
        self.key.encoded_len().unwrap_or(USUAL_KEY) + 1 + if self.keeps_records { len } else { 0 }
    }

    fn start(&self) -> Box<dyn Reshaper<'_> + '_> {
        Box::new(SideChunk {
            side: self,
            encoder: KeyEncoder::new(&self.key),
            keys: Strings::default(),
        })
    }
}

struct SideChunk<'s> {
    side: &'s Side,
    encoder: KeyEncoder,
    keys: Strings,
}

impl<'s> Reshaper<'s> for SideChunk<'s> {
    fn decode(&mut self, rows: &mut Rows, invalid: &mut InvalidFields<'s>) {
        let mut found = Vec::new();
        self.encoder.encode(rows, &mut self.keys, &mut found);
        invalid.extend(found.iter().map(|(row, part)| (*row, &self.side.key.parts[*part].field)));
    }

    fn hold(&mut self, rows: &Rows, chosen: &[u32], _: &dyn Fn(u32) -> u64, held: &mut RecordList) {
        let side = self.side;
        for row in chosen.iter().map(|row| *row as usize) {
            side.held.start_record(self.keys.get(row), &[], 0, held);
            held.bytes.push(
                IS_LEFT * u8::from(side.is_left)
                    + HAS_MISSING_KEY * u8::from(self.encoder.has_missing_part(row)),
            );
            held.push(if side.keeps_records { rows.records()[row] } else { &[] });
        }
    }
}

/// One reading after the other.
pub struct BothSides<'j, 'a>(pub [Reading<'j, 'a>; 2]);

impl<'r> Source<'r> for BothSides<'_, '_> {
    type Chunk = (usize, Work);
    type Receipt = (usize, Receipt);

    fn read(&self, buffer: Buffer) -> Result<Option<Self::Chunk>> {
        let side = usize::from(self.0[0].is_exhausted());
        Ok(self.0[side].read(buffer)?.map(|work| (side, work)))
    }

    fn is_exhausted(&self) -> bool {
        self.0.iter().all(|side| side.is_exhausted())
    }

    fn bytes_read(&self) -> u64 {
        self.0.iter().map(|side| side.bytes_read()).sum()
    }

    fn prepare<'c>(
        &self,
        (side, work): &'c mut Self::Chunk,
        overflow: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<(Batch<'c>, Self::Receipt)> {
        self.0[*side].prepare(work, overflow).map(|(batch, receipt)| (batch, (*side, receipt)))
    }

    fn settle(&self, (side, receipt): Self::Receipt, runs: &mut Vec<Run<'r>>) -> Result<()> {
        self.0[side].settle(receipt, runs)
    }

    fn close(&self) -> Result<u64> {
        self.0.iter().map(|side| side.close()).sum()
    }
}
