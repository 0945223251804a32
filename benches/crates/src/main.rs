//! Races the typed sorter against the crates `extsort` and `ext-sort`, from an iterator of 32-byte
//! structs to a sorted one.
//!
//! ```text
//! cargo run --release --manifest-path benches/crates/Cargo.toml
//! ```
//!
//! `MEGABYTES` (1000), `MEMORY_MIB` (128) and `ROUNDS` (3) change it, and runs go to `TMPDIR`.
//! The other crates are set up for speed: they sort on all threads, write raw bytes through large
//! buffers where they can, and give the whole budget to records, whatever scratch they add to it.

use std::convert::Infallible;
use std::fmt::Debug;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Take, Write};
use std::time::Instant;

use bytemuck::{Pod, Zeroable};
use ext_sort::{ExternalChunk, ExternalSorterBuilder, LimitedBufferBuilder};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Trade {
    time: u64,
    id: u64,
    price: f64,
    shares: u64,
}

#[derive(Clone, Copy)]
struct Race {
    records: u64,
    memory: usize,
}

impl Race {
    fn trades(self) -> impl Iterator<Item = Trade> {
        let mut rng = fastrand::Rng::with_seed(1);
        (0..self.records).map(move |id| Trade { time: rng.u64(..), id, price: 1.5, shares: id })
    }

    /// Reads `sorted` to its end, and checks its order and that no record was lost.
    fn verify(self, sorted: impl Iterator<Item = Result<Trade, impl Debug>>) {
        let (mut last, mut count, mut ids) = (0, 0, 0u64);
        for trade in sorted {
            let trade = trade.unwrap();
            assert!(last <= trade.time);
            (last, count, ids) = (trade.time, count + 1, ids + trade.id);
        }
        assert_eq!((count, ids), (self.records, (0..self.records).sum()));
    }

    fn leapsort(self) {
        let sort = extsort::Sort::new().memory(self.memory as u64).by_key(|it: &Trade| it.time);
        self.verify(sort.sort(self.trades()).unwrap());
    }

    fn extsort(self) {
        let sorter = other_extsort::ExternalSorter::new()
            .with_segment_size(self.memory / size_of::<Trade>())
            .with_parallel_sort();
        self.verify(sorter.sort_by_key(self.trades(), |it| it.time).unwrap());
    }

    fn ext_sort(self) {
        let sorter = ExternalSorterBuilder::<Trade, Infallible, _, RawChunk>::new()
            .with_buffer(LimitedBufferBuilder::new(self.memory / size_of::<Trade>(), true))
            .with_rw_buf_size(128 << 10)
            .build()
            .unwrap();
        self.verify(sorter.sort_by(self.trades().map(Ok), |a, b| a.time.cmp(&b.time)).unwrap());
    }
}

fn read_trade(reader: &mut impl Read) -> io::Result<Trade> {
    let mut trade = Trade::zeroed();
    reader.read_exact(bytemuck::bytes_of_mut(&mut trade)).map(|()| trade)
}

impl other_extsort::Sortable for Trade {
    fn encode<W: Write>(&self, writer: &mut W) -> io::Result<()> {
        writer.write_all(bytemuck::bytes_of(self))
    }

    fn decode<R: Read>(reader: &mut R) -> io::Result<Self> {
        read_trade(reader)
    }
}

/// A run of `ext-sort` as raw bytes, in place of its default of MessagePack.
struct RawChunk(Take<BufReader<File>>);

impl ExternalChunk<Trade> for RawChunk {
    type SerializationError = io::Error;
    type DeserializationError = io::Error;

    fn new(reader: Take<BufReader<File>>) -> Self {
        Self(reader)
    }

    fn dump(file: &mut BufWriter<File>, trades: impl IntoIterator<Item = Trade>) -> io::Result<()> {
        trades.into_iter().try_for_each(|trade| file.write_all(bytemuck::bytes_of(&trade)))
    }
}

impl Iterator for RawChunk {
    type Item = io::Result<Trade>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.0.limit() > 0).then(|| read_trade(&mut self.0))
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect("a number"))
}

fn main() {
    let race = Race {
        records: setting("MEGABYTES", 1000) * 1_000_000 / size_of::<Trade>() as u64,
        memory: (setting("MEMORY_MIB", 128) << 20) as usize,
    };
    let contenders = [Race::leapsort, Race::extsort, Race::ext_sort];
    let time = |sort: fn(Race)| {
        let start = Instant::now();
        sort(race);
        start.elapsed().as_secs_f64()
    };
    let rounds: Vec<_> = (0..setting("ROUNDS", 3)).map(|_| contenders.map(time)).collect();
    let median = |at: usize| {
        let mut seconds: Vec<f64> = rounds.iter().map(|round| round[at]).collect();
        seconds.sort_by(f64::total_cmp);
        seconds[seconds.len() / 2]
    };
    for (at, name) in ["leapsort", "extsort 0.5.0", "ext-sort 0.1.6"].into_iter().enumerate() {
        println!("{name:<16} {:7.2} s {:6.2}x", median(at), median(at) / median(0));
    }
}
