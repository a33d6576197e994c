//! Why a function exists.

use serde::{Deserialize, Serialize};

use crate::Addr;

/// A reason to take an address for the entry of a function. Stronger reasons come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reason {
    /// The user said so.
    UserDefined,
    /// The loader or the C runtime starts it: the entry point, `main`, a constructor, a destructor or a resolver.
    EntryPoint,
    /// It is the linker's stub for an import.
    Import,
    /// Other files can link to it.
    Export,
    /// A function symbol names it.
    Symbol,
    /// The unwinder calls it as a personality routine, or lands in it.
    ExceptionHandler,
    /// An unwind entry starts there.
    UnwindEntry,
    /// The linker's table of function starts has it.
    FunctionStart,
    /// A function calls it.
    CallTarget,
    /// A thunk jumps to it.
    ThunkTarget,
    /// A pointer in data points at it.
    DataPointer,
    /// An instruction takes its address.
    CodePointer,
    /// It is the target of a tail call, or a graph of its own that nothing else reaches.
    GraphShape,
    /// It only jumps to another function.
    Thunk,
    /// It begins as compilers begin functions.
    Pattern,
    /// It follows the padding of another function.
    AfterPadding,
    /// It has parts that lie apart from the rest.
    Discontiguous,
}

/// A set of [`Reason`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Reasons(u32);

/// A reason in detail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Evidence {
    pub reason: Reason,
    /// The function or the pointer that it comes from.
    pub source: Option<Addr>,
}

const WORDS: [(Reason, &str); 17] = [
    (Reason::UserDefined, "user_defined"),
    (Reason::EntryPoint, "entry_point"),
    (Reason::Import, "import"),
    (Reason::Export, "export"),
    (Reason::Symbol, "symbol"),
    (Reason::ExceptionHandler, "exception_handler"),
    (Reason::UnwindEntry, "unwind_entry"),
    (Reason::FunctionStart, "function_start"),
    (Reason::CallTarget, "call_target"),
    (Reason::ThunkTarget, "thunk_target"),
    (Reason::DataPointer, "data_pointer"),
    (Reason::CodePointer, "code_pointer"),
    (Reason::GraphShape, "graph_shape"),
    (Reason::Thunk, "thunk"),
    (Reason::Pattern, "pattern"),
    (Reason::AfterPadding, "after_padding"),
    (Reason::Discontiguous, "discontiguous"),
];

impl Reason {
    /// The word in the `reasons` column.
    pub fn name(self) -> &'static str {
        WORDS[self as usize].1
    }
}

impl Reasons {
    pub fn insert(&mut self, reason: Reason) {
        self.0 |= 1 << reason as u32;
    }

    pub fn set(&mut self, reason: Reason, holds: bool) {
        let bit = 1 << reason as u32;
        self.0 = if holds { self.0 | bit } else { self.0 & !bit };
    }

    pub fn contains(self, reason: Reason) -> bool {
        self.0 >> reason as u32 & 1 == 1
    }

    /// Strongest first.
    pub fn iter(self) -> impl Iterator<Item = Reason> {
        WORDS.into_iter().map(|(reason, _)| reason).filter(move |reason| self.contains(*reason))
    }
}

impl Evidence {
    /// A few words for a person.
    pub fn comment(self) -> String {
        let source = self.source.unwrap_or_default();
        match (self.reason, self.source) {
            (Reason::UserDefined, _) => "the user made it a function".into(),
            (Reason::EntryPoint, None) => "the loader starts it".into(),
            (Reason::EntryPoint, _) => format!("the start-up code at {source} passes it as main"),
            (Reason::Import, _) => format!("the stub for the import in the slot at {source}"),
            (Reason::Export, _) => "the file exports it".into(),
            (Reason::Symbol, _) => "a function symbol names it".into(),
            (Reason::ExceptionHandler, _) => "the unwinder runs it".into(),
            (Reason::UnwindEntry, _) => "an unwind entry starts here".into(),
            (Reason::FunctionStart, _) => "the linker lists it as a function".into(),
            (Reason::CallTarget, _) => format!("the function at {source} calls it"),
            (Reason::ThunkTarget, _) => format!("the thunk at {source} jumps to it"),
            (Reason::DataPointer, _) => format!("the pointer at {source} points at it"),
            (Reason::CodePointer, _) => format!("the function at {source} takes its address"),
            (Reason::GraphShape, Some(_)) => format!("the function at {source} ends by jumping to it"),
            _ => "plausible code that no other function reaches".into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_in_the_order_of_the_reasons() {
        assert!(WORDS.iter().enumerate().all(|(index, (reason, _))| *reason as usize == index));
    }
}
