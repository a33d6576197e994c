//! What one function does with its registers and its stack, in a domain of offsets, and the model of a call.

pub(super) mod addresses;
pub(super) mod calls;
pub(super) mod effect;
pub(super) mod fragment;
pub(super) mod heights;
pub(super) mod machine;
pub(super) mod observer;
pub(super) mod offsets;
pub(super) mod pops;
pub(super) mod probe;
pub(super) mod walk;
