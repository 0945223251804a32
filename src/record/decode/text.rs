//! The column decoders of text and bytes.

use std::mem::take;

use super::Decoder;
use super::digits::last_eight;
use crate::record::{Cells, Encoding, Strings, TextForm, Value, Values};

/// Up to this width, copying a field with its padding costs no more than copying its text.
const NARROW: usize = 64;

/// Whether `cells` are valid text at a glance, with no need to decode them.
pub fn is_surely_text(encoding: Encoding, form: TextForm, cells: &Cells) -> bool {
    match (form, encoding) {
        (TextForm::Utf32(_), _) | (_, Encoding::Utf16(_)) => false,
        (_, Encoding::Utf8) => cells.bytes.iter().flatten().all(|cell| cell.is_ascii()),
        _ => true,
    }
}

impl Decoder<'_> {
    pub(super) fn bytes(&mut self) -> Strings {
        let mut strings = self.empty_strings();
        self.each_string(&mut strings, |cell, bytes| bytes.extend_from_slice(cell));
        strings
    }

    pub(super) fn text(&mut self, form: TextForm) -> Strings {
        let (layout, mut strings) = (self.layout, self.empty_strings());
        let encoding = layout.encoding_of(form);
        let is_padded = layout.is_padded(self.field);
        let &[blank] = encoding.blank() else { return self.text_slowly(strings) };
        if let TextForm::Utf32(_) = form {
            return self.text_slowly(strings);
        }
        let transcoder = encoding.transcoder();
        let is_narrow = is_padded && self.field.len <= NARROW;
        self.each_string(&mut strings, |cell, bytes| {
            let text = match form {
                _ if is_padded => without_padding(cell, blank),
                TextForm::ZeroEnded => layout.c_string(cell),
                _ => cell,
            };
            // A narrow cell is translated or copied whole and then cut back, because the processor
            // can predict a loop that always has the same length.
            let whole = if is_narrow { cell } else { text };
            match transcoder {
                Some(transcoder) => transcoder.append_utf8(whole, bytes),
                None => bytes.extend_from_slice(whole),
            }
            bytes.truncate(bytes.len() + text.len() - whole.len());
        });
        if transcoder.is_some() || is_utf8(&strings) { strings } else { self.text_slowly(strings) }
    }

    /// The memory of the last batch's strings.
    fn empty_strings(&mut self) -> Strings {
        match take(&mut self.column.values) {
            Values::Text(mut strings) | Values::Bytes(mut strings) => {
                strings.clear();
                strings
            }
            _ => Strings::default(),
        }
    }

    /// Makes a string of what `append` adds for each cell.
    #[inline]
    fn each_string(&mut self, strings: &mut Strings, mut append: impl FnMut(&[u8], &mut Vec<u8>)) {
        for (row, cell) in self.cells.iter().enumerate() {
            match cell {
                Some(cell) => append(cell, &mut strings.bytes),
                None => _ = self.slowly(row),
            }
            strings.end_string();
        }
    }

    /// Decodes cell by cell: wide encodings, and a batch in which some text is invalid.
    fn text_slowly(&mut self, mut strings: Strings) -> Strings {
        strings.clear();
        for row in 0..self.cells.len() {
            match self.slowly(row) {
                Some(Value::Text(text)) => strings.push(text.as_bytes()),
                _ => strings.end_string(),
            }
        }
        strings
    }
}

/// `cell` without the blanks and zeros at its end.
#[inline(always)]
fn without_padding(mut cell: &[u8], blank: u8) -> &[u8] {
    // In ASCII and in EBCDIC a blank is a single bit, so one mask finds both kinds of padding.
    let other_bits = u64::from_ne_bytes([!blank; 8]);
    loop {
        let padding = (last_eight(cell, 0xff) & other_bits).leading_zeros() as usize / 8;
        cell = &cell[..cell.len() - padding];
        if padding < 8 {
            return cell;
        }
    }
}

/// Whether every string is UTF-8: if all of them together are, and none starts inside a character.
fn is_utf8(strings: &Strings) -> bool {
    strings.bytes.is_ascii()
        || simdutf8::basic::from_utf8(&strings.bytes)
            .is_ok_and(|text| strings.ends.iter().all(|end| text.is_char_boundary(*end as usize)))
}
