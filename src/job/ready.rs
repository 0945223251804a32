//! The checks of a sort or merge that concern its output and its folders.

use std::env;
use std::path::{Path, PathBuf};

use super::prepare::{Prepared, Product};
use super::{Sort, clashes};
use crate::engine::plan::Start;
use crate::error::{Error, Result};
use crate::read::Inputs;
use crate::storage::{self, Input, Output, Target};
use crate::write::PartNames;

#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    Sort,
    Merge,
}

/// A job whose every check has passed, and which has written nothing.
pub struct Ready<'a> {
    pub prepared: Prepared<'a>,
    pub target: Target<'a>,
    pub split: Option<(PartNames, u64)>,
    pub run_folders: Vec<PathBuf>,
    /// The runs, and the most merges that a record will go through, if nothing is dropped.
    pub runs_and_passes: Option<(u64, u32)>,
    /// The bytes that are sure to be written.
    pub run_bytes: u64,
    pub output_bytes: u64,
}

impl Sort {
    pub(super) fn get_ready<'a>(
        &self,
        task: Task,
        inputs: Vec<Input<'a>>,
        output: Output<'a>,
    ) -> Result<Ready<'a>> {
        self.check_stats(&inputs, Some(&output))?;
        let name = output.name().to_owned();
        let names = self.split.map(|_| PartNames::new(output.as_path())).transpose()?;
        let mut target =
            names.as_ref().map_or(output, |names| Output::path(names.path(0))).resolve()?;
        target.folder().map(storage::check_folder).transpose()?;
        let folder = env::var_os("TMPDIR").filter(|folder| !folder.is_empty()).map(PathBuf::from);
        let folder =
            folder.or(target.folder().map(Path::to_owned)).unwrap_or_else(|| "/tmp".into());

        let product =
            Product { name: &name, format: self.format, is_sorted: true, folder: folder.clone() };
        let prepared = self.prepare(inputs, product)?;
        let Prepared { job, inputs, plan, style, .. } = &prepared;
        target.is_an_input = clashes::replaces_input(inputs, &target)?;
        // The parts of an earlier run are all replaced or removed.
        for part in names.as_ref().map_or(Ok(Vec::new()), |names| names.existing(0))? {
            clashes::refuse_losing(inputs, &Output::path(part).resolve()?)?;
        }
        if let Some(folder) = &self.resume {
            check_resumable(task, inputs)?;
            clashes::refuse_checkpoint_files(folder, inputs, &target)?;
        }

        let run_folders = match &self.temp_dirs[..] {
            [] => vec![self.resume.clone().unwrap_or(folder)],
            stated => stated.to_vec(),
        };
        if !self.temp_dirs.is_empty()
            || self.resume.is_none() && task == Task::Sort && plan.may_spill()
        {
            run_folders.iter().try_for_each(|folder| storage::check_folder(folder).map(drop))?;
        }

        let runs = if task == Task::Merge {
            Some(inputs.facts.len() as u64)
        } else {
            plan.expected_runs()
        };
        let len = inputs.body_len().filter(|_| !job.drops_records()).unwrap_or(0);
        let spills = task == Task::Sort && plan.start == Start::Spilling;
        if spills && !job.drops_records() {
            plan.check_runs(runs.unwrap_or(0))?;
        }
        Ok(Ready {
            runs_and_passes: runs.map(|runs| {
                (runs, plan.expected_passes(runs, task == Task::Sort && !plan.may_spill()))
            }),
            run_bytes: if spills && self.compress_temp.is_none() { len } else { 0 },
            output_bytes: if style.keeps_size() && target.folder().is_some() { len } else { 0 },
            split: names.zip(self.split),
            prepared,
            target,
            run_folders,
        })
    }
}

fn check_resumable(task: Task, inputs: &Inputs) -> Result<()> {
    match inputs.facts.iter().find(|facts| !facts.is_file) {
        _ if task == Task::Merge => {
            Err(Error::usage("a merge makes no runs to resume from").remedy("leave out --resume"))
        }
        Some(pipe) => Err(Error::usage("--resume must be able to read the input again")
            .in_file(&pipe.name)
            .remedy("name a regular file")),
        None => Ok(()),
    }
}
