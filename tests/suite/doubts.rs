//! Layouts that the data contradict or cast doubt on, and right ones that must pass in silence.

use std::io::sink;

use extsort::{Input, Output, Schema, Sort};

use crate::sandbox::{Sandbox, ebcdic, numbers, refused, sorted, text};

const PAIR: [&str; 2] = ["05 K PIC XX", "05 V PIC XX"];

/// Forty records of four characters, each with `ending` after it.
fn words(ending: &str) -> String {
    let word = |n: u8| format!("{0}{0}{n:02}{ending}", char::from(b'Z' - n % 26));
    (0..40).map(word).collect()
}

/// The output of a sort of `in` that goes on with a warning, and that `--strict` stops.
fn doubted(sandbox: &Sandbox, options: &str, words: &[&str]) -> Vec<u8> {
    sandbox.refuses(&format!("extsort --strict {options} in out"), words);
    sandbox.warns(&format!("extsort {options} in -"), words)
}

#[test]
fn the_encoding_comes_from_where_there_is_evidence() {
    let (records, expected) = (ebcdic("NY12LA03NY07"), ebcdic("NY07NY12"));
    for before in [vec![], vec![0; 200_000], vec![0xff; 70_000]] {
        let sandbox = Sandbox::new().with_copybook(&PAIR).with("a", &before).with("b", &records);
        let sort = "extsort --strict --copybook r.cpy --where \"k = 'NY'\" -o -";
        for script in [
            format!("{sort} a b"),
            format!("cat a b > ab; {sort} ab"),
            format!("cat a b | {sort} -"),
            format!("cat a b | gzip > ab.gz; {sort} ab.gz"),
        ] {
            assert_eq!(sandbox.run(&script), expected, "{script}");
        }
        sandbox.refuses(&format!("cat b | {sort} a -"), &["EBCDIC", "--encoding"]);
        let summary =
            |name| text(&sandbox.run(&format!("extsort show --fields --copybook r.cpy {name}")));
        assert!(summary("a").starts_with("4-byte records in ASCII (assumed"));
        assert!(summary("ab").starts_with("4-byte records in EBCDIC (recognised"));
    }
}

#[test]
fn inputs_in_two_encodings_are_refused_but_can_be_joined() {
    let sandbox = Sandbox::new().with_copybook(&PAIR).with("a", ebcdic(&words("")));
    let sandbox = sandbox.with("b", words("")).with("c", "Zürich\n").with("d", b"M\xe1laga\n");
    for layout in ["--copybook r.cpy", "-R 4"] {
        let problem = "b: it is in ASCII, but a is in EBCDIC";
        sandbox.refuses(&format!("extsort {layout} a b -o out"), &[problem]);
        sandbox.refuses(&format!("extsort check {layout} a --against b"), &[problem]);
        assert_eq!(sandbox.run(&format!("extsort --force {layout} a b -o -")).len(), 320);
    }
    sandbox.refuses("extsort --lines c d -o out", &["code page", "UTF-8"]);
    let joined = sandbox.run("extsort join --strict --copybook r.cpy --key v --how semi b a -o -");
    assert_eq!(text(&joined), words(""));
}

#[test]
fn text_is_not_compared_with_ebcdic_in_silence() {
    let sandbox = Sandbox::new().with("in", ebcdic("NY12LA03NY07"));
    assert_eq!(doubted(&sandbox, "-R 4 --where \"3-4 = '03'\"", &["--encoding"]), b"");
    let stated = sandbox.run("extsort --strict -R 4 --encoding ebcdic --where \"3-4 = '03'\" in -");
    assert_eq!(stated, ebcdic("LA03"));
    doubted(&Sandbox::new().with("in", words("")), "-R 4 --encoding ebcdic", &["like ASCII"]);
}

#[test]
fn every_verb_checks_every_kind_of_input() {
    let sandbox = Sandbox::new().with("good", "AA00BB11").with("in", words("\n"));
    sandbox.run("gzip -k in");
    for script in [
        "extsort -R 4 in out",
        "extsort --type u32 in out",
        "extsort -R 4 --dry-run in out",
        "extsort -R 4 good in.gz -o out",
        "extsort -R 4 --decompress gzip - out < in.gz",
        "cat in | extsort -R 4 - out",
        "cat in | extsort -R 4 good - -o out",
        "extsort merge -R 4 good <(cat in) -o out",
        "extsort check -R 4 in",
        "extsort check -R 4 good --against in",
        "extsort show -R 4 in",
        "extsort convert -R 4 in out",
        "extsort group -R 4 --count in out",
        "extsort find -R 4 --key 1-2 --where \"1-2 = 'AA'\" in out",
        "extsort join -R 4 --key 1-2 good in -o out",
        "extsort --in-place -R 4 in",
    ] {
        sandbox.refuses(script, &["line end every 5 bytes", "give --lines", "--force"]);
    }
    let input = sandbox.read("in");
    let mut records: Vec<&[u8]> = input.chunks(4).collect();
    records.sort();
    assert_eq!(sandbox.run("extsort --force --strict -R 4 in -"), records.concat());
    doubted(&sandbox, "--type u64", &["--lines"]);
}

