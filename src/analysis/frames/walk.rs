//! The data flow through one function, and a last pass over it that reports what each instruction does.

use std::borrow::Cow;

use super::effect::Effect;
use super::machine::{Machine, State};
use super::observer::Observer;
use super::offsets::{Base, Offset};
use crate::Addr;
use crate::analysis::body::{Block, Body, EdgeKind, Ending};
use crate::arch::{Destination, Flow};
use crate::ir::Op;
use crate::semantics::{DataFlow, Limits};

/// How often each block may be run, on average. Values only ever become less known, so real code needs about three.
const STEPS_PER_BLOCK: usize = 64;

pub(super) struct Walk<'a, 'b> {
    pub machine: Machine<'a>,
    pub body: &'b Body,
    /// What is known of a callee, by its entry or its slot.
    pub effect_of: &'b dyn Fn(Option<Addr>) -> Effect,
}

impl Walk<'_, '_> {
    /// Shows `observer` every instruction with the state before it, and says whether those states are a fixpoint.
    pub fn observe(&mut self, observer: &mut Observer) -> bool {
        let entry = self.body.block_at(self.body.entry).map(|entry| (entry, self.machine.start(true)));
        let solution = self.solve(entry, Limits::new(STEPS_PER_BLOCK * self.body.blocks.len()));
        for (index, state) in solution.states.into_iter().enumerate() {
            let state = state.filter(|_| solution.converged);
            observer.reached = state.is_some();
            let loops = self.body.successors(index).any(|(next, _)| next == index);
            observer.probing =
                state.as_ref().is_some_and(|state| loops && self.probe_limit(self.body.blocks[index], state).is_some());
            self.run_block(index, &mut state.unwrap_or_else(|| self.machine.start(false)), Some(observer));
        }
        solution.converged
    }

    /// The state at the start of each block. Of one that no path reaches, nothing is known.
    pub fn states(&mut self) -> Vec<State> {
        // The global pointer may be made from a return address on the stack, and following that takes the stack pointer.
        let follows_stack = self.machine.code.has_global_pointer();
        let entry = self.body.block_at(self.body.entry).map(|entry| (entry, self.machine.start(follows_stack)));
        let solution = self.solve(entry, Limits::new(STEPS_PER_BLOCK * self.body.blocks.len()));
        let known = solution.states.into_iter().map(|state| state.filter(|_| solution.converged));
        known.map(|state| state.unwrap_or_else(|| self.machine.start(false))).collect()
    }

    /// Shows `visit` every instruction, lifted, with the state before it.
    pub fn replay(&mut self, states: &[State], mut visit: impl FnMut(&mut Machine, Addr, &State)) {
        for (index, state) in states.iter().enumerate() {
            self.run_visiting(index, &mut state.clone(), None, &mut visit);
        }
    }

    fn run_block(&mut self, index: usize, state: &mut State, observer: Option<&mut Observer>) {
        self.run_visiting(index, state, observer, &mut |_, _, _| ());
    }

    fn run_visiting(
        &mut self,
        index: usize,
        state: &mut State,
        mut observer: Option<&mut Observer>,
        visit: &mut dyn FnMut(&mut Machine, Addr, &State),
    ) {
        let (block, code) = (self.body.blocks[index], self.machine.code);
        let edges = self.body.edges_from(index..index + 1);
        for (addr, decoded) in code.instructions(block.span()) {
            let is_call = addr == block.last() && block.ends_in_call();
            self.machine.lift(addr);
            visit(&mut self.machine, addr, state);
            let before = observer.as_mut().map(|observer| observer.before(&self.machine, addr, state));
            let target = if is_call { self.machine.run_call(state) } else { self.machine.run(state) };
            if let Some((observer, before)) = observer.as_mut().zip(before) {
                observer.after(&self.machine, addr, before, state);
            }
            // A call through a register is to an import if the register was loaded from its slot.
            let loaded = target.filter(|target| target.base == Base::Slot).map(|slot| Addr(slot.offset));
            let thunk = match decoded.flow {
                Flow::Call(Destination::Direct(callee)) if is_call => code.pc_thunk(callee),
                _ => None,
            };
            if let Some(register) = thunk {
                state.registers.set(register, Offset::of(Base::Zero, block.span().end.0, register.width()));
            } else if is_call {
                let callee = self.body.callee(index).or(loaded);
                self.call(addr, callee, state, observer.as_deref_mut());
            } else if addr == block.last() && block.ending == Ending::IndirectTailCall {
                self.tail_call(addr, loaded, state, observer.as_deref_mut());
            }
        }
        for edge in edges.iter().filter(|edge| matches!(edge.kind, EdgeKind::TailCall | EdgeKind::FallInto)) {
            self.tail_call(block.last(), Some(edge.target), state, observer.as_deref_mut());
        }
        match (block.ending, observer) {
            (Ending::Return, Some(observer)) => observer.returned(&self.machine, state),
            (Ending::Doubt, Some(observer)) => observer.lost(&self.machine),
            _ => {}
        }
    }

