//! COBOL copybooks, laid out as IBM's compiler for z/OS lays them out.
//!
//! ```text
//! bytes --source--> lines --token--> words --statement--> entries --place--> items --expand--> fields
//! ```

mod condition;
mod copy;
mod detect;
mod entry;
mod expand;
mod name;
mod picture;
mod place;
mod source;
mod statement;
mod storage;
#[cfg(test)]
mod tests;
mod token;

use std::collections::HashMap;
use std::path::Path;

pub use detect::{Signs, floats_look_ibm};

use crate::error::{Error, Place, Result};
use crate::record::{Condition, Encoding, Endian, Field, Kind};
use entry::Entry;

/// The longest copybook, in bytes.
pub const MAX_SOURCE: usize = 1 << 20;

/// The way round any type that is not supported.
const AS_BYTES: &str = "describe the item as PIC X(n), where n is its size in bytes";

/// The entries of a copybook. How they are laid out depends on more, which the data may have to show.
#[derive(Debug)]
pub struct Copybook {
    entries: Vec<Entry>,
}

/// What a copybook leaves to the machine that wrote the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Machine {
    /// The byte order of COMP-5, pointers and IEEE floats.
    pub order: Endian,
    pub has_ibm_floats: bool,
}

impl Machine {
    pub const MAINFRAME: Self = Self { order: Endian::Big, has_ibm_floats: true };

    pub fn new(encoding: Encoding, has_ibm_floats: bool) -> Self {
        Self { order: machine_order(encoding), has_ibm_floats }
    }
}

/// A copybook, laid out.
#[derive(Debug, Default)]
pub struct Record {
    /// The size when every table is full.
    pub size: usize,
    /// In the order of the source, each group before its members.
    pub fields: Vec<Field>,
    pub conditions: Vec<Condition>,
    /// How many tables have DEPENDING ON.
    pub varying_tables: usize,
    /// For the name of each field that follows such a table, the name of the table.
    pub tables_before: HashMap<String, String>,
}

impl Copybook {
    /// Reads the copybook at `path`, and the members beside it that it copies.
    pub fn read(path: &Path, decimal_comma: bool) -> Result<Self> {
        let source = crate::storage::read_small(path, MAX_SOURCE)?;
        statement::entries(&source, &|member| copy::find_beside(path, member), decimal_comma)
            .map(|entries| Self { entries })
            .map_err(|error| error.in_file(path.display()))
    }

    /// Whether `bytes` are the text of a copybook that copies no other.
    pub fn is_source(bytes: &[u8]) -> bool {
        statement::entries(bytes, &|_| Err(Error::usage("no library")), false).is_ok()
    }

    /// If `is_sliding`, what follows a table of varying length comes right after its last element.
    pub fn lay_out(&self, machine: Machine, is_sliding: bool) -> Result<Record> {
        expand::record(&place::records(&self.entries, machine)?, is_sliding)
    }
}

fn machine_order(encoding: Encoding) -> Endian {
    if encoding.is_ebcdic() { Endian::Big } else { Endian::Little }
}

fn is_float(field: &Field) -> bool {
    matches!(field.kind, Kind::Float(_) | Kind::IbmFloat)
}

fn fault(line: u64, problem: impl Into<String>) -> Error {
    Error::usage(problem).at(Place::Line(line))
}
