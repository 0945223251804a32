//! The command line's grammar: the commands, and the arguments that are not options of a [`Sort`].
//!
//! [`Sort`]: crate::Sort

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, ValueEnum, value_parser};

use super::help;
use super::options::{flags, heading};
use crate::options::{Syntax, Topic, Verb};
use crate::{Format, Pattern};

/// A command that runs a job, with its part of the help.
pub struct Job {
    /// It is empty for a sort, which needs no command.
    pub name: &'static str,
    pub verb: Verb,
    pub about: &'static str,
    pub usage: &'static [&'static str],
    pub examples: &'static [&'static str],
}

pub const SORT: Job = Job {
    name: "",
    verb: Verb::Sort,
    about: "Sort files of records that may be larger than memory",
    usage: &[
        "extsort [OPTIONS] IN OUT",
        "extsort [OPTIONS] IN... -o OUT",
        "extsort --in-place [OPTIONS] FILE",
        "extsort COMMAND ...",
    ],
    examples: &[
        "extsort -R 100 --key 0:10 -S 1G in.bin out.bin",
        "extsort --key price:num:desc in.csv out.csv",
        "extsort --copybook sales.cpy --key shop sales.dat sales.parquet",
    ],
};

pub const JOBS: [Job; 7] = [
    Job {
        name: "merge",
        verb: Verb::Merge,
        about: "Merge inputs that are each in order",
        usage: &["extsort merge [OPTIONS] IN... -o OUT"],
        examples: &["extsort merge -R 100 --key 0:10 monday.bin tuesday.bin -o week.bin"],
    },
    Job {
        name: "check",
        verb: Verb::Check,
        about: "Say whether a file is in order, and has the same records as others",
        usage: &["extsort check [OPTIONS] FILE [--against IN]..."],
        examples: &["extsort check -R 100 --key 0:10 out.bin --against in.bin"],
    },
    Job {
        name: "show",
        verb: Verb::Show,
        about: "Print the decoded fields of a file, or its layout",
        usage: &["extsort show [OPTIONS] FILE"],
        examples: &[
            "extsort show --copybook sales.cpy --limit 10 sales.dat",
            "extsort show --copybook sales.cpy --fields",
        ],
    },
    Job {
        name: "group",
        verb: Verb::Group,
        about: "Write one row for each key, with its count, totals and other figures",
        usage: &["extsort group [OPTIONS] IN OUT", "extsort group [OPTIONS] IN... -o OUT"],
        examples: &["extsort group --key shop --count --sum amount sales.csv totals.csv"],
    },
    Job {
        name: "convert",
        verb: Verb::Convert,
        about: "Filter, select, split and export, in the input's order",
        usage: &["extsort convert [OPTIONS] IN OUT", "extsort convert [OPTIONS] IN... -o OUT"],
        examples: &["extsort convert --copybook sales.cpy sales.dat sales.parquet"],
    },
    Job {
        name: "find",
        verb: Verb::Find,
        about: "Write the records of a sorted file that match --where, reading little of it",
        usage: &["extsort find [OPTIONS] --where EXPR FILE OUT"],
        examples: &["extsort find --lines --key 1-8:num --where '1-8:num = 1042' sorted.txt -"],
    },
    Job {
        name: "join",
        verb: Verb::Join,
        about: "Pair the records of two inputs whose keys are equal",
        usage: &["extsort join [OPTIONS] LEFT RIGHT -o OUT"],
        examples: &["extsort join --key shop --right-key id sales.csv shops.csv -o out.csv"],
    },
];

/// The job of the command `name`, if it runs one.
pub fn job_named(name: &str) -> Option<&'static Job> {
    JOBS.iter().find(|job| job.name == name)
}

pub fn is_command(word: &str) -> bool {
    job_named(word).is_some() || ["gen", "demo", "completions", "man"].contains(&word)
}

/// Takes one of the structs below from a parsed command line.
pub fn read<T: FromArgMatches>(matches: &ArgMatches) -> T {
    T::from_arg_matches(matches).expect("the parser has checked these arguments")
}

/// The whole grammar. A job's many flags are added only once its command is met.
pub fn command() -> Command {
    let job = |job: &Job| {
        Command::new(job.name).about(job.about).defer(|command| {
            let job = job_named(command.get_name()).expect("the command was made from a job");
            with_arguments(command, job)
        })
    };
    let in_place = Arg::new("in-place")
        .long("in-place")
        .action(ArgAction::SetTrue)
        .hide_short_help(true)
        .help(
            "Replace FILE by its sorted self, with little free space. If that is interrupted, the \
             same command finishes the work",
        );
    let shell = Arg::new("shell")
        .value_name("SHELL")
        .help("The shell that will read the script")
        .required(true)
        .value_parser(value_parser!(clap_complete::Shell));
    with_arguments(Command::new("extsort"), &SORT)
        .arg(in_place)
        .version(env!("CARGO_PKG_VERSION"))
        .after_help(help::reference())
        .max_term_width(100)
        .args_conflicts_with_subcommands(true)
        .args_override_self(true)
        .disable_help_subcommand(true)
        .subcommands(JOBS.iter().map(job))
        .subcommand(GenArgs::augment_args(Command::new("gen")))
        .subcommand(DemoArgs::augment_args(Command::new("demo")))
        .subcommand(
            Command::new("completions").about("Print a completion script for a shell").arg(shell),
        )
        .subcommand(Command::new("man").about("Print the manual page, in roff"))
}

