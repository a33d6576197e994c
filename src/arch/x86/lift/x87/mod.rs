//! The x87's instructions.
//!
//! Its registers are named by their depth in the stack, as instructions name them, so a push or pop moves all eight.
//! An analysis then needs no value for the top of the stack to know which register an instruction means.

mod arithmetic;
mod extended;
mod rounding;

use iced_x86::Mnemonic::*;

use super::{Lifted, Lifter};
use crate::arch::x86::registers::Flag::{self, *};
use crate::arch::x86::registers::INITIAL_FCW;
use crate::ir::{Value, Width};
use extended::{BIAS, Extended};
use rounding::ControlWord;

/// The size of the environment in its 32-bit layout, where each word has four bytes.
const ENVIRONMENT_SIZE: u64 = 28;

impl<'a> Lifter<'a> {
    pub(super) fn x87(&self) -> Lifted {
        self.x87_control().or_else(|| self.x87_compare()).or_else(|| self.x87_data())
    }

    /// Pops as many registers as the instruction does. As in the processor, their values end up at the bottom.
    pub(super) fn pop_x87(&self) {
        let count = self.instruction.fpu_stack_increment_info().increment();
        if count > 0 {
            self.rotate_x87(count as usize, None);
        }
    }

    /// Pushes a number of which nothing is known.
    pub(super) fn push_undefined_x87(&self) {
        self.push_x87(Extended { significand: self.ir.undefined(64), head: self.ir.undefined(16) });
    }

    fn x87_data(&self) -> Lifted {
        let (top, control) = (|| self.st(0), || self.rounding_control());
        let last = self.instruction.op_count().saturating_sub(1);
        // Of each constant, the 64 leading bits and the next 8.
        let constant = |exponent: i64, significand, rest: u64| {
            let (significand, rest) = (self.ir.constant(significand, 64), self.ir.constant(rest << 56, 64));
            let up = control().rounds_up(self.ir.constant(0, 1), significand, rest);
            let head = self.ir.constant(BIAS.wrapping_add_signed(exponent), 16);
            self.push_x87(Extended { significand: significand + up.resize(64), head });
        };
        match self.mnemonic() {
            Fld if self.is_memory(0) && self.bits_of(0) < 80 => self.push_x87(self.number(0).quiet_if_nan()),
            Fld | Fild => self.push_x87(self.number(0)),
            Fldz => self.push_x87(Extended::constant(self.ir, 0, 0)),
            Fld1 => self.push_x87(Extended::constant(self.ir, BIAS, 1 << 63)),
            Fldpi => constant(1, 0xc90f_daa2_2168_c234, 0xc4),
            Fldl2t => constant(1, 0xd49a_784b_cd1b_8afe, 0x49),
            Fldl2e => constant(0, 0xb8aa_3b29_5c17_f0bb, 0xbe),
            Fldlg2 => constant(-2, 0x9a20_9a84_fbcf_f798, 0x8f),
            Fldln2 => constant(-1, 0xb172_17f7_d1cf_79ab, 0xc9),
            Fst | Fstp if self.is_register(0) => self.set_st(self.depth(0), top()),
            Fst | Fstp if self.bits_of(0) < 80 => self.write(0, top().to_binary(self.width(0), control())),
            Fstp => {
                self.ir.store(self.address(), top().significand);
                self.ir.store(self.address() + 8, top().head);
            }
            Fist | Fistp => self.write(0, top().to_integer(self.width(0), control())),
            Fisttp => self.write(0, top().to_integer(self.width(0), ControlWord::truncating(self.ir))),
            Fxch => {
                let (a, b) = (top(), self.number(last));
                self.set_st(0, b);
                self.set_st(self.depth(last), a);
            }
            Fcmovb | Fcmove | Fcmovbe | Fcmovu | Fcmovnb | Fcmovne | Fcmovnbe | Fcmovnu => {
                self.set_st(0, Extended::select(self.move_condition(), self.number(1), top()));
            }
            Fchs => self.set_st(0, top().negate()),
            Fabs => self.set_st(0, Extended { head: top().head & 0x7fff, ..top() }),
            Fsqrt => self.set_st(0, top().square_root(control())),
            Frndint => self.set_st(0, top().round_to_whole(control())),
            Fscale => self.set_st(0, top().scale(self.st(1), control())),
            Fadd | Faddp | Fiadd => self.x87_binary(|a, b| a.add(b, false, control())),
            Fsub | Fsubp | Fisub => self.x87_binary(|a, b| a.add(b, true, control())),
            Fsubr | Fsubrp | Fisubr => self.x87_binary(|a, b| b.add(a, true, control())),
            Fmul | Fmulp | Fimul => self.x87_binary(|a, b| a.multiply(b, control())),
            Fdiv | Fdivp | Fidiv => self.x87_binary(|a, b| a.divide(b, control())),
            Fdivr | Fdivrp | Fidivr => self.x87_binary(|a, b| b.divide(a, control())),
            Fincstp => self.rotate_x87(1, None),
            Fdecstp => self.rotate_x87(7, None),
            // Registers are not marked as empty.
            Ffree | Ffreep => {}
            _ => return None,
        }
        if self.mnemonic() != Fincstp {
            self.pop_x87();
        }
        self.clobber_flags(&[C0, C1, C2, C3]);
        Some(())
    }

