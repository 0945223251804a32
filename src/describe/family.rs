//! The family of encodings that a sample is plainly in.

use super::sample::Sample;
use crate::record::{Encoding, Field, Framing};

/// The fewest telling characters from which the encoding of text is plain.
const LEAST_SIGNS: usize = 2;

/// The same for records that may not be text at all.
const LEAST_SIGNS_IN_RECORDS: usize = 16;

/// The encodings that a sample can tell apart. Code pages of one family look alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Ebcdic,
    /// ASCII, or anything that extends it.
    Ascii,
    /// Text with characters that only UTF-8 explains.
    Utf8,
    /// ASCII, with other bytes that are not UTF-8.
    CodePage,
}

impl Family {
    pub fn of(encoding: Encoding) -> Self {
        if encoding.is_ebcdic() { Self::Ebcdic } else { Self::Ascii }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Ebcdic => "EBCDIC",
            Self::Ascii => "ASCII",
            Self::Utf8 => "UTF-8",
            Self::CodePage => "a code page such as cp1252",
        }
    }

    /// What the printable `fields` of a sample plainly are, if anything.
    pub fn of_fields(sample: Sample, framing: Framing, fields: &[Field]) -> Option<Self> {
        let is_text = text_columns(fields, sample.bytes.len());
        let columns = sample.bodies(framing).flat_map(|body| body.iter().zip(&is_text));
        // Low-values and high-values pad text, and say nothing about it.
        let text = columns.filter(|(byte, is_text)| **is_text && !matches!(byte, 0 | 0xff));
        let census = Census::new(text.map(|(byte, _)| byte));
        census.family(|it| it.signs >= LEAST_SIGNS && it.signs > 4 * it.foreign)
    }

    /// What records with no known fields plainly are. Nearly all their bytes must be text, because
    /// binary numbers are full of bytes that are letters in one code or the other.
    pub fn of_records(sample: Sample, framing: Framing) -> Option<Self> {
        Census::new(sample.bodies(framing).flatten()).family(|it| {
            it.signs >= LEAST_SIGNS_IN_RECORDS && it.signs > 8 * it.foreign && it.variety > 2
        })
    }

    /// What text that is taken for UTF-8 plainly is, if it has more than ASCII.
    pub fn of_text(sample: Sample) -> Option<Self> {
        let (mut valid, mut invalid) = (0, 0);
        for chunk in sample.bytes.utf8_chunks() {
            valid += chunk.valid().bytes().filter(|byte| *byte >= 0xc0).count();
            invalid += usize::from(!chunk.invalid().is_empty());
        }
        // The sample may end in the middle of a character.
        let is_cut = !sample.is_last && sample.bytes.last().is_some_and(|it| !it.is_ascii());
        match (valid, invalid.saturating_sub(usize::from(is_cut))) {
            (1.., 0) => Some(Self::Utf8),
            (0, 1..) => Some(Self::CodePage),
            _ => None,
        }
    }
}

/// For each of the first `most` columns, whether it is in a printable field and in no binary one.
fn text_columns(fields: &[Field], most: usize) -> Vec<bool> {
    let elementary = || fields.iter().filter(|field| !field.is_group && field.offset < most);
    let mut is_text = vec![false; elementary().map(Field::end).max().unwrap_or(0).min(most)];
    for is_printable in [true, false] {
        for field in elementary().filter(|field| field.kind.is_printable() == is_printable) {
            is_text[field.offset..field.end().min(most)].fill(is_printable);
        }
    }
    is_text
}

/// How often each byte occurs.
struct Census([usize; 256]);

/// What some bytes are when they are read in one encoding.
#[derive(Default)]
struct Reading {
    /// Letters, digits and blanks, and how many different ones.
    signs: usize,
    variety: usize,
    /// Bytes that are neither those nor punctuation.
    foreign: usize,
}

impl Census {
    fn new<'a>(bytes: impl Iterator<Item = &'a u8>) -> Self {
        let mut counts = [0; 256];
        bytes.for_each(|byte| counts[usize::from(*byte)] += 1);
        Self(counts)
    }

    /// The family whose reading `is_text`, and has far more signs than the other's. The letters of
    /// ASCII are punctuation in EBCDIC, so both readings may be free of foreign bytes.
    fn family(&self, is_text: impl Fn(&Reading) -> bool) -> Option<Family> {
        let (ebcdic, ascii) = (self.read_as(Encoding::Cp037), self.read_as(Encoding::Latin1));
        let wins = |one: &Reading, other: &Reading| is_text(one) && one.signs > 2 * other.signs;
        let is_ebcdic = wins(&ebcdic, &ascii).then_some(Family::Ebcdic);
        is_ebcdic.or(wins(&ascii, &ebcdic).then_some(Family::Ascii))
    }

    fn read_as(&self, encoding: Encoding) -> Reading {
        let mut reading = Reading::default();
        for (character, count) in encoding.code_page().into_iter().flatten().zip(self.0) {
            if character.is_ascii_alphanumeric() || *character == ' ' {
                reading.signs += count;
                reading.variety += usize::from(count > 0);
            } else if !character.is_ascii_punctuation() && !character.is_ascii_whitespace() {
                reading.foreign += count;
            }
        }
        reading
    }
}
