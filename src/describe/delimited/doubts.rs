//! Warnings about delimited text that can be read as the options say, but was likely meant otherwise.

use std::collections::{BTreeSet, HashSet};
use std::ops::RangeInclusive;

use super::{ROWS_BELOW_TITLE, Table};
use crate::error::quoted;
use crate::options::{DECIMAL_COMMA, DELIMITER, ENCODING, HEADER, KEY, WHERE};
use crate::record::number::read_number;
use crate::record::{Field, Kind, Position};

/// Numbers that often name columns.
const YEARS: RangeInclusive<i32> = 1800..=2200;

impl Table {
    /// The warnings about how the file was saved, for a job that reads the fields `used`.
    pub fn doubts(&self, used: &[Field], decimal_comma: bool) -> impl Iterator<Item = String> {
        let mut by_point = used.iter().filter(|_| !decimal_comma);
        let doubts = [
            self.doubt_about_delimiter(),
            self.doubt_about_title().or_else(|| self.doubt_about_names()),
            self.doubt_about_encoding(),
            by_point.find_map(|field| self.doubt_about_decimal_mark(field)),
        ];
        doubts.into_iter().flatten()
    }

    fn doubt_about_delimiter(&self) -> Option<String> {
        let spelled = |it: char| if it == '\t' { "tab".into() } else { it.to_string() };
        let (stated, likelier) = (self.dialect.delimiter(), self.likelier_delimiter?);
        Some(format!(
            "the names have no {}, so each row is one cell; give {}",
            quoted(&spelled(stated)),
            DELIMITER.with(spelled(likelier))
        ))
    }

    /// A spreadsheet saves a title with as many delimiters as any row, so it reads as names of which
    /// some are empty. The true names are then the first full row, and none of them is a number.
    fn doubt_about_title(&self) -> Option<String> {
        let is_full = |cells: &[String]| {
            cells.iter().take_while(|cell| !cell.trim().is_empty()).count() == self.names.len()
        };
        let mut rows = self.rows.iter().take(ROWS_BELOW_TITLE).enumerate();
        let (at, (header, cells)) = rows.find(|(_, (_, cells))| is_full(cells))?;
        let unnamed = || (0..self.names.len()).filter(|column| self.names[*column].is_empty());
        let is_title = self.names.len() > 2 && unnamed().eq(1..self.names.len())
            || unnamed().any(|column| self.has_numbers_from(column, at + 1));
        (is_title && !self.is_header_stated && !cells.iter().any(|it| is_number(it))).then(|| {
            format!(
                "the first line looks like a title; give {} if the names are below it, or else {}",
                HEADER.with(header),
                HEADER.with(1)
            )
        })
    }

    /// Names are likely a row like any other if every column of numbers has a number for its name.
    fn doubt_about_names(&self) -> Option<String> {
        let columns = self.names.iter().enumerate();
        let above_numbers: Vec<&String> = columns
            .filter(|(column, name)| !name.is_empty() && self.has_numbers_from(*column, 0))
            .map(|(_, name)| name)
            .collect();
        let is_row = above_numbers.iter().all(|it| is_number(it)) && !are_labels(&above_numbers);
        above_numbers.first().filter(|_| is_row && !self.is_header_stated).map(|name| {
            format!(
                "the first line stays on top as names, but has the number {}; give {} if it is \
                 a row like the others, or else {}",
                name,
                HEADER.with(0),
                HEADER.with(1)
            )
        })
    }

    /// Whether `column` has numbers and nothing else, in the sampled rows from number `first` on.
    fn has_numbers_from(&self, column: usize, first: usize) -> bool {
        let mut cells = self.filled_cells(column, first).peekable();
        cells.peek().is_some() && cells.all(|cell| is_number(cell))
    }

    /// Semicolons are the delimiter where the decimal mark is a comma. Most such numbers are invalid
    /// with a point for the mark, but `1,500` and `1.500` are valid, and a thousand times off.
    fn doubt_about_decimal_mark(&self, field: &Field) -> Option<String> {
        let is_numeric = matches!(field.kind, Kind::Num | Kind::ScaledNum { .. } | Kind::Real);
        if self.dialect.delimiter() != ';' || field.position != Position::Cell || !is_numeric {
            return None;
        }
        let reads = |cell: &String, comma| read_number(cell.as_bytes(), comma).is_ok();
        let mut cells = self.filled_cells(field.offset, 0);
        let is_ambiguous = cells.clone().all(|cell| reads(cell, true) && reads(cell, false));
        let cell =
            cells.find(|cell| is_ambiguous && is_number(cell) && cell.contains([',', '.']))?;
        let mut all_cells = self.rows.iter().flat_map(|(_, cells)| cells);
        (cell.contains(',') || all_cells.any(|it| reads(it, true) && !reads(it, false))).then(
            || {
                format!(
                    "column {} holds {}, which is read with a point for the decimal mark; give \
                 {DECIMAL_COMMA} if that is a comma",
                    quoted(&field.name),
                    quoted(cell)
                )
            },
        )
    }

