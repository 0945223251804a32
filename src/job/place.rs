//! Where the files of a job go: its output, its runs, and the files that accompany the output.

use std::env;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::clashes;
use super::context::Context;
use super::in_place::refuse_working_file;
use super::setup::Product;
use crate::error::{Error, Result};
use crate::read::Inputs;
use crate::storage::{self, Destination, Input, Output, Staged, Target, WriteOptions};
use crate::write::PartNames;

pub struct Place<'a> {
    pub product: Product,
    /// The output or its first part: as it was found, and then open until the writer takes it.
    target: Option<Target<'a>>,
    pub first_file: Option<Destination<'a>>,
    /// The output's folder, unless it is a stream.
    pub folder: Option<PathBuf>,
    pub part_names: Option<PartNames>,
    pub run_folders: Vec<PathBuf>,
}

impl<'a> Place<'a> {
    /// Looks at the output, and changes nothing.
    pub fn new<'i>(
        context: &Context,
        inputs: impl Iterator<Item = &'i Input<'i>> + Clone,
        output: Output<'a>,
    ) -> Result<Self> {
        let sort = context.sort;
        clashes::check_companions(sort, inputs, Some(&output))?;
        let name = output.name().to_owned();
        let part_names = sort.split.map(|_| PartNames::new(output.as_path())).transpose()?;
        let mut target =
            part_names.as_ref().map_or(output, |names| Output::path(names.path(0))).resolve()?;
        target.path().map(refuse_working_file).transpose().map_err(|it| it.in_file(&name))?;
        let folder = target.folder().map(Path::to_owned);
        folder.as_deref().map(storage::check_folder).transpose()?;
        if sort.no_clobber {
            target = target.refuse_existing()?;
        }

        let stated = env::var_os("TMPDIR").filter(|folder| !folder.is_empty()).map(PathBuf::from);
        let for_temporaries = stated.or(folder.clone()).unwrap_or_else(env::temp_dir);
        let run_folders = match &sort.temp_dirs[..] {
            [] => vec![sort.resume.clone().unwrap_or(for_temporaries.clone())],
            stated => stated.to_vec(),
        };
        sort.temp_dirs.iter().try_for_each(|folder| storage::check_folder(folder).map(drop))?;
        let product = Product { name, format: None, folder: for_temporaries };
        Ok(Self {
            product,
            target: Some(target),
            first_file: None,
            folder,
            part_names,
            run_folders,
        })
    }

    /// Refuses an output that is one of `inputs`, unless it `may_replace_input`.
    pub fn check_against(
        &mut self,
        context: &Context,
        inputs: &Inputs,
        may_replace_input: bool,
    ) -> Result<()> {
        let Some(target) = &mut self.target else { return Ok(()) };
        match may_replace_input {
            true => target.is_an_input = clashes::replaces_input(inputs, target)?,
            false => clashes::refuse_losing(inputs, target)?,
        }
        // The parts of an earlier run are all replaced or removed.
        for part in self.part_names.as_ref().map_or(Ok(Vec::new()), |names| names.existing(0))? {
            let part = Output::path(part).resolve()?;
            clashes::refuse_losing(inputs, &part)?;
            context.sort.no_clobber.then(|| part.refuse_existing()).transpose()?;
        }
        let resume = context.sort.resume.as_ref();
        resume.map_or(Ok(()), |folder| clashes::refuse_checkpoint_files(folder, inputs, target))
    }

    /// Opens the output before the long work, unless an earlier attempt has.
    pub fn open(
        &mut self,
        context: &Context,
        options: WriteOptions,
    ) -> Result<&mut Destination<'a>> {
        if let Some(target) = self.target.take() {
            self.first_file = Some(target.open(options, &context.gate)?);
        }
        Ok(self.first_file.as_mut().expect("a job starts over only before it has written"))
    }
}

/// Opens the file of `--rejects`, if one is wanted. It appears together with the output.
pub fn open_rejects(context: &Context, sync: bool) -> Result<Option<Destination<'static>>> {
    let Some(path) = &context.sort.rejects else { return Ok(None) };
    let file = Output::path(path).resolve()?;
    let file = if context.sort.no_clobber { file.refuse_existing()? } else { file };
    file.open(WriteOptions { sync, buffer_size: 0 }, &context.gate).map(Some)
}

/// Writes the file of `--stats`, if one is wanted, ready to be published.
pub fn write_stats(context: &Context, json: impl FnOnce() -> String) -> Result<Option<Staged>> {
    let Some(path) = &context.sort.stats else { return Ok(None) };
    let options = WriteOptions { sync: false, buffer_size: 0 };
    let mut file = Output::path(path).resolve()?.open(options, &context.gate)?;
    file.write_all(json().as_bytes()).map_err(|cause| Error::io("write", cause))?;
    file.finish()
}
