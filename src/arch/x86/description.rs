//! What containers say of x86-64 and x86.

use goblin::elf::header::{EM_386, EM_X86_64};
use goblin::mach::cputype::{CPU_TYPE_X86, CPU_TYPE_X86_64};
use goblin::pe::header::{COFF_MACHINE_X86, COFF_MACHINE_X86_64};

use super::{X86, relocations};
use crate::arch::System;
use crate::arch::description::{Description, Dwarf, Elf, FunctionTable, MachO, Pe};

const GNU_PROPERTY_X86_FEATURE_1_AND: u32 = 0xc000_0002;

pub(in crate::arch) static X86_64: Description = Description {
    name: "x86-64",
    aliases: &["x86_64", "x86_64h", "amd64", "x64"],
    big_endian_aliases: &[],
    pointer_size: 8,
    instruction_order: None,
    architecture: |target| match target.system {
        System::Windows => &X86 { bitness: 64, has_fast_fail: true },
        _ => &X86 { bitness: 64, has_fast_fail: false },
    },
    elf: Elf {
        machine: EM_X86_64,
        relocation_prefix: "X86_64_",
        dynamic_relocation: relocations::dynamic_64,
        static_relocation: relocations::static_64,
        protections: Some((GNU_PROPERTY_X86_FEATURE_1_AND, &["ibt", "shstk"])),
        has_executable_stack: true,
        largest_page: 0x1000,
    },
    pe: Some(Pe { machine: COFF_MACHINE_X86_64, function_table: Some(FunctionTable::Bounded), decorates_names: false }),
    mach_o: Some(MachO { processor: CPU_TYPE_X86_64, signing_subtype: None, program_counter: 16 }),
    dwarf: Dwarf {
        frame_pointer: gimli::X86_64::RBP,
        stack_pointer: gimli::X86_64::RSP,
        vendor: gimli::Vendor::Default,
        signs_return_address: None,
    },
};

pub(in crate::arch) static X86_32: Description = Description {
    name: "x86",
    aliases: &["i386", "i486", "i586", "i686", "ia32", "x86-32"],
    big_endian_aliases: &[],
    pointer_size: 4,
    instruction_order: None,
    architecture: |target| match target.system {
        System::Windows => &X86 { bitness: 32, has_fast_fail: true },
        _ => &X86 { bitness: 32, has_fast_fail: false },
    },
    elf: Elf {
        machine: EM_386,
        relocation_prefix: "386_",
        dynamic_relocation: relocations::dynamic_32,
        static_relocation: relocations::static_32,
        ..X86_64.elf
    },
    pe: Some(Pe { machine: COFF_MACHINE_X86, function_table: None, decorates_names: true }),
    mach_o: Some(MachO { processor: CPU_TYPE_X86, signing_subtype: None, program_counter: 10 }),
    dwarf: Dwarf { frame_pointer: gimli::X86::EBP, stack_pointer: gimli::X86::ESP, ..X86_64.dwarf },
};
