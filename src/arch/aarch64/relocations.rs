//! The relocations of "ELF for the Arm 64-bit Architecture".

use goblin::elf::reloc::*;

use crate::arch::relocation::{DynamicRelocation, Field, Origin, StaticRelocation, Subject, ThreadBase, ThreadSlot};

const R_AARCH64_PLT32: u32 = 314;
/// The field of `adr` and `adrp`.
const SPLIT: &[(u8, u8)] = &[(29, 2), (5, 19)];
/// The immediate of `adr`.
const NEAR: Field = Field::Bits { shift: 0, runs: SPLIT };
/// The immediate of a load from a literal, or of a conditional branch.
const LITERAL: Field = Field::Bits { shift: 2, runs: &[(5, 19)] };
/// The immediate of `adrp`.
const PAGE: Field = Field::Bits { shift: 12, runs: SPLIT };

pub(super) fn dynamic(kind: u32) -> DynamicRelocation {
    match kind {
        R_AARCH64_RELATIVE => DynamicRelocation::Relative,
        R_AARCH64_IRELATIVE => DynamicRelocation::Resolve,
        R_AARCH64_JUMP_SLOT => DynamicRelocation::JumpSlot,
        R_AARCH64_GLOB_DAT => DynamicRelocation::GlobalData,
        R_AARCH64_ABS64 => DynamicRelocation::Absolute,
        R_AARCH64_COPY => DynamicRelocation::Copy,
        R_AARCH64_TLSDESC => DynamicRelocation::Descriptor,
        _ => DynamicRelocation::Other,
    }
}

pub(super) fn in_object(kind: u32, _: &[u8]) -> Option<StaticRelocation> {
    let words = |runs| Field::Bits { shift: 2, runs };
    let (subject, origin, field) = match kind {
        R_AARCH64_ABS64 => (Subject::Symbol, Origin::Zero, Field::Bytes(8)),
        R_AARCH64_ABS32 => (Subject::Symbol, Origin::Zero, Field::Bytes(4)),
        R_AARCH64_ABS16 => (Subject::Symbol, Origin::Zero, Field::Bytes(2)),
        R_AARCH64_PREL64 => (Subject::Symbol, Origin::Place, Field::Bytes(8)),
        R_AARCH64_PREL32 => (Subject::Symbol, Origin::Place, Field::Bytes(4)),
        R_AARCH64_PREL16 => (Subject::Symbol, Origin::Place, Field::Bytes(2)),
        R_AARCH64_PLT32 => (Subject::Callee, Origin::Place, Field::Bytes(4)),
        R_AARCH64_MOVW_UABS_G0 | R_AARCH64_MOVW_UABS_G0_NC => (Subject::Symbol, Origin::Zero, half(0)),
        R_AARCH64_MOVW_UABS_G1 | R_AARCH64_MOVW_UABS_G1_NC => (Subject::Symbol, Origin::Zero, half(1)),
        R_AARCH64_MOVW_UABS_G2 | R_AARCH64_MOVW_UABS_G2_NC => (Subject::Symbol, Origin::Zero, half(2)),
        R_AARCH64_MOVW_UABS_G3 => (Subject::Symbol, Origin::Zero, half(3)),
        R_AARCH64_LD_PREL_LO19 => (Subject::Symbol, Origin::Place, LITERAL),
        R_AARCH64_ADR_PREL_LO21 => (Subject::Symbol, Origin::Place, NEAR),
        R_AARCH64_ADR_PREL_PG_HI21 | R_AARCH64_ADR_PREL_PG_HI21_NC => (Subject::Symbol, Origin::Page, PAGE),
        R_AARCH64_ADD_ABS_LO12_NC | R_AARCH64_LDST8_ABS_LO12_NC => (Subject::Symbol, Origin::OwnPage, offset(0)),
        R_AARCH64_LDST16_ABS_LO12_NC => (Subject::Symbol, Origin::OwnPage, offset(1)),
        R_AARCH64_LDST32_ABS_LO12_NC => (Subject::Symbol, Origin::OwnPage, offset(2)),
        R_AARCH64_LDST64_ABS_LO12_NC => (Subject::Symbol, Origin::OwnPage, offset(3)),
        R_AARCH64_LDST128_ABS_LO12_NC => (Subject::Symbol, Origin::OwnPage, offset(4)),
        R_AARCH64_TSTBR14 => (Subject::Callee, Origin::Place, words(&[(5, 14)])),
        R_AARCH64_CONDBR19 => (Subject::Callee, Origin::Place, LITERAL),
        R_AARCH64_JUMP26 | R_AARCH64_CALL26 => (Subject::Callee, Origin::Place, words(&[(0, 26)])),
        R_AARCH64_GOT_LD_PREL19 => (Subject::Slot, Origin::Place, LITERAL),
        R_AARCH64_ADR_GOT_PAGE => (Subject::Slot, Origin::Page, PAGE),
        R_AARCH64_LD64_GOT_LO12_NC => (Subject::Slot, Origin::OwnPage, offset(3)),
        R_AARCH64_LD64_GOTPAGE_LO15 => (Subject::Slot, Origin::TablePage, offset(3)),
        _ => for_threads(kind)?,
    };
    Some(StaticRelocation::new(subject, origin, field))
}

