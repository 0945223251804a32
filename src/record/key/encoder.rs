//! Normalised keys: bytes that compare with `memcmp` as the key orders.
//!
//! A key is its parts side by side. Two keys have the same bytes only if they are equal, and no key
//! is the start of another, so padding a key with zeros does not change its order. Numbers are
//! big-endian. Each part takes one of these forms:
//!
//! ```text
//! words     | the bytes of the field's key words |      binary numbers, and text of one width
//!           i16 -2 is 7F FE; "ab" in text4 is 61 62 20 20
//!
//! biased    | bias + value |                            decimals of one scale, dates, timestamps
//!           In the fewest bytes that hold twice the bias, which exceeds every value.
//!           packed2 has a bias of 1000, so -1 is 03 E7
//!
//! floating  | sign:1 exponent:16 digits:46 more:1 | the digits after the first 13 |       num
//!           In a delimited cell the second half is there only if `more` is set.
//!
//! blocks    | 8 bytes | next | 8 bytes | next | ...     padded text whose length varies
//!           `next` is 1, 2 or 3 if the rest is below, equal to or above blanks. 2 is the last.
//!
//! ended     | bytes | 00 |                              a delimited cell, a C string, a record
//!           00 is written 01 01, and 01 is written 01 02.
//! ```
//!
//! A descending part has every bit flipped, or its value negated. A missing value is all FF in both
//! directions. Words, blocks and ended text have no code to spare for that, so where a record can
//! lack the field they follow a byte that is 00, or FF if it is missing.

use std::cmp::Ordering;

use super::{MISSING, ZERO, real_word};
use crate::record::decimal::TEN_TO;
use crate::record::{
    Cells, Column, Decimal, Endian, Key, Kind, Layout, MAX_DIGITS, Part, Position, Rows, Strings,
    TextForm, Value, Values,
};

/// Text that may be cut short is stored at its full width up to this many bytes, and else in blocks.
const WIDEST_PADDED: usize = 256;

/// The digits in the first eight bytes of the floating form.
const HEAD_DIGITS: usize = 13;

#[derive(Clone, Copy, Debug)]
enum Form {
    Words {
        len: usize,
    },
    Biased {
        bias: u128,
    },
    /// `is_fixed` if the digits after the head are stored even when they are zeros.
    Floating {
        tail_digits: usize,
        is_fixed: bool,
    },
    Real,
    Blocks,
    Ended,
}

/// The fewest bytes that hold every number up to `greatest`, with all FF to spare.
fn bytes_for(greatest: u128) -> usize {
    (greatest + 1).ilog2() as usize / 8 + 1
}

fn tail_len(tail_digits: usize) -> usize {
    if tail_digits == 0 { 0 } else { bytes_for(TEN_TO[tail_digits]) }
}

impl Form {
    fn of(layout: &Layout, part: &Part) -> Self {
        let (field, is_cell) = (&part.field, part.field.position == Position::Cell);
        match field.kind {
            Kind::Text(_) | Kind::Bytes if layout.is_whole(field) => Self::Ended,
            Kind::Text(TextForm::ZeroEnded) if field.len > WIDEST_PADDED => Self::Ended,
            Kind::Text(_) | Kind::Bytes if layout.is_lines() => {
                let len = field.len * layout.encoding.unit();
                match (field.kind, layout.counts_chars() || len > WIDEST_PADDED) {
                    (Kind::Text(TextForm::ZeroEnded), true) => Self::Ended,
                    (_, true) => Self::Blocks,
                    (_, false) => Self::Words { len },
                }
            }
            Kind::TEXT if layout.is_prefixed() && field.len > WIDEST_PADDED => Self::Blocks,
            Kind::Num | Kind::ScaledNum { .. } if is_cell => {
                Self::Floating { tail_digits: MAX_DIGITS - HEAD_DIGITS, is_fixed: false }
            }
            Kind::Num => {
                let tail_digits = field.len.min(MAX_DIGITS).saturating_sub(HEAD_DIGITS);
                Self::Floating { tail_digits, is_fixed: true }
            }
            Kind::Real => Self::Real,
            // The years 0 to 9999 lie within 2^22 days and 2^58 microseconds of 1970.
            Kind::Date => Self::Biased { bias: 1 << 22 },
            Kind::Timestamp => Self::Biased { bias: 1 << 58 },
            Kind::Bits { low, high, .. } if high - low < 126 => {
                Self::Biased { bias: 2 << (high - low) }
            }
            _ => match field.digits() {
                Some(digits) => Self::Biased { bias: TEN_TO[digits] },
                None => Self::Words { len: field.len },
            },
        }
    }

    /// Whether a byte before the value says if it is missing.
    fn is_marked(self, layout: &Layout, part: &Part) -> bool {
        matches!(self, Self::Words { .. } | Self::Blocks | Self::Ended)
            && layout.can_lack(&part.field)
    }

