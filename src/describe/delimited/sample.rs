//! The first rows of a file, read in one dialect, and the choice of the dialect that fits them best.

use std::borrow::Cow;
use std::cmp::Reverse;

use crate::record::{Dialect, Encoding, LineEnds};

/// The delimiters that are recognised.
const DELIMITERS: [char; 4] = [',', '|', ';', '\t'];

/// The rows below the header that are looked at.
const MOST_ROWS: usize = 1000;

/// The start of a file of delimited text, after any byte-order mark.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub text: &'a [u8],
    /// Whether the file ends with `text`. If so, its last row needs no line end.
    pub is_whole: bool,
    pub encoding: Encoding,
    pub has_quotes: bool,
    /// The stated number of lines that stay on top.
    pub header: usize,
}

/// A sample as one dialect divides it. Rows have no line ends.
pub struct Reading<'a> {
    pub dialect: Dialect,
    /// The length of all that stays on top, or `None` if the sample ends before that does.
    pub header_len: Option<usize>,
    /// The row that names the columns.
    pub names: Option<&'a [u8]>,
    /// The rows below it, with the empty ones.
    pub rows: Vec<&'a [u8]>,
    /// The number of rows above `rows`, not counting a line `sep=;`.
    pub rows_above: usize,
}

impl<'a> Sample<'a> {
    /// The delimiter that a first line such as `sep=;` declares, as Excel reads it.
    pub fn declared_delimiter(&self) -> Option<char> {
        let start = &self.text[..self.text.len().min(10 * self.encoding.unit())];
        // EBCDIC's NL ends a line too, and has no code in ASCII.
        let ends = LineEnds::new(self.encoding);
        let start = ends.find(start).next().map_or(start, |end| ends.body(&start[..end]));
        self.encoding.with_ascii(start, |ascii| {
            let line = ascii.split(|byte| *byte == b'\r').next()?;
            let ([b'"', line @ .., b'"'] | line) = line;
            let (delimiter, word) = line.split_last()?;
            (word.eq_ignore_ascii_case(b"sep=") && delimiter.is_ascii())
                .then_some(*delimiter as char)
        })
    }

    /// The dialect with this delimiter. CR alone ends its rows if no LF lies outside quotes, as in
    /// what Excel saves on a Mac.
    pub fn dialect(&self, delimiter: char) -> Option<Dialect> {
        let with = |ends| Dialect::new(delimiter, self.has_quotes, self.encoding, ends);
        let (feeds, returns) =
            (with(LineEnds::new(self.encoding))?, with(LineEnds::carriage_returns(self.encoding))?);
        // Text after a closing quote belongs to its cell, so a cell can have feeds outside quotes.
        let has_feed = |cell| feeds.whole_len(cell) > 0;
        let whole = Self { is_whole: true, ..*self };
        let has_feeds = whole.rows(returns).flat_map(|(row, _)| returns.cells(row)).any(has_feed);
        Some(if has_feeds || returns.whole_len(self.text) == 0 { feeds } else { returns })
    }

    /// Each row without its line end, and the offset just past it.
    fn rows(self, dialect: Dialect) -> impl Iterator<Item = (&'a [u8], usize)> {
        let (text, mut start) = (self.text, 0);
        let ended = dialect
            .ends(text)
            .map(move |end| (dialect.body(&text[std::mem::replace(&mut start, end)..end]), end));
        let last = std::iter::once_with(move || (&text[dialect.whole_len(text)..], text.len()));
        ended.chain(last.filter(move |(row, _)| self.is_whole && !row.is_empty()))
    }

