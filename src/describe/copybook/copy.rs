//! COPY statements: finding the member that one names, and REPLACING its words.

use std::fs;
use std::path::Path;

use super::source::{MAX_SOURCE, fault};
use super::token::{PERIOD, PSEUDO_TEXT, Token, Tokens};
use crate::error::{Error, Result, quoted};
use crate::storage;

/// A bare name comes last, because the data file often has it.
const SUFFIXES: [&str; 4] = [".cpy", ".cbl", ".cob", ""];

/// Every word of a member is compared with every pattern, so this bounds the work.
const MAX_PATTERN_WORDS: usize = 500;

#[derive(Debug, PartialEq, Eq)]
pub struct Copy {
    pub line: u64,
    pub member: String,
    pub replacing: Vec<Replacement>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Replacement {
    part: Part,
    old: Vec<Piece>,
    new: Vec<Piece>,
}

/// How much of a word the pattern must match.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Part {
    Whole,
    Leading,
    Trailing,
}

/// What COBOL calls a text word. Colons, parentheses and quotes divide a token into several, which
/// is how `==:TAG:==` matches the start of `:TAG:-NAME`.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Piece {
    text: String,
    line: u64,
    starts_token: bool,
}

impl Copy {
    /// Reads what follows the word COPY.
    pub fn read(tokens: &mut Tokens) -> Result<Self> {
        let line = tokens.line();
        let member = member_name(tokens)?;
        // Every library is taken to be the copybook's own folder.
        if tokens.skip(&["OF", "IN"]) {
            member_name(tokens)?;
        }
        if tokens.skip(&["SUPPRESS"]) {
            tokens.skip(&["PRINTING"]);
        }
        let mut replacing = Vec::new();
        if tokens.skip(&["REPLACING"]) {
            while tokens.peek().is_some_and(|word| word != PERIOD) {
                replacing.push(Replacement::read(tokens)?);
            }
        }
        if replacing.iter().map(|each| each.old.len()).sum::<usize>() > MAX_PATTERN_WORDS {
            return Err(fault(line, format!("it replaces more than {MAX_PATTERN_WORDS} words"))
                .remedy("make the changes in the member itself"));
        }
        tokens.expect("REPLACING or a period", |word| (word == PERIOD).then_some(()))?;
        Ok(Self { line, member, replacing })
    }
}

pub fn member_name(tokens: &mut Tokens) -> Result<String> {
    tokens.expect("the name of a copybook", |word| {
        (word != PERIOD).then(|| word.trim_matches(['\'', '"']).into())
    })
}

/// The name and contents of the file beside `copybook` that `COPY member` stands for.
pub fn find_beside(copybook: &Path, member: &str) -> Result<(String, Vec<u8>)> {
    let folder =
        copybook.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let listing = fs::read_dir(folder).map_err(|cause| Error::io("list its folder", cause))?;
    let rank = |name: &str| {
        let (stem, suffix) = name.split_at_checked(member.len())?;
        let place = SUFFIXES.iter().position(|known| known.eq_ignore_ascii_case(suffix))?;
        stem.eq_ignore_ascii_case(member).then_some((place, stem != member))
    };
    let names = listing.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    let found = names
        .filter_map(|name| Some((rank(&name)?, copybook.with_file_name(name))))
        .filter(|(_, path)| path.is_file())
        .min();
    let Some((_, path)) = found else {
        return Err(Error::usage(format!("the copybook {} is not in its folder", quoted(member)))
            .remedy("put it there, under that name or with .cpy, .cbl or .cob after it"));
    };
    Ok((path.display().to_string(), storage::read_small(&path, MAX_SOURCE)?))
}

impl Replacement {
    fn read(tokens: &mut Tokens) -> Result<Self> {
        let line = tokens.line();
        let part = match (tokens.skip(&["LEADING"]), tokens.skip(&["TRAILING"])) {
            (true, _) => Part::Leading,
            (_, true) => Part::Trailing,
            _ => Part::Whole,
        };
        let old = operand(tokens)?;
        tokens.expect("BY", |word| word.eq_ignore_ascii_case("BY").then_some(()))?;
        let new = operand(tokens)?;
        if old.is_empty() || part != Part::Whole && (old.len() > 1 || new.len() > 1) {
            return Err(fault(line, "REPLACING cannot match this")
                .remedy("give it at least one word, and LEADING or TRAILING exactly one"));
        }
        Ok(Self { part, old, new })
    }

