//! The compression formats of inputs and outputs.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, choose, name_of};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    Gzip,
    Zstd,
    Lz4,
}

const NAMES: [(&str, Codec); 3] =
    [("gzip", Codec::Gzip), ("zstd", Codec::Zstd), ("lz4", Codec::Lz4)];

impl Codec {
    /// The codec that a file's name asks for, and the name before it, in lower case.
    pub fn of(name: &str) -> (Option<Self>, String) {
        let name = name.to_ascii_lowercase();
        let endings = [(".gz", Self::Gzip), (".zst", Self::Zstd), (".lz4", Self::Lz4)];
        let found = endings
            .iter()
            .find_map(|(ending, codec)| Some((Some(*codec), name.strip_suffix(ending)?.into())));
        found.unwrap_or((None, name))
    }
}

impl FromStr for Codec {
    type Err = Error;

    /// Reads a codec's name, or the suffix that its files have.
    fn from_str(name: &str) -> Result<Self> {
        match Self::of(&format!(".{name}")) {
            (Some(codec), rest) if rest.is_empty() => Ok(codec),
            _ => choose("compression", name, &NAMES),
        }
    }
}

impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(name_of(self, &NAMES))
    }
}
