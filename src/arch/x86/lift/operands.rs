//! Reads and writes of integer operands, and their addresses.

use iced_x86::{OpKind, Register as Named};

use super::Lifter;
use crate::ir::{Register, Value, Width};

impl<'a> Lifter<'a> {
    /// The size of an operand in bits.
    pub(super) fn bits_of(&self, operand: u32) -> usize {
        match self.instruction.op_kind(operand) {
            OpKind::Register => self.instruction.op_register(operand).size() * 8,
            OpKind::Immediate8 | OpKind::Immediate8_2nd => 8,
            OpKind::Immediate16 | OpKind::Immediate8to16 => 16,
            OpKind::Immediate32 | OpKind::Immediate8to32 => 32,
            OpKind::Immediate64 | OpKind::Immediate8to64 | OpKind::Immediate32to64 => 64,
            _ => self.instruction.memory_size().size() * 8,
        }
    }

    /// The width of an operand that fits a value.
    pub(super) fn width(&self, operand: u32) -> Width {
        self.bits_of(operand) as Width
    }

    pub(super) fn is_memory(&self, operand: u32) -> bool {
        self.instruction.op_kind(operand) == OpKind::Memory
    }

    pub(super) fn is_register(&self, operand: u32) -> bool {
        self.instruction.op_kind(operand) == OpKind::Register
    }

    /// Whether two operands are one register.
    pub(super) fn same_register(&self, a: u32, b: u32) -> bool {
        self.is_register(a) && self.is_register(b) && self.instruction.op_register(a) == self.instruction.op_register(b)
    }

    /// A general or mask register operand.
    pub(super) fn register(&self, operand: u32) -> Register {
        self.registers.named(self.instruction.op_register(operand))
    }

    /// The low `width` bits of a general register.
    pub(super) fn general(&self, number: usize, width: Width) -> Register {
        self.registers.general(number).part(0, width)
    }

    pub(super) fn read(&self, operand: u32) -> Value<'a> {
        match self.instruction.op_kind(operand) {
            OpKind::Register => self.ir.get(self.register(operand)),
            OpKind::Memory => self.ir.load(self.address(), self.width(operand)),
            _ => self.ir.constant(self.instruction.immediate(operand), self.width(operand)),
        }
    }

    pub(super) fn write(&self, operand: u32, value: Value<'a>) {
        if self.is_memory(operand) {
            self.ir.store(self.address(), value);
        } else {
            self.set(self.register(operand), value);
        }
    }

    /// Writes a general or mask register as instructions do. A narrower value is widened with zeros.
    pub(super) fn set(&self, register: Register, value: Value<'a>) {
        let written = self.written(register);
        self.ir.set(written, value.resize(written.width()));
    }

    /// Writes a general register if `condition` holds, and otherwise leaves even its upper half alone.
    pub(super) fn set_if(&self, condition: Value<'a>, register: Register, value: Value<'a>) {
        let written = self.written(register);
        self.ir.set(written, condition.select(value.resize(written.width()), self.ir.get(written)));
    }

    /// A write of 32 bits clears the rest of the register.
    fn written(&self, register: Register) -> Register {
        if register.width() == 32 { self.registers.general(register.cell()) } else { register }
    }

    /// A constant of the width of an address.
    pub(super) fn pointer(&self, address: u64) -> Value<'a> {
        self.ir.constant(address, self.registers.width())
    }

    /// The address of the memory operand.
    pub(super) fn address(&self) -> Value<'a> {
        *self.address.get_or_init(|| self.linear(self.instruction.memory_segment(), self.offset()))
    }

    /// The offset of the memory operand in its segment, which is what `lea` gives.
    pub(super) fn offset(&self) -> Value<'a> {
        let instruction = self.instruction;
        let (base, index) = (instruction.memory_base(), instruction.memory_index());
        self.sum(base, index, instruction.memory_index_scale(), instruction.memory_displacement64())
    }

    /// `base + index * scale + displacement`, at the width of the registers.
    pub(super) fn sum(&self, base: Named, index: Named, scale: u32, displacement: u64) -> Value<'a> {
        // iced has already added the program counter to the displacement.
        let get = |register: Named| register.is_gpr().then(|| self.ir.get(self.registers.named(register)));
        let base = get(base);
        let index = get(index).map(|index| if scale == 1 { index } else { index * u64::from(scale) });
        match (base, index) {
            // `xlat` has an index of 8 bits.
            (Some(base), Some(index)) => base + index.resize(base.width()) + displacement,
            (Some(only), None) | (None, Some(only)) => only + displacement,
            (None, None) => self.pointer(displacement),
        }
    }

    /// The address of one element of a gather or scatter, whose index is a vector with lanes of `index_width` bits.
    pub(super) fn element_address(&self, lane: usize, index_width: Width) -> Value<'a> {
        let (instruction, bit) = (self.instruction, lane * usize::from(index_width));
        let cell = self.registers.vector(instruction.memory_index().number(), bit / 64);
        // Without a base, only the size of the displacement shows the size of an address.
        let width = match instruction.memory_base() {
            Named::None => instruction.memory_displ_size() as Width * 8,
            base => base.size() as Width * 8,
        };
        let index = self.ir.get(cell.part((bit % 64) as u8, index_width)).signed_resize(width);
        let offset = self.offset().resize(width) + index * u64::from(instruction.memory_index_scale());
        self.linear(instruction.memory_segment(), offset)
    }

    /// The address of `offset` in `segment`.
    pub(super) fn linear(&self, segment: Named, offset: Value<'a>) -> Value<'a> {
        let offset = offset.resize(self.registers.width());
        self.registers.segment_base(segment).map_or(offset, |base| self.ir.get(base) + offset)
    }
}
