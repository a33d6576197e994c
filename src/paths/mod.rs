//! Whether control can get from here to there, and with what input.
//!
//! A [`Search`] is the question, and [`Project::search`](crate::Project::search) gives its [`Answer`].
//! [`Project::check`](crate::Project::check) looks for faults with the same engine, and
//! [`Project::model_check`](crate::Project::model_check) runs it with the caller's [`SemanticCallbacks`].

mod answer;
mod calls;
mod check;
mod concolic;
mod deadline;
mod engine;
mod equivalence;
mod execute;
mod explain;
mod expressions;
mod faults;
mod list;
mod program;
mod question;
mod search;
mod simulation;
mod solver;
mod state;
mod verdicts;
mod witness;

pub use answer::cfg_path::{CfgEdge, CfgPath};
pub use answer::command::Command;
pub use answer::{Answer, Ending, FoundPath, Input, InputValue, Limit, LimitKind, Statistics, Tag, Verdict};
pub use calls::call::Call;
pub use calls::machine::Machine;
pub use calls::summary::Summarizer;
pub use check::{Certainty, Check, Finding, Report};
pub(crate) use equivalence::compare;
pub use equivalence::{Continuation, Counterexample, Equivalence, Mismatch, Verification};
pub use execute::callbacks::{NextAddresses, NextUnit, SemanticCallbacks, Unit};
pub(crate) use explain::explain;
pub use explain::{Explanation, Origin, Variable};
pub(crate) use question::Question;
pub(crate) use question::assertion::{Assertion, parse as parse_assertion};
pub use question::fault::FaultKind;
pub(crate) use question::validate::validate;
pub use question::{EdgeOrder, Globals, Limits, MemoryModel, SolverSettings, Strategy};
pub use search::Search;
pub use state::events::{Access, Division, Moment};
pub(crate) use verdicts::{AnswerRecord, answer_with, record};
