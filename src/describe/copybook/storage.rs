//! The type and size of an elementary item, from its picture, usage and sign.

use std::sync::Arc;

use super::machine::Machine;
use super::picture::{AS_BYTES, Category, Picture};
use crate::error::{Error, Result};
use crate::record::decimal::TEN_TO;
use crate::record::{Endian, Kind, SignPlace, TextForm};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Display,
    National,
    Binary,
    /// COMP-5: binary in the byte order of the machine.
    Native,
    /// COMP-X: binary in the fewest bytes that hold the picture.
    Compact,
    Packed,
    /// COMP-6: packed, and without a sign unless the picture has one.
    BarePacked,
    Float {
        len: usize,
    },
    /// An integer of the machine that takes no picture, such as BINARY-LONG or POINTER.
    Word {
        len: usize,
        signed: bool,
    },
}

impl Usage {
    /// The usages that no compiler lets an item be named after.
    pub fn reserved(word: &str) -> Option<Self> {
        Some(match &*word.to_ascii_uppercase().replace("COMPUTATIONAL", "COMP") {
            "DISPLAY" => Self::Display,
            "NATIONAL" => Self::National,
            "BINARY" | "COMP" | "COMP-0" | "COMP-4" => Self::Binary,
            "COMP-5" => Self::Native,
            "COMP-X" => Self::Compact,
            "COMP-3" | "PACKED-DECIMAL" => Self::Packed,
            "COMP-6" => Self::BarePacked,
            "COMP-1" => Self::Float { len: 4 },
            "COMP-2" => Self::Float { len: 8 },
            "INDEX" => Self::Word { len: 4, signed: true },
            "POINTER" => Self::Word { len: 4, signed: false },
            _ => return None,
        })
    }

    pub fn named(word: &str) -> Option<Self> {
        let (len, signed) = match &*word.to_ascii_uppercase() {
            "BINARY-CHAR" => (1, true),
            "BINARY-SHORT" | "SIGNED-SHORT" => (2, true),
            "BINARY-LONG" | "BINARY-INT" | "SIGNED-INT" => (4, true),
            "BINARY-DOUBLE" | "BINARY-LONG-LONG" | "BINARY-C-LONG" => (8, true),
            "UNSIGNED-SHORT" => (2, false),
            "UNSIGNED-INT" | "POINTER-32" | "FUNCTION-POINTER" => (4, false),
            "PROCEDURE-POINTER" => (8, false),
            "FLOAT-SHORT" => return Some(Self::Float { len: 4 }),
            "FLOAT-LONG" => return Some(Self::Float { len: 8 }),
            _ => return Self::reserved(word),
        };
        Some(Self::Word { len, signed })
    }
}

/// The clauses that say how an item is stored. A group hands them down to its members.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Storage {
    pub usage: Option<Usage>,
    pub sign: Option<SignPlace>,
    pub synchronized: bool,
    pub blank_when_zero: bool,
}

/// What an elementary item holds.
pub struct Type {
    pub kind: Kind,
    pub len: usize,
    /// For an edited number, the mask that `record::edited` reads it by.
    pub mask: Option<Arc<str>>,
    /// The boundary that the item starts on.
    pub alignment: usize,
}

impl Storage {
    pub fn within(self, group: Self) -> Self {
        Self {
            usage: self.usage.or(group.usage),
            sign: self.sign.or(group.sign),
            synchronized: self.synchronized || group.synchronized,
            ..self
        }
    }

