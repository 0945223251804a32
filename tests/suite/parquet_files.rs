//! Parquet output, read back with the `parquet` crate.

use std::fs::File;

use parquet::basic::{ColumnOrder, Encoding};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use crate::export::{LAYOUT, sample};
use crate::sandbox::Sandbox;

fn written(sandbox: &Sandbox, options: &str) -> SerializedFileReader<File> {
    sandbox.run(&format!("extsort {options} in out.parquet"));
    SerializedFileReader::new(File::open(sandbox.path("out.parquet")).unwrap()).unwrap()
}

fn rows(file: &SerializedFileReader<File>) -> impl Iterator<Item = Vec<Field>> {
    let rows = file.get_row_iter(None).unwrap();
    rows.map(|row| row.unwrap().into_columns().into_iter().map(|(_, value)| value).collect())
}

#[test]
fn values_have_their_logical_types_and_statistics() {
    let file = written(&sample(), &format!("{LAYOUT} --key amount --select name,amount,raw,big"));
    let rows: Vec<String> =
        file.get_row_iter(None).unwrap().map(|row| row.unwrap().to_string()).collect();
    assert_eq!(rows[0], r#"{name: "=1", amount: -1.23, raw: [15], big: 18446744073709551615}"#);
    assert_eq!(rows[2], r#"{name: "a,"b", amount: null, raw: [15], big: 0}"#);
    let amounts = file.metadata().row_group(0).column(1).statistics().unwrap();
    assert_eq!(
        (amounts.min_bytes_opt().unwrap(), amounts.null_count_opt()),
        (&(-123i32).to_le_bytes()[..], Some(1))
    );
}

#[test]
fn the_sort_order_is_stated_only_as_far_as_parquet_agrees() {
    let order = |keys: &str| {
        let file = written(&sample(), &format!("{LAYOUT} {keys}"));
        let columns = file.metadata().row_group(0).sorting_columns().cloned().unwrap_or_default();
        columns
            .iter()
            .map(|column| (column.column_idx, column.descending, column.nulls_first))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        order("--key amount:desc --key name --key big --where 'big != 7'"),
        [(1, true, false), (0, false, false), (4, false, false)]
    );
    assert_eq!(order("--key name:nocase --where 'big != 7'"), []);
}

#[test]
fn a_number_that_would_be_rounded_is_an_error() {
    Sandbox::new()
        .with("in", "1e-30\n")
        .refuses("extsort --lines --field n=1-5:num in out.parquet", &["exactly"]);
}

#[test]
fn an_order_that_padding_made_is_not_stated() {
    // With its padding "a" comes after "a\t", and without it before.
    let sandbox = Sandbox::new().with("in", "1a 1a\t0b ");
    let file = written(&sandbox, "-R 3 --field n=0:text1 --field t=1:text2 --key n --key t");
    assert_eq!(file.metadata().row_group(0).sorting_columns().unwrap().len(), 1);
}

const VARIED: &str = "-R 31 --field id=0:u32 --field few=4:i16 --field later=6:i64 \
                      --field sparse=14:f64 --field word=22:text9 --key id";

/// A record and its values. Each column takes another path: no dictionary, a dictionary with runs,
/// a dictionary that is outgrown, missing values with whole pages of them, and strings.
fn varied_row(id: u32, random: &mut fastrand::Rng) -> (Vec<u8>, Vec<Field>) {
    let few = if (id / 100).is_multiple_of(2) { -7 } else { random.i16(-300..300) };
    let later = if id < 30_000 { random.i64(-5..5) } else { random.i64(..) };
    let is_missing = (15_000..45_000).contains(&id) || id > 70_000 && random.bool();
    let sparse = if is_missing { f64::NAN } else { random.f64() - 0.5 };
    let word = "x".repeat(random.usize(..7)) + &random.u32(..1000).to_string();
    let record = [
        &id.to_le_bytes()[..],
        &few.to_le_bytes(),
        &later.to_le_bytes(),
        &sparse.to_le_bytes(),
        format!("{word:9}").as_bytes(),
    ]
    .concat();
    let sparse = if is_missing { Field::Null } else { Field::Double(sparse) };
    (record, vec![Field::UInt(id), Field::Short(few), Field::Long(later), sparse, Field::Str(word)])
}

#[test]
fn every_encoding_reads_back_and_depends_on_neither_threads_nor_memory() {
    let mut random = fastrand::Rng::with_seed(1);
    let (records, values): (Vec<_>, Vec<_>) =
        (0..101_001).map(|id| varied_row(id, &mut random)).unzip();
    let sandbox = Sandbox::new().with("in", records.concat());
    sandbox.run(&format!("extsort {VARIED} -S 1M --threads 1 in small.parquet"));
    let file = written(&sandbox, &format!("{VARIED} -S 200M --threads 4"));
    sandbox.run("cmp small.parquet out.parquet");
    assert!(rows(&file).eq(values));

    let groups = file.metadata().row_groups();
    assert_eq!(groups.iter().map(|it| it.num_rows()).collect::<Vec<_>>(), [100_000, 1001]);
    let has_dictionary =
        |at| groups[0].column(at).encodings().any(|it| it == Encoding::RLE_DICTIONARY);
    assert_eq!([0, 1, 2, 3, 4].map(has_dictionary), [false, true, true, false, true]);
    let words = groups[0].column(4).statistics().unwrap();
    assert_eq!(
        words.min_bytes_opt().zip(words.max_bytes_opt()),
        Some((&b"0"[..], &b"xxxxxx999"[..]))
    );
}

#[test]
fn floats_have_the_order_that_every_reader_knows() {
    let floats = [-0.0f64, f64::NAN, f64::NEG_INFINITY, -2.5].map(f64::to_le_bytes);
    let file = written(&Sandbox::new().with("in", floats.concat()), "--type f64");
    let order = file.metadata().file_metadata().column_order(0);
    assert!(matches!(order, ColumnOrder::TYPE_DEFINED_ORDER(_)), "{order:?}");
    let figures = file.metadata().row_group(0).column(0).statistics().unwrap();
    assert_eq!(figures.min_bytes_opt().unwrap(), f64::NEG_INFINITY.to_le_bytes());
    assert_eq!(figures.max_bytes_opt().unwrap(), 0f64.to_le_bytes());
}

#[test]
fn long_texts_get_short_bounds_that_still_hold() {
    let (least, most) = ("a".to_owned() + &"é".repeat(50), "z".to_owned() + &"é".repeat(50));
    let file = written(&Sandbox::new().with("in", format!("{most}\n{least}\n")), "--lines");
    let figures = file.metadata().row_group(0).column(0).statistics().unwrap();
    assert_eq!(figures.min_bytes_opt().unwrap(), &least.as_bytes()[..63]);
    assert_eq!(figures.max_bytes_opt().unwrap(), format!("{}ê", &most[..61]).as_bytes());
    assert!(!figures.min_is_exact() && !figures.max_is_exact());
}

#[test]
fn metadata_too_large_for_memory_waits_on_disk() {
    const COLUMNS: u32 = 3500;
    let fields: String = (0..COLUMNS).map(|at| format!("c{at} = '{}:u32'\n", 4 * at)).collect();
    let sandbox = Sandbox::new()
        .with("wide.toml", format!("record-size = {}\n[fields]\n{fields}", 4 * COLUMNS))
        .with("in", (0..3 * COLUMNS).flat_map(u32::to_le_bytes).collect::<Vec<_>>());
    let file = written(&sandbox, "--schema wide.toml --key c0");
    assert!(rows(&file).flatten().eq((0..3 * COLUMNS).map(Field::UInt)));
}

#[test]
fn no_records_make_a_file_with_the_columns() {
    let file = written(&Sandbox::new().with("in", ""), LAYOUT);
    assert_eq!(
        (rows(&file).count(), file.metadata().file_metadata().schema_descr().num_columns()),
        (0, 5)
    );
}
