//! The single tests of an expression, each run on a column.

use std::cmp::Ordering;

use super::domain::{Datum, Domain, order};
use super::token::Relation;
use crate::error::{Error, Result};
use crate::record::decimal::TEN_TO;
use crate::record::{
    Column, Constant, Decimal, Field, Kind, Layout, Position, Rows, Values, decode,
};

/// A field in an expression.
#[derive(Clone)]
pub struct Subject {
    pub field: Field,
    /// Its place among the fields that the filter reads.
    pub index: usize,
}

pub struct Test {
    pub subject: Subject,
    pub domain: Domain,
    pub question: Question,
}

pub enum Question {
    IsMissing(bool),
    /// The relation to one constant, or the equality with any of several, which are in order.
    Constants(Relation, Vec<Datum<'static>>),
    Field(Relation, Subject),
}

impl Test {
    pub fn is_missing(layout: &Layout, subject: Subject, wanted: bool) -> Result<Self> {
        // Text in a delimited cell is never missing, so the question must be about an empty cell.
        if subject.field.is_untyped_column() {
            let relation = Relation::EQUAL.negated_if(!wanted);
            let empty = Constant::Text(String::new());
            return Self::against_constants(layout, subject, relation, &[empty]);
        }
        let domain = Domain::of(layout, &subject.field);
        Ok(Self { subject, domain, question: Question::IsMissing(wanted) })
    }

    pub fn against_field(
        layout: &Layout,
        subject: Subject,
        relation: Relation,
        other: Subject,
    ) -> Result<Self> {
        use Domain::*;
        let (left, right) = (&subject.field, &other.field);
        let domain = match (Domain::of(layout, left), Domain::of(layout, right)) {
            (a, b) if a == b => a,
            (Exact | Float, Exact | Float) => Float,
            (Raw | Trimmed, Raw | Trimmed) => Trimmed,
            (Decoded | Trimmed, Decoded | Trimmed) => Decoded,
            _ => {
                let [left, right] =
                    [left, right].map(|it| format!("{} is {}", it.name, it.type_name()));
                return Err(Error::usage(format!("{left} and {right}"))
                    .remedy("compare numbers with numbers and text with text"));
            }
        };
        Ok(Self { subject, domain, question: Question::Field(relation, other) })
    }

    pub fn against_constants(
        layout: &Layout,
        subject: Subject,
        relation: Relation,
        constants: &[Constant],
    ) -> Result<Self> {
        let field = &subject.field;
        let has_hex = constants.iter().any(|it| matches!(it, Constant::Hex(_)));
        let has_text = constants.iter().any(|it| matches!(it, Constant::Text(_)));
        let is_padded = field.position != Position::Cell;
        let domain = match (Domain::of(layout, field), field.kind) {
            (_, Kind::TEXT) if has_hex && is_padded => Domain::Unblanked,
            (Domain::Raw, _) if has_text && is_padded => Domain::Trimmed,
            _ if has_hex => Domain::Raw,
            (domain, _) => domain,
        };
        let datums = constants.iter().map(|constant| domain.constant(layout, field, constant));
        let mut datums = datums.collect::<Result<Vec<_>>>()?;
        datums.sort_by(order);
        Ok(Self { subject, domain, question: Question::Constants(relation, datums) })
    }

    /// Narrows `kept` to the rows that pass, and adds to `invalid` those whose field is invalid.
    pub fn retain(&self, rows: &mut Rows, kept: &mut Vec<u32>, invalid: &mut Vec<(u32, usize)>) {
        let column = self.read(&self.subject, rows, kept, invalid);
        match &self.question {
            Question::IsMissing(wanted) => retain(kept, |at| column.is_missing(at) == *wanted),
            Question::Constants(relation, constants) => {
                self.retain_by_constants(&column, *relation, constants, kept)
            }
            Question::Field(relation, other) => {
                let other = self.read(other, rows, kept, invalid);
                retain(kept, |at| {
                    let both = self.datum(&column, at).zip(self.datum(&other, at));
                    both.is_some_and(|(left, right)| relation.holds(order(&left, &right)))
                })
            }
        }
    }

