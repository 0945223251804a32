//! Any layout, under any resources, against the model.

use extsort::{Input, Pattern, Schema, Sort};

use crate::model::{Table, bytes_of, cut, pick, random_resources, run, seeds};
use crate::sandbox::{refused, sorted};

#[test]
fn sort_merge_and_check_agree_with_the_model() {
    let (mut spilled, mut several_passes, mut spared) = (0, 0, 0);
    for (seed, mut rng) in seeds(250) {
        let payload = pick(&mut rng, &[0, 0, 4, 30, 1000]);
        let table = Table::random(&mut rng, payload);
        let sort = random_resources(&mut rng).schema(table.schema.clone());
        let (in_order, is_merge) = (table.sorted(&table.rows), rng.u8(..4) == 0);
        let parts = cut(&mut rng, &table.rows).into_iter();
        let parts: Vec<_> = parts
            .map(|rows| if is_merge { bytes_of(&table.sorted(rows)) } else { bytes_of(rows) })
            .collect();

        let (output, report) = run(&mut rng, &sort, &parts, is_merge)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(output == bytes_of(&in_order), "seed {seed}: {sort:?}");
        assert_eq!(
            (report.records_in, report.records_out),
            (in_order.len() as u64, in_order.len() as u64)
        );
        spilled += u32::from(report.temp_bytes > 0);
        several_passes += u32::from(report.merge_passes > 1);

        let (again, second) = run(&mut rng, &sort, std::slice::from_ref(&output), false).unwrap();
        assert!(again == output && second.records_in == report.records_in, "seed {seed}");
        spared += u32::from(!is_merge && report.temp_bytes > 0 && second.temp_bytes == 0);

        let (original, none) = (bytes_of(&table.rows), Vec::<Input>::new());
        let check = sort
            .check(Input::reader("out", &output[..]), [Input::reader("in", &original[..])])
            .unwrap();
        let duplicates =
            in_order.windows(2).filter(|pair| table.compare(&pair[0], &pair[1]).is_eq()).count();
        assert_eq!(
            (check.passed(), check.duplicate_keys),
            (true, duplicates as u64),
            "seed {seed}"
        );
        let disorder =
            table.rows.windows(2).position(|pair| table.compare(&pair[0], &pair[1]).is_gt());
        let found = sort.check(Input::reader("in", &original[..]), none).unwrap().disorder;
        assert_eq!(
            found.and_then(|error| error.record()),
            disorder.map(|at| at as u64 + 2),
            "seed {seed}"
        );
    }
    assert!(
        spilled > 40 && several_passes > 20 && spared > 5,
        "{spilled} spilled, {several_passes} in several passes, {spared} not when in order"
    );
}

#[test]
fn many_threads_sort_every_pattern() {
    for (pattern, mut rng) in Pattern::all().zip(seeds(99).map(|(_, rng)| rng)) {
        let mut keys: Vec<u64> = pattern.keys(2_000_000, 64, 1).collect();
        let sort = Sort::new().memory(8 << 20).threads(16).schema(Schema::new().value_type("u64"));
        let halves: Vec<_> =
            keys.chunks(1_000_000).map(|half| bytemuck::cast_slice(half).to_vec()).collect();
        let (output, report) = run(&mut rng, &sort, &halves, false).unwrap();
        assert!(keys.is_sorted() || report.runs > 16, "{pattern}");
        keys.sort();
        assert!(output == bytemuck::cast_slice::<u64, u8>(&keys), "{pattern}");
    }
}

#[test]
fn the_largest_records_sort() {
    let record = |last: u8| [vec![7; (16 << 20) - 1], vec![last]].concat();
    for memory in ["128M", "200M"] {
        assert!(
            sorted(&format!("-R 16M -S {memory}"), [2, 0, 3, 1].map(record).concat())
                == [0, 1, 2, 3].map(record).concat()
        );
    }
    refused("-R 16M -S 40M", [2, 0, 3].map(record).concat(), &["--memory", "at least"]);
    refused("-R 16777217", "", &["16 MiB"]);
}

#[test]
fn there_can_be_256_keys() {
    let keys = |count: usize| {
        (0..count).map(|at| format!("--key {}:u8:desc", 299 - at)).collect::<Vec<_>>().join(" ")
    };
    let record = |byte: u8| [vec![0; 44], vec![byte], vec![9; 255]].concat();
    assert_eq!(
        sorted(&format!("-R 300 {}", keys(256)), [1, 3, 2, 5, 4].map(record).concat()),
        [5, 4, 3, 2, 1].map(record).concat()
    );
    refused(&format!("-R 300 {}", keys(257)), "", &["256"]);
}

#[test]
fn code_pages_order_as_stated() {
    // "a", "A", "1" and "b" in EBCDIC.
    let ebcdic = |key: &str| {
        sorted(&format!("-R 1 --encoding ebcdic --key 0:text1{key}"), b"\x81\xc1\xf1\x82")
    };
    assert_eq!(ebcdic(""), b"\x81\x82\xc1\xf1");
    assert_eq!(ebcdic(":unicode"), b"\xf1\xc1\x81\x82");
    assert_eq!(ebcdic(":nocase"), b"\x81\xc1\x82\xf1");
    assert_eq!(sorted("-R 1 --encoding cp1252 --key 0:text1", b"\x80\xffz"), b"z\xff\x80");
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    assert_eq!(
        sorted("-R 4 --encoding utf-16le --key 0:text4", utf16("😀\u{ff21} ā b ")),
        utf16("b ā \u{ff21} 😀")
    );
}

#[test]
fn half_floats_and_long_ibm_floats_order_by_value() {
    let halves =
        |bits: &[u16]| bits.iter().flat_map(|bits| bits.to_le_bytes()).collect::<Vec<u8>>();
    assert_eq!(
        sorted("--type f16 -r", halves(&[0x7e00, 0x8000, 0x3c00, 0xfc00, 0])),
        halves(&[0x3c00, 0x8000, 0, 0xfc00, 0x7e00])
    );
    let longs = |bits: [u64; 3]| bits.map(u64::to_be_bytes).concat();
    let (one, next, minus) = (0x41f0_0000_0000_0000, 0x41f0_0000_0000_0001, 0xc110_0000_0000_0000);
    assert_eq!(sorted("--type ibm64", longs([next, one, minus])), longs([minus, one, next]));
}

#[test]
fn an_invalid_field_names_its_file_record_field_and_bytes() {
    let data = [b"\x00\x2c".repeat(70_000), b"\x0a\xfc\x00\x1c".to_vec()].concat();
    refused(
        "-S 64K -R 2 --field amount=0:packed2 --key amount",
        &data,
        &["in: record 70001: field amount", "0afc", "--invalid last"],
    );
    assert!(
        sorted("-S 64K -R 2 --key 0:packed2 --invalid last -r", &data)
            .ends_with(b"\x00\x2c\x00\x1c\x0a\xfc")
    );
}
