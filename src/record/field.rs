//! A field: where it lies in a record and what type it holds.

use std::fmt;
use std::sync::Arc;

use byteorder::{BE, ByteOrder, LE};

use super::occurs::Varying;
use super::time::TimeUnit;

/// The longest record or line.
pub const MAX_RECORD: usize = 16 << 20;

/// The most fields that a layout names, counting each element of an array.
pub const MAX_FIELDS: usize = 65_536;

/// The most digits of a decimal number, and the largest scale.
pub const MAX_DIGITS: usize = 38;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Endian {
    Little,
    Big,
}

impl Endian {
    /// Reads an unsigned integer of 1 to 16 bytes.
    #[inline]
    pub fn read(self, bytes: &[u8]) -> u128 {
        match (self, bytes.len()) {
            (Self::Little, 4) => LE::read_u32(bytes).into(),
            (Self::Little, 8) => LE::read_u64(bytes).into(),
            (Self::Big, 4) => BE::read_u32(bytes).into(),
            (Self::Big, 8) => BE::read_u64(bytes).into(),
            (Self::Little, width) => LE::read_uint128(bytes, width),
            (Self::Big, width) => BE::read_uint128(bytes, width),
        }
    }

    /// Writes as many of the low bytes of `value` as `bytes` holds.
    pub fn write(self, bytes: &mut [u8], value: u128) {
        bytes.copy_from_slice(&value.to_le_bytes()[..bytes.len()]);
        if self == Self::Big {
            bytes.reverse();
        }
    }
}

/// Where a zoned number keeps its sign: in the zone of an end digit, or in a byte of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SignPlace {
    pub leading: bool,
    pub separate: bool,
}

/// How characters are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextForm {
    /// In the layout's encoding, padded with blanks.
    Plain,
    /// NumPy's `S`: in the layout's encoding, padded with zero bytes.
    ZeroPadded,
    /// NumPy's `U`: 32-bit code points, padded with zeros.
    Utf32(Endian),
    /// In the layout's encoding, up to the first zero byte.
    ZeroEnded,
    /// COBOL's `PIC N`: big-endian UTF-16, padded with blanks.
    National,
}

/// The type of a field. A `scale` is the number of implied decimal places, and may be negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// 1 to 16 bytes.
    Int {
        signed: bool,
        endian: Endian,
        scale: i8,
    },
    /// IEEE, 2, 4 or 8 bytes.
    Float(Endian),
    /// IBM hexadecimal, 4 or 8 bytes.
    IbmFloat,
    Bytes,
    Text(TextForm),
    /// A number as people write it.
    Num,
    /// A number as people write it, with at most `scale` decimals.
    ScaledNum {
        scale: i8,
    },
    /// A float as text.
    Real,
    /// A day of the calendar, as text.
    Date,
    /// A day and a time, as text.
    Timestamp,
    /// The bits `low` to `high` of an unsigned integer, counted from the least significant.
    Bits {
        endian: Endian,
        low: u8,
        high: u8,
    },
    /// COMP-6: packed digits with no sign.
    UnsignedPacked {
        scale: i8,
    },
    /// COMP-3, 1 to 20 bytes. An unsigned field takes no negative total.
    Packed {
        scale: i8,
        signed: bool,
    },
    /// Display digits, 1 to 38 of them.
    Zoned {
        scale: i8,
        signed: bool,
        sign: SignPlace,
    },
    /// A COBOL edited picture. `blank_is_zero` if the picture prints zero as blanks.
    Edited {
        scale: i8,
        blank_is_zero: bool,
    },
    /// One byte.
    Bool,
    /// NumPy's `datetime64` (`is_instant`) or `timedelta64`: 8 bytes, the least value missing.
    Time {
        endian: Endian,
        unit: TimeUnit,
        is_instant: bool,
    },
}

impl Kind {
    pub const TEXT: Self = Self::Text(TextForm::Plain);

    /// Whether some bytes are no value of this type.
    pub fn can_be_invalid(self) -> bool {
        self.is_printable() && !matches!(self, Self::Text(_))
            || matches!(self, Self::Packed { .. } | Self::UnsignedPacked { .. })
    }

    /// Whether it is made of characters, so that a line of text can hold it.
    pub fn is_printable(self) -> bool {
        matches!(self, Self::Text(TextForm::Plain | TextForm::ZeroEnded))
            || matches!(self, Self::Num | Self::ScaledNum { .. } | Self::Real)
            || matches!(self, Self::Zoned { .. } | Self::Edited { .. })
            || matches!(self, Self::Date | Self::Timestamp)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// Unique in its layout. It heads the field's column in decoded output.
    pub name: String,
    /// The enclosing groups, outermost first, then the field's own name. Empty if `name` says all.
    pub path: Vec<String>,
    /// In bytes, or in columns of a line.
    pub offset: usize,
    pub len: usize,
    pub kind: Kind,
    /// A group can be named as a key, but decoded output shows its members instead.
    pub is_group: bool,
    pub position: Position,
    /// How a date or timestamp is spelled, in `strftime`'s notation, if the user has said so.
    /// An edited number has the mask of its picture here.
    pub spelling: Option<Arc<str>>,
}

/// How a field is found in its record.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Position {
    /// At its offset.
    #[default]
    Fixed,
    /// In a row of delimited text. The offset is the number of its cell, from 0.
    Cell,
    /// Inside or after a table whose length each record states.
    Varying(Arc<Varying>),
}

