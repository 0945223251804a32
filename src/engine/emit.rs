//! Copies sorted records out, combining those of equal keys on the way.

use std::ops::Range;

use super::order::Sorted;
use crate::error::Result;
use crate::read::Batch;
use crate::transform::Group;

/// Somewhere to append records.
pub trait Target {
    /// A batch with room for a record of this length. It may be a new one, once the last has been passed on.
    fn with_room(&mut self, record_len: usize) -> Result<&mut Batch>;
}

impl Target for Batch {
    #[inline]
    fn with_room(&mut self, record_len: usize) -> Result<&mut Batch> {
        let needed = self.footprint().of_another(record_len);
        if self.room() < needed {
            self.reserve(needed.max(self.capacity() / 4), 0)?;
        }
        Ok(self)
    }
}

/// Whether the records at hand are all that there are of their keys.
#[derive(Clone, Copy, PartialEq)]
pub enum Groups {
    Whole,
    Partial,
}

pub struct Emitter<'a> {
    group: Option<Box<dyn Group + Send + 'a>>,
    combined: Vec<u8>,
}

impl<'a> Emitter<'a> {
    pub fn new(group: Option<Box<dyn Group + Send + 'a>>) -> Self {
        Self { group, combined: Vec::new() }
    }

    pub fn combines(&self) -> bool {
        self.group.is_some()
    }

    /// Appends `ranks` to `target`, up to `most` keys when combining and `most` records otherwise.
    /// Returns how many it was, and the rank where it stopped.
    pub fn emit(
        &mut self,
        sorted: &Sorted,
        ranks: Range<usize>,
        groups: Groups,
        most: u64,
        target: &mut impl Target,
    ) -> Result<(u64, usize)> {
        let (mut next, mut emitted) = (ranks.start, 0);
        while next < ranks.end && emitted < most {
            let end = ranks
                .end
                .min(next.saturating_add((most - emitted).try_into().unwrap_or(usize::MAX)));
            let tie = self
                .group
                .as_mut()
                .and_then(|group| Some((group, sorted.first_tie(next..ranks.end.min(end + 1))?)));
            let singles = next..tie.as_ref().map_or(end, |(_, tie)| tie - 1);
            copy(sorted, singles.clone(), target)?;
            (next, emitted) = (singles.end, emitted + singles.len() as u64);

            let Some((group, _)) = tie else { continue };
            let members = next..sorted.group_end(next);
            members.clone().for_each(|rank| group.add(sorted.get(rank)));
            self.combined.clear();
            let count = match groups {
                Groups::Whole => group.finish(&mut self.combined).map(|()| Some(1))?,
                Groups::Partial => group.condense(&mut self.combined),
            };
            match count {
                None => copy(sorted, members.clone(), target)?,
                Some(1) => target.with_room(self.combined.len())?.push(&self.combined, 1),
                Some(_) => {
                    for record in target.with_room(0)?.footprint().framing.split(&self.combined) {
                        target.with_room(record.len())?.push(record, 1);
                    }
                }
            }
            (next, emitted) = (members.end, emitted + 1);
        }
        Ok((emitted, next))
    }
}

#[inline]
fn copy(sorted: &Sorted, mut ranks: Range<usize>, target: &mut impl Target) -> Result<()> {
    while !ranks.is_empty() {
        let batch = target.with_room(sorted.get(ranks.start).len())?;
        ranks.start += sorted.copy_into(ranks.clone(), batch);
    }
    Ok(())
}
