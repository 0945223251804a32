//! The family of encodings that a sample is plainly in.

use super::copybook::Signs;
use super::sample::Sample;
use crate::record::{Encoding, Field, Framing};

/// The fewest telling characters from which an encoding is plain.
const LEAST_SIGNS: usize = 2;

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
        let Signs { ebcdic, ascii, .. } = Signs::count(fields, sample.bodies(framing));
        let outweighs = |these: usize, those: usize| these >= LEAST_SIGNS && these > 4 * those;
        match (outweighs(ebcdic, ascii), outweighs(ascii, ebcdic)) {
            (true, _) => Some(Self::Ebcdic),
            (_, true) => Some(Self::Ascii),
            _ => None,
        }
    }

    /// What records with no known fields plainly are. Nearly all their bytes must be text, because
    /// binary numbers are full of bytes that are letters in one code or the other.
    pub fn of_records(sample: Sample) -> Option<Self> {
        let mut counts = [0usize; 256];
        sample.bytes.iter().for_each(|byte| counts[usize::from(*byte)] += 1);
        let is_mostly_text = |encoding: Encoding| {
            let page = encoding.code_page().map_or(&[][..], |page| page).iter().zip(counts);
            let total = |test: fn(&char) -> bool| -> usize {
                page.clone().filter(|(it, _)| test(it)).map(|(_, count)| count).sum()
            };
            let variety =
                page.clone().filter(|(it, count)| *count > 0 && it.is_ascii_alphanumeric());
            10 * total(|it| it.is_ascii_graphic() || it.is_ascii_whitespace())
                >= 9 * sample.bytes.len()
                && total(char::is_ascii_alphanumeric) >= 16
                && variety.count() >= 3
        };
        match (is_mostly_text(Encoding::Cp037), is_mostly_text(Encoding::Latin1)) {
            (true, false) => Some(Self::Ebcdic),
            (false, true) => Some(Self::Ascii),
            _ => None,
        }
    }

    /// What text that is taken for UTF-8 plainly is, if it has more than ASCII.
    pub fn of_text(sample: Sample) -> Option<Self> {
        let (mut valid, mut invalid) = (0, 0);
        for chunk in sample.bytes.utf8_chunks() {
            valid += chunk.valid().bytes().filter(|byte| *byte >= 0xc0).count();
            invalid += usize::from(!chunk.invalid().is_empty());
        }
        // The sample may end in the middle of a character.
        match (valid, invalid) {
            (LEAST_SIGNS.., 0 | 1) => Some(Self::Utf8),
            (0, LEAST_SIGNS..) => Some(Self::CodePage),
            _ => None,
        }
    }
}
