//! The files of a sort in place: their names, the lock, and the first and the last rename.
//!
//! The files of runs are empty whenever the file has its own name. So if they are empty and there
//! is no working file, whatever else is there was left by a kill and may be removed.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use twox_hash::XxHash3_64;

use super::state::{Home, State};
use crate::error::{Error, ErrorKind, Result};
use crate::options::IN_PLACE;
use crate::storage::platform::Status;
use crate::storage::{self, Disk, Gate, Output, names};

const WORKING: &str = ".unfinished-rerun-extsort-in-place";
const STATES: [&str; 2] = [".extsort-state-a", ".extsort-state-b"];
const RUNS: [&str; 2] = [".extsort-runs-a", ".extsort-runs-b"];
/// A longer name is cut short, to leave room for those endings in the usual 255 bytes.
const LONGEST_STEM: usize = 200;
/// A state takes some kilobytes. No more than this is read of a file that should hold one.
const LONGEST_STATE: u64 = 4 << 20;

pub struct Names {
    /// The file as the user named it, and its own path past any symbolic links.
    pub given: String,
    file: PathBuf,
    pub working: PathBuf,
    states: [PathBuf; 2],
    runs: [PathBuf; 2],
}

impl Names {
    pub fn of(path: &Path) -> Result<Self> {
        let given = path.display().to_string();
        let target = Output::path(path).resolve()?;
        let file = target.path().ok_or_else(|| {
            Error::usage(format!("{IN_PLACE} needs a regular file"))
                .in_file(&given)
                .remedy("name one")
        })?;
        refuse_working_file(file).map_err(|error| error.in_file(&given))?;
        let beside = |ending| {
            let mut name = stem(file);
            name.push(ending);
            file.with_file_name(name)
        };
        let (working, states, runs) = (beside(WORKING), STATES.map(beside), RUNS.map(beside));
        Ok(Self { given, file: file.into(), working, states, runs })
    }

    pub fn folder(&self) -> &Path {
        storage::folder_of(&self.file)
    }

    pub fn all(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.file, &self.working].into_iter().chain(&self.states).chain(&self.runs)
    }

    pub fn path_of(&self, home: Home) -> &Path {
        match home {
            Home::Working => &self.working,
            Home::RunsA => &self.runs[0],
            Home::RunsB => &self.runs[1],
        }
    }

    /// Removes the state and the runs, which must hold no record. The file's own name is flushed
    /// first, whichever process gave it back, or a power cut could undo that and not the removal.
    pub fn remove_work(&self, gate: &Gate) -> Result<()> {
        storage::flush_folder(self.folder(), gate)?;
        self.runs.iter().chain(&self.states).try_for_each(|path| names::remove(path, gate))
    }

    pub fn how_to_finish(&self) -> String {
        format!("the same command finishes the sort, and until then there is no {}", self.given)
    }

    /// Adds how to finish to an error that has left the work unfinished.
    pub fn explain(&self, error: Error) -> Error {
        use io::ErrorKind::{AlreadyExists, QuotaExceeded, StorageFull};
        let error = match error.io_error().map(io::Error::kind) {
            Some(StorageFull | QuotaExceeded) => error.remedy("free some space"),
            Some(AlreadyExists) => error.remedy("move the new file of that name away"),
            _ => error,
        };
        let may_pass = matches!(error.kind(), ErrorKind::Io | ErrorKind::Cancelled);
        if may_pass && self.working.exists() { error.also(self.how_to_finish()) } else { error }
    }

    pub fn damaged(&self, problem: &str) -> Error {
        Error::data(format!("its unfinished sort in place is damaged: {problem}"))
            .in_file(&self.given)
            .remedy("nothing was removed; put back any file of the sort that was moved or changed")
    }

    fn has_runs(&self, gate: &Gate) -> Result<bool> {
        self.runs.iter().try_fold(false, |has_runs, path| {
            Ok(has_runs || names::look_up(path, gate)?.is_some_and(|runs| runs.len > 0))
        })
    }

    fn busy(&self) -> Error {
        Error::usage("another sort is using this file").in_file(&self.given).remedy("wait for it")
    }
}

/// Refuses any of the files of an unfinished sort. One alone has holes, which read as records of
/// zeros, and it may hold the only copy of others.
pub fn refuse_working_file(path: &Path) -> Result<()> {
    let resolved = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let name = resolved.file_name().unwrap_or_default().to_string_lossy();
    let mut endings = [WORKING].into_iter().chain(STATES).chain(RUNS);
    endings.find_map(|ending| name.strip_suffix(ending)).map_or(Ok(()), |own| {
        Err(Error::usage("it holds part of an unfinished sort in place")
            .remedy(format!("to finish that, give {IN_PLACE} and name {own} as before")))
    })
}

