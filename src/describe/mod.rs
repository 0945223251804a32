//! Resolves a schema against the first input: what is stated, and what the file says of itself.

pub mod copybook;
pub mod delimited;
pub mod measure;
pub mod npy;
pub mod sniff;

use std::fmt::Write;
use std::sync::Arc;

use crate::Schema;
use crate::codec::Codec;
use crate::error::{Error, Result, choose};
use crate::options::{LINES, MEMORY, RECORD_SIZE};
use crate::read::{Stream, line_ends};
use crate::record::spec::{MAX_KEYS, parse_type};
use crate::record::{
    Encoding, Field, Framing, Key, Layout, LineEnds, MAX_FIELDS, MAX_RECORD, Measure, Part,
};
use crate::size::Size;
use crate::storage;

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
    /// The stated dtype of raw records.
    pub dtype: Option<npy::Header>,
    pub invalid_is_missing: bool,
    /// The most bytes that the memory budget allows a line, and a header or trailer.
    pub longest_line: usize,
    pub longest_envelope: usize,
    stated_encoding: Option<Encoding>,
    /// Whether the encoding of a copybook's data was recognised, and not stated.
    is_encoding_detected: bool,
    /// Whether it is only a guess that the columns of a line count bytes, or characters.
    is_measure_guessed: bool,
}

/// How to settle whether the columns of a line count bytes or characters, if that is not stated.
#[derive(Clone, Copy)]
pub enum MeasureGuess {
    FromSample {
        can_start_over: bool,
    },
    /// An earlier attempt has overturned the guess from the sample.
    Known(Measure),
}

impl Default for MeasureGuess {
    fn default() -> Self {
        Self::FromSample { can_start_over: false }
    }
}

fn conflict(a: &str, b: &str) -> Error {
    Error::usage(format!("{a} and {b} both say what the records are")).remedy("give one of them")
}

/// The value of an option with two choices: whether it is the second.
fn is_second(what: &str, stated: &Option<String>, choices: [&str; 2]) -> Result<Option<bool>> {
    stated
        .as_deref()
        .map(|name| choose(what, name, &[(choices[0], false), (choices[1], true)]))
        .transpose()
}

impl Description {
    /// `first` is only looked at. The memory budget allows a line, header or trailer `longest` bytes.
    pub fn new(
        schema: &Schema,
        first: &mut Stream,
        longest: usize,
        guess: MeasureGuess,
    ) -> Result<Self> {
        let is_array = is_second("format", &schema.format, ["raw", "npy"])?
            .unwrap_or_else(|| Codec::of(&first.name).1.ends_with(".npy"));
        refuse_conflicts(schema, is_array)?;
        let stated_encoding = schema.encoding.as_deref().map(str::parse).transpose()?;
        let envelope = |option, len: Option<u64>| match usize::try_from(len.unwrap_or(0)) {
            Ok(len) if len <= longest => Ok(len),
            _ => Err(Error::usage(format!("{option} is over {}", Size(longest as u64)))
                .remedy("check it, or raise --memory to eight times its size")),
        };
        let (header, trailer) =
            (envelope("--header", schema.header)?, envelope("--trailer", schema.trailer)?);

        let name = first.name.clone();
        let array = is_array
            .then(|| npy::Header::read(&mut first.preview()))
            .transpose()
            .map_err(|error| error.in_file(&name))?;
        let dtype = schema.dtype.as_deref().map(npy::Header::of_dtype).transpose()?;
        let mut layout = match array.as_ref().or(dtype.as_ref()) {
            Some(array) => Layout::new(
                Framing::Fixed(array.record_size),
                stated_encoding.unwrap_or(Encoding::Utf8),
                array.fields.clone(),
            ),
            None => stated_layout(schema, stated_encoding, header, first)?,
        };
        layout.decimal_comma = schema.decimal_comma;
        let counts_chars = is_second("measure of columns", &schema.columns, ["bytes", "chars"])?;
        // UTF-16 is never laid out by bytes, so its columns are characters unless stated otherwise.
        let counts_chars = counts_chars.or((layout.encoding.unit() > 1).then_some(true));
        let is_measure_guessed =
            layout.is_lines() && layout.encoding == Encoding::Utf8 && counts_chars.is_none();
        layout.measure = match guess {
            _ if counts_chars == Some(true)
                && layout.is_lines()
                && layout.encoding.code_page().is_none() =>
            {
                Measure::Chars
            }
            _ if !is_measure_guessed => Measure::Bytes,
            MeasureGuess::Known(measure) => measure,
            MeasureGuess::FromSample { can_start_over } => {
                let sample = first.peek(sniff::SAMPLE)?;
                let text = &sample[sniff::byte_order_mark(sample).map_or(0, |(_, len)| len)..];
                let lines = layout.framing.split(text).skip(header).map(|line| layout.body(line));
                let mut lines: Vec<&[u8]> =
                    lines.filter(|line| !line.is_empty() && *line != b"\x1a").collect();
                lines.truncate(lines.len().saturating_sub(trailer));
                measure::guess(&layout, lines.into_iter(), can_start_over)
            }
        };
        let own_fields = if schema.copybook.is_some() { Vec::new() } else { layout.fields.clone() };
        if layout.fields.len() + schema.fields.len() > MAX_FIELDS {
            return Err(Error::usage(format!("a layout has at most {MAX_FIELDS} fields"))
                .remedy("name fewer"));
        }
        for (name, spec) in &schema.fields {
            layout.define(name, spec)?;
        }
        let parts = key_parts(schema, &layout, own_fields)?;
        let layout = Arc::new(layout);
        Ok(Self {
            key: Key { layout: layout.clone(), parts },
            layout,
            has_stated_key: !schema.keys.is_empty(),
            header,
            trailer,
            is_guessed: !is_array && !schema.states_size(),
            array,
            dtype,
            invalid_is_missing: is_second(
                "treatment of invalid fields",
                &schema.invalid,
                ["error", "last"],
            )? == Some(true),
            longest_line: longest.min(MAX_RECORD),
            longest_envelope: longest,
            stated_encoding,
            is_encoding_detected: schema.copybook.is_some() && stated_encoding.is_none(),
            is_measure_guessed,
        })
    }

