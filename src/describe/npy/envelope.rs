//! What surrounds the text of a header: the magic, a version, a length and padding.
//!
//! ```text
//! version  length    text
//! 1.0      16 bits   Latin-1
//! 2.0      32 bits   Latin-1
//! 3.0      32 bits   UTF-8
//! ```

use std::fmt::Display;
use std::io::{ErrorKind, Read};

use crate::error::{Error, Result};
use crate::record::{Encoding, Endian};

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// Enough for the most fields that a layout can have.
const MAX_TEXT: usize = 4 << 20;

/// The data starts on a multiple of this.
const ALIGNMENT: usize = 64;

/// Reads a header, and not a byte more.
pub fn read(reader: &mut impl Read) -> Result<String> {
    if take(reader, MAGIC.len())? != MAGIC {
        return Err(Error::data("it does not start as a .npy file does")
            .remedy("write it with numpy.save, or take it out of its .npz with unzip"));
    }
    let version = take(reader, 2)?;
    let (width, encoding) = match (version[0], version[1]) {
        (1, 0) => (2, Encoding::Latin1),
        (2, 0) => (4, Encoding::Latin1),
        (3, 0) => (4, Encoding::Utf8),
        (major, minor) => {
            return Err(Error::data(format!(".npy version {major}.{minor} is not supported"))
                .remedy("save the array as version 1, 2 or 3"));
        }
    };
    let len = Endian::Little.read(&take(reader, width)?) as usize;
    if len > MAX_TEXT {
        return Err(damaged(format!("it is over {} MiB", MAX_TEXT >> 20)));
    }
    let bytes = take(reader, len)?;
    Ok(encoding.decode(&bytes).ok_or_else(|| damaged("it is not UTF-8"))?.into_owned())
}

fn take(reader: &mut impl Read, len: usize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; len];
    reader.read_exact(&mut bytes).map_err(|cause| match cause.kind() {
        ErrorKind::UnexpectedEof => Error::data("the file ends before its .npy header does")
            .remedy("check that it is a .npy file, and was copied whole"),
        _ => Error::io("read", cause),
    })?;
    Ok(bytes)
}

/// A header in the lowest version that can hold `text`.
pub fn wrap(text: &str) -> Vec<u8> {
    let padded_len = |width: usize, text: &[u8]| {
        let before = MAGIC.len() + 2 + width;
        // NumPy leaves at least one blank before the newline.
        (before + text.len() + 2).next_multiple_of(ALIGNMENT) - before
    };
    let (version, width, mut text) = match Encoding::Latin1.encode(text) {
        Some(text) if padded_len(2, &text) <= u16::MAX.into() => (1, 2, text),
        Some(text) => (2, 4, text),
        None => (3, 4, text.into()),
    };
    let len = padded_len(width, &text);
    text.resize(len - 1, b' ');
    [MAGIC, &[version, 0], &len.to_le_bytes()[..width], &text, b"\n"].concat()
}

pub fn damaged(reason: impl Display) -> Error {
    Error::data(format!("the .npy header cannot be read: {reason}"))
        .remedy("save the array again with numpy.save")
}
