//! Which numbers are shown as addresses: those that are declared so, and those that come from one.

use super::budget::EvaluationBudget;
use crate::Result;
use crate::datalog::Type;
use crate::datalog::operators::{Aggregator, Comparator};
use crate::datalog::program::{Expression, ExpressionKind, Literal, Rule, RuleProgram};

/// Turns the columns of `stratum` that any rule puts an address into to addresses.
pub(super) fn follow(
    program: &RuleProgram,
    stratum: &[usize],
    shown: &mut [Vec<Type>],
    budget: &mut EvaluationBudget,
) -> Result<()> {
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for rule in stratum.iter().flat_map(|it| &program.relations[*it].rules).map(|it| &program.rules[*it]) {
            budget.spend(rule.body.len())?;
            let kinds = of_variables(rule, shown);
            for (column, variable) in shown[rule.head.relation].iter_mut().zip(rule.head.variables()) {
                changed |= widen(column, kinds[variable]);
            }
        }
    }
    Ok(())
}

/// How each variable of `rule` is shown.
pub(super) fn of_variables(rule: &Rule, shown: &[Vec<Type>]) -> Vec<Type> {
    let mut kinds: Vec<Type> = rule.variables.iter().map(|variable| variable.kind).collect();
    of_body(&rule.body, shown, &mut kinds, &mut vec![false; rule.variables.len()]);
    kinds
}

/// Goes in the order of binding, so that `b - a` is judged only when both are known.
fn of_body(body: &[Literal], shown: &[Vec<Type>], kinds: &mut [Type], bound: &mut [bool]) {
    for literal in body {
        if let Literal::Atom(atom) = literal {
            for (variable, column) in atom.variables().zip(&shown[atom.relation]) {
                widen(&mut kinds[variable], *column);
                bound[variable] = true;
            }
        }
    }
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for literal in body {
            let (variable, kind) = match literal {
                Literal::Constraint(it) if it.test == Comparator::Equal => match it.assignment(bound) {
                    Some((variable, side)) => (variable, of_expression(&it.sides[side], kinds)),
                    None => continue,
                },
                Literal::Aggregate(it) if !bound[it.result] && it.outer.iter().all(|outer| bound[*outer]) => {
                    of_body(&it.body, shown, kinds, bound);
                    let picks = matches!(it.aggregator, Aggregator::Min | Aggregator::Max);
                    (it.result, if picks { of_expression(&it.target, kinds) } else { Type::Number })
                }
                _ => continue,
            };
            widen(&mut kinds[variable], kind);
            (bound[variable], changed) = (true, true);
        }
    }
}

fn of_expression(expression: &Expression, kinds: &[Type]) -> Type {
    match &expression.form {
        ExpressionKind::Variable(variable) | ExpressionKind::Aggregated(variable) => kinds[*variable],
        ExpressionKind::Apply(operator, operands) => {
            operator.gives(&operands.iter().map(|operand| of_expression(operand, kinds)).collect::<Vec<_>>())
        }
        _ => expression.kind,
    }
}

fn widen(kind: &mut Type, source: Type) -> bool {
    let widens = source == Type::Address && *kind < Type::Address;
    if widens {
        *kind = Type::Address;
    }
    widens
}
