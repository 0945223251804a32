//! Thrift's compact protocol, in which Parquet writes its metadata.
//!
//! The numbers of fields, wherever these functions are called, are those of `parquet.thrift`.

const TRUE: u8 = 1;
const FALSE: u8 = 2;
const I8: u8 = 3;
const I32: u8 = 5;
const I64: u8 = 6;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const STRUCT: u8 = 12;

/// Seven bits in each byte, the lowest first.
pub fn varint(mut value: u64, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// A value that is not a struct.
pub trait Scalar: Copy {
    const TYPE: u8;

    fn write(self, out: &mut Vec<u8>);
}

impl Scalar for bool {
    const TYPE: u8 = TRUE;

    fn write(self, out: &mut Vec<u8>) {
        out.push(if self { TRUE } else { FALSE });
    }
}

impl Scalar for i8 {
    const TYPE: u8 = I8;

    fn write(self, out: &mut Vec<u8>) {
        out.push(self as u8);
    }
}

impl Scalar for i32 {
    const TYPE: u8 = I32;

    fn write(self, out: &mut Vec<u8>) {
        varint((((self << 1) ^ (self >> 31)) as u32).into(), out);
    }
}

/// Parquet's 64-bit fields are signed, but they hold only sizes and counts.
impl Scalar for u64 {
    const TYPE: u8 = I64;

    fn write(self, out: &mut Vec<u8>) {
        varint(self << 1, out);
    }
}

impl Scalar for &[u8] {
    const TYPE: u8 = BINARY;

    fn write(self, out: &mut Vec<u8>) {
        varint(self.len() as u64, out);
        out.extend_from_slice(self);
    }
}

/// A struct that is being appended to a vector. Its fields must come in ascending order.
pub struct Struct<'a> {
    out: &'a mut Vec<u8>,
    last_field: u8,
}

/// Appends a whole struct.
pub fn write(out: &mut Vec<u8>, fields: impl FnOnce(&mut Struct)) {
    let mut value = Struct::after(0, out);
    fields(&mut value);
    value.end();
}

impl<'a> Struct<'a> {
    /// Goes on with a struct whose fields up to `last_field` have been written, or begins one at 0.
    pub fn after(last_field: u8, out: &'a mut Vec<u8>) -> Self {
        Self { out, last_field }
    }

    pub fn end(&mut self) {
        self.out.push(0);
    }

    fn header(&mut self, field: u8, kind: u8) {
        debug_assert!((1..16).contains(&(field - self.last_field)));
        self.out.push((field - self.last_field) << 4 | kind);
        self.last_field = field;
    }

    fn list_header(&mut self, field: u8, kind: u8, len: usize) {
        self.header(field, LIST);
        self.out.push((len.min(15) as u8) << 4 | kind);
        if len >= 15 {
            varint(len as u64, self.out);
        }
    }

    pub fn put<T: Scalar>(&mut self, field: u8, value: T) -> &mut Self {
        debug_assert_ne!(T::TYPE, TRUE, "a boolean field is a `flag`");
        self.header(field, T::TYPE);
        value.write(self.out);
        self
    }

    pub fn flag(&mut self, field: u8, value: bool) -> &mut Self {
        self.header(field, if value { TRUE } else { FALSE });
        self
    }

    pub fn nested(&mut self, field: u8, fields: impl FnOnce(&mut Struct)) -> &mut Self {
        self.header(field, STRUCT);
        write(self.out, fields);
        self
    }

    pub fn list<T: Scalar>(
        &mut self,
        field: u8,
        items: impl ExactSizeIterator<Item = T>,
    ) -> &mut Self {
        self.list_header(field, T::TYPE, items.len());
        items.for_each(|item| item.write(self.out));
        self
    }

    /// Announces a list of `len` structs, which the caller appends next.
    pub fn begin_structs(&mut self, field: u8, len: usize) -> &mut Vec<u8> {
        self.list_header(field, STRUCT, len);
        self.out
    }

    pub fn structs<T>(
        &mut self,
        field: u8,
        items: impl ExactSizeIterator<Item = T>,
        mut fields: impl FnMut(T, &mut Struct),
    ) -> &mut Self {
        let out = self.begin_structs(field, items.len());
        items.for_each(|item| write(out, |value| fields(item, value)));
        self
    }
}
