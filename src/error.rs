//! The one error type: where it happened, what is wrong, and what to do about it.

use std::{fmt, io};

pub(crate) use crate::message::printable;
use crate::message::{Audience, Message};
use crate::options::{MEMORY, TEMP_DIR, THREADS};
use crate::storage::platform::TOO_MANY_FILES;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The options or the layout are wrong, or cannot work together.
    Usage,
    /// An input does not hold what the layout says.
    Data,
    /// A file could not be read or written, or memory could not be had.
    Io,
    /// The reader of the output went away.
    BrokenPipe,
    /// [`Cancel::cancel`](crate::Cancel::cancel) was called.
    Cancelled,
}

/// A failure. It displays as one line: `FILE: record 17: what is wrong; what to do about it`.
///
/// It names options by their methods, as in `give Schema::record_size`.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    file: Option<String>,
    place: Option<Place>,
    problem: Message,
    remedy: Option<Message>,
    cause: Option<io::Error>,
}

/// A position in a file, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Record(u64),
    Line(u64),
    /// A record, and the offset of its first byte in the file, from 0.
    RecordAt {
        record: u64,
        offset: u64,
    },
}

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The name of the file at fault, if one is.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The number of the record or line at fault, from 1, if one is.
    pub fn record(&self) -> Option<u64> {
        self.0.place.map(|place| match place {
            Place::Record(record) | Place::Line(record) | Place::RecordAt { record, .. } => record,
        })
    }

    /// The offset in its file of the record at fault, where records vary in size and it is known.
    pub fn offset(&self) -> Option<u64> {
        match self.0.place? {
            Place::RecordAt { offset, .. } => Some(offset),
            Place::Record(_) | Place::Line(_) => None,
        }
    }

    /// The options that might mend it, the likeliest first. Each is named by its flag without the
    /// dashes, such as `record-size`.
    pub fn options(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for mention in self.0.remedy.iter().flat_map(Message::mentions) {
            if !mention.name.is_empty() && !names.contains(&&*mention.name) {
                names.push(&*mention.name);
            }
        }
        names
    }

    /// The same fault, found at `record` of `file`. It is for a caller that gave the job a slice or
    /// a copy of that file. Any offset is dropped, since it counts from the start of the slice.
    #[doc(hidden)]
    #[must_use]
    pub fn relocate(mut self, file: impl Into<String>, record: Option<u64>) -> Self {
        self.0.file = Some(file.into());
        self.0.place = record.map(match self.0.place {
            Some(Place::Line(_)) => Place::Line,
            _ => Place::Record,
        });
        self
    }

    /// The whole message, as `audience` should read it.
    #[doc(hidden)]
    pub fn render(&self, audience: Audience) -> String {
        let file = self.file().map(|file| format!("{}: ", printable(file)));
        file.unwrap_or_default() + &self.render_without_file(audience)
    }

    /// The message after the file's name, as `audience` should read it.
    #[doc(hidden)]
    pub fn render_without_file(&self, audience: Audience) -> String {
        let place = self.0.place.map(|place| format!("{place}: ")).unwrap_or_default();
        let problem = self.0.problem.render(audience);
        match &self.0.remedy {
            Some(remedy) => format!("{place}{problem}; {}", remedy.render(audience)),
            None => format!("{place}{problem}"),
        }
    }

    /// The operating system's error, if it was the cause.
    pub fn io_error(&self) -> Option<&io::Error> {
        self.0.cause.as_ref()
    }

    pub(crate) fn new(kind: ErrorKind, problem: impl Into<String>) -> Self {
        let problem = Message::from(&*problem.into());
        Self(Box::new(Details {
            kind,
            file: None,
            place: None,
            problem,
            remedy: None,
            cause: None,
        }))
    }

    pub(crate) fn usage(problem: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, problem)
    }

    pub(crate) fn data(problem: impl Into<String>) -> Self {
        Self::new(ErrorKind::Data, problem)
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "cancelled")
    }

    pub(crate) fn no_thread(cause: io::Error) -> Self {
        Self::io("start a thread", cause).remedy(format!("lower {THREADS} or {MEMORY}"))
    }

    /// The failure to `action`. An `Error` that travelled inside `cause` comes out as it went in.
    pub(crate) fn io(action: &str, cause: io::Error) -> Self {
        use io::ErrorKind::*;
        let cause = match cause.downcast::<Self>() {
            Ok(error) => return error,
            Err(cause) => cause,
        };
        let remedy = match cause.kind() {
            NotFound | NotADirectory => "check the path",
            PermissionDenied | ReadOnlyFilesystem => "check the permissions, or use another place",
            IsADirectory => "name a file",
            StorageFull | QuotaExceeded => {
                &format!("free some space, or use another disk ({TEMP_DIR} for runs)")
            }
            FileTooLarge => "raise the file size limit (ulimit -f), or use another file system",
            OutOfMemory => &format!("lower {MEMORY}"),
            _ if cause.raw_os_error() == Some(TOO_MANY_FILES) => "raise the limit (ulimit -n)",
            _ => "check the file and its device, then run again",
        };
        let kind = if cause.kind() == BrokenPipe { ErrorKind::BrokenPipe } else { ErrorKind::Io };
        let text = cause.to_string();
        let text = text.split(" (os error").next().unwrap_or_default();
        let mut error = Self::new(kind, format!("cannot {action}: {text}")).remedy(remedy);
        error.0.cause = Some(cause);
        error
    }

    pub(crate) fn remedy(mut self, remedy: impl Into<String>) -> Self {
        self.0.remedy = Some(Message::from(&*remedy.into()));
        self
    }

    /// Adds a second remedy.
    pub(crate) fn also(mut self, remedy: impl fmt::Display) -> Self {
        let earlier = self.0.remedy.map(|first| first.then("; ".into())).unwrap_or_default();
        self.0.remedy = Some(earlier.then(Message::from(&*remedy.to_string())));
        self
    }

    /// Names the file, unless a layer nearer the fault has.
    pub(crate) fn in_file(mut self, name: impl fmt::Display) -> Self {
        self.0.file.get_or_insert_with(|| name.to_string());
        self
    }

    pub(crate) fn at(mut self, place: Place) -> Self {
        self.0.place.get_or_insert(place);
        self
    }

    /// Says what was being read, ahead of the problem.
    pub(crate) fn about(mut self, subject: impl fmt::Display) -> Self {
        self.0.problem = Message::from(&*format!("{subject}: ")).then(self.0.problem);
        self
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Record(number) => write!(f, "record {number}"),
            Self::Line(number) => write!(f, "line {number}"),
            Self::RecordAt { record, offset } => write!(f, "record {record}, at offset {offset}"),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.render(Audience::Rust))
    }
}

