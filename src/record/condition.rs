//! Conditions that have a name, as a copybook's level-88 entries do.

use super::{Decimal, Field};

/// A name for "this field holds one of these values".
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    pub name: String,
    pub field: Field,
    /// Each is one value, or the first and last of a range.
    pub values: Vec<(Constant, Option<Constant>)>,
}

/// A value that a field is compared with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Constant {
    Number(Decimal),
    Text(String),
    Hex(Vec<u8>),
    /// This text, repeated to fill the field.
    All(String),
    /// This byte, repeated to fill the field.
    AllBytes(u8),
}
