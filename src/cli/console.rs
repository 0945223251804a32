//! What the user sees on standard error: progress, warnings and the summary.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::args::When;
use super::options::Reporting;
use crate::sync::lock;
use crate::{Progress, Sort};

const WITH_TOTAL: &str =
    "{prefix:8} [{wide_bar}] {percent:>3}% {binary_bytes_per_sec:>13} {eta:>4} left";
const WITHOUT_TOTAL: &str = "{prefix:8} {binary_bytes:>11} {binary_bytes_per_sec:>13}";

/// A log gets a line of progress this often.
const LOG_INTERVAL: Duration = Duration::from_secs(5);

/// Prints a message. A standard error that is closed or full is no reason to fail.
pub fn say(message: impl Display) {
    let _ = io::stderr().write_all(format!("extsort: {message}\n").as_bytes());
}

#[derive(Clone)]
pub struct Console {
    shows_progress: bool,
    shows_warnings: bool,
    shows_summary: bool,
    phase: Arc<Mutex<Option<PhaseDisplay>>>,
}

struct PhaseDisplay {
    /// Hidden where there is no terminal, but it still keeps the rate.
    bar: ProgressBar,
    logged: Option<Instant>,
}

impl Console {
    /// A bar would garble records that reach the same terminal, also by way of a pager.
    pub fn new(options: &Reporting, writes_stream: bool) -> Self {
        let is_watched = io::stderr().is_terminal() && !options.quiet;
        let has_room = is_watched && (!writes_stream || stdout_is_a_file());
        Self {
            shows_progress: options.progress == When::Always
                || options.progress == When::Auto && has_room,
            shows_warnings: !options.quiet,
            shows_summary: is_watched || options.verbose,
            phase: Arc::default(),
        }
    }

    pub fn attach(&self, sort: Sort) -> Sort {
        let (for_warnings, for_progress) = (self.clone(), self.clone());
        let sort = sort
            .audience(crate::message::Audience::Command)
            .on_warning(move |warning| for_warnings.warn(warning));
        if self.shows_progress {
            sort.on_progress(move |progress| for_progress.advance(progress))
        } else {
            sort
        }
    }

    fn warn(&self, warning: &str) {
        let print = || say(format_args!("warning: {warning}"));
        match &*lock(&self.phase) {
            _ if !self.shows_warnings => {}
            Some(phase) => phase.bar.suspend(print),
            None => print(),
        }
    }

    fn advance(&self, progress: &Progress) {
        if progress.done == 0 {
            self.clear();
        }
        let mut phase = lock(&self.phase);
        let phase =
            phase.get_or_insert_with(|| PhaseDisplay { bar: bar_for(progress), logged: None });
        phase.bar.set_position(progress.done);
        let is_due = phase.logged.is_none_or(|logged| {
            logged.elapsed() >= LOG_INTERVAL || Some(progress.done) == progress.total
        });
        if phase.bar.is_hidden() && is_due {
            phase.logged = Some(Instant::now());
            let rest = progress.total.filter(|_| progress.done > 0).map(|total| {
                format!(" of {}, {} s left", HumanBytes(total), phase.bar.eta().as_secs())
            });
            let rate = HumanBytes(phase.bar.per_sec() as u64);
            say(format_args!(
                "{} at {rate}/s: {}{}",
                progress.phase,
                HumanBytes(progress.done),
                rest.unwrap_or_default()
            ));
        }
    }

    /// Takes the bar off the screen.
    pub fn clear(&self) {
        if let Some(phase) = lock(&self.phase).take() {
            phase.bar.finish_and_clear();
        }
    }

    /// Like `clear`, but it does not wait for a thread that is stuck printing.
    pub fn clear_if_idle(&self) {
        if let Some(phase) = self.phase.try_lock().ok().and_then(|mut phase| phase.take()) {
            phase.bar.finish_and_clear();
        }
    }

    pub fn summarise(&self, summary: impl Display) {
        self.clear();
        if self.shows_summary {
            say(summary);
        }
    }
}

fn stdout_is_a_file() -> bool {
    std::fs::metadata("/dev/stdout").is_ok_and(|metadata| metadata.is_file())
}

fn bar_for(progress: &Progress) -> ProgressBar {
    let template = if progress.total.is_some() { WITH_TOTAL } else { WITHOUT_TOTAL };
    let style = ProgressStyle::with_template(template)
        .expect("the templates are valid")
        .progress_chars("=> ");
    let bar = ProgressBar::with_draw_target(progress.total, ProgressDrawTarget::stderr_with_hz(10));
    bar.with_style(style).with_prefix(progress.phase.to_string())
}
