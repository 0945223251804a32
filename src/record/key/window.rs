//! A key word that is some bytes of the record, at most reversed and flipped: the common, fast case.

use crate::record::Endian;

#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub offset: usize,
    /// From 1 to 8. The word is left-aligned.
    pub len: usize,
    pub endian: Endian,
    pub flip: u64,
}

impl Window {
    #[inline(always)]
    fn convert(self, endian: Endian, bytes: [u8; 8]) -> u64 {
        let spare = 64 - 8 * self.len;
        let word = match endian {
            Endian::Big => u64::from_be_bytes(bytes) & u64::MAX << spare,
            Endian::Little => u64::from_le_bytes(bytes) << spare,
        };
        word ^ self.flip
    }

    #[inline(always)]
    pub fn word(self, record: &[u8]) -> u64 {
        self.convert(self.endian, eight_bytes(&record[self.offset..]))
    }

    /// Computes the word of each of the records `ids`, which ascend, among `records` of `size`.
    pub fn load(self, records: &[u8], size: usize, ids: &[u32], out: &mut [u64]) {
        // Each byte order gets a loop of its own.
        match self.endian {
            Endian::Big => load(&records[self.offset..], size, ids, out, |bytes| {
                self.convert(Endian::Big, bytes)
            }),
            Endian::Little => load(&records[self.offset..], size, ids, out, |bytes| {
                self.convert(Endian::Little, bytes)
            }),
        }
    }
}

#[inline(always)]
fn load(bytes: &[u8], size: usize, ids: &[u32], out: &mut [u64], convert: impl Fn([u8; 8]) -> u64) {
    let (Some(&first), Some(&last)) = (ids.first(), ids.last()) else { return };
    let (first, last) = (first as usize, last as usize);
    match bytes.get(first * size..last * size + 8).filter(|_| last - first + 1 == ids.len()) {
        // Neighbours need no look at their ids.
        Some(span) if size == 8 => {
            span.as_chunks().0.iter().zip(out).for_each(|(bytes, out)| *out = convert(*bytes))
        }
        Some(span) => span
            .windows(8)
            .step_by(size)
            .zip(out)
            .for_each(|(bytes, out)| *out = convert(eight_bytes(bytes))),
        None => ids
            .iter()
            .zip(out)
            .for_each(|(id, out)| *out = convert(eight_bytes(&bytes[*id as usize * size..]))),
    }
}

/// The first eight of `bytes`, with zeros past the end.
#[inline(always)]
fn eight_bytes(bytes: &[u8]) -> [u8; 8] {
    bytes.first_chunk().copied().unwrap_or_else(|| {
        bytes.iter().rfold(0u64, |word, byte| word << 8 | u64::from(*byte)).to_le_bytes()
    })
}
