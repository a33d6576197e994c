//! The state over all paths, by data flow.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::NoState;
use super::domains::{Branch, StateDomain};
use super::facts::Facts;
use super::stepper::Stepper;
use crate::analysis::body::{Body, EdgeKind};
use crate::analysis::decode::symbolic::SymbolicMachine;
use crate::analysis::decode::symbolic::SymbolicState;
use crate::analysis::frames::call_model;
use crate::analysis::rules;
use crate::arch::Flow;
use crate::ir::{BinaryOp, Op, UnaryOp};
use crate::semantics::{self, DataFlow, Limits};
use crate::{Addr, Span};

/// How often each block may be run, on average.
const STEPS_PER_BLOCK: usize = 200;
/// How many constants widening stops at, each of which may take two more rounds.
const MOST_LIMITS: usize = 24;
/// How often every block is run again once the widened states are stable, to take back what widening gave away.
const NARROWINGS: usize = 2;

struct FunctionFlow<'a, 'db, D: StateDomain> {
    stepper: &'a mut Stepper<'db, D>,
    body: &'a Body,
    machine: SymbolicMachine<'db>,
    limits: Vec<u64>,
    /// What was so at the start of the block that was run last.
    before: Option<Facts<D>>,
    /// How that block may be left other than at its end.
    exit: Option<semantics::Exit<D::Value>>,
}

/// The facts before the instruction at `place`, which is in `block`.
pub(super) fn solve<D: StateDomain>(
    stepper: &mut Stepper<D>,
    body: &Body,
    start: Facts<D>,
    block: usize,
    place: Addr,
) -> Result<Facts<D>, NoState> {
    let entry = body.block_at(body.entry).ok_or(NoState::NoInstruction)?;
    let mut limits = Limits::new(STEPS_PER_BLOCK * body.blocks.len());
    limits.joins_before_widening = if D::NARROWS { 2 } else { 0 };
    let mut machine = SymbolicMachine::new(stepper.code);
    let mut flow = FunctionFlow {
        limits: compared_constants(&mut machine, body),
        machine,
        stepper,
        body,
        before: None,
        exit: None,
    };
    let solution = flow.solve([(entry, start.clone())], limits);
    if !solution.converged {
        return Err(NoState::TooLong);
    }
    let mut states = solution.states;
    if D::NARROWS {
        for _ in 0..NARROWINGS {
            flow.narrow(&mut states, entry, &start);
        }
    }
    let mut facts = states.swap_remove(block).ok_or(NoState::NotReached)?;
    for (addr, _) in stepper.code.instructions(Span { start: body.blocks[block].addr, end: place }) {
        stepper.step(addr, 0, &mut facts);
    }
    Ok(facts)
}

/// The least of the constants that the function compares anything with, and 0, sorted.
fn compared_constants(machine: &mut SymbolicMachine, body: &Body) -> Vec<u64> {
    let mut found = BTreeSet::from([0]);
    for (addr, _) in body.blocks.iter().flat_map(|block| machine.code.instructions(block.span())) {
        let ops = machine.lift(addr).ops();
        for op in ops {
            if let Op::Binary(BinaryOp::Equal, _, right) = op
                && let Op::Constant { value, .. } = ops[right.index()]
            {
                found.insert(value);
            }
        }
    }
    found.into_iter().take(MOST_LIMITS).collect()
}

pub(super) fn is_on_cycle(body: &Body, block: usize) -> bool {
    let edges: rules::Edges = body.inner_edges().map(|(source, target, _)| (source, target)).collect();
    rules::closure(body.blocks.len(), block as u32, &edges).iter().any(|step| step.node as usize == block)
}

