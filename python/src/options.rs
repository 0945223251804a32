//! From keywords to a [`Sort`], by the library's table of options.

use std::ffi::OsString;

use extsort::Sort;
use extsort::binding::{self, Audience, Opt, Syntax, Verb};
use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::error::{UsageError, exception};

/// Each keyword, whether its values are paths, and whether it takes several.
#[pyfunction]
pub fn keywords() -> Vec<(String, bool, bool)> {
    let describe = |option: &Opt| (option.keyword(), option.syntax == Syntax::Path, option.repeats);
    binding::options().map(describe).collect()
}

/// The job that `given` describes. The Python side has checked the names and made the lists.
pub fn sort(verb: Verb, given: &Bound<PyDict>) -> PyResult<Sort> {
    let mut sort = Sort::new().audience(Audience::Python);
    for option in binding::options() {
        let keyword = option.keyword();
        let Some(value) = given.get_item(&keyword)? else { continue };
        if let ("right_schema", Ok(layout)) = (&*keyword, value.cast::<PyDict>()) {
            sort = sort.right_schema(binding::schema_of(self::sort(verb, layout)?));
            continue;
        }
        let values = values(option, &value).map_err(|error| name(&keyword, &value, error))?;
        if !values.is_empty() {
            option.check_taken_by(verb).map_err(exception)?;
            option.set(&mut sort, &values).map_err(exception)?;
        }
    }
    Ok(sort)
}

/// The values of `option`, as the command line would have them. There are none if it is off.
fn values(option: &Opt, value: &Bound<PyAny>) -> PyResult<Vec<OsString>> {
    match option.syntax {
        Syntax::Switch => Ok(value.extract::<bool>()?.then(OsString::new).into_iter().collect()),
        syntax if option.repeats => value.try_iter()?.map(|item| text(syntax, &item?)).collect(),
        syntax => Ok(vec![text(syntax, value)?]),
    }
}

fn text(syntax: Syntax, value: &Bound<PyAny>) -> PyResult<OsString> {
    Ok(match syntax {
        Syntax::Path => value.extract()?,
        Syntax::Bytes | Syntax::Size if value.is_instance_of::<PyString>() => value.extract()?,
        Syntax::Count | Syntax::Bytes | Syntax::Size => value.extract::<u64>()?.to_string().into(),
        Syntax::Named => match value.extract::<(String, String)>()? {
            (name, _) if name.contains('=') => {
                return Err(UsageError::new_err(format!("the field name {name:?} has = in it")));
            }
            (name, field) => format!("{name}={field}").into(),
        },
        _ => value.extract::<String>()?.into(),
    })
}

/// Says which keyword's value caused Python's own `error`.
fn name(keyword: &str, value: &Bound<PyAny>, error: PyErr) -> PyErr {
    let py = value.py();
    if error.is_instance_of::<PyOverflowError>(py) {
        UsageError::new_err(format!("{keyword}={value} is out of range"))
    } else if error.is_instance_of::<PyTypeError>(py) {
        PyTypeError::new_err(format!("{keyword}: {}", error.value(py)))
    } else {
        error
    }
}
