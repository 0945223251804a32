//! A batch of records whose fields are located and decoded a column at a time.

use std::borrow::Cow;

use super::delimited::Split;
use super::{Column, Dialect, Encoding, Field, Framing, Invalid, Kind, Layout, Position, decode};

/// The most columns that a batch remembers. Few filters read more fields than this.
const MOST_REMEMBERED: usize = 8;

/// About a thousand records as they were read, with their line ends or length prefixes.
pub struct Rows<'a> {
    pub layout: &'a Layout,
    records: Vec<&'a [u8]>,
    /// The records without their line ends or prefixes. Fixed records need no such list.
    bodies: Vec<&'a [u8]>,
    /// Whether each line has characters of several units, which move its later columns. It is
    /// empty if none has.
    is_wide: Vec<bool>,
    /// Whether every record is ASCII, once that has been looked at.
    is_ascii: Option<bool>,
    /// Where the cells of delimited rows lie, and how many of each row are in use.
    split: Split,
    cells_in_use: usize,
    /// The text of the cells last asked for that had a quote inside, and their rows.
    unescaped: Vec<(usize, Vec<u8>)>,
    /// The numbers and dates that a filter has decoded, so that no later step does it again.
    remembered: Vec<(Field, Column)>,
    /// Where `check` decodes the values that nobody asked for.
    spare: Column,
}

/// The bytes of one field in many rows.
pub struct Cells<'a> {
    /// `None` where the record does not have the field.
    pub bytes: Vec<Option<&'a [u8]>>,
    /// The rows in which the field cannot be found, as a table's count is invalid or a delimited
    /// row has too many cells.
    pub unplaced: Vec<u32>,
}

impl<'a> Rows<'a> {
    /// The most records that callers put in one batch, so that its columns stay in the cache.
    pub const BATCH: usize = 1024;

    pub fn new(layout: &'a Layout) -> Self {
        let (records, bodies, is_wide, is_ascii, split, unescaped, remembered, spare) =
            Default::default();
        Self {
            layout,
            records,
            bodies,
            is_wide,
            is_ascii,
            split,
            cells_in_use: layout.dialect().map_or(0, |dialect| dialect.columns as usize),
            unescaped,
            remembered,
            spare,
        }
    }