/// What the names of the other files start with.
fn stem(file: &Path) -> OsString {
    let name = file.file_name().unwrap_or_default();
    let bytes = name.as_encoded_bytes();
    if bytes.len() <= LONGEST_STEM {
        return name.into();
    }
    let start: String = name.to_string_lossy().chars().take(LONGEST_STEM / 5).collect();
    format!("{start}-{:016x}", XxHash3_64::oneshot(bytes)).into()
}

/// The file to be sorted, under its own name or its working name, and locked.
pub struct Found<'n> {
    pub names: &'n Names,
    pub disk: Arc<Disk>,
    pub is_unfinished: bool,
    status: Status,
    pub gate: Arc<Gate>,
}

impl<'n> Found<'n> {
    /// Opens the file and keeps other sorts out. The lock stays with it through both renames.
    pub fn lock(names: &'n Names, gate: &Arc<Gate>) -> Result<Self> {
        let exists = |path| names::look_up(path, gate).map(|status| status.is_some());
        let is_unfinished = exists(&names.working)?;
        if !is_unfinished && !exists(&names.file)? && names.has_runs(gate)? {
            return Err(names.damaged(&format!("{} is missing", names.working.display())));
        }
        let path = if is_unfinished { &names.working } else { &names.file };
        let disk = Disk::existing(path, gate)?;
        let (is_locked, status) = (disk.try_lock()?, disk.status()?);
        // Another sort may have renamed the file, and ended, since it was opened.
        if !is_locked || names::look_up(path, gate)?.is_none_or(|it| it.inode != status.inode) {
            return Err(names.busy());
        }
        let is_name_reused =
            if is_unfinished { exists(&names.file)? } else { names.has_runs(gate)? };
        if is_name_reused {
            let error =
                Error::usage("an unfinished sort of an earlier file of this name is beside it")
                    .in_file(&names.given)
                    .remedy("move this file away, and then run the command that began that sort");
            let working = names.working.display();
            return Err(match is_unfinished {
                true => error,
                false => error.also(format!("if this file is {working}, give it that name back")),
            });
        }
        if status.links > 1 {
            let or_copy = if is_unfinished { "" } else { ", or sort it into another file" };
            return Err(Error::usage("it has other hard links, whose contents would change too")
                .in_file(path.display())
                .remedy(format!("remove those links{or_copy}")));
        }
        Ok(Self { names, disk: disk.into(), is_unfinished, status, gate: gate.clone() })
    }

    /// The newer of the two states, of those that are whole.
    pub fn read_state(&self) -> Result<State> {
        let mut states = Vec::new();
        for path in &self.names.states {
            let Some(status) = names::look_up(path, &self.gate)? else { continue };
            let mut contents = vec![0; status.len.min(LONGEST_STATE) as usize];
            Disk::existing(path, &self.gate)?.read_at(&mut contents, 0)?;
            states.extend(State::parse(&contents).map_err(|it| it.in_file(&self.names.given))?);
        }
        states.into_iter().max_by_key(|state| state.serial).ok_or_else(|| {
            let [a, b] = self.names.states.each_ref().map(|path| path.display());
            self.names.damaged(&format!("neither {a} nor {b} holds a state"))
        })
    }

    /// Opens the other files, or creates them.
    pub fn open_all(&self) -> Result<Files<'n>> {
        let (names, gate) = (self.names, self.gate.clone());
        let open = |path, role| Disk::lasting(path, &gate).map(|disk| disk.with_role(role));
        let states = [open(&names.states[0], "state A")?, open(&names.states[1], "state B")?];
        let runs = [open(&names.runs[0], "runs A")?.into(), open(&names.runs[1], "runs B")?.into()];
        Ok(Files { names, working: self.disk.clone(), as_found: self.status, states, runs, gate })
    }
}

/// All five files, open.
pub struct Files<'n> {
    pub names: &'n Names,
    working: Arc<Disk>,
    as_found: Status,
    pub states: [Disk; 2],
    pub runs: [Arc<Disk>; 2],
    gate: Arc<Gate>,
}

impl Files<'_> {
    pub fn disk(&self, home: Home) -> &Arc<Disk> {
        match home {
            Home::Working => &self.working,
            Home::RunsA => &self.runs[0],
            Home::RunsB => &self.runs[1],
        }
    }

    pub fn flush_names(&self) -> Result<()> {
        storage::flush_folder(self.names.folder(), &self.gate)
    }

    /// Gives the file its working name, unless it has changed since it was found.
    pub fn take_working_name(&self) -> Result<()> {
        let facts = |status: Status| (status.inode, status.len, status.modified, status.links);
        if names::look_up(&self.names.file, &self.gate)?.map(facts) != Some(facts(self.as_found)) {
            return Err(storage::changed().in_file(&self.names.given));
        }
        names::rename(&self.names.file, &self.names.working, &self.gate)
    }

    /// Gives the sorted file its own name back, and removes the others.
    pub fn publish(self) -> Result<()> {
        for runs in &self.runs {
            runs.set_len(0)?;
            runs.flush()?;
        }
        names::rename(&self.names.working, &self.names.file, &self.gate)?;
        self.names.remove_work(&self.gate)
    }
}
