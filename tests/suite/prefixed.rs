//! Records with a length.

use extsort::Schema;

use crate::model::{cut, pick, random_resources, run, seeds};
use crate::sandbox::{Sandbox, refused, sorted};

const FRAMINGS: [&str; 9] =
    ["rdw", "bdw", "gnucobol", "cobrix", "fortran", "u16le", "u16be", "u32le", "u32be"];

fn record(framing: &str, data: &[u8]) -> Vec<u8> {
    let (short, long) = (data.len() as u16, data.len() as u32);
    match framing {
        "rdw" | "bdw" => [&(short + 4).to_be_bytes(), &[0, 0], data].concat(),
        "gnucobol" => [&short.to_be_bytes(), &[0, 0], data].concat(),
        "cobrix" => [&[0, 0], &short.to_le_bytes(), data].concat(),
        "fortran" => [&long.to_le_bytes(), data, &long.to_le_bytes()].concat(),
        "u16le" => [&short.to_le_bytes(), data].concat(),
        "u16be" => [&short.to_be_bytes(), data].concat(),
        "u32le" => [&long.to_le_bytes(), data].concat(),
        _ => [&long.to_be_bytes(), data].concat(),
    }
}

/// The records of `bodies`, which `bdw` puts into blocks of at most `block_size` bytes.
pub fn file(framing: &str, bodies: &[Vec<u8>], block_size: usize) -> Vec<u8> {
    let records = bodies.iter().map(|body| record(framing, body));
    if framing != "bdw" {
        return records.flatten().collect();
    }
    let mut blocks: Vec<Vec<u8>> = Vec::new();
    for record in records {
        match blocks.last_mut() {
            Some(block) if 4 + block.len() + record.len() <= block_size => block.extend(record),
            _ => blocks.push(record),
        }
    }
    blocks.iter().flat_map(|block| record("rdw", block)).collect()
}

#[test]
fn records_with_any_prefix_agree_with_a_plain_sort() {
    for (seed, mut rng) in seeds(45) {
        let (framing, longest) = (FRAMINGS[seed as usize % 9], pick(&mut rng, &[3, 40, 700]));
        let mut bodies: Vec<Vec<u8>> = (0..pick(&mut rng, &[1, 4, 150_000 / (longest + 10)]))
            .map(|_| (0..rng.usize(..=longest)).map(|_| pick(&mut rng, b"\0\0\n \xff")).collect())
            .collect();
        if rng.u8(..4) == 0 {
            bodies.insert(bodies.len() / 2, vec![7; 30_000]);
        }
        let (header, trailer) =
            (vec![b'H'; rng.usize(..4)], vec![b'T'; pick(&mut rng, &[0, 1, 9])]);
        let schema = Schema::new().framing(framing);
        let schema = schema.header(header.len() as u64).trailer(trailer.len() as u64);
        let (has_key, is_merge) = (rng.bool(), rng.u8(..4) == 0);
        let schema = if has_key { schema.key("1:u16be") } else { schema };
        // A record that is too short for the key has none, and comes last.
        let order = |body: &Vec<u8>| match has_key {
            true => (body.len() < 3, body.get(1..3).unwrap_or_default().to_vec()),
            false => (false, body.clone()),
        };
        let wrap = |records: Vec<u8>| [&header[..], &records, &trailer].concat();

        let input = |part: &[Vec<u8>]| {
            let mut part = part.to_vec();
            part.sort_by_cached_key(|body| is_merge.then(|| order(body)));
            file(framing, &part, 2000)
        };
        let mut parts: Vec<Vec<u8>> = cut(&mut rng, &bodies).into_iter().map(input).collect();
        parts.retain(|part| !part.is_empty());
        let first_block = u16::from_be_bytes([parts[0][0], parts[0][1]]).into();
        let parts: Vec<Vec<u8>> = parts.into_iter().map(wrap).collect();
        bodies.sort_by_cached_key(order);
        let sort = random_resources(&mut rng).schema(schema);
        let (output, _) = run(&mut rng, &sort, &parts, is_merge).unwrap();
        assert!(output == wrap(file(framing, &bodies, first_block)), "seed {seed}");
    }
}

