//! Files of test data.

use std::io::{self, Write};
use std::sync::Arc;

use crate::codec::Codec;
use crate::describe::npy;
use crate::error::{Error, Result};
use crate::pattern::{Pattern, mix};
use crate::progress::{Callback, Phase, Progress};
use crate::record::float::FloatFormat;
use crate::record::spec::parse_type;
use crate::record::value::float_endian;
use crate::record::{Decimal, Encoding, Field, Kind, MAX_RECORD, mainframe};
use crate::storage::{self, Cancel, Gate, Output, WriteOptions};
use crate::write::Compressor;

const BUFFER: usize = 1 << 20;

/// Writes records whose keys have a [`Pattern`]. The same settings always give the same bytes.
///
/// ```
/// use extsort::{Generator, Output, Pattern};
///
/// let mut bytes = Vec::new();
/// Generator::new(3).pattern(Pattern::Reversed).value_type("u8").write(Output::writer("test", &mut bytes))?;
/// assert_eq!(bytes, [2, 1, 0]);
/// # Ok::<(), extsort::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Generator {
    records: u64,
    pattern: Pattern,
    seed: u64,
    value_type: String,
    cancel: Cancel,
}

impl Generator {
    /// So many random `u64`, from seed 1.
    pub fn new(records: u64) -> Self {
        Self {
            records,
            pattern: Pattern::Random,
            seed: 1,
            value_type: "u64".into(),
            cancel: Cancel::new(),
        }
    }

    /// The shape of the keys, in the order of their type.
    pub fn pattern(self, pattern: Pattern) -> Self {
        Self { pattern, ..self }
    }

    /// Chooses among the files that the other settings allow.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// A plain array of this type, such as `"f64"`.
    pub fn value_type(self, name: impl Into<String>) -> Self {
        Self { value_type: name.into(), ..self }
    }

    /// Records of so many bytes, ordered as bytes. The pattern is in the first eight.
    pub fn record_size(self, bytes: u64) -> Self {
        self.value_type(format!("bytes{bytes}"))
    }

    /// Stops when `cancel` is thrown.
    pub fn cancel_with(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// Writes the records. The output's name can ask for `.npy` and for compression.
    ///
    /// # Errors
    /// If the type is unknown or the output cannot be written.
    pub fn write<'a>(&self, output: impl Into<Output<'a>>) -> Result<()> {
        self.write_with_progress(output.into(), None)
    }

    pub(crate) fn write_with_progress(
        &self,
        output: Output,
        on_progress: Callback<Progress>,
    ) -> Result<()> {
        let (kind, len) = parse_type(&self.value_type, None).map_err(|error| {
            match self.value_type.starts_with("bytes") {
                true => Error::usage(format!("a record has from 1 to {MAX_RECORD} bytes"))
                    .remedy("check the record size"),
                false => error,
            }
        })?;
        let (field, target) = (Field::new("value", 0, len, kind), output.resolve()?);
        let (codec, stem) = Codec::of(&target.name);
        let array = stem
            .ends_with(".npy")
            .then(|| npy::Header::describing(std::slice::from_ref(&field), len, Encoding::Utf8))
            .transpose()?;

        let total = self.records.saturating_mul(len as u64);
        super::space::check_output(target.folder().filter(|_| codec.is_none()), total)?;
        let report = |done| {
            let progress = Progress { phase: Phase::Writing, done, total: Some(total) };
            on_progress.iter().for_each(|callback| callback(&progress));
        };
        let gate = Arc::new(Gate::new(self.cancel.clone()));
        let destination = target.open(WriteOptions { sync: false, buffer_size: 0 }, &gate)?;
        let write = || -> io::Result<_> {
            let mut out = Compressor::new(codec, destination)?;
            let mut buffer = array.map(|header| header.to_bytes(self.records)).unwrap_or_default();
            let bits = key_bits(&field);
            for (count, key) in (1..).zip(self.pattern.keys(self.records, bits, self.seed)) {
                let start = buffer.len();
                buffer.resize(start + len, 0);
                encode(key, bits, &field, &mut buffer[start..]);
                if buffer.len() >= BUFFER {
                    out.write_all(&buffer)?;
                    buffer.clear();
                    report(count * len as u64);
                }
            }
            out.write_all(&buffer)?;
            out.finish()?;
            Ok(out.destination().finish()?)
        };
        storage::publish(
            write().map_err(|cause| Error::io("write", cause))?.as_mut_slice(),
            &[],
            &gate,
        )
    }
}

/// How many bits of keys a field can hold in order.
fn key_bits(field: &Field) -> u32 {
    let len = field.len as u32;
    match field.kind {
        Kind::Float(_) | Kind::IbmFloat => [11, 21, 53][len.ilog2() as usize - 1],
        Kind::Packed { .. } => 3 * (2 * len - 1),
        Kind::Zoned { .. } | Kind::Num => 3 * len,
        Kind::Text(_) => 4 * len,
        _ => 8 * len,
    }
    .min(64)
}

/// Writes a value that grows with `key`. Signed types get as many negative values as positive.
#[inline]
fn encode(key: u64, bits: u32, field: &Field, record: &mut [u8]) {
    let centred = i128::from(key) - (1 << (bits - 1));
    match field.kind {
        Kind::Int { signed, endian, .. } => {
            endian.write(record, if signed { centred as u128 } else { key.into() })
        }
        Kind::Float(_) | Kind::IbmFloat if centred == 0 => {}
        Kind::Float(_) | Kind::IbmFloat => {
            let format = FloatFormat::of(field);
            let one = format.least_exponent().unsigned_abs();
            let value = format.join(
                centred < 0,
                centred.unsigned_abs() << one.min(64),
                one.saturating_sub(64),
            );
            float_endian(field).write(record, value.unwrap_or_default().into());
        }
        Kind::Packed { .. } => mainframe::write_packed(record, Decimal::from(centred), true),
        Kind::Zoned { sign, .. } => {
            mainframe::write_zoned(record, Decimal::from(centred), true, sign, false, None)
        }
        Kind::Num | Kind::Text(_) => {
            let text = if field.kind == Kind::Num {
                key.to_string()
            } else {
                format!("{key:0digits$x}", digits = bits as usize / 4)
            };
            record.fill(b' ');
            let start = if field.kind == Kind::Num { record.len() - text.len() } else { 0 };
            record[start..][..text.len()].copy_from_slice(text.as_bytes());
        }
        _ => {
            for (at, part) in (0..).zip(record.chunks_mut(8)) {
                let word =
                    if at == 0 { key << (64 - bits) } else { mix(mix(key).wrapping_add(at)) };
                part.copy_from_slice(&word.to_be_bytes()[..part.len()]);
            }
        }
    }
}
