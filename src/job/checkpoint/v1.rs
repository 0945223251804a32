//! Reads checkpoints of version 1.
//!
//! Their runs hold records as they were read, with no index. Each is fed to the merge like an input
//! that is in order, except that its records have been filtered and counted already.
//!
//! ```text
//! run:   | block | link | block | link | ... | block | zeros |
//! link:  offset u64, checksum u64, stored u32, len u32, count u32, zero u32; little-endian
//! ```

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use byteorder::{ByteOrder, LE};
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use crate::engine::{Block, Compression, Feed, Run, SpillFile};
use crate::error::Result;
use crate::job::intake::{Reading, Treatment, Work};
use crate::job::merge::into_blocks;
use crate::job::records::checked_fields;
use crate::job::setup::{Job, resolve_all};
use crate::read::{Chunk, Origin};
use crate::record::Field;
use crate::storage::Pool;
use crate::{Keep, Sort};

const LINK: usize = 32;

#[derive(Clone, Serialize, Deserialize)]
pub struct SavedRun {
    /// The bytes of its records, and the most that a block has.
    len: u64,
    block: usize,
    codec: Option<String>,
    link: Link,
}

/// Where a block is and what it holds. It is compressed if `stored` is less than `len`.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Link {
    offset: u64,
    checksum: u64,
    stored: u32,
    len: u32,
    count: u32,
}

impl SavedRun {
    pub fn verify(&self, file: &SpillFile, pool: &Pool) -> Result<()> {
        let mut rest = self.clone();
        while rest.next_chunk(file, pool)?.is_some() {}
        Ok(())
    }

    /// `None` if it is empty.
    pub fn open<'r>(self, file: &Arc<SpillFile>, reading: &'r Reading<'r, '_>) -> Option<Run<'r>> {
        let (len, file, ready) = (self.len, file.clone(), VecDeque::new());
        (len > 0).then(|| Run::fed_by(SavedFeed { rest: self, len, file, reading, ready }))
    }

    /// Takes the next block off the front.
    fn next_chunk(&mut self, file: &SpillFile, pool: &Pool) -> Result<Option<Chunk>> {
        let Link { offset, checksum, stored, len, count } = self.link;
        if self.len == 0 {
            return Ok(None);
        }
        let seed = u64::from(len) << 32 | u64::from(count);
        let (stored, len) = (stored as usize, len as usize);
        // A link has no checksum of its own.
        if count == 0 || stored > len || len > self.block || offset > i64::MAX as u64 / 2 {
            return Err(file.damaged());
        }
        // The chunk has room for the records a second time, with their keys.
        let mut chunk = Chunk::new(pool.take(3 * len + Chunk::SPARE)?);
        let bytes = &mut chunk.buffer[..len + LINK];
        file.disk.read_at(&mut bytes[..stored + LINK], offset)?;
        let next = &bytes[stored..];
        let [stored_next, len_next, count] = [16, 20, 24].map(|at| LE::read_u32(&next[at..]));
        self.link = Link {
            offset: LE::read_u64(next),
            checksum: LE::read_u64(&next[8..]),
            stored: stored_next,
            len: len_next,
            count,
        };

        let codec = self.codec.as_ref().and_then(|name| name.parse::<Compression>().ok());
        let is_sound = XxHash3_64::oneshot_with_seed(seed, &bytes[..stored]) == checksum
            && (stored == len
                || codec.and_then(|codec| codec.expand(&mut bytes[..len], stored)).is_some());
        if !is_sound {
            return Err(file.damaged());
        }
        self.len = self.len.saturating_sub(len as u64);
        chunk.len = len;
        chunk.origins.push(Origin {
            bytes: 0..len,
            file: file.disk.name().into(),
            offset,
            first_place: None,
        });
        Ok(Some(chunk))
    }
}

struct SavedFeed<'r, 'a> {
    rest: SavedRun,
    len: u64,
    file: Arc<SpillFile>,
    reading: &'r Reading<'r, 'a>,
    ready: VecDeque<Block>,
}

impl Feed for SavedFeed<'_, '_> {
    fn next_block(&mut self, pool: &Pool) -> Result<Option<Block>> {
        while self.ready.is_empty() {
            let Some(chunk) = self.rest.next_chunk(&self.file, pool)? else { break };
            let work = Work {
                chunk,
                place: Default::default(),
                first_number: 0,
                treatment: Treatment::OnlyHold,
            };
            into_blocks(self.reading, work, pool, &mut self.ready)?;
        }
        Ok(self.ready.pop_front())
    }

    fn known_len(&self) -> Option<u64> {
        Some(self.len)
    }

    fn memory(&self) -> usize {
        // Its blocks may be larger than today's.
        4 * self.rest.block
    }
}

/// The options that decide what is in a run, spelled as version 1 hashed them.
pub fn run_options(sort: &Sort, job: &Job) -> Result<String> {
    let (description, form) = (&job.intake.description, &job.style.form);
    let (layout, parts) = (&description.layout, &description.key.parts);
    let spell = |field: &Field| format!("{}:{}", field.offset, field.type_name());
    let keys: Vec<_> =
        parts.iter().map(|it| (spell(&it.field), it.descending, it.nocase, it.unicode)).collect();

    let filtered = job.intake.filter.as_ref().map_or(Vec::new(), |filter| filter.fields.clone());
    let summed = resolve_all(layout, &sort.sums)?;
    let used: Vec<Field> =
        parts.iter().map(|part| part.field.clone()).chain(summed.clone()).collect();
    let (mut checked, mut seen) =
        (checked_fields(layout, &used, form, form.fields()), HashSet::new());
    checked.retain(|field| {
        field.kind.can_be_invalid() || matches!(field.kind, crate::record::Kind::Text(_))
    });
    checked.retain(|field| seen.insert(spell(field)));
    let lists =
        [filtered, summed, checked].map(|fields| fields.iter().map(spell).collect::<Vec<_>>());

    let format = (
        spell(&layout.whole_record()),
        layout.encoding.to_string(),
        description.header,
        description.trailer,
    );
    let reading = (layout.decimal_comma, &sort.schema.columns, description.invalid_is_missing);
    let shaping = (&sort.filters, sort.unique.map(|keep| keep == Keep::Last), sort.limit);
    Ok(serde_json::json!([format, reading, keys, shaping, lists]).to_string())
}
