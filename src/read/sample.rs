//! A few records from all over the inputs, read without reading what lies between them.

use std::io::Read;

use super::{Facts, Inputs};
use crate::error::{Error, Result};
use crate::record::Framing;
use crate::storage;

/// Where sizes vary, how much is read to find one whole record.
const WINDOW: u64 = 8 << 10;

impl Inputs<'_> {
    /// Calls `is_wanted` with about `count` records in input order, spread from the first to the
    /// last, until it says no. Returns whether it always said yes, and false if an input cannot be
    /// read out of turn.
    pub fn sample(&self, count: u64, mut is_wanted: impl FnMut(&[u8]) -> bool) -> Result<bool> {
        let (framing, trailer) = (self.description.layout.framing, self.description.trailer);
        if matches!(framing, Framing::Prefixed(_)) {
            return Ok(false);
        }
        for (facts, waiting) in self.facts.iter().zip(&self.waiting) {
            let (Facts { is_file: true, codec: None, body_len: Some(len), .. }, Some(mut input)) =
                (facts, waiting.input.again())
            else {
                return Ok(false);
            };
            // Windows start with a record, or at least with a character.
            let (window, unit) =
                framing.size().map_or((WINDOW, 2), |size| (size as u64, size as u64));
            let window = window.min(*len);
            let count = (count / self.facts.len() as u64).max(2).min(len / window.max(1));
            let mut source = input.open(&self.options.gate)?;
            if source.id != facts.id {
                return Err(storage::changed().in_file(&facts.name));
            }
            source.skip(facts.start);
            let (mut bytes, mut position) = (vec![0; window as usize], 0);
            for at in 0..count {
                let start = (len - window) / unit * at / (count - 1).max(1) * unit;
                source.skip(start - position);
                position = start + window;
                source
                    .read_exact(&mut bytes)
                    .map_err(|cause| Error::io("read", cause).in_file(&facts.name))?;
                if last_record(framing, &bytes, trailer).is_some_and(|record| !is_wanted(record)) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}

/// The last record of `window` that is surely whole, and no part of a trailer.
fn last_record(framing: Framing, window: &[u8], trailer: usize) -> Option<&[u8]> {
    if framing.size().is_some() {
        return Some(window);
    }
    let records: Vec<&[u8]> =
        framing.split(window).skip(1).filter(|it| !framing.is_empty(it)).collect();
    records.into_iter().nth_back(trailer)
}
