//! Takes one path forward, a unit at a time: a block, the rest of one, or a summarised call.

pub(super) mod callbacks;
mod instructions;
mod live;
pub(super) mod shared;
mod transfer;

use std::sync::Arc;

use super::answer::{Ending, LimitKind};
use super::calls::machine::{Backend, Machine};
use super::calls::summary::Summary;
use super::calls::{assertions, startup};
use super::list::List;
use super::program::{Program, Vertex};
use super::solver::constraints::Constraints;
use super::solver::log::PathEvent;
use super::solver::{Solver, Spent};
use super::state::notes::{Fate, UnitNotes};
use super::state::terms::Terms;
use super::state::{PathState, Position, Snapshot};
use crate::Addr;
use crate::ir::ExitKind;
use crate::semantics::{Expr, Interpreter, Organization};
use callbacks::Unit;
pub(crate) use live::LivePath;
use live::Script;
use shared::SearchContext;

/// The work after which a path that has not forked gives way to others.
const QUANTUM: u64 = 4096;
/// The most cases that one summary may fork into.
const MOST_CASES: usize = 256;

/// Each thread has its own.
pub(crate) struct Executor<'a> {
    shared: &'a SearchContext<'a>,
    pub terms: Terms<'a>,
    pub solver: Solver<'a>,
    interpreter: Interpreter<Expr>,
    progress: Progress,
}

/// What came of taking a path forward.
#[derive(Default)]
pub(crate) struct Progress {
    /// The paths that go on, each with the edges that are left to an end.
    pub states: Vec<(PathState, u32)>,
    pub arrivals: Vec<Arrival>,
    pub limits: Vec<(LimitKind, Addr)>,
    pub ended: u64,
    pub instructions: u64,
    pub spent: Spent,
}

/// A path that needs a witness.
pub(crate) struct Arrival {
    pub start: Addr,
    pub end: Addr,
    pub ending: Ending,
    pub constraints: Constraints,
    pub clock: Expr,
    /// Its name and detail, if it is for a tag.
    pub tag: Option<(String, String)>,
    pub history: List<Arc<Snapshot>>,
}

/// A path after a unit, before it is known where it goes.
struct Departure {
    state: PathState,
    notes: UnitNotes,
    /// The instruction after the last that was run.
    next: Addr,
    target: Expr,
    /// Nothing if it falls through.
    kind: Option<ExitKind>,
}

impl Progress {
    pub fn work(&self) -> u64 {
        self.instructions + self.spent.work()
    }
}

