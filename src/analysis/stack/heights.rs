//! The height of the stack, for recovery, which cannot wait for the frames of callees.

use super::effect::CallEffect;
use super::machine::{OffsetMachine, OffsetState};
use super::offsets::{Base, Offset};
use super::walk::Walk;
use crate::analysis::body::{Body, EdgeKind, Ending};
use crate::analysis::inputs::memory::Code;
use crate::arch::RegisterSet;
use crate::ir::Op;

pub(crate) struct Heights {
    /// For each block, the stack pointer at its start less that on entry to the function, if that is one number.
    pub on_entry: Vec<Option<i64>>,
    /// Whether a path returns with more popped than pushed, or uses what its caller left in a preserved register.
    pub inherits_frame: bool,
}

/// Follows each block once, along the first path to it: compiled code has the same height on all.
pub(crate) fn heights<'a>(code: &'a Code<'a>, body: &Body) -> Heights {
    let mut heights = Heights { on_entry: vec![None; body.blocks.len()], inherits_frame: false };
    let mut machine = OffsetMachine::new(code);
    // A callee that is known to the compiler may spare any register, so only the stack pointer can be relied on.
    let callee = CallEffect::unknown(code);
    let mut seen = vec![false; body.blocks.len()];
    let mut pending: Vec<(usize, OffsetState, RegisterSet)> =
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
        if !body.jumps_back && (is_tail_call || matches!(block.ending, Ending::Return | Ending::IndirectTailCall)) {
            let top = machine.stack_pointer(&state);
            heights.inherits_frame |=
                top.in_stack().is_some_and(|height| height > 0) || matches!(top.base, Base::Entry(_));
        }
        pending.extend(
            body.successors(index)
                .filter(|(next, _)| !seen[*next] && !body.is_resumption(index, *next))
                .map(|(next, _)| (next, state.clone(), saved)),
        );
    }
    heights
}

/// The bytes that the function's returns take off the stack besides the return address; nothing if it has no return.
pub(crate) fn popped<'a>(code: &'a Code<'a>, body: &Body) -> Option<u16> {
    let index = body.blocks.iter().position(|block| block.ending == Ending::Return)?;
    if !code.architecture.abi().has_popping_callees() {
        return Some(0);
    }
    let (mut machine, last) = (OffsetMachine::new(code), body.blocks[index].last());
    let state = if !body.jumps_back {
        let mut state = machine.start(true);
        machine.lift(last);
        machine.run(&mut state);
        state
    } else {
        leaving(code, body, index)?.0
    };
    (machine.stack_pointer(&state).in_stack()? - code.return_size()).try_into().ok()
}

/// Whether the jump that ends a block goes to the return address that the function was called with.
pub(crate) fn jumps_to_return_address<'a>(code: &'a Code<'a>, body: &Body, block: usize) -> bool {
    let abi = code.architecture.abi();
    let back = abi.link.and_then(|link| abi.place(link)).map_or(Base::Incoming(0), |place| Base::Entry(place as u8));
    leaving(code, body, block).and_then(|(_, target)| target).is_some_and(|it| it.base == back && it.offset == 0)
}

/// The state after a block, and where its last instruction jumps.
fn leaving<'a>(code: &'a Code<'a>, body: &Body, block: usize) -> Option<(OffsetState, Option<Offset>)> {
    let callee = CallEffect::unknown(code);
    let mut walk = Walk { machine: OffsetMachine::new(code), body, model_of: &|_| callee.into(), pops: &[] };
    let mut state = walk.solve_from(true).swap_remove(block)?;
    let mut target = None;
    for (addr, _) in code.instructions(body.blocks[block].span()) {
        walk.machine.lift_in(body, addr);
        target = walk.machine.run(&mut state);
    }
    Some((state, target))
}

/// Whether the lifted instruction computes with a preserved register that the function has neither set nor `saved`.
pub(crate) fn uses_inherited(machine: &OffsetMachine, state: &OffsetState, saved: &mut RegisterSet) -> bool {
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
