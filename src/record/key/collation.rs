//! The order of text: each eight bytes of a cell become one word.

use crate::record::decode::last_eight;
use crate::record::encoding::{byte_of, utf16_units};
use crate::record::{Encoding, Endian, TextForm};

#[derive(Clone, Debug)]
pub enum Collation {
    /// The bytes are in order as they are. Holds the byte that pads a short cell.
    Bytes(u8),
    /// The rank of each byte, and the byte that pads a short cell.
    Ranked(Box<[u8; 256]>, u8),
    Utf8NoCase,
    Utf16 {
        endian: Endian,
        nocase: bool,
    },
    Utf32 {
        endian: Endian,
        nocase: bool,
    },
}

impl Collation {
    pub fn new(encoding: Encoding, form: TextForm, nocase: bool, unicode: bool) -> Self {
        match (form, encoding, encoding.code_page()) {
            (TextForm::Utf32(endian), ..) => Self::Utf32 { endian, nocase },
            (TextForm::National, ..) => Self::Utf16 { endian: Endian::Big, nocase },
            (_, Encoding::Utf16(endian), _) => Self::Utf16 { endian, nocase },
            (_, _, None) if nocase => Self::Utf8NoCase,
            (_, _, None) => Self::Bytes(b' '),
            (_, _, Some(page)) => {
                let ranks: [u8; 256] = std::array::from_fn(|byte| {
                    let folded = nocase.then(|| byte_of(page, upper(page[byte]))).flatten();
                    let byte = folded.unwrap_or(byte as u8);
                    match encoding.is_ebcdic() && !unicode {
                        true => byte,
                        false => {
                            page.iter().filter(|c| **c < page[usize::from(byte)]).count() as u8
                        }
                    }
                });
                let blank = encoding.blank()[0];
                match ranks.iter().copied().eq(0..=255) {
                    true => Self::Bytes(blank),
                    false => Self::Ranked(ranks.into(), blank),
                }
            }
        }
    }

    /// Appends bytes that order as `cell` does, one for each of its own.
    #[inline]
    pub fn append(&self, cell: &[u8], out: &mut Vec<u8>) {
        if let Self::Bytes(_) = self {
            return out.extend_from_slice(cell);
        }
        let end = out.len() + cell.len();
        for at in (0..cell.len()).step_by(8) {
            out.extend_from_slice(&self.word(cell, at).to_be_bytes());
        }
        out.truncate(end);
    }

    /// As `append`, but ASCII in UTF-16 takes one byte, and other units follow the byte 80.
    #[inline]
    pub fn append_compactly(&self, cell: &[u8], out: &mut Vec<u8>) {
        let Self::Utf16 { endian, nocase } = *self else { return self.append(cell, out) };
        for unit in utf16_units(cell, endian) {
            match utf16_rank(unit, nocase).to_be_bytes() {
                [0, low @ ..0x80] => out.push(low),
                [high, low] => out.extend([0x80, high, low]),
            }
        }
    }

    /// The word for the eight bytes of `cell` from `at`, with blanks past its end.
    #[inline]
    pub fn word(&self, cell: &[u8], at: usize) -> u64 {
        let rest = cell.get(at..).unwrap_or_default();
        match *self {
            Self::Bytes(pad) => padded(rest, pad),
            Self::Ranked(ref ranks, pad) => u64::from_be_bytes(
                padded(rest, pad).to_be_bytes().map(|byte| ranks[usize::from(byte)]),
            ),
            Self::Utf8NoCase => match padded(rest, b' ').to_be_bytes() {
                bytes if bytes.is_ascii() => {
                    u64::from_be_bytes(bytes.map(|b| b.to_ascii_uppercase()))
                }
                _ => upper_utf8(cell, at),
            },
            Self::Utf16 { endian, nocase } => {
                let units = utf16_units(rest, endian).chain(std::iter::repeat(0x20)).take(4);
                units.fold(0, |word, unit| word << 16 | u64::from(utf16_rank(unit, nocase)))
            }
            Self::Utf32 { endian, nocase } => {
                let code = |at| {
                    rest.get(at..at + 4)
                        .map_or(0, |code| upper_if(nocase, endian.read(code) as u32))
                };
                u64::from(code(0)) << 32 | u64::from(code(4))
            }
        }
    }
}

/// Surrogates stand for the highest code points, so they move above all other units.
fn utf16_rank(unit: u16, nocase: bool) -> u16 {
    match upper_if(nocase, unit.into()) as u16 {
        unit @ 0xd800..0xe000 => unit + 0x2000,
        unit @ 0xe000.. => unit - 0x800,
        unit => unit,
    }
}

/// The first eight of `bytes` as a big-endian word, with `pad` past their end.
#[inline(always)]
pub fn padded(bytes: &[u8], pad: u8) -> u64 {
    match bytes.first_chunk() {
        Some(whole) => u64::from_be_bytes(*whole),
        None => last_eight(bytes, pad).swap_bytes().rotate_right(8 * bytes.len() as u32),
    }
}

/// The capital of a letter, if it is one character and as long in UTF-8. Folding then moves no
/// byte, so any word of a key can be had without reading those before it.
fn upper(letter: char) -> char {
    let mut capitals = letter.to_uppercase();
    match (capitals.next(), capitals.next()) {
        (Some(capital), None) if capital.len_utf8() == letter.len_utf8() => capital,
        _ => letter,
    }
}

fn upper_if(nocase: bool, code: u32) -> u32 {
    char::from_u32(code).filter(|_| nocase).map_or(code, |letter| upper(letter).into())
}

fn upper_utf8(cell: &[u8], at: usize) -> u64 {
    // A character can reach three bytes past either end of the word.
    let from = at.saturating_sub(3);
    let mut window = [b' '; 14];
    let mut len = 0;
    for chunk in cell[from..cell.len().min(at + 11)].utf8_chunks() {
        for letter in chunk.valid().chars() {
            len += upper(letter).encode_utf8(&mut window[len..]).len();
        }
        window[len..][..chunk.invalid().len()].copy_from_slice(chunk.invalid());
        len += chunk.invalid().len();
    }
    padded(&window[at - from..], b' ')
}
