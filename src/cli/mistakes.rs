//! Advice for a command line that cannot be parsed, above all one written for another tool.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use clap::error::{ContextKind, ErrorKind};
use clap::{Arg, Command};

use crate::error::{Error, Result, nearest, quoted};

/// Flags of GNU sort and other tools, and what to do instead. Those of GNU's that mean the same
/// here simply work.
const FOREIGN_FLAGS: &[(&[&str], &str)] = &[
    (
        &["-k"],
        "give --key FIELD for a key, as in --key 5-12:num for columns or -t, --key col2:num for \
         cells; or --k K for the leapfrogging parameter",
    ),
    (
        &["-n", "--numeric-sort", "--numeric", "-g", "--general-numeric-sort"],
        "add :num to a key, as in --key 5-12:num or --key price:num",
    ),
    (&["-f", "--ignore-case"], "add :nocase to a key, as in --key 1-20:nocase"),
    (&["-c", "-C", "--check"], "run extsort check [OPTIONS] FILE"),
    (&["-m", "--merge"], "run extsort merge [OPTIONS] IN... -o OUT"),
    (&["-M", "--month-sort"], "make the key a date, as in --key '1-11:date(%d %b %Y)'"),
    (&["--sort"], "give the key a kind, as in --key 5-12:num or --key 1-10:date"),
    (
        &["-b", "--ignore-leading-blanks"],
        "a :num key ignores blanks; for text, give --key the columns where it starts",
    ),
    (
        &["-d", "--dictionary-order", "--ignore-nonprinting"],
        "text compares by all its characters; --key FROM-TO chooses the columns",
    ),
    (
        &["-V", "--version-sort", "--human-numeric-sort"],
        "no key has that order; give each number a --key of its own, with :num",
    ),
    (&["--random-sort", "--random-source"], "extsort does not shuffle, and -R is --record-size"),
    (&["-z", "--zero-terminated"], "records end at a line end (--lines) or have a size (-R N)"),
    (&["--compress-program"], "give --compress-temp lz4 or --compress-temp zstd"),
    (&["--files0-from"], "name the inputs, as in extsort IN... -o OUT"),
    (&["--debug"], "extsort show --fields prints the keys, and --dry-run the plan"),
    (&["-i", "--input", "--in"], "name the input without a flag, or give --in-place"),
    (&["--desc", "--descending"], "give -r, or add :desc to a key"),
    (&["--asc", "--ascending"], "leave it out: keys ascend unless they have :desc"),
    (&["--by", "--sort-by", "--order-by", "--group-by", "--on", "--column"], "give --key FIELD"),
    (&["--fields"], "give --field NAME=FIELD to name one, or --select A,B to write only some"),
    (&["--lrecl", "--size", "--width", "--length"], "give --record-size N"),
    (&["--sep", "--separator"], "give --delimiter C"),
    (&["--skip", "--skip-header"], "give --header N"),
    (&["--no-header"], "give --header 0"),
    (&["--ebcdic", "--codepage", "--charset"], "give --encoding, as in --encoding cp037"),
    (&["--filter", "--include", "--omit"], "give --where EXPR"),
    (&["--top", "--head"], "give --limit N"),
    (&["--distinct", "--dedup"], "give --unique"),
    (&["--avg", "--average"], "give --mean FIELD to extsort group"),
    (&["-j", "--jobs"], "give --threads N"),
    (&["--tmp", "--tmpdir"], "give --temp-dir DIR"),
    (&["--overwrite"], "leave it out: an output is replaced unless you give --no-clobber"),
];

/// Words that might be tried as commands, and what to do instead.
const FOREIGN_COMMANDS: &[(&[&str], &str)] = &[
    (&["sort"], "leave the word out, as in extsort IN OUT"),
    (&["help"], "run extsort --help, or extsort COMMAND --help"),
    (&["version"], "run extsort --version"),
    (&["verify", "validate"], "did you mean check?"),
    (&["cat", "head", "view", "print", "dump", "info"], "did you mean show?"),
    (&["count", "sum", "aggregate", "groupby"], "did you mean group?"),
    (&["export", "filter", "select", "split"], "did you mean convert?"),
    (&["search", "lookup"], "did you mean find?"),
    (&["generate"], "did you mean gen?"),
    (&["uniq", "unique", "dedup"], "give -u, as in extsort -u IN OUT"),
];

