//! Fragments: short functions that follow no calling convention, and work on their caller's registers and frame.
//!
//! Compilers make them by outlining, and to share prologues and epilogues. No summary of registers describes one, so an
//! analysis of the caller runs its instructions in place of the call.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::effect::{CallEffect, CallModel};
use super::heights::uses_inherited;
use super::machine::OffsetMachine;
use super::offsets::Base;
use crate::Addr;
use crate::analysis::body::{Body, EdgeKind, Ending};
use crate::analysis::inputs::memory::Code;
use crate::arch::RegisterSet;
use crate::fingerprint::Fingerprint;

/// The most instructions of a fragment, with those of the fragments that it calls.
const LONGEST: usize = 128;

#[derive(Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Fragment {
    /// Its one path, from its entry to its return.
    pub steps: Vec<Step>,
    /// Stands for the bytes of its instructions.
    fingerprint: Fingerprint,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Step {
    /// The instruction at this address.
    Run(Addr),
    /// The call at this address, with all that its callee does.
    Call(Addr, CallEffect),
    /// The callee that the last instruction has jumped to.
    TailCall(CallEffect),
}

impl Fragment {
    /// The function with this body, if it is a fragment. `model_of` describes its callees.
    pub(crate) fn of<'a>(
        code: &'a Code<'a>,
        body: &Body,
        model_of: &dyn Fn(Option<Addr>) -> CallModel,
    ) -> Option<Arc<Fragment>> {
        let fragment = Fragment::follow(code, body, model_of).filter(|it| it.steps.len() > 2 || !it.calls())?;
        fragment.is_unconventional(code, body).then(|| Arc::new(fragment))
    }

    /// The path through a body that has only one, if that is short and gets back.
    fn follow(code: &Code, body: &Body, model_of: &dyn Fn(Option<Addr>) -> CallModel) -> Option<Fragment> {
        let (mut fragment, mut index) =
            (Fragment { steps: Vec::new(), fingerprint: Fingerprint(0) }, body.block_at(body.entry)?);
        loop {
            let (block, edges) = (body.blocks[index], body.edges_from(index..index + 1));
            fragment.steps.extend(code.instructions(block.span()).take(LONGEST + 1).map(|(addr, _)| Step::Run(addr)));
            if fragment.steps.len() > LONGEST || body.thunk_register(block.last()).is_some() {
                return None;
            }
            fragment.fingerprint = code.memory.fingerprint(fragment.fingerprint, &[block.span()]);
            let mut enter = |callee: Option<Addr>, is_tail: bool| {
                let CallModel { effect, fragment: inner } = model_of(callee);
                if let Some(inner) = inner {
                    fragment.steps.extend(&inner.steps);
                    fragment.fingerprint = fragment.fingerprint.and(inner.fingerprint.0);
                } else if is_tail {
                    fragment.steps.push(Step::TailCall(effect));
                } else {
                    *fragment.steps.last_mut()? = Step::Call(block.last(), effect);
                }
                effect.returns.then_some(())
            };
            match (block.ending, edges) {
                (Ending::Return, []) => return Some(fragment),
                (Ending::IndirectTailCall, []) => return enter(None, true).map(|()| fragment),
                (Ending::Edges, [edge]) if edge.kind.leaves_function() => {
                    return enter(Some(edge.target), true).map(|()| fragment);
                }
                (Ending::Edges, [edge]) if edge.kind != EdgeKind::Table => {}
                (Ending::Call | Ending::IndirectCall, _) => enter(body.callee(index), false)?,
                _ => return None,
            }
            index = body.successors(index).find(|(_, kind)| *kind != EdgeKind::Exception)?.0;
        }
    }

    /// Whether it calls a function that is no fragment.
    fn calls(&self) -> bool {
        self.steps.iter().any(|step| !matches!(step, Step::Run(_)))
    }

    fn is_unconventional<'a>(&self, code: &'a Code<'a>, body: &Body) -> bool {
        let (mut machine, abi) = (OffsetMachine::new(code), code.architecture.abi());
        // What a callee takes off the stack is not always known, and would pass for a fragment's work.
        if self.calls() && abi.has_popping_callees() {
            return false;
        }
        let (mut state, mut saved, mut inherits, mut has_frame) = (machine.start(true), 0, false, false);
        for step in &self.steps {
            if let Step::Run(addr) | Step::Call(addr, _) = step {
                machine.lift(*addr);
                inherits |= uses_inherited(&machine, &state, &mut saved);
            }
            machine.run_step(step, &mut state);
            has_frame |= machine.stack_pointer(&state).in_stack() != Some(0);
        }
        let is_changed = |place: &u8| {
            let value = state.registers.values[usize::from(*place)];
            value.base != Base::Entry(*place) || value.offset != 0
        };
        let changed = (0..abi.registers.len() as u8).filter(is_changed).fold(0, |set, place| set | 1 << place);
        let preserved = abi.conventions.iter().fold(RegisterSet::MAX, |set, convention| set & convention.preserved);
        let delta = code.return_size() + i64::from(super::heights::popped(code, body).unwrap_or(0));
        // Where a call leaves the stack alone, outlined code looks just like a small function without a frame.
        inherits || changed & preserved != 0 || machine.stack_pointer(&state).in_stack() != Some(delta) || !has_frame
    }
}
