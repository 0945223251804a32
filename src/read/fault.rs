//! Records that cannot be read, because it is not clear where they end.

use crate::describe::Description;
use crate::error::Error;
use crate::options::{DELIMITER, FRAMING, LINES, MEMORY, NO_QUOTES, RECORD_SIZE};
use crate::record::{Framing, MAX_RECORD, Records};
use crate::size::Size;

/// What is wrong with a record. Its own place is known only once the records before it are counted.
pub struct Fault {
    pub error: Error,
    /// How many lines below the record's first the trouble starts.
    pub lines_below: u64,
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self { error, lines_below: 0 }
    }
}

impl Fault {
    /// The first of `records` that is too long or has a stray quote. They take up so many `places`.
    pub fn among(description: &Description, records: &Records, places: u64) -> Option<(u32, Self)> {
        let (layout, longest) = (&description.layout, description.longest_line);
        let dialect = layout.dialect().filter(|_| places > records.len() as u64);
        if dialect.is_none() && records.bytes().len() <= longest {
            return None;
        }
        (0..).zip(records.iter().map(|record| layout.body(record))).find_map(|(at, body)| {
            if body.len() > longest {
                return Some((at, Self::too_long(description, body)));
            }
            let before = &body[..dialect?.stray_quote(body)?];
            let problem = "is not closed: the next quote, on a later line, has text after it";
            Some((at, Self::quote_after(description, before, problem)))
        })
    }

    /// For a record that is over the limit. Of text, at least that much is in `start`.
    pub(super) fn too_long(description: &Description, start: &[u8]) -> Self {
        let (framing, longest) = (description.layout.framing, description.longest_line);
        let (record, otherwise) = match framing {
            Framing::Delimited(_) => ("row", format!("check its line ends and {DELIMITER}")),
            Framing::Prefixed(_) => ("record", format!("check {FRAMING}")),
            _ => (
                "line",
                format!("if the file has no line ends, give {RECORD_SIZE} instead of {LINES}"),
            ),
        };
        let (size, more) =
            (Size(longest as u64), format!("raise {MEMORY} (128M takes any {record})"));
        let dialect = description.layout.dialect();
        if let Some(quote) = dialect.and_then(|dialect| dialect.open_quote(&start[..longest])) {
            let problem = format!("is not closed within {size}");
            let mut fault = Self::quote_after(description, &start[..quote], &problem);
            if longest < MAX_RECORD {
                fault.error = fault.error.also(format!("if the cell is that long, {more}"));
            }
            return fault;
        }
        let remedy = match (longest, framing) {
            (MAX_RECORD, _) => format!("that is the limit; {otherwise}"),
            (_, Framing::Prefixed(_)) => format!("{otherwise}; if the length is right, {more}"),
            _ => format!("that is the limit for this budget, so {more}"),
        };
        Error::data(format!("the {record} is longer than {size}")).remedy(remedy).into()
    }

    /// For the last `row` of an input, whose every line end lies inside quotes.
    pub(super) fn unclosed_quote(description: &Description, row: &[u8]) -> Self {
        let dialect = description.layout.dialect();
        let stray =
            dialect.and_then(|dialect| dialect.stray_quote(row).or(dialect.open_quote(row)));
        Self::quote_after(description, &row[..stray.unwrap_or(0)], "is never closed")
    }

    /// For the quote that follows the part `before` of its row.
    fn quote_after(description: &Description, before: &[u8], problem: &str) -> Self {
        let error = Error::data(format!("a quote that opens on this line {problem}"))
            .remedy(format!("close it, or give {NO_QUOTES} if quotes are ordinary characters"));
        let ends = description.layout.framing.line_ends();
        Self { error, lines_below: ends.map_or(0, |ends| ends.count(before)) as u64 }
    }
}
