//! The callbacks that find faults for `binq check`.

pub(super) mod checker;
pub(super) mod stack;
pub(super) mod uninitialized;
