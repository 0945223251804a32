//! A run in a file of its own, which other machines can search and read from any record on.
//!
//! ```text
//! file    | block | block | ... | index | count of blocks |
//! block   | records | where each starts and the last ends, if sizes vary | count of records | hash |
//! index   | offset | number, length and hash of its first record |   for each block, then for their end
//! ```
//!
//! Numbers are little-endian: 32 bits inside a block, and otherwise 64. Hashes are seeded with the
//! number of the block's first record, so that they check the index too. The first record has a hash
//! of its own because a search reads no more of a block than that. The file lives only as long as its
//! job, and so has no version.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use twox_hash::XxHash3_64;

use crate::engine::{Block, BlockBuilder, Feed};
use crate::error::{Error, Result};
use crate::record::Records;
use crate::storage::Pool;

/// The size of a block, unless one record is longer.
const BLOCK: usize = 32 << 10;
const WRITE_BUFFER: usize = 512 << 10;

const START: usize = size_of::<u32>();
const WORD: usize = size_of::<u64>();

/// Where a block starts in the file, and the number, the length and the hash of its first record.
type Entry = [u64; 4];

pub struct RunFileWriter {
    path: PathBuf,
    file: BufWriter<File>,
    block: Vec<u8>,
    /// The last entry is that of the block to come.
    index: Vec<Entry>,
}

impl RunFileWriter {
    pub fn create(path: &Path) -> Result<Self> {
        let file = File::create_new(path).map_err(failure("create", path))?;
        let file = BufWriter::with_capacity(WRITE_BUFFER, file);
        Ok(Self { path: path.into(), file, block: Vec::new(), index: vec![[0; 4]] })
    }

    pub fn write(&mut self, mut records: Records) -> Result<()> {
        while !records.is_empty() {
            let count = records.count_within(BLOCK, 0).max(1);
            self.write_block(records.slice(0..count)).map_err(failure("write", &self.path))?;
            records = records.slice(count..records.len());
        }
        Ok(())
    }

    fn write_block(&mut self, records: Records) -> io::Result<()> {
        let ([offset, first, ..], block) = (self.index.pop().unwrap_or_default(), &mut self.block);
        let hash = XxHash3_64::oneshot_with_seed(first, records.get(0));
        self.index.push([offset, first, records.get(0).len() as u64, hash]);
        records.bytes().clone_into(block);
        if records.fixed_size().is_none() {
            let starts = (0..=records.len()).map(|at| records.span(0..at).len() as u32);
            block.extend(starts.flat_map(u32::to_le_bytes));
        }
        block.extend((records.len() as u32).to_le_bytes());
        block.extend(XxHash3_64::oneshot_with_seed(first, block).to_le_bytes());
        self.index.push([offset + block.len() as u64, first + records.len() as u64, 0, 0]);
        self.file.write_all(block)
    }

    /// Ends the file, and counts its records. It is not flushed: the hashes show if any is lost.
    pub fn finish(mut self) -> Result<u64> {
        let blocks = self.index.len() - 1;
        let mut words = self.index.as_flattened().iter().copied().chain([blocks as u64]);
        (words.try_for_each(|word| self.file.write_all(&word.to_le_bytes())))
            .and_then(|()| self.file.flush())
            .map_err(failure("write", &self.path))?;
        Ok(self.index[blocks][1])
    }
}

fn failure(action: &str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::io(action, cause).in_file(path.display())
}

pub struct RunFile {
    path: PathBuf,
    file: File,
    record_size: Option<usize>,
    blocks: u64,
    /// Where the index starts.
    index: u64,
    /// The block that was read last: its bytes, its starts, and the numbers of its records.
    bytes: Vec<u8>,
    starts: Vec<u32>,
    numbers: Range<u64>,
}

