//! The recipe of the jobs whose output is the input's own records: sort, merge, convert and the like.

use std::collections::HashSet;
use std::sync::Arc;

use super::context::Context;
use super::intake::{Keyed, Reshape};
use super::outlet::AsRead;
use super::setup::{FieldUse, Recipe, Shaping, resolve_all};
use crate::describe::Description;
use crate::error::{Error, Result};
use crate::options::{FIELD, KEY, NUMBER, PER, SELECT, WHERE};
use crate::record::{Endian, Field, Key, Kind, Layout};
use crate::transform::{Combine, Held, Sum, Top, Unique};
use crate::write::{self, Form, Request};
use crate::{Format, Sort};

/// A key that could be read in place is stored beside its record only if that is this many times as long.
const RECORD_PER_STORED_KEY: usize = 4;

pub fn recipe(
    context: &Context,
    description: &Arc<Description>,
    request: Request,
    mean_record: usize,
) -> Result<Recipe> {
    let (sort, layout) = (context.sort, &description.layout);
    let number = sort.number.as_deref().map(|name| number_field(name, layout)).transpose()?;
    let selected = selected(&sort.select, layout, number.as_ref())?;
    let request = Request { selected: selected.as_deref(), number: number.as_ref(), ..request };
    let form = Form::of_records(description, &request)?;

    let no_key = Key { layout: layout.clone(), parts: Vec::new() };
    let is_by_fields = context.verb.uses_order() && sort.closure_key.is_none();
    let key = if is_by_fields { &description.key } else { &no_key };
    let grouped_by = parts_per_group(&sort.per, key)?;
    let adds_little =
        key.encoded_len().is_some_and(|len| len <= mean_record / RECORD_PER_STORED_KEY);
    let is_read_in_place = !is_by_fields || key.is_plain() || key.has_words() && !adds_little;
    let keyed = (!is_read_in_place || grouped_by.is_some() || number.is_some())
        .then(|| Keyed::new(key, grouped_by, number.is_some()));
    let held = match (&keyed, &sort.closure_key) {
        (Some(keyed), _) => keyed.held.clone(),
        (_, Some(key)) => Held::ordered_by(key.clone(), layout.framing.size()).into(),
        _ => Held::as_read(&description.key).into(),
    };

    let keys: Vec<Field> = key.parts.iter().map(|part| part.field.clone()).collect();
    let summed = summed_fields(sort, layout)?;
    let shown: Vec<Field> =
        form.fields().iter().filter(|it| Some(*it) != number.as_ref()).cloned().collect();
    let mut checked = checked_fields(layout, &[&keys[..], &summed].concat(), &form, &shown);
    if keyed.is_some() {
        // Decoding the key checks its numbers and dates.
        checked.retain(|field| !(field.kind.can_be_invalid() && keys.contains(field)));
    }

    let combine: Option<Box<dyn Combine>> = match (sort.unique, sort.limit) {
        (Some(keep), _) => Some(Box::new(Unique(keep))),
        (_, Some(limit)) if grouped_by.is_some() => Some(Box::new(Top(limit))),
        _ if summed.is_empty() || sort.defers_sums => None,
        _ => Some(Box::new(Sum::new(key, summed.clone(), held.clone())?)),
    };
    let shaping = Shaping {
        combine,
        finished_size: held.size,
        limit: sort.limit.filter(|_| grouped_by.is_none()).unwrap_or(u64::MAX),
        present: Box::new(AsRead { layout: layout.clone(), held: held.clone(), number }),
    };
    let reshape = keyed.map(|keyed| Box::new(keyed) as Box<dyn Reshape>);
    let fields = FieldUse { held, reshape, used: [keys, summed, shown].concat(), checked };
    let intake = context.intake(description, (WHERE, &sort.filters), fields)?;
    Ok(Recipe { intake, shaping, sorted_by: write::sorted_by(key, form.fields()), form })
}