fn with_arguments(command: Command, job: &Job) -> Command {
    let command = match job.verb {
        Verb::Check => CheckArgs::augment_args(command),
        Verb::Show => ShowArgs::augment_args(command),
        _ => Files::augment_args(command),
    };
    let command = command.args(flags(job.verb));
    let command = if job.verb == Verb::Show { command } else { Reporting::augment_args(command) };
    command
        .next_help_heading(None)
        .about(job.about)
        .long_about(help::introduction(job.about, job.examples))
        .override_usage(job.usage.join("\n       "))
}

#[derive(Args)]
pub struct Files {
    /// The input and the output; with -o, the inputs. A dash is standard input or output
    #[arg(value_name = "FILE")]
    pub paths: Vec<PathBuf>,
    /// The output. With it, every FILE is an input
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Print the layout, runs, passes and disk needed, and write nothing
    #[arg(long, conflicts_with = "stats", hide_short_help = true)]
    pub dry_run: bool,
}

#[derive(Args)]
pub struct CheckArgs {
    /// The file that should be in order
    pub file: PathBuf,
    /// An input that it was sorted from; repeat it for more
    #[arg(long, value_name = "IN")]
    pub against: Vec<PathBuf>,
}

#[derive(Args)]
pub struct ShowArgs {
    /// The file to show
    #[arg(required_unless_present = "fields")]
    pub file: Option<PathBuf>,
    /// Print a table (the default), csv, tsv or jsonl
    #[arg(long = "as", value_name = "FORMAT", hide_possible_values = true)]
    #[arg(value_parser = PossibleValuesParser::new(["table", "csv", "tsv", "jsonl"]).try_map(|name| name.parse::<Format>()))]
    pub print_as: Option<Format>,
    /// Print the layout instead of the records
    #[arg(long, conflicts_with_all = ["print_as", "to", "where", "limit", "select"])]
    pub fields: bool,
    /// Print no warnings
    #[arg(short, long, hide_short_help = true)]
    pub quiet: bool,
}

#[derive(Args, Default)]
#[command(next_help_heading = heading(Topic::Reporting))]
pub struct Reporting {
    /// Print nothing but errors
    #[arg(short, long, overrides_with = "verbose", hide_short_help = true)]
    pub quiet: bool,
    /// Print a summary even without a terminal
    #[arg(short, long, hide_short_help = true)]
    pub verbose: bool,
    /// Show a bar for each phase
    #[arg(long, value_name = "WHEN", default_value = "auto", hide_short_help = true)]
    pub progress: When,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum When {
    #[default]
    Auto,
    Always,
    Never,
}

/// Make a file of test data
#[derive(Args)]
pub struct GenArgs {
    /// The file to make, or a dash for standard output
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
    /// How many records
    #[arg(long, value_name = "N", value_parser = |text: &str| Syntax::Count.number(text))]
    pub records: u64,
    /// random, sorted, reversed, equal, few, nearly-sorted, organ-pipe, saw, skewed, dominant or shared-prefix
    #[arg(long, value_name = "P", default_value_t)]
    pub pattern: Pattern,
    /// The same seed gives the same file
    #[arg(long, value_name = "S", default_value_t = 1)]
    pub seed: u64,
    /// A plain array of T
    #[arg(long = "type", value_name = "T", default_value = "u64")]
    pub value_type: String,
    /// Records of N bytes
    #[arg(short = 'R', long, value_name = "N", conflicts_with = "value_type")]
    #[arg(value_parser = |text: &str| Syntax::Bytes.number(text))]
    pub record_size: Option<u64>,
}

/// Make a file several times the memory budget, sort it, check it and tidy up
#[derive(Args)]
pub struct DemoArgs {
    /// The memory budget. The file is eight times as large
    #[arg(short = 'S', long, value_name = "SIZE", value_parser = crate::parse_size, default_value = "64M")]
    pub memory: u64,
    /// Where the files go [default: TMPDIR if set, else the current folder]
    #[arg(short = 'T', long, value_name = "DIR")]
    pub temp_dir: Option<PathBuf>,
}
