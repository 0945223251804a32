//! How an option is declared.
//!
//! ```text
//! /// Write only the first N records of the result.       the help, and the method's documentation
//! LIMIT = Opt::new("limit", Output)                       the constant, and the flag
//!     .takes("N", Count)                                  its value; a switch has none
//!     .not_for(&[Stages], "no part knows ...")            the jobs that refuse it, and why
//!     .affects_runs()                                     a checkpoint holds only for the same value
//!     => { limit: Option<u64>, fn limit(records: u64) };  the field, and the builder method
//! ```
//!
//! Python's keyword is the flag with underscores. A schema file's setting is the field.

use std::ffi::OsString;
use std::fmt;

use super::value::Syntax;
use super::{Sort, Use, Verb};
use crate::error::Result;
use crate::message::Mention;

type Setter = fn(&mut Sort, &Opt, &[OsString]) -> Result<()>;

/// The heading under which the help lists an option.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    /// What the records are.
    Layout,
    /// How they order.
    Keys,
    /// Which records and fields are written, and how.
    Output,
    /// What to do about doubtful data and existing files.
    Safety,
    /// Memory, threads and disks.
    Resources,
    /// What is said about the job.
    Reporting,
}

/// All that is known about one option. It displays as a mention, for the text of a message.
#[derive(Clone, Copy)]
pub struct Opt {
    /// The flag, without its dashes.
    pub name: &'static str,
    /// The flag of one letter, if there is one.
    pub short: Option<char>,
    /// Another flag that works too, for those who know GNU sort.
    pub alias: Option<&'static str>,
    /// Whether the command has it, as well as the libraries.
    pub has_flag: bool,
    /// What the help calls its value.
    pub value_name: &'static str,
    /// How its value is written.
    pub syntax: Syntax,
    /// Whether it may be given several times.
    pub repeats: bool,
    /// The help, in Markdown. The first paragraph can stand alone.
    pub help: &'static str,
    /// Where the help lists it.
    pub topic: Topic,
    /// Whether the short help lists it.
    pub is_common: bool,
    pub(super) affects_runs: bool,
    keyword: Option<&'static str>,
    method: &'static str,
    /// The enum that the method takes, if it takes one.
    variants_of: Option<&'static str>,
    uses: [Use; Verb::COUNT],
    set: Option<Setter>,
    values: fn(&Sort) -> Vec<String>,
}

/// The parts of a declaration.
impl Opt {
    pub(super) const fn new(name: &'static str, topic: Topic) -> Self {
        Self {
            name,
            short: None,
            alias: None,
            has_flag: true,
            value_name: "",
            syntax: Syntax::Switch,
            repeats: false,
            help: "",
            topic,
            is_common: false,
            affects_runs: false,
            keyword: None,
            method: "",
            variants_of: None,
            uses: [Use::Taken; Verb::COUNT],
            set: None,
            values: |_| Vec::new(),
        }
    }

    pub(super) const fn short(self, letter: char) -> Self {
        Self { short: Some(letter), ..self }
    }

    pub(super) const fn alias(self, flag: &'static str) -> Self {
        Self { alias: Some(flag), ..self }
    }

    pub(super) const fn without_flag(self) -> Self {
        Self { has_flag: false, ..self }
    }

    pub(super) const fn in_python(self, keyword: &'static str) -> Self {
        Self { keyword: Some(keyword), ..self }
    }

    pub(super) const fn in_rust(self, method: &'static str) -> Self {
        Self { method, ..self }
    }

    pub(super) const fn takes(self, value_name: &'static str, syntax: Syntax) -> Self {
        Self { value_name, syntax, ..self }
    }

    pub(super) const fn variants_of(self, name: &'static str) -> Self {
        Self { variants_of: Some(name), ..self }
    }

    pub(super) const fn common(self) -> Self {
        Self { is_common: true, ..self }
    }

    pub(super) const fn affects_runs(self) -> Self {
        Self { affects_runs: true, ..self }
    }

    pub(super) const fn not_for(self, verbs: &[Verb], reason: &'static str) -> Self {
        self.used(verbs, Use::Refused(reason))
    }

    pub(super) const fn only_for(self, verbs: &[Verb], reason: &'static str) -> Self {
        Self { uses: [Use::Refused(reason); Verb::COUNT], ..self }.used(verbs, Use::Taken)
    }

    pub(super) const fn ignored_by(self, verbs: &[Verb], reason: &'static str) -> Self {
        self.used(verbs, Use::Ignored(reason))
    }

    const fn used(mut self, mut verbs: &[Verb], how: Use) -> Self {
        while let [verb, rest @ ..] = verbs {
            self.uses[*verb as usize] = how;
            verbs = rest;
        }
        self
    }

    /// For an option that does more than store its value in its field.
    pub(super) const fn set_by(self, set: Setter) -> Self {
        Self { set: Some(set), ..self }
    }

