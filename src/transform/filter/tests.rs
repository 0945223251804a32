use std::cmp::Ordering::{Equal, Greater, Less};

use proptest::prelude::*;

use super::*;
use crate::options::WHERE;
use crate::record::samples::{ENCODINGS, TYPES, records};
use crate::record::{
    Condition, Constant, Encoding, Framing, Key, KeyEncoder, Kind, Part, Strings, Value,
};

/// An `i8`, a `num4`, a `text3` and an `f32`.
const RECORDS: [&[u8; 12]; 4] = [
    b"\xff 1.5EUR\xcd\xcc\xcc\x3d",
    b"\x00    US \0\0\xc0\x7f",
    b"\x02   2it'\0\0\0\x40",
    b"\x7f-3  CHF\0\0\0\x80",
];

fn matching(expression: &str) -> Result<Vec<u32>> {
    let mut layout = Layout::new(Framing::Fixed(12), Encoding::Utf8, Vec::new());
    for (name, spec) in
        [("n", "0:i8"), ("net-amt", "1:num4"), ("cur", "5:text3"), ("x(1,2)", "8:f32")]
    {
        layout.fields.push(Field { name: name.into(), ..layout.resolve_one(spec)? });
    }
    let text = |text: &str| Constant::Text(text.into());
    for (name, field, values) in [
        ("IS-EUROPE", "cur", vec![(text("EUR"), None), (text("CA"), Some(text("CZ")))]),
        ("IS-SMALL", "n", vec![(Constant::Number(0.into()), Some(Constant::Number(2.into())))]),
        ("IS-UNSET", "net-amt", vec![(Constant::All(" ".into()), None)]),
        ("IS-HIGH", "n", vec![(Constant::AllBytes(0xff), None)]),
    ] {
        let field = layout.resolve_one(field)?;
        layout.conditions.push(Condition { name: name.into(), field, values });
    }
    let filter = Where::new(WHERE, &[expression.into()], &layout.into())?;
    match run(&filter, &RECORDS.map(|record| record.to_vec())) {
        (kept, invalid) if invalid.is_empty() => Ok(kept),
        (_, invalid) => {
            let (row, index) = invalid[0];
            Err(filter.layout.invalid(RECORDS[row as usize], &filter.fields[index]))
        }
    }
}

/// The rows that match, and the invalid fields.
fn run(filter: &Where, records: &[Vec<u8>]) -> (Vec<u32>, Vec<(u32, usize)>) {
    let (mut rows, mut invalid) = (Rows::new(&filter.layout), Vec::new());
    let mut kept = (0..records.len() as u32).collect();
    rows.fill(records.iter().map(Vec::as_slice));
    filter.retain(&mut rows, &mut kept, &mut invalid);
    (kept, invalid)
}

#[test]
fn expressions_match_the_right_records() {
    let cases: [(&str, &[u32]); 29] = [
        ("n=0||n=2&&cur<'A'", &[1]),
        ("(n=0||n=2)&&cur>'a'", &[2]),
        ("!n=0&&n<9", &[0, 2]),
        ("!(n != 0)", &[1]),
        ("is-europe", &[0, 3]),
        ("not is_europe", &[1, 2]),
        ("is-small and !is-unset", &[2]),
        ("not is-small", &[0, 3]),
        ("is-high", &[0]),
        ("n < 0", &[0]),
        ("n >= -0.5", &[1, 2, 3]),
        ("2=n", &[2]),
        ("126.5 < n", &[3]),
        ("n != 1e9", &[0, 1, 2, 3]),
        ("NET_AMT > 1.49", &[0, 2]),
        ("net-amt != 2", &[0, 3]),
        ("not net-amt = 2", &[0, 3]),
        ("net-amt is missing", &[1]),
        ("not (net-amt is not missing and n > 0)", &[0, 1]),
        ("net-amt = n", &[2]),
        ("cur in ('US', 'it''')", &[1, 2]),
        ("cur not in('US   ','EUR')", &[2, 3]),
        ("cur = x'5553'", &[1]),
        ("0:1 = x'ff'", &[0]),
        ("n in(0,2)", &[1, 2]),
        ("x(1,2) = 0.1", &[0]),
        ("`x(1,2)` >= 0", &[0, 2, 3]),
        ("x(1,2) = n", &[2]),
        ("n = 0 or n = 2 and cur < 'A' OR 6-6 = 'E'", &[0, 1]),
    ];
    for (expression, expected) in cases {
        assert_eq!(matching(expression).unwrap(), expected, "{expression}");
    }
}

#[test]
fn a_test_to_the_left_shields_an_invalid_field() {
    assert_eq!(matching("n = 99 and 5:num3 > 0").unwrap(), [0u32; 0]);
    assert!(matching("5:num3 > 0").unwrap_err().to_string().contains("'EUR'"));
}

