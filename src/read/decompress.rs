//! Reads compressed inputs.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::ops::RangeInclusive;

use byteorder::{LE, ReadBytesExt};
use flate2::bufread::GzDecoder;
use lz4_flex::frame::FrameDecoder;

use crate::codec::Codec;
use crate::error::Error;
use crate::options::MEMORY;

/// The window of zstd's highest ordinary level, and two of LZ4's largest blocks.
pub const MIN_DECODER_MEMORY: usize = 8 << 20;

/// Compressed bytes are read this many at a time.
const BUFFER: usize = 64 << 10;

// The little-endian numbers that frames start with.
const ZSTD_FRAME: u32 = 0xfd2f_b528;
const LZ4_FRAME: u32 = 0x184d_2204;
const LZ4_LEGACY_FRAME: u32 = 0x184c_2102;
/// zstd and LZ4 share these frames, which hold a length and that many bytes of a user's own.
const SKIPPABLE_FRAMES: RangeInclusive<u32> = 0x184d_2a50..=0x184d_2a5f;

/// Each block of a legacy LZ4 frame but the last decompresses to this size.
const LEGACY_BLOCK: usize = 8 << 20;

type Source<'a> = BufReader<Box<dyn Read + Send + 'a>>;

impl Codec {
    /// The codec of a stream that starts with `sample`. No text starts as these streams do, but
    /// binary records may.
    pub fn recognise(mut sample: &[u8]) -> Option<Self> {
        if sample.starts_with(&[0x1f, 0x8b, 8]) {
            return Some(Self::Gzip);
        }
        let mut codec = None;
        while let Some((magic, rest)) = sample.split_first_chunk() {
            match u32::from_le_bytes(*magic) {
                ZSTD_FRAME => return Some(Self::Zstd),
                LZ4_FRAME | LZ4_LEGACY_FRAME => return Some(Self::Lz4),
                magic if SKIPPABLE_FRAMES.contains(&magic) => {
                    let (len, rest) = rest.split_first_chunk()?;
                    sample = rest.get(u32::from_le_bytes(*len) as usize..).unwrap_or_default();
                    // If the next frame is out of sight, zstd is by far the likelier.
                    codec = Some(Self::Zstd);
                }
                _ => return None,
            }
        }
        codec
    }

    /// The most that decoding takes, where a window of `window` bytes is allowed.
    pub fn decoder_memory(self, window: usize) -> usize {
        match self {
            Self::Gzip => 128 << 10,
            Self::Zstd => window + (512 << 10),
            Self::Lz4 => MIN_DECODER_MEMORY,
        }
    }

    /// Decodes every member or frame of `source`.
    pub fn decoder<'a>(
        self,
        source: impl Read + Send + 'a,
        window: usize,
    ) -> io::Result<Box<dyn Read + Send + 'a>> {
        let source: Source = BufReader::with_capacity(BUFFER, Box::new(source));
        let inner: Box<dyn Read + Send + 'a> = match self {
            Self::Gzip => Box::new(GzipMembers(Some(GzDecoder::new(source)))),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(source)?;
                decoder.window_log_max(window.ilog2().min(31))?;
                Box::new(decoder)
            }
            Self::Lz4 => Box::new(Lz4Frames::new(source)),
        };
        Ok(Box::new(Explained(inner)))
    }
}

/// Turns a decoder's complaints into errors that say what to do.
struct Explained<R>(R);

impl<R: Read> Read for Explained<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if bytes.is_empty() {
            return Ok(0);
        }
        self.0.read(bytes).map_err(|cause| {
            if cause.raw_os_error().is_some()
                || cause.get_ref().is_some_and(|inner| inner.is::<Error>())
            {
                return cause;
            }
            let remedy = match cause.to_string().contains("too much memory") {
                true => {
                    format!("raise {MEMORY} to eight times the zstd window, or decompress the file first")
                }
                false => {
                    "the file is damaged, cut short or misnamed, so fetch it again or rename it".into()
                }
            };
            Error::data(format!("cannot decompress: {cause}")).remedy(remedy).into()
        })
    }
}

/// Reads one gzip member after another, and passes over the zeros that tapes and `dd` pad them with.
struct GzipMembers<'a>(Option<GzDecoder<Source<'a>>>);

impl Read for GzipMembers<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let len = member.read(bytes)?;
            if len > 0 {
                return Ok(len);
            }
            let has_more = skip_zeros(member.get_mut())?;
            self.0 = self.0.take().filter(|_| has_more).map(|old| GzDecoder::new(old.into_inner()));
        }
        Ok(0)
    }
}

/// Returns whether anything follows the zeros.
fn skip_zeros(source: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let ahead = source.fill_buf()?;
        match ahead.iter().take_while(|byte| **byte == 0).count() {
            0 => return Ok(!ahead.is_empty()),
            zeros => source.consume(zeros),
        }
    }
}

/// Reads LZ4 frames of all three kinds. The library reads one ordinary frame at a time.
struct Lz4Frames<'a> {
    /// Owns the source. It is `None` only while it is being replaced.
    decoder: Option<FrameDecoder<Lz4Source<'a>>>,
    state: Lz4State,
}

enum Lz4State {
    Start,
    Frame,
    BetweenFrames,
    /// In a legacy frame, with what is left of its latest block.
    Legacy(Cursor<Vec<u8>>),
}

