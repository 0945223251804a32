//! What a job did, or would do.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::{Value, json};

use crate::error::printable;
use crate::size::{Count, Size};
use crate::{Error, Kernel};

/// What a sort or merge did. It displays as a one-line summary.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The records read, before any filter.
    pub records_in: u64,
    /// The records written.
    pub records_out: u64,
    /// The sorted runs made or, in a merge, the inputs.
    pub runs: u64,
    /// The most merges that a record went through.
    pub merge_passes: u32,
    /// How runs were merged: `"vector"`, `"tournament"` or `"vector and tournament"`. `None` if
    /// nothing had to be.
    pub merge_method: Option<&'static str>,
    /// The bytes of runs written to disk.
    pub temp_bytes: u64,
    /// The files of the output: 1 unless it was split.
    pub files: u64,
    /// The empty lines left out.
    pub empty_lines: u64,
    /// The invalid fields treated as missing.
    pub invalid_fields: u64,
    /// With [`Sort::rejects`](crate::Sort::rejects), the records that went there.
    pub rejected: Option<u64>,
    /// With [`Kernel::Paper`], the comparisons made while sorting runs.
    pub comparisons: Option<u64>,
    /// With [`Sort::resume`](crate::Sort::resume), the runs taken from the checkpoint. In a sort in
    /// place that finished earlier work, the runs that this had made.
    pub runs_reused: Option<u64>,
    /// The leapfrogging parameter.
    pub k: u32,
    /// The kernel that ran.
    pub kernel: Kernel,
    /// The memory budget, in bytes.
    pub memory: u64,
    /// The layout used, in words.
    pub layout: String,
    /// What was passed over or changed.
    pub warnings: Vec<String>,
    /// The time from start to end.
    pub elapsed: Duration,
}

/// One JSON object, without the entries that do not apply.
fn json_object(mut object: Value) -> String {
    if let Some(entries) = object.as_object_mut() {
        entries.retain(|_, value| !value.is_null());
    }
    format!("{object:#}\n")
}

impl Report {
    /// The JSON object that [`Sort::stats`](crate::Sort::stats) writes.
    pub fn to_json(&self) -> String {
        json_object(json!({
            "records_in": self.records_in, "records_out": self.records_out, "runs": self.runs,
            "merge_passes": self.merge_passes, "temp_bytes": self.temp_bytes, "files": self.files,
            "empty_lines": self.empty_lines, "invalid_fields": self.invalid_fields,
            "merge_method": self.merge_method, "rejected": self.rejected,
            "comparisons": self.comparisons, "runs_reused": self.runs_reused, "k": self.k,
            "kernel": self.kernel.to_string(), "memory": self.memory, "layout": self.layout,
            "warnings": self.warnings, "seconds": self.elapsed.as_secs_f64(),
        }))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", printable(&self.layout), Count(self.records_in, "record"))?;
        if self.records_out != self.records_in {
            write!(f, " in, {} out", self.records_out)?;
        }
        if self.files > 1 {
            write!(f, ", {} files", self.files)?;
        }
        let passes = if self.merge_passes == 1 { "pass" } else { "passes" };
        write!(
            f,
            ", {}, {} merge {passes}, {:.2} s",
            Count(self.runs, "run"),
            self.merge_passes,
            self.elapsed.as_secs_f64()
        )
    }
}

/// What a check found. It displays as a one-line summary.
#[derive(Debug)]
#[non_exhaustive]
pub struct CheckReport {
    /// The records of the file.
    pub records: u64,
    /// The records whose key equals that of the one before.
    pub duplicate_keys: u64,
    /// The sum of every record's CRC-32.
    pub checksum: u128,
    /// The first record that is out of order.
    pub disorder: Option<Error>,
    /// Whether the file has the same records as the inputs that it was checked against, if any.
    pub same_records: Option<bool>,
    /// The records of those inputs.
    pub records_against: Option<u64>,
    /// The layout used, in words.
    pub layout: String,
    /// What was passed over.
    pub warnings: Vec<String>,
    /// The time from start to end.
    pub elapsed: Duration,
}

impl CheckReport {
    /// Whether the file is in order and no records differ.
    pub fn passed(&self) -> bool {
        self.disorder.is_none() && self.same_records != Some(false)
    }

    /// The JSON object that [`Sort::stats`](crate::Sort::stats) writes.
    pub fn to_json(&self) -> String {
        json_object(json!({
            "records": self.records, "duplicate_keys": self.duplicate_keys,
            "checksum": format!("{:x}", self.checksum), "sorted": self.disorder.is_none(),
            "first_out_of_order": self.disorder.as_ref().and_then(Error::record),
            "same_records": self.same_records, "records_against": self.records_against,
            "layout": self.layout, "warnings": self.warnings, "seconds": self.elapsed.as_secs_f64(),
        }))
    }
}

impl fmt::Display for CheckReport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let order = if self.disorder.is_none() { "in order" } else { "not in order" };
        write!(f, "{}: {} {order}", printable(&self.layout), Count(self.records, "record"))?;
        if let Some(is_same) = self.same_records {
            write!(f, ", {}the same records as the input", if is_same { "" } else { "not " })?;
        }
        write!(f, ", {}, checksum {:x}", Count(self.duplicate_keys, "duplicate key"), self.checksum)
    }
}

/// What a sort or merge would do, if no record were dropped. It displays as `--dry-run` prints it.
///
/// A figure is `None` where it depends on the size of a pipe or of a compressed input.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Forecast {
    /// The layout, in words.
    pub layout: String,
    /// The bytes of all the records.
    pub input_bytes: Option<u64>,
    /// The size of a record; `None` for lines.
    pub record_size: Option<u64>,
    /// The memory budget, in bytes.
    pub memory: u64,
    /// The threads that would sort.
    pub threads: usize,
    /// The kernel that would run.
    pub kernel: Kernel,
    /// The sorted runs. For lines it is an estimate.
    pub runs: Option<u64>,
    /// The most merges that a record would go through.
    pub merge_passes: Option<u32>,
    /// The most disk that runs would take at once, uncompressed.
    pub temp_bytes: Option<u64>,
    /// The most that runs and output would take together, on one file system.
    pub disk_bytes: Option<u64>,
    /// Where runs would go.
    pub temp_dirs: Vec<PathBuf>,
}

impl fmt::Display for Forecast {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fn known(figure: Option<impl ToString>) -> String {
            figure.map_or("unknown until the input is read".into(), |figure| figure.to_string())
        }
        let records = self
            .input_bytes
            .zip(self.record_size)
            .map_or(String::new(), |(len, size)| format!(", {}", Count(len / size, "record")));
        let folders: Vec<_> =
            self.temp_dirs.iter().map(|folder| printable(&folder.to_string_lossy())).collect();
        writeln!(f, "layout        {}", printable(&self.layout))?;
        writeln!(f, "input         {}{records}", known(self.input_bytes.map(Size)))?;
        writeln!(
            f,
            "memory        {}, {}, {} kernel",
            Size(self.memory),
            Count(self.threads as u64, "thread"),
            self.kernel
        )?;
        writeln!(f, "runs          {}", known(self.runs))?;
        writeln!(f, "merge passes  {}", known(self.merge_passes))?;
        match self.temp_bytes {
            Some(0) => writeln!(f, "temp disk     none")?,
            bytes => writeln!(
                f,
                "temp disk     {}, in {}",
                known(bytes.map(Size)),
                folders.join(" and ")
            )?,
        }
        write!(
            f,
            "peak disk     {}",
            known(self.disk_bytes.map(|bytes| format!("{}, with the output", Size(bytes))))
        )
    }
}
