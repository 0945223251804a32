//! A column chunk: the pages of one column in one row group.
//!
//! Values go through a dictionary for as long as that pays. After that, the rest of the chunk has
//! plain pages. The next chunk tries again.

use std::{io, mem};

use super::cells::{Cells, Stored};
use super::dictionary::Dictionary;
use super::order::{Bound, bounds};
use super::page::{Encoding, Page, PageType};
use super::rle;
use super::types::{Physical, Type};
use crate::codec::Codec;

/// A page ends once it has passed either of these. It is the least that a reader can skip.
const PAGE_ROWS: usize = 20_000;
pub const PAGE_BYTES: usize = 256 << 10;

/// About the memory of a finished page, apart from its bytes and its bounds.
const PAGE_OVERHEAD: usize = 256;

pub struct DataPage {
    pub page: Page,
    pub rows: usize,
    pub nulls: usize,
    /// `None` if every row is missing.
    pub bounds: Option<(Bound, Bound)>,
}

/// The finished pages of a chunk.
#[derive(Default)]
pub struct Chunk {
    pub dictionary: Option<Page>,
    pub pages: Vec<DataPage>,
}

pub struct ChunkEncoder {
    kind: Type,
    codec: Option<Codec>,
    /// `None` once it has been given up.
    dictionary: Option<Dictionary>,
    chunk: Chunk,
    chunk_memory: usize,
    open: OpenPage,
}

/// The rows of the page that is being filled.
struct OpenPage {
    rows: usize,
    /// 0 for a row that is missing and 1 for another. It ends with the last 0, or soon after.
    levels: Vec<u16>,
    /// The values that are not missing: their indices while there is a dictionary, or themselves.
    indices: Vec<u16>,
    values: Stored,
}

impl OpenPage {
    fn new(kind: Type) -> Self {
        Self { rows: 0, levels: Vec::new(), indices: Vec::new(), values: Stored::new(kind) }
    }

    /// The number of rows that are not missing.
    fn present(&self) -> usize {
        self.indices.len() + self.values.len()
    }

    /// Starts the body of the page: the length of the encoded levels, and then those.
    fn encode_levels(&mut self) -> Vec<u8> {
        let mut body = vec![0; 4];
        if self.present() == self.rows {
            rle::repeat(1, self.rows, 1, &mut body);
        } else {
            self.levels.resize(self.rows, 1);
            rle::encode(&self.levels, 1, &mut body);
        }
        let len = body.len() as u32 - 4;
        body[..4].copy_from_slice(&len.to_le_bytes());
        body
    }
}

impl ChunkEncoder {
    pub fn new(kind: Type, codec: Option<Codec>) -> Self {
        Self {
            kind,
            codec,
            dictionary: (kind != Type::Bool).then(|| Dictionary::new(kind)),
            chunk: Chunk::default(),
            chunk_memory: 0,
            open: OpenPage::new(kind),
        }
    }

    /// About the memory in use. It depends only on the rows, so it may decide where a group ends.
    pub fn memory(&self) -> usize {
        let open = &self.open;
        let levels = if open.present() < open.rows { 2 * open.rows } else { 0 };
        let dictionary = self.dictionary.as_ref().map_or(0, Dictionary::memory);
        self.chunk_memory + dictionary + levels + 2 * open.indices.len() + open.values.size()
    }

    /// Appends a slice. Pages and dictionaries end only between slices.
    pub fn append(&mut self, cells: &Cells) -> io::Result<()> {
        let open = &mut self.open;
        if !cells.missing.is_empty() {
            open.levels.resize(open.rows, 1);
            open.levels.extend(cells.missing.iter().map(|is_missing| u16::from(!is_missing)));
        }
        open.rows += cells.len();
        for rows in cells.present().filter(|rows| !rows.is_empty()) {
            match &mut self.dictionary {
                Some(dictionary) => dictionary.look_up(&cells.values, rows, &mut open.indices),
                None => open.values.extend(&cells.values, rows),
            }
        }
        if self.dictionary.as_ref().is_some_and(|dictionary| !dictionary.is_promising()) {
            self.give_up_dictionary()?;
        }
        if self.open.rows >= PAGE_ROWS || self.open.values.size() >= PAGE_BYTES {
            self.end_page()?;
        }
        Ok(())
    }

