//! Dates and timestamps written as text, in the Gregorian calendar from the year 0 to 9999.

use super::time::TimeUnit;
use super::{Invalid, Kind};
use crate::error::{Error, Result, quoted};

pub const MICROSECONDS_A_DAY: i64 = 86_400_000_000;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// What a `date` or a `timestamp` counts.
pub fn unit(kind: Kind) -> TimeUnit {
    if kind == Kind::Date { TimeUnit::DAYS } else { TimeUnit::MICROSECONDS }
}

/// The ticks from the start of 1970 to the date or timestamp in `text`, or `None` if it is blank.
pub fn read(text: &[u8], kind: Kind, spelling: Option<&str>) -> Result<Option<i64>, Invalid> {
    let mut reader = Reader::new(text.trim_ascii());
    if reader.rest.is_empty() {
        return Ok(None);
    }
    match spelling {
        Some(spelling) => reader.spelled(spelling.as_bytes().trim_ascii()),
        None => reader.usual(),
    }
    .filter(|()| reader.rest.is_empty())
    .ok_or(Invalid)?;

    let (days, time) = reader.days().zip(reader.time_of_day()).ok_or(Invalid)?;
    match kind {
        // A date drops a time of day only if its spelling says that there is one.
        Kind::Date if time != 0 && spelling.is_none() => Err(Invalid),
        Kind::Date => Ok(Some(days)),
        _ => Ok(Some(days * MICROSECONDS_A_DAY + time)),
    }
}

/// The number of a day, if the calendar has it.
#[inline]
pub fn days_from_1970(year: u32, month: u32, day: u32) -> Option<i64> {
    // Years are counted from March, which puts the leap day last, and from 400 years before 0.
    const BEFORE_MONTH: [u32; 12] = [306, 337, 0, 31, 61, 92, 122, 153, 184, 214, 245, 275];
    const USUAL_LENGTH: [u32; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    const BEFORE_1970: i64 = 719_468 + 146_097;
    let index = month.wrapping_sub(1) as usize;
    if day.wrapping_sub(1) >= *USUAL_LENGTH.get(index)?
        && !((month, day) == (2, 29) && is_leap(year))
    {
        return None;
    }
    let years = year + 400 - u32::from(month <= 2);
    let before_year = 365 * years + years / 4 - years / 100 + years / 400;
    Some(i64::from(before_year + BEFORE_MONTH[index] + day - 1) - BEFORE_1970)
}

fn is_leap(year: u32) -> bool {
    year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400))
}

/// What a code such as `%F` is short for.
fn expansion(code: u8) -> Option<&'static str> {
    match code {
        b'F' => Some("%Y-%m-%d"),
        b'D' => Some("%m/%d/%y"),
        b'T' => Some("%H:%M:%S"),
        b'R' => Some("%H:%M"),
        _ => None,
    }
}

/// Takes the code after a `%` from `spelling`. Flags for padding, as in `%-d`, change nothing here.
fn take_code(spelling: &mut &[u8]) -> Option<u8> {
    if let [b'-' | b'_' | b'0' | b':', rest @ ..] = *spelling {
        *spelling = rest;
    }
    spelling.split_off_first().copied()
}

/// Refuses a spelling in `strftime`'s notation that is unknown, or would misread its dates.
pub fn check_spelling(spelling: &str) -> Result<()> {
    let fault = |problem: &str, remedy: &str| {
        Err(Error::usage(format!("the spelling {} {problem}", quoted(spelling))).remedy(remedy))
    };
    if !spelling.is_ascii() {
        return fault("is not ASCII", "use only ASCII between the codes");
    }
    let mut codes = Vec::new();
    codes_of(spelling.as_bytes(), &mut codes);
    let count = |any: &str| codes.iter().filter(|code| any.contains(char::from(**code))).count();
    let parts = ["Yy", "mbBhj", "dej", "HIkl", "M", "S", "f"];
    let [year, month, day, hour, minute, ..] = parts.map(count);
    if count("YymbBhjdeHIklMSfpzaA%") < codes.len() {
        return fault(
            "has an unknown code",
            "use %Y %y %m %b %B %d %j %H %I %p %M %S %f %z %a %F %T",
        );
    }
    if parts.iter().any(|part| count(part) > 1) || day > month || minute > hour {
        return fault("repeats or skips a part", "write %m for the month, and %M for the minutes");
    }
    match (year, count("Il") == count("p")) {
        (0, _) => fault("has no year", "write it like %d/%m/%Y"),
        (_, false) => fault("has one of %I and %p", "use both, or %H for hours up to 23"),
        _ => Ok(()),
    }
}

