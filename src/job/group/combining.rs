//! Adds records up by key before they are sorted, for as long as that pays.
//!
//! A worker borrows a table for each chunk and then puts it back, so the groups in it keep growing
//! from chunk to chunk. A table is written out only when it is full, or when the input has ended. If
//! all the groups fit, the engine therefore sorts no more than one record of each for each worker.
//!
//! A table that fills up with hardly any key twice has not paid for its look-ups. It then rests for
//! a while, and each record goes to the engine as a group of its own.

use std::sync::{Arc, Mutex};

use super::Grouping;
use super::batch::Batch;
use super::table::Table;
use crate::job::intake::{ChunkPlace, InvalidFields, Reshape, Reshaper};
use crate::record::{RecordList, Rows};
use crate::sync::lock;

/// A table that did not pay rests for this many times the records that had filled it.
const REST: usize = 15;
/// What a field usually takes in a held record, as a value or a figure.
const USUAL_VALUE: usize = 14;

pub struct Combining {
    grouping: Arc<Grouping>,
    /// The most memory that one table may take.
    memory: usize,
    shelf: Mutex<Shelf>,
}

/// The tables that no worker is using.
#[derive(Default)]
struct Shelf {
    tables: Vec<KeptTable>,
    /// Whether the last chunk has been added, so that nobody would come for a table left here.
    has_input_ended: bool,
}

struct KeptTable {
    table: Table,
    /// Where the latest chunk that it has taken starts.
    latest_chunk: u64,
    /// The records to let pass before it takes any again.
    rest: usize,
}

impl Combining {
    pub fn new(grouping: Arc<Grouping>, memory: usize) -> Self {
        Self { grouping, memory, shelf: Mutex::default() }
    }

    fn is_full(&self, table: &Table) -> bool {
        table.memory() > self.memory
    }
}

impl Reshape for Combining {
    fn held_len(&self, len: usize) -> usize {
        let Grouping { key, figures, keeps_records, .. } = &*self.grouping;
        let key_len = key.encoded_len().unwrap_or(USUAL_VALUE * key.parts.len());
        let shown = if *keeps_records { len } else { USUAL_VALUE * key.parts.len() };
        key_len + USUAL_VALUE * (1 + figures.len()) + shown
    }

    fn kept_memory(&self) -> usize {
        self.memory
    }

    fn start(&self) -> Box<dyn Reshaper<'_> + '_> {
        let (batch, singles) = (Batch::new(&self.grouping), Table::new(&self.grouping));
        Box::new(Chunk { combining: self, batch, kept: None, singles, is_last: false })
    }
}

/// One worker's state for one chunk.
struct Chunk<'c> {
    combining: &'c Combining,
    batch: Batch<'c>,
    kept: Option<KeptTable>,
    /// The records of one batch that the kept table does not take.
    singles: Table,
    is_last: bool,
}

impl<'c> Reshaper<'c> for Chunk<'c> {
    fn begin(&mut self, ChunkPlace { offset, is_last }: ChunkPlace) {
        let Combining { grouping, shelf, .. } = self.combining;
        let new = || KeptTable { table: Table::new(grouping), latest_chunk: 0, rest: 0 };
        let mut kept = lock(shelf).tables.pop().unwrap_or_else(new);
        // A group shows the record that opened it, which must be its earliest.
        if std::mem::replace(&mut kept.latest_chunk, offset) > offset {
            kept.table.close_groups();
        }
        // No record is shorter than a byte, so places that start here stay below the next chunk's.
        (self.kept, self.batch.first_place, self.is_last) = (Some(kept), offset, is_last);
    }

    fn decode(&mut self, rows: &mut Rows, invalid: &mut InvalidFields<'c>) {
        self.batch.decode(rows, invalid);
    }

    fn hold(&mut self, rows: &Rows, chosen: &[u32], _: &dyn Fn(u32) -> u64, held: &mut RecordList) {
        let kept = self.kept.as_mut().expect("the chunk has begun");
        for chosen in chosen.chunks(self.combining.grouping.rows_at_once()) {
            if kept.rest == 0 && !self.combining.is_full(&kept.table) {
                kept.table.add(&self.batch, rows, chosen);
            } else {
                kept.rest = kept.rest.saturating_sub(chosen.len());
                self.singles.add_singly(&self.batch, rows, chosen);
                while self.singles.write_some(&self.combining.grouping, held) {}
                self.singles.clear();
            }
        }
        self.batch.first_place += rows.records().len() as u64;
    }

    fn flush(&mut self, held: &mut RecordList) {
        while let Some(mut kept) = self.kept.take() {
            let mut shelf = lock(&self.combining.shelf);
            shelf.has_input_ended |= self.is_last;
            let is_due = kept.table.is_being_written() || self.combining.is_full(&kept.table);
            if !is_due && !shelf.has_input_ended {
                return shelf.tables.push(kept);
            }
            drop(shelf);

            kept.table.close_groups();
            if kept.table.write_some(&self.combining.grouping, held) {
                return self.kept = Some(kept);
            }
            self.put_back_empty(kept);
        }
    }
}

impl Chunk<'_> {
    /// Ends the work on a table that has been written out. At the end of the input, turns to the next.
    fn put_back_empty(&mut self, mut kept: KeptTable) {
        // A look-up costs about a quarter of what sorting and merging the record would.
        let has_paid = 4 * kept.table.groups() <= 3 * kept.table.records;
        kept.rest = if has_paid { 0 } else { REST * kept.table.records };
        kept.table = Table::new(&self.combining.grouping);
        let mut shelf = lock(&self.combining.shelf);
        match shelf.has_input_ended {
            true => self.kept = shelf.tables.pop(),
            false => shelf.tables.push(kept),
        }
    }
}
