//! Gathers the records of a chunk that go on, inside the chunk's own buffer.
//!
//! ```text
//! held as read:  | kept records, moved up ... the input |                  tags ... starts |
//! reshaped:      | the input                            | held records ... tags ... starts |
//! ```
//!
//! Records that are held as they were read stay where they are, unless some before them were
//! dropped. The starts, which only records of varying size need, grow from the end of the buffer.
//! If the space runs out, what has been gathered goes to the engine as a batch of its own.

use crate::engine::Batch;
use crate::error::Result;
use crate::read::Chunk;
use crate::storage::Buffer;
use crate::transform::Held;

const START: usize = size_of::<u32>();
const TAG: usize = size_of::<u64>();
/// Covers the first start, and the alignment of the tags and of the starts.
const MARGIN: usize = 2 * TAG;

pub struct Workspace<'c, 'o> {
    pub input: &'c mut [u8],
    space: &'c mut [u8],
    size: Option<usize>,
    is_as_read: bool,
    has_tags: bool,
    /// Where the records of the batch start in `input`, if they lie there, and their bytes.
    first: usize,
    len: usize,
    count: usize,
    /// The records of all the batches, and the space that they needed.
    pub total_count: usize,
    pub total_needed: usize,
    overflow: &'o mut dyn FnMut(Batch) -> Result<()>,
}

impl<'c, 'o> Workspace<'c, 'o> {
    /// What the start and the tag of a record take.
    pub fn per_record(size: Option<usize>, has_tags: bool) -> usize {
        START * usize::from(size.is_none()) + TAG * usize::from(has_tags)
    }

    /// `space` starts on a multiple of eight.
    pub fn new(
        input: &'c mut [u8],
        space: &'c mut [u8],
        held: &Held,
        has_tags: bool,
        overflow: &'o mut dyn FnMut(Batch) -> Result<()>,
    ) -> Self {
        let (size, is_as_read, usable) = (held.size, held.is_as_read(), space.len() / TAG * TAG);
        let space = &mut space[..usable];
        Self {
            input,
            space,
            size,
            is_as_read,
            has_tags,
            first: 0,
            len: 0,
            count: 0,
            total_count: 0,
            total_needed: 0,
            overflow,
        }
    }

    /// The space that is still free.
    #[inline]
    fn room(&self) -> usize {
        let records = if self.is_as_read { 0 } else { self.len };
        self.space.len()
            - MARGIN
            - records
            - self.count * Self::per_record(self.size, self.has_tags)
    }

    /// Keeps the records `chosen` of a batch that lies at `from` in the input. If their sizes vary,
    /// they have `starts` from there.
    pub fn keep(&mut self, from: usize, starts: &[u32], mut chosen: &[u32]) -> Result<()> {
        let (size, each) = (self.size, Self::per_record(self.size, self.has_tags));
        let start_of = |record: u32| {
            size.map_or_else(|| starts[record as usize] as usize, |size| record as usize * size)
        };
        while let [first, .., last] | [first @ last] = *chosen {
            let fitting = self.room().checked_div(each).unwrap_or(usize::MAX);
            if fitting == 0 {
                self.pass_on()?;
                continue;
            }
            let neighbours = match (last - first) as usize + 1 == chosen.len() {
                true => chosen.len(),
                false => (first..).zip(chosen).take_while(|(next, record)| next == *record).count(),
            };
            let records = first..first + neighbours.min(fitting) as u32;
            let (bytes, to) = (
                from + start_of(records.start)..from + start_of(records.end),
                self.first + self.len,
            );
            if bytes.start != to {
                self.input.copy_within(bytes.clone(), to);
            }
            if size.is_none() {
                let (base, first_start) = (self.len as u32, starts[first as usize]);
                let ends = &starts[records.start as usize + 1..=records.end as usize];
                self.unused_starts()
                    .zip(ends)
                    .for_each(|(place, end)| *place = base + (end - first_start));
            }
            self.add(bytes.len(), records.len(), records.len() * each);
            chosen = &chosen[records.len()..];
        }
        Ok(())
    }

    /// Appends a reshaped record.
    #[inline]
    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        let needed = record.len() + Self::per_record(self.size, self.has_tags);
        if self.room() < needed {
            self.pass_on()?;
            if self.room() < needed {
                return self.pass_on_alone(record);
            }
        }
        self.space[self.len..][..record.len()].copy_from_slice(record);
        if self.size.is_none() {
            let end = (self.len + record.len()) as u32;
            self.unused_starts().take(1).for_each(|place| *place = end);
        }
        self.add(record.len(), 1, needed);
        Ok(())
    }

    /// The places for the ends of the next records. The last word of the space is the first start.
    #[inline]
    fn unused_starts(&mut self) -> impl Iterator<Item = &mut u32> {
        let words: &mut [u32] = bytemuck::cast_slice_mut(self.space);
        let unused = words.len() - 1 - self.count;
        words[..unused].iter_mut().rev()
    }

    #[inline]
    fn add(&mut self, len: usize, count: usize, needed: usize) {
        self.len += len;
        self.count += count;
        self.total_count += count;
        self.total_needed += needed;
    }

    #[cold]
    fn pass_on(&mut self) -> Result<()> {
        let Self { size, is_as_read, has_tags, first, len, count, .. } = *self;
        let input = is_as_read.then(|| &mut self.input[first..first + len]);
        (self.overflow)(batch(input, self.space, size, has_tags, len, count))?;
        (self.first, self.len, self.count) = (first + len, 0, 0);
        Ok(())
    }

    /// A record that is larger than all the space gets a buffer, and so a batch, of its own.
    #[cold]
    fn pass_on_alone(&mut self, record: &[u8]) -> Result<()> {
        let mut bytes = Buffer::new(record.len() + Chunk::SPARE)?;
        bytes[..record.len()].copy_from_slice(record);
        self.total_count += 1;
        self.total_needed += record.len();
        let (starts, tags) = ([0, record.len() as u32], &mut [0][..usize::from(self.has_tags)]);
        (self.overflow)(Batch { bytes: &mut bytes[..record.len()], starts: &starts, tags })
    }

    pub fn into_batch(self) -> Batch<'c> {
        let Self { input, space, size, is_as_read, has_tags, first, len, count, .. } = self;
        batch(is_as_read.then(|| &mut input[first..first + len]), space, size, has_tags, len, count)
    }
}

/// The batch of `count` records, which are `in_input` or else the first `len` bytes of `space`.
fn batch<'b>(
    in_input: Option<&'b mut [u8]>,
    mut space: &'b mut [u8],
    size: Option<usize>,
    has_tags: bool,
    len: usize,
    count: usize,
) -> Batch<'b> {
    let mut take = |len: usize| space.split_off_mut(..len).expect("`room` has been kept");
    let bytes = in_input.unwrap_or_else(|| &mut take(len.next_multiple_of(TAG))[..len]);
    let tags = bytemuck::cast_slice_mut(take(if has_tags { count * TAG } else { 0 }));
    let words: &mut [u32] = bytemuck::cast_slice_mut(space);
    let first_start = words.len() - if size.is_none() { count + 1 } else { 0 };
    let starts = &mut words[first_start..];
    starts.reverse();
    starts.first_mut().into_iter().for_each(|start| *start = 0);
    Batch { bytes, starts, tags }
}
