//! One record for each key: the first, with the group's totals written into it.
//!
//! To condense part of a group, its first record is kept as it is, because the final totals copy
//! its style. So is its first negative zoned number, whose way to write the sign they copy too. The
//! totals of the others ride in as few further records as can hold them exactly.

use std::sync::Arc;

use ethnum::I256;

use super::total::{DecimalTotal, FloatTotal, narrow};
use super::{Combine, Finished, Group, Held};
use crate::error::{Error, Result};
use crate::record::decimal::TEN_TO;
use crate::record::float::FloatFormat;
use crate::record::mainframe::SignConvention;
use crate::record::value::{float_bits, float_endian};
use crate::record::{Decimal, Field, Key, Kind, Layout, MAX_DIGITS, Value, mainframe, number};
use crate::record::{RecordList, Records};

pub struct Sum {
    key: Key,
    fields: Vec<Field>,
    held: Arc<Held>,
}

impl Sum {
    pub fn new(key: &Key, fields: Vec<Field>, held: Arc<Held>) -> Result<Self> {
        for (at, field) in fields.iter().enumerate() {
            let refuse = |why: &str, remedy| {
                Err(Error::usage(format!("cannot sum {}, {why}", field.name)).remedy(remedy))
            };
            if !matches!(
                field.kind,
                Kind::Int { .. }
                    | Kind::Float(_)
                    | Kind::IbmFloat
                    | Kind::Num
                    | Kind::Packed { .. }
                    | Kind::Zoned { .. }
            ) {
                return refuse(
                    &format!("which is {}", field.type_name()),
                    "sum an integer, float, packed, zoned or num field",
                );
            } else if key.parts.iter().any(|part| part.field.overlaps(field)) {
                return refuse("which is part of the key", "give a key that leaves it out");
            } else if fields[..at].iter().any(|other| other.overlaps(field)) {
                return refuse("which overlaps another summed field", "sum only one of them");
            }
        }
        Ok(Self { key: key.clone(), fields, held })
    }

    fn does_not_fit(&self, first: &[u8], column: &Column) -> Error {
        let show = |field: &Field| {
            format!(
                "{} = {}",
                field.name,
                self.key.layout.value(first, field).unwrap_or(Value::Missing)
            )
        };
        let key: Vec<String> =
            self.key.parts.iter().take(8).map(|part| show(&part.field)).collect();
        let total = match &column.total {
            Total::Decimal(total) => total.value().and_then(|(sum, scale)| narrow(sum, scale)),
            Total::Float(_) => None,
        };
        let (field, total) =
            (column.field, total.map_or(String::new(), |total| format!(", {total},")));
        Error::data(format!(
            "the total of {} for the key {}{total} does not fit {}",
            field.name,
            key.join(", "),
            field.type_name()
        ))
        .remedy("use a wider field, or a key that makes smaller groups")
    }
}

impl Combine for Sum {
    fn group(&self) -> Box<dyn Group + '_> {
        let columns =
            self.fields.iter().map(|field| Column::new(&self.key.layout, field)).collect();
        Box::new(Totals {
            sum: self,
            count: 0,
            before_first: Vec::new(),
            first: Vec::new(),
            columns,
        })
    }
}

struct Totals<'a> {
    sum: &'a Sum,
    count: usize,
    /// What runs hold before the group's first record, and that record.
    before_first: Vec<u8>,
    first: Vec<u8>,
    columns: Vec<Column<'a>>,
}

impl Totals<'_> {
    /// Appends copies of `model` that carry the totals, if it takes fewer than `most`.
    fn carry(&mut self, model: &[u8], most: usize, out: &mut RecordList) -> Option<()> {
        let (before, model) = self.sum.held.split(model);
        let mut carrier = model.to_vec();
        for _ in 1..most {
            let mut is_done = true;
            for column in &mut self.columns {
                is_done &= column.write_piece(&mut carrier)?;
            }
            out.bytes.extend_from_slice(before);
            out.push(&carrier);
            if is_done {
                return Some(());
            }
        }
        None
    }
}

