//! Semi-naive evaluation, one stratum after the other.

mod addresses;
mod budget;
mod index;
mod join;
mod plan;
mod proof;
mod results;
mod table;
mod values;

use std::time::Instant;

pub(crate) use proof::{Justification, Premise, ProofFact};

use super::program::{InputDirective, Literal, OutputDirective, RuleProgram};
use super::{DatalogHost, Type};
use crate::{Error, ErrorKind, Interrupt, Result};
use budget::EvaluationBudget;
#[cfg(test)]
pub(crate) use budget::STEPS_TAKEN;
use join::Join;
use plan::{PlanStep, plan};
use proof::Derivations;
use table::{BATCH, RelationTable};
use values::ValuePool;

/// The tuples that a program derives.
pub(crate) struct DerivedTuples<'a> {
    program: &'a RuleProgram,
    host: &'a dyn DatalogHost,
    values: ValuePool<'a>,
    tables: Vec<RelationTable>,
    /// The types of each relation's columns, with numbers that come from addresses as addresses.
    shown: Vec<Vec<Type>>,
    /// Only kept for a proof.
    derivations: Option<Derivations>,
}

impl RuleProgram {
    /// Computes the outputs, and only what they depend on.
    pub fn evaluate<'a>(&'a self, host: &'a dyn DatalogHost, interrupt: &Interrupt) -> Result<DerivedTuples<'a>> {
        DerivedTuples::new(self, host, interrupt).compute(self.outputs.iter().map(OutputDirective::relation).collect())
    }

    /// For each relation, whether it is among `wanted` or one of those depends on it.
    fn needed(&self, mut wanted: Vec<usize>) -> Vec<bool> {
        let mut needed = vec![false; self.relations.len()];
        while let Some(relation) = wanted.pop() {
            if !std::mem::replace(&mut needed[relation], true) {
                let literals = self.relations[relation].rules.iter().flat_map(|rule| &self.rules[*rule].body);
                wanted.extend(literals.flat_map(Literal::atoms).map(|(atom, _)| atom.relation));
            }
        }
        needed
    }
}

impl<'a> DerivedTuples<'a> {
    fn new(program: &'a RuleProgram, host: &'a dyn DatalogHost, interrupt: &Interrupt) -> DerivedTuples<'a> {
        DerivedTuples {
            program,
            host,
            values: ValuePool::new(program, host, EvaluationBudget::new(program.limits, interrupt)),
            tables: program.relations.iter().map(|relation| RelationTable::new(relation.columns.len())).collect(),
            shown: program.relations.iter().map(|it| it.columns.iter().map(|(_, kind)| *kind).collect()).collect(),
            derivations: None,
        }
    }

    fn compute(mut self, wanted: Vec<usize>) -> Result<DerivedTuples<'a>> {
        let (program, needed) = (self.program, self.program.needed(wanted));
        // A misspelt table is reported before any rule runs.
        for (index, relation) in program.relations.iter().enumerate().filter(|(index, _)| needed[*index]) {
            if let Some(input) = &relation.input {
                self.load(index, input).map_err(|error| program.source.locate(relation.place, error))?;
            }
        }
        for stratum in program.strata.iter().filter(|stratum| needed[stratum[0]]) {
            self.stratum(stratum)?;
            addresses::follow(program, stratum, &mut self.shown, &mut self.values.budget)?;
        }
        Ok(self)
    }

    fn load(&mut self, relation: usize, input: &InputDirective) -> Result<()> {
        let (mut waiting, table, mut loaded) = (Some(Instant::now()), &self.tables[relation], Vec::new());
        let addresses = self.host.load(&self.program.relations[relation], input, &mut |tuple| {
            self.values.budget.excuse(waiting.take());
            self.values.budget.spend(1)?;
            let start = loaded.len();
            for constant in tuple {
                loaded.push(self.values.intern(constant)?);
            }
            if let Some(derivations) = &mut self.derivations {
                derivations.note(relation, &loaded[start..], None, &mut self.values.budget)?;
            }
            loaded.extend(tuple.is_empty().then_some(0));
            if loaded.len() >= BATCH { table.add(&mut loaded, &mut self.values.budget) } else { Ok(()) }
        })?;
        for (shown, _) in self.shown[relation].iter_mut().zip(addresses).filter(|(_, is_address)| *is_address) {
            *shown = Type::Address.max(*shown);
        }
        self.values.budget.excuse(waiting);
        self.values.budget.heed_interrupt()?;
        table.add(&mut loaded, &mut self.values.budget)
    }

    fn stratum(&mut self, relations: &[usize]) -> Result<()> {
        let program = self.program;
        // A recursive rule has a plan for each atom that can bring something new.
        let mut plans = Vec::new();
        for &index in relations.iter().flat_map(|relation| &program.relations[*relation].rules) {
            let (rule, before) = (&program.rules[index], plans.len());
            for (position, literal) in rule.body.iter().enumerate() {
                if matches!(literal, Literal::Atom(atom) if !self.tables[atom.relation].is_complete) {
                    let steps = self.plan(index, Some(position))?;
                    self.values.budget.hold(8 * steps.len() as isize).map_err(|error| self.blame(index, error))?;
                    plans.push((index, steps));
                }
            }
            if plans.len() == before {
                let steps = self.plan(index, None)?;
                self.run(index, &steps)?;
            }
        }
        while self.advance(relations)? {
            plans.iter().try_for_each(|(rule, steps)| self.run(*rule, steps))?;
        }
        relations.iter().for_each(|relation| self.tables[*relation].complete());
        Ok(())
    }

    fn advance(&mut self, relations: &[usize]) -> Result<bool> {
        let mut changed = false;
        for &relation in relations {
            let locate = |error| self.program.source.locate(self.program.relations[relation].place, error);
            changed |= self.tables[relation].advance(&mut self.values.budget).map_err(locate)?;
        }
        Ok(changed)
    }

    fn plan(&mut self, rule: usize, recent: Option<usize>) -> Result<Vec<PlanStep<'a>>> {
        let steps = plan(&self.program.rules[rule], recent, &mut self.tables, &mut self.values.budget);
        steps.map_err(|error| self.blame(rule, error))
    }

    fn run(&mut self, rule: usize, steps: &[PlanStep]) -> Result<()> {
        let numbered = (rule, &self.program.rules[rule]);
        let result = Join::run(numbered, steps, &self.tables, &mut self.values, self.derivations.as_mut());
        result.and_then(|()| self.values.budget.spend(steps.len())).map_err(|error| self.blame(rule, error))
    }

    /// An error of the host's, such as an unknown name, is not the rule's fault.
    fn blame(&self, rule: usize, error: Error) -> Error {
        let place = self.program.rules[rule].head.place;
        if error.kind() == ErrorKind::Datalog { self.program.source.locate(place, error) } else { error }
    }
}
