//! The `extsort` command: parse, run, and report any error in one place.
//!
//! It is in the library only so that the Python package can install the same command. It is no
//! part of the library's interface.

mod args;
mod console;
mod demo;
mod help;
mod jobs;
mod man;
mod mistakes;
mod options;
mod process;

use std::ffi::OsString;

use clap::error::ErrorKind::{DisplayHelp, DisplayVersion};
use clap::{ArgMatches, Command};

use crate::job::explain_absence;
use crate::options::Verb;
use crate::{Error, ErrorKind, Result};
use args::{SORT, job_named, read};
use console::{complain, print};

const DONE: u8 = 0;
const CHECK_FAILED: u8 = 1;
const FAILED: u8 = 2;

/// Runs the command and returns its exit status. A signal or a closed pipe ends the process.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    process::prepare();
    parse_and_run(&args.into_iter().collect::<Vec<_>>()).unwrap_or_else(|error| {
        match error.kind() {
            // As other filters do, so that a shell can tell it from a failure.
            ErrorKind::BrokenPipe => process::end_by_broken_pipe(),
            // Only a signal cancels, and its thread is about to end the process.
            ErrorKind::Cancelled => std::thread::sleep(std::time::Duration::from_secs(1)),
            _ => complain(&explain_absence(error)),
        }
        FAILED
    })
}

fn parse_and_run(args: &[OsString]) -> Result<u8> {
    let mut root = args::command();
    let Some(first) = args.get(1) else {
        root.build();
        console::print_aside(&help::brief(root, SORT.usage[0]));
        return Ok(FAILED);
    };
    mistakes::refuse_unknown_command(&root, first)?;
    let stop = match root.try_get_matches_from_mut(args) {
        Ok(matches) => return run(&matches),
        Err(stop) => stop,
    };
    mistakes::refuse_negated_key(args)?;
    let command: &Command = root.find_subcommand(first).unwrap_or(&root);
    let job = if command.has_subcommands() { Some(&SORT) } else { job_named(command.get_name()) };
    let has = |flag: &str| args.iter().any(|arg| arg == flag);
    match (stop.kind(), job) {
        (DisplayHelp, Some(job)) if !has("--help") => {
            print(help::brief(command.clone(), job.usage[0]))?
        }
        // Among other arguments, -V is GNU's version sort, and must not pass for a finished job.
        (DisplayVersion, _) if args.len() > 2 && !has("--version") => {
            return Err(mistakes::unknown_flag(&root, command, "-V"));
        }
        (DisplayHelp | DisplayVersion, _) => print(stop.render().to_string())?,
        _ => return Err(mistakes::explain(&root, command, &stop)),
    }
    Ok(DONE)
}

fn run(matches: &ArgMatches) -> Result<u8> {
    let mut text = Vec::new();
    match matches.subcommand() {
        None if matches.get_flag("in-place") => jobs::write(Verb::InPlace, matches)?,
        None => jobs::write(Verb::Sort, matches)?,
        Some(("check", matches)) => return jobs::check(matches).map(verdict),
        Some(("demo", matches)) => return demo::run(read(matches)).map(verdict),
        Some(("show", matches)) => jobs::show(matches)?,
        Some(("gen", matches)) => jobs::generate(read(matches))?,
        Some(("completions", matches)) => {
            let shell: clap_complete::Shell = *matches.get_one("shell").expect("it is required");
            clap_complete::generate(shell, &mut args::command(), "extsort", &mut text)
        }
        Some(("man", _)) => {
            man::render(args::command(), &mut text).map_err(|cause| Error::io("write", cause))?
        }
        Some((name, matches)) => {
            jobs::write(job_named(name).expect("every other command is a job").verb, matches)?
        }
    }
    print(text).map(|()| DONE)
}

fn verdict(has_passed: bool) -> u8 {
    if has_passed { DONE } else { CHECK_FAILED }
}
