//! The back end for any CPU: scalar code without data-dependent branches.

use super::Simd;
use crate::leapfrog::schedule::{Backend, move_sample};
use crate::leapfrog::{Key, merge, quarters};

#[derive(Clone, Copy)]
pub struct Portable;

/// Moves the keys that `goes_left` to the front and counts them. This is Lomuto's partition, but it
/// swaps every key, so that a comparison changes only the count and is never a branch.
#[inline(always)]
pub fn partition<T: Copy>(keys: &mut [T], goes_left: impl Fn(&T) -> bool) -> usize {
    /// Keys read before any is stored, as a load may have to wait for the addresses of earlier stores.
    const AHEAD: usize = 8;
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
    const SHORT: usize = quarters::LONGEST;
    const IS_VECTOR: bool = false;

    fn partition(self, keys: &mut [W], pivot: W) -> usize {
        partition(keys, |key| *key < pivot)
    }

    /// The pivot's copies are most of the keys, so they are set apart first and read only once.
    fn partition_in_three(self, keys: &mut [W], pivot: W) -> (usize, usize) {
        let others = partition(keys, |key| *key != pivot);
        let smaller = self.partition(&mut keys[..others], pivot);
        let equal = keys.len() - others;
        move_sample(keys, smaller..others, equal);
        (smaller, equal)
    }

    fn sort_short(self, keys: &mut [W]) {
        quarters::sort(keys);
    }

    #[inline(never)]
    fn merge_two(self, a: &[W], b: &[W], out: &mut [W]) {
        merge::merge_two(self, a, b, out);
    }
}

/// Vectors of one lane, for the network and the merge.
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

    fn zip(self, a: W, b: W) -> (W, W) {
        (a, b)
    }

    fn interleave<const BIT: usize>(self, a: W, b: W) -> (W, W) {
        (a, b)
    }
}
