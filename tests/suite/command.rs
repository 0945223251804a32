//! The command line: its forms, reports and refusals.

use crate::sandbox::{Sandbox, numbers, refused, text};

#[test]
fn the_main_job_sorts_beyond_its_budget_and_reports() {
    let (input, expected) = numbers(400_000);
    let sandbox = Sandbox::new().with("in.bin", &input).with("out.bin", "old");
    let forecast = text(&sandbox.run("extsort --k 3 -S 1M --fan-in 4 --dry-run in.bin out.bin"));
    assert_eq!(sandbox.read("out.bin"), b"old");

    let output = sandbox.exits(0, "extsort --k 3 -S 1M --fan-in 4 --stats stats in.bin out.bin");
    assert!(
        output.stderr.is_empty()
            && sandbox.read("out.bin") == expected
            && sandbox.read("in.bin") == input
    );
    assert_eq!(sandbox.list("."), ["in.bin", "out.bin", "stats"]);
    let stats = sandbox.json("stats");
    assert!(
        stats["records_out"] == 400_000
            && stats["k"] == 3
            && stats["merge_passes"].as_u64() > Some(1)
    );
    assert!(
        forecast.contains(&format!(
            "runs          {}\nmerge passes  {}\n",
            stats["runs"], stats["merge_passes"]
        )),
        "{forecast}{stats}"
    );
}

#[test]
fn an_input_that_fits_needs_no_temporary_file() {
    let sandbox = Sandbox::new().with("in", numbers(600_000).0);
    for script in [
        "extsort -S 8M --stats stats in out",
        "cat in | extsort -S 8M --stats stats - out",
        "cat in | extsort -S 8M --threads 1 --stats stats - out",
    ] {
        sandbox.run(script);
        assert_eq!(sandbox.json("stats")["temp_bytes"], 0, "{script}");
    }
    assert_eq!(sandbox.json("stats")["runs"], 1);
}

#[test]
fn the_paper_kernel_reports_its_comparisons() {
    let sandbox = Sandbox::new();
    sandbox.run("extsort gen --records 1000 --pattern sorted - | extsort --kernel paper --k 2 --threads 1 --stats stats - out");
    assert_eq!(sandbox.json("stats")["comparisons"], 30186);
}

#[test]
fn mistakes_are_refused_with_a_remedy() {
    for (options, word) in [
        ("--k 17", "1 to 16"),
        ("-k 3", "--key"),
        ("-k2,2n", "--k K"),
        ("-S lots", "256M"),
        ("-S 10", "64K"),
        ("--fan-in 1", "--fan-in 2"),
        ("--threads 0", "--threads is 0"),
        ("-T nowhere", "nowhere"),
        ("--type u64 -R 8", "give one"),
        ("--type flaot32", "unknown type"),
        ("--stats in", "overwrite"),
        ("--stats absent/stats", "absent: "),
        ("extra", "name the output with -o"),
    ] {
        refused(options, [1; 16], &[word]);
    }
    let sandbox = Sandbox::new().with("in", [1; 17]).with("text", "b\na\n");
    sandbox.refuses("extsort in out", &["in: record 3", "only 1 of its 8"]);
    sandbox.refuses("extsort missing out", &["missing", "No such file"]);
    sandbox.refuses("extsort . out", &["directory"]);
    sandbox.refuses("extsort -R 1 in absent/out", &["absent: ", "No such file"]);
    sandbox.refuses("extsort merge -R 1 in text", &["name the output with -o"]);
    sandbox.refuses("extsort text out", &["--lines"]);
}

#[test]
fn check_tells_order_from_loss() {
    let sandbox = Sandbox::new()
        .with("in", "cab")
        .with("good", "abc")
        .with("lossy", "abb")
        .with("short", "ab");
    sandbox.run("extsort check -R 1 good --against in --stats stats");
    assert_eq!(
        sandbox.json("stats")["checksum"],
        format!("{:x}", 0xe8b7_be43_u64 + 0x71be_eff9 + 0x06b9_df6f)
    );
    assert!(
        text(&sandbox.exits(1, "extsort check -R 1 in").stderr)
            .contains("in: record 2: out of order")
    );
    assert!(
        text(&sandbox.exits(1, "extsort check -R 1 lossy --against in").stderr)
            .contains("not the same")
    );
    assert!(
        text(&sandbox.exits(1, "extsort check -R 1 short --against in").stderr)
            .contains("2 records")
    );
}

#[test]
fn merge_verifies_its_inputs_even_past_a_limit() {
    let sandbox =
        Sandbox::new().with("a", "ac").with("b", [vec![b'b'; 300_000], vec![b'a']].concat());
    sandbox.refuses(
        "extsort merge -R 1 -S 64K --limit 2 a b -o out",
        &["b: record 300001: out of order"],
    );
}

#[test]
fn gen_makes_each_type_in_its_own_order() {
    let sandbox = Sandbox::new();
    for layout in [
        "--type u8",
        "--type i24be",
        "--type f16",
        "--type f64",
        "--type ibm32",
        "--type packed3",
        "--type zoned5",
        "--type num6",
        "--type text20",
        "-R 3",
        "-R 100",
    ] {
        sandbox.run(&format!(
            "extsort gen --records 3000 --pattern sorted {layout} up && extsort check {layout} up"
        ));
        sandbox.run(&format!("extsort gen --records 3000 --pattern reversed {layout} down && extsort check {layout} -r down --against up"));
        sandbox
            .exits(1, &format!("extsort gen --records 3000 {layout} - | extsort check {layout} -"));
    }
    assert_ne!(
        sandbox.run("extsort gen --records 1 --seed 1 -"),
        sandbox.run("extsort gen --records 1 --seed 2 -")
    );
}

#[test]
fn verbosity_is_as_asked() {
    let sandbox = Sandbox::new().with("in", "b\n\na\n");
    let said = |options: &str| {
        text(&sandbox.exits(0, &format!("extsort --lines {options} in out")).stderr)
    };
    assert_eq!(said(""), "extsort: warning: left out 1 empty line\n");
    assert_eq!(said("-q"), "");
    assert!(said("-v").contains("lines: 2 records"));
    assert!(said("--progress always").contains("sorting"));
}

#[test]
fn the_demo_checks_its_result_and_tidies_up() {
    let sandbox = Sandbox::new();
    assert!(
        text(&sandbox.run("extsort demo -S 1M"))
            .contains("1048576 records in order, the same records")
    );
    assert!(sandbox.list(".").is_empty());
}
