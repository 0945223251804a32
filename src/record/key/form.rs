//! The forms that a field takes in an encoded key, and which one suits each field.
//!
//! Numbers are big-endian.
//!
//! ```text
//! words     | the bytes of the field's key words |      binary numbers, and text of one width
//!           i16 -2 is 7F FE; "ab" in text4 is 61 62 20 20
//!
//! biased    | bias + value |                            decimals of one scale, dates, timestamps
//!           In the fewest bytes that hold twice the bias, which exceeds every value.
//!           packed2 has a bias of 1000, so -1 is 03 E7
//!
//! floating  | sign:1 exponent:16 digits:46 more:1 | the digits after the first 13 |       num
//!           In a delimited cell the second half is there only if `more` is set.
//!
//! blocks    | 8 bytes | next | 8 bytes | next | ...     padded text whose length varies
//!           `next` is 1, 2 or 3 if the rest is below, equal to or above blanks. 2 is the last.
//!
//! ended     | bytes | 00 |                              a delimited cell, a C string, a record
//!           00 is written 01 01, and 01 is written 01 02.
//! ```
//!
//! A descending part has every bit flipped, or its value negated. A missing value is all FF in both
//! directions. Words, blocks and ended text have no code to spare for that, so where a record can
//! lack the field they are marked: they follow a byte that is 00, or FF if the value is missing.

use crate::record::decimal::TEN_TO;
use crate::record::{Field, Kind, Layout, MAX_DIGITS, Position, TextForm};

/// Text that may be cut short is stored at its full width up to this many bytes, and else in blocks.
pub const WIDEST_PADDED: usize = 256;

/// The digits in the first eight bytes of the floating form.
pub const HEAD_DIGITS: usize = 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// The value is first multiplied by `factor`, which gives the two sides of a join one scale.
    Biased { bias: u128, factor: u128 },
    /// `is_fixed` if the digits after the head are stored even when they are zeros.
    Floating { tail_digits: usize, is_fixed: bool },
    /// The key word of a double.
    Real,
    /// Made from the bytes of the field, with no column of values between.
    Bytes { shape: Shape, is_marked: bool, source: Source },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Words { len: usize },
    Blocks,
    Ended,
}

/// Which bytes of a field go into the key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// All of them.
    Whole,
    /// Those of its text, without the padding or whatever follows the end of a C string.
    Text,
    /// That text in UTF-8.
    Utf8,
}

/// The fewest bytes that hold every number up to `greatest`, with all FF to spare.
pub fn bytes_for(greatest: u128) -> usize {
    (greatest + 1).ilog2() as usize / 8 + 1
}

pub fn tail_len(tail_digits: usize) -> usize {
    if tail_digits == 0 { 0 } else { bytes_for(TEN_TO[tail_digits]) }
}

/// A number above the size of every value of `field`, counted in its last digit or in its ticks.
pub fn bound(field: &Field) -> Option<u128> {
    match field.kind {
        // The years 0 to 9999 lie within 2^22 days and 2^58 microseconds of 1970.
        Kind::Date => Some(1 << 22),
        Kind::Timestamp => Some(1 << 58),
        Kind::Bool => Some(2),
        Kind::Bits { low, high, .. } => 1u128.checked_shl((high - low + 1).into()),
        Kind::Int { .. } | Kind::Time { .. } => 1u128.checked_shl(8 * field.len as u32),
        _ => field.digits().map(|digits| TEN_TO[digits]),
    }
}

impl Form {
    /// The shortest form that suits `field`.
    pub fn of(layout: &Layout, field: &Field) -> Self {
        let is_binary = matches!(field.kind, Kind::Int { .. } | Kind::Bool | Kind::Time { .. });
        match (field.kind, bound(field).filter(|bound| *bound < 1 << 127 && !is_binary)) {
            (Kind::Num | Kind::ScaledNum { .. }, _) if field.position == Position::Cell => {
                Self::Floating { tail_digits: MAX_DIGITS - HEAD_DIGITS, is_fixed: false }
            }
            (Kind::Num, _) => {
                let tail_digits = field.len.min(MAX_DIGITS).saturating_sub(HEAD_DIGITS);
                Self::Floating { tail_digits, is_fixed: true }
            }
            (Kind::Real, _) => Self::Real,
            (_, Some(bias)) => Self::Biased { bias, factor: 1 },
            (kind, None) => Self::Bytes {
                shape: Shape::of(layout, field),
                is_marked: layout.can_lack(field),
                source: match kind {
                    Kind::Text(TextForm::ZeroEnded) => Source::Text,
                    _ => Source::Whole,
                },
            },
        }
    }

    /// The length of a part in this form, if it is always the same.
    pub fn len(self) -> Option<usize> {
        match self {
            Self::Biased { bias, .. } => Some(bytes_for(2 * bias)),
            Self::Floating { tail_digits, is_fixed } => is_fixed.then(|| 8 + tail_len(tail_digits)),
            Self::Real => Some(8),
            Self::Bytes { shape: Shape::Words { len }, is_marked, .. } => {
                Some(len + usize::from(is_marked))
            }
            Self::Bytes { .. } => None,
        }
    }

    /// The longest that a part in this form can be, if its field has at most `field_len` bytes.
    pub fn max_len(self, field_len: usize) -> usize {
        self.len().unwrap_or(match self {
            Self::Floating { tail_digits, .. } => 8 + tail_len(tail_digits),
            Self::Bytes { shape: Shape::Blocks, source, .. } => {
                let text_len = if source == Source::Utf8 { 3 * field_len } else { field_len };
                1 + 9 * (text_len / 8 + 1)
            }
            _ => 2 + 3 * field_len,
        })
    }
}

impl Shape {
    fn of(layout: &Layout, field: &Field) -> Self {
        let len = field.len * if layout.is_lines() { layout.encoding.unit() } else { 1 };
        let is_long = len > WIDEST_PADDED || layout.counts_chars();
        match field.kind {
            Kind::Text(_) | Kind::Bytes if layout.is_whole(field) => Self::Ended,
            Kind::Text(TextForm::ZeroEnded) if is_long => Self::Ended,
            Kind::Text(_) | Kind::Bytes if is_long && layout.is_lines() => Self::Blocks,
            Kind::TEXT if is_long && layout.is_prefixed() => Self::Blocks,
            _ => Self::Words { len },
        }
    }
}
