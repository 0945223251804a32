//! What follows the row groups: the indexes of their pages, and the file's metadata.
//!
//! ```text
//! column indexes | offset indexes | schema, row groups, column orders | length | PAR1
//! ```
//!
//! All of it grows with the file, so it is encoded as each row group ends and waits in spools.
//! Only the positions of a chunk's indexes are unknown until the end. So the row groups are spooled
//! in fragments that stop where those positions belong, each after its own length and the lengths
//! of the two indexes.

use std::io::{self, BufWriter, Read, Write};

use byteorder::{LE, ReadBytesExt};

use super::MAGIC;
use super::chunk::{Chunk, DataPage};
use super::order::Bound;
use super::page::{Encoding, PageType, codec_number};
use super::thrift::{self, Struct};
use super::types::Type;
use crate::error::{Error, Result};
use crate::options::SPLIT;
use crate::record::Field;
use crate::write::spool::{self, Spool};
use crate::write::{Compressor, Style};

pub const MEMORY: usize = 3 * spool::MEMORY;

pub struct Footer<'a> {
    style: &'a Style,
    column_indexes: Spool<'a>,
    offset_indexes: Spool<'a>,
    fragments: Spool<'a>,
    /// The start of the next fragment.
    fragment: Vec<u8>,
    groups: usize,
    rows: u64,
}

impl<'a> Footer<'a> {
    pub fn new(style: &'a Style) -> Self {
        Self {
            style,
            column_indexes: Spool::new(style),
            offset_indexes: Spool::new(style),
            fragments: Spool::new(style),
            fragment: Vec::new(),
            groups: 0,
            rows: 0,
        }
    }

    /// About the bytes that it would take now.
    pub fn size(&self) -> u64 {
        self.column_indexes.len() + self.offset_indexes.len() + self.fragments.len()
    }

    /// Notes a row group that starts at `start` in the file.
    pub fn add_group(
        &mut self,
        start: u64,
        rows: u64,
        chunks: &[Chunk],
        sorted_by: &[(usize, bool)],
    ) -> Result<()> {
        Struct::after(0, &mut self.fragment).begin_structs(1, chunks.len());
        let mut end = start;
        for (field, chunk) in self.style.form.fields().iter().zip(chunks) {
            self.add_chunk(field, chunk, end, rows)?;
            end += chunk.len();
        }
        let mut group = Struct::after(1, &mut self.fragment);
        group.put(2, chunks.iter().map(Chunk::uncompressed_len).sum::<u64>()).put(3, rows);
        if !sorted_by.is_empty() {
            group.structs(4, sorted_by.iter(), |(column, descends), key| {
                let nulls_come_first = false;
                key.put(1, *column as i32).flag(2, *descends).flag(3, nulls_come_first);
            });
        }
        group.put(5, start).put(6, end - start).end();
        self.groups += 1;
        self.rows += rows;
        Ok(())
    }

    fn add_chunk(&mut self, field: &Field, chunk: &Chunk, start: u64, rows: u64) -> Result<()> {
        let data_start = start + chunk.dictionary.as_ref().map_or(0, |it| it.bytes.len() as u64);
        let (mut column_index, mut offset_index) = (Vec::new(), Vec::new());
        thrift::write(&mut column_index, |index| write_column_index(&chunk.pages, index));
        thrift::write(&mut offset_index, |index| write_offsets(&chunk.pages, data_start, index));

        let (kind, encodings) = (Type::of(field), count_encodings(chunk));
        let mut used = vec![Encoding::Plain as i32, Encoding::Rle as i32];
        used.extend(chunk.dictionary.as_ref().map(|_| Encoding::RleDictionary as i32));
        Struct::after(0, &mut self.fragment).put(2, 0u64).nested(3, |column| {
            column.put(1, kind.physical() as i32).list(2, used.into_iter());
            column.list(3, [field.name.as_bytes()].into_iter());
            column.put(4, codec_number(self.style.codec)).put(5, rows);
            column.put(6, chunk.uncompressed_len()).put(7, chunk.len()).put(9, data_start);
            if chunk.dictionary.is_some() {
                column.put(11, start);
            }
            column.nested(12, |statistics| write_statistics(kind, &chunk.pages, statistics));
            column.structs(13, encodings.into_iter(), |(page_type, encoding, count), pages| {
                pages.put(1, page_type as i32).put(2, encoding as i32).put(3, count as i32);
            });
        });

        let lengths = [&self.fragment, &column_index, &offset_index].map(|it| it.len() as u32);
        self.fragments.append(lengths.map(u32::to_le_bytes).as_flattened())?;
        self.fragments.append(&self.fragment)?;
        self.fragment.clear();
        self.column_indexes.append(&column_index)?;
        self.offset_indexes.append(&offset_index)
    }