impl Field {
    pub fn new(name: impl Into<String>, offset: usize, len: usize, kind: Kind) -> Self {
        Self {
            name: name.into(),
            path: Vec::new(),
            offset,
            len,
            kind,
            is_group: false,
            position: Position::Fixed,
            spelling: None,
        }
    }

    pub fn end(&self) -> usize {
        self.offset + self.len
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        match self.position {
            Position::Cell => self.offset == other.offset,
            _ => self.offset < other.end() && other.offset < self.end(),
        }
    }

    /// Whether it follows or holds a table whose unused elements take no room.
    pub fn slides(&self) -> bool {
        matches!(&self.position, Position::Varying(it) if it.dependence.end_after.is_some())
    }

    /// Whether it is a group that is shorter where a table in it is.
    pub fn shrinks(&self) -> bool {
        let Position::Varying(varying) = &self.position else { return false };
        varying.dependence.end_after != varying.dependence.start_after
    }

    /// Whether it is a delimited column that has been given no kind.
    pub fn is_untyped_column(&self) -> bool {
        self.position == Position::Cell && self.kind == Kind::TEXT
    }

    /// This field as it is read beside `other`: a column with no kind takes one that compares with it.
    pub fn read_beside(&self, other: &Self) -> Self {
        let kind = match other.kind {
            _ if !self.is_untyped_column() => self.kind,
            Kind::Text(_) | Kind::Bytes => Kind::TEXT,
            Kind::Float(_) | Kind::IbmFloat | Kind::Real if !other.is_single() => Kind::Real,
            Kind::Date | Kind::Time { unit: TimeUnit::DAYS, is_instant: true, .. } => Kind::Date,
            Kind::Timestamp | Kind::Time { is_instant: true, .. } => Kind::Timestamp,
            _ => Kind::Num,
        };
        Self { kind, ..self.clone() }
    }

    /// Whether it is a float that prints with no more digits than 32 bits hold.
    pub fn is_single(&self) -> bool {
        matches!(self.kind, Kind::Float(_)) && self.len < 8
    }

    /// The decimal places of an exact number, if all its values have the same.
    pub fn scale(&self) -> Option<i8> {
        match self.kind {
            Kind::Int { scale, .. }
            | Kind::ScaledNum { scale }
            | Kind::Packed { scale, .. }
            | Kind::UnsignedPacked { scale }
            | Kind::Zoned { scale, .. }
            | Kind::Edited { scale, .. } => Some(scale),
            Kind::Bits { .. } => Some(0),
            _ => None,
        }
    }

    /// The most digits of a decimal number with a fixed scale, its decimals included.
    pub fn digits(&self) -> Option<usize> {
        let digits = match self.kind {
            Kind::Packed { .. } => 2 * self.len - 1,
            Kind::UnsignedPacked { .. } => 2 * self.len,
            Kind::Zoned { sign, .. } => self.len - usize::from(sign.separate),
            // A point may take one column, and all the decimals be left out after it.
            Kind::ScaledNum { scale } => self.len + (scale.max(1) - 1) as usize,
            Kind::Edited { .. } => self.len,
            _ => return None,
        };
        Some(digits.min(MAX_DIGITS))
    }

    /// The type as a user would write it.
    pub fn type_name(&self) -> impl fmt::Display {
        let (len, bits) = (self.len, 8 * self.len);
        let order = |endian| if endian == Endian::Big && len > 1 { "be" } else { "" };
        let places = |scale| if scale == 0 { String::new() } else { format!(".{scale}") };
        // A line and a delimited cell have no width of their own.
        let width = if len == MAX_RECORD { String::new() } else { len.to_string() };
        let spelling = self.spelling.as_ref().map_or(String::new(), |it| format!("({it})"));
        match self.kind {
            Kind::Int { signed, endian, scale } => {
                format!(
                    "{}{bits}{}{}",
                    if signed { 'i' } else { 'u' },
                    order(endian),
                    places(scale)
                )
            }
            Kind::Float(endian) => format!("f{bits}{}", order(endian)),
            Kind::IbmFloat => format!("ibm{bits}"),
            Kind::Bytes => format!("bytes{len}"),
            Kind::Text(TextForm::Utf32(_)) => format!("text{} (UTF-32)", len / 4),
            Kind::Text(TextForm::National) => format!("text{} (UTF-16)", len / 2),
            Kind::Text(TextForm::ZeroEnded) => format!("cstr{len}"),
            Kind::Text(_) => format!("text{width}"),
            Kind::Num => format!("num{width}"),
            Kind::ScaledNum { scale } => format!("num{width}.{scale}"),
            Kind::Real => format!("real{width}"),
            Kind::Date => format!("date{width}{spelling}"),
            Kind::Timestamp => format!("timestamp{width}{spelling}"),
            Kind::Bits { endian, low, high } => format!("u{bits}{}[{low}-{high}]", order(endian)),
            Kind::UnsignedPacked { scale } => format!("packed{len}{} (no sign)", places(scale)),
            Kind::Packed { scale, .. } => format!("packed{len}{}", places(scale)),
            Kind::Zoned { scale, sign, .. } => {
                let place = match (sign.leading, sign.separate) {
                    (false, false) => "",
                    (false, true) => " (separate sign last)",
                    (true, false) => " (sign first)",
                    (true, true) => " (separate sign first)",
                };
                format!("zoned{len}{}{place}", places(scale))
            }
            Kind::Edited { scale, .. } => format!("edited{len}{}", places(scale)),
            Kind::Bool => "bool".into(),
            Kind::Time { unit, is_instant: true, .. } => format!("datetime[{unit}]"),
            Kind::Time { unit, .. } => format!("timedelta[{unit}]"),
        }
    }
}
