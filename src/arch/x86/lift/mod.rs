//! From x86 instructions to the IR: one file a family of instructions. `docs/ir.md` lists the conventions and limits.

mod arithmetic;
mod bits;
mod control;
mod flags;
mod operands;
mod shift;
mod stack;
mod string;
#[cfg(test)]
mod tests;
mod transfer;
mod unknown;
mod vector;
mod x87;

use std::cell::OnceCell;

use iced_x86::{Instruction, Mnemonic, OpKind};

use super::registers::Registers;
use crate::ir::{Builder, Code, Value};

/// Replaces the content of `code` by what `instruction` does.
pub(super) fn lift(instruction: &Instruction, registers: Registers, code: &mut Code) {
    Builder::build(code, |ir| {
        let lifter = Lifter { ir, instruction, registers, address: OnceCell::new() };
        if lifter.known().is_none() {
            lifter.unknown();
        }
    });
}

/// One instruction on its way to the IR.
struct Lifter<'a> {
    ir: &'a Builder,
    instruction: &'a Instruction,
    registers: Registers,
    /// The address of the memory operand, from the registers as they were at its first use.
    address: OnceCell<Value<'a>>,
}

/// `None` if the instruction is not of the family asked, which then has appended no step with an effect.
type Lifted = Option<()>;

impl Lifter<'_> {
    fn known(&self) -> Lifted {
        if !self.operands_are_modelled() {
            return None;
        }
        self.transfer()
            .or_else(|| self.control())
            .or_else(|| self.arithmetic())
            .or_else(|| self.stack())
            .or_else(|| self.shift())
            .or_else(|| self.bits())
            .or_else(|| self.flag_instruction())
            .or_else(|| self.string())
            .or_else(|| self.vector_instruction())
            .or_else(|| self.x87())
    }

    fn mnemonic(&self) -> Mnemonic {
        self.instruction.mnemonic()
    }

    /// Segment, system and MMX registers share mnemonics with the registers that have cells.
    fn operands_are_modelled(&self) -> bool {
        (0..self.instruction.op_count()).all(|operand| {
            let register = self.instruction.op_register(operand);
            self.instruction.op_kind(operand) != OpKind::Register
                || register.is_gpr()
                || register.is_vector_register()
                || register.is_k()
                || register.is_st()
        })
    }
}
