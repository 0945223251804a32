//! The file of `--stats`.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use super::Sort;
use crate::error::{Error, Result};
use crate::storage::{self, Gate, Identity, Input, Output, WriteOptions};
use crate::write::PartNames;

impl Sort {
    /// Finds out before the job whether the file can be written, and that it is none of the job's.
    pub(super) fn check_stats(&self, inputs: &[Input], output: Option<&Output>) -> Result<()> {
        let Some(path) = &self.stats else { return Ok(()) };
        let stats = Output::path(path).resolve()?;
        stats.folder().map(storage::check_folder).transpose()?;
        let Some(identity) = stats.identity() else { return Ok(()) };

        let layout = [&self.schema.file, &self.schema.copybook].into_iter().flatten();
        let read = layout
            .map(|file| Identity::of(&fs::metadata(file).ok()?))
            .chain(inputs.iter().map(Input::identity));
        let written = match (output, self.split) {
            (Some(output), None) => output.identity(),
            // Of all the parts to come, only one can have this file's name.
            (Some(output), Some(_)) => PartNames::new(output.as_path())?
                .named(stats.path().and_then(Path::file_name).unwrap_or_default())
                .and_then(|(_, part)| Output::path(part).identity()),
            (None, _) => None,
        };
        if read.chain([written]).flatten().any(|file| file == identity) {
            return Err(Error::usage("--stats would overwrite another file of this job")
                .in_file(&stats.name)
                .remedy("give it a file of its own"));
        }
        Ok(())
    }

    pub(super) fn write_stats(&self, json: impl FnOnce() -> String) -> Result<()> {
        let Some(path) = &self.stats else { return Ok(()) };
        let gate = Arc::new(Gate::new(self.cancel.clone()));
        let options = WriteOptions { sync: false, buffer_size: 0 };
        let mut file = Output::path(path).resolve()?.open(options, &gate)?;
        file.write_all(json().as_bytes()).map_err(|cause| Error::io("write", cause))?;
        storage::publish(file.finish()?.as_mut_slice(), &[], &gate)
    }
}
