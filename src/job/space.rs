//! The disk space that a job needs. Where the sizes are known, it is checked and claimed first.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use super::checkpoint::Checkpoint;
use super::context::Context;
use super::place::Place;
use super::setup::Job;
use super::{Forecast, in_place, run};
use crate::describe::MeasureGuess;
use crate::engine::{Start, Store};
use crate::error::{Error, ErrorKind, Result};
use crate::options::{FORCE, IN_PLACE, MEMORY, Opt, RESUME, TEMP_DIR, Verb};
use crate::read::Inputs;
use crate::size::Size;
use crate::storage::{self, Destination, FileSystem, Input, Output, check_folder, limits};

/// What a job will write, as far as that can be known.
pub struct Needs {
    /// The bytes of the inputs' records, and what they come to in runs.
    input: Option<u64>,
    held: Option<u64>,
    /// The runs, and the most merges that a record will go through, if nothing is dropped.
    runs_and_passes: Option<(u64, u32)>,
    /// The bytes that are sure to be written.
    run_bytes: u64,
    output_bytes: u64,
    is_split: bool,
    /// The input, if the job is one that a sort in place could do.
    could_be_in_place: Option<PathBuf>,
}

impl Needs {
    pub fn new(context: &Context, job: &Job, inputs: &[&Inputs], place: &Place) -> Result<Self> {
        let (plan, sorts) =
            (&job.plan, matches!(context.verb, Verb::Sort | Verb::Group | Verb::Join));
        if sorts && plan.may_spill() && context.sort.resume.is_none() {
            place.run_folders.iter().try_for_each(|folder| check_folder(folder).map(drop))?;
        }
        let runs = match context.verb {
            Verb::Merge => Some(inputs[0].facts.len() as u64),
            _ if sorts => plan.expected_runs(),
            _ => Some(0),
        };
        let spills_all = sorts && plan.start == Start::OnDisk && !job.drops_records();
        if spills_all {
            plan.check_runs(runs.unwrap_or(0))?;
        }
        let input: Option<u64> = inputs.iter().map(|inputs| inputs.body_len()).sum();
        let held = if job.intake.held.is_as_read() {
            input
        } else {
            plan.demand.input.map(|it| it.in_blocks)
        };
        // How long keys of varying length are is only a guess.
        let surely_held = if job.intake.held.size.is_some() { held } else { input };
        let keeps_size =
            !job.drops_records() && job.style.keeps_size() && context.verb != Verb::Find;
        let is_plain_sort = context.verb == Verb::Sort
            && keeps_size
            && place.part_names.is_none()
            && job.intake.description.layout.framing.size().is_some();
        Ok(Self {
            input,
            held,
            runs_and_passes: runs
                .map(|runs| (runs, plan.expected_passes(runs, sorts && !plan.may_spill()))),
            run_bytes: surely_held
                .filter(|_| spills_all && context.sort.compress_temp.is_none())
                .unwrap_or(0),
            output_bytes: input.filter(|_| keeps_size && place.folder.is_some()).unwrap_or(0),
            is_split: place.part_names.is_some(),
            could_be_in_place: match &inputs[0].facts[..] {
                [file] if file.is_file && file.codec.is_none() && is_plain_sort => {
                    Some(file.name.as_str().into())
                }
                _ => None,
            },
        })
    }

    /// How many records the inputs have, if their size tells.
    pub fn input_records(&self, job: &Job) -> Option<u64> {
        Some(self.input? / job.intake.description.layout.framing.size()? as u64)
    }

    pub fn without_runs(self) -> Self {
        Self { runs_and_passes: Some((1, 0)), run_bytes: 0, ..self }
    }

    /// The bytes of runs that all the passes before the last write, in all.
    fn remerged_bytes(&self, job: &Job) -> u64 {
        let Some((runs, passes @ 2..)) = self.runs_and_passes else { return 0 };
        // The first pass leaves out as many runs as it can.
        let first_pass = self.run_bytes / runs * job.plan.runs_in_first_pass(runs);
        first_pass + self.run_bytes * u64::from(passes - 2)
    }

    /// Checks the space for everything and reserves that of the runs. Says whether the output can
    /// reserve its own, which it cannot if it is to take over theirs.
    pub fn claim(
        &self,
        context: &Context,
        job: &Job,
        place: &Place,
        store: &Store,
        checkpoint: Option<&Checkpoint>,
    ) -> Result<bool> {
        // A checkpoint keeps the runs of every pass, and none goes to the temporary folders.
        let (first_runs, remerged) =
            if checkpoint.is_some() { (0, 0) } else { (self.run_bytes, self.remerged_bytes(job)) };
        check_file_size(first_runs + remerged, store, &place.run_folders[0])?;
        let can_release = first_runs + remerged > 0 && releases_space(context, place)?;
        let in_folders = if can_release {
            first_runs.max(remerged.min(self.run_bytes))
        } else {
            first_runs + remerged
        };

        let mut claims = Vec::new();
        if let Some((checkpoint, folder)) = checkpoint.zip(context.sort.resume.as_deref()) {
            if check_folder(folder)?.is_in_memory {
                context.monitor.warn(&run::runs_in_memory(folder));
            }
            let all_passes = self.run_bytes + self.remerged_bytes(job);
            let bytes = all_passes.saturating_sub(checkpoint.runs.disk.len()?);
            claims.push(Claim { folder, bytes, option: Some(RESUME) });
        }
        let bytes = in_folders / place.run_folders.len() as u64;
        claims.extend(place.run_folders.iter().map(|folder| Claim {
            folder,
            bytes,
            option: Some(TEMP_DIR),
        }));
        claims.extend(place.folder.as_deref().map(|folder| Claim {
            folder,
            bytes: self.output_bytes,
            option: None,
        }));
        if context.sort.force {
            return Ok(false);
        }
        check(&claims, can_release && checkpoint.is_none())
            .map_err(|error| self.with_last_resorts(context, error))?;

        if first_runs > 0 {
            store.reserve(first_runs, job.plan.on_disk.size as u64)?;
        }
        let device = |folder: &Path| check_folder(folder).ok().map(|system| system.device);
        let is_beside_output = |folder: &Path| {
            place.folder.as_deref().is_some_and(|own| device(own) == device(folder))
        };
        Ok(!(can_release && place.run_folders.iter().any(|folder| is_beside_output(folder))))
    }

