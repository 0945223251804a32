//! Fails the Nth I/O operation of a job, for every N, and checks the promise each time: the input
//! is untouched, the output is the old file or the whole new one, and nothing is left behind.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::{env, fs, io};

use crate::storage::Faults;
use crate::{Compression, ErrorKind, Input, Pattern, Report, Result, Schema, Sort};

/// The names and contents of the files in a folder. A folder in it counts as an empty file.
type Files = BTreeMap<String, Vec<u8>>;

fn files_in(folder: &Path) -> Files {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap());
    let contents = |path: &Path| if path.is_dir() { Vec::new() } else { fs::read(path).unwrap() };
    entries
        .map(|entry| (entry.file_name().into_string().unwrap(), contents(&entry.path())))
        .collect()
}

/// A folder with `files` in it. It lies beside the test program, since `/tmp` may be in memory,
/// where there is no direct I/O.
fn folder_with(files: &Files) -> tempfile::TempDir {
    let folder = tempfile::tempdir_in(env::current_exe().unwrap().parent().unwrap()).unwrap();
    for (name, contents) in files {
        fs::write(folder.path().join(name), contents).unwrap();
    }
    folder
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

fn tight() -> Sort {
    Sort::new().memory(64 << 10).threads(2).fan_in(2)
}

fn in_to_out(sort: &Sort, folder: &Path) -> Result<Report> {
    sort.run([folder.join("in")], folder.join("out"))
}

/// A job, and the files in its folder before and after it.
struct Case<'a> {
    sort: Sort,
    before: Files,
    after: Files,
    job: &'a dyn Fn(&Sort, &Path) -> Result<Report>,
    /// How operations fail, if not by an error of the device.
    error: Option<io::ErrorKind>,
    /// Is called after each failure. It may remove what the job is allowed to leave behind.
    after_failure: &'a dyn Fn(&Path),
}

impl Case<'_> {
    /// A sort of `count` keys from `in` to `out`.
    fn of(sort: Sort, count: u64) -> Self {
        let (before, after) = before_and_after(count);
        Self { sort, before, after, job: &in_to_out, error: None, after_failure: &|_| () }
    }

    /// Runs the job with each operation failing in turn, and checks the promise each time. Returns
    /// the report and the log of the run in which nothing failed.
    fn fail_each_operation(&self) -> (Report, Vec<String>) {
        let until_none_fails = |plain_file_system| {
            let faults = |fail_at| Faults {
                fail_at: Some(fail_at),
                error: self.error,
                plain_file_system,
                ..Faults::default()
            };
            (0..).find_map(|fail_at| self.run_with(faults(fail_at))).unwrap()
        };
        until_none_fails(true);
        until_none_fails(false)
    }

    /// Runs the job once. `None` if it got as far as the operation that was to fail.
    fn run_with(&self, faults: Faults) -> Option<(Report, Vec<String>)> {
        let (folder, faults) = (folder_with(&self.before), Arc::new(faults));
        let mut sort = self.sort.clone().temp_dir(folder.path());
        sort.faults = faults.clone();
        let outcome = (self.job)(&sort, folder.path());
        let operation = faults.fail_at.unwrap();
        let has_failed = faults.operations.load(Relaxed) > operation;

        let error = match outcome {
            Ok(report) => {
                assert!(files_in(folder.path()) == self.after, "operation {operation}");
                // A few operations can do without space or permission. None survives a bad device.
                assert!(
                    !has_failed || self.error.is_some(),
                    "operation {operation} went unnoticed"
                );
                assert!(has_failed || operation > 10, "the job bypasses the gate");
                return (!has_failed).then(|| (report, faults.log.lock().unwrap().clone()));
            }
            Err(error) => error,
        };
        let context = format!("operation {operation}: {error}");
        assert!(has_failed && self.error != Some(io::ErrorKind::Interrupted), "{context}");
        assert!(error.kind() == ErrorKind::Io && error.file().is_some(), "{context}");
        (self.after_failure)(folder.path());
        // Only the flush of the folder comes after the output has appeared.
        let expected =
            if context.contains("flush this folder") { &self.after } else { &self.before };
        let files = files_in(folder.path());
        assert!(files == *expected, "{context}: {:?}", files.keys());
        None
    }
}

