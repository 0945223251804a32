//! A description in one line, for people.

use super::description::Description;
use super::settle::Basis;
use crate::record::{Encoding, Framing, Part};

const KEYS_SHOWN: usize = 4;

impl Description {
    /// Such as `100-byte records by 0:10`.
    pub fn summary(&self) -> String {
        [self.records(), self.encoding(), self.order()].concat()
    }

    fn records(&self) -> String {
        let records = match (self.layout.framing, &self.layout.fields[..]) {
            (Framing::Lines(_), _) => "lines".into(),
            (Framing::Delimited(dialect), _) => {
                format!("rows of {:?}-delimited text", dialect.delimiter())
            }
            (Framing::Prefixed(prefix), _) => format!("{prefix} records"),
            (Framing::Fixed(size), [only]) if only.len == size => only.type_name().to_string(),
            (Framing::Fixed(size), _) => format!("{size}-byte records"),
        };
        match (self.is_guessed, &self.array) {
            (true, _) => records + " (assumed)",
            (_, Some(_)) => records + " in .npy",
            _ => records,
        }
    }

    fn encoding(&self) -> String {
        let encoding = self.layout.encoding;
        let basis = match self.copybook.as_ref().map(|copybook| copybook.encoding_basis) {
            Some(Basis::Recognised) => "recognised",
            Some(Basis::Assumed { .. }) => "assumed",
            _ if encoding == Encoding::Utf8 => return String::new(),
            _ => return format!(" in {encoding}"),
        };
        let family = if encoding.is_ebcdic() { "EBCDIC" } else { "ASCII" };
        format!(" in {family} ({basis}, read as {encoding})")
    }

    fn order(&self) -> String {
        let parts = &self.key.parts;
        if !self.has_stated_key {
            return if parts[0].descending { ", descending".into() } else { String::new() };
        }
        let show = |part: &Part| {
            format!("{}{}", part.field.name, if part.descending { ":desc" } else { "" })
        };
        let shown: Vec<String> = parts.iter().take(KEYS_SHOWN).map(show).collect();
        format!(" by {}{}", shown.join(", "), if parts.len() > KEYS_SHOWN { ", ..." } else { "" })
    }
}