impl<D: StateDomain> FunctionFlow<'_, '_, D> {
    /// Replaces each state by what its predecessors give it, which is no more and often less.
    fn narrow(&mut self, states: &mut [Option<Facts<D>>], entry: usize, start: &Facts<D>) {
        let mut predecessors = vec![Vec::new(); states.len()];
        self.body.inner_edges().for_each(|(source, target, _)| predecessors[target as usize].push(source as usize));
        for (block, predecessors) in predecessors.into_iter().enumerate() {
            let mut joined = (block == entry).then(|| start.clone());
            for source in predecessors {
                let Some(mut facts) = states[source].clone() else { continue };
                self.transfer(source, &mut facts);
                match (self.along(source, block, &facts), &mut joined) {
                    (Some(arriving), Some(joined)) => _ = self.merge(joined, &arriving, false),
                    (Some(arriving), None) => joined = Some(arriving.into_owned()),
                    (None, _) => {}
                }
            }
            states[block] = joined;
        }
    }
}

impl<D: StateDomain> DataFlow for FunctionFlow<'_, '_, D> {
    type State = Facts<D>;

    fn node_count(&self) -> usize {
        self.body.blocks.len()
    }

    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        self.body.successors(node).map(|(next, _)| next)
    }

    fn transfer(&mut self, node: usize, facts: &mut Facts<D>) {
        let (block, stepper, before) = (self.body.blocks[node], &mut *self.stepper, facts.clone());
        let mut exit = None;
        for (addr, _) in stepper.code.instructions(block.span()) {
            if addr == block.last() && block.ends_in_call() {
                let model = call_model(stepper.db, stepper.code, self.body.entry, addr, self.body.callee(node));
                stepper.step_over(addr, 0, &model, facts);
                exit = None;
            } else {
                exit = stepper.step(addr, 0, facts).exits.last().cloned();
            }
        }
        (self.before, self.exit) = (Some(before), exit);
    }

    fn along<'a>(&mut self, from: usize, to: usize, facts: &'a Facts<D>) -> Option<Cow<'a, Facts<D>>> {
        let kinds: Vec<EdgeKind> =
            self.body.successors(from).filter(|(next, _)| *next == to).map(|(_, kind)| kind).collect();
        let (block, target) = (self.body.blocks[from], self.body.blocks[to].addr);
        let is_branch = matches!(self.stepper.code.decode(block.last()).map(|it| it.flow), Some(Flow::Branch(_)))
            && block.last_size > 0;
        let (Some(before), exit) = (&self.before, &self.exit) else { return Some(Cow::Borrowed(facts)) };
        let taken = match kinds[..] {
            [EdgeKind::Table] => {
                let bounds = exit.as_ref().and_then(|exit| D::bounds(&exit.target));
                return bounds
                    .is_none_or(|(first, last)| (first..=last).contains(&target.0))
                    .then_some(Cow::Borrowed(facts));
            }
            [EdgeKind::Branch] => true,
            [EdgeKind::Fallthrough] if is_branch => false,
            _ => return Some(Cow::Borrowed(facts)),
        };
        let Some(condition) = exit.as_ref().and_then(|exit| exit.condition.as_ref()) else {
            return (exit.is_some() == taken).then_some(Cow::Borrowed(facts));
        };
        let domain = &mut self.stepper.domain;
        let holds = if taken { condition.clone() } else { domain.unary(UnaryOp::Not, condition) };
        let mut state = SymbolicState::default();
        let instructions = self.machine.code.instructions(block.span()).filter(|_| D::NARROWS);
        let written = instructions
            .map(|(addr, _)| self.machine.step(addr, &mut state))
            .last()
            .flatten()
            .and_then(|exit| exit.condition);
        let block =
            written.map(|written| (&mut self.machine, &state, if taken { written } else { written.inverted() }));
        let mut facts = facts.clone();
        domain.assume(Branch { holds, block, before }, &mut facts).then_some(Cow::Owned(facts))
    }

    fn merge(&mut self, old: &mut Facts<D>, new: &Facts<D>, widen: bool) -> bool {
        self.stepper.domain.merge(old, new, widen, &self.limits)
    }
}
