//! Bisection in a sorted file.
//!
//! Each probe reads a window of a few pages. The order of all its records is verified, and so is
//! their place among those of the earlier probes. A file that is not sorted by the key therefore
//! shows that almost at once.

use std::cmp::Ordering;
use std::io::{self, Read, Take};
use std::ops::Range;
use std::sync::Arc;

use crate::describe::Description;
use crate::error::{Error, Result};
use crate::read::Inputs;
use crate::record::{KeyEncoder, Rows, Strings};
use crate::storage::{self, FileId, Gate, Input, Source};
use crate::transform::Bounds;

const WINDOW: u64 = 8 << 10;

/// A bisection takes about as long as reading and filtering this many bytes in a row.
const WORTH_A_BISECTION: u64 = 8 * WINDOW;

pub struct SortedFile<'a> {
    input: Input<'a>,
    id: Option<FileId>,
    description: Arc<Description>,
    gate: Arc<Gate>,
    pub len: u64,
    /// The bytes that are bisected. What follows them is always read: the trailer, and perhaps a
    /// last line that has no ending.
    pub records: Range<u64>,
}

/// What the whole records of one window have shown.
struct Probe {
    bytes: Range<u64>,
    /// The key of the first and of the last, and where each stands to the matches.
    ends: [(Vec<u8>, Ordering); 2],
}

impl<'a> SortedFile<'a> {
    pub fn open(input: Input<'a>, inputs: &Inputs, gate: &Arc<Gate>) -> Result<Self> {
        let (facts, description) = (&inputs.facts[0], inputs.description.clone());
        let (len, records) =
            (facts.stored_len.unwrap_or(0), facts.start..facts.start + facts.body_len.unwrap_or(0));
        let mut file = Self { input, id: facts.id, description, gate: gate.clone(), len, records };
        file.records.start = file.records.start.min(len);
        if file.description.layout.framing.size().is_none() {
            file.records.end = file.end_of_lines()?;
        }
        Ok(file)
    }

    pub fn name(&self) -> &str {
        self.input.name()
    }

