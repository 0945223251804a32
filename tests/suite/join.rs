//! `join`, against the model and between layouts that differ.

use extsort::Join;

use crate::model::{Row, Table, bytes_of, pick, random_resources, seeds, with_inputs};
use crate::sandbox::{Sandbox, text};

/// Each record ends with its place among those of both sides.
fn place(row: &Row) -> u32 {
    u32::from_le_bytes(*row.bytes.last_chunk().unwrap())
}

type Pair<'r> = [Option<&'r Row>; 2];

/// The first `limit` rows of a full join that `is_wanted`. The records before `split` are the left's.
fn pairs<'r>(
    table: &Table,
    sorted: &'r [Row],
    split: u32,
    limit: usize,
    is_wanted: impl Fn(&Pair) -> bool,
) -> Vec<Pair<'r>> {
    let of_key = |group: &'r [Row]| -> Box<dyn Iterator<Item = Pair<'r>>> {
        let (left, right) = group.split_at(group.partition_point(|row| place(row) < split));
        if left.is_empty() || right.is_empty() || group[0].has_missing_key() {
            return Box::new(
                left.iter()
                    .map(|it| [Some(it), None])
                    .chain(right.iter().map(|it| [None, Some(it)])),
            );
        }
        Box::new(left.iter().flat_map(move |a| right.iter().map(move |b| [Some(a), Some(b)])))
    };
    sorted
        .chunk_by(|a, b| table.compare(a, b).is_eq())
        .flat_map(of_key)
        .filter(is_wanted)
        .take(limit)
        .collect()
}

/// The left records that have a match, or those that have none.
fn left_records(table: &Table, sorted: &[Row], split: u32, are_matched: bool) -> Vec<Row> {
    let has_match =
        |group: &[Row]| group.iter().any(|row| place(row) >= split && !row.has_missing_key());
    let groups = sorted
        .chunk_by(|a, b| table.compare(a, b).is_eq())
        .filter(|it| has_match(it) == are_matched);
    groups.flatten().filter(|row| place(row) < split).cloned().collect()
}

#[test]
fn every_kind_of_join_agrees_with_the_model() {
    let mut spills = 0;
    for (seed, mut rng) in seeds(90) {
        let mut table = Table::random(&mut rng, 4);
        for (place, row) in (0u32..).zip(&mut table.rows) {
            *row.bytes.last_chunk_mut().unwrap() = place.to_le_bytes();
        }
        let how = [Join::Inner, Join::Left, Join::Right, Join::Full, Join::Semi, Join::Anti]
            [seed as usize % 6];
        let split = table.rows.len() * pick(&mut rng, &[0, 1, 50, 50, 99, 100]) / 100;
        let (from, below, limit) = (
            pick(&mut rng, &[0, 0, 9]),
            pick(&mut rng, &[99_999, 1500]),
            pick(&mut rng, &[3, 20_000, 20_000]),
        );
        let sort = random_resources(&mut rng)
            .schema(table.schema_with(&[("place", 0, "u32")]))
            .how(how)
            .limit(limit as u64);
        let mut sort =
            sort.filter(format!("place >= {from}")).right_filter(format!("place < {below}"));

        let (sides, split) =
            ([&table.rows[..split], &table.rows[split..]].map(bytes_of), split as u32);
        let mut sorted = table.sorted(&table.rows);
        sorted
            .retain(|row| if place(row) < split { place(row) >= from } else { place(row) < below });
        let expected = if let Join::Semi | Join::Anti = how {
            let kept = left_records(&table, &sorted, split, how == Join::Semi);
            bytes_of(&kept[..limit.min(kept.len())])
        } else {
            sort = sort.select("place,place_right");
            let is_wanted = |[left, right]: &Pair| {
                (left.is_some() || matches!(how, Join::Right | Join::Full))
                    && (right.is_some() || matches!(how, Join::Left | Join::Full))
            };
            let line = |pair: Pair| {
                pair.map(|it| it.map_or(String::new(), |row| place(row).to_string())).join(",")
                    + "\n"
            };
            let lines = pairs(&table, &sorted, split, limit, is_wanted).into_iter().map(line);
            format!("place,place_right\n{}", lines.collect::<String>()).into()
        };
        let outcome = with_inputs(&mut rng, &sides, |mut inputs, output| {
            sort.join(inputs.remove(0), inputs.remove(0), output)
        });
        let (output, report) = outcome.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(output == expected, "seed {seed}");
        spills += u32::from(report.temp_bytes > 0);
    }
    assert!(spills > 10, "only {spills} spilled");
}

