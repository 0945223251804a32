//! Gives the keys of the two sides of a join one encoding, whatever their types.

use super::collation::Collation;
use super::form::{Form, HEAD_DIGITS, Shape, Source, WIDEST_PADDED, bound};
use crate::error::{Error, Result};
use crate::record::decimal::TEN_TO;
use crate::record::time::TimeUnit;
use crate::record::{
    Encoding, Field, Key, Kind, Layout, MAX_DIGITS, Part, Position, TextForm, date,
};

/// What the values of a field can be compared with.
#[derive(Clone, Copy, PartialEq)]
enum Family {
    Exact,
    Float,
    Instant(TimeUnit),
    Duration(TimeUnit),
    Text,
}

impl Family {
    fn of(kind: Kind) -> Self {
        match kind {
            Kind::Text(_) | Kind::Bytes => Self::Text,
            Kind::Float(_) | Kind::IbmFloat | Kind::Real => Self::Float,
            Kind::Date | Kind::Timestamp => Self::Instant(date::unit(kind)),
            Kind::Time { unit, is_instant: true, .. } => Self::Instant(unit),
            Kind::Time { unit, .. } => Self::Duration(unit),
            _ => Self::Exact,
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Exact | Self::Float => "a number",
            Self::Instant(_) => "a date or time",
            Self::Duration(_) => "a length of time",
            Self::Text => "text",
        }
    }
}

impl Key {
    /// The two keys, changed so that their encoded bytes are equal exactly when their values are,
    /// and order as the values do. Both have as many parts, and the left says which descend.
    ///
    /// A delimited column of text is read as the kind of value that the other side has.
    pub fn pair(left: &Self, right: &Self) -> Result<[Self; 2]> {
        debug_assert_eq!(left.parts.len(), right.parts.len());
        let [mut left, mut right] = [left.clone(), right.clone()];
        let layouts = [&*left.layout, &*right.layout];
        for (a, b) in left.parts.iter_mut().zip(&mut right.parts) {
            b.descending = a.descending;
            (a.field, b.field) = (a.field.read_beside(&b.field), b.field.read_beside(&a.field));
            let forms = match [&a, &b].map(|part| Family::of(part.field.kind)) {
                [Family::Text, Family::Text] => [share_text([a, b], layouts); 2],
                _ => number_forms([&a.field, &b.field], layouts)?,
            };
            [a.shared_form, b.shared_form] = forms.map(Some);
        }
        Ok([left, right])
    }
}

/// The forms of two fields, of which at most one is text.
fn number_forms(fields: [&Field; 2], layouts: [&Layout; 2]) -> Result<[Form; 2]> {
    use Family::{Duration, Exact, Float, Instant};
    let own = [0, 1].map(|side| Form::of(layouts[side], fields[side]));
    let [a, b] = fields;
    let families = fields.map(|field| Family::of(field.kind));
    let forms = match families {
        _ if (a.kind, a.len, own[0]) == (b.kind, b.len, own[1]) => Some(own),
        [Float, Float] => Some([Form::Real; 2]),
        [Instant(a), Instant(b)] | [Duration(a), Duration(b)] => {
            tick_factors(a, b).and_then(|factors| biased(fields, factors))
        }
        [Exact | Float | Duration(_), Exact | Float | Duration(_)] => {
            let of_one_scale = scale_factors(fields).and_then(|factors| biased(fields, factors));
            Some(of_one_scale.unwrap_or([floating(fields); 2]))
        }
        _ => None,
    };
    forms.ok_or_else(|| incomparable(fields, families))
}

/// What makes the digits of two exact numbers count the same decimal place.
fn scale_factors(fields: [&Field; 2]) -> Option<[u128; 2]> {
    let scale = |field: &Field| field.scale().filter(|_| field.position != Position::Cell);
    let (a, b) = (scale(fields[0])?, scale(fields[1])?);
    let factor = |own: i8| TEN_TO.get(usize::from(a.max(b).abs_diff(own))).copied();
    Some([factor(a)?, factor(b)?])
}

/// What makes the ticks of two units equally long.
fn tick_factors(a: TimeUnit, b: TimeUnit) -> Option<[u128; 2]> {
    if a == b {
        return Some([1, 1]);
    }
    let common = a.resolution()?.min(b.resolution()?);
    Some([a.tick()?, b.tick()?].map(|tick| (tick / common) as u128))
}

