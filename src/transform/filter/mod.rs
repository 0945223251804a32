//! Keeps the records that match an expression, a batch at a time.

mod bounds;
mod comparison;
mod domain;
mod parse;
mod token;

use std::sync::Arc;

use crate::error::Result;
use crate::record::{Field, Layout, Rows};
use comparison::Test;
use parse::Uses;

pub struct Where {
    layout: Arc<Layout>,
    expression: Expression,
    /// The fields that it reads.
    pub fields: Vec<Field>,
    compared_with_text: Option<usize>,
}

/// Tests joined by `and` and `or`. The parser has pushed each `not` down into the tests.
enum Expression {
    All(Vec<Expression>),
    Any(Vec<Expression>),
    Test(Box<Test>),
}

impl Expression {
    fn join(mut parts: Vec<Self>, needs_all: bool) -> Self {
        match (parts.len(), needs_all) {
            (1, _) => parts.remove(0),
            (_, true) => Self::All(parts),
            (_, false) => Self::Any(parts),
        }
    }

    /// Each part sees only the rows that those to its left have not decided. So a test of a
    /// record's type shields the fields of other types.
    fn retain(&self, rows: &mut Rows, kept: &mut Vec<u32>, invalid: &mut Vec<(u32, usize)>) {
        match self {
            _ if kept.is_empty() => {}
            Self::Test(test) => test.retain(rows, kept, invalid),
            Self::All(parts) => parts.iter().for_each(|part| part.retain(rows, kept, invalid)),
            Self::Any(parts) => {
                let mut undecided = kept.clone();
                for part in parts {
                    let mut matching = undecided.clone();
                    part.retain(rows, &mut matching, invalid);
                    remove(&mut undecided, &matching);
                }
                remove(kept, &undecided);
            }
        }
    }
}

impl Where {
    /// Keeps the records that match all of `expressions`.
    pub fn new(expressions: &[String], layout: &Arc<Layout>) -> Result<Self> {
        let mut uses = Uses::default();
        let parsed = expressions.iter().map(|text| parse::parse(text, layout, &mut uses));
        let expression = Expression::All(parsed.collect::<Result<_>>()?);
        let Uses { fields, compared_with_text } = uses;
        Ok(Self { layout: layout.clone(), expression, fields, compared_with_text })
    }

    /// Narrows the ascending row numbers `kept` to those that match. An invalid field counts as
    /// missing, and `invalid` is replaced by the row and the place in `fields` of each, in order.
    pub fn retain(&self, rows: &mut Rows, kept: &mut Vec<u32>, invalid: &mut Vec<(u32, usize)>) {
        invalid.clear();
        self.expression.retain(rows, kept, invalid);
        invalid.sort_unstable();
        invalid.dedup();
    }

    /// A field that is compared with a text constant, so that the result depends on the encoding.
    pub fn compares_text(&self) -> Option<&Field> {
        self.compared_with_text.map(|index| &self.fields[index])
    }
}

/// Takes `subset` out of `ids`. Both ascend.
fn remove(ids: &mut Vec<u32>, subset: &[u32]) {
    let mut subset = subset.iter().peekable();
    ids.retain(|id| subset.next_if_eq(&id).is_none());
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::record::{Encoding, Framing};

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
        let layout = Arc::new(layout);
        let filter = Where::new(&[expression.into()], &layout)?;
        let (mut rows, mut kept, mut invalid) = (Rows::new(&layout), vec![0, 1, 2, 3], Vec::new());
        rows.fill(RECORDS.iter().map(|record| &record[..]));
        filter.retain(&mut rows, &mut kept, &mut invalid);
        let fault = |(row, field): &(u32, usize)| {
            layout.invalid(RECORDS[*row as usize], &filter.fields[*field])
        };
        invalid.first().map(fault).map_or(Ok(kept), Err)
    }

    #[test]
    fn expressions_match_the_right_records() {
        let cases: [(&str, &[u32]); 20] = [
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
            ("cur = 'A", "closing quote"),
            ("n = cur", "numbers with numbers"),
            ("(n = 1", "closing bracket"),
            (&deep, "200 deep"),
        ] {
            let message = matching(expression).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(3000))]

        #[test]
        fn any_text_is_run_or_refused_with_its_place(text in "(n|cur|é|not|in|is|missing|and|or|x|[-0-9.:]{1,3}|[()<>=!,'`]| ){0,12}") {
            if let Err(error) = matching(&text) {
                prop_assert!(error.to_string().starts_with("--where, column") || error.kind() == crate::ErrorKind::Data);
            }
        }
    }
}
