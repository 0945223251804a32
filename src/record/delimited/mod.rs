//! Delimited text: where its rows end, and where their cells do.
//!
//! Quoting is RFC 4180's, read as leniently as spreadsheets do. A quote opens a cell only as its
//! first character, and anywhere else in an unquoted cell it is a character like any other.

mod scan;
mod split;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use super::encoding::utf16_units;
use super::{Encoding, LineEnds};
pub(super) use scan::places_of;
use scan::{Blocks, Places, WIDE_CHARACTER};
pub use split::Split;

/// How much of the end of a text is tried first, to find its last row without scanning all of it.
const TAIL: usize = 2 << 10;

/// How a file of delimited text is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    pub line_ends: LineEnds,
    /// The number of columns, which is 0 if the inputs are empty. A row may have fewer cells, but
    /// not more.
    pub columns: u32,
    /// Whether rows end with a delimiter, so that an empty cell follows the last column.
    pub has_closing_delimiter: bool,
    encoding: Encoding,
    /// Either of these ends a line.
    feeds: [u8; 2],
    /// The byte of the delimiter, which in UTF-16 is its low byte.
    delimiter: u8,
    quote: Option<u8>,
}

impl Dialect {
    /// A dialect with any number of columns, or `None` if `delimiter` cannot be one: it must be a
    /// single byte of the encoding, and neither a line end nor the quote.
    pub fn new(
        delimiter: char,
        has_quotes: bool,
        encoding: Encoding,
        line_ends: LineEnds,
    ) -> Option<Self> {
        let is_feed = |code: &u8| line_ends.count(&line_ends.control(*code)) == 1;
        let feeds = [(0..=u8::MAX).find(is_feed)?, (0..=u8::MAX).rfind(is_feed)?];
        let byte_of = |character: char| match encoding {
            Encoding::Utf16(_) => u8::try_from(character).ok().filter(|b| *b != WIDE_CHARACTER),
            _ => match encoding.encode(&character.to_string())?[..] {
                [byte] => Some(byte),
                _ => None,
            },
        };
        let quote = byte_of('"').filter(|_| has_quotes);
        let byte = byte_of(delimiter)?;
        let is_taken = delimiter == '\r' || feeds.contains(&byte) || quote == Some(byte);
        (!is_taken && delimiter != '\n').then_some(Self {
            line_ends,
            columns: u32::MAX,
            has_closing_delimiter: false,
            encoding,
            feeds,
            delimiter: byte,
            quote,
        })
    }

    pub fn delimiter(self) -> char {
        let page = self.encoding.code_page();
        page.map_or(self.delimiter.into(), |page| page[usize::from(self.delimiter)])
    }

    pub fn has_quotes(self) -> bool {
        self.quote.is_some()
    }

    /// The offset just past each row of `text`, which starts with a row.
    #[inline]
    pub fn ends(self, text: &[u8]) -> impl Iterator<Item = usize> {
        let unit = self.unit();
        Places::new(Blocks::new(self, text).map(|block| block.row_ends))
            .map(move |at| (at + 1) * unit)
    }

    /// The length of the whole rows at the front of `text`, which starts with a row.
    pub fn whole_len(self, text: &[u8]) -> usize {
        let tail = text.len().saturating_sub(TAIL) & !1;
        if let Some(end) = self.sure_end(&text[tail..]) {
            tail + end
        } else if self.has_quote(text) {
            Blocks::new(self, text).last_row_end().unwrap_or(0)
        } else {
            self.line_ends.find(text).next_back().unwrap_or(0)
        }
    }

    /// The offset just past the last row of `window`, if that does not depend on the text before it.
    ///
    /// The first line end of the window either ends a row or lies inside quotes, so the rest is read
    /// both ways. A quoted cell nearly always brings the two readings together. The wrong one takes
    /// its opening quote for a closing one, and then its closing quote for a mere character.
    pub fn sure_end(self, window: &[u8]) -> Option<usize> {
        if !self.has_quotes() {
            return self.line_ends.find(window).next_back();
        }
        let start = self.line_ends.find(window).next()?;
        let text = Some(&window[start..]).filter(|text| self.has_quote(text))?;
        let (outside, mut inside) = (Blocks::new(self, text), Blocks::new(self, text));
        inside.is_in_quotes = true;
        let end = inside.last_row_end()?;
        (outside.last_row_end() == Some(end)).then_some(start + end)
    }

    fn has_quote(self, text: &[u8]) -> bool {
        self.quote.is_some_and(|quote| memchr::memchr(quote, text).is_some())
    }

    /// The offset of a quote in a row's body that has run on into later lines by mistake. Its cell
    /// has a line end, and goes on after the quote that seems to close it.
    pub fn stray_quote(self, body: &[u8]) -> Option<usize> {
        let has_line_end = |text: &[u8]| self.line_ends.find(text).next().is_some();
        let quote = self.quote.filter(|_| has_line_end(body))?;
        let goes_on = |cell: &[u8]| {
            let mut characters = self.encoding.trim(cell).chunks(self.unit()).skip(1).peekable();
            while let Some(character) = characters.next() {
                if self.is(quote, character) && characters.next_if_eq(&character).is_none() {
                    break;
                }
            }
            characters.next().is_some()
        };
        let cell = self.cells(body).find(|cell| has_line_end(cell) && goes_on(cell))?;
        Some(cell.as_ptr().addr() - body.as_ptr().addr())
    }

