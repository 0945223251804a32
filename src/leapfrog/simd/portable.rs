//! The back end for any CPU: scalar code without data-dependent branches.

use super::Simd;
use crate::leapfrog::schedule::Backend;
use crate::leapfrog::{Key, merge, network};

#[derive(Clone, Copy)]
pub struct Portable;

/// Lomuto's partition with every swap made, so that only the count depends on the comparison.
#[inline(always)]
pub fn partition<T: Copy>(keys: &mut [T], goes_left: impl Fn(&T) -> bool) -> usize {
    /// Keys read before any is stored, as a load may have to wait for the addresses of earlier stores.
    const AHEAD: usize = 4;
    let (start, len, mut boundary) = (keys.as_mut_ptr(), keys.len(), 0);
    // SAFETY: every read and every `next` is below `len`. `boundary` grows by at most one a step,
    // so it never passes `next`, and a step changes no key after `next`.
    unsafe {
        let mut step = |next: usize, key: T| {
            start.add(next).write(start.add(boundary).replace(key));
            boundary += usize::from(goes_left(&key));
        };
        for next in (0..len / AHEAD).map(|group| group * AHEAD) {
            let ahead = start.add(next).cast::<[T; AHEAD]>().read();
            (next..).zip(ahead).for_each(|(next, key)| step(next, key));
        }
        (len - len % AHEAD..len).for_each(|next| step(next, start.add(next).read()));
    }
    boundary
}

impl<W: Key> Backend<W> for Portable {
    const SHORT: usize = 32;

    fn partition<const INCLUSIVE: bool>(self, keys: &mut [W], pivot: W) -> usize {
        partition(keys, |key| if INCLUSIVE { *key <= pivot } else { *key < pivot })
    }

    #[inline(never)]
    fn sort_short(self, keys: &mut [W]) {
        match keys.len() {
            0..=4 => network::sort::<W, Self, 4>(self, keys),
            5..=8 => network::sort::<W, Self, 8>(self, keys),
            9..=12 => network::sort::<W, Self, 12>(self, keys),
            13..=16 => network::sort::<W, Self, 16>(self, keys),
            17..=20 => network::sort::<W, Self, 20>(self, keys),
            21..=24 => network::sort::<W, Self, 24>(self, keys),
            25..=28 => network::sort::<W, Self, 28>(self, keys),
            _ => network::sort::<W, Self, 32>(self, keys),
        }
    }

    #[inline(never)]
    fn merge_two(self, a: &[W], b: &[W], out: &mut [W]) {
        merge::merge_two(self, a, b, out);
    }
}

/// Vectors of one lane, for the network.
impl<W: Key> Simd<W> for Portable {
    type Vector = W;
    const LANES: usize = 1;

    fn splat(self, key: W) -> W {
        key
    }
    fn smaller_first(self, v: W, bound: W) -> (W, usize) {
        (v, usize::from(v < bound))
    }

    #[inline(always)]
    fn load_row(self, keys: &[W], at: usize) -> W {
        keys.get(at).copied().unwrap_or(W::MAX)
    }

    #[inline(always)]
    fn store_row(self, keys: &mut [W], at: usize, row: W) {
        if let Some(key) = keys.get_mut(at) {
            *key = row;
        }
    }

    #[inline(always)]
    fn min_max(self, a: W, b: W) -> (W, W) {
        let swap = b < a;
        (std::hint::select_unpredictable(swap, b, a), std::hint::select_unpredictable(swap, a, b))
    }

    #[inline(always)]
    fn count_less(self, a: W, b: W) -> usize {
        usize::from(a < b)
    }

    fn mirror<const HALF: usize>(self, vector: W) -> W {
        vector
    }

    fn blend<const BIT: usize>(self, a: W, _: W) -> W {
        a
    }

    fn interleave<const BIT: usize>(self, a: W, b: W) -> (W, W) {
        (a, b)
    }
}