#[test]
fn an_impossible_length_names_its_record_and_offset() {
    let good = |framing| file(framing, &vec![b"abcd".to_vec(); 30_000], 84);
    let cases: [(&str, &[u8], &str); 8] = [
        ("rdw", b"\0\x03\0\0", "240000"),
        ("rdw", b"\0\x06\x01\0ab", "240000"),
        ("rdw", b"\0\x06\0\0a", "240000"),
        ("rdw", b"\0", "240000"),
        ("u32be", b"\xff\xff\xff\xffa", "240000"),
        ("fortran", b"\x01\0\0\0a\x02\0\0\0", "360000"),
        ("bdw", b"\0\x09\0\0\0\x06\0\0ab", "252004"),
        ("bdw", b"\0\x09\0\x01\0\x05\0\0a", "252000"),
    ];
    for (framing, bad, offset) in cases {
        for budget in ["64K", "64M"] {
            let words = ["record 30001", &format!("offset {offset}")];
            refused(
                &format!("--framing {framing} -S {budget}"),
                [&good(framing), bad].concat(),
                &words,
            );
        }
    }
    refused("--framing bdw", b"\0\x0e\0\0\0\x05\0\0a", &["block", "offset"]);
}

#[test]
fn selected_fields_get_a_new_prefix() {
    let bodies =
        |words: &[&str]| words.iter().map(|word| word.as_bytes().to_vec()).collect::<Vec<_>>();
    for framing in FRAMINGS {
        let input = file(framing, &bodies(&["b12345", "a6789"]), 100);
        let selected = sorted(&format!("--framing {framing} --select 0:1,2:2"), input);
        assert_eq!(selected, file(framing, &bodies(&["a78", "b23"]), 100), "{framing}");
    }
}

#[test]
fn rejected_records_can_be_read_as_the_input_is() {
    let bodies = [b"2", b"x", b"1", b"y"].map(Vec::from);
    for framing in ["rdw", "bdw"] {
        let sandbox = Sandbox::new().with("in", file(framing, &bodies, 100));
        sandbox.run(&format!("extsort --framing {framing} --key 0:num1 --rejects bad in out"));
        assert_eq!(sandbox.read("out"), file(framing, &[b"1".into(), b"2".into()], 100));
        assert_eq!(sandbox.read("bad"), file(framing, &[b"x".into(), b"y".into()], 0));
    }
}

fn words() -> Vec<Vec<u8>> {
    (0..20_000).map(|at| format!("word {}", at * 7919 % 20_000).into()).collect()
}

#[test]
fn a_wrong_framing_is_refused_naming_the_right_one() {
    for right in FRAMINGS {
        let sandbox = Sandbox::new().with("in", file(right, &words(), 900));
        for wrong in FRAMINGS.into_iter().filter(|wrong| *wrong != right) {
            let remedy = format!("give --framing {right}");
            sandbox.refuses(&format!("extsort --framing {wrong} in out"), &[&remedy]);
        }
    }
    refused("--framing fortran", b"\0\0\0\x03abc\0\0\0\x03", &["big-endian"]);
}

#[test]
fn damaged_blocks_do_not_pass_for_records() {
    let mut damaged = file("bdw", &words(), 900);
    damaged[7] = 9;
    refused("--framing bdw", &damaged, &["record 1,", "offset 4", "copied as binary"]);
    refused("--framing rdw", &damaged, &["in blocks"]);
}

#[test]
fn compressed_records_under_another_name_are_refused_naming_the_option() {
    for framing in FRAMINGS {
        let sandbox = Sandbox::new().with("in", file(framing, &words()[..50], 900));
        sandbox.run(&format!("extsort --framing {framing} --compress gzip in packed"));
        sandbox.refuses(&format!("extsort --framing {framing} packed out"), &["--decompress gzip"]);
    }
}

#[test]
fn a_field_that_no_record_reaches_gets_a_warning() {
    let mut bodies = words();
    let sandbox = Sandbox::new().with("in", file("rdw", &bodies, 0));
    sandbox.warns("extsort --framing rdw --key 10:u8 in out", &["offset 10", "10 bytes"]);
    bodies.push(vec![b'x'; 11]);
    sorted("--framing rdw --key 10:u8 --strict", file("rdw", &bodies, 0));
}
