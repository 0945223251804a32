//! Stops a small sort in place at every I/O call, by a power cut or an error, and then finishes it.

mod model;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{env, fs, io};

use tempfile::TempDir;

use crate::storage::Faults;
use crate::{ErrorKind, Report, Result, Schema, Sort};
use model::{Image, Storage};

/// A file `f`, and the same in order. Its records have one of few keys, so that a loss of stability
/// shows, and they straddle pages.
struct Case {
    schema: Schema,
    unsorted: Vec<u8>,
    sorted: Vec<u8>,
}

impl Case {
    fn new(count: usize) -> Self {
        let record = |at| format!("{:02}{}", at * 7 % 20, format!("{at:>6}").repeat(83));
        let mut records: Vec<String> = (0..count).map(record).collect();
        let file = |records: &[String]| format!("header{}trailer", records.concat()).into_bytes();
        let unsorted = file(&records);
        records.sort_by(|a, b| a[..2].cmp(&b[..2]));
        let schema = Schema::new().record_size(500u64).header(6u64).trailer(7u64).key("0:2");
        Self { schema, unsorted, sorted: file(&records) }
    }

    /// It makes four runs, which `tight` merges in two passes.
    fn small() -> Self {
        Self::new(130)
    }

    fn tight(&self) -> Sort {
        Sort::new().schema(self.schema.clone()).memory(64 << 10).threads(2).fan_in(2)
    }

    fn folder(&self) -> TempDir {
        folder_with(&Image::from([("f".into(), self.unsorted.clone())]))
    }

    /// Checks the promise on what an interruption has left, and that `sort` finishes the work.
    fn finish(&self, sort: &Sort, folder: &Path) -> Report {
        let left = image_of(folder);
        let is_whole = |file: &Vec<u8>| *file == self.unsorted || *file == self.sorted;
        assert!(left.get("f").is_none_or(is_whole), "a partial file has the name");
        let report = sort.sort_in_place(folder.join("f"));
        let report = report.unwrap_or_else(|error| panic!("{error}, from {:?}", left.keys()));
        assert!(image_of(folder) == Image::from([("f".into(), self.sorted.clone())]));
        report
    }

    /// Finishes each of `cuts`, with resources that take turns. Counts those that were unfinished.
    fn finish_each(&self, cuts: BTreeSet<Image>) -> usize {
        let sorts = [self.tight().threads(1), self.tight().memory(1 << 20).fan_in(9)];
        let finish = |(image, sort)| self.finish(sort, folder_with(image).path()).runs_reused;
        cuts.iter().zip(sorts.iter().cycle()).filter_map(finish).count()
    }
}

/// The folder is in memory if it can be, where flushes cost nothing.
fn folder_with(image: &Image) -> TempDir {
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    image
        .iter()
        .for_each(|(name, contents)| fs::write(folder.path().join(name), contents).unwrap());
    folder
}

fn image_of(folder: &Path) -> Image {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    entries
        .map(|it| (it.file_name().into_string().unwrap(), fs::read(it.path()).unwrap()))
        .collect()
}

fn run_with(sort: &Sort, folder: &Path, faults: Faults) -> (Result<Report>, Arc<Faults>) {
    let mut sort = sort.clone();
    sort.faults = faults.into();
    (sort.sort_in_place(folder.join("f")), sort.faults)
}

fn watched_by(storage: &Arc<Storage>) -> Faults {
    Faults { watcher: Some(storage.clone()), ..Faults::default() }
}

fn failing_at(operation: u64) -> Faults {
    Faults { fail_at: Some(operation), ..Faults::default() }
}

#[test]
fn a_power_cut_at_any_call_loses_nothing() {
    let case = Case::small();
    let folder = case.folder();
    let storage = Storage::watching(folder.path());
    let report = run_with(&case.tight(), folder.path(), watched_by(&storage)).0.unwrap();
    assert_eq!((report.runs, report.merge_passes), (4, 2));
    let unfinished = case.finish_each(storage.take_cuts());
    assert!(unfinished > 100, "only {unfinished} cuts came during the work");
}

/// A failed flush leaves a state or a name in the cache only, as a kill just before it would. The
/// next process sees them, and must not rely on them until it has flushed them itself.
#[test]
fn a_power_cut_during_the_recovery_loses_nothing() {
    // How much of a recovery is watched: its own steps, and the first of the pass after them.
    const STEPS: u64 = 12;
    let case = Case::new(60);
    let mut recoveries = 0;
    for operation in 0.. {
        let folder = case.folder();
        let storage = Storage::watching(folder.path());
        storage.cut_only_the_next(0);
        let faults = Faults { fail_at: Some(operation), ..watched_by(&storage) };
        let Err(error) = run_with(&case.tight(), folder.path(), faults).0 else { break };
        if !error.to_string().contains("cannot flush") {
            continue;
        }
        storage.cut_only_the_next(STEPS);
        run_with(&case.tight(), folder.path(), watched_by(&storage)).0.unwrap();
        recoveries += usize::from(case.finish_each(storage.take_cuts()) > 0);
    }
    // Threads race for the numbers of their operations, so a few flushes may never be the one to fail.
    assert!(recoveries > 5, "only {recoveries} recoveries were cut");
}

