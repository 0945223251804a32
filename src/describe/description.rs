//! The settled layout, with the user's own fields and keys.

use std::sync::Arc;

use super::delimited::Table;
use super::findings::Findings;
use super::measure::{self, MeasureGuess};
use super::npy;
use super::sample::{Shape, Sources, first_lines};
use super::settle::{Basis, CopybookFacts, Settled, settle};
use super::sniff::{self, SAMPLE};
use super::stated::Stated;
use crate::Schema;
use crate::error::{Error, Result};
use crate::options::{HEADER, LINES, RECORD_SIZE, TRAILER, TYPE};
use crate::record::spec::MAX_KEYS;
use crate::record::{Encoding, Field, Key, Layout, MAX_FIELDS, MAX_RECORD, Measure, Part};

/// Everything about the inputs' format.
#[derive(Debug)]
pub struct Description {
    pub layout: Arc<Layout>,
    pub key: Key,
    pub has_stated_key: bool,
    /// In bytes, or in lines.
    pub header: usize,
    pub trailer: usize,
    /// Nothing says what the records are, so they are taken for `u64`.
    pub is_guessed: bool,
    pub array: Option<npy::Header>,
    /// The name of the input whose header and trailer are kept.
    pub first_input: Arc<str>,
    /// The stated dtype of raw records.
    pub dtype: Option<npy::Header>,
    /// The header and first rows of delimited text.
    pub table: Option<Table>,
    pub invalid_is_missing: bool,
    /// The most bytes that the memory budget allows a line, and a header or trailer.
    pub longest_line: usize,
    pub longest_envelope: usize,
    pub(super) copybook: Option<CopybookFacts>,
    pub(super) stated_encoding: Option<Encoding>,
    /// The keys that are text only because they were given no kind.
    pub(super) untyped_keys: Vec<Field>,
    pub(super) trust: Trust,
    /// Whether inputs that contradict the layout are read regardless.
    pub(super) is_forced: bool,
    pub(super) findings: Findings,
    /// Whether it is only a guess that the columns of a line count bytes, or characters.
    is_measure_guessed: bool,
}

/// How far a layout is believed against the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trust {
    None,
    /// Stating `u64` is the way to say that what looks like text holds numbers.
    WarnsOnly,
    /// An array describes itself.
    Full,
}

/// What a job allows the description of its inputs.
#[derive(Clone, Copy)]
pub struct Terms {
    /// The most bytes that the memory budget allows a line, header or trailer.
    pub longest: usize,
    pub measure: MeasureGuess,
    pub is_forced: bool,
    /// Whether a misreading could not be undone, so that no contradiction may pass with a warning.
    pub keeps_no_original: bool,
}

impl Description {
    /// The inputs are only looked at.
    pub fn new(schema: &Schema, sources: &mut Sources, terms: Terms) -> Result<Self> {
        let stated = Stated::new(schema, &sources.first.name, terms.longest)?;
        let Settled { mut layout, array, dtype, table, mut copybook } =
            settle(schema, &stated, sources, terms.longest)?;
        layout.decimal_comma = schema.decimal_comma;
        layout.keeps_misshapen_rows = stated.invalid_is_missing;
        let known_measure = known_measure(&layout, &stated);
        layout.measure = match known_measure {
            Some(measure) => measure,
            None => guess_measure(&layout, &stated, sources, terms.measure)?,
        };

        let is_named_elsewhere = copybook.is_some() || table.is_some();
        let own_fields = if is_named_elsewhere { Vec::new() } else { layout.fields.clone() };
        let is_array = array.is_some() || dtype.is_some();
        let trust = match schema.value_type.as_deref() {
            _ if is_array => Trust::Full,
            Some("u64") if !terms.keeps_no_original => Trust::WarnsOnly,
            _ => Trust::None,
        };
        let column_count = table.as_ref().map_or(0, |_| layout.fields.len());
        define_fields(schema, &mut layout, copybook.as_mut())?;
        let own_fields = [&own_fields, &layout.fields[..column_count]].concat();
        let parts = key_parts(schema, &layout, own_fields)?;
        let layout = Arc::new(layout);
        Ok(Self {
            untyped_keys: untyped_keys(schema, &layout, &parts),
            key: Key { layout: layout.clone(), parts },
            layout,
            has_stated_key: !schema.keys.is_empty(),
            header: table.as_ref().map_or(stated.header, |table| table.header),
            trailer: stated.trailer,
            is_guessed: !is_array && table.is_none() && !schema.states_size(),
            array,
            first_input: sources.first.name.clone(),
            dtype,
            table,
            invalid_is_missing: stated.invalid_is_missing,
            longest_line: terms.longest.min(MAX_RECORD),
            longest_envelope: terms.longest,
            copybook,
            stated_encoding: stated.encoding,
            trust,
            is_forced: terms.is_forced,
            findings: Findings::default(),
            is_measure_guessed: known_measure.is_none(),
        })
    }

    /// Whether the records are lines, or rows of delimited text.
    pub fn is_text(&self) -> bool {
        self.layout.is_lines() || self.table.is_some()
    }

    pub(super) fn shape(&self) -> Shape {
        Shape { framing: self.layout.framing, header: self.header, trailer: self.trailer }
    }

    /// If the measure of columns is only a guess, the column at which the last of `used` ends. A
    /// character of several bytes matters only before that.
    pub fn doubtful_reach(&self, used: &[Field]) -> Option<usize> {
        let ends = used.iter().filter(|field| field.len < MAX_RECORD).map(Field::end);
        ends.max().filter(|_| self.is_measure_guessed)
    }

