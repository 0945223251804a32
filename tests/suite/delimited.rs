//! Delimited text: against the csv crate, and as people save it.

use std::cmp::Reverse;

use extsort::{Format, Schema};
use fastrand::Rng;

use crate::model::{cut, pick, random_resources, run, seeds};
use crate::sandbox::{Sandbox, refused, sorted, text};

/// A row as it is stored, and its cells as the csv crate reads them.
#[derive(Clone)]
struct Row {
    stored: String,
    cells: Vec<String>,
}

/// A row of two texts and a number. Quotes, delimiters and line ends are common in the texts.
fn random_row(rng: &mut Rng, delimiter: char, longest: usize) -> Row {
    let mut cell = || {
        let letters = ['a', 'b', ' ', 'é', '\u{2222}', '😀', '"', '\n', '\r', delimiter];
        let is_quoted = rng.bool();
        let letters = &letters[..if is_quoted { 10 } else { 7 }];
        let text: String = (0..rng.usize(..=longest)).map(|_| pick(rng, letters)).collect();
        match is_quoted {
            true => format!("\"{}\"", text.replace('"', "\"\"")),
            false => text.trim_start_matches('"').into(),
        }
    };
    let (a, b) = (cell(), cell());
    let stored = format!("{a}{delimiter}{}{delimiter}{b}", rng.i32(-20..20));
    let stored = stored + pick(rng, &["\n", "\r\n"]);
    let mut builder = csv::ReaderBuilder::new();
    let mut reader =
        builder.has_headers(false).delimiter(delimiter as u8).from_reader(stored.as_bytes());
    Row { cells: reader.deserialize().next().unwrap().unwrap(), stored }
}

fn encode(text: &str, encoding: &str) -> Vec<u8> {
    match encoding {
        "utf-16le" => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "utf-16be" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into(),
    }
}

#[test]
fn rows_in_any_dialect_sort_and_merge_as_the_csv_crate_reads_them() {
    for (seed, mut rng) in seeds(40) {
        let delimiter = pick(&mut rng, &[',', ';', '\t', '|']);
        let encoding = pick(&mut rng, &["utf-8", "utf-8", "utf-16le", "utf-16be"]);
        let longest = pick(&mut rng, &[2, 20, 300]);
        let count = pick(&mut rng, &[0, 3, 100_000 / (longest + 20)]);
        let mut rows: Vec<Row> =
            (0..count).map(|_| random_row(&mut rng, delimiter, longest)).collect();
        if rng.u8(..4) == 0 {
            rows.insert(count / 2, random_row(&mut rng, delimiter, 30_000));
        }
        let trailer = pick(&mut rng, &["", "\"the\nend\"\n", "\"open\n"]);
        let file = |rows: &[Row]| {
            let body: String = rows.iter().map(|row| &*row.stored).collect();
            encode(&format!("\u{feff}\"a\"{delimiter}n{delimiter}b\r\n{body}{trailer}"), encoding)
        };
        let schema = Schema::new().csv().trailer(trailer.lines().count() as u64);
        let schema = schema.key("n:num:desc").key("b");
        let order =
            |row: &Row| (Reverse(row.cells[1].parse::<i32>().unwrap()), row.cells[2].clone());

        let is_merge = rng.u8(..4) == 0;
        let input = |part: &[Row]| {
            let mut part = part.to_vec();
            part[..].sort_by_cached_key(|row| is_merge.then(|| order(row)));
            file(&part)
        };
        let parts: Vec<Vec<u8>> = cut(&mut rng, &rows).into_iter().map(input).collect();
        rows.sort_by_cached_key(order);
        let sort = random_resources(&mut rng).schema(schema);
        let (output, _) = run(&mut rng, &sort, &parts, is_merge).unwrap();
        assert!(output == file(&rows), "seed {seed}");

        let (decoded, _) =
            run(&mut rng, &sort.to(Format::Csv).raw_text(), &parts, is_merge).unwrap();
        let decoded = csv::Reader::from_reader(&decoded[..]).into_deserialize::<Vec<String>>();
        assert!(
            decoded.map(Result::unwrap).eq(rows.into_iter().map(|row| row.cells)),
            "seed {seed}"
        );
    }
}

