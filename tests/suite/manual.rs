//! The examples of the manual. In a `console` block, each `$` line is run and must print the lines
//! that follow it. The examples of one page share a folder.
//!
//! An example that shows an error must exit with status 2, or with 1 if that is what `check` found.
//! Every other must succeed, in each command of a pipeline.

use std::fs;
use std::path::Path;

use crate::sandbox::{Sandbox, numbers, text};

fn status_shown(command: &str, output: &[&str]) -> i32 {
    let is_summary = |line: &str| line.ends_with(" s") || line.contains(", checksum ");
    let mut messages = output.iter().filter_map(|line| line.strip_prefix("extsort: "));
    match messages.find(|line| !line.starts_with("warning: ") && !is_summary(line)) {
        None => 0,
        Some(line) if command.contains("extsort check") && is_finding(line) => 1,
        Some(_) => 2,
    }
}

fn is_finding(message: &str) -> bool {
    ["out of order", "the input has", "not the same"].iter().any(|it| message.contains(it))
}

#[test]
fn every_example_prints_what_it_shows() {
    let mut examples = 0;
    for page in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs")).unwrap() {
        let (page, sandbox) = (fs::read_to_string(page.unwrap().path()).unwrap(), Sandbox::new());
        let blocks =
            page.split("```console").skip(1).map(|block| block.split_once("```").unwrap().0);
        for example in blocks.flat_map(|block| block.trim_end().split("\n$ ").skip(1)) {
            // As in a shell, `>` continues the command.
            let (first, rest) = example.split_once('\n').unwrap_or((example, ""));
            let more: Vec<&str> = rest.lines().map_while(|line| line.strip_prefix("> ")).collect();
            let expected: Vec<&str> = rest.lines().skip(more.len()).collect();
            let script = format!("exec 2>&1; set -eo pipefail\n{first}\n{}", more.join("\n"));
            let output = sandbox.shell(&script).output().unwrap();
            assert_eq!(text(&output.stdout).trim_end(), expected.join("\n"), "{first}");
            assert_eq!(output.status.code(), Some(status_shown(first, &expected)), "{first}");
            examples += 1;
        }
    }
    assert!(examples > 30, "only {examples} examples were found");
}

#[test]
fn every_entry_of_the_stats_is_described() {
    let usage = include_str!("../../docs/usage.md");
    let sandbox = Sandbox::new().with("in", numbers(20_000).0);
    sandbox.run("extsort -S 64K --kernel paper --resume runs --stats sort in out");
    sandbox.run("extsort --rejects bad --stats rejecting in out");
    sandbox.exits(1, "extsort check --stats check in --against out");
    for stats in ["sort", "rejecting", "check"] {
        for entry in sandbox.json(stats).as_object().unwrap().keys() {
            assert!(usage.contains(&format!(" `{entry}`")), "{entry}");
        }
    }
}
