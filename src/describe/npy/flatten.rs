//! The fields of a row: one for each number or string in it, however deeply that is nested.

use std::collections::HashSet;

use super::dtype::{Dtype, Member, Shape};
use crate::error::{Error, Result, quoted};
use crate::record::{Field, MAX_FIELDS};

/// The name of the one field of a plain array with one axis.
pub const VALUE: &str = "value";

/// In bytes. Every element of a sub-array repeats its name, so a long one could exhaust memory.
const MAX_NAME: usize = 512;

/// The fields of a row of `shape`, whose size is known to be within bounds.
pub fn fields(dtype: &Dtype, shape: &Shape) -> Result<Vec<Field>> {
    let fields = match dtype {
        _ if !shape.0.is_empty() => repeat(dtype, shape, |index| format!("c{index}"))?,
        Dtype::Struct(members) => of_members(members, "")?,
        _ => prefixed(VALUE, 0, &of(dtype)?)?,
    };
    let mut names = HashSet::new();
    match fields.iter().find(|field| !names.insert(&field.name)) {
        Some(field) => Err(Error::data(format!("two fields are named {}", quoted(&field.name)))
            .remedy("rename one, or leave it out")),
        None => Ok(fields),
    }
}

/// The fields of one `dtype`, each named by what it adds to the name of the whole.
fn of(dtype: &Dtype) -> Result<Vec<Field>> {
    match dtype {
        _ if dtype.size() == 0 => Ok(Vec::new()),
        Dtype::Scalar(scalar) => {
            let len = scalar.len / scalar.parts().len();
            let parts = scalar.parts().iter().enumerate();
            Ok(parts.map(|(at, part)| Field::new(*part, at * len, len, scalar.kind)).collect())
        }
        Dtype::Struct(members) => of_members(members, "."),
        Dtype::SubArray(element, shape) => repeat(element, shape, |index| subscripts(index, shape)),
    }
}

fn of_members(members: &[Member], separator: &str) -> Result<Vec<Field>> {
    let (mut fields, mut offset) = (Vec::new(), 0);
    for (at, member) in members.iter().enumerate() {
        if !member.is_padding() {
            let name = match &*member.name {
                "" => format!("{separator}f{at}"),
                name => format!("{separator}{name}"),
            };
            fields.extend(prefixed(&name, offset, &of(&member.dtype)?)?);
            check_count(fields.len())?;
        }
        offset += member.dtype.size();
    }
    Ok(fields)
}

fn repeat(element: &Dtype, shape: &Shape, name: impl Fn(usize) -> String) -> Result<Vec<Field>> {
    let (each, size) = (of(element)?, element.size());
    let count = if each.is_empty() { 0 } else { shape.elements() };
    check_count(each.len().saturating_mul(count))?;
    let mut fields = Vec::new();
    for index in 0..count {
        fields.extend(prefixed(&name(index), index * size, &each)?);
    }
    Ok(fields)
}

/// `[1][0]` for the element that is `index` from the start.
fn subscripts(mut index: usize, shape: &Shape) -> String {
    shape.0.iter().rfold(String::new(), |inner, &length| {
        let subscript = index % length as usize;
        index /= length as usize;
        format!("[{subscript}]{inner}")
    })
}

fn prefixed(name: &str, offset: usize, parts: &[Field]) -> Result<Vec<Field>> {
    let field = |part: &Field| match name.len() + part.name.len() <= MAX_NAME {
        true => Ok(Field::new(
            format!("{name}{}", part.name),
            offset + part.offset,
            part.len,
            part.kind,
        )),
        false => Err(Error::data(format!("a name in {} is over {MAX_NAME} bytes", quoted(name)))
            .remedy("shorten it")),
    };
    parts.iter().map(field).collect()
}

fn check_count(fields: usize) -> Result<()> {
    if fields > MAX_FIELDS {
        return Err(Error::data(format!("a row has more than {MAX_FIELDS} fields"))
            .remedy("view the part of each row that is not a key as one field of type V"));
    }
    Ok(())
}