    fn with_last_resorts(&self, context: &Context, mut error: Error) -> Error {
        let input = self.could_be_in_place.as_deref().zip(self.input);
        if input.is_some_and(|(file, len)| in_place::has_room(file, len, &context.gate)) {
            error = error.also(format!("{IN_PLACE} sorts the input itself, in little space"));
        }
        error.also(format!("{FORCE} tries regardless"))
    }

    /// Gives an output that is one file of known size its length, and perhaps reserves that.
    pub fn size_output(&self, output: &mut Destination, reserves: bool) -> Result<()> {
        match output.disk().filter(|_| self.output_bytes > 0 && !self.is_split) {
            Some(disk) if reserves => disk.reserve(self.output_bytes),
            // This finds out whether a file may be so large, and spares each write from extending it.
            Some(disk) => disk.set_len(self.output_bytes),
            None => Ok(()),
        }
    }

    pub fn forecast(&self, context: &Context, job: &Job, place: Place) -> Result<Forecast> {
        let (runs, merge_passes) = self.runs_and_passes.unzip();
        let (merges_again, resumes) = (merge_passes > Some(1), context.sort.resume.is_some());
        let temp_bytes = match context.verb {
            Verb::Convert | Verb::Find => Some(0),
            Verb::Merge if !merges_again => Some(0),
            _ if context.verb != Verb::Merge && !job.plan.may_spill() => Some(0),
            // A checkpoint keeps the runs of every pass.
            _ if resumes => self.held.map(|len| len * u64::from(merge_passes.unwrap_or(1).max(1))),
            _ => self.held,
        };
        let gives_back = !resumes && temp_bytes > Some(0) && releases_space(context, &place)?;
        Ok(Forecast {
            layout: job.intake.description.summary(),
            input_bytes: self.input,
            record_size: job.intake.description.layout.framing.size().map(|size| size as u64),
            memory: context.budget as u64,
            threads: job.plan.workers,
            kernel: context.leapfrog.kernel(),
            runs,
            merge_passes,
            temp_bytes,
            disk_bytes: temp_bytes
                .zip(self.input)
                .map(|(runs, output)| peak(runs, output, gives_back)),
            temp_dirs: place.run_folders,
        })
    }
}

impl Context<'_> {
    /// Says what `execute` would do.
    pub fn foresee(&self, inputs: Vec<Input>, output: Output) -> Result<Forecast> {
        let mut place = Place::new(self, inputs.iter(), output)?;
        let (job, inputs) = self.set_up(inputs, &place.product, MeasureGuess::default())?;
        self.check_place(&job, &inputs, &mut place)?.forecast(self, &job, place)
    }
}

/// Whether runs can give their space back while they are merged.
fn releases_space(context: &Context, place: &Place) -> Result<bool> {
    place
        .run_folders
        .iter()
        .try_fold(true, |all, folder| Ok(all && storage::releases_space(folder, &context.gate)?))
}

/// Every pass appends to the same files, so their length grows even as their space is released.
fn check_file_size(all_passes: u64, store: &Store, folder: &Path) -> Result<()> {
    if all_passes / store.file_count() as u64 <= limits::file_size() {
        return Ok(());
    }
    let error = Error::io(
        &format!("write {} of temporary runs", Size(all_passes)),
        io::ErrorKind::FileTooLarge.into(),
    );
    Err(error
        .in_file(folder.display())
        .also(format!("more {MEMORY} or more {TEMP_DIR} folders make smaller files")))
}

/// Bytes that will be written to a folder.
struct Claim<'a> {
    folder: &'a Path,
    bytes: u64,
    /// The option that chose the folder; `None` for the output's.
    option: Option<Opt>,
}

/// Refuses `claims` that their file systems have no room for.
fn check(claims: &[Claim], runs_give_back: bool) -> Result<()> {
    let mut by_device: BTreeMap<u64, (FileSystem, &Claim, [u64; 2])> = BTreeMap::new();
    for claim in claims.iter().filter(|claim| claim.bytes > 0) {
        let system = check_folder(claim.folder)?;
        let (_, _, runs_and_output) =
            by_device.entry(system.device).or_insert((system, claim, [0; 2]));
        runs_and_output[usize::from(claim.option.is_none())] += claim.bytes;
    }
    for (system, first, [runs, output]) in by_device.into_values() {
        let needed = peak(runs, output, runs_give_back);
        if let Some(free) = system.free.filter(|free| *free < needed) {
            let elsewhere = |option| format!("give {option} a folder on another disk");
            let remedy = first.option.map_or("write the output elsewhere".into(), elsewhere);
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
fn peak(runs: u64, output: u64, runs_give_back: bool) -> u64 {
    match runs_give_back {
        true => runs.max(output.saturating_add(runs.min(output) / 8)),
        false => runs.saturating_add(output),
    }
}

pub fn check_output(folder: Option<&Path>, bytes: u64) -> Result<()> {
    check(folder.map(|folder| Claim { folder, bytes, option: None }).as_slice(), false)
}
