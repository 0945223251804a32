//! The options of a job.
//!
//! Each option is declared once: in [`schema`] if it describes the records, and otherwise in
//! [`sort`]. The declaration makes its field, its builder method and a constant such as
//! [`RECORD_SIZE`], by which messages name it. The command line, the manual page, the schema file,
//! Python's keywords and each job's refusals all follow from it. [`declare`] shows the form.

mod declare;
mod schema;
mod schema_file;
mod sort;
#[cfg(test)]
mod tests;
mod value;
mod verb;

use std::collections::BTreeMap;
use std::fmt;

pub use declare::{Opt, Topic};
pub use schema::*;
#[cfg(feature = "cli")]
pub(crate) use schema_file::is_named_as_copybook;
pub use sort::*;
pub use value::{Join, Syntax};
pub use verb::{Use, Verb};

use crate::error::{Error, Result};
use crate::message::Mention;

/// Every option, in the order in which they are listed and applied.
pub fn all() -> impl Iterator<Item = &'static Opt> {
    Schema::OPTIONS.iter().chain(Sort::OPTIONS)
}

/// Names, in a message, the job that lists a layout's fields.
pub(crate) const SHOW_FIELDS: ShowFields = ShowFields;

pub(crate) struct ShowFields;

impl fmt::Display for ShowFields {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mention = Mention {
            name: String::new(),
            rust: "Sort::show_fields".into(),
            command: "`show --fields`".into(),
            python: "the command `extsort show --fields`".into(),
        };
        mention.fmt(f)
    }
}

/// Names, in a message, the job that sorts a file in place.
pub(crate) const IN_PLACE: InPlace = InPlace;

pub(crate) struct InPlace;

impl fmt::Display for InPlace {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mention = Mention {
            name: "in-place".into(),
            rust: "Sort::sort_in_place".into(),
            command: "--in-place".into(),
            python: "sort_in_place".into(),
        };
        mention.fmt(f)
    }
}

impl Sort {
    /// Refuses the first option that is given and that `verb` cannot honour.
    pub(crate) fn refuse_options(&self, verb: Verb) -> Result<()> {
        let is_refused = |option: &&Opt| matches!(option.use_in(verb), Use::Refused(_));
        self.refuse_any_of(all().filter(is_refused), verb)
    }

    /// Refuses the first of `options` that is given, for the reason that `verb` has.
    pub(crate) fn refuse_any_of<'o>(
        &self,
        mut options: impl Iterator<Item = &'o Opt>,
        verb: Verb,
    ) -> Result<()> {
        let refused = options.find(|option| !option.values(self).is_empty());
        refused.map_or(Ok(()), |option| option.check_taken_by(verb))
    }

    /// The given options that decide which records are in a run, and their order.
    ///
    /// Checkpoints store this, so its form must not change: a JSON object from each flag, in
    /// alphabetical order, to its values. Options that are not given leave no trace, so a release
    /// can add options and still resume older work.
    pub(crate) fn result_options(&self) -> String {
        let given: BTreeMap<_, _> = all()
            .filter(|option| option.affects_runs)
            .map(|option| (option.name, option.values(self)))
            .filter(|(_, values)| !values.is_empty())
            .collect();
        serde_json::json!(given).to_string()
    }
}

impl Opt {
    /// Refuses this option unless it has an effect on `verb`.
    pub fn check_taken_by(&self, verb: Verb) -> Result<()> {
        let (Use::Refused(reason) | Use::Ignored(reason)) = self.use_in(verb) else {
            return Ok(());
        };
        let reason = if reason.is_empty() { String::new() } else { format!(": {reason}") };
        Err(match verb {
            Verb::Stages => Error::usage(format!("{self} cannot be distributed{reason}"))
                .remedy("leave it out, or sort on one machine"),
            _ => {
                Error::usage(format!("{verb} does not take {self}{reason}")).remedy("leave it out")
            }
        })
    }
}
