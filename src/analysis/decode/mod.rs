//! What the bytes and the container show before any function is explored.

pub(super) mod data;
pub(super) mod import_stubs;
pub(super) mod known;
pub(super) mod library;
pub(super) mod names;
pub(super) mod snapshot;
pub(super) mod startup;
pub(super) mod strings;
pub(super) mod symbolic;
