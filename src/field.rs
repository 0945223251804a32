//! Fields and keys built from types, so that a mistake does not compile.
//!
//! A [`Field`] goes wherever [a field in a string](crate::syntax#fields) does, and
//! [`Schema::order_by`] takes it as a key. [`field!`](crate::field!) reads the place and the type of
//! a field off a struct.
//!
//! ```
//! use extsort::field::Field;
//! use extsort::{Schema, field};
//!
//! #[repr(C)]
//! struct Sale {
//!     shop: [u8; 8],
//!     cents: i64,
//! }
//!
//! let of_struct = Schema::of::<Sale>()
//!     .field("amount", field!(Sale, cents).decimals(2))
//!     .order_by(field!(Sale, shop).as_text().ignore_case())
//!     .order_by(field!(Sale, cents).descending());
//!
//! let of_mainframe = Schema::new()
//!     .record_size(80)
//!     .order_by(Field::of::<u32>(0).big_endian())
//!     .order_by(Field::packed(10..15, 2).descending());
//! ```
//!
//! Each method exists only for the fields that it makes sense for. A number has no letter case:
//!
//! ```compile_fail,E0599
//! extsort::field::Field::of::<u32>(0).ignore_case();
//! ```
//!
//! Text has no byte order:
//!
//! ```compile_fail,E0599
//! extsort::field::Field::text(0..8).big_endian();
//! ```
//!
//! And a key is no field:
//!
//! ```compile_fail,E0277
//! extsort::Sort::new().sum(extsort::field::Field::of::<i64>(8).descending());
//! ```
//!
//! Places count from 0, and a range leaves out its end. Whether a field lies within the record is
//! checked when a job starts.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Range;

use crate::Schema;

/// The kind of a binary integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Integer {}

/// The kind of an IEEE float.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Float {}

/// The kind of bytes that order as they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bytes {}

/// The kind of characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Text {}

/// The kind of a number or a date that is written in decimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Digits {}

mod sealed {
    pub trait Named {
        /// The type's name in a string, before its size.
        const FAMILY: &str;
        /// That size, which for numbers is in bits.
        const SIZE: usize;
    }
}

/// A Rust type that a field can have: an integer, a float or a byte array. The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "a field cannot have the type `{Self}`",
    note = "it must be an integer of a stated size, a float or a byte array"
)]
pub trait FieldType: sealed::Named {
    /// [`Integer`], [`Float`] or [`Bytes`].
    type Kind;
}

macro_rules! numbers {
    ($($Kind:ident $family:literal: $($Number:ty),+;)+) => {$($(
        impl sealed::Named for $Number {
            const FAMILY: &str = $family;
            const SIZE: usize = 8 * size_of::<Self>();
        }

        impl FieldType for $Number {
            type Kind = $Kind;
        }
    )+)+};
}

numbers! {
    Integer "u": u8, u16, u32, u64, u128;
    Integer "i": i8, i16, i32, i64, i128;
    Float "f": f32, f64;
}

impl<const N: usize> sealed::Named for [u8; N] {
    const FAMILY: &str = "bytes";
    const SIZE: usize = N;
}

impl<const N: usize> FieldType for [u8; N] {
    type Kind = Bytes;
}

/// A place in a record, and how to read it. It displays as the string that says the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Field<Kind> {
    offset: usize,
    family: &'static str,
    size: usize,
    is_big_endian: bool,
    decimals: u8,
    kind: PhantomData<Kind>,
}

/// A field of a struct, at the place and with the type that the struct gives it.
///
/// A number is read in this machine's byte order. Members of members are named with dots.
///
/// ```
/// #[repr(C)]
/// struct Trade {
///     time: u64,
///     symbol: [u8; 4],
/// }
/// assert_eq!(extsort::field!(Trade, symbol).to_string(), "8:bytes4");
/// ```
///
/// The struct must have the field:
///
/// ```compile_fail,E0609
/// # struct Trade { time: u64 }
/// extsort::field!(Trade, tiem);
/// ```
///
/// Its type must be a [`FieldType`]:
///
/// ```compile_fail,E0277
/// struct Person { name: String }
/// extsort::field!(Person, name);
/// ```
#[macro_export]
macro_rules! field {
    ($Record:ty, $($member:tt).+) => {
        $crate::field::Field::of_member(
            ::core::mem::offset_of!($Record, $($member).+),
            |record: &$Record| &raw const record.$($member).+,
        )
    };
}

impl<Kind> Field<Kind> {
    fn new(offset: usize, family: &'static str, size: usize) -> Self {
        Self { offset, family, size, is_big_endian: false, decimals: 0, kind: PhantomData }
    }

    fn over(place: Range<usize>, family: &'static str) -> Self {
        Self::new(place.start, family, place.len())
    }

    /// A key that puts the greatest value first. Missing values still come last.
    pub fn descending(self) -> Key<Kind> {
        Key::from(self).descending()
    }

