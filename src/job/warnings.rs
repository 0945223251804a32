//! Warns of what a finished job passed over or changed.

use std::sync::atomic::Ordering::Relaxed;

use super::context::Context;
use super::doubts;
use super::intake::Tally;
use super::setup::Job;
use crate::describe::Description;
use crate::error::Result;
use crate::options::{RAW_TEXT, REJECTS};
use crate::record::Encoding;
use crate::size::Count;
use crate::write::Form;

pub fn about_input(context: &Context, tally: Tally) -> Result<()> {
    let monitor = &context.monitor;
    if tally.empty_lines > 0 {
        monitor.doubt(&format!("left out {}", Count(tally.empty_lines, "empty line")))?;
    }
    if tally.invalid_fields > 0 {
        monitor.doubt(&format!(
            "treated {} as missing",
            Count(tally.invalid_fields, "invalid field")
        ))?;
    }
    if let Some(file) = context.sort.rejects.as_ref().filter(|_| tally.rejected > 0) {
        let count = Count(tally.rejected, "record");
        monitor.warn(&format!("{}: {REJECTS} took {count} with an invalid field", file.display()));
    }
    Ok(())
}

/// `is_recounted` says that no file of the output has as many records as the first input had.
pub fn about_output(
    context: &Context,
    job: &Job,
    records_in: u64,
    is_recounted: bool,
) -> Result<()> {
    doubts::after_reading(context, &job.intake)?;
    let (monitor, style) = (&context.monitor, &job.style);
    if let Some(cells @ 1..) = style.guarded_cells.as_ref().map(|cells| cells.load(Relaxed)) {
        let cells = Count(cells, "text cell");
        monitor.doubt(&format!(
            "put ' before {cells} that a spreadsheet would run as a formula; {RAW_TEXT} turns \
             that off"
        ))?;
    }
    if !is_recounted || !matches!(style.form, Form::Records(_)) {
        return Ok(());
    }
    let description = &job.intake.description;
    let change = "is kept as it was, but the number of records has changed";
    if description.trailer > 0 {
        monitor.doubt(&format!("the trailer {change}, so a count in it is now stale"))?;
    }
    if description.header > 0 && holds_count(description, &style.surround.header, records_in) {
        monitor.doubt(&format!(
            "the header {change}, so the count of {records_in} in it is now stale"
        ))?;
    }
    Ok(())
}

fn holds_count(description: &Description, header: &[u8], count: u64) -> bool {
    let as_text = |encoding: Encoding| encoding.with_ascii(header, |text| has_number(text, count));
    let as_binary =
        || as_text(Encoding::Cp037) || has_integer(header, count) || has_packed(header, count);
    as_text(description.layout.encoding) || !description.is_text() && as_binary()
}

/// Whether `text` has `number` in decimal digits. A digit or two at the end of a word, as in
/// `price2`, is part of a name. Zeros may be all that sets it off from a date before it.
fn has_number(text: &[u8], number: u64) -> bool {
    let padded = format!("000{number}");
    let is_number = |digits: &[u8]| {
        digits.ends_with(padded.as_bytes())
            || str::from_utf8(digits).is_ok_and(|digits| digits.parse() == Ok(number))
    };
    text.split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_').any(|word| {
        let runs = word.split(|byte| !byte.is_ascii_digit());
        runs.filter(|run| run.len() > 2 || run.len() == word.len()).any(is_number)
    })
}

/// Whether `bytes` have `number` as an integer of 32 or 64 bits, in either byte order.
fn has_integer(bytes: &[u8], number: u64) -> bool {
    let width = if u32::try_from(number).is_ok() { 4 } else { 8 };
    let (little, big) = (number.to_le_bytes(), number.to_be_bytes());
    bytes.windows(width).any(|window| window == &little[..width] || window == &big[8 - width..])
}

/// Whether `bytes` have `number` as a packed decimal of five digits or more.
fn has_packed(bytes: &[u8], number: u64) -> bool {
    let digits = format!("{number:05}").into_bytes();
    [0xc, 0xf].into_iter().any(|sign| {
        let nibbles: Vec<u8> = digits.iter().map(|digit| digit - b'0').chain([sign]).collect();
        let byte = |pair: &[u8]| pair.iter().fold(0, |byte, nibble| byte << 4 | nibble);
        let packed: Vec<u8> = nibbles.rchunks(2).rev().map(byte).collect();
        memchr::memmem::find(bytes, &packed).is_some()
    })
}
