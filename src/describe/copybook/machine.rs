//! What a copybook leaves to the machine that wrote the data.

use crate::record::{Encoding, Endian};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Machine {
    /// The byte order of COMP-5, pointers and IEEE floats.
    pub order: Endian,
    pub has_ibm_floats: bool,
}

impl Machine {
    pub const MAINFRAME: Self = Self { order: Endian::Big, has_ibm_floats: true };

    /// Machines that write EBCDIC are big-endian, and nearly all others are not.
    pub fn new(encoding: Encoding, has_ibm_floats: bool) -> Self {
        let order = if encoding.is_ebcdic() { Endian::Big } else { Endian::Little };
        Self { order, has_ibm_floats }
    }
}
