//! A program as it is written.

mod bodies;
mod lexer;
mod parser;
mod statements;
mod terms;

pub(super) use statements::{parse, parse_atom};

use super::Constant;
use super::operators::{Aggregator, Comparator, Operator};
use super::source::TextRange;

/// A name is the place where it stands.
pub(super) type Name = TextRange;

#[derive(Default)]
pub(super) struct ParsedFile {
    /// Each with the types that it is made of; with none, it is a symbol.
    pub types: Vec<(Name, Vec<Name>)>,
    pub declarations: Vec<RelationDeclaration>,
    pub directives: Vec<IoDirective>,
    pub pragmas: Vec<DirectiveOption>,
    pub clauses: Vec<Clause>,
}

pub(super) struct RelationDeclaration {
    pub name: Name,
    /// Names with their types.
    pub columns: Vec<(Name, Name)>,
}

/// `.input`, `.output` or `.printsize`.
pub(super) struct IoDirective {
    pub word: Name,
    pub relation: Name,
    pub settings: Vec<DirectiveOption>,
}

#[derive(Clone)]
pub(super) struct DirectiveOption {
    pub place: TextRange,
    pub key: String,
    pub value: String,
}

/// A rule, or a fact.
pub(super) struct Clause {
    pub heads: Vec<ParsedAtom>,
    pub body: BodyFormula,
}

pub(super) struct ParsedAtom {
    pub place: TextRange,
    pub name: Name,
    pub arguments: Vec<ParsedTerm>,
}

pub(super) enum BodyFormula {
    Atom(ParsedAtom),
    Constraint(ParsedConstraint),
    Not(Box<BodyFormula>),
    All(Vec<BodyFormula>),
    Any(Vec<BodyFormula>),
}

pub(super) struct ParsedConstraint {
    pub place: TextRange,
    pub test: Comparator,
    pub negated: bool,
    pub sides: [ParsedTerm; 2],
}

pub(super) struct ParsedTerm {
    pub place: TextRange,
    pub kind: ParsedTermKind,
    /// The longest way down from here.
    height: usize,
}

pub(super) enum ParsedTermKind {
    Constant(Constant),
    Variable,
    Wildcard,
    Parameter(Name),
    Apply(Operator, Vec<ParsedTerm>),
    Call(Name, Vec<ParsedTerm>),
    Aggregate(Aggregator, Option<Box<ParsedTerm>>, Box<BodyFormula>),
}

impl BodyFormula {
    fn height(&self) -> usize {
        match self {
            BodyFormula::Atom(atom) => height(&atom.arguments),
            BodyFormula::Constraint(constraint) => height(&constraint.sides),
            BodyFormula::Not(inner) => inner.height() + 1,
            BodyFormula::All(parts) | BodyFormula::Any(parts) => {
                parts.iter().map(BodyFormula::height).max().unwrap_or(0) + 1
            }
        }
    }
}

fn height(terms: &[ParsedTerm]) -> usize {
    terms.iter().map(|term| term.height).max().unwrap_or(0)
}
