//! Decoded fields as aligned columns, for a terminal.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::{Compressor, Encoder, Style, encode_each};
use crate::error::printable;
use crate::record::{Field, Kind};

/// Columns are as wide as they need to be for this many bytes of records. Later rows may overhang.
const MEASURED: usize = 256 << 10;

pub const MEMORY: usize = 4 * MEASURED;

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

pub struct Table<'a> {
    style: &'a Style,
    /// Empty until the first records have been measured.
    columns: Vec<Column>,
    waiting: Vec<u8>,
    buffer: Vec<u8>,
}

fn row<'a>(style: &'a Style, record: &'a [u8]) -> impl Iterator<Item = String> + 'a {
    let layout = &style.description.layout;
    style.form.fields().iter().map(move |field| match layout.value(record, field) {
        Ok(value) => printable(&value.to_string()),
        Err(_) if matches!(field.kind, Kind::Text(_)) => {
            layout.encoding.trim(layout.cell(record, field)).escape_ascii().to_string()
        }
        Err(_) => String::new(),
    })
}

impl<'a> Table<'a> {
    pub fn new(style: &'a Style) -> Self {
        Self { style, columns: Vec::new(), waiting: Vec::new(), buffer: Vec::new() }
    }

    fn start_table(&mut self, out: &mut Compressor) -> io::Result<()> {
        let (style, waiting) = (self.style, std::mem::take(&mut self.waiting));
        let column = |field: &Field| Column {
            width: 0,
            is_right_aligned: !matches!(field.kind, Kind::Text(_) | Kind::Bytes),
        };
        let names = || style.form.fields().iter().map(|field| printable(&field.name));
        self.columns = style.form.fields().iter().map(column).collect();
        widen(&mut self.columns, names());
        style
            .description
            .layout
            .framing
            .split(&waiting)
            .for_each(|record| widen(&mut self.columns, row(style, record)));
        write_row(&self.columns, names(), out)?;
        self.write(&waiting, out)
    }
}

impl Encoder for Table<'_> {
    fn write(&mut self, mut records: &[u8], out: &mut Compressor) -> io::Result<()> {
        if self.columns.is_empty() {
            let framing = self.style.description.layout.framing;
            let wanted = framing.whole_records_from(records, MEASURED - self.waiting.len());
            self.waiting.extend_from_slice(&records[..wanted]);
            if self.waiting.len() < MEASURED {
                return Ok(());
            }
            records = &records[wanted..];
            self.start_table(out)?;
        }
        encode_each(self.style, records, &mut self.buffer, out, |record, buffer| {
            write_row(&self.columns, row(self.style, record), buffer)
        })
    }

    fn end(&mut self, _: bool, out: &mut Compressor) -> io::Result<()> {
        if self.columns.is_empty() { self.start_table(out) } else { Ok(()) }
    }
}
