//! AVX2: four 64-bit or eight 32-bit lanes.
//!
//! Every `unsafe` block here calls intrinsics that the `Avx2` value proves available. Those that
//! also touch memory say why they may.
#![allow(clippy::undocumented_unsafe_blocks)]

use std::arch::x86_64::*;

use super::{Simd, masked_first};

#[derive(Clone, Copy, Debug)]
pub struct Avx2(());

vector_backends!(Avx2, "avx2,popcnt", u64: [0..4, 4..8, 8..16], u32: [0..8, 8..16, 16..32]);

static FOUR_LANES: [[u8; 8]; 16] = masked_first(4);
static EIGHT_LANES: [[u8; 8]; 256] = masked_first(8);

impl Avx2 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt")).then_some(Self(()))
    }

    /// AVX2 compares only signed lanes, which order as unsigned ones do once the top bit flips.
    #[inline(always)]
    fn flip_signs(self, vector: __m256i) -> __m256i {
        unsafe { _mm256_xor_si256(vector, _mm256_set1_epi64x(i64::MIN)) }
    }

    #[inline(always)]
    fn permute(self, vector: __m256i, parts: [u8; 8]) -> __m256i {
        unsafe {
            let parts = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(bytemuck::cast(parts)));
            _mm256_permutevar8x32_epi32(vector, parts)
        }
    }

    /// All ones in the 32-bit parts of the vector at `keys[at..]` that lie inside `keys`.
    #[inline(always)]
    fn inside<W>(self, keys: &[W], at: usize) -> __m256i {
        let parts = size_of_val(keys.get(at..).unwrap_or_default()).min(32) as i32 / 4;
        unsafe {
            _mm256_cmpgt_epi32(_mm256_set1_epi32(parts), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7))
        }
    }

    #[inline(always)]
    fn load_padded<W>(self, keys: &[W], at: usize) -> __m256i {
        let inside = self.inside(keys, at);
        // SAFETY: a masked load touches only the parts inside `keys`.
        unsafe {
            let loaded = _mm256_maskload_epi32(keys.as_ptr().wrapping_add(at).cast(), inside);
            _mm256_or_si256(loaded, _mm256_xor_si256(inside, _mm256_set1_epi32(-1)))
        }
    }

    /// Masked stores are slow on AMD processors, so only a last partial row takes one.
    #[inline(always)]
    fn store_trimmed<W>(self, keys: &mut [W], at: usize, row: __m256i) {
        let inside = self.inside(keys, at);
        match keys.get_mut(at..).unwrap_or_default() {
            [] => {}
            // SAFETY: `rest` has room for a vector.
            rest if size_of_val(rest) >= 32 => unsafe {
                _mm256_storeu_si256(rest.as_mut_ptr().cast(), row)
            },
            // SAFETY: a masked store touches only the parts inside `keys`.
            rest => unsafe { _mm256_maskstore_epi32(rest.as_mut_ptr().cast(), inside, row) },
        }
    }

    /// `Simd::interleave` for groups of `parts` 32-bit parts.
    #[inline(always)]
    fn interleave_parts(self, parts: usize, a: __m256i, b: __m256i) -> (__m256i, __m256i) {
        unsafe {
            match parts {
                1 => (
                    _mm256_blend_epi32::<0b1010_1010>(a, _mm256_slli_epi64::<32>(b)),
                    _mm256_blend_epi32::<0b1010_1010>(_mm256_srli_epi64::<32>(a), b),
                ),
                2 => (_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b)),
                _ => (
                    _mm256_permute2x128_si256::<0x20>(a, b),
                    _mm256_permute2x128_si256::<0x31>(a, b),
                ),
            }
        }
    }
}

impl Simd<u64> for Avx2 {
    type Vector = __m256i;
    const LANES: usize = 4;

    #[inline(always)]
    fn splat(self, key: u64) -> __m256i {
        unsafe { _mm256_set1_epi64x(key as i64) }
    }

