//! Records under a `.npy` header, which states their count before they are written.

use std::io::{self, Write};

use super::spool::Spool;
use super::{Compressor, Encoder, Style};
use crate::describe::npy;

pub struct Array<'a> {
    header: &'a npy::Header,
    /// How the true count gets into the header, if it was not known at the start.
    late_count: Option<LateCount<'a>>,
}

enum LateCount<'a> {
    /// The header is written with a count of zero, and overwritten at the end.
    Rewrite,
    /// A pipe or a compressed file cannot be overwritten, so the records wait for their header.
    Spool(Spool<'a>),
}

impl<'a> Array<'a> {
    /// `count` is the number of records to come, if that is known.
    pub fn begin(
        style: &'a Style,
        header: &'a npy::Header,
        count: Option<u64>,
        out: &mut Compressor,
    ) -> io::Result<Self> {
        let can_rewrite = style.codec.is_none() && out.destination().disk().is_some();
        if count.is_none() && !can_rewrite {
            return Ok(Self { header, late_count: Some(LateCount::Spool(Spool::new(style))) });
        }
        out.write_all(&header.to_bytes(count.unwrap_or(0)))?;
        Ok(Self { header, late_count: count.is_none().then_some(LateCount::Rewrite) })
    }
}

impl Encoder for Array<'_> {
    fn write_bytes(&mut self, records: &[u8], out: &mut Compressor) -> io::Result<()> {
        match &mut self.late_count {
            Some(LateCount::Spool(spool)) => Ok(spool.append(records)?),
            _ => out.write_all(records),
        }
    }

    fn passes_bytes_on(&self) -> bool {
        !matches!(self.late_count, Some(LateCount::Spool(_)))
    }

    fn pending(&mut self) -> u64 {
        if let Some(LateCount::Spool(spool)) = &self.late_count { spool.len() } else { 0 }
    }

    fn end(&mut self, _: bool, out: &mut Compressor) -> io::Result<()> {
        let header_for = |len: u64| self.header.to_bytes(len / self.header.record_size as u64);
        match &self.late_count {
            None => Ok(()),
            Some(LateCount::Rewrite) => {
                let file = out.destination();
                Ok(file.rewrite_start(&header_for(file.written - header_for(0).len() as u64))?)
            }
            Some(LateCount::Spool(spool)) => {
                out.write_all(&header_for(spool.len()))?;
                io::copy(&mut spool.reader(), out).map(drop)
            }
        }
    }
}
