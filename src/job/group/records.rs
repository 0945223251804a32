//! A sort that keeps the first record of each key, by way of the tables of `group`.
//!
//! Such a sort usually sorts all the records and combines them afterwards, which is best if most keys
//! differ. If a sample shows that a few keys make up the input, it is much less work to add records up
//! first. A part of a group then has its whole first record in place of the values of its key.

use std::collections::HashMap;
use std::sync::Arc;

use super::Grouping;
use super::rows::Adder;
use crate::Keep;
use crate::error::Result;
use crate::job::context::Context;
use crate::job::outlet::AsRead;
use crate::job::records::summed_fields;
use crate::job::setup::Recipe;
use crate::options::Verb;
use crate::read::Inputs;
use crate::record::{Field, KeyEncoder, Kind, RecordList, Records, Rows, Strings, Values};
use crate::transform::figures::Figure;
use crate::transform::{Combine, Finished, Group, Sum};

/// The records of the sample. It tells up to about a thousand keys from more.
const SAMPLE: u64 = 512;
/// Records shorter than this are sorted faster than they are looked up, unless they are summed.
const SHORT_RECORD: usize = 32;
/// Of records longer than this, too few fit a table.
const LONG_RECORD: usize = 4 << 10;

/// Changes the `recipe` of a sort so that it adds records up before it sorts them, if that pays.
pub fn combine_early(context: &Context, mut recipe: Recipe, inputs: &Inputs) -> Result<Recipe> {
    let (sort, description) = (context.sort, &inputs.description);
    let (key, layout) = (&description.key, &description.layout);
    let summed = summed_fields(sort, layout)?;
    // A total of floats is rounded to its field's format, and a zoned one copies a later record's sign.
    let is_plain_total = |field: &Field| {
        !matches!(field.kind, Kind::Zoned { .. })
            && !matches!(layout.values_of(field), Values::Float { .. })
    };
    let keeps_first = match sort.unique {
        Some(keep) => keep == Keep::First && inputs.mean_record >= SHORT_RECORD,
        None => !summed.is_empty() && !sort.defers_sums && summed.iter().all(is_plain_total),
    };
    let has_own_runs = sort.resume.is_some() || sort.number.is_some();
    if context.verb != Verb::Sort
        || !keeps_first
        || has_own_runs
        || inputs.mean_record > LONG_RECORD
        || !has_few_keys(inputs)?
    {
        return Ok(recipe);
    }

    let mut grouping = Grouping { keeps_records: true, ..Grouping::by(key.clone()) };
    summed.iter().for_each(|field| _ = grouping.keep(Figure::Sum, field));
    let (held, grouping) = (grouping.held.clone(), Arc::new(grouping));
    // Decoding the key and the summed fields checks them.
    let is_key = |field: &Field| {
        field.kind.can_be_invalid() && key.parts.iter().any(|part| part.field == *field)
    };
    recipe.intake.checked.retain(|field| !is_key(field) && !summed.contains(field));
    recipe.intake.reshape = Some(Box::new(super::combining(context, &grouping)));
    recipe.intake.held = held.clone();
    recipe.shaping.finished_size = None;
    recipe.shaping.present =
        Box::new(AsRead { layout: layout.clone(), held: held.clone(), number: None });
    recipe.shaping.combine =
        Some(Box::new(FirstRecords { grouping, sum: Sum::new(key, summed, held)? }));
    Ok(recipe)
}

/// Whether most records of a sample share their key with another.
fn has_few_keys(inputs: &Inputs) -> Result<bool> {
    let key = &inputs.description.key;
    let (mut encoder, mut keys) = (KeyEncoder::new(key), Strings::default());
    let mut counts: HashMap<Vec<u8>, usize> = HashMap::new();
    inputs.sample(SAMPLE, |record| {
        let mut rows = Rows::new(&key.layout);
        rows.fill([record].into_iter());
        encoder.encode(&mut rows, &mut keys, &mut Vec::new());
        *counts.entry(keys.bytes.clone()).or_default() += 1;
        true
    })?;
    Ok(2 * counts.values().filter(|count| **count == 1).count() < counts.values().sum())
}

struct FirstRecords {
    grouping: Arc<Grouping>,
    /// It may have no fields.
    sum: Sum,
}

impl Combine for FirstRecords {
    fn group(&self) -> Box<dyn Group + '_> {
        Box::new(FirstRecord { sum: &self.sum, adder: Adder::new(&self.grouping) })
    }

    fn keeps_singles(&self) -> bool {
        false
    }
}

struct FirstRecord<'f> {
    sum: &'f Sum,
    adder: Adder<'f>,
}

impl Group for FirstRecord<'_> {
    fn add(&mut self, parts: Records, out: &mut Finished) -> Result<()> {
        self.adder.add(parts, out)
    }

    fn finish(&mut self, out: &mut Finished) -> Result<()> {
        let Adder { figures, head, shown: record, .. } = &mut self.adder;
        // The only record of a key stays exactly as it is.
        if figures.counts()[0] > 1 {
            self.sum.write_totals(record, |field| figures.sums(field)[0].of_decimals())?;
        }
        figures.resize(0);
        out.list.bytes.extend_from_slice(head);
        out.list.bytes.extend_from_slice(record);
        out.end_record()
    }

    fn condense(&mut self, parts: Records, out: &mut RecordList) {
        self.adder.condense(parts, out);
    }
}
