//! Copybooks as people have them, and the values that they give.

use crate::sandbox::{Sandbox, ebcdic, text};

/// The rows of `in` as CSV, without the names.
fn rows(sandbox: &Sandbox, options: &str) -> Vec<String> {
    let csv = sandbox.run(&format!("extsort --strict --copybook r.cpy {options} --to csv in -"));
    text(&csv).lines().skip(1).map(String::from).collect()
}

#[test]
fn members_are_found_beside_the_copybook_and_other_statements_are_skipped() {
    let main =
        "       EXEC SQL DECLARE T TABLE (A CHAR(1)) END-EXEC.\n       FD SALES.\n       01 R.
       05 A PIC X.\n       05 FILLER PIC BB.\n       COPY PLACE REPLACING ==:T:== BY ==HOME==.\n";
    let member = "       05 :T:-STATE PIC XX.\n          88 IS-EAST VALUE 'NJ' THRU 'NY'.\n";
    let sandbox = Sandbox::new().with("r.cpy", main).with("in", "z  NYy  LAx  NJ");
    sandbox.refuses("extsort --copybook r.cpy in out", &["r.cpy: line 6", "PLACE"]);
    for name in ["place", "Place.CPY", "PLACE.cbl", "place.cob"] {
        sandbox.write(name, member);
        assert_eq!(rows(&sandbox, "--where is-east --key home-state"), ["x,NJ", "z,NY"]);
        assert_eq!(rows(&sandbox, "--where 'not is-east'"), ["y,LA"]);
        sandbox.run(&format!("rm {name}"));
    }
}

#[test]
fn the_usages_of_other_compilers_have_their_values() {
    let sandbox = Sandbox::new().with_copybook(&[
        "05 T PIC XX",
        "05 P POINTER",
        "05 I INDEX",
        "05 X PIC X(3) COMP-X",
        "05 S PIC 99V9 COMP-6",
        "05 L BINARY-LONG",
        "05 C BINARY-CHAR UNSIGNED",
        "05 N PIC NN",
    ]);
    let (middle, end) = (b"\x01\0\0\x01\x25", b"\xc8\x03\xa9\0 ");
    let big = [&ebcdic("AB")[..], b"\0\0\0\x10\0\0\0\x03", middle, b"\xff\xff\xff\xfe", end];
    let little = [&b"AB"[..], b"\x10\0\0\0\x03\0\0\0", middle, b"\xfe\xff\xff\xff", end];
    for record in [big, little] {
        sandbox.write("in", record.concat());
        assert_eq!(rows(&sandbox, ""), ["AB,16,3,65536,12.5,-2,200,Ω"]);
    }
}

#[test]
fn fields_after_a_varying_table_slide_or_stay() {
    let entries = ["05 N PIC 9", "05 T PIC XX OCCURS 1 TO 2 DEPENDING ON N", "05 CITY PIC X(4)"];
    let expected = ["0,,,BERN", "2,AA,BB,OSLO", "1,CC,,ROME"];
    let sandbox = Sandbox::new().with_copybook(&entries).with("in", "1CCROME  2AABBOSLO0BERN    ");
    assert_eq!(rows(&sandbox, "--occurs sliding --key city"), expected);
    for key in ["--key city", "--field town=city --key town"] {
        sandbox.warns(&format!("extsort --copybook r.cpy {key} in -"), &["follows T", "--occurs"]);
    }
    sandbox.run("extsort --strict --copybook r.cpy --key n in -");

    sandbox.write("in", "1CC??ROME2AABBOSLO0????BERN");
    assert_eq!(rows(&sandbox, "--occurs padded --key city"), expected);
    sandbox.write("in", "1CCROME\n2AABBOSLO\n0BERN\n");
    assert_eq!(rows(&sandbox, "--lines --occurs sliding --key city"), expected);
    let with_rdw = |body: &str| [&[0, 4 + body.len() as u8, 0, 0], &ebcdic(body)[..]].concat();
    sandbox.write("in", ["1CCROME", "2AABBOSLO", "0BERN"].map(with_rdw).concat());
    assert_eq!(rows(&sandbox, "--framing rdw --key city"), expected);

    sandbox.write("in", "3AABBOSLO");
    let line = "extsort --copybook r.cpy --occurs sliding --key city in out";
    sandbox.refuses(line, &["record 1", "N holds 3"]);
}

