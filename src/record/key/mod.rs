//! Keys as order-preserving words.
//!
//! Each key field of a record maps to one or more `u64` words, such that comparing the words in
//! turn, as unsigned integers, gives the order that the user asked for. Any word can be computed
//! alone, so the sort reads only as deep into a key as its ties require.
//!
//! ```text
//! integer       the value, with the sign bit flipped; two words from 72 bits
//! float         2^63 plus or minus the magnitude, so that -0 is +0
//! packed, zoned 2^63 plus or minus the digits; 2^127 and two words from 19 digits
//! num           | 1 sign | 16 exponent | 44: first 13 digits |, then 19 digits, then 6
//! text, bytes   eight bytes a word, most significant first, ranked if the code page needs it
//! descending    every bit flipped
//! missing       every bit set, which is after all else in both directions
//! ```
//!
//! Text and bytes can have every bit set too. Where a record can be too short for them, one more
//! word follows, which is zero unless the value is missing.

mod collation;
mod encoder;
mod form;
mod numbers;
mod pair;
mod strings;
#[cfg(test)]
mod tests;
mod window;

use std::cmp::Ordering;
use std::sync::Arc;

use super::decimal::{Decimal, TEN_TO};
use super::float::FloatFormat;
use super::value::{bits, float_bits};
use super::{Endian, Field, Framing, Kind, Layout, MAX_RECORD, Position, Records, TextForm, Value};
use collation::{Collation, padded};
pub use encoder::KeyEncoder;
use form::Form;
use window::Window;

const MISSING: u64 = u64::MAX;
const ZERO: u64 = 1 << 63;

/// One field of a key, and how it orders.
#[derive(Clone, Debug)]
pub struct Part {
    pub field: Field,
    pub descending: bool,
    pub nocase: bool,
    pub unicode: bool,
    collation: Collation,
    /// The form that it shares with the other side of a join.
    shared_form: Option<Form>,
}

/// Names one word of a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct WordAt {
    pub part: usize,
    pub word: usize,
}

impl WordAt {
    pub fn next(self) -> Self {
        Self { word: self.word + 1, ..self }
    }
}

#[derive(Clone, Debug)]
pub struct Key {
    pub layout: Arc<Layout>,
    pub parts: Vec<Part>,
}

impl Part {
    pub fn new(
        layout: &Layout,
        field: Field,
        descending: bool,
        nocase: bool,
        unicode: bool,
    ) -> Self {
        // Delimited cells order by code point in every encoding.
        let by_code_point = unicode || field.position == Position::Cell;
        let collation = match field.kind {
            Kind::Text(form) => Collation::new(layout.encoding, form, nocase, by_code_point),
            _ if nocase || unicode => {
                Collation::new(layout.encoding, TextForm::Plain, nocase, unicode)
            }
            _ => Collation::Bytes(layout.encoding.blank()[0]),
        };
        Self { field, descending, nocase, unicode, collation, shared_form: None }
    }

    pub fn flip(&self) -> u64 {
        if self.descending { u64::MAX } else { 0 }
    }

    /// Whether the words of this part are cheap to read from the record, again and again.
    fn is_plain(&self, layout: &Layout) -> bool {
        let field = &self.field;
        let is_stored_in_order = match field.kind {
            Kind::Text(form) => form != TextForm::ZeroEnded,
            Kind::Int { .. } | Kind::Float(_) | Kind::IbmFloat => true,
            Kind::Bytes | Kind::Bool | Kind::Time { .. } => true,
            _ => false,
        };
        let tells_missing = !layout.can_lack(field) || self.mark_of_missing(layout).is_some();
        is_stored_in_order && field.position == Position::Fixed && tells_missing
    }

    /// The number of the word that says whether the value is missing, if this part has one.
    #[inline]
    fn mark_of_missing(&self, layout: &Layout) -> Option<usize> {
        (layout.is_prefixed() && self.is_string_at_offset()).then(|| self.field.len.div_ceil(8))
    }

    /// Whether this part is text or bytes of one length, at one place of every record that has it.
    #[inline]
    fn is_string_at_offset(&self) -> bool {
        let field = &self.field;
        matches!((field.kind, &field.position), (Kind::Text(_) | Kind::Bytes, Position::Fixed))
            && field.len < MAX_RECORD
    }