    /// If the measure of columns is only a guess, the column at which the last of `used` ends. A
    /// character of several bytes matters only before that.
    pub fn doubtful_reach(&self, used: &[Field]) -> Option<usize> {
        let ends = used.iter().filter(|field| field.len < MAX_RECORD).map(Field::end);
        ends.max().filter(|_| self.is_measure_guessed)
    }

    /// The error for a line that is longer than `longest_line`.
    pub fn too_long(&self) -> Error {
        let remedy = match self.longest_line {
            MAX_RECORD => format!(
                "that is the limit; if the file has no line ends, give {RECORD_SIZE} instead of {LINES}"
            ),
            _ => format!(
                "that is the limit for this budget, so raise {MEMORY} (128M takes any line)"
            ),
        };
        Error::data(format!("the line is longer than {}", Size(self.longest_line as u64)))
            .remedy(remedy)
    }

    /// The encoding of a text file that starts with `sample`, and the length of its mark.
    pub fn text_encoding(&self, sample: &[u8]) -> Result<(Encoding, usize)> {
        let detected = Some(self.layout.encoding)
            .filter(|encoding| self.is_encoding_detected && encoding.is_ebcdic());
        text_encoding(self.stated_encoding.or(detected), sample)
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

    /// One line for people, such as `100-byte records by 0:10`.
    pub fn summary(&self) -> String {
        const SHOWN: usize = 4;
        let (layout, parts) = (&self.layout, &self.key.parts);
        let mut text = match (layout.framing, &layout.fields[..]) {
            (Framing::Lines(_), _) => "lines".into(),
            (Framing::Fixed(size), [only]) if only.len == size => only.type_name().to_string(),
            (Framing::Fixed(size), _) => format!("{size}-byte records"),
        };
        text += if self.is_guessed { " (assumed)" } else { "" };
        text += if self.array.is_some() { " in .npy" } else { "" };
        if self.is_encoding_detected {
            let family = if layout.encoding.is_ebcdic() { "EBCDIC" } else { "ASCII" };
            let _ = write!(text, " in {family} (recognised, read as {})", layout.encoding);
        } else if layout.encoding != Encoding::Utf8 {
            let _ = write!(text, " in {}", layout.encoding);
        }
        if self.has_stated_key {
            let show = |part: &Part| {
                format!("{}{}", part.field.name, if part.descending { ":desc" } else { "" })
            };
            text += " by ";
            text += &parts.iter().take(SHOWN).map(show).collect::<Vec<_>>().join(", ");
            text += if parts.len() > SHOWN { ", ..." } else { "" };
        } else if parts[0].descending {
            text += ", descending";
        }
        text
    }
}

fn refuse_conflicts(schema: &Schema, is_array: bool) -> Result<()> {
    let others = [
        ("dtype", schema.dtype.is_some()),
        ("--type", schema.value_type.is_some()),
        ("--record-size", schema.record_size.is_some()),
        ("--lines", schema.lines),
    ];
    let mut stated =
        others.into_iter().filter(|(_, is_stated)| *is_stated).map(|(option, _)| option);
    match (stated.next(), stated.next(), schema.copybook.is_some()) {
        (Some(a), Some(b), _) => Err(conflict(a, b)),
        (Some(option @ ("dtype" | "--type")), _, true) => Err(conflict(option, "--copybook")),
        (option, _, has_copybook)
            if is_array
                && (option.is_some()
                    || has_copybook
                    || schema.header.or(schema.trailer).is_some()) =>
        {
            Err(Error::usage("a .npy file describes its own records")
                .remedy("leave out the other layout options, or give --format raw"))
        }
        (_, _, false) if schema.floats.is_some() => Err(Error::usage("--floats is for copybooks")
            .remedy("leave it out, or use the types ibm32 and ibm64")),
        _ if schema.columns.is_some() && !schema.lines => {
            Err(Error::usage("--columns is for --lines")
                .remedy("leave it out: the fields of fixed records count bytes"))
        }
        _ => Ok(()),
    }
}

/// The layout that the options give, before any `--field`.
fn stated_layout(
    schema: &Schema,
    stated: Option<Encoding>,
    header: usize,
    first: &mut Stream,
) -> Result<Layout> {
    let mut size = match schema.record_size.map(usize::try_from) {
        None => None,
        Some(Ok(size @ 1..=MAX_RECORD)) => Some(size),
        Some(_) => {
            return Err(
                Error::usage("a record has from 1 byte to 16 MiB").remedy("check --record-size")
            );
        }
    };
    let (name, mut encoding, mut fields) = (first.name.clone(), stated, Vec::new());
    if let Some(path) = &schema.copybook {
        let mut book = copybook::parse(&storage::read_small(path, copybook::MAX_SOURCE)?)
            .map_err(|error| error.in_file(path.display()))?;
        let size = *size.get_or_insert(book.record_size);
        if size < book.record_size {
            let problem = format!(
                "it describes records of {} bytes, more than --record-size",
                book.record_size
            );
            return Err(Error::usage(problem)
                .in_file(path.display())
                .remedy("leave out --record-size"));
        }
        let skipped = if schema.lines { 0 } else { header };
        let sample = first.peek(skipped + sniff::SAMPLE)?.get(skipped..).unwrap_or_default();
        let detected = match schema.lines {
            true => (sniff::is_text(sample, Encoding::Cp037)
                && !sniff::is_text(sample, Encoding::Latin1))
            .then_some(Encoding::Cp037),
            false => Some(copybook::detect_encoding(&book.fields, size, sample)),
        };
        encoding = encoding.or(detected);
        let encoding = encoding.unwrap_or(Encoding::Utf8);
        let is_ibm = is_second("float format", &schema.floats, ["ieee", "ibm"])?;
        book.adapt(
            encoding,
            is_ibm
                .unwrap_or_else(|| copybook::floats_look_ibm(&book.fields, size, sample, encoding)),
        );
        fields = book.fields;
    }

    if schema.lines {
        let sample = first.peek(sniff::SAMPLE)?;
        let (encoding, _) =
            text_encoding(encoding, sample).map_err(|error| error.in_file(&name))?;
        let ends = line_ends(encoding, sample).unwrap_or(LineEnds::new(encoding));
        return Ok(Layout::new(Framing::Lines(ends), encoding, fields));
    }
    let size = match size {
        Some(size) => size,
        None => {
            let (kind, len) = parse_type(schema.value_type.as_deref().unwrap_or("u64"), None)?;
            // Fields of the user's own take its place in decoded output.
            fields.push(Field {
                is_group: !schema.fields.is_empty(),
                ..Field::new("value", 0, len, kind)
            });
            len
        }
    };
    Ok(Layout::new(Framing::Fixed(size), encoding.unwrap_or(Encoding::Utf8), fields))
}

fn text_encoding(stated: Option<Encoding>, sample: &[u8]) -> Result<(Encoding, usize)> {
    if matches!(sample, [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..]) {
        return Err(Error::usage("it is UTF-32 text").remedy("convert it to UTF-8 or UTF-16"));
    }
    match (sniff::byte_order_mark(sample), stated) {
        (Some((marked, _)), Some(stated)) if marked != stated => Err(Error::usage(format!(
            "its byte-order mark says {marked}, but --encoding says {stated}"
        ))
        .remedy("leave out --encoding")),
        (Some(marked), _) => Ok(marked),
        (None, Some(stated)) => Ok((stated, 0)),
        (None, None) => {
            let is_ebcdic = !sample.contains(&b'\n')
                && sniff::is_text(sample, Encoding::Cp037)
                && !sniff::is_text(sample, Encoding::Utf8);
            match sniff::utf16_text(sample).or(is_ebcdic.then_some(Encoding::Cp037)) {
                Some(seen) => Err(Error::usage(format!(
                    "it looks like {seen} text, but has no byte-order mark"
                ))
                .remedy(format!("give --encoding {seen}"))),
                None => Ok((Encoding::Utf8, 0)),
            }
        }
    }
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
