//! Sorts of structs by a closure, and fields built from types.

use std::cmp::Reverse;
use std::panic::{AssertUnwindSafe, catch_unwind};

use extsort::field::Field;
use extsort::{Cancel, Compression, ErrorKind, Keep, Phase, Schema, Sort, SortKey, field};

use crate::sandbox::{Sandbox, text};

/// Its 28 bytes divide no buffer, so some trades lie across two.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Trade {
    id: u32,
    price: f32,
    change: i32,
    symbol: [u8; 16],
}

fn trades(count: u32) -> Vec<Trade> {
    let mut rng = fastrand::Rng::with_seed(1);
    let trade = |id| {
        let mut symbol = *b"a shared prefix ";
        symbol[15] = rng.alphabetic() as u8;
        Trade { id, price: rng.u8(..) as f32 / 4.0, change: rng.i32(-500..500), symbol }
    };
    (0..count).map(trade).collect()
}

fn bytes(trades: &[Trade]) -> &[u8] {
    bytemuck::cast_slice(trades)
}

fn small() -> Sort {
    Sort::new().memory(128 << 10).threads(2)
}

fn sorted<K: SortKey + 'static>(sort: Sort, input: &[Trade], key: fn(&Trade) -> K) -> Vec<Trade> {
    sort.by_key(key).sort(input.iter().copied()).unwrap().map(Result::unwrap).collect()
}

fn stably_sorted<K: Ord>(input: &[Trade], key: fn(&Trade) -> K) -> Vec<Trade> {
    let mut expected = input.to_vec();
    expected.sort_by_key(key);
    expected
}

#[test]
fn structs_come_back_as_a_stable_sort_leaves_them() {
    let short: fn(&Trade) -> _ = |it| it.change;
    let long: fn(&Trade) -> _ = |it| (it.symbol, Reverse(it.change));
    let compressed = small().threads(1).fan_in(2).compress_temp(Compression::Lz4);
    for (count, sort) in
        [(0, small()), (1, small()), (5000, Sort::new()), (20_000, small()), (9000, compressed)]
    {
        let input = trades(count);
        assert!(sorted(sort.clone(), &input, short) == stably_sorted(&input, short));
        assert!(sorted(sort.clone(), &input, long) == stably_sorted(&input, long));
        let by_price = stably_sorted(&input, |it| Reverse((it.price * 4.0) as u8));
        assert!(sorted(sort.clone(), &input, |it| Reverse(it.price)) == by_price);
        assert!(sorted(sort, &input, |_| [0u8; 0]) == input);
    }
}

#[test]
fn every_way_of_pushing_feeds_one_sort() {
    let input = trades(20_000);
    let mut sorter = small().by_key(|it: &Trade| it.change).sorter().unwrap();
    input[..3000].iter().for_each(|trade| sorter.push(*trade).unwrap());
    sorter.push_slice(&input[3000..15_000]).unwrap();
    sorter.push_slice(&[]).unwrap();
    sorter.extend(&input[15_000..]);

    let mut output = sorter.finish().unwrap();
    assert!(output.by_ref().map(Result::unwrap).eq(stably_sorted(&input, |it| it.change)));
    let report = output.report().unwrap();
    assert!(report.records_out == 20_000 && report.temp_bytes > 0 && output.next().is_none());
}

#[test]
fn unique_limit_and_filter_follow_the_closure() {
    let (input, key): (_, fn(&Trade) -> _) = (trades(20_000), |it| Reverse(it.change.abs()));
    let mut expected = stably_sorted(&input, key);
    assert!(sorted(small().limit(700), &input, key) == expected[..700]);
    assert!(sorted(small().limit(0), &input, key).is_empty());

    let schema = Schema::of::<Trade>().field("price", field!(Trade, price));
    expected.retain(|it| it.price > 10.0);
    expected.dedup_by_key(|it| key(it));
    let sort = small().schema(schema).filter("price > 10").unique(Keep::First);
    assert!(sorted(sort, &input, key) == expected);
}

#[test]
fn files_of_structs_are_sorted_checked_and_merged() {
    let (input, key): (_, fn(&Trade) -> _) = (trades(20_000), |it| (it.change % 7, it.symbol));
    let (first, second) = input.split_at(12_000);
    let sandbox = Sandbox::new().with("a", bytes(first)).with("b", bytes(second));
    let [a, b, out] = ["a", "b", "out"].map(|name| sandbox.path(name));
    let (sort, expected) = (small().by_key(key), stably_sorted(&input, key));

    sort.run([&a, &b], &out).unwrap();
    assert!(sandbox.read("out") == bytes(&expected));
    assert!(sort.check(&out, [&a, &b]).unwrap().passed());
    assert!(sort.check(&a, [&a]).unwrap().disorder.is_some());
    assert_eq!(sort.merge([&a, &b], &out).unwrap_err().kind(), ErrorKind::Data);

    [&a, &b].iter().for_each(|file| _ = sort.run([file], file).unwrap());
    sort.merge([&a, &b], sandbox.path("merged")).unwrap();
    assert!(sandbox.read("merged") == bytes(&expected));

    sandbox.write("a", &bytes(first)[..100]);
    assert_eq!(sort.run([&a], &out).unwrap_err().kind(), ErrorKind::Data);
}

#[test]
fn a_header_may_leave_the_structs_unaligned() {
    let input = trades(20_000);
    let with_header = |trades: &[Trade]| [b"top", bytes(trades)].concat();
    let sandbox = Sandbox::new().with("in", with_header(&input));
    let sort = small().schema(Schema::new().header(3)).by_key(|it: &Trade| it.change);
    sort.run([sandbox.path("in")], sandbox.path("out")).unwrap();
    assert!(sandbox.read("out") == with_header(&stably_sorted(&input, |it| it.change)));
}