    /// Says that only `fields` will be asked for, so that delimited rows are split no further.
    pub fn use_only(&mut self, fields: &[Field]) {
        self.cells_in_use = fields.iter().map(|field| field.offset + 1).max().unwrap_or(1);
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
        self.remembered.clear();
        self.is_ascii = None;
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
            self.remembered.iter_mut().for_each(|(_, column)| column.keep(kept));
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
            return self.delimited_cells(dialect, field.offset, rows);
        }
        let (records, bodies) = (&self.records[..], &self.bodies[..]);
        let unit = if layout.is_lines() { layout.encoding.unit() } else { 1 };
        let (start, end) = (field.offset * unit, field.end() * unit);
        let in_line = |body: &'a [u8]| match body.get(start..end) {
            Some(cell) => cell,
            None => &body[start.min(body.len())..],
        };
        let bytes = match (&field.position, layout.framing) {
            (Position::Fixed, Framing::Fixed(_)) => {
                rows.map(|row| Some(&records[row][start..end])).collect()
            }
            (Position::Fixed, Framing::Lines(_)) if self.is_wide.is_empty() => {
                rows.map(|row| Some(in_line(bodies[row]))).collect()
            }
            (Position::Fixed, Framing::Lines(_)) => rows
                .map(|row| match self.is_wide[row] {
                    true => Some(&bodies[row][layout.place_in_line(bodies[row], field)]),
                    false => Some(in_line(bodies[row])),
                })
                .collect(),
            (Position::Fixed, _) => {
                rows.map(|row| layout.span_of(bodies[row], start..end, field)).collect()
            }
            _ => (0..)
                .zip(rows)
                .map(|(at, row)| {
                    layout.locate(records[row], field).unwrap_or_else(|Invalid| {
                        unplaced.push(at);
                        None
                    })
                })
                .collect(),
        };
        Cells { bytes, unplaced }
    }

    /// Makes sure that delimited rows are split as far as the cell `number`.
    fn split_through(&mut self, dialect: Dialect, number: usize) {
        if number >= self.split.reach {
            self.cells_in_use = self.cells_in_use.max(number + 1);
            self.split.fill(dialect, &self.bodies, self.cells_in_use);
        }
    }

    /// The text of the cell `number` in some `rows`.
    fn delimited_cells(
        &mut self,
        dialect: Dialect,
        number: usize,
        rows: impl Iterator<Item = usize>,
    ) -> Cells<'_> {
        self.split_through(dialect, number);
        self.unescaped.clear();
        let (layout, split, mut unplaced) = (self.layout, &self.split, Vec::new());
        let unit = layout.encoding.unit();
        let text = |(at, row): (usize, usize)| {
            let body = self.bodies[row];
            if layout.keeps_misshapen_rows && split.has_extra_cells(dialect, row, body) {
                unplaced.push(at as u32);
                return None;
            }
            match dialect.unquote(&body[split.place(row, number, unit)]) {
                Cow::Borrowed(text) => Some(text),
                Cow::Owned(text) => {
                    self.unescaped.push((at, text));
                    None
                }
            }
        };
        let mut bytes: Vec<_> = rows.enumerate().map(text).collect();
        self.unescaped.iter().for_each(|(at, text)| bytes[*at] = Some(text));
        Cells { bytes, unplaced }
    }

    /// The delimited rows that have more cells than there are columns. [`Layout::misshapen`] makes
    /// the error for one.
    pub fn misshapen(&mut self) -> Vec<u32> {
        let Some(dialect) = self.layout.dialect() else { return Vec::new() };
        self.split_through(dialect, 0);
        let rows = self.bodies.iter().enumerate();
        let rows = rows.filter(|(row, body)| self.split.has_extra_cells(dialect, *row, body));
        rows.map(|(row, _)| row as u32).collect()
    }

    fn remembered(&self, field: &Field) -> Option<&Column> {
        self.remembered.iter().find(|(known, _)| known == field).map(|(_, column)| column)
    }

    /// Decodes `field` of every row into `column`, whose memory is reused.
    pub fn decode(&mut self, field: &Field, column: &mut Column) {
        let layout = self.layout;
        match self.remembered(field) {
            Some(known) => column.clone_from(known),
            None => decode::column(layout, field, &self.cells(field), column),
        }
    }

    /// The values of `field` in the rows `kept`, which ascend. If those are all the rows, numbers
    /// and dates are remembered for the rest of the batch.
    pub fn decode_some(&mut self, field: &Field, kept: &[u32]) -> Column {
        if let Some(mut column) = self.remembered(field).cloned() {
            column.keep(kept);
            return column;
        }
        let (layout, mut column) = (self.layout, Column::default());
        let cells = self.cells_of(field, kept.iter().map(|row| *row as usize));
        decode::column(layout, field, &cells, &mut column);
        let has_room = self.remembered.len() < MOST_REMEMBERED;
        if kept.len() == self.records.len() && field.kind.can_be_invalid() && has_room {
            self.remembered.push((field.clone(), column.clone()));
        }
        column
    }

    /// Lists the rows whose `field` is invalid, in place of what `invalid` held.
    pub fn check(&mut self, field: &Field, invalid: &mut Vec<u32>) {
        let layout = self.layout;
        if let Some(known) = self.remembered(field) {
            return invalid.clone_from(&known.invalid);
        }
        if !layout.can_be_invalid(field) && self.is_ascii_text(field) {
            return invalid.clear();
        }
        let mut spare = std::mem::take(&mut self.spare);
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

    /// Whether `field` is UTF-8 text in a batch that is all ASCII. One look serves all such fields.
    fn is_ascii_text(&mut self, field: &Field) -> bool {
        (field.kind, self.layout.encoding) == (Kind::TEXT, Encoding::Utf8)
            && *self.is_ascii.get_or_insert_with(|| self.records.iter().all(|it| it.is_ascii()))
    }
}

/// Keeps the items `kept`, which ascend, of a list that is in use.
pub fn keep<T: Copy>(items: &mut Vec<T>, kept: &[u32]) {
    if kept.len() < items.len() {
        kept.iter().enumerate().for_each(|(to, from)| items[to] = items[*from as usize]);
        items.truncate(kept.len());
    }
}
