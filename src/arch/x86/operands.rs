//! The operands of an instruction, one by one.

use iced_x86::{Instruction, OpKind, Register};

use super::{decode, format};
use crate::arch::{Operand, OperandKind};

pub(super) fn operands(instruction: &Instruction) -> Vec<Operand> {
    let name = |register| (register != Register::None && register != Register::RIP).then(|| format::register(register));
    let operand = |(index, text): (Option<u32>, String)| {
        // The formatter shows some operands that the encoding only implies, such as the `st` of `fadd st, st(1)`.
        let Some(index) = index else { return Operand::new(OperandKind::Register, text) };
        let access = decode::access(instruction, index);
        match instruction.op_kind(index) {
            OpKind::Register => {
                let register = instruction.op_register(index);
                let size = Some(register.size() as u32);
                Operand { size, access, register: name(register), ..Operand::new(OperandKind::Register, text) }
            }
            OpKind::NearBranch16 | OpKind::NearBranch32 | OpKind::NearBranch64 => Operand {
                value: Some(instruction.near_branch_target() as i64),
                ..Operand::new(OperandKind::Target, text)
            },
            OpKind::FarBranch16 | OpKind::FarBranch32 => Operand::new(OperandKind::Target, text),
            _ if let Ok(value) = instruction.try_immediate(index) => {
                Operand { value: Some(value as i64), ..Operand::new(OperandKind::Immediate, text) }
            }
            kind => {
                let is_explicit = kind == OpKind::Memory;
                let index_register = name(instruction.memory_index()).filter(|_| is_explicit);
                let narrow = [instruction.memory_base(), instruction.memory_index()].iter().any(|it| it.is_gpr32());
                let displacement = instruction.memory_displacement64();
                Operand {
                    size: Some(instruction.memory_size().size() as u32).filter(|size| *size > 0),
                    access,
                    register: name(implied_base(kind).unwrap_or(instruction.memory_base())),
                    scale: index_register.as_ref().map(|_| instruction.memory_index_scale()),
                    index: index_register,
                    value: Some(if narrow { (displacement as i32).into() } else { displacement as i64 }),
                    ..Operand::new(OperandKind::Memory, text)
                }
            }
        }
    };
    format::each_operand(instruction).into_iter().map(operand).collect()
}

/// The pointer of a string instruction.
fn implied_base(kind: OpKind) -> Option<Register> {
    Some(match kind {
        OpKind::MemorySegSI => Register::SI,
        OpKind::MemorySegESI => Register::ESI,
        OpKind::MemorySegRSI => Register::RSI,
        OpKind::MemorySegDI | OpKind::MemoryESDI => Register::DI,
        OpKind::MemorySegEDI | OpKind::MemoryESEDI => Register::EDI,
        OpKind::MemorySegRDI | OpKind::MemoryESRDI => Register::RDI,
        _ => return None,
    })
}
