//! Code that rewrites its return address: retpolines, return thunks, and a push followed by a return.
//!
//! The call in such code is really a jump, and the return is really an indirect jump. No bytes are matched: the
//! instructions are run symbolically.

use super::{Explorer, Run};
use crate::analysis::body::{EdgeKind, Ending};
use crate::analysis::decode::symbolic::{SymbolicMachine, SymbolicState};
use crate::arch::{Destination, Flow, Role};
use crate::ir::{Op, Register};
use crate::semantics::{Expr, Node, Value};
use crate::{Addr, Span};

/// How many bytes a retpoline's call may skip. They hold the loop that catches speculation.
const FARTHEST_SKIP: u64 = 32;
/// The sizes that a thunk with an unwind entry may have. Reading the start of every function that is jumped to would
/// make a patch to any of those affect its callers.
const THUNK_SIZES: std::ops::RangeInclusive<u64> = 12..=40;
const MOST_INSTRUCTIONS: usize = 5;

impl Explorer<'_> {
    /// The flow of the instruction at `site` as it really is. `previous` is the instruction before it in its run.
    pub(super) fn true_flow(&mut self, previous: Option<Addr>, site: Addr, flow: Flow) -> Flow {
        match flow {
            _ if self.code.return_size() == 0 => flow,
            Flow::Call(Destination::Direct(callee)) if self.drops_return_address(site, callee) => {
                // The loop that catches speculation never runs, but is part of the function.
                self.pending.extend(self.code.decode(site).map(|call| site + call.size.into()));
                self.has_orphans = true;
                Flow::Jump(Destination::Direct(callee))
            }
            Flow::Return if previous.is_some_and(|previous| self.sets_return_address(previous, site)) => {
                Flow::Jump(Destination::Computed)
            }
            _ => flow,
        }
    }

    /// The register whose value the code at `target` jumps to, if it is a thunk that does nothing else.
    pub(super) fn thunk_register(&mut self, target: Addr) -> Option<Register> {
        if let Some(prototype) = self.known.prototype(target) {
            return prototype.effects.jumps;
        } else if !self.is_other_function(target) {
            return None;
        }
        let unwound = self.layout.unwind_at(target).map(|entry| entry.span);
        let may_be_thunk = |span: Span| span.start == target && THUNK_SIZES.contains(&span.size());
        if self.code.return_size() == 0 || !unwound.is_none_or(may_be_thunk) || self.known.is_linker_code(target) {
            return None;
        }
        let mut first = target;
        if self.read_instruction(first)?.1 == Role::Landing {
            first = first + self.code.decode(first)?.size.into();
        }
        let (Flow::Call(Destination::Direct(rest)), _) = self.read_instruction(first)? else { return None };
        self.drops_return_address(first, rest).then(|| self.jump_register(first))?
    }

    /// Adds the edges on which `__morestack` goes on with its caller. It skips the return after its call, and comes to
    /// a jump back into the function that nothing else leads to. In a stripped file, only that shape shows it.
    pub(super) fn link_resumptions(&mut self) {
        for index in (0..self.runs.len()).filter(|_| self.has_orphans) {
            let call = self.runs[index].block;
            let run_at = |addr: Addr| self.run_of.get(&addr).map(|run| &self.runs[*run as usize]);
            let is_lone_return = |run: &&Run| run.block.ending == Ending::Return && run.block.last() == call.span().end;
            let Some(lone) = run_at(call.span().end).filter(|_| call.ending == Ending::Call).filter(is_lone_return)
            else {
                continue;
            };
            let resumed = lone.block.span().end;
            let is_lone_jump =
                |run: &Run| run.block.last() == resumed && matches!(run.exits[..], [(_, EdgeKind::Jump)]);
            let is_reached = || self.runs.iter().flat_map(|run| &run.exits).any(|(target, _)| *target == resumed);
            if run_at(resumed).is_some_and(is_lone_jump) && !is_reached() {
                self.runs[index].exits.push((resumed, EdgeKind::CallReturn));
            }
        }
    }

    fn jump_register(&mut self, mut addr: Addr) -> Option<Register> {
        let (mut machine, mut state) = (SymbolicMachine::new(self.code), SymbolicState::default());
        let stack_pointer = self.code.architecture.stack_pointer();
        for _ in 0..MOST_INSTRUCTIONS {
            self.read_instruction(addr)?;
            addr = match machine.step(addr, &mut state).map(|exit| exit.target) {
                None => addr + self.code.decode(addr)?.size.into(),
                Some(target) => match target.node() {
                    Node::Register(register) if state.cell(stack_pointer) == Expr::register(stack_pointer) => {
                        return Some(register);
                    }
                    _ => Addr(target.as_constant()?),
                },
            };
        }
        None
    }

    /// Whether the call at `site` skips a few bytes, to an instruction that overwrites or discards the return address.
    fn drops_return_address(&mut self, site: Addr, callee: Addr) -> bool {
        let is_near = callee > site && callee - site <= FARTHEST_SKIP;
        if !is_near || self.known.is_entry(callee) || self.read_instruction(callee).is_none() {
            return false;
        }
        let (mut machine, mut state) = (SymbolicMachine::new(self.code), SymbolicState::default());
        let stack_pointer = self.code.architecture.stack_pointer();
        let (top, is_plain) = (Expr::register(stack_pointer), machine.step(callee, &mut state).is_none());
        let loads = machine.lift(callee).ops().iter().any(|op| matches!(op, Op::Load { .. }));
        let is_discarded = state.cell(stack_pointer) == top.offset(self.code.return_size() as u64);
        is_plain && !loads && (is_discarded || state.stores().any(|(address, _)| *address == top))
    }

    /// Whether the instruction at `previous` stores what the return at `site` goes to, other than by changing what was there.
    fn sets_return_address(&mut self, previous: Addr, site: Addr) -> bool {
        self.code.lift(previous, &mut self.lifted);
        if !self.lifted.ops().iter().any(|op| matches!(op, Op::Store { .. })) {
            return false;
        }
        let (mut machine, mut state) = (SymbolicMachine::new(self.code), SymbolicState::default());
        machine.step(previous, &mut state);
        let slot = state.cell(self.code.architecture.stack_pointer());
        let is_old = |term: &Expr| matches!(term.node(), Node::Memory(address) if *address == slot);
        machine.step(site, &mut state).is_some_and(|exit| !exit.target.terms().any(is_old))
    }

    fn read_instruction(&mut self, addr: Addr) -> Option<(Flow, Role)> {
        let decoded = self.code.decode(addr)?;
        self.reads.push(Span::sized(addr, decoded.size.into()));
        Some((decoded.flow, decoded.role))
    }
}
