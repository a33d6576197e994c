//! What differs between two programs.
//!
//! [`Project::diff`](crate::Project::diff) compares two projects or binaries, and
//! [`Project::diff_from_original`](crate::Project::diff_from_original) shows what a project's patches did. Two versions
//! of one file are compared address by address. Two builds are compared by what their addresses stand for, so that
//! code which only moved has not changed.

mod align;
mod functions;
mod graph;
mod labels;
mod listing;
mod matching;
mod results;

pub(crate) use align::{DiffRow, RowChange};
pub(crate) use functions::ProgramComparison;
pub(crate) use listing::DiffLine;

use crate::{Addr, Rows, Value};

/// All that differs between two programs, the one *before* and the one *after*.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Diff {
    /// The functions that were added, removed or changed, by address.
    pub functions: Vec<FunctionDiff>,
    /// How many functions are the same.
    pub unchanged: usize,
    /// The patched bytes that are in no function. Two builds are not compared in this.
    pub data: Vec<Difference>,
    /// The saved queries that give other rows, or that fail on one side.
    pub results: Vec<ResultDiff>,
}

/// A function that was added, removed or changed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FunctionDiff {
    /// Its later name, if it has two.
    pub name: String,
    /// Its entry before; none if it was added.
    pub before: Option<Addr>,
    /// Its entry after; none if it was removed.
    pub after: Option<Addr>,
    /// One for the function itself, and then those for its blocks, edges and calls.
    pub differences: Vec<Difference>,
    pub(crate) listing: Vec<DiffRow>,
}

/// One thing that differs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// What sort of thing.
    pub subject: Subject,
    /// What became of it.
    pub status: Status,
    /// Where it is, or where it was if it was removed. An edge is at the block that it leaves.
    pub addr: Addr,
    /// The rest, in words.
    pub detail: String,
}

/// The sort of thing that a [`Difference`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Subject {
    /// A function.
    Function,
    /// A block.
    Block,
    /// An edge between two blocks of a function.
    Edge,
    /// A call or a tail call.
    Call,
    /// Bytes that are in no function.
    Data,
}

/// What became of something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Status {
    /// It is only there after.
    Added,
    /// It is only there before.
    Removed,
    /// It is on both sides, and differs.
    Changed,
}

/// How the rows of a saved query differ.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ResultDiff {
    /// What the result was saved as.
    pub name: String,
    /// The rows that it gives only after.
    pub added: Rows,
    /// The rows that it gives only before.
    pub removed: Rows,
    /// Why it could not be run on both sides.
    pub error: Option<String>,
}

impl Diff {
    /// Whether nothing differs.
    pub fn is_empty(&self) -> bool {
        self.functions.is_empty() && self.data.is_empty() && self.results.is_empty()
    }

    /// A row for each difference, with the columns `kind`, `change`, `addr`, `function` and `detail`.
    pub fn rows(&self) -> Rows {
        let row = |it: &Difference, function: Value| {
            vec![
                it.subject.name().into(),
                it.status.name().into(),
                Value::Address(it.addr),
                function,
                it.detail.as_str().into(),
            ]
        };
        let mut rows = Vec::new();
        for function in &self.functions {
            rows.extend(function.differences.iter().map(|it| row(it, function.name.as_str().into())));
        }
        rows.extend(self.data.iter().map(|it| row(it, Value::Null)));
        self.results.iter().for_each(|result| rows.extend(result.rows()));
        Rows::new(&["kind", "change", "addr", "function", "detail"], rows)
    }
}

impl FunctionDiff {
    /// What became of the function.
    pub fn status(&self) -> Status {
        Status::of(self.before.is_some(), self.after.is_some())
    }
}

impl Subject {
    /// The word in the `kind` column.
    pub fn name(self) -> &'static str {
        match self {
            Subject::Function => "function",
            Subject::Block => "block",
            Subject::Edge => "edge",
            Subject::Call => "call",
            Subject::Data => "data",
        }
    }
}

impl Status {
    /// The word in the `change` column.
    pub fn name(self) -> &'static str {
        match self {
            Status::Added => "added",
            Status::Removed => "removed",
            Status::Changed => "changed",
        }
    }

    fn of(is_before: bool, is_after: bool) -> Status {
        match (is_before, is_after) {
            (true, true) => Status::Changed,
            (true, false) => Status::Removed,
            (false, _) => Status::Added,
        }
    }
}
