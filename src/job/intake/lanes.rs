//! Decompresses several files at once.
//!
//! A compressed file can only be read from its start, by one thread at a time. So the inputs are
//! dealt into lanes of neighbouring files, and each worker fills its own chunk from whichever lane
//! is free. Equal keys must keep their input order, so the runs of a lane wait here until all the
//! lanes before it have ended.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::{Reading, Receipt, Work};
use crate::engine::{Batch, Run, Source};
use crate::error::Result;
use crate::read::Inputs;
use crate::storage::Buffer;
use crate::sync::lock;

/// The offsets of chunks must rise through the input. How long the lanes before are is not known
/// yet, so each lane starts further on than any could reach.
const LANE_SPACING: u64 = 1 << 52;

/// How many lanes a job has, and the memory that they take from its budget.
#[derive(Clone, Copy)]
pub struct LanePlan {
    pub count: usize,
    /// For the decoders of all lanes but the first, and for the runs that wait in memory.
    pub memory: usize,
    for_runs: usize,
}

impl LanePlan {
    /// `None` if `inputs` are better read one after another.
    pub fn new(inputs: &Inputs, budget: usize, threads: usize) -> Option<Self> {
        let compressed = inputs.facts.iter().filter(|facts| facts.codec.is_some()).count();
        let (memory, each) = (budget / 4, inputs.decoder_memory() + inputs.lookahead_memory());
        let count = compressed.min(threads).min(1 + budget / 6 / each.max(1));
        // The length is known of inputs so small that their samples were all of them.
        let is_worth_it = count > 1 && inputs.body_len().is_none() && inputs.can_be_open_together();
        is_worth_it.then(|| Self { count, memory, for_runs: memory - (count - 1) * each })
    }
}

pub struct Lanes<'r, 'j, 'a> {
    lanes: Vec<Lane<'j, 'a>>,
    /// The lane that the next worker tries first.
    next_lane: AtomicUsize,
    queue: Mutex<Queue<'r>>,
    /// The most memory for runs that wait, and the size of their blocks.
    room: usize,
    block: usize,
}

struct Lane<'j, 'a> {
    reading: Reading<'j, 'a>,
    /// The number of chunks read so far. Whoever reads the next one holds this lock.
    chunks: Mutex<u64>,
    has_ended: AtomicBool,
}

/// A lane, and a chunk of it.
type Turn = (usize, u64);

type SortedChunk<'r> = (Ticket, Result<Option<Receipt>>, Vec<Run<'r>>);

/// The chunks that have been sorted before their turn.
#[derive(Default)]
struct Queue<'r> {
    next: Turn,
    waiting: BTreeMap<Turn, SortedChunk<'r>>,
    /// What the runs that wait take, with those that are being made.
    memory: usize,
    /// Once runs go to disk, any number of them can wait.
    is_spilling: bool,
    bytes_settled: u64,
}

/// Says which chunk a worker has read.
#[derive(Clone, Copy)]
pub struct Ticket {
    turn: Turn,
    is_last: bool,
    len: usize,
    /// Its part of `Queue::memory`.
    memory: usize,
}

/// A buffer on its way to a worker, and the chunk that the worker then reads into it.
pub struct Task {
    buffer: Option<Buffer>,
    work: Option<Work>,
}

