//! A resolved layout: the framing, the encoding and the named fields.

use std::borrow::Cow;
use std::ops::Range;

use super::encoding::utf16_units;
use super::{
    Condition, Dialect, Encoding, Endian, Field, Framing, Invalid, Kind, LineEnds, MAX_RECORD,
    Position, TextForm,
};

#[derive(Debug)]
pub struct Layout {
    pub framing: Framing,
    /// UTF-8 also stands for "not stated", which orders by bytes too.
    pub encoding: Encoding,
    pub fields: Vec<Field>,
    pub conditions: Vec<Condition>,
    /// The cells just below a header, each with the count of header lines that would make it a name.
    pub names_below: Vec<(usize, String)>,
    /// The places in `fields` of those that the user defined.
    pub(super) defined: Vec<usize>,
    pub decimal_comma: bool,
    /// Whether a delimited row with too many cells stays in the job, with all its fields missing.
    pub keeps_misshapen_rows: bool,
    pub measure: Measure,
}

/// What the columns of a line count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Bytes,
    Chars,
    /// Characters in a line that has so many of them, and bytes in any other.
    CharsAtLength(usize),
}

impl Layout {
    pub fn new(framing: Framing, encoding: Encoding, fields: Vec<Field>) -> Self {
        Self {
            framing,
            encoding,
            fields,
            conditions: Vec::new(),
            names_below: Vec::new(),
            defined: Vec::new(),
            decimal_comma: false,
            keeps_misshapen_rows: false,
            measure: Measure::Bytes,
        }
    }

    pub fn is_lines(&self) -> bool {
        matches!(self.framing, Framing::Lines(_))
    }

    /// How the rows are written, if they are delimited text.
    #[inline]
    pub fn dialect(&self) -> Option<Dialect> {
        if let Framing::Delimited(dialect) = self.framing { Some(dialect) } else { None }
    }

    /// Whether each record follows its length.
    pub fn is_prefixed(&self) -> bool {
        matches!(self.framing, Framing::Prefixed(_))
    }

    /// Whether the columns of any line count characters.
    #[inline]
    pub fn counts_chars(&self) -> bool {
        self.measure != Measure::Bytes
    }

    /// Whether the columns of the line `body` count characters.
    pub fn counts_chars_in(&self, body: &[u8]) -> bool {
        match self.measure {
            Measure::CharsAtLength(len) => self.length_in_chars(body) == len,
            measure => measure == Measure::Chars,
        }
    }

    /// The record as one field.
    pub fn whole_record(&self) -> Field {
        match self.framing {
            Framing::Fixed(size) => Field::new("record", 0, size, Kind::Bytes),
            _ if self.is_prefixed() => Field::new("record", 0, MAX_RECORD, Kind::Bytes),
            _ => Field::new("line", 0, MAX_RECORD, Kind::TEXT),
        }
    }

