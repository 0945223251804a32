//! `--resume`.

use std::fs;
use std::io::Read;
use std::process::Stdio;
use std::time::{Duration, UNIX_EPOCH};

use extsort::{Cancel, Phase, Progress, Report, Schema, Sort};

use crate::model::{Table, bytes_of, random_resources, seeds};
use crate::prefixed::file;
use crate::sandbox::{Sandbox, numbers, text};

/// Writes the input with a fixed time, which a checkpoint takes as part of its identity.
fn with_input(sandbox: Sandbox, bytes: &[u8]) -> Sandbox {
    sandbox.write("in", bytes);
    let file = fs::File::options().write(true).open(sandbox.path("in")).unwrap();
    file.set_modified(UNIX_EPOCH + Duration::from_secs(1_700_000_000)).unwrap();
    sandbox
}

/// Stops `sort` once it has read `len` bytes, or when it starts to write.
fn interrupt(sandbox: &Sandbox, sort: &Sort, len: u64) {
    stop_when(sandbox, sort, move |progress| {
        progress.done >= len || progress.phase == Phase::Writing
    });
}

fn stop_when(
    sandbox: &Sandbox,
    sort: &Sort,
    is_time: impl Fn(&Progress) -> bool + Send + Sync + 'static,
) {
    let cancel = Cancel::new();
    let sort = sort.clone().resume(sandbox.path("work")).cancel_with(&cancel);
    let stop = move |progress: &Progress| {
        if is_time(progress) {
            cancel.cancel()
        }
    };
    sort.on_progress(stop).run([sandbox.path("in")], sandbox.path("out")).unwrap_err();
}

fn finish(sandbox: &Sandbox, sort: &Sort, expected: &[u8]) -> Report {
    let report = sort
        .clone()
        .resume(sandbox.path("work"))
        .run([sandbox.path("in")], sandbox.path("out"))
        .unwrap();
    assert!(sandbox.read("out") == expected);
    assert!(!sandbox.list("work").iter().any(|name| name.starts_with("extsort")));
    report
}

fn tight() -> Sort {
    Sort::new().memory(64 << 10).threads(2)
}

#[test]
fn any_sort_continues_under_any_other_resources() {
    let mut reused = 0;
    for (seed, mut rng) in seeds(40) {
        let table = Table::random(&mut rng, 4);
        let input = bytes_of(&table.rows);
        let sandbox = with_input(Sandbox::new(), &input);
        for _ in 0..2 {
            interrupt(
                &sandbox,
                &random_resources(&mut rng).schema(table.schema.clone()),
                rng.u64(..=2 * input.len() as u64),
            );
        }
        let report = finish(
            &sandbox,
            &random_resources(&mut rng).schema(table.schema.clone()),
            &bytes_of(&table.sorted(&table.rows)),
        );
        assert_eq!(report.records_in, table.rows.len() as u64, "seed {seed}");
        reused += report.runs_reused.unwrap();
    }
    assert!(reused > 50, "{reused}");
}

#[test]
fn rows_and_records_with_a_length_continue_too() {
    let mut keys: Vec<String> = (0..12_000).map(|at| format!("{:05}", at * 7 % 12_000)).collect();
    let files = |keys: &[String]| {
        let rows: String = keys.iter().map(|key| format!("x{key},\"two\nlines\"\n\n")).collect();
        let bodies: Vec<Vec<u8>> = keys.iter().map(|key| key.clone().into()).collect();
        [format!("k,v\n{rows}").into(), file("rdw", &bodies, 0), file("bdw", &bodies, 94)]
    };
    let inputs: [Vec<u8>; 3] = files(&keys);
    keys.sort();
    let mut outputs = files(&keys);
    outputs[0] = text(&outputs[0]).replace("\n\n", "\n").into();
    let schemas = [Schema::new().csv(), Schema::new().framing("rdw"), Schema::new().framing("bdw")];
    for ((schema, input), expected) in schemas.into_iter().zip(inputs).zip(outputs) {
        let (sandbox, sort) = (with_input(Sandbox::new(), &input), tight().schema(schema));
        interrupt(&sandbox, &sort, input.len() as u64 * 9 / 10);
        assert!(finish(&sandbox, &sort.memory(100 << 10), &expected).runs_reused > Some(0));
    }
}

#[test]
fn damage_anywhere_costs_only_the_runs_that_it_touches() {
    let (input, expected) = numbers(20_000);
    for (name, eighths) in ["extsort.runs", "extsort.checkpoint"]
        .into_iter()
        .flat_map(|name| (1..8).map(move |eighths| (name, eighths)))
    {
        let sandbox = with_input(Sandbox::new(), &input);
        stop_when(&sandbox, &tight(), |progress| progress.phase != Phase::Sorting);
        sandbox.write("work/mine", "not the sort's");
        let mut bytes = sandbox.read(&format!("work/{name}"));
        let at = (bytes.len() * eighths / 8..).find(|at| bytes[*at] != 0).unwrap();
        bytes[at] ^= 4;
        sandbox.write(&format!("work/{name}"), bytes);

        let report = finish(&sandbox, &tight(), &expected);
        assert!(
            (1..=2).contains(&(report.runs - report.runs_reused.unwrap()))
                && report.warnings[0].contains("damaged"),
            "{report:?}"
        );
        assert_eq!(sandbox.list("work"), ["mine"]);
    }
}

