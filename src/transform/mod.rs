//! Stages that shape the output. The engine knows them only by the traits here.

mod filter;
mod sum;
mod total;
mod unique;

pub use filter::Where;
pub use sum::Sum;
pub use unique::{Keep, Unique};

use crate::error::{Error, Result};
use crate::record::Records;

/// Drops records before they are sorted.
pub trait Filter: Sync {
    /// Narrows the ascending `ids` to the records that are kept. An error comes with its record.
    fn retain(&self, records: &Records, ids: &mut Vec<u32>) -> Result<(), (u32, Error)>;
}

/// Makes one record of all those that share a key.
pub trait Combine: Sync {
    fn group(&self) -> Box<dyn Group + Send + '_>;
}

/// Takes the records of one key in input order. It is empty again after `finish` or `condense`.
pub trait Group {
    fn add(&mut self, record: &[u8]);

    /// Appends the one record for the key.
    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()>;

    /// Appends fewer records that can stand in for those added, whatever is added around them
    /// later, and counts them. `None` if there are none such.
    fn condense(&mut self, out: &mut Vec<u8>) -> Option<usize>;
}

/// Takes the result, in order.
pub trait Sink {
    /// Called first, with the number of records to come if that is known.
    fn begin(&mut self, count: Option<u64>) -> Result<()>;

    fn write(&mut self, records: &[u8]) -> Result<()>;
}
