//! Decoded fields as CSV, TSV and JSON Lines.
//!
//! A batch is encoded in two steps. First each column becomes the final text of its cells, in a
//! loop for its type. Then the rows are put together from those cells, whatever their types.

use std::mem;
use std::ops::Range;

use super::spell::{self, Calendar};
use crate::record::{Column, Field, Position, Strings, Values};

/// Short texts are copied as this many bytes and then cut back, which needs no call to `memcpy`.
const CHUNK: usize = 32;

/// A spreadsheet runs a cell that starts with one of these as a formula.
fn starts_formula(byte: u8) -> bool {
    matches!(byte, b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r')
}

/// Whether `text` is a sign and then a number, which a spreadsheet reads as that.
fn is_signed_number(text: &[u8]) -> bool {
    let [b'+' | b'-', number @ ..] = text else { return false };
    let is_float = || str::from_utf8(number).is_ok_and(|it| it.parse::<f64>().is_ok());
    matches!(number, [b'0'..=b'9' | b'.', ..])
        && (number.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b',')) || is_float())
}

#[derive(Clone, Copy)]
pub enum Dialect {
    /// RFC 4180, with LF for a line end.
    Delimited {
        delimiter: u8,
        guards_formulas: bool,
    },
    Json,
    /// Text as it is, for a table.
    Bare,
}

impl Dialect {
    /// Appends the row of names, if there is one. Returns the number of cells that were guarded.
    pub fn encode_heading(self, fields: &[Field], out: &mut Vec<u8>) -> u64 {
        if !matches!(self, Self::Delimited { .. }) {
            return 0;
        }
        let name = |field: &Field| {
            let mut name = Strings::default();
            name.push(field.name.as_bytes());
            Column { values: Values::Text(name), ..Column::default() }
        };
        self.encode(fields, &mut fields.iter().map(name).collect::<Vec<_>>(), out)
    }

    /// Appends the rows of `columns`. Returns the number of cells that were guarded.
    pub fn encode(self, fields: &[Field], columns: &mut [Column], out: &mut Vec<u8>) -> u64 {
        let mut guarded = 0;
        let mut cells: Vec<Strings> = fields
            .iter()
            .zip(&mut *columns)
            .map(|(field, column)| self.cells(field, column, &mut guarded))
            .collect();
        if let Self::Delimited { delimiter, .. } = self {
            if let [only] = &mut cells[..] {
                quote_empty_cells(only);
            }
            join_rows(&mut cells, 1, out, |at, out| {
                out.push(delimiter_after(at, columns.len(), delimiter))
            });
            return guarded;
        }
        let labels = json_labels(fields);
        let (first, start) = (labels.get(0), out.len());
        out.extend_from_slice(first);
        let longest = labels.iter().map(<[u8]>::len).max().unwrap_or(0);
        join_rows(&mut cells, longest, out, |at, out| {
            copy(&labels.bytes, labels.ends[at] as usize..labels.ends[at + 1] as usize, out)
        });
        // The last row has begun one more.
        out.truncate((out.len() - first.len()).max(start));
        guarded
    }

    /// The text of each cell of `column`, whose contents may be taken.
    pub fn cells(self, field: &Field, column: &mut Column, guarded: &mut u64) -> Strings {
        let is_json = matches!(self, Self::Json);
        let rows = Spelling { len: column.len(), missing: &column.missing, is_json };
        match &mut column.values {
            Values::Scaled { digits, scale } => {
                let scale = *scale;
                rows.each(|row, out| spell::scaled(digits[row], scale, out))
            }
            Values::Decimal(values) => rows.each(|row, out| spell::decimal(values[row], out)),
            Values::Float { values, is_single } => rows.each(|row, out| match values[row] {
                // JSON has no infinity, but readers round this number to it.
                f64::INFINITY if is_json => out.extend_from_slice(b"1e999"),
                f64::NEG_INFINITY if is_json => out.extend_from_slice(b"-1e999"),
                value => spell::float(value, *is_single, out),
            }),
            Values::Bool(values) => rows.each(|row, out| match values[row] {
                true => out.extend_from_slice(b"true"),
                false => out.extend_from_slice(b"false"),
            }),
            Values::Instant { ticks, unit } => {
                let calendar = Calendar::new(*unit);
                rows.each_as_string(|row, out| calendar.spell(ticks[row], out))
            }
            Values::Bytes(bytes) => rows.each_as_string(|row, out| spell::hex(bytes.get(row), out)),
            Values::Text(texts) => match self {
                Self::Delimited { delimiter, guards_formulas } => {
                    // The numbers of a delimited input are text too, until they are given a kind.
                    let spares_numbers = field.position == Position::Cell;
                    let is_formula = |text: &[u8]| {
                        guards_formulas
                            && text.first().is_some_and(|first| starts_formula(*first))
                            && !(spares_numbers && is_signed_number(text))
                    };
                    delimited_texts(rows, texts, delimiter, is_formula, guarded)
                }
                Self::Json => json_texts(rows, texts),
                Self::Bare => mem::take(texts),
            },
        }
    }
}