impl<'a> Lz4Frames<'a> {
    fn new(source: Source<'a>) -> Self {
        let source = Lz4Source { put_back: VecDeque::new(), input: source };
        Self { decoder: Some(FrameDecoder::new(source)), state: Lz4State::Start }
    }

    /// Moves on to the next frame, or to the next block of a legacy frame, which has no end mark.
    /// Returns false at the end of the input.
    fn advance(&mut self) -> io::Result<bool> {
        let Some(source) = self.decoder.as_mut().map(FrameDecoder::get_mut) else {
            return Ok(false);
        };
        if !matches!(self.state, Lz4State::Start) && source.input.fill_buf()?.is_empty() {
            return Ok(false);
        }
        let word = source.read_u32::<LE>()?;
        match (word, &mut self.state) {
            (LZ4_LEGACY_FRAME, _) => self.state = Lz4State::Legacy(Cursor::default()),
            _ if SKIPPABLE_FRAMES.contains(&word) => {
                let len = source.read_u32::<LE>()?;
                io::copy(&mut source.take(len.into()), &mut io::sink())?;
                self.state = Lz4State::BetweenFrames;
            }
            (len, Lz4State::Legacy(block)) if len != LZ4_FRAME => {
                read_legacy_block(source, len as usize, block.get_mut())?;
                block.set_position(0);
            }
            _ => {
                source.put_back.extend(word.to_le_bytes());
                self.state = Lz4State::Frame;
                // A new decoder sizes its buffers for this frame. Any other word is the library's
                // to judge: it also stops after an empty block, in the middle of a frame.
                if word == LZ4_FRAME {
                    self.decoder =
                        self.decoder.take().map(|old| FrameDecoder::new(old.into_inner()));
                }
            }
        }
        Ok(true)
    }
}

impl Read for Lz4Frames<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = match (&mut self.state, &mut self.decoder) {
                (Lz4State::Frame, Some(decoder)) => decoder.read(bytes)?,
                (Lz4State::Legacy(block), _) => block.read(bytes)?,
                _ => 0,
            };
            if len > 0 || !self.advance()? {
                return Ok(len);
            }
        }
    }
}

fn read_legacy_block(source: &mut impl Read, len: usize, block: &mut Vec<u8>) -> io::Result<()> {
    if len > lz4_flex::block::get_maximum_output_size(LEGACY_BLOCK) {
        return Err(io::Error::other("a block is too long"));
    }
    let mut compressed = vec![0; len];
    source.read_exact(&mut compressed)?;
    // No byte of LZ4 stands for more than 255, so a small block needs little room.
    block.resize(LEGACY_BLOCK.min(255 * len), 0);
    let len = lz4_flex::decompress_into(&compressed, block).map_err(io::Error::other)?;
    block.truncate(len);
    Ok(())
}

/// Bytes that were put back, and then the input. To read past its end is an error, because the
/// library would take that for the end of a frame.
struct Lz4Source<'a> {
    put_back: VecDeque<u8>,
    input: Source<'a>,
}

impl Read for Lz4Source<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match (&mut self.put_back).chain(&mut self.input).read(bytes)? {
            0 if !bytes.is_empty() => Err(io::Error::other("incomplete frame")),
            len => Ok(len),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn decode(codec: Codec, stream: &[u8]) -> io::Result<String> {
        io::read_to_string(codec.decoder(stream, MIN_DECODER_MEMORY)?)
    }

    #[test]
    fn lz4_frames_of_every_kind_make_one_stream() {
        let mut ordinary = lz4_flex::frame::FrameEncoder::new(Vec::new());
        ordinary.write_all(b"new ").unwrap();
        let ordinary = ordinary.finish().unwrap();
        let skippable = b"\x53\x2a\x4d\x18\x02\0\0\0no";
        let (legacy, block) = (b"\x02\x21\x4c\x18", b"\x05\0\0\0\x40old ");
        let parts: [&[u8]; 8] =
            [skippable, &ordinary, legacy, block, block, &ordinary, skippable, &ordinary];
        let stream = parts.concat();
        assert_eq!(Codec::recognise(&stream), Some(Codec::Lz4));
        assert_eq!(decode(Codec::Lz4, &stream).unwrap(), "new old old new new ");

        let ends: Vec<usize> =
            (1..=parts.len()).map(|count| parts[..count].concat().len()).collect();
        for cut in 0..stream.len() {
            assert_eq!(decode(Codec::Lz4, &stream[..cut]).is_ok(), ends.contains(&cut), "{cut}");
        }
    }

    #[test]
    fn zeros_may_follow_gzip_but_nothing_else() {
        let mut member = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        member.write_all(b"text ").unwrap();
        let padded = [member.finish().unwrap(), vec![0; 2 * BUFFER]].concat();
        assert_eq!(decode(Codec::Gzip, &padded.repeat(2)).unwrap(), "text text ");
        assert!(decode(Codec::Gzip, &[&padded[..], b"x"].concat()).is_err());
        assert!(decode(Codec::Gzip, &[0; 100]).is_err());
    }

    #[test]
    fn text_is_not_taken_for_a_compressed_stream() {
        assert_eq!(Codec::recognise(&zstd::encode_all(&b"a"[..], 1).unwrap()), Some(Codec::Zstd));
        for text in ["", "P*M", "(a,b)\n", "\"M\"\n"] {
            assert_eq!(Codec::recognise(text.as_bytes()), None);
        }
    }
}
