//! Opens, upgrades, verifies and repairs a project file.

mod open;
pub(super) mod verify;
