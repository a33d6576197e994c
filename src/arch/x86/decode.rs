//! From iced's instructions to the terms that every architecture shares.

use std::cell::RefCell;

use iced_x86::{
    Code, CodeSize, ConstantOffsets, FlowControl, Instruction, InstructionInfoFactory, InstructionInfoOptions,
    Mnemonic, OpAccess, OpKind, Register,
};

use crate::Addr;
use crate::arch::{Access, Decoded, Destination, Flow, Number, Reference, Role};
use crate::ir::mask;

thread_local! {
    static INFO: RefCell<InstructionInfoFactory> = RefCell::new(InstructionInfoFactory::new());
}

pub(super) fn describe(instruction: &Instruction) -> Decoded {
    if instruction.is_invalid() {
        return Decoded { size: 1, flow: Flow::Invalid, role: Role::Plain, references: [None; 2] };
    }
    let mut references = [None; 2];
    if instruction.mnemonic() != Mnemonic::Nop {
        for operand in 0..instruction.op_count() {
            match instruction.op_kind(operand) {
                OpKind::Memory => references[0] = memory_reference(instruction, operand),
                OpKind::Immediate32 | OpKind::Immediate32to64 | OpKind::Immediate64 => {
                    references[1] = immediate_reference(instruction, operand);
                }
                _ => {}
            }
        }
    }
    Decoded { size: instruction.len() as u8, flow: flow(instruction), role: role(instruction), references }
}

/// The integers in the operands of `instruction`, in a mode with addresses of `bitness` bits.
pub(super) fn numbers(instruction: &Instruction, offsets: &ConstantOffsets, bitness: u8) -> Vec<Number> {
    let number = |value: u64, width: u8, offset: usize, size: usize| {
        let (bit_offset, bit_size) = (offset as u8 * 8, size as u8 * 8);
        (size > 0).then_some(Number { value: value & mask(width), width, bit_offset, bit_size })
    };
    let first = |value, width| number(value, width, offsets.immediate_offset(), offsets.immediate_size());
    let operand = |operand| match instruction.op_kind(operand) {
        OpKind::NearBranch16 | OpKind::NearBranch32 | OpKind::NearBranch64 => {
            first(instruction.near_branch_target(), bitness)
        }
        OpKind::Immediate8 => first(instruction.immediate(operand), 8),
        OpKind::Immediate16 | OpKind::Immediate8to16 => first(instruction.immediate(operand), 16),
        OpKind::Immediate32 | OpKind::Immediate8to32 => first(instruction.immediate(operand), 32),
        OpKind::Immediate64 | OpKind::Immediate8to64 | OpKind::Immediate32to64 => {
            first(instruction.immediate(operand), 64)
        }
        OpKind::Immediate8_2nd => {
            number(instruction.immediate(operand), 8, offsets.immediate_offset2(), offsets.immediate_size2())
        }
        OpKind::Memory => {
            let displacement = instruction.memory_displacement64();
            number(displacement, bitness, offsets.displacement_offset(), offsets.displacement_size())
        }
        _ => None,
    };
    (0..instruction.op_count()).filter_map(operand).collect()
}

fn flow(instruction: &Instruction) -> Flow {
    let near = matches!(instruction.op0_kind(), OpKind::NearBranch16 | OpKind::NearBranch32 | OpKind::NearBranch64);
    let direct = Addr(instruction.near_branch_target());
    match instruction.flow_control() {
        FlowControl::Next if instruction.mnemonic() == Mnemonic::Hlt => Flow::Stop,
        FlowControl::UnconditionalBranch if near => Flow::Jump(Destination::Direct(direct)),
        FlowControl::UnconditionalBranch | FlowControl::IndirectBranch => Flow::Jump(indirect_target(instruction)),
        FlowControl::ConditionalBranch | FlowControl::XbeginXabortXend if near => Flow::Branch(direct),
        FlowControl::Call if near => Flow::Call(Destination::Direct(direct)),
        // iced counts system calls and hypercalls as calls; they come back, and have no callee in the program.
        FlowControl::Call | FlowControl::IndirectCall if instruction.mnemonic() == Mnemonic::Call => {
            Flow::Call(indirect_target(instruction))
        }
        FlowControl::Return => Flow::Return,
        FlowControl::Interrupt if instruction.mnemonic() == Mnemonic::Int3 => Flow::Stop,
        FlowControl::Exception => Flow::Stop,
        _ => Flow::Next,
    }
}

