use std::collections::HashSet;
use std::ffi::OsString;

use super::*;
use crate::error::{Place, nearest};
use crate::message::Audience;
use crate::{Compression, Format, Keep};

fn wordings(text: impl fmt::Display) -> [String; 3] {
    [Audience::Command, Audience::Python, Audience::Rust].map(|it| it.render(&text.to_string()))
}

#[test]
fn each_audience_reads_its_own_names() {
    assert_eq!(wordings(RECORD_SIZE), ["--record-size", "record_size=", "Schema::record_size"]);
    assert_eq!(wordings(LINES), ["--lines", "lines=True", "Schema::lines"]);
    assert_eq!(wordings(WHERE), ["--where", "where=", "Sort::filter"]);
    assert_eq!(wordings(FAN_IN.with(2)), ["--fan-in 2", "fan_in=2", "Sort::fan_in(2)"]);
    assert_eq!(wordings(HEADER.with("N")), ["--header N", "header=N", "Schema::header(N)"]);
    assert_eq!(
        wordings(MEMORY.with("1K")),
        ["--memory 1K", r#"memory="1K""#, "Sort::memory(1024)"]
    );
    assert_eq!(
        wordings(KEY.with("it's")),
        [r"--key 'it'\''s'", r#"keys="it's""#, r#"Schema::key("it's")"#]
    );
    assert_eq!(
        wordings(KERNEL.with("auto")),
        ["--kernel auto", r#"kernel="auto""#, "Sort::kernel(Kernel::Auto)"]
    );
    assert_eq!(
        wordings(FIELD.with("a=0:4")),
        ["--field a=0:4", r#"fields={"a": "0:4"}"#, r#"Schema::field("a", "0:4")"#]
    );
}

#[test]
fn an_error_keeps_its_place_and_its_remedies_as_data() {
    let error = Error::data("too long")
        .remedy(format!("give {LINES}"))
        .also(format_args!("or {}, not {LINES}", ENCODING.with("cp037")))
        .about(KEY)
        .at(Place::RecordAt { record: 3, offset: 40 })
        .in_file("in");
    assert_eq!((error.record(), error.offset()), (Some(3), Some(40)));
    assert_eq!(error.options(), ["lines", "encoding"]);
    assert_eq!(
        error.render(Audience::Command),
        "in: record 3, at offset 40: --key: too long; give --lines; or --encoding cp037, not --lines"
    );
    assert!(error.to_string().ends_with(r#"Schema::encoding("cp037"), not Schema::lines"#));
}

#[test]
fn text_from_a_file_is_never_a_mention() {
    // A mention as another process, with another mark, would have written it.
    let real = LINES.to_string();
    let forged = real.replace(&real[..real.find("lines").unwrap()], "\u{fdd0}0123456789abcdef");
    for text in ["--lines", "{LINES}", &forged] {
        let error = Error::data("bad").remedy(format!("{text} {FORCE} {text}"));
        assert_eq!(error.options(), ["force"]);
        assert_eq!(error.render(Audience::Python), format!("bad; {text} force=True {text}"));
    }
    assert_eq!(wordings(KEY.with("\x1b[2J"))[0], r"--key '\u{1b}[2J'");
}

#[test]
fn names_are_unique_and_every_choice_parses() {
    let count = all().count();
    assert_eq!(all().map(|option| option.name).collect::<HashSet<_>>().len(), count);
    assert_eq!(all().map(Opt::keyword).collect::<HashSet<_>>().len(), count);
    for option in all() {
        if let Syntax::Choice(words) = option.syntax {
            for word in words {
                option.set(&mut Sort::new(), &[word.into()]).unwrap();
            }
        }
    }
}

fn given(options: &[(Opt, &str)]) -> Sort {
    let mut sort = Sort::new();
    for (option, value) in options {
        option.set(&mut sort, &[OsString::from(value)]).unwrap();
    }
    sort
}

#[test]
fn jobs_refuse_what_they_cannot_honour_and_no_more() {
    let options = [
        (LINES, ""),
        (FORMAT, "raw"),
        (HEADER, "1"),
        (TRAILER, "1"),
        (KEY, "a"),
        (WHERE, "a = 1"),
        (UNIQUE, ""),
        (SUM, "a"),
        (LIMIT, "1"),
        (SELECT, "a"),
        (NUMBER, "n"),
        (TO, "csv"),
        (SPLIT, "1M"),
        (REJECTS, "bad"),
        (RESUME, "folder"),
        (STATS, "file"),
        (NO_SYNC, ""),
        (TEMP_DIR, "folder"),
        (K, "2"),
    ];
    for (verb, expected) in [
        (Verb::Sort, ""),
        (Verb::Merge, "number rejects resume"),
        (Verb::Check, "where unique sum limit select number to split rejects resume"),
        (Verb::Show, "unique sum number split rejects resume stats"),
        (Verb::Convert, "unique sum resume"),
        (
            Verb::InPlace,
            "lines where unique sum limit select number to split rejects resume no-sync",
        ),
        (Verb::Push, "format header trailer select number to split rejects resume stats"),
        (Verb::Stages, "lines limit number to split rejects resume stats"),
    ] {
        let refused = options.iter().filter(|it| given(&[**it]).refuse_options(verb).is_err());
        let refused: Vec<_> = refused.map(|(option, _)| option.name).collect();
        assert_eq!(refused.join(" "), expected, "{verb}");
    }
}

#[test]
fn the_options_that_a_checkpoint_stores_keep_their_form() {
    let sort = Sort::new()
        .schema(Schema::new().lines().field("a", "1-2").key("a").key("3-4"))
        .unique(Keep::Last)
        .to(Format::Csv)
        .limit(5);
    let stored = r#"{"field":["a=1-2"],"key":["a","3-4"],"limit":["5"],"lines":["true"],"to":["csv"],"unique":["last"]}"#;
    assert_eq!(sort.result_options(), stored);
    let faster = sort.memory(1 << 30).threads(9).k(5).compress_temp(Compression::Lz4).no_sync();
    assert_eq!(faster.result_options(), stored);
}

#[test]
fn a_name_is_suggested_by_its_spelling_or_by_one_of_its_words() {
    let names = ["TRAN-ID", "TRAN-AMT", "TRAN-CARD-NUM", "amount"];
    for (name, expected) in [
        ("amt", Some("TRAN-AMT")),
        ("card_num", Some("TRAN-CARD-NUM")),
        ("amuont", Some("amount")),
        ("price", None),
    ] {
        assert_eq!(nearest(name, names), expected, "{name}");
    }
}
