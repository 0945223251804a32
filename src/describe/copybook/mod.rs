//! COBOL copybooks, laid out as IBM's compiler for z/OS lays them out.
//!
//! ```text
//! bytes --source--> lines --token--> words --entry--> entries --place--> items --name--> fields
//! ```

mod detect;
mod entry;
mod name;
mod picture;
mod place;
mod source;
mod storage;
#[cfg(test)]
mod tests;
mod token;

pub use detect::{detect_encoding, floats_look_ibm};

use crate::error::{Error, Place, Result};
use crate::record::{Encoding, Endian, Field, Kind};
use entry::Entry;
use source::Format;
use token::Tokens;

/// The longest copybook, in bytes.
pub const MAX_SOURCE: usize = 1 << 20;

/// The way round any type that is not supported.
const AS_BYTES: &str = "describe the item as PIC X(n), where n is its size in bytes";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Copybook {
    pub record_size: usize,
    /// In the order of the source, each group before its members.
    pub fields: Vec<Field>,
    /// Which of `fields` are COMP-5, whose byte order is the machine's.
    native: Vec<usize>,
}

/// Reads a copybook. Its numbers are a mainframe's until [`Copybook::adapt`] says otherwise.
pub fn parse(source: &[u8]) -> Result<Copybook> {
    if source.len() > MAX_SOURCE {
        return Err(Error::usage(format!("the copybook is over {} MiB", MAX_SOURCE >> 20))
            .remedy("check that --copybook names the layout and not the data"));
    }
    let entries = entries_in_any_format(&source::lines(source))?;
    name::fields(&place::records(&entries)?)
}

impl Copybook {
    /// Settles the types that depend on the machine which wrote the data.
    pub fn adapt(&mut self, encoding: Encoding, ibm_floats: bool) {
        let order = machine_order(encoding);
        for field in self.fields.iter_mut().filter(|field| is_float(field)) {
            field.kind = if ibm_floats { Kind::IbmFloat } else { Kind::Float(order) };
        }
        for &at in &self.native {
            if let Some(Field { kind: Kind::Int { endian, .. }, .. }) = self.fields.get_mut(at) {
                *endian = order;
            }
        }
    }
}

fn machine_order(encoding: Encoding) -> Endian {
    if encoding.is_ebcdic() { Endian::Big } else { Endian::Little }
}

fn is_float(field: &Field) -> bool {
    matches!(field.kind, Kind::Float(_) | Kind::IbmFloat)
}

/// Nothing in a copybook says which of its columns are code, and a wrong guess could drop a field.
/// So it is read in every format, and those in which it is valid must agree.
fn entries_in_any_format(lines: &[String]) -> Result<Vec<Entry>> {
    let mut accepted: Option<Vec<Entry>> = None;
    let mut failures = Vec::new();
    for format in [Format::Fixed, Format::Variable, Format::Free] {
        let mut tokens = Tokens::new(lines, format);
        match (entry::entries(&mut tokens), &accepted) {
            (Err(error), _) => failures.push((tokens.taken(), error)),
            (Ok(entries), None) => accepted = Some(entries),
            (Ok(entries), Some(others)) => {
                if let Some(line) = first_difference(&entries, others) {
                    return Err(fault(line, "this reads differently in fixed and in free format")
                        .remedy("keep code in columns 8 to 72, and a comment's * in column 7"));
                }
            }
        }
    }
    // The format that got furthest is the one that the author meant.
    accepted.ok_or_else(|| {
        let furthest = failures.into_iter().max_by_key(|(taken, error)| (*taken, error.record()));
        furthest.expect("each format was accepted or failed").1
    })
}

fn first_difference(a: &[Entry], b: &[Entry]) -> Option<u64> {
    let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    a.get(same).into_iter().chain(b.get(same)).map(|entry| entry.line).min()
}

fn fault(line: u64, problem: impl Into<String>) -> Error {
    Error::usage(problem).at(Place::Line(line))
}
