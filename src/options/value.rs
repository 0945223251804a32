//! The values of options: how they are written, and how a builder's fields hold them.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use super::{Opt, Schema, Sort};
use crate::error::{Error, Result, choose, name_of, quoted};
use crate::{Compression, Format, Keep, Kernel, parse_size};

/// How an option's value is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// There is no value.
    Switch,
    /// A whole number.
    Count,
    /// A whole number, which may have a unit, as in `4K`.
    Bytes,
    /// A size such as `256M`, `1.5G` or `25%`.
    Size,
    /// Any text.
    Text,
    /// Text that may start with a dash.
    Expression,
    /// One of these words.
    Choice(&'static [&'static str]),
    /// The name of a file or a folder.
    Path,
    /// `NAME=FIELD`.
    Named,
}

impl Syntax {
    /// Reads a number of this syntax.
    pub(crate) fn number(self, text: &str) -> Result<u64> {
        let has_unit = text.starts_with(|c: char| c.is_ascii_digit() || c == '.')
            && text.ends_with(char::is_alphabetic);
        match (self, text.parse()) {
            (Self::Size, _) => parse_size(text),
            (_, Ok(number)) => Ok(number),
            (Self::Bytes, _) if has_unit => parse_size(text),
            _ if text.parse::<i128>().is_ok() => Err(out_of_range(text)),
            _ => Err(Error::usage(format!("{} is not a whole number", quoted(text)))
                .remedy("write one in digits")),
        }
    }
}

fn out_of_range(number: &str) -> Error {
    Error::usage(format!("{number} is out of range"))
}

/// Which records a [join](Sort::how) writes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Join {
    /// A row for each pair of records with equal keys.
    #[default]
    Inner,
    /// The pairs, and the left records that have no match.
    Left,
    /// The pairs, and the right records that have no match.
    Right,
    /// The pairs, and the records of either side that have no match.
    Full,
    /// The left records that have a match, unchanged.
    Semi,
    /// The left records that have no match, unchanged.
    Anti,
}

const JOINS: [(&str, Join); 6] = [
    ("inner", Join::Inner),
    ("left", Join::Left),
    ("right", Join::Right),
    ("full", Join::Full),
    ("semi", Join::Semi),
    ("anti", Join::Anti),
];

impl FromStr for Join {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose("join", name, &JOINS)
    }
}

impl fmt::Display for Join {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(name_of(self, &JOINS))
    }
}

/// One value of an option.
pub(super) trait Value: Sized {
    fn parse(option: &Opt, text: &OsStr) -> Result<Self>;

    /// The value as text. Checkpoints store it, so it must stay the same between releases.
    fn text(&self) -> String;
}

/// Parses UTF-8 text, and names the option in any error.
fn parse_text<T>(option: &Opt, text: &OsStr, parse: impl Fn(&str) -> Result<T>) -> Result<T> {
    let text = text.to_str().ok_or_else(|| Error::usage("its value is not UTF-8"));
    text.and_then(parse).map_err(|error| error.about(option))
}

macro_rules! numbers {
    ($($Number:ty),*) => {$(
        impl Value for $Number {
            fn parse(option: &Opt, text: &OsStr) -> Result<Self> {
                parse_text(option, text, |text| {
                    Self::try_from(option.syntax.number(text)?).map_err(|_| out_of_range(text))
                })
            }

            fn text(&self) -> String {
                self.to_string()
            }
        }
    )*};
}
numbers!(u32, u64, usize);

macro_rules! choices {
    ($($Choice:ty),*) => {$(
        impl Value for $Choice {
            fn parse(option: &Opt, text: &OsStr) -> Result<Self> {
                parse_text(option, text, str::parse)
            }

            fn text(&self) -> String {
                format!("{self:?}").to_lowercase()
            }
        }
    )*};
}
choices!(Compression, Format, Join, Keep, Kernel);

impl Value for String {
    fn parse(option: &Opt, text: &OsStr) -> Result<Self> {
        parse_text(option, text, |text| Ok(text.into()))
    }

    fn text(&self) -> String {
        self.clone()
    }
}

impl Value for PathBuf {
    fn parse(_: &Opt, text: &OsStr) -> Result<Self> {
        Ok(text.into())
    }

    fn text(&self) -> String {
        self.display().to_string()
    }
}

impl Value for (String, String) {
    fn parse(option: &Opt, text: &OsStr) -> Result<Self> {
        parse_text(option, text, |text| match text.split_once('=') {
            Some((name, field)) => Ok((name.trim().into(), field.trim().into())),
            None => Err(Error::usage(format!("{} has no name", quoted(text)))
                .remedy("write NAME=FIELD, as in amount=8:i64")),
        })
    }

    fn text(&self) -> String {
        format!("{}={}", self.0, self.1)
    }
}

impl Value for Schema {
    fn parse(_: &Opt, path: &OsStr) -> Result<Self> {
        Self::load(path)
    }

    fn text(&self) -> String {
        Sort::new().schema(self.clone()).result_options()
    }
}

/// A field of a builder.
pub(super) trait Slot {
    /// What the builder's method is given.
    type Item;

    const REPEATS: bool = false;

    fn put(&mut self, item: Self::Item);

    fn parse(&mut self, option: &Opt, values: &[OsString]) -> Result<()>;

    /// The values as text. There are none unless the option is given.
    fn texts(&self) -> Vec<String>;
}

impl Slot for bool {
    type Item = ();

    fn put(&mut self, (): ()) {
        *self = true;
    }

    fn parse(&mut self, _: &Opt, _: &[OsString]) -> Result<()> {
        self.put(());
        Ok(())
    }

    fn texts(&self) -> Vec<String> {
        self.then(|| "true".into()).into_iter().collect()
    }
}

impl<T: Value> Slot for Option<T> {
    type Item = T;

    fn put(&mut self, item: T) {
        *self = Some(item);
    }

    fn parse(&mut self, option: &Opt, values: &[OsString]) -> Result<()> {
        values.iter().try_for_each(|text| T::parse(option, text).map(|item| self.put(item)))
    }

    fn texts(&self) -> Vec<String> {
        self.iter().map(T::text).collect()
    }
}

impl<T: Value> Slot for Vec<T> {
    type Item = T;

    const REPEATS: bool = true;

    fn put(&mut self, item: T) {
        self.push(item);
    }

    fn parse(&mut self, option: &Opt, values: &[OsString]) -> Result<()> {
        values.iter().try_for_each(|text| T::parse(option, text).map(|item| self.put(item)))
    }

    fn texts(&self) -> Vec<String> {
        self.iter().map(T::text).collect()
    }
}

impl Slot for Kernel {
    type Item = Self;

    fn put(&mut self, kernel: Self) {
        *self = kernel;
    }

    fn parse(&mut self, option: &Opt, values: &[OsString]) -> Result<()> {
        values.iter().try_for_each(|text| Value::parse(option, text).map(|item| self.put(item)))
    }

    fn texts(&self) -> Vec<String> {
        (*self != Self::Auto).then(|| self.text()).into_iter().collect()
    }
}