impl RunFile {
    pub fn open(path: &Path, record_size: Option<usize>) -> Result<Self> {
        let file = File::open(path).map_err(failure("open", path))?;
        let len = file.metadata().map_err(failure("read", path))?.len();
        let (bytes, starts, path) = (Vec::new(), Vec::new(), path.into());
        let mut run =
            Self { path, file, record_size, blocks: 0, index: 0, bytes, starts, numbers: 0..0 };
        let index_end = len.checked_sub(WORD as u64).ok_or_else(|| run.damaged())?;
        [run.blocks] = run.words(index_end)?;
        let index_len = run.blocks.saturating_add(1).saturating_mul(size_of::<Entry>() as u64);
        run.index = index_end.checked_sub(index_len).ok_or_else(|| run.damaged())?;
        // This also shows a file whose end has been lost, or has turned to zeros.
        if run.entry(run.blocks)?[0] == run.index { Ok(run) } else { Err(run.damaged()) }
    }

    pub fn record(&mut self, number: u64) -> Result<Vec<u8>> {
        let block = self.block_of(number)?;
        self.load(block)?;
        Ok(self.records_from(number)?.get(0).to_vec())
    }

    /// The number of the first record of which `holds` is false. It must be true of all before that.
    pub fn partition_point(&mut self, holds: impl Fn(&[u8]) -> bool) -> Result<u64> {
        let starts_within = |run: &mut Self, block| Ok(holds(&run.first_record(block)?));
        let Some(block) = self.count_blocks(starts_within)?.checked_sub(1) else { return Ok(0) };
        self.load(block)?;
        let records = self.records();
        Ok(self.numbers.start + records.partition_point(|at| holds(records.get(at))) as u64)
    }

    /// How many blocks from the first on `holds` is true of, by bisection.
    fn count_blocks(&mut self, holds: impl Fn(&mut Self, u64) -> Result<bool>) -> Result<u64> {
        let mut unknown = 0..self.blocks;
        while !unknown.is_empty() {
            let middle = unknown.start.midpoint(unknown.end);
            unknown =
                if holds(self, middle)? { middle + 1..unknown.end } else { unknown.start..middle };
        }
        Ok(unknown.start)
    }

    fn block_of(&mut self, record: u64) -> Result<u64> {
        let begun = self.count_blocks(|run, block| Ok(run.entry(block)?[1] <= record))?;
        begun.checked_sub(1).ok_or_else(|| self.damaged())
    }

    fn first_record(&mut self, block: u64) -> Result<Vec<u8>> {
        let ([offset, number, len, hash], mut record) = (self.entry(block)?, Vec::new());
        self.read_range(offset..offset.saturating_add(len), &mut record)?;
        let is_intact = XxHash3_64::oneshot_with_seed(number, &record) == hash;
        if is_intact { Ok(record) } else { Err(self.damaged()) }
    }

    /// Reads a block and checks it.
    fn load(&mut self, block: u64) -> Result<()> {
        // Its entry, and the first word of the next.
        let [offset, first, _, _, end] =
            self.words(self.index + block * size_of::<Entry>() as u64)?;
        let mut bytes = std::mem::take(&mut self.bytes);
        self.read_range(offset..end, &mut bytes)?;

        let is_intact = |(hashed, hash): &(&[u8], &[u8; WORD])| {
            XxHash3_64::oneshot_with_seed(first, hashed).to_le_bytes() == **hash
        };
        let checked = bytes.split_last_chunk().filter(is_intact);
        let (rest, count) =
            checked.and_then(|it| it.0.split_last_chunk()).ok_or_else(|| self.damaged())?;
        let count = u32::from_le_bytes(*count) as usize;
        let len = rest.len() - if self.record_size.is_some() { 0 } else { (count + 1) * START };
        self.starts.clear();
        self.starts.extend(rest[len..].as_chunks().0.iter().copied().map(u32::from_le_bytes));
        bytes.truncate(len);
        (self.bytes, self.numbers) = (bytes, first..first + count as u64);
        Ok(())
    }

