//! Filter, unique, sum, limit, select and split, together, against the model.

use extsort::Keep;

use crate::model::{Row, Table, bytes_of, cut, pick, random_resources, run, seeds};
use crate::sandbox::{Sandbox, numbers, refused, sorted, text};

/// After the key: a `u8` to filter on, then an `i16`, an `f64` and a `num8` to sum.
const PAYLOAD: usize = 19;

fn amounts(row: &Row) -> (i64, f64, Option<i64>) {
    let payload = &row.bytes[row.bytes.len() - PAYLOAD..];
    let small = i16::from_le_bytes([payload[1], payload[2]]).into();
    (
        small,
        f64::from_le_bytes(payload[3..11].try_into().unwrap()),
        text(&payload[11..]).trim().parse().ok(),
    )
}

fn set_amounts(row: &mut Row, (small, float, number): (i64, f64, Option<i64>)) -> Option<()> {
    let number = format!("{:>8}", number.map_or(String::new(), |number| number.to_string()));
    row.bytes.truncate(row.bytes.len() - PAYLOAD + 1);
    row.bytes.extend(
        [&i16::try_from(small).ok()?.to_le_bytes()[..], &float.to_le_bytes(), number.as_bytes()]
            .concat(),
    );
    Some(())
}

/// `None` if a total does not fit. The floats are multiples of a quarter, so they add exactly.
fn total(group: &[Row]) -> Option<Row> {
    let add = |(a, b, c): (i64, f64, Option<i64>), (x, y, z): (i64, f64, Option<i64>)| {
        (a + x, b + y, c.zip(z).map(|(c, z)| c + z).or(c).or(z))
    };
    let mut first = group[0].clone();
    set_amounts(&mut first, group.iter().map(amounts).reduce(add)?).map(|()| first)
}

#[test]
fn any_combination_agrees_with_the_model() {
    let (mut overflows, mut splits) = (0, 0);
    for (seed, mut rng) in seeds(300) {
        let mut table = Table::random(&mut rng, PAYLOAD);
        let (at, reach) = (table.key_len, pick(&mut rng, &[3, 100, 9000]));
        for row in &mut table.rows {
            set_amounts(
                row,
                (
                    rng.i64(-reach..=reach),
                    f64::from(rng.i32(1..999)) / 4.0,
                    rng.bool().then(|| rng.i64(-99..99)),
                ),
            );
        }
        let fields =
            [("tag", 0, "u8"), ("small", 1, "i16"), ("float", 3, "f64"), ("number", 11, "num8")];
        let schema = table.schema_with(&fields);
        let (mut sort, mut rows) =
            (random_resources(&mut rng).schema(schema), table.sorted(&table.rows));

        if rng.bool() {
            let below = pick(&mut rng, &[0, 3, 128, 255]);
            sort = sort.filter(format!("tag < {below} or not (number <= 95 or tag = 9)"));
            rows.retain(|row| {
                row.bytes[at] < below
                    || amounts(row).2.is_some_and(|number| number > 95) && row.bytes[at] != 9
            });
        }
        let groups = rows.chunk_by(|a, b| table.compare(a, b).is_eq());
        let mut expected: Vec<Option<Row>>;
        (sort, expected) = match rng.u8(..5) {
            0 => (sort.unique(Keep::First), groups.map(|group| group.first().cloned()).collect()),
            1 => (sort.unique(Keep::Last), groups.map(|group| group.last().cloned()).collect()),
            2 | 3 => (sort.sum("small").sum("float,number"), groups.map(total).collect()),
            _ => (sort, rows.iter().cloned().map(Some).collect()),
        };
        if rng.bool() {
            let limit = pick(&mut rng, &[0, 1, 7, 300, 5000]);
            sort = sort.limit(limit as u64);
            expected.truncate(limit);
        }

        let is_merge = rng.u8(..4) == 0;
        let parts = cut(&mut rng, &table.rows).into_iter();
        let parts: Vec<_> = parts
            .map(|rows| if is_merge { bytes_of(&table.sorted(rows)) } else { bytes_of(rows) })
            .collect();
        let Some(expected) = expected.into_iter().collect::<Option<Vec<Row>>>() else {
            let error = run(&mut rng, &sort, &parts, is_merge).expect_err("a total overflows");
            assert!(error.to_string().contains("total of small"), "seed {seed}: {error}");
            overflows += 1;
            continue;
        };

        if rng.u8(..4) == 0 && !is_merge {
            let (sandbox, size) =
                (Sandbox::new().with("in", parts.concat()), pick(&mut rng, &[10_000, 100_000]));
            let report =
                sort.split(size as u64).run([sandbox.path("in")], sandbox.path("part{}")).unwrap();
            let mut rest = &expected[..];
            for number in 0..report.files {
                // A part ends with the key of the record that brings it to the size.
                let full = size.max(1usize).div_ceil(at + PAYLOAD).min(rest.len());
                let len = full
                    + rest[full..]
                        .iter()
                        .take_while(|row| table.compare(row, &rest[full - 1]).is_eq())
                        .count();
                assert!(
                    sandbox.read(&format!("part{number:05}")) == bytes_of(&rest[..len]),
                    "seed {seed}, part {number}"
                );
                rest = &rest[len..];
            }
            assert!(
                rest.is_empty() && sandbox.list(".").len() as u64 == report.files + 1,
                "seed {seed}"
            );
            splits += u32::from(report.files > 1);
        } else {
            let selects = rng.u8(..3) == 0;
            let sort = if selects { sort.select("number,tag") } else { sort };
            let shape = |row: &Row| {
                if selects {
                    [&row.bytes[at + 11..], &row.bytes[at..=at]].concat()
                } else {
                    row.bytes.clone()
                }
            };
            let (output, report) = run(&mut rng, &sort, &parts, is_merge)
                .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            assert!(output == expected.iter().flat_map(shape).collect::<Vec<u8>>(), "seed {seed}");
            assert_eq!(
                (report.records_in, report.records_out),
                (table.rows.len() as u64, expected.len() as u64)
            );
        }
    }
    assert!(overflows > 2 && splits > 2, "{overflows} overflows, {splits} splits");
}

