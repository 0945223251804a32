//! The options that say what a job writes, and with what resources.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use super::Syntax::{Choice, Count, Expression, Path, Size, Text};
use super::Topic::{Keys, Output, Reporting, Resources, Safety};
use super::Verb::{self, Check, Convert, Find, Group, InPlace, Merge, Push, Show, Stages};
use super::declare::options;
use super::value::Slot;
use super::{Join, Opt, Schema};
use crate::engine::KeyWords;
use crate::message::Audience;
use crate::progress::Callback;
use crate::{Cancel, Compression, Format, Keep, Kernel, Progress};

const NO_FILE: &str = "they come back whole, and make no file";
const IN_PARTS: &str = "parts hold plain records, so that they can be joined";
const ONE_ROW: &str = "it writes one row for each key";

/// An option that drops or changes records.
const fn shaping(name: &'static str) -> Opt {
    Opt::new(name, Output)
        .affects_runs()
        .not_for(&[Check], "it looks at every record as it is")
        .not_for(&[InPlace], "the file keeps every record as it is")
}

/// An option of the file that a job writes.
const fn writing(name: &'static str) -> Opt {
    Opt::new(name, Output)
        .not_for(&[Check], "it writes no output")
        .not_for(&[InPlace], "the file keeps its form")
        .not_for(&[Push], NO_FILE)
        .not_for(&[Stages], IN_PARTS)
}

/// A column of figures in the output of `group`.
const fn figure(name: &'static str) -> Opt {
    Opt::new(name, Output).affects_runs().common().only_for(&[Group], "it is an option of group")
}

/// An option that only a join has.
const fn joining(name: &'static str) -> Opt {
    Opt::new(name, Keys).affects_runs().common().only_for(&[Verb::Join], "it is an option of join")
}

/// An option of the sorting and merging of runs.
const fn sorting(name: &'static str) -> Opt {
    Opt::new(name, Resources).ignored_by(&[Check, Show, Convert, Find], "it sorts nothing")
}

