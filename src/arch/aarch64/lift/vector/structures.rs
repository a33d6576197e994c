//! Loads and stores of several registers, whose lanes may be interleaved in memory.

use crate::arch::ByteOrder;
use crate::arch::aarch64::lift::atomic::element;
use crate::arch::aarch64::lift::{Form, Lifter, member};
use crate::arch::aarch64::registers::STACK_POINTER;
use crate::ir::{Value, Vector, Width};

const WHOLE: &str = "0.001100 ..0 ..... ____";
const ONE_LANE: &str = "0.001101 ... ..... __";

pub(super) const FORMS: &[Form] = &[
    member(WHOLE, "0111", |it| it.consecutive(1)), // ld1, st1
    member(WHOLE, "1010", |it| it.consecutive(2)),
    member(WHOLE, "0110", |it| it.consecutive(3)),
    member(WHOLE, "0010", |it| it.consecutive(4)),
    member(WHOLE, "1000", |it| it.interleaved(2)),    // ld2, st2
    member(WHOLE, "0100", |it| it.interleaved(3)),    // ld3, st3
    member(WHOLE, "0000", |it| it.interleaved(4)),    // ld4, st4
    member(ONE_LANE, "00", |it| it.one_structure(8)), // ld1 to ld4, st1 to st4
    member(ONE_LANE, "01", |it| it.one_structure(16)),
    member(ONE_LANE, "10", |it| it.one_structure(32 << it.word.field(10, 1))),
    member(ONE_LANE, "11", |it| it.replicate()), // ld1r to ld4r
];

impl<'a> Lifter<'a> {
    fn consecutive(&self, registers: usize) {
        // In little-endian memory, lanes of any size lie as whole cells do.
        let width = if self.data_order == ByteOrder::Little { 64 } else { 8 << self.word.field(10, 2) };
        self.transfer(registers, width, |register, lane| register * self.count(width) + lane);
    }

    fn interleaved(&self, registers: usize) {
        self.transfer(registers, 8 << self.word.field(10, 2), |register, lane| lane * registers + register);
    }

    /// `position` tells where in memory, counted in lanes, a lane of one of the registers lies.
    fn transfer(&self, registers: usize, width: Width, position: impl Fn(usize, usize) -> usize) {
        let (base, count) = (self.base(), self.count(width));
        for (register, number) in (0..registers).zip(self.word.rd()..) {
            let address = |lane| element(base, position(register, lane), width);
            match self.word.bit(22) {
                true => self.write_vector(number, Vector::from_lanes(count, |lane| self.ir.load(address(lane), width))),
                false => (0..count).for_each(|lane| self.ir.store(address(lane), self.lane(number, lane, width))),
            }
        }
        self.advance(base, registers * count, width);
    }

    fn one_structure(&self, width: Width) {
        let lane = (self.word.field(30, 1) << 3 | self.word.field(10, 3)) as usize / usize::from(width / 8);
        self.each_member(width, |number, address| match self.word.bit(22) {
            true => self.write_lane(number, lane, self.ir.load(address, width)),
            false => self.ir.store(address, self.lane(number, lane, width)),
        });
    }

    fn replicate(&self) {
        let width = 8 << self.word.field(10, 2);
        self.each_member(width, |number, address| self.write_vector(number, self.copies(self.ir.load(address, width))));
    }

    /// Calls `access` with the register and the address of each member of one structure.
    fn each_member(&self, width: Width, access: impl Fn(u32, Value<'a>)) {
        let (base, members) = (self.base(), (self.word.field(13, 1) << 1 | self.word.field(21, 1)) as usize + 1);
        (0..members).for_each(|member| access(self.word.rd() + member as u32, element(base, member, width)));
        self.advance(base, members, width);
    }

    /// A post-indexed form adds a register to the base, or else the size of the `count` lanes that it moved.
    fn advance(&self, base: Value<'a>, count: usize, width: Width) {
        if self.word.bit(23) {
            let step = self.word.rm();
            let moved = if step == STACK_POINTER { element(base, count, width) } else { base + self.read(step, 64) };
            self.write_or_stack(self.word.rn(), moved);
        }
    }
}