/// The biased forms of two fields, if 128 bits hold their values times `factors`.
fn biased(fields: [&Field; 2], factors: [u128; 2]) -> Option<[Form; 2]> {
    let reach = |side: usize| bound(fields[side])?.checked_mul(factors[side]);
    let bias = reach(0)?.max(reach(1)?);
    (bias < 1 << 126).then(|| factors.map(|factor| Form::Biased { bias, factor }))
}

/// A floating form with room for the digits of both fields.
fn floating(fields: [&Field; 2]) -> Form {
    let fits_head = |field: &&Field| match field.kind {
        Kind::Num => field.len <= HEAD_DIGITS,
        _ => bound(field).is_some_and(|bound| bound <= TEN_TO[HEAD_DIGITS]),
    };
    match fields.iter().all(fits_head) {
        true => Form::Floating { tail_digits: 0, is_fixed: true },
        // An integer of 128 bits has one digit more than a decimal number.
        false => Form::Floating { tail_digits: MAX_DIGITS + 1 - HEAD_DIGITS, is_fixed: false },
    }
}

/// Gives two parts of text or bytes one collation, and returns their form.
///
/// Text in one encoding of single bytes keeps the order that a sort gives it. Any other goes
/// through UTF-8, whose bytes order by code point.
fn share_text(parts: [&mut Part; 2], layouts: [&Layout; 2]) -> Form {
    let fields = [&parts[0].field, &parts[1].field];
    let either = |test: &dyn Fn(&Layout, &Field) -> bool| {
        test(layouts[0], fields[0]) || test(layouts[1], fields[1])
    };
    let nocase = parts.iter().any(|part| part.nocase);
    let unicode = parts.iter().any(|part| part.unicode);
    let has_wide_units = either(&|layout, field| {
        layout.encoding.unit() > 1
            || matches!(field.kind, Kind::Text(TextForm::Utf32(_) | TextForm::National))
    });
    let source = match layouts.map(|layout| layout.encoding) {
        _ if !nocase && !unicode && !either(&|_, field| field.kind != Kind::Bytes) => Source::Whole,
        [a, b] if a == b && !has_wide_units => Source::Text,
        _ => Source::Utf8,
    };

    let len = fields[0].len.max(fields[1].len);
    let is_unpadded = either(&|layout, field| !layout.is_padded(field));
    let is_long = len > WIDEST_PADDED || either(&|layout, _| layout.counts_chars());
    let shape = match source {
        _ if is_unpadded => Shape::Ended,
        Source::Whole if fields[0].len != fields[1].len => Shape::Ended,
        Source::Whole if has_wide_units && either(&|layout, _| layout.is_lines()) => Shape::Blocks,
        Source::Whole | Source::Text if !is_long => Shape::Words { len },
        _ => Shape::Blocks,
    };
    // Text that cannot be decoded is invalid, and so missing.
    let is_marked = source == Source::Utf8 || either(&Layout::can_lack);
    let by_code_point = unicode || either(&|_, field| field.position == Position::Cell);
    let encoding = if source == Source::Text { layouts[0].encoding } else { Encoding::Utf8 };
    for part in parts {
        part.collation = Collation::new(encoding, TextForm::Plain, nocase, by_code_point);
    }
    Form::Bytes { shape, is_marked, source }
}

fn incomparable([left, right]: [&Field; 2], families: [Family; 2]) -> Error {
    let [a, b] = families.map(Family::noun);
    if a == b {
        let (a, b) = (left.type_name(), right.type_name());
        return Error::usage(format!("keys of the types {a} and {b} have no unit in common"))
            .remedy("convert one side to the other's unit first");
    }
    let error = Error::usage(format!(
        "the left key {} is {a}, but the right key {} is {b}",
        left.name, right.name
    ));
    let read_as = |text: &Field, other: Family| {
        let kind = if matches!(other, Family::Instant(_)) { "date" } else { "num" };
        format!("if the text holds {}, write its key as {}:{kind}", other.noun(), text.name)
    };
    error.remedy(match families {
        [Family::Text, other] => read_as(left, other),
        [other, Family::Text] => read_as(right, other),
        _ => "give both keys types of one sort".into(),
    })
}

#[cfg(test)]
mod tests {
    use std::cmp::Ordering;

    use fastrand::Rng;

    use crate::record::samples::{ENCODINGS, records};
    use crate::record::{Encoding, Framing, Key, KeyEncoder, Layout, Part, Rows, Strings, Value};

    /// The encoded key of each record, unless a part is missing.
    fn encoded(key: &Key, records: &[Vec<u8>]) -> Vec<Option<Vec<u8>>> {
        let (mut rows, mut keys) = (Rows::new(&key.layout), Strings::default());
        let mut encoder = KeyEncoder::new(key);
        rows.fill(records.iter().map(Vec::as_slice));
        encoder.encode(&mut rows, &mut keys, &mut Vec::new());
        let each = keys.iter().enumerate();
        each.map(|(row, key)| (!encoder.has_missing_part(row)).then(|| key.to_vec())).collect()
    }

