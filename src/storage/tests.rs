//! Storage on its own. `job/fault_tests.rs` fails the operations of whole jobs.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::*;
use crate::error::{ErrorKind, Result};

/// The path and the text of every file under a folder. A folder is listed with no text.
type Tree = BTreeMap<String, String>;

fn tree(files: &[(&str, &str)]) -> Tree {
    files.iter().map(|(name, text)| (name.to_string(), text.to_string())).collect()
}

fn tree_under(folder: &Path) -> Tree {
    let mut found = Tree::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            let inner = tree_under(&entry.path()).into_iter();
            found.extend(inner.map(|(inner, text)| (format!("{name}/{inner}"), text)));
            found.insert(name + "/", String::new());
        } else {
            found.insert(name, fs::read_to_string(entry.path()).unwrap());
        }
    }
    found
}

fn plant(tree: &Tree) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in tree {
        let path = folder.path().join(name);
        if name.ends_with('/') { fs::create_dir(path) } else { fs::write(path, text) }.unwrap();
    }
    folder
}

fn gate_with(faults: Faults) -> (Arc<Gate>, Arc<Faults>) {
    let faults = Arc::new(faults);
    (Arc::new(Gate::default().with_faults(faults.clone())), faults)
}

fn stage(target: Target, gate: &Arc<Gate>) -> Result<Staged> {
    let mut output = target.open(WriteOptions { sync: true, buffer_size: 0 }, gate)?;
    output.write_all(b"new").map_err(|cause| crate::Error::io("write", cause))?;
    Ok(output.finish()?.unwrap())
}

/// Publishes with each operation failing in turn, and expects the tree `before` or `after`.
fn publish_all_or_nothing(before: &Tree, after: &Tree, [files, stale, companions]: [&[&str]; 3]) {
    for plain_file_system in [false, true] {
        for fail_at in 0.. {
            let folder = plant(before);
            let (gate, faults) = gate_with(Faults {
                fail_at: Some(fail_at),
                plain_file_system,
                ..Faults::default()
            });
            let stage_all = |names: &[&str]| -> Result<Vec<_>> {
                let targets = names.iter().map(|name| Output::path(folder.path().join(name)));
                targets.map(|output| stage(output.resolve()?, &gate)).collect()
            };
            let stale: Vec<_> = stale.iter().map(|name| folder.path().join(name)).collect();
            let outcome = stage_all(files).and_then(|mut files| {
                publish_with(&mut files, &stale, &mut stage_all(companions)?, &gate)
            });

            let found = tree_under(folder.path());
            let Err(error) = outcome else {
                assert!(faults.operations.load(Relaxed) <= fail_at, "{fail_at} went unnoticed");
                assert_eq!(found, *after);
                break;
            };
            let is_after_publishing = error.to_string().contains("flush this folder");
            assert_eq!(found, *if is_after_publishing { after } else { before }, "{error}");
        }
    }
}

#[test]
fn parts_are_all_old_or_all_new() {
    publish_all_or_nothing(
        &tree(&[("p0", "old"), ("p2", "old"), ("p3", "old"), ("p4", "old")]),
        &tree(&[("p0", "new"), ("p1", "new"), ("p2", "new")]),
        [&["p0", "p1", "p2"], &["p3", "p4"], &[]],
    );
}

#[test]
fn companions_in_other_folders_appear_with_the_output() {
    publish_all_or_nothing(
        &tree(&[("out", "old"), ("a/", ""), ("a/stats", "old"), ("b/", "")]),
        &tree(&[("out", "new"), ("a/", ""), ("a/stats", "new"), ("b/", ""), ("b/rejects", "new")]),
        [&["out"], &[], &["a/stats", "b/rejects"]],
    );
}

#[test]
fn a_folder_with_the_name_of_a_stale_part_is_left_alone() {
    let before = tree(&[("p0", "old"), ("p1/", ""), ("p1/precious", "old")]);
    let (folder, gate) = (plant(&before), Arc::default());
    let part = stage(Output::path(folder.path().join("p0")).resolve().unwrap(), &gate).unwrap();
    let error = publish(&mut [part], &[folder.path().join("p1")], &gate).unwrap_err();
    assert!(error.file().unwrap().ends_with("p1"), "{error}");
    assert_eq!(tree_under(folder.path()), before);
}

