//! Character encodings: UTF-8, UTF-16, and the code pages that have one byte for each character.

mod pages;

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;
use std::sync::OnceLock;

use super::Endian;
use crate::error::{Error, Result, quoted};
use pages::PAGES;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf16(Endian),
    Latin1,
    Cp1252,
    Cp037,
    /// Any other code page. It is had by parsing its name.
    Other(PageNumber),
}

/// A place in the list of code pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PageNumber(u8);

const ALIASES: [(&str, Encoding); 4] = [
    ("ebcdic", Encoding::Cp037),
    ("ascii", Encoding::Utf8),
    ("us-ascii", Encoding::Utf8),
    ("iso-8859-1", Encoding::Latin1),
];

/// The character of each byte.
type CodePage = [char; 256];

/// The tables of one code page. They are built when the page is first used.
pub struct Transcoder {
    characters: CodePage,
    /// The ASCII code of each byte, or some code above 127.
    ascii: [u8; 256],
    /// The UTF-8 of each byte: up to three bytes, and their count in the fourth.
    utf8: [[u8; 4]; 256],
}

impl Transcoder {
    fn new(characters: CodePage) -> Self {
        let utf8 = characters.map(|character| {
            let mut bytes = [0; 4];
            bytes[3] = character.encode_utf8(&mut bytes).len() as u8;
            bytes
        });
        Self { characters, ascii: utf8.map(|bytes| bytes[0]), utf8 }
    }

    /// The ASCII code of each of `bytes`, or some code above 127, if `buffer` has room for them.
    #[inline]
    pub fn ascii_of<'a>(&self, bytes: &[u8], buffer: &'a mut [u8]) -> Option<&'a [u8]> {
        let ascii = buffer.get_mut(..bytes.len())?;
        ascii.iter_mut().zip(bytes).for_each(|(to, byte)| *to = self.ascii[usize::from(*byte)]);
        Some(ascii)
    }

    /// Appends the UTF-8 of `bytes` to `text`.
    #[inline]
    pub fn append_utf8(&self, bytes: &[u8], text: &mut Vec<u8>) {
        // Most text is ASCII, which takes one look-up for each byte and no branch.
        let start = text.len();
        text.extend(bytes.iter().map(|byte| self.ascii[usize::from(*byte)]));
        if text[start..].is_ascii() {
            return;
        }
        text.resize(start + 3 * bytes.len() + 1, 0);
        let end = bytes.iter().fold(start, |at, byte| {
            let utf8 = &self.utf8[usize::from(*byte)];
            text[at..at + 4].copy_from_slice(utf8);
            at + usize::from(utf8[3])
        });
        text.truncate(end);
    }
}

impl Encoding {
    fn all() -> impl Iterator<Item = Self> {
        let unicode = [Self::Utf8, Self::Utf16(Endian::Little), Self::Utf16(Endian::Big)];
        let others = (3..PAGES.len() as u8).map(|number| Self::Other(PageNumber(number)));
        unicode.into_iter().chain([Self::Latin1, Self::Cp1252, Self::Cp037]).chain(others)
    }

    #[inline]
    fn page_number(self) -> Option<usize> {
        match self {
            Self::Utf8 | Self::Utf16(_) => None,
            Self::Latin1 => Some(0),
            Self::Cp1252 => Some(1),
            Self::Cp037 => Some(2),
            Self::Other(PageNumber(number)) => Some(number.into()),
        }
    }