impl Group for Totals<'_> {
    fn add(&mut self, records: Records, _: &mut Finished) -> Result<()> {
        for (before, record) in records.iter().map(|record| self.sum.held.split(record)) {
            if self.count == 0 {
                before.clone_into(&mut self.before_first);
                record.clone_into(&mut self.first);
            }
            self.count += 1;
            for column in &mut self.columns {
                column.note_convention(record);
                column.add(record);
            }
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Finished) -> Result<()> {
        for column in self.columns.iter().filter(|_| self.count > 1) {
            let written = column.write_total(&mut self.first);
            written.ok_or_else(|| self.sum.does_not_fit(&self.first, column))?;
        }
        self.count = 0;
        self.columns.iter_mut().for_each(Column::clear);
        out.list.bytes.append(&mut self.before_first);
        out.list.bytes.append(&mut self.first);
        out.end_record()
    }

    fn condense(&mut self, members: Records, out: &mut RecordList) {
        // A carrier beside the first record would save nothing.
        if members.len() <= 2 {
            return out.extend(members);
        }
        let (start, mut carried) = (out.records().len(), (0, members.get(0)));
        for (at, member) in members.iter().enumerate() {
            let record = self.sum.held.payload(member);
            let sets_convention =
                self.columns.iter_mut().fold(false, |any, it| any | it.note_convention(record));
            if at == 0 || sets_convention {
                out.push(member);
            } else {
                self.columns.iter_mut().for_each(|column| column.add(record));
                carried = (carried.0 + 1, member);
            }
        }
        if self.carry(carried.1, carried.0, out).is_none() {
            out.truncate(start);
            out.extend(members);
        }
        self.columns.iter_mut().for_each(Column::clear);
    }
}

struct Column<'a> {
    layout: &'a Layout,
    field: &'a Field,
    total: Total,
    /// If every value was missing, the field stays as it is.
    has_value: bool,
    /// How the first negative value of a zoned field in ASCII has its sign.
    convention: Option<SignConvention>,
}

enum Total {
    Decimal(DecimalTotal),
    Float(Box<FloatTotal>),
}

impl<'a> Column<'a> {
    fn new(layout: &'a Layout, field: &'a Field) -> Self {
        let total = match field.kind {
            Kind::Float(_) | Kind::IbmFloat => {
                Total::Float(FloatTotal::new(FloatFormat::of(field)).into())
            }
            _ => Total::Decimal(DecimalTotal::default()),
        };
        Self { layout, field, total, has_value: false, convention: None }
    }

    fn clear(&mut self) {
        (self.has_value, self.convention) = (false, None);
        match &mut self.total {
            Total::Decimal(total) => *total = DecimalTotal::default(),
            Total::Float(total) => total.clear(),
        }
    }

    /// Says whether `record` is the first to show how negative numbers are written.
    #[inline]
    fn note_convention(&mut self, record: &[u8]) -> bool {
        let (Kind::Zoned { sign, .. }, None) = (self.field.kind, self.convention) else {
            return false;
        };
        let (cell, read) = (self.layout.cell(record, self.field), |it: &[u8]| {
            SignConvention::of_negative(it, sign)
        });
        self.convention = match self.layout.is_lines() && self.layout.encoding.unit() > 1 {
            true => self.layout.encoding.with_ascii(cell, read),
            false => read(cell),
        };
        self.convention.is_some()
    }

    #[inline]
    fn add(&mut self, record: &[u8]) {
        let cell = self.layout.cell(record, self.field);
        self.has_value |= match &mut self.total {
            Total::Decimal(total) => self
                .layout
                .decimal(cell, self.field)
                .ok()
                .flatten()
                .map(|value| total.add(value))
                .is_some(),
            Total::Float(total) => total.add(float_bits(cell, self.field)),
        };
    }

