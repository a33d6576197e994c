//! Takes a path from the end of a unit to each place that it can go on at.

use std::sync::Arc;

use super::callbacks::{NextAddresses, NextUnit};
use super::{Departure, Executor};
use crate::ir::ExitKind;
use crate::paths::answer::{Ending, LimitKind};
use crate::paths::program::Vertex;
use crate::paths::solver::log::PathEvent;
use crate::paths::state::PathState;
use crate::paths::state::control::Transfer;
use crate::paths::state::memory::cases;
use crate::paths::state::notes::{Fate, UnitNotes};
use crate::semantics::{Expr, Value};
use crate::{Addr, EdgeKind, Span};

/// The most targets that are enumerated, for a pointer among the inputs or beyond a table, and for one that is computed.
const MOST_TARGETS: (usize, usize) = (4, 300);
/// The most functions that an unknown pointer is tried as.
const MOST_GUESSES: usize = 8;

impl Executor<'_> {
    pub(super) fn depart(&mut self, departure: Departure, vertex: &Vertex) {
        let Departure { mut state, mut notes, next, target, kind } = departure;
        let (shared, left_by) = (self.shared, Some((&target, kind)));
        if shared.is_watched {
            self.watch(&mut state, &mut notes, vertex, left_by, |unit| shared.callbacks.after_unit(unit));
        }
        let ending = match notes.fate {
            None if kind == Some(ExitKind::Return) && state.control.is_outermost() => Some(Ending::Return),
            None => None,
            Some(Fate::Faulted) => Some(Ending::Fault),
            Some(Fate::Exited) => Some(Ending::Exit),
            Some(Fate::Dropped) => return self.end(notes),
        };
        if let Some(ending) = ending {
            let program = self.terms.program;
            // What is asserted of the end is not about the middle of an instruction.
            let is_wanted =
                if ending == Ending::Fault { program.question.wants_faults() } else { program.question.wants_ends() };
            if is_wanted && state.control.is_through(program) {
                notes.fate = None;
                let site = notes.site;
                self.report(&mut state, &mut notes, site, ending);
            }
            return self.end(notes);
        }
        let (mut found, is_unknown) = self.targets(&state, &target, kind, vertex);
        let mut limit = LimitKind::Targets;
        if shared.is_watched {
            limit = if found.complete { LimitKind::Dropped } else { limit };
            self.watch(&mut state, &mut notes, vertex, left_by, |unit| {
                shared.callbacks.next_addresses(unit, &mut found)
            });
        }
        if !found.complete {
            notes.limit(limit);
        }
        let transfer = Transfer { site: notes.site, next, target: next, kind, stack: 0 };
        let first = self.progress.states.len();
        let parent = shared.is_watched.then(|| state.clone());
        self.fork(state, &mut notes, vertex, transfer, &target, (&found.addresses, is_unknown));
        if let Some(mut parent) = parent {
            let describe = |(state, _): &(PathState, u32)| NextUnit {
                addr: state.control.addr,
                call_depth: state.control.frames.len(),
            };
            let mut units: Vec<NextUnit> = self.progress.states[first..].iter().map(describe).collect();
            self.watch(&mut parent, &mut notes, vertex, left_by, |unit| shared.callbacks.next_units(unit, &mut units));
            self.progress.states.extract_if(first.., |state| !units.contains(&describe(state))).for_each(drop);
        }
        self.progress.ended += u64::from(self.progress.states.len() == first);
        self.progress.limits.append(&mut notes.limits);
    }

    fn end(&mut self, mut notes: UnitNotes) {
        self.progress.ended += 1;
        self.progress.limits.append(&mut notes.limits);
    }

    /// The addresses that `target` can be, and whether it may also be a function that is not known.
    fn targets(
        &mut self,
        state: &PathState,
        target: &Expr,
        kind: Option<ExitKind>,
        vertex: &Vertex,
    ) -> (NextAddresses, bool) {
        if let Some(addr) = target.as_constant() {
            return (NextAddresses { addresses: vec![Addr(addr)], complete: true }, false);
        }
        let (is_return, is_foreign) = (kind == Some(ExitKind::Return), self.terms.dictionary.traits(target).foreign);
        // A path is made only for a case of a table that its constraints allow, so the solver need not list those.
        let tables = vertex.edges.iter().filter(|(_, kind)| *kind == EdgeKind::Table).map(|(target, _)| *target);
        let mut addresses: Vec<Addr> = tables.collect();
        let most = if is_foreign || is_return || !addresses.is_empty() { MOST_TARGETS.0 } else { MOST_TARGETS.1 };
        let cases_known = addresses.iter().map(|addr| target.is_not(addr.0)).collect();
        if let Some(values) = self.solver.values_where(&state.constraints, cases_known, target, most) {
            addresses.extend(values.into_iter().map(Addr));
            return (NextAddresses { addresses, complete: true }, false);
        }
        addresses.extend(state.control.back().filter(|_| is_return));
        let is_unknown = is_foreign && addresses.is_empty();
        let guesses = if is_unknown { self.terms.program.pointed_at() } else { &[] };
        addresses
            .extend(cases(self.terms.dictionary, target).iter().filter_map(|(_, case)| case.as_constant().map(Addr)));
        addresses.extend(guesses.iter().take(MOST_GUESSES));
        (NextAddresses { addresses, complete: is_unknown && guesses.len() <= MOST_GUESSES }, is_unknown)
    }

    /// Makes a path for each of the addresses that `target` can equal, and perhaps one for an unknown function.
    fn fork(
        &mut self,
        state: PathState,
        notes: &mut UnitNotes,
        from: &Vertex,
        transfer: Transfer,
        target: &Expr,
        (addresses, is_unknown): (&[Addr], bool),
    ) {
        let program = self.terms.program;
        if addresses == [Addr(target.as_constant().unwrap_or(u64::MAX))] {
            return self.enter(state, notes, from, Transfer { target: addresses[0], ..transfer }, &[]);
        }
        let mut addresses = addresses.to_vec();
        addresses.sort_unstable();
        addresses.dedup();
        for &addr in &addresses {
            let mut state = state.clone();
            state.effort.detours += u32::from(is_unknown);
            self.enter(state, notes, from, Transfer { target: addr, ..transfer }, &[target.is(addr.0)]);
        }
        if is_unknown {
            let (mut state, anonymous) = (state, program.space.anonymous());
            state.constraints.record(PathEvent::Preference(target.within(anonymous.0, anonymous.0 + 255)));
            let others = addresses.iter().map(|addr| target.is_not(addr.0));
            let conditions: Vec<Expr> =
                others.chain([target.below(&target.like(program.space.null)).inverted()]).collect();
            self.enter(state, notes, from, Transfer { target: anonymous, ..transfer }, &conditions);
        }
    }

    /// Takes a path on to the target of `transfer`, unless that is of no use, past a limit or not possible.
    fn enter(
        &mut self,
        mut state: PathState,
        notes: &mut UnitNotes,
        from: &Vertex,
        transfer: Transfer,
        conditions: &[Expr],
    ) {
        let (program, depth) = (self.terms.program, state.control.frames.len());
        let to = program.vertex(transfer.target);
        let is_call = transfer.kind == Some(ExitKind::Call);
        let stack = if is_call { state.stack_pointer(&mut self.terms).as_constant().unwrap_or(0) } else { 0 };
        let pads = from.edges.iter().filter(|(_, kind)| is_call && *kind == EdgeKind::Exception);
        let is_useful = |(pad, _): &(Addr, EdgeKind)| state.control.distance(program, &program.vertex(*pad)).is_some();
        if pads.into_iter().any(is_useful) || is_call && from.has_unread_handler {
            notes.limit(LimitKind::Unwinding);
        }
        let innermost = state.control.frames.last().map_or(0, |frame| frame.stack);
        let Some(edge) = state.control.follow(program, from, Transfer { stack, ..transfer }) else { return };
        let Some(distance) = state.control.distance(program, &to) else { return };
        if !conditions.iter().all(|condition| state.constraints.assume(&mut self.solver, condition)) {
            return;
        }
        match state.control.frames.len() {
            deeper if deeper > depth => self.save_registers(&mut state, Some(transfer.next)),
            shallower if shallower < depth => {
                state.saved.pop();
                state.process.release(Span { start: program.space.stack.start, end: Addr(innermost) });
            }
            _ => {}
        }
        let comes_round = edge.is_some() && state.control.frames.len() == depth && to.rank.own <= from.rank.own;
        state.rank = if comes_round { to.rank.again } else { to.rank.own };
        self.remember(&mut state, edge.is_some());
        match self.passed_limit(&mut state, &to, edge) {
            Some(kind) => notes.limits.push((kind, to.addr)),
            None => self.progress.states.push((state, distance)),
        }
    }

    fn passed_limit(&self, state: &mut PathState, to: &Vertex, edge: Option<EdgeKind>) -> Option<LimitKind> {
        let (program, effort, frames) = (self.terms.program, &mut state.effort, &state.control.frames);
        let limits = &program.question.limits;
        if edge.is_some() && (limits.visits.is_some() || limits.loop_percent > 0) {
            let visits = Arc::make_mut(&mut effort.visits).entry(to.addr).or_default();
            *visits += 1;
            if limits.visits.is_some_and(|most| *visits > most) {
                return Some(LimitKind::Visits);
            }
            let size = if *visits > 1 { program.instructions(to).len() as u64 } else { 0 };
            effort.extension += size * u64::from(limits.loop_percent);
        }
        let is_inlined = edge == Some(EdgeKind::Call) && to.callee.as_ref().is_none_or(|callee| !callee.is_external);
        let recursion = || {
            frames.iter().filter(|frame| frame.callee == to.addr).count() + usize::from(state.control.start == to.addr)
                - 1
        };
        if effort.length > limits.length.saturating_add(effort.extension / 100) {
            Some(LimitKind::Length)
        } else if is_inlined && frames.len() > limits.call_depth as usize && program.question.faults.is_empty() {
            Some(LimitKind::CallDepth)
        } else {
            (is_inlined && limits.recursion.is_some_and(|most| recursion() > most as usize))
                .then_some(LimitKind::Recursion)
        }
    }
}
