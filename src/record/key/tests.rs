//! Normalised keys and key words against the order of decoded values.

use std::cmp::Ordering;

use fastrand::Rng;

use super::{Key, KeyEncoder, Part, WordAt};
use crate::engine::KeyWords;
use crate::record::samples::{ENCODINGS, TYPES, records};
use crate::record::{
    Encoding, Field, Framing, Kind, Layout, LineEnds, Prefix, RecordList, Rows, Strings, TextForm,
    Value,
};

fn key(layout: Layout, specs: &[&str]) -> Key {
    let parts = specs.iter().flat_map(|spec| layout.resolve_key(spec, false).unwrap()).collect();
    Key { layout: layout.into(), parts }
}

/// Checks every pair of `records` against `expected`.
pub fn check(key: &Key, records: &[Vec<u8>], expected: impl Fn(&[u8], &[u8]) -> Ordering) {
    let (mut rows, mut keys) = (Rows::new(&key.layout), Strings::default());
    let mut encoder = KeyEncoder::new(key);
    // The second batch meets whatever the first left in the encoder.
    for batch in [&records[..records.len() / 3], records] {
        rows.fill(batch.iter().map(Vec::as_slice));
        encoder.encode(&mut rows, &mut keys, &mut Vec::new());
    }
    assert_eq!(keys.iter().len(), records.len());
    for (a, a_key) in records.iter().zip(keys.iter()) {
        assert!(key.encoded_len().is_none_or(|len| len == a_key.len()));
        assert!(a_key.len() <= key.max_encoded_len(a.len()));
        for (b, b_key) in records.iter().zip(keys.iter()) {
            let about = || {
                format!("{:?}: {} and {}", key.parts[0].field, a.escape_ascii(), b.escape_ascii())
            };
            let (expected, shared) = (expected(a, b), a_key.len().min(b_key.len()));
            assert_eq!(a_key[..shared].cmp(&b_key[..shared]), expected, "{}", about());
            assert!(expected.is_ne() || a_key == b_key, "{}", about());
            assert!(!key.has_words() || key.compare(a, b) == expected, "{}", about());
        }
    }
}

/// The order of two records by one part, from their decoded values.
fn by_value(layout: &Layout, part: &Part, a: &[u8], b: &[u8]) -> Ordering {
    let [a, b] = [a, b].map(|record| layout.value(record, &part.field).unwrap_or(Value::Missing));
    let ascending = match (a, b) {
        (Value::Missing, Value::Missing) => return Ordering::Equal,
        (Value::Missing, _) => return Ordering::Greater,
        (_, Value::Missing) => return Ordering::Less,
        (Value::Decimal(a), Value::Decimal(b)) => a.cmp(&b),
        (Value::Float { value: a, .. }, Value::Float { value: b, .. }) => {
            a.partial_cmp(&b).unwrap()
        }
        (Value::Instant(a, _), Value::Instant(b, _)) => a.cmp(&b),
        (Value::Bytes(a), Value::Bytes(b)) => a.cmp(b),
        (Value::Text(a), Value::Text(b)) => a.cmp(&b),
        other => unreachable!("{other:?}"),
    };
    if part.descending { ascending.reverse() } else { ascending }
}

#[test]
fn every_type_orders_by_value() {
    let mut rng = Rng::with_seed(2);
    for kind in TYPES.iter().filter(|kind| !kind.starts_with("text")) {
        for descending in [false, true] {
            let (layout, field, mut records) = records(kind, Encoding::Utf8, 60, &mut rng);
            if field.kind == Kind::Text(TextForm::ZeroEnded) {
                records.retain(|record| layout.value(record, &field).is_ok());
            }
            let parts = vec![Part::new(&layout, field, descending, false, false)];
            let key = Key { layout: layout.into(), parts };
            check(&key, &records, |a, b| by_value(&key.layout, &key.parts[0], a, b));
        }
    }
}

