//! Tests of the engine alone, between a source and a sink that live in memory.
//!
//! A test record is a key of bytes and then its number in the input, so a stable sort of the
//! standard library gives the one right answer.

mod merge;
mod mocks;
mod ranges;
mod run_format;

use std::sync::Arc;

use super::plan::tests::demand;
use super::{Compression, Demand, Engine, Figures, Plan, Store};
use crate::progress::Monitor;
use crate::storage::Gate;
use crate::{Kernel, Leapfrog};
use mocks::{ByteKey, Collected, ListSource};

const KIB: usize = 1 << 10;

type Record = Vec<u8>;

/// What the keys of a test look like.
#[derive(Clone, Debug)]
struct Keys {
    /// The bytes that all share, and how many random ones follow, at least and at most.
    prefix: usize,
    random: (usize, usize),
    /// The values that a random byte can have. With few, many keys are equal.
    values: u8,
}

impl Keys {
    const SHORT: Self = Self { prefix: 0, random: (6, 6), values: 255 };
    const EQUAL: Self = Self { prefix: 12, random: (0, 0), values: 1 };
    const VARYING: Self = Self { prefix: 3, random: (0, 200), values: 2 };
    /// The prefix is longer than a fence.
    const LONG: Self = Self { prefix: 70, random: (20, 20), values: 3 };

    fn key(&self) -> ByteKey {
        let size = (self.random.0 == self.random.1).then_some(self.prefix + self.random.0 + 4);
        ByteKey { size, payload: 4 }
    }

    /// Numbered records that take about `len` bytes.
    fn records(&self, len: usize, seed: u64) -> Vec<Record> {
        let (mut rng, (least, most)) = (fastrand::Rng::with_seed(seed), self.random);
        let record = |number: u32| {
            let mut record = vec![b'p'; self.prefix];
            record.extend((0..rng.usize(least..=most)).map(|_| rng.u8(1..=self.values)));
            [record, number.to_le_bytes().into()].concat()
        };
        (0..(len / (self.prefix + (least + most) / 2 + 4)) as u32).map(record).collect()
    }
}

/// Everything that an engine borrows.
struct Rig {
    key: ByteKey,
    kernel: Kernel,
    plan: Plan,
    store: Store,
    gate: Arc<Gate>,
    monitor: Monitor,
    figures: Figures,
    folder: tempfile::TempDir,
}

impl Rig {
    /// A rig with two threads and a budget that small inputs exceed, unless `adjust` says otherwise.
    fn new(key: ByteKey, codec: Option<Compression>, adjust: impl FnOnce(&mut Demand)) -> Self {
        let mut demand = demand(128 * KIB, key.size.unwrap_or(4), 2);
        demand.compresses_runs = codec.is_some();
        adjust(&mut demand);
        let (plan, gate) = (Plan::new(demand).unwrap(), Arc::default());
        let folder = tempfile::tempdir().unwrap();
        let store = Store::new(vec![folder.path().into()], codec, plan.workers, &gate, |_| Ok(()));
        let (monitor, figures) = Default::default();
        Self { key, kernel: Kernel::Auto, plan, store, gate, monitor, figures, folder }
    }

    fn engine(&self) -> Engine<'_> {
        Engine {
            record_size: self.key.size,
            key: &self.key,
            shrink: None,
            leapfrog: Leapfrog::new(3, self.kernel).unwrap(),
            plan: &self.plan,
            store: &self.store,
            gate: &self.gate,
            monitor: &self.monitor,
            figures: &self.figures,
        }
    }

    /// Sorts `records`, and compares the result with a stable sort. Gives the source back.
    #[track_caller]
    fn assert_sorts<'s>(&self, records: &'s [Record]) -> ListSource<'s> {
        let (source, mut sink) = (ListSource::new(records), Collected::default());
        self.engine().sort(&source, &mut sink).unwrap();
        assert_eq!(sink.announced, Some(records.len() as u64));
        assert!(sink.records == self.key.sorted(records), "the result is not the stable order");
        source
    }
}
