//! What a caller needs to know of a callee, and which calling convention that fits.

use serde::{Deserialize, Serialize};

use super::prototypes::{self, Prototype};
use crate::analysis::memory::Code;
use crate::arch::{Abi, Convention, RegisterSet};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Effect {
    /// Whether it may return at all.
    pub returns: bool,
    /// How far the stack pointer is, after the return, from where it was on entry.
    pub stack_delta: Option<i64>,
    /// The registers whose values on entry it uses.
    pub inputs: RegisterSet,
    /// The bytes of its arguments on the stack.
    pub stack_arguments: u32,
    /// The registers that differ when it returns.
    pub clobbered: RegisterSet,
    /// Whether it may leave some of those alone, because a recursive call had to be taken for any call.
    pub overstated: bool,
    /// Those of them that may hold its result.
    pub results: RegisterSet,
    /// The index of the convention that calls to it are read by.
    pub convention: u8,
    /// Whether it may take more arguments than are known.
    pub open_ended: bool,
    /// The position of the argument that is a format for `printf` or `scanf`.
    pub format: Option<u8>,
    /// The position of the argument whose translation it returns.
    pub translates: Option<u8>,
    /// Whether it is the C library's `syscall`.
    pub is_system_call: bool,
}

impl Effect {
    /// What the usual convention allows any function.
    pub(in crate::analysis) fn unknown(code: &Code) -> Effect {
        let (abi, convention) = (code.architecture.abi(), code.convention);
        Effect {
            returns: true,
            stack_delta: Some(code.return_size()),
            clobbered: code.volatile(convention),
            results: convention.results,
            convention: abi.conventions.iter().position(|it| it.name == convention.name).unwrap_or(0) as u8,
            open_ended: true,
            ..Effect::default()
        }
    }

    /// The same, with what the name says if it is that of a standard function.
    pub(super) fn named(self, code: &Code, name: &str, is_external: bool) -> Effect {
        let Some(Prototype { arguments, variadic, format, translates }) = prototypes::of(name) else { return self };
        let named = Effect { format, translates, is_system_call: name == "syscall", ..self };
        if !is_external {
            return named;
        }
        let (abi, registers) = (code.architecture.abi(), &code.convention.arguments);
        let on_stack = usize::from(arguments).saturating_sub(registers.len()) as u32;
        Effect {
            inputs: registers.iter().take(arguments.into()).fold(0, |set, register| set | abi.set(*register)),
            stack_arguments: on_stack * u32::from(code.memory.layout.target.pointer_size),
            open_ended: variadic,
            ..named
        }
    }

    pub(super) fn convention(&self, abi: &'static Abi) -> &'static Convention {
        abi.conventions.get(usize::from(self.convention)).unwrap_or(&abi.conventions[0])
    }

    /// How many integer arguments it is known to take.
    pub(super) fn argument_count(&self, abi: &'static Abi, pointer_size: u8) -> usize {
        let registers = &self.convention(abi).arguments;
        match self.stack_arguments.div_ceil(pointer_size.into()) as usize {
            0 => {
                registers.iter().rposition(|register| self.inputs & abi.set(*register) != 0).map_or(0, |last| last + 1)
            }
            on_stack => registers.len() + on_stack,
        }
    }
}

/// What a function was seen to do.
pub(super) struct Observed {
    pub inputs: RegisterSet,
    pub clobbered: RegisterSet,
    /// The bytes that its return takes off the stack besides the return address; nothing if it never returns.
    pub popped: Option<i64>,
    /// How far past the return address it reads the stack.
    pub stack_read: u32,
    /// Whether it returns its first argument on the stack, as a function that returns a structure does.
    pub returns_first: bool,
}

/// The index of the convention that what was seen fits best.
///
/// A function need not use all of its arguments, so several may fit. The usual one is kept unless it would mean two
/// unused arguments before a used one, where another means none.
pub(super) fn infer(code: &Code, seen: &Observed) -> Option<usize> {
    let abi = code.architecture.abi();
    let pointer_size = i64::from(code.memory.layout.target.pointer_size);
    let pops_hidden_pointer =
        seen.popped == Some(pointer_size) && seen.returns_first && !code.memory.layout.target.is_microsoft();
    let fits = |convention: &Convention| {
        let stack_fits = match (seen.popped, convention.callee_pops) {
            (None, _) => true,
            (Some(popped), true) => {
                popped >= i64::from(seen.stack_read) && (popped > 0 || !convention.arguments.is_empty())
            }
            (Some(popped), false) => popped == 0 || pops_hidden_pointer && pointer_size == 4,
        };
        stack_fits && seen.inputs & !convention.inputs == 0 && seen.clobbered & convention.preserved == 0
    };
    let unused = |convention: &Convention| {
        let used: Vec<bool> =
            convention.arguments.iter().map(|register| seen.inputs & abi.set(*register) != 0).collect();
        used.iter().rev().skip_while(|used| !**used).filter(|used| !**used).count()
    };
    let fitting = || (0..).zip(&abi.conventions).filter(|(_, convention)| fits(convention));
    let usual = fitting().find(|(_, convention)| convention.name == code.convention.name);
    let best = fitting().min_by_key(|(_, convention)| unused(convention));
    let is_displaced =
        |usual: &(usize, &Convention)| unused(usual.1) >= 2 && best.is_some_and(|best| unused(best.1) == 0);
    usual.filter(|usual| !is_displaced(usual)).or(best).map(|(index, _)| index)
}
