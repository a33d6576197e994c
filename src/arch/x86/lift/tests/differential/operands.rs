//! Random operands and prefixes for a form of instruction. Addresses are left to be aimed.

use fastrand::Rng;
use iced_x86::{
    Code as Form, CodeSize, EncodingKind, Instruction, OpCodeOperandKind as Kind, OpKind, Register as Named,
    RoundingControl,
};

use super::states::integer;

/// An instruction of `form` at `address`, whose memory operand has a size of address but no registers yet.
pub(super) fn instruction(form: Form, bitness: u32, address_size: u32, address: u64, random: &mut Rng) -> Instruction {
    let mut instruction = Instruction::default();
    instruction.set_code(form);
    instruction.set_code_size(if bitness == 64 { CodeSize::Code64 } else { CodeSize::Code32 });
    let info = form.op_code();
    // Few registers make operands coincide, and many reach every encoding.
    let spread = if random.u8(..3) == 0 { 3 } else { 32 };
    for (operand, &kind) in (0..).zip(info.op_kinds()) {
        match register_class(kind, bitness, form.encoding() == EncodingKind::EVEX) {
            Some((_, _, true)) if random.bool() => instruction.set_op_kind(operand, OpKind::Memory),
            Some((first, count, _)) => instruction.set_op_register(operand, first + random.u32(..count.min(spread))),
            None => set_other(&mut instruction, operand, kind, address_size, address, random),
        }
    }
    let in_memory = instruction.op_kinds().any(|kind| kind == OpKind::Memory);
    if info.require_op_mask_register() || (info.can_use_op_mask_register() && random.bool()) {
        instruction.set_op_mask(Named::K0 + random.u32(1..8));
        let zeroing = info.can_use_zeroing_masking() && instruction.op0_kind() != OpKind::Memory;
        instruction.set_zeroing_masking(zeroing && random.bool());
    }
    instruction.set_is_broadcast(in_memory && info.can_broadcast() && random.bool());
    if !in_memory && info.can_use_rounding_control() && random.u8(..4) == 0 {
        instruction
            .set_rounding_control([RoundingControl::RoundToNearest, RoundingControl::RoundUp][random.usize(..2)]);
    }
    instruction.set_suppress_all_exceptions(!in_memory && info.can_suppress_all_exceptions() && random.bool());
    if instruction.is_string_instruction() {
        let prefix = random.u8(..3);
        instruction.set_has_repe_prefix(prefix == 1);
        instruction.set_has_repne_prefix(prefix == 2);
    }
    instruction
}

/// The first register that an operand can be, how many it can be, and whether it can be memory instead.
fn register_class(kind: Kind, bitness: u32, evex: bool) -> Option<(Named, u32, bool)> {
    use Kind::*;
    let (bytes, general) = if bitness == 64 { (20, 16) } else { (8, 8) };
    let vectors = if evex && bitness == 64 { 32 } else { general };
    let (first, count) = match kind {
        r8_or_mem | r8_reg | r8_opcode => (Named::AL, bytes),
        r16_or_mem | r16_reg | r16_reg_mem | r16_rm | r16_opcode => (Named::AX, general),
        r32_or_mem | r32_or_mem_mpx | r32_reg | r32_reg_mem | r32_rm | r32_opcode | r32_vvvv => (Named::EAX, general),
        r64_or_mem | r64_or_mem_mpx | r64_reg | r64_reg_mem | r64_rm | r64_opcode | r64_vvvv => (Named::RAX, general),
        xmm_or_mem | xmm_reg | xmm_rm | xmm_vvvv | xmmp3_vvvv | xmm_is4 | xmm_is5 => (Named::XMM0, vectors),
        ymm_or_mem | ymm_reg | ymm_rm | ymm_vvvv | ymm_is4 | ymm_is5 => (Named::YMM0, vectors),
        zmm_or_mem | zmm_reg | zmm_rm | zmm_vvvv | zmmp3_vvvv => (Named::ZMM0, vectors),
        k_or_mem | k_reg | kp1_reg | k_rm | k_vvvv => (Named::K0, 8),
        mm_or_mem | mm_reg | mm_rm => (Named::MM0, 8),
        tmm_reg | tmm_rm | tmm_vvvv => (Named::TMM0, 8),
        bnd_or_mem_mpx | bnd_reg => (Named::BND0, 4),
        // `st7` is empty in a trial that pushes.
        sti_opcode => (Named::ST0, 7),
        seg_reg => (Named::ES, 6),
        cr_reg => (Named::CR0, 1),
        dr_reg => (Named::DR0, 1),
        tr_reg => (Named::TR0, 1),
        es | cs | ss | ds | fs | gs => (Named::ES + (kind as u32 - es as u32), 1),
        al => (Named::AL, 1),
        cl => (Named::CL, 1),
        ax => (Named::AX, 1),
        dx => (Named::DX, 1),
        eax => (Named::EAX, 1),
        rax => (Named::RAX, 1),
        st0 => (Named::ST0, 1),
        _ => return Option::None,
    };
    Some((first, count, (r8_or_mem..=k_or_mem).contains(&kind)))
}

fn set_other(
    instruction: &mut Instruction,
    operand: u32,
    kind: Kind,
    address_size: u32,
    address: u64,
    random: &mut Rng,
) {
    use Kind::*;
    let by_size = |kinds: [OpKind; 3]| kinds[address_size.ilog2() as usize - 4];
    let follows_immediate =
        operand > 0 && matches!(instruction.op_kind(operand - 1), OpKind::Immediate8 | OpKind::Immediate16);
    let (op_kind, width) = match kind {
        imm8 if follows_immediate => (OpKind::Immediate8_2nd, 8),
        imm8 | imm8_const_1 => (OpKind::Immediate8, 8),
        imm4_m2z => (OpKind::Immediate8, 4),
        imm8sex16 => (OpKind::Immediate8to16, 8),
        imm8sex32 => (OpKind::Immediate8to32, 8),
        imm8sex64 => (OpKind::Immediate8to64, 8),
        imm16 => (OpKind::Immediate16, 16),
        imm32 => (OpKind::Immediate32, 32),
        imm32sex64 => (OpKind::Immediate32to64, 32),
        imm64 => (OpKind::Immediate64, 64),
        br16_1 | br16_2 | brdisp_2 => (OpKind::NearBranch16, 0),
        br32_1 | br32_4 | brdisp_4 => (OpKind::NearBranch32, 0),
        br64_1 | br64_4 | xbegin_2 | xbegin_4 => (OpKind::NearBranch64, 0),
        farbr2_2 => (OpKind::FarBranch16, 0),
        farbr4_2 => (OpKind::FarBranch32, 0),
        seg_rSI => (by_size([OpKind::MemorySegSI, OpKind::MemorySegESI, OpKind::MemorySegRSI]), 0),
        seg_rDI => (by_size([OpKind::MemorySegDI, OpKind::MemorySegEDI, OpKind::MemorySegRDI]), 0),
        es_rDI => (by_size([OpKind::MemoryESDI, OpKind::MemoryESEDI, OpKind::MemoryESRDI]), 0),
        _ => (OpKind::Memory, 0),
    };
    instruction.set_op_kind(operand, op_kind);
    let target = address.wrapping_add_signed(random.i64(-100..100));
    match op_kind {
        OpKind::NearBranch16 => instruction.set_near_branch16(target as u16),
        OpKind::NearBranch32 | OpKind::NearBranch64 => instruction.set_near_branch64(target),
        _ if kind == imm8_const_1 => instruction.set_immediate8(1),
        _ if width > 0 => instruction.set_immediate_u64(operand, integer(width, random)),
        _ => {}
    }
}
