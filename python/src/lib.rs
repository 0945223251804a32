//! `extsort._native`: the library's jobs, for the Python package to wrap. `_native.pyi` has the types.

mod arrays;
mod error;
mod jobs;
mod options;
mod stages;
mod stream;
mod supervise;
mod tally;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::jobs::{check, forecast, run};
    #[pymodule_export]
    use crate::options::keywords;
    #[pymodule_export]
    use crate::stages::Stages;
    #[pymodule_export]
    use crate::stream::Stream;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `extsort` command and returns its exit status.
    #[pyfunction]
    fn command(py: Python, args: Vec<OsString>) -> u8 {
        py.detach(|| extsort::cli::main(args))
    }
}
