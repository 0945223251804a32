//! The scalar sort for short slices: a sorting network for each quarter, then two rounds of merges.
//!
//! A network of more than sixteen keys no longer fits the registers, and a partition of so few keys
//! spends most of its time on mispredicted branches. A merge of two halves has neither fault. It
//! runs from both ends at once, and needs no test for the end of a half, because each end takes
//! no more keys than either half holds (van den Hoven's parity merge, from quadsort).

use std::hint::select_unpredictable;

use super::simd::portable::Portable;
use super::{Key, network};

/// The longest slice that `sort` takes. A third round of merges is slower than a partition.
pub(super) const LONGEST: usize = 4 * LONGEST_NETWORK;
const LONGEST_NETWORK: usize = 16;

/// Sorts at most `LONGEST` keys.
#[inline(never)]
pub(super) fn sort<W: Key>(keys: &mut [W]) {
    let n = keys.len();
    if n <= LONGEST_NETWORK {
        return sort_by_network(keys);
    }
    let (left, right) = keys.split_at_mut(n / 2);
    for half in [&mut *left, &mut *right] {
        let (first, second) = half.split_at_mut(half.len() / 2);
        sort_by_network(first);
        sort_by_network(second);
    }

    let mut buffer = [W::MAX; LONGEST];
    let (left_out, right_out) = buffer[..n].split_at_mut(n / 2);
    let (mut left, mut right) = (Merge::new(left, left_out), Merge::new(right, right_out));
    // The two merges take turns, so that each works while the other waits for its loads.
    for _ in 0..n / 4 {
        // SAFETY: each half has at least `n / 2` keys, and a step places two.
        unsafe { (left.step(), right.step()) };
    }
    left.finish();
    right.finish();
    Merge::new(&buffer[..n], keys).finish();
}

#[inline(never)]
fn sort_by_network<W: Key>(keys: &mut [W]) {
    match keys.len() {
        0..=4 => network::sort::<W, _, 0, 4>(Portable, keys),
        5..=6 => network::sort::<W, _, 5, 6>(Portable, keys),
        7..=8 => network::sort::<W, _, 7, 8>(Portable, keys),
        9..=10 => network::sort::<W, _, 9, 10>(Portable, keys),
        11..=12 => network::sort::<W, _, 11, 12>(Portable, keys),
        13..=14 => network::sort::<W, _, 13, 14>(Portable, keys),
        _ => network::sort::<W, _, 15, LONGEST_NETWORK>(Portable, keys),
    }
}

/// A merge of the sorted halves of `keys`, the second of which has any odd key.
struct Merge<'a, W> {
    keys: &'a [W],
    /// The part of the output that is still to be written.
    out: &'a mut [W],
    /// Where the keys that are left of each half start, and where they end.
    starts: [usize; 2],
    ends: [usize; 2],
}

impl<'a, W: Key> Merge<'a, W> {
    #[inline(always)]
    fn new(keys: &'a [W], out: &'a mut [W]) -> Self {
        let n = keys.len();
        assert_eq!(n, out.len());
        Self { keys, out, starts: [0, n / 2], ends: [n / 2, n] }
    }

    /// Places the smallest key that is left, and the largest.
    ///
    /// # Safety
    /// At least two keys must be left.
    #[inline(always)]
    unsafe fn step(&mut self) {
        // SAFETY: the caller vouches for two places. So fewer steps were taken than either half
        // has keys, and as a step moves a start or an end by at most one, all four are in their half.
        let (first, rest, last, [a, b, y, z]) = unsafe {
            let [first, rest @ .., last] = std::mem::take(&mut self.out) else {
                std::hint::unreachable_unchecked()
            };
            let key = |at: usize| *self.keys.get_unchecked(at);
            let ([a, b], [y, z]) = (self.starts, self.ends);
            (first, rest, last, [key(a), key(b), key(y - 1), key(z - 1)])
        };
        self.out = rest;
        *first = select_unpredictable(b < a, b, a);
        self.starts =
            [self.starts[0] + 1 - usize::from(b < a), self.starts[1] + usize::from(b < a)];
        *last = select_unpredictable(z < y, y, z);
        self.ends = [self.ends[0] - usize::from(z < y), self.ends[1] + usize::from(z < y) - 1];
    }

    #[inline(always)]
    fn finish(mut self) {
        while self.out.len() >= 2 {
            // SAFETY: the loop has just tested it.
            unsafe { self.step() };
        }
        if let [middle] = self.out {
            let [first, second] = self.starts;
            *middle = self.keys[select_unpredictable(first < self.ends[0], first, second)];
        }
    }
}