    /// Whether the words of this part can be computed from the record, however slowly.
    fn has_words(&self, layout: &Layout) -> bool {
        let field = &self.field;
        match field.kind {
            _ if field.position == Position::Cell => false,
            Kind::Date | Kind::Timestamp | Kind::Real => true,
            kind if kind.can_be_invalid() => true,
            Kind::Bits { .. } => !layout.can_lack(field),
            _ => self.is_plain(layout),
        }
    }

    /// How two cells of this text field order, if ascending.
    pub fn compare_text(&self, a: &[u8], b: &[u8]) -> Ordering {
        let places = (0..a.len().max(b.len())).step_by(8);
        let words = |cell| places.clone().map(move |at| self.collation.word(cell, at));
        words(a).cmp(words(b))
    }

    /// How many words can tell records apart, if none is longer than `longest`.
    #[inline]
    fn words(&self, layout: &Layout, longest: usize) -> usize {
        let len = self.field.len;
        if let Some(mark) = self.mark_of_missing(layout) {
            return mark + 1;
        }
        match self.field.kind {
            Kind::Bytes if layout.is_whole(&self.field) => longest / 7 + 1,
            Kind::Text(_) | Kind::Bytes if layout.is_lines() => {
                let widest = if layout.counts_chars() { 4 } else { layout.encoding.unit() };
                (len * widest).min(longest).div_ceil(8)
            }
            Kind::Date | Kind::Timestamp | Kind::Real => 1,
            Kind::Num => 1 + usize::from(len > 13) + usize::from(len > 32),
            _ => self.field.digits().map_or(len.div_ceil(8), |digits| 1 + usize::from(digits > 18)),
        }
    }

    #[inline]
    pub fn window(&self, layout: &Layout, word: usize) -> Option<Window> {
        let (field, skipped) = (&self.field, 8 * word);
        let len = field.len.checked_sub(skipped).filter(|len| *len > 0)?.min(8);
        let (endian, signed) = match (field.kind, &self.collation) {
            (Kind::Int { signed, endian, .. }, _) => (endian, signed && word == 0),
            (Kind::Text(_) | Kind::Bytes, Collation::Bytes(_))
                if matches!(layout.framing, Framing::Fixed(_)) =>
            {
                (Endian::Big, false)
            }
            _ => return None,
        };
        let offset = if endian == Endian::Big {
            field.offset + skipped
        } else {
            field.end() - skipped - len
        };
        Some(Window { offset, len, endian, flip: self.flip() ^ if signed { ZERO } else { 0 } })
    }

    /// One word of this part. An invalid field reads as missing; the reader has reported it.
    #[inline]
    pub fn word(&self, layout: &Layout, record: &[u8], word: usize) -> u64 {
        match self.window(layout, word) {
            Some(window) => window.word(record),
            None if self.lies_in_line(layout, word) => self.word_of_line(layout, record, word),
            None => self.computed_word(layout, record, word),
        }
    }

    /// Whether `word` is eight bytes at a fixed place of every line that is long enough.
    #[inline]
    fn lies_in_line(&self, layout: &Layout, word: usize) -> bool {
        let is_bytes =
            matches!((self.field.kind, &self.collation), (Kind::Text(_), Collation::Bytes(_)));
        matches!((layout.framing, &self.field.position), (Framing::Lines(_), Position::Fixed))
            && is_bytes
            && !layout.counts_chars()
            && 8 * word + 8 <= self.field.len
    }

    #[inline(always)]
    fn word_of_line(&self, layout: &Layout, line: &[u8], word: usize) -> u64 {
        // With two bytes to spare the word ends before any line ending.
        match line.get(self.field.offset + 8 * word..).and_then(<[u8]>::first_chunk::<10>) {
            Some([bytes @ .., _, _]) => u64::from_be_bytes(*bytes) ^ self.flip(),
            None => self.computed_word(layout, line, word),
        }
    }

