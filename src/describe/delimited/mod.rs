//! Settles the dialect and the columns of delimited text from its first rows.

mod doubts;
mod sample;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use super::sniff::SAMPLE;
use crate::Schema;
use crate::codec::Codec;
use crate::error::{Error, Result, quoted};
use crate::options::{DELIMITER, HEADER, MEMORY, NO_QUOTES};
use crate::read::Stream;
use crate::record::number::read_number;
use crate::record::{Dialect, Encoding, Field, Kind, MAX_FIELDS, MAX_RECORD, Position};
use crate::size::{Count, Size};
use sample::{Reading, Sample};

/// The rows below the header in which the true names are looked for.
const ROWS_BELOW_TITLE: usize = 20;

/// Whether the options, or else the input's name, say that it is delimited text.
pub fn is_delimited(schema: &Schema, name: &str) -> bool {
    let is_stated_otherwise = schema.value_type.is_some()
        || schema.dtype.is_some()
        || schema.record_size.is_some()
        || schema.lines
        || schema.copybook.is_some()
        || schema.framing.is_some()
        || schema.format.is_some();
    schema.csv
        || schema.delimiter.is_some()
        || !is_stated_otherwise && delimiter_by_name(name).is_some()
}

fn delimiter_by_name(name: &str) -> Option<char> {
    match Codec::of(name).1.rsplit_once('.')?.1 {
        "csv" => Some(','),
        "tsv" => Some('\t'),
        _ => None,
    }
}

/// What the first input says of all of them.
#[derive(Debug)]
pub struct Table {
    pub dialect: Dialect,
    /// The stated number of lines that stay on top.
    pub header: usize,
    /// The names as the header has them, trimmed. With no header they are all empty.
    names: Vec<String>,
    /// The text of the cells of the first rows, and the header that would end with each row.
    rows: Vec<(usize, Vec<String>)>,
    encoding: Encoding,
    is_header_stated: bool,
    is_delimiter_stated: bool,
    /// A delimiter that divides the names and the rows alike, where the stated one divides nothing.
    likelier_delimiter: Option<char>,
    /// Whether the sample is taken for UTF-8, though it is not.
    is_misencoded: bool,
    /// Whether one of the first rows has no values, and yet is no empty line.
    has_blank_rows: bool,
}

impl Table {
    /// `first` is only looked at. It starts with a byte-order mark of `mark` bytes, and the memory
    /// budget allows its header `longest` bytes.
    pub fn describe(
        schema: &Schema,
        (encoding, mark): (Encoding, usize),
        first: &mut Stream,
        longest: usize,
    ) -> Result<Self> {
        let name = first.name.clone();
        let header = schema.header.map_or(1, |lines| lines.try_into().unwrap_or(usize::MAX));
        let empty =
            Sample { text: &[], is_whole: true, encoding, has_quotes: !schema.no_quotes, header };
        let stated = schema.delimiter.as_deref().map(parse_delimiter).transpose()?;
        let usual = delimiter_by_name(&name).unwrap_or(',');
        let sample = take_sample(empty, stated.unwrap_or(usual), first, mark, longest)?;
        let mut table = Self::of_sample(sample, stated, usual).map_err(|e| e.in_file(&name))?;
        table.is_header_stated = schema.header.is_some();
        table.is_misencoded &= schema.encoding.is_none();
        // Blank lines may follow a trailer.
        table.has_blank_rows &= schema.trailer.unwrap_or(0) == 0;
        Ok(table)
    }