#[test]
fn text_in_lines_orders_as_if_padded_with_blanks() {
    let mut rng = Rng::with_seed(3);
    for (encoding, counts_chars) in ENCODINGS.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let ends = LineEnds::new(encoding);
        let mut line = || {
            let len = rng.usize(..24);
            let mut letter = || {
                if rng.u8(..6) > 0 {
                    ' '
                } else {
                    rng.choice(['a', 'A', '\t', '\0', 'é']).unwrap()
                }
            };
            let text: String = (0..len).map(|_| letter()).collect();
            let text = if counts_chars { text } else { text.replace('é', "e") };
            [encoding.encode(&text).unwrap(), ends.usual_ending()].concat()
        };
        let lines: Vec<_> = (0..50).map(|_| line()).collect();
        for (spec, from, len) in [("line", 0, 30), ("2-4", 1, 3), ("3-20", 2, 18), ("2-999", 1, 30)]
        {
            let mut layout = Layout::new(Framing::Lines(ends), encoding, Vec::new());
            if counts_chars && encoding.code_page().is_none() {
                layout.measure = crate::record::Measure::Chars;
            }
            let key = key(layout, &[&format!("{spec}:unicode:nocase:desc"), "1-1:unicode"]);
            let columns = |line: &[u8], from, len| -> String {
                let text = encoding.decode(ends.body(line)).unwrap();
                text.chars().chain([' '; 40]).skip(from).take(len).collect()
            };
            check(&key, &lines, |a, b| {
                let [first_a, first_b] = [a, b].map(|line| columns(line, from, len).to_uppercase());
                first_b.cmp(&first_a).then(columns(a, 0, 1).cmp(&columns(b, 0, 1)))
            });
        }
    }
}

#[test]
fn a_field_that_a_record_lacks_follows_even_the_greatest_bytes() {
    let mut rng = Rng::with_seed(4);
    for prefix in [Prefix::Rdw, Prefix::Fortran] {
        let mut record = || {
            let (len, byte) = (rng.usize(..20), rng.choice([0, b' ', 0xff]).unwrap());
            let mut body = vec![byte; len];
            body.iter_mut().filter(|_| rng.u8(..16) == 0).for_each(|byte| *byte = b'a');
            let mut record = Vec::new();
            prefix.wrap_with(&mut record, |record| record.extend(body));
            record
        };
        let records: Vec<_> = (0..80).map(|_| record()).collect();
        let mut list = RecordList::new(None);
        records.iter().for_each(|record| list.push(record));
        let ids: Vec<u32> = (0..80).collect();
        for (kind, len) in [("", 3), ("", 8), ("", 16), ("text", 8), ("text", 11)] {
            for order in ["", ":desc"] {
                let layout = Layout::new(Framing::Prefixed(prefix), Encoding::Utf8, Vec::new());
                let key = key(layout, &[&format!("1:{kind}{len}{order}")]);
                assert!(key.is_plain());
                let value = |record: &[u8]| {
                    let cell = prefix.body(record).get(1..).filter(|cell| !cell.is_empty())?;
                    let padded = cell.iter().chain(&[b' '; 16]).take(len);
                    let bytes = padded.map(|byte| if order.is_empty() { *byte } else { !*byte });
                    (kind == "text" || cell.len() >= len).then(|| bytes.collect::<Vec<_>>())
                };
                let rank = |record: &[u8]| (value(record).is_none(), value(record));
                check(&key, &records, |a, b| rank(a).cmp(&rank(b)));
                for at in (0..=len.div_ceil(8)).map(|word| WordAt { part: 0, word }) {
                    let mut words = [0; 80];
                    key.load(at, &list.records(), &ids, &mut words);
                    assert!(records.iter().map(|record| key.word(at, record)).eq(words));
                }
            }
        }
    }
}

#[test]
fn keys_are_short_and_only_cheap_ones_are_plain() {
    for (specs, len, is_plain) in [
        (&["0:date10"][..], 3, false),
        (&["0:num10.2"], 5, false),
        (&["0:packed9"], 8, false),
        (&["0:num13"], 8, false),
        (&["0:text7", "7:f32", "11:i16be"], 13, true),
        (&["0:text7", "7:timestamp19"], 15, false),
    ] {
        let key = key(Layout::new(Framing::Fixed(40), Encoding::Utf8, Vec::<Field>::new()), specs);
        assert_eq!((key.encoded_len(), key.is_plain()), (Some(len), is_plain), "{specs:?}");
    }
}

#[test]
fn invalid_fields_are_listed_by_row_and_part() {
    let key =
        key(Layout::new(Framing::Fixed(2), Encoding::Utf8, Vec::new()), &["0:num1", "1:zoned1"]);
    let (mut rows, mut invalid) = (Rows::new(&key.layout), vec![(9, 9)]);
    rows.fill(b"1?12x!  ".chunks(2));
    KeyEncoder::new(&key).encode(&mut rows, &mut Strings::default(), &mut invalid);
    assert_eq!(invalid, [(0, 1), (2, 0), (2, 1)]);
}
