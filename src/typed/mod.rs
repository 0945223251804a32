//! Sorts of Rust structs, by a key that a closure computes.
//!
//! These are the ordinary jobs, on records of the struct's size. Only the key is their own:
//! `closure` stands in for the schema's, and `key` turns the values that it returns into words.

mod closure;
mod key;
mod sorter;

use std::any::type_name;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use bytemuck::Pod;

use crate::error::{Error, Result};
use crate::options::{KEY, NUMBER, PER, RESUME, REVERSE, SUM};
use crate::{CheckReport, Input, Output, Report, Sort};
use closure::ClosureKey;
pub use key::SortKey;
pub use sorter::{SortedIter, TypedSorter};

/// A sort of plain-data structs, by a key that a closure computes. [`Sort::by_key`] makes one.
///
/// It has the settings of that `Sort`, and can run any number of jobs. In a file, the structs lie
/// one after another as they do in memory, and so in this machine's byte order.
#[must_use]
pub struct TypedSort<T> {
    sort: Sort,
    records: PhantomData<fn(T) -> T>,
}

impl Sort {
    /// Sorts structs of type `T` by what `key` returns. Records with equal keys keep their order.
    ///
    /// ```
    /// use std::cmp::Reverse;
    ///
    /// #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
    /// #[repr(C)]
    /// struct Trade {
    ///     symbol: [u8; 4],
    ///     price: f32,
    /// }
    ///
    /// let trades = [(*b"MSFT", 9.5), (*b"AAPL", 1.5), (*b"AAPL", 2.0)];
    /// let trades = trades.map(|(symbol, price)| Trade { symbol, price });
    ///
    /// let sort = extsort::Sort::new().by_key(|trade: &Trade| (trade.symbol, Reverse(trade.price)));
    /// let mut prices = Vec::new();
    /// for trade in sort.sort(trades)? {
    ///     prices.push(trade?.price);
    /// }
    /// assert_eq!(prices, [2.0, 1.5, 9.5]);
    /// # Ok::<(), extsort::Error>(())
    /// ```
    ///
    /// [`SortKey`] lists what `key` may return. It is called several times for each record, on
    /// several threads, so it should be cheap, and must always give the same key for the same bytes.
    /// If it panics, the job removes its files, and the calling thread then panics too.
    ///
    /// Give all other settings before this one. A [`schema`](Self::schema) is needed only for a
    /// header or a trailer, or to name fields for [`filter`](Self::filter), [`select`](Self::select)
    /// and decoded output. A job refuses the schema's keys, and `sum`, `per`, `number` and `resume`.
    ///
    /// `T` must be [`Pod`]: it has no pointers and no padding, so that its bytes can go to disk.
    ///
    /// ```compile_fail,E0277
    /// extsort::Sort::new().by_key(|name: &String| name.len());
    /// ```
    pub fn by_key<T: Pod, K: SortKey + 'static>(
        self,
        key: impl Fn(&T) -> K + Send + Sync + 'static,
    ) -> TypedSort<T> {
        const { assert!(size_of::<T>() > 0, "a record has one byte at least") };
        let sort = Self { closure_key: Some(Arc::new(ClosureKey::new(key))), ..self };
        TypedSort { sort, records: PhantomData }
    }
}

impl<T: Pod> TypedSort<T> {
    /// Takes all of `records`, and gives them back in order.
    ///
    /// # Errors
    /// As for [`sorter`](Self::sorter), or if the job fails while it takes the records.
    pub fn sort(&self, records: impl IntoIterator<Item = T>) -> Result<SortedIter<T>> {
        let mut sorter = self.sorter()?;
        sorter.extend(records);
        sorter.finish()
    }

    /// Starts a sort of records that the caller pushes.
    ///
    /// # Errors
    /// If a setting does not go with a closure, or as for [`Sort::sorter`].
    pub fn sorter(&self) -> Result<TypedSorter<T>> {
        self.untyped()?.sorter().map(TypedSorter::new)
    }

    /// Sorts files of structs, as one, into `output`.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let (input, output) = (folder.path().join("in.bin"), folder.path().join("out.bin"));
    /// std::fs::write(&input, bytemuck::cast_slice(&[-3i16, 1, -2]))?;
    /// extsort::Sort::new().by_key(|number: &i16| number.abs()).run([&input], &output)?;
    /// assert_eq!(std::fs::read(&output)?, bytemuck::cast_slice::<i16, u8>(&[1, -2, -3]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a setting does not go with a closure, or as for [`Sort::run`].
    pub fn run<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Report> {
        self.untyped()?.run(inputs, output)
    }

    /// Merges files of structs, each of which is in order, into `output`.
    ///
    /// # Errors
    /// If a setting does not go with a closure, or as for [`Sort::merge`].
    pub fn merge<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
        output: impl Into<Output<'a>>,
    ) -> Result<Report> {
        self.untyped()?.merge(inputs, output)
    }

    /// Finds out whether `file` is in order and, unless `against` is empty, has the same records.
    ///
    /// # Errors
    /// If a setting does not go with a closure, or as for [`Sort::check`].
    pub fn check<'a>(
        &self,
        file: impl Into<Input<'a>>,
        against: impl IntoIterator<Item = impl Into<Input<'a>>>,
    ) -> Result<CheckReport> {
        self.untyped()?.check(file, against)
    }

    /// The same sort, of records that have the size of `T`.
    fn untyped(&self) -> Result<Sort> {
        refuse_what_needs_key_fields(&self.sort)?;
        let (schema, size) = (self.sort.schema.clone(), size_of::<T>() as u64);
        let (stated_size, mut others) = (schema.record_size, schema.clone());
        others.record_size = None;
        if others.states_size() || stated_size.is_some_and(|stated| stated != size) {
            let problem = format!("the schema describes other records than {}", type_name::<T>());
            return Err(Error::usage(problem).remedy("start it with Schema::of"));
        }
        Ok(self.sort.clone().schema(schema.record_size(size)))
    }
}

fn refuse_what_needs_key_fields(sort: &Sort) -> Result<()> {
    let clashes = [
        (KEY, !sort.schema.keys.is_empty(), "return every key from the closure, in a tuple"),
        (REVERSE, sort.schema.reverse, "return the key in a std::cmp::Reverse"),
        (
            SUM,
            !sort.sums.is_empty(),
            "a total could change the key, so give the schema keys instead",
        ),
        (PER, !sort.per.is_empty(), "give the schema keys instead"),
        (NUMBER, sort.number.is_some(), "keep the number in a field of the struct"),
        (
            RESUME,
            sort.resume.is_some(),
            "a checkpoint cannot tell one closure from another, so give the schema keys instead",
        ),
    ];
    clashes.into_iter().find(|(_, is_given, _)| *is_given).map_or(Ok(()), |(option, _, remedy)| {
        Err(Error::usage(format!("{option} does not go with Sort::by_key")).remedy(remedy))
    })
}

impl<T> Clone for TypedSort<T> {
    fn clone(&self) -> Self {
        Self { sort: self.sort.clone(), records: PhantomData }
    }
}

impl<T> fmt::Debug for TypedSort<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("TypedSort").field(&type_name::<T>()).field(&self.sort).finish()
    }
}
