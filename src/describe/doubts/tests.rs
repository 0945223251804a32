use super::{lines, prefixes};
use crate::describe::family::Family;
use crate::describe::sample::Sample;
use crate::describe::sniff::SAMPLE;
use crate::error::Error;
use crate::message::Audience;
use crate::record::{Encoding, Endian, Field, Framing, Kind, Prefix};

fn sample(bytes: &[u8]) -> Sample<'_> {
    Sample {
        bytes: &bytes[..bytes.len().min(SAMPLE)],
        is_first: true,
        is_last: bytes.len() <= SAMPLE,
    }
}

/// What the command prints for `bytes` read as records of `size`, or nothing.
fn refusal(bytes: &[u8], size: usize) -> String {
    let found = prefixes::in_sample(sample(bytes), Some(size), false)
        .or_else(|| lines::in_fixed_records(sample(bytes), size, false));
    found.map_or(String::new(), |it| Error::from(it).render(Audience::Command))
}

fn random(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

fn words(count: usize) -> Vec<String> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..count).map(|_| (0..rng.usize(3..30)).map(|_| rng.alphanumeric()).collect()).collect()
}

const SIZES: [usize; 9] = [2, 3, 4, 6, 8, 10, 12, 16, 100];

#[test]
fn lines_are_noticed_in_any_encoding_and_of_any_lengths() {
    let regular: Vec<String> = words(50).iter().map(|word| format!("{word:35}")).collect();
    for lines in [regular, words(50), words(6000)] {
        for (name, ending) in
            [("utf-8", "\n"), ("utf-8", "\r\n"), ("cp037", "\u{85}"), ("utf-16le", "\n")]
        {
            let text = lines.join(ending) + ending;
            let bytes = name.parse::<Encoding>().unwrap().encode(&text).unwrap();
            // Records of one character are beyond doubt.
            for size in SIZES.into_iter().skip(usize::from(name == "utf-16le")) {
                assert!(refusal(&bytes, size).contains("give --lines"), "{name} {size}");
            }
        }
    }
    assert!(refusal(&b"\x01\x2c\0\r\n".repeat(9), 3).contains("--record-size 5"));
}

#[test]
fn lines_are_noticed_in_any_script_and_among_padding() {
    let lines = |line: fn(&str) -> Vec<u8>| -> Vec<u8> {
        words(60).iter().flat_map(|it| line(it)).collect()
    };
    let plain = lines(|word| format!("{word}\n").into());
    for (name, bytes) in [
        ("CR alone", lines(|word| format!("{word}\r").into())),
        ("Cyrillic", lines(|word| word.bytes().map(|byte| byte | 0xc0).chain([b'\n']).collect())),
        ("separators", lines(|word| format!("{word}\x01{word}\n").into())),
        ("zeros in lines", lines(|word| format!("{word:\0<30}\n").into())),
        ("zeros before", [&[0; 1200], &plain[..]].concat()),
        ("zeros after", [&plain[..], &[0; 1200]].concat()),
    ] {
        for size in SIZES {
            assert!(refusal(&bytes, size).contains("give --lines"), "{name} {size}");
        }
    }
    assert_eq!(refusal(&lines(|word| format!("{word:\0<30}\n").into()), 31), "");
    assert_eq!(refusal(&lines(|word| format!("{word:30}\r").into()), 31), "");
}

#[test]
fn records_that_hold_line_ends_are_left_alone() {
    let lines: String = words(40).iter().map(|word| format!("{word:30}\r\n")).collect();
    assert_eq!(refusal(lines.as_bytes(), 32), "");
    let pairs: String = words(40).iter().map(|word| format!("{word:30}\n{word:.2}\n")).collect();
    assert_eq!(refusal(pairs.as_bytes(), 34), "");
    assert_eq!(refusal(&lines.as_bytes()[20..][..32 * 30], 32), "");

    let notes = words(40).into_iter().enumerate();
    let notes: String = notes.map(|(id, note)| format!("{id:04} {:40}", note + "\nmore")).collect();
    assert_eq!(refusal(notes.as_bytes(), 45), "");
}

#[test]
fn each_kind_of_prefix_is_named() {
    for prefix in Prefix::all().filter(|prefix| !matches!(prefix, Prefix::Bdw { .. })) {
        for (count, is_binary) in [(20, false), (9000, false), (20, true), (9000, true)] {
            let mut file = Vec::new();
            for (seed, word) in (0..).zip(words(count)) {
                let body = if is_binary { random(word.len(), seed) } else { word.into_bytes() };
                prefix.wrap_with(&mut file, |file| file.extend(&body));
            }
            let remedy = format!("--framing {prefix}");
            assert!(refusal(&file, 10).ends_with(&remedy), "{prefix} {count} {is_binary}");
            let as_lines = Error::from(prefixes::in_sample(sample(&file), None, false).unwrap());
            assert!(as_lines.render(Audience::Command).ends_with(&remedy), "{prefix}");
        }
    }
    let (record, mut blocks) = (b"\0\x07\0\0abc", Vec::new());
    (0..5).for_each(|_| Prefix::Rdw.wrap_with(&mut blocks, |it| it.extend(record.repeat(3))));
    assert!(refusal(&blocks, 5).ends_with("--framing bdw"));
    assert_eq!(refusal(&record.repeat(9), 7), "");
    assert!(refusal(&b"\0\x08\0\0\x01\x23\x45\x6c".repeat(8), 16).ends_with("--framing rdw"));
}

