//! Where, in a sorted file, the records that match an expression can lie.
//!
//! Each test of the first key rules out the values below some constant, above some constant, or
//! both. `and` rules out what any of its sides does, and `or` what all of them do. That is enough
//! for a bisection to find a stretch that holds every match. The filter then runs on that stretch.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use super::comparison::{Question, Test};
use super::domain::{Datum, Domain, order};
use super::{Expression, Where};
use crate::record::{Field, Invalid, Kind, Layout, Part, Rows, TextForm};

/// The stretch of a file, sorted by one part first, outside which no record matches.
#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    filter: &'a Where,
    part: &'a Part,
    /// The filter's expression or a part of it, and the one constant of its test that counts, if not
    /// all do.
    expression: &'a Expression,
    constant: Option<usize>,
}

impl Where {
    /// The bounds that the expression puts on the first `part` of a key, if it puts any.
    pub fn bounds<'a>(&'a self, part: &'a Part) -> Option<Bounds<'a>> {
        let bounds = Bounds { filter: self, part, expression: &self.expression, constant: None };
        let has_bounds =
            bounds.is_bounded() || bounds.alternatives().iter().all(Bounds::is_bounded);
        has_bounds.then_some(bounds)
    }
}

impl Expression {
    /// Whether no record matches, given which of the tests are sure to fail.
    fn rules_out(&self, fails: &mut impl FnMut(&Test) -> bool) -> bool {
        match self {
            Self::All(parts) => parts.iter().any(|part| part.rules_out(fails)),
            Self::Any(parts) => parts.iter().all(|part| part.rules_out(fails)),
            Self::Test(test) => fails(test),
        }
    }
}

