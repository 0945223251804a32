//! Wrong command lines, as a new user would write them.

use crate::sandbox::{Sandbox, sorted};

fn are_refused(mistakes: &[(&str, &str)]) {
    let sandbox = Sandbox::new().with("in", "b\na\n").with("a.cpy", "       01 A PIC X.\n");
    for (line, remedy) in mistakes {
        sandbox.refuses(&format!("extsort {line}"), &[remedy]);
    }
}

#[test]
fn a_wrong_command_names_the_right_one() {
    are_refused(&[
        ("chek in", "did you mean check?"),
        ("chek in --against in", "did you mean check?"),
        ("head in", "did you mean show?"),
        ("sort in out", "leave the word out"),
        ("-S 1M check in", "put it first"),
        ("--against in in out", "an option of extsort check"),
        ("--lines --count in out", "an option of group"),
        ("check -u in", "check does not take --unique"),
        ("convert --lines --key 1-1 in out", "it keeps the input's order"),
        ("check in in", "put --against before"),
        ("show in out.csv", "run extsort convert"),
    ]);
}

#[test]
fn a_file_may_be_named_almost_like_a_command() {
    assert_eq!(Sandbox::new().with("chek", "b\na\n").run("extsort chek - --lines"), b"a\nb\n");
}

#[test]
fn flags_of_gnu_sort_work_or_name_ours() {
    let gnu = "--parallel=2 --buffer-size=1M --temporary-directory=. --batch-size=4 --stable";
    assert_eq!(sorted(&format!("--lines {gnu} --reverse --unique"), "a\nb\na\n"), b"b\na\n");
    are_refused(&[
        ("--lines -rn in out", "add :num to a key"),
        ("--lines -f in out", "add :nocase to a key"),
        ("--lines --check=quiet in", "run extsort check"),
        ("--lines -m in in", "run extsort merge"),
        ("-t, -k2,2n in out", "--key col2:num"),
        ("--lines -V in out", "no option -V"),
        ("--lines --compress-program=gzip in out", "--compress-temp zstd"),
    ]);
}

#[test]
fn a_wrong_flag_or_value_has_a_remedy() {
    are_refused(&[
        ("--record_size 2 in out", "did you mean --record-size?"),
        ("--mem 1G in out", "did you mean --memory?"),
        ("--desc in out", "give -r"),
        ("--threads two in out", "--threads: 'two' is not a whole number"),
        ("--k 4294967299 in out", "--k: 4294967299 is out of range"),
        ("--format csv in out", "--to names the output's format"),
        ("--field 1-2 in out", "write NAME=FIELD"),
        ("--lines --key 13,8,ZD,D in out", "write 13-20:zoned:desc"),
        ("--lines --key 1-2:descending in out", "did you mean desc?"),
        ("--lines --key 1-1 --sum 2-3 in out", "add :num"),
        ("--lines --where '1-2 > 5' in out", "with 1-2:num"),
        ("in out --key", "--key has no value"),
        ("--schema a.cpy in out", "give --copybook"),
        ("--header true in out", "--header: 'true' is not a whole number"),
        ("--reverse=true in out", "--reverse takes no value"),
        ("--type csv in out", "give --csv"),
        ("gen out", "gen needs --records N; write extsort gen"),
        ("gen --records 1e6 out", "--records: '1e6' is not a whole number; write one in digits"),
        ("check", "check needs FILE"),
    ]);
}

#[test]
fn the_spellings_of_other_tools_are_told_ours() {
    are_refused(&[
        ("--csv --key -b in out", "no option -b"),
        ("--csv --key -price in out", "write --key price:desc"),
        ("--csv --key b:descending in out", "did you mean :desc"),
        ("--csv --key b:nocas in out", "did you mean :nocase"),
        ("--csv --key b:dec in out", "did you mean num?\n"),
        ("--csv in out.json", "end it with .jsonl"),
        ("group --lines --count in out.json", "end it with .jsonl"),
    ]);
    let sandbox = Sandbox::new().with("in", "b\na\n");
    assert_eq!(sandbox.run("extsort --lines in out.json && cat out.json"), b"a\nb\n");
}

#[test]
fn inputs_are_never_taken_for_the_output() {
    are_refused(&[
        ("--key in out", "out is the only path"),
        ("--where a = 1 in out", "'=' is no file, so put quotes"),
        ("a.cpy in out", "put --copybook before a.cpy"),
        ("join --lines in in out", "LEFT RIGHT -o OUT"),
        ("find --lines in in out", "find searches one file"),
        ("--in-place -R 2 in out", "has no other output"),
    ]);
}
