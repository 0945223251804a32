//! What a file plainly is, judged by its first bytes.

use std::io::Read;

use crate::describe::npy;
use crate::error::{Error, Result};
use crate::record::{Encoding, Endian};

/// How much of an input is looked at to recognise it.
pub const SAMPLE: usize = 64 << 10;

/// The encoding that a byte-order mark declares, and the mark's length.
pub fn byte_order_mark(sample: &[u8]) -> Option<(Encoding, usize)> {
    match sample {
        [0xef, 0xbb, 0xbf, ..] => Some((Encoding::Utf8, 3)),
        [0xff, 0xfe, ..] => Some((Encoding::Utf16(Endian::Little), 2)),
        [0xfe, 0xff, ..] => Some((Encoding::Utf16(Endian::Big), 2)),
        _ => None,
    }
}

/// Refuses a compressed file or an array that does not have the name of one.
pub fn refuse_containers(sample: &[u8]) -> Result<()> {
    let inflates = || flate2::read::GzDecoder::new(sample).read(&mut [0; 64]).is_ok();
    let (what, remedy) = match sample {
        [0x1f, 0x8b, 8, ..] if inflates() => {
            ("compressed with gzip", "name it *.gz, or decompress it first")
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, 4, 0, 0, 0, ..] => {
            ("compressed with zstd", "name it *.zst, or decompress it")
        }
        [0x04, 0x22, 0x4d, 0x18, ..] => ("compressed with LZ4", "name it *.lz4, or decompress it"),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => ("compressed with xz", "decompress it"),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', b'&', ..] => {
            ("compressed with bzip2", "decompress it")
        }
        [b'P', b'A', b'R', b'1', 0x15, ..] => ("Parquet", "export it as fixed-width records"),
        [b'P', b'K', 3, 4, ..] => ("a zip archive", "unpack it"),
        _ if sample.starts_with(npy::MAGIC) => {
            ("a NumPy array", "give --format npy, or name it *.npy")
        }
        _ => return Ok(()),
    };
    Err(Error::usage(format!("this is {what}"))
        .remedy(format!("{remedy}; if it does hold plain numbers, give --type")))
}

/// Refuses what is plainly no array of `u64`, for an input whose layout was not stated.
pub fn refuse_wrong_guess(sample: &[u8]) -> Result<()> {
    refuse_containers(sample)?;
    // One number repeated can spell anything, and sorting it changes nothing.
    if sample.len() > 8 && sample[8..] == sample[..sample.len() - 8] && !sample.contains(&b'\n') {
        return Ok(());
    }
    let encodings = [Encoding::Utf8, Encoding::Latin1, Encoding::Cp037];
    if encodings.into_iter().any(|encoding| is_text(sample, encoding))
        || utf16_text(sample).is_some()
    {
        return Err(Error::usage("this is text, and no layout was given")
            .remedy("give --lines, or --record-size for records without line ends, or --type u64 if it does hold numbers"));
    }
    Ok(())
}

/// The byte order of a sample that reads as UTF-16 text.
pub fn utf16_text(sample: &[u8]) -> Option<Encoding> {
    [Endian::Little, Endian::Big]
        .map(Encoding::Utf16)
        .into_iter()
        .find(|encoding| is_text(sample, *encoding))
}

pub fn is_text(sample: &[u8], encoding: Encoding) -> bool {
    // A sample may end in the middle of a character.
    let cuts = if sample.len() < SAMPLE { 0..1 } else { 0..4 };
    let Some(text) =
        cuts.into_iter().find_map(|cut| encoding.decode(&sample[..sample.len() - cut]))
    else {
        return false;
    };
    let is_line_end = |c: char| matches!(c, '\n' | '\r') || c == '\u{85}' && encoding.is_ebcdic();
    let is_odd = |c: char| {
        c.is_control() && !is_line_end(c) && !matches!(c, '\t' | '\x0c' | '\x1a' | '\x1b')
    };
    // Windows' quotes and dashes are controls in Latin-1.
    let has_controls =
        text.chars().any(|c| is_odd(c) && (c.is_ascii() || encoding != Encoding::Latin1));
    let (length, foreign) = (text.chars().count(), text.chars().filter(|c| !c.is_ascii()).count());

    // Random bytes are seldom valid UTF-8, but nearly always valid in the other encodings.
    let has_lines = text.contains(is_line_end);
    let is_marked = text.starts_with('\u{feff}');
    !has_controls
        && match encoding {
            Encoding::Utf8 => has_lines || length >= 32,
            Encoding::Utf16(_) => {
                has_lines && (is_marked || length - foreign >= (length / 100).max(2))
            }
            _ => length >= if has_lines { 24 } else { 64 } && 6 * foreign <= length,
        }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Pattern;

    #[test]
    fn text_in_any_encoding_is_not_taken_for_numbers() {
        let text = "Zürich 12\r\nMálaga 7\r\nOslo 100\r\n";
        for name in ["utf-8", "cp1252", "cp037", "utf-16le", "utf-16be"] {
            let bytes = name.parse::<Encoding>().unwrap().encode(text).unwrap();
            assert!(
                refuse_wrong_guess(&bytes).unwrap_err().to_string().contains("--lines"),
                "{name}"
            );
        }
    }

    #[test]
    fn numbers_are_not_taken_for_text() {
        for (pattern, count) in
            Pattern::all().flat_map(|pattern| (0..300).map(move |count| (pattern, count)))
        {
            let keys: Vec<u64> = pattern.keys(count % 30, 64, count).collect();
            assert!(refuse_wrong_guess(bytemuck::cast_slice(&keys)).is_ok(), "{pattern} {count}");
        }
        assert!(refuse_wrong_guess(&0x08_8b1f_u64.to_le_bytes().repeat(9)).is_ok());
    }
}