#[test]
fn files_as_people_save_them_give_the_same_table() {
    let saved: [(&str, &[u8]); 13] = [
        ("", b"town,price\nOslo,10.5\nM\xc3\xa1laga,9.5\n"),
        ("", b"\xef\xbb\xbftown,price\r\nOslo,10.5\nM\xc3\xa1laga,9.5"),
        ("", b"town,price\rOslo,10.5\rM\xc3\xa1laga,9.5\r"),
        ("", b"town,price,\nOslo,10.5,\nM\xc3\xa1laga,9.5,\n"),
        ("", b"\n town , price\n\nOslo,10.5\n\r\nM\xc3\xa1laga,9.5\n\n"),
        ("", b"\"town\",\"price\"\n\"Oslo\",\"10.5\"\n\"M\xc3\xa1laga\",\"9.5\"\n\x1a"),
        ("", b"sep=:\ntown:price\nOslo:10.5\nM\xc3\xa1laga:9.5\n"),
        ("", &encode("\u{feff}town\tprice\r\nOslo\t10.5\r\nMálaga\t9.5\r\n", "utf-16le")),
        ("--encoding cp1252", b"town,price\nOslo,10.5\nM\xe1laga,9.5\n"),
        ("--decimal-comma", b"town;price\nOslo;10,5\nM\xc3\xa1laga;9,5\n"),
        ("--header 3", b"Prices, 2024\n\ntown|price\nOslo|10.5\nM\xc3\xa1laga|9.5\n"),
        ("--trailer 1", b"town,price\nOslo,10.5\nM\xc3\xa1laga,9.5\nTotal,20\n \n"),
        ("-t tab --no-quotes", b"town\tprice\nOslo\t10.5\nM\xc3\xa1laga\t9.5\n"),
    ];
    for (options, input) in saved {
        let options = format!("--csv {options} --field price=price:num --key PRICE --to csv");
        let table = text(&sorted(&options, input));
        assert_eq!(table, "town,price\nMálaga,9.5\nOslo,10.5\n", "{}", text(input));
    }
}

#[test]
fn a_name_says_that_text_is_delimited_and_keeps_its_rows() {
    let sandbox = Sandbox::new().with("in.csv", "sep=;\r\na;b\r\n\"2\";x\r\n1\r\n");
    sandbox.run("extsort in.csv out.csv; tr ';' '\\t' < in.csv | tail -n +2 | gzip > in.tsv.gz");
    assert_eq!(text(&sandbox.read("out.csv")), "sep=;\r\na;b\r\n1\r\n\"2\";x\r\n");
    sandbox.run("extsort in.tsv.gz out.tsv; extsort in.tsv.gz out.csv");
    assert_eq!(text(&sandbox.read("out.tsv")), "a\tb\r\n1\r\n\"2\"\tx\r\n");
    assert_eq!(text(&sandbox.read("out.csv")), "a,b\n1,\n2,x\n");
}

#[test]
fn a_declared_delimiter_may_end_with_the_new_line_of_ebcdic() {
    // The lines are `sep=:`, `a:b` and `1:2`.
    let input = b"\xa2\x85\x97\x7e\x7a\x15\x81\x7a\x82\x15\xf1\x7a\xf2\x15";
    assert_eq!(text(&sorted("--csv --encoding cp037 --to csv", input)), "a,b\n1,2\n");
}

#[test]
fn errors_name_the_physical_line() {
    let good = format!("a,b\n{}", "\"x\ny\",1\n".repeat(20_000));
    for budget in ["-S 64K", "-S 64M"] {
        let options = format!("--csv {budget} --key b:num");
        refused(&options, format!("{good}z,oops\n"), &["line 40002", "oops"]);
        refused(&options, format!("{good}z,1,2\n"), &["line 40002", "3 cells"]);
        refused(&options, format!("{good}\"z\nz\",\"1\nz,2\n"), &["line 40003", "quote"]);
    }
    refused("--csv", format!("{good}z,\"1\nz,2\n{}", &good[4..]), &["line 40002", "quote"]);
    let swallowed = format!("{good}z,\"1\n{}", "z,2\n".repeat(1 << 20));
    refused("--csv -S 1M", swallowed, &["line 40002", "quote", "--no-quotes"]);
    refused("--csv", "a,\"b\n1,2\n", &["quote", "header"]);
}

#[test]
fn a_title_is_not_taken_for_the_names() {
    refused("--csv --key b", "Report\n\na;b\nx;1\n", &["--header 3"]);
    refused("--csv", "Report\na;b\nx;1\n", &["line 2", "--header"]);
}

