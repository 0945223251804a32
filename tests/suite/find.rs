//! `find`, against a plain filter of the whole file.

use fastrand::Rng;

use crate::model::{pick, seeds};
use crate::sandbox::{Sandbox, text};

/// A condition on the key `k`, and a test of whether a key meets it.
fn random_condition(
    rng: &mut Rng,
    reach: i32,
    quote: &dyn Fn(i32) -> String,
) -> (String, impl Fn(Option<i32>) -> bool + use<>) {
    let (low, form) = (rng.i32(0..reach + 2), rng.u8(..7));
    let high = low + pick(rng, &[0, 1, reach / 9, reach / 2]);
    let (a, b) = (quote(low), quote(high));
    let words = [
        format!("k = {a}"),
        format!("k >= {a} and k < {b}"),
        format!("k in ({a}, {b})"),
        format!("k <= {a}"),
        format!("k > {b} or k is missing"),
        format!("k < {a} or k > {b}"),
        format!("k != {b} and (k <= {a} or k in ({b}, {a}) or k >= {b})"),
    ];
    let holds = move |key: Option<i32>| {
        key.map_or(form == 4, |k| match form {
            0 => k == low,
            1 => k >= low && k < high,
            2 => k == low || k == high,
            3 => k <= low,
            4 => k > high,
            5 => k < low || k > high,
            _ => k != high && (k <= low || k >= high),
        })
    };
    (words[usize::from(form)].clone(), holds)
}

#[test]
fn it_finds_what_a_filter_would() {
    for (seed, mut rng) in seeds(120) {
        let (is_lines, is_text, descends) = (rng.bool(), rng.u8(..3) == 0, rng.bool());
        let (count, reach) =
            (pick(&mut rng, &[0, 1, 40, 9000, 20_000]), pick(&mut rng, &[3, 500, 90_000]));
        let mut keys: Vec<Option<i32>> =
            (0..count).map(|_| (is_text || rng.u8(..20) > 0).then(|| rng.i32(1..=reach))).collect();
        keys.sort_by_key(|key| key.map_or(i32::MAX, |key| if descends { -key } else { key }));
        let (ending, longest) = (pick(&mut rng, &["\n", "\r\n"]), pick(&mut rng, &[9, 9, 30_000]));
        let mut record = |(at, key): (usize, &Option<i32>)| {
            let key = key.map_or("      ".into(), |key| format!("{key:06}"));
            let tail = "x".repeat(rng.usize(..if at % 900 == 5 { longest } else { 9 }));
            format!(
                "{key}{:4}{}",
                at % 10_000,
                if is_lines { tail + ending } else { String::new() }
            )
        };
        let records: Vec<String> = keys.iter().enumerate().map(&mut record).collect();

        let (header, trailer, surround) = match (rng.bool(), is_lines) {
            (false, _) => (String::new(), String::new(), ""),
            (true, true) => {
                (format!("top{ending}"), format!("end{ending}"), "--header 1 --trailer 1")
            }
            (true, false) => ("top".into(), "the end".into(), "--header 3 --trailer 7"),
        };
        let quote = |key: i32| if is_text { format!("'{key:06}'") } else { key.to_string() };
        let (condition, holds) = random_condition(&mut rng, reach, &quote);
        let matches: String = keys
            .iter()
            .zip(&records)
            .filter(|(key, _)| holds(**key))
            .map(|(_, it)| &**it)
            .collect();
        let find = format!(
            "extsort find {} {surround} --field k=1-6:{} --key k:{} --where \"{condition}\" -S {} --threads {} in -",
            if is_lines { "--lines" } else { "-R 10" },
            if is_text { "text" } else { "num" },
            if descends { "desc" } else { "asc" },
            pick(&mut rng, &["64K", "64M"]),
            rng.u8(1..4),
        );
        let sandbox = Sandbox::new().with("in", [&*header, &records.concat(), &trailer].concat());
        assert!(
            text(&sandbox.run(&find)) == [header, matches, trailer].concat(),
            "seed {seed}: {find}"
        );
    }
}

