//! The files of an output: one, or numbered parts of about a given size.

use std::ffi::OsStr;
use std::fs;
use std::path::{Component, Path, PathBuf};

use crate::error::{Error, Result};
use crate::options::SPLIT;
use crate::storage::{Destination, Output, Staged, WriteOptions, limits};
use crate::write::{Style, Writer};

/// Descriptors that parts leave for the rest of the job.
const SPARE_DESCRIPTORS: usize = 4;

/// A path whose file name has `{}` for the number of the part.
pub struct PartNames {
    folder: PathBuf,
    before: String,
    after: String,
}

impl PartNames {
    pub fn new(pattern: Option<&Path>) -> Result<Self> {
        let name = pattern.and_then(|path| path.components().next_back());
        let around = name
            .filter(|name| matches!(name, Component::Normal(_)))
            .and_then(|name| name.as_os_str().to_str()?.split_once("{}"));
        match (pattern, around) {
            (Some(pattern), Some((before, after))) if !after.contains("{}") => Ok(Self {
                folder: pattern.with_file_name(""),
                before: before.into(),
                after: after.into(),
            }),
            _ => Err(Error::usage(format!("{SPLIT} needs one {{}} in the output's file name"))
                .remedy("name it like part-{}.bin")),
        }
    }

    pub fn path(&self, number: usize) -> PathBuf {
        self.folder.join(format!("{}{number:05}{}", self.before, self.after))
    }

    /// The number and the path of the part that has the file name `name`, if any has.
    pub fn named(&self, name: &OsStr) -> Option<(usize, PathBuf)> {
        let digits = name.to_str()?.strip_prefix(&self.before)?.strip_suffix(&self.after)?;
        let number = digits.parse().ok()?;
        Some((number, self.path(number))).filter(|(_, path)| path.file_name() == Some(name))
    }

    /// The files now in the folder that have the name of a part from `first` on.
    pub fn existing(&self, first: usize) -> Result<Vec<PathBuf>> {
        let folder = self.folder.join(".");
        let list = || {
            fs::read_dir(&folder)?
                .map(|entry| Ok(entry?.file_name()))
                .collect::<std::io::Result<Vec<_>>>()
        };
        let names = list()
            .map_err(|cause| Error::io("list this folder", cause).in_file(folder.display()))?;
        let parts = names.iter().filter_map(|name| self.named(name));
        Ok(parts.filter(|(number, _)| *number >= first).map(|(_, path)| path).collect())
    }
}

/// The files of an output, written one after another.
pub struct Parts<'s, 'p, 'a: 's> {
    style: &'s Style,
    options: WriteOptions,
    names: Option<&'p PartNames>,
    refuses_existing: bool,
    /// The first file, which is opened before the long work and taken when writing begins.
    first: &'p mut Option<Destination<'a>>,
    writer: Option<Writer<'s>>,
    complete: Vec<Staged>,
    count: usize,
    /// Complete parts stay open, and so without a name, while there are descriptors for them.
    most_open: usize,
}

impl<'s, 'p, 'a: 's> Parts<'s, 'p, 'a> {
    pub fn new(
        style: &'s Style,
        first: &'p mut Option<Destination<'a>>,
        options: WriteOptions,
        names: Option<&'p PartNames>,
        refuses_existing: bool,
    ) -> Self {
        Self {
            style,
            options,
            names,
            refuses_existing,
            first,
            writer: None,
            complete: Vec::new(),
            count: 1,
            most_open: 0,
        }
    }

    /// Starts the first file, which gets `count` records if that is known.
    pub fn begin(&mut self, count: Option<u64>) -> Result<()> {
        if self.names.is_some() {
            // A merge may be about to open its inputs, and it takes at most half.
            self.most_open = (limits::spare_descriptors() / 2).saturating_sub(SPARE_DESCRIPTORS);
        }
        let first = self.first.take().expect("`begin` comes once");
        self.writer = Some(Writer::new(self.style, first, count)?);
        Ok(())
    }

    pub fn writer(&mut self) -> &mut Writer<'s> {
        self.writer.as_mut().expect("`begin` comes first")
    }

    /// Ends the current part of a split output, and starts the next.
    pub fn start_next(&mut self) -> Result<()> {
        let next =
            Output::path(self.names.expect("the output is split").path(self.count)).resolve()?;
        let next = if self.refuses_existing { next.refuse_existing()? } else { next };
        self.finish_part(false)?;
        self.writer =
            Some(Writer::new(self.style, next.open(self.options, &self.style.gate)?, None)?);
        self.count += 1;
        Ok(())
    }

    fn finish_part(&mut self, is_last: bool) -> Result<()> {
        let finished = self.writer.take().map(|writer| writer.finish(is_last)).transpose()?;
        let Some(mut file) = finished.flatten() else { return Ok(()) };
        if self.names.is_some() && self.complete.len() >= self.most_open {
            file.close()?;
        }
        self.complete.push(file);
        Ok(())
    }

    /// Completes the last file. Gives those that are to be published, the count of all, and the
    /// higher-numbered parts that an earlier run has left.
    pub fn finish(mut self) -> Result<(Vec<Staged>, usize, Vec<PathBuf>)> {
        self.finish_part(true)?;
        let stale = self.names.map(|names| names.existing(self.count)).transpose()?;
        Ok((self.complete, self.count, stale.unwrap_or_default()))
    }
}