    #[inline]
    fn computed_word(&self, layout: &Layout, record: &[u8], word: usize) -> u64 {
        let field = &self.field;
        let Ok(Some(cell)) = layout.locate(record, field) else { return MISSING };
        let ascending = match field.kind {
            _ if self.mark_of_missing(layout) == Some(word) => return 0,
            Kind::Bytes if layout.is_whole(field) => {
                // Seven bytes, and then how many are left, so that a shorter record comes first.
                let rest = cell.get(7 * word..).unwrap_or_default();
                let bytes = self.collation.word(cell, 7 * word);
                let kept = !(u64::MAX >> (8 * rest.len().min(7)));
                Some(bytes & kept | rest.len().min(8) as u64)
            }
            kind if !kind.can_be_invalid() => return self.cell_word(cell, word),
            Kind::Date | Kind::Timestamp | Kind::Real => match layout.value_of(cell, field) {
                Ok(Value::Instant(ticks, _)) => Some(ticks as u64 ^ ZERO),
                Ok(Value::Float { value, .. }) => Some(real_word(value)),
                _ => None,
            },
            _ => layout.decimal(cell, field).ok().flatten().map(|value| match field.kind {
                Kind::Num => num_word(value, word),
                _ if self.words(layout, 0) == 1 => around_zero(value.negative, value.digits as u64),
                _ => {
                    let wide = if value.negative {
                        (1 << 127) - value.digits
                    } else {
                        (1 << 127) + value.digits
                    };
                    (wide >> (64 - 64 * word)) as u64
                }
            }),
        };
        ascending.map_or(MISSING, |word| word ^ self.flip())
    }

    /// One word of a binary number, of bytes or of padded text. Its first bytes are the ones in use.
    #[inline]
    fn cell_word(&self, cell: &[u8], word: usize) -> u64 {
        let field = &self.field;
        let of_integer = |value: u128| (value << (128 - 8 * field.len) >> (64 - 64 * word)) as u64;
        let ascending = match field.kind {
            Kind::Int { signed, endian, .. } => {
                Some(of_integer(endian.read(cell) ^ u128::from(signed) << (8 * field.len - 1)))
            }
            Kind::Bits { endian, low, high } => {
                Some(of_integer(bits(endian.read(cell), low, high)))
            }
            Kind::Bool => Some(u64::from(cell[0] != 0) << 56),
            Kind::Float(_) | Kind::IbmFloat => {
                float_word(FloatFormat::of(field), float_bits(cell, field))
            }
            Kind::Time { endian, .. } => {
                // Ascending, the greatest tick steps down to make room for the missing value.
                let tick = endian.read(cell) as u64 ^ ZERO;
                (tick != 0).then(|| tick - u64::from(!self.descending))
            }
            _ => Some(self.collation.word(cell, 8 * word)),
        };
        ascending.map_or(MISSING, |word| word ^ self.flip())
    }

    /// How many words, from `word` on, are plain bytes that two records share.
    #[inline]
    fn same_words(&self, layout: &Layout, a: &[u8], b: &[u8], word: usize) -> usize {
        let (Kind::Text(_) | Kind::Bytes, Collation::Bytes(_)) = (self.field.kind, &self.collation)
        else {
            return 0;
        };
        if layout.is_whole(&self.field) {
            return 0;
        }
        let [a, b] = [a, b].map(|record| layout.cell(record, &self.field).as_chunks::<8>().0);
        a.iter().zip(b).skip(word).take_while(|(a, b)| a == b).count()
    }

    /// Computes one word for each of the records `ids`, which ascend.
    pub fn load(
        &self,
        layout: &Layout,
        word: usize,
        records: &Records,
        ids: &[u32],
        out: &mut [u64],
    ) {
        let (field, flip) = (&self.field, self.flip());
        let each = ids.iter().map(|id| *id as usize);
        match (layout.framing, self.window(layout, word), field.kind) {
            (Framing::Fixed(size), Some(window), _) => window.load(records.bytes(), size, ids, out),
            (Framing::Fixed(size), _, Kind::Float(endian)) => {
                let format = FloatFormat::of(field);
                Window { offset: field.offset, len: field.len, endian, flip: 0 }.load(
                    records.bytes(),
                    size,
                    ids,
                    out,
                );
                for out in &mut out[..ids.len()] {
                    *out = float_word(format, *out >> (64 - 8 * field.len))
                        .map_or(MISSING, |word| word ^ flip);
                }
            }
            (Framing::Prefixed(prefix), ..) if self.mark_of_missing(layout) > Some(word) => {
                for (record, out) in each.map(|id| records.get(id)).zip(out) {
                    let cell = prefix.body(record).get(field.offset..field.end());
                    *out = match (cell, &self.collation) {
                        (Some(cell), Collation::Bytes(pad)) => {
                            padded(&cell[8 * word..], *pad) ^ flip
                        }
                        _ => self.computed_word(layout, record, word),
                    };
                }
            }
            _ if self.lies_in_line(layout, word) => each
                .zip(out)
                .for_each(|(id, out)| *out = self.word_of_line(layout, records.get(id), word)),
            _ => each
                .zip(out)
                .for_each(|(id, out)| *out = self.computed_word(layout, records.get(id), word)),
        }
    }
}

