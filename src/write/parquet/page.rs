//! A finished page: its header and its compressed bytes.

use std::io::{self, Write};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::thrift;
use crate::codec::Codec;
use crate::write::compress::LEVEL;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Plain = 0,
    Rle = 3,
    RleDictionary = 8,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PageType {
    Data = 0,
    Dictionary = 2,
}

pub struct Page {
    pub kind: PageType,
    pub encoding: Encoding,
    /// The header, and then the compressed body.
    pub bytes: Vec<u8>,
    /// With the header.
    pub uncompressed_len: usize,
}

/// Parquet's number for a codec. With none stated, pages get Snappy, which every reader knows.
pub fn codec_number(codec: Option<Codec>) -> i32 {
    match codec {
        None => 1,
        Some(Codec::Gzip) => 2,
        Some(Codec::Zstd) => 6,
        Some(Codec::Lz4) => 7,
    }
}

fn compress(codec: Option<Codec>, body: &[u8]) -> io::Result<Vec<u8>> {
    match codec {
        None => Ok(snap::raw::Encoder::new().compress_vec(body)?),
        Some(Codec::Gzip) => {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::new(LEVEL.into()));
            encoder.write_all(body)?;
            encoder.finish()
        }
        Some(Codec::Zstd) => zstd::bulk::compress(body, LEVEL.into()),
        Some(Codec::Lz4) => Ok(lz4_flex::compress(body)),
    }
}

impl Page {
    /// `count` is the number of rows in `body`, or of entries for a dictionary.
    pub fn new(
        kind: PageType,
        encoding: Encoding,
        count: usize,
        body: &[u8],
        codec: Option<Codec>,
    ) -> io::Result<Self> {
        let packed = compress(codec, body)?;
        let mut header = Vec::new();
        thrift::write(&mut header, |header| {
            header.put(1, kind as i32).put(2, body.len() as i32).put(3, packed.len() as i32);
            header.put(4, crc32fast::hash(&packed) as i32);
            header.nested(if kind == PageType::Data { 5 } else { 7 }, |details| {
                details.put(1, count as i32).put(2, encoding as i32);
                if kind == PageType::Data {
                    // The encodings of the definition levels and of the repetition levels.
                    details.put(3, Encoding::Rle as i32).put(4, Encoding::Rle as i32);
                }
            });
        });
        let uncompressed_len = header.len() + body.len();
        Ok(Self { kind, encoding, bytes: [header, packed].concat(), uncompressed_len })
    }
}
