//! Checking that each variable of a rule gets a value, and that numbers and symbols are kept apart.

use crate::datalog::operators::{self, Aggregator, Comparator};
use crate::datalog::program::{
    Atom, Constraint, Expression, ExpressionKind, Literal, Relation, Rule, Variable, VariableInfo,
};
use crate::datalog::source::{ProgramText, TextRange};
use crate::datalog::{Constant, Type};
use crate::{Error, Result};

struct TypeChecker<'a> {
    source: &'a ProgramText,
    relations: &'a [Relation],
    variables: &'a mut [VariableInfo],
    bound: Vec<bool>,
    /// What the head or a negated atom wants of a variable. It decides what a parameter is read as.
    wanted: Vec<Option<Type>>,
}

/// Gives each variable and each expression of `rule` its type.
pub(super) fn check(source: &ProgramText, relations: &[Relation], rule: &mut Rule) -> Result<()> {
    let count = rule.variables.len();
    let variables = &mut rule.variables;
    let mut checker =
        TypeChecker { source, relations, variables, bound: vec![false; count], wanted: vec![None; count] };
    checker.note_wants(&rule.head);
    checker.body(&mut rule.body)?;
    checker.require_bound(rule.head.variables())?;
    checker.atom(&rule.head)
}

impl TypeChecker<'_> {
    fn columns(&self, atom: &Atom) -> Vec<(Variable, Type)> {
        let columns = atom.arguments.iter().zip(&self.relations[atom.relation].columns);
        columns.filter_map(|(variable, (_, kind))| Some(((*variable)?, *kind))).collect()
    }

    fn note_wants(&mut self, atom: &Atom) {
        self.columns(atom).into_iter().for_each(|(variable, kind)| self.wanted[variable] = Some(kind));
    }

    fn body(&mut self, body: &mut [Literal]) -> Result<()> {
        let inherited = self.bound.clone();
        for literal in body.iter() {
            match literal {
                Literal::Atom(atom) => {
                    for (variable, kind) in self.columns(atom).into_iter().filter(|it| !inherited[it.0]) {
                        let known = &mut self.variables[variable].kind;
                        if !std::mem::replace(&mut self.bound[variable], true) {
                            *known = kind;
                        } else if known.fits(kind) {
                            *known = kind.max(*known);
                        }
                    }
                }
                Literal::Absent(atom) => self.note_wants(atom),
                _ => {}
            }
        }
        let mut waiting: Vec<&mut Literal> = body.iter_mut().collect();
        while let Some(ready) = waiting.iter().position(|literal| self.is_ready(literal)) {
            self.literal(waiting.remove(ready))?;
        }
        // The result of an aggregate is missing only because one of its variables is.
        waiting.sort_by_key(|literal| !matches!(literal, Literal::Aggregate(_)));
        if let Some(Literal::Aggregate(aggregate)) = waiting.first() {
            let hint = "an aggregate binds nothing outside itself, so repeat its atom there";
            self.require_bound(aggregate.outer.iter().copied()).map_err(|error| error.with_hint(hint))?;
        }
        // In `x = y + 1`, the one to blame is `y`.
        let mut missing: Vec<Variable> = waiting.iter().flat_map(|literal| literal.variables()).collect();
        missing.reverse();
        missing.sort_by_key(|variable| !self.variables[*variable].is_named);
        self.require_bound(missing)
    }

    fn is_ready(&self, literal: &Literal) -> bool {
        match literal {
            Literal::Atom(atom) | Literal::Absent(atom) => atom.variables().all(|it| self.bound[it]),
            Literal::Constraint(it) => {
                it.sides.iter().all(|side| side.is_known(&self.bound)) || it.assignment(&self.bound).is_some()
            }
            Literal::Aggregate(aggregate) => aggregate.outer.iter().all(|it| self.bound[*it]),
        }
    }

    fn require_bound(&self, variables: impl IntoIterator<Item = Variable>) -> Result<()> {
        let Some(variable) = variables.into_iter().find(|it| !self.bound[*it]) else { return Ok(()) };
        let place = self.variables[variable].place;
        Err(match self.source.at(place) {
            "_" => self.source.error(place, "`_` cannot stand in a head"),
            name => {
                let message = format!("the variable `{name}` is unbound: no positive atom or `=` gives it a value");
                self.source.error(place, message)
            }
        })
    }

    fn literal(&mut self, literal: &mut Literal) -> Result<()> {
        match literal {
            Literal::Atom(atom) | Literal::Absent(atom) => self.atom(atom),
            Literal::Constraint(constraint) => self.constraint(constraint),
            Literal::Aggregate(aggregate) => {
                self.body(&mut aggregate.body)?;
                self.require_bound(aggregate.target.variables())?;
                let wanted = (aggregate.aggregator == Aggregator::Sum).then_some(Type::Number);
                self.variables[aggregate.result].kind = self.expect(&mut aggregate.target, wanted)?;
                self.bound[aggregate.result] = true;
                Ok(())
            }
        }
    }

    fn atom(&self, atom: &Atom) -> Result<()> {
        let relation = &self.relations[atom.relation];
        for (variable, (column, wanted)) in atom.arguments.iter().zip(&relation.columns) {
            if let Some(info) = variable.map(|it| &self.variables[it]).filter(|info| !info.kind.fits(*wanted)) {
                let (text, found, name) = (self.source.at(info.place), info.kind.noun(), &relation.name);
                let message =
                    format!("`{text}` is {found}, but the column `{column}` of `{name}` is {}", wanted.noun());
                return Err(self.source.error(if info.is_named { atom.place } else { info.place }, message));
            }
        }
        Ok(())
    }

    fn constraint(&mut self, constraint: &mut Constraint) -> Result<()> {
        if let Some((variable, side)) = constraint.assignment(&self.bound) {
            self.variables[variable].kind = self.infer(&mut constraint.sides[side], self.wanted[variable])?;
            self.bound[variable] = true;
        }
        let [left, right] = &mut constraint.sides;
        if constraint.test.order().is_none() {
            self.expect(left, Some(Type::Symbol))?;
            if let (Comparator::Match, ExpressionKind::Constant(Constant::Symbol(pattern))) =
                (constraint.test, &left.form)
            {
                operators::pattern(pattern).map_err(|why| self.source.error(left.place, why))?;
            }
            return self.expect(right, Some(Type::Symbol)).map(drop);
        }
        let (first, second) =
            if matches!(left.form, ExpressionKind::Parameter(_)) { (right, left) } else { (left, right) };
        let kind = self.infer(first, None)?;
        self.expect(second, Some(kind)).map(drop)
    }

    fn expect(&self, expression: &mut Expression, wanted: Option<Type>) -> Result<Type> {
        let found = self.infer(expression, wanted)?;
        match wanted.filter(|wanted| !wanted.fits(found)) {
            Some(wanted) => Err(self.mismatch(expression.place, found, wanted)),
            None => Ok(found),
        }
    }

    fn mismatch(&self, place: TextRange, found: Type, wanted: Type) -> Error {
        let (text, noun) = (self.source.at(place), found.noun());
        let error = self.source.error(place, format!("`{text}` is {noun}, but {} is needed here", wanted.noun()));
        error.with_hint(match wanted {
            Type::Symbol => "`to_string` converts it",
            Type::Address => "`@addr_of` gives the address of a name",
            _ => "`to_number` converts it",
        })
    }

    fn infer(&self, expression: &mut Expression, wanted: Option<Type>) -> Result<Type> {
        expression.kind = match &mut expression.form {
            ExpressionKind::Constant(Constant::Number(_)) => Type::Number,
            ExpressionKind::Constant(Constant::Symbol(_)) => Type::Symbol,
            ExpressionKind::Variable(variable) | ExpressionKind::Aggregated(variable) => self.variables[*variable].kind,
            ExpressionKind::Parameter(_) => wanted.unwrap_or(Type::Number),
            ExpressionKind::Apply(operator, operands) => {
                let kinds = operands.iter_mut().enumerate().map(|(index, it)| self.expect(it, operator.takes(index)));
                operator.gives(&kinds.collect::<Result<Vec<_>>>()?)
            }
            ExpressionKind::Call(functor, operand) => self.expect(operand, functor.takes).map(|_| functor.gives)?,
        };
        Ok(expression.kind)
    }
}
