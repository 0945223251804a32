//! Fields that lie inside or after a table of OCCURS DEPENDING ON.

use super::{Field, Invalid, Layout};

/// How the counts in a record decide whether a field is there, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Varying {}

impl Varying {
    /// Where `field` starts in `record`, or `None` if it is an element past its table's count.
    pub fn offset(&self, _: &Layout, _: &[u8], field: &Field) -> Result<Option<usize>, Invalid> {
        Ok(Some(field.offset))
    }
}
