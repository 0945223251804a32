//! Decoded fields as Parquet.
//!
//! ```text
//! any thread          the writer             its workers              the writer
//! columns ─► cells ─► cut into slices ─► dictionaries, pages ─► row groups, footer
//! ```
//!
//! Rows arrive cut anywhere, and are cut again into *slices* by their number and size alone. While
//! the next slice is gathered, workers add this one to the column chunks, different columns on
//! different threads. Pages and row groups end only between slices, so the file depends on nothing
//! but the rows.
//!
//! A row group is held as compressed pages, which is what lets 100,000 rows fit a small budget.
//! The pages and the metadata are written here and not by the `parquet` crate, which takes strings
//! one allocation at a time and keeps the metadata of every row group in memory.

mod cells;
mod chunk;
mod dictionary;
mod footer;
mod order;
mod page;
mod rle;
mod thrift;
mod types;

use std::io::{self, Write};
use std::mem;
use std::sync::Arc;

use super::compress::CODEC_MEMORY;
use super::workers::Workers;
use super::{Compressor, Encoded, Encoder, Style};
use crate::error::Result;
use crate::record::{Column, Field};
pub use cells::{Cells, Stored};
use chunk::{Chunk, ChunkEncoder};
use footer::Footer;
use order::SortCheck;
pub use types::{Type, Unit};

const MAGIC: &[u8; 4] = b"PAR1";

/// A slice ends with the row that reaches either of these.
const SLICE_ROWS: usize = 4000;
const SLICE_BYTES: usize = 512 << 10;

/// A row group ends with the slice that reaches either of these. They are fixed, because the
/// budget must not change the output.
const GROUP_ROWS: u64 = 100_000;
const GROUP_MEMORY: usize = 6 << 20;

/// The columns are dealt into at most this many lanes, so that a wide table is not many tiny jobs.
const MOST_LANES: usize = 16;

/// About the memory of a column with no rows.
const COLUMN_MEMORY: usize = 1 << 10;

// A dictionary's limit is looked at between slices, and its indices have 16 bits.
const _: () = assert!(dictionary::MOST_ENTRIES + SLICE_ROWS <= 1 << 16);

/// The memory that the writer of one file holds.
pub fn memory(style: &Style) -> usize {
    let columns = style.form.fields().len();
    let worker = 2 * chunk::PAGE_BYTES + style.codec.map_or(0, |_| CODEC_MEMORY);
    let workers = style.encoder_threads().min(columns).min(MOST_LANES);
    GROUP_MEMORY + 3 * SLICE_BYTES + footer::MEMORY + columns * COLUMN_MEMORY + workers * worker
}

/// Appends `columns` to `cells`, converted to the Parquet types of their `fields`.
pub fn encode(fields: &[Field], columns: &[Column], cells: &mut Vec<Cells>) -> Result<()> {
    if cells.is_empty() {
        cells.extend(fields.iter().map(|field| Cells::new(Type::of(field))));
    }
    let mut all = fields.iter().zip(columns).zip(cells);
    all.try_for_each(|((field, column), cells)| cells.convert(field, column))
}

/// Neighbouring columns that go to a worker together.
struct Lane {
    first_column: usize,
    encoders: Vec<ChunkEncoder>,
    finished: Vec<Chunk>,
}

/// How far the open row group has come.
#[derive(Clone, Copy, Default)]
struct Progress {
    rows: u64,
    /// The size of the cells that were handed to the workers.
    cell_bytes: u64,
}

pub struct Parquet<'a> {
    style: &'a Style,
    types: Vec<Type>,
    /// The slice that is being gathered, and the one before it, which the workers may still read.
    slice: Vec<Cells>,
    last_slice: Arc<Vec<Cells>>,
    /// The lanes that are not with the workers: all or none.
    lanes: Vec<Lane>,
    workers: Workers<io::Result<Lane>>,
    group: Progress,
    sort_check: SortCheck,
    /// The size of some cells, and their size in the file: of the last row group, or of a trial.
    shrinkage: (u64, u64),
    footer: Footer<'a>,
}

/// The size of the first `rows` of `columns`.
fn size_of_first(columns: &[Cells], rows: usize) -> usize {
    columns.iter().map(|cells| cells.values.size_of_first(rows)).sum()
}

impl<'a> Parquet<'a> {
    pub fn begin(style: &'a Style, out: &mut Compressor) -> io::Result<Self> {
        out.write_all(MAGIC)?;
        let types: Vec<Type> = style.form.fields().iter().map(Type::of).collect();
        let width = types.len().div_ceil(MOST_LANES);
        let lane = |(at, types): (usize, &[Type])| Lane {
            first_column: at * width,
            encoders: types.iter().map(|kind| ChunkEncoder::new(*kind, style.codec)).collect(),
            finished: Vec::new(),
        };
        let empty_slice = || types.iter().copied().map(Cells::new).collect();
        Ok(Self {
            style,
            slice: empty_slice(),
            last_slice: Arc::new(empty_slice()),
            lanes: types.chunks(width).enumerate().map(lane).collect(),
            workers: Workers::new(style.encoder_threads()),
            group: Progress::default(),
            sort_check: SortCheck::new(&style.sorted_by),
            shrinkage: (0, 0),
            footer: Footer::new(style),
            types,
        })
    }

    fn slice_size(&self) -> usize {
        size_of_first(&self.slice, self.slice[0].len())
    }

