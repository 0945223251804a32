//! The library's errors as Python's exceptions.

use std::io;

use extsort::binding::{self, Audience, Opt};
use extsort::{Error, ErrorKind};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

pyo3::import_exception!(extsort._errors, UsageError);
pyo3::import_exception!(extsort._errors, DataError);

/// The exception for `error`.
pub fn exception(error: Error) -> PyErr {
    let (message, file) = (error.render(Audience::Python), error.file().map(str::to_owned));
    let options: Vec<_> = error.options().into_iter().filter_map(keyword).collect();
    let details = |message, file| (message, file, error.record(), error.offset(), options);
    match (error.kind(), error.io_error().and_then(io::Error::raw_os_error)) {
        (ErrorKind::Usage, _) => UsageError::new_err(details(message, file)),
        (ErrorKind::Data, _) => DataError::new_err(details(message, file)),
        // `OSError` picks its subclass by the number, and prints the file's name itself.
        (_, Some(errno)) => {
            PyOSError::new_err((errno, error.render_without_file(Audience::Python), file))
        }
        (_, None) => PyOSError::new_err(message),
    }
}

fn keyword(name: &str) -> Option<String> {
    binding::options().find(|option| option.name == name).map(Opt::keyword)
}
