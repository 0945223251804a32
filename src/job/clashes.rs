//! Refuses jobs whose files would destroy one another.

use std::path::Path;

use crate::engine::Checkpoint;
use crate::error::{Error, Result};
use crate::read::Inputs;
use crate::storage::{FileId, Identity, Output, Target};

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
                .remedy("give --type u64, or the layout that it has, to sort it in place"))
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

/// A checkpoint's files are removed at the end, so none may be an input or the output.
pub fn refuse_checkpoint_files(folder: &Path, inputs: &Inputs, output: &Target) -> Result<()> {
    for name in Checkpoint::FILES {
        let file = Output::path(folder.join(name)).resolve()?;
        if input_that_is(inputs, &file).is_some()
            || file.identity().is_some_and(|it| Some(it) == output.identity())
        {
            return Err(Error::usage("--resume needs this name for its own file")
                .in_file(&file.name)
                .remedy("give it another folder"));
        }
    }
    Ok(())
}
