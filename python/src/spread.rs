//! What the tasks of a distributed job do with records. Python sees only offsets, keys and counts.

use std::path::PathBuf;
use std::sync::Arc;

use extsort::binding::{self, Part};
use extsort::{Error, ErrorKind, Sort};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::exception;
use crate::supervise::supervise;
use crate::{jobs, options};

pyo3::import_exception!(extsort.spark._ledger, IntegrityError);

/// Python's `Span`.
#[derive(FromPyObject)]
struct Span {
    path: PathBuf,
    start: u64,
    stop: u64,
}

fn spans(spans: Vec<Span>) -> Vec<binding::Span> {
    let convert = |Span { path, start, stop }| binding::Span { path, range: start..stop };
    spans.into_iter().map(convert).collect()
}

/// The exception for `error`, which arose as `runs` were read. Bad data in one is not the user's.
fn reading<'p>(mut runs: impl Iterator<Item = &'p PathBuf>, error: Error) -> PyErr {
    let is_at_fault = |run: &PathBuf| error.file() == Some(&run.to_string_lossy());
    match error.kind() == ErrorKind::Data && runs.any(is_at_fault) {
        true => IntegrityError::new_err(error.render(binding::Audience::Python)),
        false => exception(error),
    }
}

fn bad_counts(error: serde_json::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// [`binding::Spread`], with its options. Counts cross as JSON.
#[pyclass(frozen, module = "extsort._native")]
pub struct Spread {
    sort: Sort,
    spread: Arc<binding::Spread>,
}

#[pymethods]
impl Spread {
    #[new]
    #[pyo3(signature = (job, inputs, options, listener=None))]
    fn new(
        job: &str,
        inputs: Vec<PathBuf>,
        options: &Bound<PyDict>,
        listener: Option<&Bound<PyAny>>,
    ) -> PyResult<Self> {
        let verb = jobs::verb(job)?;
        let sort = options::sort(verb, options)?;
        let spread = supervise(options.py(), sort.clone(), listener, move |sort| {
            binding::Spread::new(sort, verb, inputs).map_err(exception)
        })?;
        Ok(Self { sort, spread: spread.into() })
    }

    #[getter]
    fn bodies(&self) -> Vec<(u64, u64)> {
        self.spread.bodies.iter().map(|body| (body.start, body.end)).collect()
    }

    #[getter]
    fn fingerprint(&self) -> &str {
        &self.spread.fingerprint
    }

    #[getter]
    fn suffix(&self) -> &str {
        &self.spread.suffix
    }

    #[getter]
    fn combines(&self) -> bool {
        self.spread.combines
    }

    #[getter]
    fn is_one_group(&self) -> bool {
        self.spread.is_one_group
    }

    #[getter]
    fn has_quotes(&self) -> bool {
        self.spread.has_quotes()
    }

    #[getter]
    fn records(&self) -> Option<u64> {
        self.spread.records()
    }

    fn cut_from(&self, py: Python, input: usize, offset: u64) -> PyResult<Option<u64>> {
        py.detach(|| self.spread.cut_from(input, offset)).map_err(exception)
    }

    fn quotes_after(&self, py: Python, span: Span) -> PyResult<[bool; 2]> {
        py.detach(|| self.spread.quotes_after(&span.path, span.start..span.stop)).map_err(exception)
    }

    fn row_end(
        &self,
        py: Python,
        input: usize,
        offset: u64,
        is_in_quotes: bool,
    ) -> PyResult<Option<u64>> {
        py.detach(|| self.spread.row_end(input, offset, is_in_quotes)).map_err(exception)
    }

    fn sort_slice(
        &self,
        py: Python,
        number: u32,
        slice: Vec<Span>,
        run: PathBuf,
    ) -> PyResult<(String, Vec<u8>)> {
        let spread = self.spread.clone();
        supervise(py, self.sort.clone(), None, move |sort| {
            let (counts, tail) =
                spread.sort_slice(sort, number, &spans(slice), &run).map_err(exception)?;
            Ok((serde_json::to_string(&counts).map_err(bad_counts)?, tail))
        })
    }

    fn keys(&self, py: Python, run: PathBuf, numbers: Vec<u64>) -> PyResult<Vec<Vec<u8>>> {
        let keys = py.detach(|| self.spread.keys(&run, &numbers));
        keys.map_err(|error| reading([&run].into_iter(), error))
    }

    fn rank(&self, py: Python, run: PathBuf, key: &[u8], or_equal: bool) -> PyResult<u64> {
        let rank = py.detach(|| self.spread.rank(&run, key, or_equal));
        rank.map_err(|error| reading([&run].into_iter(), error))
    }

    fn merge_part(
        &self,
        py: Python,
        ranges: Vec<Span>,
        output: PathBuf,
        is_first: bool,
        tail: Vec<u8>,
    ) -> PyResult<String> {
        let (spread, part) = (self.spread.clone(), Part { spans: spans(ranges), is_first, tail });
        supervise(py, self.sort.clone(), None, move |sort| {
            let counts = (spread.merge_part(sort, &part, &output))
                .map_err(|error| reading(part.spans.iter().map(|span| &span.path), error))?;
            serde_json::to_string(&counts).map_err(bad_counts)
        })
    }

    fn conclude(&self, counts: &str, listener: &Bound<PyAny>) -> PyResult<()> {
        let (spread, counts) =
            (self.spread.clone(), serde_json::from_str(counts).map_err(bad_counts)?);
        supervise(listener.py(), self.sort.clone(), Some(listener), move |sort| {
            spread.conclude(sort, &counts).map_err(exception)
        })
    }
}
