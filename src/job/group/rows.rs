//! Adds the parts of a group to one another, and turns whole groups into rows.

use std::sync::Arc;

use super::{Grouping, Shown, Source};
use crate::error::{Error, Result};
use crate::job::outlet::Present;
use crate::record::{Column, RecordList, Records, Scalar};
use crate::transform::figures::{Figures, RunningSum};
use crate::transform::{Combine, Finished, Group};
use crate::write::{Encoded, Style};

pub struct GroupRows(pub(super) Arc<Grouping>);

impl Combine for GroupRows {
    fn group(&self) -> Box<dyn Group + '_> {
        Box::new(Adder::new(&self.0))
    }

    /// With no key there is always one group, even of no records.
    fn if_empty(&self) -> Option<Vec<u8>> {
        self.0.key.parts.is_empty().then(|| {
            let (mut figures, mut record) = (self.0.new_figures(), RecordList::new(None));
            self.0.held.start_record(&[], &[], 0, &mut record);
            figures.resize(1);
            figures.write_state(0, &mut record.bytes);
            record.bytes
        })
    }
}

/// Adds up the parts of one group at a time.
pub(super) struct Adder<'g> {
    grouping: &'g Grouping,
    /// The figures of that group, or of none, and what its earliest part has before and after its state.
    pub figures: Figures,
    pub head: Vec<u8>,
    pub shown: Vec<u8>,
}

impl<'g> Adder<'g> {
    pub fn new(grouping: &'g Grouping) -> Self {
        Self { grouping, figures: grouping.new_figures(), head: Vec::new(), shown: Vec::new() }
    }

    #[inline]
    fn add_parts(&mut self, parts: Records) {
        let held = &self.grouping.held;
        let place = |part: &[u8]| u64::from_le_bytes(held.number(part));
        for (head, mut rest) in parts.iter().map(|part| held.split(part)) {
            let is_first = self.figures.counts().is_empty();
            if is_first {
                self.figures.resize(1);
            }
            self.figures.add_state(0, &mut rest);
            if is_first || place(head) < place(&self.head) {
                head.clone_into(&mut self.head);
                rest.clone_into(&mut self.shown);
            }
        }
    }

    /// Appends the one part that all those added come to.
    fn take(&mut self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.head);
        self.figures.write_state(0, out);
        out.extend_from_slice(&self.shown);
        self.figures.resize(0);
    }
}

impl Group for Adder<'_> {
    fn add(&mut self, records: Records, _: &mut Finished) -> Result<()> {
        self.add_parts(records);
        Ok(())
    }

    fn finish(&mut self, out: &mut Finished) -> Result<()> {
        self.take(&mut out.list.bytes);
        out.end_record()
    }

    fn condense(&mut self, members: Records, out: &mut RecordList) {
        self.add_parts(members);
        self.take(&mut out.bytes);
        out.end_record();
    }
}

impl Present for GroupRows {
    fn rows_at_once(&self) -> usize {
        self.0.rows_at_once()
    }

    fn encode(
        &self,
        groups: Records,
        style: &Style,
        columns: &mut Vec<Column>,
        out: &mut Encoded,
    ) -> Result<()> {
        let grouping = &*self.0;
        *columns = grouping.columns.iter().map(|shown| Column::empty_like(&shown.model)).collect();
        let mut figures = grouping.new_figures();
        figures.resize(groups.len());
        for (group, record) in groups.iter().enumerate() {
            let mut rest = grouping.held.payload(record);
            figures.add_state(group, &mut rest);
            columns[..grouping.key.parts.len()]
                .iter_mut()
                .for_each(|column| column.push_written(&mut rest));
        }

        let (keys, others) = columns.split_at_mut(grouping.key.parts.len());
        for (shown, column) in grouping.columns[keys.len()..].iter().zip(others) {
            let mut push_each =
                |sums: &[RunningSum], value_of: fn(&RunningSum) -> Option<Scalar>| {
                    (0..).zip(sums).try_for_each(|(group, sum)| {
                        value_of(sum)
                            .map(|value| column.push(&value))
                            .ok_or_else(|| too_large(shown, keys, group))
                    })
                };
            match shown.source {
                Source::Key => unreachable!("the keys come first"),
                Source::Sum(figure) => push_each(figures.sums(figure), RunningSum::total)?,
                Source::Mean(figure) => push_each(figures.sums(figure), RunningSum::mean)?,
                Source::Extreme(figure) => {
                    figures.extremes(figure).iter().for_each(|value| column.push(value))
                }
                Source::Count => figures
                    .counts()
                    .iter()
                    .for_each(|count| column.push(&Scalar::Scaled(*count as i64, 0))),
            }
        }
        style.encode_columns(columns, out)
    }

    /// The length of a state depends on how the group was put together, so only its key counts.
    fn measure(&self, record: &[u8]) -> usize {
        const USUAL_FIGURE: usize = 12;
        self.0.held.split(record).0.len() + USUAL_FIGURE * self.0.columns.len()
    }
}

fn too_large(shown: &Shown, keys: &[Column], group: usize) -> Error {
    let values: Vec<String> = keys.iter().take(8).map(|key| key.value(group).to_string()).collect();
    let of_key =
        if keys.is_empty() { String::new() } else { format!(" for the key {}", values.join(", ")) };
    Error::data(format!("{}{of_key} has more digits than a number can hold", shown.field.name))
        .remedy("check the field, or use a key that makes smaller groups")
}