fn advice(word: &str, table: &[(&[&str], &'static str)]) -> Option<String> {
    table.iter().find(|(words, _)| words.contains(&word)).map(|(_, advice)| advice.to_string())
}

/// Refuses a first word that names no file and seems to be meant as a command.
pub fn refuse_unknown_command(root: &Command, word: &OsStr) -> Result<()> {
    let names = || root.get_subcommands().map(Command::get_name);
    let is_unknown = |word: &&str| {
        word.chars().all(char::is_alphabetic)
            && !names().any(|name| name == *word)
            && Path::new(word).symlink_metadata().is_err()
    };
    let Some(word) = word.to_str().filter(is_unknown) else { return Ok(()) };
    let lower = word.to_lowercase();
    let is_near = |name: &&str| strsim::damerau_levenshtein(name, &lower) <= 1 + name.len() / 7;
    let remedy = advice(&lower, FOREIGN_COMMANDS)
        .or_else(|| Some(format!("did you mean {}?", names().find(is_near)?)));
    remedy.map_or(Ok(()), |remedy| {
        Err(Error::usage(format!("there is no command or file named {word}")).remedy(remedy))
    })
}

/// The long flags that the help of `command` lists.
fn flags_of(command: &Command) -> impl Iterator<Item = &str> {
    command.get_arguments().filter(|arg| !arg.is_hide_set()).filter_map(Arg::get_long)
}

/// The error for a flag that `command` does not have.
pub fn unknown_flag(root: &Command, command: &Command, flag: &str) -> Error {
    let name = flag.trim_start_matches('-');
    let of_another_tool =
        || advice(flag, FOREIGN_FLAGS).filter(|_| flags_of(command).any(|it| it == "schema"));
    let of_another_command = || {
        let mut root = root.clone();
        root.build();
        let has_it = |other: &&Command| flags_of(other).any(|it| format!("--{it}") == flag);
        Some(format!(
            "it is an option of extsort {}",
            root.get_subcommands().find(has_it)?.get_name()
        ))
    };
    let misspelt = || {
        let longer = flags_of(command).find(|it| it.starts_with(name));
        Some(format!("did you mean --{}?", longer.or_else(|| nearest(name, flags_of(command)))?))
    };
    let remedy = of_another_tool().or_else(of_another_command).or_else(misspelt);
    Error::usage(format!("there is no option {flag}"))
        .remedy(remedy.unwrap_or_else(|| "--help lists the options".into()))
}

/// Refuses a key with a minus before it, which in some tools reverses the order.
pub fn refuse_negated_key(args: &[OsString]) -> Result<()> {
    let keys = args.windows(2).filter(|pair| pair[0] == "--key");
    let mut negated = keys.filter_map(|pair| pair[1].to_str()?.strip_prefix('-'));
    negated.find(|key| key.len() > 1 && !key.starts_with('-')).map_or(Ok(()), |key| {
        Err(Error::usage(format!("a key cannot start with a dash, as -{key} does"))
            .remedy(format!("for the greatest first, write --key {key}:desc")))
    })
}

/// Words the parser's `mistake` as our other errors are: one line, with a remedy.
pub fn explain(root: &Command, command: &Command, mistake: &clap::Error) -> Error {
    let context = |kind| mistake.get(kind).map(ToString::to_string).unwrap_or_default();
    let (argument, value) = (context(ContextKind::InvalidArg), context(ContextKind::InvalidValue));
    let flag = argument.split(' ').next().unwrap_or_default();
    match mistake.kind() {
        ErrorKind::UnknownArgument if flag.starts_with('-') => unknown_flag(root, command, flag),
        ErrorKind::UnknownArgument if command.get_name() == "check" => {
            Error::usage(format!("check takes one file, and {} is a second", quoted(&argument)))
                .remedy("put --against before each input that the first was sorted from")
        }
        ErrorKind::UnknownArgument if command.get_name() == "show" => {
            Error::usage(format!("show takes one file, and {} is a second", quoted(&argument)))
                .remedy("to write a file, run extsort convert")
        }
        ErrorKind::InvalidValue if !value.is_empty() => {
            let error = Error::usage(format!("{flag} cannot be {}", quoted(&value)))
                .remedy(format!("use one of {}", context(ContextKind::ValidValue)));
            match flag {
                "--format" => {
                    error.also("--csv reads delimited text, and --to names the output's format")
                }
                "--columns" => {
                    error.also("--key names columns to sort by, and --select those to write")
                }
                _ => error,
            }
        }
        ErrorKind::InvalidValue => {
            Error::usage(format!("{flag} has no value")).remedy(format!("write {argument}"))
        }
        ErrorKind::ValueValidation => {
            let cause = std::error::Error::source(mistake).map(ToString::to_string);
            Error::usage(cause.unwrap_or_default()).about(flag)
        }
        ErrorKind::TooManyValues if flag.starts_with('-') => {
            Error::usage(format!("{flag} takes no value")).remedy("give it alone, or leave it out")
        }
        ErrorKind::MissingRequiredArgument => {
            let usage = command.clone().render_usage().to_string();
            Error::usage(format!("{} needs {argument}", command.get_name()).replace(['<', '>'], ""))
                .remedy(usage.replace("Usage:", "write").replace(['<', '>'], ""))
        }
        _ => {
            let text = mistake.render().to_string();
            let problem =
                text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            Error::usage(problem.split_whitespace().collect::<Vec<_>>().join(" "))
                .remedy("-h shows the usage")
        }
    }
}