#[test]
fn float_totals_are_the_same_for_any_resources() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut values: Vec<f64> =
        (0..20_000).map(|_| (rng.f64() - 0.5) * 10f64.powi(rng.i32(-20..20))).collect();
    values.extend(values.clone().iter().map(|value| -value).chain([0.1]));
    rng.shuffle(&mut values);
    let input: Vec<u8> =
        values.iter().flat_map(|value| [&b"k"[..], &value.to_le_bytes()].concat()).collect();
    for options in ["-S 64K", "-S 200K --threads 1", ""] {
        assert_eq!(
            sorted(&format!("-R 9 --key 0:1 --sum 1:f64 {options}"), &input)[1..],
            0.1f64.to_le_bytes()
        );
    }
}

#[test]
fn totals_keep_the_format_of_their_field() {
    assert_eq!(
        sorted("-R 3 --key 0:1 --sum 1:packed2", b"a\x00\x5fa\x01\x2cb\x40\x40b\x00\x1d"),
        b"a\x01\x7fb\x00\x1d"
    );
    assert_eq!(text(&sorted("-R 4 --key 0:1 --sum 1:zoned3", "a00Ea01Kb001b002")), "a00Pb003");
    assert_eq!(
        sorted("-R 5 --key 0:1 --sum 1:ibm32", b"a\x41\x80\0\0a\x41\x90\0\0"),
        b"a\x42\x11\0\0"
    );
    assert_eq!(
        text(&sorted("--lines --key 1-1 --sum 3-9:num", "a 0001.5\nb\na 2.25\nb 7\nc\nc\n")),
        "a 003.75\nb       7\nc\n"
    );
    refused(
        "-R 2 --field shop=0:text1 --field n=1:u8 --key shop --sum n",
        b"x\xffx\x01",
        &["shop = x", "total of n", "256"],
    );
}

#[test]
fn results_that_fit_in_memory_use_no_disk() {
    let sandbox = Sandbox::new().with("in", numbers(1_000_000).0);
    for options in [
        "--limit 50000",
        "--limit 50000 --key 0:u32 -u",
        "--where '0:u8 < 9'",
        "--key 0:u8 -u",
        "--key 0:u8 --sum 6:f16 --where '7:u8 < 32'",
        "--key 0:u16 -u --where '1:u8 < 128'",
    ] {
        sandbox.run(&format!("extsort -S 1M {options} --stats stats in out"));
        assert_eq!(sandbox.json("stats")["temp_bytes"], 0, "{options}");
    }
}

#[test]
fn parts_of_an_earlier_run_are_removed_and_each_part_is_whole() {
    let sandbox = Sandbox::new()
        .with("in", "head\nd\nb\nc\na\nfoot\n")
        .with("p-00007.txt", "old")
        .with("p-7.txt", "other");
    sandbox.run("extsort --lines --header 1 --trailer 1 --split 9 in 'p-{}.txt'");
    assert_eq!(sandbox.list("."), ["in", "p-00000.txt", "p-00001.txt", "p-7.txt"]);
    assert_eq!(text(&sandbox.read("p-00001.txt")), "head\nc\nd\nfoot\n");
    sandbox.run(
        "extsort merge --lines --header 1 --trailer 1 --split 7 p-00001.txt p-00000.txt -o 'q{}'",
    );
    assert_eq!(text(&sandbox.read("q00000")), "head\na\nfoot\n");
    sandbox
        .refuses("extsort --lines --split 1 p-00001.txt 'p-{}.txt'", &["would replace this input"]);
}

#[test]
fn options_that_cannot_work_together_are_refused() {
    for (options, word) in [
        ("-u --sum 0:u8 --key 1:u8", "--unique and --sum"),
        ("--sum 0:u8", "part of the key"),
        ("--key 0:1 --sum 1:text2", "text2"),
        ("--key 0:1 --sum 1:u16 --sum 2:u16", "overlaps"),
        ("--split 1M", "{}"),
        ("--raw-text", "CSV"),
        ("--select value,value", "twice"),
    ] {
        refused(options, [1; 16], &[word]);
    }
}
