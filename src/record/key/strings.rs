//! Encodes text, bytes and binary numbers as one part of a key. `form.rs` draws the forms.

use std::cmp::Ordering;

use super::form::Shape;
use super::numbers::push_words;
use crate::record::{Endian, Kind, Part, Strings, TextForm};

/// Appends each of `cells`, which are `None` where the value is missing.
pub fn encode<'a>(
    part: &Part,
    shape: Shape,
    is_marked: bool,
    cells: impl ExactSizeIterator<Item = Option<&'a [u8]>>,
    out: &mut Strings,
) {
    let is_c_string = part.field.kind == Kind::Text(TextForm::ZeroEnded);
    if let (Shape::Words { len: len @ ..=8 }, false, false) = (shape, is_marked, is_c_string) {
        let words = cells.map(|cell| part.cell_word(cell.unwrap_or_default(), 0));
        return push_words(words, len, &mut out.bytes);
    }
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
                    bytes[start..].iter_mut().for_each(|byte| *byte = !*byte);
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
    if out[start..].iter().fold(false, |found, byte| found | (*byte < 2)) {
        for byte in out.split_off(start) {
            if byte < 2 { out.extend([1, byte + 1]) } else { out.push(byte) }
        }
    }
    out.push(0);
}
