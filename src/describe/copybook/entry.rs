//! Data description entries: a level number, a name, and clauses in any order.

use std::sync::Arc;

use super::condition;
use super::picture::{AS_BYTES, Picture};
use super::source::fault;
use super::storage::{Storage, Usage};
use super::token::{PERIOD, Tokens, is_among};
use crate::error::{Error, Place, Result, quoted};
use crate::record::SignPlace;

pub const RECORD: u8 = 1;
/// A member's level is above its group's, so this also bounds the nesting.
pub const DEEPEST: u8 = 49;
pub const RENAMES: u8 = 66;
pub const INDEPENDENT: u8 = 77;
pub const CONSTANT: u8 = 78;
pub const CONDITION: u8 = 88;

const MAX_NAME: usize = 63;

/// A name, then the groups that `OF` or `IN` add, innermost first.
pub type Reference = Vec<String>;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Entry {
    /// The member that it was copied from, if it is not in the copybook itself.
    pub file: Option<Arc<str>>,
    pub line: u64,
    pub level: u8,
    /// `None` for FILLER.
    pub name: Option<String>,
    pub picture: Option<Picture>,
    pub storage: Storage,
    /// The most occurrences.
    pub occurs: Option<usize>,
    /// The item that holds the number of occurrences.
    pub depending_on: Option<Reference>,
    pub conditions: Vec<condition::Condition>,
    pub redefines: Option<String>,
    /// The first item renamed, and the last if there are several.
    pub renames: Option<(Reference, Option<Reference>)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Clause {
    Picture,
    Usage,
    Sign,
    Synchronized,
    BlankWhenZero,
    Justified,
    Occurs,
    Key,
    Indexed,
    Redefines,
    Value,
    Scope,
    GroupUsage,
    Unsupported,
}

impl Clause {
    fn starting_with(word: &str) -> Option<Self> {
        Some(match &*word.to_ascii_uppercase().replace("COMPUTATIONAL", "COMP") {
            "PIC" | "PICTURE" => Self::Picture,
            "USAGE" => Self::Usage,
            "SIGN" | "LEADING" | "TRAILING" => Self::Sign,
            "SYNC" | "SYNCHRONIZED" | "SYNCHRONISED" => Self::Synchronized,
            "BLANK" => Self::BlankWhenZero,
            "JUST" | "JUSTIFIED" => Self::Justified,
            "OCCURS" => Self::Occurs,
            "ASCENDING" | "DESCENDING" => Self::Key,
            "INDEXED" => Self::Indexed,
            "REDEFINES" => Self::Redefines,
            "VALUE" | "VALUES" => Self::Value,
            "IS" | "EXTERNAL" | "GLOBAL" | "VOLATILE" => Self::Scope,
            "GROUP-USAGE" => Self::GroupUsage,
            "COMP-N" | "DISPLAY-1" | "UTF-8" | "DYNAMIC" | "TYPEDEF" => Self::Unsupported,
            word => Usage::named(word).map(|_| Self::Usage)?,
        })
    }
}

impl Entry {
    /// Reads what follows the `level` number on `line`, up to the period.
    pub fn read(tokens: &mut Tokens, line: u64, level: u8, decimal_comma: bool) -> Result<Self> {
        let name = tokens.take(name).filter(|name| !name.eq_ignore_ascii_case("FILLER"));
        let mut entry = Self { line, level, name, ..Self::default() };
        if level == RENAMES {
            keyword(tokens, &["RENAMES"])?;
            let first = reference(tokens)?;
            let last = tokens.skip(&["THRU", "THROUGH"]).then(|| reference(tokens)).transpose()?;
            entry.renames = Some((first, last));
        } else {
            entry.read_clauses(tokens, decimal_comma)?;
        }
        Ok(entry)
    }

    /// An error that names the entry's file and line.
    pub fn fault(&self, problem: impl Into<String>) -> Error {
        self.blame(Error::usage(problem))
    }

    pub fn blame(&self, error: Error) -> Error {
        let error = error.at(Place::Line(self.line));
        self.file.iter().fold(error, Error::in_file)
    }

    fn read_clauses(&mut self, tokens: &mut Tokens, decimal_comma: bool) -> Result<()> {
        let mut seen = Vec::new();
        while let Some(clause) = tokens.peek().and_then(Clause::starting_with) {
            if seen.contains(&clause) {
                return Err(fault(tokens.line(), "the entry has this clause twice")
                    .remedy("remove one, or end the entry before with a period"));
            }
            if !matches!(clause, Clause::Key | Clause::Scope) {
                seen.push(clause);
            }
            self.read_clause(clause, tokens, decimal_comma)?;
        }
        Ok(())
    }

    fn read_clause(
        &mut self,
        clause: Clause,
        tokens: &mut Tokens,
        decimal_comma: bool,
    ) -> Result<()> {
        // These may start with the word that carries their meaning.
        if !matches!(clause, Clause::Usage | Clause::Sign | Clause::Unsupported) {
            tokens.skip_if(|_| true);
        }
        match clause {
            Clause::Picture => {
                tokens.skip(&["IS"]);
                let line = Place::Line(tokens.line());
                let picture = tokens.expect("a picture", |word| {
                    (word != PERIOD).then(|| Picture::parse(word, decimal_comma))
                })?;
                self.picture = Some(picture.map_err(|error| error.at(line))?);
            }
            Clause::Usage => {
                skip_optional(tokens, &["USAGE", "IS"]);
                let mut usage = tokens.take(Usage::named).ok_or_else(|| unsupported(tokens))?;
                if let Usage::Word { signed, .. } = &mut usage {
                    *signed = tokens.skip(&["SIGNED"]) || !tokens.skip(&["UNSIGNED"]) && *signed;
                }
                self.storage.usage = Some(usage);
            }
            Clause::Sign => {
                skip_optional(tokens, &["SIGN", "IS"]);
                let leading = keyword(tokens, &["LEADING", "TRAILING"])? == "LEADING";
                self.storage.sign =
                    Some(SignPlace { leading, separate: tokens.skip(&["SEPARATE"]) });
                skip_optional(tokens, &["CHARACTER"]);
            }
            Clause::Synchronized => {
                self.storage.synchronized = true;
                tokens.skip(&["LEFT", "RIGHT"]);
            }
            Clause::BlankWhenZero => {
                skip_optional(tokens, &["WHEN"]);
                keyword(tokens, &["ZERO", "ZEROS", "ZEROES"])?;
                self.storage.blank_when_zero = true;
            }
            Clause::Justified => skip_optional(tokens, &["RIGHT"]),
            Clause::Occurs => {
                self.occurs = Some(occurs(tokens)?);
                if tokens.skip(&["DEPENDING"]) {
                    skip_optional(tokens, &["ON"]);
                    self.depending_on = Some(reference(tokens)?);
                }
            }
            Clause::Key | Clause::Indexed => {
                skip_optional(tokens, &["KEY", "IS", "BY"]);
                reference(tokens)?;
                while tokens.take(name).is_some() {}
            }
            Clause::Redefines => self.redefines = Some(tokens.expect("a name", name)?),
            Clause::Value => skip_value(tokens)?,
            Clause::Scope => {}
            Clause::GroupUsage => {
                skip_optional(tokens, &["IS"]);
                keyword(tokens, &["NATIONAL"])?;
                self.storage.usage = Some(Usage::National);
            }
            Clause::Unsupported => return Err(unsupported(tokens)),
        }
        Ok(())
    }
}

fn unsupported(tokens: &mut Tokens) -> Error {
    let line = tokens.line();
    match tokens.take(|word| (word != PERIOD).then(|| quoted(word))) {
        Some(word) => fault(line, format!("{word} is not supported")).remedy(AS_BYTES),
        None => tokens.unexpected("a usage"),
    }
}

fn occurs(tokens: &mut Tokens) -> Result<usize> {
    let count = |tokens: &mut Tokens| tokens.expect("a count", |word| word.parse::<usize>().ok());
    let (line, least) = (tokens.line(), count(tokens)?);
    let most = if tokens.skip(&["TO"]) { count(tokens)? } else { least };
    if most < least.max(1) {
        return Err(fault(line, format!("a table cannot have at most {most} elements"))
            .remedy("write OCCURS n or OCCURS m TO n, where n is at least 1 and at least m"));
    }
    skip_optional(tokens, &["TIMES"]);
    Ok(most)
}

fn skip_value(tokens: &mut Tokens) -> Result<()> {
    skip_optional(tokens, &["IS", "ARE", "ALL"]);
    loop {
        tokens.expect("a literal", |word| condition::is_literal(word).then_some(()))?;
        if !tokens.skip(&["&"]) {
            return Ok(());
        }
    }
}

fn skip_optional(tokens: &mut Tokens, words: &[&str]) {
    for word in words {
        tokens.skip(&[word]);
    }
}

fn keyword<'a>(tokens: &mut Tokens, choices: &[&'a str]) -> Result<&'a str> {
    tokens.expect(&choices.join(" or "), |word| {
        choices.iter().copied().find(|choice| choice.eq_ignore_ascii_case(word))
    })
}

fn reference(tokens: &mut Tokens) -> Result<Reference> {
    let mut names = vec![tokens.expect("a name", name)?];
    while tokens.skip(&["OF", "IN"]) {
        names.push(tokens.expect("the name of a group", name)?);
    }
    Ok(names)
}

pub fn level(word: &str) -> Option<u8> {
    let level = word.parse().ok().filter(|_| word.len() <= 2)?;
    matches!(level, RECORD..=DEEPEST | RENAMES | INDEPENDENT | CONSTANT | CONDITION)
        .then_some(level)
}

/// Colons are allowed for the `:TAG:` that COPY REPLACING would fill in.
pub fn name(word: &str) -> Option<String> {
    // Names such as BINARY-LONG are free for items on IBM's compilers.
    let is_reserved = match Clause::starting_with(word) {
        Some(Clause::Usage) => is_among(word, &["USAGE"]) || Usage::reserved(word).is_some(),
        clause => clause.is_some(),
    };
    let is_name = word.chars().count() <= MAX_NAME
        && word.contains(char::is_alphabetic)
        && word.chars().all(|c| c.is_alphanumeric() || "-_:#@$".contains(c))
        && !is_reserved;
    is_name.then(|| word.into())
}
