//! A reader thread, worker threads and the caller, joined by bounded channels.
//!
//! ```text
//!            tasks                  a channel of results for each task
//! reader ------------> workers ------------------------------------------> caller
//!    +------------------ those channels, in the order of the tasks ----------^
//! ```
//!
//! The caller drains one task's channel to its end before it turns to the next. So results, and
//! errors too, arrive in the order of the input, whichever worker finishes first.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, Scope};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::Emit;
use crate::error::{Error, Result};
use crate::storage::Gate;

/// The bounds on a pipeline, which are also the bounds on its memory.
#[derive(Clone, Copy, Debug)]
pub struct Width {
    pub workers: usize,
    /// The most tasks that have been started and not yet drained.
    pub tasks: usize,
    /// The most results of one task that may wait for the caller.
    pub results: usize,
}

enum Message<T> {
    Result(T),
    /// The task has ended. A channel that closes without this has lost its worker to a panic.
    End(Result<()>),
}

pub fn spawn<'scope>(
    scope: &'scope Scope<'scope, '_>,
    name: &str,
    task: impl FnOnce() + Send + 'scope,
) -> Result<()> {
    let builder = thread::Builder::new().name(name.into());
    builder.spawn_scoped(scope, task).map(drop).map_err(Error::no_thread)
}

/// Runs until `next_task` finds none, `drain` breaks, or anything fails. Each worker thread calls
/// `new_worker` once, so that it can keep scratch memory from one task to the next.
pub fn run<Task: Send, T: Send, Worker: FnMut(Task, Emit<T>) -> Result<()>>(
    gate: &Gate,
    width: Width,
    mut next_task: impl FnMut() -> Result<Option<Task>> + Send,
    new_worker: impl Fn() -> Worker + Sync,
    mut drain: impl FnMut(T) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let (stopped, new_worker) = (&AtomicBool::new(false), &new_worker);
    thread::scope(|scope| {
        let (tasks, to_work) = bounded::<(Task, Sender<Message<T>>)>(width.tasks);
        let (turns, to_drain) = bounded::<Receiver<Message<T>>>(width.tasks);
        // The reader needs a permit for each task, and the caller returns it.
        let (permits, to_start) = bounded(width.tasks);
        (0..width.tasks).for_each(|_| _ = permits.send(()));

        for _ in 0..width.workers {
            let to_work = to_work.clone();
            spawn(scope, "worker", move || {
                let mut work = new_worker();
                for (task, results) in to_work.iter().take_while(|_| !stopped.load(Relaxed)) {
                    let mut emit =
                        |it| results.send(Message::Result(it)).map_err(|_| Error::cancelled());
                    let _ = results.send(Message::End(work(task, &mut emit)));
                }
            })?;
        }
        drop(to_work);

        spawn(scope, "reader", move || {
            for () in to_start.iter().take_while(|()| !stopped.load(Relaxed)) {
                let Some(task) = next_task().transpose() else { break };
                let (results, turn) = bounded(width.results + 1);
                let _ = turns.send(turn);
                match task {
                    Ok(task) => drop(tasks.send((task, results))),
                    Err(error) => return drop(results.send(Message::End(Err(error)))),
                }
            }
        })?;

        let mut drain_all = || {
            for turn in &to_drain {
                loop {
                    gate.check()?;
                    match turn.recv().map_err(|_| Error::cancelled())? {
                        Message::Result(result) => match drain(result)? {
                            ControlFlow::Continue(()) => {}
                            ControlFlow::Break(()) => return Ok(()),
                        },
                        Message::End(outcome) => break outcome?,
                    }
                }
                let _ = permits.send(());
            }
            Ok(())
        };
        // Dropped on the way out, also by a panic, this frees every thread that waits for the caller.
        let _stop = Stop { stopped, turns: &to_drain };
        let outcome: Result<()> = drain_all();
        if outcome.is_err() {
            gate.abandon_inputs();
        }
        outcome
    })
}

struct Stop<'a, T> {
    stopped: &'a AtomicBool,
    turns: &'a Receiver<T>,
}

impl<T> Drop for Stop<'_, T> {
    fn drop(&mut self) {
        self.stopped.store(true, Relaxed);
        self.turns.try_iter().for_each(drop);
    }
}
