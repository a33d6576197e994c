//! Prototypes: what a function takes, returns and does, where its code is not there to be read.
//!
//! The [`Table`] has those of the standard libraries, from the files in `prototypes/`. Users write theirs in the same
//! language, which `docs/prototypes.md` describes.

mod declared;
mod effects;
mod format;
mod parse;
mod placement;
mod table;
#[cfg(test)]
mod tests;
mod tokens;
mod types;

use std::borrow::Cow;

pub(crate) use effects::{Effects, Origin, Returning, Source};
pub(crate) use format::{Format, FormatKind};
pub(crate) use parse::{Declaration, Unread, parse};
pub(crate) use placement::{Location, Placement, Placer, ResultLocation};
pub(crate) use table::{Entry, Table};
pub(crate) use types::Type;

/// A function's declaration for one target.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Prototype {
    pub name: Box<str>,
    /// The declaration as it was written, after the definitions of any types of the user's that it needs.
    pub text: Cow<'static, str>,
    pub result: Type,
    pub parameters: Vec<Parameter>,
    /// What it does with the arguments after the named ones, if it takes any.
    pub variadic: Option<Access>,
    /// The index of its calling convention among the architecture's.
    pub convention: u8,
    pub effects: Effects,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Parameter {
    pub name: Box<str>,
    pub kind: Type,
    pub access: Access,
    /// Whether the function holds on to the pointer after it has returned.
    pub is_kept: bool,
}

/// What a function may do through an argument.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Access {
    /// Nothing: the argument is no pointer.
    None,
    /// The argument points at the library's own memory, as a `FILE *` does.
    Handle,
    Reads,
    /// It writes the object that the argument points at, and no more than the extent if that is known.
    Writes(Option<Extent>),
    /// It writes that object, and whatever the pointers in it lead to.
    Reaches,
    /// It calls the function that the argument points at.
    Calls,
}

/// A number of bytes: a constant times some arguments.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Extent {
    pub bytes: u64,
    /// The positions of the arguments.
    pub factors: Vec<u8>,
}

impl Prototype {
    /// Whether a call to it may run code of the program.
    pub fn may_call_back(&self) -> bool {
        let may_hold_function = |access: &Access| matches!(access, Access::Calls | Access::Reaches);
        self.effects.is_unknown
            || self.effects.writes_kept
            || self.effects.jumps.is_some()
            || self.effects.format.is_none() && self.variadic.as_ref().is_some_and(may_hold_function)
            || self.parameters.iter().any(|parameter| may_hold_function(&parameter.access))
    }

    /// Whether it may use what a stream, or another object of the library's, has kept.
    pub fn uses_streams(&self) -> bool {
        self.takes_handle() || self.effects.writes_streams || self.effects.writes_kept
    }

    /// Whether it takes a stream, or another object of the library's.
    pub fn takes_handle(&self) -> bool {
        self.parameters.iter().any(|parameter| parameter.access == Access::Handle)
    }
}

impl Access {
    pub fn may_write(&self) -> bool {
        matches!(self, Access::Writes(_) | Access::Reaches | Access::Calls)
    }
}
