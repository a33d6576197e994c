//! An instruction in terms that every architecture shares.

use std::ops::Range;

use crate::Addr;

/// What recovery needs to know of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Decoded {
    /// The number of bytes, at least 1.
    pub size: u8,
    pub flow: Flow,
    pub role: Role,
    /// The addresses that it may name, other than a direct target.
    pub references: [Option<Reference>; 2],
}

/// Where control goes after an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    Next,
    Jump(Destination),
    /// To the address or to the next instruction.
    Branch(Addr),
    Call(Destination),
    Return,
    /// Nowhere: the instruction halts or traps.
    Stop,
    /// The bytes are no instruction.
    Invalid,
}

/// How a jump or call finds its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Destination {
    Direct(Addr),
    /// In the pointer at this address.
    Slot(Addr),
    Computed,
}

/// What an instruction tells of the bytes around it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Plain,
    /// Compilers do not emit it, so it suggests that data is being decoded.
    Unusual,
    /// Marks a valid target of indirect transfers.
    Landing,
    /// It enters the kernel, which may end the process.
    SystemCall,
    /// It gives the address of this page, which is half an address.
    Page(Addr),
}

/// A number in an instruction that is, or may be, an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reference {
    pub addr: Addr,
    pub access: Access,
    /// Whether it is relative to the instruction, and so certainly an address.
    pub relative: bool,
}

/// What an instruction does with an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
    ReadWrite,
    /// Takes the address, and does not touch the memory.
    Address,
}

/// An instruction's assembly text.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Text {
    /// With any prefixes, as in `rep stosq`.
    pub mnemonic: String,
    pub operands: String,
    /// Each number in `operands`, and where it stands.
    pub numbers: Vec<(u64, Range<usize>)>,
}

/// An integer that an instruction encodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Number {
    /// As the instruction uses it: extended to `width`, and absolute even if the encoding is relative.
    pub value: u64,
    pub width: u8,
    /// The position of its lowest bit in the encoding.
    pub bit_offset: u8,
    /// The number of bits that encode it.
    pub bit_size: u8,
}

/// One operand of an instruction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Operand {
    pub kind: OperandKind,
    pub text: String,
    /// The bytes of the register or of the access.
    pub size: Option<u32>,
    pub access: Option<Access>,
    /// The register, or the base of an address.
    pub register: Option<String>,
    pub index: Option<String>,
    pub scale: Option<u32>,
    /// The immediate or the displacement, absolute even if the encoding is relative.
    pub value: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OperandKind {
    Register,
    Immediate,
    Memory,
    /// Of a jump or call.
    Target,
    /// Such as a shift or a condition.
    Other,
}

impl Flow {
    /// Where a jump, a branch or a call goes, if the instruction itself says.
    pub fn direct_target(self) -> Option<Addr> {
        match self {
            Flow::Jump(Destination::Direct(target))
            | Flow::Call(Destination::Direct(target))
            | Flow::Branch(target) => Some(target),
            _ => None,
        }
    }
}

impl Access {
    pub fn name(self) -> &'static str {
        match self {
            Access::Read => "read",
            Access::Write => "write",
            Access::ReadWrite => "modify",
            Access::Address => "address",
        }
    }
}

impl Operand {
    pub(super) fn new(kind: OperandKind, text: String) -> Operand {
        Operand { kind, text, size: None, access: None, register: None, index: None, scale: None, value: None }
    }
}

impl OperandKind {
    pub fn name(self) -> &'static str {
        match self {
            OperandKind::Register => "register",
            OperandKind::Immediate => "immediate",
            OperandKind::Memory => "memory",
            OperandKind::Target => "target",
            OperandKind::Other => "other",
        }
    }
}
