//! Jobs beside one another, with a 256 MiB budget.
//!
//! `[MEGABYTES=1000] [ROUNDS=3] cargo bench --bench jobs [-- GROUP]`, where the groups are
//! layouts, shapes, shaping, framings, exports, threads, media, scale, in-place and small.
//!
//! Runs go to disk. Up to `threads` the outputs are discarded, so that the time of a slow disk does
//! not hide the differences. From `media` on they are kept.

#[expect(dead_code, reason = "only the chart reads the result of a race")]
mod support;

use extsort::Pattern;
use support::{Bench, COPY, is_wanted, setting};

fn sort(options: &str, input: &str) -> String {
    format!("extsort -S 256M -T . {options} {input} /dev/null")
}

fn layouts(bench: &Bench, len: u64) {
    // A whole number of each size of record.
    let len = len / (4096 * 175) * (4096 * 175);
    bench.make(len, 350, |record| {
        record[100..106].iter_mut().for_each(|byte| *byte = (*byte % 10) << 4 | (*byte / 26));
        record[105] = record[105] & 0xf0 | (0xc + record[0] % 2);
    });
    bench.run(&format!(
        "mv in packed; extsort gen --records {} in; extsort gen --records {0} in.npy; sync",
        len / 8
    ));
    let contenders = [
        ("u64", sort("", "in")),
        ("u64 in .npy", sort("", "in.npy")),
        ("u32", sort("--type u32", "in")),
        ("f64", sort("--type f64", "in")),
        ("16 bytes, u64 key", sort("-R 16 --key 0:u64", "in")),
        ("64 bytes, three keys", sort("-R 64 --key 0:u8 --key 8:f32:desc --key 16:text10", "in")),
        ("100 bytes, 10-byte key", sort("-R 100 --key 0:10", "in")),
        ("350 bytes, packed key", sort("-R 350 --key 100:packed6", "packed")),
        ("4 KiB, whole record", sort("-R 4096", "in")),
    ];
    bench.race("layouts", &contenders, |_| ());
    bench.run("rm packed in.npy");
}

fn shapes(bench: &Bench, len: u64) {
    let names: Vec<String> = Pattern::all().map(|pattern| pattern.to_string()).collect();
    for (title, layout, size) in [("u64", "", 8), ("100 bytes", "-R 100", 100)] {
        for name in &names {
            bench.run(&format!(
                "extsort gen --records {} --pattern {name} {layout} {name}.in",
                len / size
            ));
        }
        let mut contenders: Vec<_> =
            names.iter().map(|name| (&**name, sort(layout, &format!("{name}.in")))).collect();
        if size == 100 {
            bench.make(len, 100, |record| record[..90].fill(b'0'));
            contenders.push(("90 bytes shared", sort(layout, "in")));
        }
        bench.run("sync");
        bench.race(title, &contenders, |_| ());
        bench.run("rm *.in");
    }
}

fn shaping(bench: &Bench, len: u64) {
    bench.make(len, 16, |record| record[9..].fill(0));
    let with = |options: &str| sort(&format!("-R 16 --field n=8:i64 --key 0:u64 {options}"), "in");
    let contenders = [
        ("plain", with("")),
        ("-u", with("-u")),
        ("--sum", with("--sum n")),
        ("--where, keeps all", with("--where 'n >= 0'")),
    ];
    bench.race("shaping", &contenders, |_| ());

    bench.make(len, 100, |_| ());
    let read = "dd if=in of=/dev/null bs=1M".into();
    bench.race(
        "limit",
        &[
            ("read", read),
            ("u64", sort("--limit 100", "in")),
            ("100 bytes", sort("-R 100 --key 0:10 --limit 100", "in")),
        ],
        |_| (),
    );
}

/// Records with an RDW, beside fixed ones of their mean size.
fn framings(bench: &Bench, len: u64) {
    bench.make(len, 200, |pair| {
        let first = 40 + pair[0] % 121;
        pair[..4].copy_from_slice(&[0, first, 0, 0]);
        pair[first.into()..][..4].copy_from_slice(&[0, 200 - first, 0, 0]);
    });
    let contenders = [
        ("fixed", sort("-R 100 --key 4:10 --force", "in")),
        ("RDW", sort("--framing rdw --key 0:10", "in")),
    ];
    bench.race("framings", &contenders, |_| ());
}

