//! Records in their own format, whole or cut down to some fields.

use std::io::{self, Write};

use super::{Compressor, Encoder, Style};
use crate::record::{Field, Framing, Layout, MAX_RECORD};

/// Appends `fields` of `record`. The fields of a short line are padded, so that they line up.
pub fn select(layout: &Layout, record: &[u8], fields: &[Field], buffer: &mut Vec<u8>) {
    let Framing::Lines(ends) = layout.framing else {
        return fields
            .iter()
            .for_each(|field| buffer.extend_from_slice(layout.cell(record, field)));
    };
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
}

impl<'a> Raw<'a> {
    pub fn begin(style: &'a Style, out: &mut Compressor) -> io::Result<Self> {
        out.write_all(&style.surround.header)?;
        Ok(Self { style })
    }
}

impl Encoder for Raw<'_> {
    fn passes_bytes_on(&self) -> bool {
        true
    }

    fn end(&mut self, is_last_part: bool, out: &mut Compressor) -> io::Result<()> {
        let Some((trailer, end_mark)) = self.style.surround.tail.get() else { return Ok(()) };
        out.write_all(trailer)?;
        out.write_all(if is_last_part { end_mark } else { &[] })
    }
}
