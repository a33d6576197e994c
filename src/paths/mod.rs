//! Whether control can get from here to there, and with what input.
//!
//! A [`Search`] is the question, and [`Project::search`](crate::Project::search) gives its [`Answer`].
//! [`Project::check`](crate::Project::check) looks for faults with the same engine, and
//! [`Project::model_check`](crate::Project::model_check) runs it with the caller's [`SemanticCallbacks`].

mod answer;
mod assertion;
mod assumptions;
mod bits;
mod callbacks;
mod cfg_path;
mod check;
mod constraints;
mod control;
mod deadline;
mod dictionary;
mod division;
mod engine;
mod equivalence;
mod execute;
mod explain;
mod library;
mod list;
mod machine;
mod memory;
mod names;
mod notes;
mod process;
mod program;
mod search;
mod solver;
mod space;
mod state;
mod summary;
mod terms;
mod validate;
mod verdicts;
mod witness;

pub use answer::{Answer, Ending, FoundPath, Input, InputValue, Limit, LimitKind, Statistics, Tag, Verdict};
pub(crate) use assertion::{Assertion, parse as parse_assertion};
pub use callbacks::{Access, Division, Moment, NextAddresses, NextUnit, SemanticCallbacks, Unit};
pub use cfg_path::{CfgEdge, CfgPath};
pub use check::{Certainty, Check, FaultKind, Finding, Report};
pub(crate) use equivalence::compare;
pub use equivalence::{Continuation, Counterexample, Equivalence, Mismatch, Verification};
pub(crate) use explain::explain;
pub use explain::{Explanation, Origin, Variable};
pub use machine::Machine;
pub(crate) use search::Question;
pub use search::{EdgeOrder, Globals, Limits, MemoryModel, Search, Strategy};
pub use solver::SolverSettings;
pub use summary::{Call, Summarizer};
pub(crate) use validate::validate;
pub(crate) use verdicts::{Record, answer_with, record};
