//! Fields that lie inside or after a table of OCCURS DEPENDING ON.
//!
//! A field's `offset` is where it lies when every table is full. A record's counts change that in
//! two ways. An element past its table's count is not there at all. And if tables slide, the room
//! of the unused elements is not in the record, so all that follows comes that much earlier.
//!
//! ```text
//! 05 N PIC 9.  05 T PIC XXX OCCURS 0 TO 3 DEPENDING ON N.  05 CITY PIC X(4).
//!
//! padded    1aaa......ROME    T(2) and T(3) are missing, and CITY is at 10
//! sliding   1aaaROME          CITY is at 10, less the 6 bytes that T leaves unused
//! ```
//!
//! A table inside another is a separate [`Table`] in each element of the outer one. Each table
//! points to the one that ended before it, so a field needs to know only the last before itself.

use std::ops::Range;
use std::sync::Arc;

use super::{Field, Invalid, Kind, Layout, Value};
use crate::error::Error;

/// One table whose length each record states. Tables name each other by their place in a list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table {
    pub count: Count,
    /// The most elements, and the length of one when the tables inside it are full.
    pub most: usize,
    pub element_len: usize,
    /// The element of an outer table that holds this one.
    pub within: Option<Element>,
    /// The last sliding table that ends before this one ends. It may lie inside this one.
    pub previous: Option<usize>,
}

/// The field that holds the length of a table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Count {
    pub name: String,
    pub offset: usize,
    pub len: usize,
    pub kind: Kind,
    /// The last sliding table before it.
    pub after: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Element {
    pub table: usize,
    /// Counted from 0.
    pub index: usize,
}

/// Which tables decide whether a field is there, and where.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dependence {
    /// The innermost element that holds the field.
    pub within: Option<Element>,
    /// The last sliding table before the field's start.
    pub start_after: Option<usize>,
    /// The last before its end. That is another only for a group that holds a table.
    pub end_after: Option<usize>,
}

/// How the counts in a record decide whether a field is there, and where.
#[derive(Clone, PartialEq, Eq)]
pub struct Varying {
    pub tables: Arc<[Table]>,
    pub dependence: Dependence,
}

/// Leaves the tables out, since thousands of fields may share them.
impl std::fmt::Debug for Varying {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Dependence { within, start_after, end_after } = self.dependence;
        let nearest = [within.map(|element| element.table), start_after, end_after];
        let nearest = nearest.map(|table| table.map(|table| &self.tables[table]));
        f.debug_tuple("Varying").field(&self.dependence).field(&nearest).finish()
    }
}

impl Varying {
    /// Whether `field` holds the length of a table.
    pub fn is_counted_by(&self, field: &Field) -> bool {
        let mut counts = self.tables.iter().map(|table| &table.count);
        counts.any(|count| count.offset < field.end() && field.offset < count.offset + count.len)
    }

    /// The bytes or columns that `field` takes in `record`, or `None` if it is an element past its
    /// table's count. Only a group that holds a sliding table is shorter than `field.len`.
    pub fn span(
        &self,
        layout: &Layout,
        record: &[u8],
        field: &Field,
    ) -> Result<Option<Range<usize>>, Invalid> {
        self.counts(layout, record).span(self.dependence, field).map_err(|_| Invalid)
    }

    /// The error for a record in which `field` cannot be found, because a count is wrong.
    pub fn fault(&self, layout: &Layout, record: &[u8], field: &Field) -> Option<Error> {
        let BadCount { table, value } =
            self.counts(layout, record).span(self.dependence, field).err()?;
        let Table { count, most, .. } = &self.tables[table];
        let value = value.map_or("no valid number".into(), |value| value.to_string());
        Some(Error::data(format!(
            "field {} holds {value}, but it counts a table of 0 to {most} elements",
            count.name
        )))
    }

    fn counts<'a>(&'a self, layout: &'a Layout, record: &'a [u8]) -> Counts<'a> {
        Counts { tables: &self.tables, layout, record, unused: Vec::new() }
    }
}

/// Reads the counts of one record as they are needed.
struct Counts<'a> {
    tables: &'a [Table],
    layout: &'a Layout,
    record: &'a [u8],
    /// The results of `unused_through`. Without them, counts that slide themselves would be read
    /// twice as often for each further table.
    unused: Vec<Option<usize>>,
}

struct BadCount {
    table: usize,
    value: Option<super::Decimal>,
}

impl Counts<'_> {
    fn span(&mut self, on: Dependence, field: &Field) -> Result<Option<Range<usize>>, BadCount> {
        if !self.has(on.within)? {
            return Ok(None);
        }
        let before = self.unused_through(on.start_after)?;
        let before_end = match on.end_after == on.start_after {
            true => before,
            false => self.unused_through(on.end_after)?,
        };
        Ok(Some(field.offset - before..field.end() - before_end))
    }

    /// Whether the record uses `element` and every element around it.
    fn has(&mut self, element: Option<Element>) -> Result<bool, BadCount> {
        let Some(Element { table, index }) = element else { return Ok(true) };
        Ok(self.has(self.tables[table].within)? && index < self.count(table)?)
    }

    /// The length of a table. A count that is blank, or past the end of a short record, is 0.
    fn count(&mut self, table: usize) -> Result<usize, BadCount> {
        let Table { count, most, .. } = &self.tables[table];
        let offset = count.offset - self.unused_through(count.after)?;
        let field = Field::new(String::new(), offset, count.len, count.kind);
        match self.layout.value(self.record, &field) {
            Ok(Value::Missing) => Ok(0),
            Ok(Value::Decimal(value)) => value
                .rescaled(0)
                .filter(|whole| !whole.is_below_zero() && whole.digits <= *most as u128)
                .map(|whole| whole.digits as usize)
                .ok_or(BadCount { table, value: Some(value) }),
            _ => Err(BadCount { table, value: None }),
        }
    }

    /// The room that is left unused by the table `last` and all that end before it.
    fn unused_through(&mut self, last: Option<usize>) -> Result<usize, BadCount> {
        let Some(last) = last else { return Ok(0) };
        if let Some(Some(known)) = self.unused.get(last) {
            return Ok(*known);
        }
        let table = &self.tables[last];
        let mut unused = self.unused_through(table.previous)?;
        // The room of a table in an unused element is counted with that element.
        if self.has(table.within)? {
            unused += (table.most - self.count(last)?) * table.element_len;
        }
        // The first table is quick to read again, so a record with only one allocates nothing.
        if table.previous.is_some() {
            self.unused.resize(self.tables.len(), None);
            self.unused[last] = Some(unused);
        }
        Ok(unused)
    }
}
