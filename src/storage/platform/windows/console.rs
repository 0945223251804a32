//! What the command needs on Windows in place of signals and of a shell's wildcards.

use std::io;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use windows_sys::Win32::Foundation::{FALSE, TRUE};
use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;

use super::succeeded;

static CLEAN_UP: Mutex<Option<Box<dyn FnOnce() + Send>>> = Mutex::new(None);

/// Has `clean_up` called on Ctrl-C, on Ctrl-Break and when the console closes. The process then ends.
pub fn before_termination(clean_up: impl FnOnce() + Send + 'static) -> io::Result<()> {
    /// The system calls this on a thread of its own for each event.
    extern "system" fn handle(_event: u32) -> i32 {
        // The lock is held throughout, so that a second Ctrl-C waits for the first.
        let mut clean_up = CLEAN_UP.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(clean_up) = clean_up.take() {
            clean_up();
        }
        // This passes the event on to the default handler, which ends the process.
        FALSE
    }
    *CLEAN_UP.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(clean_up));
    // SAFETY: `handle` has the signature that the system calls, and lives as long as the process.
    succeeded(unsafe { SetConsoleCtrlHandler(Some(handle), TRUE) })
}

/// Exits with the status that a Unix shell shows for SIGPIPE.
pub fn end_by_broken_pipe() -> ! {
    std::process::exit(141)
}

/// Windows has no such limit.
pub fn survive_file_size_limit() {}

/// As in a Unix shell, matches come in order, names that start with a dot are passed over, and a
/// pattern that matches nothing stays as it is.
pub fn expand_wildcards(paths: Vec<PathBuf>) -> Vec<PathBuf> {
    let options = glob::MatchOptions {
        case_sensitive: false,
        require_literal_separator: true,
        require_literal_leading_dot: true,
    };
    let matches = |path: &PathBuf| {
        // No name can have `*` or `?` in it, but brackets are ordinary characters.
        let pattern = path.to_str().filter(|text| text.contains(['*', '?']))?.replace('[', "[[]");
        let found: Result<Vec<_>, _> = glob::glob_with(&pattern, options).ok()?.collect();
        found.ok().filter(|found| !found.is_empty())
    };
    paths.into_iter().flat_map(|path| matches(&path).unwrap_or_else(|| vec![path])).collect()
}
