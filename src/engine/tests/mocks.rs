//! A key, a source, a feed and a sink that are as simple as the engine's traits allow.

use std::cmp::Ordering;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Mutex;

use super::Record;
use crate::engine::block::{SPARE, beside};
use crate::engine::{Batch, Block, Emit, Encoder, Feed, KeyWords, Run, Sink, Source};
use crate::engine::{StoredRun, WordCode};
use crate::error::Result;
use crate::record::{RecordList, Records, WordAt};
use crate::storage::{Buffer, Pool};
use crate::sync::lock;

/// All of a record but its last `payload` bytes. Where sizes vary, no byte of a key is zero.
#[derive(Clone, Copy)]
pub struct ByteKey {
    pub size: Option<usize>,
    pub payload: usize,
}

impl ByteKey {
    fn of(self, record: &[u8]) -> &[u8] {
        &record[..record.len() - self.payload]
    }

    /// The oracle.
    pub fn sorted(self, records: &[Record]) -> Vec<Record> {
        let mut sorted = records.to_vec();
        sorted.sort_by(|a, b| self.of(a).cmp(self.of(b)));
        sorted
    }
}

impl KeyWords for ByteKey {
    fn word_from(&self, at: WordAt, reach: usize) -> Option<WordAt> {
        (8 * at.word + self.payload < self.size.unwrap_or(reach) || at.word == 0).then_some(at)
    }

    fn word(&self, at: WordAt, record: &[u8]) -> u64 {
        let (rest, mut word) = (self.of(record).get(8 * at.word..).unwrap_or_default(), [0; 8]);
        word[..rest.len().min(8)].copy_from_slice(&rest[..rest.len().min(8)]);
        u64::from_be_bytes(word)
    }

    fn load(&self, at: WordAt, records: &Records, ids: &[u32], words: &mut [u64]) {
        assert!(ids.is_sorted(), "the ids ascend");
        for (id, word) in ids.iter().zip(words) {
            *word = self.word(at, records.get(*id as usize));
        }
    }

    fn first_difference(&self, from: WordAt, a: &[u8], b: &[u8]) -> Option<(WordAt, Ordering)> {
        let (a, b) = (self.of(a), self.of(b));
        let word = a.iter().zip(b).take_while(|(a, b)| a == b).count() / 8;
        assert!(a == b || word >= from.word, "the records agree before `from`");
        (a != b).then(|| (WordAt { word, ..from }, a.cmp(b)))
    }

    fn has_same_bytes(&self, _: WordAt, a: &[u8], b: &[u8]) -> bool {
        self.of(a) == self.of(b)
    }

    fn offset(&self, at: WordAt) -> usize {
        8 * at.word
    }

    fn word_code(&self) -> Option<WordCode> {
        let size = self.size.filter(|size| matches!(size, 4 | 8) && self.payload == 0)?;
        Some(WordCode {
            size,
            is_swapped: cfg!(target_endian = "little"),
            flip: 0,
            is_float: false,
        })
    }
}

/// Takes the first of `records` that fit in `room` with `beside` more for each, and one at least.
fn take_fitting<'s>(records: &mut &'s [Record], mut room: usize, beside: usize) -> &'s [Record] {
    let fit = |record: &Record| room.checked_sub(record.len() + beside).map(|rest| room = rest);
    let count = records.iter().map_while(fit).count().max(1);
    records.split_off(..count).unwrap_or_default()
}

pub struct ListSource<'s> {
    all: &'s [Record],
    unread: Mutex<&'s [Record]>,
    /// Where its runs went on disk, as a checkpoint would note it.
    pub stored: Mutex<Vec<StoredRun>>,
}

impl<'s> ListSource<'s> {
    pub fn new(all: &'s [Record]) -> Self {
        Self { all, unread: all.into(), stored: Mutex::default() }
    }
}

pub struct ListChunk {
    bytes: Buffer,
    starts: Vec<u32>,
    tags: Vec<u64>,
}

impl<'r> Source<'r> for ListSource<'_> {
    type Chunk = ListChunk;
    type Receipt = ();

    fn read(&self, buffer: Buffer) -> Result<Option<ListChunk>> {
        let records = take_fitting(&mut lock(&self.unread), buffer.len(), size_of::<u64>());
        let (all, mut starts) = (records.concat(), vec![0]);
        records.iter().for_each(|it| starts.push(starts[starts.len() - 1] + it.len() as u32));
        let mut bytes = if all.len() > buffer.len() { Buffer::new(all.len())? } else { buffer };
        bytes[..all.len()].copy_from_slice(&all);
        Ok((!records.is_empty()).then(|| ListChunk { bytes, starts, tags: vec![0; records.len()] }))
    }

    fn is_exhausted(&self) -> bool {
        lock(&self.unread).is_empty()
    }

    fn bytes_read(&self) -> u64 {
        let read = &self.all[..self.all.len() - lock(&self.unread).len()];
        read.iter().map(|record| record.len() as u64).sum()
    }

    fn prepare<'c>(
        &self,
        ListChunk { bytes, starts, tags }: &'c mut ListChunk,
        _: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<(Batch<'c>, ())> {
        Ok((Batch { bytes: &mut bytes[..starts[tags.len()] as usize], starts, tags }, ()))
    }

    fn settle(&self, (): (), runs: &mut Vec<Run<'r>>) -> Result<()> {
        lock(&self.stored).extend(runs.iter().filter_map(Run::stored));
        Ok(())
    }

    fn close(&self) -> Result<u64> {
        Ok(self.all.len() as u64)
    }
}

/// Records of `size` that are in order.
pub struct ListFeed<'s> {
    pub size: Option<usize>,
    pub unread: &'s [Record],
}

impl Feed for ListFeed<'_> {
    fn next_block(&mut self, pool: &Pool) -> Result<Option<Block>> {
        let mut list = RecordList::new(self.size);
        let records = take_fitting(&mut self.unread, pool.block() - SPARE, beside(self.size));
        records.iter().for_each(|record| list.push(record));
        (!records.is_empty()).then(|| Block::of(list.records(), pool)).transpose()
    }

    fn known_len(&self) -> Option<u64> {
        None
    }

    fn memory(&self) -> usize {
        0
    }
}

/// A sink that keeps all that it is told.
#[derive(Default)]
pub struct Collected {
    pub records: Vec<Record>,
    pub announced: Option<u64>,
    /// At the end of each range, the records so far and the bytes that each run had given.
    pub range_ends: Vec<(usize, Vec<u64>)>,
    /// It breaks once it has this many records.
    pub wanted: Option<usize>,
}

pub struct AsItIs;

impl Encoder for AsItIs {
    type Parcel = Block;

    fn encode(&self, piece: Block, emit: Emit<Block>) -> Result<()> {
        emit(piece)
    }
}

impl Collected {
    fn is_full(&self) -> bool {
        self.wanted.is_some_and(|wanted| self.records.len() >= wanted)
    }
}

impl Sink for Collected {
    type Encoder = AsItIs;

    fn begin(&mut self, count: Option<u64>) -> Result<u64> {
        self.announced = count;
        Ok(0)
    }

    fn encoder(&self) -> AsItIs {
        AsItIs
    }

    fn write(&mut self, piece: Block) -> Result<ControlFlow<()>> {
        assert!(!self.is_full(), "nothing follows a break");
        self.records.extend(piece.records().iter().map(<[u8]>::to_vec));
        Ok(if self.is_full() { Break(()) } else { Continue(()) })
    }

    fn reached(&mut self, bytes: &[u64]) -> Result<()> {
        self.range_ends.push((self.records.len(), bytes.to_vec()));
        Ok(())
    }
}