    fn call(&mut self, site: Addr, callee: Option<Addr>, state: &mut State, observer: Option<&mut Observer>) {
        let effect = (self.effect_of)(callee);
        let top = self.machine.stack_pointer(state);
        let text = effect
            .translates
            .map(|position| super::calls::argument(&mut self.machine, &effect, top, state, position.into()));
        let translation =
            text.filter(|text| text.base == Base::Zero).map(|text| Offset { base: Base::Translation, ..text });
        if let Some(observer) = observer {
            observer.call(&mut self.machine, site, callee, &effect, top, state);
        }
        self.machine.apply(&effect, translation, state);
    }

    fn tail_call(&mut self, site: Addr, callee: Option<Addr>, state: &State, observer: Option<&mut Observer>) {
        let Some(observer) = observer else { return };
        // As if the return address had been taken off the stack, and the callee were called.
        let (mut state, return_size) = (state.clone(), self.machine.code.return_size());
        let top = self.machine.stack_pointer(&state).plus(return_size as u64);
        state.registers.set(self.machine.code.architecture.stack_pointer(), top);
        let effect = (self.effect_of)(callee);
        observer.passes_on |= effect.open_ended && effect.returns;
        self.call(site, callee, &mut state, Some(observer));
        if effect.returns {
            observer.returned(&self.machine, &state);
        }
    }

    /// A loop that touches each page of a large frame ends when the stack pointer reaches a limit in another register.
    fn probe_limit(&mut self, block: Block, state: &State) -> Option<Offset> {
        let stack_pointer = self.machine.code.architecture.stack_pointer();
        let (mut moves, mut limit) = (false, None);
        for (addr, _) in self.machine.code.instructions(block.span()) {
            self.machine.lift(addr);
            for op in self.machine.lifted.ops() {
                match *op {
                    Op::Set(register, _) => moves |= register == stack_pointer,
                    Op::Get(register) if register != stack_pointer => {
                        limit = Some(state.registers.get(register)).filter(|value| value.base == Base::Stack).or(limit);
                    }
                    _ => {}
                }
            }
        }
        limit.filter(|_| moves)
    }
}

impl DataFlow for Walk<'_, '_> {
    type State = State;

    fn node_count(&self) -> usize {
        self.body.blocks.len()
    }

    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        self.body.successors(node).map(|(next, _)| next)
    }

    fn transfer(&mut self, node: usize, state: &mut State) {
        self.run_block(node, state, None);
    }

    fn along<'a>(&mut self, from: usize, to: usize, state: &'a State) -> Option<Cow<'a, State>> {
        let leaves_own_loop = from != to && self.body.successors(from).take(2).any(|(next, _)| next == from);
        let Some(limit) = leaves_own_loop.then(|| self.probe_limit(self.body.blocks[from], state)).flatten() else {
            return Some(Cow::Borrowed(state));
        };
        let mut state = state.clone();
        state.registers.set(self.machine.code.architecture.stack_pointer(), limit);
        Some(Cow::Owned(state))
    }

    fn merge(&mut self, old: &mut State, new: &State, _: bool) -> bool {
        old.merge(&mut self.machine.domain, new)
    }
}
