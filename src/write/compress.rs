//! Compresses an output on several threads.
//!
//! The bytes are cut into pieces of one size, and each piece is compressed with no knowledge of
//! the others. So the result depends neither on the threads nor on how the bytes arrived.
//!
//! | Codec | The file | A piece |
//! |---|---|---|
//! | gzip | One member | Deflate blocks that end on a byte boundary, as in `pigz -i` |
//! | zstd | A series of frames, as from `pzstd` | A frame |
//! | lz4 | One frame | Independent blocks |
//!
//! An output that is given up half way never looks whole: every reader finds it cut short.

use std::hash::Hasher;
use std::io::{self, Write};
use std::mem;

use flate2::{Compress, Compression, FlushCompress, Status};
use twox_hash::XxHash32;
use zstd::zstd_safe::{CParameter, compress_bound};

use super::workers::Workers;
use crate::codec::Codec;
use crate::storage::Destination;

/// Smaller pieces compress worse, and larger ones take more memory for each thread.
const PIECE: usize = 1 << 20;

/// The third level of gzip and of zstd gives most of the saving for a fraction of the time.
pub const LEVEL: u8 = 3;

/// The tables of zstd at that level, which are the largest of any codec here.
pub const CODEC_MEMORY: usize = 5 << 18;

/// Deflate, with no name, no time and an unknown system.
const GZIP_HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];

const ZSTD_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];

/// The magic number; independent blocks and a checksum; blocks of 256 KiB; the header's checksum.
const LZ4_HEADER: [u8; 7] = [0x04, 0x22, 0x4d, 0x18, 0x64, 0x50, 0x08];
const LZ4_BLOCK: usize = 256 << 10;

/// The memory of a compressor with this many threads.
pub fn memory(threads: usize) -> usize {
    threads * (2 * PIECE + CODEC_MEMORY) + if threads > 1 { 2 * PIECE } else { 0 }
}

/// An output, compressed if a codec is given.
pub struct Compressor<'a> {
    destination: Destination<'a>,
    pieces: Option<Pieces>,
}

struct Pieces {
    codec: Codec,
    checksum: Checksum,
    filling: Piece,
    /// The number of pieces before `filling`.
    count: u64,
    workers: Workers<io::Result<Piece>>,
    /// The most pieces that are with the workers while another is filled.
    most_ahead: usize,
    /// A prefix of the first piece that was compressed on trial: its length before and after.
    trial: (usize, usize),
}

#[derive(Default)]
struct Piece {
    plain: Vec<u8>,
    packed: Vec<u8>,
}

/// The checksum of all the plain bytes. Each zstd frame has its own instead.
enum Checksum {
    Gzip(crc32fast::Hasher),
    Zstd,
    Lz4(XxHash32),
}

impl<'a> Compressor<'a> {
    /// Compresses on the caller's thread.
    pub fn new(codec: Option<Codec>, destination: Destination<'a>) -> io::Result<Self> {
        Self::with_threads(codec, 1, destination)
    }

    pub fn with_threads(
        codec: Option<Codec>,
        threads: usize,
        mut destination: Destination<'a>,
    ) -> io::Result<Self> {
        let Some(codec) = codec else { return Ok(Self { destination, pieces: None }) };
        let (header, checksum): (&[u8], _) = match codec {
            Codec::Gzip => (&GZIP_HEADER, Checksum::Gzip(crc32fast::Hasher::new())),
            Codec::Zstd => (&ZSTD_MAGIC, Checksum::Zstd),
            Codec::Lz4 => (&LZ4_HEADER, Checksum::Lz4(XxHash32::with_seed(0))),
        };
        destination.write_all(header)?;
        let pieces = Pieces {
            codec,
            checksum,
            filling: Piece::default(),
            count: 0,
            workers: Workers::new(threads),
            most_ahead: if threads > 1 { threads } else { 0 },
            trial: (0, 0),
        };
        Ok(Self { destination, pieces: Some(pieces) })
    }

    pub fn destination(&mut self) -> &mut Destination<'a> {
        &mut self.destination
    }

    /// The bytes that have reached the destination.
    pub fn written(&self) -> u64 {
        self.destination.written
    }

    /// About the size that the output would have if it ended now. It waits for the workers, so
    /// that the answer depends only on the bytes so far.
    pub fn size(&mut self) -> u64 {
        let written = self.destination.written;
        self.pieces.as_mut().map_or(written, |pieces| pieces.size(written))
    }

    /// Ends the stream.
    pub fn finish(&mut self) -> io::Result<()> {
        let Some(mut pieces) = self.pieces.take() else { return Ok(()) };
        let len = pieces.count * PIECE as u64 + pieces.filling.plain.len() as u64;
        pieces.workers.stop_growing();
        pieces.hand_over(true);
        while let Some(piece) = pieces.workers.take() {
            self.destination.write_all(&piece?.packed)?;
        }
        let trailer = match pieces.checksum {
            Checksum::Gzip(crc) => [crc.finalize(), len as u32],
            Checksum::Zstd => return Ok(()),
            Checksum::Lz4(hash) => [0, hash.finish_32()],
        };
        self.destination.write_all(trailer.map(u32::to_le_bytes).as_flattened())
    }
}

