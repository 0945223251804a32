//! The words of a `--where` expression.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use crate::error::{Error, Result};
use crate::options::Opt;

/// Which outcomes of a comparison make it true.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Relation([bool; 3]);

impl Relation {
    pub const EQUAL: Self = Self([false, true, false]);

    pub const AT_LEAST: Self = Self([false, true, true]);
    pub const AT_MOST: Self = Self([true, true, false]);

    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        self.0[(order as i8 + 1) as usize]
    }

    pub fn negated_if(self, negate: bool) -> Self {
        Self(self.0.map(|holds| holds != negate))
    }

    /// The relation with its two sides exchanged.
    pub fn mirrored(self) -> Self {
        Self([Greater, Equal, Less].map(|order| self.holds(order)))
    }
}

const RELATIONS: [(&str, [bool; 3]); 8] = [
    ("<=", [true, true, false]),
    (">=", [false, true, true]),
    ("<>", [true, false, true]),
    ("!=", [true, false, true]),
    ("==", [false, true, false]),
    ("=", [false, true, false]),
    ("<", [true, false, false]),
    (">", [false, false, true]),
];

#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    /// A keyword, a number or a field.
    Word(&'a str),
    /// A field's name in backquotes.
    Name(String),
    Text(String),
    Hex(Vec<u8>),
    Relation(Relation),
    Open,
    Close,
    Comma,
    End,
}

pub struct Tokens<'a> {
    /// The option that gave the text.
    option: Opt,
    text: &'a str,
    pub current: Token<'a>,
    /// Where `current` starts, and where it ends.
    pub start: usize,
    end: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(option: Opt, text: &'a str) -> Result<Self> {
        let mut tokens = Self { option, text, current: Token::End, start: 0, end: 0 };
        tokens.advance()?;
        Ok(tokens)
    }

    /// Adds to `error` the place `at` in the expression.
    pub fn point_at(&self, at: usize, error: Error) -> Error {
        let (before, after) = self.text.split_at(at);
        let column = before.chars().count();
        let before: String = before.chars().skip(column.saturating_sub(24)).collect();
        let after: String = after.chars().take(24).collect();
        error.about(format!("{}, column {}, at \"{before}<HERE>{after}\"", self.option, column + 1))
    }

    pub fn expected(&self, what: &str) -> Error {
        let error = Error::usage(format!("expected {what}"))
            .remedy("write it like amount >= -10.50 and cur in ('EUR', 'USD')");
        self.point_at(self.start, error)
    }

    /// Moves past `token` if it is next.
    pub fn accept(&mut self, token: &Token) -> Result<bool> {
        let is_next = match (token, &self.current) {
            (Token::Word(keyword), Token::Word(word)) => keyword.eq_ignore_ascii_case(word),
            _ => *token == self.current,
        };
        if is_next {
            self.advance()?;
        }
        Ok(is_next)
    }

    pub fn expect(&mut self, token: &Token, what: &str) -> Result<()> {
        if self.accept(token)? { Ok(()) } else { Err(self.expected(what)) }
    }

    /// Gives the current token and reads the next.
    pub fn advance(&mut self) -> Result<Token<'a>> {
        let rest = self.text[self.end..].trim_start();
        self.start = self.text.len() - rest.len();
        let (next, len) = match rest.as_bytes() {
            [] => (Token::End, 0),
            [b'&', b'&', ..] => (Token::Word("and"), 2),
            [b'|', b'|', ..] => (Token::Word("or"), 2),
            [b'!', after @ ..] if !after.starts_with(b"=") => (Token::Word("not"), 1),
            [b'(', ..] => (Token::Open, 1),
            [b')', ..] => (Token::Close, 1),
            [b',', ..] => (Token::Comma, 1),
            [b'\'' | b'"', ..] => self.quoted(rest).map(|(text, len)| (Token::Text(text), len))?,
            [b'`', ..] => self.quoted(rest).map(|(name, len)| (Token::Name(name), len))?,
            [b'x' | b'X', b'\'' | b'"', ..] => {
                let (digits, len) = self.quoted(&rest[1..])?;
                (
                    Token::Hex(hex(&digits).ok_or_else(|| self.expected("pairs of hex digits"))?),
                    len + 1,
                )
            }
            _ => match RELATIONS.iter().find(|(symbol, _)| rest.starts_with(symbol)) {
                Some((symbol, holds)) => (Token::Relation(Relation(*holds)), symbol.len()),
                None => (Token::Word(&rest[..word_len(rest)]), word_len(rest)),
            },
        };
        self.end = self.start + len;
        Ok(std::mem::replace(&mut self.current, next))
    }

    /// The text inside the quotes that start `rest`, where two stand for one, and its whole length.
    fn quoted(&self, rest: &str) -> Result<(String, usize)> {
        let quote = &rest[..1];
        let mut end = 1;
        loop {
            end += 1 + rest[end..]
                .find(quote)
                .ok_or_else(|| self.expected("a closing quote for this"))?;
            if !rest[end..].starts_with(quote) {
                return Ok((rest[1..end - 1].replace(&quote.repeat(2), quote), end));
            }
            end += 1;
        }
    }
}

fn hex(digits: &str) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    digits
        .as_bytes()
        .chunks(2)
        .map(|pair| Some((digit(&pair[0])? << 4 | digit(pair.get(1)?)?) as u8))
        .collect()
}

/// The length of the word at the start of `rest`, with any subscripts such as `(1,2)`.
fn word_len(rest: &str) -> usize {
    let ends_word = |(at, c): &(usize, char)| {
        c.is_whitespace()
            || "()<>=!,'\"`".contains(*c)
            || ["&&", "||"].iter().any(|sign| rest[*at..].starts_with(sign))
    };
    let mut in_brackets = false;
    let mut outside = rest.char_indices().filter(|(_, c)| {
        in_brackets = *c == '[' || in_brackets && (*c == ',' || c.is_ascii_digit());
        !in_brackets
    });
    let len = outside.find(ends_word).map_or(rest.len(), |(at, _)| at);
    // The spelling of a date runs to its closing bracket, whatever it holds.
    if let (true, Some(spelling)) = (rest[len..].starts_with("(%"), rest[len..].find(')')) {
        return len + spelling + 1;
    }
    let inside = rest[len..]
        .strip_prefix('(')
        .map(|inside| inside.trim_start_matches(|c: char| c.is_ascii_digit() || c == ','));
    match inside.and_then(|inside| inside.strip_prefix(')')) {
        Some(after) if !rest[..len].eq_ignore_ascii_case("in") => {
            let order = after
                .strip_prefix('.')
                .map_or(0, |digits| 1 + digits.bytes().take_while(u8::is_ascii_digit).count());
            rest.len() - after.len() + order
        }
        _ => len,
    }
}
