//! Decoded fields as aligned columns, for a terminal.

use std::io::{self, BufWriter, Write};

use unicode_width::UnicodeWidthStr;

use super::text::Dialect;
use super::{Compressor, Encoded, Encoder};
use crate::error::printable;
use crate::record::{self, Field, Kind, Rows, Strings, Values};

/// Columns are as wide as they need to be for this many bytes of cells. Later rows may overhang.
const MEASURED: usize = 1 << 20;

pub const MEMORY: usize = MEASURED;

/// One long cell should not push every other row's next column out of sight.
const MAX_WIDTH: usize = 120;

#[derive(Clone, Copy)]
struct Column {
    width: usize,
    is_right_aligned: bool,
}

fn widen(columns: &mut [Column], row: impl Iterator<Item = String>) {
    for (column, cell) in columns.iter_mut().zip(row) {
        column.width = column.width.max(cell.width().min(MAX_WIDTH));
    }
}

fn write_row(
    columns: &[Column],
    row: impl Iterator<Item = String>,
    out: &mut impl Write,
) -> io::Result<()> {
    let mut line = String::new();
    for (column, cell) in columns.iter().zip(row) {
        let blanks = " ".repeat(column.width.saturating_sub(cell.width()));
        line.extend(if column.is_right_aligned {
            [&blanks, &cell, "  "]
        } else {
            [&cell, &blanks, "  "]
        });
    }
    writeln!(out, "{}", line.trim_end())
}

/// Writes a small table whose first row is the heading.
pub fn write_table<const N: usize>(
    rows: &[[String; N]],
    is_right_aligned: [bool; N],
    out: &mut impl Write,
) -> io::Result<()> {
    let mut columns =
        is_right_aligned.map(|is_right_aligned| Column { width: 0, is_right_aligned });
    rows.iter().for_each(|row| widen(&mut columns, row.iter().map(|cell| printable(cell))));
    rows.iter().try_for_each(|row| write_row(&columns, row.iter().map(|cell| printable(cell)), out))
}

/// Appends the text of each cell of `columns`, row by row.
pub fn encode(fields: &[Field], columns: &mut [record::Column], out: &mut Strings) {
    let rows = columns.first().map_or(0, record::Column::len);
    let columns: Vec<Strings> = fields
        .iter()
        .zip(columns)
        .map(|(field, column)| Dialect::Bare.cells(field, column, &mut 0))
        .collect();
    for row in 0..rows {
        for cells in &columns {
            out.push(printable(&String::from_utf8_lossy(cells.get(row))).as_bytes());
        }
    }
}

/// Puts escaped bytes in place of the texts of `column` that could not be decoded. A table is for
/// looking at a file whose layout may still be wrong, so it shows what is there.
pub fn show_garbled_text(rows: &Rows, field: &Field, column: &mut record::Column) {
    let Values::Text(texts) = &mut column.values else { return };
    if column.invalid.is_empty() {
        return;
    }
    let (mut shown, mut invalid) = (Strings::default(), column.invalid.iter().peekable());
    for ((row, text), record) in (0..).zip(texts.iter()).zip(rows.records()) {
        shown.bytes.extend_from_slice(text);
        if invalid.next_if_eq(&&row).is_some() {
            let cell = rows.layout.cell(record, field);
            shown.bytes.extend(rows.layout.encoding.trim(cell).escape_ascii());
        }
        shown.end_string();
    }
    *texts = shown;
}

pub struct Table<'a> {
    fields: &'a [Field],
    columns: Vec<Column>,
    /// The cells of the first rows, until there are enough to settle the widths.
    waiting: Option<Strings>,
}

/// The cells of row number `row`, where each row has `len`.
fn row(cells: &Strings, row: usize, len: usize) -> impl Iterator<Item = String> {
    (row * len..(row + 1) * len).map(|at| String::from_utf8_lossy(cells.get(at)).into_owned())
}

impl<'a> Table<'a> {
    pub fn new(fields: &'a [Field]) -> Self {
        let column = |field: &Field| Column {
            width: 0,
            is_right_aligned: !matches!(field.kind, Kind::Text(_) | Kind::Bytes),
        };
        let columns = fields.iter().map(column).collect();
        Self { fields, columns, waiting: Some(Strings::default()) }
    }

    /// Settles the widths, and writes the heading and the rows that waited for them.
    fn start_table(&mut self, out: &mut impl Write) -> io::Result<()> {
        let Some(waiting) = self.waiting.take() else { return Ok(()) };
        let names = || self.fields.iter().map(|field| printable(&field.name));
        let len = self.fields.len();
        let rows = || (0..waiting.ends.len() / len).map(|at| row(&waiting, at, len));
        widen(&mut self.columns, names());
        rows().for_each(|row| widen(&mut self.columns, row));
        write_row(&self.columns, names(), out)?;
        rows().try_for_each(|row| write_row(&self.columns, row, out))
    }
}

impl Encoder for Table<'_> {
    fn write(&mut self, encoded: Encoded, out: &mut Compressor) -> io::Result<()> {
        let (cells, len) = (&encoded.cells, self.fields.len());
        let mut out = BufWriter::new(out);
        for at in 0..cells.ends.len() / len {
            let Some(waiting) = &mut self.waiting else {
                write_row(&self.columns, row(cells, at, len), &mut out)?;
                continue;
            };
            row(cells, at, len).for_each(|cell| waiting.push(cell.as_bytes()));
            if waiting.bytes.len() + size_of_val(&waiting.ends[..]) >= MEASURED {
                self.start_table(&mut out)?;
            }
        }
        out.flush()
    }

    fn pending(&mut self) -> u64 {
        self.waiting.as_ref().map_or(0, |cells| cells.bytes.len() + 2 * cells.ends.len()) as u64
    }

    fn end(&mut self, _: bool, out: &mut Compressor) -> io::Result<()> {
        let mut out = BufWriter::new(out);
        self.start_table(&mut out)?;
        out.flush()
    }
}
