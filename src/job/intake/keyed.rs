//! Holds each record behind its decoded key.

use std::sync::Arc;

use super::{InvalidFields, Reshape, Reshaper};
use crate::record::{Key, KeyEncoder, RecordList, Rows, Strings};
use crate::transform::Held;

/// What is assumed for a key of varying length, until the first chunk has shown better.
const USUAL_KEY: usize = 32;

pub struct Keyed {
    /// The parts of the key by which records are grouped, and the others.
    keys: [Key; 2],
    pub held: Arc<Held>,
}

impl Keyed {
    /// `grouped_by` is how many parts of `key` the records of a group share, if not all.
    pub fn new(key: &Key, grouped_by: Option<usize>, has_number: bool) -> Self {
        let (leading, rest) = key.parts.split_at(grouped_by.unwrap_or(key.parts.len()));
        let keys =
            [leading, rest].map(|parts| Key { layout: key.layout.clone(), parts: parts.to_vec() });
        let group_len = grouped_by.map(|_| keys[0].encoded_len());
        let held = Held::keyed(key.encoded_len(), group_len, has_number, key.layout.framing.size());
        Self { keys, held: held.into() }
    }
}

impl Reshape for Keyed {
    fn held_len(&self, len: usize) -> usize {
        let key =
            |key: &Key| key.encoded_len().unwrap_or(USUAL_KEY.min(key.max_encoded_len(len)) + 4);
        self.held.size.unwrap_or_else(|| len + self.keys.iter().map(key).sum::<usize>())
    }

    fn start(&self) -> Box<dyn Reshaper<'_> + '_> {
        let encoders = self.keys.each_ref().map(|key| (KeyEncoder::new(key), Strings::default()));
        Box::new(KeyedChunk { keyed: self, encoders })
    }
}

struct KeyedChunk<'k> {
    keyed: &'k Keyed,
    /// For both halves of the key: the encoder, and the keys of the batch.
    encoders: [(KeyEncoder, Strings); 2],
}

impl<'k> Reshaper<'k> for KeyedChunk<'k> {
    fn decode(&mut self, rows: &mut Rows, invalid: &mut InvalidFields<'k>) {
        let mut found = Vec::new();
        for (key, (encoder, keys)) in self.keyed.keys.iter().zip(&mut self.encoders) {
            if !key.parts.is_empty() {
                encoder.encode(rows, keys, &mut found);
                invalid.extend(found.iter().map(|(row, part)| (*row, &key.parts[*part].field)));
            }
        }
    }

    fn hold(
        &mut self,
        rows: &Rows,
        chosen: &[u32],
        number_of: &dyn Fn(u32) -> u64,
        held: &mut RecordList,
    ) {
        let (shape, [(_, leading), (_, rest)]) = (&self.keyed.held, &self.encoders);
        for &row in chosen {
            let [leading, rest] = [leading, rest]
                .map(|keys| if keys.ends.is_empty() { &[] } else { keys.get(row as usize) });
            shape.start_record(
                leading,
                rest,
                if shape.has_number() { number_of(row) } else { 0 },
                held,
            );
            held.push(rows.records()[row as usize]);
        }
    }
}
