//! Compression of the blocks of a run.

use std::str::FromStr;

use crate::error::{Error, Result, choose, name_of};

/// A codec for runs on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// Fast enough to help on most disks.
    Lz4,
    /// Smaller and slower.
    Zstd,
}

const CODECS: [(&str, Compression); 2] = [("lz4", Compression::Lz4), ("zstd", Compression::Zstd)];

impl FromStr for Compression {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose("compression", name, &CODECS)
    }
}

impl Compression {
    pub(crate) fn name(self) -> &'static str {
        name_of(&self, &CODECS)
    }

    /// `None` if it does not get smaller.
    pub(crate) fn compress(self, bytes: &[u8]) -> Option<Vec<u8>> {
        let packed = match self {
            Self::Lz4 => lz4_flex::block::compress(bytes),
            Self::Zstd => zstd::bulk::compress(bytes, 1).ok()?,
        };
        (packed.len() < bytes.len()).then_some(packed)
    }

    /// Expands the first `stored` of `bytes` into all of them. `None` if they are damaged.
    pub(crate) fn expand(self, bytes: &mut [u8], stored: usize) -> Option<()> {
        let packed = bytes[..stored].to_vec();
        let len = match self {
            Self::Lz4 => lz4_flex::block::decompress_into(&packed, bytes).ok(),
            Self::Zstd => zstd::bulk::decompress_to_buffer(&packed, bytes).ok(),
        };
        (len == Some(bytes.len())).then_some(())
    }
}