fn indirect_target(instruction: &Instruction) -> Destination {
    let fixed = instruction.op0_kind() == OpKind::Memory
        && instruction.memory_index() == Register::None
        && matches!(instruction.memory_base(), Register::None | Register::RIP)
        && !is_thread_local(instruction);
    if fixed { Destination::Slot(Addr(instruction.memory_displacement64())) } else { Destination::Computed }
}

/// Whether the instruction is one that assemblers align code with.
pub(super) fn is_filler(instruction: &Instruction) -> bool {
    // GNU as pads 32-bit code with `lea esi, [esi]` and `mov esi, esi`; in 64-bit mode those clear the upper half.
    let keeps = |source| instruction.code_size() == CodeSize::Code32 && instruction.op0_register() == source;
    match instruction.mnemonic() {
        Mnemonic::Nop => true,
        Mnemonic::Lea => {
            let plain = instruction.memory_index() == Register::None && instruction.memory_displacement64() == 0;
            plain && keeps(instruction.memory_base())
        }
        Mnemonic::Mov => instruction.op0_register() == Register::ESI && keeps(instruction.op1_register()),
        _ => false,
    }
}

fn role(instruction: &Instruction) -> Role {
    use Mnemonic::*;
    match instruction.mnemonic() {
        Endbr32 | Endbr64 => Role::Landing,
        Syscall => Role::SystemCall,
        Int if instruction.immediate8() == 0x80 => Role::SystemCall,
        // What two zero bytes decode to.
        Add if instruction.code() == Code::Add_rm8_r8
            && instruction.op1_register() == Register::AL
            && instruction.memory_base().full_register() == Register::RAX
            && instruction.memory_displ_size() == 0 =>
        {
            Role::Unusual
        }
        Aaa | Aad | Aam | Aas | Arpl | Bound | Cli | Daa | Das | Enter | In | Insb | Insd | Insw | Int1 | Into
        | Iret | Iretd | Lds | Les | Out | Outsb | Outsd | Outsw | Retf | Salc | Sti | Xlatb => Role::Unusual,
        _ => Role::Plain,
    }
}

fn memory_reference(instruction: &Instruction, operand: u32) -> Option<Reference> {
    let relative = instruction.is_ip_rel_memory_operand();
    let on_stack = matches!(instruction.memory_base(), Register::RSP | Register::ESP);
    if instruction.memory_displ_size() < 4 || on_stack || is_thread_local(instruction) {
        return None;
    }
    let access = access(instruction, operand).unwrap_or(Access::Address);
    Some(Reference { addr: Addr(instruction.memory_displacement64()), access, relative })
}

pub(super) fn access(instruction: &Instruction, operand: u32) -> Option<Access> {
    let options = InstructionInfoOptions::NO_MEMORY_USAGE | InstructionInfoOptions::NO_REGISTER_USAGE;
    match INFO.with_borrow_mut(|info| info.info_options(instruction, options).op_access(operand)) {
        OpAccess::Read | OpAccess::CondRead => Some(Access::Read),
        OpAccess::Write | OpAccess::CondWrite => Some(Access::Write),
        OpAccess::ReadWrite | OpAccess::ReadCondWrite => Some(Access::ReadWrite),
        OpAccess::NoMemAccess => Some(Access::Address),
        _ => None,
    }
}

/// Only these instructions have a use for an address; a mask or a factor may just look like one.
fn immediate_reference(instruction: &Instruction, operand: u32) -> Option<Reference> {
    matches!(instruction.mnemonic(), Mnemonic::Mov | Mnemonic::Push | Mnemonic::Cmp | Mnemonic::Add | Mnemonic::Sub)
        .then(|| Reference { addr: Addr(instruction.immediate(operand)), access: Access::Address, relative: false })
}

fn is_thread_local(instruction: &Instruction) -> bool {
    matches!(instruction.segment_prefix(), Register::FS | Register::GS)
}
