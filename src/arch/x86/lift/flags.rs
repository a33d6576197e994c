//! The flags: how results set them, how conditions read them, and the instructions that do nothing else.

use iced_x86::{ConditionCode, Mnemonic};

use super::{Lifted, Lifter};
use crate::arch::x86::registers::ACCUMULATOR;
use crate::arch::x86::registers::Flag::{self, *};
use crate::ir::{UnaryOp, Value};

impl<'a> Lifter<'a> {
    pub(super) fn flag_instruction(&self) -> Lifted {
        let ah = self.registers.general(ACCUMULATOR).part(8, 8);
        match self.mnemonic() {
            Mnemonic::Clc => self.clear_flags(&[Carry]),
            Mnemonic::Cld => self.clear_flags(&[Direction]),
            Mnemonic::Stc => self.set_flag(Carry, self.ir.constant(1, 1)),
            Mnemonic::Std => self.set_flag(Direction, self.ir.constant(1, 1)),
            Mnemonic::Cmc => self.set_flag(Carry, !self.flag(Carry)),
            Mnemonic::Lahf => self.ir.set(ah, self.low_flags()),
            Mnemonic::Sahf => self.unpack_flags(self.ir.get(ah)),
            _ => return None,
        }
        Some(())
    }

    pub(super) fn flag(&self, flag: Flag) -> Value<'a> {
        self.ir.get(self.registers.flag(flag))
    }

    pub(super) fn set_flag(&self, flag: Flag, value: Value<'a>) {
        self.ir.set(self.registers.flag(flag), value);
    }

    pub(super) fn clear_flags(&self, flags: &[Flag]) {
        let zero = self.ir.constant(0, 1);
        flags.iter().for_each(|&flag| self.set_flag(flag, zero));
    }

    pub(super) fn clobber_flags(&self, flags: &[Flag]) {
        flags.iter().for_each(|&flag| self.ir.clobber(self.registers.flag(flag)));
    }

    /// Sets the zero, sign and parity flags.
    pub(super) fn set_result_flags(&self, result: Value<'a>) {
        self.set_flag(Zero, result.equal(0));
        self.set_flag(Sign, result.top());
        self.set_flag(Parity, parity(result));
    }

    /// The flags of a comparison of floating-point numbers.
    pub(super) fn set_order_flags(&self, less: Value<'a>, equal: Value<'a>, unordered: Value<'a>) {
        self.set_flag(Carry, less | unordered);
        self.set_flag(Zero, equal | unordered);
        self.set_flag(Parity, unordered);
        self.clear_flags(&[Overflow, Sign, Adjust]);
    }

    /// The condition in the mnemonic.
    pub(super) fn condition(&self) -> Value<'a> {
        use ConditionCode as Code;
        let code = self.instruction.condition_code();
        let less = || self.flag(Sign) ^ self.flag(Overflow);
        let holds = match code {
            Code::None => self.ir.constant(1, 1),
            Code::o | Code::no => self.flag(Overflow),
            Code::b | Code::ae => self.flag(Carry),
            Code::e | Code::ne => self.flag(Zero),
            Code::be | Code::a => self.flag(Carry) | self.flag(Zero),
            Code::s | Code::ns => self.flag(Sign),
            Code::p | Code::np => self.flag(Parity),
            Code::l | Code::ge => less(),
            Code::le | Code::g => less() | self.flag(Zero),
        };
        let negated =
            matches!(code, Code::no | Code::ae | Code::ne | Code::a | Code::ns | Code::np | Code::ge | Code::g);
        if negated { !holds } else { holds }
    }

    /// The low byte of `rflags`.
    pub(super) fn low_flags(&self) -> Value<'a> {
        let (zero, one) = (self.ir.constant(0, 1), self.ir.constant(1, 1));
        let below = [self.flag(Zero), zero, self.flag(Adjust), zero, self.flag(Parity), one, self.flag(Carry)];
        below.into_iter().fold(self.flag(Sign), Value::concat)
    }

    /// Sets the flags that `rflags`, or its low byte, holds.
    pub(super) fn unpack_flags(&self, rflags: Value<'a>) {
        for (flag, position) in Flag::RFLAGS.into_iter().filter(|&(_, position)| position < rflags.width()) {
            self.set_flag(flag, rflags.bit(position));
        }
    }
}

/// Whether the low byte has an even number of set bits.
pub(super) fn parity(result: Value) -> Value {
    match result.known() {
        Some(known) => result.builder().constant(u64::from((known as u8).count_ones().is_multiple_of(2)), 1),
        None => !result.extract(0, 8).unary(UnaryOp::CountOnes).bit(0),
    }
}