/// Checks that `log` has the `steps` in this order, with any others between them.
fn assert_steps(log: &[String], steps: &[&str]) {
    let mut rest = log.iter();
    for step in steps {
        assert!(rest.any(|done| done == step), "no {step} in its place in {log:?}");
    }
}

#[test]
fn a_sort_of_an_input_in_order() {
    let mut case = Case::of(tight(), 9000);
    for files in [&mut case.before, &mut case.after] {
        files.insert("in".into(), before_and_after(9000).1["out"].clone());
    }
    assert_eq!(case.fail_each_operation().0.temp_bytes, 0);
}

#[test]
fn a_sort_in_several_passes() {
    let (report, log) = Case::of(tight(), 9000).fail_each_operation();
    assert!(report.merge_passes > 1);
    assert_steps(&log, &["flush the output", "close the output", "publish the output"]);
    if cfg!(target_os = "linux") {
        assert_steps(&log, &["write temporary runs", "release temporary runs", "write the output"]);
    }
}

#[test]
fn a_sort_with_compressed_runs_and_no_flush() {
    let sort = tight().compress_temp(Compression::Lz4).no_sync();
    let (report, log) = Case::of(sort, 9000).fail_each_operation();
    assert!(report.merge_passes > 1 && report.temp_bytes > 0);
    assert_steps(&log, &["close the output", "publish the output"]);
    assert!(!log.iter().any(|step| step.starts_with("flush")), "{log:?}");
}

#[test]
fn a_full_disk_a_refused_access_and_an_interruption() {
    use io::ErrorKind::{Interrupted, PermissionDenied, StorageFull};
    for error in [StorageFull, PermissionDenied, Interrupted] {
        let case = Case { error: Some(error), ..Case::of(tight(), 9000) };
        assert!(case.fail_each_operation().0.temp_bytes > 0);
    }
}

#[test]
fn a_sort_with_direct_writes() {
    let (_, log) = Case::of(Sort::new().memory(10 << 20).threads(2), 140_000).fail_each_operation();
    if cfg!(target_os = "linux") {
        let start = log.iter().position(|step| step == "start direct writes to the output");
        assert_eq!(log[start.expect("direct I/O is used") + 1], "write the output", "{log:?}");
    }
}

#[test]
fn a_merge_onto_one_of_its_inputs() {
    let keys = bytes(&(0..1500).collect::<Vec<u64>>());
    let before = Files::from(["a", "b", "c"].map(|name| (name.into(), keys.clone())));
    let mut after = before.clone();
    after.insert("a".into(), bytes(&(0..4500).map(|at| at / 3).collect::<Vec<u64>>()));
    let job = &|sort: &Sort, folder: &Path| {
        sort.merge(["a", "b", "c"].map(|name| folder.join(name)), folder.join("a"))
    };
    let sort = tight().schema(Schema::new().value_type("u64"));
    Case { before, after, job, ..Case::of(sort, 0) }.fail_each_operation();
}

#[test]
fn a_split_leaves_all_the_old_parts_or_all_the_new() {
    let parts = |keys: &[u64]| {
        let parts = (0..).zip(keys).map(|(at, key)| (format!("p{at:05}"), bytes(&[*key])));
        parts.chain([("in".into(), bytes(&[3, 1, 2]))]).collect()
    };
    let (before, after) = (parts(&[9; 5]), parts(&[1, 2, 3]));
    let job = &|sort: &Sort, folder: &Path| sort.run([folder.join("in")], folder.join("p{}"));
    Case { before, after, job, ..Case::of(tight().split(8), 0) }.fail_each_operation();
}

#[test]
fn statistics_appear_with_the_output_or_not_at_all() {
    let job = &|sort: &Sort, folder: &Path| {
        let stats = folder.join("stats");
        let outcome = in_to_out(&sort.clone().stats(&stats), folder);
        let is_new = fs::read(folder.join("out")).unwrap() != b"old";
        assert_eq!(fs::remove_file(stats).is_ok(), is_new, "{outcome:?}");
        outcome
    };
    let (_, log) = Case { job, ..Case::of(tight(), 10) }.fail_each_operation();
    assert_eq!(log.iter().filter(|step| *step == "publish the output").count(), 2);
}