    /// A little-endian number or a byte array of type `T`, at `offset`.
    pub fn of<T: FieldType<Kind = Kind>>(offset: usize) -> Self {
        Self::new(offset, T::FAMILY, T::SIZE)
    }

    /// What `field!` expands to. The closure is never called: it only names the member's type.
    #[doc(hidden)]
    pub fn of_member<R, T: FieldType<Kind = Kind>>(offset: usize, _: fn(&R) -> *const T) -> Self {
        let is_big_endian = cfg!(target_endian = "big") && T::FAMILY != "bytes";
        Field { is_big_endian, ..Self::of::<T>(offset) }
    }
}

impl Field<Integer> {
    /// The most significant byte comes first.
    pub fn big_endian(self) -> Self {
        Self { is_big_endian: true, ..self }
    }

    /// The last `decimals` digits come after an implied point.
    pub fn decimals(self, decimals: u8) -> Self {
        Self { decimals, ..self }
    }
}

impl Field<Float> {
    /// The most significant byte comes first.
    pub fn big_endian(self) -> Self {
        Self { is_big_endian: true, ..self }
    }
}

impl Field<Bytes> {
    /// Bytes, which order as unsigned numbers.
    pub fn bytes(place: Range<usize>) -> Self {
        Self::over(place, "bytes")
    }

    /// The same bytes as text that is padded with blanks.
    pub fn as_text(&self) -> Field<Text> {
        Field::new(self.offset, "text", self.size)
    }

    /// The same bytes as text that ends at its first zero byte.
    pub fn as_c_string(&self) -> Field<Text> {
        Field::new(self.offset, "cstr", self.size)
    }
}

impl Field<Text> {
    /// Text in the schema's encoding, padded with blanks.
    pub fn text(place: Range<usize>) -> Self {
        Self::over(place, "text")
    }

    /// A key that compares letters as capitals.
    pub fn ignore_case(self) -> Key<Text> {
        Key::from(self).ignore_case()
    }

    /// A key that orders EBCDIC text by code point, so that digits come before letters.
    pub fn by_code_point(self) -> Key<Text> {
        Key::from(self).by_code_point()
    }
}

impl Field<Digits> {
    /// A number as text, such as `-1,234.50`, which orders by its exact value.
    pub fn num(place: Range<usize>) -> Self {
        Self::over(place, "num")
    }

    /// A float as text, which may be `inf` or `nan`.
    pub fn real(place: Range<usize>) -> Self {
        Self::over(place, "real")
    }

    /// COBOL's packed decimal, COMP-3, with so many implied decimals.
    pub fn packed(place: Range<usize>, decimals: u8) -> Self {
        Self { decimals, ..Self::over(place, "packed") }
    }

    /// COBOL's display digits, with so many implied decimals.
    pub fn zoned(place: Range<usize>, decimals: u8) -> Self {
        Self { decimals, ..Self::over(place, "zoned") }
    }

    /// A date as text: `2024-02-29`, `20240229` or `29-Feb-2024`.
    pub fn date(place: Range<usize>) -> Self {
        Self::over(place, "date")
    }

    /// A date and a time as text, as ISO 8601 writes them.
    pub fn timestamp(place: Range<usize>) -> Self {
        Self::over(place, "timestamp")
    }
}

impl<Kind> fmt::Display for Field<Kind> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { offset, family, size, decimals, .. } = self;
        let order = if self.is_big_endian { "be" } else { "" };
        write!(f, "{offset}:{family}{size}{order}")?;
        if *decimals > 0 { write!(f, ".{decimals}") } else { Ok(()) }
    }
}

impl<Kind> From<Field<Kind>> for String {
    fn from(field: Field<Kind>) -> Self {
        field.to_string()
    }
}

/// A field and how it orders, for [`Schema::order_by`]. It displays as the string that says the same.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Key<Kind> {
    text: String,
    kind: PhantomData<Kind>,
}

impl<Kind> Key<Kind> {
    /// Puts the greatest value first. Missing values still come last.
    pub fn descending(self) -> Self {
        Self { text: self.text + ":desc", ..self }
    }
}

impl Key<Text> {
    /// Compares letters as capitals.
    pub fn ignore_case(self) -> Self {
        Self { text: self.text + ":nocase", ..self }
    }

    /// Orders EBCDIC text by code point, so that digits come before letters.
    pub fn by_code_point(self) -> Self {
        Self { text: self.text + ":unicode", ..self }
    }
}

impl<Kind> From<Field<Kind>> for Key<Kind> {
    fn from(field: Field<Kind>) -> Self {
        Self { text: field.to_string(), kind: PhantomData }
    }
}

impl<Kind> fmt::Display for Key<Kind> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Schema {
    /// Records that have the size of `T`. [`field!`](crate::field!) gives their fields.
    pub fn of<T>() -> Self {
        Self::new().record_size(size_of::<T>() as u64)
    }

    /// As [`key`](Self::key), for a [`Field`] or a [`Key`]. The first is the most significant.
    pub fn order_by<Kind>(self, key: impl Into<Key<Kind>>) -> Self {
        self.key(key.into().text)
    }
}
