//! Answers as salsa queries, and as records that a later process can reuse.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::answer::Answer;
use super::calls::summary::Summarizer;
use super::engine::{self, Extras};
use super::execute::callbacks::SemanticCallbacks;
use super::faults::checker::Checker;
use super::program::{Fact, Program};
use super::question::Question;
use crate::analysis::Db;
use crate::fingerprint::Fingerprint;

/// An answer with what it was computed from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct AnswerRecord {
    pub answer: Answer,
    /// For a check, whether each tag is of a fault that is certain.
    pub(crate) certain: Vec<bool>,
    facts: Vec<Fact>,
    /// Stands for what those were.
    fingerprint: Fingerprint,
}

#[salsa::interned(revisions = usize::MAX)]
struct AskedPath<'db> {
    question: Question,
    /// How many interrupts had cut this question short. Such an answer is not to be given again.
    #[returns(copy)]
    attempt: u64,
}

/// Nothing if binq cannot decode the architecture.
pub(crate) fn record(db: &dyn Db, question: &Question) -> Option<Arc<AnswerRecord>> {
    verdict(db, AskedPath::new(db, question, db.context().interrupt.count()))
}

/// An answer that depends on the caller's code, and so is not kept.
pub(crate) fn answer_with(
    db: &dyn Db,
    question: &Question,
    callbacks: Option<&dyn SemanticCallbacks>,
    summarizers: &[Arc<dyn Summarizer>],
) -> Option<Answer> {
    engine::search(db, question, Extras { callbacks, summarizers, explains: false }).map(|searched| searched.answer)
}

#[salsa::tracked(returns(clone))]
fn verdict<'db>(db: &'db dyn Db, asked: AskedPath<'db>) -> Option<Arc<AnswerRecord>> {
    let question = asked.question(db);
    let program = Program::new(db, question)?;
    // The search runs on threads of its own, so it is asking for its facts again here that tells salsa of them.
    let saved = db.context().saved_answer(question.key()).and_then(|bytes| AnswerRecord::decode(&bytes));
    if let Some(saved) = saved.filter(|saved| saved.holds_in(&program)) {
        return Some(Arc::new(saved));
    }
    let checker = (!question.faults.is_empty()).then(|| Checker::new(&question.faults));
    let callbacks = checker.as_ref().map(|checker| checker as &dyn SemanticCallbacks);
    let engine::Searched { answer, facts, .. } =
        engine::search(db, question, Extras { callbacks, ..Extras::default() })?;
    let certain =
        checker.iter().flat_map(|checker| answer.tags.iter().map(|tag| checker.is_certain(tag, &answer))).collect();
    Some(Arc::new(AnswerRecord { answer, certain, fingerprint: program.fingerprint(&facts), facts }))
}

impl Question {
    /// What its record is saved under.
    pub fn key(&self) -> Fingerprint {
        Fingerprint::of(self)
    }
}

impl AnswerRecord {
    /// Whether nothing that it read has changed.
    pub fn holds(&self, db: &dyn Db, question: &Question) -> bool {
        Program::new(db, question).is_some_and(|program| self.holds_in(&program))
    }

    fn holds_in(&self, program: &Program) -> bool {
        program.fingerprint(&self.facts) == self.fingerprint
    }

    pub fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("a record has only numbers, text and lists, which always encode")
    }

    pub fn decode(bytes: &[u8]) -> Option<AnswerRecord> {
        postcard::from_bytes(bytes).ok()
    }
}
