//! Gives the warnings that arise from the inputs' samples and the fields that a job uses.

use super::context::Context;
use super::intake::Intake;
use crate::error::Result;
use crate::options::Verb;

pub fn before_work(context: &Context, intake: &Intake) -> Result<()> {
    warn(context, intake, false)
}

/// Adds those that had to wait for a later pipe, or for the last line. None is given twice.
pub fn after_reading(context: &Context, intake: &Intake) -> Result<()> {
    warn(context, intake, true)
}

fn warn(context: &Context, intake: &Intake, is_all_read: bool) -> Result<()> {
    let compared = intake.filter.as_ref().and_then(|filter| filter.compares_text());
    let uses_key = match context.verb {
        Verb::Group => intake.description.has_stated_key,
        verb => verb.uses_order(),
    };
    let doubts = intake.description.doubts(&intake.used, compared, uses_key, is_all_read);
    doubts.iter().try_for_each(|doubt| context.monitor.doubt(doubt))
}
