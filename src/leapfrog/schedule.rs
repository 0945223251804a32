//! The tuned kernel's leaps: which sample partitions which stretch.
//!
//! A range of n keys draws a sample of n / 2^k from its whole length and sorts it by the same
//! method. The sample then leaps over the rest: its middle key partitions the unsorted keys, its
//! upper half moves across to the larger ones, and each side goes on with its half of the sample.
//!
//! ```text
//! [2 5 8] 7 1 9 3 6 4      the sorted sample, then the rest
//! [2 5 8] 1 3 4|7 9 6      partitioned by 5
//! [2] 1 3 4  5  [8] 7 9 6  5 and 8 have leapt; 5 is in its final place
//! ```
//!
//! A side that runs out of sample draws a new one, and a short side goes to the sorting network.
//! No memory is used beyond a stack of O(log n) frames.

use std::ops::Range;

/// The inner loops, which each instruction set provides.
pub trait Backend<T>: Copy {
    /// The longest slice that `sort_short` takes.
    const SHORT: usize;

    /// Moves the keys below `pivot` (or up to it, if `INCLUSIVE`) to the front and counts them.
    fn partition<const INCLUSIVE: bool>(self, keys: &mut [T], pivot: T) -> usize;

    fn sort_short(self, keys: &mut [T]);

    /// Merges the sorted `a` and `b` into `out`, which is as long as both.
    fn merge_two(self, a: &[T], b: &[T], out: &mut [T]);

    /// Finishes a stretch that has a sample in narrower lanes, if it can, and says whether it did.
    #[inline(always)]
    fn sort_narrowed(self, _stretch: &mut Stretch<T>, _k: u32) -> bool {
        false
    }
}

/// With fewer pivots a gap often keeps over half of its range, which trips the guard in `leap`.
const MIN_SAMPLE: usize = 7;

/// A sample this large is drawn in clusters of neighbours, which leaves most cache lines unread.
/// It has enough clusters to give good pivots even where neighbours are alike.
const CLUSTERED_SAMPLE: usize = 512;
const CLUSTER: usize = 16;

/// Keys that the test for existing order reads between branches, so that it vectorises.
const ORDER_STRIDE: usize = 32;

pub(super) fn sort<T: Copy + Ord, B: Backend<T>>(backend: B, keys: &mut [T], k: u32) {
    finish(backend, Stretch { keys, sample: 0 }, k);
}

pub(super) fn finish<T: Copy + Ord, B: Backend<T>>(backend: B, stretch: Stretch<T>, k: u32) {
    leap(backend, stretch, k, usize::MAX);
}

/// Keys of which the first `sample` are in order.
pub struct Stretch<'a, T> {
    pub keys: &'a mut [T],
    pub sample: usize,
}

/// Sorts a stretch whose sample was drawn from a range of `drawn_from` keys.
fn leap<T: Copy + Ord, B: Backend<T>>(
    backend: B,
    mut stretch: Stretch<T>,
    k: u32,
    mut drawn_from: usize,
) {
    loop {
        let n = stretch.keys.len();
        if n == stretch.sample {
            return;
        }
        if n <= B::SHORT {
            return backend.sort_short(stretch.keys);
        }
        if stretch.sample == 0 {
            if use_existing_order(stretch.keys) {
                return;
            }
            // The guard: a sample that failed to halve its range is followed by one with k = 1,
            // which cannot fail to. So the cost is O(n log^2 n), with a constant free of k.
            let shift = if n > drawn_from / 2 { 1 } else { k };
            stretch.sample = (n >> shift).max(MIN_SAMPLE);
            drawn_from = n;
            draw_sample(stretch.keys, stretch.sample);
            sort(backend, &mut stretch.keys[..stretch.sample], k);
        }
        if backend.sort_narrowed(&mut stretch, k) {
            return;
        }

        let (left, right) = divide(backend, stretch);
        let (short, long) =
            if left.keys.len() < right.keys.len() { (left, right) } else { (right, left) };
        leap(backend, short, k, drawn_from);
        stretch = long;
    }
}

/// Partitions by the sample's middle key and gives each side its part of the sample.
fn divide<T: Copy + Ord, B: Backend<T>>(
    backend: B,
    Stretch { keys, sample }: Stretch<T>,
) -> (Stretch<T>, Stretch<T>) {
    let middle = sample / 2;
    let pivot = keys[middle];
    let smaller = backend.partition::<false>(&mut keys[sample..], pivot);

    // A key that fills much of the sample is worth a second pass, which finishes all its copies.
    let reach = sample.div_ceil(4).min(middle);
    let is_frequent = reach > 0
        && (keys[middle - reach] == pivot || keys[(middle + reach).min(sample - 1)] == pivot)
        && sample > 2;
    let (pivots, equal) = if is_frequent {
        let first = keys[..middle].partition_point(|key| *key < pivot);
        let end = middle + keys[middle..sample].partition_point(|key| *key <= pivot);
        (first..end, backend.partition::<true>(&mut keys[sample + smaller..], pivot))
    } else {
        (middle..middle + 1, 0)
    };

    move_sample(keys, pivots.start..sample, smaller);
    move_sample(keys, pivots.end + smaller..sample + smaller, equal);
    let (left, rest) = keys.split_at_mut(pivots.start + smaller);
    let right = &mut rest[pivots.len() + equal..];
    (
        Stretch { keys: left, sample: pivots.start },
        Stretch { keys: right, sample: sample - pivots.end },
    )
}

/// Moves `keys[part]` right by `distance`, keeping its order but not that of the keys it passes.
#[inline]
fn move_sample<T>(keys: &mut [T], part: Range<usize>, distance: usize) {
    if distance == 0 {
        return;
    }
    let span = &mut keys[part.start..part.end + distance];
    if distance >= part.len() {
        let (front, back) = span.split_at_mut(distance);
        front[..part.len()].swap_with_slice(back);
    } else {
        span.rotate_right(distance);
    }
}

/// Brings `sample` keys from the whole length to the front.
fn draw_sample<T>(keys: &mut [T], sample: usize) {
    if sample < CLUSTERED_SAMPLE {
        draw_evenly(keys, sample);
    } else {
        draw_evenly(keys.as_chunks_mut::<CLUSTER>().0, sample / CLUSTER);
    }
}

/// Swaps one item from each of `sample` equal strides to the front.
fn draw_evenly<T>(keys: &mut [T], sample: usize) {
    let stride = keys.len() / sample;
    // The place within each stride varies, or periodic input would give a sample of one value.
    let mut noise = keys.len() as u64;
    for at in 0..sample {
        noise = noise.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        let jitter = (u128::from(noise) * stride as u128) >> 64;
        keys.swap(at, at * stride + jitter as usize);
    }
}

/// Finishes keys that ascend or descend already. Others cost one stride of comparisons.
fn use_existing_order<T: Ord>(keys: &mut [T]) -> bool {
    if keys[0] <= keys[keys.len() - 1] {
        return all_neighbours(keys, |a, b| a <= b);
    }
    let descends = all_neighbours(keys, |a, b| a >= b);
    if descends {
        keys.reverse();
    }
    descends
}

fn all_neighbours<T>(keys: &[T], holds: impl Fn(&T, &T) -> bool) -> bool {
    let mut strides = keys.chunks(ORDER_STRIDE).zip(keys[1..].chunks(ORDER_STRIDE));
    strides.all(|(a, b)| a.iter().zip(b).fold(true, |all, (a, b)| all & holds(a, b)))
}
