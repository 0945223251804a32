//! Runs the library's jobs on the files that the command line names.

use std::io;
use std::path::{Path, PathBuf};

use clap::ArgMatches;

use super::args::{self, CheckArgs, Files, GenArgs, Reporting, ShowArgs, When, read};
use super::console::{Console, Stream, complain, complain_unless_stuck, print};
use super::options::sort_from;
use super::process;
use crate::error::quoted;
use crate::job::notice_of_unfinished;
use crate::options::{Verb, is_named_as_copybook};
use crate::size::Count;
use crate::{Cancel, Error, Forecast, Generator, Input, Output, Report, Result, Sort};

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
pub fn start(sort: Sort, reporting: &Reporting, stream: Stream) -> Result<(Sort, Console)> {
    start_changing(None, sort, reporting, stream)
}

/// As `start`. If the job changes a file `in_place`, a signal says how to finish that.
fn start_changing(
    in_place: Option<PathBuf>,
    mut sort: Sort,
    reporting: &Reporting,
    stream: Stream,
) -> Result<(Sort, Console)> {
    for companion in [&mut sort.stats, &mut sort.rejects].into_iter().flatten() {
        if is_dash(companion) {
            *companion = "/dev/stdout".into();
        }
        is_stream(companion)?;
    }
    let (cancel, console) = (Cancel::new(), Console::new(reporting, stream));
    let on_signal = console.clone();
    process::end_cleanly_on_signals(&cancel, move || {
        on_signal.clear_if_idle();
        if let Some(notice) = in_place.as_deref().and_then(notice_of_unfinished) {
            complain_unless_stuck(notice);
        }
    })?;
    Ok((console.attach(sort.cancel_with(&cancel)), console))
}

/// Runs a job that writes an output, or says what it would do.
pub fn write(verb: Verb, matches: &ArgMatches) -> Result<()> {
    let files: Files = read(matches);
    if matches!(verb, Verb::Sort | Verb::InPlace) {
        refuse_late_command(&files)?;
    }
    let sort = sort_from(matches, verb)?;
    let (inputs, target) = inputs_and_output(verb, &files)?;
    let inputs = &match verb {
        Verb::Find | Verb::Join | Verb::InPlace => inputs.to_vec(),
        _ => process::expand_wildcards(inputs.to_vec()),
    };
    if files.dry_run {
        return print(format!("{}\n", forecast(&sort, verb, inputs, target)?));
    }
    let stream = match verb {
        _ if !is_stream(target)? => Stream::None,
        Verb::Convert | Verb::Find => Stream::Throughout,
        _ => Stream::AtTheEnd,
    };
    let in_place = (verb == Verb::InPlace).then(|| target.into());
    let (sort, console) = start_changing(in_place, sort, &read(matches), stream)?;
    let report = run(&sort, verb, inputs, target).inspect_err(|_| console.clear())?;
    console.summarise(&report);
    Ok(())
}

fn run(sort: &Sort, verb: Verb, paths: &[PathBuf], target: &Path) -> Result<Report> {
    let (inputs, output) = (paths.iter().map(input), output(target));
    match verb {
        Verb::Sort => sort.run(inputs, output),
        Verb::InPlace => sort.sort_in_place(target),
        Verb::Merge => sort.merge(inputs, output),
        Verb::Convert => sort.convert(inputs, output),
        Verb::Group => sort.group(inputs, output),
        Verb::Join => sort.join(input(&paths[0]), input(&paths[1]), output),
        Verb::Find => sort.find(input(&paths[0]), output),
        Verb::Check | Verb::Show | Verb::Push | Verb::Stages => {
            unreachable!("{verb} has no output file")
        }
    }
}

fn forecast(sort: &Sort, verb: Verb, paths: &[PathBuf], target: &Path) -> Result<Forecast> {
    let (inputs, output) = (paths.iter().map(input), output(target));
    match verb {
        Verb::Sort => sort.forecast(inputs, output),
        Verb::InPlace => sort.forecast_in_place(target),
        Verb::Merge => sort.forecast_merge(inputs, output),
        Verb::Convert => sort.forecast_convert(inputs, output),
        Verb::Group => sort.forecast_group(inputs, output),
        Verb::Join => sort.forecast_join(input(&paths[0]), input(&paths[1]), output),
        Verb::Find => sort.forecast_find(input(&paths[0]), output),
        Verb::Check | Verb::Show | Verb::Push | Verb::Stages => {
            unreachable!("{verb} has no output file")
        }
    }
}

/// Refuses `extsort -S 1G merge a b`, where the command would be taken for an input.
fn refuse_late_command(files: &Files) -> Result<()> {
    match files.paths.first().and_then(|path| path.to_str()) {
        Some(word) if args::is_command(word) => {
            Err(Error::usage(format!("the command {word} comes after an option"))
                .remedy(format!("put it first, or write ./{word} for a file")))
        }
        Some("sort") if !Path::new("sort").exists() => {
            Err(Error::usage("there is no command or file named sort")
                .remedy("leave the word out, as in extsort IN OUT"))
        }
        _ => Ok(()),
    }
}

