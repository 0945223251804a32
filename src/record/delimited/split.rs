//! Where the cells of a batch of rows lie, and how one cell is replaced.
//!
//! Each row is scanned once. All its delimiters are counted, since a row may not have too many, but
//! their places are noted only as far as the last cell in use.

use std::ops::Range;

use super::Dialect;
use super::scan::{BLOCK, Blocks};

#[derive(Default)]
pub struct Split {
    pub rows: Vec<SplitRow>,
    /// For each row a zero, and then for each noted cell where the next one would start.
    starts: Vec<u32>,
    /// How many cells of each row are noted, or 0 if the rows are not split yet.
    pub reach: usize,
}

#[derive(Clone, Copy)]
pub struct SplitRow {
    /// Where the row's entries begin in `starts`.
    first: u32,
    cells: u32,
}

impl Split {
    /// Forgets the rows of the last batch.
    pub fn clear(&mut self) {
        self.rows.clear();
        self.starts.clear();
        self.reach = 0;
    }

    /// Notes where the first `reach` cells of each of `bodies` lie.
    pub fn fill(&mut self, dialect: Dialect, bodies: &[&[u8]], reach: usize) {
        self.clear();
        self.reach = reach;
        let unit = dialect.unit();
        for body in bodies {
            let (first, mut delimiters) = (self.starts.len(), 0);
            self.starts.push(0);
            for (number, block) in Blocks::new(dialect, body).enumerate() {
                let (mut bits, count) = (block.delimiters, block.delimiters.count_ones() as usize);
                self.starts.extend((0..count.min(reach.saturating_sub(delimiters))).map(|_| {
                    let at = number * BLOCK + bits.trailing_zeros() as usize;
                    bits &= bits - 1;
                    ((at + 1) * unit) as u32
                }));
                delimiters += count;
            }
            self.starts.push((body.len() + unit) as u32);
            self.rows.push(SplitRow { first: first as u32, cells: delimiters as u32 + 1 });
        }
    }

    /// The bytes that a noted cell takes in its row, where a delimiter has `unit` bytes. A short
    /// row's last cells take none.
    #[inline]
    pub fn place(&self, row: usize, number: usize, unit: usize) -> Range<usize> {
        debug_assert!(number < self.reach);
        let SplitRow { first, cells } = self.rows[row];
        if number >= cells as usize {
            return 0..0;
        }
        let at = first as usize + number;
        self.starts[at] as usize..self.starts[at + 1] as usize - unit
    }

    /// Whether a row, which is `body`, has more cells than there are columns.
    #[inline]
    pub fn has_extra_cells(&self, dialect: Dialect, row: usize, body: &[u8]) -> bool {
        dialect.are_too_many(self.rows[row].cells as usize, body)
    }
}

impl Dialect {
    /// Puts `text` into the cell `number` of `row`, in quotes if it needs them or the old text had
    /// them. A short row gains the cells that it lacks.
    pub fn replace_cell(self, row: &mut Vec<u8>, number: usize, text: &[u8]) {
        let body = self.body(row);
        let old = self.cell(body, number);
        let start = old.as_ptr().addr() - row.as_ptr().addr();
        let lacking = (number + 1).saturating_sub(self.count_cells(body));
        let mut new = self.line_ends.control(self.delimiter).repeat(lacking);
        self.write_cell(text, &mut new);
        let had_quotes = self.unquote(old).len() < old.len();
        if let Some(quote) = self.quote.filter(|_| had_quotes && new == text) {
            let quote = self.line_ends.control(quote);
            new = [&quote, text, &quote].concat();
        }
        row.splice(start..start + old.len(), new);
    }
}