    fn by_value(a: &Value, b: &Value) -> Ordering {
        match (a, b) {
            (Value::Decimal(a), Value::Decimal(b)) => a.cmp(b),
            (Value::Float { value: a, .. }, Value::Float { value: b, .. }) => {
                a.partial_cmp(b).unwrap()
            }
            (Value::Instant(a, of_a), Value::Instant(b, of_b)) => {
                of_a.nanoseconds(*a).cmp(&of_b.nanoseconds(*b))
            }
            (Value::Text(a), Value::Text(b)) => format!("{a:50}").cmp(&format!("{b:50}")),
            other => unreachable!("{other:?}"),
        }
    }

    #[test]
    fn any_two_types_of_one_family_order_by_value() {
        let families: [&[&str]; 4] = [
            &["u8", "i24.2", "u64", "u128be", "u8[1-2]", "num2", "num44", "num4.0", "packed5.2"],
            &["f16", "f32be", "f64", "ibm32", "real12"],
            &["date8", "date12", "timestamp26"],
            &["text2", "text12"],
        ];
        let mut rng = Rng::with_seed(4);
        let pairs = |kinds: &'static [&str]| {
            kinds.iter().flat_map(move |a| kinds.iter().map(move |b| [a, b]))
        };
        for kinds in families.into_iter().flat_map(pairs).flat_map(|kinds| [kinds; 3]) {
            let descending = rng.bool();
            let sides = kinds.map(|kind| {
                let encoding = rng.choice(ENCODINGS).unwrap();
                let (layout, field, mut records) = records(kind, encoding, 25, &mut rng);
                let is_text = kind.starts_with("text");
                records.retain(|record| !is_text || layout.value(record, &field).is_ok());
                let parts = vec![Part::new(&layout, field, descending, false, is_text)];
                (Key { layout: layout.into(), parts }, records)
            });
            let keys = Key::pair(&sides[0].0, &sides[1].0).unwrap();
            assert_eq!(keys[0].encoded_len(), keys[1].encoded_len());
            let mut all = Vec::new();
            for (key, (_, records)) in keys.iter().zip(&sides) {
                for (record, bytes) in records.iter().zip(encoded(key, records)) {
                    let value = key.layout.value(record, &key.parts[0].field);
                    let value = value.ok().filter(|value| *value != Value::Missing);
                    assert_eq!(value.is_some(), bytes.is_some(), "{kinds:?}");
                    all.extend(value.zip(bytes));
                }
            }
            for ((a, of_a), (b, of_b)) in all.iter().flat_map(|a| all.iter().map(move |b| (a, b))) {
                let expected = if descending { by_value(b, a) } else { by_value(a, b) };
                assert_eq!(of_a.cmp(of_b), expected, "{kinds:?}: {a:?} and {b:?}");
            }
        }
    }

    fn key(spec: &str) -> Key {
        let layout = Layout::new(Framing::Fixed(20), Encoding::Utf8, Vec::new());
        Key { parts: layout.resolve_key(spec, false).unwrap(), layout: layout.into() }
    }

    #[test]
    fn a_float_equals_the_decimal_that_it_prints_as_and_a_whole_one_only_itself() {
        let [floats, numbers] = Key::pair(&key("0:f64"), &key("0:num20")).unwrap();
        for (float, number, expected) in [
            (0.1, "0.10", Ordering::Equal),
            (-0.0, "0", Ordering::Equal),
            (2f64.powi(63), "9223372036854775808", Ordering::Equal),
            (2f64.powi(53), "9007199254740993", Ordering::Less),
            (-2.5e300, "-25e299", Ordering::Equal),
            (f64::INFINITY, "9e29999", Ordering::Greater),
        ] {
            let of_float = encoded(&floats, &[[&float.to_le_bytes()[..], &[0; 12]].concat()]);
            let of_number = encoded(&numbers, &[format!("{number:20}").into()]);
            assert_eq!(of_float.cmp(&of_number), expected, "{number}");
        }
    }

    #[test]
    fn text_against_a_number_is_refused_with_the_remedy() {
        let error = Key::pair(&key("0:u32"), &key("1-4")).unwrap_err().to_string();
        assert!(error.contains("0:u32 is a number, but the right key 1-4 is text"), "{error}");
        assert!(error.contains("1-4:num"), "{error}");
    }
}
