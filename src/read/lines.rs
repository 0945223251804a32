//! Reads lines.

use super::Reader;
use super::text::{self, Text};
use crate::describe::sniff;
use crate::error::{Error, Result};
use crate::options::HEADER;
use crate::record::{Encoding, LineEnds};
use crate::size::Count;

impl Text for LineEnds {
    fn line_ends(self) -> LineEnds {
        self
    }

    fn whole_len(self, text: &[u8]) -> usize {
        self.sure_end(text).unwrap_or(0)
    }

    fn sure_end(self, window: &[u8]) -> Option<usize> {
        self.find(window).next_back()
    }
}

/// Reads the byte-order mark and the header.
pub(super) fn start(reader: &mut Reader, ends: LineEnds) -> Result<()> {
    let (encoding, lines) = (reader.description.layout.encoding, reader.description.header);
    if line_ends(encoding, reader.stream.peek(sniff::SAMPLE)?).is_some_and(|own| own != ends) {
        return Err(text::saved_differently());
    }
    text::take_mark(reader, ends)?;
    let Some(last) = lines.checked_sub(1) else { return Ok(()) };

    let found = text::look_ahead(reader, |ahead| ends.find(ahead).nth(last))?;
    let len = found.unwrap_or(reader.stream.remaining().unwrap_or(0) as usize);
    if text::take_header(reader, ends, len)? < lines {
        let lines = Count(lines as u64, "line");
        return Err(Error::data(format!("it has fewer than the {lines} of its header"))
            .remedy(format!("check {HEADER}")));
    }
    Ok(())
}

/// The kind of line ends in a sample, if it has any.
pub fn line_ends(encoding: Encoding, sample: &[u8]) -> Option<LineEnds> {
    // The last character of a full sample may be the first half of CR LF.
    let before_last = &sample[..sample.len().min(sniff::SAMPLE - 2)];
    [(LineEnds::new(encoding), sample), (LineEnds::carriage_returns(encoding), before_last)]
        .into_iter()
        .find_map(|(ends, text)| ends.find(text).next().map(|_| ends))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cut_of_the_sample_turns_cr_lf_into_cr() {
        let encoding = Encoding::Utf8;
        for len in sniff::SAMPLE - 6..sniff::SAMPLE {
            let text = [&vec![b'a'; len][..], b"\r\nnext"].concat();
            let expected = (len + 2 <= sniff::SAMPLE).then(|| LineEnds::new(encoding));
            assert_eq!(line_ends(encoding, &text[..sniff::SAMPLE]), expected, "{len}");
        }
    }
}
