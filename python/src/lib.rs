//! `extsort._native`: the library's jobs, for the Python package to wrap. `_native.pyi` has the types.

mod arrays;
mod error;
mod jobs;
mod options;
mod spread;
mod stream;
mod supervise;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::jobs::{check, forecast, run};
    #[pymodule_export]
    use crate::options::keywords;
    #[pymodule_export]
    use crate::spread::Spread;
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
