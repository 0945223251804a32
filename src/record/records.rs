//! Records side by side in memory. They all have one size, or each has its start noted.

use std::ops::Range;

/// A view of records, each of which can be reached by its number.
#[derive(Clone, Copy)]
pub struct Records<'a> {
    bytes: &'a [u8],
    len: usize,
    /// The size of each record, or 0 if `starts` has their offsets and then the end of the last.
    size: usize,
    starts: &'a [u32],
}

impl<'a> Records<'a> {
    /// The records of `bytes`, which have `size` each. If that is `None`, they lie between `starts`.
    #[inline]
    pub fn new(size: Option<usize>, bytes: &'a [u8], starts: &'a [u32]) -> Self {
        match size {
            Some(size) => Self { bytes, len: bytes.len() / size, size, starts: &[] },
            None => Self { bytes, len: starts.len() - 1, size: 0, starts },
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The bytes of all the records.
    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        self.span(0..self.len)
    }

    pub fn fixed_size(&self) -> Option<usize> {
        (self.size > 0).then_some(self.size)
    }

    #[inline]
    fn start(&self, at: usize) -> usize {
        if self.size > 0 { at * self.size } else { self.starts[at] as usize }
    }

    /// Asks the CPU for the note of where record `at` starts, which `get` will soon need.
    #[inline]
    pub fn prefetch_start(&self, at: usize) {
        if self.size == 0 {
            crate::leapfrog::prefetch(self.starts.as_ptr().wrapping_add(at));
        }
    }

    #[inline]
    pub fn get(&self, at: usize) -> &'a [u8] {
        self.span(at..at + 1)
    }

    /// The bytes of the records in `range`.
    #[inline]
    pub fn span(&self, range: Range<usize>) -> &'a [u8] {
        &self.bytes[self.start(range.start)..self.start(range.end)]
    }

    /// The records in `range`, numbered from 0 again.
    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Self {
        match self.size {
            0 => Self { len: range.len(), starts: &self.starts[range.start..=range.end], ..*self },
            _ => Self { len: range.len(), bytes: self.span(range), ..*self },
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &'a [u8]> + Clone + use<'a> {
        let records = *self;
        (0..self.len).map(move |at| records.get(at))
    }

    /// The number of the first record of which `holds` is false. It must be true of all before that.
    #[inline]
    pub fn partition_point(&self, holds: impl Fn(usize) -> bool) -> usize {
        let mut unknown = 0..self.len;
        while !unknown.is_empty() {
            let middle = unknown.start + unknown.len() / 2;
            unknown = if holds(middle) { middle + 1..unknown.end } else { unknown.start..middle };
        }
        unknown.start
    }

    /// How many records from the first on take at most `len` bytes, if each takes `beside` more.
    pub fn count_within(&self, len: usize, beside: usize) -> usize {
        match self.size {
            0 => self.partition_point(|at| self.span(0..at + 1).len() + (at + 1) * beside <= len),
            size => self.len.min(len / (size + beside)),
        }
    }
}

/// Records that are appended one by one, in memory that grows. It is for small batches.
#[derive(Clone, Debug)]
pub struct RecordList {
    /// To make a record of several parts, append them here and call `end_record`.
    pub bytes: Vec<u8>,
    size: Option<usize>,
    starts: Vec<u32>,
}

impl RecordList {
    /// An empty list for records of `size`, or of any size.
    pub fn new(size: Option<usize>) -> Self {
        Self { bytes: Vec::new(), size, starts: vec![0] }
    }

    pub fn of(records: Records) -> Self {
        let mut list = Self::new(records.fixed_size());
        list.extend(records);
        list
    }

    pub fn clear(&mut self) {
        self.truncate(0);
    }

    /// Keeps the first `count` records.
    pub fn truncate(&mut self, count: usize) {
        self.bytes.truncate(self.records().start(count));
        self.starts.truncate(count + 1);
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    #[inline]
    pub fn end_record(&mut self) {
        if self.size.is_none() {
            self.starts.push(self.bytes.len() as u32);
        }
    }

    #[inline]
    pub fn push(&mut self, record: &[u8]) {
        self.bytes.extend_from_slice(record);
        self.end_record();
    }

    pub fn extend(&mut self, records: Records) {
        match self.size {
            Some(_) => self.bytes.extend_from_slice(records.bytes()),
            None => records.iter().for_each(|record| self.push(record)),
        }
    }

    #[inline]
    pub fn records(&self) -> Records<'_> {
        Records::new(self.size, &self.bytes, &self.starts)
    }
}
