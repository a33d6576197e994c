//! Leaves out the flags that nothing reads. Most of the steps of an arithmetic instruction compute those.

use crate::Addr;
use crate::ir::{Code, Op, Register};
use crate::paths::program::{Instruction, Program, Vertex};

/// The instructions of `vertex`, without the writes to flags that are written again before any read.
pub(super) fn lean_instructions(program: &Program, vertex: &Vertex) -> Vec<Instruction> {
    let mut instructions = program.instructions(vertex).to_vec();
    // An assertion may read any flag.
    if !program.question.assertions.is_empty() {
        return instructions;
    }
    let ahead = |addr: Addr| {
        let following = program.lift(&program.vertex(addr));
        following.iter().rev().fold(Vec::new(), |dead, it| before(&it.code, dead, &|_| Vec::new(), &mut Vec::new()))
    };
    let mut dead = instructions.last().map_or(Vec::new(), |last| ahead(last.next));
    for Instruction { code, .. } in instructions.iter_mut().rev() {
        let mut needless = Vec::new();
        before(code, dead.clone(), &ahead, &mut needless);
        code.drop_writes(&needless);
        dead = before(code, dead, &ahead, &mut Vec::new());
    }
    instructions
}

/// The flags that are dead before `code`, given those that are after it and at the target of a jump. Adds the
/// positions of the writes to dead flags to `needless`.
fn before(
    code: &Code,
    mut dead: Vec<Register>,
    at: &dyn Fn(Addr) -> Vec<Register>,
    needless: &mut Vec<usize>,
) -> Vec<Register> {
    for (position, op) in code.ops().iter().enumerate().rev() {
        match *op {
            Op::Set(flag, _) if dead.contains(&flag) => needless.push(position),
            Op::Set(flag, _) if flag.width() == 1 => dead.push(flag),
            Op::Get(register) => dead.retain(|flag| flag.cell() != register.cell()),
            Op::Exit { condition, target, .. } if let Op::Constant { value, .. } = code.ops()[target.index()] => {
                let there = at(Addr(value));
                if condition.is_none() { dead = there } else { dead.retain(|flag| there.contains(flag)) }
            }
            Op::Exit { .. } | Op::SystemCall | Op::Unknown => dead.clear(),
            _ => {}
        }
    }
    dead
}