impl Write for Compressor<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(pieces) = &mut self.pieces else { return self.destination.write(bytes) };
        // A full piece waits for the next byte, because the last piece is compressed differently.
        if pieces.filling.plain.len() == PIECE && !bytes.is_empty() {
            pieces.hand_over(false);
            if pieces.workers.outstanding() > pieces.most_ahead {
                pieces.filling = pieces.workers.take().expect("a piece is outstanding")?;
                self.destination.write_all(&pieces.filling.packed)?;
                pieces.filling.plain.clear();
            }
        }
        let plain = &mut pieces.filling.plain;
        let len = bytes.len().min(PIECE - plain.len());
        plain.reserve_exact(PIECE - plain.len());
        plain.extend_from_slice(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Pieces {
    /// Gives the piece that was being filled to the workers.
    fn hand_over(&mut self, is_last: bool) {
        let (codec, mut piece) = (self.codec, mem::take(&mut self.filling));
        match &mut self.checksum {
            Checksum::Gzip(crc) => crc.update(&piece.plain),
            Checksum::Zstd => {}
            Checksum::Lz4(hash) => hash.write(&piece.plain),
        }
        self.count += 1;
        self.workers
            .start(move || pack(codec, &piece.plain, is_last, &mut piece.packed).map(|()| piece));
    }

    /// A piece that failed counts for nothing here. Its error comes when it is written.
    fn size(&mut self, written: u64) -> u64 {
        let waiting = self.workers.wait_for_all().flatten().map(|piece| piece.packed.len() as u64);
        let packed = written + waiting.sum::<u64>();
        let Piece { plain, packed: scratch } = &mut self.filling;
        // The unfinished piece will shrink about as the others did, or else as its own start does.
        let (before, after) = if self.count > 0 || plain.is_empty() {
            (self.count * PIECE as u64, packed)
        } else {
            let prefix = 1 << plain.len().ilog2();
            if self.trial.0 != prefix {
                let outcome = pack(self.codec, &plain[..prefix], false, scratch);
                self.trial = (prefix, outcome.map_or(0, |()| scratch.len()));
            }
            (prefix as u64, self.trial.1 as u64)
        };
        packed + (plain.len() as u128 * u128::from(after) / u128::from(before.max(1))) as u64
    }
}

/// Replaces `packed` by the compressed form of the piece `plain`.
fn pack(codec: Codec, plain: &[u8], is_last: bool, packed: &mut Vec<u8>) -> io::Result<()> {
    packed.clear();
    match codec {
        Codec::Gzip => deflate(plain, is_last, packed),
        Codec::Zstd => zstd_frame(plain, is_last, packed),
        Codec::Lz4 => plain.chunks(LZ4_BLOCK).try_for_each(|block| lz4_block(block, packed)),
    }
}

fn deflate(plain: &[u8], is_last: bool, packed: &mut Vec<u8>) -> io::Result<()> {
    // No byte takes more than nine bits, so one call is enough.
    packed.reserve(plain.len() + plain.len() / 8 + 1024);
    let mut deflater = Compress::new(Compression::new(LEVEL.into()), false);
    let flush = if is_last { FlushCompress::Finish } else { FlushCompress::Sync };
    let status = deflater.compress_vec(plain, packed, flush)?;
    match status == Status::StreamEnd || !is_last && packed.len() < packed.capacity() {
        true => Ok(()),
        false => Err(io::Error::other("deflate needed more room than it can")),
    }
}

/// Each frame goes out with the magic number of the next in place of its own, so that the output
/// never stops between two frames.
fn zstd_frame(plain: &[u8], is_last: bool, packed: &mut Vec<u8>) -> io::Result<()> {
    packed.reserve(compress_bound(plain.len()));
    let mut encoder = zstd::bulk::Compressor::new(LEVEL.into())?;
    encoder.set_parameter(CParameter::ChecksumFlag(true))?;
    // Some readers take a stated size for that of the whole file, and stop after the first frame.
    encoder.set_parameter(CParameter::ContentSizeFlag(false))?;
    encoder.compress_to_buffer(plain, packed)?;
    packed.drain(..ZSTD_MAGIC.len());
    if !is_last {
        packed.extend(ZSTD_MAGIC);
    }
    Ok(())
}

/// Appends a block after its length. The top bit of the length marks a block that did not shrink.
fn lz4_block(plain: &[u8], packed: &mut Vec<u8>) -> io::Result<()> {
    let start = packed.len() + 4;
    packed.resize(start + lz4_flex::block::get_maximum_output_size(plain.len()), 0);
    let len = lz4_flex::compress_into(plain, &mut packed[start..]).map_err(io::Error::other)?;
    let stated = if len < plain.len() {
        packed.truncate(start + len);
        len as u32
    } else {
        packed.truncate(start);
        packed.extend_from_slice(plain);
        plain.len() as u32 | 1 << 31
    };
    packed[start - 4..start].copy_from_slice(&stated.to_le_bytes());
    Ok(())
}
