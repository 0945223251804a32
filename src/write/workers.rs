//! Threads that run jobs side by side and give the results back in the order of the jobs.

use std::collections::VecDeque;
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

type Job = Box<dyn FnOnce() + Send>;

/// The caller bounds the memory, by taking results before it starts more jobs.
pub struct Workers<T> {
    /// Threads start as jobs arrive, up to this many, so that a small output starts none.
    most: usize,
    threads: Vec<JoinHandle<()>>,
    queue: Option<(Sender<Job>, Receiver<Job>)>,
    /// The oldest results, which have been waited for but not taken.
    finished: VecDeque<T>,
    running: VecDeque<Receiver<T>>,
}

impl<T: Send + 'static> Workers<T> {
    /// With one thread, that thread is the caller's.
    pub fn new(threads: usize) -> Self {
        Self {
            most: if threads > 1 { threads } else { 0 },
            threads: Vec::new(),
            queue: Some(unbounded()),
            finished: VecDeque::new(),
            running: VecDeque::new(),
        }
    }

    /// The number of jobs whose results have not been taken.
    pub fn outstanding(&self) -> usize {
        self.finished.len() + self.running.len()
    }

    /// Starts no more threads, because too little work is left to pay for one.
    pub fn stop_growing(&mut self) {
        self.most = self.threads.len();
    }

    pub fn start(&mut self, job: impl FnOnce() -> T + Send + 'static) {
        let (jobs, waiting) = self.queue.as_ref().expect("the queue lasts until the drop");
        if self.threads.len() < self.most.min(self.running.len() + 1) {
            let waiting = waiting.clone();
            let work = move || waiting.iter().for_each(|job| job());
            // If the system refuses a thread, the others or the caller do its share.
            self.threads.extend(thread::Builder::new().name("encoder".into()).spawn(work));
        }
        if self.threads.is_empty() {
            return self.finished.push_back(job());
        }
        let (done, result) = bounded(1);
        let _ = jobs.send(Box::new(move || drop(done.send(job()))));
        self.running.push_back(result);
    }

    /// Waits for the oldest result.
    pub fn take(&mut self) -> Option<T> {
        self.finished.pop_front().or_else(|| self.running.pop_front().map(wait))
    }

    /// Waits for every job, and shows the results without taking them.
    pub fn wait_for_all(&mut self) -> impl Iterator<Item = &T> {
        self.finished.extend(self.running.drain(..).map(wait));
        self.finished.iter()
    }
}

fn wait<T>(result: Receiver<T>) -> T {
    result.recv().expect("an encoder thread panicked")
}

impl<T> Drop for Workers<T> {
    fn drop(&mut self) {
        self.queue = None;
        for thread in self.threads.drain(..) {
            // A panic has been passed on already, unless its result is no longer wanted.
            let _ = thread.join();
        }
    }
}
