//! Reading and writing registers, and the operands that are made of them.

use super::Lifter;
use crate::arch::aarch64::registers::{self, STACK_POINTER};
use crate::ir::{Signedness, Value, Vector, Width};

impl<'a> Lifter<'a> {
    /// The low bits of a general register, where number 31 is the stack pointer.
    pub(super) fn read_or_stack(&self, number: u32, width: Width) -> Value<'a> {
        self.ir.get(registers::general(number).part(0, width))
    }

    /// The low bits of a general register, where number 31 is zero.
    pub(super) fn read(&self, number: u32, width: Width) -> Value<'a> {
        if number == STACK_POINTER { self.ir.constant(0, width) } else { self.read_or_stack(number, width) }
    }

    /// Sets the whole of a general register, where number 31 is the stack pointer.
    pub(super) fn write_or_stack(&self, number: u32, value: Value<'a>) {
        self.ir.set(registers::general(number), value.resize(64));
    }

    /// Sets the whole of a general register, where number 31 discards the value.
    pub(super) fn write(&self, number: u32, value: Value<'a>) {
        if number != STACK_POINTER {
            self.write_or_stack(number, value);
        }
    }

    pub(super) fn first(&self) -> Value<'a> {
        self.read(self.word.rn(), self.word.width())
    }

    pub(super) fn second(&self) -> Value<'a> {
        self.read(self.word.rm(), self.word.width())
    }

    pub(super) fn result(&self, value: Value<'a>) {
        self.write(self.word.rd(), value);
    }

    /// A number as wide as the instruction's registers.
    pub(super) fn immediate(&self, value: u64) -> Value<'a> {
        self.ir.constant(value, self.word.width())
    }

    /// The base register of an address.
    pub(super) fn base(&self) -> Value<'a> {
        self.read_or_stack(self.word.rn(), 64)
    }

    /// The address that is relative to the instruction.
    pub(super) fn target(&self) -> Value<'a> {
        self.ir.constant(self.word.relative(self.addr).map_or(0, |relative| relative.target.0), 64)
    }

    /// The second source, shifted by an immediate.
    pub(super) fn shifted(&self) -> Value<'a> {
        shift(self.second(), self.word.field(22, 2), self.immediate(self.word.field(10, 6).into()))
    }

    /// The second source, extended to `width` bits and then shifted left.
    pub(super) fn extended(&self, width: Width, amount: u32) -> Value<'a> {
        let source = self.read(self.word.rm(), width.min(8 << self.word.field(13, 2)));
        source.extend(signed_if(self.word.bit(15)), width) << u64::from(amount)
    }

    /// One lane of a vector register.
    pub(super) fn lane(&self, number: u32, index: usize, width: Width) -> Value<'a> {
        self.ir.get(registers::lane(number, index, width))
    }

    /// Sets one lane of a vector register, and leaves the others.
    pub(super) fn write_lane(&self, number: u32, index: usize, value: Value<'a>) {
        self.ir.set(registers::lane(number, index, value.width()), value);
    }

    /// Sets the low bits of a vector register, and clears the rest.
    pub(super) fn write_vector(&self, number: u32, value: impl Into<Vector<'a>>) {
        let value = value.into();
        for cell in 0..2 {
            let bits = value.cells().get(cell).map_or_else(|| self.ir.constant(0, 64), |bits| bits.resize(64));
            self.ir.set(registers::vector(number, cell), bits);
        }
    }
}

pub(super) fn signed_if(signed: bool) -> Signedness {
    if signed { Signedness::Signed } else { Signedness::Unsigned }
}

/// `kind` is the encoding of `lsl`, `lsr`, `asr` or `ror`.
pub(super) fn shift<'a>(value: Value<'a>, kind: u32, amount: Value<'a>) -> Value<'a> {
    match kind {
        0 => value << amount,
        1 => value >> amount,
        2 => value.signed_shift_right(amount),
        _ => value.rotate_right(amount),
    }
}
