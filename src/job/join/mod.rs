//! Pairs the records of two inputs whose keys are equal.
//!
//! The two sides are sorted as one input, under one budget, with the right side read first. The sort
//! is stable, so each key then has its right records followed by its left ones, and pairing them is
//! one more thing to do with a group (`pairs`). A run holds each record as:
//!
//! ```text
//! | the key, in a form that both sides share | flags | the record as read |
//! ```

mod pairs;
mod show;
mod sides;
mod table;

use std::sync::{Arc, Mutex};

use super::context::Context;
use super::execution::Execution;
use super::intake::{Intake, Purpose, Reading, Tally};
use super::outlet::{AsRead, Outlet, Present};
use super::place::Place;
use super::records::{checked_fields, selected};
use super::run::Lessons;
use super::setup::{FieldUse, Job, Recipe, Shaping};
use super::space::Needs;
use super::{Forecast, Report, Sort, doubts};
use crate::describe::{Description, MeasureGuess};
use crate::error::{Error, ErrorKind, Result};
use crate::options::{KEY, RIGHT_KEY, RIGHT_SCHEMA, RIGHT_WHERE, Verb, WHERE};
use crate::read::Inputs;
use crate::record::{Field, Key};
use crate::size::Count;
use crate::storage::{Input, Output};
use crate::sync::lock;
use crate::transform::Held;
use crate::write::{self, Form, Request};
use crate::{Join, Phase, Schema};
use pairs::Pairing;
use sides::{BothSides, Side};
use table::JoinedTable;

/// The places of the sides in an array of both.
const LEFT: usize = 0;
const RIGHT: usize = 1;

/// The least memory in which a thread keeps the right records of one key.
const LEAST_FOR_RIGHTS: usize = 64 << 10;

/// The flags of a held record.
const IS_LEFT: u8 = 1;
const HAS_MISSING_KEY: u8 = 2;

impl Sort {
    /// Sorts `left` and `right`, and pairs the records whose keys are equal by value.
    ///
    /// The schema describes both sides, unless [`right_schema`](Self::right_schema) or
    /// [`right_key`](Self::right_key) says how the right one differs. [`how`](Self::how) says which
    /// rows are written. They come in the order of the key, then of the left input, then of the right.
    ///
    /// ```
    /// use extsort::{Input, Output, Schema, Sort};
    ///
    /// let mut table = Vec::new();
    /// Sort::new().schema(Schema::new().csv().key("shop")).join(
    ///     Input::reader("sales", &b"shop,sold\nb,9\na,1\nc,8\n"[..]),
    ///     Input::reader("shops", &b"shop,town\na,Oslo\nb,Nuuk\n"[..]),
    ///     Output::writer("joined", &mut table),
    /// )?;
    /// assert_eq!(table, b"shop,sold,town\na,1,Oslo\nb,9,Nuuk\n");
    /// # Ok::<(), extsort::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`run`](Self::run); or if two keys cannot be compared.
    pub fn join<'a>(
        &self,
        left: impl Into<Input<'a>>,
        right: impl Into<Input<'a>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Report> {
        let context = Context::new(self, Verb::Join)?;
        let Joining { job, right_intake, inputs, mut place, needs } =
            context.set_up_join([left.into(), right.into()], output.into())?;
        context.produce(
            &job,
            &mut place,
            &needs,
            (1, None),
            &mut Lessons::default(),
            |execution, outlet| execution.join(inputs, &right_intake, outlet),
        )
    }

    /// Says what [`join`](Self::join) would do, and writes nothing. It takes the output to be as
    /// large as both inputs.
    ///
    /// # Errors
    /// Those that `join` finds before it starts.
    pub fn forecast_join<'a>(
        &self,
        left: impl Into<Input<'a>>,
        right: impl Into<Input<'a>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Forecast> {
        let context = Context::new(self, Verb::Join)?;
        let Joining { job, place, needs, .. } =
            context.set_up_join([left.into(), right.into()], output.into())?;
        needs.forecast(&context, &job, place)
    }

    /// The right side's schema, with the keys that it is joined by.
    fn schema_of_right(&self) -> Schema {
        let schema = self.right_schema.as_ref().unwrap_or(&self.schema);
        let keys = [&self.right_keys, &schema.keys, &self.schema.keys]
            .into_iter()
            .find(|keys| !keys.is_empty());
        schema.clone().keys(keys.cloned().unwrap_or_default())
    }
}

/// A join that has passed every check. Its job has the left side's intake.
struct Joining<'a> {
    job: Job,
    right_intake: Intake,
    inputs: [Inputs<'a>; 2],
    place: Place<'a>,
    needs: Needs,
}

