//! One row for each key, with its figures.
//!
//! A run holds, for a part of a group, only this:
//!
//! ```text
//! | the key | the place of its first record | the state of its figures | the values of the key's fields |
//! ```
//!
//! Workers add records up in hash tables (`combining`), so that few groups make almost no runs. The
//! engine sorts those parts by key, and parts of one group are added to one another wherever they
//! meet. The last that is left becomes a row (`rows`).
//!
//! Equal keys can be spelled differently, as `1.0` and `1.00` are. A row shows the spelling of the
//! group's first record. Parts do not reach the engine in input order, so each carries its place.

mod batch;
mod combining;
mod records;
mod rows;
mod table;

use std::cmp::Ordering;
use std::sync::Arc;

use super::context::Context;
use super::setup::{FieldUse, Recipe, Shaping, resolve_all};
use super::{Forecast, Report, Sort, collect};
use crate::describe::Description;
use crate::error::{Error, Result};
use crate::options::{COUNT, KEY, MEAN, Opt, SUM, Verb, WHERE};
use crate::record::{Endian, Field, Key, Kind, MAX_DIGITS, Rows, Values};
use crate::storage::{Input, Output};
use crate::transform::Held;
use crate::transform::figures::{Figure, Figures};
use crate::write::{self, Form, Request};
use combining::Combining;
pub use records::combine_early;
use rows::GroupRows;

/// The memory for the hash table of one worker. The least holds a thousand groups or two. Beyond the
/// most, nearly every look-up would miss all the caches, and sorting is no slower.
const TABLE_MEMORY: (usize, usize) = (256 << 10, 128 << 20);

impl Sort {
    /// Writes a table with one row for each key of `inputs`, in order: the key's fields, and then the
    /// figures of [`count`](Self::count), [`sum`](Self::sum), [`min`](Self::min), [`max`](Self::max)
    /// and [`mean`](Self::mean). With no key, all the records are one group. The table is CSV unless
    /// the output's name or [`to`](Self::to) says otherwise.
    ///
    /// ```
    /// use extsort::{Input, Output, Schema, Sort};
    ///
    /// let schema = Schema::new().lines().field("shop", "1-1").field("sold", "3-3:num").key("shop");
    /// let mut table = Vec::new();
    /// Sort::new().schema(schema).count().sum("sold").group(
    ///     [Input::reader("sales", &b"b 9\na 1\nb 8\n"[..])],
    ///     Output::writer("totals", &mut table),
    /// )?;
    /// assert_eq!(table, b"shop,count,sum_sold\na,1,1\nb,2,17\n");
    /// # Ok::<(), extsort::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`run`](Self::run).
    pub fn group<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Report> {
        Context::new(self, Verb::Group)?.execute(collect(inputs), output.into())
    }

    /// Says what [`group`](Self::group) would do if no two records had one key, and writes nothing.
    ///
    /// # Errors
    /// Those that `group` finds before it starts.
    pub fn forecast_group<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Forecast> {
        Context::new(self, Verb::Group)?.foresee(collect(inputs), output.into())
    }
}

/// What a group job keeps and shows.
struct Grouping {
    key: Key,
    held: Arc<Held>,
    /// The fields that figures are made of, each once.
    fields: Vec<Field>,
    /// The figures that are kept, each with its place in `fields`.
    figures: Vec<(Figure, usize)>,
    /// Whether a part of a group has all of its first record, and not just the key's values (`records`).
    keeps_records: bool,
    /// The columns of the output.
    columns: Vec<Shown>,
}

struct Shown {
    field: Field,
    source: Source,
    /// Values of the column's type.
    model: Values,
}

/// Where a column comes from. Each number is a place among the figures.
#[derive(Clone, Copy)]
enum Source {
    Key,
    Count,
    Sum(usize),
    Extreme(usize),
    Mean(usize),
}

pub fn recipe(
    context: &Context,
    description: &Arc<Description>,
    request: Request,
) -> Result<Recipe> {
    let grouping = Arc::new(Grouping::new(context.sort, description)?);
    let Grouping { key, held, fields, columns, .. } = &*grouping;
    let form =
        Form::of_columns(columns.iter().map(|column| column.field.clone()).collect(), &request)?;
    let uses = FieldUse {
        held: held.clone(),
        reshape: Some(Box::new(combining(context, &grouping))),
        used: key.parts.iter().map(|part| &part.field).chain(fields).cloned().collect(),
        checked: Vec::new(),
    };
    let shaping = Shaping {
        combine: Some(Box::new(GroupRows(grouping.clone()))),
        finished_size: None,
        limit: context.sort.limit.unwrap_or(u64::MAX),
        present: Box::new(GroupRows(grouping.clone())),
    };
    let sorted_by = write::sorted_by(key, &form.fields()[..key.parts.len()]);
    Ok(Recipe {
        intake: context.intake(description, (WHERE, &context.sort.filters), uses)?,
        shaping,
        form,
        sorted_by,
    })
}

fn combining(context: &Context, grouping: &Arc<Grouping>) -> Combining {
    // Nearly half of the budget goes to the tables, and the rest sorts what comes out of them.
    let memory = context.budget / 16 * 7 / context.threads;
    Combining::new(grouping.clone(), memory.clamp(TABLE_MEMORY.0, TABLE_MEMORY.1))
}

impl Grouping {
    /// Groups by `key`, with no figures or columns yet.
    fn by(key: Key) -> Self {
        let held = Held::keyed(key.encoded_len(), None, true, None).into();
        let (fields, figures, columns) = Default::default();
        Self { key, held, fields, figures, keeps_records: false, columns }
    }