    pub(super) const fn stored(self, set: Setter, values: fn(&Sort) -> Vec<String>) -> Self {
        Self { set: if self.set.is_some() { self.set } else { Some(set) }, values, ..self }
    }
}

impl Opt {
    /// Its keyword in Python.
    pub fn keyword(&self) -> String {
        self.keyword.map_or_else(|| self.name.replace('-', "_"), String::from)
    }

    /// What `verb` does with it.
    pub fn use_in(&self, verb: Verb) -> Use {
        self.uses[verb as usize]
    }

    /// Gives `sort` this option, with `values` as a user would type them. A switch ignores them.
    ///
    /// # Errors
    /// If a value is not of the option's syntax, or a schema file cannot be loaded.
    pub fn set(&self, sort: &mut Sort, values: &[OsString]) -> Result<()> {
        self.set.map_or(Ok(()), |set| set(sort, self, values))
    }

    /// The values that `sort` has for it, as text. There are none unless it is given.
    pub(super) fn values(&self, sort: &Sort) -> Vec<String> {
        (self.values)(sort)
    }

    /// Mentions it with a value, which is written as on the command line.
    pub(crate) fn with(&self, value: impl fmt::Display) -> Mention {
        let value = value.to_string();
        let is_plain = |c: char| c.is_alphanumeric() || "-_.,:=/+%@".contains(c);
        let for_shell = match !value.is_empty() && value.chars().all(is_plain) {
            true => value.clone(),
            false => format!("'{}'", value.replace('\'', r"'\''")),
        };
        let quoted = format!("{value:?}");
        let is_placeholder = value.chars().all(|c| c.is_ascii_uppercase());
        let (rust, python) = match (self.syntax, self.variants_of, value.split_once('=')) {
            (Syntax::Named, _, Some((name, field))) => {
                (format!("{name:?}, {field:?}"), format!("{{{name:?}: {field:?}}}"))
            }
            (_, Some(name), _) => {
                let (first, rest) = value.split_at_checked(1).unwrap_or_default();
                (format!("{name}::{}{rest}", first.to_uppercase()), quoted)
            }
            (Syntax::Count | Syntax::Bytes | Syntax::Size, ..) => {
                match self.syntax.number(&value) {
                    Ok(number) if number.to_string() != value => (number.to_string(), quoted),
                    Err(_) if !is_placeholder => (quoted.clone(), quoted),
                    _ => (value.clone(), value),
                }
            }
            _ => (quoted.clone(), quoted),
        };
        let python = format!("{}={python}", self.keyword());
        Mention {
            name: self.name.into(),
            rust: format!("{}({rust})", self.method),
            command: format!("--{} {for_shell}", self.name),
            python,
        }
    }
}

impl fmt::Display for Opt {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let on = if self.syntax == Syntax::Switch { "True" } else { "" };
        let mention = Mention {
            name: self.name.into(),
            rust: self.method.into(),
            command: format!("--{}", self.name),
            python: format!("{}={on}", self.keyword()),
        };
        mention.fmt(f)
    }
}

/// Defines a builder from the declarations of its options. `$place` finds it in a [`Sort`].
macro_rules! options {
    (
        $(#[$builder_attribute:meta])*
        pub struct $Builder:ident at |$sort:ident| $place:expr => { $($other_fields:tt)* }
        $(
            $(#[doc = $help:literal])+
            $CONSTANT:ident = $declaration:expr $(=> {
                $(#[$field_attribute:meta])* $field:ident: $Field:ty
                $(, fn $method:ident($($argument:ident: $Argument:ty),*))?
            })?;
        )*
    ) => {
        $(#[$builder_attribute])*
        pub struct $Builder {
            $($($(#[$field_attribute])* pub(crate) $field: $Field,)?)*
            $($other_fields)*
        }

        impl $Builder {
            pub(super) const OPTIONS: &[Opt] = &[$($CONSTANT),*];
            $(options!(@method [$($help)+] $($field $($method($($argument: $Argument),*))?)?);)*
        }

        $(
            $(#[doc = $help])+
            pub(crate) const $CONSTANT: Opt = {
                let mut option = $declaration;
                option.help = concat!($($help, "\n"),+);
                $(
                    option.repeats = <$Field as Slot>::REPEATS;
                    option = option.stored(
                        |$sort, option, values| $place.$field.parse(option, values),
                        |$sort| $place.$field.texts(),
                    );
                    $(option = option.in_rust(concat!(stringify!($Builder), "::", stringify!($method)));)?
                )?
                option
            };
        )*
    };
    (@method [$($help:literal)+] $field:ident $method:ident($($argument:ident: $Argument:ty),*)) => {
        $(#[doc = $help])+
        pub fn $method(mut self $(, $argument: $Argument)*) -> Self {
            self.$field.put(($($argument.into()),*));
            self
        }
    };
    (@method [$($help:literal)+] $($field:ident)?) => {};
}
pub(super) use options;