impl Context<'_> {
    fn set_up_join<'a>(
        &self,
        [left, right]: [Input<'a>; 2],
        output: Output<'a>,
    ) -> Result<Joining<'a>> {
        if left.is_stdin() && right.is_stdin() {
            return Err(Error::usage("standard input is named twice").remedy("give - once"));
        }
        let mut place = Place::new(self, [&left, &right].into_iter(), output)?;
        let left = self.describe(&self.sort.schema, vec![left], MeasureGuess::default())?;
        let right = self.describe_right(right)?;

        let request = self.request(&place.product, &left)?;
        let (recipe, right_intake) =
            self.join_recipe([&left.description, &right.description], request, &place)?;
        let job = self.job(recipe, &left, Some((&right_intake, &right)), &place.product)?;
        [&left, &right]
            .into_iter()
            .try_for_each(|inputs| place.check_against(self, inputs, false))?;
        let needs = Needs::new(self, &job, &[&left, &right], &place)?;
        Ok(Joining { job, right_intake, inputs: [left, right], place, needs })
    }

    fn describe_right<'a>(&self, right: Input<'a>) -> Result<Inputs<'a>> {
        let (name, schema) = (right.name().to_owned(), self.sort.schema_of_right());
        self.describe(&schema, vec![right], MeasureGuess::default()).map_err(|error| {
            let has_left_keys =
                self.sort.right_keys.is_empty() && schema.keys == self.sort.schema.keys;
            match has_left_keys && error.kind() == ErrorKind::Usage && error.file().is_none() {
                true => error
                    .also(format!("if the right side differs, give {RIGHT_KEY} or {RIGHT_SCHEMA}")),
                false => error,
            }
            .in_file(name)
        })
    }

    /// The job's recipe, which has the left side's intake, and the right side's intake.
    fn join_recipe(
        &self,
        [left, right]: [&Arc<Description>; 2],
        request: Request,
        place: &Place,
    ) -> Result<(Recipe, Intake)> {
        let (sort, how) = (self.sort, self.sort.how.unwrap_or_default());
        let keys = paired_keys([left, right])?;
        let held = Arc::new(Held::keyed(keys[LEFT].encoded_len(), None, false, None));

        let writes_left_records = matches!(how, Join::Semi | Join::Anti);
        let (form, shown, present): (_, [Vec<Field>; 2], Box<dyn Present>) = if writes_left_records
        {
            let selected = selected(&sort.select, &left.layout, None)?;
            let form =
                Form::of_records(left, &Request { selected: selected.as_deref(), ..request })?;
            let (shown, present) = (
                form.fields().to_vec(),
                AsRead { layout: left.layout.clone(), held: held.clone(), number: None },
            );
            (form, [shown, Vec::new()], Box::new(present))
        } else {
            let table = JoinedTable::new([left, right], &keys, how, &sort.select, held.clone())?;
            (
                Form::of_columns(table.shown_fields(), &request)?,
                table.fields_read(),
                Box::new(table),
            )
        };
        let sorted_by = if writes_left_records {
            write::sorted_by(&keys[LEFT], form.fields())
        } else {
            Vec::new()
        };

        let intake = |side: usize, description: &Arc<Description>, filters| {
            let (key, is_left) = (keys[side].clone(), side == LEFT);
            let uses = FieldUse {
                held: held.clone(),
                used: key
                    .parts
                    .iter()
                    .map(|part| &part.field)
                    .chain(&shown[side])
                    .cloned()
                    .collect(),
                checked: checked_fields(&description.layout, &[], &form, &shown[side]),
                reshape: Some(Box::new(Side {
                    key,
                    held: held.clone(),
                    is_left,
                    keeps_records: is_left || !writes_left_records,
                })),
            };
            self.intake(description, (if is_left { WHERE } else { RIGHT_WHERE }, filters), uses)
        };
        let (intake, right_intake) =
            (intake(LEFT, left, &sort.filters)?, intake(RIGHT, right, &sort.right_filters)?);
        let pairing = Pairing {
            how,
            held,
            memory: (self.budget / 32 / self.threads).max(LEAST_FOR_RIGHTS),
            folder: place.run_folders[0].clone(),
            gate: self.gate.clone(),
        };
        let shaping = Shaping {
            combine: Some(Box::new(pairing)),
            finished_size: None,
            limit: sort.limit.unwrap_or(u64::MAX),
            present,
        };
        Ok((Recipe { intake, shaping, form, sorted_by }, right_intake))
    }
}

/// The keys of both sides, in forms whose bytes are equal when their values are.
fn paired_keys(sides: [&Description; 2]) -> Result<[Key; 2]> {
    let [left, right] = sides.map(|side| side.key.parts.len());
    if left != right && !sides[LEFT].has_stated_key {
        return Err(Error::usage("there is no key to join by")
            .remedy(format!("name the left side's with {KEY}")));
    } else if left != right {
        let problem = format!(
            "the left side has {}, and the right has {right}",
            Count(left as u64, "key field")
        );
        let remedy = format!("give {KEY} for each field to match, and as many {RIGHT_KEY} or none");
        return Err(Error::usage(problem).remedy(remedy));
    }
    Key::pair(&sides[LEFT].key, &sides[RIGHT].key)
}

impl Execution<'_> {
    fn join(
        &self,
        [left, right]: [Inputs; 2],
        right_intake: &Intake,
        outlet: &mut Outlet,
    ) -> Result<()> {
        let Context { monitor, gate, .. } = self.context;
        monitor
            .begin(Phase::Sorting, left.stored_len().zip(right.stored_len()).map(|(a, b)| a + b));
        // Each side has its own evidence of how it is laid out, and so its own ledger.
        let right_ledger = Mutex::default();
        let sides = BothSides([
            Reading::new(right_intake, right, Purpose::Sort, &right_ledger)
                .with_progress(monitor, gate),
            Reading::new(&self.job.intake, left, Purpose::Sort, self.ledger)
                .with_progress(monitor, gate),
        ]);
        self.engine.sort(&sides, outlet)?;
        let right = lock(&right_ledger).tally;
        lock(self.ledger).tally += Tally { right_records: right.records, ..right };
        doubts::after_reading(self.context, right_intake)
    }
}
