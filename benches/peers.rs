//! End to end beside the peers that are installed, whose outputs must equal ours.
//!
//! `[MEGABYTES=2000] [ROUNDS=3] [CHART=docs/speed.svg] cargo bench --bench peers [-- GROUP]`, where
//! the groups are u64, gray, lines, everyday and kernel.
//!
//! STXXL and vqsort need a C++ compiler with libstxxl-dev and libhwy-dev. DuckDB and NumPy need
//! Python with duckdb and numpy, and the everyday jobs need tpchgen-cli too.

#[path = "support/chart.rs"]
mod chart;
mod support;

use std::cell::Cell;
use std::time::Instant;

use extsort::{Kernel, Leapfrog, Pattern};
use support::{Bench, COPY, Race, is_wanted, median, setting};

const DUCKDB: &str = "python3 $PEERS/lineitem.py";
const GNU_SORT: &str = "LC_ALL=C sort -S 256M -T .";

fn is_installed(bench: &Bench, peer: &str, probe: &str) -> bool {
    bench.attempt(probe).inspect_err(|_| println!("{peer} is not installed")).is_ok()
}

/// Plain sorts of random records.
fn sorts(bench: &Bench, len: u64, races: &mut Vec<Race>) {
    let jobs = [
        ("u64", "Sort u64", ""),
        ("gray", "Sort 100-byte records", "-R 100 --key 0:10"),
        ("lines", "Sort lines", "--lines"),
    ];
    for (job, title, layout) in jobs.into_iter().filter(|(job, ..)| is_wanted(job)) {
        let mut contenders = vec![
            ("extsort", format!("extsort -S 256M -T . {layout} in $OUT")),
            ("copy", COPY.into()),
        ];
        if job == "lines" {
            bench.make(len, 100, |line| {
                line.iter_mut().for_each(|byte| *byte = b' ' + *byte % 95);
                line[99] = b'\n';
            });
            contenders.push(("GNU sort", format!("{GNU_SORT} in -o $OUT; sync $OUT")));
        } else {
            bench.make(len, 100, |_| ());
            if is_installed(
                bench,
                "STXXL",
                "g++ -O3 -march=native -fopenmp -std=c++14 -w $PEERS/with_stxxl.cc -o stxxl -lstxxl",
            ) {
                contenders.push(("STXXL", format!("./stxxl {job} in $OUT")));
            }
        }
        races.push(bench.race(title, &contenders, |at| {
            if at > 1 {
                bench.run(&format!("cmp out0 out{at}; rm out{at}"));
            }
        }));
    }
}

/// Jobs on TPC-H's lineitem table, as fixed-width text and as CSV.
fn everyday(bench: &Bench, len: u64, races: &mut Vec<Race>) {
    const FIXED: &str = "--schema lineitem.toml lineitem.txt";
    const FEW: &str = "--where \"shipdate <= '1998-09-02'\" --key returnflag --key linestatus \
        --count --sum quantity --sum extendedprice --max discount";
    const JOIN: &str = "--key l_partkey:num --right-key p_partkey:num lineitem.csv part.csv";
    bench.run(&format!("{DUCKDB} make {}; tail -n +2 lineitem.csv > rows; sync", len as f64 / 1e9));
    let ours = |job: &str| ("extsort", format!("extsort {job} -S 256M -o $OUT"));

    let four_keys = "--key shipmode --key shipdate --key partkey --key extendedprice:desc";
    let beside_gnu_sort = [
        (
            "Sort by four typed keys",
            format!("{four_keys} {FIXED}"),
            "-t'~' -k1.99,1.105 -k1.52,1.61 -k1.11,1.18n -k1.32,1.41nr lineitem.txt",
        ),
        (
            "Sort CSV by two columns",
            "--csv --header 0 --key col11 --key col6:num:desc rows".into(),
            "-t, -k11,11 -k6,6nr rows",
        ),
    ];
    for (title, job, options) in beside_gnu_sort {
        let theirs = ("GNU sort", format!("{GNU_SORT} -s {options} -o $OUT; sync $OUT"));
        races.push(bench.race(title, &[ours(&job), theirs], |at| {
            if at == 1 {
                bench.run("cmp out0 out1");
            }
        }));
    }

    let many = "--key partkey --sum extendedprice";
    let beside_duckdb = [
        ("Sort, to CSV", format!("--key shipdate {FIXED}"), "sort", "csv"),
        ("Sort, to Parquet", format!("--key shipdate {FIXED}"), "sort", "parquet"),
        ("Convert to CSV", format!("convert {FIXED}"), "convert", "csv"),
        ("Convert to Parquet", format!("convert {FIXED}"), "convert", "parquet"),
        ("Totals for four groups", format!("group {FEW} {FIXED}"), "few-groups", "csv"),
        ("Totals for each part", format!("group {many} {FIXED}"), "many-groups", "csv"),
        ("Join two CSV files", format!("join {JOIN}"), "join", "csv"),
    ];
    for (title, job, query, form) in beside_duckdb {
        // DuckDB does not guard text against spreadsheets, so neither do we here.
        let raw = if form == "csv" { "--raw-text" } else { "" };
        let theirs = ("DuckDB", format!("{DUCKDB} {query} {form} $OUT"));
        let is_compared = Cell::new(false);
        races.push(bench.race(title, &[ours(&format!("{job} {raw} --to {form}")), theirs], |at| {
            if at == 1 && !is_compared.replace(true) {
                let sizes =
                    bench.run(&format!("{DUCKDB} same {form} out0 out1; stat -c %s out[01]"));
                println!("{title:<32} bytes: {}", sizes.replace('\n', " against "));
            }
        }));
    }
}