    fn records(&self) -> Records<'_> {
        Records::new(self.record_size, &self.bytes, &self.starts)
    }

    /// The records of the block in hand from `number` on, which must be one of them.
    fn records_from(&self, number: u64) -> Result<Records<'_>> {
        if !self.numbers.contains(&number) {
            return Err(self.damaged());
        }
        let records = self.records();
        Ok(records.slice((number - self.numbers.start) as usize..records.len()))
    }

    fn entry(&mut self, block: u64) -> Result<Entry> {
        self.words(self.index + block * size_of::<Entry>() as u64)
    }

    fn words<const N: usize>(&mut self, offset: u64) -> Result<[u64; N]> {
        let mut words = [[0; WORD]; N];
        self.read_at(offset, words.as_flattened_mut())?;
        Ok(words.map(u64::from_le_bytes))
    }

    /// Reads a `range` that comes from the index, and so may be damaged too.
    fn read_range(&mut self, range: Range<u64>, bytes: &mut Vec<u8>) -> Result<()> {
        let len = range.end.checked_sub(range.start).and_then(|len| u32::try_from(len).ok());
        let len = len.filter(|_| range.end <= self.index).ok_or_else(|| self.damaged())?;
        bytes.resize(len as usize, 0);
        self.read_at(range.start, bytes)
    }

    fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        match self.file.seek(SeekFrom::Start(offset)).and_then(|_| self.file.read_exact(bytes)) {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => Err(self.damaged()),
            outcome => outcome.map_err(failure("read", &self.path)),
        }
    }

    fn damaged(&self) -> Error {
        Error::data("the run is damaged")
            .in_file(self.path.display())
            .remedy("check the shared file system, then run again")
    }
}

/// Some records of a run, for a merge. The file is open only from the first of them to the last.
pub struct RunFeed<'p> {
    path: &'p Path,
    record_size: Option<usize>,
    unread: Range<u64>,
    /// The file, and the block of it that is in hand.
    open: Option<(RunFile, u64)>,
}

impl<'p> RunFeed<'p> {
    pub fn new(path: &'p Path, record_size: Option<usize>, records: Range<u64>) -> Self {
        Self { path, record_size, unread: records, open: None }
    }

    /// Loads the block that has the next record, unless that is in hand.
    fn advance(&mut self) -> Result<(RunFile, u64)> {
        let (mut run, block) = match self.open.take() {
            Some((run, block)) if run.numbers.contains(&self.unread.start) => {
                return Ok((run, block));
            }
            Some((run, block)) => (run, block + 1),
            None => {
                let mut run = RunFile::open(self.path, self.record_size)?;
                run.block_of(self.unread.start).map(|block| (run, block))?
            }
        };
        run.load(block).map(|()| (run, block))
    }
}

impl Feed for RunFeed<'_> {
    fn next_block(&mut self, pool: &Pool) -> Result<Option<Block>> {
        let mut filling: Option<BlockBuilder> = None;
        while !self.unread.is_empty() {
            let (run, block) = self.advance()?;
            let records = run.records_from(self.unread.start)?;
            let builder = match &mut filling {
                Some(builder) => builder,
                None => {
                    let first = records.get(0).len() + START;
                    filling.insert(BlockBuilder::new(pool, self.record_size, 0, first)?)
                }
            };
            let beside = if self.record_size.is_some() { 0 } else { START };
            let fitting = records.count_within(builder.room(), beside);
            let count = (fitting as u64).min(self.unread.end - self.unread.start);
            builder.extend(records.slice(0..count as usize));
            let is_full = fitting < records.len();
            self.unread.start += count;
            self.open = (!self.unread.is_empty()).then_some((run, block));
            if is_full {
                break;
            }
        }
        Ok(filling.map(BlockBuilder::finish))
    }

    fn known_len(&self) -> Option<u64> {
        None
    }

    fn memory(&self) -> usize {
        2 * BLOCK.max(self.record_size.unwrap_or(0))
    }
}
