//! The `extsort` command: parse, run, and report any error in one place.
//!
//! It is in the library only so that the Python package can install the same command. It is no
//! part of the library's interface.

mod args;
mod console;
mod demo;
mod layout;
mod man;
mod options;
mod process;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{CommandFactory, Parser};

use crate::message::Audience;
use crate::size::Count;
use crate::{Cancel, Error, ErrorKind, Generator, Input, Output, Result, Sort};
use args::{CheckArgs, Cli, Command, GenArgs, ShowArgs, SortArgs};
use console::{Console, say};
use layout::Given;
use options::Reporting;

enum Status {
    Done = 0,
    CheckFailed = 1,
    Failed = 2,
}

/// Runs the command and returns its exit status. A signal or a closed pipe ends the process.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    process::prepare();
    let status = match Cli::try_parse_from(args) {
        Ok(cli) => run(cli),
        Err(help) if !help.use_stderr() => print(help.render().to_string()).map(|()| Status::Done),
        Err(mistake) => {
            let text = mistake.render().to_string();
            match text.strip_prefix("error: ") {
                Some(message) => say(message.trim_end()),
                None => drop(mistake.print()),
            }
            Ok(Status::Failed)
        }
    };
    status.unwrap_or_else(|error| {
        match error.kind() {
            // As other filters do, so that a shell can tell it from a failure.
            ErrorKind::BrokenPipe => {
                drop(signal_hook::low_level::emulate_default_handler(libc::SIGPIPE))
            }
            // Only a signal cancels, and its thread is about to end the process.
            ErrorKind::Cancelled => std::thread::sleep(std::time::Duration::from_secs(1)),
            _ => say(error.render(Audience::Command)),
        }
        Status::Failed
    }) as u8
}

fn run(cli: Cli) -> Result<Status> {
    let mut text = Vec::new();
    match cli.command {
        None => return sort(cli.sort, false),
        Some(Command::Merge(args)) => return sort(args, true),
        Some(Command::Check(args)) => return check(args),
        Some(Command::Demo(args)) => return demo::run(args),
        Some(Command::Show(args)) => show(args)?,
        Some(Command::Gen(args)) => generate(args)?,
        Some(Command::Completions { shell }) => {
            clap_complete::generate(shell, &mut Cli::command(), "extsort", &mut text)
        }
        Some(Command::Man) => {
            man::render(Cli::command(), &mut text).map_err(|cause| Error::io("write", cause))?
        }
    }
    print(text).map(|()| Status::Done)
}

fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let written = io::stdout().write_all(text.as_ref()).and_then(|()| io::stdout().flush());
    written.map_err(|cause| Error::io("write", cause).in_file("standard output"))
}

fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn input(path: &PathBuf) -> Input<'static> {
    if is_dash(path) { Input::stdin() } else { Input::path(path) }
}

fn output(path: &Path) -> Output<'static> {
    if is_dash(path) { Output::stdout() } else { Output::path(path) }
}

/// Whether `path` is a stream. It must be looked at before this process opens any descriptor, or a
/// `/dev/fd/3` that was not inherited could turn out to be one of its own.
fn is_stream(path: &Path) -> Result<bool> {
    Ok(output(path).resolve()?.folder().is_none())
}

/// Connects a job to the terminal, to signals and to the file of `--stats`.
fn start(sort: Sort, reporting: &Reporting, writes_stream: bool) -> Result<(Sort, Console)> {
    let stats = reporting.stats.as_deref();
    let stats = stats.map(|path| if is_dash(path) { Path::new("/dev/stdout") } else { path });
    stats.map(is_stream).transpose()?;
    let (cancel, console) = (Cancel::new(), Console::new(reporting, writes_stream));
    let on_signal = console.clone();
    process::end_cleanly_on_signals(&cancel, move || on_signal.clear_if_idle())?;
    Ok((console.attach(sort.given(stats, Sort::stats).cancel_with(&cancel)), console))
}