    /// The length of a part, if it is always the same.
    fn len(self, layout: &Layout, part: &Part) -> Option<usize> {
        match self {
            Self::Words { len } => Some(len + usize::from(self.is_marked(layout, part))),
            Self::Biased { bias } => Some(bytes_for(2 * bias)),
            Self::Floating { tail_digits, is_fixed: true } => Some(8 + tail_len(tail_digits)),
            Self::Real => Some(8),
            _ => None,
        }
    }
}

impl Key {
    /// The length of every normalised key, if they all have the same.
    pub fn encoded_len(&self) -> Option<usize> {
        self.parts.iter().map(|part| Form::of(&self.layout, part).len(&self.layout, part)).sum()
    }

    /// No record of `record_len` bytes has a longer normalised key than this.
    pub fn max_encoded_len(&self, record_len: usize) -> usize {
        let longest = |part| {
            let form = Form::of(&self.layout, part);
            let text_len = record_len.min(4 * part.field.len);
            form.len(&self.layout, part).unwrap_or(match form {
                Form::Floating { tail_digits, .. } => 8 + tail_len(tail_digits),
                Form::Blocks => 1 + 9 * (text_len / 8 + 1),
                _ => 2 + 3 * text_len,
            })
        };
        self.parts.iter().map(longest).sum()
    }
}

/// Normalises the keys of batch after batch. Each thread needs its own.
pub struct KeyEncoder {
    key: Key,
    parts: Vec<Encoded>,
}

/// One part of the keys of a batch.
struct Encoded {
    form: Form,
    /// If the part has one length, `strings.ends` is left empty.
    len: Option<usize>,
    strings: Strings,
    column: Column,
}

impl KeyEncoder {
    pub fn new(key: &Key) -> Self {
        let encoded = |part| {
            let (form, (strings, column)) = (Form::of(&key.layout, part), Default::default());
            Encoded { form, len: form.len(&key.layout, part), strings, column }
        };
        Self { key: key.clone(), parts: key.parts.iter().map(encoded).collect() }
    }

    /// Replaces `out` by the key of each row, and `invalid` by the row and the part of each invalid
    /// field, in order. Those are encoded as missing.
    pub fn encode(&mut self, rows: &mut Rows, out: &mut Strings, invalid: &mut Vec<(u32, usize)>) {
        invalid.clear();
        for (at, (part, encoded)) in self.key.parts.iter().zip(&mut self.parts).enumerate() {
            encoded.encode(part, rows);
            invalid.extend(encoded.column.invalid.iter().map(|row| (*row, at)));
        }
        invalid.sort_unstable();
        self.join_parts(rows.records().len(), out);
    }

    /// The values of a part in the last batch, if they had to be decoded.
    pub fn column(&self, part: usize) -> Option<&Column> {
        let Encoded { form, column, .. } = &self.parts[part];
        matches!(form, Form::Biased { .. } | Form::Floating { .. } | Form::Real).then_some(column)
    }

    /// Puts the parts of each row side by side.
    fn join_parts(&mut self, count: usize, out: &mut Strings) {
        let fixed_len: usize = self.parts.iter().filter_map(|part| part.len).sum();
        out.ends.clear();
        out.ends.extend((1..=count).map(|rows| (rows * fixed_len) as u32));
        for part in &self.parts {
            out.ends.iter_mut().zip(&part.strings.ends).for_each(|(end, more)| *end += more);
        }
        if let [only] = &mut self.parts[..] {
            return std::mem::swap(&mut out.bytes, &mut only.strings.bytes);
        }

        // Short parts are copied sixteen bytes at a time. The next part overwrites the excess.
        let total = out.ends.last().map_or(0, |end| *end as usize);
        out.bytes.resize(total + 16, 0);
        self.parts.iter_mut().for_each(|part| part.strings.bytes.extend([0; 16]));
        let mut to = 0;
        for row in 0..count {
            for Encoded { len, strings, .. } in &self.parts {
                let (from, len) = match *len {
                    Some(len) => (row * len, len),
                    None => (strings.start(row), strings.ends[row] as usize - strings.start(row)),
                };
                match len <= 16 {
                    true => out.bytes[to..][..16].copy_from_slice(&strings.bytes[from..][..16]),
                    false => out.bytes[to..][..len].copy_from_slice(&strings.bytes[from..][..len]),
                }
                to += len;
            }
        }
        out.bytes.truncate(total);
    }
}

impl Encoded {
    fn encode(&mut self, part: &Part, rows: &mut Rows) {
        let (layout, column, out) = (rows.layout, &mut self.column, &mut self.strings);
        out.clear();
        match self.form {
            Form::Biased { bias } => {
                rows.decode(&part.field, column);
                biased(column, bias, part.descending, &mut out.bytes);
            }
            Form::Floating { tail_digits, is_fixed } => {
                rows.decode(&part.field, column);
                floating(column, tail_digits, is_fixed, part.flip(), out);
            }
            Form::Real => {
                rows.decode(&part.field, column);
                let word = |row| match column.value(row) {
                    Value::Float { value, .. } => real_word(value) ^ part.flip(),
                    _ => MISSING,
                };
                push_words((0..column.len()).map(word), 8, &mut out.bytes);
            }
            form => {
                let cells = rows.cells(&part.field);
                column.invalid.clone_from(&cells.unplaced);
                undecoded(layout, part, form, &cells, out);
            }
        }
    }
}

