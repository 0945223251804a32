//! `--per`, `--number` and `--rejects`, in a sort and in `convert`, against the model.

use extsort::{Cancel, Format, Schema, Sort};

use crate::model::{Row, Table, bytes_of, cut, pick, random_resources, seeds, with_inputs};
use crate::sandbox::{Sandbox, text};

/// After the key: a digit that may be invalid, and then the record's place, for the model's use.
const PAYLOAD: usize = 9;

fn digit(row: &Row) -> u8 {
    row.bytes[row.bytes.len() - PAYLOAD]
}

fn place(row: &Row) -> &[u8; 8] {
    row.bytes.last_chunk().unwrap()
}

#[test]
fn any_combination_agrees_with_the_model() {
    for (seed, mut rng) in seeds(120) {
        let mut table = Table::random(&mut rng, PAYLOAD);
        let (rejects, numbers, converts) = (rng.bool(), rng.bool(), rng.u8(..3) == 0);
        for (place, row) in (0u64..).zip(&mut table.rows) {
            row.bytes.truncate(table.key_len);
            row.bytes.push(if rejects && rng.u8(..9) == 0 { b'x' } else { rng.u8(b'0'..=b'9') });
            row.bytes.extend(place.to_le_bytes());
        }
        let (sandbox, schema) = (Sandbox::new(), table.schema_with(&[("digit", 0, "num1")]));
        let mut sort = random_resources(&mut rng).schema(schema).filter("digit > 2");
        let (bad, mut rows): (Vec<Row>, Vec<Row>) =
            table.rows.iter().cloned().partition(|it| digit(it) == b'x');
        rows.retain(|row| digit(row) > b'2');
        if !converts {
            let most = pick(&mut rng, &[0, 1, 3, 500]);
            sort = sort.limit(most as u64).per(table.first_key_field());
            let sorted = table.sorted(&rows);
            rows = sorted
                .chunk_by(Row::has_first_key_of)
                .flat_map(|it| it.iter().take(most))
                .cloned()
                .collect();
        }
        if numbers {
            sort = sort.number("at");
            rows.iter_mut().for_each(|row| row.bytes.extend(*place(row)));
        }
        if rejects {
            sort = sort.rejects(sandbox.path("bad"));
        }
        let mut expected = bytes_of(&rows);
        if numbers && rng.bool() {
            sort = sort.select("digit,at").to(Format::Csv);
            let line = |row: &Row| {
                format!(
                    "{},{}\n",
                    row.bytes[table.key_len] as char,
                    u64::from_le_bytes(*place(row))
                )
            };
            expected = format!("digit,at\n{}", rows.iter().map(line).collect::<String>()).into();
        }

        let parts: Vec<_> = cut(&mut rng, &table.rows).into_iter().map(bytes_of).collect();
        let outcome = with_inputs(&mut rng, &parts, |inputs, output| match converts {
            true => sort.convert(inputs, output),
            false => sort.run(inputs, output),
        });
        let (output, report) = outcome.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(output == expected, "seed {seed}");
        assert!(!rejects || sandbox.read("bad") == bytes_of(&bad), "seed {seed}");
        assert_eq!(report.rejected, rejects.then_some(bad.len() as u64));
        assert!(!converts || report.temp_bytes == 0);
    }
}

#[test]
fn a_limit_on_a_pipe_keeps_the_trailer() {
    let script = "(echo top; seq 50000; echo end) | extsort convert --lines --header 1 --trailer 1 --limit 2 -S 64K - -";
    assert_eq!(text(&Sandbox::new().run(script)), "top\n1\n2\nend\n");
}

#[test]
fn a_limit_does_not_cut_the_rejects_short() {
    let sandbox = Sandbox::new().with("in", "1\nx\n".repeat(40_000));
    let rejects = ["64K", "64M"].map(|memory| {
        sandbox.run(&format!("extsort convert --lines --field n=1-1:num --limit 2 --rejects bad -S {memory} in out.csv"));
        sandbox.read("bad")
    });
    assert!(rejects.iter().all(|bad| *bad == "x\n".repeat(40_000).as_bytes()));
}

