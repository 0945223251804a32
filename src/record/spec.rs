//! Fields and keys as users write them: `8:f64`, `0:10`, `13-20:num`, `amount:desc`.

use super::Framing;
use super::{
    Condition, Endian, Field, Kind, Layout, MAX_DIGITS, MAX_RECORD, Part, Position, SignPlace,
};
use crate::error::{Error, Result, nearest, quoted};

pub const MAX_KEYS: usize = 256;

const TYPES: &str =
    "u8 to u128, i8 to i128, f16, f32, f64, ibm32, ibm64, bytesN, textN, numN, packedN or zonedN";

/// Parses a type such as `i32be` or `packed5.2`. `width` serves where the text gives none.
pub fn parse_type(text: &str, width: Option<usize>) -> Result<(Kind, usize)> {
    let lower = text.to_ascii_lowercase();
    let (base, scale) =
        lower.split_once('.').map_or((&*lower, None), |(base, scale)| (base, Some(scale)));
    let (base, endian) = match (base.strip_suffix("be"), base.strip_suffix("le")) {
        (Some(base), _) => (base, Some(Endian::Big)),
        (_, Some(base)) => (base, Some(Endian::Little)),
        _ => (base, None),
    };
    let family = base.trim_end_matches(|c: char| c.is_ascii_digit());
    let in_bits = matches!(family, "u" | "i" | "f" | "ibm");
    let len = match &base[family.len()..] {
        "" => width,
        size if in_bits => {
            size.parse().ok().filter(|bits: &usize| bits.is_multiple_of(8)).map(|bits| bits / 8)
        }
        size => size.parse().ok(),
    };
    let places = scale
        .map_or(Some(0), |scale| scale.parse::<i8>().ok())
        .filter(|s| usize::from(s.unsigned_abs()) <= MAX_DIGITS);

    let order = endian.unwrap_or(Endian::Little);
    let kind = match (family, len, endian, scale, places) {
        ("u" | "i", Some(1..=16), _, _, Some(scale)) => {
            Kind::Int { signed: family == "i", endian: order, scale }
        }
        ("f", Some(2 | 4 | 8), _, None, _) => Kind::Float(order),
        ("ibm", Some(4 | 8), None, None, _) => Kind::IbmFloat,
        ("bytes", Some(1..=MAX_RECORD), None, None, _) => Kind::Bytes,
        ("text", Some(1..=MAX_RECORD), None, None, _) => Kind::TEXT,
        ("num", Some(1..=MAX_RECORD), None, None, _) => Kind::Num,
        ("packed", Some(1..=20), None, _, Some(scale)) => Kind::Packed { scale, signed: true },
        ("zoned", Some(1..=MAX_DIGITS), None, _, Some(scale)) => {
            Kind::Zoned { scale, signed: true, sign: SignPlace::default() }
        }
        _ => {
            return Err(Error::usage(format!("unknown type {}", quoted(text)))
                .remedy(type_hint(family, &base[family.len()..])));
        }
    };
    Ok((kind, len.unwrap_or_default()))
}

fn type_hint(family: &str, size: &str) -> String {
    let meant = match family {
        "u" | "i" => return "integers have 8 to 128 bits in steps of 8, as in u24 or i64be".into(),
        "f" => return "use f16, f32 or f64".into(),
        "ibm" => return "use ibm32 or ibm64".into(),
        "packed" => return "give 1 to 20 bytes and perhaps a scale, as in packed5.2".into(),
        "zoned" => return "give 1 to 38 bytes and perhaps a scale, as in zoned11.2".into(),
        "bytes" | "text" | "num" => return format!("give a length from 1, as in {family}10"),
        "uint" => Some("u"),
        "int" => Some("i"),
        "float" => Some("f"),
        _ => nearest(family, ["bytes", "text", "num", "packed", "zoned", "ibm"]),
    };
    match meant {
        Some(family) => format!("did you mean {family}{size}?"),
        None => format!("use {TYPES}"),
    }
}

/// Names match in any letter case, and `-` is `_`.
fn plain_name(name: &str) -> String {
    name.trim().to_lowercase().replace('_', "-")
}

fn is_position(text: &str) -> bool {
    let place = text.split(':').next().unwrap_or_default();
    place.starts_with(|c: char| c.is_ascii_digit())
        && place.bytes().all(|b| b.is_ascii_digit() || b == b'-')
}

