//! NumPy's `.npy` header. The records after it are the entries along the array's first axis.

mod dtype;
mod envelope;
mod flatten;
mod literal;
mod scalar;
#[cfg(test)]
mod tests;

use std::io::Read;

use crate::error::{Error, Result};
use crate::options::SELECT;
use crate::record::{Encoding, Field, MAX_RECORD};
use dtype::{Dtype, Member, Shape};
pub use envelope::MAGIC;
use envelope::damaged;
use literal::Literal;
use scalar::Scalar;

/// The room that NumPy too leaves for the length of the first axis.
const COUNT_DIGITS: usize = 21;

#[derive(Clone, Debug)]
pub struct Header {
    pub records: u64,
    pub record_size: usize,
    pub fields: Vec<Field>,
    dtype: Dtype,
    /// The axes after the first.
    row_shape: Shape,
}

impl Header {
    /// Leaves `reader` at the first record.
    pub fn read(reader: &mut impl Read) -> Result<Self> {
        let Literal::Dict(pairs) = Literal::parse(&envelope::read(reader)?).map_err(damaged)?
        else {
            return Err(damaged("it is not a dictionary"));
        };
        let get = |key: &str| {
            let pair = pairs.iter().rfind(|(other, _)| *other == key.into());
            pair.map(|(_, value)| value).ok_or_else(|| damaged(format!("it has no {key}")))
        };
        let dtype = Dtype::parse(get("descr")?)?;
        let Literal::Bool(is_fortran) = *get("fortran_order")? else {
            return Err(damaged("its fortran_order is neither True nor False"));
        };
        match &Shape::parse(get("shape")?)?.0[..] {
            [] => Err(Error::data("the array has no axes, so it has no rows")
                .remedy("save numpy.atleast_1d(array)")),
            [_, _, ..] if is_fortran => {
                Err(Error::data("the array is in Fortran order, so its rows are not contiguous")
                    .remedy("save numpy.ascontiguousarray(array)"))
            }
            [records, row_shape @ ..] => Self::new(*records, dtype, Shape(row_shape.into())),
        }
    }

    /// A header of no records, for raw ones of the dtype `descr`. A sub-array is a row.
    pub fn of_dtype(descr: &str) -> Result<Self> {
        let parse = || match Dtype::parse(&Literal::parse(descr).map_err(damaged)?)? {
            Dtype::SubArray(element, shape) => Self::new(0, *element, shape),
            dtype => Self::new(0, dtype, Shape::default()),
        };
        parse().map_err(|error| Error::usage(error.to_string()).about("dtype"))
    }

    fn new(records: u64, dtype: Dtype, row_shape: Shape) -> Result<Self> {
        let record_size = dtype.size().saturating_mul(row_shape.elements());
        if record_size > MAX_RECORD {
            return Err(Error::data("a row is longer than the longest record")
                .remedy("records have at most 16 MiB; check that the rows are the first axis"));
        }
        let fields =
            if record_size > 0 { flatten::fields(&dtype, &row_shape)? } else { Vec::new() };
        if fields.is_empty() {
            return Err(
                Error::data("the rows of the array are empty").remedy("check its shape and dtype")
            );
        }
        if records > i64::MAX as u64 / record_size as u64 {
            return Err(damaged("its shape is larger than any file"));
        }
        Ok(Self { records, record_size, fields, dtype, row_shape })
    }

    /// A header of no records, for raw ones with these fields. Groups give way to their members.
    pub fn describing(fields: &[Field], record_size: usize, encoding: Encoding) -> Result<Self> {
        let mut fields: Vec<&Field> = fields.iter().filter(|field| !field.is_group).collect();
        fields.sort_by_key(|field| field.offset);
        let dtype = match fields[..] {
            [] => Dtype::Scalar(Scalar::void(record_size)),
            [only]
                if only.name == flatten::VALUE && (only.offset, only.len) == (0, record_size) =>
            {
                Dtype::Scalar(Scalar::holding(only, encoding))
            }
            _ => Dtype::Struct(padded_members(&fields, record_size, encoding)?),
        };
        Self::new(0, dtype, Shape::default())
    }

    /// The header for just `fields` of these records, side by side.
    pub fn select(&self, fields: &[Field]) -> Result<Self> {
        if let Some(columns) = self.whole_columns(fields) {
            let stays_flat = columns == 1 && self.row_shape.0.is_empty();
            let row_shape = Shape(if stays_flat { Vec::new() } else { vec![columns as u64] });
            return Self::new(self.records, self.dtype.clone(), row_shape);
        }
        let member =
            |field: &Field| Member::new(&field.name, Scalar::holding(field, Encoding::Utf8));
        Self::new(
            self.records,
            Dtype::Struct(fields.iter().map(member).collect()),
            Shape::default(),
        )
    }

    /// How many columns `fields` are, if they are whole columns of a plain array.
    fn whole_columns(&self, fields: &[Field]) -> Option<usize> {
        let Dtype::Scalar(scalar) = self.dtype else { return None };
        let parts = scalar.parts().len();
        let is_column = |chosen: &[Field]| {
            self.fields.chunks(parts).nth(chosen[0].offset / scalar.len) == Some(chosen)
        };
        fields.chunks(parts).all(is_column).then_some(fields.len() / parts)
    }

    /// Whether the rows of both can make one array.
    pub fn same_rows(&self, other: &Self) -> bool {
        self.dtype == other.dtype && self.row_shape == other.row_shape
    }

    /// The header for `records` rows. Its length is the same for any number, so that it can be
    /// overwritten once the number is known.
    pub fn to_bytes(&self, records: u64) -> Vec<u8> {
        let dictionary = Literal::Dict(vec![
            ("descr".into(), self.dtype.descr()),
            ("fortran_order".into(), Literal::Bool(false)),
            ("shape".into(), Shape([&[records], &self.row_shape.0[..]].concat()).tuple()),
        ]);
        let spare = COUNT_DIGITS - records.to_string().len();
        envelope::wrap(&format!("{dictionary}{:spare$}", ""))
    }
}

/// `fields`, which are in order of offset, with padding in the gaps.
fn padded_members(
    fields: &[&Field],
    record_size: usize,
    encoding: Encoding,
) -> Result<Vec<Member>> {
    if let Some([a, b]) = fields.windows(2).find(|pair| pair[0].overlaps(pair[1])) {
        let problem = format!("fields {} and {} overlap, which .npy cannot say", a.name, b.name);
        return Err(Error::usage(problem).remedy(format!("choose among them with {SELECT}")));
    }
    let gap = |from: usize, to: usize| (from < to).then(|| Member::padding(to - from));
    let (mut members, mut end) = (Vec::new(), 0);
    for field in fields {
        members.extend(gap(end, field.offset));
        members.push(Member::new(&field.name, Scalar::holding(field, encoding)));
        end = field.end();
    }
    members.extend(gap(end, record_size));
    Ok(members)
}
