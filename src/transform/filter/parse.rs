//! Parses and type-checks an expression.
//!
//! ```text
//! any  = all {"or" all}
//! all  = term {"and" term}
//! term = "not" term | "(" any ")" | operand RELATION operand
//!      | field ["not"] "in" "(" literal {"," literal} ")" | field "is" ["not"] "missing"
//!      | the name of a condition
//! ```
//!
//! Each `not` is pushed down into the tests, so that a test of a missing value stays untrue under
//! it, as in SQL.

use super::Expression;
use super::comparison::{Subject, Test};
use super::token::{Relation, Token, Tokens};
use crate::error::{Error, Result};
use crate::options::Opt;
use crate::record::number::read_number;
use crate::record::{Condition, Constant, Field, Kind, Layout, TextForm};

const MAX_LENGTH: usize = 1 << 20;
const MAX_DEPTH: usize = 200;

/// What the expressions parsed so far read.
#[derive(Default)]
pub struct Uses {
    pub fields: Vec<Field>,
    /// The place in `fields` of one that is compared with a text constant.
    pub compared_with_text: Option<usize>,
}

pub fn parse(option: Opt, text: &str, layout: &Layout, uses: &mut Uses) -> Result<Expression> {
    if text.len() > MAX_LENGTH {
        return Err(Error::usage(format!("{option} is over 1 MiB")).remedy("shorten it"));
    }
    let mut parser = Parser { tokens: Tokens::new(option, text)?, layout, uses };
    let expression = parser.any(false, 0)?;
    parser.tokens.expect(&Token::End, "and, or, or the end")?;
    Ok(expression)
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    layout: &'a Layout,
    uses: &'a mut Uses,
}

enum Operand {
    Field(Field),
    Constant(Constant),
}