    /// If the pattern matches at the start of `text`: what takes its place.
    fn applied_to(&self, text: &[Piece]) -> Option<Vec<Piece>> {
        let is_same = |a: &str, b: &str| match a.ends_with(['\'', '"']) {
            true => a == b,
            false => a.eq_ignore_ascii_case(b),
        };
        let (word, old) = (&text[0].text, &self.old[0].text);
        let new = self.new.first().map_or("", |piece| &piece.text);
        let changed = match self.part {
            Part::Whole => {
                let mut pairs = text.get(..self.old.len())?.iter().zip(&self.old);
                return pairs.all(|(a, b)| is_same(&a.text, &b.text)).then(|| self.new.clone());
            }
            Part::Leading => {
                let (front, rest) = word.split_at_checked(old.len())?;
                is_same(front, old).then(|| format!("{new}{rest}"))
            }
            Part::Trailing => {
                let (rest, back) = word.split_at_checked(word.len().checked_sub(old.len())?)?;
                is_same(back, old).then(|| format!("{rest}{new}"))
            }
        };
        Some(vec![Piece { text: changed?, ..text[0] }])
    }
}

/// One word, or any words between `==` and `==`.
fn operand(tokens: &mut Tokens) -> Result<Vec<Piece>> {
    let mut words = Vec::new();
    let mut take = |tokens: &mut Tokens, wanted| {
        let word = tokens.expect(wanted, |word| Some(Token { text: word.into(), line: 0 }));
        word.map(|word| words.push(word))
    };
    if tokens.skip(&[PSEUDO_TEXT]) {
        while !tokens.skip(&[PSEUDO_TEXT]) {
            take(tokens, "a closing ==")?;
        }
    } else {
        take(tokens, "a word or ==")?;
    }
    Ok(pieces(&words))
}

fn pieces(tokens: &[Token]) -> Vec<Piece> {
    let mut pieces = Vec::new();
    for token in tokens {
        let mut rest = &*token.text;
        while let Some(first) = rest.chars().next() {
            let len = match first {
                ':' | '(' | ')' => Some(1),
                '\'' | '"' => rest[1..].find(first).map(|close| close + 2),
                _ => rest.find([':', '(', ')', '\'', '"']),
            };
            let starts_token = rest.len() == token.text.len();
            let (text, after) = rest.split_at(len.unwrap_or(rest.len()));
            pieces.push(Piece { text: text.into(), line: token.line, starts_token });
            rest = after;
        }
    }
    pieces
}

/// `tokens` with the replacements made. The first that matches wins, and new text is left alone.
pub fn replace(tokens: &[Token], replacing: &[Replacement]) -> Result<Vec<Token>> {
    let pieces = pieces(tokens);
    let (mut replaced, mut size) = (Vec::<Token>::new(), 0);
    let (mut rest, mut starts_token) = (&pieces[..], true);
    while let Some(first) = rest.first() {
        let matched =
            replacing.iter().find_map(|each| Some((each.old.len(), each.applied_to(rest)?)));
        let (taken, new) = matched.unwrap_or_else(|| (1, vec![first.clone()]));
        starts_token |= first.starts_token;
        for (at, piece) in new.into_iter().enumerate().filter(|(_, it)| !it.text.is_empty()) {
            size += piece.text.len();
            match replaced.last_mut().filter(|_| !(starts_token || at > 0 && piece.starts_token)) {
                Some(token) => token.text += &piece.text,
                None => replaced.push(Token { text: piece.text, line: first.line }),
            }
            starts_token = false;
        }
        if size > MAX_SOURCE {
            return Err(fault(first.line, "REPLACING makes the copybook too long")
                .remedy("make the changes in the member itself"));
        }
        rest = &rest[taken..];
    }
    Ok(replaced)
}
