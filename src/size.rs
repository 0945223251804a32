//! Sizes in bytes, as people write and read them.

use std::fmt;

use crate::error::{Error, Result, quoted};

const UNITS: [&str; 6] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

/// Parses a size such as `1.5G`, in powers of 1024. A size such as `25%` is that share of `whole`.
pub(crate) fn parse(text: &str, whole: impl FnOnce() -> u64) -> Result<u64> {
    let lower = text.trim().to_ascii_lowercase();
    let unit = lower.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let number = lower[..lower.len() - unit.len()].parse::<f64>().ok();
    let factor = match unit.trim_start().as_bytes() {
        [] | b"b" => Some(1.0),
        b"%" if number.is_some_and(|share| share <= 100.0) => Some(whole() as f64 / 100.0),
        [prefix] | [prefix, b'b'] | [prefix, b'i', b'b'] => {
            b"kmgtp".iter().position(|p| p == prefix).map(|power| 1024f64.powi(power as i32 + 1))
        }
        _ => None,
    };
    let bytes = number.zip(factor).map(|(number, factor)| number * factor);
    bytes.filter(|bytes| *bytes < 2f64.powi(63)).map(|bytes| bytes as u64).ok_or_else(|| {
        Error::usage(format!("{} is not a size", quoted(text)))
            .remedy("write it like 256M, 1.5G or 25%")
    })
}

/// Displays as `1.5 GiB`.
pub(crate) struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (self.0.max(1).ilog2() as usize / 10).min(UNITS.len() - 1) {
            0 => write!(f, "{} B", self.0),
            power => {
                write!(f, "{:.1} {}", self.0 as f64 / (1u64 << (10 * power)) as f64, UNITS[power])
            }
        }
    }
}

/// Displays as `1 record` or `2 records`.
pub(crate) struct Count(pub u64, pub &'static str);

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}{}", self.0, self.1, if self.0 == 1 { "" } else { "s" })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn parse_size(text: &str) -> Result<u64> {
        parse(text, || 8000)
    }

    #[test]
    fn every_spelling_counts_in_powers_of_1024() {
        for (text, bytes) in [
            ("256M", 256 << 20),
            ("1.5g", 3 << 29),
            ("2GiB", 2 << 30),
            ("2 GB", 2 << 30),
            ("10", 10),
            ("25%", 2000),
        ] {
            assert_eq!(parse_size(text).unwrap(), bytes);
        }
        for text in ["", "lots", "-1M", "1..5M", "M", "1e3", "101%", "9999999P", "1MM"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn a_printed_size_reads_back_to_its_precision(bytes in 0..1u64 << 60, shift in 0..60) {
            let bytes = bytes >> shift;
            prop_assert!(parse_size(&Size(bytes).to_string()).unwrap().abs_diff(bytes) <= bytes / 19);
        }
    }
}
