//! The manual page: one page, with a section for each command.

use std::io::{self, Write};

use clap::{Arg, Command};
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::args::{JOBS, SORT};
use super::help::{DESCRIPTION, REFERENCE, Section};

pub fn render(mut root: Command, out: &mut Vec<u8>) -> io::Result<()> {
    root.build();
    let page = page_of(root.clone());
    page.render_title(out)?;
    // A hyphen at the end of a line would look like part of a flag.
    Roff::new().control("nh", []).control("ad", ["l"]).to_writer(out)?;
    page.render_name_section(out)?;
    titled("Synopsis").to_writer(out)?;
    usage(&root, out)?;
    description().to_writer(out)?;
    examples().to_writer(out)?;
    page.render_options_section(out)?;
    root.get_subcommands().try_for_each(|command| section(&root, command, out))?;
    REFERENCE.iter().try_for_each(|section| reference(section).to_writer(out))?;
    page.render_version_section(out)
}

/// A page that describes every argument, also those that `-h` leaves out.
fn page_of(command: Command) -> Man {
    Man::new(command.mut_args(|arg| arg.hide_short_help(false)))
}

fn titled(title: &str) -> Roff {
    let mut roff = Roff::new();
    roff.control("SH", [&*title.to_uppercase()]);
    roff
}

fn description() -> Roff {
    let mut roff = titled("Description");
    for paragraph in DESCRIPTION {
        roff.control("PP", []).text([roman(paragraph)]);
    }
    roff
}

fn examples() -> Roff {
    let mut roff = titled("Examples");
    for job in [SORT].iter().chain(&JOBS) {
        roff.control("TP", []).text([roman(format!("{}:", job.about))]).control("nf", []);
        for example in job.examples {
            roff.text([bold(*example)]);
        }
        roff.control("fi", []);
    }
    roff
}

fn reference(section: &Section) -> Roff {
    let mut roff = titled(section.title);
    if !section.text.is_empty() {
        roff.text([roman(section.text)]);
    }
    for (term, meaning) in section.terms {
        roff.control("TP", []).text([bold(*term)]).text([roman(*meaning)]);
    }
    roff
}

fn usage(command: &Command, out: &mut Vec<u8>) -> io::Result<()> {
    let text = command.clone().render_usage().to_string();
    let mut roff = Roff::new();
    for line in text.trim_start_matches("Usage:").lines() {
        roff.text([bold(line.trim())]).control("br", []);
    }
    roff.to_writer(out)
}

/// Describes the options that are the command's own, and only names those that a sort has too.
fn section(root: &Command, command: &Command, out: &mut Vec<u8>) -> io::Result<()> {
    let is_shared = |arg: &Arg| {
        let is_same = |it: &Arg| it.get_long() == arg.get_long() && it.get_help() == arg.get_help();
        !arg.is_hide_set() && root.get_arguments().any(|it| !it.is_hide_set() && is_same(it))
    };
    titled(&format!("extsort {}", command.get_name())).to_writer(out)?;
    usage(command, out)?;

    let shared = command.get_arguments().filter(|arg| is_shared(arg)).filter_map(Arg::get_long);
    let shared: Vec<_> = shared.map(|name| format!("--{name}")).collect();
    let mut about = format!("{}.", command.get_about().unwrap_or_default());
    if !shared.is_empty() {
        about += &format!(" Of the options above it takes {}.", shared.join(", "));
    }
    Roff::new().control("PP", []).text([roman(about)]).to_writer(out)?;

    let own = command.clone().mut_args(|arg| if is_shared(&arg) { arg.hide(true) } else { arg });
    let mut options = Vec::new();
    page_of(own).render_options_section(&mut options)?;
    let mut lines = options.split_inclusive(|byte| *byte == b'\n');
    lines.try_for_each(|line| if line.starts_with(b".SH") { Ok(()) } else { out.write_all(line) })
}