#[test]
fn unused_elements_are_never_decoded() {
    let entries = ["05 N PIC 9", "05 A PIC S999 COMP-3 OCCURS 0 TO 3 DEPENDING ON N"];
    let sandbox = Sandbox::new().with_copybook(&entries).with("in", b"\xf1\0\x1c\x99\x9c\xab\xcd");
    assert_eq!(rows(&sandbox, ""), ["1,1,,"]);
}

#[test]
fn display_numbers_are_read_as_they_were_written() {
    let entries = ["05 W PIC ZZ9,999", "05 Q PIC ZZ.ZZ9", "05 Z PIC 999V9"];
    let sandbox =
        Sandbox::new().with_copybook(&entries).with("in", " 12,250    17 125\n  1,500 1.2500030\n");
    let rows = rows(&sandbox, "--lines --decimal-comma --key w");
    assert_eq!(rows, ["1.500,1250,3.0", "12.250,17,12.5"]);
}

#[test]
fn one_record_type_of_several_is_chosen_by_its_condition_and_its_group() {
    let sandbox = Sandbox::new().with_copybook(&[
        "05 KIND PIC X",
        "88 IS-SALE VALUE 'S'",
        "05 NOTE PIC X(3)",
        "05 SALE REDEFINES NOTE",
        "10 SHOP PIC X",
        "10 AMOUNT PIC S999 COMP-3",
    ]);
    sandbox.write("in", b"SA\x12\x3cNabcSB\x00\x5d");
    assert_eq!(rows(&sandbox, "--where is-sale --select sale --key amount"), ["B,-5", "A,123"]);
    sandbox.refuses("extsort --copybook r.cpy --key amount in out", &["record 2", "AMOUNT"]);
}

#[test]
fn a_field_of_the_users_own_replaces_the_copybooks() {
    let sandbox = Sandbox::new().with_copybook(&["05 DAY PIC X(8)", "05 K PIC X"]);
    sandbox.write("in", "01032024a29022024b");
    for day in ["day:date(%d%m%Y)", "1-8:date(%d%m%Y)"] {
        let rows = rows(&sandbox, &format!("--field 'day={day}' --key day"));
        assert_eq!(rows, ["2024-02-29,b", "2024-03-01,a"]);
    }
}

#[test]
fn a_selected_element_of_a_table_gives_its_members() {
    let entries = ["05 U OCCURS 2. 10 P PIC X. 10 Q PIC 9"];
    let sandbox = Sandbox::new().with("in", "a1b2").with_copybook(&entries);
    let selected = |name: &str| {
        text(&sandbox.run(&format!("extsort --copybook r.cpy --select '{name}' --to csv in -")))
    };
    assert_eq!(selected("u(2)"), "P(2),Q(2)\nb,2\n");
    assert_eq!(selected("u"), "P(1),Q(1),P(2),Q(2)\na,1,b,2\n");
}

#[test]
fn every_name_that_is_shown_can_be_used() {
    let sandbox = Sandbox::new().with("in", "1234567890123").with_copybook(&[
        "05 HOME. 10 CITY PIC X. 10 DESC PIC X",
        "05 WORK. 10 CITY PIC X. 10 X PIC X. 10 X PIC X",
        "05 T OCCURS 2. 10 U PIC 9 OCCURS 2",
        "05 1ST-DAY PIC X. 05 :TAG:-ID PIC X. 05 A#B PIC X. 05 LINE-2 PIC X",
        "66 ALIAS RENAMES HOME THRU WORK",
    ]);
    let listing = text(&sandbox.run("extsort show --fields --copybook r.cpy in"));
    let rows: Vec<Vec<&str>> =
        listing.lines().skip(3).map(|it| it.split_whitespace().collect()).collect();
    assert_eq!(rows.len(), 20, "{listing}");
    for row in rows {
        let (name, offset, len) =
            (row[0], row[1].parse::<usize>().unwrap(), row[2].parse::<usize>().unwrap());
        let options = format!("--key '{name}' --where '{name} = {name}' --select '{name}'");
        let selected = sandbox.run(&format!("extsort --copybook r.cpy {options} in -"));
        assert_eq!(text(&selected), "1234567890123"[offset..][..len], "{name}");
    }
}

#[test]
fn a_copybook_and_its_data_the_wrong_way_round_are_noticed() {
    for data in [ebcdic("NY12LA03"), b"NY12\nLA03\n".into(), vec![7; 2 << 20]] {
        let sandbox = Sandbox::new().with_copybook(&["05 K PIC X(4)"]).with("in", data);
        sandbox.refuses("extsort --copybook in r.cpy out", &["swap them", "--copybook r.cpy"]);
    }
}