#[test]
fn the_first_remedy_for_a_copybook_is_the_framing_that_the_file_has() {
    let with_rdw = |word: &str| [&[0, 4 + word.len() as u8, 0, 0], &ebcdic(word)[..]].concat();
    for (input, remedy) in [
        (words("\n").into_bytes(), "; give --lines"),
        (words("\r\n").into_bytes(), "; give --lines"),
        (b"AB12\n".into(), "; give --lines"),
        (b"AB12\nC\nDE3".into(), "; give --lines"),
        (words(" ").split_terminator(' ').flat_map(with_rdw).collect(), "; give --framing rdw"),
        (with_rdw("AB1"), "; give --framing rdw"),
    ] {
        let sandbox = Sandbox::new().with_copybook(&PAIR).with("in", input);
        sandbox.refuses("extsort --copybook r.cpy --key k in out", &[remedy]);
    }
}

#[test]
fn binary_data_are_not_lines() {
    refused("--lines", numbers(5000).0, &["binary data", "--record-size"]);
    refused("--lines", [vec![0; 200_000], numbers(5000).0].concat(), &["binary data"]);
    let sandbox = Sandbox::new().with_copybook(&PAIR).with("in", numbers(5000).0);
    sandbox.refuses("extsort --lines --copybook r.cpy in out", &["leave out --lines"]);
    refused("--csv", numbers(5000).0, &[]);
    let ascii = Sandbox::new().with("in", "0123456789 abcdefg\n".repeat(9));
    doubted(&ascii, "--lines --encoding ebcdic", &["like ASCII"]);
    assert_eq!(
        sorted("--lines --force", b"\x06\x05\x04\n\x03\x02\x01\n"),
        b"\x03\x02\x01\n\x06\x05\x04\n"
    );
}

#[test]
fn a_data_set_without_line_ends_is_not_one_line() {
    let sandbox = Sandbox::new().with("in", ebcdic(&words("").repeat(9)));
    sandbox.refuses("extsort --lines in out", &["--encoding cp037", "--record-size"]);
    doubted(&sandbox, "--lines --encoding ebcdic", &["no line end", "--record-size"]);
}

#[test]
fn blank_lines_are_not_the_trailer() {
    assert_eq!(sorted("--lines --trailer 1", "Z\nA\nT 2\n \t\n  "), b"A\nZ\nT 2\n \t\n  ");
}

#[test]
fn an_invalid_field_names_its_likely_cause() {
    refused("-R 4 --key 3-4:num", ebcdic("NY12LA03"), &["--encoding ebcdic"]);
    let sandbox = Sandbox::new().with_copybook(&["05 NOTE PIC XX", "05 N REDEFINES NOTE PIC 99"]);
    let words = ["shares its bytes with NOTE", "--where"];
    sandbox.with("in", "12no").refuses("extsort --copybook r.cpy --key n in out", &words);
}

#[test]
fn lines_that_do_not_fit_the_copybook() {
    let sandbox = Sandbox::new().with_copybook(&PAIR).with("in", words(""));
    doubted(&sandbox, "--copybook r.cpy --lines --key k", &["twice as long", "4 bytes"]);
    let sandbox =
        sandbox.with_copybook(&["05 K PIC X", "05 B PIC 99 COMP"]).with("in", "b12\na34\n");
    let output = doubted(&sandbox, "--copybook r.cpy --lines --key k", &["binary fields"]);
    assert_eq!(output, b"a34\nb12\n");
}

