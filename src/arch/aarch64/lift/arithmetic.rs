//! Integer moves, sums, products, quotients and conditional selection.

use super::operands::signed_if;
use super::{Form, Lifter, form};
use crate::arch::aarch64::registers::CARRY;
use crate::ir::{BinaryOp, Value};

pub(super) const FORMS: &[Form] = &[
    form("...100010", |it| it.add_to_stack(it.immediate(it.word.addend()))), // add, sub: immediate
    form("...10000", |it| it.result(it.target())),                           // adr, adrp
    form(".11100101", |it| it.move_keeping()),                               // movk
    form("..0100101", |it| it.result(it.immediate(it.word.wide_immediate()))), // movn, movz
    form("...01011 ..0", |it| it.result(it.add(it.first(), it.shifted()))),  // add, sub: shifted
    form("...01011 001", |it| it.add_to_stack(it.extended(it.word.width(), it.word.field(10, 3)))), // extended
    form("..011010100", |it| it.select()),                                   // csel, csinc, csinv, csneg
    form(".0011011 000", |it| it.accumulate(it.first() * it.second())),      // madd, msub
    form("10011011 .01", |it| it.multiply_long()),                           // smaddl, umsubl
    form("10011011 010", |it| it.result(it.first().binary(BinaryOp::SignedMultiplyHigh, it.second()))), // smulh
    form("10011011 110", |it| it.result(it.first().binary(BinaryOp::MultiplyHigh, it.second()))), // umulh
    form(".0011010110 ..... 000010", |it| it.divide(BinaryOp::Divide)),      // udiv
    form(".0011010110 ..... 000011", |it| it.divide(BinaryOp::SignedDivide)), // sdiv
    form("...11010000 ..... 000000", |it| it.add_with_carry()),              // adc, sbc
];

impl<'a> Lifter<'a> {
    /// Adds or subtracts, and sets the flags if the instruction does.
    fn add(&self, a: Value<'a>, b: Value<'a>) -> Value<'a> {
        let result = self.sum_or_difference(a, b);
        if self.word.bit(29) {
            self.set_flags(self.arithmetic_flags(a, b, result));
        }
        result
    }

    pub(super) fn sum_or_difference(&self, a: Value<'a>, b: Value<'a>) -> Value<'a> {
        match self.word.bit(30) {
            true if a.known() == Some(0) => -b,
            true => a - b,
            false => a + b,
        }
    }

    /// The forms that can name the stack pointer.
    fn add_to_stack(&self, b: Value<'a>) {
        let result = self.add(self.read_or_stack(self.word.rn(), b.width()), b);
        if self.word.bit(29) { self.result(result) } else { self.write_or_stack(self.word.rd(), result) }
    }

    fn add_with_carry(&self) {
        let (a, carry) = (self.first(), self.ir.get(CARRY));
        let b = if self.word.bit(30) { !self.second() } else { self.second() };
        let sum = a + b + carry.resize(a.width());
        if self.word.bit(29) {
            let carried = carry.select(!a.less(sum), sum.less(a));
            self.set_flags([sum.top(), sum.equal(0), carried, ((a ^ sum) & (b ^ sum)).top()]);
        }
        self.result(sum);
    }

    fn move_keeping(&self) {
        let kept = self.read(self.word.rd(), self.word.width()) & !(0xffff << (16 * self.word.field(21, 2)));
        self.result(kept | self.word.wide_immediate());
    }

    fn select(&self) {
        let otherwise = match (self.word.bit(30), self.word.bit(10)) {
            (false, false) => self.second(),
            (false, true) => self.second() + 1,
            (true, false) => !self.second(),
            (true, true) => -self.second(),
        };
        self.result(self.condition(12).select(self.first(), otherwise));
    }

    fn multiply_long(&self) {
        let factor = |number| self.read(number, 32).extend(signed_if(!self.word.bit(23)), 64);
        self.accumulate(factor(self.word.rn()) * factor(self.word.rm()));
    }

    fn accumulate(&self, product: Value<'a>) {
        let total = self.read(self.word.ra(), product.width());
        self.result(if self.word.bit(15) { total - product } else { product + total });
    }

    /// Division by zero gives zero, and no trap.
    fn divide(&self, op: BinaryOp) {
        let divisor = self.second();
        self.result(divisor.equal(0).select(self.immediate(0), self.first().binary(op, divisor)));
    }
}
