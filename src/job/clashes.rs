//! Refuses jobs whose files would destroy one another.

use std::path::Path;

use super::checkpoint::Checkpoint;
use crate::Sort;
use crate::codec::Codec;
use crate::error::{Error, Result};
use crate::options::{REJECTS, RESUME, STATS, TYPE};
use crate::read::Inputs;
use crate::storage::{self, FileId, Identity, Input, Output, Target};
use crate::write::PartNames;

fn input_that_is<'i>(inputs: &'i Inputs, target: &Target) -> Option<&'i str> {
    let identity = target.identity()?;
    let is_target = |id: FileId| Identity::Existing(id.inode) == identity;
    inputs.facts.iter().find(|facts| facts.id.is_some_and(is_target)).map(|facts| &*facts.name)
}

/// Whether the output replaces an input, which it may only as a whole and in a stated layout.
pub fn replaces_input(inputs: &Inputs, target: &Target) -> Result<bool> {
    match input_that_is(inputs, target) {
        Some(name) if target.folder().is_none() => {
            Err(Error::usage("the output would be written into this input as it stands")
                .in_file(name)
                .remedy("name the output by its path, or write elsewhere"))
        }
        Some(name) if inputs.description.is_guessed => {
            Err(Error::usage("the output would replace this input, whose layout is only assumed")
                .in_file(name)
                .remedy(format!(
                    "give {}, or the layout that it has, to replace it",
                    TYPE.with("u64")
                )))
        }
        found => Ok(found.is_some()),
    }
}

/// Refuses to write over an input with something other than its own sorted records.
pub fn refuse_losing(inputs: &Inputs, target: &Target) -> Result<()> {
    input_that_is(inputs, target).map_or(Ok(()), |name| {
        Err(Error::usage("the output would replace this input")
            .in_file(name)
            .remedy("give the output another name"))
    })
}

/// Finds out whether the files that accompany an output can be written, and that each is none of
/// the job's other files.
pub fn check_companions<'i>(
    sort: &Sort,
    inputs: impl Iterator<Item = &'i Input<'i>>,
    output: Option<&Output>,
) -> Result<()> {
    if sort.stats.is_none() && sort.rejects.is_none() {
        return Ok(());
    }
    sort.rejects.as_deref().map(|path| check_rejects(sort, path)).transpose()?;
    let schemas = [&sort.schema].into_iter().chain(&sort.right_schema);
    let layouts = schemas.flat_map(|schema| [&schema.file, &schema.copybook]).flatten();
    let mut taken: Vec<Identity> = layouts
        .map(|file| Input::path(file).identity())
        .chain(inputs.map(Input::identity))
        .flatten()
        .collect();
    for (option, path) in [(STATS, &sort.stats), (REJECTS, &sort.rejects)] {
        let Some(path) = path else { continue };
        let file = Output::path(path).resolve()?;
        file.folder().map(storage::check_folder).transpose()?;
        let Some(identity) = file.identity() else { continue };
        let written = match (output, sort.split) {
            (Some(output), None) => output.identity(),
            // Of all the parts to come, only one can have this file's name.
            (Some(output), Some(_)) => PartNames::new(output.as_path())?
                .named(file.path().and_then(Path::file_name).unwrap_or_default())
                .and_then(|(_, part)| Output::path(part).identity()),
            (None, _) => None,
        };
        if taken.iter().chain(&written).any(|other| *other == identity) {
            return Err(Error::usage(format!("{option} would overwrite another file of this job"))
                .in_file(&file.name)
                .remedy("give it a file of its own"));
        }
        taken.push(identity);
    }
    Ok(())
}

/// Refuses a name that rejected records must not have, or must not take from another file.
fn check_rejects(sort: &Sort, path: &Path) -> Result<()> {
    let file = Output::path(path).resolve()?;
    if Codec::of(&file.name).0.is_some() && !sort.force {
        return Err(Error::usage(format!(
            "the name promises compression, which {REJECTS} does not do"
        ))
        .in_file(&file.name)
        .remedy("give it another suffix"));
    }
    if sort.no_clobber { file.refuse_existing().map(drop) } else { Ok(()) }
}

/// A checkpoint's files are removed at the end, so none may be an input or the output.
pub fn refuse_checkpoint_files(folder: &Path, inputs: &Inputs, output: &Target) -> Result<()> {
    for name in Checkpoint::FILES {
        let file = Output::path(folder.join(name)).resolve()?;
        if input_that_is(inputs, &file).is_some()
            || file.identity().is_some_and(|it| Some(it) == output.identity())
        {
            return Err(Error::usage(format!("{RESUME} needs this name for its own file"))
                .in_file(&file.name)
                .remedy("give it another folder"));
        }
    }
    Ok(())
}