    /// The type of an elementary item that has these clauses and `picture`, in `group`.
    pub fn type_of(self, picture: Option<&Picture>, group: Self, machine: Machine) -> Result<Type> {
        let Self { usage, synchronized, .. } = self.within(group);
        let usage = usage.unwrap_or(Usage::Display);
        if usage != Usage::Display && (self.sign.is_some() || self.blank_when_zero) {
            return Err(Error::usage("SIGN and BLANK WHEN ZERO are only for DISPLAY items")
                .remedy("remove the clause"));
        }
        let (kind, len) = match (usage, picture) {
            (Usage::Float { len }, None) if machine.has_ibm_floats => (Kind::IbmFloat, len),
            (Usage::Float { len }, None) => (Kind::Float(machine.order), len),
            (Usage::Word { len, signed }, None) => {
                (Kind::Int { signed, endian: machine.order, scale: 0 }, len)
            }
            // Compilers that allow a picture on COMP-1 do not mean a float by it.
            (Usage::Float { .. } | Usage::Word { .. }, Some(_)) => {
                return Err(Error::usage("an item of this usage takes no picture")
                    .remedy("remove the picture or the usage"));
            }
            (_, None) => {
                return Err(Error::usage("the item has neither a picture nor members")
                    .remedy("give it a PIC clause, or check the level numbers after it"));
            }
            (Usage::Display | Usage::National, Some(it)) if it.category == Category::National => {
                (Kind::Text(TextForm::National), 2 * it.len)
            }
            (Usage::National, Some(_)) => {
                return Err(Error::usage("NATIONAL is supported only with PIC N").remedy(AS_BYTES));
            }
            (Usage::Display, Some(picture)) => return self.display(picture, group),
            (_, Some(picture)) => computational(usage, picture, machine).ok_or_else(|| {
                Error::usage("a binary or packed picture has only S, V, P and up to 38 9s")
                    .remedy(format!("{AS_BYTES}, with USAGE DISPLAY"))
            })?,
        };
        let alignment = match kind {
            // IBM puts even 8-byte integers on a boundary of 4.
            Kind::Int { .. } if synchronized && usage != Usage::Compact => len.min(4),
            Kind::Float(_) | Kind::IbmFloat if synchronized => len,
            _ => 1,
        };
        Ok(Type { kind, len, mask: None, alignment })
    }

    fn display(self, picture: &Picture, group: Self) -> Result<Type> {
        let Picture { category, len, scale, signed, .. } = *picture;
        // A group's SIGN reaches only signed members, but an item's own makes it signed.
        let signed = signed || self.sign.is_some();
        let sign = self.sign.or(group.sign).filter(|_| signed).unwrap_or_default();
        let kind = match category {
            Category::Text if !signed => Kind::TEXT,
            Category::Number if !self.blank_when_zero => Kind::Zoned { scale, signed, sign },
            Category::Number if !signed => Kind::Edited { scale, blank_is_zero: true },
            Category::Edited { blank_is_zero } if sign.separate || !sign.leading => {
                Kind::Edited { scale, blank_is_zero: blank_is_zero || self.blank_when_zero }
            }
            _ => {
                return Err(Error::usage("the item cannot have this sign")
                    .remedy("keep S and SIGN for plain numbers without BLANK WHEN ZERO"));
            }
        };
        let is_edited = matches!(kind, Kind::Edited { .. });
        let mask = is_edited.then(|| mask_with_sign(&picture.mask, signed.then_some(sign)).into());
        Ok(Type { kind, len: len + usize::from(sign.separate), mask, alignment: 1 })
    }
}

/// Some compilers take a picture such as `S9(3).99` for a zoned number with a real point.
fn mask_with_sign(mask: &str, sign: Option<SignPlace>) -> String {
    match (sign, mask.strip_suffix('9')) {
        (Some(SignPlace { separate: true, leading: true }), _) => format!("+{mask}"),
        (Some(SignPlace { separate: true, leading: false }), _) => format!("{mask}+"),
        (Some(_), Some(front)) => format!("{front}S"),
        _ => mask.into(),
    }
}

/// The type and size of a binary or packed item, if `picture` suits one.
fn computational(usage: Usage, picture: &Picture, machine: Machine) -> Option<(Kind, usize)> {
    let Picture { category, len, scale, signed, .. } = *picture;
    let endian = if usage == Usage::Native { machine.order } else { Endian::Big };
    let integer = Kind::Int { signed, endian, scale };
    Some(match (category, usage) {
        // Here each X stands for a byte.
        (Category::Text, Usage::Compact | Usage::Native) if len <= 8 => (integer, len),
        (Category::Number, Usage::BarePacked) if !signed => {
            (Kind::UnsignedPacked { scale }, len.div_ceil(2))
        }
        (Category::Number, Usage::Packed | Usage::BarePacked) => {
            (Kind::Packed { scale, signed }, len / 2 + 1)
        }
        (Category::Number, Usage::Compact) => (integer, fewest_bytes(len, signed)),
        (Category::Number, _) => match len {
            ..=4 => (integer, 2),
            5..=9 => (integer, 4),
            10..=18 => (integer, 8),
            // IBM stops at 18 digits.
            _ => (integer, fewest_bytes(len, true)),
        },
        _ => return None,
    })
}

fn fewest_bytes(digits: usize, signed: bool) -> usize {
    (TEN_TO[digits].ilog2() as usize + 1 + usize::from(signed)).div_ceil(8)
}