fn for_threads(kind: u32) -> Option<(Subject, Origin, Field)> {
    let page = |slot| (Subject::ThreadSlot(slot), Origin::Page, PAGE);
    let in_page = |slot, shift| (Subject::ThreadSlot(slot), Origin::OwnPage, offset(shift));
    let near = |slot, field| (Subject::ThreadSlot(slot), Origin::Place, field);
    let from_pointer = |origin, field| (Subject::ThreadOffset(ThreadBase::ControlBlock), origin, field);
    let in_block = |origin, field| (Subject::ThreadOffset(ThreadBase::Block), origin, field);
    Some(match kind {
        R_AARCH64_TLSIE_ADR_GOTTPREL_PAGE21 => page(ThreadSlot::Offset),
        R_AARCH64_TLSIE_LD64_GOTTPREL_LO12_NC => in_page(ThreadSlot::Offset, 3),
        R_AARCH64_TLSGD_ADR_PAGE21 => page(ThreadSlot::Variable),
        R_AARCH64_TLSGD_ADD_LO12_NC => in_page(ThreadSlot::Variable, 0),
        R_AARCH64_TLSLD_ADR_PAGE21 => page(ThreadSlot::Block),
        R_AARCH64_TLSLD_ADD_LO12_NC => in_page(ThreadSlot::Block, 0),
        R_AARCH64_TLSDESC_ADR_PAGE21 => page(ThreadSlot::Descriptor),
        R_AARCH64_TLSDESC_LD64_LO12 => in_page(ThreadSlot::Descriptor, 3),
        R_AARCH64_TLSDESC_ADD_LO12 => in_page(ThreadSlot::Descriptor, 0),
        // The tiny code model.
        R_AARCH64_TLSIE_LD_GOTTPREL_PREL19 => near(ThreadSlot::Offset, LITERAL),
        R_AARCH64_TLSGD_ADR_PREL21 => near(ThreadSlot::Variable, NEAR),
        R_AARCH64_TLSLD_ADR_PREL21 => near(ThreadSlot::Block, NEAR),
        R_AARCH64_TLSDESC_LD_PREL19 => near(ThreadSlot::Descriptor, LITERAL),
        R_AARCH64_TLSDESC_ADR_PREL21 => near(ThreadSlot::Descriptor, NEAR),
        R_AARCH64_TLSDESC_LDR | R_AARCH64_TLSDESC_ADD | R_AARCH64_TLSDESC_CALL => {
            (Subject::Marker, Origin::Zero, Field::Bytes(1))
        }
        R_AARCH64_TLSLE_ADD_TPREL_HI12 => from_pointer(Origin::Zero, offset(12)),
        R_AARCH64_TLSLE_ADD_TPREL_LO12 | R_AARCH64_TLSLE_ADD_TPREL_LO12_NC => from_pointer(Origin::OwnPage, offset(0)),
        // These come in pairs, for accesses of 1, 2, 4 and 8 bytes.
        R_AARCH64_TLSLE_LDST8_TPREL_LO12..=R_AARCH64_TLSLE_LDST64_TPREL_LO12_NC => {
            from_pointer(Origin::OwnPage, offset((kind - R_AARCH64_TLSLE_LDST8_TPREL_LO12) as u8 / 2))
        }
        R_AARCH64_TLSLE_LDST128_TPREL_LO12 | R_AARCH64_TLSLE_LDST128_TPREL_LO12_NC => {
            from_pointer(Origin::OwnPage, offset(4))
        }
        R_AARCH64_TLSLE_MOVW_TPREL_G0 | R_AARCH64_TLSLE_MOVW_TPREL_G0_NC => from_pointer(Origin::Zero, half(0)),
        R_AARCH64_TLSLE_MOVW_TPREL_G1 | R_AARCH64_TLSLE_MOVW_TPREL_G1_NC => from_pointer(Origin::Zero, half(1)),
        R_AARCH64_TLSLE_MOVW_TPREL_G2 => from_pointer(Origin::Zero, half(2)),
        R_AARCH64_TLSLD_ADD_DTPREL_HI12 => in_block(Origin::Zero, offset(12)),
        R_AARCH64_TLSLD_ADD_DTPREL_LO12 | R_AARCH64_TLSLD_ADD_DTPREL_LO12_NC => in_block(Origin::OwnPage, offset(0)),
        _ => return None,
    })
}

/// The immediate of an addition, a load or a store.
fn offset(shift: u8) -> Field {
    Field::Bits { shift, runs: &[(10, 12)] }
}

/// The immediate of a `movz` or `movk` that sets the 16 bits with this index.
fn half(index: u8) -> Field {
    Field::Bits { shift: 16 * index, runs: &[(5, 16)] }
}
