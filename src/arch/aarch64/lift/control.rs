//! Jumps, calls, returns, system calls, traps, hints and the system registers that programs use.

use super::{Form, Lifter, form, member};
use crate::arch::aarch64::registers::{
    self, FLOAT_CONTROL, LINK, READ_ONLY_THREAD_POINTER, THREAD_POINTER, ZEROING_BLOCK,
};
use crate::arch::aarch64::word::Word;
use crate::ir::{ExitKind, Register, TrapKind, Value};

/// The blanks are the direction, `op1`, `CRn`, `CRm` and `op2`.
const SYSTEM_REGISTER: &str = "11010101 00 _ 11 ___ ____ ____ ___";

pub(super) const FORMS: &[Form] = &[
    form("100101", |it| it.call(it.target())),                    // bl
    form("000101", |it| it.ir.exit(it.target(), ExitKind::Jump)), // b
    form("01010100 ................... . 111", |it| it.ir.exit(it.target(), ExitKind::Jump)), // b.al
    form("01010100", |it| it.branch(it.condition(0))),            // b.cond
    form(".011010", |it| it.branch_on(it.read(it.word.rd(), it.word.width()).equal(0), false)), // cbz, cbnz
    form(".011011", |it| it.branch_on(it.read(it.word.rd(), it.word.width()).bit(it.word.tested_bit()), true)), // tbz
    form("1101011 0010 11111 00000", |it| it.ir.exit(it.first(), ExitKind::Return)), // ret
    form("1101011 0000 11111 00000", |it| it.ir.exit(it.first(), ExitKind::Jump)), // br
    form("1101011 0001 11111 00000", |it| it.call(it.first())),   // blr
    // The same with authentication, which always succeeds.
    form("1101011 0010 11111 00001", |it| it.ir.exit(it.read(LINK, 64), ExitKind::Return)), // retaa
    form("1101011 .000 11111 00001", |it| it.ir.exit(it.first(), ExitKind::Jump)),          // braa
    form("1101011 .001 11111 00001", |it| it.call(it.first())),                             // blraa
    form("11010101 00000011 0010 ....... 11111", |_| ()),                                   // nop, bti, paciasp
    form("11010101 00000011 0011 .... 1.. 11111", |_| ()),                                  // dsb, dmb, isb, sb
    form("11010101 00000011 0011 .... 010 11111", |_| ()),                                  // clrex
    form("11010100 000 ................ 00001", |it| it.system_call()),                     // svc
    form("11010100 001", |it| it.ir.trap(TrapKind::Breakpoint)),                            // brk
    form("11010100 010", |it| it.ir.trap(TrapKind::Illegal)),                               // hlt
    form("11010100 101", |it| it.ir.trap(TrapKind::Illegal)),                               // dcps
    form("00000000 00000000", |it| it.ir.trap(TrapKind::Illegal)),                          // udf
    member(SYSTEM_REGISTER, ". 011 1101 0000 010", |it| it.move_system(THREAD_POINTER)),
    member(SYSTEM_REGISTER, "1 011 1101 0000 011", |it| it.move_system(READ_ONLY_THREAD_POINTER)),
    member(SYSTEM_REGISTER, "1 011 0000 0000 111", |it| it.move_system(ZEROING_BLOCK)),
    member(SYSTEM_REGISTER, ". 011 0100 0100 000", |it| it.move_system(FLOAT_CONTROL)),
    // fpsr, whose record of exceptions and saturation is not kept.
    member(SYSTEM_REGISTER, "1 011 0100 0100 001", |it| it.result(it.ir.undefined(32))),
    member(SYSTEM_REGISTER, "0 011 0100 0100 001", |_| ()),
];

impl<'a> Lifter<'a> {
    fn call(&self, target: Value<'a>) {
        self.write(LINK, self.ir.constant((self.addr + Word::SIZE as u64).0, 64));
        self.ir.exit(target, ExitKind::Call);
    }

    fn branch(&self, condition: Value<'a>) {
        self.ir.jump_if(condition, self.target());
    }

    /// Bit 24 tells `cbnz` from `cbz`, and `tbnz` from `tbz`. `test` is the condition for the given value of it.
    fn branch_on(&self, test: Value<'a>, nonzero: bool) {
        self.branch(if self.word.bit(24) == nonzero { test } else { !test });
    }

    fn system_call(&self) {
        self.ir.system_call();
        self.ir.clobber(registers::general(0));
    }

    fn move_system(&self, register: Register) {
        match self.word.bit(21) {
            true => self.result(self.ir.get(register)),
            false => self.ir.set(register, self.read(self.word.rd(), register.width())),
        }
    }
}
