//! The files of an output: one, or numbered parts of about a given size.

use std::ffi::OsStr;
use std::fs;
use std::path::{Component, Path, PathBuf};

use crate::error::{Error, Result};
use crate::storage::{self, Destination, Output, Staged, WriteOptions, limits};
use crate::transform::Sink;
use crate::write::{Style, Writer};

/// Descriptors that parts leave for the rest of the job.
const SPARE_DESCRIPTORS: usize = 4;

/// Records are written in steps of this share of the room left in a part, so that a format that
/// expands them still ends near the size. The steps do not depend on how the records arrive.
const STEPS: u64 = 8;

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
            _ => Err(Error::usage("--split needs one {} in the output's file name")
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

pub struct Parts<'a> {
    style: &'a Style,
    options: WriteOptions,
    split: Option<(PartNames, u64)>,
    /// The first file, which is opened before the long work.
    first: Option<Destination<'a>>,
    writer: Option<Writer<'a>>,
    /// The bytes of records to write before the size of the part is looked at again.
    step: usize,
    /// The last record of a part that is large enough, and ends with this key.
    closing_key: Option<Vec<u8>>,
    complete: Vec<Staged>,
    count: usize,
    /// Complete parts stay open, and so without a name, while there are descriptors for them.
    most_open: usize,
}

impl<'a> Parts<'a> {
    pub fn new(
        style: &'a Style,
        first: Destination<'a>,
        options: WriteOptions,
        split: Option<(PartNames, u64)>,
    ) -> Self {
        Self {
            style,
            options,
            split,
            first: Some(first),
            writer: None,
            step: 0,
            closing_key: None,
            complete: Vec::new(),
            count: 1,
            most_open: 0,
        }
    }

    fn finish_part(&mut self, is_last: bool) -> Result<()> {
        let Some(mut file) =
            self.writer.take().map(|writer| writer.finish(is_last)).transpose()?.flatten()
        else {
            return Ok(());
        };
        if self.split.is_some() && self.complete.len() >= self.most_open {
            file.close()?;
        }
        self.complete.push(file);
        Ok(())
    }

    /// Makes the output appear, and counts its files.
    pub fn publish(mut self) -> Result<usize> {
        self.finish_part(true)?;
        let stale = self.split.as_ref().map(|(names, _)| names.existing(self.count)).transpose()?;
        storage::publish(&mut self.complete, &stale.unwrap_or_default(), &self.style.gate)?;
        Ok(self.count)
    }

    /// Writes some of `records`, or starts the next part, and gives the length written.
    fn advance(&mut self, records: &[u8]) -> Result<usize> {
        let key = &self.style.description.key;
        let (framing, writer) =
            (key.layout.framing, self.writer.as_mut().expect("`begin` comes first"));
        let Some((names, size)) = &self.split else {
            return writer.write(records).map(|()| records.len());
        };

        if let Some(last) = &self.closing_key {
            let len = framing
                .split(records)
                .take_while(|record| key.compare(last, record).is_eq())
                .map(<[u8]>::len)
                .sum();
            writer.write(&records[..len])?;
            if len < records.len() {
                let next = Output::path(names.path(self.count)).resolve()?;
                self.finish_part(false)?;
                self.writer = Some(Writer::new(
                    self.style,
                    next.open(self.options, &self.style.gate)?,
                    None,
                )?);
                (self.closing_key, self.count) = (None, self.count + 1);
            }
            return Ok(len);
        }

        if self.step == 0 {
            self.step = usize::try_from(size.saturating_sub(writer.size()) / STEPS)
                .unwrap_or(usize::MAX)
                .max(1);
        }
        let len = framing.whole_records_from(records, self.step);
        writer.write(&records[..len])?;
        self.step = self.step.saturating_sub(len);
        if self.step == 0 && writer.size() >= *size {
            self.closing_key = Some(framing.last(&records[..len]).to_vec());
        }
        Ok(len)
    }
}

impl Sink for Parts<'_> {
    fn begin(&mut self, count: Option<u64>) -> Result<()> {
        if self.split.is_some() {
            // A merge may be about to open its inputs, and it takes at most half.
            self.most_open = (limits::spare_descriptors() / 2).saturating_sub(SPARE_DESCRIPTORS);
        }
        let first = self.first.take().expect("`begin` comes once");
        self.writer = Some(Writer::new(self.style, first, count.filter(|_| self.split.is_none()))?);
        Ok(())
    }

    fn write(&mut self, mut records: &[u8]) -> Result<()> {
        while !records.is_empty() {
            records = &records[self.advance(records)?..];
        }
        Ok(())
    }
}
