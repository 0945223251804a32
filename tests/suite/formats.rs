//! Headers and trailers, schema files, copybooks, NumPy and compression.

use crate::sandbox::{Sandbox, numbers, refused, sorted, text};

fn npy(descr: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': False, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

/// The header's text, and the data.
fn parts_of_npy(file: &[u8]) -> (String, &[u8]) {
    let end = 10 + usize::from(u16::from_le_bytes([file[8], file[9]]));
    (text(&file[10..end]), &file[end..])
}

#[test]
fn the_first_inputs_header_and_trailer_stay_also_in_a_pipe() {
    let (input, expected) = numbers(50_000);
    let (a, b) = input.split_at(80_000);
    let sandbox = Sandbox::new()
        .with("a", [b"HEAD!", a, b"END"].concat())
        .with("b", [b"head?", b, b"end"].concat());
    let output = sandbox.run("cat a | extsort --type u64 -S 64K --header 5 --trailer 3 - b -o -");
    assert!(output == [b"HEAD!", &expected[..], b"END"].concat());
    refused("-R 1 --header 2 --trailer 2", "abc", &["shorter than"]);
    sandbox.refuses(
        "head -c 100 a | extsort -R 7 - out",
        &["standard input: record 15", "only 2 of its 7"],
    );
}

#[test]
fn a_schema_file_of_version_1_opens() {
    let schema = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/schema-v1.toml");
    let [a, b, c, invalid]: [&[u8]; 4] =
        [b"a\x00\x1c 1,5", b"A\x00\x1c 2,5", b"b\x00\x0c    ", b"a\xff\xff 9,5"];
    let output = sorted(&format!("--schema {schema}"), [b"HH", invalid, a, c, b, b"T"].concat());
    assert_eq!(output, [b"HH", c, b, a, invalid, b"T"].concat());
}

#[test]
fn a_bad_schema_file_names_its_line() {
    let sandbox = Sandbox::new()
        .with("in", "")
        .with("typo", "version = 1\nrecord_sise = 4\n")
        .with("later", "version = 2\nnew = 1\n");
    sandbox.refuses("extsort --schema typo in out", &["typo: line 2", "record_size"]);
    sandbox.refuses("extsort --schema later in out", &["version 2", "upgrade"]);
}

#[test]
fn a_copybook_serves_ebcdic_ascii_and_the_text_twin() {
    let book = "       01 SALE.\n          05 SHOP PIC X(2).\n          05 FILLER PIC X.\n          05 AMOUNT PIC S9V99.\n";
    let sandbox = Sandbox::new()
        .with("sale.cpy", book)
        .with("ascii", "AB 12CCD 05}")
        .with("twin", "AB 12C\nCD 05}\n");
    sandbox.write("ebcdic", b"\xc1\xc2\x40\xf1\xf2\xc3\xc3\xc4\x40\xf0\xf5\xd0");
    sandbox.run("mkdir beside && printf 'copybook = \"../sale.cpy\"' > beside/schema.toml");
    for options in [
        "--copybook sale.cpy ascii",
        "--copybook sale.cpy ebcdic",
        "--copybook sale.cpy --lines twin",
        "--schema beside/schema.toml ebcdic",
    ] {
        assert_eq!(
            text(&sandbox.run(&format!("extsort --key amount --to csv {options} -"))),
            "SHOP,AMOUNT\nCD,-0.50\nAB,1.23\n"
        );
    }
    assert!(
        text(&sandbox.run("extsort show --fields --copybook sale.cpy ebcdic")).contains("EBCDIC")
    );
    sandbox.write("bad.cpy", "01 R.\n 05 A PIC X.\n 05 B USAGE SIDEWAYS.\n");
    sandbox.refuses("extsort --copybook bad.cpy ascii out", &["bad.cpy: line 3"]);
}

#[test]
fn an_array_gets_its_true_count_however_it_is_written() {
    let rows = npy("[('k', '|u1'), ('v', '>i2')]", "(4,)", b"b\0\x01a\0\x02b\0\x03c\0\x04");
    let sandbox = Sandbox::new().with("in.npy", rows);
    for script in [
        "extsort --key k --sum v in.npy out.npy && cat out.npy",
        "extsort --key k --sum v --format npy - - < in.npy",
        "extsort --key k --sum v in.npy out.npy.gz && gzip -dc out.npy.gz",
    ] {
        let output = sandbox.run(script);
        let (header, data) = parts_of_npy(&output);
        assert!(header.contains("(3,)") && data == b"a\0\x02b\0\x04c\0\x04", "{script}: {header}");
    }
    let selected = sandbox.run("extsort --select v --limit 2 in.npy -");
    let (header, data) = parts_of_npy(&selected);
    assert!(
        header.contains("[('v', '>i2')]") && header.contains("(2,)") && data == b"\0\x02\0\x01",
        "{header}"
    );
    sandbox.run("extsort --split 1 in.npy --key k 'p{}.npy'");
    assert!(parts_of_npy(&sandbox.read("p00001.npy")).0.contains("(2,)"));
}

#[test]
fn times_and_strings_of_an_array_order_and_print() {
    let row =
        |days: i64, name: char| [&days.to_le_bytes()[..], &u32::from(name).to_le_bytes()].concat();
    let rows = [row(i64::MIN, 'x'), row(19_782, 'é'), row(-1, 'z')].concat();
    let sandbox =
        Sandbox::new().with("in.npy", npy("[('day', '<M8[D]'), ('name', '<U1')]", "(3,)", &rows));
    assert_eq!(
        text(&sandbox.run("extsort -r --to csv in.npy -")),
        "day,name\n2024-02-29,é\n1969-12-31,z\n,x\n"
    );
    assert_eq!(text(&sandbox.run("extsort show --as csv --where \"day < '2000-01-01' or name = 'x'\" --select name in.npy")), "name\nx\nz\n");
}

#[test]
fn an_array_must_have_the_records_that_it_promises() {
    let sandbox = Sandbox::new()
        .with("short.npy", npy("'|u1'", "(3,)", b"ab"))
        .with("a.npy", npy("'|u1'", "(1,)", b"a"))
        .with("b.npy", npy("'|i1'", "(1,)", b"a"));
    sandbox.refuses("extsort short.npy out", &["short.npy", "promises 3 records"]);
    sandbox.refuses("cat short.npy | extsort --format npy - out", &["promises 3 records"]);
    sandbox.refuses("extsort a.npy b.npy -o out", &["b.npy", "dtype"]);
    sandbox.refuses("extsort - out < a.npy", &["--format npy"]);
}

#[test]
fn compressed_streams_join_and_any_damage_is_an_error() {
    let (input, expected) = numbers(40_000);
    for codec in ["gz", "zst", "lz4"] {
        let sandbox = Sandbox::new()
            .with("a", &input[..160_000])
            .with("b", &input[160_000..])
            .with("none", "");
        sandbox.run(&format!("for f in a none b; do extsort $f $f.{codec}; done; cat a.{codec} none.{codec} b.{codec} > in.{codec}"));
        assert!(sandbox.run(&format!("extsort -S 64K in.{codec} -")) == expected, "{codec}");
        sandbox.refuses(&format!("extsort - out < in.{codec}"), &["compressed"]);

        let whole = sandbox.read(&format!("a.{codec}"));
        let mut flipped = whole.clone();
        flipped[whole.len() / 2] ^= 1;
        for damaged in [0, 5, 7, whole.len() / 2, whole.len() - 8, whole.len() - 4, whole.len() - 1]
            .map(|len| &whole[..len])
            .into_iter()
            .chain([&flipped[..]])
        {
            sandbox.write(&format!("bad.{codec}"), damaged);
            sandbox.refuses(&format!("extsort bad.{codec} out"), &["bad.", "decompress"]);
        }
    }
}

#[test]
fn resources_change_no_byte_of_any_format() {
    let sandbox = Sandbox::new().with("in", numbers(100_000).0);
    for name in ["{}.gz", "{}.zst", "{}.lz4", "{}.csv", "{}.npy"]
        .into_iter()
        .chain(cfg!(feature = "parquet").then_some("{}.parquet"))
    {
        let parts = |options: &str| {
            sandbox.run(&format!(
                "mkdir d && extsort {options} --split 300K in 'd/{name}' && cksum d/* && rm -r d"
            ))
        };
        assert_eq!(text(&parts("-S 64K")), text(&parts("--threads 1")));
    }
}
