//! Warnings about the fields that a job uses.

use std::sync::atomic::Ordering::Relaxed;

use crate::describe::description::Description;
use crate::describe::family::Family;
use crate::describe::sample::Sample;
use crate::describe::settle::Basis;
use crate::options::{ENCODING, LINES, OCCURS, RECORD_SIZE};
use crate::record::{Field, Framing, Kind, Measure, Position};
use crate::size::Count;
use crate::sync::lock;

impl Description {
    /// Every warning about a job that reads the fields `used`, and compares `compared` with text.
    /// Some can be given only once the input `is_all_read`.
    pub fn doubts(
        &self,
        used: &[Field],
        compared: Option<&Field>,
        uses_key: bool,
        is_all_read: bool,
    ) -> Vec<String> {
        let has_seen_all = is_all_read || !self.findings.has_unseen_records.load(Relaxed);
        let others = [
            lock(&self.findings.warning).clone(),
            self.assumed_encoding(),
            self.binary_fields_in_lines(),
            self.field_beyond_every_line(used).filter(|_| has_seen_all),
            self.field_without_record_size(used),
            compared.and_then(|field| self.text_against_ebcdic(field)),
            self.field_after_varying_table(used),
        ];
        let of_table = self.table.iter().flat_map(|table| {
            let keys = self.untyped_keys.iter().filter(|key| uses_key && used.contains(key));
            let blank_rows = table.doubt_about_blank_rows().filter(|_| compared.is_none());
            let of_keys = keys.filter_map(|key| table.doubt_about_key(key));
            of_keys.chain(table.doubts(used, self.layout.decimal_comma)).chain(blank_rows)
        });
        others.into_iter().flatten().chain(of_table).collect()
    }

    /// Whether one of the fields `used` starts beyond every line or record with a length so far, so
    /// that the job should show those to `note_lines`.
    pub fn awaits_longer_line(&self, used: &[Field]) -> bool {
        self.is_ragged() && self.unreached(used).is_some()
    }

    /// Whether a record may end before the place of a field.
    pub(super) fn is_ragged(&self) -> bool {
        matches!(self.layout.framing, Framing::Lines(_) | Framing::Prefixed(_))
    }

    pub fn note_lines<'a>(&self, bodies: impl Iterator<Item = &'a [u8]>) {
        let unit = if self.layout.is_lines() { self.layout.encoding.unit() } else { 1 };
        let columns = |body: &[u8]| match self.layout.measure {
            Measure::Chars => self.layout.length_in_chars(body),
            _ => body.len() / unit,
        };
        let longest = bodies.map(columns).max().unwrap_or(0);
        self.findings.longest_line.fetch_max(longest, Relaxed);
    }

    /// The columns of the longest line that has been noted.
    pub fn longest_line_seen(&self) -> &std::sync::atomic::AtomicUsize {
        &self.findings.longest_line
    }

    fn unreached<'f>(&self, used: &'f [Field]) -> Option<&'f Field> {
        let longest = self.findings.longest_line.load(Relaxed).max(1);
        // The lines may well end before the elements of a table that they do not use.
        used.iter().find(|field| field.position == Position::Fixed && field.offset >= longest)
    }

    fn assumed_encoding(&self) -> Option<String> {
        let basis = self.copybook.as_ref()?.encoding_basis;
        (basis == Basis::Assumed { has_seen_all: false }).then(|| {
            format!("the first records show no encoding, so ASCII is assumed; give {ENCODING}")
        })
    }

    fn binary_fields_in_lines(&self) -> Option<String> {
        let copybook = self.copybook.as_ref().filter(|it| it.has_binary_fields)?;
        self.layout.is_lines().then(|| {
            format!(
                "the copybook has binary fields, and a byte of one may be taken for a line end; \
                 if every line is full and ends in one byte, give {} in place of {LINES}",
                RECORD_SIZE.with(copybook.record_size + 1)
            )
        })
    }

    fn field_beyond_every_line(&self, used: &[Field]) -> Option<String> {
        let longest = self.findings.longest_line.load(Relaxed);
        let field = self.unreached(used).filter(|_| longest > 0)?;
        let (start, record, unit) = match self.layout.is_lines() {
            true => (format!("column {}", field.offset + 1), "line", "column"),
            false => (format!("offset {}", field.offset), "record", "byte"),
        };
        Some(format!(
            "field {} starts at {start}, but no {record} has more than {}; check the layout",
            field.name,
            Count(longest as u64, unit)
        ))
    }

    fn field_without_record_size(&self, used: &[Field]) -> Option<String> {
        let is_placed = |field: &&Field| !["value", "record"].contains(&&*field.name);
        let field = used.iter().filter(|_| self.is_guessed).find(is_placed)?;
        Some(format!(
            "field {} lies in records that are only assumed to have 8 bytes; give {RECORD_SIZE}",
            field.name
        ))
    }

    fn text_against_ebcdic(&self, field: &Field) -> Option<String> {
        let first_sample = lock(&self.findings.first_sample);
        let sample = Sample { bytes: first_sample.as_ref()?, is_first: true, is_last: false };
        let as_text = Field { kind: Kind::TEXT, ..field.clone() };
        let family = Family::of_fields(sample, self.layout.framing, &[as_text])
            .or_else(|| Family::of_records(sample, self.layout.framing));
        (family == Some(Family::Ebcdic)).then(|| {
            format!(
                "field {} looks like EBCDIC, but is compared with text in ASCII; give {}",
                field.name,
                ENCODING.with("ebcdic")
            )
        })
    }

    fn field_after_varying_table(&self, used: &[Field]) -> Option<String> {
        let places = &self.copybook.as_ref()?.doubtful_places;
        let (field, table) = used.iter().find_map(|it| Some((it, places.get(&it.name)?)))?;
        Some(format!(
            "field {} follows {table}, which has OCCURS DEPENDING ON, and is read as if that table \
             were always full; give {} if it comes right after the last element, or else {}",
            field.name,
            OCCURS.with("sliding"),
            OCCURS.with("padded")
        ))
    }
}