    pub fn bytes(&self, range: Range<u64>) -> Result<Take<Source<'a>>> {
        let mut source = self.input.again().expect("it is a file").open(&self.gate)?;
        if source.id != self.id {
            return Err(storage::changed().in_file(self.name()));
        }
        source.skip(range.start);
        Ok(source.take(range.end - range.start))
    }

    /// The bytes of `ranges`, one after the other, with one descriptor open at a time.
    pub fn joined(&self, ranges: Vec<Range<u64>>) -> Result<Joined<'a>> {
        Ok(Joined { current: self.bytes(0..0)?, ranges: ranges.into_iter(), file: self.again() })
    }

    fn again(&self) -> Self {
        Self {
            input: self.input.again().expect("it is a file"),
            description: self.description.clone(),
            gate: self.gate.clone(),
            records: self.records.clone(),
            ..*self
        }
    }

    fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.bytes(range)?
            .read_exact(&mut bytes)
            .map_err(|cause| Error::io("read", cause).in_file(self.name()))?;
        Ok(bytes)
    }

    /// The end of the last line that is surely a whole record, and no part of the trailer.
    fn end_of_lines(&self) -> Result<u64> {
        const CTRL_Z: u8 = 0x1a;
        let (layout, body_len) = (&self.description.layout, self.len - self.records.start);
        let is_filled = |line: &[u8]| {
            layout.encoding.trim(layout.body(line)).iter().any(|byte| ![0, CTRL_Z].contains(byte))
        };
        let mut window = WINDOW;
        loop {
            let mut end = self.records.start + (body_len.saturating_sub(window) & !1);
            let bytes = self.read(end..self.len)?;
            let mut end_if_filled = |line: &[u8]| {
                end += line.len() as u64;
                is_filled(line).then_some(end)
            };
            let ends: Vec<u64> =
                layout.framing.split(&bytes).filter_map(&mut end_if_filled).collect();
            match ends.into_iter().nth_back(self.description.trailer) {
                None if window < body_len => window *= 4,
                end => return Ok(end.unwrap_or(self.records.start)),
            }
        }
    }

    /// Stretches of whole records, in order and apart, that hold every match in `self.records`.
    pub fn search(&self, bounds: &Bounds) -> Result<Vec<Range<u64>>> {
        let (whole, alternatives) =
            (self.bisect(bounds, self.records.clone())?, bounds.alternatives());
        if !(2..=(whole.end - whole.start) / WORTH_A_BISECTION)
            .contains(&(alternatives.len() as u64))
        {
            return Ok(vec![whole]);
        }
        let stretches = alternatives.iter().map(|bounds| self.bisect(bounds, whole.clone()));
        let mut stretches = stretches.collect::<Result<Vec<_>>>()?;
        stretches.sort_by_key(|stretch| stretch.start);
        stretches.dedup_by(|next, last| {
            let meets = next.start <= last.end;
            last.end = last.end.max(if meets { next.end } else { 0 });
            meets
        });
        Ok(stretches)
    }

    /// The part of `whole` that holds every match in it.
    fn bisect(&self, bounds: &Bounds, whole: Range<u64>) -> Result<Range<u64>> {
        let mut probes = Vec::new();
        // Narrows `within` to a stretch that has the first record which is not before some place.
        let mut narrow = |is_before: fn(Ordering) -> bool, mut within: Range<u64>| loop {
            let middle = within.start + (within.end - within.start).saturating_sub(WINDOW) / 2;
            let Some(probe) = self.probe(middle, within.clone(), bounds)? else {
                return Ok::<_, Error>(within);
            };
            let (bytes, [first, last]) =
                (probe.bytes.clone(), [0, 1].map(|end| is_before(probe.ends[end].1)));
            self.note(probe, &mut probes)?;
            within = match (first, last) {
                (_, true) => bytes.end..within.end,
                (false, _) => within.start..bytes.start,
                (true, false) => return Ok(bytes),
            };
        };
        let start = narrow(Ordering::is_lt, whole.clone())?.start;
        Ok(start..narrow(Ordering::is_le, start..whole.end)?.end)
    }

    /// Reads whole records from about `from`, inside `within`, which starts and ends with one.
    fn probe(&self, from: u64, within: Range<u64>, bounds: &Bounds) -> Result<Option<Probe>> {
        let (key, framing) = (&self.description.key, self.description.layout.framing);
        let unit = framing.size().unwrap_or(2) as u64;
        let (mut from, mut window) =
            (within.start + (from - within.start) / unit * unit, WINDOW.next_multiple_of(unit));
        loop {
            let bytes = self.read(from..within.end.min(from + window))?;
            let (mut records, mut offset) = (Vec::new(), from);
            for (at, record) in framing.split(&bytes).enumerate() {
                let is_whole = at > 0 || from == within.start || framing.size().is_some();
                records.extend((is_whole && !framing.is_empty(record)).then_some((offset, record)));
                offset += record.len() as u64;
            }
            if let [(start, first), .., (_, last)] | [(start, first @ last)] = records[..] {
                let (mut rows, mut keys, mut invalid) =
                    (Rows::new(&key.layout), Strings::default(), Vec::new());
                rows.fill(records.iter().map(|(_, record)| *record));
                KeyEncoder::new(key).encode(&mut rows, &mut keys, &mut invalid);
                if let Some(&(row, part)) =
                    invalid.first().filter(|_| !self.description.invalid_is_missing)
                {
                    let (offset, record) = records[row as usize];
                    return Err(
                        self.locate(key.layout.invalid(record, &key.parts[part].field), offset)
                    );
                }
                if let Some(row) = (1..records.len()).find(|row| keys.get(row - 1) > keys.get(*row))
                {
                    return Err(self.out_of_order(records[row].0));
                }
                // A record whose key is invalid may be anywhere, so it narrows nothing wrongly.
                let end = |row, record| {
                    (keys.get(row).to_vec(), bounds.place(record).unwrap_or(Ordering::Equal))
                };
                return Ok(Some(Probe {
                    bytes: start..offset,
                    ends: [end(0, first), end(records.len() - 1, last)],
                }));
            }
            // The window has fallen inside a long line, or on nothing but empty ones.
            match from + window < within.end {
                true => window *= 4,
                false if from > within.start => {
                    (from, window) =
                        (within.start + (from - within.start) / 2 / unit * unit, WINDOW)
                }
                false => return Ok(None),
            }
        }
    }

    /// Adds `probe` to the earlier ones, if it is in order with them.
    fn note(&self, probe: Probe, earlier: &mut Vec<Probe>) -> Result<()> {
        for other in &*earlier {
            let (front, back) = if other.bytes.start < probe.bytes.start {
                (other, &probe)
            } else {
                (&probe, other)
            };
            if front.bytes.end <= back.bytes.start && front.ends[1].0 > back.ends[0].0 {
                return Err(self.out_of_order(back.bytes.start));
            }
        }
        earlier.push(probe);
        Ok(())
    }

    fn out_of_order(&self, offset: u64) -> Error {
        let error = Error::data("out of order: its key is less than that of an earlier record");
        self.locate(error.remedy("check the keys, or sort the file first"), offset)
    }

    /// How many records lie before `offset`, or how many lines, with the header's.
    fn places_before(&self, offset: u64) -> u64 {
        let is_fixed = self.description.layout.framing.size().is_some();
        self.places_in(if is_fixed { self.records.start } else { 0 }..offset)
    }

    /// How many records or lines lie in a stretch. Lines have to be counted, so this is for errors.
    fn places_in(&self, Range { start, end }: Range<u64>) -> u64 {
        let framing = self.description.layout.framing;
        let lines_in = |from: u64| {
            Some(framing.split(&self.read(from..end.min(from + (1 << 20))).ok()?).count() as u64)
        };
        match framing.size() {
            Some(size) => (end - start) / size as u64,
            None => (start..end).step_by(1 << 20).map_while(lines_in).sum(),
        }
    }

    fn locate(&self, error: Error, offset: u64) -> Error {
        let (framing, number) = (self.description.layout.framing, self.places_before(offset) + 1);
        error.in_file(self.name()).at(framing.place(number, offset))
    }

    /// Gives an error in an excerpt that holds the records `found` the number that it has in the file.
    pub fn renumber(&self, error: Error, found: &[Range<u64>]) -> Error {
        let Some(number) = error.record().filter(|_| error.file() == Some(self.name())) else {
            return error;
        };
        let mut shown = self.places_before(self.records.start);
        let (mut skipped, mut end) = (0, self.records.start);
        for stretch in found.iter().chain([&(self.records.end..self.len)]) {
            if number <= shown {
                break;
            }
            skipped += self.places_in(end..stretch.start);
            (shown, end) = (shown + self.places_in(stretch.clone()), stretch.end);
        }
        error.relocate(self.name(), Some(number + skipped))
    }
}

pub struct Joined<'a> {
    file: SortedFile<'a>,
    current: Take<Source<'a>>,
    ranges: std::vec::IntoIter<Range<u64>>,
}

impl Read for Joined<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.limit() == 0 {
            let Some(range) = self.ranges.next() else { break };
            self.current = self.file.bytes(range)?;
        }
        self.current.read(buffer)
    }
}
