//! The data flow through one function, and a last pass over it that reports what each instruction does.

use std::borrow::Cow;

use super::calls::argument;
use super::effect::{CallEffect, CallModel};
use super::fragment::{Fragment, Step};
use super::machine::{OffsetMachine, OffsetState};
use super::observer::Observer;
use super::offsets::{Base, Offset};
use crate::Addr;
use crate::analysis::body::{Block, Body, Edge, EdgeKind, Ending};
use crate::arch::{Destination, Flow};
use crate::ir::Op;
use crate::semantics::{DataFlow, Limits};

/// How often each block may be run, on average. Values only ever become less known, so real code needs about three.
const STEPS_PER_BLOCK: usize = 64;

pub(crate) struct Walk<'a, 'b> {
    pub machine: OffsetMachine<'a>,
    pub body: &'b Body,
    /// What is known of a callee, by its entry or its slot.
    pub model_of: &'b dyn Fn(Option<Addr>) -> CallModel,
    /// What callees pop beyond what their models say, by call.
    pub pops: &'b [(Addr, u16)],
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
    pub fn states(&mut self) -> Vec<OffsetState> {
        // The global pointer may be made from a return address on the stack, and following that takes the stack pointer.
        let follows_stack = self.machine.code.has_global_pointer() || self.body.computes_addresses;
        self.solve_from(follows_stack).into_iter().map(|it| it.unwrap_or_else(|| self.machine.start(false))).collect()
    }

    /// The state at the start of each block that a path reaches. `at_entry` is as for [`OffsetMachine::start`].
    pub fn solve_from(&mut self, at_entry: bool) -> Vec<Option<OffsetState>> {
        let entry = self.body.block_at(self.body.entry).map(|entry| (entry, self.machine.start(at_entry)));
        let solution = self.solve(entry, Limits::new(STEPS_PER_BLOCK * self.body.blocks.len()));
        solution.states.into_iter().map(|state| state.filter(|_| solution.converged)).collect()
    }

    /// Shows `visit` every instruction, lifted, with the state before it.
    pub fn replay(&mut self, states: &[OffsetState], mut visit: impl FnMut(&mut OffsetMachine, Addr, &OffsetState)) {
        for (index, state) in states.iter().enumerate() {
            self.run_visiting(index, &mut state.clone(), None, &mut visit);
        }
    }

    fn run_block(&mut self, index: usize, state: &mut OffsetState, observer: Option<&mut Observer>) {
        self.run_visiting(index, state, observer, &mut |_, _, _| ());
    }

