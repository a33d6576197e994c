//! The salsa database and its inputs: the layout, the memory and the annotations.

pub(super) mod annotations;
pub(super) mod context;
pub(super) mod database;
pub(super) mod memory;
