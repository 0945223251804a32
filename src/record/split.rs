//! Where the cells of a batch of delimited rows lie.
//!
//! A row is split once, and only as far as the last cell in use. Nobody announces which that is: it
//! is learned from the cells that earlier batches were asked for.

use std::ops::Range;

use super::Dialect;

#[derive(Default)]
pub struct Split {
    /// For each row, where its cells start in `ends`, and how many are there.
    pub rows: Vec<(u32, u32)>,
    /// Where each cell ends in its row.
    ends: Vec<u32>,
    /// How many cells of each row this batch has been split into.
    reached: usize,
    /// The most that any batch has needed.
    needed: usize,
}

impl Split {
    /// Forgets the rows of the last batch.
    pub fn clear(&mut self) {
        self.rows.clear();
        self.reached = 0;
    }

    /// Makes sure that the rows are split as far as the cell `number`.
    pub fn reach(&mut self, number: usize, dialect: Dialect, bodies: &[&[u8]]) {
        self.needed = self.needed.max(number + 1);
        if number < self.reached {
            return;
        }
        // A second split of one batch goes to the end, so that there is no third.
        self.reached = if self.reached == 0 { self.needed } else { usize::MAX };
        self.rows.clear();
        self.ends.clear();
        for body in bodies {
            let first = self.ends.len();
            for cell in dialect.cells(body).take(self.reached) {
                self.ends.push((cell.as_ptr_range().end.addr() - body.as_ptr().addr()) as u32);
            }
            self.rows.push((first as u32, (self.ends.len() - first) as u32));
        }
    }

    /// The bytes that a cell takes in its row, where a delimiter has `unit` bytes. A short row's
    /// last cells take none.
    #[inline]
    pub fn place(&self, row: usize, number: usize, unit: usize) -> Range<usize> {
        let (first, count) = self.rows[row];
        let end = |number| self.ends[first as usize + number] as usize;
        match number {
            _ if number >= count as usize => 0..0,
            0 => 0..end(0),
            _ => end(number - 1) + unit..end(number),
        }
    }
}