    /// Ends the chunk, and gets ready for the next.
    pub fn finish(&mut self) -> io::Result<Chunk> {
        self.give_up_dictionary()?;
        self.end_page()?;
        Ok(mem::replace(self, Self::new(self.kind, self.codec)).chunk)
    }

    /// Whether the first page is smaller with the dictionary than it would be without.
    fn dictionary_pays(&self) -> bool {
        let Some(dictionary) = &self.dictionary else { return false };
        let (entries, indices) = (&dictionary.entries, &self.open.indices);
        let is_narrow = matches!(self.kind.physical(), Physical::Int32 | Physical::Float);
        let size = |at: usize| entries.size_of_first(at + 1) - entries.size_of_first(at);
        let plain: usize = indices.iter().map(|index| size((*index).into())).sum();
        let saved = (plain - entries.size()) >> usize::from(is_narrow);
        saved > indices.len() * dictionary.width() / 8
    }

    /// Ends the dictionary's last page, or does without it altogether if it has not paid.
    fn give_up_dictionary(&mut self) -> io::Result<()> {
        if self.chunk.pages.is_empty() && !self.dictionary_pays() {
            self.drop_dictionary();
            return Ok(());
        }
        self.end_page()?;
        self.end_dictionary()
    }

    /// Turns the indices of the first page back into values.
    fn drop_dictionary(&mut self) {
        let Some(dictionary) = self.dictionary.take() else { return };
        for index in mem::take(&mut self.open.indices).into_iter().map(usize::from) {
            self.open.values.extend(&dictionary.entries, index..index + 1);
        }
    }

    fn end_dictionary(&mut self) -> io::Result<()> {
        let Some(Dictionary { entries, .. }) = self.dictionary.take() else { return Ok(()) };
        let mut body = Vec::new();
        entries.write_plain(self.kind, &mut body);
        let page =
            Page::new(PageType::Dictionary, Encoding::Plain, entries.len(), &body, self.codec)?;
        self.chunk_memory += page.bytes.len();
        self.chunk.dictionary = Some(page);
        Ok(())
    }

    fn end_page(&mut self) -> io::Result<()> {
        if self.open.rows == 0 {
            return Ok(());
        }
        let mut open = mem::replace(&mut self.open, OpenPage::new(self.kind));
        let mut body = open.encode_levels();
        let (encoding, bounds) = if let Some(dictionary) = &self.dictionary {
            body.push(dictionary.width() as u8);
            rle::encode(&open.indices, dictionary.width(), &mut body);
            let mut is_used = vec![false; dictionary.entries.len()];
            open.indices.iter().for_each(|index| is_used[usize::from(*index)] = true);
            let used = (0..is_used.len()).filter(|index| is_used[*index]);
            (Encoding::RleDictionary, bounds(self.kind, &dictionary.entries, used))
        } else {
            open.values.write_plain(self.kind, &mut body);
            (Encoding::Plain, bounds(self.kind, &open.values, 0..open.values.len()))
        };
        let (rows, nulls) = (open.rows, open.rows - open.present());
        drop(open);
        let page = Page::new(PageType::Data, encoding, rows, &body, self.codec)?;
        let bounds_len = bounds.as_ref().map_or(0, |(min, max)| min.bytes.len() + max.bytes.len());
        self.chunk_memory += page.bytes.len() + bounds_len + PAGE_OVERHEAD;
        self.chunk.pages.push(DataPage { page, rows, nulls, bounds });
        Ok(())
    }
}

impl Chunk {
    /// The pages in the order of the file.
    pub fn all_pages(&self) -> impl Iterator<Item = &Page> + Clone {
        self.dictionary.iter().chain(self.pages.iter().map(|data| &data.page))
    }

    pub fn len(&self) -> u64 {
        self.all_pages().map(|page| page.bytes.len() as u64).sum()
    }

    pub fn uncompressed_len(&self) -> u64 {
        self.all_pages().map(|page| page.uncompressed_len as u64).sum()
    }
}
