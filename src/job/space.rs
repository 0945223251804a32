//! Checks and claims disk space before the long work, where the sizes are known.

use std::collections::BTreeMap;
use std::path::Path;

use super::ready::Ready;
use crate::engine::{Checkpoint, Store};
use crate::error::{Error, ErrorKind, Result};
use crate::size::Size;
use crate::storage::{Destination, FileSystem, check_folder, limits};

/// Bytes that will be written to a folder.
struct Need<'a> {
    folder: &'a Path,
    bytes: u64,
    /// The option that chose the folder; `None` for the output's.
    option: Option<&'static str>,
}

/// Refuses `needs` that their file systems have no room for.
fn check(needs: &[Need], runs_give_back: bool) -> Result<()> {
    let mut by_device: BTreeMap<u64, (FileSystem, &Need, [u64; 2])> = BTreeMap::new();
    for need in needs.iter().filter(|need| need.bytes > 0) {
        let system = check_folder(need.folder)?;
        by_device.entry(system.device).or_insert((system, need, [0; 2])).2
            [usize::from(need.option.is_none())] += need.bytes;
    }
    for (system, first, [runs, output]) in by_device.into_values() {
        let needed = peak(runs, output, runs_give_back);
        if let Some(free) = system.free.filter(|free| *free < needed) {
            let remedy = first.option.map_or("write the output elsewhere".into(), |option| {
                format!("give {option} a folder on another disk")
            });
            let problem =
                format!("not enough space: {} is needed and {} is free", Size(needed), Size(free));
            return Err(Error::new(ErrorKind::Io, problem)
                .in_file(first.folder.display())
                .remedy(format!("free some, or {remedy}")));
        }
    }
    Ok(())
}

/// The most that runs and an output on one file system take together. Runs that give their space
/// back do so an eighth at a time.
pub fn peak(runs: u64, output: u64, runs_give_back: bool) -> u64 {
    if runs_give_back {
        runs.max(output.saturating_add(runs.min(output) / 8))
    } else {
        runs.saturating_add(output)
    }
}

pub fn check_output(folder: Option<&Path>, bytes: u64) -> Result<()> {
    check(folder.map(|folder| Need { folder, bytes, option: None }).as_slice(), false)
}

impl Ready<'_> {
    /// The bytes of runs that all the passes before the last write, in all.
    fn remerged_bytes(&self) -> u64 {
        let Some((runs, passes @ 2..)) = self.runs_and_passes else { return 0 };
        // The first pass leaves out as many runs as it can.
        let first_pass = self.run_bytes / runs * self.prepared.plan.runs_in_first_pass(runs);
        first_pass + self.run_bytes * u64::from(passes - 2)
    }

    /// Checks the space for everything and reserves that of the runs. Says whether the output can
    /// reserve its own, which it cannot if it is to take over theirs.
    pub fn claim_space(
        &self,
        store: &Store,
        checkpoint: Option<(&Checkpoint, &Path)>,
    ) -> Result<bool> {
        let (job, remerged) = (&self.prepared.job, self.remerged_bytes());
        // A checkpoint keeps the first runs, and only merged ones go to the temporary folders.
        let first_runs = if checkpoint.is_some() { 0 } else { self.run_bytes };
        store.check_file_size(first_runs + remerged, limits::file_size())?;
        let can_release = first_runs + remerged > 0 && store.can_release(job)?;
        let in_folders = if can_release {
            first_runs.max(remerged.min(self.run_bytes))
        } else {
            first_runs + remerged
        };

        let mut needs = Vec::new();
        if let Some((checkpoint, folder)) = checkpoint {
            store.warn_if_in_memory(job, folder)?;
            needs.push(Need {
                folder,
                bytes: self.run_bytes.saturating_sub(checkpoint.bytes_held()?),
                option: Some("--resume"),
            });
        }
        let share = in_folders / self.run_folders.len() as u64;
        needs.extend(self.run_folders.iter().map(|folder| Need {
            folder,
            bytes: share,
            option: Some("-T"),
        }));
        needs.extend(self.target.folder().map(|folder| Need {
            folder,
            bytes: self.output_bytes,
            option: None,
        }));
        check(&needs, can_release && checkpoint.is_none())?;

        if first_runs > 0 {
            store.reserve(job, first_runs, self.prepared.plan.spilling.size as u64)?;
        }
        let device = |folder: &Path| check_folder(folder).ok().map(|system| system.device);
        let is_beside_output =
            |folder: &Path| self.target.folder().is_some_and(|own| device(own) == device(folder));
        Ok(!(can_release && self.run_folders.iter().any(|folder| is_beside_output(folder))))
    }
}

pub fn size_output(output: &mut Destination, len: u64, reserve: bool) -> Result<()> {
    match output.disk().filter(|_| len > 0) {
        Some(disk) if reserve => disk.reserve(len),
        // This finds out whether a file may be so large, and spares each write from extending it.
        Some(disk) => disk.set_len(len),
        None => Ok(()),
    }
}
