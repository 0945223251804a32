use chrono::{DateTime, NaiveDate};

use super::*;

fn shown(text: &str, kind: Kind, spelling: Option<&str>) -> String {
    match read(text.as_bytes(), kind, spelling) {
        Ok(Some(ticks)) => unit(kind).iso(ticks).unwrap(),
        Ok(None) => "missing".into(),
        Err(Invalid) => "invalid".into(),
    }
}

#[test]
fn days_are_counted_as_chrono_counts_them() {
    for year in (0..=9999).step_by(25).chain(1890..2110).chain([9999]) {
        for (month, day) in
            (0..14).flat_map(|month| [0, 1, 28, 29, 30, 31, 32].map(|day| (month, day)))
        {
            let expected = NaiveDate::from_ymd_opt(year as i32, month, day);
            let expected = expected.map(|it| (it - DateTime::UNIX_EPOCH.date_naive()).num_days());
            assert_eq!(days_from_1970(year, month, day), expected, "{year}-{month}-{day}");
        }
    }
}

#[test]
fn what_chrono_writes_reads_back() {
    let usual = [
        "%FT%T",
        "%F %TZ",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%S",
        "%d%b%Y:%T",
        "%-d-%b-%Y %T",
        "%F-%H.%M.%S",
    ];
    let spelled = [
        "%d.%m.%Y %T",
        "%-m/%-d/%Y %-I:%M:%S %p",
        "%A, %B %e, %Y %R:%S",
        "%Y%j%H%M%S",
        "%a %b %e %T %Y",
        "%Y%m%e %T",
    ];
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let seconds = rng.i64(-62_167_219_200..253_402_300_800);
        let each =
            usual.map(|form| (form, None)).into_iter().chain(spelled.map(|it| (it, Some(it))));
        for (form, spelling) in each {
            check_spelling(form).unwrap();
            let text = DateTime::from_timestamp(seconds, 0).unwrap().format(form).to_string();
            for text in [text.to_lowercase(), text.to_uppercase()] {
                let ticks = read(text.as_bytes(), Kind::Timestamp, spelling);
                assert_eq!(ticks, Ok(Some(seconds * 1_000_000)), "{text}");
            }
        }
    }
}

#[test]
fn timestamps_have_offsets_and_decimals() {
    for (text, expected) in [
        ("2024-02-29", "2024-02-29T00:00:00"),
        ("2024-02-29 7:05", "2024-02-29T07:05:00"),
        ("2024-03-01T00:30+01:00", "2024-02-29T23:30:00"),
        ("2024-02-29 23:30:00 -0130", "2024-03-01T01:00:00"),
        ("2024-02-29T12:00:00,250000000 UTC", "2024-02-29T12:00:00.250"),
        ("2024-02-29T12:00:00.0000001", "invalid"),
        ("2024-02-29T24:00", "invalid"),
        ("2024-02-29T12", "invalid"),
        ("2024-02-29T12:00+25", "invalid"),
        ("   ", "missing"),
    ] {
        assert_eq!(shown(text, Kind::Timestamp, None), expected, "{text}");
    }
}

#[test]
fn nothing_is_guessed() {
    for (text, spelling, expected) in [
        ("03/04/2024", None, "invalid"),
        ("03-04-2024", None, "invalid"),
        ("29-Feb-24", None, "invalid"),
        ("2023-02-29", None, "invalid"),
        ("2024-02-29 12:00", None, "invalid"),
        ("2024-02-29 00:00", None, "2024-02-29"),
        ("03/04/24", Some("%d/%m/%Y"), "invalid"),
        ("03/04/2024", Some("%d/%m/%y"), "invalid"),
        ("2024111", Some("%Y%m%d"), "invalid"),
        ("2023366", Some("%Y%j"), "invalid"),
        ("12/31/68", Some("%D"), "2068-12-31"),
        ("01/01/69", Some("%D"), "1969-01-01"),
        ("2024-02", Some("%Y-%m"), "2024-02-01"),
    ] {
        assert_eq!(shown(text, Kind::Date, spelling), expected, "{text}");
    }
}

#[test]
fn a_spelling_that_would_misread_is_refused() {
    for (spelling, problem) in [
        ("dd/mm/yyyy", "no year"),
        ("%d/%M/%Y", "skips a part"),
        ("%F %H:%m", "repeats"),
        ("%F %I:%M", "%p"),
        ("%Y%Q", "unknown code"),
        ("%Y%", "unknown code"),
    ] {
        let message = check_spelling(spelling).unwrap_err().to_string();
        assert!(message.contains(problem), "{message}");
    }
}
