//! In-place vector partition.
//!
//! Some keys from each end are set aside on the stack, which opens a hole there. Each vector read
//! is permuted so that its smaller keys come first, and is stored whole into both holes: the left
//! keeps the smaller keys, the right the others, and later stores overwrite the excess.
//!
//! ```text
//! | smaller | hole |      unread      | hole | not smaller |
//!           ^left  ^front        back^       ^right
//! ```

use std::mem::MaybeUninit;
use std::ptr;

use super::simd::Simd;
use super::{CACHE_LINE, Key, simd::portable};

/// Vectors read from one side before choosing again, as the CPU cannot predict that choice.
const UNROLL: usize = 8;

/// How far ahead of the reads to prefetch, in bytes: the latency of main memory under load.
const PREFETCH_BYTES: usize = 4096;

/// Moves the keys below `bound` to the front and counts them.
#[inline(always)]
pub(super) fn partition<W: Key, S: Simd<W>>(simd: S, keys: &mut [W], bound: W) -> usize {
    if keys.len() < S::LANES {
        return portable::partition(keys, |key| *key < bound);
    }

    const { assert!(size_of::<S::Vector>() == S::LANES * size_of::<W>()) };
    let step = UNROLL * S::LANES;
    let mut aside = [MaybeUninit::<S::Vector>::uninit(); 3 * UNROLL];
    let aside = aside.as_mut_ptr().cast::<W>();
    let (head, tail) = match keys.len().checked_sub(2 * step) {
        Some(rest) => (step + rest % step, step),
        None => (keys.len(), 0),
    };
    let std::ops::Range { start, end } = keys.as_mut_ptr_range();
    let mut holes = Holes { simd, bound: simd.splat(bound), start, smaller: 0, mirror: end };

    // SAFETY: `head + tail` is at most `keys.len()` and less than the `3 * step` keys of `aside`.
    // The unread span is a multiple of `step` long. While it is not empty the holes hold at least
    // `2 * step` keys together, and reading `step` keys next to the smaller hole leaves each with
    // at least `step`, which is room for `UNROLL` stores. Afterwards there is one hole of exactly
    // the number of keys still aside: at least one for each single key, then a multiple of `LANES`.
    unsafe {
        ptr::copy_nonoverlapping(start, aside, head);
        ptr::copy_nonoverlapping(end.sub(tail), aside.add(head), tail);

        let (mut front, mut back) = (start.add(head), end.sub(tail));
        while front != back {
            let (next, ahead);
            if front.offset_from(holes.left()) <= holes.right().offset_from(back) {
                next = front;
                front = front.add(step);
                ahead = next.wrapping_byte_add(PREFETCH_BYTES);
            } else {
                back = back.sub(step);
                next = back;
                ahead = next.wrapping_byte_sub(PREFETCH_BYTES);
            }
            for line in 0..step * size_of::<W>() / CACHE_LINE {
                super::prefetch(ahead.wrapping_byte_add(CACHE_LINE * line));
            }
            let mut vectors = [holes.bound; UNROLL];
            for (at, vector) in vectors.iter_mut().enumerate() {
                *vector = next.cast::<S::Vector>().add(at).read_unaligned();
            }
            for vector in vectors {
                holes.place(vector);
            }
        }

        let singles = (head + tail) % S::LANES;
        for at in 0..singles {
            let key = aside.add(at).read();
            holes.mirror = holes.mirror.wrapping_sub(1);
            holes.left().write(key);
            holes.right().write(key);
            holes.smaller += usize::from(key < bound);
        }
        for at in (singles..head + tail).step_by(S::LANES) {
            holes.place(aside.add(at).cast::<S::Vector>().read_unaligned());
        }
        holes.smaller
    }
}

/// The two holes. Both are found from one count, so a vector costs a single addition.
struct Holes<W, S: Simd<W>> {
    simd: S,
    bound: S::Vector,
    start: *mut W,
    /// How many of the keys placed so far went to the left.
    smaller: usize,
    /// Where the right hole would end if every key had gone there.
    mirror: *mut W,
}

impl<W, S: Simd<W>> Holes<W, S> {
    #[inline(always)]
    fn left(&self) -> *mut W {
        self.start.wrapping_add(self.smaller)
    }

    #[inline(always)]
    fn right(&self) -> *mut W {
        self.mirror.wrapping_add(self.smaller)
    }

    /// Puts the keys of `vector` on their sides.
    ///
    /// # Safety
    /// The `LANES` keys from `left`, and those before `right`, must be free to overwrite. The two
    /// spans must be disjoint or the same.
    #[inline(always)]
    unsafe fn place(&mut self, vector: S::Vector) {
        let (vector, smaller) = self.simd.smaller_first(vector, self.bound);
        self.mirror = self.mirror.wrapping_sub(S::LANES);
        // SAFETY: the caller vouches for both spans.
        unsafe {
            self.left().cast::<S::Vector>().write_unaligned(vector);
            self.right().cast::<S::Vector>().write_unaligned(vector);
        }
        self.smaller += smaller;
    }
}
