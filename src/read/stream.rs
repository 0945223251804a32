//! The decompressed bytes of one input, with a way to look ahead and to put bytes back.

use std::io::{self, Read};
use std::sync::Arc;

use crate::Schema;
use crate::codec::Codec;
use crate::describe::delimited::is_delimited;
use crate::error::{Error, Result};
use crate::storage::{Extent, FileId, Gate, Input, Source};

/// Look-ahead beyond this size is freed once it is used, so that a long line costs nothing later.
const KEPT_LOOKAHEAD: usize = 16 << 10;

/// Less than this is not worth leaving to another thread. Tests defer nearly every read.
const LEAST_DEFERRED: usize = if cfg!(debug_assertions) { 1 << 10 } else { 64 << 10 };

/// The first bytes of text that are looked at for a codec. Skippable frames may come first.
const CODEC_SAMPLE: u64 = 1 << 10;

#[derive(Clone, Debug)]
pub struct StreamOptions {
    pub gate: Arc<Gate>,
    /// Whether the bulk of a regular file is left for the workers to read.
    pub defers_reads: bool,
    /// The largest window that a zstd stream may need.
    pub window: usize,
    /// The codec of every input, whatever its name.
    pub codec: Option<Codec>,
    /// Whether the inputs are text, whose first bytes show if it is compressed.
    pub is_text: bool,
}

impl StreamOptions {
    /// The options for inputs of `schema`, the first of which is named `first`.
    pub fn with_schema(self, schema: &Schema, first: &str) -> Result<Self> {
        let codec = schema.decompress.as_deref().map(str::parse).transpose()?;
        Ok(Self { codec, is_text: schema.lines || is_delimited(schema, first), ..self })
    }

    /// The codec of the input `name`, as far as that is known without reading it.
    pub(super) fn codec_of(&self, name: &str) -> Option<Codec> {
        self.codec.or(Codec::of(name).0)
    }
}

pub struct Stream<'a> {
    pub name: Arc<str>,
    pub id: Option<FileId>,
    /// The size as stored, if it is known.
    pub stored_len: Option<u64>,
    pub codec: Option<Codec>,
    /// `None` once it has ended, which closes the file and frees the decoder.
    inner: Option<Inner<'a>>,
    defers_reads: bool,
    ahead: Vec<u8>,
    ahead_from: usize,
    /// The bytes handed out so far.
    pub position: u64,
}