#[test]
fn several_inputs_must_have_the_same_columns() {
    let sandbox = Sandbox::new().with("a.csv", "k,v\nb,1\n").with("b.csv", " K,\"v\"\r\na,2\r\n");
    let sandbox = sandbox.with("c.csv", "v,k\n3,c\n").with("d.csv", "k;v\nd;4\n").with("e.csv", "");
    assert_eq!(
        text(&sandbox.run("extsort --key k e.csv a.csv b.csv -o - --to csv")),
        "k,v\na,2\nb,1\n"
    );
    sandbox.refuses("extsort a.csv c.csv -o out", &["c.csv", "column 1", "'v'"]);
    sandbox.refuses("extsort a.csv d.csv -o out", &["d.csv", "delimiter"]);
    sandbox.refuses("extsort --header 0 a.csv d.csv -o out", &["d.csv", "delimiter"]);
}

#[test]
fn options_that_work_on_lines_work_on_rows() {
    let input = "k,v,note\nb,1,\"x\ny\"\na,2.5,p\n\"b\",30,q\n";
    let with = |options| text(&sorted(&format!("--csv --key k {options}"), input));
    assert_eq!(with("-u"), "k,v,note\na,2.5,p\nb,1,\"x\ny\"\n");
    assert_eq!(with("--sum v"), "k,v,note\na,2.5,p\nb,31,\"x\ny\"\n");
    assert_eq!(with("--where 'v < 10' -r --limit 1"), "k,v,note\nb,1,\"x\ny\"\n");
    assert_eq!(with("--select note,k"), "note,k\np,a\n\"x\ny\",b\nq,b\n");

    let sandbox = Sandbox::new().with("in.csv", input);
    sandbox.exits(1, "extsort check --key k in.csv");
    sandbox.run("extsort --key k in.csv out.csv && extsort check --key k out.csv");
    sandbox.run("mkdir parts; extsort --key k --split 2 in.csv 'parts/{}.csv'");
    let parts: Vec<String> = sandbox
        .list("parts")
        .iter()
        .map(|name| text(&sandbox.read(&format!("parts/{name}"))))
        .collect();
    assert_eq!(parts, ["k,v,note\na,2.5,p\n", "k,v,note\nb,1,\"x\ny\"\n\"b\",30,q\n"]);
}

#[test]
fn an_empty_input_has_any_column() {
    assert_eq!(sorted("--csv --key price:num --where \"shop = 'x'\" --sum n", ""), b"");
    assert_eq!(sorted("--csv --header 0 --key col3", ""), b"");
}

