//! Whether constraints can be satisfied, and with what.
//!
//! A path carries a model of its constraints, so one side of each branch needs no solving. For the other, only the
//! constraints that share variables with the branch are looked at, by ever dearer means. z3 is the last.

mod bisect;
pub(super) mod constraints;
mod float;
mod graph;
mod guess;
pub(super) mod log;
#[cfg(test)]
mod proofs;
mod smt;
mod translate;
mod values;

use super::deadline::Deadline;
use super::expressions::bits::truth;
use super::expressions::dictionary::{Dictionary, Meaning};
use super::question::SolverSettings;
use crate::semantics::Expr;
use constraints::Constraints;
use graph::{Graph, Id};
use smt::{Allowance, Smt};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use values::Range;

/// The terms that repair, exhaustion and bisection may each evaluate before z3 is started, which takes 15 ms.
const FIRST_TRIES: [usize; 3] = [20_000, 300_000, 2_000];
/// Intervals are tried on no more constraints than this.
const MOST_BOUNDED: usize = 64;
/// Enough characters for any `int`.
const SHORT_TEXT: u64 = 11;
/// What a question counts for in a budget of work, where an instruction is 1; what one to z3 adds, and a hard one.
const WORK: [u64; 3] = [20, 200, 2000];
/// The same three, by the time that they take.
const COST: [u64; 3] = [300, 50_000, 5_000_000];

/// A value for each variable; 0 for those that it does not name.
#[derive(Clone, Default)]
pub(crate) struct Model(Arc<FxHashMap<Expr, u64>>);

#[derive(Clone)]
pub(crate) enum Outcome {
    Satisfied(Model),
    Impossible,
    Undecided,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    /// Only the first tries.
    Quick,
    Branch,
    Full,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Spent {
    pub queries: u64,
    pub z3_queries: u64,
    /// Those that z3's first try left open.
    pub hard_queries: u64,
    pub time: Duration,
}

pub(crate) struct Solver<'a> {
    dictionary: &'a Dictionary,
    graph: Graph<'a>,
    smt: Smt,
    settings: SolverSettings,
    deadline: &'a Deadline,
    /// Sorted sets of conditions that contradict each other.
    impossible: FxHashSet<Vec<Id>>,
    pub spent: Spent,
}

