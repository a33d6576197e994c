//! The faults that a check looks for.

use serde::Deserialize;
use serde::Serialize;

/// What goes wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FaultKind {
    /// A read through a null pointer.
    NullRead,
    /// A write through a null pointer.
    NullWrite,
    /// A read outside the variable in the stack that it is meant for.
    StackRead,
    /// A write outside the variable in the stack that it is meant for.
    StackWrite,
    /// A read of a variable in the stack that has not been given a value.
    UninitializedRead,
    /// A division of integers by 0.
    DivisionByZero,
}

impl FaultKind {
    pub(crate) const ALL: [FaultKind; 6] = {
        use FaultKind::*;
        [NullRead, NullWrite, StackRead, StackWrite, UninitializedRead, DivisionByZero]
    };

    /// The word in the `kind` column of `findings`.
    pub fn name(self) -> &'static str {
        self.words().0
    }

    /// What it is, and its number in the Common Weakness Enumeration.
    pub(crate) fn description(self) -> (&'static str, u32) {
        (self.words().1, self.words().2)
    }

    fn words(self) -> (&'static str, &'static str, u32) {
        match self {
            FaultKind::NullRead => ("null_read", "Read through a null pointer", 476),
            FaultKind::NullWrite => ("null_write", "Write through a null pointer", 476),
            FaultKind::StackRead => ("stack_read", "Read outside a variable in the stack", 125),
            FaultKind::StackWrite => ("stack_write", "Write outside a variable in the stack", 121),
            FaultKind::UninitializedRead => ("uninitialized_read", "Read of an uninitialised variable", 457),
            FaultKind::DivisionByZero => ("division_by_zero", "Division by zero", 369),
        }
    }
}
