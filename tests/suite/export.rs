//! Decoded output.

use crate::sandbox::{Sandbox, text};

const LAYOUT: &str = "-R 19 --field name=0:text4 --field amount=4:packed2.2 --field x=6:f32 --field raw=10:1 --field big=11:u64";

fn sample() -> Sandbox {
    let row = |name: &str, amount: &[u8], x: f32, big: u64| {
        [name.as_bytes(), amount, &x.to_le_bytes(), b"\x0f", &big.to_le_bytes()].concat()
    };
    let rows = [
        row("=1  ", b"\x12\x3d", 0.1, u64::MAX),
        row("a,\"b", b"\x40\x40", f32::NAN, 0),
        row("é\x1b ", b"\x00\x5c", f32::INFINITY, 7),
    ];
    Sandbox::new().with("in", rows.concat())
}

#[test]
fn csv_is_exact_and_guards_formulas() {
    let output = sample().exits(0, &format!("extsort {LAYOUT} --to csv in -"));
    let expected = "name,amount,x,raw,big\n'=1,-1.23,0.1,0f,18446744073709551615\n\"a,\"\"b\",,,0f,0\né\x1b,0.05,inf,0f,7\n";
    assert_eq!(text(&output.stdout), expected);
    assert!(
        text(&output.stderr).contains("1 text cell") && text(&output.stderr).contains("--raw-text")
    );
    assert_eq!(
        text(
            &sample().run(&format!(
                "extsort show {LAYOUT} --as csv --raw-text --select name --limit 1 in"
            ))
        ),
        "name\n=1\n"
    );
}

#[test]
fn json_lines_are_exact() {
    let expected = r#"{"name":"=1","amount":-1.23,"x":0.1}
{"name":"a,\"b","amount":null,"x":null}
{"name":"é\u001b","amount":0.05,"x":1e999}
"#;
    assert_eq!(
        text(&sample().run(&format!(
            "extsort {LAYOUT} --select name,amount,x in out.jsonl && cat out.jsonl"
        ))),
        expected
    );
}

#[test]
fn a_table_aligns_and_escapes() {
    let expected =
        "name     amount  raw\n=1        -1.23  0f\na,\"b             0f\né\\u{1b}    0.05  0f\n";
    assert_eq!(
        text(&sample().run(&format!("extsort show {LAYOUT} --select name,amount,raw in"))),
        expected
    );
}

#[test]
fn a_filter_sees_text_as_it_is_exported() {
    let sandbox = Sandbox::new().with("in", "ab\0\0ab  \0\0\0\0    ");
    let shown = |filter: &str| {
        text(&sandbox.run(&format!(
            "extsort show -R 4 --field t=0:text4 --as jsonl --where \"{filter}\" in"
        )))
    };
    assert_eq!(shown("t = 'ab'"), "{\"t\":\"ab\"}\n".repeat(2));
    assert_eq!(shown("t = x'00000000'"), "{\"t\":\"\"}\n");
    sandbox.refuses("extsort -R 4 --header 4 in out.npy", &["no place for a header"]);
}

#[test]
fn text_that_cannot_be_decoded_names_its_record() {
    let sandbox = Sandbox::new().with("in", b"b\na\xe9\n");
    sandbox.refuses("extsort --lines in out.csv", &["in: line 2", "--encoding"]);
    assert_eq!(
        text(&sandbox.run("extsort --lines --encoding latin1 --to csv in -")),
        "line\naé\nb\n"
    );
}

mod parquet_files {
    use parquet::file::reader::{FileReader, SerializedFileReader};

    use super::*;

    fn written(sandbox: &Sandbox, options: &str) -> SerializedFileReader<std::fs::File> {
        sandbox.run(&format!("extsort {options} in out.parquet"));
        SerializedFileReader::new(std::fs::File::open(sandbox.path("out.parquet")).unwrap())
            .unwrap()
    }

    #[test]
    fn values_have_their_logical_types_and_statistics() {
        let file =
            written(&sample(), &format!("{LAYOUT} --key amount --select name,amount,raw,big"));
        let rows: Vec<String> =
            file.get_row_iter(None).unwrap().map(|row| row.unwrap().to_string()).collect();
        assert_eq!(rows[0], r#"{name: "=1", amount: -1.23, raw: [15], big: 18446744073709551615}"#);
        assert_eq!(rows[2], r#"{name: "a,"b", amount: null, raw: [15], big: 0}"#);
        let amounts = file.metadata().row_group(0).column(1).statistics().unwrap();
        assert_eq!(
            (amounts.min_bytes_opt().unwrap(), amounts.null_count_opt()),
            (&(-123i32).to_le_bytes()[..], Some(1))
        );
    }

    #[test]
    fn the_sort_order_is_stated_only_as_far_as_parquet_agrees() {
        let order = |keys: &str| {
            let file = written(&sample(), &format!("{LAYOUT} {keys}"));
            let columns =
                file.metadata().row_group(0).sorting_columns().cloned().unwrap_or_default();
            columns
                .iter()
                .map(|column| (column.column_idx, column.descending, column.nulls_first))
                .collect::<Vec<_>>()
        };
        assert_eq!(
            order("--key amount:desc --key name --key big --where 'big != 7'"),
            [(1, true, false), (0, false, false), (4, false, false)]
        );
        assert_eq!(order("--key name:nocase --where 'big != 7'"), []);
    }

    #[test]
    fn a_number_that_would_be_rounded_is_an_error() {
        Sandbox::new()
            .with("in", "1e-30\n")
            .refuses("extsort --lines --field n=1-5:num in out.parquet", &["exactly"]);
    }
}