    /// A record without its line end or its length.
    #[inline]
    pub fn body<'a>(&self, record: &'a [u8]) -> &'a [u8] {
        self.framing.body(record)
    }

    /// Whether `field` is as long as its data, and has no padding: a delimited cell, or all of a
    /// record with a length.
    pub fn is_whole(&self, field: &Field) -> bool {
        field.position == Position::Cell || self.is_prefixed() && field.len == MAX_RECORD
    }

    /// Whether blanks and zeros at the end of a text `field` are no part of its value.
    pub fn is_padded(&self, field: &Field) -> bool {
        !self.is_whole(field) && field.kind != Kind::Text(TextForm::ZeroEnded)
    }

    /// Whether some records may not have `field` at all.
    pub fn can_lack(&self, field: &Field) -> bool {
        self.can_be_unplaced(field) || self.is_prefixed() && !self.is_whole(field)
    }

    /// Whether `field` can be invalid, other than as text that is not of the encoding.
    pub fn can_be_invalid(&self, field: &Field) -> bool {
        field.kind.can_be_invalid() || self.can_be_unplaced(field)
    }

    /// Whether a fault elsewhere in a record can hide where `field` lies.
    pub fn can_be_unplaced(&self, field: &Field) -> bool {
        match field.position {
            Position::Fixed => false,
            Position::Cell => self.keeps_misshapen_rows,
            Position::Varying(_) => true,
        }
    }

    /// The encoding of text in any `form` but UTF-32.
    pub fn encoding_of(&self, form: TextForm) -> Encoding {
        if form == TextForm::National { Encoding::Utf16(Endian::Big) } else { self.encoding }
    }

    /// The characters of `cell` before the first zero.
    pub fn c_string<'a>(&self, cell: &'a [u8]) -> &'a [u8] {
        let end = match self.encoding.unit() {
            1 => memchr::memchr(0, cell),
            _ => cell.chunks(2).position(|unit| unit == [0, 0]).map(|at| 2 * at),
        };
        &cell[..end.unwrap_or(cell.len())]
    }

    /// The bytes of `field`, or `None` if the record does not have it. Text that is cut short has
    /// fewer than the field is long, and a delimited cell has its quotes. It fails if the count of
    /// a table that decides the field's place is invalid, or a row has too many cells.
    #[inline]
    pub fn locate<'a>(&self, record: &'a [u8], field: &Field) -> Result<Option<&'a [u8]>, Invalid> {
        let body = self.body(record);
        let span = match &field.position {
            Position::Fixed => Some(field.offset..field.end()),
            Position::Cell => {
                let is_misshapen =
                    |dialect: &Dialect| self.keeps_misshapen_rows && dialect.has_extra_cells(body);
                let dialect = self.dialect().filter(|it| !is_misshapen(it)).ok_or(Invalid)?;
                return Ok(Some(dialect.cell(body, field.offset)));
            }
            Position::Varying(varying) => varying.span(self, record, field)?,
        };
        Ok(span.and_then(|span| self.span_of(body, span, field)))
    }

    /// The bytes that the bytes or columns `span` of `field` take in a record's `body`.
    #[inline]
    pub(super) fn span_of<'a>(
        &self,
        body: &'a [u8],
        span: Range<usize>,
        field: &Field,
    ) -> Option<&'a [u8]> {
        if self.is_lines() {
            return Some(&body[self.place_of_columns(body, span.start, span.len())]);
        }
        body.get(span.clone()).or_else(|| {
            let is_cut_short = matches!(field.kind, Kind::Text(_)) && span.start < body.len();
            (is_cut_short || field.len == MAX_RECORD).then(|| &body[span.start.min(body.len())..])
        })
    }

    /// The text of a delimited `cell`, or the bytes of any other field as they are.
    #[inline]
    pub fn unquoted<'a>(&self, cell: &'a [u8], field: &Field) -> Cow<'a, [u8]> {
        match self.dialect().filter(|_| field.position == Position::Cell) {
            Some(dialect) => dialect.unquote(cell),
            None => cell.into(),
        }
    }

    /// The bytes of `field`, which are none if the record does not have it.
    #[inline]
    pub fn cell<'a>(&self, record: &'a [u8], field: &Field) -> &'a [u8] {
        self.locate(record, field).ok().flatten().unwrap_or_default()
    }

    /// Puts `cell` into `record`. It is as wide as `field`, unless that is a delimited cell. A short
    /// line or row grows as it must. `None` if the record has no place for the field.
    pub fn replace_cell(&self, record: &mut Vec<u8>, field: &Field, cell: &[u8]) -> Option<()> {
        let old = self.locate(record, field).ok()??;
        match (self.framing, self.dialect(), &field.position) {
            (_, Some(dialect), _) => dialect.replace_cell(record, field.offset, cell),
            (Framing::Lines(ends), _, Position::Varying(varying)) => {
                let columns = varying.span(self, record, field).ok()??;
                self.replace_columns(ends, record, columns, cell);
            }
            (Framing::Lines(ends), ..) => {
                self.replace_columns(ends, record, field.offset..field.end(), cell)
            }
            _ => {
                let start = old.as_ptr().addr() - record.as_ptr().addr();
                record[start..][..field.len].copy_from_slice(cell);
            }
        }
        Some(())
    }

    fn replace_columns(
        &self,
        ends: LineEnds,
        line: &mut Vec<u8>,
        columns: Range<usize>,
        cell: &[u8],
    ) {
        let ending = line.split_off(ends.body(line).len());
        let lacking = columns.end.saturating_sub(self.columns(line, line));
        self.encoding.pad(line, line.len() + lacking * self.encoding.unit());
        let place = self.place_of_columns(line, columns.start, columns.len());
        line.splice(place, cell.iter().copied());
        if lacking > 0 {
            line.truncate(self.encoding.trim(line).len());
        }
        line.extend(ending);
    }

    /// The bytes that `field` takes in a line.
    #[inline]
    pub(super) fn place_in_line(&self, body: &[u8], field: &Field) -> Range<usize> {
        self.place_of_columns(body, field.offset, field.len)
    }

    #[inline]
    fn place_of_columns(&self, body: &[u8], first: usize, count: usize) -> Range<usize> {
        let (unit, end) = (self.encoding.unit(), first + count);
        if !self.counts_chars()
            || count == MAX_RECORD
            || !self.has_wide_chars(body, end)
            || !self.counts_chars_in(body)
        {
            return (first * unit).min(body.len())..(end * unit).min(body.len());
        }
        let mut starts = self.char_starts(body).skip(first);
        let start = starts.next().unwrap_or(body.len());
        start..count.checked_sub(1).map_or(start, |last| starts.nth(last).unwrap_or(body.len()))
    }

    /// Whether a character of several units starts in the first `columns` of a line.
    pub fn has_wide_chars(&self, body: &[u8], columns: usize) -> bool {
        match self.encoding {
            Encoding::Utf8 => {
                !body[..columns.min(body.len())].is_ascii() && str::from_utf8(body).is_ok()
            }
            Encoding::Utf16(endian) => {
                utf16_units(body, endian).take(columns).any(|unit| unit >> 11 == 0x1b)
            }
            _ => false,
        }
    }

    /// The columns that `text` takes in a line, if they count characters.
    pub fn length_in_chars(&self, text: &[u8]) -> usize {
        match self.has_wide_chars(text, text.len()) {
            true => self.char_starts(text).count(),
            false => text.len() / self.encoding.unit(),
        }
    }

    /// The columns that `cell`, a part of the line `body`, takes.
    pub fn columns(&self, body: &[u8], cell: &[u8]) -> usize {
        match self.counts_chars_in(body) && self.has_wide_chars(body, body.len()) {
            true => self.length_in_chars(cell),
            false => cell.len() / self.encoding.unit(),
        }
    }

    fn char_starts(&self, text: &[u8]) -> impl Iterator<Item = usize> {
        let encoding = self.encoding;
        (0..text.len()).step_by(encoding.unit()).filter(move |&at| match encoding {
            Encoding::Utf16(endian) => {
                utf16_units(&text[at..], endian).next().is_some_and(|unit| unit >> 10 != 0x37)
            }
            _ => text[at] & 0xc0 != 0x80,
        })
    }
}
