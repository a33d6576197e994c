//! What callbacks are told of: accesses and divisions, each at its moment of a path.

use crate::Addr;
use crate::paths::solver::constraints::Constraints;
use crate::semantics::Expr;

/// A point on a path, with what was known of the inputs there.
#[derive(Clone)]
pub struct Moment {
    pub(crate) site: Addr,
    pub(crate) constraints: Constraints,
    pub(crate) clock: Expr,
}

/// A read or a write.
#[derive(Clone)]
#[non_exhaustive]
pub struct Access {
    /// Its first byte.
    pub address: Expr,
    /// Its bytes. Those of a summarised call need not be a constant.
    pub size: Expr,
    /// Whether it is a write.
    pub is_write: bool,
    /// What an instruction reads or writes.
    pub value: Option<Expr>,
    /// Just before it.
    pub moment: Moment,
    /// When it is through a pointer that is known to be null.
    pub(crate) null: Expr,
    /// Before the instruction.
    pub(crate) stack_pointer: Option<u64>,
    /// Whether the instruction sets the stack pointer, as a push or a pop does.
    pub(crate) moves_stack: bool,
}

/// A division of integers.
#[derive(Clone)]
#[non_exhaustive]
pub struct Division {
    /// The condition that the divisor is 0.
    pub is_zero: Expr,
    /// Just before it.
    pub moment: Moment,
}

impl Moment {
    /// The instruction that is about to run, or the call that is summarised.
    pub fn addr(&self) -> Addr {
        self.site
    }
}
