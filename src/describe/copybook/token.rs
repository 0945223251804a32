//! The words of a copybook, and a cursor over them.

use super::source::{Format, Line, fault};
use crate::error::{Error, Place, Result, quoted};

pub const PERIOD: &str = ".";

/// Stands on both sides of the words that REPLACING looks for or puts in.
pub const PSEUDO_TEXT: &str = "==";

/// A word, a picture, a literal with its quotes, or the period that ends an entry.
pub struct Token {
    pub text: String,
    pub line: u64,
}

pub struct Tokens {
    tokens: Vec<Token>,
    taken: usize,
    /// Why the tokens stop early. It is reported only if the tokens before it have no fault.
    cut_short: Option<Error>,
}

impl Tokens {
    pub fn new(lines: &[String], format: Format) -> Self {
        let mut lexer = Lexer::default();
        let cut_short = lexer.read(lines, format).err();
        Self { tokens: lexer.tokens, taken: 0, cut_short }
    }

    /// Puts other tokens in the place of all, and gives the bytes by which that makes them longer.
    pub fn rewrite(
        &mut self,
        change: impl FnOnce(&[Token]) -> Result<Vec<Token>>,
    ) -> Result<usize> {
        let size = |tokens: &[Token]| tokens.iter().map(|token| token.text.len()).sum::<usize>();
        let before = size(&self.tokens);
        self.tokens = change(&self.tokens)?;
        Ok(size(&self.tokens).saturating_sub(before))
    }

    pub fn taken(&self) -> usize {
        self.taken
    }

    /// The line of the next token, or else of the last.
    pub fn line(&self) -> u64 {
        self.tokens.get(self.taken).or(self.tokens.last()).map_or(1, |token| token.line)
    }

    pub fn peek(&self) -> Option<&str> {
        self.tokens.get(self.taken).map(|token| &*token.text)
    }

    /// Takes the next token if `read` makes something of it.
    pub fn take<T>(&mut self, read: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        self.peek().and_then(read).inspect(|_| self.taken += 1)
    }

    pub fn skip_if(&mut self, test: impl FnOnce(&str) -> bool) -> bool {
        self.take(|word| test(word).then_some(())).is_some()
    }

    /// Takes the next token if it is one of `words`.
    pub fn skip(&mut self, words: &[&str]) -> bool {
        self.skip_if(|word| is_among(word, words))
    }

    /// Like `take`, but the token must be there. `wanted` describes it.
    pub fn expect<T>(&mut self, wanted: &str, read: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        self.take(read).ok_or_else(|| self.unexpected(wanted))
    }

    pub fn unexpected(&mut self, wanted: &str) -> Error {
        let found = match self.peek() {
            Some(word) => quoted(word),
            None => match self.cut_short.take() {
                Some(error) => return error,
                None => "the end of the copybook".into(),
            },
        };
        fault(self.line(), format!("expected {wanted}, found {found}"))
            .remedy("correct the entry, and check that it and the one before end with a period")
    }

    /// Whether the whole source has been taken.
    pub fn is_done(&self) -> bool {
        self.peek().is_none() && self.cut_short.is_none()
    }
}

pub fn is_among(word: &str, words: &[&str]) -> bool {
    words.iter().any(|other| other.eq_ignore_ascii_case(word))
}

#[derive(Default)]
struct Lexer {
    tokens: Vec<Token>,
    /// Stays open at the end of a line, as the next may continue it.
    word: String,
    word_line: u64,
    open_quote: Option<char>,
}

impl Lexer {
    fn read(&mut self, lines: &[String], format: Format) -> Result<()> {
        for (line, number) in lines.iter().zip(1..) {
            match format.read(line) {
                Ok(Line::Comment) => {}
                Ok(Line::Code(code)) if code.trim().is_empty() => {}
                Ok(Line::Code(code)) => {
                    self.end_word()?;
                    self.scan(code, number)?;
                }
                Ok(Line::Continuation(code)) => {
                    // A continued literal repeats its opening quote.
                    let rest = self.open_quote.and_then(|quote| code.strip_prefix(quote));
                    self.scan(rest.unwrap_or(code), number)?;
                }
                Err(error) => return self.end_word().and(Err(error.at(Place::Line(number)))),
            }
        }
        self.end_word()
    }

    fn scan(&mut self, code: &str, line: u64) -> Result<()> {
        for (at, character) in code.trim_end().char_indices() {
            match (self.open_quote, character) {
                (Some(quote), _) if character == quote => self.open_quote = None,
                (Some(_), _) => {}
                (None, '\'' | '"') => self.open_quote = Some(character),
                (None, '*') if code[at..].starts_with("*>") => break,
                (None, '=') if self.word.ends_with('=') => {
                    self.word.pop();
                    self.end_word()?;
                    self.tokens.push(Token { text: PSEUDO_TEXT.into(), line });
                    continue;
                }
                (None, _) if character.is_whitespace() => {
                    self.end_word()?;
                    continue;
                }
                (None, _) => {}
            }
            if self.word.is_empty() {
                self.word_line = line;
            }
            self.word.push(character);
        }
        Ok(())
    }

    /// Punctuation separates only at the end of a word: inside, it belongs to a picture or number.
    fn end_word(&mut self) -> Result<()> {
        let line = self.word_line;
        if self.open_quote.is_some() {
            return Err(fault(line, "a literal has no closing quote")
                .remedy("close it, or continue it with - in column 7 of the next line"));
        }
        let parts = match self.word.strip_suffix(PERIOD) {
            Some(word) => [word, PERIOD],
            None => [self.word.trim_end_matches([',', ';']), ""],
        };
        let parts = parts.into_iter().filter(|part| !part.is_empty());
        self.tokens.extend(parts.map(|text| Token { text: text.into(), line }));
        self.word.clear();
        Ok(())
    }
}
