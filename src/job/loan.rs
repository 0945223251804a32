//! Lends the buffers of a job to the thread that pushes or reads its records.
//!
//! The job sees an ordinary reader and an ordinary writer. Each of their calls lends its slice to
//! the other thread, and waits until it comes back. So a pushed record is written straight into the
//! chunk in which it is sorted, and is read straight from the piece into which it was merged.

use std::io::{self, Read, Write};
use std::ptr::NonNull;

use crossbeam_channel::{Receiver, Sender, bounded};

use crate::error::Error;

/// The most that is lent for filling at a time. Between two loans the job can notice a cancellation.
const MOST_SPACE: usize = 4 << 20;

/// A slice of another thread's, which is used up from its front. The default is empty.
///
/// Its owner waits for as long as the loan exists, and takes one that is dropped for a cancellation.
#[derive(Debug)]
pub struct Loan<const IS_WRITABLE: bool> {
    start: NonNull<u8>,
    len: usize,
    used: usize,
    owner: Option<Sender<usize>>,
}

/// Room for records.
pub type Space = Loan<true>;
/// Sorted records.
pub type Contents = Loan<false>;

// SAFETY: a loan stands for a `&mut [u8]` or a `&[u8]`, and both can be sent.
unsafe impl<const IS_WRITABLE: bool> Send for Loan<IS_WRITABLE> {}
// SAFETY: shared access only reads.
unsafe impl<const IS_WRITABLE: bool> Sync for Loan<IS_WRITABLE> {}

impl<const IS_WRITABLE: bool> Default for Loan<IS_WRITABLE> {
    fn default() -> Self {
        Self { start: NonNull::dangling(), len: 0, used: 0, owner: None }
    }
}

impl<const IS_WRITABLE: bool> Loan<IS_WRITABLE> {
    /// Lends `bytes`, and says how many of them were used.
    ///
    /// # Safety
    /// `bytes` must come from a reference that outlives this call: a `&mut` if the loan is writable.
    unsafe fn lend(bytes: NonNull<[u8]>, borrower: &Sender<Self>) -> io::Result<usize> {
        let (owner, returned) = bounded(1);
        let loan = Self { start: bytes.cast(), len: bytes.len(), used: 0, owner: Some(owner) };
        drop(borrower.send(loan));
        // The loan holds the only sender, so this returns only once the loan is gone.
        returned.recv().map_err(|_| Error::cancelled().into())
    }

    /// Tells the owner how much was used, and leaves this loan empty.
    pub fn give_back(&mut self) {
        if let Self { used, owner: Some(owner), .. } = std::mem::take(self) {
            let _ = owner.send(used);
        }
    }

    /// The bytes that have not been used.
    #[inline]
    pub fn rest(&self) -> &[u8] {
        // SAFETY: the owner keeps `len` bytes borrowed while it waits in `lend`, and `used` never
        // exceeds `len`.
        unsafe { NonNull::slice_from_raw_parts(self.start.add(self.used), self.left()).as_ref() }
    }

    #[inline]
    pub fn left(&self) -> usize {
        self.len - self.used
    }

    /// Uses up the next `len` bytes, if there are so many.
    #[inline]
    fn advance(&mut self, len: usize) -> Option<NonNull<[u8]>> {
        // SAFETY: `used` never exceeds `len`, so this lies within the slice or at its end.
        let next = unsafe { self.start.add(self.used) };
        (len <= self.left()).then(|| {
            self.used += len;
            NonNull::slice_from_raw_parts(next, len)
        })
    }
}

impl Space {
    /// Appends `bytes` if there is room for all of them, and says whether there was.
    #[inline]
    pub fn put(&mut self, bytes: &[u8]) -> bool {
        // SAFETY: the place lies within a `&mut [u8]` whose owner waits in `lend`.
        let fill = |mut place: NonNull<[u8]>| unsafe { place.as_mut() }.copy_from_slice(bytes);
        self.advance(bytes.len()).map(fill).is_some()
    }
}

impl Contents {
    /// The next `len` bytes, if there are so many.
    #[inline]
    pub fn take(&mut self, len: usize) -> Option<&[u8]> {
        // SAFETY: the bytes lie within a `&[u8]` whose owner waits in `lend`. It goes on waiting
        // while the result borrows this loan.
        self.advance(len).map(|bytes| unsafe { bytes.as_ref() })
    }
}

/// The job's input. Space that comes back untouched ends it.
pub struct Incoming(Option<Sender<Space>>);

/// The job's output.
pub struct Outgoing(Sender<Contents>);

/// The channels have no capacity, so no loan can be stranded in one with its owner waiting for ever.
pub fn channels() -> ((Incoming, Receiver<Space>), (Outgoing, Receiver<Contents>)) {
    let ((incoming, spaces), (outgoing, contents)) = (bounded(0), bounded(0));
    ((Incoming(Some(incoming)), spaces), (Outgoing(outgoing), contents))
}

impl Read for Incoming {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let len = bytes.len().min(MOST_SPACE);
        let Some(pusher) = self.0.as_ref().filter(|_| len > 0) else { return Ok(0) };
        // SAFETY: `bytes` is a `&mut` that outlives the call.
        let filled = unsafe { Space::lend(NonNull::from(&mut bytes[..len]), pusher) }?;
        self.0.take_if(|_| filled == 0);
        Ok(filled)
    }
}

impl Write for Outgoing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // SAFETY: `bytes` outlives the call.
        unsafe { Contents::lend(NonNull::from(bytes), &self.0) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