    fn of_sample(sample: Sample, stated: Option<char>, usual: char) -> Result<Self> {
        let delimiter = stated.or_else(|| find_delimiter(sample, usual)).unwrap_or(usual);
        let reading = sample.read(dialect_of(sample, delimiter)?);
        let (names, has_closing_delimiter) = names_of(sample, &reading);
        if names.len() > MAX_FIELDS {
            return Err(Error::data(format!("it has more than {MAX_FIELDS} columns"))
                .remedy(format!("check its line ends, and {DELIMITER}")));
        }
        let mut dialect = reading.dialect;
        let is_empty = sample.is_whole && reading.names.or(reading.filled_rows().next()).is_none();
        dialect.columns = if is_empty { 0 } else { names.len() as u32 };
        dialect.has_closing_delimiter = has_closing_delimiter;
        let cells = |row: &&[u8]| texts(sample, dialect, row).take(MAX_FIELDS).collect();
        let lines = reading.names.iter().chain(&reading.rows);
        let is_blank = |row| texts(sample, dialect, row).all(|it| it.trim().is_empty());
        Ok(Self {
            dialect,
            likelier_delimiter: stated
                .filter(|_| names.len() == 1 && !has_closing_delimiter)
                .and_then(|_| sample.evident_delimiter()),
            has_blank_rows: reading.filled_rows().any(is_blank),
            header: sample.header,
            names,
            rows: (reading.rows_above + 1..).zip(reading.rows.iter().map(cells)).collect(),
            encoding: sample.encoding,
            is_header_stated: false,
            is_delimiter_stated: stated.is_some(),
            is_misencoded: sample.encoding == Encoding::Utf8
                && lines.into_iter().any(|row| str::from_utf8(row).is_err()),
        })
    }

    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// A text field for each column. One with no name is `colN`, and a repeated name gets a number.
    pub fn fields(&self) -> Vec<Field> {
        let stated: HashSet<&String> = self.names.iter().collect();
        let mut taken = HashSet::new();
        let field = |(number, name): (usize, &String)| {
            let base = if name.is_empty() { format!("col{}", number + 1) } else { name.clone() };
            let (mut unique, mut repeat) = (base.clone(), 1);
            while unique != *name && stated.contains(&unique) || !taken.insert(unique.clone()) {
                repeat += 1;
                unique = format!("{base}_{repeat}");
            }
            Field { position: Position::Cell, ..Field::new(unique, number, MAX_RECORD, Kind::TEXT) }
        };
        self.names.iter().enumerate().map(field).collect()
    }

    /// The cells of the rows just below the header, each with the header that would make it a name.
    pub fn names_below(&self) -> Vec<(usize, String)> {
        let rows = self.rows.iter().take(ROWS_BELOW_TITLE);
        rows.flat_map(|(header, cells)| cells.iter().map(|cell| (*header, cell.clone()))).collect()
    }

    /// The cells of `column` that are not blank, in the sampled rows from number `first` on.
    fn filled_cells(&self, column: usize, first: usize) -> impl Iterator<Item = &String> + Clone {
        let cells = self.rows[first..].iter().filter_map(move |(_, cells)| cells.get(column));
        cells.filter(|cell| !cell.trim().is_empty())
    }

    /// The cells of the first rows that are not blank, if `field` is a column of text.
    fn sampled(&self, field: &Field) -> impl Iterator<Item = &String> {
        let is_text_column = field.position == Position::Cell && field.kind == Kind::TEXT;
        self.filled_cells(field.offset, 0).filter(move |_| is_text_column)
    }

    /// Whether `field` is a column of text whose first rows have numbers, and nothing else.
    pub fn has_only_numbers(&self, field: &Field, decimal_comma: bool) -> bool {
        let is_number = |cell: &String| read_number(cell.as_bytes(), decimal_comma).is_ok();
        self.sampled(field).next().is_some() && self.sampled(field).all(is_number)
    }

    /// The length of the header of an input, which must have the same columns as the first.
    /// `input` is only looked at, and starts after its byte-order mark.
    pub fn header_len(&self, input: &mut Stream, longest: usize) -> Result<usize> {
        let Self { dialect, header, encoding, .. } = *self;
        let has_quotes = dialect.has_quotes();
        let empty = Sample { text: &[], is_whole: true, encoding, has_quotes, header };
        let sample = take_sample(empty, dialect.delimiter(), input, 0, longest)?;
        let reading = sample.read(dialect);
        let own = dialect_of(sample, dialect.delimiter())?;
        if own.line_ends != dialect.line_ends && own.whole_len(sample.text) > 0 {
            return Err(differs("line ends differ"));
        }
        let Some(len) = reading.header_len else {
            let is_blank = |text: &[u8]| text.trim_ascii().is_empty();
            return match sample.is_whole {
                true if encoding.with_ascii(sample.text, is_blank) => Ok(sample.text.len()),
                true => Err(Error::data(format!(
                    "it has fewer than the {} of its header",
                    Count(header as u64, "line")
                ))
                .remedy(format!("check {HEADER}"))),
                false => Err(Error::data(format!("the header is over {}", Size(longest as u64)))
                    .remedy(format!("check {HEADER} and its quotes, or raise {MEMORY}"))),
            };
        };
        if dialect.open_quote(&sample.text[..len]).is_some() {
            return Err(Error::data("a quote in the header is never closed")
                .remedy(format!("close it, or give {NO_QUOTES}")));
        }
        let is_divided = |row| dialect.count_cells(row) > 1;
        let is_undivided = !reading.names.into_iter().chain(reading.filled_rows()).any(is_divided);
        if is_undivided
            && self.names.len() > 1
            && !self.is_delimiter_stated
            && find_delimiter(sample, ',').is_some()
        {
            return Err(differs("delimiter differs"));
        }
        let Some(names) = reading.names else { return Ok(len) };
        self.compare_names(texts(sample, dialect, names)).map(|()| len)
    }

