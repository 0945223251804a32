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
//! A side that runs out of sample draws a new one, and a short side goes to a sorting network.
//! No memory is used beyond a stack of O(log n) frames.

use std::ops::Range;

use super::{CACHE_LINE, prefetch};

/// The inner loops, which each instruction set provides.
pub trait Backend<T>: Copy {
    /// The longest slice that `sort_short` takes.
    const SHORT: usize;

    /// Whether `sort_short` is a vector network, which is long and costs the same however full.
    const IS_VECTOR: bool;

    /// Runs `work` compiled for this instruction set, so that the compiler vectorises its loops.
    /// That reaches only the code that is inlined into it.
    #[inline(always)]
    fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    /// Moves the keys below `pivot` to the front and counts them.
    fn partition(self, keys: &mut [T], pivot: T) -> usize;

    /// Puts first the keys below `pivot` and then its copies, and counts both.
    fn partition_in_three(self, keys: &mut [T], pivot: T) -> (usize, usize);

    /// Sorts at most `SHORT` keys.
    fn sort_short(self, keys: &mut [T]);

    /// Merges the sorted `a` and `b` into `out`, which is as long as both.
    fn merge_two(self, a: &[T], b: &[T], out: &mut [T]);

    /// Finishes a stretch that has a sample in narrower lanes, if it can, and says whether it did.
    #[inline(always)]
    fn sort_narrowed(self, _stretch: &mut Stretch<T>, _k: u32) -> bool {
        false
    }
}

/// The least size of a sample. With fewer pivots, one gap between them often keeps over half of
/// the range, and the guard in `leap` then takes the range for a hostile one.
const MIN_SAMPLE: usize = 7;

/// A sample this large is drawn in clusters of neighbours, which leaves most cache lines unread.
/// It has enough clusters to give good pivots even where neighbours are alike. But the pivots
/// of one cluster then divide little, so clusters pay only if a network can finish the gap between two.
const CLUSTERED_SAMPLE: usize = 512;
const CLUSTER: usize = 16;

/// How many clusters ahead to prefetch: about as many misses as a core can have under way.
const DRAW_AHEAD: usize = 16;

/// Pivots aim at full networks in stretches shorter than this many networks. Earlier aim is lost
/// to the error of later pivots.
const AIMED_NETWORKS: usize = 8;

/// How full they aim to make a network. A side that overflows costs one more partition.
const AIMED_PERCENT: usize = 96;

/// Keys that a test for existing order reads between branches, so that it vectorises.
const ORDER_STRIDE: usize = 32;

/// Sorts `keys` with samples of one key in 2^`k`.
pub(super) fn sort<T: Copy + Ord, B: Backend<T>>(backend: B, keys: &mut [T], k: u32) {
    finish(backend, Stretch { keys, sample: 0 }, k);
}

/// Sorts a stretch that may have a sample already.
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
            // The guard: if the last sample left over half of its range in this gap, the next one
            // is half of the keys, so none of its gaps can. That keeps the cost O(n log^2 n),
            // with a constant that does not grow with k.
            let shift = if n > drawn_from / 2 { 1 } else { k };
            stretch.sample = (n >> shift).max(MIN_SAMPLE);
            drawn_from = n;
            backend.vectorize(
                #[inline(always)]
                || draw_sample(stretch.keys, stretch.sample, B::IS_VECTOR),
            );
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

/// Partitions by a key near the sample's middle and gives each side its part of the sample.
fn divide<T: Copy + Ord, B: Backend<T>>(
    backend: B,
    Stretch { keys, sample }: Stretch<T>,
) -> (Stretch<T>, Stretch<T>) {
    let middle = if B::IS_VECTOR { aim(keys.len(), sample, B::SHORT) } else { sample / 2 };
    let (sorted, rest) = keys.split_at_mut(sample);
    let copies = copies_of(sorted, middle);
    let (pivots, (smaller, equal)) = if copies.len() > 1 && 4 * copies.len() >= 3 * sample {
        // A key that fills three quarters of the sample has all its copies set in their place.
        let pivot = sorted[middle];
        let is_alone = copies.len() == sample
            && backend.vectorize(
                #[inline(always)]
                || all_equal(rest, pivot),
            );
        (copies, if is_alone { (0, rest.len()) } else { backend.partition_in_three(rest, pivot) })
    } else {
        // All copies of a key go to one side, so the sample divides at their nearer end.
        let end_is_nearer = middle - copies.start > copies.len() / 2 || copies.start == 0;
        let at = if copies.len() > 1 && end_is_nearer && copies.end < sample {
            copies.end
        } else {
            copies.start
        };
        (at..at + 1, (backend.partition(rest, sorted[at]), 0))
    };

    // The pivots leap over the smaller keys, and the sample above them over their copies too.
    backend.vectorize(
        #[inline(always)]
        || {
            move_sample(keys, pivots.start..sample, smaller);
            move_sample(keys, pivots.end + smaller..sample + smaller, equal);
        },
    );
    let (left, rest) = keys.split_at_mut(pivots.start + smaller);
    let right = &mut rest[pivots.len() + equal..];
    (
        Stretch { keys: left, sample: pivots.start },
        Stretch { keys: right, sample: sample - pivots.end },
    )
}

