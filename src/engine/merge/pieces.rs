//! Copies records, in their merged order, into pieces of the result.

use super::sections::Slice;
use crate::engine::block::{Block, BlockBuilder, SPARE, beside, footprint};
use crate::engine::order::{prefetch_record, with_constant_size};
use crate::error::Result;
use crate::storage::{PAGE, Pool};

/// Pieces smaller than this are not worth the room that lining them up with the output takes.
const ALIGNED_FROM: usize = 16 * PAGE;
/// The hardware fetches ahead in a few dozen slices at most. Records of this size and more leave
/// the cache line of the one before them often enough for a hint to pay.
const PREFETCH_FROM: usize = 48;

/// The footprint of the records that a piece from `pool` is sure to hold.
pub fn capacity(pool: &Pool) -> usize {
    pool.block() - SPARE - if pool.block() >= ALIGNED_FROM { PAGE } else { 0 }
}

/// Makes the pieces of one range. Each lies in its pages as it will in those of the output file,
/// so that it can be written to the disk without another copy.
pub struct Pieces<'p> {
    pub pool: &'p Pool,
    pub record_size: Option<usize>,
    /// The byte of the output at which the next piece starts.
    pub position: u64,
    pub emit: &'p mut dyn FnMut(Block) -> Result<()>,
}

impl Pieces<'_> {
    /// An empty piece with room for `at_least`, whose records start at a multiple of `unit`.
    pub fn start(&self, at_least: usize, unit: usize) -> Result<BlockBuilder> {
        let gap = (self.position % PAGE as u64) as usize;
        let is_aligned = self.pool.block() >= ALIGNED_FROM && gap.is_multiple_of(unit);
        BlockBuilder::new(self.pool, self.record_size, if is_aligned { gap } else { 0 }, at_least)
    }

    pub fn finish(&mut self, piece: BlockBuilder) -> Result<()> {
        let piece = piece.finish();
        self.position += piece.records().bytes().len() as u64;
        (self.emit)(piece)
    }

    /// Copies `slices` one after another.
    pub fn concatenate(&mut self, slices: &[Slice]) -> Result<()> {
        let first_of = |slice: &Slice| footprint(&slice.slice(0..1));
        let mut piece = self.start(first_of(&slices[0]), 1)?;
        for mut rest in slices.iter().copied() {
            while !rest.is_empty() {
                if piece.room() < first_of(&rest) {
                    self.finish(piece)?;
                    piece = self.start(first_of(&rest), 1)?;
                }
                let count = rest.count_within(piece.room(), beside(self.record_size));
                piece.extend(rest.slice(0..count));
                rest = rest.slice(count..rest.len());
            }
        }
        self.finish(piece)
    }

    /// Copies, for each tag in turn, the next record of the slice that its bits `slice_mask` name.
    pub fn gather(&mut self, slices: &[Slice], mut tags: &[u64], slice_mask: u64) -> Result<()> {
        let mut taken = vec![0; slices.len()];
        while let Some(first) = tags.first().map(|tag| (tag & slice_mask) as usize) {
            let first_footprint = slices[first].get(taken[first]).len() + beside(self.record_size);
            let mut piece = self.start(first_footprint, 1)?;
            let numbers = tags.iter().map(|tag| (tag & slice_mask) as usize);
            let count = match self.record_size {
                Some(size) => with_constant_size!(size, |size| {
                    gather_fixed(size, slices, &mut taken, numbers, &mut piece)
                }),
                None => gather_varying(slices, &mut taken, numbers, &mut piece),
            };
            tags = &tags[count..];
            self.finish(piece)?;
        }
        Ok(())
    }
}

/// Fills `piece` from the slices `numbers`, of which `taken` records are used up. Gives the count.
#[inline(always)]
fn gather_fixed(
    size: usize,
    slices: &[Slice],
    taken: &mut [usize],
    numbers: impl ExactSizeIterator<Item = usize>,
    piece: &mut BlockBuilder,
) -> usize {
    let count = numbers.len().min(piece.room() / size);
    let sources: Vec<&[u8]> = slices.iter().map(Slice::bytes).collect();
    for (place, number) in piece.unfilled()[..count * size].chunks_exact_mut(size).zip(numbers) {
        let (record, rest) = sources[number][taken[number] * size..].split_at(size);
        place.copy_from_slice(record);
        taken[number] += 1;
        if size >= PREFETCH_FROM {
            prefetch_record(&rest[..size.min(rest.len())]);
        }
    }
    piece.add_fixed(count);
    count
}

/// As `gather_fixed`, where sizes vary.
fn gather_varying(
    slices: &[Slice],
    taken: &mut [usize],
    numbers: impl Iterator<Item = usize>,
    piece: &mut BlockBuilder,
) -> usize {
    let mut count = 0;
    for number in numbers {
        let (slice, next) = (&slices[number], &mut taken[number]);
        let record = slice.get(*next);
        if record.len() + beside(None) > piece.room() {
            break;
        }
        piece.push_varying(record);
        (*next, count) = (*next + 1, count + 1);
        if record.len() >= PREFETCH_FROM && *next < slice.len() {
            prefetch_record(slice.get(*next));
        }
    }
    count
}
