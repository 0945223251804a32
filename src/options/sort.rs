//! The options of a job.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use crate::engine::Callback;
use crate::{Cancel, Compression, Format, Keep, Kernel, Progress, Schema};

/// Describes a sort. Each method is the command-line option of its name.
///
/// Nothing is checked until [`run`](Self::run), [`merge`](Self::merge), [`check`](Self::check) or
/// another job starts. One value can run any number of jobs.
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
pub struct Sort {
    pub(crate) schema: Schema,
    pub(crate) k: Option<u32>,
    pub(crate) kernel: Kernel,
    pub(crate) memory: Option<u64>,
    pub(crate) threads: Option<usize>,
    pub(crate) fan_in: Option<usize>,
    pub(crate) temp_dirs: Vec<PathBuf>,
    pub(crate) compress_temp: Option<Compression>,
    pub(crate) resume: Option<PathBuf>,
    pub(crate) no_sync: bool,
    pub(crate) filters: Vec<String>,
    pub(crate) unique: Option<Keep>,
    pub(crate) sums: Vec<String>,
    /// The fields of `sums` are only checked, as a later merge totals them.
    pub(crate) defers_sums: bool,
    pub(crate) limit: Option<u64>,
    pub(crate) select: Vec<String>,
    pub(crate) split: Option<u64>,
    pub(crate) format: Option<Format>,
    pub(crate) raw_text: bool,
    pub(crate) stats: Option<PathBuf>,
    pub(crate) cancel: Cancel,
    pub(crate) on_progress: Callback<Progress>,
    pub(crate) on_warning: Callback<str>,
    #[cfg(test)]
    pub(crate) faults: Arc<crate::storage::Faults>,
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

    /// `--k`: the leapfrogging parameter, from 1 to 16. The default is 3.
    pub fn k(self, k: u32) -> Self {
        Self { k: Some(k), ..self }
    }

    /// `--kernel`.
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// `--memory`: the job adds at most this many bytes, and 16 MiB, to the resident memory of the
    /// process. The default is half of what is free.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// `--threads`: the most threads that sort or merge. The default is the CPUs available.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// `--fan-in`: the most runs merged at once, 2 or more.
    pub fn fan_in(self, runs: usize) -> Self {
        Self { fan_in: Some(runs), ..self }
    }

    /// `--temp-dir`: adds a folder for runs.
    pub fn temp_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.temp_dirs.push(folder.into());
        self
    }

    /// `--compress-temp`.
    pub fn compress_temp(self, codec: Compression) -> Self {
        Self { compress_temp: Some(codec), ..self }
    }

    /// `--resume`: keeps finished runs in `folder`, and continues from those that it has.
    pub fn resume(self, folder: impl Into<PathBuf>) -> Self {
        Self { resume: Some(folder.into()), ..self }
    }

    /// `--no-sync`: skips the flush to disk before the output appears.
    pub fn no_sync(self) -> Self {
        Self { no_sync: true, ..self }
    }

    /// `--where`: keeps the records that match this, and any earlier expression too.
    pub fn filter(mut self, expression: impl Into<String>) -> Self {
        self.filters.push(expression.into());
        self
    }

    /// `--unique` and `--keep`: one record for each key.
    pub fn unique(self, keep: Keep) -> Self {
        Self { unique: Some(keep), ..self }
    }

    /// `--sum`: one record for each key, with the total of this field and any added before.
    pub fn sum(mut self, field: impl Into<String>) -> Self {
        self.sums.push(field.into());
        self
    }

    /// `--limit`: only the first records of the result.
    pub fn limit(self, records: u64) -> Self {
        Self { limit: Some(records), ..self }
    }

    /// `--select`: adds fields, separated by commas, to those that alone are written.
    pub fn select(mut self, fields: impl Into<String>) -> Self {
        self.select.push(fields.into());
        self
    }

    /// `--split`: files of about this many bytes. The output's name must hold `{}`.
    pub fn split(self, bytes: u64) -> Self {
        Self { split: Some(bytes), ..self }
    }

    /// `--to`: writes decoded fields, whatever the output's name.
    pub fn to(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// `--raw-text`: leaves CSV cells that look like formulas as they are.
    pub fn raw_text(self) -> Self {
        Self { raw_text: true, ..self }
    }

    /// `--stats`: writes the report of a sort, merge or check to `file` as JSON. That comes last,
    /// so if it fails the output is already complete.
    pub fn stats(self, file: impl Into<PathBuf>) -> Self {
        Self { stats: Some(file.into()), ..self }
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
