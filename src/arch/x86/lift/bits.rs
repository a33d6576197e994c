//! Tests, scans and counts of bits, and the bit manipulation sets.

use iced_x86::Mnemonic::*;

use super::shift::bit_at;
use super::{Lifted, Lifter};
use crate::arch::x86::registers::Flag::*;
use crate::ir::{UnaryOp, Value};

impl<'a> Lifter<'a> {
    pub(super) fn bits(&self) -> Lifted {
        match self.mnemonic() {
            Bt | Bts | Btr | Btc => self.test_bit(),
            Bsf | Bsr => self.scan(),
            Tzcnt => self.count_zeros(UnaryOp::TrailingZeros),
            Lzcnt => self.count_zeros(UnaryOp::LeadingZeros),
            Popcnt => {
                let source = self.read(1);
                self.set_flag(Zero, source.equal(0));
                self.clear_flags(&[Carry, Overflow, Sign, Adjust, Parity]);
                self.write(0, source.unary(UnaryOp::CountOnes));
            }
            Andn => self.write_manipulated(!self.read(1) & self.read(2), self.ir.constant(0, 1)),
            Blsi | Blsmsk | Blsr => {
                let source = self.read(1);
                match self.mnemonic() {
                    Blsi => self.write_manipulated(source & -source, !source.equal(0)),
                    Blsmsk => self.write_manipulated(source ^ (source - 1), source.equal(0)),
                    _ => self.write_manipulated(source & (source - 1), source.equal(0)),
                }
            }
            Bzhi => {
                let (source, length) = (self.read(1), self.control_byte(0));
                self.write_manipulated(low_bits(source, length), !length.less(u64::from(source.width())));
            }
            Bextr => {
                let field = low_bits(self.read(1) >> self.control_byte(0), self.control_byte(8));
                self.set_flag(Zero, field.equal(0));
                self.clear_flags(&[Carry, Overflow]);
                self.clobber_flags(&[Sign, Adjust, Parity]);
                self.write(0, field);
            }
            Pdep => self.write(0, deposit(self.read(1), self.read(2))),
            Pext => self.write(0, gather(self.read(1), self.read(2))),
            _ => return None,
        }
        Some(())
    }

    fn test_bit(&self) {
        let (width, position) = (self.width(0), self.read(1));
        if self.is_memory(0) && self.is_register(1) {
            // A position in a register is signed, and reaches beyond the operand.
            let offset = self.offset();
            let words = position.signed_shift_right(u64::from(width.ilog2())).signed_resize(offset.width());
            let offset = offset + words * u64::from(width / 8);
            self.address.get_or_init(|| self.linear(self.instruction.memory_segment(), offset));
        }
        let position = position.known().map_or(position, |known| self.ir.constant(known, width)) & u64::from(width - 1);
        let (value, bit) = (self.read(0), position.constant(1) << position);
        self.set_flag(Carry, bit_at(value, position));
        self.clobber_flags(&[Overflow, Sign, Adjust, Parity]);
        match self.mnemonic() {
            Bts => self.write(0, value | bit),
            Btr => self.write(0, value & !bit),
            Btc => self.write(0, value ^ bit),
            _ => {}
        }
    }

    /// A source of 0 leaves the destination alone. AMD documents that, and glibc relies on it.
    fn scan(&self) {
        let source = self.read(1);
        let position = match self.mnemonic() {
            Bsf => source.unary(UnaryOp::TrailingZeros),
            _ => source.constant(u64::from(source.width() - 1)) - source.unary(UnaryOp::LeadingZeros),
        };
        let none = source.equal(0);
        self.set_flag(Zero, none);
        self.clobber_flags(&[Carry, Overflow, Sign, Adjust, Parity]);
        self.set_if(!none, self.register(0), position);
    }

    fn count_zeros(&self, op: UnaryOp) {
        let source = self.read(1);
        let count = source.unary(op);
        self.set_flag(Carry, source.equal(0));
        self.set_flag(Zero, count.equal(0));
        self.clobber_flags(&[Overflow, Sign, Adjust, Parity]);
        self.write(0, count);
    }

    fn control_byte(&self, low: u8) -> Value<'a> {
        self.read(2).extract(low, 8).resize(self.width(0))
    }

    fn write_manipulated(&self, result: Value<'a>, carry: Value<'a>) {
        self.set_flag(Carry, carry);
        self.set_flag(Zero, result.equal(0));
        self.set_flag(Sign, result.top());
        self.clear_flags(&[Overflow]);
        self.clobber_flags(&[Adjust, Parity]);
        self.write(0, result);
    }
}

fn low_bits<'a>(value: Value<'a>, length: Value<'a>) -> Value<'a> {
    value & ((value.constant(1) << length) - 1)
}

/// Spreads the low bits of `source` over the set bits of `mask`.
fn deposit<'a>(mut source: Value<'a>, mask: Value<'a>) -> Value<'a> {
    let mut result = source.constant(0);
    for position in 0..mask.width() {
        let taken = mask.bit(position).resize(mask.width());
        result = (source & taken) << u64::from(position) | result;
        source = source >> taken;
    }
    result
}

/// Packs the bits of `source` under the set bits of `mask` at the bottom.
fn gather<'a>(source: Value<'a>, mask: Value<'a>) -> Value<'a> {
    (0..mask.width()).rev().fold(source.constant(0), |result, position| {
        let taken = mask.bit(position).resize(mask.width());
        result << taken | (source >> u64::from(position) & taken)
    })
}
