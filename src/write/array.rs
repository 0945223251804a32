//! Records under a `.npy` header, which states their count before they are written.

use std::io::{self, Write};

use super::raw::Raw;
use super::{Compressor, Encoder, Style};
use crate::describe::npy;
use crate::storage::Disk;

const COPY_BUFFER: usize = 256 << 10;

pub struct Array<'a> {
    style: &'a Style,
    header: &'a npy::Header,
    raw: Raw<'a>,
    record_bytes: u64,
    /// How the true count gets into the header, if it was not known at the start.
    late_count: Option<LateCount>,
}

enum LateCount {
    Rewrite,
    /// A pipe or a compressed file cannot be rewritten, so the records wait in a temporary file.
    Spool(Spool),
}

struct Spool {
    disk: Disk,
    len: u64,
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.disk.write_at(bytes, self.len)?;
        self.len += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<'a> Array<'a> {
    pub fn new(style: &'a Style, header: &'a npy::Header) -> Self {
        Self { style, header, raw: Raw::new(style), record_bytes: 0, late_count: None }
    }
}

impl Encoder for Array<'_> {
    fn begin(&mut self, count: Option<u64>, out: &mut Compressor) -> io::Result<()> {
        if count.is_none() {
            if self.style.codec.is_some() || out.destination().disk().is_none() {
                let disk = Disk::temporary(&self.style.spool_folder, &self.style.gate)?;
                self.late_count = Some(LateCount::Spool(Spool { disk, len: 0 }));
                return Ok(());
            }
            self.late_count = Some(LateCount::Rewrite);
        }
        out.write_all(&self.header.to_bytes(count.unwrap_or(0)))
    }

    fn write(&mut self, records: &[u8], out: &mut Compressor) -> io::Result<()> {
        self.record_bytes += records.len() as u64;
        match &mut self.late_count {
            Some(LateCount::Spool(spool)) => self.raw.write_records(records, spool),
            _ => self.raw.write_records(records, out),
        }
    }

    fn pending(&self) -> u64 {
        if let Some(LateCount::Spool(spool)) = &self.late_count { spool.len } else { 0 }
    }

    fn end(&mut self, _: bool, out: &mut Compressor) -> io::Result<()> {
        let header = self
            .header
            .to_bytes(self.record_bytes / self.style.description.layout.whole_record().len as u64);
        match self.late_count.take() {
            None => Ok(()),
            Some(LateCount::Rewrite) => Ok(out.destination().rewrite_start(&header)?),
            Some(LateCount::Spool(Spool { disk, len })) => {
                out.write_all(&header)?;
                let mut buffer = vec![0; COPY_BUFFER];
                (0..len).step_by(COPY_BUFFER).try_for_each(|offset| {
                    let piece = &mut buffer[..(len - offset).min(COPY_BUFFER as u64) as usize];
                    disk.read_at(piece, offset)?;
                    out.write_all(piece)
                })
            }
        }
    }
}
