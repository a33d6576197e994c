//! The height of the stack, for recovery, which cannot wait for the frames of callees.

use super::effect::Effect;
use super::machine::{Machine, State};
use super::offsets::Base;
use crate::analysis::body::{Body, EdgeKind, Ending};
use crate::analysis::memory::Code;
use crate::arch::RegisterSet;
use crate::ir::Op;

pub(in crate::analysis) struct Heights {
    /// For each block, the stack pointer at its start less that on entry to the function, if that is one number.
    pub on_entry: Vec<Option<i64>>,
    /// Whether a path returns with more popped than pushed, or uses what its caller left in a preserved register.
    pub inherits_frame: bool,
}

/// Follows each block once, along the first path to it: compiled code has the same height on all.
pub(in crate::analysis) fn heights<'a>(code: &'a Code<'a>, body: &Body) -> Heights {
    let mut heights = Heights { on_entry: vec![None; body.blocks.len()], inherits_frame: false };
    let mut machine = Machine::new(code);
    // A callee that is known to the compiler may spare any register, so only the stack pointer can be relied on.
    let callee = Effect::unknown(code);
    let mut seen = vec![false; body.blocks.len()];
    let mut pending: Vec<(usize, State, RegisterSet)> =
        body.block_at(body.entry).map(|entry| (entry, machine.start(true), 0)).into_iter().collect();
    while let Some((index, mut state, mut saved)) = pending.pop() {
        if std::mem::replace(&mut seen[index], true) {
            continue;
        }
        let block = body.blocks[index];
        heights.on_entry[index] = machine.stack_pointer(&state).in_stack();
        for (addr, _) in code.instructions(block.span()) {
            machine.lift(addr);
            heights.inherits_frame |= uses_inherited(&machine, &state, &mut saved);
            match block.ending {
                Ending::Return if addr == block.last() => {}
                Ending::Call | Ending::IndirectCall if addr == block.last() => {
                    machine.run_call(&mut state);
                    machine.apply(&callee, None, &mut state);
                }
                _ => _ = machine.run(&mut state),
            }
        }
        let is_tail_call = body.edges_from(index..index + 1).iter().any(|edge| edge.kind == EdgeKind::TailCall);
        if is_tail_call || matches!(block.ending, Ending::Return | Ending::IndirectTailCall) {
            let top = machine.stack_pointer(&state);
            heights.inherits_frame |=
                top.in_stack().is_some_and(|height| height > 0) || matches!(top.base, Base::Entry(_));
        }
        pending.extend(
            body.successors(index).filter(|(next, _)| !seen[*next]).map(|(next, _)| (next, state.clone(), saved)),
        );
    }
    heights
}

/// The bytes that the function's returns take off the stack besides the return address.
pub(in crate::analysis) fn popped<'a>(code: &'a Code<'a>, body: &Body) -> u16 {
    let may_pop = code.architecture.abi().conventions.iter().any(|convention| convention.callee_pops);
    let Some(block) = body.blocks.iter().find(|block| may_pop && block.ending == Ending::Return) else { return 0 };
    let mut machine = Machine::new(code);
    let mut state = machine.start(true);
    machine.lift(block.last());
    machine.run(&mut state);
    machine.stack_pointer(&state).in_stack().and_then(|delta| (delta - code.return_size()).try_into().ok()).unwrap_or(0)
}

/// Whether the lifted instruction computes with a preserved register that the function has neither set nor `saved`.
fn uses_inherited(machine: &Machine, state: &State, saved: &mut RegisterSet) -> bool {
    let ops = machine.lifted.ops();
    let inherited = |op: &Op| match *op {
        Op::Get(register) => {
            machine.abi.set(register) & machine.code.convention.preserved & state.registers.untouched.all
        }
        _ => 0,
    };
    for op in ops {
        if let Op::Store { value, .. } = op {
            *saved |= inherited(&ops[value.index()]);
        }
    }
    ops.iter().any(|op| inherited(op) & !*saved != 0)
}
