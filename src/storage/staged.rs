//! An output file that appears whole or not at all.
//!
//! It is written to a file without a name in the output's folder, flushed, and only then given the
//! output's name. Where the file system has no unnamed files, it has a hidden name in the meantime.
//! Such a file is called a draft, and is removed on failure and on cancellation.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use super::direct::Appender;
use super::platform::{self, Access, Audience};
use super::{Disk, FileId, Gate, WriteOptions, folder_of};
use crate::error::{Error, Result};
use crate::options::NO_CLOBBER;

/// When an output may take the place of a file that has its name.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Replace {
    Always,
    /// The file is an input. Whatever was written to it since it was read would be lost.
    IfUnchanged(FileId),
    Never,
}

/// An output file that is not yet visible.
pub struct Staged {
    /// `None` once the file is closed.
    file: Option<Appender>,
    /// The hidden name, if the file has one.
    draft: Option<PathBuf>,
    pub(super) path: PathBuf,
    pub(super) replace: Replace,
    /// The permissions of the old file, until they have been passed on.
    access: Option<Access>,
    pub(super) sync: bool,
    gate: Arc<Gate>,
}

pub(super) fn exists_already() -> Error {
    Error::usage("the output exists already")
        .remedy(format!("remove it, give another name, or leave out {NO_CLOBBER}"))
}

impl Staged {
    pub(super) fn create(
        path: PathBuf,
        exists: bool,
        replace: Replace,
        options: WriteOptions,
        gate: &Arc<Gate>,
    ) -> Result<Self> {
        let (sync, gate) = (options.sync, gate.clone());
        let mut staged = Self { file: None, draft: None, path, replace, access: None, sync, gate };
        let file = staged.create_file(exists).map_err(|cause| staged.failed("create", cause))?;
        // Direct writes pay only if the bytes must reach a disk anyway.
        let is_direct = sync && !platform::is_in_memory(folder_of(&staged.path));
        let disk = Disk::new(file, &staged.path, "the output", &staged.gate);
        staged.file = Some(Appender::new(disk, if is_direct { options.buffer_size } else { 0 }));
        Ok(staged)
    }

    fn create_file(&mut self, exists: bool) -> io::Result<fs::File> {
        let gate = self.gate.clone();
        self.access = match exists.then(|| gate.pass(|| Access::of(&self.path))) {
            Some(Err(cause)) if cause.kind() == io::ErrorKind::NotFound => None,
            access => access.transpose()?,
        };
        // A replacement is private until it is complete and gets the old file's permissions.
        let audience = if self.access.is_some() { Audience::Owner } else { Audience::Usual };
        match gate.optional(|| platform::unnamed_file(folder_of(&self.path), audience))? {
            Some(file) => Ok(file),
            None => self
                .make_draft(&mut gate.cancel.drafts(), |name| platform::create_new(name, audience)),
        }
    }

    pub(super) fn failed(&self, verb: &str, cause: io::Error) -> Error {
        Error::io(&format!("{verb} the output"), cause).in_file(self.path.display())
    }

    /// Has `create` make a file with a hidden name, and adds that to the `drafts`.
    fn make_draft<T>(
        &mut self,
        drafts: &mut Vec<PathBuf>,
        create: impl Fn(&Path) -> io::Result<T>,
    ) -> io::Result<T> {
        let (made, draft) =
            self.gate.pass(|| platform::with_hidden_name(folder_of(&self.path), &create))?;
        drafts.push(draft.clone());
        self.draft = Some(draft);
        Ok(made)
    }

    pub(super) fn appender(&mut self) -> &mut Appender {
        self.file.as_mut().expect("nothing is written to a complete output")
    }

