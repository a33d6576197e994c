//! What a path does where it runs no instructions: at its start, in a summarised call, and for an assertion.

pub(super) mod assertions;
pub(super) mod call;
pub(super) mod library;
pub(super) mod machine;
pub(super) mod startup;
pub(super) mod summary;
