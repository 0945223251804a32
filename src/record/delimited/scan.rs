//! Finds the delimiters and line ends that lie outside quotes.
//!
//! The text is scanned in blocks of 64 characters, with one bit for each, as simdjson does. A
//! running XOR of the quote bits marks what lies inside quotes, and a doubled quote needs no case
//! of its own: it closes the quotes and opens them again.
//!
//! ```text
//! text      a,"b,""c",5" nail,d
//! quotes    ..1..11.1..1.......
//! inside    ..111.11...11111111    the last quote follows a 5, so it opens nothing
//! inside    ..111.11...........    with that quote struck out
//! cell ends .1.......1.......1.
//! ```

use wide::u8x16;

use super::Dialect;
use crate::record::Encoding;
use crate::record::encoding::utf16_units;

/// The characters that are scanned at once: one for each bit of a `u64`.
pub const BLOCK: usize = 64;

/// Stands for the UTF-16 characters that do not fit a byte. It is never a delimiter.
pub const WIDE_CHARACTER: u8 = 0xff;

/// What 64 characters mean, with one bit for each. Characters inside quotes mean nothing.
pub struct Block {
    pub row_ends: u64,
    pub delimiters: u64,
    /// The quotes that open a cell.
    pub quoted_cells: u64,
}

/// Scans text that starts with a row.
pub struct Blocks<'a> {
    dialect: Dialect,
    text: &'a [u8],
    /// The number of bytes scanned so far.
    scanned: usize,
    pub is_in_quotes: bool,
    /// 1 if the last character was a delimiter or a line end, and otherwise 0.
    at_cell: u64,
    /// 1 if the last character was a quote that opened or closed, and otherwise 0.
    after_quote: u64,
}

impl Iterator for Blocks<'_> {
    type Item = Block;

    #[inline(always)]
    fn next(&mut self) -> Option<Block> {
        let characters = self.next_characters()?;
        let [feed, other_feed] = self.dialect.feeds;
        let feeds = characters.find([feed, other_feed]);
        let delimiters = characters.find([self.dialect.delimiter]);
        let mut quotes = self.dialect.quote.map_or(0, |quote| characters.find([quote]));

        let cell_starts = (feeds | delimiters) << 1 | self.at_cell;
        let mut inside;
        loop {
            inside = running_xor(quotes) ^ if self.is_in_quotes { !0 } else { 0 };
            // Only the first of these is sure to be a mere character, since each inverts the rest.
            let strays = quotes & inside & !(cell_starts | quotes << 1 | self.after_quote);
            if strays == 0 {
                break;
            }
            quotes ^= 1 << strays.trailing_zeros();
        }
        self.is_in_quotes = inside >> 63 == 1;
        self.at_cell = (feeds | delimiters) >> 63;
        self.after_quote = quotes >> 63;
        Some(Block {
            row_ends: feeds & !inside,
            delimiters: delimiters & !inside,
            quoted_cells: quotes & inside & cell_starts,
        })
    }
}

impl<'a> Blocks<'a> {
    #[inline]
    pub fn new(dialect: Dialect, text: &'a [u8]) -> Self {
        Self { dialect, text, scanned: 0, is_in_quotes: false, at_cell: 1, after_quote: 0 }
    }

    /// The offset just past the last row of the text.
    pub fn last_row_end(self) -> Option<usize> {
        let unit = self.dialect.unit();
        let (number, block) = self.enumerate().filter(|(_, block)| block.row_ends != 0).last()?;
        Some(((number + 1) * BLOCK - block.row_ends.leading_zeros() as usize) * unit)
    }

    #[inline(always)]
    fn next_characters(&mut self) -> Option<Characters> {
        let unit = self.dialect.unit();
        let rest = self.text.get(self.scanned..).filter(|rest| rest.len() >= unit)?;
        self.scanned += BLOCK * unit;
        let mut bytes = [0; BLOCK];
        let mut len = BLOCK;
        if let Encoding::Utf16(endian) = self.dialect.encoding {
            len = len.min(rest.len() / 2);
            for (byte, unit) in bytes[BLOCK - len..].iter_mut().zip(utf16_units(rest, endian)) {
                *byte = unit.try_into().unwrap_or(WIDE_CHARACTER);
            }
        } else if let Some(block) = rest.first_chunk().or(self.text.last_chunk()) {
            // The last block overlaps the one before it, which is cheaper than a copy with padding.
            (bytes, len) = (*block, len.min(rest.len()));
        } else {
            len = rest.len();
            bytes[BLOCK - len..].copy_from_slice(rest);
        }
        Some(Characters { vectors: bytemuck::cast(bytes), skipped: BLOCK - len })
    }
}

/// The places of the bytes of `text` that are one of `codes`. Where those lie close together, this is
/// several times faster than a search that starts again after each.
#[inline]
pub fn places_of(codes: [u8; 2], text: &[u8]) -> impl Iterator<Item = usize> {
    let (blocks, rest) = text.as_chunks::<BLOCK>();
    let mut last = [0; BLOCK];
    last[BLOCK - rest.len()..].copy_from_slice(rest);
    let find = move |bytes: [u8; BLOCK], skipped| {
        Characters { vectors: bytemuck::cast(bytes), skipped }.find(codes)
    };
    let of_rest = (!rest.is_empty()).then(|| find(last, BLOCK - rest.len()));
    Places::new(blocks.iter().map(move |block| find(*block, 0)).chain(of_rest))
}

/// Up to 64 characters, one byte each, that lie at the end of `vectors`.
struct Characters {
    vectors: [u8x16; 4],
    skipped: usize,
}

impl Characters {
    /// A bit for each character that is one of `codes`.
    #[inline(always)]
    fn find<const N: usize>(&self, codes: [u8; N]) -> u64 {
        let mut bits = 0;
        for (number, vector) in self.vectors.iter().enumerate() {
            let mut equal = u8x16::splat(0);
            for code in codes {
                equal |= vector.simd_eq(u8x16::splat(code));
            }
            bits |= u64::from(equal.to_bitmask()) << (16 * number);
        }
        bits >> self.skipped
    }
}

/// Each bit of the result is the XOR of that bit of `bits` and all the lower ones.
#[inline(always)]
fn running_xor(mut bits: u64) -> u64 {
    if bits != 0 {
        for shift in [1, 2, 4, 8, 16, 32] {
            bits ^= bits << shift;
        }
    }
    bits
}

/// The places of the set bits in a series of words, counted across all of them.
pub struct Places<I> {
    words: I,
    bits: u64,
    /// The place of the first bit of the next word.
    next_word: usize,
}

impl<I> Places<I> {
    pub fn new(words: I) -> Self {
        Self { words, bits: 0, next_word: 0 }
    }
}

impl<I: Iterator<Item = u64>> Iterator for Places<I> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            self.bits = self.words.next()?;
            self.next_word += BLOCK;
        }
        let place = self.next_word - BLOCK + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(place)
    }
}
