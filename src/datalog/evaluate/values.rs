//! Values by number, and computing new ones.

use regex::Regex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::budget::EvaluationBudget;
use crate::datalog::operators::{self, Comparator, Operator};
use crate::datalog::program::{Constraint, Expression, ExpressionKind, RuleProgram};
use crate::datalog::{Constant, DatalogHost, Type};
use crate::{Error, ErrorKind, Result};

/// Stands for a value. Tuples of these are half the size of tuples of numbers, and sort as machine words.
pub(super) type ValueId = u32;

const LONGEST_SYMBOL: usize = 1 << 20;
const MOST_PATTERNS: usize = 256;

pub(super) struct ValuePool<'a> {
    pub budget: EvaluationBudget,
    program: &'a RuleProgram,
    host: &'a dyn DatalogHost,
    constants: Vec<Constant>,
    ids: FxHashMap<Constant, ValueId>,
    parameters: FxHashMap<(usize, Type), Option<Constant>>,
    calls: FxHashMap<(&'static str, ValueId), Option<ValueId>>,
    patterns: FxHashMap<String, Regex>,
}

impl<'a> ValuePool<'a> {
    pub fn new(program: &'a RuleProgram, host: &'a dyn DatalogHost, budget: EvaluationBudget) -> ValuePool<'a> {
        let (constants, ids, parameters, calls, patterns) = Default::default();
        ValuePool { budget, program, host, constants, ids, parameters, calls, patterns }
    }

    pub fn len(&self) -> usize {
        self.constants.len()
    }

    pub fn get(&self, id: ValueId) -> &Constant {
        &self.constants[id as usize]
    }

    pub fn intern(&mut self, constant: &Constant) -> Result<ValueId> {
        if let Some(id) = self.ids.get(constant) {
            return Ok(*id);
        }
        // With its entry in the map, a value takes the room of several tuples.
        self.budget.hold(4)?;
        self.budget.hold_text(constant.symbol().map_or(0, str::len))?;
        let id = self.constants.len() as ValueId;
        self.constants.push(constant.clone());
        self.ids.insert(constant.clone(), id);
        Ok(id)
    }

    /// None where it has no value, as after a division by zero.
    pub fn compute(&mut self, expression: &Expression, bindings: &[ValueId]) -> Result<Option<Constant>> {
        Ok(match &expression.form {
            ExpressionKind::Constant(constant) => Some(constant.clone()),
            ExpressionKind::Variable(variable) | ExpressionKind::Aggregated(variable) => {
                Some(self.get(bindings[*variable]).clone())
            }
            ExpressionKind::Parameter(index) => match self.parameters.get(&(*index, expression.kind)) {
                Some(known) => known.clone(),
                None => {
                    let value = self.host.parameter(&self.program.parameters[*index], expression.kind)?;
                    self.parameters.entry((*index, expression.kind)).or_insert(value).clone()
                }
            },
            ExpressionKind::Apply(operator, operands) => self.apply(*operator, operands, bindings)?,
            ExpressionKind::Call(functor, operand) => match self.compute(operand, bindings)? {
                Some(argument) => self.call(functor.name, &argument)?,
                None => None,
            },
        })
    }

    /// A constraint on something that has no value fails, negated or not.
    pub fn holds(&mut self, constraint: &Constraint, bindings: &[ValueId]) -> Result<bool> {
        let [left, right] = &constraint.sides;
        if let (Comparator::Equal, ExpressionKind::Variable(a), ExpressionKind::Variable(b)) =
            (constraint.test, &left.form, &right.form)
        {
            return Ok((bindings[*a] == bindings[*b]) != constraint.negated);
        }
        let (Some(a), Some(b)) = (self.compute(left, bindings)?, self.compute(right, bindings)?) else {
            return Ok(false);
        };
        let (part, whole) = (a.symbol().unwrap_or_default(), b.symbol().unwrap_or_default());
        self.budget.spend(whole.len() / 8)?;
        let holds = match constraint.test {
            Comparator::Contains => whole.contains(part),
            Comparator::Match => self.matches(part, whole)?,
            test => test.order() == Some(a.compare(&b, left.kind.is_unsigned() || right.kind.is_unsigned())),
        };
        Ok(holds != constraint.negated)
    }

    fn apply(&mut self, operator: Operator, operands: &[Expression], bindings: &[ValueId]) -> Result<Option<Constant>> {
        let (mut arguments, mut bytes) = (SmallVec::<[Constant; 3]>::new(), 0);
        for operand in operands {
            let Some(argument) = self.compute(operand, bindings)? else { return Ok(None) };
            bytes += argument.symbol().map_or(0, str::len);
            if operator == Operator::Cat && bytes > LONGEST_SYMBOL {
                return Err(Error::new(ErrorKind::Datalog, "`cat` makes a symbol of more than 1 MiB"));
            }
            arguments.push(argument);
        }
        self.budget.spend(1 + bytes / 8)?;
        let widest = operands.iter().map(|operand| operand.kind).max().unwrap_or(Type::Number);
        Ok(operator.apply(&arguments, widest))
    }

    fn call(&mut self, name: &'static str, argument: &Constant) -> Result<Option<Constant>> {
        let key = (name, self.intern(argument)?);
        if !self.calls.contains_key(&key) {
            let result = self.host.call(name, argument)?.map(|result| self.intern(&result)).transpose()?;
            self.calls.insert(key, result);
        }
        Ok(self.calls[&key].map(|id| self.get(id).clone()))
    }

    fn matches(&mut self, pattern: &str, text: &str) -> Result<bool> {
        if !self.patterns.contains_key(pattern) {
            if self.patterns.len() == MOST_PATTERNS {
                self.patterns.clear();
            }
            self.budget.look()?;
            let compiled = operators::pattern(pattern).map_err(|why| Error::new(ErrorKind::Datalog, why))?;
            self.patterns.insert(pattern.into(), compiled);
        }
        Ok(self.patterns[pattern].is_match(text))
    }
}
