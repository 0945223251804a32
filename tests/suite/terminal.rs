//! Progress as a terminal shows it.

use std::fs::File;
use std::io::Read;
use std::os::fd::FromRawFd;
use std::process::{Child, Stdio};
use std::ptr::{null, null_mut};

use crate::sandbox::{Sandbox, numbers, text};

/// Starts `script` with its standard error on a terminal, whose screen it returns.
fn start(sandbox: &Sandbox, script: &str, columns: u16) -> (Child, File) {
    let (mut screen, mut terminal) = (0, 0);
    let size = libc::winsize { ws_row: 24, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: the pointers are valid or null, and nothing else owns the two new descriptors.
    let [screen, terminal] = unsafe {
        assert_eq!(libc::openpty(&mut screen, &mut terminal, null_mut(), null(), &size), 0);
        [screen, terminal].map(|descriptor| File::from_raw_fd(descriptor))
    };
    // The copies are closed on exec, so the children of other tests do not keep the terminal open.
    let [screen, terminal] = [screen, terminal].map(|file| file.try_clone().unwrap());
    let mut shell = sandbox.shell(script);
    shell.env("TERM", "xterm").stdin(Stdio::piped()).stderr(terminal);
    (shell.spawn().unwrap(), screen)
}

/// Each state of the bar, in the order in which they were drawn.
fn bars(drawn: &[u8]) -> Vec<String> {
    let drawn = text(drawn).replace("\x1b[2K", "");
    let is_bar = |line: &&str| line.starts_with(['|', '/', '-', '\\']);
    drawn.split(['\r', '\n']).filter(is_bar).map(|line| line.trim_end().into()).collect()
}

fn bars_of(script: &str, columns: u16) -> Vec<String> {
    let (random, sorted) = numbers(10_000);
    let sandbox = Sandbox::new().with("in", random).with("sorted", sorted);
    let (mut child, mut screen) = start(&sandbox, script, columns);
    let mut drawn = Vec::new();
    // Reading a terminal fails once its last writer is gone.
    let _ = screen.read_to_end(&mut drawn);
    assert!(child.wait().unwrap().success(), "{script}: {}", text(&drawn));
    bars(&drawn)
}

#[test]
fn each_job_has_a_bar_as_wide_as_the_terminal() {
    for (job, phase) in [
        ("in out", "sorting"),
        ("--type u64 --in-place in", "reading"),
        ("merge sorted sorted -o out", "writing"),
        ("check sorted", "reading"),
        ("group --key value --count in out", "sorting"),
        ("convert in out", "writing"),
        ("join in sorted -o out", "sorting"),
        ("gen --records 300000 out", "writing"),
    ] {
        for columns in [60, 200] {
            let bars = bars_of(&format!("extsort {job}"), columns);
            assert!(bars.iter().any(|bar| bar.contains(phase)), "{job}: {bars:?}");
            assert_eq!(bars.iter().map(String::len).max(), Some(columns.into()), "{job}: {bars:?}");
        }
    }
}

#[test]
fn the_bar_makes_way_for_records_on_a_pipe() {
    let bars = bars_of("extsort in - | cat >out", 60);
    assert!(!bars.is_empty() && bars.iter().all(|bar| bar.contains("sorting")), "{bars:?}");
    assert_eq!(bars_of("extsort convert in - | cat >out", 60), [""; 0]);
}

/// The job waits here for a reader of its figures, as it otherwise would for a slow disk.
#[test]
fn the_bar_keeps_moving_once_the_last_record_is_written() {
    let sandbox = Sandbox::new().with("in", numbers(10_000).0);
    let script = "mkfifo stats; extsort -S 64K --limit 5 --stats stats in out & read; cat stats >copy; wait $!";
    let (mut child, mut screen) = start(&sandbox, script, 60);
    let (mut drawn, mut buffer) = (Vec::new(), [0; 4096]);
    let has_turned = |bars: Vec<String>| {
        ["|", "/", "-"].iter().all(|it| bars.contains(&format!("{it} finishing the output")))
    };
    while !has_turned(bars(&drawn)) && drawn.len() < 50_000 {
        let len = screen.read(&mut buffer).unwrap();
        drawn.extend(&buffer[..len]);
    }
    drop(child.stdin.take());
    assert!(child.wait().unwrap().success() && has_turned(bars(&drawn)), "{}", text(&drawn));
}