#[inline]
fn delimiter_after(column: usize, columns: usize, delimiter: u8) -> u8 {
    if column + 1 < columns { delimiter } else { b'\n' }
}

/// The loop over the rows of one column.
#[derive(Clone, Copy)]
struct Spelling<'a> {
    len: usize,
    missing: &'a [bool],
    is_json: bool,
}

impl Spelling<'_> {
    /// Has `spell` append the text of each row that is not missing.
    #[inline]
    fn each(self, mut spell: impl FnMut(usize, &mut Vec<u8>)) -> Strings {
        let mut bytes = Vec::with_capacity(self.len * CHUNK / 2 + CHUNK);
        let mut ends = vec![0; self.len];
        for (row, end) in ends.iter_mut().enumerate() {
            match self.missing.get(row) {
                Some(true) if self.is_json => bytes.extend_from_slice(b"null"),
                Some(true) => {}
                _ => spell(row, &mut bytes),
            }
            *end = bytes.len() as u32;
        }
        Strings { bytes, ends }
    }

    /// The same, for values that JSON puts in quotes.
    #[inline]
    fn each_as_string(self, mut spell: impl FnMut(usize, &mut Vec<u8>)) -> Strings {
        self.each(|row, out| {
            if self.is_json {
                out.push(b'"');
            }
            spell(row, out);
            if self.is_json {
                out.push(b'"');
            }
        })
    }
}

#[inline]
fn span(strings: &Strings, row: usize) -> Range<usize> {
    let start = if row == 0 { 0 } else { strings.ends[row - 1] };
    start as usize..strings.ends[row] as usize
}

/// Appends `source[span]`.
#[inline]
fn copy(source: &[u8], span: Range<usize>, out: &mut Vec<u8>) {
    let end = out.len() + span.len();
    match source[span.start..].first_chunk::<{ 2 * CHUNK }>() {
        Some(chunks) if span.len() <= CHUNK / 2 => out.extend_from_slice(&chunks[..CHUNK / 2]),
        Some(chunks) if span.len() <= 2 * CHUNK => out.extend_from_slice(chunks),
        _ => out.extend_from_slice(&source[span]),
    }
    out.truncate(end);
}

/// The position of the first special byte of `bytes` from `start` on, or else their length.
#[inline]
fn find_special(bytes: &[u8], start: usize, is_special: impl Fn(u8) -> bool) -> usize {
    // A chunk is tested with no early exit, so that the compiler uses vectors.
    let is_plain =
        |chunk: &&[u8; 16]| !chunk.iter().fold(false, |any, byte| any | is_special(*byte));
    let plain = start + 16 * bytes[start..].as_chunks().0.iter().take_while(is_plain).count();
    plain + bytes[plain..].iter().take_while(|byte| !is_special(**byte)).count()
}

/// Quotes the texts that need it. One that `is_formula` gets an apostrophe before it, and is counted
/// in `guarded`.
fn delimited_texts(
    rows: Spelling,
    texts: &mut Strings,
    delimiter: u8,
    is_formula: impl Fn(&[u8]) -> bool,
    guarded: &mut u64,
) -> Strings {
    let is_special =
        |byte| (byte == delimiter) | (byte == b'"') | (byte == b'\n') | (byte == b'\r');
    let mut special = find_special(&texts.bytes, 0, is_special);
    if special == texts.bytes.len() && !texts.iter().any(&is_formula) {
        return mem::take(texts);
    }
    rows.each(|row, out| {
        let span = span(texts, row);
        let (text, needs_quotes) = (&texts.bytes[span.clone()], special < span.end);
        if needs_quotes {
            special = find_special(&texts.bytes, span.end, is_special);
            out.push(b'"');
        }
        if is_formula(text) {
            *guarded += 1;
            out.push(b'\'');
        }
        if needs_quotes && memchr::memchr(b'"', text).is_some() {
            for part in text.split_inclusive(|byte| *byte == b'"') {
                out.extend_from_slice(part);
                out.extend(part.last().filter(|last| **last == b'"'));
            }
        } else {
            copy(&texts.bytes, span, out);
        }
        if needs_quotes {
            out.push(b'"');
        }
    })
}

/// A row of one empty cell would be an empty line, which readers skip.
fn quote_empty_cells(cells: &mut Strings) {
    if cells.iter().any(<[u8]>::is_empty) {
        let mut quoted = Strings::default();
        cells.iter().for_each(|cell| quoted.push(if cell.is_empty() { b"\"\"" } else { cell }));
        *cells = quoted;
    }
}

fn json_texts(rows: Spelling, texts: &Strings) -> Strings {
    let is_special = |byte| (byte < b' ') | (byte == b'"') | (byte == b'\\');
    let mut special = find_special(&texts.bytes, 0, is_special);
    rows.each(|row, out| {
        let span = span(texts, row);
        if special < span.end {
            special = find_special(&texts.bytes, span.end, is_special);
            return json_string(&String::from_utf8_lossy(&texts.bytes[span]), out);
        }
        out.push(b'"');
        copy(&texts.bytes, span, out);
        out.push(b'"');
    })
}