    /// Writes out what is left, sets the permissions, and makes sure that no write was lost. The
    /// output is still not visible.
    pub(super) fn complete(&mut self) -> Result<()> {
        let appender = self.appender();
        appender.finish()?;
        let (disk, len) = (appender.disk.clone(), appender.len);
        if disk.len()? != len {
            disk.set_len(len)?;
        }
        if let Some(access) = self.access.take() {
            disk.set_access(&access)?;
        }
        if self.sync {
            disk.flush()?;
        }
        if self.draft.is_some() {
            self.file = None;
        }
        // A draft can be closed now. An unnamed file would vanish, so `self.file` keeps it open.
        Arc::try_unwrap(disk).map_or_else(|shared| shared.check_close(), Disk::close)
    }

    /// Frees the descriptor of a complete file, which then needs a hidden name.
    pub fn close(&mut self) -> Result<()> {
        let gate = self.gate.clone();
        self.become_draft(&mut gate.cancel.drafts()).map_err(|cause| self.failed("name", cause))
    }

    fn become_draft(&mut self, drafts: &mut Vec<PathBuf>) -> io::Result<()> {
        let Some(unnamed) = self.file.take() else { return Ok(()) };
        self.make_draft(drafts, |name| platform::give_name(&unnamed.disk.file, name))
    }

    /// Fails if the output is to replace an input that has changed since it was looked at.
    pub(super) fn check_input_unchanged(&self) -> Result<()> {
        let Replace::IfUnchanged(id) = self.replace else { return Ok(()) };
        match self.gate.pass(|| platform::status_at(&self.path)) {
            Ok(status) if FileId::of(status) == Some(id) => Ok(()),
            Ok(_) => Err(super::changed().in_file(self.path.display())),
            Err(cause) => Err(self.failed("publish", cause)),
        }
    }

    /// Gives the complete file its name, in one step as others see it.
    pub(super) fn appear(&mut self, drafts: &mut Vec<PathBuf>) -> io::Result<()> {
        let may_replace = self.replace != Replace::Never;
        let named = match &self.file {
            Some(unnamed) => self.gate.pass(|| platform::give_name(&unnamed.disk.file, &self.path)),
            None => self.rename_draft(drafts),
        };
        match named {
            Ok(()) => self.file = None,
            Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => return Err(cause),
            Err(_) if !may_replace => return Err(exists_already().into()),
            // Only a rename can replace a file, and it needs a name to start from.
            Err(_) => self.become_draft(drafts).and_then(|()| self.rename_draft(drafts))?,
        }
        self.gate.log("publish", "the output");
        Ok(())
    }

    fn rename_draft(&mut self, drafts: &mut Vec<PathBuf>) -> io::Result<()> {
        let draft = self.draft.as_ref().expect("a closed output has a hidden name");
        match self.replace {
            Replace::Never => self.gate.pass(|| rename_to_new(draft, &self.path))?,
            _ => self.gate.pass(|| fs::rename(draft, &self.path))?,
        }
        // Parts appear from the last to the first, so this one is near the end of the list.
        if let Some(at) = drafts.iter().rposition(|other| other == draft) {
            drafts.remove(at);
        }
        self.draft = None;
        Ok(())
    }
}

/// Renames `from` to `to`, unless `to` exists. The test and the rename are one step.
pub(super) fn rename_to_new(from: &Path, to: &Path) -> io::Result<()> {
    let mut draft = tempfile::TempPath::try_from_path(from)?;
    draft.disable_cleanup(true);
    match draft.persist_noclobber(to).map_err(|failure| failure.error) {
        // Some file systems have neither such a rename nor hard links. An empty file claims the
        // name there.
        Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => {
            platform::create_new(to, Audience::Owner)?;
            fs::rename(from, to).inspect_err(|_| drop(fs::remove_file(to)))
        }
        outcome => outcome,
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        // Some file systems keep the name of a file for as long as it is open.
        self.file = None;
        if let Some(draft) = &self.draft {
            let _ = fs::remove_file(draft);
            self.gate.cancel.drafts().retain(|other| other != draft);
        }
    }
}
