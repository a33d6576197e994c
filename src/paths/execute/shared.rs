//! What the threads of one search share.

use super::callbacks::SemanticCallbacks;
use crate::Addr;
use crate::paths::calls::summary::Summarizer;
use crate::paths::deadline::Deadline;
use crate::paths::expressions::dictionary::Dictionary;
use crate::paths::program::assumptions::Trusted;
use crate::paths::program::{Fact, Program};
use crate::paths::question::{Question, SolverSettings};
use std::sync::Arc;
use std::sync::Mutex;
use std::sync::PoisonError;

/// What the threads of one search share.
pub(crate) struct SearchContext<'a> {
    pub question: &'a Question,
    pub callbacks: &'a dyn SemanticCallbacks,
    pub is_watched: bool,
    pub summarizers: &'a [Arc<dyn Summarizer>],
    pub explains: bool,
    pub dictionary: Arc<Dictionary>,
    pub solver: SolverSettings,
    pub deadline: Deadline,
    pub threads: usize,
    /// The facts that were asked for, the blocks that were run, and the functions that were not.
    pub reads: Mutex<(Vec<Fact>, Vec<Addr>, Trusted)>,
}

impl SearchContext<'_> {
    pub fn note_reads(&self, program: &Program) {
        let mut reads = self.reads.lock().unwrap_or_else(PoisonError::into_inner);
        reads.1.extend(program.reached());
        reads.0.extend(program.facts());
        reads.2.append(&mut program.trusted.borrow_mut());
    }
}
