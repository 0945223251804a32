//! Reads the rows of delimited text.

use super::Reader;
use super::text::{self, Text};
use crate::describe::sniff::SAMPLE;
use crate::error::Result;
use crate::record::{Dialect, LineEnds};

impl Text for Dialect {
    fn line_ends(self) -> LineEnds {
        self.line_ends
    }

    fn whole_len(self, text: &[u8]) -> usize {
        Dialect::whole_len(self, text)
    }

    fn sure_end(self, window: &[u8]) -> Option<usize> {
        Dialect::sure_end(self, window)
    }
}

/// Reads the byte-order mark and the header, which must name the columns of the first input.
pub(super) fn start(reader: &mut Reader, dialect: Dialect) -> Result<()> {
    text::take_mark(reader, dialect.line_ends)?;
    let description = &reader.description;
    let table = description.table.as_ref().expect("delimited text has a table");
    let len = table.header_len(&mut reader.stream, description.longest_envelope)?;
    text::take_header(reader, dialect.line_ends, len)?;

    // Where quotes are allowed but none is in sight, any line end could lie inside a long quoted
    // cell. Only a search of all the text before it can rule that out, so the reader reads it all.
    let sample = reader.stream.peek(SAMPLE)?;
    reader.is_read_by_workers = dialect.sure_end(sample).is_some();
    Ok(())
}
