//! What may be sorted in place, and whether a later job is the one that began the work.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::files::Found;
use super::state::State;
use crate::Sort;
use crate::describe::MeasureGuess;
use crate::error::{Error, Result};
use crate::job::checkpoint;
use crate::job::context::Context;
use crate::job::setup::{Job, Product};
use crate::options::{self, COPYBOOK, IN_PLACE, Syntax, TYPE, Verb};
use crate::read::Inputs;

/// What decides the order of the result.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct Identity {
    /// The options as they were given. A copybook's path is left out, since the next process may
    /// start in another folder.
    options: BTreeMap<String, Vec<String>>,
    /// The fields and keys that came of them, as a checkpoint has them.
    settled: String,
    /// The encoding, which may have been recognised from records that have moved since.
    encoding: String,
}

impl Identity {
    pub fn of(sort: &Sort, job: &Job) -> Result<Self> {
        Ok(Self {
            options: options_of(sort),
            settled: checkpoint::run_options(sort, job)?,
            encoding: job.intake.description.layout.encoding.to_string(),
        })
    }

    /// The options, as a message names them.
    fn mention(&self) -> String {
        let mut words = Vec::new();
        for option in options::all() {
            let values = self.options.get(option.name).into_iter().flatten();
            words.extend(values.map(|value| match option.syntax {
                Syntax::Switch => option.to_string(),
                _ => option.with(value).to_string(),
            }));
        }
        if words.is_empty() { "no keys".into() } else { words.join(" ") }
    }
}

fn options_of(sort: &Sort) -> BTreeMap<String, Vec<String>> {
    let mut options: BTreeMap<String, Vec<String>> =
        serde_json::from_str(&sort.result_options()).expect("the options are a JSON object");
    options.entry(COPYBOOK.name.into()).and_modify(|path| *path = vec!["FILE".into()]);
    options
}

/// The job for the file as it is now.
pub fn set_up(context: &Context, found: &Found) -> Result<(Job, Inputs<'static>)> {
    let input = found.disk.as_input(&found.names.given)?;
    // The output has no name, so that no suffix asks for another format.
    let (job, inputs) =
        context.set_up(vec![input], &Product::default(), MeasureGuess::default())?;
    let description = &job.intake.description;
    let error = if description.layout.framing.size().is_none() {
        Error::usage(format!("{IN_PLACE} needs records of one size"))
            .remedy("sort it into another file")
    } else if inputs.facts[0].codec.is_some() {
        Error::usage(format!("{IN_PLACE} cannot sort a compressed file"))
            .remedy("sort it into another file")
    } else if description.is_guessed {
        Error::usage("it would be replaced, and its layout is only assumed")
            .remedy(format!("give {}, or the layout that it has", TYPE.with("u64")))
    } else {
        return Ok((job, inputs));
    };
    Err(error.in_file(&found.names.given))
}

/// The job that recorded `state`. It fails if the options are those of another.
///
/// The working file has holes by now, so nothing is recognised or doubted from its records.
pub fn set_up_again(
    context: &Context,
    found: &Found,
    state: &State,
) -> Result<(Job, Inputs<'static>)> {
    let another_job = || {
        Error::usage("its unfinished sort in place has other keys or another layout")
            .in_file(&found.names.given)
            .remedy(format!("finish that first, with {}", state.job.mention()))
    };
    if options_of(context.sort) != state.job.options {
        return Err(another_job());
    }
    if found.disk.len()? < state.records.end {
        return Err(found
            .names
            .damaged(&format!("{} is cut short", found.names.working.display())));
    }
    for floats in ["ieee", "ibm"] {
        let mut sort = context.sort.clone().force();
        (sort.strict, sort.on_warning, sort.on_progress) = (false, None, None);
        if sort.schema.copybook.is_some() {
            sort.schema.encoding.get_or_insert_with(|| state.job.encoding.clone());
            sort.schema.floats.get_or_insert_with(|| floats.into());
        }
        let (job, inputs) = set_up(&Context::new(&sort, Verb::InPlace)?, found)?;
        if Identity::of(context.sort, &job)? == state.job {
            return match records_of(&inputs) == state.records {
                true => Ok((job, inputs)),
                false => Err(found.names.damaged("the length of the working file has changed")),
            };
        }
    }
    Err(another_job().also("a copybook or schema file must be as it was then"))
}

pub fn record_size(job: &Job) -> usize {
    job.intake.description.layout.framing.size().expect("other records have been refused")
}

/// The offsets of the records in their file.
pub fn records_of(inputs: &Inputs) -> Range<u64> {
    let facts = &inputs.facts[0];
    facts.start..facts.start + facts.body_len.expect("a plain file has a length")
}
