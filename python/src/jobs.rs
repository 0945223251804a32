//! The jobs of one machine. Reports cross as their JSON and their summary line.

use std::path::PathBuf;

use extsort::binding::Verb;
use extsort::{Output, Sort};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::exception;
use crate::options;
use crate::supervise::supervise;

/// The verb of the Python function `job`.
pub fn verb(job: &str) -> PyResult<Verb> {
    Ok(match job {
        "sort" => Verb::Sort,
        "merge" => Verb::Merge,
        "group" => Verb::Group,
        "convert" => Verb::Convert,
        "find" => Verb::Find,
        "join" => Verb::Join,
        "sort_in_place" => Verb::InPlace,
        _ => return Err(PyValueError::new_err(format!("there is no job named {job}"))),
    })
}

/// Runs the job `verb` on this thread.
pub fn execute(
    sort: &Sort,
    verb: Verb,
    inputs: Vec<PathBuf>,
    output: Output,
) -> PyResult<(String, String)> {
    let report = match (verb, &inputs[..]) {
        (Verb::Sort, _) => sort.run(&inputs, output),
        (Verb::Merge, _) => sort.merge(&inputs, output),
        (Verb::Convert, _) => sort.convert(&inputs, output),
        (Verb::Group, _) => sort.group(&inputs, output),
        (Verb::Find, [file]) => sort.find(file, output),
        (Verb::Join, [left, right]) => sort.join(left, right, output),
        (Verb::InPlace, [file]) => sort.sort_in_place(file),
        _ => return Err(wrong_inputs(verb)),
    };
    report.map(|report| (report.to_json(), report.to_string())).map_err(exception)
}

fn wrong_inputs(verb: Verb) -> PyErr {
    PyValueError::new_err(format!("{verb} cannot take these inputs"))
}

/// Runs a job that writes an output.
#[pyfunction]
pub fn run(
    job: &str,
    inputs: Vec<PathBuf>,
    output: PathBuf,
    options: &Bound<PyDict>,
    listener: &Bound<PyAny>,
) -> PyResult<(String, String)> {
    let verb = verb(job)?;
    supervise(options.py(), options::sort(verb, options)?, Some(listener), move |sort| {
        execute(sort, verb, inputs, output.into())
    })
}

/// Checks a file.
#[pyfunction]
pub fn check(
    file: PathBuf,
    against: Vec<PathBuf>,
    options: &Bound<PyDict>,
    listener: &Bound<PyAny>,
) -> PyResult<(String, String)> {
    supervise(options.py(), options::sort(Verb::Check, options)?, Some(listener), move |sort| {
        let report = sort.check(file, against).map_err(exception)?;
        Ok((report.to_json(), report.to_string()))
    })
}

/// The fields of Python's `Forecast`.
#[derive(IntoPyObject)]
pub struct Forecast {
    summary: String,
    layout: String,
    input_bytes: Option<u64>,
    record_size: Option<u64>,
    memory: u64,
    threads: usize,
    kernel: String,
    runs: Option<u64>,
    merge_passes: Option<u32>,
    temp_bytes: Option<u64>,
    disk_bytes: Option<u64>,
    temp_dirs: Vec<PathBuf>,
}

/// Says what [`run`] would do.
#[pyfunction]
pub fn forecast(
    job: &str,
    inputs: Vec<PathBuf>,
    output: PathBuf,
    options: &Bound<PyDict>,
) -> PyResult<Forecast> {
    let verb = verb(job)?;
    let forecast = supervise(options.py(), options::sort(verb, options)?, None, move |sort| {
        let forecast = match (verb, &inputs[..]) {
            (Verb::Sort, _) => sort.forecast(&inputs, output),
            (Verb::Merge, _) => sort.forecast_merge(&inputs, output),
            (Verb::Convert, _) => sort.forecast_convert(&inputs, output),
            (Verb::Group, _) => sort.forecast_group(&inputs, output),
            (Verb::Find, [file]) => sort.forecast_find(file, output),
            (Verb::Join, [left, right]) => sort.forecast_join(left, right, output),
            (Verb::InPlace, [file]) => sort.forecast_in_place(file),
            _ => return Err(wrong_inputs(verb)),
        };
        forecast.map_err(exception)
    })?;
    Ok(Forecast {
        summary: forecast.to_string(),
        layout: forecast.layout,
        input_bytes: forecast.input_bytes,
        record_size: forecast.record_size,
        memory: forecast.memory,
        threads: forecast.threads,
        kernel: forecast.kernel.to_string(),
        runs: forecast.runs,
        merge_passes: forecast.merge_passes,
        temp_bytes: forecast.temp_bytes,
        disk_bytes: forecast.disk_bytes,
        temp_dirs: forecast.temp_dirs,
    })
}
