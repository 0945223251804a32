//! One record for each key: the first, with the group's totals written into it.
//!
//! To condense part of a group, its first record is kept as it is, because the final totals copy
//! its style. So is its first negative zoned number, whose way to write the sign they copy too. The
//! totals of the others ride in as few further records as can hold them exactly.

mod summed;

use std::sync::Arc;

use super::total::DecimalTotal;
use super::{Combine, Finished, Group, Held};
use crate::error::{Error, Result};
use crate::record::{Field, Key, Kind, Position, RecordList, Records, Value};
use summed::Summed;

pub struct Sum {
    key: Key,
    fields: Vec<Field>,
    held: Arc<Held>,
}

impl Sum {
    pub fn new(key: &Key, fields: Vec<Field>, held: Arc<Held>) -> Result<Self> {
        for (at, field) in fields.iter().enumerate() {
            if let Some((why, remedy)) = obstacle(field, key, &fields[..at]) {
                return Err(
                    Error::usage(format!("cannot sum {}, {why}", field.name)).remedy(remedy)
                );
            }
        }
        Ok(Self { key: key.clone(), fields, held })
    }

    /// Writes totals that were added up elsewhere into the `first` record of a group. `total_of` the
    /// place of a field gives its total, unless it had no values.
    pub fn write_totals(
        &self,
        first: &mut Vec<u8>,
        total_of: impl Fn(usize) -> Option<DecimalTotal>,
    ) -> Result<()> {
        for (at, field) in self.fields.iter().enumerate() {
            let Some(total) = total_of(at) else { continue };
            let summed = Summed::with_total(&self.key.layout, field, total);
            summed.write_total(first).ok_or_else(|| self.does_not_fit(first, &summed))?;
        }
        Ok(())
    }

    fn does_not_fit(&self, first: &[u8], summed: &Summed) -> Error {
        let (layout, field) = (&self.key.layout, summed.field);
        let show = |field: &Field| {
            format!("{} = {}", field.name, layout.value(first, field).unwrap_or(Value::Missing))
        };
        let key: Vec<String> =
            self.key.parts.iter().take(8).map(|part| show(&part.field)).collect();
        let total = summed.exact_total().map_or(String::new(), |total| format!(", {total},"));
        let total = format!("the total of {} for the key {}{total}", field.name, key.join(", "));
        match layout.locate(first, field) {
            Ok(Some(_)) => Error::data(format!("{total} does not fit {}", field.type_name()))
                .remedy(format!("use a wider field, or a key that makes smaller groups; {GROUP}")),
            _ => Error::data(format!("{total} has no place, as the first record lacks the field"))
                .remedy(GROUP),
        }
    }
}

const GROUP: &str = "`group` writes totals of any size to a table";

/// Why `field` cannot take a total beside the `others` that do, and the remedy.
fn obstacle(field: &Field, key: &Key, others: &[Field]) -> Option<(String, &'static str)> {
    let is = |what: &str| format!("which is {}{what}", field.type_name());
    let is_count = |other: &Field| match &other.position {
        Position::Varying(varying) => varying.is_counted_by(field),
        _ => false,
    };
    Some(match field.kind {
        Kind::Real => (is(", since text would hold the total only roughly"), GROUP),
        Kind::Edited { .. } => (is(", since no total is printed by a picture"), GROUP),
        Kind::Bits { .. } => (is(", since no total is written into a part of an integer"), GROUP),
        Kind::Text(_) => (is(""), "add :num to it if it holds numbers as text"),
        Kind::Bytes | Kind::Bool | Kind::Date | Kind::Timestamp | Kind::Time { .. } => {
            (is(""), "sum an integer, float, packed, zoned or num field")
        }
        _ if key.parts.iter().any(|part| part.field.overlaps(field)) => {
            ("which is part of the key".into(), "give a key that leaves it out")
        }
        _ if others.iter().any(|other| other.overlaps(field)) => {
            ("which overlaps another summed field".into(), "sum only one of them")
        }
        _ if key.layout.fields.iter().any(is_count) => {
            ("which holds the length of a table".into(), GROUP)
        }
        _ => return None,
    })
}

impl Combine for Sum {
    fn group(&self) -> Box<dyn Group + '_> {
        let summed = self.fields.iter().map(|field| Summed::new(&self.key.layout, field)).collect();
        Box::new(Totals {
            sum: self,
            count: 0,
            before_first: Vec::new(),
            first: Vec::new(),
            summed,
        })
    }
}

struct Totals<'a> {
    sum: &'a Sum,
    count: usize,
    /// What runs hold before the group's first record, and that record.
    before_first: Vec<u8>,
    first: Vec<u8>,
    summed: Vec<Summed<'a>>,
}

impl Totals<'_> {
    /// Appends copies of `model` that carry the totals, if it takes fewer than `most`.
    fn carry(&mut self, model: &[u8], most: usize, out: &mut RecordList) -> Option<()> {
        let (before, model) = self.sum.held.split(model);
        let mut carrier = model.to_vec();
        for _ in 1..most {
            let mut is_done = true;
            for field in &mut self.summed {
                is_done &= field.write_piece(&mut carrier)?;
            }
            out.bytes.extend_from_slice(before);
            out.push(&carrier);
            if is_done {
                return Some(());
            }
        }
        None
    }
}

impl Group for Totals<'_> {
    fn add(&mut self, records: Records, _: &mut Finished) -> Result<()> {
        for (before, record) in records.iter().map(|record| self.sum.held.split(record)) {
            if self.count == 0 {
                before.clone_into(&mut self.before_first);
                record.clone_into(&mut self.first);
            }
            self.count += 1;
            for field in &mut self.summed {
                field.note_convention(record);
                field.add(record);
            }
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Finished) -> Result<()> {
        for field in self.summed.iter().filter(|_| self.count > 1) {
            let written = field.write_total(&mut self.first);
            written.ok_or_else(|| self.sum.does_not_fit(&self.first, field))?;
        }
        self.count = 0;
        self.summed.iter_mut().for_each(Summed::clear);
        out.list.bytes.append(&mut self.before_first);
        out.list.bytes.append(&mut self.first);
        out.end_record()
    }

    fn condense(&mut self, members: Records, out: &mut RecordList) {
        // A carrier beside the first record would save nothing.
        if members.len() <= 2 {
            return out.extend(members);
        }
        let (start, mut carried) = (out.records().len(), (0, members.get(0)));
        for (at, member) in members.iter().enumerate() {
            let record = self.sum.held.payload(member);
            let sets_convention =
                self.summed.iter_mut().fold(false, |any, it| any | it.note_convention(record));
            if at == 0 || sets_convention {
                out.push(member);
            } else {
                self.summed.iter_mut().for_each(|field| field.add(record));
                carried = (carried.0 + 1, member);
            }
        }
        if self.carry(carried.1, carried.0, out).is_none() {
            out.truncate(start);
            out.extend(members);
        }
        self.summed.iter_mut().for_each(Summed::clear);
    }
}
