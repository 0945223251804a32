//! The public face of the library: describe a job, run it, get a report.

mod clashes;
#[cfg(test)]
mod fault_tests;
mod generate;
mod inspect;
mod prepare;
mod push;
mod ready;
mod report;
mod run;
mod space;
mod stages;
mod stats;

use crate::Sort;
pub use generate::Generator;
pub use push::{SortedRecords, Sorter};
pub use report::{CheckReport, Forecast, Report};
pub use stages::Stages;
