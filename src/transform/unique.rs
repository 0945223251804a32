//! One record for each key.

use std::str::FromStr;

use super::{Combine, Finished, Group};
use crate::error::{Error, Result, choose};
use crate::record::{RecordList, Records};

/// Which of the records with equal keys stays.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keep {
    /// The earliest in the input.
    #[default]
    First,
    /// The latest in the input.
    Last,
}

impl FromStr for Keep {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose("record to keep", name, &[("first", Self::First), ("last", Self::Last)])
    }
}

pub struct Unique(pub Keep);

impl Combine for Unique {
    fn group(&self) -> Box<dyn Group + '_> {
        Box::new(Kept { keep: self.0, record: Vec::new() })
    }
}

struct Kept {
    keep: Keep,
    record: Vec<u8>,
}

impl Kept {
    fn choose<'r>(&self, records: Records<'r>) -> &'r [u8] {
        records.get(if self.keep == Keep::Last { records.len() - 1 } else { 0 })
    }
}

impl Group for Kept {
    fn add(&mut self, records: Records, _: &mut Finished) -> Result<()> {
        if self.record.is_empty() || self.keep == Keep::Last {
            self.choose(records).clone_into(&mut self.record);
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Finished) -> Result<()> {
        out.list.bytes.append(&mut self.record);
        out.end_record()
    }

    fn condense(&mut self, members: Records, out: &mut RecordList) {
        out.push(self.choose(members));
    }
}
