//! The signals that end a process on Unix. Only the command handles them, never the library.

use std::{io, mem, ptr, thread};

use libc::c_int;
use signal_hook::iterator::Signals;

/// The signals that come from outside and end a process unless it handles them. Those that report
/// a crash are left alone.
fn ending_signals() -> impl Iterator<Item = c_int> {
    use libc::*;
    let standard =
        [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGVTALRM, SIGPROF];
    #[cfg(target_os = "linux")]
    let further = [SIGIO, SIGPWR].into_iter().chain(SIGRTMIN()..=SIGRTMAX());
    #[cfg(not(target_os = "linux"))]
    let further = [];
    standard.into_iter().chain(further)
}

/// Has a thread call `clean_up` when a signal comes to end the process, and then end it.
pub fn before_termination(clean_up: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let mut signals = Signals::new::<_, c_int>([])?;
    // A signal that `nohup` had ignored, or that a profiler handles, stays as it is.
    for signal in ending_signals().filter(|signal| has_default_action(*signal)) {
        match signals.add_signal(signal) {
            // Emulators and debuggers keep a few real-time signals for themselves.
            Err(cause) if cause.kind() == io::ErrorKind::InvalidInput => {}
            outcome => outcome?,
        }
    }
    let watch = move || {
        if let Some(signal) = signals.forever().next() {
            clean_up();
            end_by(signal);
        }
    };
    thread::Builder::new().name("signals".into()).spawn(watch).map(drop)
}

fn has_default_action(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_DFL
    }
}

/// Ends the process as `signal` would have, so that its parent can tell why.
fn end_by(signal: c_int) -> ! {
    // SAFETY: restoring the default action installs no handler, and neither other call touches
    // the memory of the process.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
        // Process 1 of a container survives that, and exits with the status that a shell would show.
        libc::_exit(128 + signal)
    }
}

/// Ends the process silently, as other filters end when their reader has gone.
pub fn end_by_broken_pipe() -> ! {
    end_by(libc::SIGPIPE)
}

/// Makes a write past the file size limit fail with an error, instead of ending the process.
pub fn survive_file_size_limit() {
    // SAFETY: ignoring a signal installs no handler.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
}
