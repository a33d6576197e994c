//! The threads that take paths forward, each with its own view of the program and its own solver.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread::Scope;

use crate::analysis::Db;
use crate::paths::execute::shared::SearchContext;
use crate::paths::execute::{Executor, Progress};
use crate::paths::program::Program;
use crate::paths::state::PathState;

/// z3 recurses over its terms.
const STACK_SIZE: usize = 256 << 20;

pub(super) struct Pool {
    jobs: mpsc::Sender<(usize, PathState)>,
    results: mpsc::Receiver<(usize, std::thread::Result<Progress>)>,
}

/// Runs `work` on a new thread, with its own handle on the database and a z3 context that nothing else has used.
pub(crate) fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    db: &dyn Db,
    work: impl FnOnce(&dyn Db) -> T + Send + 'scope,
) -> std::thread::ScopedJoinHandle<'scope, T> {
    let fork = db.fork();
    let thread = std::thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, move || work(&fork));
    thread.expect("the system has room for a thread")
}

impl Pool {
    pub fn new<'scope>(scope: &'scope Scope<'scope, '_>, db: &dyn Db, shared: &'scope SearchContext<'scope>) -> Pool {
        let ((jobs, queue), (done, results)) = (mpsc::channel::<(usize, PathState)>(), mpsc::channel());
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..shared.threads {
            let (queue, done) = (queue.clone(), done.clone());
            spawn(scope, db, move |db| {
                let Some(program) = Program::new(db, shared.question) else { return };
                let mut executor = Executor::new(shared, &program);
                let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).recv();
                while let Ok((index, state)) = next() {
                    // A callback may panic, and the engine must not wait for its result for ever.
                    _ = done.send((index, catch_unwind(AssertUnwindSafe(|| executor.advance(state, None)))));
                }
                shared.note_reads(&program);
            });
        }
        Pool { jobs, results }
    }

    /// What comes of each of `states`, in their order.
    pub fn advance(&self, states: Vec<PathState>) -> Vec<Progress> {
        let sent = states.into_iter().enumerate().filter_map(|job| self.jobs.send(job).ok()).count();
        let mut results: Vec<_> = self.results.iter().take(sent).collect();
        results.sort_by_key(|(index, _)| *index);
        results.into_iter().map(|(_, result)| result.unwrap_or_else(|panic| resume_unwind(panic))).collect()
    }
}
