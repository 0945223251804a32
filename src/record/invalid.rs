//! The errors for fields and rows that are not valid.

use super::{Encoding, Field, Kind, Layout, MAX_RECORD, Position, Value, date, number};
use crate::error::{Error, quoted};
use crate::options::{
    DECIMAL_COMMA, DELIMITER, ENCODING, INVALID, OCCURS, REJECTS, SELECT, SHOW_FIELDS, WHERE,
};

/// The most bytes of a field that a message shows.
const SHOWN: usize = 40;

impl Layout {
    /// The error for a `field` of `record` that is not valid.
    pub fn invalid(&self, record: &[u8], field: &Field) -> Error {
        let or_last = format!("or give {} to treat such fields as missing", INVALID.with("last"));
        if let Position::Varying(varying) = &field.position
            && let Some(bad_count) = varying.fault(self, record, field)
        {
            return bad_count.remedy(format!("check {OCCURS} and the layout, {or_last}"));
        }

        let cell = self.unquoted(self.cell(record, field), field);
        let mut bytes = format!("hex {}", Value::Bytes(&cell[..cell.len().min(SHOWN)]));
        bytes.push_str(if cell.len() > SHOWN { "..." } else { "" });
        match self.encoding.decode(&cell).filter(|text| !text.contains(char::is_control)) {
            Some(text) if field.position == Position::Cell => bytes = quoted(&text),
            Some(text) => bytes = format!("{} ({bytes})", quoted(&text)),
            None => {}
        }
        let kind = match field.kind {
            Kind::Date | Kind::Timestamp => {
                Field { len: MAX_RECORD, ..field.clone() }.type_name().to_string()
            }
            _ => field.type_name().to_string(),
        };
        let remedy = self.encoding.with_ascii(&cell, |text| self.likely_remedy(text, field));
        let remedy = self.remedy_for_other_reading(&cell, field).or(remedy);
        let remedy = remedy.unwrap_or_else(|| format!("check the layout with {SHOW_FIELDS}"));
        Error::data(format!("field {} holds {bytes}, which is not a valid {kind}", field.name))
            .remedy(format!("{remedy}, {or_last}"))
    }

    /// The error for a delimited row that has more cells than there are columns.
    pub fn misshapen(&self, record: &[u8]) -> Error {
        let counts = self.dialect().map(|it| (it.count_cells(it.body(record)), it.columns));
        let (cells, columns) = counts.unwrap_or_default();
        let are =
            if columns == 1 { "is 1 column".into() } else { format!("are {columns} columns") };
        let delimiter = self.dialect().map_or(',', |it| it.delimiter());
        let body = self.body(record);
        let text = self.encoding.decode(body).unwrap_or_else(|| String::from_utf8_lossy(body));
        let remedy = if cells == columns as usize + 1 && text.ends_with(delimiter) {
            "if every row ends with a delimiter, end the names with one too".into()
        } else if text.contains('\r') && !text.contains('"') {
            "it holds a CR, which ends no row where others end with LF, so make the line ends alike"
                .into()
        } else if text.contains("\\\"") {
            "a backslash does not escape a quote, so double the quote instead".into()
        } else if text.contains(&format!("{delimiter} \"")) {
            "a quote after a blank opens no cell, so take out the blank".into()
        } else {
            format!("put quotes around text that holds the delimiter, or check {DELIMITER}")
        };
        Error::data(format!("the row has {cells} cells, but there {are}"))
            .remedy(format!("{remedy}, or give {REJECTS} to set such rows aside"))
    }

    /// The remedy if the bytes of a `cell` are in another encoding, or may belong to another field.
    fn remedy_for_other_reading(&self, cell: &[u8], field: &Field) -> Option<String> {
        let is_ebcdic_number = || {
            let is_number =
                |text: &[u8]| matches!(number::read_number(text, self.decimal_comma), Ok(Some(_)));
            !cell.is_ascii() && Encoding::Cp037.with_ascii(cell, is_number)
        };
        let is_text_number = matches!(field.kind, Kind::Num | Kind::ScaledNum { .. } | Kind::Real);
        if is_text_number && self.encoding == Encoding::Utf8 && is_ebcdic_number() {
            return Some(format!("it is a number in EBCDIC, so give {}", ENCODING.with("ebcdic")));
        }
        // Only the fields of a copybook have a path, and those overlap only by redefining.
        let is_elementary = |it: &Field| !it.is_group && !it.path.is_empty();
        let is_rival =
            |it: &&Field| is_elementary(it) && it.path != field.path && it.overlaps(field);
        let rival = self.fields.iter().filter(|_| is_elementary(field)).find(is_rival)?;
        Some(format!(
            "it shares its bytes with {}, so choose one type of record with {WHERE} and its fields with {SELECT}",
            rival.name
        ))
    }

    /// What would make `text` valid, if it shows that.
    fn likely_remedy(&self, text: &[u8], field: &Field) -> Option<String> {
        let is_number = |comma| number::read_number(text, comma).is_ok();
        let is_timestamp = |text| date::read(text, Kind::Timestamp, None).is_ok();
        let without_decimals = text.split(|byte| *byte == b'.').next().unwrap_or_default();
        Some(match field.kind {
            Kind::Text(form) => {
                let or_bytes = if self.is_whole(field) { "" } else { ", or make the field bytes" };
                format!("it is not {}, so give {ENCODING}{or_bytes}", self.encoding_of(form))
            }
            Kind::ScaledNum { .. } if is_number(self.decimal_comma) => {
                "it has too many decimals or digits, so give a larger scale or plain num".into()
            }
            Kind::Num | Kind::ScaledNum { .. } | Kind::Real if is_number(!self.decimal_comma) => {
                match self.decimal_comma {
                    true => format!("leave out {DECIMAL_COMMA} if the decimal mark is a point"),
                    false => format!("give {DECIMAL_COMMA} if the decimal mark is a comma"),
                }
            }
            Kind::Num | Kind::ScaledNum { .. } if number::read_real(text, false).is_ok() => {
                "make the field real".into()
            }
            Kind::Date | Kind::Timestamp if field.spelling.is_some() => {
                "check the spelling, and that the calendar has this day".into()
            }
            Kind::Date if is_timestamp(text) => "make the field timestamp".into(),
            Kind::Timestamp if is_timestamp(without_decimals) && !without_decimals.is_empty() => {
                "a timestamp has at most six decimals, so narrow the field or make it text".into()
            }
            Kind::Date => "if the calendar has this day, give its spelling, \
                           as in date(%d/%m/%Y) or date(%m/%d/%Y)"
                .into(),
            Kind::Timestamp => "if the calendar has this time, give its spelling, \
                                as in timestamp(%d/%m/%Y %H:%M)"
                .into(),
            _ => return None,
        })
    }
}
