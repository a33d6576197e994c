//! What the user supplies for an insertion: the snippet file, the options, and the words for new names.

pub(super) mod exclusion;
pub(super) mod file;
pub(super) mod fresh;
pub(super) mod options;
