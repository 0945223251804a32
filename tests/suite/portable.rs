//! The promises that hold on every platform. These tests need no shell, so they run on Windows too.

use std::fs;
use std::io::{Read, Write};
use std::process::{Child, Command, Output, Stdio};

use crate::sandbox::{Sandbox, numbers, text};

/// Starts the command with pipes for all three streams. `arguments` are separated by blanks.
fn start(sandbox: &Sandbox, arguments: &str) -> Child {
    // On Unix the shell finds the command, so that an emulator can stand in for it.
    let mut command = if cfg!(unix) {
        sandbox.shell(&format!("exec extsort {arguments}"))
    } else {
        let mut command = Command::new(env!("CARGO_BIN_EXE_extsort"));
        command.args(arguments.split(' ')).current_dir(sandbox.path(""));
        command
    };
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn exits(status: i32, sandbox: &Sandbox, arguments: &str) -> Output {
    let output = start(sandbox, arguments).wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{arguments}: {}", text(&output.stderr));
    output
}

fn refuses(sandbox: &Sandbox, arguments: &str, words: &str) {
    let before = sandbox.list(".");
    let message = text(&exits(2, sandbox, arguments).stderr);
    assert!(message.contains(words), "{arguments}: {message}");
    assert_eq!(sandbox.list("."), before, "{arguments}");
}

#[test]
fn pipes_carry_every_byte_unchanged() {
    let (sandbox, (input, expected)) = (Sandbox::new(), numbers(100_000));
    assert!([b'\r', b'\n', 0x1a].iter().all(|byte| input.contains(byte)));
    let mut child = start(&sandbox, "--type u64 -S 64K - -");
    child.stdin.take().unwrap().write_all(&input).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stdout == expected, "{}", text(&output.stderr));
    assert!(sandbox.list(".").is_empty());
}

#[test]
fn the_input_may_be_the_output() {
    let (input, expected) = numbers(100_000);
    for memory in ["64K", "64M"] {
        let sandbox = Sandbox::new().with("in", &input);
        refuses(&sandbox, "in ./in", "--type u64");
        exits(0, &sandbox, &format!("--type u64 -S {memory} in ./in"));
        assert!(sandbox.read("in") == expected);
        exits(0, &sandbox, "merge --type u64 in in -o in");
        assert_eq!((sandbox.read("in").len(), sandbox.list(".").len()), (2 * input.len(), 1));
    }
}

#[test]
#[cfg(any(target_os = "linux", windows))]
fn a_kill_leaves_the_old_output_and_nothing_else() {
    let sandbox = Sandbox::new().with("out", "old");
    let mut child = start(&sandbox, "-S 64K - out");
    // This is more than the budget and the pipe hold, so runs exist when the write returns.
    child.stdin.as_ref().unwrap().write_all(&numbers(300_000).0).unwrap();
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success());
    assert_eq!((sandbox.list("."), sandbox.read("out")), (vec!["out".into()], b"old".into()));
}

#[test]
fn an_error_ends_the_job_while_its_input_pipe_stays_open() {
    let sandbox = Sandbox::new();
    let mut child = start(&sandbox, "-S 1M -R 30000 --key 0:num1 - out");
    // This is more than the sample that is awaited first, and ends inside the third record.
    let mut records = [b'1'; 70_000];
    records[30_000] = b'x';
    let mut pipe = child.stdin.take().unwrap();
    pipe.write_all(&records).unwrap();
    let Output { status, stderr, .. } = child.wait_with_output().unwrap();
    assert!(status.code() == Some(2) && text(&stderr).contains("record 2"), "{}", text(&stderr));
    assert!(sandbox.list(".").is_empty());
}

#[test]
fn a_closed_pipe_ends_the_process_silently() {
    let (input, expected) = numbers(500_000);
    let sandbox = Sandbox::new().with("in", input);
    let (mut child, mut first) = (start(&sandbox, "-S 1M in -"), [0; 8]);
    child.stdout.take().unwrap().read_exact(&mut first).unwrap();
    let Output { status, stderr, .. } = child.wait_with_output().unwrap();
    assert_eq!((&first[..], &*text(&stderr)), (&expected[..8], ""));
    #[cfg(unix)]
    assert_eq!(std::os::unix::process::ExitStatusExt::signal(&status), Some(libc::SIGPIPE));
    #[cfg(windows)]
    assert_eq!(status.code(), Some(141));
}

#[test]
fn wildcards_name_the_inputs_in_order() {
    let sandbox = Sandbox::new().with("b[1].dat", "1b").with("a.dat", "1a").with("c.txt", "1c");
    sandbox.write(".hidden.dat", "1h");
    assert_eq!(exits(0, &sandbox, "-R 2 --key 0:u8 *.dat -o -").stdout, b"1a1b");
    refuses(&sandbox, "-R 2 *.none -o out", "*.none");
}

#[test]
fn new_parts_take_the_place_of_all_the_old() {
    let sandbox = Sandbox::new().with("in", "edcba").with("fewer", "yx");
    exits(0, &sandbox, "-R 1 --split 1 in p{}");
    assert_eq!(sandbox.read("p00004"), b"e");
    exits(0, &sandbox, "-R 1 --split 1 fewer p{}");
    assert_eq!(sandbox.list("."), ["fewer", "in", "p00000", "p00001"]);
    assert_eq!([sandbox.read("p00000"), sandbox.read("p00001")], [b"x", b"y"]);
}

#[test]
fn devices_folders_and_clashes_are_told_from_files() {
    let sandbox = Sandbox::new().with("in", "ba");
    fs::create_dir(sandbox.path("folder")).unwrap();
    exits(0, &sandbox, if cfg!(windows) { "-R 1 in NUL" } else { "-R 1 in /dev/null" });
    refuses(&sandbox, "-R 1 in folder", "name a file");
    refuses(&sandbox, "-R 1 folder out", "name a file");
    refuses(&sandbox, "-R 1 in absent/out", "check the path");
    refuses(&sandbox, "-R 1 in out --stats ./in", "would overwrite");
    refuses(&sandbox, "-R 1 in - --stats -", "would overwrite");
    assert!(text(&exits(0, &sandbox, "-R 1 in out --stats -").stdout).contains("records_in"));
    assert_eq!(sandbox.list("."), ["folder", "in", "out"]);
}

#[test]
fn a_finished_sort_removes_its_checkpoint_and_the_demo_its_files() {
    let (input, expected) = numbers(50_000);
    let sandbox = Sandbox::new().with("in", input);
    exits(0, &sandbox, "-S 64K --resume work in out");
    assert!(sandbox.read("out") == expected && sandbox.list("work").is_empty());
    exits(0, &sandbox, "demo -S 64K -T work");
    assert!(sandbox.list("work").is_empty());
}

#[test]
#[cfg(windows)]
fn a_file_that_is_read_only_or_held_open_is_refused_at_the_start() {
    use std::os::windows::fs::OpenOptionsExt;
    const SHARE_READ_AND_WRITE: u32 = 3;

    let sandbox = Sandbox::new().with("in", "ba").with("out", "old");
    let mut options = fs::File::options();
    let held = options.read(true).share_mode(SHARE_READ_AND_WRITE).open(sandbox.path("out"));
    refuses(&sandbox, "-R 1 in out", "another program has it open");

    let mut permissions = held.unwrap().metadata().unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(sandbox.path("out"), permissions).unwrap();
    refuses(&sandbox, "-R 1 in out", "check the permissions");
    assert_eq!(sandbox.read("out"), b"old");
}
