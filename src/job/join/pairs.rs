//! Pairs the left records of one key with its right ones.
//!
//! The right records come first and are kept. Each left record is then paired with all of them. If
//! they outgrow their share of memory they go to a temporary file, which is read once for each.
//!
//! ```text
//! a pair:  | the key | the left record's length, 4 bytes | the left record | the right record |
//! ```
//!
//! A side that a row lacks is empty. A semi or anti join gives only the key and the left record.

use std::path::PathBuf;
use std::sync::Arc;

use super::{HAS_MISSING_KEY, IS_LEFT};
use crate::Join;
use crate::engine::damaged_run;
use crate::error::Result;
use crate::record::scalar::{put_string, take, take_string};
use crate::record::{RecordList, Records};
use crate::storage::{Disk, Gate};
use crate::transform::{Combine, Finished, Group, Held};

pub struct Pairing {
    pub how: Join,
    pub held: Arc<Held>,
    /// The most that one thread keeps of the right records of a key.
    pub memory: usize,
    /// Where the others go.
    pub folder: PathBuf,
    pub gate: Arc<Gate>,
}

/// The left and the right record of the payload of a pair.
pub fn sides_of(mut pair: &[u8]) -> [&[u8]; 2] {
    [take_string(&mut pair), pair]
}

impl Combine for Pairing {
    fn group(&self) -> Box<dyn Group + '_> {
        let rights = Rights { pairing: self, latest: Vec::new(), spilled: None };
        Box::new(KeyGroup {
            pairing: self,
            key: Vec::new(),
            rights,
            has_rights: false,
            is_matched: false,
        })
    }

    fn keeps_singles(&self) -> bool {
        false
    }

    fn condenses(&self) -> bool {
        false
    }
}

struct KeyGroup<'p> {
    pairing: &'p Pairing,
    /// What goes before the payload of its right records.
    key: Vec<u8>,
    rights: Rights<'p>,
    has_rights: bool,
    is_matched: bool,
}

#[inline]
fn write_pair(key: &[u8], left: &[u8], right: &[u8], out: &mut Finished) -> Result<()> {
    let bytes = &mut out.list.bytes;
    bytes.extend_from_slice(key);
    put_string(left, bytes);
    bytes.extend_from_slice(right);
    out.end_record()
}

impl Group for KeyGroup<'_> {
    fn add(&mut self, records: Records, out: &mut Finished) -> Result<()> {
        let how = self.pairing.how;
        for (key, mut record) in records.iter().map(|record| self.pairing.held.split(record)) {
            let [flags] = take(&mut record);
            let can_match = flags & HAS_MISSING_KEY == 0;
            if flags & IS_LEFT == 0 {
                if !std::mem::replace(&mut self.has_rights, true) {
                    key.clone_into(&mut self.key);
                }
                if !record.is_empty() && (can_match || matches!(how, Join::Right | Join::Full)) {
                    self.rights.push(record)?;
                }
                continue;
            }
            self.is_matched = self.has_rights && can_match;
            match (how, self.is_matched) {
                (Join::Semi, true) | (Join::Anti, false) => {
                    out.list.bytes.extend_from_slice(key);
                    out.list.bytes.extend_from_slice(record);
                    out.end_record()?;
                }
                (Join::Semi | Join::Anti, _) | (Join::Inner | Join::Right, false) => {}
                (_, true) => self.rights.for_each(|right| write_pair(key, record, right, out))?,
                (_, false) => write_pair(key, record, &[], out)?,
            }
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Finished) -> Result<()> {
        if !self.is_matched && matches!(self.pairing.how, Join::Right | Join::Full) {
            self.rights.for_each(|right| write_pair(&self.key, &[], right, out))?;
        }
        (self.has_rights, self.is_matched, self.rights.spilled) = (false, false, None);
        self.rights.latest.clear();
        Ok(())
    }

    fn condense(&mut self, members: Records, out: &mut RecordList) {
        out.extend(members);
    }
}

/// The right records of one key, each after its length in 4 bytes.
struct Rights<'p> {
    pairing: &'p Pairing,
    latest: Vec<u8>,
    spilled: Option<Spilled>,
}

/// The earlier right records of a key that has too many for memory.
struct Spilled {
    disk: Disk,
    len: u64,
    /// The length and the checksum of each batch in which they were written.
    batches: Vec<(usize, u32)>,
}

impl Rights<'_> {
    #[inline]
    fn push(&mut self, record: &[u8]) -> Result<()> {
        put_string(record, &mut self.latest);
        if self.latest.len() < self.pairing.memory { Ok(()) } else { self.spill() }
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        let Spilled { disk, len: end, batches } = match &mut self.spilled {
            Some(spilled) => spilled,
            none => none.insert(Spilled {
                disk: Disk::temporary(&self.pairing.folder, &self.pairing.gate)?,
                len: 0,
                batches: Vec::new(),
            }),
        };
        disk.write_to_cache(&self.latest, *end)?;
        batches.push((self.latest.len(), crc32fast::hash(&self.latest)));
        *end += self.latest.len() as u64;
        self.latest.clear();
        Ok(())
    }

    #[inline]
    fn for_each(&self, mut take_record: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut take_all = |mut batch: &[u8]| {
            while !batch.is_empty() {
                take_record(take_string(&mut batch))?;
            }
            Ok(())
        };
        if let Some(Spilled { disk, batches, .. }) = &self.spilled {
            let (mut batch, mut offset) = (Vec::new(), 0);
            for &(len, checksum) in batches {
                batch.resize(len, 0);
                disk.read_at(&mut batch, offset)?;
                if crc32fast::hash(&batch) != checksum {
                    return Err(damaged_run(disk));
                }
                take_all(&batch)?;
                offset += len as u64;
            }
        }
        take_all(&self.latest)
    }
}