    fn x87_compare(&self) -> Lifted {
        let other = match self.mnemonic() {
            Fcom | Fcomp | Fucom | Fucomp | Ficom | Ficomp | Fcomi | Fcomip | Fucomi | Fucomip => {
                self.number(self.instruction.op_count() - 1)
            }
            Fcompp | Fucompp => self.st(1),
            Ftst => Extended::constant(self.ir, 0, 0),
            Fxam => {
                self.examine();
                return Some(());
            }
            _ => return None,
        };
        let (less, equal, unordered) = self.st(0).compare(other);
        if matches!(self.mnemonic(), Fcomi | Fcomip | Fucomi | Fucomip) {
            self.set_order_flags(less, equal, unordered);
            // The manuals say that it is cleared, but not every processor does that.
            self.clobber_flags(&[C1]);
        } else {
            self.set_flag(C0, less | unordered);
            self.set_flag(C2, unordered);
            self.set_flag(C3, equal | unordered);
            self.clear_flags(&[C1]);
        }
        self.pop_x87();
        Some(())
    }

    fn x87_control(&self) -> Lifted {
        let is_environment = || self.bits_of(0) as u64 == ENVIRONMENT_SIZE * 8;
        match self.mnemonic() {
            Wait | Fnop => {}
            Fnclex => self.clobber_flags(&[C0, C1, C2, C3]),
            Fnstcw => self.write(0, self.control_word()),
            Fldcw => self.set_control_word(self.read(0)),
            Fnstsw => self.write(0, self.status_word()),
            Fninit => {
                self.set_control_word(self.ir.constant(INITIAL_FCW, 16));
                self.set_status_word(self.ir.constant(0, 16));
            }
            Fnstenv if is_environment() => {
                for (offset, word) in [(0, self.control_word()), (4, self.status_word())] {
                    self.ir.store(self.address() + offset, self.ir.undefined(16).concat(word));
                }
                self.ir.clobber_memory(self.address() + 8, ENVIRONMENT_SIZE - 8);
                // It masks every exception.
                self.set_control_word(self.control_word() | 0x3f);
            }
            Fldenv if is_environment() => {
                self.set_control_word(self.ir.load(self.address(), 16));
                self.set_status_word(self.ir.load(self.address() + 4, 16));
            }
            _ => return None,
        }
        Some(())
    }