/// Sorts to Parquet from a mainframe file and from a structured array.
fn exports(bench: &Bench, len: u64) {
    const COPYBOOK: &str =
        "01 SALE. 05 ID PIC 9(10). 05 SHOP PIC 9(4). 05 AMOUNT PIC S9(9)V99 COMP-3.
        05 TAX PIC S9(9)V99 COMP-3. 05 REGION PIC X(4). 05 BUYER PIC X(30). 05 NOTE PIC X(40).";
    const ARRAY: &str = "-R 32 --field id=0:u64 --field price=8:f64 --field time=16:i64 \
        --field shop=24:u32 --field count=28:u32";
    bench.make(len, 100, |sale| {
        let lengths = [(26..30, 1), (30..60, 8 + sale[0] % 16), (60..100, sale[1] % 40)];
        sale[..14].iter_mut().for_each(|digit| *digit = 0xf0 | (*digit % 10));
        for packed in sale[14..26].chunks_mut(6) {
            packed.iter_mut().for_each(|byte| *byte = (*byte % 10) << 4 | (*byte / 26));
            (packed[0], packed[1], packed[5]) = (0, 0, packed[5] & 0xf0 | 0xc);
        }
        for (field, used) in lengths {
            let (letters, blanks) = sale[field].split_at_mut(used.into());
            letters.iter_mut().for_each(|letter| *letter = 0xc1 + *letter % 9);
            blanks.fill(0x40);
        }
    });
    bench.run(&format!("mv in ebcdic; echo '{COPYBOOK}' > sale.cpy"));
    bench.make(len, 32, |trade| {
        let price = f64::from(u16::from_le_bytes([trade[8], trade[9]])) / 100.0;
        trade[8..16].copy_from_slice(&price.to_le_bytes());
        [21..24, 26..28, 29..32].into_iter().for_each(|high| trade[high].fill(0));
    });
    bench.run(&format!("extsort convert {ARRAY} in in.npy"));
    let contenders = [
        ("EBCDIC", sort("--copybook sale.cpy --key id --to parquet", "ebcdic")),
        ("structured .npy", sort("--key id --to parquet", "in.npy")),
    ];
    bench.race("exports", &contenders, |_| ());
    bench.run("rm ebcdic in.npy");
}

fn media(bench: &Bench, len: u64) {
    bench.make(len, 8, |_| ());
    bench.run(&format!("extsort gen --records {} --pattern sorted sorted; sync", len / 8));
    let memory = bench.run("mktemp -d -p /dev/shm");
    let contenders = [
        ("copy", COPY.into()),
        ("disk", "extsort -S 256M in $OUT".into()),
        ("disk, already in order", "extsort -S 256M sorted $OUT".into()),
        ("disk, --no-sync", "extsort -S 256M --no-sync in $OUT".into()),
        ("tmpfs", format!("extsort -S 256M -T {memory} in {memory}/out; rm {memory}/out")),
        ("pipes", "cat in | extsort -S 256M -T . - - | cat > /dev/null".into()),
        ("disk, cold cache", "dd if=in iflag=nocache count=0; extsort -S 256M in $OUT".into()),
    ];
    bench.race("media", &contenders, |at| drop(bench.run(&format!("rm -f out{at}"))));
    bench.run(&format!("rm -r sorted {memory}"));
}

/// The peak memory of `command`, and the most disk space that it adds. It needs GNU time.
fn peaks(bench: &Bench, command: &str) -> String {
    bench.run(&format!(
        r#"used() {{ df --output=used -B1 . | tail -1; }}
        before=$(used) most=0
        /usr/bin/time -o memory -f %M {command} &
        while kill -0 $! 2> /dev/null; do now=$(used); most=$((now > most ? now : most)); sleep 0.02; done
        wait $!
        echo "at most $(($(< memory) / 1024)) MiB of memory, $(((most - before) / 1000000)) MB of disk"
        rm -f out"#
    ))
}

fn in_place(bench: &Bench, len: u64) {
    const IN_PLACE: &str = "extsort -S 256M -R 100 --key 0:10 --in-place copy";
    const FRESH_COPY: &str = "rm -f copy; cp --reflink=never in copy; sync";
    bench.make(len, 100, |_| ());
    let ordinary = "extsort -S 256M -R 100 --key 0:10 in $OUT";
    bench.race(
        "in-place",
        &[("ordinary", ordinary.into()), ("--in-place", IN_PLACE.into())],
        |at| {
            bench.run(if at == 0 { FRESH_COPY } else { "cmp out0 copy" });
        },
    );
    bench.run(FRESH_COPY);
    println!("{:<32} {}", "in-place", peaks(bench, IN_PLACE));
    bench.run("rm copy");
}

/// The usual size and ten times as much, each beside its copy.
fn scale(bench: &Bench, len: u64) {
    for len in [len, 10 * len] {
        bench.run(&format!("extsort gen --records {} in", len / 8));
        let title = format!("{} MB", len / 1_000_000);
        let contenders = [("copy", COPY.into()), ("extsort", "extsort -S 256M in $OUT".into())];
        bench.race(&title, &contenders, |at| drop(bench.run(&format!("rm out{at}"))));
        println!("{title:<32} {}", peaks(bench, "extsort -S 256M in out"));
    }
}

fn threads(bench: &Bench, len: u64) {
    bench.make(len, 8, |_| ());
    let contenders = [
        ("two", sort("--threads 2", "in")),
        ("one", sort("--threads 1", "in")),
        ("one, on one CPU", format!("taskset -c 0 {}", sort("--threads 1", "in"))),
    ];
    bench.race("threads", &contenders, |_| ());
}

fn small(bench: &Bench, _: u64) {
    bench.make(1024, 8, |_| ());
    let script = "for _ in {1..1000}; do extsort --no-sync in $OUT; done";
    bench.race("small", &[("1 KB, a thousand times", script.into())], |_| ());
}

fn main() {
    let (bench, len) = (Bench::new(), setting("MEGABYTES", 1000) * 1_000_000);
    let groups = [
        ("layouts", layouts as fn(&Bench, u64)),
        ("shapes", shapes),
        ("shaping", shaping),
        ("framings", framings),
        ("exports", exports),
        ("threads", threads),
        ("media", media),
        ("scale", scale),
        ("in-place", in_place),
        ("small", small),
    ];
    groups.iter().filter(|(group, _)| is_wanted(group)).for_each(|(_, run)| run(&bench, len));
}