pub fn summed_fields(sort: &Sort, layout: &Layout) -> Result<Vec<Field>> {
    Ok(resolve_all(layout, &sort.sums)?.iter().map(|field| layout.as_number(field)).collect())
}

/// The field of `--number`, which lies after a fixed record.
fn number_field(name: &str, layout: &Layout) -> Result<Field> {
    if name.trim().is_empty() || layout.resolve(name).is_ok() {
        return Err(
            Error::usage(format!("{NUMBER} needs a name that no field has")).remedy("give another")
        );
    }
    let kind = Kind::Int { signed: false, endian: Endian::Little, scale: 0 };
    Ok(Field::new(name, layout.framing.size().unwrap_or(0), size_of::<u64>(), kind))
}

/// The fields that `lists` select, or `None` for all.
pub fn selected(
    lists: &[String],
    layout: &Layout,
    number: Option<&Field>,
) -> Result<Option<Vec<Field>>> {
    let plain = |name: &str| name.to_lowercase().replace('-', "_");
    let resolve = |spec: &str| match number.filter(|it| plain(&it.name) == plain(spec)) {
        Some(number) => Ok(vec![number.clone()]),
        None => layout.resolve(spec),
    };
    let fields = lists
        .iter()
        .flat_map(|list| layout.split_fields(list))
        .map(resolve)
        .collect::<Result<Vec<_>>>()?
        .concat();
    let mut names = HashSet::new();
    if let Some(twice) = fields.iter().find(|field| !names.insert(&field.name)) {
        return Err(Error::usage(format!("{SELECT} names {} twice", twice.name))
            .remedy(format!("give the copy a name of its own with {FIELD}")));
    }
    Ok((!fields.is_empty()).then_some(fields))
}

/// How many parts of the key `per` names, if any. They must be its first.
fn parts_per_group(per: &[String], key: &Key) -> Result<Option<usize>> {
    let fields = resolve_all(&key.layout, per)?;
    let place = |field: &Field| (field.offset, field.len, field.position.clone());
    for (at, field) in fields.iter().enumerate() {
        if key.parts.get(at).is_none_or(|part| place(&part.field) != place(field)) {
            return Err(Error::usage(format!(
                "{PER} names {}, which is not key number {}",
                field.name,
                at + 1
            ))
            .remedy(format!(
                "give {} first, and then the keys that rank the records",
                KEY.with(&field.name)
            )));
        }
    }
    Ok(Some(fields.len()).filter(|count| *count > 0))
}

/// The fields that could be invalid, among those `used` and those `shown` in the output. The shown
/// ones are checked on the way in too, because only then can an error say where a record came from.
pub fn checked_fields(layout: &Layout, used: &[Field], form: &Form, shown: &[Field]) -> Vec<Field> {
    let (decoded, needs_text) = match form {
        Form::Decoded(format, _) => (shown, *format != Format::Table),
        _ => (&[][..], false),
    };
    let can_be_garbled = |field: &Field| match field.kind {
        Kind::TEXT => needs_text && layout.encoding.code_page().is_none(),
        Kind::Text(_) => needs_text,
        _ => false,
    };
    let used = used.iter().filter(|field| layout.can_be_invalid(field));
    let decoded =
        decoded.iter().filter(|field| layout.can_be_invalid(field) || can_be_garbled(field));
    let mut seen = HashSet::new();
    let is_new = |field: &&Field| {
        seen.insert((
            field.offset,
            field.len,
            field.type_name().to_string(),
            field.spelling.clone(),
        ))
    };
    // A field that is only copied need not be valid, but it must be found.
    let copied = shown.iter().filter(|field| layout.can_be_unplaced(field));
    let copied = copied.filter(|_| !matches!(form, Form::Decoded(..)));
    let copied = copied.map(|field| Field { kind: Kind::Bytes, ..field.clone() });
    used.chain(decoded).filter(is_new).cloned().chain(copied).collect()
}
