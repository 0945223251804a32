//! The values that a closure can return as a key, and their words.
//!
//! A key is read as one string of bytes that orders as the key does, and that string is cut into
//! words. Members follow each other with no padding, so small ones share a word:
//!
//! ```text
//! (u16, Reverse<i32>, [u8; 4])    | u16 | i32, every bit flipped | 2 bytes || 2 bytes | zeros |
//!                                 |               word 0                   ||      word 1     |
//! ```
//!
//! The string is never built. Each member is shifted to its place in the one word that is wanted.

use std::cmp::Reverse;

/// A value that the closure of [`Sort::by_key`](crate::Sort::by_key) can return.
///
/// | Type | Order |
/// |---|---|
/// | Any integer, `bool`, `char` | By value |
/// | `f32`, `f64` | By value. -0 equals +0. NaNs equal each other, and are greater than infinity |
/// | An array of keys, such as `[u8; 10]`, or a tuple of up to eight | By the first member that differs |
/// | [`Reverse`] of a key | The other way round, so NaNs come first |
///
/// A key has a fixed size, so a `String` is none. Return a byte array instead.
///
/// ```compile_fail,E0277
/// extsort::Sort::new().by_key(|number: &u32| number.to_string());
/// ```
///
/// The trait is sealed: other crates cannot implement it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a sort key",
    note = "return an integer, a float, a byte array, a tuple of those, or `Reverse` of one"
)]
pub trait SortKey: OrderedBytes {}

/// A value as a string of bytes that orders as it does.
pub trait OrderedBytes: Sized {
    const LEN: usize;

    /// The eight bytes from `start` on, the first the most significant. Zeros surround the string.
    fn window(&self, start: isize) -> u64;

    /// As `window`, for the strings of `items` one after another.
    #[inline(always)]
    fn window_of_all(items: &[Self], start: isize) -> u64 {
        let first = start.max(0) as usize / Self::LEN.max(1);
        let in_reach = items.iter().enumerate().skip(first).take(8);
        in_reach.fold(0, |word, (at, item)| word | item.window(start - (at * Self::LEN) as isize))
    }
}

/// The window at `start` of a string that is the eight bytes of `word`.
#[inline(always)]
fn shifted(word: u64, start: isize) -> u64 {
    match start {
        0..8 => word << (8 * start),
        -7..0 => word >> (8 * -start),
        _ => 0,
    }
}

impl SortKey for u8 {}

impl OrderedBytes for u8 {
    const LEN: usize = 1;

    #[inline(always)]
    fn window(&self, start: isize) -> u64 {
        shifted(u64::from(*self) << 56, start)
    }

    #[inline(always)]
    fn window_of_all(bytes: &[u8], start: isize) -> u64 {
        let rest = bytes.get(start.max(0) as usize..).unwrap_or_default();
        let word = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 8];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        shifted(u64::from_be_bytes(word), start.min(0))
    }
}

impl SortKey for u64 {}

impl OrderedBytes for u64 {
    const LEN: usize = 8;

    #[inline(always)]
    fn window(&self, start: isize) -> u64 {
        shifted(*self, start)
    }
}

/// Makes keys of types that map, in order, to another key that begins with all their bytes.
macro_rules! scalars {
    ($($($Scalar:ty),+ => |$value:ident| $key:expr;)+) => {$($(
        impl SortKey for $Scalar {}

        impl OrderedBytes for $Scalar {
            const LEN: usize = size_of::<Self>();

            #[inline(always)]
            fn window(&self, start: isize) -> u64 {
                let $value = *self;
                $key.window(start)
            }
        }
    )+)+};
}

scalars! {
    u16, u32, usize, bool, char => |value| (value as u64) << (64 - 8 * Self::LEN);
    u128 => |value| ((value >> 64) as u64, value as u64);
    i8, i16, i32, i64, i128, isize => |value| (value ^ Self::MIN).cast_unsigned();
    f32, f64 => |value| {
        // Adding zero turns -0 into +0. Of a negative float every bit flips, and else only the sign.
        let (bits, sign) = ((value + 0.0).to_bits(), Self::to_bits(-0.0));
        let flip = (bits >> (8 * Self::LEN - 1)).wrapping_neg() | sign;
        if value.is_nan() { !0 } else { bits ^ flip }
    };
}

impl<K: SortKey> SortKey for Reverse<K> {}

impl<K: OrderedBytes> OrderedBytes for Reverse<K> {
    const LEN: usize = K::LEN;