    /// Until a row group has been written, learns how cells shrink by encoding some on trial. They
    /// are the first slice's rows up to a power of two, so that trials are few.
    fn try_first_rows(&mut self) -> io::Result<()> {
        let is_first_slice = self.last_slice[0].is_empty();
        let rows = self.slice[0].len().checked_ilog2().map_or(0, |log| 1 << log);
        let before = size_of_first(&self.slice, rows) as u64;
        if !is_first_slice || before == self.shrinkage.0 {
            return Ok(());
        }
        let mut after = 0;
        for (kind, cells) in self.types.iter().zip(&self.slice) {
            let (mut first, mut encoder) =
                (Cells::new(*kind), ChunkEncoder::new(*kind, self.style.codec));
            first.extend(cells, 0..rows);
            encoder.append(&first)?;
            after += encoder.finish()?.len();
        }
        self.shrinkage = (before, after);
        Ok(())
    }

    /// Has the workers do `work` on every lane.
    fn start(&mut self, work: impl Fn(&mut Lane) -> io::Result<()> + Clone + Send + 'static) {
        for mut lane in self.lanes.drain(..) {
            let work = work.clone();
            self.workers.start(move || work(&mut lane).map(|()| lane));
        }
    }

    fn wait(&mut self) -> io::Result<()> {
        while let Some(lane) = self.workers.take() {
            self.lanes.push(lane?);
        }
        Ok(())
    }

    /// Hands the slice to the workers, in a new row group if the last slice filled the open one.
    fn end_slice(&mut self, out: &mut Compressor) -> io::Result<()> {
        self.wait()?;
        let encoders = self.lanes.iter().flat_map(|lane| &lane.encoders);
        let memory: usize = encoders.map(ChunkEncoder::memory).sum();
        if self.group.rows >= GROUP_ROWS || memory >= GROUP_MEMORY {
            self.end_group(out)?;
        }
        self.group.rows += self.slice[0].len() as u64;
        self.group.cell_bytes += self.slice_size() as u64;
        let spare = Arc::get_mut(&mut self.last_slice).expect("the workers have finished with it");
        spare.iter_mut().for_each(Cells::clear);
        mem::swap(spare, &mut self.slice);
        let slice = self.last_slice.clone();
        self.start(move |lane| {
            let mut columns = lane.encoders.iter_mut().zip(&slice[lane.first_column..]);
            columns.try_for_each(|(encoder, cells)| encoder.append(cells))
        });
        self.sort_check.see(&self.types, &self.last_slice);
        Ok(())
    }

    fn end_group(&mut self, out: &mut Compressor) -> io::Result<()> {
        self.wait()?;
        self.start(|lane| {
            let chunks = lane.encoders.iter_mut().map(ChunkEncoder::finish);
            chunks.collect::<io::Result<_>>().map(|chunks| lane.finished = chunks)
        });
        self.wait()?;
        let chunks: Vec<Chunk> =
            self.lanes.iter_mut().flat_map(|lane| mem::take(&mut lane.finished)).collect();

        let (group, start) = (mem::take(&mut self.group), out.written());
        let sort_check = mem::replace(&mut self.sort_check, SortCheck::new(&self.style.sorted_by));
        self.footer.add_group(start, group.rows, &chunks, &sort_check.sorted_by())?;
        let mut buffered = io::BufWriter::with_capacity(64 << 10, &mut *out);
        let mut pages = chunks.iter().flat_map(Chunk::all_pages);
        pages.try_for_each(|page| buffered.write_all(&page.bytes))?;
        buffered.into_inner().map_err(|error| error.into_error())?;
        self.shrinkage = (group.cell_bytes, out.written() - start);
        Ok(())
    }
}

impl Encoder for Parquet<'_> {
    fn write(&mut self, encoded: Encoded, out: &mut Compressor) -> io::Result<()> {
        let (columns, mut start) = (&encoded.columns, 0);
        while start < columns[0].len() {
            let full_at = size_of_first(columns, start) + SLICE_BYTES - self.slice_size();
            // Bisect for the first row with which the slice is full, or else take all that fit.
            let (mut least, mut end) =
                (start + 1, columns[0].len().min(start + SLICE_ROWS - self.slice[0].len()));
            while least < end {
                let middle = least.midpoint(end);
                match size_of_first(columns, middle) >= full_at {
                    true => end = middle,
                    false => least = middle + 1,
                }
            }
            for (cells, more) in self.slice.iter_mut().zip(columns) {
                cells.extend(more, start..end);
            }
            start = end;
            if self.slice[0].len() == SLICE_ROWS || self.slice_size() >= SLICE_BYTES {
                self.try_first_rows()?;
                self.end_slice(out)?;
            }
        }
        Ok(())
    }

    fn pending(&mut self) -> u64 {
        // A codec that fails here will fail again when the rows are written.
        let _ = self.try_first_rows();
        let (before, after) = self.shrinkage;
        let waiting = self.group.cell_bytes + self.slice_size() as u64;
        waiting * after / before.max(1) + self.footer.size()
    }

    fn end(&mut self, _: bool, out: &mut Compressor) -> io::Result<()> {
        self.workers.stop_growing();
        if !self.slice[0].is_empty() {
            self.end_slice(out)?;
        }
        if self.group.rows > 0 {
            self.end_group(out)?;
        }
        self.footer.write(out)
    }
}
