//! Runs the IR in any domain of values.
//!
//! A [`Domain`] says what a value is and what each operation makes of it. The [`Interpreter`] runs one instruction's
//! [`Code`](crate::ir::Code) on any [`Registers`] and [`Memory`].

mod concrete;
mod domain;
mod fold;
mod interpreter;
mod interval;
mod symbolic;

pub use concrete::{Bits, Concrete};
pub use domain::{Domain, Location, Value};
pub use interpreter::{Event, Execution, Exit, Interpreter, Memory, Outcome, Registers, Trap};
pub use interval::{Intervals, StridedInterval};
pub use symbolic::{Expr, Node, Symbolic};