    /// Writes the total into `record`. `None` if it does not fit.
    fn write_total(&self, record: &mut Vec<u8>) -> Option<()> {
        match &self.total {
            _ if !self.has_value => Some(()),
            Total::Float(total) => {
                total.rounded().map(|bits| write_float(record, self.field, bits))
            }
            Total::Decimal(total) => {
                let (mut sum, mut scale) = total.value()?;
                while self.write_decimal(record, sum, scale).is_none() {
                    // Text can make room by dropping zeros after the point.
                    (self.field.kind == Kind::Num && scale > 0 && sum % 10 == 0).then_some(())?;
                    (sum, scale) = (sum / 10, scale - 1);
                }
                Some(())
            }
        }
    }

    /// Moves as much of the total as fits into `record`, and says whether that was all of it.
    fn write_piece(&mut self, record: &mut Vec<u8>) -> Option<bool> {
        let (sum, scale) = match &mut self.total {
            _ if !self.has_value => return Some(true),
            Total::Float(total) => {
                write_float(record, self.field, total.take_rounded()?);
                return Some(total.rounded() == Some(0));
            }
            Total::Decimal(total) => total.value()?,
        };
        let (least, most) = range(self.field);
        let piece = sum.clamp(least, most);
        self.write_decimal(record, piece, scale)?;
        // The scale counts too, as the final total has that of its finest value.
        let written =
            self.layout.decimal(self.layout.cell(record, self.field), self.field).ok()??;
        if let Total::Decimal(total) = &mut self.total {
            total.add(Decimal { negative: !written.negative, ..written });
        }
        (written.scale == scale).then_some(piece == sum)
    }

    fn write_decimal(&self, record: &mut Vec<u8>, sum: I256, scale: i32) -> Option<()> {
        let (layout, field, (least, most)) = (self.layout, self.field, range(self.field));
        let value = narrow(sum, scale).filter(|_| (least..=most).contains(&sum))?;
        match field.kind {
            Kind::Int { endian, .. } => {
                endian.write(&mut record[field.offset..field.end()], sum.as_u128())
            }
            Kind::Packed { signed, .. } => {
                mainframe::write_packed(&mut record[field.offset..field.end()], value, signed)
            }
            Kind::Zoned { signed, sign, .. } => {
                let is_wide = layout.is_lines() && layout.encoding.unit() > 1;
                let cell = layout.cell(record, field);
                let mut digits = if is_wide {
                    layout.encoding.with_ascii(cell, <[u8]>::to_vec)
                } else {
                    cell.to_vec()
                };
                digits.resize(field.len, b' ');
                mainframe::write_zoned_as(
                    &mut digits,
                    value,
                    signed,
                    sign,
                    layout.encoding.is_ebcdic(),
                    self.convention,
                );
                let cell = if is_wide {
                    layout.encoding.encode(str::from_utf8(&digits).ok()?)?
                } else {
                    digits
                };
                layout.replace_cell(record, field, &cell);
            }
            _ => {
                let width =
                    if layout.is_lines() { field.len } else { field.len / layout.encoding.unit() };
                let write =
                    |model: &[u8]| number::write_number(value, model, width, layout.decimal_comma);
                let text = layout.encoding.with_ascii(layout.cell(record, field), write)?;
                layout.replace_cell(record, field, &layout.encoding.encode(&text)?);
            }
        }
        Some(())
    }
}

fn write_float(record: &mut [u8], field: &Field, bits: u64) {
    float_endian(field).write(&mut record[field.offset..field.end()], bits.into());
}

/// The least and the greatest digits that a field holds. A `num` is also limited by its width.
fn range(field: &Field) -> (I256, I256) {
    let nines = |digits: usize, signed: bool| {
        let most = I256::from(TEN_TO[digits.min(MAX_DIGITS)] - 1);
        (if signed { -most } else { I256::ZERO }, most)
    };
    match field.kind {
        Kind::Int { signed: true, .. } => {
            (-I256::ONE << (8 * field.len - 1), (I256::ONE << (8 * field.len - 1)) - 1)
        }
        Kind::Int { .. } => (I256::ZERO, (I256::ONE << (8 * field.len)) - 1),
        Kind::Packed { signed, .. } => nines(2 * field.len - 1, signed),
        Kind::Zoned { signed, sign, .. } => nines(field.len - usize::from(sign.separate), signed),
        _ => nines(MAX_DIGITS, true),
    }
}