impl Parser<'_> {
    fn keyword(&mut self, word: &str) -> Result<bool> {
        self.tokens.accept(&Token::Word(word))
    }

    fn any(&mut self, negate: bool, depth: usize) -> Result<Expression> {
        let mut parts = vec![self.all(negate, depth)?];
        while self.keyword("or")? {
            parts.push(self.all(negate, depth)?);
        }
        Ok(Expression::join(parts, negate))
    }

    fn all(&mut self, negate: bool, depth: usize) -> Result<Expression> {
        let mut parts = vec![self.term(negate, depth)?];
        while self.keyword("and")? {
            parts.push(self.term(negate, depth)?);
        }
        Ok(Expression::join(parts, !negate))
    }

    fn term(&mut self, negate: bool, depth: usize) -> Result<Expression> {
        if depth > MAX_DEPTH {
            let error =
                Error::usage(format!("nested over {MAX_DEPTH} deep")).remedy("use fewer brackets");
            return Err(self.tokens.point_at(self.tokens.start, error));
        }
        if self.keyword("not")? {
            return self.term(!negate, depth + 1);
        }
        if self.tokens.accept(&Token::Open)? {
            let inner = self.any(negate, depth + 1)?;
            self.tokens.expect(&Token::Close, "a closing bracket")?;
            return Ok(inner);
        }
        let condition = match &self.tokens.current {
            Token::Word(name) => self.layout.condition(name),
            Token::Name(name) => self.layout.condition(name),
            _ => Ok(None),
        };
        let start = self.tokens.start;
        match condition.map_err(|error| self.tokens.point_at(start, error))? {
            Some(condition) => {
                self.tokens.advance()?;
                self.named(condition, negate).map_err(|error| self.tokens.point_at(start, error))
            }
            None => self.test(negate).map(|test| Expression::Test(test.into())),
        }
    }

    /// The tests that a named condition stands for.
    fn named(&mut self, condition: &Condition, negate: bool) -> Result<Expression> {
        let mut test = |relation: Relation, value: &Constant| {
            let (field, value) = fitted(&condition.field, value);
            let test = self.against_constants(field, relation.negated_if(negate), &[value])?;
            Ok(Expression::Test(test.into()))
        };
        let choices = condition.values.iter().map(|(first, last)| match last {
            None => test(Relation::EQUAL, first),
            Some(last) => {
                let ends = vec![test(Relation::AT_LEAST, first)?, test(Relation::AT_MOST, last)?];
                Ok(Expression::join(ends, !negate))
            }
        });
        Ok(Expression::join(choices.collect::<Result<_>>()?, negate))
    }

    fn test(&mut self, negate: bool) -> Result<Test> {
        let (start, left) = (self.tokens.start, self.operand(None)?);
        if let Token::Relation(relation) = self.tokens.current {
            self.tokens.advance()?;
            let (relation, right) = (relation.negated_if(negate), self.operand(Some(&left))?);
            let test = match (left, right) {
                (Operand::Field(field), Operand::Constant(constant)) => {
                    self.against_constants(field, relation, &[constant])
                }
                (Operand::Constant(constant), Operand::Field(field)) => {
                    self.against_constants(field, relation.mirrored(), &[constant])
                }
                (Operand::Field(left), Operand::Field(right)) => {
                    self.against_field(left, relation, right)
                }
                _ => Err(Error::usage("neither side is a field").remedy(
                    "write field names without quotes, or in `backquotes` if they have blanks",
                )),
            };
            return test.map_err(|error| self.tokens.point_at(start, error));
        }

        let Operand::Field(field) = left else {
            return Err(self.tokens.expected("a comparison such as = or <"));
        };
        if self.keyword("is")? {
            let wanted = self.keyword("not")? == negate;
            if !self.keyword("null")? {
                self.tokens.expect(&Token::Word("missing"), "missing")?;
            }
            return Test::is_missing(self.layout, self.subject(field), wanted);
        }
        let relation = Relation::EQUAL.negated_if(self.keyword("not")? != negate);
        for (word, remedy) in [
            ("between", "write it like n >= 1 and n <= 9"),
            (
                "like",
                "compare a field's first columns, or write it like name >= 'Ab' and name < 'Ac'",
            ),
        ] {
            if matches!(self.tokens.current, Token::Word(it) if it.eq_ignore_ascii_case(word)) {
                let error = Error::usage(format!("there is no `{word}`")).remedy(remedy);
                return Err(self.tokens.point_at(self.tokens.start, error));
            }
        }
        self.tokens.expect(&Token::Word("in"), "a comparison such as =, <, in or is missing")?;
        let constants = self.list()?;
        self.against_constants(field, relation, &constants)
            .map_err(|error| self.tokens.point_at(start, error))
    }

    fn against_constants(
        &mut self,
        mut field: Field,
        relation: Relation,
        constants: &[Constant],
    ) -> Result<Test> {
        if constants.iter().any(|it| matches!(it, Constant::Number(_))) {
            field = self.layout.as_number(&field);
        }
        let is_text = matches!(field.kind, Kind::Text(_) | Kind::Bytes);
        let subject = self.subject(field);
        if is_text && constants.iter().any(|it| matches!(it, Constant::Text(_))) {
            self.uses.compared_with_text.get_or_insert(subject.index);
        }
        Test::against_constants(self.layout, subject, relation, constants)
    }

    fn against_field(&mut self, left: Field, relation: Relation, right: Field) -> Result<Test> {
        let (left, right) = (left.read_beside(&right), right.read_beside(&left));
        Test::against_field(self.layout, self.subject(left), relation, self.subject(right))
    }

    /// Notes that the filter reads `field`.
    fn subject(&mut self, field: Field) -> Subject {
        let fields = &mut self.uses.fields;
        let index = fields.iter().position(|it| *it == field).unwrap_or_else(|| {
            fields.push(field.clone());
            fields.len() - 1
        });
        Subject { field, index }
    }

    fn list(&mut self) -> Result<Vec<Constant>> {
        self.tokens.expect(&Token::Open, "a list in brackets")?;
        let mut constants = Vec::new();
        loop {
            let constant = self.constant()?;
            constants
                .push(constant.ok_or_else(|| self.tokens.expected("a number or text in quotes"))?);
            if !self.tokens.accept(&Token::Comma)? {
                self.tokens.expect(&Token::Close, "a comma or a closing bracket")?;
                return Ok(constants);
            }
        }
    }

    fn constant(&mut self) -> Result<Option<Constant>> {
        let constant = match &self.tokens.current {
            Token::Text(text) => Some(Constant::Text(text.clone())),
            Token::Hex(bytes) => Some(Constant::Hex(bytes.clone())),
            Token::Word(word) => match &*word.to_ascii_lowercase() {
                "true" => Some(Constant::Number(1.into())),
                "false" => Some(Constant::Number(0.into())),
                // In the data `1CR` and `$1` are numbers, but here they are names.
                name if name.ends_with(char::is_alphabetic) || name.contains('$') => None,
                _ => read_number(word.as_bytes(), false).ok().flatten().map(Constant::Number),
            },
            _ => None,
        };
        if constant.is_some() {
            self.tokens.advance()?;
        }
        Ok(constant)
    }

    /// Reads one side of a comparison. `left` is the other side, if that has been read.
    fn operand(&mut self, left: Option<&Operand>) -> Result<Operand> {
        if let Some(constant) = self.constant()? {
            return Ok(Operand::Constant(constant));
        }
        let field = match (&self.tokens.current, left) {
            (Token::Word(word), Some(Operand::Field(left))) if takes_quotes(left) => {
                self.layout.resolve_one(word).map_err(|error| {
                    let remedy = format!("put text and dates in quotes, as in '{word}'");
                    match self.layout.nearest_name(word) {
                        Some(name) => error.remedy(format!("{remedy}, or did you mean {name}?")),
                        None => error.remedy(remedy),
                    }
                })
            }
            (Token::Word(name), _) => self.layout.resolve_one(name),
            (Token::Name(name), _) => self.layout.resolve_one(name),
            _ => return Err(self.tokens.expected("a field, a number or text in quotes")),
        };
        let field = field.map_err(|error| self.tokens.point_at(self.tokens.start, error))?;
        self.tokens.advance()?;
        Ok(Operand::Field(field))
    }
}

/// Whether the constants that `field` is compared with are written in quotes.
fn takes_quotes(field: &Field) -> bool {
    matches!(field.kind, Kind::Text(_) | Kind::Bytes | Kind::Date | Kind::Timestamp)
        || matches!(field.kind, Kind::Time { is_instant: true, .. })
}

/// A condition's field and value, made fit for each other as COBOL does: a repeated value fills the
/// field, a number against text is its digits, and text against a number is compared as stored.
fn fitted(field: &Field, value: &Constant) -> (Field, Constant) {
    let is_text = matches!(field.kind, Kind::Text(_) | Kind::Bytes);
    let value = match value {
        Constant::All(text) => {
            let unit = if field.kind == Kind::Text(TextForm::National) { 2 } else { 1 };
            Constant::Text(text.chars().cycle().take(field.len / unit).collect())
        }
        Constant::AllBytes(byte) => Constant::Hex(vec![*byte; field.len]),
        Constant::Number(number) if is_text => Constant::Text(number.to_string()),
        value => value.clone(),
    };
    let is_read_as_text = !is_text && matches!(value, Constant::Text(_));
    (Field { kind: if is_read_as_text { Kind::TEXT } else { field.kind }, ..field.clone() }, value)
}
