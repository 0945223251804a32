//! Layouts, field types, and keys turned into order-preserving words. No I/O.

mod collation;
pub mod column;
pub mod decimal;
mod delimited;
pub mod edited;
mod encoding;
mod field;
pub mod float;
mod key;
mod layout;
pub mod mainframe;
pub mod number;
pub mod occurs;
pub mod prefixed;
mod records;
mod rows;
pub mod spec;
pub mod time;
pub mod value;
mod window;

pub use column::{Column, Strings, Values};
pub use decimal::{Decimal, Invalid};
pub use delimited::Dialect;
pub use encoding::{Encoding, Transcoder};
pub use field::{
    Endian, Field, Kind, MAX_DIGITS, MAX_FIELDS, MAX_RECORD, Position, SignPlace, TextForm,
};
pub use key::{Key, Part, WordAt};
pub use layout::Layout;
pub use prefixed::Prefix;
pub use records::{Framing, LineEnds, Records};
pub use rows::Rows;
pub use value::Value;