impl<'a> Solver<'a> {
    pub fn new(dictionary: &'a Dictionary, settings: SolverSettings, deadline: &'a Deadline) -> Solver<'a> {
        let (graph, impossible) = (Graph::new(dictionary), FxHashSet::default());
        Solver { dictionary, graph, smt: Smt::default(), settings, deadline, impossible, spent: Spent::default() }
    }

    pub fn evaluate(&mut self, expr: &Expr, model: &Model) -> u64 {
        let root = self.graph.add(expr);
        let cone = self.graph.cone(&[root]);
        self.graph.load(&cone, model);
        self.graph.value(root)
    }

    /// The variables in `exprs`, in the order in which they are met.
    pub fn variables<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<Expr> {
        let roots: Vec<Id> = exprs.into_iter().map(|expr| self.graph.add(expr)).collect();
        self.graph.cone(&roots).iter().filter_map(|id| self.graph.variables.get(id)).cloned().collect()
    }

    /// The variables of `expr`, each with the bits that it may depend on.
    pub fn used_bits(&mut self, expr: &Expr) -> Vec<(Expr, u64)> {
        let root = [self.graph.add(expr)];
        let cone = self.graph.cone(&root);
        let used = guess::used_bits(&self.graph, &cone, &root);
        used.into_iter().map(|(id, bits)| (self.graph.variables[&id].clone(), bits)).collect()
    }

    /// Whether `known` and `extra` can all hold.
    pub fn solve(&mut self, known: &Constraints, extra: &[Expr], effort: Effort) -> Outcome {
        if extra.iter().any(Expr::is_false) {
            return Outcome::Impossible;
        }
        self.spent.queries += 1;
        let mut open: Vec<Expr> = extra.iter().chain(known.unproved()).cloned().collect();
        open.retain(|condition| self.evaluate(condition, &known.model) == 0);
        if open.is_empty() {
            return Outcome::Satisfied(known.model.clone());
        }
        let started = Instant::now();
        let slice = self.slice(extra.iter().chain(known.list.iter()), &open);
        let outcome = self.decide(&slice, &known.model, effort);
        self.spent.time += started.elapsed();
        outcome
    }

    /// `conditions` as a script in SMT-LIB.
    pub fn script(&mut self, conditions: &[Expr], name: impl Fn(&Expr) -> String) -> String {
        let roots: Vec<Id> = conditions.iter().map(|condition| self.graph.add(condition)).collect();
        smt::script(&mut self.graph, &roots, name)
    }

    /// Those of `conditions` that share variables with `seeds`, directly or through each other.
    fn slice<'e>(&mut self, conditions: impl Iterator<Item = &'e Expr>, seeds: &[Expr]) -> Vec<Expr> {
        let mut support = |expr: &Expr| {
            let id = self.graph.add(expr);
            self.graph.support(id)
        };
        let mut variables: FxHashSet<Id> = seeds.iter().flat_map(|seed| support(seed).to_vec()).collect();
        let mut rest: Vec<_> = conditions.map(|condition| (condition, support(condition))).collect();
        let mut slice: Vec<Expr> = Vec::new();
        loop {
            let before = variables.len();
            rest.retain(|(condition, own)| {
                let is_linked = own.is_empty() || own.iter().any(|variable| variables.contains(variable));
                if is_linked {
                    variables.extend(own.iter());
                    slice.push((*condition).clone());
                }
                !is_linked
            });
            if variables.len() == before {
                return slice;
            }
        }
    }

    fn decide(&mut self, slice: &[Expr], model: &Model, effort: Effort) -> Outcome {
        let roots: Vec<Id> = slice.iter().map(|condition| self.graph.add(condition)).collect();
        let mut key = roots.clone();
        key.sort_unstable();
        let nearest = &slice[..slice.len().min(MOST_BOUNDED)];
        if self.impossible.contains(&key) || truth(true).bounds(nearest).is_none() {
            return Outcome::Impossible;
        }
        let cone = self.graph.cone(&roots);
        let without_z3 = |graph: &mut Graph, [repair, exhaust, bisect]: [usize; 3]| {
            graph.load(&cone, model);
            (guess::repair(graph, &cone, &roots, repair).then_some(true))
                .or_else(|| guess::exhaust(graph, &cone, &roots, exhaust))
                .or_else(|| bisect::bisect(graph, &cone, &roots, bisect))
        };
        let steps = self.settings.branch_steps;
        let mut answer = without_z3(&mut self.graph, FIRST_TRIES).or_else(|| self.ask_z3(&cone, &roots, None));
        if answer.is_none() && effort != Effort::Quick && self.deadline.remaining().is_some() {
            self.spent.hard_queries += 1;
            // Together these take about as long as z3 does for its steps.
            answer = self
                .with_short_text(&cone, &roots)
                .or_else(|| without_z3(&mut self.graph, [2 * steps as usize, 64 * steps as usize, steps as usize / 4]))
                .or_else(|| self.ask_z3(&cone, &roots, Some(if effort == Effort::Full { 0 } else { steps.max(1) })));
        }
        match answer {
            Some(true) => {
                let found = cone.iter().filter_map(|id| Some((self.graph.variables.get(id)?, self.graph.value(*id))));
                Outcome::Satisfied(model.with(found))
            }
            Some(false) => {
                self.impossible.insert(key);
                Outcome::Impossible
            }
            None => Outcome::Undecided,
        }
    }

    /// Looks for a solution in which long input ends early. Of a circuit that reads a number, little is then left.
    fn with_short_text(&mut self, cone: &[Id], roots: &[Id]) -> Option<bool> {
        let variables = cone.iter().filter_map(|id| self.graph.variables.get(id));
        let position = |variable: &Expr| match self.dictionary.meaning(variable)? {
            Meaning::Argument { offset, .. } | Meaning::Stdin(offset) => Some((offset, variable.is(0))),
            _ => None,
        };
        let text: Vec<(u64, Expr)> = variables.filter_map(position).collect();
        let end = text.iter().map(|(offset, _)| offset + SHORT_TEXT).min()?;
        let cut: Vec<Id> =
            text.iter().filter(|(offset, _)| *offset >= end).map(|(_, is_zero)| self.graph.add(is_zero)).collect();
        let roots = (cut.len() as u64 >= SHORT_TEXT).then(|| [roots, &cut].concat())?;
        let cone = self.graph.cone(&roots);
        self.ask_z3(&cone, &roots, Some(self.settings.branch_steps.max(1))).filter(|is_solved| *is_solved)
    }

    fn ask_z3(&mut self, cone: &[Id], roots: &[Id], steps: Option<u32>) -> Option<bool> {
        let (time, seed) = (self.deadline.remaining()?.min(self.settings.timeout), self.settings.seed);
        self.spent.z3_queries += 1;
        self.smt.check(
            &mut self.graph,
            cone,
            roots,
            Allowance { steps, time, seed, interrupt: &self.deadline.interrupt },
        )
    }
}

impl Spent {
    /// As a count that depends neither on the machine nor on the models that paths carry.
    pub fn work(&self) -> u64 {
        self.queries * WORK[0]
    }

    /// Roughly the instructions that a simulation could have run in that time.
    pub fn cost(&self) -> u64 {
        self.queries * COST[0] + self.z3_queries * COST[1] + self.hard_queries * COST[2]
    }

    pub fn add(&mut self, other: Spent) {
        self.queries += other.queries;
        self.z3_queries += other.z3_queries;
        self.hard_queries += other.hard_queries;
        self.time += other.time;
    }

    /// What comes on top for the questions that were not easy.
    pub fn toil(&self) -> u64 {
        self.z3_queries * WORK[1] + self.hard_queries * WORK[2]
    }
}

impl Model {
    pub fn get(&self, variable: &Expr) -> u64 {
        self.0.get(variable).copied().unwrap_or(0)
    }

    pub fn with<'e>(&self, values: impl IntoIterator<Item = (&'e Expr, u64)>) -> Model {
        let mut model = self.clone();
        for (variable, value) in values.into_iter().filter(|(variable, value)| self.get(variable) != *value) {
            Arc::make_mut(&mut model.0).insert(variable.clone(), value);
        }
        model
    }
}
