//! Decoded fields as CSV and as JSON Lines.

use std::fmt::Write as _;
use std::io::{self, Write};
use std::sync::atomic::Ordering::Relaxed;
use std::{panic, thread};

use super::{Compressor, Encoder, Style};
use crate::error::Error;
use crate::record::{Field, Framing, Value};

/// About the text that one thread makes at a time, which takes far longer than starting it.
pub const SHARE: usize = 256 << 10;

/// A field's value. The reader has already reported, or counted as missing, any that is invalid.
pub fn value<'a>(style: &Style, record: &'a [u8], field: &Field) -> Value<'a> {
    style.description.layout.value(record, field).unwrap_or(Value::Missing)
}

/// Turns records into rows of text.
type Rows = fn(&Style, &[u8], &mut Vec<u8>) -> io::Result<()>;

/// Formatting is slower than merging, and rows do not depend on one another, so threads share it.
pub struct Text<'a> {
    style: &'a Style,
    heading: Rows,
    rows: Rows,
    /// The bytes of records that make about `SHARE` of text.
    share: usize,
    buffers: Vec<Vec<u8>>,
}

impl<'a> Text<'a> {
    pub fn csv(style: &'a Style) -> Self {
        Self::new(style, csv_heading, csv_rows)
    }

    pub fn jsonl(style: &'a Style) -> Self {
        Self::new(style, |_, _, _| Ok(()), json_rows)
    }

    fn new(style: &'a Style, heading: Rows, rows: Rows) -> Self {
        // Lines are taken to be short, which errs towards small shares.
        const SHORT_LINE: usize = 16;
        let record = if let Framing::Fixed(size) = style.description.layout.framing {
            size
        } else {
            SHORT_LINE
        };
        let row: usize = style
            .form
            .fields()
            .iter()
            .map(|field| field.name.len() + 4 + 2 * field.len.min(record))
            .sum();
        Self {
            style,
            heading,
            rows,
            share: (SHARE / row).max(1) * record,
            buffers: vec![Vec::new(); style.threads],
        }
    }
}

impl Encoder for Text<'_> {
    fn begin(&mut self, _: Option<u64>, out: &mut Compressor) -> io::Result<()> {
        (self.heading)(self.style, &[], &mut self.buffers[0])?;
        out.write_all(&std::mem::take(&mut self.buffers[0]))
    }

    fn write(&mut self, mut records: &[u8], out: &mut Compressor) -> io::Result<()> {
        let (style, rows) = (self.style, self.rows);
        while !records.is_empty() {
            let mut shares = self.buffers.iter_mut().map_while(|buffer| {
                let len = style.description.layout.framing.whole_records_from(records, self.share);
                let share = records.split_off(..len).filter(|share| !share.is_empty())?;
                Some(move || rows(style, share, buffer))
            });
            thread::scope(|scope| {
                let own = shares.next();
                let helpers: Result<Vec<_>, _> =
                    shares.map(|share| thread::Builder::new().spawn_scoped(scope, share)).collect();
                own.map_or(Ok(()), |mut share| share())?;
                let mut helpers = helpers.map_err(Error::no_thread)?.into_iter();
                helpers.try_for_each(|helper| {
                    helper.join().unwrap_or_else(|it| panic::resume_unwind(it))
                })
            })?;
            for buffer in &mut self.buffers {
                out.write_all(buffer)?;
                buffer.clear();
            }
        }
        Ok(())
    }
}

fn csv_heading(style: &Style, _: &[u8], text: &mut Vec<u8>) -> io::Result<()> {
    let names = style.form.fields().iter().map(|field| Value::Text((*field.name).into()));
    write_csv(style, [names].into_iter(), text)
}

fn csv_rows(style: &Style, records: &[u8], text: &mut Vec<u8>) -> io::Result<()> {
    let row = |record| style.form.fields().iter().map(move |field| value(style, record, field));
    write_csv(style, style.description.layout.framing.split(records).map(row), text)
}

fn write_csv<'v>(
    style: &Style,
    rows: impl Iterator<Item = impl Iterator<Item = Value<'v>>>,
    text: &mut Vec<u8>,
) -> io::Result<()> {
    let (mut csv, mut cell) = (csv::Writer::from_writer(text), String::new());
    for row in rows {
        for value in row {
            cell.clear();
            if let (Value::Text(text), Some(guarded)) = (&value, &style.guarded_cells)
                && text.starts_with(['=', '+', '-', '@', '\t', '\r'])
            {
                cell.push('\'');
                guarded.fetch_add(1, Relaxed);
            }
            let _ = write!(cell, "{value}");
            csv.write_field(&cell)?;
        }
        csv.write_record(None::<&[u8]>)?;
    }
    csv.flush()
}

fn json_rows(style: &Style, records: &[u8], text: &mut Vec<u8>) -> io::Result<()> {
    // What comes before each value: `{"first":`, then `,"second":` and so on.
    let label = |(at, field): (usize, &Field)| {
        format!("{}{}:", if at == 0 { '{' } else { ',' }, serde_json::Value::from(&*field.name))
    };
    let labels: Vec<String> = style.form.fields().iter().enumerate().map(label).collect();
    for record in style.description.layout.framing.split(records) {
        for (label, field) in labels.iter().zip(style.form.fields()) {
            text.extend_from_slice(label.as_bytes());
            match value(style, record, field) {
                Value::Missing => text.write_all(b"null"),
                Value::Text(string) => Ok(serde_json::to_writer(&mut *text, &string)?),
                // JSON has no infinity, but readers round this number to it.
                Value::Float { value, .. } if value.is_infinite() => {
                    write!(text, "{}e999", value.signum())
                }
                plain @ (Value::Bytes(_) | Value::Instant(..)) => write!(text, "\"{plain}\""),
                number => write!(text, "{number}"),
            }?;
        }
        text.extend_from_slice(b"}\n");
    }
    Ok(())
}
