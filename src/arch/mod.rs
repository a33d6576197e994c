//! What binq knows of instruction sets: one folder an architecture, behind [`Description`] and [`Architecture`].
//! `docs/architecture.md` says how to add one.

mod aarch64;
mod abi;
mod byte_order;
mod decoded;
mod description;
pub(crate) mod glue;
mod linux;
mod passing;
pub(crate) mod relocation;
mod target;
pub(crate) mod toolchain;
mod x86;

pub(crate) use abi::{Abi, Convention, RegisterSet};
pub use byte_order::ByteOrder;
pub(crate) use decoded::{Access, Decoded, Destination, Flow, Number, Operand, OperandKind, Reference, Role, Text};
pub(crate) use description::{Description, FunctionTable};
pub(crate) use glue::Glue;
pub(crate) use linux::{LinuxAbi, StatField, StatLayout, VaList};
pub(crate) use passing::{FloatStack, HiddenResult, LongDouble, Passing, Structures, Variadic};
pub(crate) use target::{AbiFamily, InstructionSet, System, Target};
pub(crate) use toolchain::Toolchain;

use crate::ir::{Code, Register, RegisterDictionary};
use crate::{Addr, Span};

/// Every instruction set that binq decodes. This list is the only place that registers one.
pub(crate) static DESCRIPTIONS: &[&Description] = &[&x86::X86_64, &x86::X86_32, &aarch64::AARCH64];

/// The names of those, for messages.
pub(crate) fn decoded_names() -> String {
    let names: Vec<&str> = DESCRIPTIONS.iter().map(|description| description.name).collect();
    let (last, others) = names.split_last().expect("there is an architecture");
    format!("{} and {last}", others.join(", "))
}

/// The most bytes that any architecture needs to decode one instruction.
pub(crate) const LONGEST_INSTRUCTION: usize = 15;

/// How position-independent code makes the address of a global.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Addressing {
    /// One instruction has the whole distance to it.
    Relative,
    /// One instruction gives the global's [page](Role::Page), and a later one adds the rest.
    Paged,
    /// It adds an offset to a register that holds [`Layout::offset_table`](crate::image::Layout::offset_table). A
    /// function sets that register from its own address, which it learns by a call.
    GlobalPointer,
}

/// An instruction set in one mode and one byte order. In every method, `bytes` starts at `addr` and may run on past the instruction.
pub(crate) trait Architecture: Sync + std::panic::RefUnwindSafe {
    /// What recovery needs to know of an instruction. Bytes that are no instruction give [`Flow::Invalid`].
    fn decode(&self, bytes: &[u8], addr: Addr) -> Decoded;

    /// Replaces `text` by the assembly text of an instruction.
    fn format(&self, bytes: &[u8], addr: Addr, text: &mut Text);

    /// Replaces the content of `code` by what an instruction does. Bytes that are no instruction give a trap.
    fn lift(&self, bytes: &[u8], addr: Addr, code: &mut Code);

    /// The registers that lifted code uses.
    fn registers(&self) -> &'static RegisterDictionary;

    /// The stack pointer, whose width is that of an address.
    fn stack_pointer(&self) -> Register;

    fn abi(&self) -> &'static Abi;

    fn toolchain(&self) -> &dyn Toolchain;

    fn glue(&self) -> &dyn Glue;

    /// The operands of an instruction, as its text has them.
    fn operands(&self, bytes: &[u8], addr: Addr) -> Vec<Operand>;

    fn addressing(&self) -> Addressing;

    /// The register that a function sets to its return address, if it starts with `bytes` and does nothing else.
    /// An instruction set that cannot address relative to the program counter needs such functions.
    fn pc_thunk(&self, bytes: &[u8]) -> Option<Register> {
        let _ = bytes;
        None
    }

    /// The size of the no-op, trap or zero at `addr` that assemblers and linkers align with; 0 if it is none.
    fn padding(&self, bytes: &[u8], addr: Addr) -> usize;

    /// The integers that an instruction encodes, in the order of its operands.
    fn numbers(&self, bytes: &[u8], addr: Addr) -> Vec<Number>;

    /// The linker's stubs in `bytes`, each with the slot that it jumps through. `table` is the address of the GOT.
    fn import_stubs(&self, bytes: &[u8], addr: Addr, table: Option<Addr>) -> Vec<(Addr, Addr)>;

    /// The jumps in `bytes` that look like a Windows linker's thunks, each with the slot that it goes through.
    fn import_thunks(&self, bytes: &[u8], addr: Addr) -> Vec<(Span, Addr)>;

    /// Whether compilers begin functions with these bytes.
    fn is_prologue(&self, bytes: &[u8]) -> bool;

    /// The shortest instruction that does nothing. Instructions start at multiples of its size.
    fn no_op(&self) -> &'static [u8];

    /// The sizes that [`Architecture::jump`] has, in rising order.
    fn jump_sizes(&self) -> &'static [u64];

    /// The shortest jump that reaches, and changes no register.
    fn jump(&self, from: Addr, to: Addr) -> Option<Vec<u8>>;

    /// Code that does at `to` what the instruction does at `from`, or why there is none. A call returns to its end.
    fn relocate(&self, bytes: &[u8], from: Addr, to: Addr) -> Result<Vec<u8>, &'static str>;

    /// Code that corrects what a call to a [PC thunk](Architecture::pc_thunk) gives, after the call moved by `distance`.
    fn correct_thunk(&self, register: Register, distance: u64) -> Vec<u8> {
        let _ = (register, distance);
        Vec::new()
    }

    /// A conditional branch with the opposite condition.
    fn invert(&self, bytes: &[u8], addr: Addr) -> Option<Vec<u8>>;

    /// Whether a conditional branch has no other effect.
    fn is_plain_branch(&self, bytes: &[u8], addr: Addr) -> bool {
        let _ = (bytes, addr);
        true
    }
}
