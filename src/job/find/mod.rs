//! Finds the records of a sorted file that match a filter, without reading the others.
//!
//! Bisection narrows the file down to the stretches that can hold matches (`bisect`). Those,
//! between the file's own header and trailer, then go through the job that `convert` runs.

mod bisect;

use std::io::{Cursor, Read};
use std::ops::Range;

use super::context::Context;
use super::intake::Purpose;
use super::place::Place;
use super::run::Lessons;
use super::setup::Job;
use super::space::Needs;
use super::{Forecast, Report, Sort};
use crate::Phase;
use crate::describe::MeasureGuess;
use crate::error::{Error, Result};
use crate::options::{KEY, NO_QUOTES, Verb, WHERE};
use crate::read::{Inputs, Stream};
use crate::record::{Dialect, Encoding, Framing, Kind};
use crate::storage::{Input, Output};
use bisect::SortedFile;

impl Sort {
    /// Writes the records of the sorted `file` that match the [`filter`](Self::filter), which must
    /// bound the first key. It finds them by bisection, and reads little else.
    ///
    /// ```
    /// use extsort::{Output, Schema, Sort};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let file = folder.path().join("sorted.txt");
    /// std::fs::write(&file, " 7 a\n20 b\n20 c\n31 d\n")?;
    /// let schema = Schema::new().lines().field("n", "1-2:num").key("n");
    /// let mut found = Vec::new();
    /// Sort::new().schema(schema).filter("n = 20").find(&file, Output::writer("found", &mut found))?;
    /// assert_eq!(found, b"20 b\n20 c\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As for [`run`](Self::run); if the file is not a regular, uncompressed file of fixed-size
    /// records, lines, or delimited text without quotes; or if any records that are read are out of
    /// order.
    pub fn find<'a>(
        &self,
        file: impl Into<Input<'a>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Report> {
        let context = Context::new(self, Verb::Find)?;
        let Search { job, file, found, mut place, needs } =
            context.search(file.into(), output.into())?;
        let report = context.produce(
            &job,
            &mut place,
            &needs,
            (1, None),
            &mut Lessons::default(),
            |execution, outlet| {
                // The writer gets the trailer and the end mark from the inputs that it was set up with.
                let ends = context.excerpt(&job, &file, &[])?;
                let surround = ends.surround.clone();
                execution.read_to_end(ends)?;
                surround
                    .tail
                    .get()
                    .into_iter()
                    .for_each(|tail| _ = job.style.surround.tail.set(tail.clone()));

                let inputs = context.excerpt(&job, &file, &found)?;
                let reading = execution.reading(inputs, Purpose::Find, Phase::Writing);
                execution.engine.copy(&reading.stop_after(job.shaping.limit), None, outlet)
            },
        );
        report.map_err(|error| file.renumber(error, &found))
    }

    /// Says how much [`find`](Self::find) would read after its bisection, and writes nothing.
    ///
    /// # Errors
    /// Those that `find` meets until then.
    pub fn forecast_find<'a>(
        &self,
        file: impl Into<Input<'a>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Forecast> {
        let context = Context::new(self, Verb::Find)?;
        let Search { job, found, place, needs, .. } = context.search(file.into(), output.into())?;
        let len = Some(len_of(&found));
        Ok(Forecast { input_bytes: len, disk_bytes: len, ..needs.forecast(&context, &job, place)? })
    }
}

fn len_of(stretches: &[Range<u64>]) -> u64 {
    stretches.iter().map(|stretch| stretch.end - stretch.start).sum()
}

struct Search<'a> {
    job: Job,
    file: SortedFile<'a>,
    /// The bytes of the file that hold every match.
    found: Vec<Range<u64>>,
    place: Place<'a>,
    needs: Needs,
}

impl Context<'_> {
    fn search<'a>(&self, input: Input<'a>, output: Output<'a>) -> Result<Search<'a>> {
        let mut place = Place::new(self, [&input].into_iter(), output)?;
        let name = input.name().to_owned();
        let cannot_bisect = |what: &str| {
            Error::usage(format!("{what}, so it cannot be bisected"))
                .in_file(&name)
                .remedy("use convert, which reads all of it")
        };
        let again = input.again().filter(|_| input.is_file().unwrap_or(true));
        let again = again.ok_or_else(|| cannot_bisect("it is not a regular file"))?;
        let (job, inputs) = self.set_up(vec![input], &place.product, MeasureGuess::default())?;
        let description = &job.intake.description;
        if inputs.facts[0].codec.is_some() {
            return Err(cannot_bisect("it is compressed"));
        } else if description.layout.dialect().is_some_and(Dialect::has_quotes) {
            return Err(cannot_bisect("a line end may lie inside quotes")
                .also(format!("if no cell is quoted, give {NO_QUOTES}")));
        } else if matches!(description.layout.framing, Framing::Prefixed(_)) {
            return Err(cannot_bisect("where its records start is only known from its beginning"));
        }
        let first_key = &description.key.parts[0];
        let is_text_cell =
            first_key.field.kind == Kind::TEXT && description.layout.dialect().is_some();
        if is_text_cell && (first_key.nocase || description.layout.encoding != Encoding::Utf8) {
            return Err(cannot_bisect(
                "its first key is a column of text that is nocase or not UTF-8",
            ));
        }
        let bounds = job.intake.filter.as_ref().and_then(|filter| filter.bounds(first_key)).ok_or_else(|| {
            let name = &first_key.field.name;
            Error::usage(format!("{WHERE} must bound the first key, {name}"))
                .remedy(format!("compare {name} with a constant, give the {KEY} that the file is sorted by, or use convert"))
        })?;
        let needs = self.check_place(&job, &inputs, &mut place)?;
        let file = SortedFile::open(again, &inputs, &self.gate)?;
        let found = file.search(&bounds)?;
        Ok(Search { job, file, found, place, needs })
    }

    /// An input that has only the records in `stretches` of `file`, and all that surrounds its records.
    fn excerpt<'a>(
        &self,
        job: &Job,
        file: &SortedFile<'a>,
        stretches: &[Range<u64>],
    ) -> Result<Inputs<'a>> {
        let description = &job.intake.description;
        let header: Box<dyn Read + Send> = match &description.array {
            Some(array) => {
                Box::new(Cursor::new(array.to_bytes(len_of(stretches) / array.record_size as u64)))
            }
            None => Box::new(file.bytes(0..file.records.start)?),
        };
        let last_lines = file.records.end..file.len;
        let bytes = header.chain(file.joined([stretches, &[last_lines]].concat())?);
        let (mut inputs, options) =
            (vec![Input::reader(file.name(), bytes)], self.stream_options());
        Inputs::new(
            Stream::open(&mut inputs[0], &options, true)?,
            inputs,
            description.clone(),
            options,
        )
    }
}
