//! `--in-place`. The tests of power cuts and of failed calls are in the library, beside its code.

use std::fs;
use std::os::unix::fs::MetadataExt;

use extsort::{Cancel, ErrorKind, Phase, Schema, Sort};

use crate::model::{Table, bytes_of, seeds};
use crate::sandbox::{Sandbox, numbers, text};

const WORKING: &str = "f.unfinished-rerun-extsort-in-place";

fn tight() -> Sort {
    Sort::new().schema(Schema::new().value_type("u64")).memory(64 << 10).threads(2)
}

/// Runs `sort` on `name` until `phase` is half done. Says whether it got so far.
fn interrupt(sandbox: &Sandbox, name: &str, sort: &Sort, phase: Phase) -> bool {
    let cancel = Cancel::new();
    let sort = sort.clone().cancel_with(&cancel).on_progress(move |progress| {
        if progress.phase == phase && Some(2 * progress.done) >= progress.total {
            cancel.cancel();
        }
    });
    let error = sort.sort_in_place(sandbox.path(name)).err();
    error.inspect(|error| assert_eq!(error.kind(), ErrorKind::Cancelled, "{error}")).is_some()
}

/// A folder in which the sort of `f` is unfinished, and what `f` should become.
fn unfinished() -> (Sandbox, Vec<u8>) {
    let (input, expected) = numbers(5000);
    let sandbox = Sandbox::new().with("f", input);
    assert!(interrupt(&sandbox, "f", &tight(), Phase::Writing));
    (sandbox, expected)
}

#[test]
fn any_sort_of_fixed_records_continues_under_any_other_resources() {
    let mut finished = 0;
    for (seed, mut rng) in seeds(25) {
        let table = Table::random(&mut rng, 4);
        let sandbox = Sandbox::new().with("f", bytes_of(&table.rows));
        let mut sort = || {
            let sort = Sort::new().schema(table.schema.clone()).threads(rng.usize(1..4));
            sort.memory(64 << rng.u32(10..14)).fan_in(rng.usize(2..20))
        };
        for phase in [Phase::Sorting, Phase::Merging, Phase::Writing] {
            interrupt(&sandbox, "f", &sort(), phase);
        }
        let report = sort().sort_in_place(sandbox.path("f")).unwrap();
        assert!(sandbox.read("f") == bytes_of(&table.sorted(&table.rows)), "seed {seed}");
        assert_eq!((report.records_out, sandbox.list(".").len()), (table.rows.len() as u64, 1));
        finished += usize::from(report.runs_reused.is_some());
    }
    assert!(finished > 5, "{finished}");
}

#[test]
fn decoded_keys_go_on_from_the_middle_of_a_merge() {
    // A number has a decoded key of one length, and text in a code page one that varies.
    for key in ["0:num6", "0:6:nocase:unicode"] {
        let mut records: Vec<String> =
            (0..6000).map(|at| format!("{:06}{at:094}", at * 7919 % 1000)).collect();
        let sandbox = Sandbox::new().with("f", records.concat());
        let sort = tight().schema(Schema::new().record_size(100u64).key(key)).fan_in(3);
        for phase in [Phase::Sorting, Phase::Merging, Phase::Writing] {
            assert!(interrupt(&sandbox, "f", &sort, phase));
        }
        assert!(sort.sort_in_place(sandbox.path("f")).unwrap().merge_passes > 2);
        records.sort();
        assert!(sandbox.read("f") == records.concat().as_bytes(), "{key}");
    }
}

#[test]
fn the_file_stays_the_same_file_and_is_reached_through_a_link() {
    let sandbox = Sandbox::new().with("f", "<<cabd>");
    sandbox.run("chmod 640 f && ln -s f link");
    let facts = || fs::metadata(sandbox.path("f")).map(|it| (it.ino(), it.mode())).unwrap();
    let before = facts();
    sandbox.run("extsort --in-place -R 1 --header 2 --trailer 1 --stats stats link");
    assert_eq!((text(&sandbox.read("f")).as_str(), facts()), ("<<abcd>", before));
    assert_eq!(sandbox.json("stats")["records_out"], 4);
    assert_eq!(sandbox.list("."), ["f", "link", "stats"]);
}

#[test]
fn an_array_keeps_its_header_and_a_long_name_is_no_obstacle() {
    let ((input, expected), name) = (numbers(5000), format!("{}.npy", "n".repeat(250)));
    let sandbox = Sandbox::new().with("in", input).with("sorted", expected);
    sandbox.run(&format!(
        "extsort convert --type u64 in {name} && extsort convert --type u64 sorted sorted.npy"
    ));
    assert!(interrupt(&sandbox, &name, &Sort::new().memory(64 << 10), Phase::Writing));
    sandbox.run(&format!("extsort --in-place {name} && cmp {name} sorted.npy"));
}

