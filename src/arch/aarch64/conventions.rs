//! The calling convention of AArch64.

use std::sync::LazyLock;

use super::registers::DICTIONARY;
use crate::arch::Convention;
use crate::arch::convention::registers;

pub(super) static AAPCS64: LazyLock<Convention> = LazyLock::new(|| {
    let named = |names| registers(&DICTIONARY, names);
    Convention {
        arguments: named("x0 x1 x2 x3 x4 x5 x6 x7"),
        result: named("x0")[0],
        frame_pointer: named("x29")[0],
        preserved: named("x19 x20 x21 x22 x23 x24 x25 x26 x27 x28 x29 d8 d9 d10 d11 d12 d13 d14 d15"),
    }
});
