//! Datalog at run time, in Soufflé's syntax. Nothing here knows binaries or SQL: facts come from a [`DatalogHost`].
//!
//! `syntax` reads the text, `check` turns it into a [`RuleProgram`] of typed, stratified rules, and `evaluate` runs that.

mod check;
mod evaluate;
mod operators;
mod program;
mod source;
mod syntax;

use std::rc::Rc;

#[cfg(test)]
pub(crate) use evaluate::STEPS_TAKEN;
pub(crate) use evaluate::{Justification, Premise, ProofFact};
pub(crate) use program::{InputDirective, OutputDirective, Relation, RuleProgram};

use crate::Result;

/// The most columns of a relation.
const MOST_COLUMNS: usize = 16;

/// What a column or an expression holds. The three kinds of number are 64 bits wide, and mix freely.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Type {
    Number,
    Unsigned,
    /// An unsigned number that is shown in hexadecimal.
    Address,
    Symbol,
}

/// A value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Constant {
    Number(i64),
    Symbol(Rc<str>),
}

/// A function of one argument that the host has, called as `@name(x)`.
pub(crate) struct Functor {
    pub name: &'static str,
    /// None if it takes both numbers and symbols.
    pub takes: Option<Type>,
    pub gives: Type,
}

/// Takes one tuple.
pub(crate) type TupleSink<'a> = &'a mut dyn FnMut(&[Constant]) -> Result<()>;

/// What a program runs on.
pub(crate) trait DatalogHost {
    /// Gives `add` each tuple of an `.input`, and returns for each column whether it holds addresses.
    fn load(&self, relation: &Relation, input: &InputDirective, add: TupleSink) -> Result<Vec<bool>>;

    /// The value of `:name` as a `wanted`, if it has one.
    fn parameter(&self, name: &str, wanted: Type) -> Result<Option<Constant>>;

    /// The value of `@name(argument)`, if it has one.
    fn call(&self, name: &str, argument: &Constant) -> Result<Option<Constant>>;

    /// The number that a name stands for.
    fn resolve(&self, name: &str) -> Result<i64>;
}

impl Type {
    fn is_unsigned(self) -> bool {
        matches!(self, Type::Unsigned | Type::Address)
    }

    fn fits(self, other: Type) -> bool {
        (self == Type::Symbol) == (other == Type::Symbol)
    }

    /// As in "a symbol".
    pub fn noun(self) -> &'static str {
        match self {
            Type::Number | Type::Unsigned => "a number",
            Type::Address => "an address",
            Type::Symbol => "a symbol",
        }
    }
}

impl Constant {
    fn number(&self) -> Option<i64> {
        if let Constant::Number(number) = self { Some(*number) } else { None }
    }

    fn symbol(&self) -> Option<&str> {
        if let Constant::Symbol(text) = self { Some(text) } else { None }
    }

    /// Symbols are in the order of their characters.
    fn compare(&self, other: &Constant, unsigned: bool) -> std::cmp::Ordering {
        match (self, other) {
            (Constant::Number(a), Constant::Number(b)) if unsigned => (*a as u64).cmp(&(*b as u64)),
            _ => self.cmp(other),
        }
    }
}

#[cfg(test)]
mod tests;
