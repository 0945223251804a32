//! Messages that name options in their reader's own terms.
//!
//! The code that finds a fault does not know who will read about it. So it writes
//! `format!("give {RECORD_SIZE}")`, and the message is worded later: `--record-size` for the
//! command, `record_size=` for Python, and `Schema::record_size` for Rust.
//!
//! `format!` can only make a string, so a [`Mention`] displays as all its spellings, set off by a
//! mark, and [`Message`] takes that string apart again. The mark is random and never leaves the
//! process, so no file or file name that a message quotes can pass for a mention.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

static MARK: LazyLock<String> =
    LazyLock::new(|| format!("\u{fdd0}{:016x}", RandomState::new().hash_one(0)));

/// Who reads a message, which decides how it names options.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Audience {
    /// A caller of this library, who knows methods.
    #[default]
    Rust,
    /// A user of the command, who knows flags.
    Command,
    /// A user of the Python package, who knows keywords.
    Python,
}

impl Audience {
    /// Words `text`, which may have mentions in it, as one line that is safe to print.
    pub(crate) fn render(self, text: &str) -> String {
        Message::from(text).render(self)
    }
}

/// An option as a message names it. Display it only into the text of an error or a warning.
#[derive(Clone, Debug)]
pub(crate) struct Mention {
    /// The option's flag, without dashes.
    pub name: String,
    pub rust: String,
    pub command: String,
    pub python: String,
}

impl Mention {
    pub fn spelling(&self, audience: Audience) -> &str {
        match audience {
            Audience::Rust => &self.rust,
            Audience::Command => &self.command,
            Audience::Python => &self.python,
        }
    }
}

impl fmt::Display for Mention {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (Self { name, rust, command, python }, mark) = (self, &*MARK);
        write!(f, "{mark}{name}{mark}{rust}{mark}{command}{mark}{python}{mark}")
    }
}

/// Text with mentions of options in it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Message(Vec<Part>);

#[derive(Clone, Debug)]
enum Part {
    Text(String),
    Mention(Mention),
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        let (mut pieces, mut parts) = (text.split(&*MARK).map(String::from), Vec::new());
        while let Some(text) = pieces.next() {
            parts.push(Part::Text(text));
            if let [Some(name), Some(rust), Some(command), Some(python)] =
                std::array::from_fn(|_| pieces.next())
            {
                parts.push(Part::Mention(Mention { name, rust, command, python }));
            }
        }
        Self(parts)
    }
}

impl Message {
    pub fn then(mut self, next: Self) -> Self {
        self.0.extend(next.0);
        self
    }

    pub fn mentions(&self) -> impl Iterator<Item = &Mention> {
        self.0.iter().filter_map(|part| match part {
            Part::Text(_) => None,
            Part::Mention(mention) => Some(mention),
        })
    }

    pub fn render(&self, audience: Audience) -> String {
        let word = |part: &Part| match part {
            Part::Text(text) => printable(text),
            Part::Mention(mention) => printable(mention.spelling(audience)),
        };
        self.0.iter().map(word).collect()
    }
}

/// `text` with control characters escaped, so that a file's contents cannot steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control()
            || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped
}
