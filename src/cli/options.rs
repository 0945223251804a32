//! The library's table of options, as flags.

use std::ffi::OsString;

use clap::builder::{PossibleValuesParser, ValueParser};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, ValueHint};

use crate::message::Audience;
use crate::options::{self, Opt, Syntax, Topic, Use, Verb};
use crate::{Result, Sort};

fn with_flags() -> impl Iterator<Item = &'static Opt> {
    options::all().filter(|option| option.has_flag)
}

/// A flag for every option. Those that `verb` does not take are hidden, but are parsed all the
/// same, so that [`sort_from`] can say why they do not apply.
pub fn flags(verb: Verb) -> impl Iterator<Item = Arg> {
    with_flags().map(move |option| flag(option).hide(option.use_in(verb) != Use::Taken))
}

pub fn heading(topic: Topic) -> &'static str {
    match topic {
        Topic::Layout => "Layout",
        Topic::Keys => "Order",
        Topic::Output => "Output",
        Topic::Safety => "Safety",
        Topic::Resources => "Resources",
        Topic::Reporting => "Reporting",
    }
}

fn flag(option: &Opt) -> Arg {
    let paragraphs: Vec<String> = (option.help.split("\n\n"))
        .map(|text| text.replace('`', "").split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    let first_sentence = paragraphs[0].split(". ").next().unwrap_or_default();
    let flag = Arg::new(option.name)
        .long(option.name)
        .short(option.short)
        .aliases(option.alias)
        .help(first_sentence.trim_end_matches('.').to_owned())
        .long_help(paragraphs.join(" "))
        .help_heading(heading(option.topic))
        .hide_short_help(!option.is_common);
    if option.syntax == Syntax::Switch {
        return flag.action(ArgAction::SetTrue);
    }
    let flag = flag
        .value_name(option.value_name)
        .action(if option.repeats { ArgAction::Append } else { ArgAction::Set })
        .value_parser(ValueParser::os_string());
    match option.syntax {
        Syntax::Choice(words) => flag.value_parser(PossibleValuesParser::new(words)),
        Syntax::Path => flag.value_parser(ValueParser::path_buf()).value_hint(ValueHint::AnyPath),
        Syntax::Expression => flag.allow_hyphen_values(true),
        Syntax::Count | Syntax::Bytes | Syntax::Size => flag.allow_negative_numbers(true),
        _ => flag,
    }
}

/// The job that the flags describe.
pub fn sort_from(matches: &ArgMatches, verb: Verb) -> Result<Sort> {
    let mut sort = Sort::new().audience(Audience::Command);
    let is_given = |it: &&Opt| matches.value_source(it.name) == Some(ValueSource::CommandLine);
    for option in with_flags().filter(is_given) {
        option.check_taken_by(verb)?;
        let values = matches.get_raw(option.name).into_iter().flatten();
        option.set(&mut sort, &values.map(OsString::from).collect::<Vec<_>>())?;
    }
    Ok(sort)
}
