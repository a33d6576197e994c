//! The parts of a command, the unknowns that stand for them in a trace, and changes to them.

use std::ops::Range;
use std::rc::Rc;

use super::terms::TermId;
use crate::paths::answer::command::Command;

/// What a byte is made of that has to be there but does not matter yet.
pub(crate) const FILLER: u8 = b'A';

/// A string of bytes in a command.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Source {
    /// The argument with this index, where 0 is the first after the program's name.
    Argument(usize),
    Variable(Rc<str>),
    Stdin,
    File(Rc<str>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct InputSpan {
    pub source: Source,
    pub range: Range<usize>,
}

/// What a value in a trace can depend on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unknown {
    /// The zero that ends an argument or a variable is a byte of it too, so that the string can grow.
    Byte(Source, usize),
    /// How many bytes this part has.
    Length(InputSpan),
    /// `argc`.
    ArgumentCount,
    /// The number that this part spells. A solver then has no digits to work through.
    Integer { text: InputSpan, base: u32, is_signed: bool },
    /// The same for a floating-point number.
    Float(InputSpan),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Change {
    Replace(InputSpan, Vec<u8>),
    /// Adds bytes at the end. This also makes a variable or a file that the command lacks.
    Append(Source, Vec<u8>),
    InsertArgument(usize, Vec<u8>),
    /// Whatever makes this condition hold.
    Satisfy(TermId),
}

impl Source {
    /// Whether a zero ends it.
    pub fn is_string(&self) -> bool {
        matches!(self, Source::Argument(_) | Source::Variable(_))
    }
}

impl Command {
    pub(crate) fn sources(&self) -> Vec<Source> {
        let variables = self.environment.keys().map(|name| Source::Variable(name.as_str().into()));
        let files = self.files.keys().map(|name| Source::File(name.as_str().into()));
        (0..self.arguments.len()).map(Source::Argument).chain(variables).chain([Source::Stdin]).chain(files).collect()
    }

    pub(crate) fn bytes(&self, source: &Source) -> &[u8] {
        let bytes = match source {
            Source::Argument(index) => self.arguments.get(*index),
            Source::Variable(name) => self.environment.get(&**name),
            Source::Stdin => Some(&self.stdin),
            Source::File(name) => self.files.get(&**name),
        };
        bytes.map_or(&[], Vec::as_slice)
    }

    /// Makes the source if the command lacks it.
    pub(crate) fn bytes_mut(&mut self, source: &Source) -> &mut Vec<u8> {
        match source {
            Source::Argument(index) => {
                self.arguments.resize(self.arguments.len().max(index + 1), vec![FILLER]);
                &mut self.arguments[*index]
            }
            Source::Variable(name) => self.environment.entry(name.to_string()).or_default(),
            Source::Stdin => &mut self.stdin,
            Source::File(name) => self.files.entry(name.to_string()).or_default(),
        }
    }
}