    /// Letter case and blanks around a name make no difference, and nor does a closing delimiter.
    fn compare_names(&self, names: impl Iterator<Item = String>) -> Result<()> {
        let names: Vec<String> = names.map(|name| name.trim().into()).collect();
        let name_at = |names: &[String], at: usize| names.get(at).cloned().unwrap_or_default();
        for at in 0..names.len().max(self.names.len()) {
            let (own, first) = (name_at(&names, at), name_at(&self.names, at));
            if own.to_lowercase() != first.to_lowercase() {
                let (own, first) = (quoted(&own), quoted(&first));
                return Err(Error::data(format!(
                    "column {} is named {own}, but in the first input {first}",
                    at + 1
                ))
                .remedy("give all inputs the same columns, in the same order"));
            }
        }
        Ok(())
    }
}

fn differs(what: &str) -> Error {
    Error::data(format!("its {what} from the first input's")).remedy("save all inputs the same way")
}

/// Looks ahead until the sample holds the header and a row. The budget limits only how far it
/// looks for those, so it cannot change what is recognised in a file that it allows.
fn take_sample<'s>(
    empty: Sample<'static>,
    delimiter: char,
    input: &'s mut Stream,
    mark: usize,
    longest: usize,
) -> Result<Sample<'s>> {
    fn first<'s>(empty: Sample<'s>, ahead: &'s [u8], mark: usize, len: usize) -> Sample<'s> {
        Sample { text: &ahead[mark..], is_whole: ahead.len() < mark + len, ..empty }
    }
    let mut len = SAMPLE;
    loop {
        let sample = first(empty, input.peek(mark + len)?, mark, len);
        let reading = sample.read(dialect_of(sample, delimiter)?);
        if sample.is_whole || len >= longest || reading.filled_rows().next().is_some() {
            return Ok(first(empty, input.peek(mark + len)?, mark, len));
        }
        len *= 2;
    }
}

fn find_delimiter(sample: Sample, usual: char) -> Option<char> {
    let divides_first_row = |dialect: Dialect| {
        let reading = sample.read(dialect);
        reading
            .names
            .or(reading.filled_rows().next())
            .is_some_and(|row| dialect.count_cells(row) > 1)
    };
    // People give any delimited file the suffix .csv, but they mean it when they say .tsv.
    let is_tsv = usual == '\t' && sample.dialect(usual).is_some_and(divides_first_row);
    sample.declared_delimiter().or(is_tsv.then_some(usual)).or_else(|| sample.recognise_delimiter())
}

fn dialect_of(sample: Sample, delimiter: char) -> Result<Dialect> {
    sample.dialect(delimiter).ok_or_else(|| {
        Error::usage(format!("{} cannot be the delimiter", quoted(&delimiter.to_string()))).remedy(
            format!(
                "use a character that takes one byte in {}, and is no quote or line end",
                sample.encoding
            ),
        )
    })
}

fn parse_delimiter(stated: &str) -> Result<char> {
    match stated {
        "\\t" | "tab" | "TAB" => Ok('\t'),
        "\\0" => Ok('\0'),
        _ => stated.parse().map_err(|_| {
            Error::usage(format!("the delimiter {} is not one character", quoted(stated)))
                .remedy(format!("give {DELIMITER} one character, or the word tab"))
        }),
    }
}

fn texts(sample: Sample, dialect: Dialect, row: &[u8]) -> impl Iterator<Item = String> {
    dialect.cells(row).map(move |cell| sample.decode(&dialect.unquote(cell)).into_owned())
}

/// The names of the columns, and whether a delimiter closes every row. With no header, the widest
/// row says how many there are.
fn names_of(sample: Sample, reading: &Reading) -> (Vec<String>, bool) {
    let dialect = reading.dialect;
    let mut names: Vec<String> = match reading.names {
        Some(row) => texts(sample, dialect, row).map(|name| name.trim().into()).collect(),
        None => {
            let widest = reading.filled_rows().map(|row| dialect.count_cells(row)).max();
            vec![String::new(); widest.unwrap_or(1)]
        }
    };
    let last = names.len() - 1;
    // Without a header, a last column that is empty so far cannot be told from a closing delimiter.
    let is_closed = reading.names.is_some_and(|row| last > 0 && dialect.cell(row, last).is_empty())
        && reading.filled_rows().all(|row| dialect.cell(row, last).is_empty());
    names.truncate(if is_closed { last } else { last + 1 });
    (names, is_closed)
}
