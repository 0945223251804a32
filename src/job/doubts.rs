//! Compares a job with samples of its inputs before any work.

use super::context::Context;
use super::intake::Intake;
use crate::error::Result;
use crate::read::Inputs;

pub fn before_work(_: &Context, _: &Intake, _: &Inputs) -> Result<()> {
    Ok(())
}
