//! Each kind of field as a key, in a filter, in a total and in decoded output.

use crate::sandbox::{Sandbox, refused, sorted, text};

fn output(options: &str, input: impl AsRef<[u8]>) -> String {
    text(&sorted(options, input))
}

/// A kind, four cells in ascending order with a missing one last, how they are written, and a
/// constant that equals the second.
#[rustfmt::skip]
const KINDS: [(&str, [&str; 4], [&str; 3], &str); 8] = [
    ("num", ["$3.00CR", "-.5", "1,200", "."], ["-3.00", "-0.5", "1200"], "-0.50"),
    ("num.2", ["-1.", "3.5", "12.500", ""], ["-1.00", "3.50", "12.50"], "3.5"),
    ("real", ["-1D3", "0.57-104", "2.5", "nan"], ["-1000.0", "5.7e-105", "2.5"], "0.57e-104"),
    ("date", ["31dec1969", "20240229", "2024-03-01", ""],
        ["1969-12-31", "2024-02-29", "2024-03-01"], "'2024-02-29'"),
    ("date", ["01-Feb-2023", "29-FEB-2024", "01MAR2024", ""],
        ["2023-02-01", "2024-02-29", "2024-03-01"], "'2024-02-29T00:00'"),
    ("date(%d/%m/%y)", ["02/03/69", "01/04/99", "01/01/68", ""],
        ["1969-03-02", "1999-04-01", "2068-01-01"], "'1999-04-01'"),
    ("timestamp", ["2024-03-01T00:30+01:00", "2024-02-29 23:45", "2024-03-01", ""],
        ["2024-02-29T23:30:00", "2024-02-29T23:45:00", "2024-03-01T00:00:00"], "'2024-02-29 23:45'"),
    ("timestamp(%d.%m.%Y %H:%M)", ["02.01.2024 09:00", "01.02.2024 08:00", "01.02.2024 08:01", ""],
        ["2024-01-02T09:00:00", "2024-02-01T08:00:00", "2024-02-01T08:01:00"], "'2024-02-01 08:00'"),
];

/// The same `cells` in each framing, with the options that make them the field `f` of `kind`.
fn in_every_framing(kind: &str, cells: &[&str]) -> [(String, Vec<u8>); 5] {
    let each = |record: &dyn Fn(&str) -> Vec<u8>| cells.iter().flat_map(|it| record(it)).collect();
    let utf16 = |text: String| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let with_length = |cell: &str| match cell {
        "" => b"\x01\0x".to_vec(),
        _ => format!("\x19\0x{cell:24}").into(),
    };
    let field = format!("--field 'f=2-25:{kind}'");
    [
        (format!("-R 25 {field}"), each(&|cell| format!("x{cell:>24}").into())),
        (format!("--lines {field}"), each(&|cell| format!("x{cell}\r\n").into())),
        (format!("--lines --encoding utf-16le {field}"), each(&|it| utf16(format!("x{it}\n")))),
        (format!("--framing u16le {field}"), each(&with_length)),
        (
            format!("-t , --header 0 --field 'f=col2:{kind}'"),
            each(&|cell| format!("x,\"{cell}\"\n").into()),
        ),
    ]
}

#[test]
fn every_kind_orders_filters_and_exports_by_value_in_every_framing() {
    for (kind, [a, b, c, missing], [first, second, third], constant) in KINDS {
        let in_order = in_every_framing(kind, &[c, b, a, missing]).map(|(_, bytes)| bytes);
        let inputs = in_every_framing(kind, &[b, missing, c, a]);
        for ((layout, input), descending) in inputs.into_iter().zip(in_order) {
            assert_eq!(sorted(&format!("{layout} --key f:desc"), &input), descending, "{layout}");
            let decoded =
                |options| output(&format!("{layout} --key f --select f {options}"), &input);
            assert_eq!(
                decoded("--to csv".into()),
                format!("f\n{first}\n{second}\n{third}\n\"\"\n")
            );
            let quote = if constant.starts_with('\'') { "\"" } else { "" };
            let filter = format!("f >= {constant} && !(f > {constant}) || f is missing");
            assert_eq!(
                decoded(format!("--to jsonl --where \"{filter}\"")),
                format!("{{\"f\":{quote}{second}{quote}}}\n{{\"f\":null}}\n"),
                "{layout}"
            );
        }
    }
}

#[test]
fn an_invalid_field_is_named_with_its_record_whatever_uses_it() {
    for (kind, [a, b, ..], _, constant) in KINDS {
        let filter = format!("--key 1-1 --where \"f != {constant}\"");
        let [(fixed, records), (lines, as_lines), ..] = in_every_framing(kind, &[a, b, "1x"]);
        for options in ["--key f", "--key 1-1 --to csv", &filter] {
            refused(&format!("{fixed} {options}"), &records, &["record 3", "field f", "1x"]);
            refused(&format!("{lines} {options}"), &as_lines, &["line 3", "field f", "1x"]);
        }
    }
    refused("--lines --key 1-5:num.1", "1.50\n1.25\n", &["line 2", "larger scale"]);
    refused("--lines --key 1-10:date", "03/04/2024\n", &["date(%d/%m/%Y)"]);
}