#[inline(always)]
fn around_zero(negative: bool, magnitude: u64) -> u64 {
    std::hint::select_unpredictable(
        negative,
        ZERO.wrapping_sub(magnitude),
        ZERO.wrapping_add(magnitude),
    )
}

#[inline(always)]
fn float_word(format: FloatFormat, bits: u64) -> Option<u64> {
    let magnitude = format.magnitude(bits)? << format.sign_bit().leading_zeros();
    Some(around_zero(bits & format.sign_bit() != 0, magnitude))
}

/// The word of a float that is not NaN.
#[inline]
fn real_word(value: f64) -> u64 {
    around_zero(value < 0.0, value.abs().to_bits())
}

fn num_word(value: Decimal, word: usize) -> u64 {
    let (from, count): (usize, usize) = [(0, 13), (13, 19), (32, 6)][word];
    let length = value.length();
    let digits = match (from + count).checked_sub(length) {
        Some(zeros) if word == 0 => value.digits as u64 * TEN_TO[zeros] as u64,
        _ if length <= from => 0,
        Some(zeros) => (value.digits % TEN_TO[length - from] * TEN_TO[zeros]) as u64,
        None => (value.digits / TEN_TO[length - from - count] % TEN_TO[count]) as u64,
    };
    let size = match word {
        0 if length == 0 => return ZERO,
        0 => ((length as i32 - value.scale + (1 << 15)) as u64) << 44 | digits,
        _ => digits,
    };
    let ascending = if value.is_below_zero() { !size } else { size };
    if word == 0 { ascending ^ ZERO } else { ascending }
}

impl Key {
    /// Whether the key is best read in place, word by word. Any other must be normalised.
    pub fn is_plain(&self) -> bool {
        self.parts.iter().all(|part| part.is_plain(&self.layout))
    }

    /// Whether the methods below work for this key. They do for every plain one.
    pub fn has_words(&self) -> bool {
        self.parts.iter().all(|part| part.has_words(&self.layout))
    }

    /// The first word from `at` on that can tell apart records of up to `longest` bytes.
    #[inline]
    pub fn word_from(&self, mut at: WordAt, longest: usize) -> Option<WordAt> {
        while at.word >= self.parts.get(at.part)?.words(&self.layout, longest) {
            at = WordAt { part: at.part + 1, word: 0 };
        }
        Some(at)
    }

    #[inline]
    pub fn word(&self, at: WordAt, record: &[u8]) -> u64 {
        self.parts[at.part].word(&self.layout, record, at.word)
    }

    pub fn load(&self, at: WordAt, records: &Records, ids: &[u32], out: &mut [u64]) {
        self.parts[at.part].load(&self.layout, at.word, records, ids, out);
    }

    /// Roughly where in a record the word `at` comes from, for prefetching.
    #[inline]
    pub fn offset(&self, at: WordAt) -> usize {
        self.parts.get(at.part).map_or(0, |part| part.field.offset + 8 * at.word)
    }

    /// Whether two records have the very same bytes in the fields from that of `from` on.
    #[inline]
    pub fn has_same_bytes(&self, from: WordAt, a: &[u8], b: &[u8]) -> bool {
        let mut fields = self.parts.iter().skip(from.part).map(|part| &part.field);
        fields.all(|field| self.layout.locate(a, field) == self.layout.locate(b, field))
    }

    /// The first word from `from` on in which two records differ, and their order.
    #[inline]
    pub fn first_difference(
        &self,
        mut from: WordAt,
        a: &[u8],
        b: &[u8],
    ) -> Option<(WordAt, Ordering)> {
        loop {
            let at = self.word_from(from, a.len().max(b.len()))?;
            match self.word(at, a).cmp(&self.word(at, b)) {
                Ordering::Equal => {
                    let same = self.parts[at.part].same_words(&self.layout, a, b, at.word + 1);
                    from = WordAt { word: at.word + 1 + same, ..at };
                }
                order => return Some((at, order)),
            }
        }
    }
}
