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
mod machine;
mod name;
mod picture;
mod place;
mod source;
mod statement;
mod storage;
#[cfg(test)]
mod tests;
mod token;

use std::path::Path;

pub use detect::{Signs, floats_look_ibm};
pub use expand::Record;
pub use machine::Machine;

use crate::error::{Error, Result};
use entry::Entry;
use source::MAX_SOURCE;

/// The entries of a copybook. How they are laid out depends on more, which the data may have to show.
#[derive(Debug)]
pub struct Copybook {
    entries: Vec<Entry>,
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