    fn st(&self, depth: usize) -> Extended<'a> {
        let [significand, head] = self.registers.x87(depth).map(|cell| self.ir.get(cell));
        Extended { significand, head }
    }

    fn set_st(&self, depth: usize, number: Extended<'a>) {
        let [significand, head] = self.registers.x87(depth);
        self.ir.set(significand, number.significand);
        self.ir.set(head, number.head);
    }

    fn depth(&self, operand: u32) -> usize {
        self.instruction.op_register(operand).number()
    }

    /// An operand in any of the formats, exactly.
    fn number(&self, operand: u32) -> Extended<'a> {
        use iced_x86::MemorySize::{Float32, Float64, Float80};
        match self.instruction.memory_size() {
            _ if self.is_register(operand) => self.st(self.depth(operand)),
            Float80 => {
                Extended { significand: self.ir.load(self.address(), 64), head: self.ir.load(self.address() + 8, 16) }
            }
            Float32 | Float64 => Extended::from_binary(self.read(operand)),
            _ => Extended::from_integer(self.read(operand)),
        }
    }

    fn push_x87(&self, number: Extended<'a>) {
        self.rotate_x87(7, Some(number));
    }

    /// Makes the register at depth `count` the top, and gives it the value `top` if there is one.
    fn rotate_x87(&self, count: usize, top: Option<Extended<'a>>) {
        let mut stack: [_; 8] = std::array::from_fn(|depth| self.st((depth + count) % 8));
        stack[0] = top.unwrap_or(stack[0]);
        stack.into_iter().enumerate().for_each(|(depth, number)| self.set_st(depth, number));
        self.ir.set(self.registers.x87_top(), self.ir.get(self.registers.x87_top()) + count as u64);
    }

    fn x87_binary(&self, op: impl Fn(Extended<'a>, Extended<'a>) -> Extended<'a>) {
        let (depth, source) = if self.is_memory(0) { (0, 0) } else { (self.depth(0), 1) };
        self.set_st(depth, op(self.st(depth), self.number(source)));
    }

    fn move_condition(&self) -> Value<'a> {
        let holds = match self.mnemonic() {
            Fcmovb | Fcmovnb => self.flag(Carry),
            Fcmove | Fcmovne => self.flag(Zero),
            Fcmovbe | Fcmovnbe => self.flag(Carry) | self.flag(Zero),
            _ => self.flag(Parity),
        };
        if matches!(self.mnemonic(), Fcmovb | Fcmove | Fcmovbe | Fcmovu) { holds } else { !holds }
    }

    fn examine(&self) {
        let number = self.st(0);
        self.set_flag(C0, number.is_nan() | number.is_infinite());
        self.set_flag(C1, number.sign());
        self.set_flag(C2, !(number.is_zero() | number.is_nan() | number.is_unsupported()));
        self.set_flag(C3, number.biased_exponent().equal(0));
    }

    fn rounding_control(&self) -> ControlWord<'a> {
        ControlWord::of(self.control_word())
    }

    fn control_word(&self) -> Value<'a> {
        self.ir.get(self.registers.fcw_changes()) ^ INITIAL_FCW
    }

    /// The reserved bits keep their values.
    fn set_control_word(&self, word: Value<'a>) {
        self.ir.set(self.registers.fcw_changes(), (word ^ INITIAL_FCW) & 0x1f3f);
    }

    /// Nothing is known of the exception flags, nor of the busy bit that sums them up.
    fn status_word(&self) -> Value<'a> {
        let top = self.ir.get(self.registers.x87_top());
        let below = [self.flag(C3), top, self.flag(C2), self.flag(C1), self.flag(C0), self.ir.undefined(8)];
        below.into_iter().fold(self.ir.undefined(1), Value::concat)
    }

    fn set_status_word(&self, word: Value<'a>) {
        const TOP_WIDTH: Width = 3;
        Flag::X87_STATUS.into_iter().for_each(|(flag, position)| self.set_flag(flag, word.bit(position)));
        let top = word.extract(11, TOP_WIDTH);
        let turns = top - self.ir.get(self.registers.x87_top());
        let mut stack: [_; 8] = std::array::from_fn(|depth| self.st(depth));
        for bit in 0..TOP_WIDTH {
            let turn = turns.bit(bit);
            stack = std::array::from_fn(|depth| Extended::select(turn, stack[(depth + (1 << bit)) % 8], stack[depth]));
        }
        stack.into_iter().enumerate().for_each(|(depth, number)| self.set_st(depth, number));
        self.ir.set(self.registers.x87_top(), top);
    }
}