#[test]
fn it_finds_cells_of_text_of_any_length() {
    for (seed, mut rng) in seeds(40) {
        let mut cell = || -> String {
            (0..rng.usize(..11)).map(|_| pick(&mut rng, &['a', 'a', 'B', ' ', '\t', 'é'])).collect()
        };
        let mut keys: Vec<String> = (0..6000).map(|_| cell()).collect();
        let (low, high, descends) = (keys[0].clone(), cell(), seed % 2 == 0);
        keys.sort_by(|a, b| if descends { b.cmp(a) } else { a.cmp(b) });
        let rows = |is_wanted: &dyn Fn(&String) -> bool| -> String {
            let rows = keys.iter().filter(|key| is_wanted(key)).map(|key| format!("1,{key},2\n"));
            ["a,k,b\n".into()].into_iter().chain(rows).collect()
        };
        let find = format!(
            "extsort find -q --csv --delimiter , --no-quotes --key k:{} \
             --where \"k = '{low}' or k > '{low}' and k <= '{high}'\" in -",
            if descends { "desc" } else { "asc" }
        );
        let found = text(&Sandbox::new().with("in", rows(&|_| true)).run(&find));
        assert!(found == rows(&|key| *key == low || *key > low && *key <= high), "seed {seed}");
    }
}

#[test]
fn it_reads_little_and_writes_an_array_of_what_it_found() {
    let keys = |range: std::ops::Range<u64>| range.flat_map(u64::to_le_bytes).collect::<Vec<u8>>();
    let sandbox = Sandbox::new().with("in", keys(0..200_000)).with("some", keys(150_000..150_003));
    sandbox.run("extsort convert --type u64 in in.npy && extsort convert --type u64 some some.npy");
    sandbox.run(
        "extsort find --where 'value >= 150000 and value < 150003' --stats stats in.npy out.npy",
    );
    assert_eq!(sandbox.read("out.npy"), sandbox.read("some.npy"));
    assert!(sandbox.json("stats")["records_in"].as_u64().unwrap() < 5000);
}

#[test]
fn it_passes_over_what_lies_between_distant_matches() {
    let line = |n| format!("{n:6} {}\n", if [70_000, 90_000].contains(&n) { 'x' } else { '1' });
    let sandbox = Sandbox::new().with("in", (0..100_000).map(line).collect::<String>());
    for layout in ["--lines", "-R 9"] {
        let find = format!("extsort find {layout} --field k=1-6:num --field n=8-8:num --key k");
        let found = sandbox.run(&format!(
            "ulimit -n 16; {find} --where 'k < 1 or k in (99999, 41, 40) or k > 50000 and k <= 50001' --stats stats in -"
        ));
        assert_eq!(text(&found), [0, 40, 41, 50_001, 99_999].map(line).concat());
        assert!(sandbox.json("stats")["records_in"].as_u64().unwrap() < 10_000);
        sandbox
            .refuses(&format!("{find} --where 'k in (3, 30000, 90000)' in out.csv"), &[" 90001:"]);
    }
}

#[test]
fn a_bad_record_is_named_by_its_place_in_the_file() {
    let lines = |bad: &str| {
        (1..=9000)
            .map(|n| if n == 7001 { bad.into() } else { format!("{n:5} 1\n") })
            .collect::<String>()
    };
    let find = "extsort find --lines --field k=1-5:num --field n=7-7:num --key k --where 'k > 10 and k < 8990' in out.csv";
    Sandbox::new().with("in", lines(" 7001 x\n")).refuses(find, &["in: line 7001", "n"]);
    Sandbox::new()
        .with("in", lines(" 6000 1\n"))
        .refuses(find, &["in: line 7001", "out of order", "sort the file first"]);
}

#[test]
fn what_cannot_be_bisected_is_refused() {
    let sandbox = Sandbox::new().with("in", "1\n3\n2\n");
    let find = "extsort find --lines --field k=1-1:num --key k";
    sandbox.refuses(&format!("{find} --where 'k = 1' in out"), &["line 3", "out of order"]);
    sandbox.refuses(&format!("{find} --where 'k != 1' in out"), &["must bound the first key"]);
    sandbox.refuses(&format!("{find} in out"), &["must bound the first key"]);
    sandbox.refuses(
        &format!("cat in | {find} --where 'k = 1' - out"),
        &["not a regular file", "convert"],
    );
    sandbox.run("extsort --lines in in.gz");
    sandbox.refuses(&format!("{find} --where 'k = 1' in.gz out"), &["compressed", "convert"]);
}