#[test]
fn a_failure_during_extend_stops_it_and_is_not_lost() {
    let cancel = Cancel::new();
    let sort = small().cancel_with(&cancel).by_key(|number: &u64| *number);
    let mut sorter = sort.sorter().unwrap();
    sorter.extend((0u64..).inspect(|number| _ = (*number == 50_000).then(|| cancel.cancel())));
    sorter.extend([1, 2]);
    assert_eq!(sorter.finish().unwrap_err().kind(), ErrorKind::Cancelled);

    let sandbox = Sandbox::new();
    let sort = small().temp_dir(sandbox.path("absent")).by_key(|number: &u64| *number);
    assert!(sort.sort(0..).unwrap_err().to_string().contains("absent"));
}

#[test]
fn a_failure_while_merging_is_the_last_item() {
    let cancel = Cancel::new();
    let sort = small().cancel_with(&cancel).on_progress(move |now| {
        if now.phase == Phase::Writing && now.done > 0 {
            cancel.cancel();
        }
    });
    let mut output = sort.by_key(|number: &u64| !number).sort(0..50_000).unwrap();
    let error = output.find_map(Result::err).unwrap();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    assert!(output.next().is_none() && output.report().is_none());
}

#[test]
fn a_panic_of_the_closure_reaches_the_caller() {
    for fatal in [0, 49_999] {
        let sort = small().by_key(move |number: &u64| {
            assert_ne!(*number, fatal);
            *number
        });
        let count = || sort.sort(0..50_000).map(Iterator::count);
        assert!(catch_unwind(AssertUnwindSafe(count)).is_err());
    }
}

#[test]
fn dropping_the_iterator_stops_the_job() {
    let sort = small().by_key(|number: &u32| Reverse(*number));
    let first: Vec<u32> = sort.sort(0..60_000).unwrap().take(2).map(Result::unwrap).collect();
    assert_eq!(first, [59_999, 59_998]);
}

#[test]
fn settings_that_cannot_follow_a_closure_are_refused_by_their_methods() {
    let with = |schema| Sort::new().schema(schema);
    for (sort, named) in [
        (with(Schema::new().key("0:4")), "Schema::key"),
        (with(Schema::new().reverse()), "Schema::reverse"),
        (with(Schema::new().lines()), "Schema::of"),
        (with(Schema::of::<u32>()), "Schema::of"),
        (Sort::new().sum("0:u32"), "Sort::sum"),
        (Sort::new().resume("runs"), "Sort::resume"),
        (Sort::new().split(100), "Sort::split"),
        (Sort::new().memory(1), "Sort::memory"),
    ] {
        let error = sort.by_key(|number: &u64| *number).sorter().unwrap_err();
        assert!(error.kind() == ErrorKind::Usage && error.to_string().contains(named), "{error}");
    }
}

#[test]
fn fields_of_a_struct_sort_and_decode() {
    let trade = |id, change, name: &[u8; 2]| {
        let mut symbol = [0; 16];
        symbol[..2].copy_from_slice(name);
        Trade { id, price: 0.5, change, symbol }
    };
    let input = [trade(1, -5, b"ab"), trade(2, 120, b"AB"), trade(3, 0, b"aa")];
    let sandbox = Sandbox::new().with("in", bytes(&input));
    let schema = Schema::of::<Trade>()
        .field("id", field!(Trade, id))
        .field("change", field!(Trade, change).decimals(2));
    let by_fields = schema
        .clone()
        .order_by(field!(Trade, symbol).as_c_string().ignore_case())
        .order_by(field!(Trade, change).descending());
    Sort::new().schema(by_fields).run([sandbox.path("in")], sandbox.path("out.csv")).unwrap();
    assert_eq!(text(&sandbox.read("out.csv")), "id,change\n3,0.00\n2,1.20\n1,-0.05\n");

    let by_closure = Sort::new().schema(schema).by_key(|it: &Trade| it.change);
    by_closure.run([sandbox.path("in")], sandbox.path("out.csv")).unwrap();
    assert_eq!(text(&sandbox.read("out.csv")), "id,change\n1,-0.05\n3,0.00\n2,1.20\n");
}

#[test]
fn every_field_built_from_a_type_reads_its_value() {
    let cases: [(String, &[u8], &str); 10] = [
        (Field::of::<u16>(1).into(), &[1, 2], "513"),
        (Field::of::<i16>(1).big_endian().decimals(1).into(), &[0xff, 0xf4], "-1.2"),
        (Field::of::<f32>(1).big_endian().into(), &1.5f32.to_be_bytes(), "1.5"),
        (Field::text(1..4).into(), b"ab ", "ab"),
        (Field::bytes(1..3).as_text().into(), b"cd", "cd"),
        (Field::num(1..6).into(), b"1,234", "1234"),
        (Field::real(1..6).into(), b"25e-1", "2.5"),
        (Field::packed(1..3, 2).into(), &[0x12, 0x3d], "-1.23"),
        (Field::zoned(1..4, 0).into(), b"042", "42"),
        (Field::date(1..9).into(), b"20240229", "2024-02-29"),
    ];
    for (field, stored, expected) in cases {
        let sandbox = Sandbox::new().with("in", [b"x", stored].concat());
        let schema = Schema::new().record_size(1 + stored.len() as u64).field("value", &field);
        Sort::new().schema(schema).run([sandbox.path("in")], sandbox.path("out.csv")).unwrap();
        assert_eq!(text(&sandbox.read("out.csv")), format!("value\n{expected}\n"), "{field}");
    }
    let key = Field::text(0..4).descending().ignore_case().by_code_point();
    assert_eq!(key.to_string(), "0:text4:desc:nocase:unicode");
}