#[test]
fn numbers_and_noise_are_records_of_any_size() {
    let mut files = vec![vec![b'\n'; 4800], vec![b'x'; 4800]];
    files.extend((0..300).map(|seed| random(4 * seed as usize, seed)));
    files.extend((0..4).map(|seed| random(70_000, seed)));
    for (width, endian) in
        [2, 4, 8].into_iter().flat_map(|it| [(it, Endian::Big), (it, Endian::Little)])
    {
        let series: [fn(u128) -> u128; 5] =
            [|n| n, |n| n + 1, |n| 4 * (n % 5 + 1), |_| 4, |n| n * n % 251];
        for (value, count) in series.into_iter().flat_map(|it| [(it, 12), (it, 600), (it, 36_000)])
        {
            let mut file = vec![0; width * count];
            (0..).zip(file.chunks_mut(width)).for_each(|(n, cell)| endian.write(cell, value(n)));
            files.push(file);
        }
    }
    for file in &files {
        for size in SIZES.into_iter().filter(|size| file.len().is_multiple_of(*size)) {
            assert_eq!(
                refusal(file, size),
                "",
                "{} {:x?}",
                file.len(),
                &file[..file.len().min(24)]
            );
        }
    }
}

/// Tables of a few columns, each of which is a counter, a flag, a small number, noise or empty.
#[test]
fn tables_of_integers_are_records_of_their_size() {
    for seed in 0..1500 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let endian = if rng.bool() { Endian::Little } else { Endian::Big };
        let columns: Vec<(usize, u8)> =
            (0..rng.usize(1..6)).map(|_| (1 << rng.u32(0..4), rng.u8(0..7))).collect();
        let mut file = Vec::new();
        for row in 0..[3, 20, 100, 2000][seed as usize % 4] {
            for (width, kind) in &columns {
                let values =
                    [row, row + 1, 0, rng.u64(0..2), rng.u64(1..30), rng.u64(..1000), rng.u64(..)];
                let at = file.len();
                file.resize(at + width, 0);
                endian.write(&mut file[at..], values[usize::from(*kind)].into());
            }
        }
        let size = columns.iter().map(|(width, _)| width).sum::<usize>();
        assert!(size == 1 || refusal(&file, size).is_empty(), "{seed}: {}", refusal(&file, size));
    }
}

#[test]
fn text_may_have_some_control_characters() {
    let is_refused =
        |bytes: &[u8]| lines::of_binary_data(sample(bytes), Encoding::Utf8, false).is_some();
    let lines: [&[u8]; 5] = [
        b"a\x01b\x02c\x03\n",
        b"AB\0\0\0\0\0\0\n",
        b"\x1b[1mb\x08\x07\x1b[0m\n",
        b"\xe9\xff\t\x0c\n",
        b"\n",
    ];
    assert!(lines.iter().all(|line| !is_refused(&line.repeat(500))));
    let blanks = [0x40; 200];
    assert!(is_refused(&[&b"\xc1\xf1\0\x01\x02\x1c"[..], &blanks].concat().repeat(9)));
    let record = |id: u8| [&[0, 0, 0, id][..], &[b' '; 400]].concat();
    assert!(is_refused(&(0..99).flat_map(record).collect::<Vec<u8>>()));
    assert!(!is_refused(&[b"a line of a log\n".repeat(900), random(500, 1)].concat()));
    let counters: Vec<u8> = (0..5000u64).flat_map(u64::to_le_bytes).collect();
    assert!(
        is_refused(&random(200, 1)) && is_refused(&counters) && is_refused(&[1, 0, 0, 0].repeat(9))
    );
}

#[test]
fn only_text_has_a_family() {
    let text = words(9).join(" ");
    let of_records = |bytes: &[u8]| Family::of_records(sample(bytes), Framing::Fixed(1));
    assert_eq!(of_records(text.as_bytes()), Some(Family::Ascii));
    assert_eq!(of_records(&Encoding::Cp037.encode(&text).unwrap()), Some(Family::Ebcdic));
    assert!((0..300).all(|seed| of_records(&random(seed as usize, seed)).is_none()));

    let fields = [Field::new("a", 0, 2, Kind::TEXT), Field::new("b", 2, 2, Kind::Bytes)];
    let of_fields = |bytes: &[u8]| Family::of_fields(sample(bytes), Framing::Fixed(4), &fields);
    assert_eq!(of_fields(b"\xd5\xe812\0\x0034"), Some(Family::Ebcdic));
    assert_eq!(of_fields(b"NY\xf1\xf2"), Some(Family::Ascii));
    assert!((40..300).all(|seed| of_fields(&random(seed as usize, seed)).is_none()));

    let of_text = |bytes: &[u8]| Family::of_text(sample(bytes));
    assert_eq!(of_text("Zürich\nMálaga\n".as_bytes()), Some(Family::Utf8));
    assert_eq!(of_text(b"Z\xfcrich\nM\xe1laga\n"), Some(Family::CodePage));
    assert_eq!(of_text(b"Oslo\n"), None);
}
