//! From the text of a copybook, and of those that it copies, to one list of entries.

use std::sync::Arc;

use super::condition::Condition;
use super::copy::{self, Copy, Replacement};
use super::entry::{CONDITION, CONSTANT, DEEPEST, Entry, INDEPENDENT, RECORD, level, name};
use super::source::{self, Format, MAX_SOURCE, fault};
use super::token::{PERIOD, Tokens, is_among};
use crate::error::{Error, Place, Result};

const MAX_NESTING: usize = 16;

/// A member counts as at least this long, which bounds how many files are opened.
const LEAST_MEMBER_SIZE: usize = 512;

/// Gives the file name and contents of the member that a COPY statement names.
pub type Library<'a> = &'a dyn Fn(&str) -> Result<(String, Vec<u8>)>;

#[derive(Debug, PartialEq, Eq)]
enum Statement {
    Entry(Box<Entry>),
    /// Level 88, which names some values of the entry before it.
    Condition(Condition),
    Copy(Copy),
    /// `EXEC SQL INCLUDE`.
    Include(Copy),
}

/// The entries that describe the record.
pub fn entries(source: &[u8], library: Library, decimal_comma: bool) -> Result<Vec<Entry>> {
    let mut reader = Reader { library, decimal_comma, room: MAX_SOURCE, entries: Vec::new() };
    reader.read(source, None, &[])?;
    let mut entries = reader.entries;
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

struct Reader<'a> {
    library: Library<'a>,
    decimal_comma: bool,
    /// The bytes that further members may have in all.
    room: usize,
    entries: Vec<Entry>,
}

