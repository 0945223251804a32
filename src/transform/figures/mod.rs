//! The count, sums, means and extremes of groups of records.
//!
//! They are kept a figure at a time, each as one array with an entry for every group, so that adding
//! a column to them is one tight loop. The figures of a group can be written out as its state, and
//! states can be added to one another. That is how a group is put together from its parts.

mod sum;

use std::cmp::Ordering;

use crate::leapfrog::prefetch;
use crate::record::scalar::take;
use crate::record::{Column, Scalar, Values};
pub use sum::RunningSum;

/// What is kept of one field.
#[derive(Clone, Copy, PartialEq)]
pub enum Figure {
    /// Its sum and the count of its values, which also give the mean.
    Sum,
    /// Its least value for `Less`, and its greatest for `Greater`.
    Extreme(Ordering),
}

enum Kept {
    Sums(Vec<RunningSum>),
    Extremes(Vec<Scalar>, Ordering),
}

pub struct Figures {
    counts: Vec<u64>,
    kept: Vec<Kept>,
    /// What the figures hold outside their arrays, roughly.
    boxed: usize,
}

impl Figures {
    pub fn new(figures: impl Iterator<Item = Figure>) -> Self {
        let kept = figures.map(|figure| match figure {
            Figure::Sum => Kept::Sums(Vec::new()),
            Figure::Extreme(wanted) => Kept::Extremes(Vec::new(), wanted),
        });
        Self { counts: Vec::new(), kept: kept.collect(), boxed: 0 }
    }

    pub fn memory(&self) -> usize {
        let size = |kept: &Kept| match kept {
            Kept::Sums(sums) => size_of_val(&sums[..]),
            Kept::Extremes(values, _) => size_of_val(&values[..]),
        };
        size_of_val(&self.counts[..]) + self.kept.iter().map(size).sum::<usize>() + self.boxed
    }

    /// About the bytes that the states of all the groups take.
    pub fn state_bytes(&self) -> usize {
        const USUAL_STATE: usize = 14;
        self.counts.len() * (1 + self.kept.len() * USUAL_STATE) + self.boxed
    }

    /// Drops the groups from `groups` on, or adds empty ones.
    pub fn resize(&mut self, groups: usize) {
        self.counts.resize(groups, 0);
        for kept in &mut self.kept {
            match kept {
                Kept::Sums(sums) => sums.resize_with(groups, RunningSum::default),
                Kept::Extremes(values, _) => values.resize(groups, Scalar::Missing),
            }
        }
        if groups == 0 {
            self.boxed = 0;
        }
    }

    /// Adds the `rows` of a batch to their `groups`. `columns` gives the column of each figure.
    pub fn add_rows<'c>(
        &mut self,
        columns: impl Iterator<Item = &'c Column>,
        rows: &[u32],
        groups: &[u32],
    ) {
        groups.iter().for_each(|group| self.counts[*group as usize] += 1);
        for (kept, column) in self.kept.iter_mut().zip(columns) {
            let pairs =
                rows.iter().zip(groups).map(|(row, group)| (*row as usize, *group as usize));
            let present = pairs.filter(|(row, _)| !column.is_missing(*row));
            match (kept, &column.values) {
                (Kept::Sums(sums), Values::Scaled { digits, scale }) => {
                    groups.iter().for_each(|group| prefetch(&sums[*group as usize]));
                    present.for_each(|(row, group)| {
                        self.boxed += sums[group].add_scaled(digits[row], *scale)
                    });
                }
                (Kept::Sums(sums), _) => {
                    present.for_each(|(row, group)| {
                        self.boxed += sums[group].add(&Scalar::of(column, row))
                    });
                }
                (Kept::Extremes(values, wanted), Values::Scaled { digits, scale }) => {
                    present.for_each(|(row, group)| {
                        offer(&mut values[group], Scalar::Scaled(digits[row], *scale), *wanted)
                    });
                }
                (
                    Kept::Extremes(values, wanted),
                    Values::Text(strings) | Values::Bytes(strings),
                ) => {
                    for (row, group) in present {
                        let (best, string) = (&mut values[group], strings.get(row));
                        if !matches!(best, Scalar::String(best) if string.cmp(best) != *wanted) {
                            self.boxed += string.len() + 2 * size_of::<usize>();
                            *best = Scalar::String(string.into());
                        }
                    }
                }
                (Kept::Extremes(values, wanted), _) => {
                    present.for_each(|(row, group)| {
                        offer(&mut values[group], Scalar::of(column, row), *wanted)
                    });
                }
            }
        }
    }

    #[inline]
    pub fn write_state(&self, group: usize, out: &mut Vec<u8>) {
        write_count(self.counts[group], out);
        for kept in &self.kept {
            match kept {
                Kept::Sums(sums) => sums[group].write(out),
                Kept::Extremes(values, _) => values[group].write(out),
            }
        }
    }

    /// Takes a state off the front of `bytes`, and adds it to `group`.
    #[inline]
    pub fn add_state(&mut self, group: usize, bytes: &mut &[u8]) {
        self.counts[group] += read_count(bytes);
        for kept in &mut self.kept {
            match kept {
                Kept::Sums(sums) => sums[group].add_written(bytes),
                Kept::Extremes(values, wanted) => {
                    offer(&mut values[group], Scalar::read(bytes), *wanted)
                }
            }
        }
    }

    pub fn counts(&self) -> &[u64] {
        &self.counts
    }

    /// The sums of each group for the figure at `place`, if that is one.
    pub fn sums(&self, place: usize) -> &[RunningSum] {
        if let Kept::Sums(sums) = &self.kept[place] { sums } else { &[] }
    }

    pub fn extremes(&self, place: usize) -> &[Scalar] {
        if let Kept::Extremes(values, _) = &self.kept[place] { values } else { &[] }
    }
}

#[inline]
fn offer(best: &mut Scalar, value: Scalar, wanted: Ordering) {
    if !matches!(value, Scalar::Missing)
        && (matches!(best, Scalar::Missing) || value.compare(best) == wanted)
    {
        *best = value;
    }
}

/// Most parts of groups are small, so a count takes one byte if it can.
#[inline]
fn write_count(count: u64, out: &mut Vec<u8>) {
    out.push(count.min(u8::MAX.into()) as u8);
    if count >= u8::MAX.into() {
        out.extend_from_slice(&count.to_le_bytes());
    }
}

#[inline]
fn read_count(bytes: &mut &[u8]) -> u64 {
    match take(bytes) {
        [u8::MAX] => u64::from_le_bytes(take(bytes)),
        [count] => count.into(),
    }
}