#[test]
fn finished_merge_passes_are_kept_and_a_damaged_one_falls_back_on_its_sources() {
    let ((input, expected), sort) = (numbers(20_000), tight().fan_in(2));
    let stopped_before_the_last_pass = || {
        let sandbox = with_input(Sandbox::new(), &input);
        interrupt(&sandbox, &sort, u64::MAX);
        sandbox
    };
    let report = finish(&stopped_before_the_last_pass(), &sort, &expected);
    assert_eq!((report.runs_reused, report.temp_bytes), (Some(2), 0));
    assert!(report.merge_passes > 2 && report.warnings.is_empty(), "{report:?}");

    let sandbox = stopped_before_the_last_pass();
    let runs = sandbox.read("work/extsort.runs");
    sandbox.write("work/extsort.runs", &runs[..runs.len() - 20_000]);
    let report = finish(&sandbox, &sort, &expected);
    assert_eq!((report.runs, report.runs_reused), (3, Some(3)));
    assert!(report.warnings[0].contains("redoing 1 run"), "{report:?}");

    // Whichever line is lost, no record is lost or doubled.
    let list = String::from_utf8(stopped_before_the_last_pass().read("work/extsort.checkpoint"));
    for lost in 1..list.unwrap().lines().count() {
        let sandbox = stopped_before_the_last_pass();
        sandbox.run(&format!("sed -i {}d work/extsort.checkpoint", lost + 1));
        assert!(finish(&sandbox, &sort, &expected).runs_reused > Some(1));
    }
}

#[test]
fn a_change_of_input_or_keys_starts_afresh_and_says_so() {
    let (input, ascending) = numbers(20_000);
    let descending: Vec<u8> = ascending.rchunks(8).flatten().copied().collect();
    let reversed = tight().schema(Schema::new().reverse());
    // The same size and time, so that only the contents can tell.
    let mut swapped = input.clone();
    swapped[100_000..].rotate_left(8);
    for (new_input, sort, expected) in
        [(&swapped, &tight(), &ascending), (&input, &reversed, &descending)]
    {
        let sandbox = with_input(Sandbox::new(), &input);
        interrupt(&sandbox, &tight(), u64::MAX);
        let report = finish(&with_input(sandbox, new_input), sort, expected);
        assert!(
            report.runs_reused == Some(0)
                && report.records_in == 20_000
                && report.warnings[0].contains("afresh"),
            "{report:?}"
        );
    }
}

#[test]
fn a_folder_serves_one_sort_and_survives_a_kill() {
    let (input, expected) = numbers(500_000);
    let sandbox = Sandbox::new().with("in", input);
    let mut first = sandbox
        .shell("exec extsort -S 1M --resume work in -")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    first.stdout.as_mut().unwrap().read_exact(&mut [0; 8]).unwrap();
    sandbox.refuses("extsort --resume work in out", &["another sort"]);
    first.kill().unwrap();
    first.wait().unwrap();

    let report = finish(&sandbox, &Sort::new(), &expected);
    assert_eq!((report.runs_reused, report.temp_bytes), (Some(report.runs), 0));
    sandbox.refuses("cat in | extsort --resume work - out", &["standard input", "regular file"]);
}

/// Finishes the sort that the checkpoint in the folder `fixture` belongs to.
fn finish_from(fixture: &str) -> Report {
    let input: String =
        (0..3000).map(|at| format!("{:>4} {}\n", at * 7919 % 1000, at % 10)).collect();
    let sandbox = with_input(Sandbox::new(), input.as_bytes());
    let sort = Sort::new().schema(Schema::new().lines().key("1-4:num:desc")).filter("6-6:num > 0");
    sandbox.run(&format!("cp -r '{}/tests/fixtures/{fixture}' work", env!("CARGO_MANIFEST_DIR")));

    let mut lines: Vec<&str> =
        input.split_inclusive('\n').filter(|line| !line.ends_with("0\n")).collect();
    lines.sort_by_key(|line| std::cmp::Reverse(&line[..4]));
    let report = finish(&sandbox, &sort, lines.concat().as_bytes());
    assert!(
        report.runs > 1 && report.runs_reused == Some(report.runs) && report.warnings.is_empty(),
        "{report:?}"
    );
    report
}

#[test]
fn a_checkpoint_of_version_1_opens() {
    finish_from("checkpoint-v1");
}

#[test]
fn a_checkpoint_of_version_2_opens_with_its_merged_runs() {
    let report = finish_from("checkpoint-v2");
    assert!(report.merge_passes > 1 && report.temp_bytes == 0, "{report:?}");
}