#[test]
fn an_output_is_flushed_and_closed_before_it_appears() {
    for plain_file_system in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        let (gate, faults) = gate_with(Faults { plain_file_system, ..Faults::default() });
        let file = stage(Output::path(folder.path().join("out")).resolve().unwrap(), &gate);
        publish(&mut [file.unwrap()], &[], &gate).unwrap();
        let log = faults.log.lock().unwrap().join(", ");
        assert!(log.contains("flush the output, close the output, publish the output"), "{log}");
        assert!(log.ends_with("flush the folder") || cfg!(windows), "{log}");
    }
}

#[test]
fn no_clobber_spares_a_file_that_appears_at_the_last_moment() {
    for plain_file_system in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        let (gate, _) = gate_with(Faults { plain_file_system, ..Faults::default() });
        let target = |name| Output::path(folder.path().join(name)).resolve()?.refuse_existing();
        let staged = |name| stage(target(name).unwrap(), &gate).unwrap();

        let mut parts = ["p0", "p1", "p2"].map(staged);
        fs::write(folder.path().join("p1"), "theirs").unwrap();
        let error = publish(&mut parts, &[], &gate).unwrap_err();
        assert_eq!((error.kind(), error.options()), (ErrorKind::Usage, vec!["no-clobber"]));
        drop(parts);
        assert!(target("p1").is_err());
        assert!(publish(&mut [staged("p0")], &[folder.path().join("p1")], &gate).is_err());

        publish(&mut [staged("other")], &[], &gate).unwrap();
        assert_eq!(tree_under(folder.path()), tree(&[("other", "new"), ("p1", "theirs")]));
    }
}

#[test]
fn cancelling_removes_a_draft_at_once() {
    let (folder, cancel) = (tempfile::tempdir().unwrap(), Cancel::new());
    let faults = Arc::new(Faults { plain_file_system: true, ..Faults::default() });
    let gate = Arc::new(Gate::new(cancel.clone()).with_faults(faults));
    let file = stage(Output::path(folder.path().join("out")).resolve().unwrap(), &gate).unwrap();
    assert_eq!(tree_under(folder.path()).len(), 1);
    cancel.cancel();
    assert_eq!(tree_under(folder.path()).len(), 0);
    assert_eq!(publish(&mut [file], &[], &gate).unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn a_lock_ends_with_its_disk_though_the_descriptor_has_a_copy() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Disk::lasting(&folder.path().join("list"), &Arc::default()).unwrap();
    let (first, second) = (open(), open());
    assert!(first.try_lock().unwrap() && !second.try_lock().unwrap());
    let _as_in_a_child_process = first.file.try_clone().unwrap();
    drop(first);
    assert!(second.try_lock().unwrap());
}

#[test]
fn a_vectored_write_takes_more_parts_than_one_call_does() {
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::temporary(folder.path(), &Arc::default()).unwrap();
    let parts: Vec<Vec<u8>> = (0..3000).map(|at| vec![at as u8; at % 5]).collect();
    disk.write_vectored_at(&parts.iter().map(Vec::as_slice).collect::<Vec<_>>(), 7).unwrap();
    let mut written = vec![0; disk.len().unwrap() as usize - 7];
    disk.read_at(&mut written, 7).unwrap();
    assert!(written == parts.concat());
}

#[test]
fn extents_are_read_in_any_order_until_the_file_changes() {
    let (folder, gate) = (plant(&tree(&[("in", "0123456789")])), Arc::<Gate>::default());
    let path = folder.path().join("in");
    let mut source = Input::path(&path).open(&gate).unwrap();
    source.counts_progress = true;
    source.read_exact(&mut [0]).unwrap();
    let [first, last] = [5, 99].map(|len| source.take_extent(len).unwrap());
    let read = |extent: &Extent| {
        let mut bytes = vec![0; extent.len() as usize];
        extent.read_part(0, &mut bytes).map(|()| String::from_utf8(bytes).unwrap())
    };
    assert_eq!([read(&last).unwrap(), read(&first).unwrap()], ["6789", "12345"]);
    assert_eq!((gate.input_bytes(), source.remaining()), (10, Some(0)));

    fs::write(&path, "01234567").unwrap();
    for error in [&first, &last].map(|extent| read(extent).unwrap_err()) {
        assert!(error.to_string().contains("changed") && error.file() == path.to_str(), "{error}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn space_is_released_only_where_there_are_holes() {
    let in_memory = Path::new("/dev/shm");
    assert!(releases_space(in_memory, &Arc::default()).unwrap());
    let (plain, _) = gate_with(Faults { plain_file_system: true, ..Faults::default() });
    assert!(!releases_space(in_memory, &plain).unwrap());
}
