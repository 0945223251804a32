//! NumPy's type strings, such as `<f8`, `|S10` and `>M8[ns]`.

use std::fmt;

use crate::error::{Error, Result, quoted};
use crate::record::time::TimeUnit;
use crate::record::{Encoding, Endian, Field, Kind, TextForm};

/// A type that NumPy has. Those that it holds equal are equal here, however they were spelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scalar {
    pub kind: Kind,
    pub len: usize,
    /// A complex number is two of `kind`, which share `len`.
    pub is_complex: bool,
}

impl Scalar {
    pub fn void(len: usize) -> Self {
        Self { kind: Kind::Bytes, len, is_complex: false }
    }

    pub fn parse(text: &str) -> Result<Self> {
        let refused = |what: &str, remedy: &str| {
            Error::data(format!("dtype {} is {what}", quoted(text))).remedy(remedy)
        };
        let unknown = || refused("unknown", "save numbers, times, or strings of a fixed length");
        let endian = if text.starts_with('>') { Endian::Big } else { Endian::Little };
        let code = text.strip_prefix(['<', '>', '|', '=']).unwrap_or(text);
        let (code, unit) =
            code.strip_suffix(']').and_then(|code| code.split_once('[')).unwrap_or((code, ""));
        let (family, size) = code.split_at_checked(1).ok_or_else(unknown)?;
        if family == "O" {
            return Err(refused(
                "for Python objects, which are stored as a pickle and not as records",
                "convert the array with astype to numbers, or strings of a fixed length",
            ));
        }

        let size: usize = size.parse().map_err(|_| unknown())?;
        let kind = match (family, size, unit) {
            ("b", 1, "") => Kind::Bool,
            ("i" | "u", 1 | 2 | 4 | 8, "") => int(family == "i", endian, size),
            ("f", 2 | 4 | 8, "") | ("c", 8 | 16, "") => Kind::Float(endian),
            ("f", 12 | 16, "") | ("c", 24 | 32, "") => {
                return Err(refused(
                    "a long double, whose format depends on the machine that wrote it",
                    "convert the array with astype to float64 or complex128",
                ));
            }
            ("M" | "m", 8, _) => {
                let unit = TimeUnit::parse(unit).ok_or_else(unknown)?;
                Kind::Time { endian, unit, is_instant: family == "M" }
            }
            ("S" | "a", _, "") => Kind::Text(TextForm::ZeroPadded),
            ("U", _, "") => Kind::Text(TextForm::Utf32(endian)),
            ("V", _, "") => Kind::Bytes,
            _ => return Err(unknown()),
        };
        let len = if family == "U" { size.saturating_mul(4) } else { size };
        Ok(Self { kind, len, is_complex: family == "c" })
    }

    /// The type that reads the bytes of `field` as they are meant, or else raw bytes.
    pub fn holding(field: &Field, encoding: Encoding) -> Self {
        let kind = match (field.kind, field.len) {
            (Kind::Int { signed, endian, scale: 0 }, 1 | 2 | 4 | 8) => {
                int(signed, endian, field.len)
            }
            (Kind::TEXT, _) if encoding.blank() == b" " => Kind::Text(TextForm::ZeroPadded),
            (Kind::TEXT, _) => Kind::Bytes,
            (Kind::Text(_) | Kind::Float(_) | Kind::Bool | Kind::Time { .. }, _) => field.kind,
            _ => Kind::Bytes,
        };
        Self { kind, len: field.len, is_complex: false }
    }

    /// What each of its fields adds to its name.
    pub fn parts(self) -> &'static [&'static str] {
        if self.is_complex { &[".re", ".im"] } else { &[""] }
    }
}

fn int(signed: bool, endian: Endian, len: usize) -> Kind {
    Kind::Int { signed, endian: if len == 1 { Endian::Little } else { endian }, scale: 0 }
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let len = self.len;
        let order = |endian| match endian {
            _ if len == 1 => '|',
            Endian::Little => '<',
            Endian::Big => '>',
        };
        match self.kind {
            Kind::Bool => f.write_str("|b1"),
            Kind::Int { signed, endian, .. } => {
                write!(f, "{}{}{len}", order(endian), if signed { 'i' } else { 'u' })
            }
            Kind::Float(endian) => {
                write!(f, "{}{}{len}", order(endian), if self.is_complex { 'c' } else { 'f' })
            }
            Kind::Time { endian, unit, is_instant } => {
                write!(f, "{}{}8", order(endian), if is_instant { 'M' } else { 'm' })?;
                if unit.to_string().is_empty() { Ok(()) } else { write!(f, "[{unit}]") }
            }
            Kind::Text(TextForm::Utf32(endian)) => write!(f, "{}U{}", order(endian), len / 4),
            Kind::Text(_) => write!(f, "|S{len}"),
            _ => write!(f, "|V{len}"),
        }
    }
}
