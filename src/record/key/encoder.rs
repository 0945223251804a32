//! Encoded keys: bytes that compare with `memcmp` as the key orders.
//!
//! A key is its parts side by side, each in a [`Form`]. Two keys have the same bytes only if they
//! are equal, and no key is the start of another, so padding a key with zeros keeps its order.

use super::form::{Form, Source};
use super::{MISSING, numbers, strings};
use crate::record::{Cells, Column, Key, Kind, Layout, Part, Rows, Strings, TextForm};

impl Key {
    /// The length of every encoded key, if they all have the same.
    pub fn encoded_len(&self) -> Option<usize> {
        self.parts.iter().map(|part| part.form(&self.layout).len()).sum()
    }

    /// No record of `record_len` bytes has a longer encoded key than this.
    pub fn max_encoded_len(&self, record_len: usize) -> usize {
        let longest =
            |part: &Part| part.form(&self.layout).max_len(record_len.min(4 * part.field.len));
        self.parts.iter().map(longest).sum()
    }
}

impl Part {
    fn form(&self, layout: &Layout) -> Form {
        self.shared_form.unwrap_or_else(|| Form::of(layout, &self.field))
    }
}

/// Encodes the keys of batch after batch. Each thread needs its own.
pub struct KeyEncoder {
    key: Key,
    parts: Vec<Encoded>,
}

/// One part of the keys of a batch.
struct Encoded {
    form: Form,
    /// If the part has one length, `strings.ends` is left empty.
    len: Option<usize>,
    strings: Strings,
    /// Where the form needs no values, this only says which rows are missing or invalid.
    column: Column,
    /// Text on its way to another encoding.
    transcoded: Strings,
}

impl KeyEncoder {
    pub fn new(key: &Key) -> Self {
        let encoded = |part: &Part| {
            let (form, (strings, column, transcoded)) =
                (part.form(&key.layout), Default::default());
            Encoded { form, len: form.len(), strings, column, transcoded }
        };
        Self { key: key.clone(), parts: key.parts.iter().map(encoded).collect() }
    }

    /// Replaces `out` by the key of each row, and `invalid` by the row and the part of each invalid
    /// field, in order. Those are encoded as missing.
    pub fn encode(&mut self, rows: &mut Rows, out: &mut Strings, invalid: &mut Vec<(u32, usize)>) {
        invalid.clear();
        for (at, (part, encoded)) in self.key.parts.iter().zip(&mut self.parts).enumerate() {
            encoded.encode(part, rows);
            invalid.extend(encoded.column.invalid.iter().map(|row| (*row, at)));
        }
        invalid.sort_unstable();
        self.join_parts(rows.records().len(), out);
    }

    /// The values of a part in the last batch, if they had to be decoded.
    pub fn column(&self, part: usize) -> Option<&Column> {
        let Encoded { form, column, .. } = &self.parts[part];
        (!matches!(form, Form::Bytes { .. })).then_some(column)
    }

    /// Whether a part of the key is missing or invalid in this `row` of the last batch.
    #[inline]
    pub fn has_missing_part(&self, row: usize) -> bool {
        self.parts.iter().any(|part| part.column.is_missing(row))
    }

    /// Puts the parts of each row side by side.
    fn join_parts(&mut self, count: usize, out: &mut Strings) {
        let fixed_len: usize = self.parts.iter().filter_map(|part| part.len).sum();
        out.ends.clear();
        out.ends.extend((1..=count).map(|rows| (rows * fixed_len) as u32));
        for part in &self.parts {
            out.ends.iter_mut().zip(&part.strings.ends).for_each(|(end, more)| *end += more);
        }
        if let [only] = &mut self.parts[..] {
            return std::mem::swap(&mut out.bytes, &mut only.strings.bytes);
        }

        // Short parts are copied sixteen bytes at a time. The next part overwrites the excess.
        let total = out.ends.last().map_or(0, |end| *end as usize);
        out.bytes.resize(total + 16, 0);
        self.parts.iter_mut().for_each(|part| part.strings.bytes.extend([0; 16]));
        let mut to = 0;
        for row in 0..count {
            for Encoded { len, strings, .. } in &self.parts {
                let (from, len) = match *len {
                    Some(len) => (row * len, len),
                    None => (strings.start(row), strings.ends[row] as usize - strings.start(row)),
                };
                match len <= 16 {
                    true => out.bytes[to..][..16].copy_from_slice(&strings.bytes[from..][..16]),
                    false => out.bytes[to..][..len].copy_from_slice(&strings.bytes[from..][..len]),
                }
                to += len;
            }
        }
        out.bytes.truncate(total);
    }
}