#[test]
fn what_was_recognised_in_the_data_holds_when_they_have_moved() {
    // In EBCDIC letters come before digits. The first half of the file is a hole when it resumes.
    let record = |at: usize| [[0xf1, 0xc1, 0x81][at % 3]; 100];
    let mut records: Vec<_> = (0..12_000).map(record).collect();
    let copybook = "       01 R.\n          05 NAME PIC X(100).\n";
    let sandbox = Sandbox::new().with("f", records.concat()).with("r.cpy", copybook);
    let schema = Schema::new().copybook(sandbox.path("r.cpy")).key("NAME:unicode");
    assert!(interrupt(&sandbox, "f", &tight().schema(schema), Phase::Merging));
    sandbox.run("extsort --in-place --strict --copybook r.cpy --key NAME:unicode f");
    records.sort_by(|a, b| b.cmp(a));
    assert!(sandbox.read("f") == records.concat());
}

#[test]
fn a_dry_run_and_a_file_in_order_change_nothing() {
    let sandbox = Sandbox::new().with("f", "ba").with("sorted", "ab").with("empty", "");
    let forecast = text(&sandbox.run("extsort --in-place --dry-run -R 1 f"));
    assert!(forecast.contains("2 records") && sandbox.read("f") == b"ba", "{forecast}");
    sandbox.run(
        "touch -d @1000 sorted && extsort --in-place -R 1 sorted && extsort --in-place -R 1 empty",
    );
    assert_eq!(fs::metadata(sandbox.path("sorted")).unwrap().mtime(), 1000);
    assert_eq!(sandbox.list("."), ["empty", "f", "sorted"]);
}

#[test]
fn what_cannot_be_sorted_in_place_is_left_as_it_was() {
    let sandbox =
        Sandbox::new().with("f", "3 2 1 x ").with("t.csv", "a\nz\ny\n").with("twin", "ba");
    sandbox.run("seq 1000 | head -c 3000 > text");
    sandbox.run("ln twin other && mkfifo pipe && extsort -R 1 f f.gz");
    for (arguments, words) in [
        ("-R 2 --key 0:num2 f", "record 4"),
        ("f", "assumed"),
        ("--type u64 text", "it is text"),
        ("-R 1 twin", "hard links"),
        ("-R 1 pipe", "regular file"),
        ("-R 1 f.gz", "compressed"),
        ("t.csv", "one size"),
        ("-R 2 --unique f", "every record"),
        ("-R 2 --no-sync f", "flushes"),
        ("-R 2 --stats f f", "overwrite"),
        ("-R 2 --stats f.extsort-runs-a f", "overwrite"),
        ("-R 2 missing", "No such file"),
    ] {
        sandbox.refuses(&format!("extsort --in-place {arguments}"), &[words]);
    }
    sandbox.refuses("flock f extsort --in-place -R 2 f", &["another sort"]);
    assert_eq!(sandbox.read("f"), b"3 2 1 x ");
}

#[test]
fn unfinished_work_is_only_ever_finished() {
    let (sandbox, expected) = unfinished();
    let sort = "extsort --in-place --type u64";
    sandbox.refuses(&format!("{sort} --reverse f"), &["other keys", "with --type u64"]);
    sandbox.refuses(&format!("{sort} {WORKING}"), &["name f as before"]);
    for job in [format!("{WORKING} f"), format!("check {WORKING}"), format!("/dev/null {WORKING}")]
    {
        sandbox.refuses(&format!("extsort {job} --type u64"), &["part of an unfinished sort"]);
    }
    sandbox.refuses("extsort check f", &["its sort in place is unfinished"]);
    sandbox.refuses(&format!("flock {WORKING} {sort} f"), &["another sort"]);
    sandbox.write("f", [0; 8]);
    sandbox.refuses(&format!("{sort} f"), &["unfinished sort of an earlier file"]);
    // The runs alone are reason enough.
    sandbox.run(&format!("mv {WORKING} aside"));
    sandbox.refuses(&format!("{sort} f"), &["unfinished sort of an earlier file"]);
    sandbox.run(&format!("rm f && mv aside {WORKING} && {sort} --dry-run f && {sort} f"));
    assert!(sandbox.read("f") == expected && sandbox.list(".") == ["f"]);
}

#[test]
fn a_signal_says_how_to_finish() {
    let (input, expected) = numbers(400_000);
    let sandbox = Sandbox::new().with("f", input);
    let sort = "extsort --in-place --type u64";
    let script = format!(
        "{sort} -S 64K --fan-in 2 f & until [ -e {WORKING} ] || ! kill -0 $!; do :; done; kill $!; wait $!"
    );
    let message = text(&sandbox.exits(143, &script).stderr);
    assert!(message.contains("the same command finishes"), "{message}");
    sandbox.run(&format!("{sort} f"));
    assert!(sandbox.read("f") == expected);
}