#[test]
fn a_field_that_the_filter_has_decoded_stays_with_its_row() {
    let (layout, input) = ("--lines --field n=1-2:num --field t=3-3", " 5a\n??b\n 1c\n  d\n 3e\n");
    let options = format!("{layout} --where \"n > 1 or t != 'c'\" --key n --select t,n --to csv");
    refused(&options, input, &["line 2", "field n"]);
    assert_eq!(output(&format!("{options} --invalid last"), input), "t,n\ne,3\na,5\nb,\nd,\n");
}

#[test]
fn decimals_are_implied_only_in_a_field_of_fixed_width() {
    assert_eq!(output("--lines --field n=1-4:num.2 --to csv", "1250\n"), "n\n12.50\n");
    assert_eq!(output("--csv --field n=n:num.2 --to csv", "n\n1250\n"), "n\n1250.00\n");
}

#[test]
fn c_strings_end_at_a_zero_and_bits_count_from_the_lowest() {
    let layout = "-R 5 --field s=0:cstr4 --field 'b=4:u8[1-2]'";
    let input = b"mu\0Z\x0emu\0A\x05e\0zz\x0b";
    assert_eq!(
        output(&format!("{layout} --key s --key b --to csv"), input),
        "s,b\ne,1\nmu,2\nmu,3\n"
    );
    let options = format!("{layout} --where \"s = 'mu' and 4:u8[0] = 0\"");
    assert_eq!(sorted(&options, input), b"mu\0Z\x0e");
}

#[test]
fn and_binds_more_tightly_than_or() {
    let kept =
        |filter| output(&format!("--lines --field n=1-1:num --where '{filter}'"), "1\n2\n3\n");
    assert_eq!(kept("n = 1 or n > 1 and n = 3"), "1\n3\n");
    assert_eq!(kept("(n=1||n>1)&&n=3"), "3\n");
    assert_eq!(kept("!n=1&&n!=3"), "2\n");
}

#[test]
fn a_column_with_no_kind_is_read_like_what_it_meets() {
    let input = "id,due,paid\n10,2024-03-01,01MAR2024\n9,2024-03-01,29FEB2024\n";
    let ids = |filter| output(&format!("--csv --select id --key due --where \"{filter}\""), input);
    assert_eq!(ids("id > 9"), "id\n10\n");
    assert_eq!(ids("id > '8'"), "id\n9\n");
    assert_eq!(ids("paid < due:date"), "id\n9\n");
}

#[test]
fn cells_compare_whole_and_a_short_row_ends_in_empty_ones() {
    let input = "n,t\n1,a \n2,\"a\"\n3\n4, a\n5,a\u{1}\n";
    assert_eq!(output("--csv --key t --select n", input), "n\n3\n4\n2\n5\n1\n");
    assert_eq!(output("--csv --key t:desc --select n", input), "n\n1\n5\n2\n4\n3\n");
    assert_eq!(
        output("--csv --key t --select n --where \"t = 'a' or t is missing\"", input),
        "n\n3\n2\n"
    );
}

#[test]
fn a_row_with_too_many_cells_is_invalid_even_if_the_filter_drops_it() {
    let input = "k,v\nb,1\na,2,3\nc,4\n";
    refused("--csv --key k --where \"k != 'a'\"", input, &["line 3", "3 cells", "2 columns"]);
    assert_eq!(output("--csv --key k --invalid last", input), "k,v\nb,1\nc,4\na,2,3\n");
    let sandbox = Sandbox::new().with("in.csv", input);
    assert_eq!(text(&sandbox.run("extsort --key k --rejects bad in.csv -")), "k,v\nb,1\nc,4\n");
    assert!(sandbox.read("bad").ends_with(b"a,2,3\n"));
    sandbox.refuses("extsort convert in.csv out.csv", &["line 3"]);
}

#[test]
fn a_total_is_written_as_the_first_record_has_it() {
    let in_lines = |kind, input| output(&format!("--lines --key 1-1 --sum 2-8:{kind}"), input);
    assert_eq!(in_lines("num.2", "a   1250\na    3.5\n"), "a   1600\n");
    assert_eq!(in_lines("num.2", "a    3.5\na   1250\n"), "a  16.00\n");
    assert_eq!(in_lines("num.2", "a9999.50\na     .5\n"), "a10000.0\n");
    assert_eq!(in_lines("num", "a$1.00CR\na   -2.5\n"), "a$3.50CR\n");
    refused("--lines --key 1-1 --sum 2-5:num.2", "a9999\na   1\n", &["100.00", "does not fit"]);

    let input = "k,v,w\na,\"€1,200.50\",x\nb\na,-0.5\nb,7,y\nc,\"1\"\nc,2\n";
    let totals = "k,v,w\na,\"€1,200.00\",x\nb,7\nc,\"3\"\n";
    assert_eq!(output("--csv --key k --sum v", input), totals);
    let input = "k;v\na;1,5\na;2,25\n";
    assert_eq!(output("--csv --decimal-comma --key k --sum v", input), "k;v\na;3,75\n");
}

