//! Decoded and compressed outputs.

use std::io::Read;

use crate::sandbox::{Sandbox, text};

pub const LAYOUT: &str = "-R 19 --field name=0:text4 --field amount=4:packed2.2 --field x=6:f32 --field raw=10:1 --field big=11:u64";

pub fn sample() -> Sandbox {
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
fn raw_text_is_taken_wherever_cells_are_written() {
    let sandbox = Sandbox::new().with("in.tsv", "a\tb\n2\t=x\n1\t=y\n");
    sandbox.run("extsort --raw-text --key a in.tsv out.tsv.gz");
    assert_eq!(text(&sandbox.run("gzip -dc out.tsv.gz")), "a\tb\n1\t=y\n2\t=x\n");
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

#[test]
fn tsv_is_csv_with_tabs() {
    let sandbox = Sandbox::new().with("in", "a,b\nc\td\n");
    let written =
        sandbox.run("extsort --lines --field t=1-3 --field u=1-1 in out.tsv && cat out.tsv");
    assert_eq!(text(&written), "t\tu\na,b\ta\n\"c\td\"\tc\n");
}

#[test]
fn a_name_that_promises_another_format_is_refused() {
    let sandbox = Sandbox::new().with("in", "b\na\n");
    for name in ["out.xz", "out.csv.BZ2", "out.xlsx", "out.tar.gz"] {
        sandbox.refuses(&format!("extsort --lines in {name}"), &[name, "--force"]);
    }
    assert_eq!(sandbox.list("."), ["in"]);
}

/// Lines in order that fill several pieces of a compressor. The last of them do not compress.
fn long_text() -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    let line = |at: u32| {
        let filler = |_| if at < 20_000 { b'x' } else { random.u8(b' '..=b'~') };
        [format!("{at:09}").into_bytes(), (0..90).map(filler).collect(), vec![b'\n']].concat()
    };
    (0..32_000).flat_map(line).collect()
}

/// The decoders of gzip and LZ4 read only one member or frame, as some programs do.
fn decompress(suffix: &str, packed: &[u8]) -> std::io::Result<Vec<u8>> {
    let mut decoder: Box<dyn Read> = match suffix {
        "gz" => Box::new(flate2::read::GzDecoder::new(packed)),
        "zst" => Box::new(zstd::Decoder::new(packed)?),
        _ => Box::new(lz4_flex::frame::FrameDecoder::new(packed)),
    };
    let mut plain = Vec::new();
    decoder.read_to_end(&mut plain).map(|_| plain)
}

#[test]
fn compressed_bytes_depend_on_neither_threads_nor_memory() {
    let lines = long_text();
    let sandbox = Sandbox::new().with("in", &lines).with("empty", "");
    for suffix in ["gz", "zst", "lz4"] {
        sandbox.run(&format!(
            "extsort --lines -S 1M --threads 1 in a.{suffix} && extsort --lines empty c.{suffix} \
             && extsort --lines -S 200M --threads 5 in b.{suffix} && cmp a.{suffix} b.{suffix}"
        ));
        let unpacked =
            |name| decompress(suffix, &sandbox.read(&format!("{name}.{suffix}"))).unwrap();
        assert!(unpacked("a") == lines && unpacked("c").is_empty(), "{suffix}");
    }
}

#[test]
fn a_compressed_stream_that_fails_half_way_does_not_look_whole() {
    let sandbox = Sandbox::new().with("in", [&long_text()[..], b"0\n"].concat());
    for suffix in ["gz", "zst"] {
        sandbox.run(&format!(
            "ln -s /dev/stdout out.{suffix} && ! extsort merge --lines -S 1M in -o out.{suffix} > half"
        ));
        let half = sandbox.read("half");
        assert!(half.len() > 1000 && decompress(suffix, &half).is_err(), "{suffix}");
    }
}

#[test]
fn compressed_parts_are_near_their_size_whatever_the_threads() {
    let sandbox = Sandbox::new().with("in", &long_text()[2_000_000..]);
    for suffix in ["zst", "parquet"] {
        let split = "extsort --lines --split 200K";
        sandbox.run(&format!(
            "rm -rf a b && mkdir a b && {split} -S 1M --threads 1 in 'a/{{}}.{suffix}' \
             && {split} --threads 4 in 'b/{{}}.{suffix}' && diff -r a b"
        ));
        let parts = sandbox.list("a");
        assert!(parts.len() > 2, "{parts:?}");
        for part in &parts[..parts.len() - 1] {
            let len = sandbox.read(&format!("a/{part}")).len();
            assert!((160 << 10..260 << 10).contains(&len), "{part} has {len} bytes");
        }
    }
}
