//! Calling conventions.

use crate::ir::{Register, RegisterDictionary};

/// The rules by which functions call each other.
#[derive(Debug)]
pub(crate) struct Convention {
    /// The registers of the first integer arguments. The rest are on the stack.
    pub arguments: Vec<Register>,
    pub result: Register,
    pub frame_pointer: Register,
    /// What a callee leaves as it found it, but for the stack pointer.
    pub preserved: Vec<Register>,
}

/// The registers with these names, which spaces separate.
pub(super) fn registers(dictionary: &RegisterDictionary, names: &str) -> Vec<Register> {
    let find = |name| dictionary.find(name).expect("conventions name only their architecture's registers");
    names.split_whitespace().map(find).collect()
}