#[test]
fn the_right_records_of_one_key_may_outgrow_memory() {
    let right: String = (0..30_000).map(|n| format!("7 {n:5}\n")).collect();
    let sandbox = Sandbox::new()
        .with("left", "7     1\n8     2\n7     3\n")
        .with("right", right + "9     0\n");
    let rows =
        [1, 3].iter().flat_map(|left| (0..30_000).map(move |right| format!("7,{left},{right}\n")));
    let expected = format!("k,n,n_right\n{}8,2,\n9,,0\n", rows.collect::<String>());
    let join = "extsort join --lines --field k=1-1 --field n=3-7:num --key k --how full --threads 3 left right -o -";
    // With more memory, the rows of the one key are shared out among the threads.
    for memory in ["64K", "1G"] {
        assert!(text(&sandbox.run(&format!("{join} -S {memory}"))) == expected, "{memory}");
    }
}

#[test]
fn keys_of_other_types_and_encodings_match_by_value() {
    // In EBCDIC, small letters come before capitals. Each name is followed by a packed number.
    let right = b"\x81\x01\x5c\xc2\x02\x0c\xc3\x00\x5d";
    let sandbox = Sandbox::new().with("left", "B 2   x\na 1.5 y\na 2   z\n").with("right", right);
    sandbox.write(
        "right.toml",
        "record_size = 3\nencoding = 'ebcdic'\nfields = { name = '1-1', size = '1:packed2.1' }",
    );
    let join = "extsort join --lines --field k=1-1 --field n=3-5:num --field note=7-7 --key k --key n --right-schema right.toml left right -o -";
    let table = sandbox.run(&format!("{join} --right-key name --right-key size --how full"));
    assert_eq!(text(&table), "k,n,note\nB,2,x\nC,-0.5,\na,1.5,y\na,2,z\n");
    assert_eq!(
        sandbox.run(&format!("{join} --right-key name --right-key size --how anti")),
        b"a 2   z\n"
    );

    sandbox.refuses(join, &["right", "--right-key"]);
    sandbox.refuses(&format!("{join} --right-key name"), &["2 key fields", "--right-key"]);
    sandbox.refuses(&format!("{join} --right-key size --right-key name"), &["size"]);
    sandbox.refuses(
        &format!("{join} --right-key name --right-key size --select nose"),
        &["did you mean note?"],
    );
}

#[test]
fn delimited_files_keep_their_numbers_and_can_give_them_a_kind() {
    let sandbox = Sandbox::new()
        .with("left.csv", "id,n\n1,-2.50\n2,-1+1\n")
        .with("right.csv", "id,n,day\n1,+1e3,2024-02-29\n3,-7,\n");
    let join = "extsort join left.csv right.csv -o -";
    let table = sandbox.warns(&format!("{join} --key id --how full"), &["1 text cell"]);
    assert_eq!(text(&table), "id,n,n_right,day\n1,-2.50,+1e3,2024-02-29\n2,'-1+1,,\n3,,-7,\n");

    let typed = "--key id --how right --select id:num,n_right:num.1,day:date --to jsonl";
    assert_eq!(
        text(&sandbox.run(&format!("{join} {typed}"))),
        "{\"id\":1,\"n_right\":1000.0,\"day\":\"2024-02-29\"}\n{\"id\":3,\"n_right\":-7.0,\"day\":null}\n"
    );
    sandbox.refuses(&format!("{join} --key id --select n:num"), &["left.csv: line 3"]);
    sandbox.refuses(join, &["no key to join by", "--key"]);
    sandbox
        .refuses(&format!("{join} --key id --right-where 'm = 1'"), &["--right-where, column 1"]);
}