#[test]
fn a_field_is_doubted_only_if_no_line_at_all_reaches_it() {
    doubted(&Sandbox::new().with("in", "éé\n"), "--lines --columns chars --key 3-4", &["column 3"]);
    let short = words("\n").repeat(500);
    for lines in ["b 2\na 1\n", &short] {
        let sandbox = Sandbox::new().with("in", lines).with("long", "          7\n");
        let output = doubted(&sandbox, "--lines --key 11-12:num", &["11-12", "column 11"]);
        assert_eq!(text(&output), lines);
        sandbox.refuses("extsort check --strict --lines --key 11-12:num in", &["column 11"]);
        let sort = "extsort --strict --lines --key 11-12:num -o -";
        for script in [format!("cat in long | {sort} -"), format!("cat long | {sort} in -")] {
            assert_eq!(text(&sandbox.run(&script)), format!("          7\n{lines}"));
        }
    }
}

#[test]
fn a_key_needs_a_record_size() {
    let (input, expected) = numbers(100);
    let sandbox = Sandbox::new().with("in", input);
    assert_eq!(doubted(&sandbox, "--key 0:u64", &["--record-size"]), expected);
    assert_eq!(doubted(&sandbox, "--where '4:u32 >= 0'", &["--record-size"]), expected);
    assert_eq!(sandbox.run("extsort --strict --key value in -"), expected);
}

#[test]
fn a_count_around_the_records_goes_stale() {
    let sandbox = Sandbox::new().with("in", "HDR\nA1\nA1\nTRL 2\n");
    let options = "--lines --header 1 --trailer 1 -u";
    assert_eq!(doubted(&sandbox, options, &["trailer", "stale"]), b"HDR\nA1\nTRL 2\n");
    assert_eq!(sorted(&format!("--strict {options}"), "HDR\nB\nA\nTRL 2\n"), b"HDR\nA\nB\nTRL 2\n");

    let sandbox = Sandbox::new().with("in", "HDR 2\nA\nB\n").with("none", "HDR 0\n");
    for verb in ["", "merge"] {
        let job = format!("extsort {verb} --lines --header 1 -o - in");
        assert_eq!(sandbox.warns(&format!("{job} in"), &["count of 2"]), b"HDR 2\nA\nA\nB\nB\n");
        assert_eq!(sandbox.run(&format!("{job} none --strict")), b"HDR 2\nA\nB\n");
    }

    let headers: [&[u8]; 4] = [b"\x03\0\0\0", b"H2024010100003", b"\xc8\0\0\x3c", &ebcdic("HDR 3")];
    for header in headers {
        let sandbox = Sandbox::new().with("in", [header, b"bab"].concat());
        let options = format!("-R 1 --header {} -u", header.len());
        assert_eq!(doubted(&sandbox, &options, &["header", "stale"]), [header, b"ab"].concat());
    }
    assert_eq!(sorted("--strict --lines --header 1 -u", "name\na\na\n"), b"name\na\n");
}

#[test]
fn outputs_that_would_mislead_or_destroy_are_refused() {
    let sandbox = Sandbox::new().with("in", "b\na\n").with("kept", "precious");
    for suffix in ["xz", "bz2", "zip", "npz", "xlsx"] {
        sandbox.refuses(&format!("extsort --lines in out.{suffix}"), &[suffix]);
    }
    sandbox.refuses("extsort --lines --no-clobber in kept", &["kept"]);
    assert_eq!(sandbox.read("kept"), b"precious");
}

#[test]
fn random_bytes_and_lines_of_one_length_are_right() {
    let is_silent = |schema: Schema, inputs: [&[u8]; 2]| {
        let sort = Sort::new().schema(schema.clone()).strict().threads(1).memory(4 << 20);
        let report =
            sort.run(inputs.map(|it| Input::reader("in", it)), Output::writer("out", sink()));
        assert!(report.is_ok(), "{schema:?} {inputs:x?}: {report:?}");
    };
    let mut rng = fastrand::Rng::with_seed(12);
    for case in 0..600 {
        let (schema, size) = match (case % 6, rng.usize(1..=130)) {
            (0, _) => (Schema::new(), 8),
            (1, _) => (Schema::new().value_type("u16"), 2),
            (2, _) => (Schema::new().value_type("f32be"), 4),
            (_, size) => (Schema::new().record_size(size as u64), size),
        };
        let most = if case % 50 == 0 { 100_000 / size } else { 1 << rng.u32(0..7) };
        let mut bytes = vec![0; 2 * size * rng.usize(1..=most)];
        rng.fill(&mut bytes);
        is_silent(schema, bytes.split_at(bytes.len() / 2).into());
    }
    for (ending, size) in [("\n", 5), ("\r\n", 6)] {
        is_silent(Schema::new().record_size(size), [words(ending).as_bytes(), b""]);
    }
}
