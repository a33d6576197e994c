//! The ELF relocations of the psABIs for x86-64 and i386.

use goblin::elf::reloc::*;

use crate::arch::relocation::{DynamicRelocation, Field, Origin, StaticRelocation, Subject, ThreadBase, ThreadSlot};

pub(super) fn dynamic_64(kind: u32) -> DynamicRelocation {
    match kind {
        R_X86_64_RELATIVE => DynamicRelocation::Relative,
        R_X86_64_IRELATIVE => DynamicRelocation::Resolve,
        R_X86_64_JUMP_SLOT => DynamicRelocation::JumpSlot,
        R_X86_64_GLOB_DAT => DynamicRelocation::GlobalData,
        R_X86_64_64 => DynamicRelocation::Absolute,
        R_X86_64_COPY => DynamicRelocation::Copy,
        R_X86_64_TLSDESC => DynamicRelocation::Descriptor,
        _ => DynamicRelocation::Other,
    }
}

pub(super) fn dynamic_32(kind: u32) -> DynamicRelocation {
    match kind {
        R_386_RELATIVE => DynamicRelocation::Relative,
        R_386_IRELATIVE => DynamicRelocation::Resolve,
        R_386_JMP_SLOT => DynamicRelocation::JumpSlot,
        R_386_GLOB_DAT => DynamicRelocation::GlobalData,
        R_386_32 => DynamicRelocation::Absolute,
        R_386_COPY => DynamicRelocation::Copy,
        R_386_TLS_DESC => DynamicRelocation::Descriptor,
        _ => DynamicRelocation::Other,
    }
}

pub(super) fn static_64(kind: u32, code_before: &[u8]) -> Option<StaticRelocation> {
    let relocation = in_context(meaning_64(kind)?, code_before);
    Some(StaticRelocation { is_signed: relocation.is_signed || kind == R_X86_64_32S, ..relocation })
}

pub(super) fn static_32(kind: u32, code_before: &[u8]) -> Option<StaticRelocation> {
    let (subject, origin, size) = meaning_32(kind)?;
    // In an operand without a base register, the field has the slot's whole address.
    let has_no_base = code_before.last().is_some_and(|operand| operand & 0xc7 == 5);
    let origin = if subject == Subject::Slot && has_no_base { Origin::Zero } else { origin };
    Some(in_context((subject, origin, size), code_before))
}

/// Some assemblers give the target of a call or a jump no kind of its own, so the opcode has to tell.
fn in_context((subject, origin, size): (Subject, Origin, u8), code_before: &[u8]) -> StaticRelocation {
    let follows_branch = matches!(code_before, [.., 0xe8 | 0xe9] | [.., 0x0f, 0x80..=0x8f]);
    let is_callee = (subject, origin) == (Subject::Symbol, Origin::Place) && follows_branch;
    StaticRelocation::new(if is_callee { Subject::Callee } else { subject }, origin, Field::Bytes(size))
}