fn sort(mut args: SortArgs, is_merge: bool) -> Result<Status> {
    let is_command = |path: &&PathBuf| !is_merge && Cli::is_command(path);
    if let Some(command) = args.paths.first().filter(is_command).map(|path| path.display()) {
        let error = Error::usage(format!("the command {command} comes after an option"));
        return Err(error.remedy(format!("put it first, or write ./{command} for a file")));
    }
    if args.paths.first().is_some_and(|path| path.as_os_str() == "sort" && !path.exists()) {
        return Err(Error::usage("there is no command or file named sort")
            .remedy("leave the word out, as in extsort IN OUT"));
    }
    let schema = args.layout.into_schema()?;
    let target = match (args.output, args.paths.len()) {
        (Some(target), 1..) => target,
        (None, 2) if !is_merge => args.paths.remove(1),
        (Some(_), _) | (None, 0) => {
            return Err(
                Error::usage("there is no input").remedy("name a file, or - for standard input")
            );
        }
        (None, 1) if !is_merge => {
            return Err(
                Error::usage("there is no output").remedy("give IN OUT; - is standard output")
            );
        }
        (None, count) => {
            let problem =
                format!("{} and no -o, so the last could be an input", Count(count as u64, "path"));
            return Err(Error::usage(problem).remedy("name the output with -o OUT"));
        }
    };
    let sort = args.spilling.apply(
        args.resources.apply(args.shaping.apply(args.view.apply(Sort::new().schema(schema)))),
    );
    let inputs = args.paths.iter().map(input);
    if args.dry_run {
        let forecast = if is_merge {
            sort.forecast_merge(inputs, output(&target))
        } else {
            sort.forecast(inputs, output(&target))
        };
        return print(format!("{}\n", forecast?)).map(|()| Status::Done);
    }

    let (sort, console) = start(sort, &args.reporting, is_stream(&target)?)?;
    let report = if is_merge {
        sort.merge(inputs, output(&target))
    } else {
        sort.run(inputs, output(&target))
    };
    let report = report.inspect_err(|_| console.clear())?;
    console.summarise(&report);
    Ok(Status::Done)
}

fn check(args: CheckArgs) -> Result<Status> {
    let schema = args.layout.into_schema()?;
    let sort = args.resources.apply(Sort::new().schema(schema));
    let (sort, console) = start(sort, &args.reporting, false)?;
    let report = sort.check(input(&args.file), args.against.iter().map(input));
    console.clear();
    let report = report?;

    report.disorder.iter().for_each(|error| say(error.render(Audience::Command)));
    if let (Some(false), Some(expected)) = (report.same_records, report.records_against) {
        let problem = match expected == report.records {
            true => "it has as many records as the input, but not the same ones".into(),
            false => {
                format!("it has {}, and the input has {expected}", Count(report.records, "record"))
            }
        };
        say(Error::data(problem).in_file(input(&args.file).name()));
    }
    console.summarise(&report);
    Ok(if report.passed() { Status::Done } else { Status::CheckFailed })
}

fn show(args: ShowArgs) -> Result<()> {
    let sort =
        args.resources.apply(args.view.apply(Sort::new().schema(args.layout.into_schema()?)));
    let reporting =
        Reporting { quiet: args.quiet, progress: args::When::Never, ..Reporting::default() };
    let sort = Console::new(&reporting, true).attach(sort.given(args.print_as, Sort::to));
    let file = args.file.as_ref().map_or_else(|| Input::reader("no file", io::empty()), input);
    if args.fields {
        sort.show_fields(file, Output::stdout())
    } else {
        sort.show(file, Output::stdout()).map(drop)
    }
}

fn generate(args: GenArgs) -> Result<()> {
    is_stream(&args.output)?;
    let cancel = Cancel::new();
    process::end_cleanly_on_signals(&cancel, || ())?;
    let generator = Generator::new(args.records)
        .pattern(args.pattern)
        .seed(args.seed)
        .value_type(args.value_type);
    generator
        .given(args.record_size, Generator::record_size)
        .cancel_with(&cancel)
        .write(output(&args.output))
}