#[test]
fn a_resumed_sort_has_the_rejects_of_the_runs_that_it_reuses() {
    let line = |n: u32| if n % 700 == 3 { format!("{n:5}x\n") } else { format!("{n:6}\n") };
    let sandbox = Sandbox::new().with("in", (0..30_000).rev().map(line).collect::<String>());
    let schema = Schema::new().lines().key("1-6:num");
    let sort = Sort::new()
        .schema(schema)
        .memory(100 << 10)
        .resume(sandbox.path("work"))
        .rejects(sandbox.path("bad"));
    let cancel = Cancel::new();
    let interrupted = sort.clone().cancel_with(&cancel).on_progress(move |progress| {
        if progress.done > 100_000 {
            cancel.cancel();
        }
    });
    interrupted.run([sandbox.path("in")], sandbox.path("out")).unwrap_err();
    assert_eq!(sandbox.list("."), ["in", "work"]);

    let report = sort.run([sandbox.path("in")], sandbox.path("out")).unwrap();
    let (bad, good): (Vec<String>, Vec<String>) =
        (0..30_000).map(line).partition(|it| it.contains('x'));
    assert!(report.runs_reused > Some(0) && report.rejected == Some(bad.len() as u64));
    assert!(report.records_in == 30_000 && text(&sandbox.read("out")) == good.concat());
    assert_eq!(text(&sandbox.read("bad")), bad.into_iter().rev().collect::<String>());
}

#[test]
fn what_follows_a_limit_is_no_fault_in_any_budget() {
    let lines = |flawed: &str| {
        let line = |n| if n == 9000 { format!("{flawed}\n") } else { format!("{n:5} {}\n", n % 2) };
        (0..12_000).map(line).collect::<String>()
    };
    let convert = "convert --lines";
    let cases = [
        (convert, " 9000 x", "line 9001"),
        ("convert -R 8", " 9000 x", "record 9001"),
        ("find -R 8 --key k --where 'k >= 0'", " 9000 x", "record 9001"),
        ("convert --lines --invalid last", " 9000 x", "1 invalid field"),
        (convert, "", "1 empty line"),
    ];
    for (job, flawed, complaint) in cases {
        let sandbox = Sandbox::new().with("in", lines(flawed));
        for memory in ["64K", "64M"] {
            let job = format!(
                "extsort {job} --field k=1-5:num --field n=7-7:num --where 'k != 4 and k != 5' --strict -S {memory}"
            );
            let table = text(&sandbox.run(&format!("{job} --limit 8998 --to csv in -")));
            assert!(table.lines().count() == 8999 && table.ends_with("8999,1\n"), "{job}");
            sandbox.refuses(&format!("{job} --limit 8999 in out.csv"), &[complaint]);
        }
    }
}

#[test]
fn the_file_of_rejects_is_named_as_an_output_is() {
    let sandbox = Sandbox::new().with("in", "2\nx\n1\n").with("old", "kept");
    let sort = "extsort --lines --key 1-1:num in out --rejects";
    sandbox.refuses(&format!("{sort} old --no-clobber"), &["old", "exists"]);
    sandbox.refuses(&format!("{sort} bad.gz"), &["bad.gz", "promises compression"]);
    assert_eq!(sandbox.run(&format!("{sort} -")), b"x\n");
    assert_eq!(sandbox.list("."), ["in", "old", "out"]);
}

#[test]
fn a_count_in_a_header_is_stale_even_if_few_records_are_read() {
    let records: String = (0..9000).map(|n| format!("{n:5}")).collect();
    let sandbox = Sandbox::new().with("in", format!("N=9000 {records}"));
    for job in ["convert --limit 1", "find --key k --where 'k = 0'"] {
        let script = format!("extsort {job} -R 5 --header 7 --field k=1-5:num in -");
        assert_eq!(sandbox.warns(&script, &["count of 9000"]), b"N=9000     0");
    }
}