enum Inner<'a> {
    Plain(Source<'a>),
    Decompressed(Box<dyn Read + Send + 'a>),
}

impl<'a> Stream<'a> {
    pub fn open(
        input: &mut Input<'a>,
        options: &StreamOptions,
        counts_progress: bool,
    ) -> Result<Self> {
        let mut source = input.open(&options.gate)?;
        source.counts_progress = counts_progress;
        let (name, id, stored_len) = (Arc::from(input.name()), source.id, source.remaining());
        let failed = |cause| Error::io("read", cause).in_file(&name);
        let mut ahead = Vec::new();
        if options.is_text && options.codec.is_none() {
            source.by_ref().take(CODEC_SAMPLE).read_to_end(&mut ahead).map_err(failed)?;
        }
        let codec = Codec::recognise(&ahead).or(options.codec_of(&name));
        let inner = match codec {
            Some(codec) => {
                let compressed = io::Cursor::new(std::mem::take(&mut ahead)).chain(source);
                Some(Inner::Decompressed(
                    codec.decoder(compressed, options.window).map_err(failed)?,
                ))
            }
            // A terminal that has ended once must not be read again.
            None if options.is_text && (ahead.len() as u64) < CODEC_SAMPLE => None,
            None => Some(Inner::Plain(source)),
        };
        Ok(Self {
            name,
            id,
            stored_len,
            codec,
            inner,
            defers_reads: options.defers_reads,
            ahead,
            ahead_from: 0,
            position: 0,
        })
    }

    /// Forgets what is ahead, and goes on with `source`, which has the `bytes` of the same file.
    pub(super) fn continue_with(&mut self, source: Source<'a>, bytes: std::ops::Range<u64>) {
        (self.ahead, self.ahead_from) = Default::default();
        (self.position, self.stored_len) = (bytes.start, Some(bytes.end));
        self.inner = Some(Inner::Plain(source));
    }

    /// The bytes not yet handed out, if that is known.
    pub fn remaining(&self) -> Option<u64> {
        match self.inner {
            None => Some((self.ahead.len() - self.ahead_from) as u64),
            Some(_) => {
                self.stored_len.filter(|_| self.codec.is_none()).map(|len| len - self.position)
            }
        }
    }

    fn read_inner(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let mut len = 0;
        while let Some(inner) = self.inner.as_mut().filter(|_| len < bytes.len()) {
            let inner: &mut dyn Read = match inner {
                Inner::Plain(source) => source,
                Inner::Decompressed(decoder) => decoder,
            };
            match inner
                .read(&mut bytes[len..])
                .map_err(|cause| Error::io("read", cause).in_file(&self.name))?
            {
                0 => self.inner = None,
                more => len += more,
            }
        }
        Ok(len)
    }

    /// The next `len` bytes, or all that are left, without using them up.
    pub fn peek(&mut self, len: usize) -> Result<&[u8]> {
        let held = self.ahead.len() - self.ahead_from;
        if held < len && self.inner.is_some() {
            let mut ahead = std::mem::take(&mut self.ahead);
            ahead.drain(..std::mem::take(&mut self.ahead_from));
            ahead.resize(len, 0);
            let more = self.read_inner(&mut ahead[held..])?;
            ahead.truncate(held + more);
            self.ahead = ahead;
        }
        let ahead = &self.ahead[self.ahead_from..];
        Ok(&ahead[..len.min(ahead.len())])
    }

    /// Fills `bytes`, unless the stream ends first.
    pub fn fill(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let held = bytes.len().min(self.ahead.len() - self.ahead_from);
        bytes[..held].copy_from_slice(&self.ahead[self.ahead_from..][..held]);
        self.ahead_from += held;
        if self.ahead_from == self.ahead.len() {
            self.ahead_from = 0;
            self.ahead.clear();
            self.ahead.shrink_to(KEPT_LOOKAHEAD);
        }
        let len = held + self.read_inner(&mut bytes[held..])?;
        self.position += len as u64;
        Ok(len)
    }

    /// Hands out the next bytes without reading them, if this is a regular file and they are many.
    /// It stops `margin` short of the end, and takes a multiple of `unit` that fits `bytes`.
    ///
    /// Those that were looked at already are copied to `bytes`. It returns their count, and the
    /// extent that holds the others.
    pub fn defer(
        &mut self,
        bytes: &mut [u8],
        unit: usize,
        margin: usize,
    ) -> Result<Option<(usize, Extent)>> {
        let held = self.ahead.len() - self.ahead_from;
        let available = self.remaining().unwrap_or(0).saturating_sub(margin as u64);
        let len = available.min(bytes.len() as u64) as usize / unit * unit;
        if !self.defers_reads || len < held + LEAST_DEFERRED {
            return Ok(None);
        }
        let Some(Inner::Plain(source)) = &mut self.inner else { return Ok(None) };
        let Some(extent) = source.take_extent((len - held) as u64) else { return Ok(None) };
        self.fill(&mut bytes[..held])?;
        self.position += extent.len();
        Ok(Some((held, extent)))
    }

    /// The next `len` bytes, or all that are left.
    pub fn take_bytes(&mut self, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        let len = self.fill(&mut bytes)?;
        bytes.truncate(len);
        Ok(bytes)
    }

    /// Reads past the next `len` bytes, or to the end, and keeps none of them.
    pub fn discard(&mut self, len: usize) -> Result<()> {
        let discarded = io::copy(&mut self.by_ref().take(len as u64), &mut io::sink());
        discarded.map(drop).map_err(|cause| Error::io("read", cause))
    }

    pub fn unread(&mut self, bytes: &[u8]) {
        match self.ahead_from.checked_sub(bytes.len()) {
            Some(from) => {
                self.ahead[from..self.ahead_from].copy_from_slice(bytes);
                self.ahead_from = from;
            }
            None => drop(
                self.ahead.splice(..std::mem::take(&mut self.ahead_from), bytes.iter().copied()),
            ),
        }
        self.position -= bytes.len() as u64;
    }

    /// All that is left of a stream whose end a `peek` has met, for editing.
    pub fn rest(&mut self) -> &mut Vec<u8> {
        self.ahead.drain(..std::mem::take(&mut self.ahead_from));
        &mut self.ahead
    }

    /// A reader of what is ahead that uses nothing up.
    pub fn preview(&mut self) -> impl Read {
        Preview { stream: self, seen: 0 }
    }
}

impl Read for Stream<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        Ok(self.fill(bytes)?)
    }
}

struct Preview<'s, 'a> {
    stream: &'s mut Stream<'a>,
    seen: usize,
}

impl Read for Preview<'_, '_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let len = (&self.stream.peek(self.seen + bytes.len())?[self.seen..]).read(bytes)?;
        self.seen += len;
        Ok(len)
    }
}
