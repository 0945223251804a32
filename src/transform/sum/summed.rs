//! The total of one field over a group, and how it is written back into a record.

use std::borrow::Cow;

use ethnum::I256;

use crate::record::decimal::TEN_TO;
use crate::record::float::FloatFormat;
use crate::record::mainframe::{self, SignConvention};
use crate::record::number::{decimal_point, is_currency, write_number};
use crate::record::value::{float_bits, float_endian};
use crate::record::{Decimal, Encoding, Field, Kind, Layout, MAX_DIGITS, Position, SignPlace};
use crate::transform::total::{DecimalTotal, FloatTotal, narrow};

/// The bytes of the longest integer or packed number.
const LONGEST_BINARY: usize = 20;

pub struct Summed<'a> {
    layout: &'a Layout,
    pub field: &'a Field,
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

impl<'a> Summed<'a> {
    pub fn new(layout: &'a Layout, field: &'a Field) -> Self {
        let total = match field.kind {
            Kind::Float(_) | Kind::IbmFloat => {
                Total::Float(FloatTotal::new(FloatFormat::of(field)).into())
            }
            _ => Total::Decimal(DecimalTotal::default()),
        };
        Self { layout, field, total, has_value: false, convention: None }
    }

    pub fn with_total(layout: &'a Layout, field: &'a Field, total: DecimalTotal) -> Self {
        Self { layout, field, total: Total::Decimal(total), has_value: true, convention: None }
    }

    pub fn clear(&mut self) {
        (self.has_value, self.convention) = (false, None);
        match &mut self.total {
            Total::Decimal(total) => *total = DecimalTotal::default(),
            Total::Float(total) => total.clear(),
        }
    }

