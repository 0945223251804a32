//! What the tasks of a distributed sort do with records. Python sees only keys and counts.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use extsort::binding::Verb;
use extsort::{Error, Input, Output, Report};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::{exception, os_error};
use crate::options;
use crate::supervise::supervise;
use crate::tally::{Sink, Source, Tally};

/// The records `start..stop` of a file in which they begin at byte `origin`.
#[derive(FromPyObject)]
struct Span {
    path: PathBuf,
    origin: u64,
    start: u64,
    stop: u64,
}

/// The fields of Python's `Ledger`.
#[derive(IntoPyObject)]
struct Ledger {
    records_in: u64,
    checksum_in: u128,
    records_out: u64,
    checksum_out: u128,
    invalid_fields: u64,
}

/// One task: some records in, one new file out.
struct Transfer {
    record_size: u64,
    spans: Vec<Span>,
    output: PathBuf,
    header: Vec<u8>,
    trailer: Vec<u8>,
    is_durable: bool,
}

impl Transfer {
    fn run(
        &self,
        job: impl FnOnce(Vec<Input>, Output) -> extsort::Result<Report>,
    ) -> PyResult<Ledger> {
        let size = self.record_size;
        let unwritable = |cause| os_error(cause, &self.output);
        let mut sink = Sink::create(&self.output, &self.header, self.is_durable, Tally::new(size))
            .map_err(unwritable)?;
        let mut sources: Vec<Source> = (self.spans.iter())
            .map(|Span { path, origin, start, stop }| {
                Source::new(path, origin + start * size..origin + stop * size, Tally::new(size))
            })
            .collect();
        // Inputs are named by number, since two spans may be of one file.
        let inputs = (sources.iter_mut().enumerate())
            .map(|(number, source)| Input::reader(number.to_string(), source))
            .collect();
        let report = job(inputs, Output::writer(self.output.to_string_lossy(), &mut sink))
            .map_err(|error| self.locate(error))?;
        Ok(Ledger {
            records_in: report.records_in,
            checksum_in: sources.iter().map(|source| source.tally.checksum).sum(),
            records_out: report.records_out,
            checksum_out: sink.finish(&self.trailer).map_err(unwritable)?.checksum,
            invalid_fields: report.invalid_fields,
        })
    }

    /// Names the true file and record of an error in a span.
    fn locate(&self, error: Error) -> PyErr {
        match error.file().and_then(|name| self.spans.get(name.parse::<usize>().ok()?)) {
            Some(Span { path, start, .. }) => {
                let record = error.record().map(|number| start + number);
                exception(error.relocate(path.to_string_lossy(), record))
            }
            None => exception(error),
        }
    }
}

/// [`extsort::Stages`], on files.
#[pyclass(frozen, module = "extsort._native")]
pub struct Stages(extsort::Stages);

impl Stages {
    /// Gives `search` the key of any record of a run, without the GIL.
    fn probe<T: Send>(
        &self,
        py: Python,
        run: &Path,
        search: impl FnOnce(&mut dyn FnMut(u64) -> io::Result<Vec<u8>>) -> io::Result<T> + Send,
    ) -> PyResult<T> {
        let outcome = py.detach(|| {
            let (mut file, mut record) = (File::open(run)?, vec![0; self.0.record_size as usize]);
            search(&mut |index| {
                file.seek(SeekFrom::Start(index * self.0.record_size))?;
                file.read_exact(&mut record)?;
                Ok(self.0.key(&record))
            })
        });
        outcome.map_err(|cause| os_error(cause, run))
    }
}

#[pymethods]
impl Stages {
    #[new]
    fn new(inputs: Vec<PathBuf>, options: &Bound<PyDict>) -> PyResult<Self> {
        let sort = options::sort(Verb::Stages, options)?;
        options.py().detach(|| sort.stages(inputs)).map(Self).map_err(exception)
    }

    #[getter]
    fn record_size(&self) -> u64 {
        self.0.record_size
    }

    #[getter]
    fn header(&self) -> u64 {
        self.0.header
    }

    #[getter]
    fn trailer(&self) -> u64 {
        self.0.trailer
    }

    #[getter]
    fn combines(&self) -> bool {
        self.0.combines
    }

    /// Sorts a slice into a run. The run is not flushed: its checksum shows if it is lost.
    fn sort_slice(&self, py: Python, spans: Vec<Span>, output: PathBuf) -> PyResult<Ledger> {
        let (record_size, header, trailer) = (self.0.record_size, Vec::new(), Vec::new());
        let transfer = Transfer { record_size, spans, output, header, trailer, is_durable: false };
        supervise(py, self.0.slice.clone(), None, move |sort| {
            transfer.run(|inputs, output| sort.run(inputs, output))
        })
    }

    /// Merges spans of runs into a part.
    fn merge_part(
        &self,
        py: Python,
        spans: Vec<Span>,
        output: PathBuf,
        header: Vec<u8>,
        trailer: Vec<u8>,
        is_durable: bool,
    ) -> PyResult<Ledger> {
        let record_size = self.0.record_size;
        let transfer = Transfer { record_size, spans, output, header, trailer, is_durable };
        supervise(py, self.0.part.clone(), None, move |sort| {
            transfer.run(|inputs, output| sort.merge(inputs, output))
        })
    }

    /// The keys of some records of a run.
    fn keys(&self, py: Python, run: PathBuf, indices: Vec<u64>) -> PyResult<Vec<Vec<u8>>> {
        self.probe(py, &run, |key_at| indices.into_iter().map(key_at).collect())
    }

    /// How many of the `records` of a run have a key below `key` or, if `or_equal`, not above it.
    fn rank(
        &self,
        py: Python,
        run: PathBuf,
        records: u64,
        key: &[u8],
        or_equal: bool,
    ) -> PyResult<u64> {
        self.probe(py, &run, |key_at| {
            let (mut low, mut high) = (0, records);
            while low < high {
                let middle = low.midpoint(high);
                let order = key_at(middle)?.as_slice().cmp(key);
                if order.is_lt() || or_equal && order.is_eq() {
                    low = middle + 1;
                } else {
                    high = middle;
                }
            }
            Ok(low)
        })
    }
}
