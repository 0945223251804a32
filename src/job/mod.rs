//! The jobs: options and files in, a report out.
//!
//! Every job goes through the same steps, and differs from the others only in its recipe.
//!
//! | Step | Module |
//! |---|---|
//! | Check the options, and settle the budget | `context` |
//! | Look at the output and the folders | `place`, `clashes` |
//! | Settle the layout, and choose what runs hold and the output shows | `setup`, with a recipe such as `records` |
//! | Check and claim disk space | `space` |
//! | Run the engine between an `intake` and an `outlet`, and publish | `run`, `execution` |
//!
//! Each verb has a file with its public methods and whatever is its own.

mod check;
mod checkpoint;
mod clashes;
mod context;
mod convert;
mod doubts;
mod execution;
#[cfg(test)]
mod fault_tests;
mod find;
mod generate;
mod group;
mod in_place;
mod intake;
mod join;
mod loan;
mod merge;
mod outlet;
mod place;
mod push;
mod records;
mod report;
mod run;
mod setup;
mod show;
mod sort;
mod space;
mod spread;
mod stages;
mod warnings;

use crate::{Input, Sort};
pub use generate::Generator;
#[cfg(feature = "cli")]
pub(crate) use in_place::{explain_absence, notice_of_unfinished};
pub use push::{SortedRecords, Sorter};
pub use report::{CheckReport, Forecast, Report};
pub use spread::{Counts, Part, Span, Spread};
pub use stages::Stages;

fn collect<'a>(inputs: impl IntoIterator<Item = impl Into<Input<'a>>>) -> Vec<Input<'a>> {
    inputs.into_iter().map(Into::into).collect()
}
