//! What a file plainly is, judged by its first bytes.

use std::io::Read;

use crate::describe::npy;
use crate::error::{Error, Result};
use crate::options::{CSV, DECOMPRESS, ENCODING, FORMAT, LINES, RECORD_SIZE, TYPE};
use crate::record::{Encoding, Endian, LineEnds};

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
    let unpack = |suffix, codec| format!("name it *.{suffix}, or give {}", DECOMPRESS.with(codec));
    let (what, remedy) = match sample {
        [0x1f, 0x8b, 8, ..] if inflates() => ("compressed with gzip", unpack("gz", "gzip")),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, 4, 0, 0, 0, ..] => {
            ("compressed with zstd", unpack("zst", "zstd"))
        }
        [0x04, 0x22, 0x4d, 0x18, ..] => ("compressed with LZ4", unpack("lz4", "lz4")),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => ("compressed with xz", "decompress it".into()),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', b'&', ..] => {
            ("compressed with bzip2", "decompress it".into())
        }
        [b'P', b'A', b'R', b'1', 0x15, ..] => {
            ("Parquet, which is written but not read", "export it as CSV".into())
        }
        [b'P', b'K', 3, 4, ..] => ("a zip archive", "unpack it".into()),
        _ if sample.starts_with(npy::MAGIC) => {
            ("a NumPy array", format!("give {}, or name it *.npy", FORMAT.with("npy")))
        }
        _ => return Ok(()),
    };
    Err(Error::usage(format!("this is {what}")).remedy(remedy))
}

/// Refuses what is plainly no array of `u64`, for an input whose layout was not stated.
pub fn refuse_wrong_guess(sample: &[u8]) -> Result<()> {
    refuse_containers(sample)
        .map_err(|it| it.also(format!("if it does hold plain numbers, give {TYPE}")))?;
    // One number repeated can spell anything, and sorting it changes nothing.
    if sample.len() > 8 && sample[8..] == sample[..sample.len() - 8] && !sample.contains(&b'\n') {
        return Ok(());
    }
    let encodings = [Encoding::Utf8, Encoding::Latin1, Encoding::Cp037];
    if encodings.into_iter().any(|encoding| is_text(sample, encoding))
        || utf16_text(sample).is_some()
    {
        return Err(Error::usage("this is text, and no layout was given")
            .remedy(format!(
                "give {LINES} or {CSV}, or {RECORD_SIZE} for records without line ends, or {} if it does hold numbers",
                TYPE.with("u64")
            )));
    }
    Ok(())
}

/// The encoding of a text file that starts with `sample`, and the length of its mark.
pub fn text_encoding(stated: Option<Encoding>, sample: &[u8]) -> Result<(Encoding, usize)> {
    if matches!(sample, [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..]) {
        return Err(Error::usage("it is UTF-32 text").remedy("convert it to UTF-8 or UTF-16"));
    }
    match (byte_order_mark(sample), stated) {
        (Some((marked, _)), Some(stated)) if marked != stated => {
            let problem =
                format!("its byte-order mark says {marked}, but {ENCODING} says {stated}");
            Err(Error::usage(problem).remedy(format!("leave out {ENCODING}")))
        }
        (Some(marked), _) => Ok(marked),
        (None, Some(stated)) => Ok((stated, 0)),
        (None, None) => {
            let is_ebcdic = !sample.contains(&b'\n')
                && is_text(sample, Encoding::Cp037)
                && !is_text(sample, Encoding::Utf8);
            let Some(seen) = utf16_text(sample).or(is_ebcdic.then_some(Encoding::Cp037)) else {
                return Ok((Encoding::Utf8, 0));
            };
            let (problem, mut remedy) =
                (format!("it looks like {seen} text"), format!("give {}", ENCODING.with(seen)));
            if !seen.is_ebcdic() {
                return Err(Error::usage(problem + ", but has no byte-order mark").remedy(remedy));
            }
            if LineEnds::new(seen).find(sample).next().is_none() {
                remedy += &format!(", and {RECORD_SIZE} for records without line ends");
            }
            Err(Error::usage(problem + ", which is EBCDIC").remedy(remedy))
        }
    }
}

/// The byte order of a sample that reads as UTF-16 text.
fn utf16_text(sample: &[u8]) -> Option<Encoding> {
    [Endian::Little, Endian::Big]
        .map(Encoding::Utf16)
        .into_iter()
        .find(|encoding| is_text(sample, *encoding))
}

/// Whether a sample reads as text, and is long enough for that not to be chance.
pub fn is_text(sample: &[u8], encoding: Encoding) -> bool {
    // Most binary data give themselves away at once, which saves decoding all of the sample.
    let is_control = |code: &u8| matches!(code, 0..=8 | 0x0e..=0x19);
    if encoding.with_ascii(&sample[..sample.len().min(64)], |start| start.iter().any(is_control)) {
        return false;
    }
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
            assert_eq!(refuse_wrong_guess(&bytes).unwrap_err().options()[0], "lines", "{name}");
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