    /// Says whether `record` is the first to show how negative numbers are written.
    #[inline]
    pub fn note_convention(&mut self, record: &[u8]) -> bool {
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

    /// The field's bytes in `record`, without quotes, if it has them.
    #[inline]
    fn cell<'r>(&self, record: &'r [u8]) -> Option<Cow<'r, [u8]>> {
        Some(self.layout.unquoted(self.layout.locate(record, self.field).ok()??, self.field))
    }

    #[inline]
    fn decimal(&self, record: &[u8]) -> Option<Decimal> {
        self.layout.decimal(&self.cell(record)?, self.field).ok()?
    }

    #[inline]
    pub fn add(&mut self, record: &[u8]) {
        let Some(cell) = self.cell(record) else { return };
        self.has_value |= match &mut self.total {
            Total::Decimal(total) => {
                let value = self.layout.decimal(&cell, self.field).ok().flatten();
                value.map(|value| total.add(value)).is_some()
            }
            Total::Float(total) => total.add(float_bits(&cell, self.field)),
        };
    }

    /// The total, if it is a decimal number that some field could hold.
    pub fn exact_total(&self) -> Option<Decimal> {
        let Total::Decimal(total) = &self.total else { return None };
        total.value().and_then(|(sum, scale)| narrow(sum, scale))
    }

    /// Writes the total into `record`. `None` if it does not fit.
    pub fn write_total(&self, record: &mut Vec<u8>) -> Option<()> {
        match &self.total {
            _ if !self.has_value => Some(()),
            Total::Float(total) => self.write_float(record, total.rounded()?),
            Total::Decimal(total) => {
                let is_text = matches!(self.field.kind, Kind::Num | Kind::ScaledNum { .. });
                let (mut sum, mut scale) = total.value()?;
                while self.write_decimal(record, sum, scale).is_none() {
                    // Text can make room by dropping zeros after the point.
                    (is_text && scale > 0 && sum % 10 == 0).then_some(())?;
                    (sum, scale) = (sum / 10, scale - 1);
                }
                Some(())
            }
        }
    }

    /// Moves as much of the total as fits into `record`, and says whether that was all of it.
    pub fn write_piece(&mut self, record: &mut Vec<u8>) -> Option<bool> {
        let (sum, scale) = match &mut self.total {
            _ if !self.has_value => return Some(true),
            Total::Float(total) => {
                let (bits, rest) = (total.take_rounded()?, total.rounded());
                return self.write_float(record, bits).map(|()| rest == Some(0));
            }
            Total::Decimal(total) => total.value()?,
        };
        let (least, most) = range(self.field);
        let piece = sum.clamp(least, most);
        self.write_decimal(record, piece, scale)?;
        // The scale counts too, as the final total has that of its finest value.
        let written = self.decimal(record)?;
        if let Total::Decimal(total) = &mut self.total {
            total.add(Decimal { negative: !written.negative, ..written });
        }
        (written.scale == scale).then_some(piece == sum)
    }

    fn write_float(&self, record: &mut Vec<u8>, bits: u64) -> Option<()> {
        let cell = &mut [0; 8][..self.field.len];
        float_endian(self.field).write(cell, bits.into());
        self.layout.replace_cell(record, self.field, cell)
    }

    fn write_decimal(&self, record: &mut Vec<u8>, sum: I256, scale: i32) -> Option<()> {
        let (least, most) = range(self.field);
        let value = narrow(sum, scale).filter(|_| (least..=most).contains(&sum))?;
        let (layout, field, old) = (self.layout, self.field, self.cell(record)?);
        let mut buffer = [0; LONGEST_BINARY];
        let cell: Cow<[u8]> = match field.kind {
            Kind::Zoned { signed, sign, .. } => self.zoned(value, &old, signed, sign)?.into(),
            Kind::Num | Kind::ScaledNum { .. } => self.text(value, &old)?.into(),
            kind => {
                let cell = &mut buffer[..field.len];
                cell.copy_from_slice(&old);
                match kind {
                    Kind::Int { endian, .. } => endian.write(cell, sum.as_u128()),
                    Kind::Packed { signed, .. } => mainframe::write_packed(cell, value, signed),
                    _ => mainframe::write_unsigned_packed(cell, value),
                }
                Cow::Borrowed(cell)
            }
        };
        layout.replace_cell(record, field, &cell)
    }

    /// `value` as a zoned number in the form of `old`.
    fn zoned(&self, value: Decimal, old: &[u8], signed: bool, sign: SignPlace) -> Option<Vec<u8>> {
        let encoding = self.layout.encoding;
        let is_wide = self.layout.is_lines() && encoding.unit() > 1;
        let mut digits =
            if is_wide { encoding.with_ascii(old, <[u8]>::to_vec) } else { old.to_vec() };
        digits.resize(self.field.len, b' ');
        let is_ebcdic = encoding.is_ebcdic();
        mainframe::write_zoned(&mut digits, value, signed, sign, is_ebcdic, self.convention);
        if is_wide { encoding.encode(str::from_utf8(&digits).ok()?) } else { Some(digits) }
    }

    /// `value` as text in the style of `old`, if that fits the field and reads back as `value`.
    fn text(&self, value: Decimal, old: &[u8]) -> Option<Vec<u8>> {
        let (layout, field, encoding) = (self.layout, self.field, self.layout.encoding);
        let width = match field.position {
            Position::Cell => None,
            _ if layout.is_lines() => Some(field.len),
            _ => Some(field.len / encoding.unit()),
        };
        // A currency sign of several bytes would make a field of some width too long.
        let old = encoding.decode(old).unwrap_or_default();
        let fits = |sign: &char| width.is_none() || encoding != Encoding::Utf8 || sign.is_ascii();
        let currency = old.chars().find(|it| is_currency(*it)).filter(fits);
        let model = old.replace(is_currency, if currency.is_some() { "$" } else { "" });

        let shown = match field.kind {
            Kind::ScaledNum { scale } if width.is_some() && self.implies_decimals(&model) => {
                Decimal { scale: 0, ..value.rescaled(scale.into())? }
            }
            _ => value,
        };
        let text = write_number(shown, model.as_bytes(), width, layout.decimal_comma)?;
        let cell = encoding.encode(&text.replace('$', &currency.unwrap_or('$').to_string()))?;
        (layout.decimal(&cell, field) == Ok(Some(value))).then_some(cell)
    }

    /// Whether `model` has digits but no decimal point.
    fn implies_decimals(&self, model: &str) -> bool {
        model.contains(|it: char| it.is_ascii_digit())
            && !model.as_bytes().contains(&decimal_point(self.layout.decimal_comma))
    }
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
        Kind::UnsignedPacked { .. } => nines(2 * field.len, false),
        Kind::Zoned { signed, sign, .. } => nines(field.len - usize::from(sign.separate), signed),
        _ => nines(MAX_DIGITS, true),
    }
}
