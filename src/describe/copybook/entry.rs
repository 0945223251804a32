//! Data description entries: a level number, a name, and clauses in any order.

use super::picture::Picture;
use super::storage::{Storage, Usage};
use super::token::{PERIOD, Tokens, is_among};
use super::{AS_BYTES, fault};
use crate::error::{Error, Place, Result, quoted};
use crate::record::SignPlace;

pub const RECORD: u8 = 1;
/// A member's level is above its group's, so this also bounds the nesting.
const DEEPEST: u8 = 49;
pub const RENAMES: u8 = 66;
const INDEPENDENT: u8 = 77;
const CONSTANT: u8 = 78;
const CONDITION: u8 = 88;

const MAX_NAME: usize = 63;

/// A name, then the groups that `OF` or `IN` add, innermost first.
pub type Reference = Vec<String>;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Entry {
    pub line: u64,
    pub level: u8,
    /// `None` for FILLER.
    pub name: Option<String>,
    pub picture: Option<Picture>,
    pub storage: Storage,
    pub blank_when_zero: bool,
    /// The most occurrences.
    pub occurs: Option<usize>,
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
            "COMP-6" | "COMP-N" | "COMP-X" | "DISPLAY-1" | "NATIONAL" | "UTF-8" | "INDEX"
            | "POINTER" | "GROUP-USAGE" | "DYNAMIC" | "TYPEDEF" => Self::Unsupported,
            word => Usage::named(word).map(|_| Self::Usage)?,
        })
    }
}

/// The entries that describe the record.
pub fn entries(tokens: &mut Tokens) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    while !tokens.is_done() {
        if !tokens.skip(&[PERIOD]) {
            entries.extend(entry(tokens)?);
        }
    }
    // Level 77 lies outside every record, so it is the data only if nothing else is.
    if entries.iter().all(|entry| entry.level == INDEPENDENT) {
        entries.iter_mut().for_each(|entry| entry.level = RECORD);
    }
    entries.retain(|entry| entry.level != INDEPENDENT);
    if entries.is_empty() {
        return Err(Error::usage("the copybook describes no data")
            .remedy("give a file of entries such as `05 AMOUNT PIC S9(7)V99 COMP-3.`"));
    }
    Ok(entries)
}

/// `None` for an entry that only names a value.
fn entry(tokens: &mut Tokens) -> Result<Option<Entry>> {
    let line = tokens.line();
    if tokens.skip(&["COPY", "REPLACE"]) {
        return Err(fault(line, "COPY and REPLACE are not supported")
            .remedy("put the text that they stand for in their place"));
    }
    let level = tokens.expect("a level number", level)?;
    let name = tokens.take(name).filter(|name| !name.eq_ignore_ascii_case("FILLER"));
    let mut entry = Entry { line, level, name, ..Entry::default() };
    match level {
        CONDITION | CONSTANT => {
            // Skipping to the next period would swallow an entry if this one lacks its own.
            let words = ["VALUE", "VALUES", "IS", "ARE", "THRU", "THROUGH", "ALL", "&"];
            let when_false = ["WHEN", "SET", "TO", "FALSE"];
            while tokens.skip(&words) || tokens.skip(&when_false) || tokens.skip_if(is_literal) {}
        }
        RENAMES => {
            keyword(tokens, &["RENAMES"])?;
            let first = reference(tokens)?;
            let last = tokens.skip(&["THRU", "THROUGH"]).then(|| reference(tokens)).transpose()?;
            entry.renames = Some((first, last));
        }
        _ => entry.read_clauses(tokens)?,
    }
    tokens.expect("a supported clause or a period", |word| (word == PERIOD).then_some(()))?;
    Ok((!matches!(level, CONDITION | CONSTANT)).then_some(entry))
}

impl Entry {
    fn read_clauses(&mut self, tokens: &mut Tokens) -> Result<()> {
        let mut seen = Vec::new();
        while let Some(clause) = tokens.peek().and_then(Clause::starting_with) {
            if seen.contains(&clause) {
                return Err(fault(tokens.line(), "the entry has this clause twice")
                    .remedy("remove one, or end the entry before with a period"));
            }
            if !matches!(clause, Clause::Key | Clause::Scope) {
                seen.push(clause);
            }
            self.read_clause(clause, tokens)?;
        }
        Ok(())
    }

    fn read_clause(&mut self, clause: Clause, tokens: &mut Tokens) -> Result<()> {
        // These may start with the word that carries their meaning.
        if !matches!(clause, Clause::Usage | Clause::Sign | Clause::Unsupported) {
            tokens.skip_if(|_| true);
        }
        match clause {
            Clause::Picture => {
                tokens.skip(&["IS"]);
                let line = Place::Line(tokens.line());
                let picture = tokens
                    .expect("a picture", |word| (word != PERIOD).then(|| Picture::parse(word)))?;
                self.picture = Some(picture.map_err(|error| error.at(line))?);
            }
            Clause::Usage => {
                skip_optional(tokens, &["USAGE", "IS"]);
                let usage = tokens.take(Usage::named).ok_or_else(|| unsupported(tokens))?;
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
                self.blank_when_zero = true;
            }
            Clause::Justified => skip_optional(tokens, &["RIGHT"]),
            Clause::Occurs => self.occurs = Some(occurs(tokens)?),
            Clause::Key | Clause::Indexed => {
                skip_optional(tokens, &["KEY", "IS", "BY"]);
                reference(tokens)?;
                while tokens.take(name).is_some() {}
            }
            Clause::Redefines => self.redefines = Some(tokens.expect("a name", name)?),
            Clause::Value => skip_value(tokens)?,
            Clause::Scope => {}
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
    if tokens.skip(&["DEPENDING"]) {
        skip_optional(tokens, &["ON"]);
        reference(tokens)?;
    }
    Ok(most)
}

fn skip_value(tokens: &mut Tokens) -> Result<()> {
    skip_optional(tokens, &["IS", "ARE", "ALL"]);
    loop {
        tokens.expect("a literal", |word| is_literal(word).then_some(()))?;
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

fn level(word: &str) -> Option<u8> {
    let level = word.parse().ok().filter(|_| word.len() <= 2)?;
    matches!(level, RECORD..=DEEPEST | RENAMES | INDEPENDENT | CONSTANT | CONDITION)
        .then_some(level)
}

/// Colons are allowed for the `:TAG:` that COPY REPLACING would fill in.
fn name(word: &str) -> Option<String> {
    let is_name = word.chars().count() <= MAX_NAME
        && word.contains(char::is_alphabetic)
        && word.chars().all(|c| c.is_alphanumeric() || "-_:#@$".contains(c))
        && Clause::starting_with(word).is_none();
    is_name.then(|| word.into())
}

fn is_literal(word: &str) -> bool {
    let figurative = ["ZERO", "ZEROE", "SPACE", "HIGH-VALUE", "LOW-VALUE", "QUOTE", "NULL"];
    let is_number = word.contains(|c: char| c.is_ascii_digit())
        && word.chars().all(|c| c.is_ascii_digit() || "+-.,Ee".contains(c));
    is_number
        || word.ends_with(['\'', '"'])
        || is_among(word.strip_suffix(['S', 's']).unwrap_or(word), &figurative)
}
