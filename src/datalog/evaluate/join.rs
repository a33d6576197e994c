//! Running the steps of one rule, as nested loops over indexes.

use rustc_hash::FxHashMap;

use super::index::{ScanResult, ScanStop, found};
use super::plan::{IndexLookup, PlanStep};
use super::proof::Derivations;
use super::table::{BATCH, RelationTable};
use super::values::{ValueId, ValuePool};
use crate::Result;
use crate::datalog::operators::Aggregator;
use crate::datalog::program::{Aggregate, Rule, Variable};
use crate::datalog::{Constant, MOST_COLUMNS};

const MOST_REMEMBERED: usize = 1 << 18;

pub(super) struct Join<'a, 'p> {
    tables: &'a [RelationTable],
    values: &'a mut ValuePool<'p>,
    derivations: Option<&'a mut Derivations>,
    /// With its position in the program.
    rule: (usize, &'a Rule),
    bindings: Vec<ValueId>,
    derived: Vec<ValueId>,
    /// The value so far of the innermost aggregate.
    gathered: Option<Constant>,
    /// The value of each aggregate, by its result and the values that it shares.
    remembered: FxHashMap<(Variable, Vec<ValueId>), Option<ValueId>>,
}

impl<'a, 'p> Join<'a, 'p> {
    /// Sets what the rule derives aside in the table of its head.
    pub fn run(
        rule: (usize, &'a Rule),
        steps: &[PlanStep],
        tables: &'a [RelationTable],
        values: &'a mut ValuePool<'p>,
        derivations: Option<&'a mut Derivations>,
    ) -> Result<()> {
        let (bindings, (derived, gathered, remembered)) = (vec![0; rule.1.variables.len()], Default::default());
        let mut join = Join { tables, values, derivations, rule, bindings, derived, gathered, remembered };
        found(join.steps(steps))?;
        join.flush()
    }

    #[inline(always)]
    fn steps(&mut self, steps: &[PlanStep]) -> ScanResult {
        match steps {
            [PlanStep::Derive(head), ..] => self.derive(head),
            [step, rest @ ..] => self.step(step, rest),
            [] => Ok(()),
        }
    }

    fn step(&mut self, step: &PlanStep, rest: &[PlanStep]) -> ScanResult {
        let goes_on = match step {
            PlanStep::Each(lookup) => return self.scan(lookup, |join| join.steps(rest)),
            PlanStep::Any(lookup) => found(self.scan(lookup, |_| Err(ScanStop::Found)))?,
            PlanStep::Absent(lookup) => !found(self.scan(lookup, |_| Err(ScanStop::Found)))?,
            PlanStep::Test(constraint) => self.values.holds(constraint, &self.bindings)?,
            PlanStep::Assign(variable, expression) => {
                let value = self.values.compute(expression, &self.bindings)?;
                let id = value.map(|value| self.values.intern(&value)).transpose()?;
                id.map(|id| self.bindings[*variable] = id).is_some()
            }
            PlanStep::Aggregate(aggregate, steps) => {
                self.aggregate(aggregate, steps)?.map(|id| self.bindings[aggregate.result] = id).is_some()
            }
            PlanStep::Gather(aggregate) => return Ok(self.gather(aggregate)?),
            PlanStep::Derive(head) => return self.derive(head),
        };
        if goes_on { self.steps(rest) } else { Ok(()) }
    }

    fn scan(&mut self, lookup: &IndexLookup, mut then: impl FnMut(&mut Self) -> ScanResult) -> ScanResult {
        let mut key = [0; MOST_COLUMNS];
        key.iter_mut().zip(&lookup.key).for_each(|(slot, variable)| *slot = self.bindings[*variable]);
        let index = &self.tables[lookup.relation].indexes[lookup.index].1;
        index.scan(lookup.part, &key[..lookup.key.len()], &mut |tuple| {
            self.values.budget.spend(1)?;
            lookup.binds.iter().for_each(|&(position, variable)| self.bindings[variable] = tuple[position]);
            let agrees = lookup.repeats.iter().all(|&(position, variable)| self.bindings[variable] == tuple[position]);
            if agrees { then(self) } else { Ok(()) }
        })
    }

    #[inline(always)]
    fn derive(&mut self, head: &[Variable]) -> ScanResult {
        let start = self.derived.len();
        head.iter().for_each(|variable| self.derived.push(self.bindings[*variable]));
        if let Some(derivations) = &mut self.derivations {
            let (position, rule) = self.rule;
            let reason = Some((position, &self.bindings[..]));
            derivations.note(rule.head.relation, &self.derived[start..], reason, &mut self.values.budget)?;
        }
        if head.is_empty() {
            self.derived.push(0);
            return Err(ScanStop::Found);
        }
        if self.derived.len() >= BATCH { Ok(self.flush()?) } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.tables[self.rule.1.head.relation].add(&mut self.derived, &mut self.values.budget)
    }

    /// The least or greatest of nothing has no value.
    fn aggregate(&mut self, aggregate: &Aggregate, steps: &[PlanStep]) -> Result<Option<ValueId>> {
        let key = (aggregate.result, aggregate.outer.iter().map(|variable| self.bindings[*variable]).collect());
        if let Some(known) = self.remembered.get(&key) {
            return Ok(*known);
        }
        let adds = matches!(aggregate.aggregator, Aggregator::Count | Aggregator::Sum);
        let around = std::mem::replace(&mut self.gathered, adds.then_some(Constant::Number(0)));
        found(self.steps(steps))?;
        let result = std::mem::replace(&mut self.gathered, around).map(|it| self.values.intern(&it)).transpose()?;
        if self.remembered.len() == MOST_REMEMBERED {
            self.remembered.clear();
        }
        self.remembered.insert(key, result);
        Ok(result)
    }

    fn gather(&mut self, aggregate: &Aggregate) -> Result<()> {
        let Some(value) = self.values.compute(&aggregate.target, &self.bindings)? else { return Ok(()) };
        let order = |a: &Constant, b: &Constant| a.compare(b, aggregate.target.kind.is_unsigned());
        self.gathered = match (self.gathered.take(), aggregate.aggregator) {
            (None, _) => Some(value),
            (Some(least), Aggregator::Min) => Some(std::cmp::min_by(least, value, order)),
            (Some(greatest), Aggregator::Max) => Some(std::cmp::max_by(greatest, value, order)),
            (Some(sum), _) => sum.number().zip(value.number()).map(|(a, b)| Constant::Number(a.wrapping_add(b))),
        };
        Ok(())
    }
}
