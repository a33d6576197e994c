//! Runs the instructions of a unit, and forks where one may do either of two things.

use super::{Departure, Executor};
use crate::ir::{ExitKind, Op, TrapKind};
use crate::paths::answer::LimitKind;
use crate::paths::calls::machine::Backend;
use crate::paths::calls::summary;
use crate::paths::expressions::bits::truth;
use crate::paths::program::{Instruction, Vertex};
use crate::paths::solver::constraints::Constraints;
use crate::paths::state::PathState;
use crate::paths::state::events::Division;
use crate::paths::state::memory::Accessor;
use crate::paths::state::notes::{Fate, UnitNotes};
use crate::semantics::{Event, Exit, Expr, Trap, Value};
use crate::{Addr, Span};

/// The most values that the stack pointer is forked into, where an array's size is not known.
const MOST_STACKS: usize = 64;

impl Executor<'_> {
    pub(super) fn run_instructions(
        &mut self,
        mut state: PathState,
        mut notes: UnitNotes,
        vertex: &Vertex,
    ) -> Vec<Departure> {
        let (program, mut departures) = (self.terms.program, Vec::new());
        let instructions = program.instructions(vertex);
        if instructions.is_empty() {
            self.tick(&mut state, &mut notes);
            // Memory that is not the file's may have been mapped and filled with code.
            let is_nowhere = vertex.addr.0 < program.space.null || program.layout.region(vertex.addr).is_some();
            if is_nowhere { notes.fate = Some(Fate::Faulted) } else { notes.give_up(LimitKind::ChangedCode) }
        }
        (self.terms.past, self.terms.site) = (state.past.clone(), vertex.addr);
        let (mut next, is_writable) = (vertex.addr, !program.faults(vertex.addr.0, true));
        let mut stack = state.stack_pointer(&mut self.terms);
        for instruction in instructions.iter() {
            (notes.site, notes.stack_pointer, next) = (instruction.addr, stack.as_constant(), instruction.next);
            self.tick(&mut state, &mut notes);
            if is_writable && self.is_overwritten(&state, Span { start: instruction.addr, end: next }) {
                notes.give_up(LimitKind::ChangedCode);
                break;
            } else if instruction.is_unlinked {
                notes.give_up(LimitKind::Instruction);
                break;
            }
            let exit = self.run_instruction(instruction, &mut state, &mut notes, &mut departures);
            for mode in program.architecture.abi().float_modes.iter().filter(|_| instruction.sets_float_modes) {
                let is_set = state.registers.peek(&mut self.terms, *mode).is_not(0);
                if state.constraints.allows(&mut self.solver, &is_set) {
                    notes.limit(LimitKind::Rounding);
                }
            }
            state.past = self.terms.past.clone();
            if let Some((target, kind)) = exit {
                departures.push(Departure { state, notes, next, target, kind: Some(vertex.true_kind(next, kind)) });
                return departures;
            }
            stack = state.stack_pointer(&mut self.terms);
            if notes.fate.is_some() {
                break;
            } else if stack.as_constant().is_none() && self.terms.dictionary.traits(&stack).private.is_some() {
                let departure = Departure { state, notes, next, target: program.address(next.0), kind: None };
                departures.extend(self.fix_stack(departure, &stack));
                return departures;
            }
        }
        departures.push(Departure { state, notes, next, target: program.address(next.0), kind: None });
        departures
    }

    /// Gives where control goes, unless that is on to the next instruction. The paths that fork off go to `departures`.
    fn run_instruction(
        &mut self,
        instruction: &Instruction,
        state: &mut PathState,
        notes: &mut UnitNotes,
        departures: &mut Vec<Departure>,
    ) -> Option<(Expr, ExitKind)> {
        (self.terms.site, notes.moves_stack) = (instruction.addr, instruction.moves_stack);
        let before = instruction.divides.then(|| notes.moment(&state.constraints)).flatten();
        let mut interpreter = std::mem::take(&mut self.interpreter);
        let mut execution = interpreter.start(&instruction.code);
        let (mut exit, mut result, mut zero) = (None, None, None);
        while notes.fate.is_none() {
            let PathState { registers, memory, constraints, .. } = state;
            let mut memory = Accessor { solver: &mut self.solver, memory, constraints, notes };
            let (condition, leaves) = match execution.resume(&mut self.terms, registers, &mut memory) {
                None => break,
                Some(Event::Exit(Exit { condition, target, kind })) => (condition, Some((target, kind))),
                Some(Event::Trap(Trap { condition, kind })) => {
                    zero = zero.or((kind == TrapKind::DivideByZero).then(|| condition.clone().unwrap_or(truth(true))));
                    (condition, None)
                }
                Some(Event::SystemCall) => {
                    result = self.system_call(state, notes);
                    continue;
                }
                Some(Event::Unknown) => {
                    // It may store anywhere, or go anywhere.
                    if instruction.code.ops().iter().any(|op| matches!(op, Op::Store { .. } | Op::Exit { .. })) {
                        notes.give_up(LimitKind::Instruction);
                    }
                    continue;
                }
            };
            let [taken, rest] = match condition {
                Some(condition) => self.branch(instruction, state, notes, &condition, leaves.as_ref()),
                None => [Some(state.constraints.clone()), None],
            };
            let fate = leaves.is_none().then_some(Fate::Faulted);
            match (taken, rest) {
                (Some(taken), Some(rest)) => {
                    state.constraints = rest;
                    let state = PathState { constraints: taken, past: self.terms.past.clone(), ..state.clone() };
                    let (target, kind) = leaves.unwrap_or((self.terms.program.address(0), ExitKind::Jump));
                    let notes = UnitNotes { fate, limits: Vec::new(), ..notes.clone() };
                    departures.push(Departure { state, notes, next: instruction.next, target, kind: Some(kind) });
                }
                (Some(taken), None) => {
                    (state.constraints, notes.fate, exit) = (taken, notes.fate.or(fate), leaves);
                    break;
                }
                (None, Some(rest)) => state.constraints = rest,
                (None, None) => notes.fate = notes.fate.or(Some(Fate::Dropped)),
            }
        }
        self.interpreter = interpreter;
        let (abi, convention) = (self.terms.program.architecture.abi(), self.terms.program.convention);
        if let Some((value, register)) = result.zip(abi.members(convention.results).next()) {
            state.registers.write(&mut self.terms, register, value);
        }
        let is_zero = zero.or(self.terms.divisors.drain(..).next().map(|divisor| divisor.is(0)));
        notes.divisions.extend(before.map(|moment| Division { is_zero: is_zero.unwrap_or(truth(false)), moment }));
        exit
    }

    /// The constraints where `condition` holds and where it does not, but for a side that cannot be or is of no use.
    fn branch(
        &mut self,
        instruction: &Instruction,
        state: &PathState,
        notes: &mut UnitNotes,
        condition: &Expr,
        leaves: Option<&(Expr, ExitKind)>,
    ) -> [Option<Constraints>; 2] {
        let program = self.terms.program;
        if self.terms.dictionary.traits(condition).size > program.question.limits.expression_size {
            notes.give_up(LimitKind::ExpressionSize);
            return [None, None];
        }
        let is_useful = |addr: Addr| state.control.distance(program, &program.vertex(addr)).is_some();
        let wanted = match leaves {
            Some((target, ExitKind::Jump)) if let Some(target) = target.as_constant() => {
                [is_useful(Addr(target)), is_useful(instruction.next)]
            }
            Some(_) => [true, true],
            None => [program.question.wants_faults(), true],
        };
        let mut only = |side: &Expr| {
            let mut constraints = state.constraints.clone();
            constraints.assume(&mut self.solver, side).then_some(constraints)
        };
        match wanted {
            [true, true] => state.constraints.fork(&mut self.solver, condition),
            [true, false] => [only(condition), None],
            [false, true] => [None, only(&condition.inverted())],
            [false, false] => [None, None],
        }
    }

    fn system_call(&mut self, state: &mut PathState, notes: &mut UnitNotes) -> Option<Expr> {
        state.past = self.terms.past.clone();
        let callee = self.live(state, notes, |live| summary::system_callee(live));
        let result = self.call(state, notes, &callee.name, |live| {
            let result = summary::system_call(live, &callee);
            live.doubt(&truth(!live.script.others.is_empty()), LimitKind::Paths);
            result
        });
        notes.fate = notes.fate.or(result.is_none().then_some(Fate::Exited));
        result
    }

    /// Forks into a path for each value of the stack pointer, so that the stack keeps constant addresses.
    fn fix_stack(&mut self, mut departure: Departure, stack: &Expr) -> Vec<Departure> {
        let constraints = &departure.state.constraints;
        let values = self.solver.values(constraints, stack, MOST_STACKS).unwrap_or_else(|| {
            departure.notes.limit(LimitKind::Address);
            let top = departure.notes.stack_pointer.unwrap_or(0) & !15;
            (0..MOST_STACKS as u64).map(|index| top.wrapping_sub(16 * index)).collect()
        });
        self.progress.limits.append(&mut departure.notes.limits);
        let Departure { state, notes, next, target, kind } = departure;
        let fixed = |value: u64| {
            let mut state = state.clone();
            let stack_pointer = self.terms.program.architecture.stack_pointer();
            state.registers.write(&mut self.terms, stack_pointer, stack.like(value));
            let is_possible = state.constraints.assume(&mut self.solver, &stack.is(value));
            is_possible.then(|| Departure { state, notes: notes.clone(), next, target: target.clone(), kind })
        };
        values.into_iter().filter_map(fixed).collect()
    }

    fn is_overwritten(&mut self, state: &PathState, span: Span) -> bool {
        let program = self.terms.program;
        (span.start.0..span.end.0).any(|addr| state.memory.shared.holds(&mut self.terms, &program.address(addr), 8))
    }
}
