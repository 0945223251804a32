//! A record as runs hold it.
//!
//! Where the key can be read cheaply from the record as it is, that is all. Otherwise the key is
//! decoded once, on the way in, and goes before the record as bytes that order as it does:
//!
//! ```text
//! | length of the key | length of its first parts | key | number | payload |
//!   4 bytes, if keys    4 bytes, if those parts           8 bytes,
//!   vary in length      group records and vary            if asked for
//! ```
//!
//! The payload is the record as read or, in a job that makes a table, what that job needs of it.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::engine::{KeyWords, WordCode};
use crate::record::{Endian, Key, Kind, RecordList, Records, WordAt};

const LENGTH: usize = size_of::<u32>();
const NUMBER: usize = size_of::<u64>();

pub struct Held {
    /// The size of every held record, or `None` if sizes vary.
    pub size: Option<usize>,
    form: Form,
}

enum Form {
    AsRead(Arc<dyn KeyWords + Send>),
    Keyed { key: StoredKey, group: StoredKey, has_number: bool },
}

/// The length of the keys of held records, or of their first parts, if that is the same for all.
pub type KeyLen = Option<usize>;

impl Held {
    pub fn as_read(key: &Key) -> Self {
        Self::ordered_by(Arc::new(key.clone()), key.layout.framing.size())
    }

    /// Records of `size` as they were read, whose words `key` computes.
    pub fn ordered_by(key: Arc<dyn KeyWords + Send>, size: Option<usize>) -> Self {
        Self { size, form: Form::AsRead(key) }
    }

    /// Records with keys of `key_len` before payloads of `payload_size`. If they are grouped by
    /// only the first parts of their keys, `group_len` is the length of those.
    pub fn keyed(
        key_len: KeyLen,
        group_len: Option<KeyLen>,
        has_number: bool,
        payload_size: Option<usize>,
    ) -> Self {
        let start =
            LENGTH * (usize::from(key_len.is_none()) + usize::from(group_len == Some(None)));
        let stored =
            |len: KeyLen, at| StoredKey { start, len: len.map_or(Len::At(at), Len::Fixed) };
        let key = stored(key_len, 0);
        let group = group_len.map_or(key, |len| stored(len, LENGTH));
        let beside = start + NUMBER * usize::from(has_number);
        let size = key_len.zip(payload_size).map(|(key, payload)| beside + key + payload);
        Self { size, form: Form::Keyed { key, group, has_number } }
    }

    pub fn is_as_read(&self) -> bool {
        matches!(self.form, Form::AsRead(_))
    }

    #[inline]
    pub fn has_number(&self) -> bool {
        matches!(self.form, Form::Keyed { has_number: true, .. })
    }

    pub fn key(&self) -> &dyn KeyWords {
        match &self.form {
            Form::AsRead(key) => &**key,
            Form::Keyed { key, .. } => key,
        }
    }

    /// The part of the key that the records of one group share.
    pub fn group_key(&self) -> &dyn KeyWords {
        if let Form::Keyed { group, .. } = &self.form { group } else { self.key() }
    }

    /// The bytes of [`Self::group_key`], unless the key is read from the record itself.
    pub fn stored_group_key<'r>(&self, record: &'r [u8]) -> Option<&'r [u8]> {
        let Form::Keyed { group, .. } = self.form else { return None };
        Some(group.bytes_from(WordAt::default(), record))
    }

    /// Appends all that goes before a payload. The key is `leading` and then `rest`.
    #[inline]
    pub fn start_record(&self, leading: &[u8], rest: &[u8], number: u64, list: &mut RecordList) {
        let Form::Keyed { key, has_number, .. } = self.form else { return };
        // Copies of a constant length need no call to `memcpy`.
        for len in [leading.len() + rest.len(), leading.len()].iter().take(key.start / LENGTH) {
            list.bytes.extend_from_slice(&(*len as u32).to_le_bytes());
        }
        list.bytes.extend_from_slice(leading);
        if !rest.is_empty() {
            list.bytes.extend_from_slice(rest);
        }
        if has_number {
            list.bytes.extend_from_slice(&number.to_le_bytes());
        }
    }

    /// All that goes before the payload of `record`, and the payload.
    #[inline]
    pub fn split<'r>(&self, record: &'r [u8]) -> (&'r [u8], &'r [u8]) {
        match self.form {
            Form::AsRead(_) => (&[], record),
            Form::Keyed { key, has_number, .. } => {
                record.split_at(key.start + key.len(record) + NUMBER * usize::from(has_number))
            }
        }
    }

    #[inline]
    pub fn payload<'r>(&self, record: &'r [u8]) -> &'r [u8] {
        self.split(record).1
    }

    /// The number of a record that was held with one, in little-endian bytes.
    pub fn number(&self, record: &[u8]) -> [u8; NUMBER] {
        self.split(record).0.last_chunk().copied().unwrap_or_default()
    }
}