    fn name(self) -> &'static str {
        match (self, self.page_number()) {
            (_, Some(number)) => PAGES[number].0,
            (Self::Utf16(Endian::Little), _) => "utf-16le",
            (Self::Utf16(Endian::Big), _) => "utf-16be",
            _ => "utf-8",
        }
    }

    /// What turns a code page into UTF-8. Fetch it once, outside any loop over cells.
    #[inline]
    pub fn transcoder(self) -> Option<&'static Transcoder> {
        static BUILT: [OnceLock<Box<Transcoder>>; pages::COUNT] =
            [const { OnceLock::new() }; pages::COUNT];
        let number = self.page_number()?;
        let build = || Transcoder::new(PAGES[number].1.character_of_each_byte()).into();
        Some(BUILT[number].get_or_init(build))
    }

    /// The character of each byte, if every character is one byte.
    #[inline]
    pub fn code_page(self) -> Option<&'static CodePage> {
        self.transcoder().map(|tables| &tables.characters)
    }

    #[inline]
    pub fn is_ebcdic(self) -> bool {
        match self {
            Self::Other(PageNumber(number)) => PAGES[usize::from(number)].1.is_ebcdic(),
            _ => self == Self::Cp037,
        }
    }

    /// Whether text orders as its bytes do. EBCDIC does by custom, and the rest by code point.
    pub fn orders_by_bytes(self) -> bool {
        matches!(self, Self::Utf8 | Self::Latin1) || self.is_ebcdic()
    }

    #[inline]
    fn extends_ascii(self) -> bool {
        self.unit() == 1 && !self.is_ebcdic()
    }

    /// The bytes in the shortest character.
    #[inline]
    pub fn unit(self) -> usize {
        if matches!(self, Self::Utf16(_)) { 2 } else { 1 }
    }

    #[inline]
    pub fn blank(self) -> &'static [u8] {
        match self {
            Self::Utf16(Endian::Little) => b" \0",
            Self::Utf16(Endian::Big) => b"\0 ",
            _ if self.extends_ascii() => b" ",
            _ => b"\x40",
        }
    }

    /// `bytes` without trailing blanks.
    pub fn trim(self, mut bytes: &[u8]) -> &[u8] {
        match *self.blank() {
            [blank] => &bytes[..bytes.iter().rposition(|b| *b != blank).map_or(0, |at| at + 1)],
            _ => {
                while let Some(rest) = bytes.strip_suffix(self.blank()) {
                    bytes = rest;
                }
                bytes
            }
        }
    }

    /// `bytes` without the blanks and zeros at its end, in any mixture. C and COBOL programs leave both.
    #[inline]
    pub fn trim_padding(self, mut bytes: &[u8]) -> &[u8] {
        if let [blank] = *self.blank() {
            let last = bytes.iter().rposition(|byte| *byte != blank && *byte != 0);
            return &bytes[..last.map_or(0, |at| at + 1)];
        }
        while let Some(rest) = bytes.strip_suffix(self.blank()).or(bytes.strip_suffix(&[0, 0])) {
            bytes = rest;
        }
        bytes
    }

    /// Appends blanks to `bytes` until it is `len` long.
    pub fn pad(self, bytes: &mut Vec<u8>, len: usize) {
        bytes.extend(self.blank().iter().cycle().take(len.saturating_sub(bytes.len())));
    }

    /// The text, or `None` if the bytes are not valid in this encoding.
    pub fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        match (self, self.code_page()) {
            (Self::Utf16(_), _) if !bytes.len().is_multiple_of(2) => None,
            (Self::Utf16(endian), _) => {
                char::decode_utf16(utf16_units(bytes, endian)).map(Result::ok).collect()
            }
            (_, Some(page)) if !(self.extends_ascii() && bytes.is_ascii()) => {
                Some(bytes.iter().map(|byte| page[usize::from(*byte)]).collect())
            }
            _ => str::from_utf8(bytes).ok().map(Cow::Borrowed),
        }
    }

    /// The bytes, or `None` if this encoding lacks a character of `text`.
    pub fn encode(self, text: &str) -> Option<Vec<u8>> {
        match (self, self.code_page()) {
            (Self::Utf16(Endian::Little), _) => {
                Some(text.encode_utf16().flat_map(u16::to_le_bytes).collect())
            }
            (Self::Utf16(Endian::Big), _) => {
                Some(text.encode_utf16().flat_map(u16::to_be_bytes).collect())
            }
            (_, Some(page)) => text.chars().map(|c| byte_of(page, c)).collect(),
            _ => Some(text.into()),
        }
    }

    /// Calls `read` with one byte for each character: its ASCII code, or some byte above 127.
    #[inline]
    pub fn with_ascii<T>(self, bytes: &[u8], read: impl FnOnce(&[u8]) -> T) -> T {
        if self.extends_ascii() {
            return read(bytes);
        }
        let len = bytes.len() / self.unit();
        let (mut short, mut long) = ([0; 64], Vec::new());
        let ascii = short.get_mut(..len).unwrap_or_else(|| {
            long.resize(len, 0);
            &mut long
        });
        if let Self::Utf16(endian) = self {
            let codes = utf16_units(bytes, endian).map(|unit| unit.min(255) as u8);
            ascii.iter_mut().zip(codes).for_each(|(to, code)| *to = code);
        } else if let Some(page) = self.transcoder() {
            page.ascii_of(bytes, ascii);
        }
        read(ascii)
    }
}

pub fn byte_of(page: &CodePage, character: char) -> Option<u8> {
    page.iter().position(|c| *c == character).map(|byte| byte as u8)
}

pub fn utf16_units(bytes: &[u8], endian: Endian) -> impl Iterator<Item = u16> {
    bytes.as_chunks().0.iter().map(move |pair| match endian {
        Endian::Little => u16::from_le_bytes(*pair),
        Endian::Big => u16::from_be_bytes(*pair),
    })
}