#[test]
fn a_state_of_version_1_is_finished() {
    let sandbox = Sandbox::new();
    sandbox.run(concat!("cp '", env!("CARGO_MANIFEST_DIR"), "'/tests/fixtures/in-place-v1/* ."));
    sandbox.run("extsort --in-place -R 500 --header 6 --trailer 7 --key 0:2 --stats stats f");
    let record = |at: usize| format!("{:02}{}", at * 7 % 20, format!("{at:>6}").repeat(83));
    let mut records: Vec<String> = (0..110).map(record).collect();
    records.sort();
    assert!(text(&sandbox.read("f")) == format!("header{}trailer", records.concat()));
    assert_eq!(sandbox.json("stats")["runs_reused"], 4);
}

#[test]
fn statistics_that_cannot_be_written_do_not_hide_the_result() {
    let sandbox = Sandbox::new().with("f", "ba");
    sandbox.refuses("extsort --in-place -R 1 --stats missing/stats f", &["missing"]);
    assert_eq!(sandbox.read("f"), b"ba");
    sandbox.refuses("extsort --in-place -R 1 --stats /dev/full f", &["f is sorted"]);
    assert_eq!(sandbox.read("f"), b"ab");
}

/// Sorts on a file system that `mount` puts on the folder `small`, with 5% of the file's size free.
/// Then it does so again while something else takes all the space that there is.
fn sort_on_a_nearly_full_disk(mount: &str) {
    let input = numbers(1_000_000).0;
    let mut records: Vec<&[u8]> = input.chunks(400).collect();
    records.sort();
    let expected = records.concat();
    let script = format!(
        r#"set -e; trap 'echo "line $LINENO failed" >&2; cat ../message >&2' ERR
        mkdir small; {mount}; cd small; cp ../in f; sync -f .
        free() {{ echo $(($(stat -f -c '%a * %S' .))); }}
        while (($(free) > 400000)); do fallocate -l $((($(free) - 390000) / 2)) ballast$((++n)); done
        sort='extsort --in-place -R 400'
        refuses() {{ ! "${{@:2}}" 2>../message && grep -q -e "$1" ../message; }}
        refuses --in-place extsort -R 400 f out
        refuses 'leave out --memory' $sort -S 1M f
        $sort f; cmp f ../sorted; dd if=../in of=f conv=notrunc,fsync status=none

        $sort f 2>../message & until [ -e {WORKING} ] || ! kill -0 $!; do :; done
        while kill -0 $!; do head -c 1M /dev/zero >>filler || true; done 2>/dev/null
        grep -q 'free some space; the same command finishes' ../message
        rm filler; sync -f .; $sort -S 1G f; cmp f ../sorted; [ "$(echo f*)" = f ]"#
    );
    let sandbox = Sandbox::new().with("in", input).with("sorted", expected).with("script", script);
    sandbox.run("unshare -m bash script");
}

#[test]
#[ignore = "needs the right to make namespaces"]
fn on_tmpfs() {
    sort_on_a_nearly_full_disk("mount -t tmpfs -o size=9M none small");
}

#[test]
#[ignore = "needs root and a loop device"]
fn on_ext4() {
    sort_on_a_nearly_full_disk("mkfs.ext4 -q -b 4096 -m 0 image 20M; mount -o loop image small");
}

#[test]
#[ignore = "needs root, a loop device and mkfs.xfs"]
fn on_xfs() {
    // The image is sparse, and as small as XFS allows.
    sort_on_a_nearly_full_disk(
        "truncate -s 300M image; mkfs.xfs -q image; mount -o loop image small",
    );
}

#[test]
#[ignore = "needs root, a loop device and mkfs.xfs"]
fn what_is_shared_with_a_copy_counts_against_the_free_space() {
    let (input, expected) = numbers(250_000);
    let script = "set -e; mkdir small; truncate -s 300M image; mkfs.xfs -q image
        mount -o loop image small; cd small; cp ../in copy; cp --reflink=always copy f; sync -f .
        fallocate -l $(($(stat -f -c '%a * %S' .) - 1200000)) ballast
        extsort --in-place --type u64 f 2>&1 | grep -q 'shared with another file'; cmp f ../in
        truncate -s 0 ballast; extsort --in-place --type u64 f; cmp f ../sorted; cmp copy ../in";
    let sandbox = Sandbox::new().with("in", input).with("sorted", expected).with("script", script);
    sandbox.run("unshare -m bash script");
}

#[test]
#[ignore = "needs root, a loop device and mkfs.btrfs"]
fn holes_are_not_counted_on_with_btrfs() {
    let script = "set -e; mkdir small; truncate -s 120M image; mkfs.btrfs -q image
        mount -o loop image small; cd small; cp ../in f
        extsort --in-place --type u64 f 2>&1 | grep -q 'frees the middle'; cmp f ../in
        extsort --dry-run --type u64 -S 256K f out";
    let sandbox = Sandbox::new().with("in", numbers(1 << 18).0).with("script", script);
    // The runs and the output take 2 MiB each.
    let forecast = text(&sandbox.run("unshare -m bash script"));
    assert!(forecast.contains("4.0 MiB, with the output"), "{forecast}");
}
