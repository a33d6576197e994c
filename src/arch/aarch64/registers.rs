//! Where AArch64's registers lie among the IR's cells, and their names.

use std::sync::LazyLock;

use crate::ir::{Register, RegisterDictionary, Width};

// The general registers with a fixed role, by their number in the encoding.
pub(super) const LINK: u32 = 30;
/// In most operands this number is the zero register instead.
pub(super) const STACK_POINTER: u32 = 31;

pub(super) const NEGATIVE: Register = Register::new(32, 0, 1);
pub(super) const ZERO: Register = Register::new(33, 0, 1);
pub(super) const CARRY: Register = Register::new(34, 0, 1);
pub(super) const OVERFLOW: Register = Register::new(35, 0, 1);
/// The flags in the order of `nzcv`, highest bit first.
pub(super) const FLAGS: [Register; 4] = [NEGATIVE, ZERO, CARRY, OVERFLOW];

pub(super) const THREAD_POINTER: Register = Register::new(36, 0, 64);
pub(super) const READ_ONLY_THREAD_POINTER: Register = Register::new(37, 0, 64);
pub(super) const FLOAT_CONTROL: Register = Register::new(38, 0, 32);
/// Tells C libraries how much `dc zva` clears. At 0 they do without that instruction.
pub(super) const ZEROING_BLOCK: Register = Register::new(39, 0, 32);
const VECTORS: u16 = 40;

pub(super) static DICTIONARY: LazyLock<RegisterDictionary> = LazyLock::new(|| {
    let mut names = RegisterDictionary::default();
    for number in 0..STACK_POINTER {
        names.declare(&format!("x{number}"), general(number));
        names.declare(&format!("w{number}"), general(number).part(0, 32));
    }
    let others = [
        ("fp", general(29)),
        ("lr", general(LINK)),
        ("sp", general(STACK_POINTER)),
        ("wsp", general(STACK_POINTER).part(0, 32)),
        ("n", NEGATIVE),
        ("z", ZERO),
        ("c", CARRY),
        ("v", OVERFLOW),
        ("tpidr_el0", THREAD_POINTER),
        ("tpidrro_el0", READ_ONLY_THREAD_POINTER),
        ("fpcr", FLOAT_CONTROL),
        ("dczid_el0", ZEROING_BLOCK),
    ];
    others.into_iter().for_each(|(name, register)| names.declare(name, register));
    for number in 0..32 {
        (0..2).for_each(|cell| names.declare(&format!("v{number}.{cell}"), vector(number, cell)));
        for (letter, width) in [('d', 64), ('s', 32), ('h', 16), ('b', 8)] {
            names.declare(&format!("{letter}{number}"), vector(number, 0).part(0, width));
        }
    }
    names
});

/// The whole of a general register, or of the stack pointer.
pub(super) const fn general(number: u32) -> Register {
    Register::new(number as u16, 0, 64)
}

/// The 64 bits of a vector register from bit `64 * cell` up. Lists of registers wrap round, and so does `number`.
pub(super) const fn vector(number: u32, cell: usize) -> Register {
    Register::new(VECTORS + 2 * (number % 32) as u16 + cell as u16, 0, 64)
}

pub(super) fn lane(number: u32, index: usize, width: Width) -> Register {
    let bit = index * usize::from(width);
    vector(number, bit / 64).part((bit % 64) as u8, width)
}