fn meaning_64(kind: u32) -> Option<(Subject, Origin, u8)> {
    Some(match kind {
        R_X86_64_64 => (Subject::Symbol, Origin::Zero, 8),
        R_X86_64_32 | R_X86_64_32S => (Subject::Symbol, Origin::Zero, 4),
        R_X86_64_16 => (Subject::Symbol, Origin::Zero, 2),
        R_X86_64_8 => (Subject::Symbol, Origin::Zero, 1),
        R_X86_64_PC64 => (Subject::Symbol, Origin::Place, 8),
        R_X86_64_PC32 => (Subject::Symbol, Origin::Place, 4),
        R_X86_64_PC16 => (Subject::Symbol, Origin::Place, 2),
        R_X86_64_PC8 => (Subject::Symbol, Origin::Place, 1),
        R_X86_64_PLT32 => (Subject::Callee, Origin::Place, 4),
        R_X86_64_PLTOFF64 => (Subject::Callee, Origin::Table, 8),
        R_X86_64_GOTPCREL | R_X86_64_GOTPCRELX | R_X86_64_REX_GOTPCRELX => (Subject::Slot, Origin::Place, 4),
        R_X86_64_GOTPCREL64 => (Subject::Slot, Origin::Place, 8),
        R_X86_64_GOT32 => (Subject::Slot, Origin::Table, 4),
        R_X86_64_GOT64 => (Subject::Slot, Origin::Table, 8),
        R_X86_64_GOTOFF64 => (Subject::Symbol, Origin::Table, 8),
        R_X86_64_GOTPC32 => (Subject::Table, Origin::Place, 4),
        R_X86_64_GOTPC64 => (Subject::Table, Origin::Place, 8),
        R_X86_64_GOTTPOFF => (Subject::ThreadSlot(ThreadSlot::Offset), Origin::Place, 4),
        R_X86_64_TLSGD => (Subject::ThreadSlot(ThreadSlot::Variable), Origin::Place, 4),
        R_X86_64_TLSLD => (Subject::ThreadSlot(ThreadSlot::Block), Origin::Place, 4),
        R_X86_64_GOTPC32_TLSDESC => (Subject::ThreadSlot(ThreadSlot::Descriptor), Origin::Place, 4),
        R_X86_64_TPOFF32 => (Subject::ThreadOffset(ThreadBase::BlockEnd), Origin::Zero, 4),
        R_X86_64_TPOFF64 => (Subject::ThreadOffset(ThreadBase::BlockEnd), Origin::Zero, 8),
        R_X86_64_DTPOFF32 => (Subject::ThreadOffset(ThreadBase::Block), Origin::Zero, 4),
        R_X86_64_DTPOFF64 => (Subject::ThreadOffset(ThreadBase::Block), Origin::Zero, 8),
        R_X86_64_TLSDESC_CALL => (Subject::Marker, Origin::Zero, 1),
        _ => return None,
    })
}

fn meaning_32(kind: u32) -> Option<(Subject, Origin, u8)> {
    Some(match kind {
        R_386_32 => (Subject::Symbol, Origin::Zero, 4),
        R_386_16 => (Subject::Symbol, Origin::Zero, 2),
        R_386_8 => (Subject::Symbol, Origin::Zero, 1),
        R_386_PC32 => (Subject::Symbol, Origin::Place, 4),
        R_386_PC16 => (Subject::Symbol, Origin::Place, 2),
        R_386_PC8 => (Subject::Symbol, Origin::Place, 1),
        R_386_PLT32 => (Subject::Callee, Origin::Place, 4),
        R_386_GOT32 | R_386_GOT32X => (Subject::Slot, Origin::Table, 4),
        R_386_GOTOFF => (Subject::Symbol, Origin::Table, 4),
        R_386_GOTPC => (Subject::Table, Origin::Place, 4),
        R_386_TLS_IE => (Subject::ThreadSlot(ThreadSlot::Offset), Origin::Zero, 4),
        R_386_TLS_GOTIE => (Subject::ThreadSlot(ThreadSlot::Offset), Origin::Table, 4),
        R_386_TLS_GD => (Subject::ThreadSlot(ThreadSlot::Variable), Origin::Table, 4),
        R_386_TLS_LDM => (Subject::ThreadSlot(ThreadSlot::Block), Origin::Table, 4),
        R_386_TLS_GOTDESC => (Subject::ThreadSlot(ThreadSlot::Descriptor), Origin::Table, 4),
        R_386_TLS_LE => (Subject::ThreadOffset(ThreadBase::BlockEnd), Origin::Zero, 4),
        R_386_TLS_LDO_32 => (Subject::ThreadOffset(ThreadBase::Block), Origin::Zero, 4),
        R_386_TLS_DESC_CALL => (Subject::Marker, Origin::Zero, 1),
        _ => return None,
    })
}