/// Runs a sort of what is in `image` with each operation failing in turn, and finishes each.
fn fail_each_operation(case: &Case, image: &Image, error: Option<io::ErrorKind>) {
    for operation in 0.. {
        let (folder, faults) = (folder_with(image), Faults { error, ..failing_at(operation) });
        let (outcome, faults) = run_with(&case.tight(), folder.path(), faults);
        if faults.operations.load(Relaxed) <= operation {
            return assert!(outcome.is_ok() && operation > 50);
        }
        let left = image_of(folder.path());
        match outcome {
            // The trials of space, and making a hole, can do without space.
            Ok(_) => assert!(error.is_some(), "operation {operation} went unnoticed"),
            Err(error) if left.get("f") == Some(&case.unsorted) => {
                assert!(left == *image, "{error}")
            }
            Err(error) => {
                let says_how = error.to_string().contains("the same command finishes");
                assert!(
                    error.kind() == ErrorKind::Io && says_how != left.contains_key("f"),
                    "{error}"
                );
            }
        }
        case.finish(&case.tight().threads(1), folder.path());
    }
}

#[test]
fn any_call_may_fail() {
    let case = Case::small();
    fail_each_operation(&case, &image_of(case.folder().path()), None);
}

#[test]
fn the_disk_may_fill_at_any_call() {
    let case = Case::new(60);
    fail_each_operation(&case, &image_of(case.folder().path()), Some(io::ErrorKind::StorageFull));
}

/// What a sort leaves if it is stopped during its last pass, after a commit of that pass.
fn stopped_in_the_last_pass(case: &Case) -> Image {
    let stop_at = |operation| {
        let folder = case.folder();
        let (outcome, faults) = run_with(&case.tight(), folder.path(), failing_at(operation));
        assert!(outcome.is_err());
        let log = faults.log.lock().unwrap();
        let mut last_pass = log.iter().skip_while(|step| *step != "write the file");
        let has_committed = last_pass.any(|step| step == "flush the file")
            && last_pass.any(|step| step.starts_with("release"));
        has_committed.then(|| image_of(folder.path()))
    };
    (100..).step_by(3).find_map(stop_at).unwrap()
}

#[test]
fn any_call_of_the_recovery_may_fail() {
    let case = Case::small();
    fail_each_operation(&case, &stopped_in_the_last_pass(&case), None);
}

#[test]
fn damage_is_an_error_that_removes_nothing() {
    let case = Case::small();
    let whole = stopped_in_the_last_pass(&case);
    let refuses = |harm: &dyn Fn(&mut Image)| {
        let mut image = whole.clone();
        harm(&mut image);
        let folder = folder_with(&image);
        let error = case.tight().sort_in_place(folder.path().join("f")).unwrap_err();
        assert!(
            error.to_string().contains("damaged") && image_of(folder.path()) == image,
            "{error}"
        );
    };
    let flip = |image: &mut Image, name: &str, at: usize| image.get_mut(name).unwrap()[at] ^= 1;
    let (working, runs) = ("f.unfinished-rerun-extsort-in-place", "f.extsort-runs-b");
    for name in [working, runs] {
        refuses(&|image| drop(image.remove(name)));
        refuses(&|image| image.get_mut(name).unwrap().truncate(50_000));
    }
    refuses(&|image| image.get_mut(working).unwrap().extend([0; 500]));
    refuses(&|image| flip(image, working, 0));
    refuses(&|image| flip(image, working, 100));
    refuses(&|image| flip(image, runs, 65_000));
    refuses(&|image| image.retain(|name, _| !name.contains("state")));
    refuses(&|image| {
        ["f.extsort-state-a", "f.extsort-state-b"].iter().for_each(|it| flip(image, it, 30))
    });
    // The older state is whole, but names stretches that have been released since.
    let serial = |name: &&String| super::State::parse(&whole[*name]).unwrap().map(|it| it.serial);
    let newer = whole.keys().filter(|name| name.contains("state")).max_by_key(serial).unwrap();
    refuses(&|image| {
        flip(image, newer, 30);
        let state = super::State::parse(&whole[newer]).unwrap().unwrap();
        let released = state.records.start..state.progress.reading[0].start;
        image.get_mut(runs).unwrap()[released.start as usize..released.end as usize].fill(0);
    });
}

#[test]
fn direct_writes_go_on_from_the_middle_of_a_page() {
    let case = Case::new(6000);
    let sort = case.tight().memory(10 << 20);
    // This is on a disk, unlike `/tmp` on some machines.
    let folder = tempfile::tempdir_in(env::current_exe().unwrap().parent().unwrap()).unwrap();
    fs::write(folder.path().join("f"), &case.unsorted).unwrap();
    let mut stops_in_direct_writes = 0;
    for operation in (60..).step_by(7) {
        let (outcome, faults) = run_with(&sort, folder.path(), failing_at(operation));
        if outcome.is_ok() {
            break;
        }
        let log = faults.log.lock().unwrap();
        stops_in_direct_writes += usize::from(log.iter().any(|it| it.starts_with("start direct")));
    }
    assert!(
        stops_in_direct_writes > 0 && fs::read(folder.path().join("f")).unwrap() == case.sorted
    );
}

#[test]
fn a_file_system_that_frees_nothing_is_refused_first() {
    let case = Case::small();
    let (folder, faults) = (case.folder(), Faults { plain_file_system: true, ..Faults::default() });
    let error = run_with(&case.tight(), folder.path(), faults).0.unwrap_err();
    assert!(error.to_string().contains("frees the middle of a file"), "{error}");
    assert!(image_of(folder.path()) == image_of(case.folder().path()));
}
