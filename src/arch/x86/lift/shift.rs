//! Shifts and rotations.

use iced_x86::Mnemonic::*;

use super::flags::parity;
use super::{Lifted, Lifter};
use crate::arch::x86::registers::Flag::{self, *};
use crate::ir::{BinaryOp, Value};

impl<'a> Lifter<'a> {
    pub(super) fn shift(&self) -> Lifted {
        let result = match self.mnemonic() {
            Shl | Sal | Shr | Sar => self.plain_shift(self.read(0), self.count(1)),
            Shld | Shrd => self.double_shift(self.read(0), self.read(1), self.count(2)),
            Rol | Ror => self.rotate(self.read(0), self.count(1)),
            Rcl | Rcr => self.rotate_through_carry(self.read(0), self.count(1)),
            Shlx => self.read(1) << self.count(2),
            Shrx => self.read(1) >> self.count(2),
            Sarx => self.read(1).signed_shift_right(self.count(2)),
            Rorx => self.read(1).rotate_right(self.count(2)),
            _ => return None,
        };
        self.write(0, result);
        Some(())
    }

    /// The bits of a count that the processor uses, at the width of the destination.
    fn count(&self, operand: u32) -> Value<'a> {
        let width = self.width(0);
        let count = self.read(operand) & if width == 64 { 63 } else { 31 };
        count.known().map_or_else(|| count.resize(width), |count| self.ir.constant(count, width))
    }

    fn plain_shift(&self, value: Value<'a>, count: Value<'a>) -> Value<'a> {
        let (result, carry, overflow) = match self.mnemonic() {
            Shr => (value >> count, bit_at(value, count - 1), value.top()),
            Sar => {
                let carry = value.signed_shift_right(count - 1).bit(0);
                (value.signed_shift_right(count), carry, self.ir.constant(0, 1))
            }
            _ => (value << count, bit_at(value, -count + u64::from(value.width())), top_bits_differ(value)),
        };
        let may_exceed = value.width() < 32 && self.mnemonic() != Sar;
        let carry = if may_exceed { self.defined_if(count.less(u64::from(value.width())), carry) } else { carry };
        self.set_shift_flags(count, result, carry, overflow);
        result
    }

    fn double_shift(&self, value: Value<'a>, fill: Value<'a>, count: Value<'a>) -> Value<'a> {
        let rest = -count + u64::from(value.width());
        let (mut result, mut carry) = match self.mnemonic() {
            Shld => (value << count | fill >> rest, bit_at(value, rest)),
            _ => (value >> count | fill << rest, bit_at(value, count - 1)),
        };
        if value.width() == 16 {
            let in_range = count.less(17);
            (result, carry) = (self.defined_if(in_range, result), self.defined_if(in_range, carry));
        }
        self.set_shift_flags(count, result, carry, (value ^ result).top());
        result
    }

    fn rotate(&self, value: Value<'a>, count: Value<'a>) -> Value<'a> {
        let left = self.mnemonic() == Rol;
        let result = value.rotate_right(if left { -count & u64::from(value.width() - 1) } else { count });
        let carry = if left { result.bit(0) } else { result.top() };
        self.set_rotation_flags(count, carry, top_bits_differ(if left { value } else { result }));
        result
    }

    fn rotate_through_carry(&self, value: Value<'a>, count: Value<'a>) -> Value<'a> {
        let width = u64::from(value.width());
        let turns = if width < 32 { count.binary(BinaryOp::Remainder, width + 1) } else { count };
        let (old_carry, rest) = (self.flag(Carry), -turns + width);
        let incoming = old_carry.resize(value.width());
        let left = self.mnemonic() == Rcl;
        let (result, carry) = if left {
            (value << turns | incoming << (turns - 1) | value >> (rest + 1), bit_at(value, rest))
        } else {
            (value >> turns | incoming << rest | value << (rest + 1), bit_at(value, turns - 1))
        };
        let overflow = top_bits_differ(if left { value } else { result });
        self.set_rotation_flags(count, turns.equal(0).select(old_carry, carry), overflow);
        result
    }

    fn set_shift_flags(&self, count: Value<'a>, result: Value<'a>, carry: Value<'a>, overflow: Value<'a>) {
        self.set_rotation_flags(count, carry, overflow);
        let adjust = self.ir.undefined(1);
        let flags = [(Zero, result.equal(0)), (Sign, result.top()), (Parity, parity(result)), (Adjust, adjust)];
        self.set_flags_unless(count.equal(0), &flags);
    }

    /// `overflow` is the flag for a count of 1, the only one that defines it.
    fn set_rotation_flags(&self, count: Value<'a>, carry: Value<'a>, overflow: Value<'a>) {
        self.set_flags_unless(count.equal(0), &[(Carry, carry), (Overflow, self.defined_if(count.equal(1), overflow))]);
    }

    fn set_flags_unless(&self, unchanged: Value<'a>, flags: &[(Flag, Value<'a>)]) {
        if !unchanged.is_all_ones() {
            flags.iter().for_each(|&(flag, value)| self.set_flag(flag, unchanged.select(self.flag(flag), value)));
        }
    }

    fn defined_if(&self, condition: Value<'a>, value: Value<'a>) -> Value<'a> {
        condition.select(value, self.ir.undefined(value.width()))
    }
}

/// The bit of `value` at `index`; 0 beyond the top.
pub(super) fn bit_at<'a>(value: Value<'a>, index: Value<'a>) -> Value<'a> {
    match index.known() {
        Some(index) if index < value.width().into() => value.bit(index as u8),
        _ => (value >> index).bit(0),
    }
}

fn top_bits_differ(value: Value) -> Value {
    value.top() ^ value.bit(value.width() - 2)
}