    fn new(sort: &Sort, description: &Description) -> Result<Self> {
        let layout = &description.layout;
        let parts =
            if description.has_stated_key { description.key.parts.clone() } else { Vec::new() };
        let key = Key { layout: layout.clone(), parts };
        let mut grouping = Self::by(key.clone());

        for part in &key.parts {
            let field = Field { is_group: false, ..part.field.clone() };
            grouping.show(field, Source::Key, layout.values_of(&part.field));
        }
        if sort.count {
            let kind = Kind::Int { signed: true, endian: Endian::Little, scale: 0 };
            grouping.show(
                Field::new("count", 0, 8, kind),
                Source::Count,
                Values::Decimal(Vec::new()),
            );
        }
        for field in resolve_all(layout, &sort.sums)? {
            grouping.show_sum(&field)?;
        }
        for (name, lists, wanted) in
            [("min", &sort.mins, Ordering::Less), ("max", &sort.maxes, Ordering::Greater)]
        {
            for field in resolve_all(layout, lists)? {
                grouping.show_extreme(name, description.as_sampled(&field), wanted);
            }
        }
        for field in resolve_all(layout, &sort.means)? {
            let (field, _) = grouping.number(&field, MEAN)?;
            let source = Source::Mean(grouping.keep(Figure::Sum, &field));
            grouping.show_doubles(format!("mean_{}", field.name), source);
        }
        grouping.check_columns().map(|()| grouping)
    }

    /// Adds a column of sums, which have the decimals of `field` and as many digits as any number.
    fn show_sum(&mut self, field: &Field) -> Result<()> {
        let (field, model) = self.number(field, SUM)?;
        let (name, source) =
            (format!("sum_{}", field.name), Source::Sum(self.keep(Figure::Sum, &field)));
        let kind = match field.kind {
            Kind::Num => Kind::Num,
            _ => Kind::ScaledNum { scale: field.scale().unwrap_or(0) },
        };
        match model {
            Values::Float { .. } => self.show_doubles(name, source),
            _ => self.show(Field::new(name, 0, MAX_DIGITS, kind), source, model),
        }
        Ok(())
    }

    /// Adds a column of least or greatest values, which have the type of `field`.
    fn show_extreme(&mut self, prefix: &str, field: Field, wanted: Ordering) {
        let source = Source::Extreme(self.keep(Figure::Extreme(wanted), &field));
        let (name, model) = (format!("{prefix}_{}", field.name), self.key.layout.values_of(&field));
        self.show(Field { name, is_group: false, ..field }, source, model);
    }

    fn show_doubles(&mut self, name: String, source: Source) {
        let model = Values::Float { values: Vec::new(), is_single: false };
        self.show(Field::new(name, 0, 8, Kind::Float(Endian::Little)), source, model);
    }

    /// `field` as the number that `option` adds up, and values of its type.
    fn number(&self, field: &Field, option: Opt) -> Result<(Field, Values)> {
        let field = self.key.layout.as_number(field);
        match self.key.layout.values_of(&field) {
            model @ (Values::Scaled { .. } | Values::Decimal(_) | Values::Float { .. }) => {
                Ok((field, model))
            }
            _ => Err(Error::usage(format!(
                "{option} needs a number, and {} is {}",
                field.name,
                field.type_name()
            ))
            .remedy("give the field a numeric kind, such as num")),
        }
    }

    /// Has `figure` of `field` kept, unless it is already, and gives its place among the figures.
    fn keep(&mut self, figure: Figure, field: &Field) -> usize {
        fn place_of<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
            list.iter().position(|other| *other == item).unwrap_or_else(|| {
                list.push(item);
                list.len() - 1
            })
        }
        let field = place_of(&mut self.fields, field.clone());
        place_of(&mut self.figures, (figure, field))
    }

    fn show(&mut self, field: Field, source: Source, model: Values) {
        self.columns.push(Shown { field, source, model });
    }

    fn check_columns(&self) -> Result<()> {
        let mut names = std::collections::HashSet::new();
        match self.columns.iter().find(|column| !names.insert(column.field.name.to_lowercase())) {
            Some(twice) => Err(Error::usage(format!(
                "the table would have two columns named {}",
                twice.field.name
            ))
            .remedy("ask for each key and figure once, or rename the field")),
            None if self.columns.is_empty() => {
                Err(Error::usage("there is no key and no figure, so the table has no column")
                    .remedy(format!("give {KEY}, or a figure such as {COUNT} or {SUM}")))
            }
            None => Ok(()),
        }
    }

    /// How many rows may be added up, or shown, in one step. An exact sum of floats takes over 500
    /// bytes, so a whole batch with many of those would far outgrow its share of the budget.
    fn rows_at_once(&self) -> usize {
        const FLOAT_SUMS_AT_ONCE: usize = 2048;
        let is_float =
            |field: &Field| matches!(field.kind, Kind::Float(_) | Kind::IbmFloat | Kind::Real);
        let sums = self.figures.iter().filter(|(figure, _)| *figure == Figure::Sum);
        let float_sums = sums.filter(|(_, field)| is_float(&self.fields[*field])).count();
        FLOAT_SUMS_AT_ONCE.div_ceil(float_sums.max(1)).min(Rows::BATCH)
    }

    fn new_figures(&self) -> Figures {
        Figures::new(self.figures.iter().map(|(figure, _)| *figure))
    }
}
