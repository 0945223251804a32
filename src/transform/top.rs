//! The first few records of each group.

use super::{Combine, Finished, Group};
use crate::error::Result;
use crate::record::{RecordList, Records};

/// Keeps so many records of each group.
pub struct Top(pub u64);

impl Combine for Top {
    fn group(&self) -> Box<dyn Group + '_> {
        Box::new(Counted { most: self.0, taken: 0 })
    }

    fn keeps_singles(&self) -> bool {
        self.0 > 0
    }
}

struct Counted {
    most: u64,
    taken: u64,
}

fn first(count: u64, records: Records) -> Records {
    records.slice(0..count.min(records.len() as u64) as usize)
}

impl Group for Counted {
    fn add(&mut self, records: Records, out: &mut Finished) -> Result<()> {
        let wanted = first(self.most - self.taken, records);
        self.taken += wanted.len() as u64;
        out.extend(wanted)
    }

    fn finish(&mut self, _: &mut Finished) -> Result<()> {
        self.taken = 0;
        Ok(())
    }

    fn condense(&mut self, members: Records, out: &mut RecordList) {
        out.extend(first(self.most, members));
    }
}
