//! Structs in, and an iterator of structs out.
//!
//! A record is copied to or from a buffer that the job has lent. Only at the end of such a buffer
//! does this thread touch a channel.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;

use bytemuck::Pod;

use crate::error::{Error, Result};
use crate::{Report, SortedRecords, Sorter};

/// Takes structs in any order. [`TypedSort::sorter`](super::TypedSort::sorter) makes one.
///
/// Other threads sort the records while more are pushed. Dropping it stops them.
///
/// ```
/// let mut sorter = extsort::Sort::new().by_key(|point: &[f32; 2]| point[1]).sorter()?;
/// sorter.push([1.0, 0.5])?;
/// sorter.extend([[2.0, -7.0], [3.0, 0.5]]);
/// let points: Vec<_> = sorter.finish()?.collect::<Result<_, _>>()?;
/// assert_eq!(points, [[2.0, -7.0], [1.0, 0.5], [3.0, 0.5]]);
/// # Ok::<(), extsort::Error>(())
/// ```
#[must_use = "the records come back only from `finish`"]
pub struct TypedSorter<T> {
    sorter: Sorter,
    /// The failure that `extend` met, and could not return.
    unreported: Option<Error>,
    records: PhantomData<fn(T) -> T>,
}

/// The structs of a sort, in order. Dropping it stops the job and frees its disk space.
///
/// They are merged as they are read, which can fail. The iterator then gives one `Err`, and ends.
#[must_use = "iterators are lazy, and a failure shows only as an item"]
pub struct SortedIter<T> {
    sorted: SortedRecords,
    has_ended: bool,
    records: PhantomData<fn() -> T>,
}

impl<T: Pod> TypedSorter<T> {
    pub(super) fn new(sorter: Sorter) -> Self {
        Self { sorter, unreported: None, records: PhantomData }
    }

    /// Adds one record.
    ///
    /// # Errors
    /// If the job has failed or was cancelled. That may show only some megabytes later, and at the
    /// latest in [`finish`](Self::finish) or in the iterator.
    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        match self.sorter.space.put(bytemuck::bytes_of(&record)) {
            true => Ok(()),
            false => self.push_into_next_buffer(record),
        }
    }

    #[cold]
    fn push_into_next_buffer(&mut self, record: T) -> Result<()> {
        self.push_slice(&[record])
    }

    /// Adds all of `records`, with one copy.
    ///
    /// # Errors
    /// As for [`push`](Self::push).
    pub fn push_slice(&mut self, records: &[T]) -> Result<()> {
        self.unreported.take().map_or(Ok(()), Err)?;
        self.sorter.write(bytemuck::cast_slice(records))
    }

    /// Ends the input.
    ///
    /// # Errors
    /// If the job has failed, also during an earlier `extend`.
    pub fn finish(self) -> Result<SortedIter<T>> {
        self.unreported.map_or(Ok(()), Err)?;
        Ok(SortedIter { sorted: self.sorter.finish()?, has_ended: false, records: PhantomData })
    }
}

/// If the job fails, `extend` takes no more records, and the next `push` or `finish` has the error.
impl<T: Pod> Extend<T> for TypedSorter<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, records: I) {
        if let Err(error) = records.into_iter().try_for_each(|record| self.push(record)) {
            self.unreported = Some(error);
        }
    }
}

impl<'r, T: Pod> Extend<&'r T> for TypedSorter<T> {
    fn extend<I: IntoIterator<Item = &'r T>>(&mut self, records: I) {
        self.extend(records.into_iter().copied());
    }
}

impl<T: Pod> SortedIter<T> {
    /// The report, once the iterator has ended without an error.
    pub fn report(&self) -> Option<&Report> {
        self.sorted.report()
    }

    #[cold]
    fn next_from_next_buffer(&mut self) -> Option<Result<T>> {
        if self.has_ended {
            return None;
        }
        let next = self.sorted.next_record().map(|it| it.map(bytemuck::pod_read_unaligned));
        self.has_ended = !matches!(next, Ok(Some(_)));
        next.transpose()
    }
}

impl<T: Pod> Iterator for SortedIter<T> {
    type Item = Result<T>;

    #[inline]
    fn next(&mut self) -> Option<Result<T>> {
        match self.sorted.piece.take(size_of::<T>()) {
            Some(record) => Some(Ok(bytemuck::pod_read_unaligned(record))),
            None => self.next_from_next_buffer(),
        }
    }
}

impl<T: Pod> FusedIterator for SortedIter<T> {}

impl<T> fmt::Debug for TypedSorter<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("TypedSorter").field("unreported", &self.unreported).finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for SortedIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("SortedIter").field("has_ended", &self.has_ended).finish_non_exhaustive()
    }
}
