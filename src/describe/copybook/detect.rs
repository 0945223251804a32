//! What a copybook leaves unsaid, judged from a sample of its records.

use super::machine::Machine;
use crate::record::float::FloatFormat;
use crate::record::value::float_bits;
use crate::record::{Encoding, Field, Kind};

/// These bound the work, however many fields overlay each other.
const MAX_CELLS: usize = 100_000;
const MAX_CELL_LEN: usize = 256;
const MAX_FLOAT_FIELDS: usize = 256;

/// How many characters of the text and display numbers in some records speak for each encoding.
#[derive(Clone, Copy, Debug, Default)]
pub struct Signs {
    pub ebcdic: usize,
    pub ascii: usize,
    /// Cells that are valid UTF-8 and more than ASCII. They decide only where nothing else does.
    pub utf8: usize,
}

impl Signs {
    pub fn count<'a>(fields: &[Field], records: impl Iterator<Item = &'a [u8]>) -> Self {
        let printable: Vec<&Field> = fields.iter().filter(|it| it.kind.is_printable()).collect();
        let mut signs = Self::default();
        cells(&printable, records).for_each(|(_, cell)| signs.add(cell));
        signs
    }

    /// Code page 037 or UTF-8, unless there are no signs of either.
    pub fn encoding(self) -> Option<Encoding> {
        match self.ebcdic > self.ascii {
            true => Some(Encoding::Cp037),
            false => (self.ascii + self.utf8 > 0).then_some(Encoding::Utf8),
        }
    }

    fn add(&mut self, cell: &[u8]) {
        // Programs in C pad text with zero bytes.
        let cell = &cell[..cell.len().min(MAX_CELL_LEN)];
        let cell = &cell[..cell.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1)];
        // A control character gives away a cell that another type of record uses for binary.
        if cell.iter().all(|byte| (0x40..0xff).contains(byte)) {
            self.ebcdic += signs_of_ebcdic(cell);
        }
        if !cell.iter().any(u8::is_ascii_control) {
            self.ascii += signs_of_ascii(cell);
            self.utf8 += usize::from(!cell.is_ascii() && str::from_utf8(cell).is_ok());
        }
    }
}

/// Counts blanks, and the letters and digits that are not also valid UTF-8.
fn signs_of_ebcdic(cell: &[u8]) -> usize {
    let blanks = cell.iter().filter(|byte| **byte == 0x40).count();
    let others = cell.utf8_chunks().flat_map(|chunk| chunk.invalid());
    blanks + others.filter(|byte| as_ebcdic(**byte).is_ascii_alphanumeric()).count()
}

/// Counts blanks, digits, and the letters that are not also EBCDIC's punctuation.
fn signs_of_ascii(cell: &[u8]) -> usize {
    let is_sign =
        |byte: u8| byte.is_ascii_alphanumeric() && !as_ebcdic(byte).is_ascii_punctuation();
    cell.iter().filter(|byte| **byte == b' ' || is_sign(**byte)).count()
}

fn as_ebcdic(byte: u8) -> char {
    Encoding::Cp037.code_page().map_or('\0', |page| page[usize::from(byte)])
}

/// Whether COMP-1 and COMP-2 are IBM's hexadecimal floats. They are in EBCDIC data and are not in
/// ASCII data, unless the values in `records` clearly make more sense the other way.
pub fn floats_look_ibm<'a>(
    fields: &[Field],
    records: impl Iterator<Item = &'a [u8]>,
    encoding: Encoding,
) -> bool {
    let is_alone = |float: &&Field| {
        fields.iter().filter(|other| !other.is_group && other.overlaps(float)).count() == 1
    };
    let is_float = |field: &&Field| matches!(field.kind, Kind::Float(_) | Kind::IbmFloat);
    let floats = fields.iter().filter(is_float).take(MAX_FLOAT_FIELDS);
    let floats: Vec<&Field> = floats.filter(is_alone).collect();

    let (mut only_ibm, mut only_ieee) = (0, 0);
    let whole_cells = cells(&floats, records).filter(|(f, cell)| cell.len() == f.len);
    for (_, cell) in whole_cells {
        // The hardware leaves no leading zero digit in a fraction.
        let as_ibm = cell[1] >> 4 != 0 && is_everyday_size(cell, Kind::IbmFloat);
        let as_ieee = is_everyday_size(cell, Kind::Float(Machine::new(encoding, false).order));
        only_ibm += usize::from(as_ibm && !as_ieee);
        only_ieee += usize::from(as_ieee && !as_ibm);
    }
    let outweighs = |these: usize, those: usize| these >= 2 && these > 4 * those;
    match encoding.is_ebcdic() {
        true => !outweighs(only_ieee, only_ibm),
        false => outweighs(only_ibm, only_ieee),
    }
}

fn is_everyday_size(cell: &[u8], kind: Kind) -> bool {
    let field = Field::new("", 0, cell.len(), kind);
    (1e-18..1e18).contains(&FloatFormat::of(&field).to_f64(float_bits(cell, &field)).abs())
}

/// As much of each field as each record holds.
fn cells<'f, 'r>(
    fields: &'f [&Field],
    records: impl Iterator<Item = &'r [u8]>,
) -> impl Iterator<Item = (&'f Field, &'r [u8])> {
    let pairs = records.flat_map(|record| fields.iter().map(move |field| (*field, record)));
    pairs.take(MAX_CELLS).filter_map(|(field, record)| {
        Some((field, record.get(field.offset..field.end().min(record.len()))?))
    })
}
