//! Adds patches and annotations to a project, and undoes them.

pub(super) mod changes;
mod survey;
