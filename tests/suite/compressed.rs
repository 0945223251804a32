//! Compressed inputs: on pipes, under any name, and several at once.

use std::io::Write;

use extsort::{Schema, Sort};
use flate2::write::GzEncoder;

use crate::model::{pick, seeds};
use crate::sandbox::{Sandbox, sorted, text};

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn compressed_text_is_recognised_and_binary_records_need_saying() {
    let sandbox = Sandbox::new().with("in", "k\nb\na\n");
    for codec in ["gzip", "zstd", "lz4"] {
        sandbox.run(&format!("extsort --lines -r --compress {codec} in packed"));
        assert_eq!(text(&sandbox.run("extsort --csv - - < packed")), "k\na\nb\n");
        assert_eq!(text(&sandbox.run("cat packed | extsort --lines - -")), "a\nb\nk\n");
        let binary = sandbox.run(&format!("cat packed | extsort -R 2 --decompress {codec} - -"));
        assert_eq!(text(&binary), "a\nb\nk\n");
    }
    sandbox.refuses("extsort --lines --decompress gzip in out", &["decompress"]);
    // These records only look like the start of a gzip stream.
    assert_eq!(sorted("-R 1", b"\x1f\x8b\x08\0"), b"\0\x08\x1f\x8b");
}

#[test]
fn files_that_are_decompressed_at_once_keep_their_order() {
    for (seed, mut rng) in seeds(8) {
        let (sandbox, mut rows, mut paths) = (Sandbox::new(), Vec::new(), Vec::new());
        for file in 0..rng.usize(2..7) {
            let count = if file == 1 { 3000 } else { pick(&mut rng, &[0, 5, 3000, 6000]) };
            let row = |at| format!("{},{file}.{at:0>200}\n", rng.lowercase());
            let own: Vec<String> = (0..count).map(row).collect();
            sandbox.write(&format!("{file}.csv.gz"), gzip(&format!("k,place\n{}", own.concat())));
            paths.push(sandbox.path(&format!("{file}.csv.gz")));
            rows.extend(own);
        }
        rows.sort_by_key(|row| row.as_bytes()[0]);
        let limit = pick(&mut rng, &[u64::MAX, u64::MAX, 700]);
        rows.truncate(usize::try_from(limit).unwrap_or(usize::MAX));

        let sort = Sort::new().schema(Schema::new().key("k")).threads(3).limit(limit).no_sync();
        let sort = sort.memory([2 << 20, 3 << 20, 4 << 20, 64 << 20][seed as usize % 4]);
        sort.run(paths, sandbox.path("out")).unwrap();
        assert!(text(&sandbox.read("out")) == format!("k,place\n{}", rows.concat()), "seed {seed}");
    }
}

#[test]
fn the_first_fault_in_the_inputs_is_the_one_reported() {
    let good = format!("1{:200}\n", "").repeat(10_000);
    let damaged = gzip(&good[..good.len() / 10]);
    let sandbox =
        Sandbox::new().with("a.gz", gzip(&good)).with("b.gz", gzip(&format!("{good}x\n")));
    sandbox.write("c.gz", &damaged[..damaged.len() - 4]);
    let sort = "extsort --lines --key 1-1:num --threads 3 -S 4M -o out";
    sandbox.refuses(&format!("{sort} b.gz c.gz"), &["b.gz", "line 10001"]);
    sandbox.refuses(&format!("{sort} a.gz c.gz"), &["c.gz", "decompress"]);
}

#[test]
fn a_group_is_spelled_as_in_the_earliest_file() {
    let filler = format!("z,{:200}\n", "").repeat(5000);
    let sandbox = Sandbox::new().with("a.csv.gz", gzip(&format!("k,v\n{filler}Key,1\n")));
    sandbox.write("b.csv.gz", gzip(&format!("k,v\nKEY,2\n{filler}")));
    let table = sandbox.run("extsort group --key k:nocase --count --threads 2 -S 8M ?.csv.gz -o -");
    assert_eq!(text(&table), "k,count\nKey,2\nz,10000\n");
}