/// Appends the first `len` bytes, at most 8, of each word.
#[inline]
fn push_words(words: impl ExactSizeIterator<Item = u64>, len: usize, out: &mut Vec<u8>) {
    let (start, total) = (out.len(), words.len() * len);
    out.resize(start + total + 8, 0);
    for (at, word) in words.enumerate() {
        out[start + at * len..][..8].copy_from_slice(&word.to_be_bytes());
    }
    out.truncate(start + total);
}

fn biased(column: &Column, bias: u128, descending: bool, out: &mut Vec<u8>) {
    let len = bytes_for(2 * bias);
    match &column.values {
        Values::Scaled { digits: values, .. } | Values::Instant { ticks: values, .. }
            if len <= 8 =>
        {
            let sign = if descending { -1 } else { 1 };
            let word = |(row, value): (usize, &i64)| match column.is_missing(row) {
                true => MISSING,
                false => (bias as u64).wrapping_add_signed(sign * value) << (64 - 8 * len),
            };
            push_words(values.iter().enumerate().map(word), len, out);
        }
        _ => (0..column.len()).for_each(|row| {
            let code = match column.value(row) {
                Value::Decimal(value) if value.negative != descending => bias - value.digits,
                Value::Decimal(value) => bias + value.digits,
                _ => u128::MAX,
            };
            out.extend_from_slice(&code.to_be_bytes()[16 - len..]);
        }),
    }
}

fn floating(column: &Column, tail_digits: usize, is_fixed: bool, flip: u64, out: &mut Strings) {
    let tail_len = tail_len(tail_digits);
    for row in 0..column.len() {
        let (head, tail, has_tail) = match column.decimal(row) {
            None => (MISSING, u128::MAX, false),
            Some(value) => {
                let (size, tail) = head_and_tail(value, tail_digits);
                let flip = flip ^ if value.is_below_zero() { u64::MAX } else { 0 };
                (size ^ ZERO ^ flip, if flip == 0 { tail } else { !tail }, tail != 0)
            }
        };
        out.bytes.extend_from_slice(&head.to_be_bytes());
        if has_tail || is_fixed && tail_len > 0 {
            out.bytes.extend_from_slice(&tail.to_be_bytes()[16 - tail_len..]);
        }
        if !is_fixed {
            out.end_string();
        }
    }
}

/// The two halves of the floating form of the magnitude of `value`.
#[inline]
fn head_and_tail(value: Decimal, tail_digits: usize) -> (u64, u128) {
    let length = value.length();
    let (digits, tail) = match HEAD_DIGITS.checked_sub(length) {
        _ if length == 0 => return (0, 0),
        Some(zeros) => (value.digits as u64 * TEN_TO[zeros] as u64, 0),
        None => {
            let rest = length - HEAD_DIGITS;
            let tail = value.digits % TEN_TO[rest] * TEN_TO[tail_digits - rest];
            ((value.digits / TEN_TO[rest]) as u64, tail)
        }
    };
    let exponent = (length as i32 - value.scale + (1 << 15)) as u64;
    (exponent << 47 | digits << 1 | u64::from(tail != 0), tail)
}

/// Encodes the forms that are made from a field's bytes, with no column of values between.
fn undecoded(layout: &Layout, part: &Part, form: Form, cells: &Cells, out: &mut Strings) {
    let is_marked = form.is_marked(layout, part);
    let is_c_string = part.field.kind == Kind::Text(TextForm::ZeroEnded);
    if let (Form::Words { len: len @ ..=8 }, false, false) = (form, is_marked, is_c_string) {
        let words = cells.bytes.iter().map(|cell| part.cell_word(cell.unwrap_or_default(), 0));
        return push_words(words, len, &mut out.bytes);
    }
    for cell in &cells.bytes {
        let bytes = &mut out.bytes;
        if is_marked {
            bytes.push(if cell.is_some() { 0 } else { 0xff });
        }
        let start = bytes.len();
        let cell = cell.map(|cell| if is_c_string { layout.c_string(cell) } else { cell });
        match (cell, form) {
            (None, Form::Words { len }) => bytes.resize(start + len, 0xff),
            (None, _) => {}
            (Some(cell), Form::Words { len }) if !is_c_string => {
                for word in 0..len.div_ceil(8) {
                    bytes.extend_from_slice(&part.cell_word(cell, word).to_be_bytes());
                }
                bytes.truncate(start + len);
            }
            (Some(cell), _) => {
                match form {
                    Form::Words { len } => {
                        part.collation.append(cell, bytes);
                        bytes.resize(start + len, 0);
                    }
                    Form::Blocks => push_blocks(part, cell, bytes),
                    _ => push_ended(part, cell, bytes),
                }
                if part.descending {
                    bytes[start..].iter_mut().for_each(|byte| *byte = !*byte);
                }
            }
        }
        if !matches!(form, Form::Words { .. }) {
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