#[test]
fn errors_point_at_their_place() {
    let deep = "(".repeat(50_000);
    for (expression, expected) in [
        ("n >", "column 4"),
        ("n > 1 and cru = 'A'", "column 11"),
        ("cru = 'A'", "did you mean cur?"),
        ("n = 'A'", "without quotes"),
        ("cur = 1", "in quotes"),
        ("cur = pear", "as in 'pear'"),
        ("n between 1 and 2", "n >= 1 and"),
        ("is-smal", "did you mean IS-SMALL?"),
        ("cur = 'A", "closing quote"),
        ("n = cur", "numbers with numbers"),
        ("(n = 1", "closing bracket"),
        (&deep, "200 deep"),
    ] {
        let message = matching(expression).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

/// A constant that stands for `value`, or for a number near it.
fn constant(value: &Value, rng: &mut fastrand::Rng) -> Option<String> {
    Some(match value {
        Value::Decimal(number) if number.length() < 38 => {
            let near = if number.scale > 0 { "5" } else { ".5" };
            format!("{number}{}", if rng.bool() && number.scale < 30 { near } else { "" })
        }
        Value::Float { value, .. } if value.is_finite() => format!("{value:e}"),
        Value::Text(_) | Value::Instant(..) => {
            format!("'{}'", value.to_string().replace('\'', "''"))
        }
        Value::Bytes(_) => format!("x'{value}'"),
        _ => return None,
    })
}

#[test]
fn numbers_compare_with_constants_by_value() {
    let mut rng = fastrand::Rng::with_seed(1);
    for kind in ["i16be", "i24.2", "u64", "num8", "num10.2", "packed5.2", "packed19"] {
        let (layout, field, records) = records(kind, Encoding::Utf8, 50, &mut rng);
        let layout = Arc::new(layout);
        let values: Vec<_> =
            records.iter().map(|it| layout.decimal(it, &field).ok().flatten()).collect();
        let near =
            values.iter().flatten().filter_map(|it| constant(&Value::Decimal(*it), &mut rng));
        for text in near.chain(["1e60", "-1e-60", "0"].map(String::from)) {
            let number = crate::record::number::read_number(text.as_bytes(), false).unwrap();
            for (relation, order) in [("<", Less), ("=", Equal), (">", Greater)] {
                let filter = Where::new(WHERE, &[format!("0:{kind} {relation} {text}")], &layout);
                let passing = (0..)
                    .zip(&values)
                    .filter(|(_, it)| it.is_some() && (*it).cmp(&number) == order);
                let expected: Vec<u32> = passing.map(|(row, _)| row).collect();
                assert_eq!(run(&filter.unwrap(), &records).0, expected, "{kind} {relation} {text}");
            }
        }
    }
}

#[test]
fn bounds_hold_every_match_of_a_sorted_file() {
    let (mut rng, mut passed_over, mut seen) = (fastrand::Rng::with_seed(2), 0, 0);
    for (kind, encoding) in TYPES.iter().flat_map(|kind| ENCODINGS.map(|it| (kind, it))) {
        let (mut layout, mut field, mut records) = records(kind, encoding, 40, &mut rng);
        field.name = "k".into();
        layout.fields = vec![field.clone()];
        records.retain(|record| layout.value(record, &field).is_ok());
        let is_text = matches!(field.kind, Kind::Text(_));
        let layout = Arc::new(layout);
        let values = records.iter().map(|record| layout.value(record, &field).unwrap());
        let constants: Vec<_> = values.filter_map(|value| constant(&value, &mut rng)).collect();
        assert!(!constants.is_empty(), "{kind} in {encoding}");

        for _ in 0..if is_text { 40 } else { 4 } {
            let [nocase, unicode] = [(); 2].map(|()| is_text && rng.u8(..4) == 0);
            let part = Part::new(&layout, field.clone(), rng.bool(), nocase, unicode);
            let sorted =
                sorted(&Key { layout: layout.clone(), parts: vec![part.clone()] }, &records);
            let [a, b] = [(); 2].map(|()| &constants[rng.usize(..constants.len())]);
            let text = rng
                .choice([
                    format!("k = {a}"),
                    format!("k < {a}"),
                    format!("not k < {a}"),
                    format!("k > {a} and k <= {b}"),
                    format!("k in ({a}, {b})"),
                    format!("k = {a} or k is missing"),
                ])
                .unwrap();
            let filter = Where::new(WHERE, std::slice::from_ref(&text), &layout).unwrap();
            let Some(bounds) = filter.bounds(&part) else {
                assert!(is_text && !text.starts_with("k = "), "{kind}: {text}");
                continue;
            };
            let places: Vec<_> =
                sorted.iter().map(|record| bounds.place(record).unwrap()).collect();
            assert!(places.is_sorted(), "{kind} in {encoding}: {text:?}: {places:?}");
            let is_held = |row: &u32| places[*row as usize].is_eq();
            assert!(run(&filter, &sorted).0.iter().all(is_held), "{kind} in {encoding}: {text:?}");
            passed_over += places.iter().filter(|place| place.is_ne()).count();
            seen += places.len();
        }
    }
    assert!(passed_over > seen / 2, "{passed_over} of {seen}");
}

fn sorted(key: &Key, records: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let (mut rows, mut keys) = (Rows::new(&key.layout), Strings::default());
    rows.fill(records.iter().map(Vec::as_slice));
    KeyEncoder::new(key).encode(&mut rows, &mut keys, &mut Vec::new());
    let mut pairs: Vec<_> = keys.iter().zip(records).collect();
    pairs.sort();
    pairs.into_iter().map(|(_, record)| record.clone()).collect()
}

#[test]
fn an_expression_that_any_key_can_match_has_no_bounds() {
    let layout = Arc::new(Layout::new(Framing::Fixed(2), Encoding::Utf8, Vec::new()));
    let part = &layout.resolve_key("0:u8", false).unwrap()[0];
    for text in ["0:u8 != 3", "1:u8 = 3", "0:u8 = 3 or 1:u8 = 3", "0:i8 = 3", "0:u8 < 1:u8"] {
        assert!(
            Where::new(WHERE, &[text.into()], &layout).unwrap().bounds(part).is_none(),
            "{text}"
        );
    }
}

proptest! {
    #![proptest_config(crate::seeded(3000))]

    #[test]
    fn any_text_is_run_or_refused_with_its_place(text in "(n|cur|é|not|in|is|missing|and|or|x|[-0-9.:]{1,3}|[()<>=!&|\\[,'`]| ){0,12}") {
        if let Err(error) = matching(&text) {
            prop_assert!(error.to_string().contains(", column "), "{}", error);
        }
    }
}
