//! Instructions without semantics: the mark, and then a clobber of whatever they write.

use std::cell::RefCell;

use iced_x86::{
    CodeSize, FlowControl, InstructionInfoFactory, Mnemonic, OpAccess, OpKind, Register as Named, RflagsBits,
    UsedMemory,
};

use super::Lifter;
use crate::arch::x86::registers::{Flag, VECTOR_CELLS};
use crate::ir::{ExitKind, TrapKind, Width};

thread_local! {
    static INFO: RefCell<InstructionInfoFactory> = RefCell::new(InstructionInfoFactory::new());
}

/// iced's bit for each flag.
pub(super) const FLAG_BITS: [(Flag, u32); 11] = [
    (Flag::Carry, RflagsBits::CF),
    (Flag::Parity, RflagsBits::PF),
    (Flag::Adjust, RflagsBits::AF),
    (Flag::Zero, RflagsBits::ZF),
    (Flag::Sign, RflagsBits::SF),
    (Flag::Overflow, RflagsBits::OF),
    (Flag::Direction, RflagsBits::DF),
    (Flag::C0, RflagsBits::C0),
    (Flag::C1, RflagsBits::C1),
    (Flag::C2, RflagsBits::C2),
    (Flag::C3, RflagsBits::C3),
];

/// The part of an `xsave` area that every processor has: the legacy region and the header.
const SAVE_AREA_SIZE: u64 = 576;

fn writes(access: OpAccess) -> bool {
    matches!(access, OpAccess::Write | OpAccess::CondWrite | OpAccess::ReadWrite | OpAccess::ReadCondWrite)
}

impl Lifter<'_> {
    pub(super) fn unknown(&self) {
        self.ir.unknown();
        if self.mnemonic() == Mnemonic::Aam && self.instruction.immediate8() == 0 {
            return self.ir.trap(TrapKind::DivideByZero);
        }
        INFO.with_borrow_mut(|factory| {
            let info = factory.info(self.instruction);
            // Memory comes first, while the registers still give its addresses.
            for memory in info.used_memory().iter().filter(|memory| writes(memory.access())) {
                self.clobber_memory(memory);
            }
            let increment = self.instruction.stack_pointer_increment();
            let stack = self.ir.get(self.stack_pointer());
            for used in info.used_registers().iter().filter(|used| writes(used.access())) {
                self.clobber_register(used.register());
            }
            if increment != 0 {
                self.ir.set(self.stack_pointer(), stack + increment as u64);
            }
            if info.used_registers().iter().any(|used| used.register().is_mm()) {
                // Any use of MMX resets the top of the x87 stack, which renames every register in it.
                self.clobber_x87_stack();
            }
        });
        let modified = self.instruction.rflags_modified();
        for (flag, _) in FLAG_BITS.into_iter().filter(|(_, bit)| modified & bit != 0) {
            self.clobber_flags(&[flag]);
        }
        self.clobber_floating_point_state();
        self.leave_unknown();
    }

    fn clobber_memory(&self, memory: &UsedMemory) {
        let size = match memory.memory_size().size() as u64 {
            0 if self.instruction.is_save_restore_instruction() => SAVE_AREA_SIZE,
            // Of a repeated `ins`, the first element.
            0 => self.instruction.memory_size().size() as u64,
            size => size,
        };
        if memory.vsib_size() > 0 {
            // A scatter has an address for each element that both its index and its data register have.
            let count = (memory.index().size() / memory.vsib_size() as usize).min(self.bits_of(1) / 8 / size as usize);
            for lane in 0..count {
                self.ir.clobber_memory(self.element_address(lane, memory.vsib_size() as Width * 8), size);
            }
            return;
        }
        let width = match memory.address_size() {
            CodeSize::Code16 => 16,
            CodeSize::Code32 => 32,
            _ => self.registers.width(),
        };
        let offset = self.sum(memory.base(), memory.index(), memory.scale(), memory.displacement()).resize(width);
        self.ir.clobber_memory(self.linear(memory.segment(), offset), size);
    }

    fn clobber_register(&self, register: Named) {
        if register.is_gpr() || register.is_k() {
            let named = self.registers.named(register);
            // iced names 64-bit registers for a few instructions of 32-bit mode.
            let whole = register.is_gpr() && named.width() >= 32;
            self.ir.clobber(if whole { self.registers.general(named.cell()) } else { named });
        } else if register.is_vector_register() && register.number() < self.registers.vector_count() {
            (0..register.size() / 8).for_each(|cell| self.ir.clobber(self.registers.vector(register.number(), cell)));
        } else if register.is_st() {
            self.registers.x87(register.number()).into_iter().for_each(|cell| self.ir.clobber(cell));
        } else if let Some(base) = self.registers.segment_base(register) {
            self.ir.clobber(base);
        }
    }

    /// What iced's list of registers leaves out.
    fn clobber_floating_point_state(&self) {
        use Mnemonic::*;
        let extended = matches!(self.mnemonic(), Xrstor | Xrstor64 | Xrstors | Xrstors64);
        if extended || matches!(self.mnemonic(), Fxrstor | Fxrstor64) {
            let (count, cells) = if extended { (32, VECTOR_CELLS) } else { (16, 2) };
            for number in 0..self.registers.vector_count().min(count) {
                (0..cells).for_each(|cell| self.ir.clobber(self.registers.vector(number, cell)));
            }
            if extended {
                (0..8).for_each(|number| self.ir.clobber(self.registers.mask(number)));
            }
            self.ir.clobber(self.registers.mxcsr_changes());
            self.ir.clobber(self.registers.fcw_changes());
            self.clobber_flags(&Flag::X87_STATUS.map(|(flag, _)| flag));
            return self.clobber_x87_stack();
        }
        if matches!(self.mnemonic(), Fldenv | Fnstenv | Fstenv | Frstor | Fnsave | Fsave) {
            self.ir.clobber(self.registers.fcw_changes());
        }
        let stack = self.instruction.fpu_stack_increment_info();
        match stack.increment() {
            1.. => self.pop_x87(),
            -1 if !stack.conditional() => self.push_undefined_x87(),
            _ if stack.writes_top() || matches!(self.mnemonic(), Emms | Femms) => self.clobber_x87_stack(),
            _ => {}
        }
    }

    fn clobber_x87_stack(&self) {
        (0..8).flat_map(|depth| self.registers.x87(depth)).for_each(|cell| self.ir.clobber(cell));
        self.ir.clobber(self.registers.x87_top());
    }

    /// The program counter is among what a far transfer or a transaction writes.
    fn leave_unknown(&self) {
        let anywhere = self.ir.undefined(self.registers.width());
        let near =
            matches!(self.instruction.op0_kind(), OpKind::NearBranch16 | OpKind::NearBranch32 | OpKind::NearBranch64);
        match self.instruction.flow_control() {
            _ if near => self.ir.jump_if(self.ir.undefined(1), self.pointer(self.instruction.near_branch_target())),
            FlowControl::UnconditionalBranch | FlowControl::IndirectBranch => self.ir.exit(anywhere, ExitKind::Jump),
            FlowControl::Return => self.ir.exit(anywhere, ExitKind::Return),
            _ if self.mnemonic() == Mnemonic::Call => self.ir.exit(anywhere, ExitKind::Call),
            _ => {}
        }
    }
}
