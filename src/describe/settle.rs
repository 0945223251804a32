//! The layout, from what is stated and from what samples of the inputs show.

use std::collections::HashMap;
use std::path::Path;

use super::copybook::{Copybook, Machine, Signs, floats_look_ibm};
use super::delimited::Table;
use super::npy;
use super::sample::{Sample, Search, Shape, Sources, is_padding};
use super::sniff::{SAMPLE, is_text, text_encoding};
use super::stated::Stated;
use crate::Schema;
use crate::error::{Error, Result};
use crate::options::{COPYBOOK, RECORD_SIZE};
use crate::read::line_ends;
use crate::record::spec::parse_type;
use crate::record::{Encoding, Field, Framing, Layout, LineEnds, Prefix};

/// How the encoding of a copybook's data came to be known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    Stated,
    Recognised,
    /// No record that was looked at shows it.
    Assumed {
        has_seen_all: bool,
    },
}

/// What is known of a copybook once it is laid out, beyond its fields.
#[derive(Debug)]
pub struct CopybookFacts {
    pub record_size: usize,
    pub has_binary_fields: bool,
    pub encoding_basis: Basis,
    /// For each field that would lie elsewhere if a table slid, the name of that table. It is empty
    /// if the options or the framing say whether tables slide.
    pub doubtful_places: HashMap<String, String>,
}

impl CopybookFacts {
    /// The place of the user's field `name` is as doubtful as that of the `source` that defines it.
    pub fn note_alias(&mut self, name: String, source: &Field) {
        match self.doubtful_places.get(&source.name).cloned() {
            Some(table) => self.doubtful_places.insert(name, table),
            None => self.doubtful_places.remove(&name),
        };
    }
}

/// A layout before any field of the user's own, and what it was taken from.
pub struct Settled {
    pub layout: Layout,
    pub array: Option<npy::Header>,
    pub dtype: Option<npy::Header>,
    pub table: Option<Table>,
    pub copybook: Option<CopybookFacts>,
}

impl From<Layout> for Settled {
    fn from(layout: Layout) -> Self {
        Self { layout, array: None, dtype: None, table: None, copybook: None }
    }
}

/// The memory budget allows a header `longest` bytes.
pub fn settle(
    schema: &Schema,
    stated: &Stated,
    sources: &mut Sources,
    longest: usize,
) -> Result<Settled> {
    let encoding = stated.encoding.unwrap_or(Encoding::Utf8);
    let rows_of = |array: &npy::Header| {
        Settled::from(Layout::new(
            Framing::Fixed(array.record_size),
            encoding,
            array.fields.clone(),
        ))
    };
    if stated.is_array {
        let array = npy::Header::read(&mut sources.first.preview());
        let array = array.map_err(|error| error.in_file(&sources.first.name))?;
        let rows = rows_of(&array);
        Ok(Settled { array: Some(array), ..rows })
    } else if let Some(dtype) = &schema.dtype {
        let dtype = npy::Header::of_dtype(dtype)?;
        let rows = rows_of(&dtype);
        Ok(Settled { dtype: Some(dtype), ..rows })
    } else if stated.is_delimited {
        delimited(schema, stated, sources, longest)
    } else if let Some(path) = &schema.copybook {
        by_copybook(path, schema, stated, sources)
    } else if schema.lines {
        let (framing, encoding, _) = lines(stated.encoding, false, sources)?;
        Ok(Layout::new(framing, encoding, Vec::new()).into())
    } else if let Some(framing) = binary_framing(stated, sources)? {
        Ok(Layout::new(framing, encoding, Vec::new()).into())
    } else {
        let (kind, len) = parse_type(schema.value_type.as_deref().unwrap_or("u64"), None)?;
        // Fields of the user's own take its place in decoded output.
        let is_group = !schema.fields.is_empty();
        let value = Field { is_group, ..Field::new("value", 0, len, kind) };
        Ok(Layout::new(Framing::Fixed(len), encoding, vec![value]).into())
    }
}

fn delimited(
    schema: &Schema,
    stated: &Stated,
    sources: &mut Sources,
    longest: usize,
) -> Result<Settled> {
    let table = sources.read_first_filled(|input| {
        let marked = text_encoding(stated.encoding, input.peek(SAMPLE)?)?;
        Table::describe(schema, marked, input, longest)
    })?;
    let mut layout =
        Layout::new(Framing::Delimited(table.dialect), table.encoding(), table.fields());
    layout.names_below = table.names_below();
    Ok(Settled { table: Some(table), ..layout.into() })
}

/// The line ends and encoding of text, and whether there was any text to show them. EBCDIC has no
/// mark, so it is taken unasked only where a copybook makes it likely: if `may_be_ebcdic`.
fn lines(
    stated: Option<Encoding>,
    may_be_ebcdic: bool,
    sources: &mut Sources,
) -> Result<(Framing, Encoding, bool)> {
    sources.read_first_filled(|input| {
        let start = input.peek(SAMPLE)?;
        let is_ebcdic =
            may_be_ebcdic && is_text(start, Encoding::Cp037) && !is_text(start, Encoding::Latin1);
        let (encoding, _) = text_encoding(stated.or(is_ebcdic.then_some(Encoding::Cp037)), start)?;
        let ends = line_ends(encoding, start).unwrap_or(LineEnds::new(encoding));
        Ok((Framing::Lines(ends), encoding, !is_padding(start)))
    })
}

