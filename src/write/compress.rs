//! Writes compressed outputs.

use std::io::{self, Write};

use flate2::write::GzEncoder;
use lz4_flex::frame::{BlockSize, FrameEncoder, FrameInfo};

use crate::codec::Codec;
use crate::storage::Destination;

/// Encoders are fed pieces of this size, because their output can depend on how the input was cut.
const PIECE: usize = 128 << 10;

/// Both codecs' third level: most of the saving for a fraction of the time.
const LEVEL: u8 = 3;

/// A 1 MiB window keeps the zstd encoder within `ENCODER_MEMORY`.
const ZSTD_WINDOW_LOG: u32 = 20;

pub const ENCODER_MEMORY: usize = 3 << 20;

/// An output, compressed if its name asks for that.
pub struct Compressor<'a> {
    encoder: Encoder<'a>,
    piece: Vec<u8>,
}

enum Encoder<'a> {
    None(Destination<'a>),
    Gzip(GzEncoder<Destination<'a>>),
    Zstd(zstd::Encoder<'static, Destination<'a>>),
    Lz4(FrameEncoder<Destination<'a>>),
}

impl<'a> Compressor<'a> {
    pub fn new(codec: Option<Codec>, destination: Destination<'a>) -> io::Result<Self> {
        let encoder = match codec {
            None => Encoder::None(destination),
            Some(Codec::Gzip) => {
                Encoder::Gzip(GzEncoder::new(destination, flate2::Compression::new(LEVEL.into())))
            }
            Some(Codec::Zstd) => {
                let mut encoder = zstd::Encoder::new(destination, LEVEL.into())?;
                encoder.include_checksum(true)?;
                encoder.window_log(ZSTD_WINDOW_LOG)?;
                Encoder::Zstd(encoder)
            }
            Some(Codec::Lz4) => {
                let frame = FrameInfo::new().content_checksum(true).block_size(BlockSize::Max256KB);
                Encoder::Lz4(FrameEncoder::with_frame_info(frame, destination))
            }
        };
        Ok(Self { encoder, piece: Vec::new() })
    }

    pub fn destination(&mut self) -> &mut Destination<'a> {
        match &mut self.encoder {
            Encoder::None(destination) => destination,
            Encoder::Gzip(encoder) => encoder.get_mut(),
            Encoder::Zstd(encoder) => encoder.get_mut(),
            Encoder::Lz4(encoder) => encoder.get_mut(),
        }
    }

    fn encode_piece(&mut self) -> io::Result<()> {
        match &mut self.encoder {
            Encoder::None(destination) => destination.write_all(&self.piece),
            Encoder::Gzip(encoder) => encoder.write_all(&self.piece),
            Encoder::Zstd(encoder) => encoder.write_all(&self.piece),
            Encoder::Lz4(encoder) => encoder.write_all(&self.piece),
        }
        .map(|()| self.piece.clear())
    }

    /// Ends the stream.
    pub fn finish(&mut self) -> io::Result<()> {
        self.encode_piece()?;
        match &mut self.encoder {
            Encoder::None(_) => Ok(()),
            Encoder::Gzip(encoder) => encoder.try_finish(),
            Encoder::Zstd(encoder) => encoder.do_finish(),
            Encoder::Lz4(encoder) => Ok(encoder.try_finish()?),
        }
    }
}

impl Drop for Compressor<'_> {
    /// The gzip encoder ends its stream when dropped, which would make half an output look whole.
    fn drop(&mut self) {
        self.destination().abandon();
    }
}

impl Write for Compressor<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Encoder::None(destination) = &mut self.encoder {
            return destination.write(bytes);
        }
        if self.piece.len() == PIECE {
            self.encode_piece()?;
        }
        let len = bytes.len().min(PIECE - self.piece.len());
        self.piece.extend_from_slice(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
