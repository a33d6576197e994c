//! Integer arithmetic and logic.

use iced_x86::Mnemonic::*;

use super::flags::parity;
use super::{Lifted, Lifter};
use crate::arch::x86::registers::Flag::{self, *};
use crate::arch::x86::registers::{ACCUMULATOR, DATA};
use crate::ir::{BinaryOp, DivideOp, Register, TrapKind, Value};

/// The polynomial of CRC-32C, reflected.
const CASTAGNOLI: u64 = 0x82f6_3b78;

impl<'a> Lifter<'a> {
    pub(super) fn arithmetic(&self) -> Lifted {
        match self.mnemonic() {
            Add => self.write(0, self.add(self.read(0), self.read(1))),
            Sub => {
                let (a, b) = self.cancelling_operands();
                self.write(0, self.subtract(a, b));
            }
            Cmp => _ = self.subtract(self.read(0), self.read(1)),
            Neg => self.write(0, self.subtract(self.ir.constant(0, self.width(0)), self.read(0))),
            Inc | Dec => self.step_by_one(),
            Adc => {
                let (a, b) = (self.read(0), self.read(1));
                let sum = self.add_with_carry(a, b, Carry);
                self.set_sum_flags(a, b, sum);
                self.write(0, sum);
            }
            Adcx => self.write(0, self.add_with_carry(self.read(0), self.read(1), Carry)),
            Adox => self.write(0, self.add_with_carry(self.read(0), self.read(1), Overflow)),
            Sbb => self.subtract_with_borrow(),
            Xadd => {
                let old = self.read(0);
                let sum = self.add(old, self.read(1));
                self.write(1, old);
                self.write(0, sum);
            }
            And | Or | Xor => self.write(0, self.logical(self.bitwise())),
            Test if self.same_register(0, 1) => _ = self.logical(self.read(0)),
            Test => _ = self.logical(self.read(0) & self.read(1)),
            Not => self.write(0, !self.read(0)),
            Mul => self.multiply_wide(BinaryOp::MultiplyHigh),
            Imul if self.instruction.op_count() == 1 => self.multiply_wide(BinaryOp::SignedMultiplyHigh),
            Imul => {
                let last = self.instruction.op_count() - 1;
                self.write(0, self.multiply(self.read(last - 1), self.read(last), BinaryOp::SignedMultiplyHigh).1);
            }
            Mulx => {
                let (a, b) = (self.ir.get(self.general(DATA, self.width(0))), self.read(2));
                self.write(1, a * b);
                self.write(0, a.binary(BinaryOp::MultiplyHigh, b));
            }
            Div => self.divide(false),
            Idiv => self.divide(true),
            Crc32 => {
                let register = self.register(0).part(0, 32);
                self.set(register, self.ir.get(register).crc(self.read(1), CASTAGNOLI));
            }
            _ => return None,
        }
        Some(())
    }