    #[inline(always)]
    fn window(&self, start: isize) -> u64 {
        let ones_from = |byte: isize| u64::MAX.unbounded_shr(8 * byte.clamp(0, 8) as u32);
        self.0.window(start) ^ (ones_from(-start) & !ones_from(K::LEN as isize - start))
    }
}

impl<K: SortKey, const N: usize> SortKey for [K; N] {}

impl<K: OrderedBytes, const N: usize> OrderedBytes for [K; N] {
    const LEN: usize = N * K::LEN;

    #[inline(always)]
    fn window(&self, start: isize) -> u64 {
        K::window_of_all(self, start)
    }
}

/// Makes keys of a tuple of these members, and of each shorter one.
macro_rules! tuples {
    () => {};
    ($First:ident $first:ident $($Member:ident $member:ident)*) => {
        impl<$First: SortKey, $($Member: SortKey),*> SortKey for ($First, $($Member),*) {}

        impl<$First: OrderedBytes, $($Member: OrderedBytes),*> OrderedBytes for ($First, $($Member),*) {
            const LEN: usize = $First::LEN $(+ $Member::LEN)*;

            #[inline(always)]
            fn window(&self, mut start: isize) -> u64 {
                let ($first, $($member),*) = self;
                next_member($first, &mut start) $(| next_member($member, &mut start))*
            }
        }

        tuples!($($Member $member)*);
    };
}

tuples!(A a B b C c D d E e F f G g H h);

/// The window of `member` at `start`, which it then makes relative to the member that follows.
#[inline(always)]
fn next_member<K: OrderedBytes>(member: &K, start: &mut isize) -> u64 {
    member.window(std::mem::replace(start, *start - K::LEN as isize))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn words<K: SortKey>(key: &K) -> Vec<u64> {
        (0..K::LEN as isize).step_by(8).map(|start| key.window(start)).collect()
    }

    fn assert_same_order<K: SortKey + Ord + std::fmt::Debug>(a: K, b: K) {
        assert_eq!(words(&a).cmp(&words(&b)), a.cmp(&b), "{a:?} and {b:?}");
    }

    #[test]
    fn members_are_packed_without_padding() {
        let key = (0x0102u16, Reverse(-2i32), *b"abcd");
        assert_eq!(words(&key), [0x0102_8000_0001_6162, 0x6364 << 48]);
    }

    #[test]
    fn floats_order_by_value_with_one_zero_and_nan_on_top() {
        let ascending = [f32::NEG_INFINITY, -1.5, -1e-45, 0.0, 1e-45, 2.0, f32::INFINITY, f32::NAN];
        assert!(ascending.map(|it| words(&it)).is_sorted_by(|a, b| a < b));
        assert!(ascending.map(|it| words(&f64::from(it))).is_sorted_by(|a, b| a < b));
        assert!(ascending.map(|it| words(&Reverse(it))).is_sorted_by(|a, b| a > b));
        assert_eq!(words(&(-0f32, -0f64)), words(&(0f32, 0f64)));
        assert_eq!(words(&(-f32::NAN, -f64::NAN)), words(&(f32::NAN, f64::NAN)));
    }

    proptest! {
        #![proptest_config(crate::seeded(1000))]

        /// The two keys come from bytes that differ in one place, so that every member gets to decide.
        #[test]
        fn words_order_as_their_keys_do(a: [u8; 32], place in 0..32usize, byte: u8) {
            fn at<T: bytemuck::Pod>(bytes: [u8; 32], offset: usize) -> T {
                bytemuck::pod_read_unaligned(&bytes[offset..][..size_of::<T>()])
            }
            let mut b = a;
            b[place] = byte;
            let signed = |it| (at::<i8>(it, 0), at::<i128>(it, 1), at::<i16>(it, 17), at::<i32>(it, 19), at::<i64>(it, 23));
            let unsigned = |it: [u8; 32]| (it[0] > 99, at::<u32>(it, 1), char::from(it[5]), at::<u128>(it, 6), at::<u16>(it, 22), at::<u64>(it, 24));
            let nested = |it| (at::<[u8; 3]>(it, 0), Reverse((at::<[u8; 11]>(it, 3), Reverse(at::<i16>(it, 14)))), at::<[i16; 7]>(it, 16));
            let arrays = |it: [u8; 32]| (it[0], at::<[i8; 13]>(it, 1), at::<[[u8; 3]; 4]>(it, 14), at::<isize>(it, 24));
            assert_same_order(signed(a), signed(b));
            assert_same_order(unsigned(a), unsigned(b));
            assert_same_order(nested(a), nested(b));
            assert_same_order(arrays(a), arrays(b));
        }
    }
}