/// What the spellings of one name have in common: `cp037`, `IBM-37` and `37` all give `37`.
fn bare_name(name: &str) -> String {
    let name = name.to_ascii_lowercase().replace(['-', '_'], "");
    let number = ["cp", "ibm", "windows"].iter().find_map(|vendor| name.strip_prefix(vendor));
    number.unwrap_or(&name).trim_start_matches('0').into()
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = || Self::all().map(|encoding| (encoding.name(), encoding)).chain(ALIASES);
        let wanted = bare_name(name);
        let found = known().find(|(name, _)| bare_name(name) == wanted);
        let by_label = || {
            let number = PAGES.iter().position(|(_, source)| source.has_label(name))?;
            Self::all().find(|encoding| encoding.page_number() == Some(number))
        };
        found.map(|(_, encoding)| encoding).or_else(by_label).ok_or_else(|| {
            let names: Vec<&str> = known().map(|(name, _)| name).collect();
            Error::usage(format!("unknown encoding {}", quoted(name)))
                .remedy(format!("use one of {}", names.join(", ")))
        })
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(name: &str) -> Encoding {
        name.parse().unwrap()
    }

    #[test]
    fn the_labels_of_the_web_name_their_pages() {
        for (label, name) in [
            ("latin2", "iso-8859-2"),
            ("ISO-8859-9", "cp1254"),
            ("iso-8859-8-i", "iso-8859-8"),
            ("x-mac-cyrillic", "mac-cyrillic"),
            ("tis-620", "cp874"),
            ("iso-8859-1", "latin1"),
        ] {
            assert_eq!(named(label).name(), name);
        }
        assert!("shift_jis".parse::<Encoding>().is_err());
    }

    #[test]
    fn code_pages_are_one_to_one_and_transcode_as_they_decode() {
        let every_byte: Vec<u8> = (0..=255).collect();
        for encoding in Encoding::all().skip(3) {
            let text = encoding.decode(&every_byte).unwrap();
            assert_eq!(encoding.encode(&text).unwrap(), every_byte, "{encoding}");

            let (transcoder, mut utf8) = (encoding.transcoder().unwrap(), Vec::new());
            transcoder.append_utf8(&encoding.encode("Plain 1").unwrap(), &mut utf8);
            transcoder.append_utf8(&every_byte, &mut utf8);
            assert_eq!(utf8, format!("Plain 1{text}").as_bytes(), "{encoding}");
        }
    }

    #[test]
    fn code_pages_differ_where_they_should() {
        let cases: [(&str, &[u8], &str); 18] = [
            ("cp037", b"\xc1\x81\xf0\x4a\x9f\xad", "Aa0¢¤Ý"),
            ("cp273", b"\x4a\x9f\xad", "Ä¤Ý"),
            ("cp500", b"\x4a\x9f\xad", "[¤Ý"),
            ("cp1047", b"\x4a\x9f\xad", "¢¤["),
            ("cp1140", b"\x4a\x9f\xad", "¢€Ý"),
            ("cp277", b"\x7b\x7c\x5b\x5a", "ÆØÅ¤"),
            ("cp1143", b"\x7b\x7c\x5b\x5a", "ÄÖÅ€"),
            ("cp284", b"\x7b\x6a", "Ññ"),
            ("cp285", b"\x5b\x4a", "£$"),
            ("cp297", b"\xc0\xd0\x7c", "éèà"),
            ("cp875", b"\x41\x42\x43", "ΑΒΓ"),
            ("cp1025", b"\x77\x78", "аб"),
            ("cp1252", b"\x80\xe9\x81", "€é\u{81}"),
            ("cp437", b"\x81\x9b", "ü¢"),
            ("cp850", b"\x81\x9b", "üø"),
            ("cp1251", b"\xc0\xff", "Ая"),
            ("iso-8859-15", b"\xa4", "€"),
            ("iso-8859-3", b"\xa5", "\u{f7a5}"),
        ];
        for (name, bytes, text) in cases {
            assert_eq!(named(name).decode(bytes).unwrap(), text, "{name}");
        }
    }

    #[test]
    fn names_read_back_in_any_usual_spelling() {
        assert!(Encoding::all().all(|encoding| named(&encoding.to_string()) == encoding));
        for (spelling, name) in [
            ("IBM-037", "cp037"),
            ("ebcdic", "cp037"),
            ("UTF8", "utf-8"),
            ("ISO_8859-1", "latin1"),
            ("windows-1250", "cp1250"),
        ] {
            assert_eq!(named(spelling).to_string(), name);
        }
        assert!(["", "cp", "cp9", "utf-16"].iter().all(|name| name.parse::<Encoding>().is_err()));
    }

    #[test]
    fn padding_is_blanks_and_zeros_in_any_order() {
        for encoding in [Encoding::Utf8, Encoding::Cp037, Encoding::Utf16(Endian::Little)] {
            let [padded, bare] =
                [" A\0B\0\0 \0 ", " A\0B"].map(|text| encoding.encode(text).unwrap());
            assert_eq!(encoding.trim_padding(&padded), bare);
        }
    }
}
