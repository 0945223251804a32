//! The help, the manual page and the completions.

use crate::sandbox::{Sandbox, text};

#[test]
fn the_short_help_fits_a_screen_and_opens_with_examples() {
    for command in ["", "merge", "check", "show", "group", "convert", "find", "join"] {
        let help = text(&Sandbox::new().run(&format!("extsort {command} -h")));
        let lines: Vec<_> = help.lines().collect();
        assert!(lines.len() < 24 && lines.iter().all(|line| line.len() <= 80), "{help}");
        let examples = lines[2..].iter().take_while(|line| line.starts_with("  extsort "));
        assert!(examples.count() >= if command.is_empty() { 3 } else { 1 }, "{help}");
    }
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.exits(2, "extsort").stderr, sandbox.run("extsort -h"));
}

#[test]
fn the_long_help_lists_only_what_a_command_takes() {
    for (command, taken, other) in [
        ("", "--fan-in", "--mean"),
        ("group", "--mean", "--select"),
        ("check", "--against", "--to"),
    ] {
        let help = text(&Sandbox::new().run(&format!("extsort {command} --help")));
        let lists = |flag| help.contains(&format!("  {flag} <"));
        assert!(lists(taken) && !lists(other), "{help}");
    }
}

#[test]
fn the_manual_page_has_its_sections_and_describes_every_option() {
    let manual = text(&Sandbox::new().run("extsort man")).replace(['\\', '"'], "");
    for title in [
        "DESCRIPTION",
        "EXAMPLES",
        "EXTSORT CHECK",
        "FIELDS",
        "EXPRESSIONS",
        "EXIT STATUS",
        "ENVIRONMENT",
    ] {
        assert!(manual.contains(&format!("\n.SH {title}\n")), "{title}");
    }
    assert!(manual.contains("\nMake a file of test data.\n"), "gen shares no option");
    for flag in ["--compress-temp", "--against", "--seed", "--dry-run", "--quiet", "--right-key"] {
        let entry = manual.split("\n.TP\n").find(|it| it.lines().next().unwrap().contains(flag));
        let description = entry.and_then(|entry| entry.lines().nth(1)).unwrap_or_default();
        assert!(description.starts_with(char::is_uppercase), "{flag}: {entry:?}");
    }
}

#[test]
fn every_example_of_the_help_runs() {
    let sandbox = Sandbox::new()
        .with_copybook(&["05 SHOP PIC X(4)"])
        .with("sales.dat", "OSLOBERN")
        .with("sorted.txt", "    1042 one\n")
        .with("shops.csv", "id,town\nNY,New York\n")
        .with("sales.csv", "shop,amount\nNY,2\n")
        .with("in.csv", "price\n2\n");
    sandbox.run("mv r.cpy sales.cpy && extsort gen --records 9 -R 100 --pattern sorted in.bin");
    sandbox.run("cp in.bin monday.bin && cp in.bin tuesday.bin");
    for command in ["", "merge", "check", "show", "group", "convert", "find", "join"] {
        let help = text(&sandbox.run(&format!("extsort {command} -h")));
        for example in help.lines().filter(|line| line.starts_with("  extsort ")) {
            assert_eq!(text(&sandbox.exits(0, example).stderr), "", "{example}");
        }
    }
}

#[test]
fn completions_know_the_options_of_each_command() {
    let script = text(&Sandbox::new().run("extsort completions bash"));
    assert!(script.contains("--compress-temp") && script.contains("--against"));
}