    /// `a - b`, with the flags in the shape that lets a simplifier turn a condition back into a comparison.
    pub(super) fn subtract(&self, a: Value<'a>, b: Value<'a>) -> Value<'a> {
        let difference = a - b;
        let sign = difference.top();
        self.set_flag(Carry, a.less(b));
        self.set_flag(Zero, a.equal(b));
        self.set_flag(Sign, sign);
        self.set_flag(Overflow, sign ^ a.signed_less(b));
        self.set_flag(Parity, parity(difference));
        self.set_flag(Adjust, (a ^ b ^ difference).bit(4));
        difference
    }

    /// The operands of an instruction whose result does not depend on a register that is given twice.
    fn cancelling_operands(&self) -> (Value<'a>, Value<'a>) {
        if self.same_register(0, 1) {
            let zero = self.ir.constant(0, self.width(0));
            return (zero, zero);
        }
        (self.read(0), self.read(1))
    }

    fn add(&self, a: Value<'a>, b: Value<'a>) -> Value<'a> {
        let sum = a + b;
        self.set_flag(Carry, sum.less(a));
        self.set_sum_flags(a, b, sum);
        sum
    }

    fn add_with_carry(&self, a: Value<'a>, b: Value<'a>, flag: Flag) -> Value<'a> {
        let carry = self.flag(flag);
        let sum = a + b + carry.resize(a.width());
        self.set_flag(flag, sum.less(a) | (carry & sum.equal(a)));
        sum
    }

    /// Every flag of an addition but the carry.
    fn set_sum_flags(&self, a: Value<'a>, b: Value<'a>, sum: Value<'a>) {
        let changed = a ^ sum;
        self.set_flag(Overflow, (changed & (b ^ sum)).top());
        self.set_flag(Adjust, (changed ^ b).bit(4));
        self.set_result_flags(sum);
    }

    fn subtract_with_borrow(&self) {
        let (a, b) = self.cancelling_operands();
        let borrow = self.flag(Carry);
        let difference = a - b - borrow.resize(a.width());
        self.set_flag(Carry, a.equal(b).select(borrow, a.less(b)));
        self.set_flag(Overflow, ((a ^ b) & (a ^ difference)).top());
        self.set_flag(Adjust, (a ^ b ^ difference).bit(4));
        self.set_result_flags(difference);
        self.write(0, difference);
    }

    fn step_by_one(&self) {
        let old = self.read(0);
        let most_negative = 1 << (old.width() - 1);
        let (new, wrapped) =
            if self.mnemonic() == Inc { (old + 1, most_negative) } else { (old - 1, most_negative - 1) };
        self.set_flag(Overflow, new.equal(wrapped));
        self.set_flag(Adjust, (old ^ new).bit(4));
        self.set_result_flags(new);
        self.write(0, new);
    }

    /// Compilers load 0 by `xor r, r` or `and r, 0`, and -1 by `or r, -1`; none of them depends on `r`.
    fn bitwise(&self) -> Value<'a> {
        if self.mnemonic() == Xor {
            let (a, b) = self.cancelling_operands();
            return a ^ b;
        }
        let (a, b) = (self.read(0), self.read(1));
        match self.mnemonic() {
            And if b.known() == Some(0) => b,
            And => a & b,
            _ if b.is_all_ones() => b,
            _ => a | b,
        }
    }

    fn logical(&self, result: Value<'a>) -> Value<'a> {
        self.clear_flags(&[Carry, Overflow]);
        self.set_result_flags(result);
        self.clobber_flags(&[Adjust]);
        result
    }

    /// The high and low halves of a product.
    fn multiply(&self, a: Value<'a>, b: Value<'a>, high_half: BinaryOp) -> (Value<'a>, Value<'a>) {
        let (high, low) = (a.binary(high_half, b), a * b);
        let fits = match high_half {
            BinaryOp::MultiplyHigh => high.equal(0),
            _ => high.equal(low.signed_shift_right(u64::from(low.width() - 1))),
        };
        let overflows = !fits;
        self.set_flag(Carry, overflows);
        self.set_flag(Overflow, overflows);
        self.clobber_flags(&[Sign, Zero, Adjust, Parity]);
        (high, low)
    }

    /// The registers of the high and low half of a product or dividend.
    fn accumulator_pair(&self) -> (Register, Register) {
        let width = self.width(0);
        let high = if width == 8 { self.registers.general(ACCUMULATOR).part(8, 8) } else { self.general(DATA, width) };
        (high, self.general(ACCUMULATOR, width))
    }

    fn multiply_wide(&self, high_half: BinaryOp) {
        let (upper, lower) = self.accumulator_pair();
        let (high, low) = self.multiply(self.ir.get(lower), self.read(0), high_half);
        self.set(lower, low);
        self.set(upper, high);
    }

    fn divide(&self, signed: bool) {
        let (upper, lower) = self.accumulator_pair();
        let (high, low, divisor) = (self.ir.get(upper), self.ir.get(lower), self.read(0));
        self.ir.trap_if(divisor.equal(0), TrapKind::DivideByZero);
        let quotient = high.divide_wide(if signed { DivideOp::SignedDivide } else { DivideOp::Divide }, low, divisor);
        let overflows = if signed {
            // Either the quotient's magnitude needs more bits than there are, or it has taken the sign bit.
            let magnitude = high.top().select(!high + low.equal(0).resize(high.width()), high);
            let wrong_sign = (quotient ^ high ^ divisor).top() & !quotient.equal(0);
            !magnitude.less(divisor.absolute()) | wrong_sign
        } else {
            !high.less(divisor)
        };
        self.ir.trap_if(overflows, TrapKind::DivideOverflow);
        let remainder = if signed { DivideOp::SignedRemainder } else { DivideOp::Remainder };
        self.set(lower, quotient);
        self.set(upper, high.divide_wide(remainder, low, divisor));
        self.clobber_flags(&[Carry, Overflow, Sign, Zero, Adjust, Parity]);
    }
}
