//! SSE, AVX and AVX-512: their operands here, and one file a family of instructions.
//!
//! The three encodings of an instruction share its semantics. They differ in where the sources are, in whether the
//! rest of the destination is cleared, and in masks and broadcasts, all of which this file hides.

mod compare;
mod convert;
mod float;
mod integer;
mod masks;
mod moves;
mod shuffle;
mod text;

use iced_x86::{EncodingKind, RoundingControl};

use super::{Lifted, Lifter};
use crate::arch::x86::registers::VECTOR_CELLS;
use crate::ir::{Register, Value, Vector, Width};

/// The size of the pieces within which most shuffles and horizontal operations stay.
const BLOCK: usize = 128;

impl<'a> Lifter<'a> {
    pub(super) fn vector_instruction(&self) -> Lifted {
        // The IR's arithmetic rounds to nearest only.
        if !matches!(self.instruction.rounding_control(), RoundingControl::None | RoundingControl::RoundToNearest) {
            return None;
        }
        self.vector_move()
            .or_else(|| self.vector_integer())
            .or_else(|| self.vector_compare())
            .or_else(|| self.shuffle())
            .or_else(|| self.float())
            .or_else(|| self.convert())
            .or_else(|| self.mask_instruction())
            .or_else(|| self.compare_text())
    }

    fn is_legacy(&self) -> bool {
        self.instruction.encoding() == EncodingKind::Legacy
    }

    fn is_vector(&self, operand: u32) -> bool {
        self.is_register(operand) && self.instruction.op_register(operand).is_vector_register()
    }

    /// The position of the first of two sources. In the legacy encoding it is the destination too.
    fn first(&self) -> u32 {
        u32::from(!self.is_legacy())
    }

    /// The width of the elements of the operand that may be in memory.
    fn element(&self) -> Width {
        (self.instruction.memory_size().element_size().min(8) * 8) as Width
    }

    fn immediate(&self) -> usize {
        self.instruction.immediate8().into()
    }

    /// The number of lanes in the destination.
    fn lanes(&self, width: Width) -> usize {
        self.bits_of(0) / usize::from(width)
    }

    fn cell(&self, operand: u32, cell: usize) -> Register {
        self.registers.vector(self.instruction.op_register(operand).number(), cell)
    }

    /// A vector register, or memory of any size. A broadcast fills the widest vector.
    fn vector(&self, operand: u32) -> Vector<'a> {
        let bits = self.bits_of(operand);
        if self.is_vector(operand) {
            Vector::from_lanes(bits / 64, |cell| self.ir.get(self.cell(operand, cell)))
        } else if self.instruction.is_broadcast() {
            Vector::splat(self.read(operand), VECTOR_CELLS * 64)
        } else {
            let width = bits.min(64) as Width;
            Vector::from_lanes(bits.div_ceil(64), |cell| self.ir.load(self.address() + cell as u64 * 8, width))
        }
    }

    fn sources(&self) -> (Vector<'a>, Vector<'a>) {
        (self.vector(self.first()), self.vector(self.first() + 1))
    }

    /// Whether both sources are one register.
    fn same_sources(&self) -> bool {
        self.same_register(self.first(), self.first() + 1)
    }

    /// The low `width` bits of any operand.
    fn scalar(&self, operand: u32, width: Width) -> Value<'a> {
        match self.is_vector(operand) {
            true => self.ir.get(self.cell(operand, 0).part(0, width)),
            false => self.read(operand).resize(width),
        }
    }

    fn op_mask(&self) -> Option<Value<'a>> {
        self.instruction.has_op_mask().then(|| self.ir.get(self.registers.named(self.instruction.op_mask())))
    }

    /// Writes the destination, under a mask for lanes of `width` bits if there is one.
    fn write_vector(&self, result: Vector<'a>, width: Width) {
        let Some(mask) = self.op_mask() else { return self.write_unmasked(result) };
        let zeros = Vector::splat(self.ir.constant(0, 64), VECTOR_CELLS * 64);
        let old = if self.instruction.zeroing_masking() { zeros } else { self.vector(0) };
        self.write_unmasked(Vector::from_lanes(result.count(width), |lane| {
            mask.bit(lane as u8).select(result.lane(lane, width), old.lane(lane, width))
        }));
    }

    /// A result shorter than an `xmm` register is filled up with zeros.
    fn write_unmasked(&self, result: Vector<'a>) {
        for (index, &cell) in result.cells().iter().enumerate() {
            if self.is_memory(0) {
                self.ir.store(self.address() + index as u64 * 8, cell);
            } else {
                self.ir.set(self.cell(0, index), cell.resize(64));
            }
        }
        if self.is_register(0) {
            self.clear_from(result.cells().len());
        }
    }

    fn clear_from(&self, cell: usize) {
        let zero = self.ir.constant(0, 64);
        (cell..if self.is_legacy() { 2 } else { VECTOR_CELLS }).for_each(|cell| self.ir.set(self.cell(0, cell), zero));
    }

    /// `value`, or what the mask puts in its place in the destination's lowest lane.
    fn masked_scalar(&self, value: Value<'a>) -> Value<'a> {
        match self.op_mask() {
            None => value,
            Some(mask) if self.instruction.zeroing_masking() => mask.bit(0).select(value, 0),
            Some(mask) => mask.bit(0).select(value, self.scalar(0, value.width())),
        }
    }

    /// Writes an `xmm` register: `value` in one lane, and the other lanes from the operand `rest`.
    fn write_lane(&self, lane: usize, value: Value<'a>, rest: u32) {
        let value = self.masked_scalar(value);
        if !self.same_register(0, rest) {
            return self.write_unmasked(self.vector(rest).replace(lane, value.into()));
        }
        let bit = lane * usize::from(value.width());
        self.ir.set(self.cell(0, bit / 64).part((bit % 64) as u8, value.width()), value);
        self.clear_from(2);
    }

    /// Writes the result of `op` on each lane of the two sources.
    fn lanewise(&self, width: Width, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        let (a, b) = self.sources();
        self.write_vector(a.zip(&b, width, op), width);
    }

    /// Writes the result of `op` on each lane of the only source.
    fn each_lane(&self, width: Width, op: impl Fn(Value<'a>) -> Value<'a>) {
        let source = self.vector(1);
        self.write_lanes(width, |lane| op(source.lane(lane, width)));
    }

    fn write_lanes(&self, width: Width, lane: impl FnMut(usize) -> Value<'a>) {
        self.write_vector(Vector::from_lanes(self.lanes(width), lane), width);
    }

    /// Like [`Self::write_lanes`], but tells `lane` the first lane of its block, and its position in the block.
    fn write_blocks(&self, width: Width, lane: impl Fn(usize, usize) -> Value<'a>) {
        let size = BLOCK / usize::from(width);
        self.write_lanes(width, |index| lane(index - index % size, index % size));
    }

    /// Combines neighbours: in each block those of the first source, and then those of the second.
    fn horizontal(&self, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        let ((a, b), width) = (self.sources(), self.element());
        let half = BLOCK / usize::from(width) / 2;
        self.write_blocks(width, |start, position| {
            let (source, even) = (if position < half { &a } else { &b }, start + position % half * 2);
            op(source.lane(even, width), source.lane(even + 1, width))
        });
    }
}