    /// The offset of the quote that is still open at the end of `text`, which starts with a row.
    pub fn open_quote(self, text: &[u8]) -> Option<usize> {
        let mut blocks = Blocks::new(self, text);
        let last = Places::new(blocks.by_ref().map(|block| block.quoted_cells)).last()?;
        blocks.is_in_quotes.then_some(last * self.unit())
    }

    /// A row without its line end.
    #[inline]
    pub fn body(self, row: &[u8]) -> &[u8] {
        self.line_ends.body(row)
    }

    /// The cells of a row's body, with their quotes. There is at least one. The row is scanned
    /// only as far as the iterator is taken.
    #[inline]
    pub fn cells(self, body: &[u8]) -> impl Iterator<Item = &[u8]> {
        let unit = self.unit();
        let mut delimiters = Places::new(Blocks::new(self, body).map(|block| block.delimiters));
        let mut start = 0;
        std::iter::from_fn(move || {
            let end = delimiters.next().map_or(body.len(), |at| at * unit);
            body.get(std::mem::replace(&mut start, end + unit)..end)
        })
    }

    /// The cell with this number, from 0, with its quotes. A short row's last cells are empty.
    #[inline]
    pub fn cell(self, body: &[u8], number: usize) -> &[u8] {
        self.cells(body).nth(number).unwrap_or(&body[body.len()..])
    }

    #[inline]
    pub fn count_cells(self, body: &[u8]) -> usize {
        1 + Blocks::new(self, body)
            .map(|block| block.delimiters.count_ones() as usize)
            .sum::<usize>()
    }

    /// Whether a row has more cells than there are columns, which makes it invalid.
    #[inline]
    pub fn has_extra_cells(self, body: &[u8]) -> bool {
        self.are_too_many(self.count_cells(body), body)
    }

    /// Whether `cells`, which is how many `body` has, are more than the columns allow.
    #[inline]
    fn are_too_many(self, cells: usize, body: &[u8]) -> bool {
        match cells.saturating_sub(self.columns as usize) {
            0 => false,
            1 if self.has_closing_delimiter => !self.is(self.delimiter, self.last_character(body)),
            _ => true,
        }
    }

    /// The text of a cell, in the file's encoding. It is a copy only if it has a quote inside.
    #[inline]
    pub fn unquote(self, cell: &[u8]) -> Cow<'_, [u8]> {
        let Some((first, rest)) = cell.split_at_checked(self.unit()) else { return cell.into() };
        let Some(quote) = self.quote.filter(|quote| self.is(*quote, first)) else {
            return cell.into();
        };
        let (inner, last) = rest.split_at(rest.len().saturating_sub(self.unit()));
        match self.is(quote, last) && !inner.contains(&quote) {
            true => inner.into(),
            false => self.unescape(quote, rest).into(),
        }
    }

    /// The text of `quoted`, which follows an opening quote. What follows the closing quote is
    /// kept as it is.
    fn unescape(self, quote: u8, quoted: &[u8]) -> Vec<u8> {
        let mut text = Vec::with_capacity(quoted.len());
        let mut characters = quoted.chunks(self.unit()).peekable();
        while let Some(character) = characters.next() {
            if self.is(quote, character) && characters.next_if_eq(&character).is_none() {
                break;
            }
            text.extend_from_slice(character);
        }
        text.extend(characters.flatten());
        text
    }

    /// Appends `text`, which is in the file's encoding, as a cell: in quotes if it needs them.
    pub fn write_cell(self, text: &[u8], row: &mut Vec<u8>) {
        let characters = || text.chunks(self.unit());
        let [feed, other_feed] = self.feeds;
        let needs = |quote: &u8| {
            let special = [*quote, self.delimiter, feed, other_feed, b'\r'];
            characters().any(|character| special.iter().any(|code| self.is(*code, character)))
        };
        let Some(quote) = self.quote.filter(needs) else { return row.extend_from_slice(text) };
        let quote = self.line_ends.control(quote);
        row.extend(&quote);
        for character in characters() {
            row.extend(character.iter().chain(quote.iter().filter(|_| character == quote)));
        }
        row.extend(&quote);
    }

    #[inline]
    fn unit(self) -> usize {
        self.encoding.unit()
    }

    #[inline]
    fn last_character(self, text: &[u8]) -> &[u8] {
        &text[text.len().saturating_sub(self.unit())..]
    }

    /// Whether the bytes of one character are those of the delimiter or quote `code`.
    #[inline]
    fn is(self, code: u8, character: &[u8]) -> bool {
        match self.encoding {
            Encoding::Utf16(endian) => utf16_units(character, endian).next() == Some(code.into()),
            _ => character == [code],
        }
    }
}
