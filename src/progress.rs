//! Reports on long work, for whoever wants to show them.

use std::fmt;
use std::sync::Arc;

/// How far a stage of long work has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// What is being done, in a few words.
    pub stage: &'static str,
    /// The units of work done.
    pub done: u64,
    /// The units of work known so far; it may grow.
    pub total: u64,
}

/// Takes reports from any thread.
#[derive(Clone, Default)]
pub(crate) struct Progress(Option<Arc<dyn Fn(Step) + Send + Sync>>);

impl Progress {
    pub fn new(listener: impl Fn(Step) + Send + Sync + 'static) -> Progress {
        Progress(Some(Arc::new(listener)))
    }

    pub fn report(&self, stage: &'static str, done: usize, total: usize) {
        if let Some(listener) = &self.0 {
            listener(Step { stage, done: done as u64, total: total as u64 });
        }
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_some() { "Progress(on)" } else { "Progress(off)" })
    }
}