/// A key that is read from the record itself.
impl KeyWords for Key {
    fn word_from(&self, at: WordAt, reach: usize) -> Option<WordAt> {
        Key::word_from(self, at, reach)
    }

    fn word(&self, at: WordAt, record: &[u8]) -> u64 {
        Key::word(self, at, record)
    }

    fn load(&self, at: WordAt, records: &Records, ids: &[u32], words: &mut [u64]) {
        Key::load(self, at, records, ids, words);
    }

    fn first_difference(&self, from: WordAt, a: &[u8], b: &[u8]) -> Option<(WordAt, Ordering)> {
        Key::first_difference(self, from, a, b)
    }

    fn has_same_bytes(&self, from: WordAt, a: &[u8], b: &[u8]) -> bool {
        Key::has_same_bytes(self, from, a, b)
    }

    fn offset(&self, at: WordAt) -> usize {
        Key::offset(self, at)
    }

    fn word_code(&self) -> Option<WordCode> {
        let (Some(size @ (4 | 8)), [part]) = (self.layout.framing.size(), &self.parts[..]) else {
            return None;
        };
        let (endian, flip, is_float) = match (part.field.kind, part.window(&self.layout, 0)) {
            _ if part.field.len != size => return None,
            (Kind::Float(endian), _) => (endian, part.flip(), true),
            (_, window) => (window?.endian, window?.flip, false),
        };
        let is_swapped = (endian == Endian::Big) != cfg!(target_endian = "big");
        Some(WordCode { size, is_swapped, flip: flip >> (64 - 8 * size), is_float })
    }
}

/// Key bytes from `start` of a held record. No key is the beginning of another, so a short one can
/// be read as if zeros followed it.
#[derive(Clone, Copy)]
struct StoredKey {
    start: usize,
    len: Len,
}

#[derive(Clone, Copy)]
enum Len {
    Fixed(usize),
    /// Each record has it at this offset.
    At(usize),
}

impl StoredKey {
    #[inline(always)]
    fn len(self, record: &[u8]) -> usize {
        match self.len {
            Len::Fixed(len) => len,
            Len::At(at) => {
                record[at..].first_chunk().map_or(0, |len| u32::from_le_bytes(*len) as usize)
            }
        }
    }

    /// The key from the word `from` on.
    #[inline(always)]
    fn bytes_from(self, from: WordAt, record: &[u8]) -> &[u8] {
        record[self.start..][..self.len(record)].get(8 * from.word..).unwrap_or_default()
    }
}

impl KeyWords for StoredKey {
    fn word_from(&self, at: WordAt, reach: usize) -> Option<WordAt> {
        let len = if let Len::Fixed(len) = self.len { len } else { reach };
        (8 * at.word < len).then_some(at)
    }

    fn reach(&self, records: &Records, ids: &mut dyn Iterator<Item = usize>) -> usize {
        match self.len {
            Len::Fixed(len) => len,
            Len::At(_) => ids.map(|id| self.len(records.get(id))).max().unwrap_or(0),
        }
    }

    #[inline(always)]
    fn word(&self, at: WordAt, record: &[u8]) -> u64 {
        let len = self.len(record).saturating_sub(8 * at.word).min(8);
        let rest = record.get(self.start + 8 * at.word..).unwrap_or_default();
        // Reading on into the payload and masking that off is faster than a copy of any length.
        let word = match rest.first_chunk() {
            Some(bytes) => u64::from_be_bytes(*bytes),
            None => rest.iter().rfold(0, |word, byte| word >> 8 | u64::from(*byte) << 56),
        };
        word & !u64::MAX.unbounded_shr(8 * len as u32)
    }

    fn load(&self, at: WordAt, records: &Records, ids: &[u32], words: &mut [u64]) {
        ids.iter()
            .zip(words)
            .for_each(|(id, word)| *word = self.word(at, records.get(*id as usize)));
    }

    fn first_difference(&self, from: WordAt, a: &[u8], b: &[u8]) -> Option<(WordAt, Ordering)> {
        let words = from.word..self.len(a).max(self.len(b)).div_ceil(8);
        let compare = |at| (at, self.word(at, a).cmp(&self.word(at, b)));
        words.map(|word| compare(WordAt { word, ..from })).find(|(_, order)| order.is_ne())
    }

    fn has_same_bytes(&self, from: WordAt, a: &[u8], b: &[u8]) -> bool {
        self.bytes_from(from, a) == self.bytes_from(from, b)
    }

    fn offset(&self, at: WordAt) -> usize {
        self.start + 8 * at.word
    }
}
