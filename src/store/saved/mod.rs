//! Reads and writes the tables that cannot be derived from the binary: patches, annotations, results and answers.

pub(super) mod annotations;
pub(super) mod answers;
pub(super) mod patches;
pub(super) mod results;
pub(super) mod revision;