options! {
    /// Describes a sort. Each method is the command-line option of its name.
    ///
    /// Nothing is checked until [`run`](Self::run), [`merge`](Self::merge), [`check`](Self::check) or
    /// another job starts. One value can run any number of jobs. Fields and filters are written in
    /// this [syntax](crate::syntax).
    ///
    /// ```
    /// use extsort::{Input, Output, Schema, Sort};
    ///
    /// let schema = Schema::new().lines().field("shop", "1-1").field("sold", "3-5:num").key("shop");
    /// let mut totals = Vec::new();
    /// Sort::new().schema(schema).filter("sold > 0").sum("sold").run(
    ///     [Input::reader("sales", &b"b   7\na  10\nb  -1\nb  30\n"[..])],
    ///     Output::writer("totals", &mut totals),
    /// )?;
    /// assert_eq!(totals, b"a  10\nb  37\n");
    /// # Ok::<(), extsort::Error>(())
    /// ```
    #[derive(Clone, Default)]
    #[must_use]
    pub struct Sort at |sort| sort => {
        pub(crate) schema: Schema,
        /// The fields of `sums` are only checked, as a later merge totals them.
        pub(crate) defers_sums: bool,
        /// A key that a closure computes, in place of the schema's.
        pub(crate) closure_key: Option<Arc<dyn KeyWords + Send>>,
        pub(crate) audience: Audience,
        pub(crate) batch_sink: Option<Arc<dyn crate::write::BatchSink>>,
        pub(crate) cancel: Cancel,
        pub(crate) on_progress: Callback<Progress>,
        pub(crate) on_warning: Callback<str>,
        #[cfg(test)]
        pub(crate) faults: Arc<crate::storage::Faults>,
    }

    /// Which records a join writes. The default is `inner`.
    HOW = joining("how").variants_of("Join")
        .takes("HOW", Choice(&["inner", "left", "right", "full", "semi", "anti"]))
        => { how: Option<Join>, fn how(join: Join) };

    /// The layout of a join's right input. The default is the left's.
    RIGHT_SCHEMA = joining("right-schema").takes("FILE", Path)
        => { right_schema: Option<Schema>, fn right_schema(schema: Schema) };

    /// A key of a join's right input. Repeat it for each.
    ///
    /// The default is the keys of the right's schema, or else the left's keys.
    RIGHT_KEY = joining("right-key").takes("KEY", Text).in_python("right_keys")
        => { right_keys: Vec<String>, fn right_key(key: impl Into<String>) };

    /// Keep the records that match, as in `"amount > 0"`.
    ///
    /// If it is repeated, a record must match each. In a join it applies to the left input.
    WHERE = shaping("where").takes("EXPR", Expression).common()
        => { filters: Vec<String>, fn filter(expression: impl Into<String>) };

    /// Keep the records of a join's right input that match.
    RIGHT_WHERE = joining("right-where").takes("EXPR", Expression)
        => { right_filters: Vec<String>, fn right_filter(expression: impl Into<String>) };

    /// Write one record for each key.
    UNIQUE = shaping("unique").short('u').common()
        .not_for(&[Show, Convert, Find, Verb::Join], "")
        .not_for(&[Group], ONE_ROW)
        .set_by(|sort, _, _| {
            sort.unique.get_or_insert(Keep::First);
            Ok(())
        })
        => { unique: Option<Keep>, fn unique(keep: Keep) };

    /// Write one record for each key: the `first`, as `--unique` does, or the `last`.
    KEEP = Opt::new("keep", Output).takes("WHICH", Choice(&["first", "last"]))
        .in_rust("Sort::unique").variants_of("Keep")
        .only_for(&[Verb::Sort, Merge, Push, Stages], "")
        .set_by(|sort, option, values| sort.unique.parse(option, values));

    /// Count the records of each group.
    COUNT = figure("count")
        => { count: bool, fn count() };

    /// Total this field for each key. Repeat it for more.
    ///
    /// A sort writes the first record of each key, with the total in the field. A group gets a
    /// column of totals, which are exact and may be wider than the field.
    SUM = shaping("sum").takes("FIELD", Text).common()
        .not_for(&[Show, Convert, Find, Verb::Join], "")
        => { sums: Vec<String>, fn sum(field: impl Into<String>) };

    /// The least value of this field in each group. Repeat it for more.
    MIN = figure("min").takes("FIELD", Text)
        => { mins: Vec<String>, fn min(field: impl Into<String>) };

    /// The greatest value of this field in each group. Repeat it for more.
    MAX = figure("max").takes("FIELD", Text)
        => { maxes: Vec<String>, fn max(field: impl Into<String>) };

    /// The mean of this field in each group. Repeat it for more.
    MEAN = figure("mean").takes("FIELD", Text)
        => { means: Vec<String>, fn mean(field: impl Into<String>) };

    /// Write only this many records, the first of the result.
    LIMIT = shaping("limit").takes("N", Count)
        .not_for(&[Stages], "no part knows how many records come before it")
        => { limit: Option<u64>, fn limit(records: u64) };

    /// Apply the limit to each value of this field, which is the first key.
    ///
    /// Repeat it for the next keys.
    PER = shaping("per").takes("FIELD", Text)
        .not_for(&[Show, Convert, Find, Verb::Join, Stages], "")
        .not_for(&[Group], ONE_ROW)
        => { per: Vec<String>, fn per(field: impl Into<String>) };

    /// Write only these fields, separated by commas.
    SELECT = shaping("select").takes("A,B,...", Text)
        .not_for(&[Group], "its columns are the keys and the figures")
        .not_for(&[Push], NO_FILE)
        => { select: Vec<String>, fn select(fields: impl Into<String>) };

    /// Add a field of this name: the record's place in the input, from 0.
    ///
    /// It is the last column of decoded output and of arrays, and 8 bytes little-endian after a
    /// fixed record.
    NUMBER = shaping("number").takes("NAME", Text)
        .not_for(&[Show, Group, Verb::Join, Push], "")
        .not_for(&[Merge], "it reads its inputs side by side, but a sort gives the same order")
        .not_for(&[Find, Stages], "the records that come before are not counted")
        => { number: Option<String>, fn number(name: impl Into<String>) };

    /// Write decoded fields in this format. By default the output's name says.
    TO = writing("to").takes("FORMAT", Choice(&["csv", "tsv", "jsonl", "parquet"]))
        .variants_of("Format").affects_runs()
        => { format: Option<Format>, fn to(format: Format) };

    /// In CSV and TSV, put no `'` before text that a spreadsheet would run as a formula.
    RAW_TEXT = writing("raw-text")
        => { raw_text: bool, fn raw_text() };

    /// Compress the output with `gzip`, `zstd` or `lz4`, whatever its name.
    ///
    /// In Parquet it is the codec of the pages, which is otherwise Snappy.
    COMPRESS = writing("compress").takes("CODEC", Choice(&["gzip", "zstd", "lz4"]))
        .not_for(&[Show], "")
        => { compress: Option<String>, fn compress(codec: impl Into<String>) };

    /// Write files of about this size. The output's name must hold `{}`.
    SPLIT = writing("split").takes("SIZE", Size)
        .not_for(&[Show], "")
        .not_for(&[Stages], "the output is in parts already")
        => { split: Option<u64>, fn split(bytes: u64) };

    /// Put records with an invalid field in this file, unchanged, and go on.
    ///
    /// Only fields that the job uses count. The file appears with the output.
    REJECTS = Opt::new("rejects", Safety).takes("FILE", Path).affects_runs()
        .only_for(&[Verb::Sort, Group, Convert], "")
        .not_for(&[Merge], "it reads its inputs side by side, but a sort gives the same order")
        .not_for(&[Find], "it reads only a few of the records")
        .not_for(&[InPlace], "the file keeps every record as it is")
        .not_for(&[Verb::Join], "one file cannot hold the records of two layouts")
        .not_for(&[Stages], "it would be one file, in the order of the whole input")
        => { rejects: Option<PathBuf>, fn rejects(file: impl Into<PathBuf>) };

    /// Make every warning about the data an error.
    STRICT = Opt::new("strict", Safety)
        => { strict: bool, fn strict() };

    /// Go on even if the data contradict the layout, or the disk seems too small.
    FORCE = Opt::new("force", Safety)
        => { force: bool, fn force() };

    /// Refuse an output that exists.
    NO_CLOBBER = Opt::new("no-clobber", Safety)
        .ignored_by(&[Check, Show, Push], "it writes no file")
        .not_for(&[InPlace], "it replaces its file")
        .not_for(&[Stages], "new parts take the place of old ones")
        => { no_clobber: bool, fn no_clobber() };

    /// Skip the flush to disk before the output appears.
    NO_SYNC = Opt::new("no-sync", Safety).ignored_by(&[Check, Show], "it writes no file")
        .not_for(&[InPlace], "its flushes are what keeps the records safe")
        => { no_sync: bool, fn no_sync() };

    /// Keep finished runs in this folder. The same job continues from them.
    RESUME = Opt::new("resume", Safety).takes("DIR", Path)
        .only_for(&[Verb::Sort], "")
        .not_for(&[Merge, Convert, Find], "it makes no runs to resume from")
        .not_for(&[InPlace], "the same command always finishes interrupted work")
        .not_for(&[Push], "they cannot be read again")
        .not_for(&[Stages], "a task that fails is run again instead")
        => { resume: Option<PathBuf>, fn resume(folder: impl Into<PathBuf>) };

    /// The memory budget. The default is half of what is free.
    ///
    /// The job adds at most this much, and 16 MiB, to the resident memory of the process.
    MEMORY = Opt::new("memory", Resources).short('S').alias("buffer-size").takes("SIZE", Size).common()
        => { memory: Option<u64>, fn memory(bytes: u64) };

    /// The most threads that sort or merge. The default is the CPUs available.
    THREADS = Opt::new("threads", Resources).alias("parallel").takes("N", Count)
        => { threads: Option<usize>, fn threads(threads: usize) };

    /// A folder for runs. Repeat it to spread them.
    ///
    /// The default is `TMPDIR` if that is set, and otherwise the output's folder, or for a stream
    /// the system's temporary folder.
    TEMP_DIR = sorting("temp-dir").short('T').alias("temporary-directory").takes("DIR", Path)
        .ignored_by(&[InPlace], "its runs stay beside the file")
        => { temp_dirs: Vec<PathBuf>, fn temp_dir(folder: impl Into<PathBuf>) };

    /// Compress runs.
    COMPRESS_TEMP = sorting("compress-temp").takes("CODEC", Choice(&["lz4", "zstd"]))
        .variants_of("Compression")
        .ignored_by(&[InPlace], "its runs take the space that the file gives up")
        => { compress_temp: Option<Compression>, fn compress_temp(codec: Compression) };

    /// The most runs merged at once, 2 or more. By default the budget decides.
    FAN_IN = sorting("fan-in").alias("batch-size").takes("N", Count)
        => { fan_in: Option<usize>, fn fan_in(runs: usize) };

    /// The leapfrogging parameter, from 1 to 16. The default is 3.
    ///
    /// A sorted sample of s records leaps over the next (2^k - 1)(s + 1).
    K = sorting("k").takes("K", Count)
        => { k: Option<u32>, fn k(k: u32) };

    /// Which code sorts. The default, `auto`, is the fastest that the CPU runs.
    ///
    /// The others are `avx512`, `avx2`, `neon`, `portable`, and `paper`, which is the published
    /// algorithm, unchanged.
    KERNEL = sorting("kernel").takes("NAME", Text).variants_of("Kernel")
        => { kernel: Kernel, fn kernel(kernel: Kernel) };

    /// Write figures about the job to this file, as one JSON object.
    STATS = Opt::new("stats", Reporting).takes("FILE", Path)
        .not_for(&[Show], "")
        .not_for(&[Push], NO_FILE)
        .not_for(&[Stages], "each task has figures of its own")
        => { stats: Option<PathBuf>, fn stats(file: impl Into<PathBuf>) };
}

