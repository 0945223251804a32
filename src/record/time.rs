//! NumPy's units of time, and instants as ISO 8601 text.

use std::fmt;

use chrono::{DateTime, Months, NaiveDate, NaiveDateTime};

const SECOND: i128 = 1_000_000_000;
pub const DAY: i128 = 86_400 * SECOND;

/// Each unit's name and its nanoseconds; 0 where that is no fixed whole number.
const UNITS: [(&str, i128); 14] = [
    ("", 0),
    ("Y", 0),
    ("M", 0),
    ("W", 7 * DAY),
    ("D", DAY),
    ("h", 3600 * SECOND),
    ("m", 60 * SECOND),
    ("s", SECOND),
    ("ms", 1_000_000),
    ("us", 1000),
    ("ns", 1),
    ("ps", 0),
    ("fs", 0),
    ("as", 0),
];

/// The length of one tick: what stands in the brackets of `datetime64[25s]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeUnit {
    multiple: u32,
    base: u8,
}

impl TimeUnit {
    /// The unit of a `date`.
    pub const DAYS: Self = Self { multiple: 1, base: 4 };

    /// The unit of a `timestamp`.
    pub const MICROSECONDS: Self = Self { multiple: 1, base: 9 };

    /// The empty text is NumPy's generic unit.
    pub fn parse(text: &str) -> Option<Self> {
        let name = text.trim_start_matches(|c: char| c.is_ascii_digit());
        let digits = &text[..text.len() - name.len()];
        let multiple =
            if digits.is_empty() { 1 } else { digits.parse().ok().filter(|n| *n > 0)? };
        Some(Self { multiple, base: UNITS.iter().position(|unit| unit.0 == name)? as u8 })
    }

    fn months(self) -> Option<i64> {
        match UNITS[usize::from(self.base)].0 {
            "Y" => Some(12 * i64::from(self.multiple)),
            "M" => Some(self.multiple.into()),
            _ => None,
        }
    }

    /// The nanoseconds in a tick, if all ticks are equally long.
    pub fn tick(self) -> Option<i128> {
        let nanoseconds = UNITS[usize::from(self.base)].1;
        (nanoseconds > 0).then(|| nanoseconds * i128::from(self.multiple))
    }

    /// A number of nanoseconds that divides every tick, if the unit can be put on a calendar.
    pub fn resolution(self) -> Option<i128> {
        let nanoseconds = UNITS[usize::from(self.base)].1;
        self.months().map(|_| DAY).or((nanoseconds > 0).then_some(nanoseconds))
    }

    /// Nanoseconds from the start of 1970 to the instant `ticks`.
    pub fn nanoseconds(self, ticks: i64) -> Option<i128> {
        let Some(months) = self.months() else {
            return self.tick()?.checked_mul(ticks.into());
        };
        let distance = Months::new(ticks.checked_mul(months)?.unsigned_abs().try_into().ok()?);
        let epoch = DateTime::UNIX_EPOCH;
        let instant = match ticks < 0 {
            true => epoch.checked_sub_months(distance)?,
            false => epoch.checked_add_months(distance)?,
        };
        Some(i128::from(instant.timestamp()) * SECOND)
    }

    /// The instant as a date, with the time of day if the unit is shorter than a day.
    pub fn iso(self, ticks: i64) -> Option<String> {
        let nanoseconds = self.nanoseconds(ticks)?;
        let seconds = nanoseconds.div_euclid(SECOND).try_into().ok()?;
        let instant = DateTime::from_timestamp(seconds, nanoseconds.rem_euclid(SECOND) as u32)?;
        let form = if self.resolution()? >= DAY { "%Y-%m-%d" } else { "%Y-%m-%dT%H:%M:%S%.f" };
        Some(instant.format(form).to_string())
    }
}

impl fmt::Display for TimeUnit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.multiple > 1 {
            write!(f, "{}", self.multiple)?;
        }
        f.write_str(UNITS[usize::from(self.base)].0)
    }
}

/// Nanoseconds from the start of 1970 to `2024-02-29` or `2024-02-29T12:00:00.5`.
pub fn parse_iso(text: &str) -> Option<i128> {
    let instant: NaiveDateTime = match text.parse::<NaiveDate>() {
        Ok(date) => date.into(),
        Err(_) => text.replacen(' ', "T", 1).parse().ok()?,
    };
    let instant = instant.and_utc();
    Some(i128::from(instant.timestamp()) * SECOND + i128::from(instant.timestamp_subsec_nanos()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn instants_print_as_numpy_counts_them() {
        let iso = |unit, ticks| TimeUnit::parse(unit).unwrap().iso(ticks);
        assert_eq!(iso("D", 19_782).unwrap(), "2024-02-29");
        assert_eq!(iso("M", -1).unwrap(), "1969-12-01");
        assert_eq!(iso("25s", 2).unwrap(), "1970-01-01T00:00:50");
        assert_eq!(iso("ms", -1).unwrap(), "1969-12-31T23:59:59.999");
        assert_eq!((iso("Y", i64::MAX), iso("ps", 1)), (None, None));
        assert_eq!(parse_iso("1970-01-02 00:00:00.5"), Some(DAY + SECOND / 2));
    }
}
