//! The columns of a join: the left side's fields, then the right's without its keys.

use std::collections::HashSet;
use std::sync::Arc;

use super::{LEFT, RIGHT};
use crate::Join;
use crate::describe::Description;
use crate::error::{Error, Result, nearest, quoted};
use crate::options::SELECT;
use crate::record::time::TimeUnit;
use crate::record::{
    Encoding, Endian, Field, Framing, Key, Kind, Layout, MAX_DIGITS, MAX_RECORD, Values,
};
use crate::transform::Held;

pub struct JoinedTable {
    pub layouts: [Arc<Layout>; 2],
    pub held: Arc<Held>,
    pub columns: Vec<JoinedColumn>,
}

#[derive(Clone)]
pub struct JoinedColumn {
    /// Its name and type in the output.
    pub shown: Field,
    /// The field of each side that it can come from. A key has both if rows may lack the left side.
    pub sources: [Option<Field>; 2],
}

impl JoinedTable {
    pub fn new(
        sides: [&Arc<Description>; 2],
        keys: &[Key; 2],
        how: Join,
        select: &[String],
        held: Arc<Held>,
    ) -> Result<Self> {
        let layouts = sides.map(|side| side.layout.clone());
        let mut columns = match how {
            Join::Right | Join::Full => left_columns_with_shared_keys(sides, keys),
            _ => sides[LEFT].columns().into_iter().map(JoinedColumn::of_left).collect(),
        };
        let mut names: HashSet<String> =
            columns.iter().map(|column| column.shown.name.to_lowercase()).collect();
        for field in
            sides[RIGHT].columns().into_iter().filter(|it| part_at(&keys[RIGHT], it).is_none())
        {
            let mut shown = field.clone();
            while !names.insert(shown.name.to_lowercase()) {
                shown.name += "_right";
            }
            columns.push(JoinedColumn { shown, sources: [None, Some(field)] });
        }
        let columns =
            if select.is_empty() { columns } else { selected(&columns, select, &layouts)? };
        Ok(Self { layouts, held, columns })
    }

    pub fn shown_fields(&self) -> Vec<Field> {
        self.columns.iter().map(|column| column.shown.clone()).collect()
    }

    /// The fields of each side that the table is made from.
    pub fn fields_read(&self) -> [Vec<Field>; 2] {
        [LEFT, RIGHT].map(|side| {
            self.columns.iter().filter_map(|column| column.sources[side].clone()).collect()
        })
    }
}

impl JoinedColumn {
    fn of_left(field: Field) -> Self {
        Self { shown: field.clone(), sources: [Some(field), None] }
    }

    /// The column with the same name and bytes, read as `kind`.
    fn read_as(&self, kind: &str, layouts: &[Arc<Layout>; 2]) -> Result<Self> {
        let [left, right] = [LEFT, RIGHT].map(|side| {
            let retyped =
                |field: &Field| layouts[side].resolve_one(&format!("{}:{kind}", field.name));
            self.sources[side].as_ref().map(retyped).transpose()
        });
        let sources = [left?, right?];
        let typed = match &sources {
            [Some(left), Some(right)] => {
                wide_enough_for_both([left, right], layouts.each_ref().map(|it| &**it))
            }
            [Some(only), None] | [None, Some(only)] => only.clone(),
            [None, None] => unreachable!("a column has a source"),
        };
        Ok(Self { shown: Field { name: self.shown.name.clone(), ..typed }, sources })
    }
}

fn is_same_place(a: &Field, b: &Field) -> bool {
    (a.offset, a.len, &a.position) == (b.offset, b.len, &b.position)
}

/// The part of `key` that lies where `field` does.
fn part_at(key: &Key, field: &Field) -> Option<usize> {
    key.parts.iter().position(|part| is_same_place(&part.field, field))
}