/// Splits `a,b(1,2),c` at the commas between fields.
pub fn split_list(list: &str) -> impl Iterator<Item = &str> {
    let mut in_subscript = false;
    list.split(move |c| {
        in_subscript = c == '(' || in_subscript && c != ')';
        c == ',' && !in_subscript
    })
}

impl Layout {
    /// The fields that `spec` stands for: one, or all the members of an array or a NumPy struct.
    pub fn resolve(&self, spec: &str) -> Result<Vec<Field>> {
        let named = self.fields.iter().any(|field| field.name == spec);
        let fields = if is_position(spec) && !named {
            vec![self.positioned(spec)?]
        } else {
            self.named(spec)?
        };
        for field in fields.iter().filter(|field| self.is_lines() && !field.kind.is_printable()) {
            if field.kind != Kind::Bytes {
                let problem = format!(
                    "field {} is {}, which a line of text cannot hold",
                    field.name,
                    field.type_name()
                );
                return Err(Error::usage(problem)
                    .remedy("use text, num or zoned, or give --record-size instead of --lines"));
            }
        }
        Ok(fields)
    }

    /// The one field that `spec` stands for.
    pub fn resolve_one(&self, spec: &str) -> Result<Field> {
        match <[Field; 1]>::try_from(self.resolve(spec)?) {
            Ok([field]) => Ok(field),
            Err(members) => {
                Err(Error::usage(format!("{} has {} members", quoted(spec), members.len()))
                    .remedy(format!("name one, such as {}", members[0].name)))
            }
        }
    }

    /// Parses `FIELD[:desc][:nocase][:unicode]`.
    pub fn resolve_key(&self, spec: &str, reverse: bool) -> Result<Vec<Part>> {
        let (mut rest, mut descending, mut nocase, mut unicode) = (spec, false, false, false);
        while let Some((front, flag)) = rest.rsplit_once(':') {
            match &*flag.to_ascii_lowercase() {
                "asc" => {}
                "desc" => descending = true,
                "nocase" => nocase = true,
                "unicode" => unicode = true,
                _ => break,
            }
            rest = front;
        }
        let part = |field: Field| match (nocase || unicode)
            && !matches!(field.kind, Kind::Text(_) | Kind::Bytes)
        {
            true => Err(Error::usage(format!("key {} is not text", quoted(spec)))
                .remedy("leave out :nocase and :unicode")),
            false => Ok(Part::new(self, field, descending != reverse, nocase, unicode)),
        };
        self.resolve(rest)?.into_iter().map(part).collect()
    }

    fn positioned(&self, spec: &str) -> Result<Field> {
        let fault = |problem: &str, remedy: &str| {
            Error::usage(format!("field {} {problem}", quoted(spec))).remedy(remedy)
        };
        let number = |text: &str| match text.parse() {
            Ok(number @ 0..=MAX_RECORD) => Ok(number),
            _ if text.is_empty() || text.contains('-') => {
                Err(fault("is malformed", "write OFFSET:TYPE, OFFSET:LENGTH or FROM-TO"))
            }
            _ => {
                Err(fault("lies past the end of the longest record", "records have at most 16 MiB"))
            }
        };
        let typed = |text, width| {
            parse_type(text, width).map_err(|error| error.about(format!("field {}", quoted(spec))))
        };

        let (place, kind) =
            spec.split_once(':').map_or((spec, None), |(place, kind)| (place, Some(kind)));
        let (offset, (kind, len)) = match (place.split_once('-'), kind) {
            (Some((from, to)), kind) => {
                let (from, to) = (number(from)?, number(to)?);
                if from == 0 || to < from {
                    return Err(fault(
                        "has no columns",
                        "columns count from 1, and FROM comes before TO",
                    ));
                }
                let (kind, len) = typed(kind.unwrap_or("text"), Some(to - from + 1))?;
                if len != to - from + 1 {
                    return Err(fault(
                        "is not as wide as its type",
                        "leave the width out of the type, as in 13-20:num",
                    ));
                }
                (from - 1, (kind, len))
            }
            (None, Some(len)) if !len.is_empty() && len.bytes().all(|b| b.is_ascii_digit()) => (
                number(place)?,
                (if self.is_lines() { Kind::TEXT } else { Kind::Bytes }, number(len)?),
            ),
            (None, Some(kind)) => (number(place)?, typed(kind, None)?),
            (None, None) => {
                return Err(fault("has no length", "write OFFSET:TYPE, OFFSET:LENGTH or FROM-TO"));
            }
        };

        let field = Field::new(spec, offset, len, kind);
        match self.framing {
            _ if len == 0 => Err(fault("is empty", "give a length from 1")),
            Framing::Fixed(size) if field.end() > size => {
                let problem = format!(
                    "ends at byte {}, past the end of a record of {size} bytes",
                    field.end()
                );
                Err(fault(
                    &problem,
                    "offsets count from 0 and columns from 1; check them and --record-size",
                ))
            }
            Framing::Lines(_) if field.end() > MAX_RECORD => {
                Err(fault("lies past the end of the longest line", "lines have at most 16 MiB"))
            }
            Framing::Fixed(_)
                if matches!(kind, Kind::TEXT | Kind::Num)
                    && !len.is_multiple_of(self.encoding.unit()) =>
            {
                Err(fault(
                    "ends in the middle of a UTF-16 character",
                    "give an even number of bytes",
                ))
            }
            _ => Ok(field),
        }
    }

