//! The syntax of the strings that [`Schema`] and [`Sort`] take. The command reads the same.
//!
//! A mistake in one is an [`ErrorKind::Usage`], found before a job does any work. With the
//! [`field`](mod@crate::field) module, the compiler finds most.
//!
//! ```
//! use extsort::{Input, Output, Schema, Sort};
//!
//! let schema = Schema::new()
//!     .lines()
//!     .field("shop", "1-2")
//!     .field("day", "4-13:date(%d/%m/%Y)")
//!     .field("amount", "14:num4")
//!     .keys(["shop:nocase", "day:desc"]);
//! let sales = "ny 01/03/2024  7.5\nLA 29/02/2024 -1.0\nNY 02/03/2024 12.0\nSF 02/03/2024  3.0\n";
//!
//! let mut output = Vec::new();
//! Sort::new()
//!     .schema(schema)
//!     .filter("amount > 0 and shop not in ('SF', 'DC')")
//!     .select("shop,amount")
//!     .memory(extsort::parse_size("1.5M")?)
//!     .run([Input::reader("sales", sales.as_bytes())], Output::writer("best", &mut output))?;
//! assert_eq!(output, b"NY12.0\nny 7.5\n");
//! # Ok::<(), extsort::Error>(())
//! ```
//!
//! # Fields
//!
//! [`Schema::field`], [`Sort::sum`] and the like take one field. [`Sort::select`] takes several,
//! with commas between them.
//!
//! | Form | Example | Meaning |
//! |---|---|---|
//! | `OFFSET:TYPE` | `8:f64` | The offset counts from 0 |
//! | `OFFSET:LENGTH` | `0:10` | Bytes; in lines, text |
//! | `FROM-TO[:TYPE]` | `13-20:num` | Columns from 1, inclusive. The type needs no length, and is text unless given |
//! | `NAME[:TYPE]` | `price:num` | A name from [`Schema::field`], a copybook, an array or a CSV header, in any letter case. CSV columns are also `col1`, `col2`, ... |
//!
//! # Types
//!
//! N is a length in bytes. `.2` after a number's type gives it two implied decimals.
//!
//! | Type | Holds |
//! |---|---|
//! | `u8` to `u128`, `i8` to `i128` | An integer, in steps of 8 bits. `be` makes it big-endian, as in `i32be.2` |
//! | `u8[0-2]` | Those bits of an unsigned integer, from the least significant, inclusive |
//! | `f16`, `f32`, `f64`, `ibm32`, `ibm64` | An IEEE float, perhaps with `be`, or an IBM one |
//! | `bytesN` | Anything, ordered as unsigned bytes |
//! | `textN`, `cstrN` | Characters, padded with blanks or ended by a zero byte |
//! | `numN` | An exact number as text: `-1.5`, `1,234.50`, `(12.00)`, `1.5E-3` |
//! | `realN` | A float as text, which may be `inf` or `nan` |
//! | `packedN`, `zonedN` | COBOL's COMP-3, or its display digits |
//! | `dateN`, `timestampN` | ISO 8601, `20240229` or `29-Feb-2024`. Any other spelling follows in `strftime`'s notation: `date(%d/%m/%Y)` |
//!
//! # Keys
//!
//! [`Schema::key`] takes a field, and then any of these. The first key is the most significant.
//!
//! | Suffix | Effect |
//! |---|---|
//! | `:desc` | The greatest comes first |
//! | `:nocase` | Letters compare as capitals |
//! | `:unicode` | EBCDIC text orders by code point |
//!
//! Missing values, such as NaN or a blank `num`, are equal, and come last in both directions.
//!
//! # Filters
//!
//! | In [`Sort::filter`] | Meaning |
//! |---|---|
//! | `=`, `!=`, `<`, `<=`, `>`, `>=` | A field against a constant or another field |
//! | `in (...)`, `not in (...)` | Any of some constants, or none |
//! | `is missing`, `is not missing` | Whether a field has a value |
//! | `not`, `and`, `or`, or `!`, `&&`, `\|\|` | `not` binds most tightly and `or` least. Brackets group |
//! | `-10.50`, `'it''s'`, `x'C1C2'`, `true`, `'2024-02-29'` | Constants |
//! | `amount`, `7-13:num`, `` `odd name` `` | Fields |
//! | `IS-REFUND` | A level-88 condition of a copybook |
//!
//! As in SQL, a comparison with a missing value is not true, and neither is its `not`.
//!
//! # Sizes
//!
//! Methods take sizes in bytes. [`parse_size`] reads `4096`, `256M`, `1.5g`, `2GiB` and `2GB`, all in
//! powers of 1024, and `25%` of the memory that the process may use.

#[cfg(doc)]
use crate::{ErrorKind, Schema, Sort, parse_size};
