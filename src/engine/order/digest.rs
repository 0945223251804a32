//! Picks the key bits that tell a group of records apart, and packs them into tags.
//!
//! Most bits of real keys say nothing: the zeros of small numbers, the upper half of each ASCII
//! digit, a shared date, the copies of a sign. Only a bit that varies, and that is not just an echo
//! of the bit above it, can be the first difference between two keys. A sample suggests those bits.
//! Packing then sees every record, and starts over, once, if the sample missed any.

use crate::engine::KeyWords;
use crate::engine::key::Words;
use crate::record::{Records, WordAt};

/// Records whose words are computed at a time, in buffers that stay in the first-level cache.
const BATCH: usize = 256;

/// Enough to show all but the rare differences.
const SAMPLE: usize = 64;

/// The most words read in one round, which bounds the cost of one long line among short ones.
const MAX_WORDS: usize = 32;

/// How a tag divides into a digest of the key and the record's number.
#[derive(Clone, Copy)]
pub struct TagShape {
    id_bits: u32,
}

impl TagShape {
    pub fn new(records: usize) -> Self {
        Self { id_bits: records.next_power_of_two().ilog2() }
    }

    #[inline(always)]
    pub fn id(self, tag: u64) -> usize {
        (tag & !(u64::MAX << self.id_bits)) as usize
    }

    #[inline(always)]
    pub fn same_digest(self, a: u64, b: u64) -> bool {
        (a ^ b) >> self.id_bits == 0
    }

    fn digest_bits(self) -> u32 {
        u64::BITS - self.id_bits
    }
}

/// One word of the key, and what has been seen of it.
struct KeyWord {
    at: WordAt,
    reference: u64,
    /// The bits that have differed from `reference`, and those that did so unlike the bit above.
    varying: u64,
    independent: u64,
    /// The bits that go into the tag. Those below `cut` did not fit.
    taken: u64,
    cut: u32,
}

impl KeyWord {
    #[inline]
    fn observe(&mut self, words: &[u64]) {
        let differences = words.iter().map(|word| word ^ self.reference);
        (self.varying, self.independent) = differences
            .fold((self.varying, self.independent), |(varying, independent), it| {
                (varying | it, independent | (it ^ it >> 1))
            });
    }

    fn telling_bits(&self) -> u64 {
        self.varying & self.independent
    }

    /// Takes the highest telling bits that fit in `room`, and counts them.
    fn take(&mut self, room: u32) -> u32 {
        // Narrow gaps are taken too, as each separate stretch of bits costs a pass.
        let bits = self.telling_bits();
        (self.taken, self.cut) =
            (bits | bits << 1 & (bits >> 1 | bits >> 2) | bits << 2 & bits >> 1, 0);
        for _ in room..self.taken.count_ones() {
            self.cut = self.taken.trailing_zeros() + 1;
            self.taken &= self.taken - 1;
        }
        self.taken.count_ones()
    }

    fn has_missed_bits(&self) -> bool {
        (self.telling_bits() & !self.taken) >> self.cut != 0
    }
}

pub struct Digester<'a> {
    key: &'a dyn KeyWords,
    key_words: Vec<KeyWord>,
    ids: [u32; BATCH],
    words: [u64; BATCH],
}

pub enum Digest {
    /// The keys have no words left.
    Exhausted,
    /// The records agree on everything before this word.
    Same(WordAt),
    /// The tags have key bits. Records whose tags tie agree on everything before this word.
    Packed(WordAt),
}

impl<'a> Digester<'a> {
    pub fn new(key: &'a dyn KeyWords) -> Self {
        Self { key, key_words: Vec::new(), ids: [0; BATCH], words: [0; BATCH] }
    }

    /// Rewrites the upper bits of `tags`, whose records agree before the word `from`.
    pub fn digest(
        &mut self,
        records: &Records,
        shape: TagShape,
        tags: &mut [u64],
        from: WordAt,
    ) -> Digest {
        self.survey(records, shape, tags, from);
        loop {
            let mut room = shape.digest_bits();
            self.key_words.retain_mut(|key_word| {
                let has_room = room > 0;
                room -= if has_room { key_word.take(room) } else { 0 };
                has_room
            });
            self.pack(records, shape, tags);
            if !self.key_words.iter().any(KeyWord::has_missed_bits) {
                return match self.key_words.last() {
                    None => Digest::Exhausted,
                    Some(last) if room == shape.digest_bits() => Digest::Same(last.at.next()),
                    Some(last) => {
                        Digest::Packed(if last.cut == 0 { last.at.next() } else { last.at })
                    }
                };
            }
        }
    }

    /// Reads words of a sample until they show enough telling bits to fill a tag.
    fn survey(&mut self, records: &Records, shape: TagShape, tags: &[u64], mut from: WordAt) {
        let key = self.key;
        let reach = |tags: &[u64]| key.reach(records, &mut tags.iter().map(|tag| shape.id(*tag)));
        let differing = Words::new(key, reach(&tags[..1]), || reach(tags));
        let len = tags.len().min(SAMPLE);
        let (ids, words) = (&mut self.ids[..len], &mut self.words[..len]);
        for (at, id) in ids.iter_mut().enumerate() {
            // The offset keeps the sample from falling in step with a period of the input.
            let stride = tags.len() / len;
            *id = shape.id(tags[at * stride + at * at % stride]) as u32;
        }

        self.key_words.clear();
        let mut bits = 0;
        while bits < shape.digest_bits()
            && self.key_words.len() < MAX_WORDS
            && let Some(at) = differing.from(from)
        {
            self.key.load(at, records, ids, words);
            let mut key_word =
                KeyWord { at, reference: words[0], varying: 0, independent: 0, taken: 0, cut: 0 };
            key_word.observe(words);
            bits += key_word.take(u64::BITS);
            self.key_words.push(key_word);
            from = at.next();
        }
    }

    fn pack(&mut self, records: &Records, shape: TagShape, tags: &mut [u64]) {
        for tags in tags.chunks_mut(BATCH) {
            let (ids, words) = (&mut self.ids[..tags.len()], &mut self.words[..tags.len()]);
            for (tag, id) in tags.iter_mut().zip(&mut *ids) {
                *tag = shape.id(*tag) as u64;
                *id = *tag as u32;
            }
            let mut filled = 0;
            for key_word in &mut self.key_words {
                self.key.load(key_word.at, records, ids, words);
                key_word.observe(words);
                let mut left = key_word.taken;
                while left != 0 {
                    let above = left.leading_zeros();
                    let width = (left << above).leading_ones();
                    let stretch = !(u64::MAX >> width) >> above;
                    tags.iter_mut()
                        .zip(&*words)
                        .for_each(|(tag, word)| *tag |= (word & stretch) << above >> filled);
                    left ^= stretch;
                    filled += width;
                }
            }
        }
    }
}