    /// Finds `name`, `group.name` or `name of group`. Groups between the two may be left out.
    fn named(&self, name: &str) -> Result<Vec<Field>> {
        let wanted = plain_name(name);
        let steps: Vec<&str> = wanted
            .rsplit(" of ")
            .flat_map(|s| s.rsplit(" in "))
            .flat_map(|s| s.split('.'))
            .map(str::trim)
            .collect();
        let is_qualified_by = |field: &Field| {
            let mut path = field.path.iter().rev().map(|step| plain_name(step));
            let mut steps = steps.iter().rev();
            path.next().as_deref() == steps.next().copied()
                && steps.all(|step| path.any(|group| group == *step))
        };
        let matching = |test: &dyn Fn(&Field) -> bool| {
            let found: Vec<Field> =
                self.fields.iter().filter(|field| test(field)).cloned().collect();
            (!found.is_empty()).then_some(found)
        };

        let found = matching(&|field| field.name == name)
            .or_else(|| matching(&|field| plain_name(&field.name) == wanted))
            .or_else(|| matching(&is_qualified_by));
        match found {
            Some(found) if found.len() == 1 => Ok(found),
            Some(found) => {
                let names: Vec<&str> = found.iter().take(4).map(|field| &*field.name).collect();
                Err(Error::usage(format!("{} fields are named {}", found.len(), quoted(name)))
                    .remedy(format!("say which, as in {}", names.join(" or "))))
            }
            None => matching(&|field| {
                plain_name(&field.name)
                    .strip_prefix(&wanted)
                    .is_some_and(|rest| rest.starts_with(['.', '[', '(']))
            })
            .ok_or_else(|| self.unknown(name)),
        }
    }

    /// The condition that `name` stands for, unless it is a field's name or nobody's.
    pub fn condition(&self, name: &str) -> Result<Option<&Condition>> {
        let wanted = plain_name(name);
        let named = self.conditions.iter().filter(|it| plain_name(&it.name) == wanted);
        match named.collect::<Vec<_>>()[..] {
            [] => Ok(None),
            _ if self.named(name).is_ok() => Ok(None),
            [only] => Ok(Some(only)),
            [first, ..] => {
                Err(Error::usage(format!("several conditions are named {}", quoted(name))).remedy(
                    format!("compare the field that you mean, such as {}", first.field.name),
                ))
            }
        }
    }

    /// `field` as a total or a comparison with a number reads it: a column of text becomes `num`.
    pub fn as_number(&self, field: &Field) -> Field {
        let is_text_column = field.position == Position::Cell && field.kind == Kind::TEXT;
        Field { kind: if is_text_column { Kind::Num } else { field.kind }, ..field.clone() }
    }

    /// The field's name that `name` is most likely a misspelling of.
    pub fn nearest_name(&self, name: &str) -> Option<&str> {
        nearest(name, self.fields.iter().map(|field| &*field.name))
    }

