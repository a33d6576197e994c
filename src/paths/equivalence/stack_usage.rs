//! What a function keeps below its stack pointer, and whether it leaves the direction flag alone.

use crate::analysis::{Code, Function};
use crate::ir::{self, BinaryOp, ExitKind, Op, Temp};

/// What holds throughout a function.
#[derive(Clone, Copy, Default)]
pub(super) struct StackUsage {
    /// The bytes below the stack pointer that may hold something.
    pub red_zone: u64,
    /// Whether it writes a flag that the convention has clear.
    pub sets_direction: bool,
}

impl StackUsage {
    pub fn of(code: &Code, function: &Function) -> StackUsage {
        let (stack_pointer, cleared) = (code.architecture.stack_pointer(), &code.architecture.abi().cleared);
        let (mut deepest, mut calls, mut moves, mut copies, mut sets_direction) = (0, false, false, false, false);
        let mut lifted = ir::Code::default();
        for (addr, _) in function.code().flat_map(|span| code.instructions(span)) {
            code.lift(addr, &mut lifted);
            let ops = lifted.ops();
            let exits = |wanted| ops.iter().any(|op| matches!(op, Op::Exit { kind, .. } if *kind == wanted));
            calls |= exits(ExitKind::Call);
            sets_direction |=
                ops.iter().any(|op| matches!(op, Op::Set(it, _) if it.width() == 1 && cleared.contains(it)));
            if ops.iter().any(|op| matches!(op, Op::Set(it, _) if it.cell() == stack_pointer.cell())) {
                moves |= !exits(ExitKind::Return);
                continue;
            }
            let offsets = stack_offsets(ops, stack_pointer);
            for op in ops {
                let (Op::Load { address: used, .. } | Op::Store { address: used, .. } | Op::Set(_, used)) = op else {
                    continue;
                };
                let Some(offset) = offsets[used.index()] else { continue };
                deepest = deepest.max(offset.min(0).unsigned_abs());
                copies |= matches!(op, Op::Set(..));
            }
        }
        let allowed = u64::from(code.convention.red_zone);
        let red_zone = match () {
            // A leaf may reach below through its frame pointer. If the stack pointer moves, so do the offsets.
            _ if copies && !calls || moves && deepest > 0 => allowed,
            _ => deepest.min(allowed),
        };
        StackUsage { red_zone, sets_direction }
    }

    /// What holds for code that both functions have.
    pub fn or(self, other: StackUsage) -> StackUsage {
        StackUsage {
            red_zone: self.red_zone.max(other.red_zone),
            sets_direction: self.sets_direction || other.sets_direction,
        }
    }
}

/// For each step that adds to the stack pointer, the constant that it adds. An index is taken for 0.
fn stack_offsets(ops: &[Op], stack_pointer: ir::Register) -> Vec<Option<i64>> {
    let mut offsets: Vec<Option<i64>> = Vec::with_capacity(ops.len());
    let constant =
        |temp: Temp| if let Op::Constant { value, width } = ops[temp.index()] { ir::signed(value, width) } else { 0 };
    for op in ops {
        let plus = |base: Temp, added: i64| offsets[base.index()].map(|offset| offset.wrapping_add(added));
        offsets.push(match *op {
            Op::Get(register) if register == stack_pointer => Some(0),
            Op::Binary(BinaryOp::Add, a, b) => plus(a, constant(b)).or_else(|| plus(b, constant(a))),
            Op::Binary(BinaryOp::Subtract, a, b) => plus(a, constant(b).wrapping_neg()),
            _ => None,
        });
    }
    offsets
}
