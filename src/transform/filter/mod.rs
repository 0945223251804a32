//! Keeps the records that match an expression, a batch at a time.

mod bounds;
mod comparison;
mod domain;
mod parse;
#[cfg(test)]
mod tests;
mod token;

use std::sync::Arc;

use crate::error::Result;
use crate::options::Opt;
use crate::record::{Field, Layout, Rows};
pub use bounds::Bounds;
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
    /// Keeps the records that match all of `expressions`, which were given to `option`.
    pub fn new(option: Opt, expressions: &[String], layout: &Arc<Layout>) -> Result<Self> {
        let mut uses = Uses::default();
        let parsed = expressions.iter().map(|text| parse::parse(option, text, layout, &mut uses));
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
