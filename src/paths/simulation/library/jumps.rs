//! `setjmp` and `longjmp`.
//!
//! The real library scrambles what it saves, so no program can rely on the bytes of a `jmp_buf`. Here the first word is a
//! key to what the run keeps, and a copy of the buffer works as well as the original.

use super::{Call, Models, Outcome, Tracked, signals};
use crate::ir::{BinaryOp, Register};
use crate::paths::list::List;
use crate::paths::state::control::Frame;
use crate::semantics::Domain;
use crate::{Addr, Span};

/// The fewest words that any architecture saves.
const SAVED_WORDS: u64 = 6;

pub(super) const MODELS: Models = &[
    ("_setjmp", |call| call.word().and_then(|buffer| save(call, buffer, false))),
    // Only a program that avoids the header's macro calls this one, which does as in BSD.
    ("setjmp", |call| call.word().and_then(|buffer| save(call, buffer, true))),
    ("sigsetjmp __sigsetjmp", |call| {
        let (buffer, saves_mask) = (call.word()?, call.int()? != 0);
        save(call, buffer, saves_mask)
    }),
    ("longjmp _longjmp siglongjmp __longjmp_chk", jump),
];

#[derive(Clone)]
struct JumpTarget {
    /// The calls under way in the function that called `setjmp`.
    frames: List<Frame>,
    back: Addr,
    registers: Vec<(Register, Tracked)>,
    blocked_signals: Option<u64>,
}

#[derive(Default)]
struct JumpTargets(Vec<JumpTarget>);

/// The key of the first target. It differs between settings, as the real word does between runs.
fn first_key(call: &Call) -> u64 {
    0x4000_0000 + call.plan.setting.choose("jump buffers", 1 << 28)
}

fn save(call: &mut Call, buffer: u64, saves_mask: bool) -> Outcome {
    let (program, mut frames) = (call.program, call.control.frames.clone());
    let back = call.control.back().ok_or_else(|| call.unsupported("from no function"))?;
    frames.pop();
    let preserved = program.architecture.abi().members(program.convention.preserved);
    let mut registers: Vec<_> = preserved.map(|register| (register, call.register(register))).collect();
    let top = call.stack_pointer()?.wrapping_add(program.code().return_size() as u64);
    registers.push((program.architecture.stack_pointer(), call.word_of(top)));
    let blocked_signals = saves_mask.then(|| *signals::blocked(call));
    let (key, size) = (first_key(call) + call.state::<JumpTargets>().0.len() as u64, SAVED_WORDS * call.word_size());
    call.spend(registers.len() as u64)?;
    call.state::<JumpTargets>().0.push(JumpTarget { frames, back, registers, blocked_signals });
    call.fill(buffer, Tracked::byte(0), size)?;
    call.memory.forget(Span::sized(Addr(buffer), size));
    call.store_word(buffer, key)?;
    call.returns(0)
}

fn jump(call: &mut Call) -> Outcome {
    let (buffer, value) = (call.word()?, call.tracked(32)?);
    let index = usize::try_from(call.load_word(buffer)?.wrapping_sub(first_key(call))).ok();
    let target = index.and_then(|index| call.state::<JumpTargets>().0.get(index).cloned());
    let target = target.ok_or_else(|| call.unsupported("with a buffer that setjmp has not filled"))?;
    if call.control.frames.common(&target.frames).len() != target.frames.len() {
        return Err(call.unsupported("into a function that has returned"));
    }
    target.registers.into_iter().for_each(|(register, value)| call.set_register(register, value));
    if let Some(blocked) = target.blocked_signals {
        *signals::blocked(call) = blocked;
    }
    let is_zero = call.terms.with_constant(BinaryOp::Equal, value, 0);
    let result = call.terms.select(&is_zero, &Tracked::new(1, 32), &value);
    call.returns_tracked(result)?;
    Err(call.unwind(target.frames.len(), target.back))
}
