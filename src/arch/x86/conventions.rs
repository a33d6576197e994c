//! The calling conventions of x86.

use std::sync::LazyLock;

use super::X86;
use crate::arch::convention::registers;
use crate::arch::{Architecture, Convention};

pub(super) static SYSTEM_V: LazyLock<Convention> = LazyLock::new(|| {
    let named = |names| registers(X86 { bitness: 64 }.registers(), names);
    Convention {
        arguments: named("rdi rsi rdx rcx r8 r9"),
        result: named("rax")[0],
        frame_pointer: named("rbp")[0],
        preserved: named("rbx rbp r12 r13 r14 r15"),
    }
});

pub(super) static CDECL: LazyLock<Convention> = LazyLock::new(|| {
    let named = |names| registers(X86 { bitness: 32 }.registers(), names);
    Convention {
        arguments: Vec::new(),
        result: named("eax")[0],
        frame_pointer: named("ebp")[0],
        preserved: named("ebx ebp esi edi"),
    }
});
