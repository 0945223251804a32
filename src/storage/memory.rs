//! Large buffers, mapped straight from the system so that they cost what the ledger says.
//!
//! The maps are anonymous. A map of a file could raise SIGBUS when a disk fills or a file shrinks.

use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, MutexGuard};

use memmap2::{MmapMut, MmapRaw};

use crate::error::{Error, Result};
use crate::size::Size;
use crate::sync::lock;

/// The unit in which memory is mapped, and to which direct writes are aligned.
pub const PAGE: usize = 4096;
/// Smaller maps get no huge pages: clearing one would cost a small sort more than it saves.
const HUGE_FROM: usize = 4 << 20;

/// A pool grows by maps of at most this size, which hold whole huge pages.
const MAX_SLAB: usize = 8 << 20;

fn map(len: usize) -> Result<MmapRaw> {
    let map = MmapMut::map_anon(len.max(1))
        .map_err(|cause| Error::io(&format!("map {} of memory", Size(len as u64)), cause))?;
    if len >= HUGE_FROM {
        super::platform::ask_for_huge_pages(&map);
    }
    Ok(map.into())
}

/// Page-aligned bytes: a map of its own, or a block on loan from a [`Pool`].
pub struct Buffer {
    start: NonNull<u8>,
    len: usize,
    /// Keeps the bytes mapped, unless they lie in a slab of `pool`.
    own: Option<MmapRaw>,
    pool: Option<Pool>,
}

// SAFETY: a buffer is the only way to its bytes, like a `Box<[u8]>`.
unsafe impl Send for Buffer {}
// SAFETY: as above; shared access only reads.
unsafe impl Sync for Buffer {}

impl Buffer {
    pub fn new(len: usize) -> Result<Self> {
        let own = map(len)?;
        Ok(Self { start: start_of(&own, 0), len, own: Some(own), pool: None })
    }
}

fn start_of(map: &MmapRaw, offset: usize) -> NonNull<u8> {
    NonNull::new(map.as_mut_ptr().wrapping_add(offset)).expect("a map is never at address 0")
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: `own` or `pool` keeps these `len` bytes mapped, the system zeroed them, and a
        // pool lends each block to one buffer at a time.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `deref`, and `self` is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if let Some(pool) = &self.pool {
            let mut stock = pool.stock();
            stock.lent -= self.len;
            if self.own.is_none() {
                stock.free.push(Block(self.start));
            }
        }
    }
}

/// Blocks of one size, reused because fresh pages are slow to get. It never waits: its users hold
/// a bounded number of blocks by construction.
#[derive(Clone)]
pub struct Pool {
    block: usize,
    stock: Arc<Mutex<Stock>>,
}

#[derive(Default)]
struct Stock {
    slabs: Vec<MmapRaw>,
    free: Vec<Block>,
    lent: usize,
}

struct Block(NonNull<u8>);

// SAFETY: a free block is an address that nothing reads or writes through.
unsafe impl Send for Block {}

impl Pool {
    pub fn new(block: usize) -> Self {
        Self { block: block.max(1).next_multiple_of(PAGE), stock: Arc::default() }
    }

    pub fn block(&self) -> usize {
        self.block
    }

    /// The bytes on loan.
    pub fn lent(&self) -> usize {
        self.stock().lent
    }

    /// Gives all the memory back to the system, unless some of it is on loan.
    pub fn trim(&self) {
        let mut stock = self.stock();
        if stock.lent == 0 {
            *stock = Stock::default();
        }
    }

    /// A block, or a larger buffer if `at_least` needs one.
    pub fn take(&self, at_least: usize) -> Result<Buffer> {
        let mut stock = self.stock();
        let mut buffer = if at_least > self.block {
            Buffer::new(at_least)?
        } else {
            let Block(start) = match stock.free.pop() {
                Some(block) => block,
                None => self.grow(&mut stock)?,
            };
            Buffer { start, len: self.block, own: None, pool: None }
        };
        stock.lent += buffer.len;
        buffer.pool = Some(self.clone());
        Ok(buffer)
    }

    fn grow(&self, stock: &mut Stock) -> Result<Block> {
        let blocks = (stock.lent.min(MAX_SLAB) / self.block).max(1);
        let slab = map(blocks * self.block)?;
        stock.free.extend((1..blocks).rev().map(|at| Block(start_of(&slab, at * self.block))));
        let first = Block(start_of(&slab, 0));
        stock.slabs.push(slab);
        Ok(first)
    }

    fn stock(&self) -> MutexGuard<'_, Stock> {
        lock(&self.stock)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_apart_reused_and_outlive_their_pool() {
        let pool = Pool::new(4096);
        let mut blocks: Vec<Buffer> = (0..100).map(|_| pool.take(1).unwrap()).collect();
        (0..).zip(&mut blocks).for_each(|(fill, block)| block.fill(fill));
        let returned = blocks.pop().unwrap().as_ptr();
        assert_eq!((pool.lent(), pool.take(1).unwrap().as_ptr()), (99 * 4096, returned));
        assert_eq!(pool.take(10_000).unwrap().len(), 10_000);
        drop(pool);
        assert!((0..).zip(&blocks).all(|(fill, block)| block.iter().all(|byte| *byte == fill)));
    }
}