impl std::error::Error for Error {}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

/// `text` in quotes, cut short if it would swamp a message.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("'{}...'", &text[..end]),
        None => format!("'{text}'"),
    }
}

/// The candidate that `name` is most likely a misspelling of, or a word of, as `amt` is of
/// `TRAN-AMT`.
pub(crate) fn nearest<'a>(name: &str, among: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    /// One word of a name is weaker evidence than the whole of it.
    const WORD_WEIGHT: f64 = 0.75;
    let plain = |text: &str| -> String {
        text.chars().take(100).collect::<String>().to_lowercase().replace('_', "-")
    };
    let name = plain(name);
    let likeness = |other: &str| strsim::normalized_damerau_levenshtein(&name, other);
    let score = |other: String| {
        let is_run_of_words = format!("-{other}-").contains(&format!("-{name}-"));
        let of_word = other.split(['-', '.', ' ']).map(likeness).fold(0.0, f64::max);
        likeness(&other).max(WORD_WEIGHT * if is_run_of_words { 1.0 } else { of_word })
    };
    let scored = among.into_iter().map(|other| (score(plain(other)), other));
    let best = scored.reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.filter(|(score, _)| *score >= 0.5).map(|(_, other)| other)
}

/// Looks `name` up in a table of choices, in any letter case.
pub(crate) fn choose<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|(choice, _)| choice.eq_ignore_ascii_case(name));
    found.map(|(_, value)| *value).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(choice, _)| *choice).collect();
        Error::usage(format!("unknown {what} {}", quoted(name)))
            .remedy(format!("use one of {}", names.join(", ")))
    })
}

/// The first name that a table of choices has for `value`.
pub(crate) fn name_of<T: PartialEq>(value: &T, choices: &[(&'static str, T)]) -> &'static str {
    choices.iter().find(|(_, choice)| choice == value).map_or("", |(name, _)| name)
}