/// The place in the sample of the best pivot for a stretch of `n` keys.
///
/// That is the middle, until the stretch is only a few times `short`. A network costs the same
/// however empty it is, so the last pivots aim to give the left side a whole number of networks.
/// The denser the sample, the better they hit. They stay in its middle third.
#[inline(always)]
fn aim(n: usize, sample: usize, short: usize) -> usize {
    if n >= AIMED_NETWORKS * short {
        return sample / 2;
    }
    // The shorter network is half of the longer, so the stretch is measured in halves.
    let half_networks = n.div_ceil(short * AIMED_PERCENT / 200);
    let on_the_left = (half_networks + 2) / 4 * 2;
    sample * on_the_left / half_networks
}

/// Whether every key equals `pivot`.
#[inline(always)]
fn all_equal<T: Ord>(keys: &[T], pivot: T) -> bool {
    keys.chunks(ORDER_STRIDE)
        .all(|stride| stride.iter().fold(true, |all, key| all & (*key == pivot)))
}

/// The places in the sorted `sample` of the keys that equal the one `at`.
#[inline(always)]
fn copies_of<T: Ord>(sample: &[T], at: usize) -> Range<usize> {
    let (before, after) = (&sample[..at], &sample[at + 1..]);
    let key = &sample[at];
    if before.last() != Some(key) && after.first() != Some(key) {
        return at..at + 1;
    }
    before.partition_point(|other| other < key)
        ..at + 1 + after.partition_point(|other| other == key)
}

/// Moves `keys[part]` right by `distance`, keeping its order but not that of the keys it passes.
#[inline(always)]
pub(super) fn move_sample<T>(keys: &mut [T], part: Range<usize>, distance: usize) {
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
#[inline(always)]
fn draw_sample<T>(keys: &mut [T], sample: usize, clusters: bool) {
    if sample < CLUSTERED_SAMPLE || !clusters {
        draw_evenly(keys, sample);
    } else {
        draw_evenly(keys.as_chunks_mut::<CLUSTER>().0, sample / CLUSTER);
    }
}

/// Swaps one item from each of `sample` equal strides to the front.
#[inline(always)]
fn draw_evenly<T>(items: &mut [T], sample: usize) {
    let (len, stride) = (items.len(), items.len() / sample);
    // The place within each stride varies, or periodic input would give a sample of one value.
    // The noise is two rounds of Fibonacci hashing.
    let place = |at: usize| {
        let noise = ((at + len) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let noise = (noise ^ noise >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        at * stride + ((u128::from(noise) * stride as u128) >> 64) as usize
    };
    for at in 0..sample {
        // Clusters lie too far apart for the CPU to foresee the next.
        if size_of::<T>() >= CACHE_LINE {
            let ahead = items.as_ptr().wrapping_add(place(at + DRAW_AHEAD));
            (0..=size_of::<T>())
                .step_by(CACHE_LINE)
                .for_each(|byte| prefetch(ahead.wrapping_byte_add(byte)));
        }
        items.swap(at, place(at));
    }
}

/// Finishes keys that ascend or descend already, and says whether they did. For keys in random
/// order the test stops after one stride.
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

/// Whether `holds` is true of each key and the next.
fn all_neighbours<T>(keys: &[T], holds: impl Fn(&T, &T) -> bool) -> bool {
    let mut strides = keys.chunks(ORDER_STRIDE).zip(keys[1..].chunks(ORDER_STRIDE));
    strides.all(|(a, b)| a.iter().zip(b).fold(true, |all, (a, b)| all & holds(a, b)))
}
