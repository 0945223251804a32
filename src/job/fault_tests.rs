//! Fails the Nth I/O operation of a job, for every N, and checks the promise each time: the input
//! is untouched, the output is the old file or the whole new one, and nothing is left behind.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::storage::Faults;
use crate::{Cancel, Compression, ErrorKind, Pattern, Phase, Report, Result, Sort};

type Files = BTreeMap<String, Vec<u8>>;

fn files_in(folder: &Path) -> Files {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_file());
    paths
        .map(|path| (path.file_name().unwrap().to_str().unwrap().into(), fs::read(&path).unwrap()))
        .collect()
}

fn bytes(keys: &[u64]) -> Vec<u8> {
    keys.iter().flat_map(|key| key.to_le_bytes()).collect()
}

/// The files before a sort of `count` keys from `in` to `out`, and after it.
fn before_and_after(count: u64) -> (Files, Files) {
    let mut keys: Vec<u64> = Pattern::Few.keys(count, 64, 1).collect();
    let before = Files::from([("in".into(), bytes(&keys)), ("out".into(), b"old".into())]);
    keys.sort();
    let mut after = before.clone();
    after.insert("out".into(), bytes(&keys));
    (before, after)
}

/// Runs `job` with each operation failing in turn. `is_allowed` judges the files after a failure.
fn fail_each_operation(
    sort: Sort,
    before: &Files,
    after: &Files,
    is_allowed: impl Fn(&Files) -> bool,
    job: impl Fn(&Sort, &Path) -> Result<Report>,
) -> Report {
    let mut last = None;
    for plain_file_system in [false, true] {
        for operation in 0.. {
            let folder = tempfile::tempdir().unwrap();
            before.iter().for_each(|(name, contents)| {
                fs::write(folder.path().join(name), contents).unwrap()
            });
            let mut sort = sort.clone().temp_dir(folder.path());
            sort.faults = Arc::new(Faults {
                fail_at: Some(operation),
                plain_file_system,
                ..Faults::default()
            });

            let outcome = job(&sort, folder.path());
            let files = files_in(folder.path());
            match outcome {
                Err(error) => {
                    assert!(
                        error.kind() == ErrorKind::Io && error.file().is_some(),
                        "operation {operation}: {error}"
                    );
                    assert!(
                        files == *before || files == *after || is_allowed(&files),
                        "operation {operation}: {error}: {:?}",
                        files.keys()
                    );
                }
                Ok(report) => {
                    assert!(
                        sort.faults.operations.load(Relaxed) <= operation,
                        "the failure of operation {operation} went unnoticed"
                    );
                    assert!(files == *after && operation > 10);
                    last = Some(report);
                    break;
                }
            }
        }
    }
    last.unwrap()
}

fn tight() -> Sort {
    Sort::new().memory(64 << 10).threads(2).fan_in(2)
}

fn in_to_out(sort: &Sort, folder: &Path) -> Result<Report> {
    sort.run([folder.join("in")], folder.join("out"))
}

#[test]
fn a_sort_of_an_input_in_order() {
    let (mut before, after) = before_and_after(9000);
    before.insert("in".into(), after["out"].clone());
    let after = Files::from(["in", "out"].map(|name| (name.into(), after["out"].clone())));
    assert_eq!(fail_each_operation(tight(), &before, &after, |_| false, in_to_out).temp_bytes, 0);
}

#[test]
fn a_sort_in_several_passes() {
    let (before, after) = before_and_after(9000);
    let report = fail_each_operation(
        tight().compress_temp(Compression::Lz4),
        &before,
        &after,
        |_| false,
        in_to_out,
    );
    assert!(report.merge_passes > 1 && report.temp_bytes > 0);
    assert!(fail_each_operation(tight(), &before, &after, |_| false, in_to_out).merge_passes > 1);
}

#[test]
fn a_sort_with_direct_writes() {
    let (before, after) = before_and_after(140_000);
    fail_each_operation(
        Sort::new().memory(10 << 20).threads(2),
        &before,
        &after,
        |_| false,
        in_to_out,
    );
}

#[test]
fn a_merge_onto_one_of_its_inputs() {
    let keys = bytes(&(0..1500).collect::<Vec<u64>>());
    let before = Files::from(["a", "b", "c"].map(|name| (name.into(), keys.clone())));
    let mut after = before.clone();
    after.insert("a".into(), bytes(&(0..4500).map(|at| at / 3).collect::<Vec<u64>>()));
    let sort = tight().schema(crate::Schema::new().value_type("u64"));
    fail_each_operation(
        sort,
        &before,
        &after,
        |_| false,
        |sort, folder| sort.merge(["a", "b", "c"].map(|name| folder.join(name)), folder.join("a")),
    );
}

#[test]
fn a_split_that_fails_to_appear_lacks_its_first_part() {
    let input = ("in".to_owned(), bytes(&[3, 1, 2]));
    let parts = |keys: &[u64]| {
        (0..)
            .zip(keys)
            .map(|(at, key)| (format!("p{at:05}"), bytes(&[*key])))
            .chain([input.clone()])
            .collect::<Files>()
    };
    let is_plainly_unfinished = |files: &Files| {
        !files.contains_key("p00000") && files.keys().all(|name| !name.starts_with('.'))
    };
    let split = |sort: &Sort, folder: &Path| sort.run([folder.join("in")], folder.join("p{}"));
    fail_each_operation(
        tight().split(8),
        &parts(&[9; 5]),
        &parts(&[1, 2, 3]),
        is_plainly_unfinished,
        split,
    );
}

#[test]
fn a_checkpoint_is_usable_after_any_failure() {
    let (before, after) = before_and_after(6000);
    fail_each_operation(
        tight(),
        &before,
        &after,
        |_| false,
        |sort, folder| {
            let mut sort = sort.clone().resume(folder.join("work"));
            in_to_out(&sort, folder).inspect_err(|_| {
                sort.faults = Arc::default();
                in_to_out(&sort, folder).unwrap();
                assert!(files_in(folder) == after && files_in(&folder.join("work")).is_empty());
            })
        },
    );
}

#[test]
fn cancelling_removes_a_named_draft_at_once() {
    let (folder, cancel) = (tempfile::tempdir().unwrap(), Cancel::new());
    fs::write(folder.path().join("in"), bytes(&[2, 1])).unwrap();
    let path = folder.path().to_owned();
    let mut sort = Sort::new().cancel_with(&cancel).on_progress(move |progress| {
        if progress.phase == Phase::Sorting && progress.done == 0 {
            assert_eq!(files_in(&path).len(), 2);
            cancel.cancel();
            assert_eq!(files_in(&path).len(), 1);
        }
    });
    sort.faults = Arc::new(Faults { plain_file_system: true, ..Faults::default() });
    assert_eq!(in_to_out(&sort, folder.path()).unwrap_err().kind(), ErrorKind::Cancelled);
}
