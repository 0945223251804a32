//! Level 88: a name for some values of the item before it.

use super::token::Tokens;
use crate::record::number::read_number;
use crate::record::{self, Constant, Decimal, Field, Kind};

#[derive(Debug, PartialEq, Eq)]
pub struct Condition {
    name: String,
    /// Each is one value, or the first and last of a range.
    values: Vec<(Literal, Option<Literal>)>,
}

#[derive(Debug, PartialEq, Eq)]
enum Literal {
    Constant(Constant),
    /// With its digits as they were written, which are what text is compared with.
    Number(Decimal, String),
    /// ZERO, which is a number or a row of digits as the item requires.
    Zero,
}

impl Condition {
    /// Reads what follows the name, up to the period. `None` if it has no name, or values
    /// that cannot be used. That is no error, since the layout does not depend on it.
    pub fn read(tokens: &mut Tokens, name: Option<String>) -> Option<Self> {
        while tokens.skip(&["VALUE", "VALUES", "IS", "ARE"]) {}
        let mut values = Vec::new();
        while let Some(first) = literal(tokens) {
            values.push(match tokens.skip(&["THRU", "THROUGH"]) {
                true => first.zip(literal(tokens).flatten().map(Some)),
                false => first.map(|only| (only, None)),
            });
        }
        // Skipping to the next period would swallow an entry if this one lacks its own.
        while tokens.skip(&["WHEN", "SET", "TO", "FALSE", "IS", "ALL"])
            || tokens.skip_if(is_literal)
        {}
        let values: Vec<_> = values.into_iter().collect::<Option<_>>()?;
        (!values.is_empty()).then_some(Self { name: name?, values })
    }

    /// The condition on one occurrence of its item, whose subscripts are `suffix`.
    pub fn on(&self, field: &Field, suffix: &str) -> record::Condition {
        let is_text = matches!(field.kind, Kind::Text(_) | Kind::Bytes);
        let constant = |literal: &Literal| match literal {
            Literal::Constant(constant) => constant.clone(),
            Literal::Number(_, digits) if is_text => Constant::Text(digits.clone()),
            Literal::Number(number, _) => Constant::Number(*number),
            Literal::Zero if is_text => Constant::All("0".into()),
            Literal::Zero => Constant::Number(Decimal::default()),
        };
        let range = |(first, last): &(_, Option<_>)| (constant(first), last.as_ref().map(constant));
        record::Condition {
            name: format!("{}{suffix}", self.name),
            field: field.clone(),
            values: self.values.iter().map(range).collect(),
        }
    }

    /// About the bytes that each occurrence of the condition takes in memory.
    pub fn size(&self) -> usize {
        let size = |literal: &Literal| match literal {
            Literal::Constant(Constant::Text(text) | Constant::All(text)) => text.len(),
            Literal::Constant(Constant::Hex(bytes)) => bytes.len(),
            _ => 0,
        };
        let sizes =
            self.values.iter().map(|(first, last)| size(first) + last.as_ref().map_or(0, size));
        size_of::<record::Condition>()
            + sizes.map(|size| size + 2 * size_of::<Constant>()).sum::<usize>()
    }
}

/// `None` if no literal comes next, and `Some(None)` for one that has no meaning here.
fn literal(tokens: &mut Tokens) -> Option<Option<Literal>> {
    let repeats = tokens.skip(&["ALL"]);
    let mut words = vec![tokens.take(|word| is_literal(word).then(|| word.to_owned()))?];
    while tokens.skip(&["&"]) {
        words.extend(tokens.take(|word| is_literal(word).then(|| word.to_owned())));
    }
    let joined = words.iter().map(|word| meaning(word)).reduce(|a, b| match (a?, b?) {
        (Literal::Constant(Constant::Text(a)), Literal::Constant(Constant::Text(b))) => {
            Some(Literal::Constant(Constant::Text(a + &b)))
        }
        _ => None,
    });
    Some(match joined.flatten() {
        Some(Literal::Constant(Constant::Text(text))) if repeats => {
            (!text.is_empty()).then_some(Literal::Constant(Constant::All(text)))
        }
        Some(Literal::Constant(Constant::Hex(bytes))) if repeats => {
            (bytes.len() == 1).then(|| Literal::Constant(Constant::AllBytes(bytes[0])))
        }
        literal => literal,
    })
}

fn meaning(word: &str) -> Option<Literal> {
    let Some(open) = word.find(['\'', '"']) else {
        // A literal has no separators of thousands, so a comma in it is always the point.
        return figurative(word).or_else(|| {
            let number = read_number(word.as_bytes(), word.contains(',')).ok()??;
            Some(Literal::Number(number, word.into()))
        });
    };
    let quote = &word[open..=open];
    let inside = word[open + 1..].strip_suffix(quote)?;
    Some(Literal::Constant(match &*word[..open].to_ascii_uppercase() {
        "" | "N" => Constant::Text(inside.replace(&quote.repeat(2), quote)),
        "X" => {
            let byte = |at| u8::from_str_radix(inside.get(at..at + 2)?, 16).ok();
            Constant::Hex((0..inside.len()).step_by(2).map(byte).collect::<Option<_>>()?)
        }
        _ => return None,
    }))
}

fn figurative(word: &str) -> Option<Literal> {
    let word = word.to_ascii_uppercase();
    Some(Literal::Constant(match word.strip_suffix('S').unwrap_or(&word) {
        "ZERO" | "ZEROE" => return Some(Literal::Zero),
        "SPACE" => Constant::All(" ".into()),
        "QUOTE" => Constant::All("\"".into()),
        "LOW-VALUE" | "NULL" => Constant::AllBytes(0),
        "HIGH-VALUE" => Constant::AllBytes(0xff),
        _ => return None,
    }))
}

pub fn is_literal(word: &str) -> bool {
    let is_number = word.contains(|c: char| c.is_ascii_digit())
        && word.chars().all(|c| c.is_ascii_digit() || "+-.,Ee".contains(c));
    is_number || word.ends_with(['\'', '"']) || figurative(word).is_some()
}
