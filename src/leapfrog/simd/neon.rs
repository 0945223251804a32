//! NEON: two 64-bit or four 32-bit lanes.
//!
//! Every `unsafe` block here calls intrinsics that the `Neon` value proves available. Those that
//! also touch memory say why they may.
#![allow(clippy::undocumented_unsafe_blocks)]

use std::arch::aarch64::*;

use bytemuck::cast;

use super::{Simd, masked_first};

#[derive(Clone, Copy, Debug)]
pub struct Neon(());

vector_backends!(Neon, "neon", u64: [0..4, 4..8, 8..16], u32: [0..4, 4..8, 8..16, 16..32]);

impl Neon {
    /// The tables of bytes below assume that a lane's low byte comes first.
    pub fn detect() -> Option<Self> {
        let is_usable =
            cfg!(target_endian = "little") && std::arch::is_aarch64_feature_detected!("neon");
        is_usable.then_some(Self(()))
    }
}

static FOUR_LANES: [[u8; 16]; 16] = masked_first(4);
static TWO_LANES: [[u8; 16]; 4] = masked_first(2);

/// The methods that serve both widths. NEON has no masked loads or stores, so a last partial row
/// moves lane by lane.
macro_rules! rows {
    ($word:ty) => {
        #[inline(always)]
        fn splat(self, key: $word) -> Self::Vector {
            cast([key; 16 / size_of::<$word>()])
        }

        #[inline(always)]
        fn load_row(self, keys: &[$word], at: usize) -> Self::Vector {
            let mut row = [<$word>::MAX; 16 / size_of::<$word>()];
            let rest = keys.get(at..).unwrap_or_default();
            match rest.first_chunk() {
                Some(whole) => row = *whole,
                None => {
                    for lane in 0..row.len() - 1 {
                        if let Some(key) = rest.get(lane) {
                            row[lane] = *key
                        }
                    }
                }
            }
            cast(row)
        }

        #[inline(always)]
        fn store_row(self, keys: &mut [$word], at: usize, row: Self::Vector) {
            let row: [$word; 16 / size_of::<$word>()] = cast(row);
            let rest = keys.get_mut(at..).unwrap_or_default();
            match rest.first_chunk_mut() {
                Some(whole) => *whole = row,
                None => {
                    for lane in 0..row.len() - 1 {
                        if let Some(key) = rest.get_mut(lane) {
                            *key = row[lane]
                        }
                    }
                }
            }
        }
    };
}

impl Simd<u32> for Neon {
    type Vector = uint32x4_t;
    const LANES: usize = 4;

    rows!(u32);

    /// NEON has no mask of lanes, so a sum gives both: the mask in its low bits, the count above.
    #[inline(always)]
    fn smaller_first(self, vector: uint32x4_t, bound: uint32x4_t) -> (uint32x4_t, usize) {
        unsafe {
            let weights = cast([0x11u32, 0x12, 0x14, 0x18]);
            let sum = vaddvq_u32(vandq_u32(vcltq_u32(vector, bound), weights)) as usize;
            (cast(vqtbl1q_u8(cast(vector), cast(FOUR_LANES[sum % 16]))), sum / 16)
        }
    }

    #[inline(always)]
    fn min_max(self, a: uint32x4_t, b: uint32x4_t) -> (uint32x4_t, uint32x4_t) {
        unsafe { (vminq_u32(a, b), vmaxq_u32(a, b)) }
    }

    #[inline(always)]
    fn count_less(self, a: uint32x4_t, b: uint32x4_t) -> usize {
        unsafe { vaddvq_u32(vshrq_n_u32::<31>(vcltq_u32(a, b))) as usize }
    }

    #[inline(always)]
    fn mirror<const HALF: usize>(self, vector: uint32x4_t) -> uint32x4_t {
        let pairs = unsafe { vrev64q_u32(vector) };
        if HALF == 1 { pairs } else { unsafe { vextq_u32::<2>(pairs, pairs) } }
    }

    #[inline(always)]
    fn zip(self, a: uint32x4_t, b: uint32x4_t) -> (uint32x4_t, uint32x4_t) {
        unsafe { (vzip1q_u32(a, b), vzip2q_u32(a, b)) }
    }

    #[inline(always)]
    fn interleave<const BIT: usize>(
        self,
        a: uint32x4_t,
        b: uint32x4_t,
    ) -> (uint32x4_t, uint32x4_t) {
        match BIT {
            1 => unsafe { (vtrn1q_u32(a, b), vtrn2q_u32(a, b)) },
            _ => unsafe {
                (cast(vzip1q_u64(cast(a), cast(b))), cast(vzip2q_u64(cast(a), cast(b))))
            },
        }
    }
}

impl Simd<u64> for Neon {
    type Vector = uint64x2_t;
    const LANES: usize = 2;

    rows!(u64);

    /// As for 32-bit lanes, the sum has the mask in its two low bits and the count above them.
    #[inline(always)]
    fn smaller_first(self, vector: uint64x2_t, bound: uint64x2_t) -> (uint64x2_t, usize) {
        unsafe {
            let sum =
                vaddvq_u64(vandq_u64(vcltq_u64(vector, bound), cast([0b101u64, 0b110]))) as usize;
            (cast(vqtbl1q_u8(cast(vector), cast(TWO_LANES[sum % 4]))), sum / 4)
        }
    }

    #[inline(always)]
    fn min_max(self, a: uint64x2_t, b: uint64x2_t) -> (uint64x2_t, uint64x2_t) {
        unsafe {
            let swap = vcltq_u64(b, a);
            (vbslq_u64(swap, b, a), vbslq_u64(swap, a, b))
        }
    }

    #[inline(always)]
    fn count_less(self, a: uint64x2_t, b: uint64x2_t) -> usize {
        unsafe { vaddvq_u64(vcltq_u64(a, b)).wrapping_neg() as usize }
    }

    #[inline(always)]
    fn mirror<const HALF: usize>(self, vector: uint64x2_t) -> uint64x2_t {
        unsafe { vextq_u64::<1>(vector, vector) }
    }

    #[inline(always)]
    fn zip(self, a: uint64x2_t, b: uint64x2_t) -> (uint64x2_t, uint64x2_t) {
        unsafe { (vzip1q_u64(a, b), vzip2q_u64(a, b)) }
    }

    #[inline(always)]
    fn interleave<const BIT: usize>(
        self,
        a: uint64x2_t,
        b: uint64x2_t,
    ) -> (uint64x2_t, uint64x2_t) {
        Simd::<u64>::zip(self, a, b)
    }
}
