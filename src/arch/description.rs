//! What containers need to know of an instruction set. Each architecture's folder fills one in.

use super::relocation::{DynamicRelocation, StaticRelocation};
use super::{Architecture, ByteOrder, Target};

/// An instruction set that binq decodes.
pub(crate) struct Description {
    /// The name in tables, streams and messages.
    pub name: &'static str,
    /// What other tools call it, in lower case.
    pub aliases: &'static [&'static str],
    /// What `--arch` calls it with big-endian data, in lower case.
    pub big_endian_aliases: &'static [&'static str],
    /// The bytes of a pointer, where no container says.
    pub pointer_size: u8,
    /// The byte order of instructions, if that does not follow the data's.
    pub instruction_order: Option<ByteOrder>,
    /// The decoder and lifter for a byte order and a system.
    pub architecture: fn(&Target) -> &'static dyn Architecture,
    pub elf: Elf,
    pub pe: Option<Pe>,
    pub mach_o: Option<MachO>,
    pub dwarf: Dwarf,
}

/// What the processor's ELF supplement says.
pub(crate) struct Elf {
    /// `e_machine`.
    pub machine: u16,
    /// What the name of each relocation has after `R_`, such as `386_`.
    pub relocation_prefix: &'static str,
    pub dynamic_relocation: fn(kind: u32) -> DynamicRelocation,
    /// `code_before` is the code that comes before the field, and is empty in data. None if binq does not know the kind.
    pub static_relocation: fn(kind: u32, code_before: &[u8]) -> Option<StaticRelocation>,
    /// The GNU property that lists protections of control flow, and the name of each of its bits.
    pub protections: Option<(u32, &'static [&'static str])>,
    /// Whether the stack is executable unless a header says otherwise.
    pub has_executable_stack: bool,
    /// The largest page that a kernel may use.
    pub largest_page: u64,
}

pub(crate) struct Pe {
    /// The `Machine` of the COFF header.
    pub machine: u16,
    /// The form of `.pdata`, if programs have one.
    pub function_table: Option<FunctionTable>,
    /// Whether the function `f` has the symbol `_f`, `_f@8` or `@f@8`.
    pub decorates_names: bool,
}

/// A form of the entries of `.pdata`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FunctionTable {
    /// A start, an end, and the address of unwind codes.
    Bounded,
    /// A start, and a word that has the unwind data or its address.
    Packed,
}

pub(crate) struct MachO {
    /// `cputype`.
    pub processor: u32,
    /// The `cpusubtype` of programs that sign their pointers.
    pub signing_subtype: Option<u32>,
    /// The index of the program counter among the registers in `LC_UNIXTHREAD`.
    pub program_counter: usize,
}

/// The processor's DWARF supplement.
pub(crate) struct Dwarf {
    pub frame_pointer: gimli::Register,
    pub stack_pointer: gimli::Register,
    /// Decides what the call frame instructions that are left to vendors mean.
    pub vendor: gimli::Vendor,
    /// The call frame instruction that says that the return address is now signed.
    pub signs_return_address: Option<gimli::DwCfa>,
}
