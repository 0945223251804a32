//! The few vector operations that the partition, the network and the merge are written in.

/// Implements `Backend` for a vector type, which needs the CPU's `$features`. Each `$full..$rows`
/// is a size of network, for keys that fill that many rows. The shortest comes first.
macro_rules! vector_backend {
    ($simd:ty, $word:ty, $features:literal, [$($full:literal..$rows:literal),+] $(, $more:item)?) => {
        impl $crate::leapfrog::schedule::Backend<$word> for $simd {
            const SHORT: usize = *[$($rows),+].last().unwrap() * <$simd as Simd<$word>>::LANES;
            const IS_VECTOR: bool = true;

            #[inline(always)]
            fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
                #[inline(never)]
                #[target_feature(enable = $features)]
                fn run<R>(work: impl FnOnce() -> R) -> R {
                    work()
                }
                // SAFETY: `self` exists only where `detect` found these features.
                unsafe { run(work) }
            }

            fn partition(self, keys: &mut [$word], pivot: $word) -> usize {
                #[target_feature(enable = $features)]
                fn run(simd: $simd, keys: &mut [$word], pivot: $word) -> usize {
                    $crate::leapfrog::partition::partition(simd, keys, pivot)
                }
                // SAFETY: as above.
                unsafe { run(self, keys, pivot) }
            }

            fn partition_in_three(self, keys: &mut [$word], pivot: $word) -> (usize, usize) {
                let smaller = self.partition(keys, pivot);
                let rest = &mut keys[smaller..];
                (smaller, pivot.checked_add(1).map_or(rest.len(), |next| self.partition(rest, next)))
            }

            fn sort_short(self, keys: &mut [$word]) {
                #[target_feature(enable = $features)]
                fn run<const FULL: usize, const ROWS: usize>(simd: $simd, keys: &mut [$word]) {
                    $crate::leapfrog::network::sort::<_, _, FULL, ROWS>(simd, keys);
                }
                $(if keys.len() <= $rows * <$simd as Simd<$word>>::LANES {
                    // SAFETY: as above.
                    return unsafe { run::<$full, $rows>(self, keys) };
                })+
                unreachable!("the schedule passes at most SHORT keys");
            }

            fn merge_two(self, a: &[$word], b: &[$word], out: &mut [$word]) {
                #[target_feature(enable = $features)]
                fn run(simd: $simd, a: &[$word], b: &[$word], out: &mut [$word]) {
                    $crate::leapfrog::merge::merge_two(simd, a, b, out);
                }
                // SAFETY: as above.
                unsafe { run(self, a, b, out) }
            }

            $($more)?
        }
    };
}

/// Implements `Backend` for both widths of key.
macro_rules! vector_backends {
    ($simd:ty, $features:literal, u64: $wide_rows:tt, u32: $narrow_rows:tt) => {
        vector_backend!($simd, u32, $features, $narrow_rows);
        vector_backend!(
            $simd,
            u64,
            $features,
            $wide_rows,
            #[inline]
            fn sort_narrowed(
                self,
                stretch: &mut $crate::leapfrog::schedule::Stretch<u64>,
                k: u32,
            ) -> bool {
                use $crate::leapfrog::{narrow, schedule::Stretch};
                // This is a function of its own so that its large buffers have left the stack
                // before `mend` sorts again.
                #[inline(never)]
                #[target_feature(enable = $features)]
                fn sort(simd: $simd, stretch: &mut Stretch<u64>, k: u32) -> Option<narrow::Scale> {
                    narrow::sort(simd, stretch, k)
                }
                #[target_feature(enable = $features)]
                fn run(simd: $simd, stretch: &mut Stretch<u64>, k: u32) -> bool {
                    sort(simd, stretch, k).map(|scale| scale.mend(simd, stretch.keys, k)).is_some()
                }
                // SAFETY: `self` exists only where `detect` found these features.
                stretch.keys.len() <= narrow::LONGEST && unsafe { run(self, stretch, k) }
            }
        );
    };
}

#[cfg(target_arch = "x86_64")]
pub(super) mod avx2;
#[cfg(target_arch = "x86_64")]
pub(super) mod avx512;
#[cfg(target_arch = "aarch64")]
pub(super) mod neon;
pub(super) mod portable;

/// Vectors of `W`. A value of the implementing type proves that the CPU can run its methods.
pub(super) trait Simd<W>: Copy {
    type Vector: Copy;
    const LANES: usize;

    fn splat(self, key: W) -> Self::Vector;

    /// Moves the lanes that are below `bound` to the front, and counts them.
    fn smaller_first(self, vector: Self::Vector, bound: Self::Vector) -> (Self::Vector, usize);

    /// Loads `keys[at..]` in the form that `min_max` takes. Lanes past the end get the largest key.
    fn load_row(self, keys: &[W], at: usize) -> Self::Vector;

    /// Undoes `load_row`.
    fn store_row(self, keys: &mut [W], at: usize, row: Self::Vector);

    fn min_max(self, a: Self::Vector, b: Self::Vector) -> (Self::Vector, Self::Vector);

    /// Counts the lanes in which the row `a` is below the row `b`.
    fn count_less(self, a: Self::Vector, b: Self::Vector) -> usize;

    /// Reverses each group of `2 * HALF` lanes.
    fn mirror<const HALF: usize>(self, vector: Self::Vector) -> Self::Vector;

    /// Takes lanes from `a` and `b` in turn, and returns the first half and the second.
    fn zip(self, a: Self::Vector, b: Self::Vector) -> (Self::Vector, Self::Vector);

    /// Swaps `a[i + BIT]` with `b[i]` for every lane number i without `BIT`.
    fn interleave<const BIT: usize>(
        self,
        a: Self::Vector,
        b: Self::Vector,
    ) -> (Self::Vector, Self::Vector);
}

/// For each mask of `lanes` lanes, the permutation that puts the lanes in the mask first. It is
/// given in `PARTS` equal parts of the vector, the unit that the permute instruction moves.
const fn masked_first<const PARTS: usize, const MASKS: usize>(
    lanes: usize,
) -> [[u8; PARTS]; MASKS] {
    let parts = PARTS / lanes;
    let mut table = [[0; PARTS]; MASKS];
    let mut mask = 0;
    while mask < MASKS {
        let (mut front, mut back) = (0, mask.count_ones() as usize * parts);
        let mut part = 0;
        while part < PARTS {
            let next = if mask >> (part / parts) & 1 == 1 { &mut front } else { &mut back };
            table[mask][*next] = part as u8;
            *next += 1;
            part += 1;
        }
        mask += 1;
    }
    table
}