    pub fn write(&self, out: &mut Compressor) -> io::Result<()> {
        let (fields, start) = (self.style.form.fields(), out.written());
        let mut index_starts = [start, start + self.column_indexes.len()];
        let metadata_start = index_starts[1] + self.offset_indexes.len();
        let mut buffered = BufWriter::with_capacity(64 << 10, &mut *out);
        io::copy(&mut self.column_indexes.reader(), &mut buffered)?;
        io::copy(&mut self.offset_indexes.reader(), &mut buffered)?;

        let mut bytes = Vec::new();
        let mut file = Struct::after(0, &mut bytes);
        let version = 1;
        write_schema(fields, file.put(1, version).begin_structs(2, 1 + fields.len()));
        file.put(3, self.rows).begin_structs(4, self.groups);
        buffered.write_all(&bytes)?;

        let mut fragments = self.fragments.reader();
        for _ in 0..self.groups * fields.len() {
            let mut lengths = [0; 3];
            fragments.read_u32_into::<LE>(&mut lengths)?;
            let [len, column_index, offset_index] = lengths;
            bytes.resize(len as usize, 0);
            fragments.read_exact(&mut bytes)?;
            let mut chunk = Struct::after(3, &mut bytes);
            chunk.put(4, index_starts[1]).put(5, offset_index as i32);
            chunk.put(6, index_starts[0]).put(7, column_index as i32).end();
            index_starts[0] += u64::from(column_index);
            index_starts[1] += u64::from(offset_index);
            buffered.write_all(&bytes)?;
        }

        bytes.clone_from(&self.fragment);
        let mut file = Struct::after(4, &mut bytes);
        file.put(6, concat!("extsort version ", env!("CARGO_PKG_VERSION")).as_bytes());
        // Every column has the order that its type defines.
        file.structs(7, fields.iter(), |_, order| _ = order.nested(1, |_| {})).end();
        buffered.write_all(&bytes)?;
        buffered.into_inner().map_err(|error| error.into_error())?;

        let len = i32::try_from(out.written() - metadata_start).map_err(|_| {
            Error::usage("the metadata of this Parquet file would be over 2 GiB")
                .remedy(format!("use {SPLIT} for smaller files, or another format"))
        })?;
        out.write_all(&[len.to_le_bytes(), *MAGIC].concat())
    }
}

/// Appends the root of the schema, and then its columns.
fn write_schema(fields: &[Field], out: &mut Vec<u8>) {
    thrift::write(out, |root| _ = root.put(4, &b"schema"[..]).put(5, fields.len() as i32));
    for field in fields {
        thrift::write(out, |element| Type::of(field).write_schema(&field.name, element));
    }
}

/// The number of pages of each type and encoding. It tells a reader if all use the dictionary.
fn count_encodings(chunk: &Chunk) -> Vec<(PageType, Encoding, usize)> {
    let pages: Vec<_> = chunk.all_pages().map(|page| (page.kind, page.encoding)).collect();
    pages.chunk_by(|a, b| a == b).map(|alike| (alike[0].0, alike[0].1, alike.len())).collect()
}

fn all_bounds(pages: &[DataPage]) -> impl Iterator<Item = &(Bound, Bound)> {
    pages.iter().filter_map(|page| page.bounds.as_ref())
}

fn write_statistics(kind: Type, pages: &[DataPage], statistics: &mut Struct) {
    statistics.put(3, pages.iter().map(|page| page.nulls as u64).sum::<u64>());
    let least = all_bounds(pages).map(|(least, _)| least).min();
    if let Some((least, most)) = least.zip(all_bounds(pages).map(|(_, most)| most).max()) {
        statistics.put(5, &most.bytes[..]).put(6, &least.bytes[..]);
        statistics.flag(7, most.is_exact).flag(8, least.is_exact);
    }
    if matches!(kind, Type::Float | Type::Double) {
        // The count of NaNs, which are written as missing.
        statistics.put(9, 0u64);
    }
}

fn write_column_index(pages: &[DataPage], index: &mut Struct) {
    const UNORDERED: i32 = 0;
    const ASCENDING: i32 = 1;
    const DESCENDING: i32 = 2;
    let order = match () {
        _ if all_bounds(pages).is_sorted_by(|a, b| a.0 <= b.0 && a.1 <= b.1) => ASCENDING,
        _ if all_bounds(pages).is_sorted_by(|a, b| a.0 >= b.0 && a.1 >= b.1) => DESCENDING,
        _ => UNORDERED,
    };
    let bounds = || pages.iter().map(|page| page.bounds.as_ref());
    index.list(1, bounds().map(|bounds| bounds.is_none()));
    index.list(2, bounds().map(|bounds| bounds.map_or(&[][..], |(least, _)| &least.bytes)));
    index.list(3, bounds().map(|bounds| bounds.map_or(&[][..], |(_, most)| &most.bytes)));
    index.put(4, order).list(5, pages.iter().map(|page| page.nulls as u64));
}

fn write_offsets(pages: &[DataPage], mut offset: u64, index: &mut Struct) {
    let mut first_row = 0;
    index.structs(1, pages.iter(), |data, location| {
        let len = data.page.bytes.len();
        location.put(1, offset).put(2, len as i32).put(3, first_row);
        offset += len as u64;
        first_row += data.rows as u64;
    });
}