fn codes_of(mut spelling: &[u8], codes: &mut Vec<u8>) {
    while let Some(at) = spelling.iter().position(|byte| *byte == b'%') {
        spelling = &spelling[at + 1..];
        let code = take_code(&mut spelling).unwrap_or(b'?');
        match expansion(code) {
            Some(longer) => codes_of(longer.as_bytes(), codes),
            None => codes.push(code),
        }
    }
}

/// Takes a text apart. Each method gives `None` if the text does not go on as it expects.
#[derive(Default)]
struct Reader<'a> {
    rest: &'a [u8],
    /// Whether the last thing taken was a digit.
    is_after_digit: bool,
    year: u32,
    month: u32,
    day: u32,
    day_of_year: Option<u32>,
    hour: u32,
    is_afternoon: Option<bool>,
    minute: u32,
    second: u32,
    microsecond: u32,
    minutes_east: i64,
}

impl<'a> Reader<'a> {
    fn new(rest: &'a [u8]) -> Self {
        Self { rest, month: 1, day: 1, ..Self::default() }
    }

    fn days(&self) -> Option<i64> {
        let Some(day) = self.day_of_year else {
            return days_from_1970(self.year, self.month, self.day);
        };
        let is_in_year = (1..=365 + u32::from(is_leap(self.year))).contains(&day);
        Some(days_from_1970(self.year, 1, 1).filter(|_| is_in_year)? + i64::from(day) - 1)
    }

    /// Microseconds after midnight in UTC. An offset can take that into another day.
    fn time_of_day(&self) -> Option<i64> {
        let hour = match (self.is_afternoon, self.hour) {
            (None, hour @ ..24) => hour,
            (Some(is_afternoon), hour @ 1..=12) => hour % 12 + 12 * u32::from(is_afternoon),
            _ => return None,
        };
        let minutes = i64::from(hour * 60 + self.minute) - self.minutes_east;
        let seconds = minutes * 60 + i64::from(self.second);
        (self.minute < 60 && self.second < 60)
            .then(|| seconds * 1_000_000 + i64::from(self.microsecond))
    }

    /// The spellings that need no explanation, because they leave no doubt which is the month.
    fn usual(&mut self) -> Option<()> {
        let day: &[u8] = match self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count() {
            4 => b"%Y-%m-%d",
            8.. => b"%Y%m%d",
            digits if self.rest.get(digits) == Some(&b'-') => b"%d-%b-%Y",
            _ => b"%d%b%Y",
        };
        self.spelled(day)?;
        if self.rest.is_empty() {
            return Some(());
        }
        // SAS puts a colon before the time. Db2 puts a dash, and then points within it.
        let is_db2 = matches!(self.rest, [b'-', _, _, b'.', ..]) && self.accept(b"-");
        let (before, within): (&[u8], &[u8]) = if is_db2 { (b"", b".") } else { (b"Tt :", b":") };
        let is_basic = day == b"%Y%m%d";
        (self.accept(before) || is_db2 || is_basic).then_some(())?;
        self.hour = self.number(2)?;
        let has_marks = self.accept(within);
        self.minute = self.full_number(2)?;
        let has_seconds = if has_marks { self.accept(within) } else { self.is_at_digit() };
        if has_seconds {
            self.second = self.full_number(2)?;
            if self.accept(b".,") {
                self.fraction()?;
            }
        }
        self.rest = self.rest.trim_ascii_start();
        if self.rest.is_empty() { Some(()) } else { self.offset() }
    }

    fn spelled(&mut self, mut spelling: &[u8]) -> Option<()> {
        while let Some(&symbol) = spelling.split_off_first() {
            match symbol {
                b'%' => self.code(take_code(&mut spelling)?)?,
                b' ' => {
                    self.is_after_digit &= !self.accept(b" ");
                    self.rest = self.rest.trim_ascii_start();
                }
                _ => self.word(&[symbol]).then_some(())?,
            }
        }
        Some(())
    }

