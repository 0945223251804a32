//! The jobs, and what an option means to each.

use std::fmt;

/// A kind of job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    /// Sorts inputs into an output.
    Sort,
    /// Merges inputs that are each in order.
    Merge,
    /// Verifies a file.
    Check,
    /// Prints a file's decoded fields.
    Show,
    /// Writes one row of figures for each key.
    Group,
    /// Filters and exports, in the input's order.
    Convert,
    /// Bisects a sorted file.
    Find,
    /// Pairs the records of two inputs by key.
    Join,
    /// Sorts a file within its own disk space.
    InPlace,
    /// Sorts records that a program pushes.
    Push,
    /// Divides a sort among machines.
    Stages,
}

impl Verb {
    pub(super) const COUNT: usize = Self::Stages as usize + 1;

    /// Whether the job puts records in the order of their keys, or relies on it.
    pub fn uses_order(self) -> bool {
        !matches!(self, Self::Convert | Self::Show)
    }
}

impl fmt::Display for Verb {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Sort => "a sort",
            Self::Merge => "merge",
            Self::Check => "check",
            Self::Show => "show",
            Self::Group => "group",
            Self::Convert => "convert",
            Self::Find => "find",
            Self::Join => "join",
            Self::InPlace => "a sort in place",
            Self::Push => "a sort of pushed records",
            Self::Stages => "a distributed sort",
        })
    }
}

/// What a job does with an option. The text is the reason, and is empty where none is needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// The job honours it.
    Taken,
    /// It has no effect on the job. The library lets it pass, so that one `Sort` can run several
    /// kinds of job. The command and Python take options for a single job, and refuse it.
    Ignored(&'static str),
    /// The job cannot honour it, and fails.
    Refused(&'static str),
}