/// The framing of records whose size or length prefix is stated.
fn binary_framing(stated: &Stated, sources: &mut Sources) -> Result<Option<Framing>> {
    let prefix = match stated.prefix {
        Some(blocks @ Prefix::Bdw { .. }) => Some(sources.read_first_filled(|input| {
            let start = input.peek(stated.header + blocks.before())?;
            Ok(blocks.with_block_size_of(start.get(stated.header..).unwrap_or_default()))
        })?),
        prefix => prefix,
    };
    Ok(prefix.map(Framing::Prefixed).or(stated.record_size.map(Framing::Fixed)))
}

fn by_copybook(
    path: &Path,
    schema: &Schema,
    stated: &Stated,
    sources: &mut Sources,
) -> Result<Settled> {
    let in_copybook = |error: Error| error.in_file(path.display());
    let book = Copybook::read(path, schema.decimal_comma)
        .map_err(|error| wrong_way_round(path, sources).unwrap_or(error))?;
    let is_sliding = stated.tables_slide.unwrap_or(stated.prefix.is_some());
    // The machine changes no offset, so the fields of any machine serve to find out which it was.
    let mut record = book.lay_out(Machine::MAINFRAME, is_sliding).map_err(in_copybook)?;
    if stated.record_size.is_some_and(|size| size < record.size) {
        let problem =
            format!("it describes records of {} bytes, more than {RECORD_SIZE}", record.size);
        return Err(in_copybook(Error::usage(problem).remedy(format!("leave out {RECORD_SIZE}"))));
    }

    let (framing, encoding, machine, encoding_basis) = if schema.lines {
        let (framing, encoding, has_text) = lines(stated.encoding, true, sources)?;
        let basis =
            if has_text { Basis::Recognised } else { Basis::Assumed { has_seen_all: true } };
        let machine = Machine::new(encoding, stated.has_ibm_floats.unwrap_or(encoding.is_ebcdic()));
        (framing, encoding, machine, basis)
    } else {
        let framing = binary_framing(stated, sources)?.unwrap_or(Framing::Fixed(record.size));
        let (encoding, machine, basis) = recognise(&record.fields, framing, stated, sources)?;
        (framing, encoding, machine, basis)
    };
    if machine != Machine::MAINFRAME {
        drop(record);
        record = book.lay_out(machine, is_sliding).map_err(in_copybook)?;
    }
    if stated.tables_slide.is_some() || stated.prefix.is_some() {
        record.tables_before = HashMap::new();
    }
    let facts = CopybookFacts {
        record_size: record.size,
        has_binary_fields: record.fields.iter().any(|it| !it.is_group && !it.kind.is_printable()),
        encoding_basis: if stated.encoding.is_some() { Basis::Stated } else { encoding_basis },
        doubtful_places: record.tables_before,
    };
    let mut layout = Layout::new(framing, encoding, record.fields);
    layout.conditions = record.conditions;
    Ok(Settled { copybook: Some(facts), ..layout.into() })
}

/// The encoding and machine of the first records, in any input, whose text shows an encoding. If
/// that is stated, or there is no text, the first records of all say what the floats are.
fn recognise(
    fields: &[Field],
    framing: Framing,
    stated: &Stated,
    sources: &mut Sources,
) -> Result<(Encoding, Machine, Basis)> {
    let shape = Shape { framing, header: stated.header, trailer: stated.trailer };
    let has_text = fields.iter().any(|field| field.kind.is_printable());
    let machine = |encoding, sample: Sample| {
        let look_ibm = || floats_look_ibm(fields, sample.bodies(framing), encoding);
        Machine::new(encoding, stated.has_ibm_floats.unwrap_or_else(look_ibm))
    };
    let (assumed, mut has_seen_all) = (stated.encoding.unwrap_or(Encoding::Utf8), true);
    let mut first_machine = None;
    let mut look = |sample: Sample| {
        let first = *first_machine.get_or_insert_with(|| machine(assumed, sample));
        if stated.encoding.is_some() || !has_text {
            return Some((assumed, first, Basis::Assumed { has_seen_all: true }));
        }
        let encoding = Signs::count(fields, sample.bodies(framing)).encoding()?;
        Some((encoding, machine(encoding, sample), Basis::Recognised))
    };
    let found = sources.find_map(|mut source| {
        let outcome = source.search(shape, true, &mut look)?;
        has_seen_all &= !matches!(outcome, Search::Unfinished) || !has_text;
        Ok(if let Search::Found(found) = outcome { Some(found) } else { None })
    })?;
    let nothing = Sample { bytes: &[], is_first: true, is_last: true };
    let machine = first_machine.unwrap_or_else(|| machine(assumed, nothing));
    Ok(found.unwrap_or((assumed, machine, Basis::Assumed { has_seen_all })))
}

/// The error for a copybook that cannot be read, if the first input is one that can.
fn wrong_way_round(path: &Path, sources: &mut Sources) -> Option<Error> {
    // A pipe is not waited for, only to improve a message.
    let is_file = sources.inputs[0].is_file().ok()? && path.is_file();
    let (name, first) = (sources.first.name.clone(), &mut *sources.first);
    (is_file && Copybook::is_source(first.peek(SAMPLE).ok()?)).then(|| {
        Error::usage(format!("it is no copybook, but the input {name} is one"))
            .in_file(path.display())
            .remedy(format!("swap them: give {}", COPYBOOK.with(&name)))
    })
}
