//! Reads compressed inputs.

use std::io::{self, BufRead, BufReader, Read};

use flate2::read::MultiGzDecoder;
use lz4_flex::frame::FrameDecoder;

use crate::codec::Codec;
use crate::error::Error;

/// The window of zstd's highest ordinary level, and two of LZ4's largest blocks.
pub const MIN_DECODER_MEMORY: usize = 8 << 20;

impl Codec {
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
        let inner: Box<dyn Read + Send + 'a> = match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(source)),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::new(source)?;
                decoder.window_log_max(window.ilog2().min(31))?;
                Box::new(decoder)
            }
            Self::Lz4 => {
                Box::new(Lz4Frames { decoder: FrameDecoder::new(NoEnd(BufReader::new(source))) })
            }
        };
        Ok(Box::new(Explained(inner)))
    }
}

/// Turns a decoder's complaints into errors that say what to do.
struct Explained<R>(R);

impl<R: Read> Read for Explained<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes).map_err(|cause| {
            if cause.raw_os_error().is_some()
                || cause.get_ref().is_some_and(|inner| inner.is::<Error>())
            {
                return cause;
            }
            let remedy = match cause.to_string().contains("too much memory") {
                true => {
                    "raise --memory to eight times the zstd window, or decompress the file first"
                }
                false => {
                    "the file is damaged, cut short or misnamed, so fetch it again or rename it"
                }
            };
            Error::data(format!("cannot decompress: {cause}")).remedy(remedy).into()
        })
    }
}

/// The LZ4 decoder stops after each frame, and takes the end of its input for the end of a frame.
/// This goes on to the next frame, and lets the input end only between frames.
struct Lz4Frames<R: Read> {
    decoder: FrameDecoder<NoEnd<R>>,
}

struct NoEnd<R>(BufReader<R>);

impl<R: Read> Read for NoEnd<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match self.0.read(bytes)? {
            0 if !bytes.is_empty() => Err(io::Error::other("incomplete frame")),
            len => Ok(len),
        }
    }
}

impl<R: Read> Read for Lz4Frames<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.decoder.read(bytes)?;
            if len > 0 || self.decoder.get_mut().0.fill_buf()?.is_empty() {
                return Ok(len);
            }
        }
    }
}
