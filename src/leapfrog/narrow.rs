//! Finishes a stretch of 64-bit keys in 32-bit lanes, which sort twice as many keys a step.
//!
//! After some leaps the keys of a stretch lie close together, and the leading bits of their distance
//! from the least one nearly decide their order. Those bits and each key's place make a 32-bit tag.
//! The tags of the sample are in order as the sample is, so the leap simply goes on with them.
//!
//! ```text
//! tag: | leading bits of (key - least) | place in the stretch |
//! ```

use std::mem::MaybeUninit;

use super::schedule::{self, Backend, Stretch};

/// The longest stretch that is narrowed. Its tags keep 20 bits of the key, so about one in two
/// hundred ties with its neighbour. Longer stretches gain little, and take more stack.
pub(super) const LONGEST: usize = 1 << PLACE_BITS;
const PLACE_BITS: u32 = 12;

/// Keys that the search for keys out of order reads between branches, so that it vectorises.
const STRIDE: usize = 16;

/// Sorts a stretch of at most `LONGEST` keys by their tags, and returns the scale with which to
/// mend the ties. If the sample shows that most tags would tie, it does nothing and returns `None`.
#[inline(always)]
pub(super) fn sort<B: Backend<u64> + Backend<u32>>(
    backend: B,
    stretch: &mut Stretch<u64>,
    k: u32,
) -> Option<Scale> {
    let (keys, sample) = (&mut *stretch.keys, stretch.sample);
    let rough = Scale::spanning(keys[0], keys[sample - 1]);
    let close =
        keys[..sample].iter().zip(&keys[1..sample]).filter(|(a, b)| (*b - *a) >> rough.shift == 0);
    if close.count() > sample / 2 {
        return None;
    }
    let (least, most) =
        keys.iter().fold((u64::MAX, 0), |(least, most), key| (least.min(*key), most.max(*key)));
    let scale = Scale::spanning(least, most);

    let mut copy = [MaybeUninit::<u64>::uninit(); LONGEST];
    let mut tags = [MaybeUninit::<u32>::uninit(); LONGEST];
    let (copy, tags) = (&mut copy[..keys.len()], &mut tags[..keys.len()]);
    for (((key, copy), tag), place) in keys.iter().zip(&mut *copy).zip(&mut *tags).zip(0..) {
        copy.write(*key);
        tag.write((scale.digest(*key) as u32) << PLACE_BITS | place);
    }
    // SAFETY: the loop has written every tag.
    let tags =
        unsafe { std::slice::from_raw_parts_mut(tags.as_mut_ptr().cast::<u32>(), tags.len()) };
    schedule::finish(backend, Stretch { keys: &mut *tags, sample }, k);
    // SAFETY: sorting only reorders the tags, whose places are all written places of `copy`.
    unsafe { gather(keys, tags, copy) };
    Some(scale)
}

/// Sets each key to the one in `copy` that its tag names. If this were inlined, the compiler would
/// use vector gathers, which are slower than scalar loads.
///
/// # Safety
/// The place in each tag must be a written place of `copy`.
#[inline(never)]
unsafe fn gather(keys: &mut [u64], tags: &[u32], copy: &[MaybeUninit<u64>]) {
    for (key, tag) in keys.iter_mut().zip(tags) {
        // SAFETY: the caller vouches for it.
        *key = unsafe { copy.get_unchecked(*tag as usize % LONGEST).assume_init() };
    }
}

/// How a key becomes the leading bits of its tag, which are called its digest.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    least: u64,
    shift: u32,
}

impl Scale {
    #[inline(always)]
    fn spanning(least: u64, most: u64) -> Self {
        let bits = u64::BITS - (most - least).leading_zeros();
        Self { least, shift: bits.saturating_sub(u32::BITS - PLACE_BITS) }
    }

    #[inline(always)]
    fn digest(self, key: u64) -> u64 {
        (key - self.least) >> self.shift
    }

    /// Sorts the groups of `keys` whose tags tied and which came out in the wrong order.
    #[inline(always)]
    pub(super) fn mend(self, backend: impl Backend<u64>, keys: &mut [u64], k: u32) {
        let mut at = 0;
        while at + 1 < keys.len() && self.shift > 0 {
            if let Some(window) = keys[at..].first_chunk::<{ STRIDE + 1 }>()
                && (0..STRIDE).fold(true, |all, i| all & (window[i] <= window[i + 1]))
            {
                at += STRIDE;
                continue;
            }
            let Some(descent) = keys[at..].windows(2).position(|pair| pair[0] > pair[1]) else {
                return;
            };
            let digest = self.digest(keys[at + descent]);
            let is_tied = |key: &&u64| self.digest(**key) == digest;
            let (before, after) = keys.split_at(at + descent);
            let group = before.len() - before.iter().rev().take_while(is_tied).count()
                ..before.len() + after.iter().take_while(is_tied).count();
            at = group.end;
            match &mut keys[group] {
                [a, b] => std::mem::swap(a, b),
                group => schedule::sort(backend, group, k),
            }
        }
    }
}
