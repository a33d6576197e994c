//! Finds places in a target, lays out code there, and records what was inserted.

pub(super) mod layout;
pub(super) mod record;
pub(super) mod site;
