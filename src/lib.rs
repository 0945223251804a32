//! A fast, safe sort for records that do not fit in memory.
//!
//! Plain-data structs are sorted by a closure, from an iterator and into one:
//!
//! ```
//! #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
//! #[repr(C)]
//! struct Trade {
//!     time: u64,
//!     price: f64,
//! }
//! # let trades = (0..3).map(|time| Trade { time, price: 1.0 / time as f64 });
//!
//! let sort = extsort::Sort::new().memory(128 << 20).by_key(|trade: &Trade| trade.price);
//! for trade in sort.sort(trades)? {
//!     println!("{}", trade?.time);
//! }
//! # Ok::<(), extsort::Error>(())
//! ```
//!
//! For any other file, describe the records with a [`Schema`], the job with a [`Sort`], and run it:
//!
//! ```
//! use extsort::{Generator, Schema, Sort};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let (input, output) = (folder.path().join("in.bin"), folder.path().join("out.bin"));
//! Generator::new(50_000).record_size(100).write(&input)?;
//!
//! let sort = Sort::new().schema(Schema::new().record_size(100).key("0:10")).memory(1 << 20);
//! let report = sort.run([&input], &output)?;
//! assert_eq!(report.records_out, 50_000);
//! assert!(sort.check(&output, [&input])?.passed());
//! # Ok::<(), extsort::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | sort structs, or files of them | [`Sort::by_key`] |
//! | write fields, keys and filters | strings in this [`syntax`], or the types of [`field`](mod@field) |
//! | sort or merge files, readers and writers | [`Sort::run`], [`Sort::merge`], [`Input`], [`Output`] |
//! | push records as bytes and read them back in order | [`Sort::sorter`] |
//! | verify or decode a file | [`Sort::check`], [`Sort::show`] |
//! | follow or stop a job | [`Sort::on_progress`], [`Sort::cancel_with`] |
//! | spread one sort over many machines | [`Sort::stages`] |
//! | sort a slice in memory | [`Leapfrog`] |
//!
//! The output depends only on the input and the keys: records with equal keys keep their order, and
//! no setting of memory, threads or kernel changes a byte. The library prints nothing, handles no
//! signal and never exits the process.
//!
//! The default feature `cli` builds the `extsort` command. A library needs no feature.

mod codec;
mod describe;
mod engine;
mod error;
pub mod field;
mod job;
mod leapfrog;
mod message;
mod options;
mod pattern;
mod progress;
mod read;
mod record;
mod size;
mod storage;
mod sync;
pub mod syntax;
mod transform;
mod typed;
mod write;

pub use engine::Compression;
pub use error::{Error, ErrorKind, Result};
pub use job::{CheckReport, Forecast, Generator, Report, SortedRecords, Sorter, Stages};
pub use leapfrog::{Kernel, Leapfrog};
pub use options::{Join, Schema, Sort};
pub use pattern::Pattern;
pub use progress::{Phase, Progress};
pub use storage::limits::parse_size;
pub use storage::{Cancel, Input, Output};
pub use transform::Keep;
pub use typed::{SortKey, SortedIter, TypedSort, TypedSorter};
pub use write::Format;

/// What the Python package is built on: the table of options, tables as batches, and the tasks of a
/// cluster. It is no part of the library's interface.
#[doc(hidden)]
pub mod binding {
    pub use crate::job::{Counts, Part, Span, Spread};
    pub use crate::message::Audience;
    pub use crate::options::{Opt, Syntax, Topic, Use, Verb, all as options};
    pub use crate::write::{BatchSink, Cells, Stored, Type, Unit};

    /// Has the jobs of `sort` give their table to `sink`, and write nothing to their output.
    pub fn into_batches(sort: crate::Sort, sink: impl BatchSink + 'static) -> crate::Sort {
        crate::Sort {
            batch_sink: Some(std::sync::Arc::new(sink)),
            ..sort.to(crate::Format::Parquet)
        }
    }

    /// The layout and the keys that `sort` was given.
    pub fn schema_of(sort: crate::Sort) -> crate::Schema {
        sort.schema
    }
}

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

/// Compiles the examples of the manual's page on Rust.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;

/// Property tests run the same cases every time.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