    /// `field` as its least and greatest values are found: a column of text becomes `num` if all its
    /// sampled values are numbers.
    pub fn as_sampled(&self, field: &Field) -> Field {
        let has_numbers = |table: &Table| table.has_only_numbers(field, self.layout.decimal_comma);
        match self.table.as_ref().is_some_and(has_numbers) {
            true => self.layout.as_number(field),
            false => field.clone(),
        }
    }

    /// What to do about an input that ends in the middle of a fixed record.
    pub fn remedy_for_partial_record(&self) -> String {
        match self.copybook {
            Some(_) => format!(
                "check that the file is complete, and that this is its copybook; give any \
                 {HEADER} or {TRAILER} in bytes"
            ),
            None => format!(
                "check that the file is complete, and {TYPE}, {RECORD_SIZE}, {HEADER} and \
                 {TRAILER}, or give {LINES} for text"
            ),
        }
    }

    /// The encoding of a text file that starts with `sample`, and the length of its mark.
    pub fn text_encoding(&self, sample: &[u8]) -> Result<(Encoding, usize)> {
        let is_recognised =
            self.copybook.as_ref().is_some_and(|it| it.encoding_basis == Basis::Recognised);
        let ebcdic = Some(self.layout.encoding).filter(|it| is_recognised && it.is_ebcdic());
        sniff::text_encoding(self.stated_encoding.or(ebcdic), sample)
    }

    /// The fields that decoded output shows: the named ones, or else the keys and the whole record.
    pub fn columns(&self) -> Vec<Field> {
        let mut columns: Vec<Field> =
            self.layout.fields.iter().filter(|field| !field.is_group).cloned().collect();
        if columns.is_empty() {
            for field in
                self.key.parts.iter().map(|part| &part.field).chain([&self.layout.whole_record()])
            {
                if !columns.iter().any(|column| column.name == field.name) {
                    columns.push(field.clone());
                }
            }
        }
        columns
    }
}

/// What the columns of a line count, unless that is left to be guessed.
fn known_measure(layout: &Layout, stated: &Stated) -> Option<Measure> {
    match stated.counts_chars {
        _ if !layout.is_lines() || layout.encoding.code_page().is_some() => Some(Measure::Bytes),
        Some(false) => Some(Measure::Bytes),
        None if layout.encoding == Encoding::Utf8 => None,
        // UTF-16 is never laid out by bytes, so its columns are characters unless stated otherwise.
        Some(true) | None => Some(Measure::Chars),
    }
}

fn guess_measure(
    layout: &Layout,
    stated: &Stated,
    sources: &mut Sources,
    guess: MeasureGuess,
) -> Result<Measure> {
    let can_start_over = match guess {
        MeasureGuess::Known(measure) => return Ok(measure),
        MeasureGuess::FromSample { can_start_over } => can_start_over,
    };
    let shape = Shape { framing: layout.framing, header: stated.header, trailer: stated.trailer };
    sources.read_first_filled(|input| {
        let sample = first_lines(input.peek(SAMPLE)?, shape);
        let lines = layout.framing.split(sample.bytes).map(|line| layout.body(line));
        let lines = lines.filter(|line| !line.is_empty() && *line != b"\x1a");
        Ok(measure::guess(layout, lines, can_start_over))
    })
}

/// Adds the user's own fields, and gives delimited columns the kinds that the keys state.
fn define_fields(
    schema: &Schema,
    layout: &mut Layout,
    mut copybook: Option<&mut CopybookFacts>,
) -> Result<()> {
    if layout.fields.len() + schema.fields.len() > MAX_FIELDS {
        return Err(
            Error::usage(format!("a layout has at most {MAX_FIELDS} fields")).remedy("name fewer")
        );
    }
    for (name, spec) in &schema.fields {
        let source = copybook.as_ref().and_then(|_| layout.resolve_one(spec).ok());
        layout.define(name, spec)?;
        if let (Some(copybook), Some(source)) = (&mut copybook, source) {
            let name = layout.resolve_one(name).map_or(name.clone(), |field| field.name);
            copybook.note_alias(name, &source);
        }
    }
    layout.type_columns(&schema.keys)
}

/// The fields of the key `parts` that no key or field of the `schema` calls `text`.
fn untyped_keys(schema: &Schema, layout: &Layout, parts: &[Part]) -> Vec<Field> {
    let says_text = |spec: &&String| spec.to_ascii_lowercase().contains(":text");
    let specs = schema.keys.iter().chain(schema.fields.iter().map(|(_, spec)| spec));
    let typed: Vec<Part> =
        specs.filter(says_text).flat_map(|it| layout.resolve_key(it, false)).flatten().collect();
    let is_untyped = |field: &&Field| typed.iter().all(|it| it.field.offset != field.offset);
    let keys = parts.iter().map(|part| &part.field).filter(|_| layout.dialect().is_some());
    keys.filter(is_untyped).cloned().collect()
}

/// The stated keys; or else the fields of an array; or else the whole record.
fn key_parts(schema: &Schema, layout: &Layout, own_fields: Vec<Field>) -> Result<Vec<Part>> {
    if schema.keys.len() > MAX_KEYS {
        return Err(Error::usage(format!(
            "there are {} keys, and the limit is {MAX_KEYS}",
            schema.keys.len()
        ))
        .remedy("join neighbouring fields into one key"));
    }
    if schema.keys.is_empty() {
        let fields = if own_fields.is_empty() { vec![layout.whole_record()] } else { own_fields };
        return Ok(fields
            .into_iter()
            .map(|field| Part::new(layout, field, schema.reverse, false, false))
            .collect());
    }
    let each: Result<Vec<_>> =
        schema.keys.iter().map(|key| layout.resolve_key(key, schema.reverse)).collect();
    Ok(each?.concat())
}
