//! What the options say about the layout, parsed and checked against each other.

use super::delimited::is_delimited;
use crate::Schema;
use crate::codec::Codec;
use crate::error::{Error, Result, choose};
use crate::options::{
    COLUMNS, COPYBOOK, CSV, DELIMITER, DTYPE, FLOATS, FORMAT, FRAMING, HEADER, LINES, MEMORY,
    NO_QUOTES, OCCURS, Opt, RECORD_SIZE, TRAILER, TYPE,
};
use crate::record::{Encoding, MAX_RECORD, Prefix};
use crate::size::Size;

pub struct Stated {
    pub is_array: bool,
    pub is_delimited: bool,
    pub record_size: Option<usize>,
    pub prefix: Option<Prefix>,
    pub encoding: Option<Encoding>,
    /// In bytes, or in lines.
    pub header: usize,
    pub trailer: usize,
    pub has_ibm_floats: Option<bool>,
    pub tables_slide: Option<bool>,
    pub counts_chars: Option<bool>,
    pub invalid_is_missing: bool,
}

impl Stated {
    /// `name` is the first input's. The memory budget allows a header or trailer `longest` bytes.
    pub fn new(schema: &Schema, name: &str, longest: usize) -> Result<Self> {
        let is_delimited = is_delimited(schema, name);
        let is_array = is_second("format", &schema.format, ["raw", "npy"])?
            .unwrap_or_else(|| !is_delimited && Codec::of(name).1.ends_with(".npy"));
        refuse_conflicts(schema, is_array)?;
        refuse_strays(schema, is_delimited)?;
        let envelope = |option: Opt, len: Option<u64>| match usize::try_from(len.unwrap_or(0)) {
            Ok(len) if len <= longest => Ok(len),
            _ => Err(Error::usage(format!("{option} is over {}", Size(longest as u64)))
                .remedy(format!("check it, or raise {MEMORY} to eight times its size"))),
        };
        let record_size = |size: u64| match usize::try_from(size) {
            Ok(size @ 1..=MAX_RECORD) => Ok(size),
            _ => Err(Error::usage("a record has from 1 byte to 16 MiB")
                .remedy(format!("check {RECORD_SIZE}"))),
        };
        let invalid = is_second("treatment of invalid fields", &schema.invalid, ["error", "last"])?;
        Ok(Self {
            is_array,
            is_delimited,
            record_size: schema.record_size.map(record_size).transpose()?,
            prefix: schema.framing.as_deref().map(str::parse).transpose()?,
            encoding: schema.encoding.as_deref().map(str::parse).transpose()?,
            header: envelope(HEADER, schema.header)?,
            trailer: envelope(TRAILER, schema.trailer)?,
            has_ibm_floats: is_second("float format", &schema.floats, ["ieee", "ibm"])?,
            tables_slide: is_second("layout of tables", &schema.occurs, ["padded", "sliding"])?,
            counts_chars: is_second("measure of columns", &schema.columns, ["bytes", "chars"])?,
            invalid_is_missing: invalid == Some(true),
        })
    }
}

/// The value of an option with two choices: whether it is the second.
fn is_second(what: &str, stated: &Option<String>, choices: [&str; 2]) -> Result<Option<bool>> {
    let choices = [(choices[0], false), (choices[1], true)];
    stated.as_deref().map(|name| choose(what, name, &choices)).transpose()
}

/// Refuses two options that each say what the records are.
fn refuse_conflicts(schema: &Schema, is_array: bool) -> Result<()> {
    // Each option, whether it is given, and whether a copybook can name the fields of its records.
    let options = [
        (DTYPE, schema.dtype.is_some(), false),
        (TYPE, schema.value_type.is_some(), false),
        (RECORD_SIZE, schema.record_size.is_some(), true),
        (LINES, schema.lines, true),
        (FRAMING, schema.framing.is_some(), true),
        (if schema.csv { CSV } else { DELIMITER }, schema.csv || schema.delimiter.is_some(), false),
    ];
    let mut given = options.into_iter().filter(|option| option.1);
    let (first, has_copybook) = (given.next(), schema.copybook.is_some());
    let other = match (first, given.next()) {
        (_, Some((second, ..))) => Some(second),
        (Some((_, _, false)), None) if has_copybook => Some(COPYBOOK),
        _ => None,
    };
    if let Some(((one, ..), other)) = first.zip(other) {
        return Err(Error::usage(format!("{one} and {other} both say what the records are"))
            .remedy("give one of them"));
    }
    if is_array && (first.is_some() || has_copybook || schema.header.or(schema.trailer).is_some()) {
        return Err(Error::usage("a .npy file describes its own records").remedy(format!(
            "leave out the other layout options, or give {}",
            FORMAT.with("raw")
        )));
    }
    Ok(())
}

/// Refuses an option that has no effect on this kind of input.
fn refuse_strays(schema: &Schema, is_delimited: bool) -> Result<()> {
    let (problem, remedy) = if schema.floats.is_some() && schema.copybook.is_none() {
        (
            format!("{FLOATS} is for copybooks"),
            "leave it out, or use the types ibm32 and ibm64".into(),
        )
    } else if schema.occurs.is_some() && schema.copybook.is_none() {
        (format!("{OCCURS} is for copybooks"), format!("leave it out, or give {COPYBOOK}"))
    } else if schema.columns.is_some() && !schema.lines {
        (
            format!("{COLUMNS} is for {LINES}"),
            "leave it out: the fields of fixed records count bytes".into(),
        )
    } else if schema.no_quotes && !is_delimited {
        (format!("{NO_QUOTES} is for delimited text"), format!("leave it out, or give {CSV}"))
    } else {
        return Ok(());
    };
    Err(Error::usage(problem).remedy(remedy))
}
