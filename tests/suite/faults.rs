//! Signals, limits and odd outputs. Failures of single operations are tested inside the crate.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Stdio};

use extsort::{ErrorKind, Sort};

use crate::sandbox::{Sandbox, numbers};

/// Starts `script` with every signal at its default action, whatever the tests inherited.
fn start(sandbox: &Sandbox, script: &str) -> Child {
    let mut shell = sandbox.shell(script);
    let restore_signals = || {
        for signal in 1..32 {
            // SAFETY: restoring the default action installs no handler.
            unsafe { libc::signal(signal, libc::SIG_DFL) };
        }
        Ok(())
    };
    // SAFETY: `signal` is safe to call between `fork` and `exec`.
    unsafe { shell.pre_exec(restore_signals) };
    shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Starts a merge, as the command of `wrapper`, and feeds it until some of its parts have hidden
/// names. They get them because it has too few descriptors to keep them open.
fn start_with_drafts(sandbox: &Sandbox, wrapper: &str) -> Child {
    let job = "extsort merge --type u64 -S 64K --no-sync --split 8K - -o 'p{}'";
    let child = start(sandbox, &format!("ulimit -n 16 -c 0; exec {wrapper} {job}"));
    let mut keys = (0..1u64 << 22).flat_map(u64::to_le_bytes);
    while !sandbox.list(".").iter().any(|name| name.starts_with(".extsort-")) {
        let more: Vec<u8> = keys.by_ref().take(1 << 16).collect();
        assert!(!more.is_empty(), "no part got a hidden name");
        child.stdin.as_ref().unwrap().write_all(&more).unwrap();
    }
    child
}

#[test]
fn a_signal_removes_the_drafts_and_ends_the_process() {
    use libc::*;
    for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGVTALRM]
    {
        let sandbox = Sandbox::new().with("p00000", "old");
        let mut child = start_with_drafts(&sandbox, "");
        let _open_pipe = child.stdin.take();
        sandbox.run(&format!("kill -{signal} {}", child.id()));
        assert_eq!(child.wait().unwrap().signal(), Some(signal));
        assert_eq!(sandbox.list("."), ["p00000"], "signal {signal}");
        assert_eq!(sandbox.read("p00000"), b"old");
    }
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs the right to make namespaces"]
fn process_1_exits_with_the_number_of_the_signal() {
    let sandbox = Sandbox::new();
    let mut parent = start_with_drafts(&sandbox, "unshare --pid --fork");
    let _open_pipe = parent.stdin.take();
    sandbox.run(&format!("kill -TERM $(cat /proc/{0}/task/{0}/children)", parent.id()));
    assert_eq!(parent.wait().unwrap().code(), Some(128 + libc::SIGTERM));
    assert!(sandbox.list(".").is_empty());
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let ((input, expected), sandbox) = (numbers(300_000), Sandbox::new());
    let mut child = start(&sandbox, "trap '' HUP; exec extsort - out");
    child.stdin.as_ref().unwrap().write_all(&input).unwrap();
    sandbox.run(&format!("kill -HUP {}", child.id()));
    assert!(child.wait().unwrap().success() && sandbox.read("out") == expected);
}

#[test]
fn a_full_device_or_a_size_limit_is_one_clear_line() {
    let sandbox = Sandbox::new().with("in", numbers(100_000).0).with("out", "old").with("log", "");
    if cfg!(target_os = "linux") {
        sandbox.refuses("extsort -S 64K in /dev/full", &["/dev/full", "No space"]);
    }
    for script in [
        "extsort in out",
        "extsort -S 64K in out",
        "cat in | extsort -S 64K - out",
        "extsort in - > log",
        "extsort show in > log",
    ] {
        sandbox.refuses(&format!("ulimit -f 100; {script}"), &["too large", "ulimit -f"]);
    }
    assert_eq!(sandbox.read("out"), b"old");
}

#[test]
fn sixteen_descriptors_serve_a_thousand_inputs_runs_and_parts() {
    // Each input is in order, for the merge, and holds every thousandth record.
    let record = |key: u32| [&key.to_be_bytes()[..], &[key as u8; 996]].concat();
    let sandbox = Sandbox::new();
    for at in 0..1000 {
        let records: Vec<_> = (at..64_000).step_by(1000).map(record).collect();
        sandbox.write(&format!("i{at:03}"), records.concat());
    }
    let expected = (0..64_000).map(record).collect::<Vec<_>>().concat();
    for job in ["-S 64K", "-S 16M --threads 64", "merge -S 1M"] {
        let options = "-R 1000 --key 0:4 --no-sync --stats stats --split 64000 i* -o 'p{}'";
        let output = sandbox.run(&format!("(ulimit -n 16; extsort {job} {options}) && cat p*"));
        assert!(output == expected, "{job}");
        assert_eq!(
            (sandbox.json("stats")["files"].as_u64(), sandbox.list(".").len()),
            (Some(1000), 2001)
        );
        assert!(job != "-S 64K" || sandbox.json("stats")["runs"].as_u64() >= Some(1000));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_default_budget_respects_an_address_space_limit() {
    let sandbox = Sandbox::new();
    sandbox.run("extsort gen --records 20000000 in && ulimit -v 150000 && extsort --threads 2 --no-sync --stats stats in out && extsort check out");
    assert!(sandbox.json("stats")["temp_bytes"].as_u64() > Some(0));
}

#[test]
#[cfg(target_os = "linux")]
fn peak_memory_keeps_the_budget() {
    let sandbox = Sandbox::new();
    sandbox.run("extsort gen --records 8000000 in && extsort gen --records 4000000 --type text15 - | fold -w 15 > text");
    for job in [
        "in out",
        "- out < <(cat in)",
        "-R 4 --key 1:u16 in out",
        "-R 1000000 in out",
        "--lines text out",
        "--header 4M --trailer 4M in in -o out",
        "--threads 64 -u in out.zst",
    ] {
        let mut child =
            sandbox.shell(&format!("exec extsort -S 16M --no-sync {job}")).spawn().unwrap();
        // `getrusage` would count the peak of this process too, which a child inherits.
        let mut peak = 0;
        while child.try_wait().unwrap().is_none() {
            let status =
                fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            let kib = status.lines().find_map(|line| {
                line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok()
            });
            peak = peak.max(kib.filter(|_| status.starts_with("Name:\textsort")).unwrap_or(0));
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        assert!(
            child.wait().unwrap().success() && (8 << 10..32 << 10).contains(&peak),
            "{job}: {peak} KiB"
        );
    }
}

#[test]
fn an_input_that_changes_while_it_is_read_is_an_error() {
    for new_len in [1000, 900_000] {
        let sandbox = Sandbox::new().with("in", numbers(100_000).0);
        let file = fs::File::options().write(true).open(sandbox.path("in")).unwrap();
        let sort = Sort::new().memory(64 << 10).on_progress(move |progress| {
            if progress.done > 0 {
                file.set_len(new_len).unwrap()
            }
        });
        let error = sort.run([sandbox.path("in")], sandbox.path("out")).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Io && error.to_string().contains("changed while"),
            "{error}"
        );
        assert_eq!(sandbox.list("."), ["in"]);
    }
}

#[test]
fn the_input_is_replaced_only_in_a_stated_layout() {
    let (input, expected) = numbers(1000);
    let sandbox = Sandbox::new().with("in", &input);
    sandbox.run("ln -s in soft && ln in hard && chmod 640 in");
    for name in ["in", "soft", "hard"] {
        sandbox.refuses(&format!("extsort in {name}"), &["--type u64"]);
    }
    sandbox.refuses("extsort --type u64 in - >> in", &["written into this input"]);
    assert!(sandbox.read("in") == input);

    sandbox.run("extsort --type u64 in soft");
    assert!(sandbox.read("in") == expected && sandbox.path("soft").is_symlink());
    assert_eq!(fs::metadata(sandbox.path("in")).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn records_added_to_an_input_are_not_lost_by_replacing_it() {
    let sandbox = Sandbox::new().with("in", "ba");
    let file = fs::File::options().append(true).open(sandbox.path("in")).unwrap();
    let sort = Sort::new().schema(extsort::Schema::new().record_size(1)).on_progress(move |now| {
        if (now.phase, now.done) == (extsort::Phase::Writing, 0) {
            (&file).write_all(b"c").unwrap();
        }
    });
    let error = sort.run([sandbox.path("in")], sandbox.path("in")).unwrap_err();
    assert!(error.to_string().contains("changed") && sandbox.read("in") == b"bac", "{error}");
}

#[test]
fn no_file_of_a_job_destroys_another() {
    let sandbox = Sandbox::new().with("in", [1; 8]).with("out", "").with("schema", "");
    sandbox.run("ln -s new link && mkdir work && cp in work/extsort.runs");
    for job in [
        "- out --stats in < in",
        "in - --stats out > out",
        "in link --stats new",
        "--schema schema in out --stats schema",
        "in - --stats /dev/stdout",
        "in - --stats -",
        "in 'part{}' --split 1K --stats work/../part00007",
    ] {
        sandbox.refuses(&format!("extsort {job}"), &["--stats would overwrite"]);
    }
    sandbox.refuses("extsort --resume work work/extsort.runs out", &["needs this name"]);
    sandbox.refuses("extsort --resume work in work/extsort.checkpoint", &["needs this name"]);
    sandbox.refuses("extsort -R 8 check in", &["put it first"]);
    sandbox.refuses("extsort sort in out", &["leave the word out"]);
    for job in
        ["in /dev/fd/3", "in /dev/fd/4", "gen --records 1 /dev/fd/4", "in out --stats /dev/fd/3"]
    {
        sandbox.refuses(&format!("extsort {job} 3>&- 4>&-"), &["/dev/fd/"]);
    }
    assert_eq!([sandbox.read("in"), sandbox.read("work/extsort.runs")], [[1; 8]; 2]);
}

#[test]
fn what_cannot_fit_is_refused_at_the_start() {
    let sandbox = Sandbox::new().with("in", numbers(100_000).0);
    sandbox.refuses("extsort gen --records 18446744073709551615 out", &["not enough space"]);
    sandbox.refuses("ulimit -f 1000; extsort -S 64K in out", &["of temporary runs", "ulimit -f"]);
}

#[test]
fn streams_are_written_and_never_replaced() {
    let sandbox = Sandbox::new().with("in", "ba").with("log", "first ");
    assert_eq!(sandbox.run("mkfifo fifo; extsort -R 1 in fifo & cat fifo; wait"), b"ab");
    assert!(fs::metadata(sandbox.path("fifo")).unwrap().file_type().is_fifo());
    sandbox.run("extsort -R 1 in /dev/stdout >> log && extsort -R 1 in /dev/fd/5 5>> log");
    assert_eq!(sandbox.read("log"), b"first abab");

    sandbox.run("ln -s new dangling && umask 027 && extsort -R 1 in dangling");
    assert_eq!(fs::metadata(sandbox.path("new")).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
#[cfg(target_os = "linux")]
fn runs_take_their_folders_in_turn_and_memory_gets_a_warning() {
    use crate::sandbox::text;

    let sandbox = Sandbox::new().with("in", numbers(100_000).0);
    let output = sandbox.exits(
        0,
        "cat in | extsort -S 64K -T . -T /dev/shm - out && extsort check out --against in",
    );
    assert!(
        text(&output.stderr).contains("/dev/shm: runs go to a file system in memory")
            || text(&output.stderr).contains(".: runs go")
    );
}
