//! Records in their own format, whole or cut down to some fields.

use std::io::{self, Write};

use super::{Compressor, Encoder, Style};
use crate::record::prefixed::Blocker;
use crate::record::{Field, Framing, Layout, LineEnds, MAX_RECORD};

/// Appends a record that has only the `fields` of `record`.
pub fn select(layout: &Layout, record: &[u8], fields: &[Field], buffer: &mut Vec<u8>) {
    match layout.framing {
        Framing::Lines(ends) => select_of_line(layout, ends, record, fields, buffer),
        Framing::Prefixed(prefix) => prefix.wrap_with(buffer, |buffer| {
            // The fields that the record lacks stay missing if they come last.
            let end = select_of_body(layout, record, fields, buffer);
            buffer.truncate(end);
        }),
        _ => _ = select_of_body(layout, record, fields, buffer),
    }
}

/// A field that the record lacks is filled with blanks or zeros, so that the fields line up.
/// Returns the length of `buffer` after the last field that the record has.
fn select_of_body(layout: &Layout, record: &[u8], fields: &[Field], buffer: &mut Vec<u8>) -> usize {
    let mut end = buffer.len();
    for field in fields {
        let (start, cell) = (buffer.len(), layout.cell(record, field));
        buffer.extend_from_slice(cell);
        end = if cell.is_empty() { end } else { buffer.len() };
        match field.kind {
            _ if cell.len() == field.len || layout.is_whole(field) => {}
            kind if kind.is_printable() => layout.encoding.pad(buffer, start + field.len),
            _ => buffer.resize(start + field.len, 0),
        }
    }
    end
}

/// The fields of a short line are padded, so that they line up.
fn select_of_line(
    layout: &Layout,
    ends: LineEnds,
    record: &[u8],
    fields: &[Field],
    buffer: &mut Vec<u8>,
) {
    let body = ends.body(record);
    for field in fields {
        let cell = layout.cell(record, field);
        let lacking = if field.len == MAX_RECORD {
            0
        } else {
            field.len.saturating_sub(layout.columns(body, cell))
        };
        buffer.extend_from_slice(cell);
        layout.encoding.pad(buffer, buffer.len() + lacking * layout.encoding.unit());
    }
    buffer.extend_from_slice(&record[body.len()..]);
}

/// Where `fields` lie once they are selected, and the size of that record.
pub fn side_by_side(fields: &[Field]) -> (Vec<Field>, usize) {
    let mut end = 0;
    let moved = fields.iter().map(|field| {
        end += field.len;
        Field { offset: end - field.len, ..field.clone() }
    });
    (moved.collect(), end)
}

/// Writes records between the header and the trailer of the input.
pub struct Raw<'a> {
    style: &'a Style,
    blocker: Option<Blocker>,
}

impl<'a> Raw<'a> {
    pub fn begin(style: &'a Style, out: &mut Compressor) -> io::Result<Self> {
        out.write_all(&style.surround.header)?;
        Ok(Self { style, blocker: Blocker::of(style.description.layout.framing) })
    }
}

impl Encoder for Raw<'_> {
    fn write_bytes(&mut self, records: &[u8], out: &mut Compressor) -> io::Result<()> {
        match &mut self.blocker {
            Some(blocker) => blocker.write(records, out),
            None => out.write_all(records),
        }
    }

    fn passes_bytes_on(&self) -> bool {
        self.blocker.is_none()
    }

    fn pending(&mut self) -> u64 {
        self.blocker.as_ref().map_or(0, |blocker| blocker.pending() as u64)
    }

    fn end(&mut self, is_last_part: bool, out: &mut Compressor) -> io::Result<()> {
        self.blocker.iter_mut().try_for_each(|blocker| blocker.end_block(out))?;
        let Some((trailer, end_mark)) = self.style.surround.tail.get() else { return Ok(()) };
        out.write_all(trailer)?;
        out.write_all(if is_last_part { end_mark } else { &[] })
    }
}