    #[inline]
    fn code(&mut self, code: u8) -> Option<()> {
        match code {
            b'Y' => self.year = self.full_number(4)?,
            b'y' => {
                self.year = self.full_number(2).map(|yy| yy + if yy < 69 { 2000 } else { 1900 })?
            }
            b'm' => self.month = self.number(2)?,
            b'b' | b'B' | b'h' => self.month = self.name(&MONTHS)? + 1,
            b'd' | b'e' => self.day = self.number(2)?,
            b'j' => self.day_of_year = Some(self.number(3)?),
            b'a' | b'A' => _ = self.name(&WEEKDAYS)?,
            b'H' | b'I' | b'k' | b'l' => self.hour = self.number(2)?,
            b'p' => self.is_afternoon = Some(self.name(&["am", "pm"])? == 1),
            b'M' => self.minute = self.number(2)?,
            b'S' => self.second = self.number(2)?,
            b'f' => self.fraction()?,
            b'z' => self.offset()?,
            b'%' => self.word(b"%").then_some(())?,
            _ => self.spelled(expansion(code)?.as_bytes())?,
        }
        Some(())
    }

    fn is_at_digit(&self) -> bool {
        self.rest.first().is_some_and(u8::is_ascii_digit)
    }

    /// Takes the next character if it is among `any`.
    fn accept(&mut self, any: &[u8]) -> bool {
        self.rest.first().is_some_and(|next| any.contains(next) && self.word(&[*next]))
    }

    /// Takes `word`, in any letter case, if it is next.
    #[inline]
    fn word(&mut self, word: &[u8]) -> bool {
        let split = self.rest.split_at_checked(word.len());
        let Some((_, rest)) = split.filter(|(next, _)| next.eq_ignore_ascii_case(word)) else {
            return false;
        };
        (self.rest, self.is_after_digit) = (rest, false);
        true
    }

    /// Which of `names` is next, whole or as its first three letters.
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        let short = |name: &str| name.len().min(3);
        let at = names.iter().position(|name| self.word(&name.as_bytes()[..short(name)]))?;
        self.word(&names[at].as_bytes()[short(names[at])..]);
        Some(at as u32)
    }

    /// A number of up to `width` digits. Right after another it needs them all, or `2024111` would
    /// have to be guessed.
    #[inline]
    fn number(&mut self, width: usize) -> Option<u32> {
        self.accept(b" ");
        let digits = self.rest.iter().take(width).take_while(|byte| byte.is_ascii_digit()).count();
        self.full_number(if self.is_after_digit { width } else { digits.max(1) })
    }

    #[inline]
    fn full_number(&mut self, width: usize) -> Option<u32> {
        self.is_after_digit = true;
        let mut digits = self.rest.split_off(..width)?.iter();
        digits.try_fold(0, |value, digit| Some(value * 10 + char::from(*digit).to_digit(10)?))
    }

    /// The decimals of a second. Those past the sixth must be zeros, as they cannot be kept.
    fn fraction(&mut self) -> Option<()> {
        let digits = self.rest.iter().take(6).take_while(|byte| byte.is_ascii_digit()).count();
        self.microsecond = self.full_number(digits.max(1))? * 10u32.pow(6 - digits as u32);
        while self.accept(b"0") {}
        Some(())
    }

    /// `Z`, `UTC`, `+01`, `+0130` or `+01:30`.
    fn offset(&mut self) -> Option<()> {
        if self.word(b"z") || self.word(b"utc") || self.word(b"gmt") {
            return Some(());
        }
        let sign = if self.accept(b"+") { 1 } else { self.accept(b"-").then_some(-1)? };
        let hours = self.full_number(2)?;
        let minutes =
            if self.accept(b":") || self.is_at_digit() { self.full_number(2)? } else { 0 };
        self.minutes_east = sign * i64::from(hours * 60 + minutes);
        (hours < 24 && minutes < 60).then_some(())
    }
}

#[cfg(test)]
mod tests;
