//! A checked program: rules with one head and no disjunction, whose atoms have only variables.

use std::time::Duration;

use super::operators::{Aggregator, Comparator, Operator};
use super::source::{ProgramText, TextRange};
use super::{Constant, Type};

/// An index into [`Rule::variables`].
pub(super) type Variable = usize;

pub(crate) struct RuleProgram {
    pub relations: Vec<Relation>,
    pub outputs: Vec<OutputDirective>,
    /// The names of the parameters that the rules use.
    pub parameters: Vec<String>,
    pub(super) source: ProgramText,
    pub(super) rules: Vec<Rule>,
    /// Groups of relations that depend on each other, each after those that it reads.
    pub(super) strata: Vec<Vec<usize>>,
    pub(super) limits: EvaluationLimits,
}

pub(crate) struct Relation {
    pub name: String,
    pub columns: Vec<(String, Type)>,
    pub input: Option<InputDirective>,
    /// Its `.input`, or else its declaration.
    pub(super) place: TextRange,
    /// Those that have it for their head.
    pub(super) rules: Vec<usize>,
}

/// Where the host is to find the facts of a relation.
pub(crate) enum InputDirective {
    Table(String),
    /// A query in the host's own language.
    Query(String),
}

pub(crate) enum OutputDirective {
    Tuples(usize),
    Size(usize),
}

#[derive(Clone, Copy)]
pub(super) struct EvaluationLimits {
    pub tuples: usize,
    pub time: Duration,
}

pub(super) struct Rule {
    pub head: Atom,
    pub body: Vec<Literal>,
    pub variables: Vec<VariableInfo>,
    /// Whether it is written without a body.
    pub is_fact: bool,
}

pub(super) struct VariableInfo {
    /// Where it first stands.
    pub place: TextRange,
    /// False for one that stands for `_` or for an expression.
    pub is_named: bool,
    pub kind: Type,
}

pub(super) struct Atom {
    pub place: TextRange,
    pub relation: usize,
    /// Only a negated atom leaves any open.
    pub arguments: Vec<Option<Variable>>,
}

pub(super) enum Literal {
    Atom(Atom),
    Absent(Atom),
    Constraint(Constraint),
    Aggregate(Aggregate),
}

pub(super) struct Constraint {
    /// None if it only gives an argument of an atom its value.
    pub place: Option<TextRange>,
    pub test: Comparator,
    pub negated: bool,
    /// Whether a `!` stands before the text at `place`.
    pub is_inverted: bool,
    pub sides: [Expression; 2],
}

pub(super) struct Aggregate {
    pub place: TextRange,
    pub aggregator: Aggregator,
    pub result: Variable,
    /// What is added up or compared; 1 for a count.
    pub target: Expression,
    pub body: Vec<Literal>,
    /// The variables that it shares with what is around it.
    pub outer: Vec<Variable>,
}

pub(super) struct Expression {
    pub place: TextRange,
    pub kind: Type,
    pub form: ExpressionKind,
}

pub(super) enum ExpressionKind {
    Constant(Constant),
    Variable(Variable),
    /// The result of an aggregate, which no equation may set.
    Aggregated(Variable),
    Parameter(usize),
    Apply(Operator, Vec<Expression>),
    Call(&'static super::Functor, Box<Expression>),
}

impl OutputDirective {
    pub fn relation(&self) -> usize {
        let (OutputDirective::Tuples(relation) | OutputDirective::Size(relation)) = self;
        *relation
    }
}

impl Atom {
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        self.arguments.iter().flatten().copied()
    }
}

impl Literal {
    /// The variables that it shares with the other literals of its body, or may.
    pub fn variables(&self) -> Vec<Variable> {
        match self {
            Literal::Atom(atom) | Literal::Absent(atom) => atom.variables().collect(),
            Literal::Constraint(constraint) => constraint.sides.iter().flat_map(Expression::variables).collect(),
            Literal::Aggregate(aggregate) => aggregate.outer.iter().copied().chain([aggregate.result]).collect(),
        }
    }

    /// Its atoms, each with how it is read if the relation has to be complete for that.
    pub fn atoms(&self) -> Vec<(&Atom, Option<&'static str>)> {
        match self {
            Literal::Atom(atom) => vec![(atom, None)],
            Literal::Absent(atom) => vec![(atom, Some("negation"))],
            Literal::Constraint(_) => Vec::new(),
            Literal::Aggregate(aggregate) => {
                aggregate.body.iter().flat_map(Literal::atoms).map(|(atom, _)| (atom, Some("an aggregate"))).collect()
            }
        }
    }
}

impl Constraint {
    /// The variable that this gives a value, with the side that has the value.
    pub fn assignment(&self, bound: &[bool]) -> Option<(Variable, usize)> {
        let is_equation = self.test == Comparator::Equal && !self.negated;
        (0..2).filter(|_| is_equation).find_map(|side| match self.sides[1 - side].form {
            ExpressionKind::Variable(variable) if !bound[variable] && self.sides[side].is_known(bound) => {
                Some((variable, side))
            }
            _ => None,
        })
    }
}

impl Expression {
    pub fn operands(&self) -> &[Expression] {
        match &self.form {
            ExpressionKind::Apply(_, operands) => operands,
            ExpressionKind::Call(_, operand) => std::slice::from_ref(operand),
            _ => &[],
        }
    }

    pub fn variables(&self) -> Vec<Variable> {
        match self.form {
            ExpressionKind::Variable(variable) | ExpressionKind::Aggregated(variable) => vec![variable],
            _ => self.operands().iter().flat_map(Expression::variables).collect(),
        }
    }

    pub fn is_known(&self, bound: &[bool]) -> bool {
        match self.form {
            ExpressionKind::Variable(variable) | ExpressionKind::Aggregated(variable) => bound[variable],
            _ => self.operands().iter().all(|operand| operand.is_known(bound)),
        }
    }
}
