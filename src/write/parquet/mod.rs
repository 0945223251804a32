//! Decoded fields as Parquet. Records wait until they fill a row group, which is then encoded a
//! column at a time.

mod column;

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::{
    FileMetaData, ParquetMetaData, ParquetMetaDataWriter, RowGroupMetaData, SortingColumn,
};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedRowGroupWriter, TrackedWrite};
use parquet::schema::types::{SchemaDescPtr, SchemaDescriptor, Type};

use super::text::value;
use super::{Compressor, Encoder, Style};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Kind, Part, TextForm, Value};
use column::Column;

/// The bytes of records in a row group. It is fixed, as the budget must not change the output.
const ROW_GROUP: usize = 3 << 20;

/// The size of a page and of a dictionary.
const PAGE: usize = 256 << 10;

/// The waiting records, their encoded form, and the pages being built.
pub const MEMORY: usize = 2 * ROW_GROUP + 4 * PAGE;

fn failed(error: ParquetError) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write Parquet: {error}"))
        .remedy("use --split for smaller files, or another format")
}

pub struct Parquet<'a> {
    style: &'a Style,
    columns: Vec<Column<'a>>,
    schema: SchemaDescPtr,
    waiting: Vec<u8>,
    /// Counts every byte of the file, but holds only those not yet passed on.
    encoded: TrackedWrite<Vec<u8>>,
    groups: Vec<RowGroupMetaData>,
}

impl<'a> Parquet<'a> {
    pub fn new(style: &'a Style) -> Result<Self> {
        let columns: Vec<Column> = style.form.fields().iter().map(Column::new).collect();
        let types: Result<_, _> =
            columns.iter().map(|column| column.schema().map(Arc::new)).collect();
        let root =
            types.and_then(|types| Type::group_type_builder("schema").with_fields(types).build());
        let schema = Arc::new(SchemaDescriptor::new(Arc::new(root.map_err(failed)?)));
        Ok(Self {
            style,
            columns,
            schema,
            waiting: Vec::new(),
            encoded: TrackedWrite::new(Vec::new()),
            groups: Vec::new(),
        })
    }

    fn values(&self, field: &'a crate::record::Field) -> impl Iterator<Item = Value<'_>> {
        self.style
            .description
            .layout
            .framing
            .split(&self.waiting)
            .map(|record| value(self.style, record, field))
    }

    /// Whether Parquet orders the waiting values of a key as the sort did.
    fn orders_alike(&self, part: &'a Part) -> bool {
        let layout = &self.style.description.layout;
        let is_by_code_point = !part.nocase && (part.unicode || !layout.encoding.is_ebcdic());
        match part.field.kind {
            // Parquet sees text without its padding, which changes the order only if the text has
            // characters that come before the padding.
            Kind::Text(form) => {
                let lowest = if form == TextForm::Plain { b' ' } else { b' ' + 1 };
                let is_safe = |value| matches!(value, Value::Text(text) if text.bytes().all(|byte| byte >= lowest));
                let is_padded_as_stored = |record| {
                    let cell = layout.cell(record, &part.field);
                    match form {
                        TextForm::Plain => {
                            layout.encoding.trim(cell) == layout.encoding.trim_padding(cell)
                        }
                        _ => !cell.contains(&b' '),
                    }
                };
                is_by_code_point
                    && self.values(&part.field).all(is_safe)
                    && layout.framing.split(&self.waiting).all(is_padded_as_stored)
            }
            Kind::Bytes => !part.nocase && !part.unicode && !layout.is_lines(),
            // Rounding to a double can tie values, whose next key is then out of order.
            Kind::IbmFloat => part.field.len == 4,
            _ => true,
        }
    }

    /// The leading keys that are columns and that Parquet orders alike.
    fn sorting_columns(&self) -> Option<Vec<SortingColumn>> {
        let parts = self.style.description.key.parts.iter().filter(|_| self.style.is_sorted);
        let sorting = parts.map_while(|part| {
            let is_same = |column: &Column| {
                (column.field.offset, column.field.len, column.field.kind)
                    == (part.field.offset, part.field.len, part.field.kind)
            };
            let at = self.columns.iter().position(is_same).filter(|_| self.orders_alike(part))?;
            Some(SortingColumn {
                column_idx: at as i32,
                descending: part.descending,
                nulls_first: false,
            })
        });
        Some(sorting.collect()).filter(|sorting: &Vec<_>| !sorting.is_empty())
    }

    fn write_group(&mut self, out: &mut Compressor) -> io::Result<()> {
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true)
            .set_data_page_size_limit(PAGE)
            .set_dictionary_page_size_limit(PAGE)
            .set_sorting_columns(self.sorting_columns());
        let mut encoded = std::mem::replace(&mut self.encoded, TrackedWrite::new(Vec::new()));
        let mut group = SerializedRowGroupWriter::new(
            self.schema.clone(),
            properties.build().into(),
            &mut encoded,
            self.groups.len() as i32,
            None,
        );
        for column in &self.columns {
            let mut writer =
                group.next_column().map_err(failed)?.expect("the schema has every column");
            column.write(writer.untyped(), self.values(column.field))?;
            writer.close().map_err(failed)?;
        }
        self.groups.push(Arc::unwrap_or_clone(group.close().map_err(failed)?));
        self.waiting.clear();
        self.encoded = encoded;
        self.pass_on(out)
    }

    fn pass_on(&mut self, out: &mut Compressor) -> io::Result<()> {
        self.encoded.flush()?;
        out.write_all(self.encoded.inner())?;
        self.encoded.inner_mut().clear();
        Ok(())
    }
}

impl Encoder for Parquet<'_> {
    fn begin(&mut self, _: Option<u64>, out: &mut Compressor) -> io::Result<()> {
        self.encoded.write_all(b"PAR1")?;
        self.pass_on(out)
    }

    fn write(&mut self, mut records: &[u8], out: &mut Compressor) -> io::Result<()> {
        while !records.is_empty() {
            let taken = self
                .style
                .description
                .layout
                .framing
                .whole_records_from(records, ROW_GROUP - self.waiting.len());
            self.waiting.extend_from_slice(&records[..taken]);
            records = &records[taken..];
            if self.waiting.len() >= ROW_GROUP {
                self.write_group(out)?;
            }
        }
        Ok(())
    }

    fn pending(&self) -> u64 {
        // Waiting records will shrink about as the earlier ones did.
        let taken_in = (self.groups.len() * ROW_GROUP) as u128;
        let shrunk = (self.waiting.len() as u128 * self.encoded.bytes_written() as u128)
            .checked_div(taken_in);
        shrunk.unwrap_or(self.waiting.len() as u128) as u64
    }

    fn end(&mut self, _: bool, out: &mut Compressor) -> io::Result<()> {
        if !self.waiting.is_empty() {
            self.write_group(out)?;
        }
        let rows = self.groups.iter().map(RowGroupMetaData::num_rows).sum();
        let creator = concat!("extsort version ", env!("CARGO_PKG_VERSION"));
        let file =
            FileMetaData::new(1, rows, Some(creator.into()), None, self.schema.clone(), None);
        let metadata = ParquetMetaData::new(file, std::mem::take(&mut self.groups));
        ParquetMetaDataWriter::new(&mut self.encoded, &metadata).finish().map_err(failed)?;
        self.pass_on(out)
    }
}