impl Reader<'_> {
    /// Adds the entries of one file. `within` has the COPY statements that led to it, innermost first.
    fn read(&mut self, source: &[u8], file: Option<Arc<str>>, within: &[&Copy]) -> Result<()> {
        let replacing: Vec<_> = within.iter().map(|copy| &copy.replacing[..]).collect();
        let statements = self.statements_in_any_format(&source::lines(source), &replacing)?;
        let mut statements = statements.into_iter().peekable();
        while let Some(statement) = statements.next() {
            match statement {
                Statement::Entry(entry) => {
                    self.entries.push(Entry { file: file.clone(), ..*entry });
                }
                Statement::Condition(condition) => {
                    if let Some(entry) = self.entries.last_mut() {
                        entry.conditions.push(condition);
                    }
                }
                Statement::Copy(copy) => self.copy(&copy, within)?,
                // Between records it declares things such as the SQLCA. In the middle of a record
                // it holds fields, and to skip those would move all that follow.
                Statement::Include(copy) => {
                    let is_member = |entry: &Entry| (RECORD + 1..=DEEPEST).contains(&entry.level);
                    if matches!(statements.peek(), Some(Statement::Entry(next)) if is_member(next))
                        && !self.entries.is_empty()
                    {
                        self.copy(&copy, within)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn copy(&mut self, copy: &Copy, within: &[&Copy]) -> Result<()> {
        if within.len() == MAX_NESTING {
            return Err(fault(copy.line, format!("COPY nests more than {MAX_NESTING} deep"))
                .remedy("check that no copybook copies itself"));
        }
        let (name, source) =
            (self.library)(&copy.member).map_err(|error| error.at(Place::Line(copy.line)))?;
        self.room =
            self.room.checked_sub(source.len().max(LEAST_MEMBER_SIZE)).ok_or_else(|| {
                fault(
                    copy.line,
                    format!("the copied members come to over {} MiB", MAX_SOURCE >> 20),
                )
                .remedy("copy only those of the record")
            })?;
        self.read(&source, Some(name.as_str().into()), &[&[copy], within].concat())
            .map_err(|error| error.in_file(name))
    }

    /// Nothing in a copybook says which of its columns are code, and a wrong guess could drop a
    /// field. So it is read in every format, and those in which it is valid must agree.
    fn statements_in_any_format(
        &mut self,
        lines: &[String],
        replacing: &[&[Replacement]],
    ) -> Result<Vec<Statement>> {
        let mut accepted: Option<Vec<Statement>> = None;
        let mut failures = Vec::new();
        for format in [Format::Fixed, Format::Variable, Format::Free] {
            let mut tokens = Tokens::new(lines, format);
            for replacing in replacing.iter().filter(|replacing| !replacing.is_empty()) {
                let growth = tokens.rewrite(|tokens| copy::replace(tokens, replacing))?;
                self.room = self.room.saturating_sub(growth / 3);
            }
            match (statements(&mut tokens, self.decimal_comma), &accepted) {
                (Err(error), _) => failures.push((tokens.taken(), error)),
                (Ok(statements), None) => accepted = Some(statements),
                (Ok(statements), Some(others)) => {
                    if let Some(line) = first_difference(&statements, others) {
                        return Err(fault(
                            line,
                            "this reads differently in fixed and in free format",
                        )
                        .remedy("keep code in columns 8 to 72, and a comment's * in column 7"));
                    }
                }
            }
        }
        // The format that got furthest is the one that the author meant.
        accepted.ok_or_else(|| {
            let furthest =
                failures.into_iter().max_by_key(|(taken, error)| (*taken, error.record()));
            furthest.expect("each format was accepted or failed").1
        })
    }
}

/// The line at which two readings first lay out different data. Conditions lay out none, and those
/// of the earlier format are kept.
fn first_difference(a: &[Statement], b: &[Statement]) -> Option<u64> {
    fn layout(statements: &[Statement]) -> impl Iterator<Item = (u64, &Statement)> {
        statements.iter().filter_map(|statement| match statement {
            Statement::Entry(entry) => Some((entry.line, statement)),
            Statement::Copy(copy) | Statement::Include(copy) => Some((copy.line, statement)),
            Statement::Condition(_) => None,
        })
    }
    let same = layout(a).zip(layout(b)).take_while(|(a, b)| a == b).count();
    layout(a).nth(same).into_iter().chain(layout(b).nth(same)).map(|(line, _)| line).min()
}

fn statements(tokens: &mut Tokens, decimal_comma: bool) -> Result<Vec<Statement>> {
    let mut statements = Vec::new();
    while !tokens.is_done() {
        if !tokens.skip(&[PERIOD]) {
            statements.extend(statement(tokens, decimal_comma)?);
        }
    }
    Ok(statements)
}

/// `None` for a statement that says nothing about the record.
fn statement(tokens: &mut Tokens, decimal_comma: bool) -> Result<Option<Statement>> {
    let line = tokens.line();
    if tokens.skip(&["COPY"]) {
        return Copy::read(tokens).map(|copy| Some(Statement::Copy(copy)));
    }
    if tokens.skip(&["EXEC"]) {
        return embedded_sql(tokens);
    }
    if tokens.skip(&["FD", "SD"]) {
        // A picture shows that the period is missing, and that an entry would be skipped too.
        while tokens.skip_if(|word| !is_among(word, &[PERIOD, "PIC", "PICTURE"])) {}
        return tokens.expect("a period", |word| (word == PERIOD).then_some(None));
    }
    if tokens.skip(&["DATA", "FILE", "WORKING-STORAGE", "LOCAL-STORAGE", "LINKAGE"]) {
        let is_heading = |word: &str| is_among(word, &["DIVISION", "SECTION"]).then_some(None);
        return tokens.expect("DIVISION or SECTION", is_heading);
    }
    if tokens.skip(&["REPLACE"]) {
        return Err(fault(line, "REPLACE is not supported")
            .remedy("make its changes in the text, or use COPY with REPLACING"));
    }
    let statement = match tokens.expect("a level number", level)? {
        // A constant is written like a condition, and is of no use outside a program.
        level @ (CONDITION | CONSTANT) => {
            let name = tokens.take(name).filter(|_| level == CONDITION);
            Condition::read(tokens, name).map(Statement::Condition)
        }
        level => Some(Statement::Entry(Entry::read(tokens, line, level, decimal_comma)?.into())),
    };
    tokens.expect("a supported clause or a period", |word| (word == PERIOD).then_some(statement))
}

/// Reads what follows the word EXEC.
fn embedded_sql(tokens: &mut Tokens) -> Result<Option<Statement>> {
    let line = tokens.line();
    let member = (tokens.skip(&["SQL"]) && tokens.skip(&["INCLUDE"]))
        .then(|| copy::member_name(tokens))
        .transpose()?;
    while !tokens.skip(&["END-EXEC"]) {
        tokens.expect("END-EXEC", |_| Some(()))?;
    }
    Ok(member.map(|member| Statement::Include(Copy { line, member, replacing: Vec::new() })))
}
