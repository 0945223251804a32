//! Sorts records that are their own key, in place, as words.
//!
//! Equal words are equal records, so stability costs nothing. Floats are the exception: -0 ties
//! with +0 and every NaN with every other, and those keep their input order by other means.

use crate::leapfrog::{Leapfrog, Word};

/// How a record of four or eight bytes maps, one to one, to a word of its size.
#[derive(Clone, Copy, Debug)]
pub struct WordCode {
    pub size: usize,
    /// Whether its bytes are in the other order than this machine's.
    pub is_swapped: bool,
    /// The bits to invert: the sign of a signed integer, or all for a descending key.
    pub flip: u64,
    pub is_float: bool,
}

/// The bits of IEEE's sign and of its infinity, for floats as wide as `W`.
fn sign_and_infinity<W: Word>() -> (u64, u64) {
    match size_of::<W>() {
        4 => (1 << 31, f32::INFINITY.to_bits().into()),
        _ => (1 << 63, f64::INFINITY.to_bits()),
    }
}

impl WordCode {
    /// Sorts the records in `bytes`, and returns the comparisons if they were counted.
    pub fn sort(self, leapfrog: &Leapfrog, bytes: &mut [u8]) -> u64 {
        match self.size {
            4 => self.sort_words::<u32>(leapfrog, bytemuck::cast_slice_mut(bytes)),
            _ => self.sort_words::<u64>(leapfrog, bytemuck::cast_slice_mut(bytes)),
        }
    }

    /// Whether each record is its own word as it stands.
    pub fn is_identity(self) -> bool {
        !self.is_swapped && self.flip == 0 && !self.is_float
    }

    /// Whether any of `records` is a NaN or -0, which ties with floats of other bits.
    pub fn has_odd_floats<W: Word>(self, records: &[W]) -> bool {
        let (sign, infinity) = sign_and_infinity::<W>();
        let is_odd = |bits: u64| (bits & (sign - 1) > infinity) | (bits == sign);
        self.is_float && records.iter().fold(false, |any, it| any | is_odd(self.native(*it)))
    }

    /// Turns records into words that order as they do.
    pub fn encode<W: Word>(self, records: &mut [W]) {
        let (sign, _) = sign_and_infinity::<W>();
        match self.is_float {
            _ if self.is_identity() => {}
            false => map(records, |record| self.native(record) ^ self.flip),
            true => map(records, |record| {
                let bits = self.native(record);
                bits ^ (all_ones_if_negative::<W>(bits) | sign) ^ self.flip
            }),
        }
    }

    /// Undoes `encode`.
    pub fn decode<W: Word>(self, words: &mut [W]) {
        let (sign, _) = sign_and_infinity::<W>();
        match self.is_float {
            _ if self.is_identity() => {}
            false => map(words, |word| self.native(W::truncate(word.into() ^ self.flip))),
            true => map(words, |word| {
                let word = word.into() ^ self.flip;
                self.native(W::truncate(word ^ (!all_ones_if_negative::<W>(word) | sign)))
            }),
        }
    }

    /// The bits of a record in this machine's byte order. Applied again, it gives the record.
    #[inline(always)]
    fn native<W: Word>(self, record: W) -> u64 {
        let bits: u64 = record.into();
        if self.is_swapped { bits.swap_bytes() >> (64 - 8 * size_of::<W>()) } else { bits }
    }

    fn sort_words<W: Word>(self, leapfrog: &Leapfrog, records: &mut [W]) -> u64 {
        let sort = |records: &mut [W]| {
            self.encode(records);
            let comparisons = W::sort(leapfrog, records);
            self.decode(records);
            comparisons
        };
        if self.has_odd_floats(records) {
            self.keep_odd_floats(records, sort)
        } else {
            sort(records)
        }
    }

    /// Runs `sort` on all but the NaNs, which go last, and keeps the NaNs and the zeros in input order.
    fn keep_odd_floats<W: Word>(self, floats: &mut [W], sort: impl Fn(&mut [W]) -> u64) -> u64 {
        let (sign, infinity) = sign_and_infinity::<W>();
        let magnitude = |float: &W| self.native(*float) & (sign - 1);

        // The signs of the zeros in input order, a bit each.
        let mut zero_signs: Vec<u8> = Vec::new();
        for (at, zero) in floats.iter().filter(|float| magnitude(float) == 0).enumerate() {
            zero_signs.resize(at / 8 + 1, 0);
            zero_signs[at / 8] |= u8::from(self.native(*zero) == sign) << (at % 8);
        }
        // Swapping the NaNs to the back, last first, keeps their order.
        let mut numbers = floats.len();
        for at in (0..floats.len()).rev() {
            if magnitude(&floats[at]) > infinity {
                numbers -= 1;
                floats.swap(at, numbers);
            }
        }

        let comparisons = sort(&mut floats[..numbers]);
        for (at, zero) in floats.iter_mut().filter(|float| magnitude(float) == 0).enumerate() {
            let bits = sign * u64::from(zero_signs[at / 8] >> (at % 8) & 1);
            *zero = W::truncate(self.native(W::truncate(bits)));
        }
        comparisons
    }
}

#[inline(always)]
fn map<W: Word>(words: &mut [W], change: impl Fn(W) -> u64) {
    words.iter_mut().for_each(|word| *word = W::truncate(change(*word)));
}

#[inline(always)]
fn all_ones_if_negative<W: Word>(bits: u64) -> u64 {
    0u64.wrapping_sub(bits >> (8 * size_of::<W>() - 1))
}
