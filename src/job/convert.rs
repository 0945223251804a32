//! Filtering and exporting with no sort.

use super::context::Context;
use super::{Forecast, Report, Sort, collect};
use crate::error::Result;
use crate::options::Verb;
use crate::storage::{Input, Output};

impl Sort {
    /// Filters, selects, limits, splits and exports the records of `inputs` in their own order.
    /// It needs no temporary file.
    ///
    /// ```
    /// use extsort::{Format, Input, Output, Schema, Sort};
    ///
    /// let schema = Schema::new().lines().field("shop", "1-1").field("sold", "3-5:num");
    /// let mut csv = Vec::new();
    /// Sort::new().schema(schema).filter("sold > 0").to(Format::Csv).convert(
    ///     [Input::reader("sales", &b"b   7\nc  -1\na  10\n"[..])],
    ///     Output::writer("export", &mut csv),
    /// )?;
    /// assert_eq!(csv, b"shop,sold\nb,7\na,10\n");
    /// # Ok::<(), extsort::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`run`](Self::run). An option that needs the records in order is an error.
    pub fn convert<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Report> {
        Context::new(self, Verb::Convert)?.execute(collect(inputs), output.into())
    }

    /// Says what [`convert`](Self::convert) would do, and writes nothing.
    ///
    /// # Errors
    /// Those that `convert` finds before it starts.
    pub fn forecast_convert<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Forecast> {
        Context::new(self, Verb::Convert)?.foresee(collect(inputs), output.into())
    }
}
