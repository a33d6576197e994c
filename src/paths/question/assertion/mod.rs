//! Conditions on registers and memory that a user adds to a question.

mod parse;

use serde::{Deserialize, Serialize};

use crate::Addr;
use crate::ir::Width;

pub(crate) use parse::parse;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Assertion {
    /// Nothing for the end.
    pub place: Option<Addr>,
    pub condition: Term,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Term {
    /// It takes the width of what it is combined with.
    Number(u64),
    Register(String),
    /// As it is at the start.
    Argument(u8),
    /// A byte of standard input.
    Stdin(u16),
    Memory(Width, Box<Term>),
    /// The bits from the first number up to the second.
    Slice(Box<Term>, u8, u8),
    /// `!`, `~` or `-`.
    Prefix(char, Box<Term>),
    /// With the operator as it is written.
    Infix(Box<Term>, String, Box<Term>),
}

/// How many arguments are named, in registers and on the stack.
pub(crate) const MOST_ARGUMENTS: usize = 32;