impl Sort {
    /// A sort with every default.
    pub fn new() -> Self {
        Self::default()
    }

    /// What the records are and how they order.
    pub fn schema(self, schema: Schema) -> Self {
        Self { schema, ..self }
    }

    /// Words warnings for the users of the command or of a binding.
    #[doc(hidden)]
    pub fn audience(self, audience: Audience) -> Self {
        Self { audience, ..self }
    }

    /// Stops jobs when `cancel` is thrown.
    ///
    /// ```
    /// use extsort::{Cancel, ErrorKind, Input, Output, Sort};
    ///
    /// let cancel = Cancel::new();
    /// let endless = Input::reader("zeros", std::io::repeat(0));
    /// let sort = Sort::new().memory(1 << 20).cancel_with(&cancel).on_progress(move |progress| {
    ///     if progress.done > 100_000 {
    ///         cancel.cancel();
    ///     }
    /// });
    /// let error = sort.run([endless], Output::writer("nowhere", std::io::sink())).unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::Cancelled);
    /// ```
    pub fn cancel_with(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// Calls `callback` whenever a job advances, which can be thousands of times a second.
    pub fn on_progress(self, callback: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        Self { on_progress: Some(Arc::new(callback)), ..self }
    }

    /// Calls `callback` with each warning as it arises. The report has them too.
    pub fn on_warning(self, callback: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { on_warning: Some(Arc::new(callback)), ..self }
    }
}

impl fmt::Debug for Sort {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Sort")
            .field("schema", &self.schema)
            .field("memory", &self.memory)
            .finish_non_exhaustive()
    }
}
