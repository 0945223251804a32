//! Encodes text, bytes and binary numbers as one part of a key. `form.rs` draws the forms.

use std::cmp::Ordering;

use super::collation::{Collation, padded};
use super::form::Shape;
use super::numbers::push_words;
use crate::record::{Endian, Kind, Part, Strings, TextForm};

const C_STRING: Kind = Kind::Text(TextForm::ZeroEnded);

/// Encodes `cells`, which are `None` where the value is missing, into `out`, which is empty.
pub fn encode<'a>(
    part: &Part,
    shape: Shape,
    is_marked: bool,
    cells: impl ExactSizeIterator<Item = Option<&'a [u8]>> + Clone,
    out: &mut Strings,
) {
    let present = cells.clone().map(Option::unwrap_or_default);
    let flip = part.flip();
    match (shape, part.field.kind, &part.collation) {
        (Shape::Words { len }, Kind::TEXT | Kind::Bytes, &Collation::Bytes(pad))
            if is_marked || len > 8 =>
        {
            copy_padded(cells, len, pad, is_marked, part.descending, &mut out.bytes)
        }
        _ if is_marked => one_by_one(part, shape, true, cells, out),
        (Shape::Words { len }, Kind::TEXT | Kind::Bytes, &Collation::Bytes(pad)) => {
            push_words(present.map(|cell| padded(cell, pad) ^ flip), len, &mut out.bytes)
        }
        (Shape::Words { len: len @ ..=8 }, kind, _) if kind != C_STRING => {
            push_words(present.map(|cell| part.cell_word(cell, 0)), len, &mut out.bytes)
        }
        (Shape::Ended, _, Collation::Bytes(_)) => {
            for cell in present {
                out.bytes.extend_from_slice(cell);
                out.bytes.push(0);
                out.end_string();
            }
            // Text seldom has a byte that needs escaping, so the whole batch is searched at once.
            if count_low_bytes(&out.bytes) > out.ends.len() {
                out.clear();
                one_by_one(part, shape, false, cells, out);
            } else if part.descending {
                invert(&mut out.bytes);
            }
        }
        _ => one_by_one(part, shape, false, cells, out),
    }
}

/// Encodes text whose bytes are in order as they are, padded to `len`.
fn copy_padded<'a>(
    cells: impl ExactSizeIterator<Item = Option<&'a [u8]>>,
    len: usize,
    pad: u8,
    is_marked: bool,
    descending: bool,
    out: &mut Vec<u8>,
) {
    let mark_len = usize::from(is_marked);
    out.resize(cells.len() * (mark_len + len), pad);
    for (cell, place) in cells.zip(out.chunks_exact_mut(mark_len + len)) {
        let Some(cell) = cell else {
            place.fill(0xff);
            continue;
        };
        if is_marked {
            place[0] = 0;
        }
        place[mark_len..][..cell.len()].copy_from_slice(cell);
        if descending {
            invert(&mut place[mark_len..]);
        }
    }
}

/// How many of `bytes` are 00 or 01. Counting in bytes lets the compiler use whole vectors.
fn count_low_bytes(bytes: &[u8]) -> usize {
    let count = |block: &[u8]| block.iter().fold(0u8, |count, byte| count + u8::from(*byte < 2));
    bytes.chunks(128).map(|block| usize::from(count(block))).sum()
}

fn invert(bytes: &mut [u8]) {
    bytes.iter_mut().for_each(|byte| *byte = !*byte);
}

/// Encodes cells of any shape and collation.
fn one_by_one<'a>(
    part: &Part,
    shape: Shape,
    is_marked: bool,
    cells: impl Iterator<Item = Option<&'a [u8]>>,
    out: &mut Strings,
) {
    let is_c_string = part.field.kind == C_STRING;
    for cell in cells {
        let bytes = &mut out.bytes;
        if is_marked {
            bytes.push(if cell.is_some() { 0 } else { 0xff });
        }
        let start = bytes.len();
        match (cell, shape) {
            (None, Shape::Words { len }) => bytes.resize(start + len, 0xff),
            (None, _) => {}
            (Some(cell), Shape::Words { len }) if !is_c_string => {
                for word in 0..len.div_ceil(8) {
                    bytes.extend_from_slice(&part.cell_word(cell, word).to_be_bytes());
                }
                bytes.truncate(start + len);
            }
            (Some(cell), _) => {
                match shape {
                    Shape::Words { len } => {
                        part.collation.append(cell, bytes);
                        bytes.resize(start + len, 0);
                    }
                    Shape::Blocks => push_blocks(part, cell, bytes),
                    Shape::Ended => push_ended(part, cell, bytes),
                }
                if part.descending {
                    invert(&mut bytes[start..]);
                }
            }
        }
        if !matches!(shape, Shape::Words { .. }) {
            out.end_string();
        }
    }
}

fn push_blocks(part: &Part, cell: &[u8], out: &mut Vec<u8>) {
    let (start, blanks) = (out.len(), part.collation.word(&[], 0));
    for at in (0..cell.len().max(1)).step_by(8) {
        out.extend_from_slice(&part.collation.word(cell, at).to_be_bytes());
        out.push(0);
    }
    // How the rest compares with blanks is known from the last block backwards.
    let (mut rest, mut blocks) = (Ordering::Equal, 0);
    for (at, [word @ .., next]) in out[start..].as_chunks_mut::<9>().0.iter_mut().enumerate().rev()
    {
        *next = (2 + rest as i8) as u8;
        if rest.is_eq() {
            blocks = at + 1;
        }
        rest = (Endian::Big.read(word) as u64).cmp(&blanks).then(rest);
    }
    out.truncate(start + 9 * blocks);
}

fn push_ended(part: &Part, cell: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    part.collation.append_compactly(cell, out);
    if count_low_bytes(&out[start..]) > 0 {
        for byte in out.split_off(start) {
            if byte < 2 { out.extend([1, byte + 1]) } else { out.push(byte) }
        }
    }
    out.push(0);
}