    fn run_visiting(
        &mut self,
        index: usize,
        state: &mut OffsetState,
        mut observer: Option<&mut Observer>,
        visit: &mut dyn FnMut(&mut OffsetMachine, Addr, &OffsetState),
    ) {
        let (block, code) = (self.body.blocks[index], self.machine.code);
        let edges = self.body.edges_from(index..index + 1);
        for (addr, decoded) in code.instructions(block.span()) {
            let is_call = addr == block.last() && block.ends_in_call();
            self.machine.lift_in(self.body, addr);
            visit(&mut self.machine, addr, state);
            let before = observer.as_mut().map(|observer| observer.before(&self.machine, addr, state));
            let target = if is_call { self.machine.run_call(state) } else { self.machine.run(state) };
            if let Some((observer, before)) = observer.as_mut().zip(before) {
                observer.after(&self.machine, addr, before, state);
            }
            // A call through a register is to an import if the register was loaded from its slot.
            let loaded = target.and_then(Offset::slot);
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
                let is_forwarded = target.is_some_and(|target| matches!(target.base, Base::Entry(_)));
                self.tail_call(addr, loaded, is_forwarded, state, observer.as_deref_mut());
            }
        }
        let thunk =
            self.body.thunk_register(block.last()).and_then(|_| code.decode(block.last())?.flow.direct_target());
        let is_tail_call = |edge: &&Edge| matches!(edge.kind, EdgeKind::TailCall | EdgeKind::FallInto);
        for edge in edges.iter().filter(is_tail_call).filter(|edge| Some(edge.target) != thunk) {
            self.tail_call(block.last(), Some(edge.target), false, state, observer.as_deref_mut());
        }
        match (block.ending, observer) {
            (Ending::Return, Some(observer)) => observer.returned(&self.machine, state),
            (Ending::Doubt, Some(observer)) => observer.lost(&self.machine),
            _ => {}
        }
    }

    fn call(&mut self, site: Addr, callee: Option<Addr>, state: &mut OffsetState, mut observer: Option<&mut Observer>) {
        let CallModel { effect, fragment } = (self.model_of)(callee).at(site, self.pops);
        let top = self.machine.stack_pointer(state);
        if let Some(observer) = &mut observer {
            observer.note_call(&mut self.machine, site, callee, &effect, top, state);
        }
        match fragment {
            Some(fragment) => {
                self.machine.push_return_address(site, state);
                self.run_fragment(site, &fragment, state, observer);
            }
            None => self.run_callee(site, &effect, state, observer),
        }
    }

    /// `is_forwarded` says that the caller has chosen the callee, as that of a retpoline thunk does.
    fn tail_call(
        &mut self,
        site: Addr,
        callee: Option<Addr>,
        is_forwarded: bool,
        state: &OffsetState,
        observer: Option<&mut Observer>,
    ) {
        let Some(observer) = observer else { return };
        let (CallModel { effect, fragment }, mut called) = ((self.model_of)(callee), state.clone());
        self.machine.pop_return_address(&mut called);
        let top = self.machine.stack_pointer(&called);
        observer.note_call(&mut self.machine, site, callee, &effect, top, &called);
        observer.passes_on |= effect.open_ended && effect.returns;
        observer.is_popped_in_doubt |= !effect.knows_popped && effect.returns;
        // Only on Windows do many functions pop their arguments, but a thunk may lead to any function.
        let may_pop = is_forwarded || self.machine.code.memory.layout.target.is_microsoft();
        observer.guessed_deltas += usize::from(!effect.knows_popped && effect.returns && may_pop && observer.reached);
        match fragment {
            Some(fragment) => {
                called = state.clone();
                self.run_fragment(site, &fragment, &mut called, Some(observer));
            }
            None => self.run_callee(site, &effect, &mut called, Some(observer)),
        }
        if effect.returns {
            observer.returned(&self.machine, &called);
        }
    }

    fn run_callee(
        &mut self,
        site: Addr,
        effect: &CallEffect,
        state: &mut OffsetState,
        observer: Option<&mut Observer>,
    ) {
        let top = self.machine.stack_pointer(state);
        let text = effect.translates.map(|position| argument(&mut self.machine, effect, top, state, position.into()));
        let translation =
            text.filter(|text| text.base == Base::Zero).map(|text| Offset { base: Base::Translation, ..text });
        if let Some(observer) = observer {
            observer.read_arguments(&mut self.machine, site, effect, top, state);
        }
        self.machine.apply(effect, translation, state);
    }

    /// Runs a fragment from its entry. `observer` takes what that does for the work of the call at `site`.
    fn run_fragment(
        &mut self,
        site: Addr,
        fragment: &Fragment,
        state: &mut OffsetState,
        observer: Option<&mut Observer>,
    ) {
        let (mut inside, before) = (observer.is_some().then(|| state.clone()), self.machine.stack_pointer(state));
        fragment.steps.iter().for_each(|step| self.machine.run_step(step, state));
        let Some((observer, inside)) = observer.zip(inside.as_mut()) else { return };
        // What the fragment pushes and pops again is no part of the caller's frame.
        let heights = [before.plus(self.machine.code.return_size() as u64), self.machine.stack_pointer(state)];
        observer.floor = heights.iter().filter_map(|height| height.in_stack()).min();
        for step in &fragment.steps {
            match step {
                Step::Run(addr) | Step::Call(addr, _) => {
                    self.machine.lift(*addr);
                    let before = observer.before(&self.machine, site, inside);
                    _ = if matches!(step, Step::Run(_)) {
                        self.machine.run(inside)
                    } else {
                        self.machine.run_call(inside)
                    };
                    observer.after(&self.machine, site, before, inside);
                }
                Step::TailCall(_) => self.machine.pop_return_address(inside),
            }
            if let Step::Call(_, effect) | Step::TailCall(effect) = step {
                self.run_callee(site, effect, inside, Some(observer));
            }
        }
        observer.floor = None;
    }

    /// A loop that touches each page of a large frame ends when the stack pointer reaches a limit in another register.
    fn probe_limit(&mut self, block: Block, state: &OffsetState) -> Option<Offset> {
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
    type State = OffsetState;

    fn node_count(&self) -> usize {
        self.body.blocks.len()
    }

    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        self.body.successors(node).map(|(next, _)| next)
    }

    fn transfer(&mut self, node: usize, state: &mut OffsetState) {
        self.run_block(node, state, None);
    }

    fn along<'a>(&mut self, from: usize, to: usize, state: &'a OffsetState) -> Option<Cow<'a, OffsetState>> {
        if self.body.is_resumption(from, to) {
            return None;
        }
        let leaves_own_loop = from != to && self.body.successors(from).take(2).any(|(next, _)| next == from);
        let Some(limit) = leaves_own_loop.then(|| self.probe_limit(self.body.blocks[from], state)).flatten() else {
            return Some(Cow::Borrowed(state));
        };
        let mut state = state.clone();
        state.registers.set(self.machine.code.architecture.stack_pointer(), limit);
        Some(Cow::Owned(state))
    }

    fn merge(&mut self, old: &mut OffsetState, new: &OffsetState, _: bool) -> bool {
        old.merge(&mut self.machine.domain, new)
    }
}