    /// A warning if the text key `field` holds numbers that text would put in another order.
    pub fn doubt_about_key(&self, field: &Field) -> Option<String> {
        let shapes: Option<HashSet<_>> =
            self.sampled(field).map(|cell| shape_of_number(cell)).collect();
        (shapes?.len() > 1).then(|| {
            let key = KEY.with(format!("{}:num", field.name));
            format!(
                "column {} holds numbers, but sorts as text, where 10 comes before 9; give {key}",
                quoted(&field.name)
            )
        })
    }

    /// A warning if text that is not UTF-8 would be read as if it were.
    fn doubt_about_encoding(&self) -> Option<String> {
        let option = ENCODING.with("cp1252");
        let doubt = || format!("the text is not UTF-8; if it was saved on Windows, give {option}");
        self.is_misencoded.then(doubt)
    }

    /// A warning for empty rows as a spreadsheet saves them. Among one or two columns, a row without
    /// values is nothing unusual.
    pub fn doubt_about_blank_rows(&self) -> Option<String> {
        (self.has_blank_rows && self.names.len() > 2).then(|| {
            let remedy = match self.filter_of_blank_rows() {
                Some(filter) => format!(
                    "{} leaves them out, with any other row that lacks that column",
                    WHERE.with(filter)
                ),
                None => format!("{WHERE} can leave them out"),
            };
            format!("some rows have only delimiters or blanks, and are kept; {remedy}")
        })
    }

    /// A test that only the blank rows of the sample fail, if some column is filled in all others.
    fn filter_of_blank_rows(&self) -> Option<String> {
        let rows = self.rows.iter().map(|(_, cells)| cells);
        let (blank, filled): (Vec<_>, Vec<_>) =
            rows.partition(|cells| cells.iter().all(|cell| cell.trim().is_empty()));
        let is_always_filled =
            |column: &usize| self.filled_cells(*column, 0).count() == filled.len();
        let column = (0..self.names.len()).find(is_always_filled)?;
        let blanks: BTreeSet<&str> =
            blank.iter().map(|cells| cells.get(column).map_or("", String::as_str)).collect();
        let tests = blanks.iter().map(|blank| format!("col{} != \"{blank}\"", column + 1));
        Some(tests.collect::<Vec<_>>().join(" and "))
    }
}

/// Whether `cell` is a number with either decimal mark.
fn is_number(cell: &str) -> bool {
    [false, true]
        .into_iter()
        .any(|comma| matches!(read_number(cell.as_bytes(), comma), Ok(Some(_))))
}

/// Whether `numbers` are such as name columns: years, a count from 0, or three or more equal steps.
fn are_labels(numbers: &[&String]) -> bool {
    let Ok(numbers) = numbers.iter().map(|it| it.parse()).collect::<Result<Vec<i32>, _>>() else {
        return false;
    };
    let steps: HashSet<i32> = numbers.windows(2).map(|it| it[1].saturating_sub(it[0])).collect();
    numbers.iter().all(|number| YEARS.contains(number))
        || numbers.iter().copied().eq((0..).take(numbers.len()))
        || numbers.len() > 2 && steps.len() == 1 && numbers[0] < numbers[1]
}

/// The sign of a number, its width, and the place of its point. Numbers that share these are in
/// the same order as text, or exactly reversed. `None` if `cell` is no number.
fn shape_of_number(cell: &str) -> Option<(bool, usize, Option<usize>)> {
    let number = cell.trim();
    let digits =
        number.strip_prefix(['-', '+']).unwrap_or(number).trim_start_matches(['$', '€', '£']);
    let is_number = digits.contains(|c: char| c.is_ascii_digit())
        && digits.chars().all(|c| c.is_ascii_digit() || c == '.' || c == ',')
        // Addresses, versions and dates have several points.
        && digits.matches('.').count() <= 1;
    is_number.then(|| (number.starts_with('-'), cell.len(), cell.rfind(['.', ','])))
}