/// The left side's columns, where a row that lacks that side shows the right's keys in them.
fn left_columns_with_shared_keys(
    sides: [&Arc<Description>; 2],
    keys: &[Key; 2],
) -> Vec<JoinedColumn> {
    let [left, right] = sides.map(|side| side.columns());
    // A key that is no column of the left side becomes one, or such rows would not show theirs.
    let key_fields =
        keys[LEFT].parts.iter().map(|part| Field { is_group: false, ..part.field.clone() });
    let unnamed: Vec<Field> =
        key_fields.filter(|key| !left.iter().any(|it| is_same_place(it, key))).collect();

    let column = |field: Field| {
        let Some(part) = part_at(&keys[LEFT], &field) else { return JoinedColumn::of_left(field) };
        let key = &keys[RIGHT].parts[part].field;
        // Text that was only read as a number for the join is shown as it was written.
        let is_text_of_key = |it: &&Field| is_same_place(it, key) && it.kind == Kind::TEXT;
        let other =
            right.iter().find(is_text_of_key).filter(|_| field.kind == Kind::TEXT).unwrap_or(key);
        let shown = wide_enough_for_both([&field, other], keys.each_ref().map(|it| &*it.layout));
        JoinedColumn { shown, sources: [Some(field), Some(other.clone())] }
    };
    unnamed.into_iter().chain(left).map(column).collect()
}

/// The columns that `lists` name, each as `NAME` or `NAME:KIND`.
fn selected(
    columns: &[JoinedColumn],
    lists: &[String],
    layouts: &[Arc<Layout>; 2],
) -> Result<Vec<JoinedColumn>> {
    let plain = |name: &str| name.trim().to_lowercase().replace('-', "_");
    let named = |name: &str| columns.iter().find(|it| plain(&it.shown.name) == plain(name));
    let unknown = |spec: &str| {
        let remedy = match nearest(spec, columns.iter().map(|column| &*column.shown.name)) {
            Some(near) => format!("did you mean {near}?"),
            None => "name a field of either side, other than the right's keys".into(),
        };
        Error::usage(format!("the joined table has no column named {}", quoted(spec)))
            .remedy(remedy)
    };
    let mut seen = HashSet::new();
    let find = |spec: &str| {
        let with_kind =
            |(at, _): (usize, _)| Some(named(&spec[..at])?.read_as(&spec[at + 1..], layouts));
        let column = match named(spec) {
            Some(column) => column.clone(),
            None => spec.rmatch_indices(':').find_map(with_kind).ok_or_else(|| unknown(spec))??,
        };
        match seen.insert(column.shown.name.clone()) {
            true => Ok(column),
            false => Err(Error::usage(format!("{SELECT} names {} twice", column.shown.name))
                .remedy("name it once")),
        }
    };
    // A layout knows how to split a list of its fields, whose names may hold commas.
    let fields = columns.iter().map(|column| column.shown.clone()).collect();
    let table = Layout::new(Framing::Fixed(1), Encoding::Utf8, fields);
    lists.iter().flat_map(|list| table.split_fields(list)).map(find).collect()
}

/// A field with the left one's name, whose type holds the values of both.
fn wide_enough_for_both([left, right]: [&Field; 2], layouts: [&Layout; 2]) -> Field {
    let named = |len, kind| Field::new(&left.name, 0, len, kind);
    match [layouts[LEFT].values_of(left), layouts[RIGHT].values_of(right)] {
        _ if (left.kind, left.len, &left.position) == (right.kind, right.len, &right.position) => {
            left.clone()
        }
        [Values::Bytes(_), _] | [_, Values::Bytes(_)] => {
            named(left.len.max(right.len), Kind::Bytes)
        }
        [Values::Text(_), _] | [_, Values::Text(_)] => named(MAX_RECORD, Kind::TEXT),
        [Values::Float { .. }, _] | [_, Values::Float { .. }] => {
            named(8, Kind::Float(Endian::Little))
        }
        [Values::Instant { unit: a, .. }, Values::Instant { unit: b, .. }] => {
            let is_finer = |unit: TimeUnit| unit.resolution() < TimeUnit::MICROSECONDS.resolution();
            let unit = [a, b]
                .into_iter()
                .find(|unit| a == b || is_finer(*unit))
                .unwrap_or(TimeUnit::MICROSECONDS);
            named(8, Kind::Time { endian: Endian::Little, unit, is_instant: true })
        }
        _ => match left.scale().zip(right.scale()) {
            Some((a, b)) => named(MAX_DIGITS, Kind::ScaledNum { scale: a.max(b) }),
            None => named(MAX_DIGITS, Kind::Num),
        },
    }
}
