//! What the user sees: progress, warnings, errors and the summary.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::args::{Reporting, When};
use crate::message::Audience;
use crate::progress::Callback;
use crate::storage::stdout_is_a_file;
use crate::sync::lock;
use crate::{Error, Phase, Progress, Result, Sort};

// Each fits in 60 columns.
const WITH_TOTAL: &str =
    "{spinner} {prefix:7} [{wide_bar}] {percent:>3}% {binary_bytes_per_sec:>13} {eta:>3} left";
const WITHOUT_TOTAL: &str = "{spinner} {prefix:7} {binary_bytes:>11} {binary_bytes_per_sec:>13}";
const FINISHING: &str = "{spinner} finishing the output";

/// A bar is drawn this often, even while the job has nothing to report.
const TICK: Duration = Duration::from_millis(100);

/// A log gets a line of progress this often.
const LOG_INTERVAL: Duration = Duration::from_secs(5);

/// Writes to standard output.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let written = io::stdout().write_all(text.as_ref()).and_then(|()| io::stdout().flush());
    written.map_err(|cause| Error::io("write", cause).in_file("standard output"))
}

/// Writes to standard error. If that is closed or full, it is no reason to fail.
pub fn print_aside(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

fn say(message: impl Display) {
    print_aside(&format!("extsort: {message}\n"));
}

pub fn complain(error: &Error) {
    say(error.render(Audience::Command));
}

/// As `complain`, for a process that is about to end and so must not wait for a full pipe.
pub fn complain_unless_stuck(error: Error) {
    let (done, is_done) = crossbeam_channel::bounded(1);
    let _ = thread::Builder::new().spawn(move || {
        complain(&error);
        done.send(())
    });
    let _ = is_done.recv_timeout(Duration::from_secs(1));
}

/// When a job writes records to a stream. They may reach the terminal, directly or through a pager,
/// and a bar would garble them.
#[derive(Clone, Copy, PartialEq)]
pub enum Stream {
    None,
    /// Only in its last phase, once the input is sorted.
    AtTheEnd,
    Throughout,
}

#[derive(Clone)]
pub struct Console {
    shows_progress: bool,
    /// Whether the bar must make way when the job starts to write.
    yields_to_output: bool,
    shows_warnings: bool,
    shows_summary: bool,
    phase: Arc<Mutex<Option<PhaseDisplay>>>,
}

struct PhaseDisplay {
    /// It is hidden where there is no terminal, but still keeps the rate.
    bar: ProgressBar,
    logged: Option<Instant>,
}

impl Console {
    pub fn new(options: &Reporting, stream: Stream) -> Self {
        let is_watched = io::stderr().is_terminal() && !options.quiet;
        let is_forced = options.progress == When::Always;
        let stream =
            if is_forced || !is_watched || stdout_is_a_file() { Stream::None } else { stream };
        Self {
            shows_progress: is_forced
                || options.progress == When::Auto && is_watched && stream != Stream::Throughout,
            yields_to_output: stream == Stream::AtTheEnd,
            shows_warnings: !options.quiet,
            shows_summary: is_watched || options.verbose,
            phase: Arc::default(),
        }
    }

    pub fn attach(&self, sort: Sort) -> Sort {
        let console = self.clone();
        let sort = Sort { on_progress: self.follower(), ..sort.audience(Audience::Command) };
        sort.on_warning(move |warning| console.warn(warning))
    }

    /// The callback that draws the bar, if there is to be one.
    pub fn follower(&self) -> Callback<Progress> {
        let console = self.shows_progress.then(|| self.clone())?;
        self.keep_ticking();
        Some(Arc::new(move |progress| console.advance(progress)))
    }

    /// Redraws the bar for as long as the console exists. Indicatif has such a thread too, but ours
    /// holds `phase` while it draws, which [`clear_if_idle`](Self::clear_if_idle) relies on.
    fn keep_ticking(&self) {
        let phase = Arc::downgrade(&self.phase);
        let tick = move || {
            while let Some(phase) = phase.upgrade() {
                lock(&phase).iter().for_each(|phase| phase.bar.tick());
                thread::sleep(TICK);
            }
        };
        // Without the thread, the bar still moves whenever the job does.
        let _ = thread::Builder::new().name("progress".into()).spawn(tick);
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
        let is_writing = progress.phase == Phase::Writing;
        if is_writing && self.yields_to_output {
            return;
        }
        let mut phase = lock(&self.phase);
        let phase =
            phase.get_or_insert_with(|| PhaseDisplay { bar: bar_for(progress), logged: None });
        phase.bar.set_position(progress.done);
        let is_complete = Some(progress.done) == progress.total;
        if is_writing && is_complete {
            phase.bar.set_style(style(FINISHING));
        }
        let is_due = phase.logged.is_none_or(|at| at.elapsed() >= LOG_INTERVAL || is_complete);
        if phase.bar.is_hidden() && is_due {
            phase.logged = Some(Instant::now());
            say(log_line(progress, &phase.bar));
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

fn style(template: &str) -> ProgressStyle {
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    style.progress_chars("=> ").tick_chars("|/-\\ ")
}

fn bar_for(progress: &Progress) -> ProgressBar {
    let template = if progress.total.is_some() { WITH_TOTAL } else { WITHOUT_TOTAL };
    let bar = ProgressBar::with_draw_target(progress.total, ProgressDrawTarget::stderr_with_hz(10));
    bar.with_style(style(template)).with_prefix(progress.phase.to_string())
}

/// Progress as a line for a log, where a bar cannot be redrawn.
fn log_line(progress: &Progress, bar: &ProgressBar) -> String {
    let (rate, done) = (HumanBytes(bar.per_sec() as u64), HumanBytes(progress.done));
    let rest = (progress.total.filter(|_| progress.done > 0))
        .map(|total| format!(" of {}, {} s left", HumanBytes(total), bar.eta().as_secs()));
    format!("{} at {rate}/s: {done}{}", progress.phase, rest.unwrap_or_default())
}
