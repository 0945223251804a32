//! Layouts, field types, and keys turned into order-preserving words. No I/O.

pub mod column;
mod condition;
pub mod date;
pub mod decimal;
pub mod decode;
mod delimited;
pub mod edited;
mod encoding;
mod field;
pub mod float;
mod framing;
mod invalid;
mod key;
mod layout;
pub mod mainframe;
pub mod number;
pub mod occurs;
pub mod prefixed;
mod records;
mod rows;
#[cfg(test)]
pub mod samples;
pub mod scalar;
pub mod spec;
pub mod time;
pub mod value;

pub use column::{Column, Strings, Values};
pub use condition::{Condition, Constant};
pub use decimal::{Decimal, Invalid};
pub use decode::last_eight;
pub use delimited::Dialect;
pub use encoding::Encoding;
pub use field::{
    Endian, Field, Kind, MAX_DIGITS, MAX_FIELDS, MAX_RECORD, Position, SignPlace, TextForm,
};
pub use framing::{Framing, LineEnds};
pub use key::{Key, KeyEncoder, Part, WordAt};
pub use layout::{Layout, Measure};
pub use prefixed::Prefix;
pub use records::{RecordList, Records};
pub use rows::{Cells, Rows, keep};
pub use scalar::Scalar;
pub use value::Value;
