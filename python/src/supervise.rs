//! Runs a job on a thread of its own, because only the calling thread can see Python's signals.

use std::panic;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use extsort::{Cancel, Progress, Sort};
use pyo3::panic::PanicException;
use pyo3::prelude::*;

/// How often signals are checked and progress is delivered.
pub const TICK: Duration = Duration::from_millis(50);

/// How long a cancelled job may take to end. One that is stuck, as in opening a FIFO, can no
/// longer change any file, so it is left behind.
const GRACE: Duration = Duration::from_secs(2);

#[derive(Default)]
struct News {
    /// The latest of each phase, so that none goes unreported however short it is.
    progress: Vec<Progress>,
    warnings: Vec<String>,
    has_ended: bool,
}

#[derive(Default)]
struct Mailbox {
    news: Mutex<News>,
    ended: Condvar,
}

impl Mailbox {
    fn post(&self, change: impl FnOnce(&mut News)) {
        change(&mut self.news.lock().unwrap_or_else(PoisonError::into_inner));
    }

    /// Takes the news once the job has ended or `patience` has run out.
    fn collect(&self, patience: Duration) -> News {
        let news = self.news.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = self.ended.wait_timeout_while(news, patience, |news| !news.has_ended);
        let (mut news, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let next = News { has_ended: news.has_ended, ..News::default() };
        std::mem::replace(&mut news, next)
    }
}

impl News {
    fn advance(&mut self, now: Progress) {
        self.progress.pop_if(|last| last.phase == now.phase && last.done <= now.done);
        self.progress.push(now);
    }

    fn deliver(self, listener: &Bound<PyAny>) -> PyResult<()> {
        for Progress { phase, done, total, .. } in self.progress {
            listener.call_method1("advance", (phase.to_string(), done, total))?;
        }
        self.warnings.iter().try_for_each(|text| listener.call_method1("warn", (text,)).map(drop))
    }
}

/// A job under way. Dropping it cancels the job.
pub struct Running<T> {
    cancel: Cancel,
    mailbox: Arc<Mailbox>,
    /// `None` once its outcome has been taken.
    worker: Option<JoinHandle<thread::Result<PyResult<T>>>>,
}

impl<T: Send + 'static> Running<T> {
    pub fn start(
        sort: Sort,
        cancel: Cancel,
        job: impl FnOnce(&Sort) -> PyResult<T> + Send + 'static,
    ) -> PyResult<Self> {
        let mailbox = Arc::new(Mailbox::default());
        let [for_progress, for_warnings, for_end] = [(); 3].map(|()| mailbox.clone());
        let sort = sort
            .cancel_with(&cancel)
            .on_progress(move |now| for_progress.post(|news| news.advance(*now)))
            .on_warning(move |text| for_warnings.post(|news| news.warnings.push(text.into())));
        let worker = thread::Builder::new().name("extsort".into()).spawn(move || {
            let outcome = panic::catch_unwind(panic::AssertUnwindSafe(move || job(&sort)));
            for_end.post(|news| news.has_ended = true);
            for_end.ended.notify_one();
            outcome
        })?;
        Ok(Self { cancel, mailbox, worker: Some(worker) })
    }

    /// Waits for at most `patience`, runs Python's signal handlers, and passes the job's news to
    /// `listener`. Gives the outcome if the job has ended.
    pub fn attend(
        &mut self,
        py: Python,
        listener: Option<&Bound<PyAny>>,
        patience: Duration,
    ) -> PyResult<Option<T>> {
        let news = py.detach(|| self.mailbox.collect(patience));
        let has_ended = news.has_ended;
        py.check_signals()?;
        listener.map_or(Ok(()), |listener| news.deliver(listener))?;
        let Some(worker) = self.worker.take_if(|_| has_ended) else { return Ok(None) };
        let outcome = py.detach(|| worker.join()).flatten();
        outcome.map_err(|_| PanicException::new_err("the job panicked"))?.map(Some)
    }
}

impl<T> Drop for Running<T> {
    fn drop(&mut self) {
        if self.worker.is_some() {
            self.cancel.cancel();
            self.mailbox.collect(GRACE);
        }
    }
}

/// Runs `job` without the GIL. An exception from a signal handler or from `listener` cancels it.
pub fn supervise<T: Send + 'static>(
    py: Python,
    sort: Sort,
    listener: Option<&Bound<PyAny>>,
    job: impl FnOnce(&Sort) -> PyResult<T> + Send + 'static,
) -> PyResult<T> {
    let mut running = Running::start(sort, Cancel::new(), job)?;
    loop {
        if let Some(outcome) = running.attend(py, listener, TICK).transpose() {
            py.detach(|| drop(running));
            return outcome;
        }
    }
}