fn json_string(text: &str, out: &mut Vec<u8>) {
    serde_json::to_writer(out, text).expect("a vector takes any bytes");
}

/// What comes before each value: `{"first":`, then `,"second":` and so on, and at last the end of
/// the row with the first label of the next.
fn json_labels(fields: &[Field]) -> Strings {
    let mut labels = Strings::default();
    for (at, field) in fields.iter().chain(fields.first()).enumerate() {
        labels.bytes.extend_from_slice(match at {
            0 => b"{",
            _ if at < fields.len() => b",",
            _ => b"}\n{",
        });
        json_string(&field.name, &mut labels.bytes);
        labels.bytes.push(b':');
        labels.end_string();
    }
    labels.bytes.extend([0; 2 * CHUNK]);
    labels
}

/// Appends the cells row by row. After each, `separate` gets the number of its column and appends
/// at most `separator_len` bytes.
#[inline]
fn join_rows(
    columns: &mut [Strings],
    separator_len: usize,
    out: &mut Vec<u8>,
    separate: impl Fn(usize, &mut Vec<u8>),
) {
    let rows = columns.first().map_or(0, |cells| cells.ends.len());
    let len: usize = columns.iter().map(|cells| cells.bytes.len() + rows * separator_len).sum();
    // A vector of the function's own can keep its length in a register.
    let mut text = mem::take(out);
    text.reserve(len + 2 * CHUNK);
    for row in 0..rows {
        for (at, cells) in columns.iter().enumerate() {
            copy(&cells.bytes, span(cells, row), &mut text);
            separate(at, &mut text);
        }
    }
    *out = text;
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::record::Kind;

    /// Rows of texts of all lengths. In some tables special characters are rare or absent.
    fn table(random: &mut Rng) -> Vec<Vec<Option<String>>> {
        let (rows, columns, rarity) =
            (random.usize(..40), random.usize(1..4), 1 << random.u32(..12));
        let mut text = || {
            let longest = 1 << random.u32(..8);
            let characters = (0..random.usize(..longest)).map(|_| match random.u32(..rarity) {
                0 => random.choice(",\t\"\n\r\\\u{1}=-é".chars().collect::<Vec<_>>()).unwrap(),
                _ => random.alphanumeric(),
            });
            let text: String = characters.collect();
            (random.u32(..10) > 0).then_some(text)
        };
        (0..=rows).map(|_| (0..columns).map(|_| text()).collect()).collect()
    }

    fn encode(dialect: Dialect, table: &[Vec<Option<String>>]) -> (String, u64) {
        let column = |at: usize| {
            let mut texts = Strings::default();
            table.iter().for_each(|row| texts.push(row[at].as_deref().unwrap_or("").as_bytes()));
            let missing = table.iter().map(|row| row[at].is_none()).collect();
            Column { values: Values::Text(texts), missing, ..Column::default() }
        };
        let mut columns: Vec<Column> = (0..table[0].len()).map(column).collect();
        let field = |at| Field::new(format!("\"{at}"), 0, 1, Kind::TEXT);
        let fields: Vec<Field> = (0..columns.len()).map(field).collect();
        let mut out = Vec::new();
        let guarded = dialect.encode(&fields, &mut columns, &mut out);
        (String::from_utf8(out).unwrap(), guarded)
    }

    #[test]
    fn delimited_text_is_what_the_csv_crate_writes() {
        let mut random = Rng::with_seed(1);
        for _ in 0..500 {
            let (table, guards_formulas) = (table(&mut random), random.bool());
            let delimiter = if random.bool() { b',' } else { b'\t' };
            let mut oracle = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
            let mut guarded = 0;
            for row in &table {
                let cells = row.iter().map(|cell| cell.clone().unwrap_or_default()).map(|cell| {
                    let is_guarded = guards_formulas && cell.starts_with(['=', '-', '\t', '\r']);
                    guarded += u64::from(is_guarded);
                    if is_guarded { format!("'{cell}") } else { cell }
                });
                oracle.write_record(cells).unwrap();
            }
            let expected = String::from_utf8(oracle.into_inner().unwrap()).unwrap();
            let dialect = Dialect::Delimited { delimiter, guards_formulas };
            assert_eq!(encode(dialect, &table), (expected, guarded));
        }
    }

    #[test]
    fn json_lines_are_what_serde_writes() {
        let mut random = Rng::with_seed(2);
        for _ in 0..500 {
            let table = table(&mut random);
            let line = |row: &Vec<Option<String>>| {
                let members =
                    row.iter().enumerate().map(|(at, cell)| (format!("\"{at}"), cell.clone()));
                format!("{}\n", members.collect::<serde_json::Value>())
            };
            assert_eq!(encode(Dialect::Json, &table), (table.iter().map(line).collect(), 0));
        }
    }
}
