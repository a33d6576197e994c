//! A path in the search, as a machine that summaries, assertions and callbacks can use.

use std::sync::Arc;

use crate::Span;
use crate::ir::{Register, Width};
use crate::paths::answer::LimitKind;
use crate::paths::calls::machine::Backend;
use crate::paths::expressions::dictionary::{CallInstance, Meaning};
use crate::paths::program::Program;
use crate::paths::solver::Solver;
use crate::paths::solver::log::PathEvent;
use crate::paths::state::PathState;
use crate::paths::state::memory::{Accessor, Frames, Reach, cases};
use crate::paths::state::notes::{Fate, UnitNotes};
use crate::paths::state::process::Process;
use crate::paths::state::terms::Terms;
use crate::semantics::{Expr, Memory, Node, Value};

pub(crate) struct LivePath<'r, 'a> {
    pub terms: &'r mut Terms<'a>,
    pub solver: &'r mut Solver<'a>,
    pub state: &'r mut PathState,
    pub notes: &'r mut UnitNotes,
    /// The function that is being summarised.
    pub callee: Option<Arc<str>>,
    pub script: Script,
}

/// The decisions of a summary that forks.
#[derive(Default)]
pub(crate) struct Script {
    /// Those that this run has to make, and then those that it has made.
    pub decisions: Vec<bool>,
    made: usize,
    /// The beginnings of the runs that are left to do.
    pub others: Vec<Vec<bool>>,
}

impl Script {
    pub fn new(decisions: Vec<bool>) -> Script {
        Script { decisions, ..Script::default() }
    }
}

impl<'a> LivePath<'_, 'a> {
    fn memory<T>(&mut self, access: impl FnOnce(&mut Accessor<'_, 'a>, &mut Terms<'a>) -> T) -> T {
        let PathState { memory, constraints, .. } = self.state;
        access(&mut Accessor { solver: self.solver, memory, constraints, notes: self.notes }, self.terms)
    }
}

impl Backend for LivePath<'_, '_> {
    fn program(&self) -> &Program<'_> {
        self.terms.program
    }

    fn process(&mut self) -> &mut Process {
        &mut self.state.process
    }

    fn call_instance(&self) -> CallInstance {
        CallInstance {
            site: self.notes.site,
            serial: self.state.summaries,
            callee: self.callee.clone().unwrap_or_default(),
        }
    }

    fn register(&mut self, register: Register) -> Expr {
        self.state.registers.peek(self.terms, register)
    }

    fn set_register(&mut self, register: Register, value: Expr) {
        let value = self.keep(value);
        self.state.registers.write(self.terms, register, value);
    }

    fn read(&mut self, address: &Expr, width: Width) -> Expr {
        let address = self.keep(address.clone());
        self.memory(|memory, terms| memory.read(terms, &address, width))
    }

    fn write(&mut self, address: &Expr, value: Expr) {
        let (address, value) = (self.keep(address.clone()), self.keep(value));
        self.memory(|memory, terms| memory.write(terms, &address, value));
    }

    fn peek_stack(&mut self, address: &Expr) -> Option<Expr> {
        let memory = &self.state.memory.private;
        memory.holds(self.terms, address, 8).then(|| memory.peek(self.terms, address, address.width()))
    }

    fn variable(&mut self, meaning: Meaning, width: Width) -> Expr {
        self.terms.variable(meaning, width)
    }

    fn initial(&mut self, input: Expr) -> Expr {
        input
    }

    fn keep(&mut self, expr: Expr) -> Expr {
        self.terms.keep(expr)
    }

    fn is_own(&self, address: &Expr) -> bool {
        !self.terms.dictionary.traits(address).foreign
    }

    fn is_private(&self, value: &Expr) -> bool {
        self.terms.dictionary.traits(value).private.is_some()
    }

    fn is_input(&mut self, value: &Expr) -> bool {
        self.solver.variables([value]).iter().any(|it| matches!(it.node(), Node::Register(_) | Node::Memory(_)))
    }

    fn assume(&mut self, condition: &Expr) {
        let condition = self.keep(condition.clone());
        self.memory(|memory, _| memory.assume(&condition, Fate::Dropped));
    }

    fn restrict(&mut self, condition: &Expr, kind: LimitKind) {
        let condition = self.keep(condition.clone());
        self.memory(|memory, _| memory.restrict(&condition, kind));
    }

    fn doubt(&mut self, condition: &Expr, kind: LimitKind) {
        let condition = self.keep(condition.clone());
        if !self.is_over() && self.state.constraints.allows(self.solver, &condition) {
            self.notes.limit(kind);
        }
    }

    fn prefer(&mut self, condition: &Expr) {
        if condition.as_constant().is_none() {
            let condition = self.keep(condition.clone());
            self.state.constraints.record(PathEvent::Preference(condition));
        }
    }

    fn decide(&mut self, condition: &Expr, is_detour: bool) -> bool {
        if condition.as_constant().is_some() || self.is_over() {
            return condition.is_true();
        }
        let condition = self.keep(condition.clone());
        let [holds, fails] = self.state.constraints.fork(self.solver, &condition);
        let script = &mut self.script;
        if script.made == script.decisions.len() {
            if holds.is_some() && fails.is_some() {
                script.others.push([&script.decisions[..], &[true]].concat());
            }
            script.decisions.push(fails.is_none());
        }
        let decision = script.decisions[script.made];
        script.made += 1;
        match if decision { holds } else { fails } {
            Some(constraints) => self.state.constraints = constraints,
            None => self.notes.fate = Some(Fate::Dropped),
        }
        self.state.effort.detours += u32::from(decision && is_detour);
        decision
    }

    fn maximum(&mut self, value: &Expr, cap: u64) -> u64 {
        let (value, always) = (self.keep(value.clone()), crate::paths::expressions::bits::truth(true));
        let constraints = &self.state.constraints;
        match self.solver.estimate(constraints, &always, &value).map_or(0, |it| it.unsigned_bounds().1) {
            small if small <= 16 || value.as_constant().is_some() => small.min(cap),
            estimate if estimate > cap && constraints.allows(self.solver, &value.exceeds(cap)) => cap,
            estimate => {
                self.solver.highest(constraints, &always, &value, 0, estimate.min(cap)).unwrap_or(estimate.min(cap))
            }
        }
    }

    fn allocate(&mut self, area: Span, size: u64) -> Option<Span> {
        let span = self.state.process.room(area, size)?;
        self.state.constraints.record(PathEvent::Allocation(span.start.0));
        Some(span)
    }

    fn clobber(&mut self, reach: Reach) -> Vec<u64> {
        let tops = self.state.control.frames.iter().map(|frame| frame.stack).chain([self.terms.program.space.top]);
        let frames: Frames = tops.zip(self.state.saved.iter().cloned()).collect();
        let (call, process) = (self.call_instance(), self.state.process.clone());
        self.memory(|memory, terms| memory.clobber(terms, call, reach, &frames, &process))
    }

    fn use_stream(&mut self, stream: Expr) {
        let cases = cases(self.terms.dictionary, &stream);
        cases.into_iter().for_each(|(_, case)| self.state.memory.note_stream(case));
    }

    fn touch(&mut self, address: &Expr, size: &Expr, is_write: bool) {
        let (address, size) = (self.keep(address.clone()), self.keep(size.resize(address.width())));
        self.memory(|memory, _| memory.touch(&address, &size, is_write));
    }

    fn is_over(&self) -> bool {
        self.notes.fate.is_some()
    }
}