impl<'j, 'a> Lanes<'_, 'j, 'a> {
    /// `readings` are in input order, and the runs that they make have blocks of `block` bytes.
    pub fn new(
        readings: impl Iterator<Item = Reading<'j, 'a>>,
        plan: LanePlan,
        block: usize,
    ) -> Self {
        let lane = |reading| Lane { reading, chunks: 0.into(), has_ended: false.into() };
        let lanes = readings.map(lane).collect();
        Self { lanes, next_lane: 0.into(), queue: Mutex::default(), room: plan.for_runs, block }
    }

    /// Reads a chunk of a lane that is free, or else waits for the earliest that has not ended.
    /// `None` if all have.
    fn fill(&self, buffer: Buffer) -> Option<(Ticket, Result<Option<Work>>)> {
        let is_open = |at: &usize| !self.lanes[*at].has_ended.load(Relaxed);
        let (count, start) = (self.lanes.len(), self.next_lane.fetch_add(1, Relaxed));
        let reserved = self.reserve(buffer.len());
        loop {
            let earliest = (0..count).find(is_open)?;
            let mut others = (start..start + count).map(|at| at % count).filter(is_open);
            let try_lane = |at: usize| Some((at, self.lanes[at].chunks.try_lock().ok()?));
            let free = reserved.and_then(|_| others.find_map(try_lane));
            let (at, mut chunks) =
                free.unwrap_or_else(|| (earliest, lock(&self.lanes[earliest].chunks)));
            if is_open(&at) {
                let Lane { reading, has_ended, .. } = &self.lanes[at];
                let work = reading.read_some(buffer, None);
                let is_last = work.is_err() || Source::is_exhausted(reading);
                has_ended.store(is_last, Relaxed);
                let len = work.iter().flatten().map(|work| work.chunk.len).sum();
                let (turn, memory) = ((at, *chunks), reserved.unwrap_or(0));
                *chunks += 1;
                return Some((Ticket { turn, is_last, len, memory }, work));
            }
        }
    }

    /// Sets memory aside for the run of a chunk of `len` bytes, unless there is none for it to wait in.
    fn reserve(&self, len: usize) -> Option<usize> {
        let mut queue = lock(&self.queue);
        if queue.is_spilling {
            return Some(0);
        }
        let memory = Some(len + self.block).filter(|memory| queue.memory + memory <= self.room)?;
        queue.memory += memory;
        Some(memory)
    }
}

impl<'r> Source<'r> for Lanes<'r, '_, '_> {
    type Chunk = Task;
    /// `None` if all lanes had ended by the time that a worker took the task.
    type Receipt = Option<(Ticket, Result<Option<Receipt>>)>;

    fn read(&self, buffer: Buffer) -> Result<Option<Task>> {
        Ok((!self.is_exhausted()).then_some(Task { buffer: Some(buffer), work: None }))
    }

    fn is_exhausted(&self) -> bool {
        self.lanes.iter().all(|lane| lane.has_ended.load(Relaxed))
    }

    fn bytes_read(&self) -> u64 {
        lock(&self.queue).bytes_settled
    }

    fn prepare<'c>(
        &self,
        Task { buffer, work: slot }: &'c mut Task,
        overflow: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<(Batch<'c>, Self::Receipt)> {
        let nothing = Batch { bytes: &mut [], starts: &[], tags: &mut [] };
        match buffer.take().and_then(|buffer| self.fill(buffer)) {
            Some((ticket, Ok(Some(mut work)))) => {
                work.place.offset += ticket.turn.0 as u64 * LANE_SPACING;
                let reading = &self.lanes[ticket.turn.0].reading;
                let (batch, receipt) = reading.prepare(slot.insert(work), overflow)?;
                Ok((batch, Some((ticket, Ok(Some(receipt))))))
            }
            // An error waits for its turn too, so that the first in the input is the one reported.
            other => Ok((nothing, other.map(|(ticket, work)| (ticket, work.map(|_| None))))),
        }
    }

    fn settle(&self, receipt: Self::Receipt, runs: &mut Vec<Run<'r>>) -> Result<()> {
        let Some((mut ticket, receipt)) = receipt else { return Ok(()) };
        let queue = &mut *lock(&self.queue);
        queue.is_spilling |= runs.iter().any(|run| run.stored().is_some());
        let held = runs.iter().filter(|run| run.stored().is_none()).filter_map(Run::known_len);
        let memory = held.map(|len| len as usize + self.block).sum();
        queue.memory = queue.memory + memory - std::mem::replace(&mut ticket.memory, memory);
        queue.waiting.insert(ticket.turn, (ticket, receipt, std::mem::take(runs)));

        while let Some((ticket, receipt, mut made)) = queue.waiting.remove(&queue.next) {
            let (lane, chunk) = ticket.turn;
            if let Some(receipt) = receipt? {
                self.lanes[lane].reading.settle(receipt, &mut made)?;
            }
            runs.append(&mut made);
            queue.memory -= ticket.memory;
            queue.bytes_settled += ticket.len as u64;
            queue.next = if ticket.is_last { (lane + 1, 0) } else { (lane, chunk + 1) };
        }
        Ok(())
    }

    fn close(&self) -> Result<u64> {
        assert_eq!(lock(&self.queue).next.0, self.lanes.len(), "every chunk has had its turn");
        Source::close(&self.lanes[0].reading)
    }
}
