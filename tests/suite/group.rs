//! `group`, against the model and on the cases that its manual names.

use extsort::{Input, Output, Schema, Sort};

use crate::model::{Row, Table, bytes_of, cut, pick, random_resources, seeds, with_inputs};
use crate::sandbox::{Sandbox, text};

/// After the key: the record's place as a `u32`, then an `i64`, an `f64` and a `num8`.
const PAYLOAD: usize = 28;

struct Amounts {
    place: u32,
    large: i64,
    /// A multiple of a quarter, so that sums are exact.
    float: f64,
    cents: Option<i64>,
}

fn amounts(row: &Row) -> Amounts {
    let payload = &row.bytes[row.bytes.len() - PAYLOAD..];
    Amounts {
        place: u32::from_le_bytes(payload[..4].try_into().unwrap()),
        large: i64::from_le_bytes(payload[4..12].try_into().unwrap()),
        float: f64::from_le_bytes(payload[12..20].try_into().unwrap()),
        cents: text(&payload[20..]).trim().replace('.', "").parse().ok(),
    }
}

fn money(cents: Option<i64>) -> String {
    cents.map_or(String::new(), |cents| format!("{:.2}", cents as f64 / 100.0))
}

/// The exact figures of `group` as they are written, and the figures that are floats.
fn figures(group: &[Row]) -> (String, Vec<Option<f64>>) {
    let all: Vec<Amounts> = group.iter().map(amounts).collect();
    let cents = || all.iter().filter_map(|it| it.cents);
    let (large, sum) =
        (all.iter().map(|it| i128::from(it.large)).sum::<i128>(), cents().reduce(|a, b| a + b));
    let float: f64 = all.iter().map(|it| it.float).sum();
    let exact =
        format!("{},{large},{},{},{}", all.len(), money(sum), all[0].place, money(cents().max()));
    let mean = sum.map(|sum| sum as f64 / (100 * cents().count()) as f64);
    (exact, vec![Some(float / all.len() as f64), mean])
}

#[test]
fn figures_agree_with_the_model() {
    let (mut spills, mut spared) = (0, 0);
    for (seed, mut rng) in seeds(80) {
        let mut table = Table::random(&mut rng, PAYLOAD);
        let (at, shift) = (table.key_len, pick(&mut rng, &[0, 50]));
        for (place, row) in (0u32..).zip(&mut table.rows) {
            let (large, float) = (rng.i64(..) >> shift, f64::from(rng.i32(-999..999)) / 4.0);
            let cents = format!("{:>8}", money(rng.bool().then(|| rng.i64(-9999..9999))));
            row.bytes.truncate(at);
            row.bytes.extend(
                [
                    &place.to_le_bytes()[..],
                    &large.to_le_bytes(),
                    &float.to_le_bytes(),
                    cents.as_bytes(),
                ]
                .concat(),
            );
        }
        let fields =
            [("place", 0, "u32"), ("large", 4, "i64"), ("float", 12, "f64"), ("cents", 20, "num8")];
        let schema = table.schema_with(&fields);
        let (from, limit) =
            (pick(&mut rng, &[0, 0, 40]), pick(&mut rng, &[u64::MAX, u64::MAX, 0, 7, 900]));
        let sort = random_resources(&mut rng)
            .schema(schema)
            .raw_text()
            .filter(format!("place >= {from}"))
            .limit(limit);
        let sort =
            sort.count().sum("large,cents").min("place").max("cents").mean("float").mean("cents");

        let parts: Vec<_> = cut(&mut rng, &table.rows).into_iter().map(bytes_of).collect();
        let (output, report) =
            with_inputs(&mut rng, &parts, |inputs, output| sort.group(inputs, output)).unwrap();
        let mut rows = table.sorted(&table.rows);
        rows.retain(|row| amounts(row).place >= from);
        let groups = rows.chunk_by(|a, b| table.compare(a, b).is_eq());
        let expected: Vec<_> = groups.take(limit as usize).map(figures).collect();
        let written = |line: &str| {
            let cells: Vec<&str> = line.split(',').collect();
            let (exact, floats) = cells[cells.len() - 7..].split_at(5);
            (exact.join(","), floats.iter().map(|cell| cell.parse().ok()).collect())
        };
        assert!(text(&output).lines().skip(1).map(written).eq(expected), "seed {seed}");
        spills += u32::from(report.temp_bytes > 0);
        spared += u32::from(report.temp_bytes == 0 && report.records_in * 30 > report.memory);
    }
    assert!(spills > 3 && spared > 3, "{spills} spilled, and {spared} were spared that");
}

