//! Pushes, pops and frames.

use iced_x86::Code;
use iced_x86::Mnemonic::*;

use super::{Lifted, Lifter};
use crate::arch::x86::registers::{FRAME_POINTER, Flag, STACK_POINTER};
use crate::ir::{Register, Value, Width};

impl<'a> Lifter<'a> {
    pub(super) fn stack(&self) -> Lifted {
        match self.mnemonic() {
            Push => self.push(self.read(0)),
            // A destination based on the stack pointer sees the new one.
            Pop => self.write(0, self.pop(self.width(0), 0)),
            Pushf | Pushfd | Pushfq => self.push(self.rflags(self.pushed_width(1))),
            Popf | Popfd | Popfq => self.unpack_flags(self.pop(self.pushed_width(1), 0)),
            Pusha | Pushad => {
                let values: [_; 8] = std::array::from_fn(|it| self.ir.get(self.general(it, self.pushed_width(8))));
                values.into_iter().for_each(|value| self.push(value));
            }
            Popa | Popad => {
                for number in (0..8).rev() {
                    let value = self.pop(self.pushed_width(8), 0);
                    if number != STACK_POINTER {
                        self.set(self.general(number, value.width()), value);
                    }
                }
            }
            Enter if self.instruction.code() != Code::Enterw_imm16_imm8 => self.enter(),
            Leave if self.instruction.code() != Code::Leavew => {
                let frame_pointer = self.registers.general(FRAME_POINTER);
                let frame = self.ir.get(frame_pointer);
                self.ir.set(frame_pointer, self.ir.load(frame, frame.width()));
                self.ir.set(self.stack_pointer(), frame + u64::from(frame.width() / 8));
            }
            _ => return None,
        }
        Some(())
    }

    pub(super) fn stack_pointer(&self) -> Register {
        self.registers.general(STACK_POINTER)
    }

    pub(super) fn push(&self, value: Value<'a>) {
        let top = self.ir.get(self.stack_pointer()) - u64::from(value.width() / 8);
        self.ir.store(top, value);
        self.ir.set(self.stack_pointer(), top);
    }

    /// Pops a value, and then `extra` bytes.
    pub(super) fn pop(&self, width: Width, extra: u64) -> Value<'a> {
        let top = self.ir.get(self.stack_pointer());
        let value = self.ir.load(top, width);
        self.ir.set(self.stack_pointer(), top + (u64::from(width / 8) + extra));
        value
    }

    /// The width of each of the `count` values that the instruction pushes or pops.
    pub(super) fn pushed_width(&self, count: u32) -> Width {
        (self.instruction.stack_pointer_increment().unsigned_abs() * 8 / count) as Width
    }

    /// The system flags have no registers, so nothing is known of their bits.
    fn rflags(&self, width: Width) -> Value<'a> {
        let below = [self.flag(Flag::Overflow), self.flag(Flag::Direction), self.ir.undefined(2), self.low_flags()];
        below.into_iter().fold(self.ir.undefined(width.min(22) - 12), Value::concat).resize(width)
    }

    fn enter(&self) {
        let frame_pointer = self.registers.general(FRAME_POINTER);
        let outer = self.ir.get(frame_pointer);
        self.push(outer);
        let frame = self.ir.get(self.stack_pointer());
        let nesting = u64::from(self.instruction.immediate8_2nd() % 32);
        for level in 1..nesting {
            self.push(self.ir.load(outer - level * u64::from(outer.width() / 8), outer.width()));
        }
        if nesting > 0 {
            self.push(frame);
        }
        self.ir.set(frame_pointer, frame);
        self.ir.set(self.stack_pointer(), self.ir.get(self.stack_pointer()) - self.instruction.immediate(0));
    }
}