impl Bounds<'_> {
    fn is_bounded(&self) -> bool {
        let rules_out = |side| self.expression.rules_out(&mut |test| self.limits(test, side));
        rules_out(Less) || rules_out(Greater)
    }

    /// Narrower bounds that hold every match between them: one for each side of an `or`, and for
    /// each constant of an `in`.
    pub fn alternatives(&self) -> Vec<Self> {
        let of_part = |expression| Self { expression, ..*self };
        match self.expression {
            Expression::Any(parts) => {
                parts.iter().flat_map(|part| of_part(part).alternatives()).collect()
            }
            Expression::All(parts) => {
                let mut of_parts = parts.iter().map(|part| of_part(part).alternatives());
                let narrow = |it: &Vec<Self>| it.len() > 1 && it.iter().all(Self::is_bounded);
                of_parts.find(narrow).unwrap_or(vec![*self])
            }
            Expression::Test(test) => match &test.question {
                Question::Constants(_, constants) => {
                    (0..constants.len()).map(|at| Self { constant: Some(at), ..*self }).collect()
                }
                _ => vec![*self],
            },
        }
    }

    /// `Less` if `record` comes before every match in the file, and `Greater` if after.
    pub fn place(&self, record: &[u8]) -> Result<Ordering, Invalid> {
        let (layout, field) = (&*self.filter.layout, &self.part.field);
        let expression = self.expression;
        let can_be_missing = layout.can_lack(field) || !is_text(field);
        let missing_can_match = can_be_missing
            && !expression.rules_out(&mut |test| {
                self.is_about_key(test) && !matches!(test.question, Question::IsMissing(true))
            });
        let is_missing = match is_text(field) {
            true => layout.locate(record, field)?.is_none(),
            false => layout.value(record, field)? == crate::record::Value::Missing,
        };
        if is_missing {
            return Ok(if missing_can_match { Equal } else { Greater });
        }

        let is_beyond = |side| expression.rules_out(&mut |test| self.is_beyond(test, side, record));
        let (front, back) = if self.part.descending { (Greater, Less) } else { (Less, Greater) };
        Ok(match (is_beyond(front), is_beyond(back) && !missing_can_match) {
            (true, _) => Less,
            (_, true) => Greater,
            _ => Equal,
        })
    }

    fn is_about_key(&self, test: &Test) -> bool {
        let (tested, key) = (&test.subject.field, &self.part.field);
        let is_same_type = tested.kind == key.kind
            || is_text(tested)
                && is_text(key)
                && [tested, key].iter().all(|it| matches!(it.kind, Kind::TEXT | Kind::Bytes));
        (tested.offset, tested.len, &tested.position, &tested.spelling)
            == (key.offset, key.len, &key.position, &key.spelling)
            && is_same_type
            && (is_text(key) || !test.domain.is_stored())
    }

    /// Whether `test` fails for all values that lie far enough to one `side`.
    fn limits(&self, test: &Test, side: Ordering) -> bool {
        self.is_about_key(test)
            && match &test.question {
                Question::IsMissing(wanted) => *wanted,
                Question::Constants(relation, constants) => {
                    let is_equality = !relation.holds(Less) && !relation.holds(Greater);
                    let can_store = |constant| self.stored(test, constant).is_some();
                    !relation.holds(side)
                        && (!is_text(&self.part.field)
                            || (is_equality || self.orders_alike(test))
                                && constants.iter().all(can_store))
                }
                Question::Field(..) => false,
            }
    }

    /// Whether the key orders text as `test` does, padding apart.
    fn orders_alike(&self, test: &Test) -> bool {
        let (layout, part) = (&*self.filter.layout, &self.part);
        let is_own_domain = match Domain::of(layout, &part.field) {
            Domain::Decoded => test.domain == Domain::Decoded && !layout.encoding.is_ebcdic(),
            _ => test.domain.is_stored(),
        };
        is_own_domain && !part.nocase && !part.unicode
    }

    /// Whether `test` fails for the key of `record`, and for all keys to one `side` of it.
    fn is_beyond(&self, test: &Test, side: Ordering, record: &[u8]) -> bool {
        let layout = &*self.filter.layout;
        let Question::Constants(relation, constants) = &test.question else {
            return self.limits(test, side);
        };
        if !self.limits(test, side) {
            return false;
        }
        let constants = self.constant.map_or(&constants[..], |at| &constants[at..=at]);
        if is_text(&self.part.field) {
            let cell = layout.cell(record, &self.part.field);
            let stored = constants.iter().filter_map(|constant| self.stored(test, constant));
            return stored.into_iter().all(|text| self.is_text_beyond(cell, text, side));
        }
        let mut rows = Rows::new(layout);
        rows.fill([record].into_iter());
        let column = test.read(&test.subject, &mut rows, &[0], &mut Vec::new());
        test.datum(&column, 0).is_some_and(|value| {
            let orders = constants.iter().map(|constant| order(&value, constant));
            orders.into_iter().all(|it| it == side || it == Equal && !relation.holds(Equal))
        })
    }

    /// A text constant as the key's field would hold it, without padding.
    fn stored(&self, test: &Test, constant: &Datum) -> Option<Vec<u8>> {
        let (layout, field): (&Layout, _) = (&self.filter.layout, &self.part.field);
        let Datum::Bytes(bytes) = constant else { return None };
        match (test.domain, field.kind) {
            // A cell has no padding, so its key orders as its bytes do, unless it is decoded or folded.
            (domain, _) if layout.is_whole(field) => {
                (domain == Domain::Raw && !self.part.nocase).then(|| bytes.to_vec())
            }
            (Domain::Decoded, Kind::Text(TextForm::Utf32(endian))) => {
                let codes = str::from_utf8(bytes).ok()?.chars().flat_map(|letter| {
                    let mut code = [0; 4];
                    endian.write(&mut code, letter.into());
                    code
                });
                Some(codes.collect())
            }
            (Domain::Decoded, Kind::Text(form)) => {
                layout.encoding_of(form).encode(str::from_utf8(bytes).ok()?)
            }
            _ => Some(bytes.to_vec()),
        }
    }

    /// Whether `cell` lies to one `side` of all the cells that a test could take for `text` or for
    /// its other side. A test ignores padding and a key does not: to a key, `a` followed by zeros or
    /// by a tab is below `a` followed by blanks.
    fn is_text_beyond(&self, cell: &[u8], mut text: Vec<u8>, side: Ordering) -> bool {
        let (layout, part) = (&*self.filter.layout, &self.part);
        if layout.is_whole(&part.field) {
            return cell.cmp(&text) == side;
        }
        let blank = match part.field.kind {
            Kind::Text(TextForm::Utf32(endian)) => {
                let mut code = vec![0; 4];
                endian.write(&mut code, b' '.into());
                code
            }
            Kind::Text(form) => layout.encoding_of(form).blank().to_vec(),
            _ => layout.encoding.blank().to_vec(),
        };
        let mut cell = cell.to_vec();
        let len =
            text.len().max(cell.len()).next_multiple_of(blank.len()) + 4 * part.field.len.min(2);
        if part.field.kind == Kind::Text(TextForm::ZeroEnded) {
            cell.truncate(layout.c_string(&cell).len());
            cell.resize(len, 0);
        }
        if side == Less {
            text.resize(len, 0);
        } else {
            let is_low = |unit: &[u8]| part.compare_text(unit, &blank).is_lt();
            let kept = text.chunks(blank.len()).take_while(|unit| !is_low(unit)).count();
            text.truncate(kept * blank.len());
            text.extend(blank.iter().cycle().take(len - text.len()));
        }
        part.compare_text(&cell, &text) == side
    }
}

fn is_text(field: &Field) -> bool {
    matches!(field.kind, Kind::Text(_) | Kind::Bytes)
}