    pub fn read(&self, dialect: Dialect) -> Reading<'a> {
        let mut rows = self.rows(dialect);
        let declaration = self.declared_delimiter().and_then(|_| rows.next());
        let (mut header_len, mut names, mut rows_above) =
            (Some(declaration.map_or(0, |(_, end)| end)), None, 0);
        if self.header > 0 {
            // A line of blanks names nothing, so the header goes on to the next line that does.
            let mut candidates = (1..).zip(rows.by_ref()).skip(self.header - 1);
            let found = candidates.find(|(_, (row, _))| !self.encoding.trim(row).is_empty());
            (header_len, names) = found.map(|(_, (row, end))| (end, row)).unzip();
            rows_above = found.map_or(0, |(count, _)| count);
        }
        let rows = rows.take(MOST_ROWS).map(|(row, _)| row).collect();
        Reading { dialect, header_len, names, rows, rows_above }
    }

    /// The usual delimiter that divides the sample best, if any divides it. A tie goes to the
    /// rarer character.
    pub fn recognise_delimiter(&self) -> Option<char> {
        let readings = DELIMITERS.iter().filter_map(|c| Some(self.read(self.dialect(*c)?)));
        let fits = readings.filter_map(|reading| Some((self.fit(&reading)?, reading.dialect)));
        fits.max_by_key(|(fit, _)| *fit).map(|(_, dialect)| dialect.delimiter())
    }

    /// The recognised delimiter, if it divides the names and every row alike, and is no punctuation.
    pub fn evident_delimiter(&self) -> Option<char> {
        let delimiter = self.recognise_delimiter()?;
        let reading = self.read(self.dialect(delimiter)?);
        let fit = self.fit(&reading)?;
        let is_even = fit.full_rows == reading.filled_rows().count();
        (fit.divides_names && fit.is_no_punctuation && is_even).then_some(delimiter)
    }

    fn fit(&self, reading: &Reading) -> Option<Fit> {
        let dialect = reading.dialect;
        let names = reading.names.filter(|names| dialect.count_cells(names) > 1);
        let columns = match names {
            Some(names) => dialect.count_cells(names),
            None => reading.filled_rows().map(|row| dialect.count_cells(row)).max()?,
        };
        let full_rows = reading.filled_rows().filter(|row| dialect.count_cells(row) == columns);
        let full_rows = full_rows.count();
        // Below a single name a delimiter is mere text, unless most rows agree: then the name is a
        // title, and reading the rows with their delimiter brings that to light.
        let is_text = names.is_none()
            && reading.names.is_some()
            && (full_rows < 2 || 2 * full_rows <= reading.filled_rows().count());
        let lines = || reading.names.into_iter().chain(reading.filled_rows());
        let cuts_quotes = |cell: &&[u8]| {
            self.decode(cell).trim().matches('"').count() % 2 == 1 && self.has_quotes
        };
        (columns > 1 && !is_text).then(|| Fit {
            divides_names: names.is_some(),
            cut_quotes: Reverse(
                lines().flat_map(|row| dialect.cells(row)).filter(cuts_quotes).count(),
            ),
            full_rows,
            is_no_punctuation: dialect.delimiter() != ','
                || !lines().all(|row| has_only_punctuating_commas(&self.decode(row))),
            columns,
        })
    }

    /// Text for people. If it is not valid in its encoding, it was most likely saved on Windows.
    pub fn decode<'t>(&self, text: &'t [u8]) -> Cow<'t, str> {
        self.encoding.decode(text).or_else(|| Encoding::Cp1252.decode(text)).unwrap_or_default()
    }
}

impl<'a> Reading<'a> {
    pub fn filled_rows(&self) -> impl Iterator<Item = &'a [u8]> {
        self.rows.iter().copied().filter(|row| !row.is_empty())
    }
}

/// How well a delimiter divides a sample. The greater fit is the better, and earlier members
/// count for more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    divides_names: bool,
    /// The cells with an odd number of quotes, which a wrong delimiter makes by cutting quoted text.
    cut_quotes: Reverse<usize>,
    /// The rows with a cell for each column.
    full_rows: usize,
    is_no_punctuation: bool,
    columns: usize,
}

/// Whether each comma of `row` could be a decimal comma, or one in prose.
fn has_only_punctuating_commas(row: &str) -> bool {
    let is_digit = |c: char| c.is_ascii_digit();
    row.match_indices(',').all(|(at, _)| {
        let (before, after) = (&row[..at], &row[at + 1..]);
        after.starts_with(' ') || before.ends_with(is_digit) && after.starts_with(is_digit)
    })
}