#[test]
fn a_checkpoint_is_usable_after_any_failure() {
    let resume = |sort: &Sort, folder: &Path| {
        let outcome = in_to_out(&sort.clone().resume(folder.join("work")), folder);
        // This fails unless the folder is empty, as it must be after a success.
        let _ = fs::remove_dir(folder.join("work"));
        outcome
    };
    let (case, most_reused) = (Case::of(tight(), 6000), AtomicU64::new(0));
    let finish_elsewhere = |folder: &Path| {
        // The work is finished in another folder, so that the output stays as the failure left it.
        let (input, work) = (folder.join("in"), folder.join("work"));
        let other = folder_with(&Files::new());
        let report = tight().resume(&work).run([input], other.path().join("out")).unwrap();
        assert!(files_in(other.path())["out"] == case.after["out"]);
        fs::remove_dir(work).unwrap();
        most_reused.fetch_max(report.runs_reused.unwrap(), Relaxed);
    };
    let resumed =
        Case { job: &resume, after_failure: &finish_elsewhere, ..Case::of(tight(), 6000) };
    let (report, _) = resumed.fail_each_operation();
    assert!(report.runs > 1);
    assert_eq!(most_reused.into_inner(), report.runs, "a late failure loses no run");
}

/// A case in which `job` turns the `keys` of `in` into `output`.
fn case_with_output<'a>(
    keys: &[u64],
    output: impl Into<Vec<u8>>,
    job: &'a dyn Fn(&Sort, &Path) -> Result<Report>,
) -> Case<'a> {
    let mut case =
        Case { job, ..Case::of(tight().schema(Schema::new().value_type("u64").key("value")), 0) };
    case.before.insert("in".into(), bytes(keys));
    case.after.extend([("in".into(), bytes(keys)), ("out".into(), output.into())]);
    case
}

#[test]
fn a_group_that_spills() {
    let job = &|sort: &Sort, folder: &Path| {
        sort.clone().memory(128 << 10).count().group([folder.join("in")], folder.join("out"))
    };
    let (keys, rows): (Vec<u64>, String) =
        (0..6000).map(|key| (5999 - key, format!("{key},1\n"))).unzip();
    assert!(
        case_with_output(&keys, format!("value,count\n{rows}"), job)
            .fail_each_operation()
            .0
            .temp_bytes
            > 0
    );
}

#[test]
fn a_join_whose_right_records_of_one_key_spill() {
    let job = &|sort: &Sort, folder: &Path| {
        let one = Input::range(folder.join("in"), 0..8);
        sort.clone().memory(1 << 20).join(one, folder.join("in"), folder.join("out"))
    };
    let case = case_with_output(&[7; 12_000], format!("value\n{}", "7\n".repeat(12_000)), job);
    assert_steps(&case.fail_each_operation().1, &["write temporary runs", "read temporary runs"]);
}

#[test]
fn a_search() {
    let job = &|sort: &Sort, folder: &Path| {
        sort.clone().filter("value = 4321").find(folder.join("in"), folder.join("out"))
    };
    case_with_output(&Vec::from_iter(0..9000), bytes(&[4321]), job).fail_each_operation();
}

#[test]
fn a_numbered_top_of_each_key() {
    let job = &|sort: &Sort, folder: &Path| {
        in_to_out(&sort.clone().limit(1).per("value").number("at"), folder)
    };
    let keys: Vec<u64> = (0..3000).map(|at| at % 2000).collect();
    case_with_output(&keys, bytes(&Vec::from_iter((0..4000).map(|at| at / 2))), job)
        .fail_each_operation();
}

#[test]
fn rejects_appear_with_a_conversion_or_not_at_all() {
    let job = &|sort: &Sort, folder: &Path| {
        let sort = sort
            .clone()
            .schema(Schema::new().record_size(8).field("n", "0:packed1"))
            .filter("n > 0");
        sort.rejects(folder.join("bad")).convert([folder.join("in")], folder.join("out"))
    };
    let mut case = case_with_output(&[0x2c, 0xaa, 0x1c], bytes(&[0x2c, 0x1c]), job);
    case.after.insert("bad".into(), bytes(&[0xaa]));
    case.fail_each_operation();
}
