//! The type and size of an elementary item, from its picture, usage and sign.

use super::AS_BYTES;
use super::entry::Entry;
use super::picture::{Category, Picture};
use crate::error::{Error, Result};
use crate::record::decimal::TEN_TO;
use crate::record::{Endian, Kind, SignPlace};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Display,
    Binary,
    /// Binary in the byte order of the machine.
    Native,
    Packed,
    Float {
        len: usize,
    },
}

impl Usage {
    pub fn named(word: &str) -> Option<Self> {
        Some(match &*word.to_ascii_uppercase().replace("COMPUTATIONAL", "COMP") {
            "DISPLAY" => Self::Display,
            "BINARY" | "COMP" | "COMP-0" | "COMP-4" => Self::Binary,
            "COMP-5" => Self::Native,
            "COMP-3" | "PACKED-DECIMAL" => Self::Packed,
            "COMP-1" => Self::Float { len: 4 },
            "COMP-2" => Self::Float { len: 8 },
            _ => return None,
        })
    }
}

/// The clauses that a group hands down to its members.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Storage {
    pub usage: Option<Usage>,
    pub sign: Option<SignPlace>,
    pub synchronized: bool,
}

impl Storage {
    pub fn within(self, group: Self) -> Self {
        Self {
            usage: self.usage.or(group.usage),
            sign: self.sign.or(group.sign),
            synchronized: self.synchronized || group.synchronized,
        }
    }

    /// The type and size of the elementary `entry`, for which these clauses hold.
    pub fn type_of(self, entry: &Entry) -> Result<(Kind, usize)> {
        let usage = self.usage.unwrap_or(Usage::Display);
        if usage != Usage::Display && (entry.storage.sign.is_some() || entry.blank_when_zero) {
            return Err(Error::usage("SIGN and BLANK WHEN ZERO are only for DISPLAY items")
                .remedy("remove the clause"));
        }
        match (usage, entry.picture) {
            (Usage::Float { len }, None) => Ok((Kind::IbmFloat, len)),
            // Compilers that allow this do not mean a float by it.
            (Usage::Float { .. }, Some(_)) => {
                Err(Error::usage("COMP-1 and COMP-2 take no picture")
                    .remedy("remove it if the item is a float"))
            }
            (_, None) => Err(Error::usage("the item has neither a picture nor members")
                .remedy("give it a PIC clause, or check the level numbers after it")),
            (Usage::Display, Some(picture)) => self.display(picture, entry),
            (Usage::Packed, Some(Picture { category: Category::Number, len, scale, signed })) => {
                Ok((Kind::Packed { scale, signed }, len / 2 + 1))
            }
            (_, Some(Picture { category: Category::Number, len, scale, signed })) => {
                Ok((Kind::Int { signed, endian: Endian::Big, scale }, binary_len(len)))
            }
            _ => Err(Error::usage("a binary or packed picture has only S, V, P and up to 38 9s")
                .remedy(format!("{AS_BYTES}, with USAGE DISPLAY"))),
        }
    }

    fn display(self, picture: Picture, entry: &Entry) -> Result<(Kind, usize)> {
        let Picture { category, len, scale, signed } = picture;
        // A group's SIGN reaches only signed members, but an item's own makes it signed.
        let signed = signed || entry.storage.sign.is_some();
        let sign = self.sign.filter(|_| signed).unwrap_or_default();
        let kind = match category {
            Category::Text if !signed => Kind::TEXT,
            Category::Number if !entry.blank_when_zero => Kind::Zoned { scale, signed, sign },
            Category::Number if !signed => Kind::Edited { scale, blank_is_zero: true },
            Category::Edited { blank_is_zero } if sign.separate || !sign.leading => {
                Kind::Edited { scale, blank_is_zero: blank_is_zero || entry.blank_when_zero }
            }
            _ => {
                return Err(Error::usage("the item cannot have this sign")
                    .remedy("keep S and SIGN for plain numbers without BLANK WHEN ZERO"));
            }
        };
        Ok((kind, len + usize::from(sign.separate)))
    }

    /// The boundary that an item starts on. IBM puts even 8-byte integers on one of 4.
    pub fn alignment(self, kind: Kind, len: usize) -> usize {
        match kind {
            Kind::Int { .. } if self.synchronized => len.min(4),
            Kind::IbmFloat if self.synchronized => len,
            _ => 1,
        }
    }
}

/// IBM stops at 18 digits. Past that, the fewest bytes that hold the digits and a sign.
fn binary_len(digits: usize) -> usize {
    match digits {
        ..=4 => 2,
        5..=9 => 4,
        10..=18 => 8,
        _ => (TEN_TO[digits].ilog2() as usize + 2).div_ceil(8),
    }
}
