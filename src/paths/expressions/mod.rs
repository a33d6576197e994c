//! The search's address space, its unknowns, and helpers for building expressions.

pub(super) mod bits;
pub(super) mod dictionary;
pub(super) mod division;
pub(super) mod space;
