//! Answers questions about a project: the user's SQL, names, listings, path searches and checks.

pub(super) mod earlier;
mod excerpt;
pub(super) mod findings;
mod places;
pub(super) mod statements;
pub(super) mod verdicts;
mod writing;