    fn unknown(&self, name: &str) -> Error {
        let remedy = match (
            name.rsplit_once(':'),
            nearest(name, self.fields.iter().map(|field| &*field.name)),
        ) {
            (Some((front, _)), _) if self.named(front).is_ok() => {
                "only :desc, :nocase and :unicode can follow a key's name".into()
            }
            (_, Some(near)) => format!("did you mean {near}?"),
            _ if self.fields.is_empty() => "name it with --field NAME=OFFSET:TYPE".into(),
            _ => "`show --fields` lists the names".into(),
        };
        Error::usage(format!("no field is named {}", quoted(name))).remedy(remedy)
    }

    /// Adds a field from `NAME=FIELD`.
    pub fn define(&mut self, name: &str, spec: &str) -> Result<()> {
        if name.is_empty() || is_position(name) || name.contains([':', ',', '=']) {
            return Err(Error::usage(format!("{} cannot name a field", quoted(name)))
                .remedy("use letters, digits, - and _"));
        }
        if self.fields.iter().any(|field| plain_name(&field.name) == plain_name(name)) {
            return Err(
                Error::usage(format!("two fields are named {}", quoted(name))).remedy("rename one")
            );
        }
        let Field { offset, len, kind, .. } = self.resolve_one(spec)?;
        self.fields.push(Field::new(name, offset, len, kind));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::record::Encoding;

    fn layout() -> Layout {
        let field = |name: &str, path: &[&str]| Field {
            path: path.iter().map(|step| step.to_string()).collect(),
            ..Field::new(name, 0, 1, Kind::TEXT)
        };
        let fields = vec![
            field("HOME.CITY", &["PERSON", "HOME", "ADDRESS", "CITY"]),
            field("WORK.CITY", &["PERSON", "WORK", "ADDRESS", "CITY"]),
            field("TOTAL-AMT", &["PERSON", "TOTAL-AMT"]),
            field("pos[0]", &[]),
            field("pos[1]", &[]),
        ];
        Layout::new(Framing::Fixed(200), Encoding::Utf8, fields)
    }

    #[test]
    fn positions() {
        for (spec, offset, name) in [
            ("8:f64", 8, "f64"),
            ("132:zoned11.2", 132, "zoned11.2"),
            ("0:10", 0, "bytes10"),
            ("13-20:num", 12, "num8"),
            ("1-3", 0, "text3"),
            ("5:I24BE", 5, "i24be"),
            ("1-4:packed.2", 0, "packed4.2"),
        ] {
            let field = layout().resolve_one(spec).unwrap();
            assert_eq!((field.offset, field.type_name().to_string()), (offset, name.into()));
        }
    }

    #[test]
    fn names() {
        let names = |spec| {
            layout().resolve(spec).unwrap().into_iter().map(|field| field.name).collect::<Vec<_>>()
        };
        assert_eq!(names("total_amt"), ["TOTAL-AMT"]);
        assert_eq!(names("city of address of work"), ["WORK.CITY"]);
        assert_eq!(names("person.home.city"), ["HOME.CITY"]);
        assert_eq!(names("pos"), ["pos[0]", "pos[1]"]);
    }

    #[test]
    fn mistakes_get_a_remedy() {
        for (spec, remedy) in [
            ("city", "HOME.CITY or WORK.CITY"),
            ("totl-amt", "did you mean TOTAL-AMT?"),
            ("0:paked4", "did you mean packed4?"),
            ("0:f24", "f16, f32 or f64"),
            ("199:u16", "past the end"),
            ("18446744073709551615:2", "16 MiB"),
            ("0-4", "count from 1"),
            ("total-amt:down", ":desc"),
            ("0:u8:nocase", "not text"),
        ] {
            let message = layout().resolve_key(spec, false).unwrap_err().to_string();
            assert!(message.contains(remedy), "{message}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(3000))]

        #[test]
        fn an_accepted_key_lies_inside_the_record(spec in "[0-9]{0,3}(-[0-9]{0,3})?(:(u|i|f|ibm|text|num|packed|zoned|é)?[0-9]{0,3}(be)?(\\.-?[0-9]{1,3})?)?(:desc)?") {
            let layout = layout();
            for part in layout.resolve_key(&spec, false).unwrap_or_default() {
                prop_assert!(part.field.len > 0 && part.field.end() <= 200);
                part.word(&layout, &[0x31; 200], 0);
            }
        }
    }
}