/// Tells the inputs from the output. Without `-o` there must be no doubt which is which, or
/// `extsort *.bin` would overwrite the last file.
fn inputs_and_output(verb: Verb, files: &Files) -> Result<(&[PathBuf], &Path)> {
    let refuse = |problem: &str, remedy: &str| Err(Error::usage(problem).remedy(remedy));
    match (verb, &files.paths[..], &files.output) {
        (Verb::InPlace, [file], None) if !is_dash(file) => Ok((&files.paths, file)),
        (Verb::InPlace, ..) => refuse(
            "--in-place replaces one file, and has no other output",
            "give extsort --in-place [OPTIONS] FILE",
        ),
        (_, [], _) => refuse("there is no input", "name a file, or - for standard input"),
        (Verb::Join, inputs @ [_, _], Some(output)) => Ok((inputs, output)),
        (Verb::Join, ..) => refuse("join takes two inputs and -o", "give LEFT RIGHT -o OUT"),
        (Verb::Find, [_, _, ..], Some(_)) | (Verb::Find, [_, _, _, ..], None) => {
            refuse("find searches one file", "give FILE OUT; - is standard output")
        }
        (_, inputs, Some(output)) => Ok((inputs, output)),
        (Verb::Merge, ..) | (_, [_, _, _, ..], None) => Err(unnamed_output(&files.paths)),
        (_, [_, output], None) => Ok((&files.paths[..1], output)),
        (_, [only], None) => refuse(
            &format!("there is no output, since {} is the only path", only.display()),
            "give IN OUT; - is standard output",
        ),
    }
}

/// The error for `paths` that have no `-o`. Often one of them was never meant as an input.
fn unnamed_output(paths: &[PathBuf]) -> Error {
    let count = Count(paths.len() as u64, "path");
    let error = Error::usage(format!("{count} and no -o, so the last could be an input"));
    let inputs = &paths[..paths.len() - 1];
    let copybook = inputs.iter().find(|path| is_named_as_copybook(path));
    let stray = inputs.iter().find(|path| !is_dash(path) && !path.exists());
    match (copybook, stray) {
        (Some(path), _) => error.remedy(format!("put --copybook before {}", path.display())),
        (_, Some(word)) => error.remedy(format!(
            "{} is no file, so put quotes around a value that has blanks, or name the output with -o OUT",
            quoted(&word.to_string_lossy())
        )),
        _ => error.remedy("name the output with -o OUT"),
    }
}

/// Runs `check`, and says whether the file passed.
pub fn check(matches: &ArgMatches) -> Result<bool> {
    let CheckArgs { file, against } = read(matches);
    let (sort, console) = start(sort_from(matches, Verb::Check)?, &read(matches), Stream::None)?;
    let report = sort.check(input(&file), process::expand_wildcards(against).iter().map(input));
    console.clear();
    let report = report?;

    report.disorder.iter().for_each(complain);
    if let (Some(false), Some(expected)) = (report.same_records, report.records_against) {
        let problem = match expected == report.records {
            true => "it has as many records as the input, but not the same ones".into(),
            false => {
                format!("it has {}, and the input has {expected}", Count(report.records, "record"))
            }
        };
        complain(&Error::data(problem).in_file(input(&file).name()));
    }
    console.summarise(&report);
    Ok(report.passed())
}

pub fn show(matches: &ArgMatches) -> Result<()> {
    let ShowArgs { file, print_as, fields, quiet } = read(matches);
    let mut sort = sort_from(matches, Verb::Show)?;
    if print_as.zip(sort.format).is_some_and(|(one, other)| one != other) {
        return Err(Error::usage("--as and --to name different formats").remedy("give one of them"));
    }
    sort.format = print_as.or(sort.format);
    let reporting = Reporting { quiet, progress: When::Never, ..Reporting::default() };
    let sort = Console::new(&reporting, Stream::Throughout).attach(sort);
    let file = file.as_ref().map_or_else(|| Input::reader("no file", io::empty()), input);
    if fields {
        sort.show_fields(file, Output::stdout())
    } else {
        sort.show(file, Output::stdout()).map(drop)
    }
}

pub fn generate(args: GenArgs) -> Result<()> {
    let stream = if is_stream(&args.output)? { Stream::Throughout } else { Stream::None };
    let (cancel, console) = (Cancel::new(), Console::new(&Reporting::default(), stream));
    let on_signal = console.clone();
    process::end_cleanly_on_signals(&cancel, move || on_signal.clear_if_idle())?;
    let mut generator = Generator::new(args.records)
        .pattern(args.pattern)
        .seed(args.seed)
        .value_type(args.value_type);
    if let Some(bytes) = args.record_size {
        generator = generator.record_size(bytes);
    }
    let outcome = generator
        .cancel_with(&cancel)
        .write_with_progress(output(&args.output), console.follower());
    console.clear();
    outcome
}