impl Encoded {
    fn encode(&mut self, part: &Part, rows: &mut Rows) {
        let (layout, column, out) = (rows.layout, &mut self.column, &mut self.strings);
        out.clear();
        match self.form {
            Form::Biased { bias, factor } => {
                rows.decode(&part.field, column);
                numbers::biased(column, bias, factor, part.descending, &mut out.bytes);
            }
            Form::Floating { tail_digits, is_fixed } => {
                rows.decode(&part.field, column);
                numbers::floating(column, tail_digits, is_fixed, part.flip(), out);
            }
            Form::Real => {
                rows.decode(&part.field, column);
                numbers::reals(column, part.flip(), &mut out.bytes);
            }
            Form::Bytes { shape, is_marked, source } => {
                let cells = rows.cells(&part.field);
                note_missing(part, &cells, is_marked, column);
                let each = cells.bytes.iter().copied();
                match source {
                    Source::Whole => strings::encode(part, shape, is_marked, each, out),
                    Source::Text => {
                        let texts = each.map(|cell| Some(layout.text_in(cell?, &part.field)));
                        strings::encode(part, shape, is_marked, texts, out);
                    }
                    Source::Utf8 => {
                        transcode(layout, part, &cells, &mut self.transcoded, column);
                        let texts = self.transcoded.iter().enumerate();
                        let texts = texts.map(|(row, it)| (!column.is_missing(row)).then_some(it));
                        strings::encode(part, shape, is_marked, texts, out);
                    }
                }
            }
        }
    }
}

/// Notes in `column` which of `cells` are missing or cannot be found, without decoding them.
fn note_missing(part: &Part, cells: &Cells, can_lack: bool, column: &mut Column) {
    column.invalid.clone_from(&cells.unplaced);
    column.missing.clear();
    let has_missing_code = matches!(part.field.kind, Kind::Float(_) | Kind::Time { .. });
    if can_lack || has_missing_code {
        let is_missing = |cell| has_missing_code && part.cell_word(cell, 0) == MISSING;
        column.missing.extend(cells.bytes.iter().map(|cell| cell.is_none_or(is_missing)));
    }
}

/// Replaces `texts` by the UTF-8 of `cells`. Those that are not valid are noted in `column`.
fn transcode(
    layout: &Layout,
    part: &Part,
    cells: &Cells,
    texts: &mut Strings,
    column: &mut Column,
) {
    let form = if let Kind::Text(form) = part.field.kind { form } else { TextForm::Plain };
    let is_utf32 = matches!(form, TextForm::Utf32(_));
    let transcoder = layout.encoding_of(form).transcoder().filter(|_| !is_utf32);
    texts.clear();
    for (row, cell) in cells.bytes.iter().enumerate() {
        let cell = cell.unwrap_or_default();
        if let Some(transcoder) = transcoder {
            transcoder.append_utf8(layout.text_in(cell, &part.field), &mut texts.bytes);
        } else if let Some(text) = layout.text(cell, &part.field, form) {
            texts.bytes.extend_from_slice(text.as_bytes());
        } else {
            column.invalid.push(row as u32);
            column.missing.resize(cells.bytes.len(), false);
            column.missing[row] = true;
        }
        texts.end_string();
    }
}
