//! A batch of records whose fields are located and decoded a column at a time.

use std::borrow::Cow;

use super::split::Split;
use super::{Column, Dialect, Field, Framing, Invalid, Kind, Layout, Position, decode};

/// About a thousand records as they were read, with their line ends or length prefixes.
pub struct Rows<'a> {
    pub layout: &'a Layout,
    records: Vec<&'a [u8]>,
    /// The records without their line ends or prefixes. Fixed records need no such list.
    bodies: Vec<&'a [u8]>,
    /// Whether each line has characters of several units, which move its later columns. It is
    /// empty if none has.
    is_wide: Vec<bool>,
    /// Where the cells of delimited rows lie.
    split: Split,
    /// The text of the cells last asked for that had a quote inside, and their rows.
    unescaped: Vec<(usize, Vec<u8>)>,
    /// Where `check` decodes the values that nobody asked for.
    spare: Column,
}

/// The bytes of one field in many rows.
pub struct Cells<'a> {
    /// `None` where the record does not have the field.
    pub bytes: Vec<Option<&'a [u8]>>,
    /// The rows in which the field cannot be found, as a table's count is invalid.
    pub unplaced: Vec<u32>,
}

impl<'a> Rows<'a> {
    /// The most records that callers put in one batch, so that its columns stay in the cache.
    pub const BATCH: usize = 1024;

    pub fn new(layout: &'a Layout) -> Self {
        let (records, bodies, is_wide, split, unescaped, spare) = Default::default();
        Self { layout, records, bodies, is_wide, split, unescaped, spare }
    }

    /// Starts on another batch.
    pub fn fill(&mut self, records: impl Iterator<Item = &'a [u8]>) {
        let layout = self.layout;
        self.records.clear();
        self.records.extend(records);
        self.bodies.clear();
        if !matches!(layout.framing, Framing::Fixed(_)) {
            self.bodies.extend(self.records.iter().map(|record| layout.body(record)));
        }
        self.split.clear();
        self.is_wide.clear();
        let is_wide = |body: &&[u8]| layout.has_wide_chars(body, body.len());
        if layout.counts_chars() && self.bodies.iter().any(is_wide) {
            self.is_wide.extend(self.bodies.iter().map(is_wide));
        }
    }

    pub fn records(&self) -> &[&'a [u8]] {
        &self.records
    }

    /// Keeps only the rows `kept`, which ascend.
    pub fn keep(&mut self, kept: &[u32]) {
        if kept.len() < self.records.len() {
            keep(&mut self.records, kept);
            keep(&mut self.bodies, kept);
            keep(&mut self.is_wide, kept);
            keep(&mut self.split.rows, kept);
        }
    }

    /// Finds `field` in every row.
    pub fn cells(&mut self, field: &Field) -> Cells<'_> {
        self.cells_of(field, 0..self.records.len())
    }

    /// Finds `field` in some `rows`. The result numbers them from 0.
    pub fn cells_of(&mut self, field: &Field, rows: impl Iterator<Item = usize>) -> Cells<'_> {
        let (layout, mut unplaced) = (self.layout, Vec::new());
        if let (Position::Cell, Some(dialect)) = (&field.position, layout.dialect()) {
            return Cells { bytes: self.delimited_cells(dialect, field.offset, rows), unplaced };
        }
        let bytes = match (&field.position, layout.framing) {
            (Position::Fixed, Framing::Fixed(_)) => {
                let place = field.offset..field.end();
                rows.map(|row| Some(&self.records[row][place.clone()])).collect()
            }
            (Position::Fixed, Framing::Lines(_)) => {
                let unit = layout.encoding.unit();
                let (start, end) = (field.offset * unit, field.end() * unit);
                rows.map(|row| match self.bodies[row] {
                    body if self.is_wide.get(row) == Some(&true) => {
                        Some(&body[layout.place_in_line(body, field)])
                    }
                    body => Some(&body[start.min(body.len())..end.min(body.len())]),
                })
                .collect()
            }
            (Position::Fixed, _) => rows
                .map(|row| layout.span_of(self.bodies[row], field.offset..field.end(), field))
                .collect(),
            _ => (0..)
                .zip(rows)
                .map(|(at, row)| {
                    layout.locate(self.records[row], field).unwrap_or_else(|Invalid| {
                        unplaced.push(at);
                        None
                    })
                })
                .collect(),
        };
        Cells { bytes, unplaced }
    }

    /// The text of the cell `number` in some `rows`.
    fn delimited_cells(
        &mut self,
        dialect: Dialect,
        number: usize,
        rows: impl Iterator<Item = usize>,
    ) -> Vec<Option<&[u8]>> {
        self.split.reach(number, dialect, &self.bodies);
        self.unescaped.clear();
        let unit = self.layout.encoding.unit();
        let text = |(at, row): (usize, usize)| match dialect
            .unquote(&self.bodies[row][self.split.place(row, number, unit)])
        {
            Cow::Borrowed(text) => Some(text),
            Cow::Owned(text) => {
                self.unescaped.push((at, text));
                None
            }
        };
        let mut cells: Vec<_> = rows.enumerate().map(text).collect();
        self.unescaped.iter().for_each(|(at, text)| cells[*at] = Some(text));
        cells
    }

    /// Lists the delimited rows that have more cells than there are columns, in place of what
    /// `misshapen` held. [`Layout::misshapen`] makes the error for one.
    pub fn check_shape(&self, misshapen: &mut Vec<u32>) {
        misshapen.clear();
        if let Some(dialect) = self.layout.dialect() {
            let rows = (0..).zip(&self.bodies).filter(|(_, body)| dialect.has_extra_cells(body));
            misshapen.extend(rows.map(|(row, _)| row));
        }
    }

    /// Decodes `field` of every row into `column`, whose memory is reused.
    pub fn decode(&mut self, field: &Field, column: &mut Column) {
        let layout = self.layout;
        decode::column(layout, field, &self.cells(field), column);
    }

    /// Lists the rows whose `field` is invalid, in place of what `invalid` held.
    pub fn check(&mut self, field: &Field, invalid: &mut Vec<u32>) {
        let (layout, mut spare) = (self.layout, std::mem::take(&mut self.spare));
        let cells = self.cells(field);
        let is_surely_valid = match field.kind {
            Kind::Text(form) => decode::is_surely_text(layout.encoding_of(form), form, &cells),
            kind => !kind.can_be_invalid(),
        };
        if is_surely_valid {
            invalid.clone_from(&cells.unplaced);
        } else {
            decode::column(layout, field, &cells, &mut spare);
            invalid.clone_from(&spare.invalid);
        }
        self.spare = spare;
    }
}

/// Keeps the items `kept`, which ascend, of a list that is in use.
fn keep<T: Copy>(items: &mut Vec<T>, kept: &[u32]) {
    if !items.is_empty() {
        kept.iter().enumerate().for_each(|(to, from)| items[to] = items[*from as usize]);
        items.truncate(kept.len());
    }
}