/// Each key comes up in every stretch of the input, and in another spelling each time.
#[test]
fn a_key_is_spelled_as_in_its_first_record_whatever_the_resources() {
    for keys in [5, 6000] {
        let spelled = |n: usize| format!("{}{:5}", ["ab", "AB", "aB"][(n / keys).min(2)], n % keys);
        let input: String = (0..30_000)
            .map(|n| format!("{} {:4}\n", spelled(n), ["1.50", "1.5"][n / keys % 2]))
            .collect();
        let rows = (0..keys).map(|n| format!("{},{},1.5,1.50\n", spelled(n), 30_000 / keys));
        let expected = format!("k,count,min_v,max_v\n{}", rows.collect::<String>());
        let schema = Schema::new().lines().field("k", "1-7").field("v", "9-12:num").key("k:nocase");
        for (memory, threads) in [(64 << 10, 1), (200 << 10, 2), (8 << 20, 4)] {
            let sort = Sort::new().schema(schema.clone()).memory(memory).threads(threads);
            let mut table = Vec::new();
            let input = Input::reader("in", input.as_bytes());
            let report =
                sort.count().min("v").max("v").group([input], Output::writer("out", &mut table));
            assert!(text(&table) == expected, "{keys} keys in {memory} bytes");
            assert!(keys > 5 || report.unwrap().temp_bytes == 0);
        }
    }
}

#[test]
fn with_no_key_there_is_one_row_even_of_nothing() {
    let sandbox = Sandbox::new().with("in", "3\n4\n").with("empty", "");
    let group = |rest: &str| {
        text(&sandbox.run(&format!(
            "extsort group --lines --field n=1-1:num --count --sum n --mean n {rest} -"
        )))
    };
    assert_eq!(group("in"), "count,sum_n,mean_n\n2,7,3.5\n");
    assert_eq!(group("empty"), "count,sum_n,mean_n\n0,,\n");
    assert_eq!(group("--where 'n > 5' in"), "count,sum_n,mean_n\n0,,\n");
}

#[test]
fn what_cannot_be_grouped_is_refused() {
    let sandbox = Sandbox::new().with("in", "a 1\nb x\n");
    let refused = |options: &str, words| {
        sandbox.refuses(
            &format!("extsort group --lines --field k=1-1 --field n=3-3:num {options}"),
            words,
        )
    };
    refused("in out", &["no key and no figure"]);
    refused("--key k --sum k in out", &["--sum needs a number"]);
    refused("--key k --max k --max k in out", &["two columns named max_k"]);
    refused("--key k --count in out.npy", &["cannot be an array"]);
    refused("--key k --count in in", &["would replace this input"]);
    refused("--key k --mean n in out", &["line 2", "n"]);
}

#[test]
fn the_columns_of_delimited_text_need_no_kind() {
    let sandbox = Sandbox::new().with("in.csv", "name,price\nb,9\na,10\n");
    let table = sandbox.run("extsort group --strict --sum price --min name --max price in.csv -");
    assert_eq!(text(&table), "sum_price,min_name,max_price\n19,a,10\n");
    // The columns are the default key, but a job that uses no key has no doubt about them.
    assert_eq!(
        sandbox.run("extsort convert --strict --to tsv in.csv -"),
        b"name\tprice\nb\t9\na\t10\n"
    );
}

/// A file is sampled, and found to have few keys. A pipe is not, and so is sorted as it is.
#[test]
fn a_sort_that_combines_early_writes_the_same() {
    for (seed, mut rng) in seeds(12) {
        let (keys, rare) = (pick(&mut rng, &[1, 40]), pick(&mut rng, &[4, 1000]));
        let mut line = |n: u32| {
            let key = if rng.u32(..rare) == 0 { n } else { rng.u32(..keys) };
            let amount = if rng.u8(..9) == 0 {
                String::new()
            } else {
                format!("{:.*}", rng.usize(..3), rng.f64() * 20.0 - 9.0)
            };
            format!("{key:5} {amount:>9} {n:.<20}\n")
        };
        let sandbox = Sandbox::new().with("in", (0..20_000).map(&mut line).collect::<String>());
        let sort = format!(
            "extsort --lines --key {} {} -S {} --threads {}",
            pick(&mut rng, &["1-5", "1-5:num:desc"]),
            ["-u", "--sum 7-15:num", "--sum 7-15:num --limit 30"][seed as usize % 3],
            pick(&mut rng, &["100K", "30M"]),
            rng.u8(1..4),
        );
        assert!(
            sandbox.run(&format!("{sort} in -")) == sandbox.run(&format!("cat in | {sort} - -")),
            "{sort}"
        );
    }
    let sandbox = Sandbox::new().with("in", "A 9\n".repeat(9000));
    sandbox.refuses("extsort --lines --key 1-1 --sum 3-3:num in out", &["81000", "does not fit"]);
}

/// The rows of a batch are added and shown a few at a time if they have many sums of floats.
#[test]
fn many_sums_of_floats_lose_no_row() {
    let names: Vec<String> = (0..40).map(|at| format!("c{at}")).collect();
    let row = |n: u32| format!("{}{}\n", n % 150, format!(",{}.5", n / 150).repeat(40));
    let rows: String = (0..450).map(row).collect();
    let sandbox = Sandbox::new().with("in.csv", format!("k,{}\n{rows}", names.join(",")));
    let sums = names.join(":real,") + ":real";
    for memory in ["64K", "64M"] {
        let table =
            sandbox.run(&format!("extsort group --key k:num --sum {sums} -S {memory} in.csv -"));
        let expected = (0..150).map(|key| format!("{key}{}", ",4.5".repeat(40)));
        assert!(text(&table).lines().skip(1).eq(expected), "{memory}");
    }
}