#[test]
fn the_empty_rows_of_a_spreadsheet_are_kept_with_a_warning() {
    let input = "a,b,c\nx,1,2\n,,\n";
    assert_eq!(text(&sorted("--csv", input)), "a,b,c\n,,\nx,1,2\n");
    refused("--csv --strict", input, &["only delimiters", "--where"]);

    // The filter that the warning gives keeps a row that only lacks its first cell.
    let (input, filter) = ("a,b,c\n,1,2\n,,\n , ,\n", r#"--where 'col2 != "" and col2 != " "'"#);
    refused("--csv --strict", input, &[filter]);
    assert_eq!(text(&sorted(&format!("--csv --strict {filter}"), input)), "a,b,c\n,1,2\n");
}

#[test]
fn a_quoted_cell_may_have_more_lines_than_a_chunk_ends_with() {
    // Seen from its middle, the long cell looks like rows.
    let long = format!("b,\"{}\"\n", "z,1\n".repeat(30_000));
    let (first, last) = ("c,\"1\"\n".repeat(12_000), "a,1\n".repeat(80_000));
    let sandbox = Sandbox::new().with("in.csv", format!("k,v\n{first}{long}{last}"));
    for budget in ["64K", "400K"] {
        let output = sandbox.run(&format!("extsort -S {budget} --key k in.csv -"));
        assert!(text(&output) == format!("k,v\n{last}{long}{first}"), "{budget}");
    }
}

#[test]
fn a_file_that_was_likely_meant_otherwise_gets_a_warning() {
    let doubtful = [
        ("", "Sales,,\n,,\ntown,day,note\nOslo,Mon,x\n", "--header 3"),
        ("", "Sales,\ntown,price\nOslo,1\n", "--header 2"),
        ("", "Made,today,\ntown,day,price\nOslo,Mon,1\n", "--header 2"),
        ("", "Oslo,3.5\nBern,1.5\n", "--header 0"),
        ("", "1,Oslo\n2,Bern\n", "--header 0"),
        ("-t ';'", "town,note\nOslo,x\n", "--delimiter ,"),
        ("-t ,", "town\tnote\nOslo\tx\n", "--delimiter tab"),
        ("--key kg:num", "town;kg\nOslo;1,500\nBern;2\n", "--decimal-comma"),
        ("--key town --sum n", "town;n;kg\nOslo;1.500;2,5\n", "--decimal-comma"),
    ];
    for (options, input, remedy) in doubtful {
        let sandbox = Sandbox::new().with("in.csv", input);
        sandbox.warns(&format!("extsort {options} in.csv out.csv"), &[remedy]);
        if !options.starts_with("-t") {
            let mended = sandbox.exits(0, &format!("extsort {options} {remedy} in.csv out.csv"));
            assert_eq!(text(&mended.stderr), "", "{input}");
        }
    }
    let ordinary = [
        ("", "town,2010,2020\nOslo,5,6\n"),
        ("", "sample,400,410,420\nx,5,6,7\n"),
        ("", "0,1\n5,6\n"),
        ("", "id,1,3\n7,5,6\n"),
        ("", ",town,price\n0,Oslo,1\n"),
        ("", "town,\nOslo,x\nBern,y\n"),
        ("--header 1", "Oslo,3.5\nBern,1.5\n"),
        ("-t tab", "Last, First\nLee, Ann\n"),
        ("--key kg:num", "town;kg\nOslo;1.500\nBern;2\n"),
        ("--key kg:num", "town;kg\nOslo;1,500\nBern;2.5\n"),
    ];
    for (options, input) in ordinary {
        sorted(&format!("--csv --strict {options}"), input);
    }
}

#[test]
fn the_error_for_a_row_with_too_many_cells_names_the_cause() {
    let rows = [
        ("x,y,", "ends with a delimiter"),
        ("x,y\rz,w", "CR"),
        (r#"x,"\"y\", z""#, "backslash"),
        (r#"x, "y, z""#, "blank"),
        ("x,y,z", "put quotes"),
    ];
    for (row, cause) in rows {
        refused("--csv", format!("a,b\n{row}\n"), &["line 2", "3 cells", cause]);
    }
}

#[test]
fn a_wrong_name_gets_advice_that_fits_it() {
    let input = "town,Unit Price\nOslo,2\n";
    refused("--csv --key 2", input, &["col1 to col2"]);
    refused("--csv --where 'unit_price > 1'", input, &["`Unit Price`"]);
    refused("--key town", input, &["--csv"]);
    refused("", input, &["--csv"]);
}

#[test]
fn rows_without_quotes_can_be_bisected() {
    let row = |at: usize| format!("{at};{}\r\n", at / 3);
    let rows: String = (0..30_000).map(row).collect();
    let sandbox = Sandbox::new().with("in.csv", format!("\u{feff}sep=;\r\nat;n\r\n{rows}"));
    let find = "extsort find --key n:num --where 'n = 7000'";
    assert_eq!(
        text(&sandbox.run(&format!("{find} --no-quotes in.csv -"))),
        "\u{feff}sep=;\r\nat;n\r\n21000;7000\r\n21001;7000\r\n21002;7000\r\n"
    );
    sandbox.refuses(&format!("{find} in.csv out"), &["--no-quotes", "convert"]);
    for (bad, cause) in [("21001;x", "'x'"), ("21001;7000;1", "3 cells")] {
        let rows = rows.replace("21001;7000", bad);
        sandbox.write("in.csv", format!("sep=;\r\nat;n\r\n{rows}"));
        sandbox.refuses(&format!("{find} --no-quotes in.csv out"), &["line 21004", cause]);
    }
}

#[test]
fn the_numbers_of_rows_make_an_argsort() {
    let sandbox = Sandbox::new().with("in.csv", "k\nc\n\"a\na\"\nb\n");
    sandbox.run("extsort --number at --select at in.csv order.npy");
    assert_eq!(text(&sandbox.run("extsort show --as csv order.npy")), "value\n1\n2\n0\n");
    sandbox.refuses("extsort in.csv rows.npy", &["sizes vary", ".parquet"]);
}