    /// The values of a field in the rows `kept`.
    pub fn read(
        &self,
        Subject { field, index }: &Subject,
        rows: &mut Rows,
        kept: &[u32],
        invalid: &mut Vec<(u32, usize)>,
    ) -> Column {
        let column = match self.domain.is_stored() {
            true => self.stored_bytes(field, rows, kept),
            false => rows.decode_some(field, kept),
        };
        invalid.extend(column.invalid.iter().map(|at| (kept[*at as usize], *index)));
        column
    }

    /// The bytes of `field` that a domain of stored bytes compares, in the rows `kept`.
    fn stored_bytes(&self, field: &Field, rows: &mut Rows, kept: &[u32]) -> Column {
        let (layout, mut column) = (rows.layout, Column::default());
        let mut cells = rows.cells_of(field, kept.iter().map(|row| *row as usize));
        for cell in cells.bytes.iter_mut().flatten() {
            *cell = self.domain.trim(layout.encoding, cell);
        }
        decode::column(layout, &Field::new("", 0, field.len, Kind::Bytes), &cells, &mut column);
        column
    }

    pub fn datum<'a>(&self, column: &'a Column, at: usize) -> Option<Datum<'a>> {
        self.domain.datum(column.value(at))
    }

    fn retain_by_constants(
        &self,
        column: &Column,
        relation: Relation,
        constants: &[Datum],
        kept: &mut Vec<u32>,
    ) {
        let passes = |at, order| !column.is_missing(at) & relation.holds(order);
        match (&column.values, half_steps(&column.values, constants)) {
            (
                Values::Scaled { digits: values, .. } | Values::Instant { ticks: values, .. },
                Some(steps),
            ) => {
                let halves = |at: usize| 2 * i128::from(values[at]);
                match steps[..] {
                    [only] => retain(kept, |at| passes(at, halves(at).cmp(&only))),
                    _ => retain(kept, |at| passes(at, place(&steps, |it| it.cmp(&halves(at))))),
                }
            }
            (Values::Text(strings) | Values::Bytes(strings), _) => retain(kept, |at| {
                let datum = Datum::Bytes(strings.get(at).into());
                passes(at, place(constants, |constant| order(constant, &datum)))
            }),
            _ => retain(kept, |at| {
                self.datum(column, at).is_some_and(|datum| {
                    relation.holds(place(constants, |constant| order(constant, &datum)))
                })
            }),
        }
    }
}

/// How a value compares with a list of constants: as with the only one, or as equal if it is any of
/// several. `compare` orders a constant against the value.
#[inline]
fn place<T>(constants: &[T], compare: impl Fn(&T) -> Ordering) -> Ordering {
    match constants {
        [only] => compare(only).reverse(),
        _ => constants.binary_search_by(compare).map_or(Ordering::Less, |_| Ordering::Equal),
    }
}

/// The constants in halves of the step of a column of integers, so that its rows compare without
/// being scaled. A constant that falls between two steps is the odd number between them.
fn half_steps(values: &Values, constants: &[Datum]) -> Option<Vec<i128>> {
    let halves = |constant: &Datum| {
        let Datum::Exact(Decimal { negative, digits, scale: places }) = *constant else {
            return None;
        };
        let (size, step) = match values {
            Values::Scaled { scale, .. } => {
                let factor = *TEN_TO.get(scale.abs_diff(places) as usize)?;
                if *scale > places { (digits.saturating_mul(factor), 1) } else { (digits, factor) }
            }
            Values::Instant { unit, .. } => (digits, unit.tick()? as u128),
            _ => return None,
        };
        let halves = 2 * (size / step).min(1 << 64) as i128 + i128::from(size % step != 0);
        Some(if negative { -halves } else { halves })
    };
    constants.iter().map(halves).collect()
}

/// Keeps the rows at whose place in `kept` `passes` is true. It does not branch on that.
#[inline]
fn retain(kept: &mut Vec<u32>, passes: impl Fn(usize) -> bool) {
    let mut count = 0;
    for at in 0..kept.len() {
        kept[count] = kept[at];
        count += usize::from(passes(at));
    }
    kept.truncate(count);
}
