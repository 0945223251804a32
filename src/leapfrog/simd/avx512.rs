//! AVX-512: eight 64-bit or sixteen 32-bit lanes. Only the foundation subset is needed.
//!
//! Every `unsafe` block here calls intrinsics that the `Avx512` value proves available. Those that
//! also touch memory say why they may.
#![allow(clippy::undocumented_unsafe_blocks)]

use std::arch::x86_64::*;

use super::{Simd, masked_first};

#[derive(Clone, Copy, Debug)]
pub struct Avx512(());

vector_backends!(Avx512, "avx512f,popcnt", u64: [0..8, 8..16], u32: [0..16, 16..32]);

static EIGHT_LANES: [[u8; 8]; 256] = masked_first(8);

/// A permutation of 32-bit parts: those whose number has `bit` set come from `number ^ if_set`,
/// and the others from `number ^ if_clear`. Numbers from 16 name the second vector's parts.
const fn permutation(bit: usize, if_clear: usize, if_set: usize) -> [u32; 16] {
    let mut parts = [0; 16];
    let mut part = 0;
    while part < 16 {
        parts[part] = (part ^ if part & bit == 0 { if_clear } else { if_set }) as u32;
        part += 1;
    }
    parts
}

/// The permutation that takes lanes of `width` parts from two vectors in turn, from part `first`.
const fn zipped(width: usize, first: usize) -> [u32; 16] {
    let mut parts = [0; 16];
    let mut part = 0;
    while part < 16 {
        let lane = part / width;
        parts[part] = (lane % 2 * 16 + first + lane / 2 * width + part % width) as u32;
        part += 1;
    }
    parts
}

impl Avx512 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("popcnt"))
            .then_some(Self(()))
    }

    #[inline(always)]
    fn permute_pair(self, a: __m512i, b: __m512i, parts: [[u32; 16]; 2]) -> (__m512i, __m512i) {
        let [first, second]: [__m512i; 2] = bytemuck::cast(parts);
        unsafe { (_mm512_permutex2var_epi32(a, first, b), _mm512_permutex2var_epi32(a, second, b)) }
    }
}

/// The mask of the 32-bit parts of the vector at `keys[at..]` that lie inside `keys`.
#[inline(always)]
fn inside<W>(keys: &[W], at: usize) -> u16 {
    let parts = keys.len().saturating_sub(at) * (size_of::<W>() / 4);
    if at + 64 / size_of::<W>() <= keys.len() { u16::MAX } else { ((1u32 << parts) - 1) as u16 }
}

/// The methods that serve both widths by moving 32-bit parts, `$parts` to a lane.
macro_rules! shuffles {
    ($word:ty, $parts:literal) => {
        #[inline(always)]
        fn load_row(self, keys: &[$word], at: usize) -> __m512i {
            let from = keys.as_ptr().wrapping_add(at).cast();
            // SAFETY: a masked load touches only the parts inside `keys`.
            unsafe { _mm512_mask_loadu_epi32(_mm512_set1_epi32(-1), inside(keys, at), from) }
        }

        #[inline(always)]
        fn store_row(self, keys: &mut [$word], at: usize, row: __m512i) {
            let inside = inside(keys, at);
            let to = keys.as_mut_ptr().wrapping_add(at).cast();
            // SAFETY: a masked store touches only the parts inside `keys`.
            unsafe { _mm512_mask_storeu_epi32(to, inside, row) }
        }

        #[inline(always)]
        fn mirror<const HALF: usize>(self, vector: __m512i) -> __m512i {
            let parts = const { permutation(0, (2 * HALF - 1) * $parts, 0) };
            unsafe { _mm512_permutexvar_epi32(bytemuck::cast(parts), vector) }
        }

        #[inline(always)]
        fn zip(self, a: __m512i, b: __m512i) -> (__m512i, __m512i) {
            self.permute_pair(a, b, const { [zipped($parts, 0), zipped($parts, 8)] })
        }

        #[inline(always)]
        fn interleave<const BIT: usize>(self, a: __m512i, b: __m512i) -> (__m512i, __m512i) {
            let low = const { permutation(BIT * $parts, 0, 16 | (BIT * $parts)) };
            let high = const { permutation(BIT * $parts, BIT * $parts, 16) };
            // Where a fixed shuffle will do, it is faster and needs no register for the permutation.
            match BIT * $parts {
                1 => unsafe {
                    (
                        _mm512_mask_shuffle_epi32::<0xb1>(a, 0xaaaa, b),
                        _mm512_mask_shuffle_epi32::<0xb1>(b, 0x5555, a),
                    )
                },
                2 => unsafe { (_mm512_unpacklo_epi64(a, b), _mm512_unpackhi_epi64(a, b)) },
                8 => unsafe {
                    (_mm512_shuffle_i64x2::<0x44>(a, b), _mm512_shuffle_i64x2::<0xee>(a, b))
                },
                _ => self.permute_pair(a, b, [low, high]),
            }
        }
    };
}

impl Simd<u64> for Avx512 {
    type Vector = __m512i;
    const LANES: usize = 8;

    shuffles!(u64, 2);

    #[inline(always)]
    fn splat(self, key: u64) -> __m512i {
        unsafe { _mm512_set1_epi64(key as i64) }
    }

    #[inline(always)]
    fn smaller_first(self, vector: __m512i, bound: __m512i) -> (__m512i, usize) {
        unsafe {
            let mask = _mm512_cmplt_epu64_mask(vector, bound);
            let lanes = _mm512_cvtepu8_epi64(_mm_cvtsi64_si128(bytemuck::cast(
                EIGHT_LANES[usize::from(mask)],
            )));
            (_mm512_permutexvar_epi64(lanes, vector), mask.count_ones() as usize)
        }
    }

    #[inline(always)]
    fn min_max(self, a: __m512i, b: __m512i) -> (__m512i, __m512i) {
        unsafe { (_mm512_min_epu64(a, b), _mm512_max_epu64(a, b)) }
    }

    #[inline(always)]
    fn count_less(self, a: __m512i, b: __m512i) -> usize {
        unsafe { _mm512_cmplt_epu64_mask(a, b).count_ones() as usize }
    }
}

impl Simd<u32> for Avx512 {
    type Vector = __m512i;
    const LANES: usize = 16;

    shuffles!(u32, 1);

    #[inline(always)]
    fn splat(self, key: u32) -> __m512i {
        unsafe { _mm512_set1_epi32(key as i32) }
    }

    /// A table for sixteen lanes would not fit the cache, so both sides are compressed instead.
    #[inline(always)]
    fn smaller_first(self, vector: __m512i, bound: __m512i) -> (__m512i, usize) {
        unsafe {
            let mask = _mm512_cmplt_epu32_mask(vector, bound);
            let others = _mm512_mask_compress_epi32(vector, !mask, vector);
            let reverse = bytemuck::cast(const { permutation(0, 15, 0) });
            let others_last = _mm512_permutexvar_epi32(reverse, others);
            (_mm512_mask_compress_epi32(others_last, mask, vector), mask.count_ones() as usize)
        }
    }

    #[inline(always)]
    fn min_max(self, a: __m512i, b: __m512i) -> (__m512i, __m512i) {
        unsafe { (_mm512_min_epu32(a, b), _mm512_max_epu32(a, b)) }
    }

    #[inline(always)]
    fn count_less(self, a: __m512i, b: __m512i) -> usize {
        unsafe { _mm512_cmplt_epu32_mask(a, b).count_ones() as usize }
    }
}