/// Each peer sorts in a process of its own and prints its nanoseconds a key.
fn kernels(bench: &Bench) {
    const VQSORT: &str = "g++ -O2 $PEERS/with_vqsort.cc -o vqsort -lhwy_contrib -lhwy";
    const NUMPY: &str = "python3 -c 'import numpy'";
    // On some CPUs the peers are faster without AVX-512, so they run both ways.
    let peers = [
        ("vqsort", "./vqsort", VQSORT),
        ("vqsort, AVX2", "WITHOUT_AVX512=1 ./vqsort", VQSORT),
        ("NumPy", "python3 $PEERS/with_numpy.py", NUMPY),
        (
            "NumPy, AVX2",
            "NPY_DISABLE_CPU_FEATURES='X86_V4 AVX512_ICL AVX512_SPR' python3 $PEERS/with_numpy.py",
            NUMPY,
        ),
    ];
    let peers: Vec<_> =
        peers.into_iter().filter(|(peer, _, probe)| is_installed(bench, peer, probe)).collect();
    let leapfrog = Leapfrog::new(3, Kernel::Auto).unwrap();
    for (bits, count) in [(64, 1_000_000), (64, 32_000_000), (32, 1_000_000), (32, 32_000_000)] {
        let wide: Vec<u64> = Pattern::Random.keys(count, bits, 1).collect();
        let narrow: Vec<u32> = wide.iter().map(|key| *key as u32).collect();
        let repeats = (16_000_000 / count).max(1);
        let ours = || match bits {
            64 => time_per_key(&wide, repeats, |keys| leapfrog.sort_u64(keys)),
            _ => time_per_key(&narrow, repeats, |keys| leapfrog.sort_u32(keys)),
        };
        for (peer, program, _) in &peers {
            let theirs = || {
                bench.run(&format!("{program} {bits} {count} {repeats}")).parse::<f64>().unwrap()
            };
            let rounds: Vec<(f64, f64)> =
                (0..setting("ROUNDS", 3) + 4).map(|_| (ours(), theirs())).collect();
            let figure = |of: fn(&(f64, f64)) -> f64| median(rounds.iter().map(of).collect());
            let (own, other, ratio) =
                (figure(|it| it.0), figure(|it| it.1), figure(|it| it.1 / it.0));
            println!(
                "{count:>8} u{bits}  {} {own:5.2} ns  {peer:<12} {other:5.2} ns {ratio:6.2}x",
                leapfrog.kernel()
            );
        }
    }
}

fn time_per_key<T: Copy + Ord>(keys: &[T], repeats: u64, sort: impl Fn(&mut [T])) -> f64 {
    let once = |_| {
        let mut keys = keys.to_vec();
        let start = Instant::now();
        sort(&mut keys);
        let seconds = start.elapsed().as_secs_f64();
        assert!(keys.is_sorted());
        seconds * 1e9 / keys.len() as f64
    };
    median((0..repeats).map(once).collect())
}

fn main() {
    let (bench, len) = (Bench::new(), setting("MEGABYTES", 2000) * 1_000_000);
    let mut races = Vec::new();
    sorts(&bench, len, &mut races);
    let probe = "python3 -c 'import duckdb'; tpchgen-cli --version";
    if is_wanted("everyday") && is_installed(&bench, "DuckDB or tpchgen-cli", probe) {
        everyday(&bench, len, &mut races);
    }
    if let Some(path) = std::env::var_os("CHART") {
        let caption = format!("Seconds for about {} GB. Shorter is better.", len as f64 / 1e9);
        std::fs::write(path, chart::svg(&caption, &races)).unwrap();
    }
    if is_wanted("kernel") {
        kernels(&bench);
    }
}