impl<'a> Executor<'a> {
    pub fn new(shared: &'a SearchContext<'a>, program: &'a Program<'a>) -> Executor<'a> {
        let mut terms = Terms::new(shared.callbacks.domain(), program, &shared.dictionary);
        terms.accessed = shared.explains.then(Vec::new);
        let solver = Solver::new(&shared.dictionary, shared.solver, &shared.deadline);
        Executor { shared, terms, solver, interpreter: Interpreter::new(), progress: Progress::default() }
    }

    /// The path of no instructions.
    pub fn start(&mut self, start: Addr, organization: Organization) -> Progress {
        let program = self.terms.program;
        let mut state = PathState::new(program, start, organization);
        let (mut notes, callbacks) = (UnitNotes::new(false, start, state.clock.clone()), self.shared.callbacks);
        self.live(&mut state, &mut notes, |live| {
            let mut machine = Machine::new(live);
            startup::start(&mut machine, start);
            callbacks.initial_state(&mut machine);
        });
        self.save_registers(&mut state, None);
        self.remember(&mut state, false);
        match state.control.distance(program, &program.vertex(start)).filter(|_| notes.fate.is_none()) {
            Some(distance) => self.progress.states.push((state, distance)),
            None => self.progress.ended += 1,
        }
        self.progress.limits.append(&mut notes.limits);
        self.finish()
    }

    /// Runs `state` until it forks or ends, has had its share, or is no longer before `horizon`.
    pub fn advance(&mut self, mut state: PathState, horizon: Option<&Position>) -> Progress {
        loop {
            self.run_unit(state);
            let is_due = self.progress.instructions + self.solver.spent.work() >= QUANTUM
                || self.solver.spent.queries > 0 && self.shared.deadline.remaining().is_none();
            match &self.progress.states[..] {
                [(only, _)]
                    if !is_due
                        && self.progress.arrivals.is_empty()
                        && horizon.is_none_or(|it| only.position() < *it) => {}
                _ => return self.finish(),
            }
            state = self.progress.states.remove(0).0;
        }
    }

    fn finish(&mut self) -> Progress {
        Progress { spent: std::mem::take(&mut self.solver.spent), ..std::mem::take(&mut self.progress) }
    }

    fn run_unit(&mut self, mut state: PathState) {
        let (shared, program) = (self.shared, self.terms.program);
        let vertex = program.vertex(state.control.addr);
        let summary = Summary::of(program, shared.summarizers, &vertex, &state.control);
        let site = state.control.frames.last().filter(|_| summary.is_some()).map_or(vertex.addr, |frame| frame.site);
        let mut notes = UnitNotes::new(shared.is_watched, site, state.clock.clone());
        self.arrive(&mut state, &mut notes, &vertex);
        if shared.is_watched && notes.fate.is_none() {
            self.watch(&mut state, &mut notes, &vertex, None, |unit| shared.callbacks.before_unit(unit));
        }
        if notes.fate.is_some() {
            self.progress.ended += 1;
            return self.progress.limits.append(&mut notes.limits);
        }
        self.terms.sums.clear();
        let departures = match summary {
            Some(summary) => self.summarize(summary, state, notes, &vertex),
            None => self.run_instructions(state, notes, &vertex),
        };
        let accessed = self.terms.accessed.clone();
        for departure in departures {
            self.terms.accessed.clone_from(&accessed);
            self.depart(departure, &vertex);
        }
    }

    /// Applies what the question says of the place at which a path now is.
    fn arrive(&mut self, state: &mut PathState, notes: &mut UnitNotes, vertex: &Vertex) {
        let program = self.terms.program;
        if state.control.is_barred(program, vertex) {
            notes.fate = Some(Fate::Dropped);
            return;
        }
        if !program.question.assertions.is_empty() {
            self.live(state, notes, |live| {
                let holds = assertions::all_at(&mut Machine::new(live), Some(vertex));
                live.assume(&holds);
            });
        }
        if state.control.has_arrived(program, vertex) && notes.fate.is_none() {
            self.report(state, notes, vertex.addr, Ending::Arrival);
        }
    }

    /// Asks for a witness of the path so far, where the assertions about its end hold. It goes on where they do not.
    fn report(&mut self, state: &mut PathState, notes: &mut UnitNotes, end: Addr, ending: Ending) {
        let holds = self.live(state, notes, |live| {
            let holds = assertions::all_at(&mut Machine::new(live), None);
            live.keep(holds)
        });
        let [holds, fails] = state.constraints.fork(&mut self.solver, &holds);
        if let Some(constraints) = holds.filter(|_| notes.fate.is_none()) {
            let mut ended = state.clone();
            self.remember(&mut ended, true);
            let (start, clock, history) = (state.control.start, state.clock.now(), ended.history);
            self.progress.arrivals.push(Arrival { start, end, ending, constraints, clock, tag: None, history });
        }
        match fails {
            Some(constraints) => state.constraints = constraints,
            None => notes.fate = Some(Fate::Dropped),
        }
    }

    fn summarize(
        &mut self,
        summary: Summary,
        mut state: PathState,
        mut notes: UnitNotes,
        vertex: &Vertex,
    ) -> Vec<Departure> {
        let Some(callee) = &vertex.callee else { return Vec::new() };
        self.tick(&mut state, &mut notes);
        self.terms.program.trust(summary.trust(), &callee.name);
        let popped = state.control.popped();
        let (mut scripts, mut departures) = (vec![Vec::new()], Vec::new());
        while let Some(script) = scripts.pop() {
            let (mut state, mut notes) = (state.clone(), notes.clone());
            let flow = self.call(&mut state, &mut notes, &callee.name, |live| {
                live.script = Script::new(script);
                let flow = summary.run(live, callee, popped);
                scripts.append(&mut live.script.others);
                flow
            });
            if departures.len() + scripts.len() > MOST_CASES {
                scripts.clear();
                notes.limit(LimitKind::Paths);
            }
            if std::mem::take(&mut state.process.output.is_complete) && notes.fate.is_none() {
                let site = notes.site;
                self.report(&mut state, &mut notes, site, Ending::Arrival);
            }
            notes.fate = notes.fate.or(flow.is_none().then_some(Fate::Exited));
            let (target, returns) = flow.unwrap_or((self.terms.program.address(0), true));
            let kind = Some(if returns { ExitKind::Return } else { ExitKind::Jump });
            departures.push(Departure { state, notes, next: vertex.addr, target, kind });
        }
        departures
    }

    /// Runs a summary of the function or system call `name`.
    fn call<T>(
        &mut self,
        state: &mut PathState,
        notes: &mut UnitNotes,
        name: &Arc<str>,
        run: impl FnOnce(&mut LivePath) -> T,
    ) -> T {
        (state.summaries, notes.is_summary) = (state.summaries + 1, true);
        let result = self.live(state, notes, |live| {
            live.callee = Some(name.clone());
            live.state.constraints.record(PathEvent::Call(live.call_instance()));
            run(live)
        });
        notes.is_summary = false;
        result
    }

    /// Counts an instruction or a summary, which is about to run.
    fn tick(&mut self, state: &mut PathState, notes: &mut UnitNotes) {
        notes.clock = state.clock.clone();
        state.clock.ticks += 1;
        state.effort.length += 1;
        self.progress.instructions += 1;
    }

    fn live<T>(
        &mut self,
        state: &mut PathState,
        notes: &mut UnitNotes,
        run: impl FnOnce(&mut LivePath<'_, 'a>) -> T,
    ) -> T {
        (self.terms.site, self.terms.past) = (notes.site, state.past.clone());
        let (terms, solver) = (&mut self.terms, &mut self.solver);
        let result = run(&mut LivePath { terms, solver, state, notes, callee: None, script: Script::default() });
        state.past = self.terms.past.clone();
        result
    }

    /// Shows a path to a callback. `left_by` is the target and the kind of its transfer, if the unit has run.
    fn watch(
        &mut self,
        state: &mut PathState,
        notes: &mut UnitNotes,
        vertex: &Vertex,
        left_by: Option<(&Expr, Option<ExitKind>)>,
        callback: impl FnOnce(&mut Unit),
    ) {
        let (accesses, divisions) = (std::mem::take(&mut notes.accesses), std::mem::take(&mut notes.divisions));
        let mut tags = Vec::new();
        self.live(state, notes, |live| {
            callback(&mut Unit { live, vertex, left_by, accesses: &accesses, divisions: &divisions, tags: &mut tags })
        });
        self.progress.arrivals.append(&mut tags);
    }

    /// Notes what a function that is being entered has to give back: its caller's registers, and its return address.
    fn save_registers(&mut self, state: &mut PathState, back: Option<Addr>) {
        let (program, accessed) = (self.terms.program, self.terms.accessed.take());
        let abi = program.architecture.abi();
        let registers = abi.members(program.convention.preserved).chain(abi.link.filter(|_| back.is_none()));
        let values = registers.map(|register| state.registers.peek(&mut self.terms, register));
        state.saved.push(values.chain(back.map(|back| program.address(back.0))).collect());
        self.terms.accessed = accessed;
    }

    fn remember(&mut self, state: &mut PathState, ends_block: bool) {
        if let Some(accessed) = self.terms.accessed.as_mut().map(std::mem::take) {
            let (registers, memory) = (state.registers.clone(), state.memory.clone());
            state.history.push(Arc::new(Snapshot { ends_block, registers, memory, accessed }));
        }
    }
}
