//! Carries out insertions in a target.

mod rounds;
pub(super) mod target;