#[test]
fn totals_do_not_depend_on_where_runs_end() {
    let mut rng = fastrand::Rng::with_seed(1);
    let cents: Vec<i64> = (0..60_000).map(|_| rng.i64(-9_999..10_000)).collect();
    let amount = |cents: i64| format!("{:.2}", cents as f64 / 100.0);
    let rows =
        cents.iter().enumerate().map(|(at, cents)| format!("k{},{}\n", at % 3, amount(*cents)));
    let totals =
        (0..3).map(|key| format!("k{key},{}\n", amount(cents[key..].iter().step_by(3).sum())));
    let (input, expected): (String, String) = (rows.collect(), totals.collect());
    for layout in ["-t , --header 0 --key col1 --sum col2", "--lines --key 1-2 --sum 4-15:num.2"] {
        let totals = output(&format!("{layout} -S 1M"), &input);
        assert_eq!(totals.replace(' ', ""), expected, "{layout}");
    }
}

#[test]
fn a_total_goes_where_each_record_has_its_field() {
    let with_lengths = "--framing u16be --key 0:1 --sum 1:u16be";
    assert_eq!(sorted(with_lengths, b"\0\x04a\0\x01z\0\x01a\0\x03a\0\x02"), b"\0\x04a\0\x03z");
    refused(with_lengths, b"\0\x01a\0\x03a\0\x02", &["first record lacks"]);

    let book =
        "01 R. 05 K PIC X. 05 N PIC 9.\n05 T PIC 9 OCCURS 0 TO 3 DEPENDING ON N.\n05 V PIC 99.";
    let sandbox = Sandbox::new().with("r.cpy", book).with("in", "a1510\na378905\nb001\n");
    let command = "extsort --copybook r.cpy --lines --occurs sliding --key k in";
    assert_eq!(text(&sandbox.run(&format!("{command} --sum v -"))), "a1515\nb001\n");
    sandbox.refuses(&format!("{command} --sum n out"), &["length of a table"]);
}

#[test]
fn selected_fields_line_up_whatever_a_table_holds() {
    let book = "01 R. 05 N PIC 9. 05 G.\n10 T PIC 99 OCCURS 0 TO 2 DEPENDING ON N.\n05 V PIC X.";
    let sandbox = Sandbox::new().with("r.cpy", book).with("in", "21122c0a....133b..");
    let command = "extsort --copybook r.cpy --occurs sliding";
    let selected = sandbox.run(&format!("{command} --key v --select 't(2),g,v' in -"));
    assert_eq!(text(&selected), "      a  33  b221122c");
    sandbox.refuses(&format!("{command} in out.npy"), &["slides", "--select"]);
    sandbox.refuses(&format!("{command} --key g:u in out"), &["length varies"]);
    sandbox.write("in", "0a....3?????");
    sandbox.refuses(&format!("{command} --key n --select v in out"), &["record 2", "0 to 2"]);
}

#[test]
fn text_in_a_short_record_is_padded_and_is_missing_only_if_none_is_left() {
    let [none, cut, tab, whole]: [&[u8]; 4] =
        [b"\0\x01k", b"\0\x02ka", b"\0\x03ka\t", b"\0\x0bkaaaaaaaaaa"];
    let input = [none, whole, cut, tab].concat();
    assert_eq!(sorted("--framing u16be --key 2-11", &input), [tab, cut, whole, none].concat());
    assert_eq!(sorted("--framing u16be --key 2-4:desc", &input), [whole, cut, tab, none].concat());
}

#[test]
fn a_date_may_be_padded_with_zero_bytes() {
    let input = [&[0; 12][..], b"2024-02-29\0\0"].concat();
    let options = "-R 12 --field d=0:date12 --key d --to jsonl";
    assert_eq!(output(options, input), "{\"d\":\"2024-02-29\"}\n{\"d\":null}\n");
}

#[test]
fn a_kind_that_takes_no_total_is_refused_with_the_reason() {
    for (kind, words) in [
        ("real", ["roughly", "`group`"]),
        ("u8[0-2]", ["part of", "`group`"]),
        ("date", ["date", "num"]),
    ] {
        refused(&format!("-R 2 --key 0:1 --sum '2-2:{kind}'"), "a1", &words);
    }
}

#[test]
fn a_mistake_in_a_field_gets_the_likely_remedy() {
    let layout = "--lines --field DALYTRAN-ID=1-2 --field DALYTRAN-AMT=3-4:num --field n=5-9";
    for (options, remedy) in [
        ("--key amt", "did you mean DALYTRAN-AMT?"),
        ("--key 1-2:int", "use num for digits"),
        ("--where 'n = pear'", "'pear'"),
        ("--key 'n desc'", "n:desc"),
        ("--key 0:num.2", "as in num10.2"),
    ] {
        refused(&format!("{layout} {options}"), "ab12pear\n", &[remedy]);
    }
}

#[test]
fn a_name_in_a_list_may_have_commas() {
    let input = "k,\"cost, net\"\na,1\na,2\n";
    let options = "--csv --key k --sum 'cost, net' --select 'cost, net,k'";
    assert_eq!(output(options, input), "\"cost, net\",k\n3,a\n");
}
