//! What containers say of AArch64.

use goblin::elf::header::EM_AARCH64;
use goblin::mach::cputype::{CPU_SUBTYPE_ARM64_E, CPU_TYPE_ARM64};
use goblin::pe::header::COFF_MACHINE_ARM64;

use super::{AArch64, relocations};
use crate::arch::ByteOrder;
use crate::arch::description::{Description, Dwarf, Elf, FunctionTable, MachO, Pe};

const GNU_PROPERTY_AARCH64_FEATURE_1_AND: u32 = 0xc000_0000;

pub(in crate::arch) static AARCH64: Description = Description {
    name: "aarch64",
    aliases: &["arm64", "arm64e"],
    big_endian_aliases: &["aarch64_be"],
    pointer_size: 8,
    instruction_order: Some(ByteOrder::Little),
    architecture: |target| if target.is_big_endian() { &AArch64::BIG } else { &AArch64::LITTLE },
    elf: Elf {
        machine: EM_AARCH64,
        relocation_prefix: "AARCH64_",
        dynamic_relocation: relocations::dynamic,
        static_relocation: relocations::in_object,
        protections: Some((GNU_PROPERTY_AARCH64_FEATURE_1_AND, &["bti", "pac"])),
        has_executable_stack: false,
        largest_page: 0x10000,
    },
    pe: Some(Pe { machine: COFF_MACHINE_ARM64, function_table: Some(FunctionTable::Packed), decorates_names: false }),
    mach_o: Some(MachO { processor: CPU_TYPE_ARM64, signing_subtype: Some(CPU_SUBTYPE_ARM64_E), program_counter: 32 }),
    dwarf: Dwarf {
        frame_pointer: gimli::AArch64::X29,
        stack_pointer: gimli::AArch64::SP,
        vendor: gimli::Vendor::AArch64,
        signs_return_address: Some(gimli::DW_CFA_AARCH64_negate_ra_state),
    },
};
