//! Shows a file's decoded fields, or its layout.

use super::Sort;
use super::clashes::refuse_losing;
use super::context::Context;
use super::outlet::Outlet;
use super::setup::Product;
use super::warnings;
use crate::Format;
use crate::describe::MeasureGuess;
use crate::error::{Error, Result};
use crate::options::Verb;
use crate::record::{Field, Key};
use crate::storage::{self, Input, Output, WriteOptions};
use crate::write::{Parts, write_table};

impl Sort {
    /// Writes the decoded fields of `file` in its own order, as a table unless [`to`](Self::to)
    /// says otherwise. Returns the number of records written.
    ///
    /// # Errors
    /// If the file cannot be read as the schema says, or the output cannot be written.
    pub fn show<'a>(
        &self,
        file: impl Into<Input<'a>>,
        output: impl Into<Output<'a>>,
    ) -> Result<u64> {
        let (context, output) = (Context::new(self, Verb::Show)?, output.into());
        let product = Product {
            name: output.name().into(),
            format: Some(Format::Table),
            folder: std::env::temp_dir(),
        };
        let (job, inputs) = context.set_up(vec![file.into()], &product, MeasureGuess::default())?;
        let target = output.resolve()?;
        refuse_losing(&inputs, &target)?;
        let sync = !self.no_sync && target.folder().is_some();
        let options = WriteOptions { sync, buffer_size: job.plan.output_buffer };
        let mut file = Some(target.open(options, &context.gate)?);

        let mut outlet =
            Outlet::new(&job, Parts::new(&job.style, &mut file, options, None, false), None, false);
        let (outcome, ledger) =
            context.only_reading(&job, |execution| execution.copy(inputs, None, &mut outlet));
        outcome?;
        let (parts, written) = outlet.finish()?;
        let (mut files, ..) = parts.finish()?;
        warnings::about_input(&context, ledger.tally)?;
        warnings::about_output(&context, &job, ledger.tally.records, false)?;
        storage::publish(&mut files, &[], &context.gate).map(|()| written)
    }

    /// Writes the layout that `file` would be read in: a line about it, and a table of its fields.
    ///
    /// # Errors
    /// If the file does not fit the schema, or the output cannot be written.
    pub fn show_fields<'a>(
        &self,
        file: impl Into<Input<'a>>,
        output: impl Into<Output<'a>>,
    ) -> Result<()> {
        let context = Context::taking_any_options(self, Verb::Check)?;
        let (job, inputs) =
            context.set_up(vec![file.into()], &Product::default(), MeasureGuess::default())?;
        let description = &job.intake.description;
        let mut fields = description.layout.fields.clone();
        let unnamed = description
            .key
            .parts
            .iter()
            .filter(|part| !description.layout.fields.contains(&part.field));
        fields.extend(unnamed.map(|part| part.field.clone()));

        let target = output.into().resolve()?;
        refuse_losing(&inputs, &target)?;
        let mut out = target.open(WriteOptions { sync: false, buffer_size: 0 }, &context.gate)?;
        let mut text =
            format!("{}\n\n", crate::error::printable(&description.summary())).into_bytes();
        let written = write_fields(&fields, &description.key, &mut text)
            .and_then(|()| std::io::Write::write_all(&mut out, &text));
        written.map_err(|cause| Error::io("write", cause))?;
        storage::publish(out.finish()?.as_mut_slice(), &[], &context.gate)
    }
}

/// Writes a table that says where each of `fields` lies, its type, and its place in `key`.
fn write_fields(fields: &[Field], key: &Key, out: &mut Vec<u8>) -> std::io::Result<()> {
    let kind = |field: &Field| {
        format!("{}{}", field.type_name(), if field.is_group { " (group)" } else { "" })
    };
    let rank = |field: &Field| {
        let mut parts = (1..).zip(&key.parts);
        let found = parts.find(|(_, part)| part.field.name == field.name);
        found.map_or(String::new(), |(rank, part)| {
            format!("{rank}{}", if part.descending { " desc" } else { "" })
        })
    };
    if key.layout.dialect().is_some() {
        let heading = ["field", "column", "type", "key"].map(String::from);
        let row =
            |it: &Field| [it.name.clone(), format!("col{}", it.offset + 1), kind(it), rank(it)];
        let rows: Vec<_> = [heading].into_iter().chain(fields.iter().map(row)).collect();
        return write_table(&rows, [false; 4], out);
    }
    let heading = ["field", "offset", "length", "columns", "type", "key"].map(String::from);
    let row = |it: &Field| {
        let columns = format!("{}-{}", it.offset + 1, it.end());
        [it.name.clone(), it.offset.to_string(), it.len.to_string(), columns, kind(it), rank(it)]
    };
    let rows: Vec<_> = [heading].into_iter().chain(fields.iter().map(row)).collect();
    write_table(&rows, [false, true, true, false, false, false], out)
}
