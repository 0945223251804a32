//! The Python literals that a header is written in.
//!
//! The `py_literal` crate, on which `npyz` rests too, has no limit on nesting and takes time
//! exponential in it, so a header of a few dozen brackets would hang the program.

use std::fmt::{self, Write};

/// A struct within a struct takes two levels: its list, and the tuple of the member.
const MAX_DEPTH: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Literal {
    Bool(bool),
    Int(u64),
    Text(String),
    Tuple(Vec<Literal>),
    List(Vec<Literal>),
    Dict(Vec<(Literal, Literal)>),
}

impl Literal {
    /// The literal that is all of `text`, or else what stands in the way.
    pub fn parse(text: &str) -> Result<Self, Fault> {
        let mut parser = Parser { rest: text };
        let literal = parser.literal(0)?;
        if parser.rest.trim_start().is_empty() { Ok(literal) } else { Err(Fault::Malformed) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Malformed,
    TooDeep,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Malformed => f.write_str("it is not a plain Python literal"),
            Self::TooDeep => write!(f, "it nests more than {MAX_DEPTH} brackets"),
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    fn literal(&mut self, depth: usize) -> Result<Literal, Fault> {
        let inner = |parser: &mut Self| match depth < MAX_DEPTH {
            true => parser.literal(depth + 1),
            false => Err(Fault::TooDeep),
        };
        if self.skip("(") {
            self.sequence(")", inner).map(Literal::Tuple)
        } else if self.skip("[") {
            self.sequence("]", inner).map(Literal::List)
        } else if self.skip("{") {
            let pair = |parser: &mut Self| {
                let key = inner(parser)?;
                parser.expect(":")?;
                Ok((key, inner(parser)?))
            };
            self.sequence("}", pair).map(Literal::Dict)
        } else if self.skip("True") {
            Ok(Literal::Bool(true))
        } else if self.skip("False") {
            Ok(Literal::Bool(false))
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit()) {
            self.int().map(Literal::Int).ok_or(Fault::Malformed)
        } else {
            self.text().map(Literal::Text).ok_or(Fault::Malformed)
        }
    }

    fn sequence<T>(
        &mut self,
        close: &str,
        element: impl Fn(&mut Self) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        let mut elements = Vec::new();
        while !self.skip(close) {
            elements.push(element(self)?);
            if !self.skip(",") {
                self.expect(close)?;
                break;
            }
        }
        Ok(elements)
    }

    fn int(&mut self) -> Option<u64> {
        let after = self.rest.trim_start_matches(|c: char| c.is_ascii_digit());
        let digits = &self.rest[..self.rest.len() - after.len()];
        // Python 2 wrote `10L`, and `u'name'`.
        self.rest = after.strip_prefix('L').unwrap_or(after);
        digits.parse().ok()
    }

    fn text(&mut self) -> Option<String> {
        self.skip("u");
        let quote = self.character().filter(|c| matches!(c, '\'' | '"'))?;
        let mut text = String::new();
        loop {
            match self.character()? {
                '\\' => text.push(self.escaped()?),
                character if character == quote => return Some(text),
                character => text.push(character),
            }
        }
    }

    /// The escapes that Python's `repr` writes.
    fn escaped(&mut self) -> Option<char> {
        let digits = match self.character()? {
            itself @ ('\\' | '\'' | '"') => return Some(itself),
            'n' => return Some('\n'),
            'r' => return Some('\r'),
            't' => return Some('\t'),
            'x' => 2,
            'u' => 4,
            'U' => 8,
            _ => return None,
        };
        let code =
            (0..digits).try_fold(0, |code, _| Some(code << 4 | self.character()?.to_digit(16)?));
        char::from_u32(code?)
    }

    fn character(&mut self) -> Option<char> {
        let character = self.rest.chars().next()?;
        self.rest = &self.rest[character.len_utf8()..];
        Some(character)
    }

    fn skip(&mut self, word: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(word).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, word: &str) -> Result<(), Fault> {
        if self.skip(word) { Ok(()) } else { Err(Fault::Malformed) }
    }
}

impl From<&str> for Literal {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

/// Spaced as NumPy writes it.
impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let joined = |all: &[Self]| all.iter().map(Self::to_string).collect::<Vec<_>>().join(", ");
        match self {
            Self::Bool(value) => f.write_str(if *value { "True" } else { "False" }),
            Self::Int(value) => value.fmt(f),
            Self::Text(text) => {
                f.write_char('\'')?;
                text.chars().try_for_each(|character| match character {
                    '\\' | '\'' => write!(f, "\\{character}"),
                    _ if character.is_control() => write!(f, "\\x{:02x}", u32::from(character)),
                    _ => f.write_char(character),
                })?;
                f.write_char('\'')
            }
            Self::Tuple(elements) if elements.len() == 1 => write!(f, "({},)", elements[0]),
            Self::Tuple(elements) => write!(f, "({})", joined(elements)),
            Self::List(elements) => write!(f, "[{}]", joined(elements)),
            Self::Dict(pairs) => {
                f.write_char('{')?;
                pairs.iter().try_for_each(|(key, value)| write!(f, "{key}: {value}, "))?;
                f.write_char('}')
            }
        }
    }
}