    #[inline(always)]
    fn smaller_first(self, vector: __m256i, bound: __m256i) -> (__m256i, usize) {
        let mask = unsafe {
            let smaller = _mm256_cmpgt_epi64(self.flip_signs(bound), self.flip_signs(vector));
            _mm256_movemask_pd(_mm256_castsi256_pd(smaller)) as usize
        };
        (self.permute(vector, FOUR_LANES[mask]), mask.count_ones() as usize)
    }

    #[inline(always)]
    fn load_row(self, keys: &[u64], at: usize) -> __m256i {
        self.flip_signs(self.load_padded(keys, at))
    }

    #[inline(always)]
    fn store_row(self, keys: &mut [u64], at: usize, row: __m256i) {
        self.store_trimmed(keys, at, self.flip_signs(row));
    }

    #[inline(always)]
    fn min_max(self, a: __m256i, b: __m256i) -> (__m256i, __m256i) {
        unsafe {
            let swap = _mm256_cmpgt_epi64(a, b);
            (_mm256_blendv_epi8(a, b, swap), _mm256_blendv_epi8(b, a, swap))
        }
    }

    #[inline(always)]
    fn count_less(self, a: __m256i, b: __m256i) -> usize {
        let less = unsafe { _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpgt_epi64(b, a))) };
        less.count_ones() as usize
    }

    #[inline(always)]
    fn mirror<const HALF: usize>(self, vector: __m256i) -> __m256i {
        unsafe {
            match HALF {
                1 => _mm256_shuffle_epi32::<0b01_00_11_10>(vector),
                _ => _mm256_permute4x64_epi64::<0b00_01_10_11>(vector),
            }
        }
    }

    #[inline(always)]
    fn zip(self, a: __m256i, b: __m256i) -> (__m256i, __m256i) {
        unsafe {
            self.interleave_parts(4, _mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b))
        }
    }

    #[inline(always)]
    fn interleave<const BIT: usize>(self, a: __m256i, b: __m256i) -> (__m256i, __m256i) {
        self.interleave_parts(2 * BIT, a, b)
    }
}

impl Simd<u32> for Avx2 {
    type Vector = __m256i;
    const LANES: usize = 8;

    #[inline(always)]
    fn splat(self, key: u32) -> __m256i {
        unsafe { _mm256_set1_epi32(key as i32) }
    }

    #[inline(always)]
    fn smaller_first(self, vector: __m256i, bound: __m256i) -> (__m256i, usize) {
        let mask = unsafe {
            let others = _mm256_cmpeq_epi32(_mm256_max_epu32(vector, bound), vector);
            _mm256_movemask_ps(_mm256_castsi256_ps(others)) as usize ^ 0xff
        };
        (self.permute(vector, EIGHT_LANES[mask]), mask.count_ones() as usize)
    }

    #[inline(always)]
    fn load_row(self, keys: &[u32], at: usize) -> __m256i {
        self.load_padded(keys, at)
    }

    #[inline(always)]
    fn store_row(self, keys: &mut [u32], at: usize, row: __m256i) {
        self.store_trimmed(keys, at, row);
    }

    #[inline(always)]
    fn min_max(self, a: __m256i, b: __m256i) -> (__m256i, __m256i) {
        unsafe { (_mm256_min_epu32(a, b), _mm256_max_epu32(a, b)) }
    }

    #[inline(always)]
    fn count_less(self, a: __m256i, b: __m256i) -> usize {
        Simd::<u32>::smaller_first(self, a, b).1
    }

    #[inline(always)]
    fn mirror<const HALF: usize>(self, vector: __m256i) -> __m256i {
        match HALF {
            1 => unsafe { _mm256_shuffle_epi32::<0b10_11_00_01>(vector) },
            2 => unsafe { _mm256_shuffle_epi32::<0b00_01_10_11>(vector) },
            _ => self.permute(vector, [7, 6, 5, 4, 3, 2, 1, 0]),
        }
    }

    #[inline(always)]
    fn zip(self, a: __m256i, b: __m256i) -> (__m256i, __m256i) {
        unsafe {
            self.interleave_parts(4, _mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b))
        }
    }

    #[inline(always)]
    fn interleave<const BIT: usize>(self, a: __m256i, b: __m256i) -> (__m256i, __m256i) {
        self.interleave_parts(BIT, a, b)
    }
}
