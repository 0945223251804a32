//! Acting on groups: the neighbouring records of the sorted order that share a key.
//!
//! A group is only known to be whole at the very end, in the output. Before that, on the way into a
//! run, a part of it can be condensed: replaced by fewer records that come to the same in the end.

use std::ops::Range;

use crate::engine::KeyWords;
use crate::error::Result;
use crate::record::{RecordList, Records};

/// What a job makes of each group.
pub trait Combine: Sync {
    /// Scratch for one group at a time.
    fn group(&self) -> Box<dyn Group + '_>;

    /// Whether a record that is alone in its group goes out as it is.
    fn keeps_singles(&self) -> bool {
        true
    }

    /// A finished record to write if there is no group at all.
    fn if_empty(&self) -> Option<Vec<u8>> {
        None
    }

    /// Whether `condense` does anything.
    fn condenses(&self) -> bool {
        true
    }
}

pub trait Group {
    /// Takes the group's next records, in input order.
    fn add(&mut self, records: Records, out: &mut Finished) -> Result<()>;

    /// Ends the group, and is ready for another.
    fn finish(&mut self, out: &mut Finished) -> Result<()>;

    /// Appends records that can stand in for `members`, whatever comes before and after them.
    fn condense(&mut self, members: Records, out: &mut RecordList);
}

/// The records that groups come to. They are passed on in batches, as one group can make any number.
pub struct Finished<'f> {
    /// Parts of a record may be appended here, before `end_record`.
    pub list: RecordList,
    batch: usize,
    pass_on: &'f mut dyn FnMut(RecordList) -> Result<()>,
}

impl<'f> Finished<'f> {
    /// Records of `size`, which go to `pass_on` whenever they have `batch` bytes.
    pub fn new(
        size: Option<usize>,
        batch: usize,
        pass_on: &'f mut dyn FnMut(RecordList) -> Result<()>,
    ) -> Self {
        Self { list: RecordList::new(size), batch, pass_on }
    }

    #[inline]
    pub fn end_record(&mut self) -> Result<()> {
        self.list.end_record();
        if self.list.bytes.len() < self.batch { Ok(()) } else { self.flush() }
    }

    pub fn extend(&mut self, records: Records) -> Result<()> {
        self.list.extend(records);
        if self.list.bytes.len() < self.batch { Ok(()) } else { self.flush() }
    }

    pub fn flush(&mut self) -> Result<()> {
        if self.list.is_empty() {
            return Ok(());
        }
        let empty = RecordList::new(self.list.records().fixed_size());
        (self.pass_on)(std::mem::replace(&mut self.list, empty))
    }
}

/// Neighbouring records that are one group, or that are each a group of one.
pub struct Stretch {
    pub records: Range<usize>,
    pub is_one_group: bool,
}

/// Divides sorted `records` into groups. Keeping the singles together lets them be copied at once.
pub fn stretches(key: &dyn KeyWords, records: &Records) -> Vec<Stretch> {
    let mut stretches: Vec<Stretch> = Vec::new();
    let mut add = |tied: Option<usize>| {
        let end = stretches.last().map_or(0, |last| last.records.end);
        if let Some(last) = stretches.last_mut().filter(|_| tied == Some(end)) {
            return last.records.end += 1;
        }
        let singles = end..tied.map_or(records.len(), |at| at - 1);
        stretches.extend(
            (!singles.is_empty()).then_some(Stretch { records: singles, is_one_group: false }),
        );
        stretches.extend(tied.map(|at| Stretch { records: at - 1..at + 1, is_one_group: true }));
    };
    key.find_ties_and_descents(records, &mut |at, _| add(Some(at)));
    add(None);
    stretches
}
