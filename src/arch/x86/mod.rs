//! x86-64 and 32-bit x86, decoded by iced-x86.

mod abi;
mod decode;
mod description;
mod encode;
mod format;
mod glue;
mod idioms;
mod lift;
mod linux;
mod operands;
mod registers;
mod relocations;
mod stand_in;
mod toolchain;

use iced_x86::{Decoder, DecoderOptions, Instruction, Mnemonic};

use super::{Abi, Addressing, Architecture, Decoded, Flow, Glue, Number, Operand, Text, Toolchain};
use crate::ir::{Builder, Code, Register, RegisterDictionary, TrapKind};
use crate::{Addr, Span};
use registers::Registers;

pub(super) use description::{X86_32, X86_64};

/// The instruction set in one of its modes.
pub(super) struct X86 {
    /// 32 or 64.
    pub bitness: u32,
    /// Whether `int 0x29` ends the process, as `__fastfail` on Windows does.
    has_fast_fail: bool,
}

impl X86 {
    fn decoder<'a>(&self, bytes: &'a [u8], addr: Addr) -> Decoder<'a> {
        Decoder::with_ip(self.bitness, bytes, addr.0, DecoderOptions::NONE)
    }

    /// `long` in 64-bit mode, and else `protected`.
    fn by_mode<T>(&self, long: T, protected: T) -> T {
        if self.bitness == 64 { long } else { protected }
    }

    fn is_fast_fail(&self, instruction: &Instruction) -> bool {
        self.has_fast_fail && instruction.mnemonic() == Mnemonic::Int && instruction.immediate8() == 0x29
    }
}

impl Architecture for X86 {
    fn decode(&self, bytes: &[u8], addr: Addr) -> Decoded {
        let instruction = self.decoder(bytes, addr).decode();
        let decoded = decode::describe(&instruction);
        if self.is_fast_fail(&instruction) { Decoded { flow: Flow::Stop, ..decoded } } else { decoded }
    }

    fn format(&self, bytes: &[u8], addr: Addr, text: &mut Text) {
        format::format(&self.decoder(bytes, addr).decode(), text);
    }

    fn lift(&self, bytes: &[u8], addr: Addr, code: &mut Code) {
        let instruction = self.decoder(bytes, addr).decode();
        if self.is_fast_fail(&instruction) {
            return Builder::build(code, |ir| ir.trap(TrapKind::Illegal));
        }
        lift::lift(&instruction, Registers::of(self.bitness), code);
    }

    fn registers(&self) -> &'static RegisterDictionary {
        Registers::of(self.bitness).dictionary()
    }

    fn stack_pointer(&self) -> Register {
        Registers::of(self.bitness).general(registers::STACK_POINTER)
    }

    fn abi(&self) -> &'static Abi {
        if self.bitness == 64 { &abi::LONG } else { &abi::PROTECTED }
    }

    fn toolchain(&self) -> &dyn Toolchain {
        self
    }

    fn glue(&self) -> &dyn Glue {
        self
    }

    fn operands(&self, bytes: &[u8], addr: Addr) -> Vec<Operand> {
        operands::operands(&self.decoder(bytes, addr).decode())
    }

    fn addressing(&self) -> Addressing {
        if self.bitness == 64 { Addressing::Relative } else { Addressing::GlobalPointer }
    }

    fn pc_thunk(&self, bytes: &[u8]) -> Option<Register> {
        idioms::pc_thunk(bytes).filter(|_| self.bitness == 32).map(|number| self.registers().cells()[number])
    }

    fn padding(&self, bytes: &[u8], addr: Addr) -> usize {
        match bytes.first() {
            Some(0x00 | 0x90 | 0xcc) => 1,
            Some(0x0f | 0x2e | 0x66 | 0x89 | 0x8d) => {
                let instruction = self.decoder(bytes, addr).decode();
                if decode::is_filler(&instruction) { instruction.len() } else { 0 }
            }
            _ => 0,
        }
    }

    fn numbers(&self, bytes: &[u8], addr: Addr) -> Vec<Number> {
        let mut decoder = self.decoder(bytes, addr);
        let instruction = decoder.decode();
        decode::numbers(&instruction, &decoder.get_constant_offsets(&instruction), self.bitness as u8)
    }

    fn import_stubs(&self, bytes: &[u8], addr: Addr, table: Option<Addr>) -> Vec<(Addr, Addr)> {
        idioms::import_stubs(bytes, addr, self.bitness, table)
    }

    fn import_thunks(&self, bytes: &[u8], addr: Addr) -> Vec<(Span, Addr)> {
        idioms::import_thunks(bytes, addr, self.bitness)
    }

    fn is_prologue(&self, bytes: &[u8]) -> bool {
        idioms::is_prologue(bytes)
    }

    fn no_op(&self) -> &'static [u8] {
        &[0x90]
    }

    fn jump_sizes(&self) -> &'static [u64] {
        &[2, 5]
    }

    fn jump(&self, from: Addr, to: Addr) -> Option<Vec<u8>> {
        self.shortest_jump(from, to)
    }

    fn relocate(&self, bytes: &[u8], from: Addr, to: Addr) -> Result<Vec<u8>, &'static str> {
        self.moved(bytes, from, to)
    }

    fn correct_thunk(&self, register: Register, distance: u64) -> Vec<u8> {
        self.add(register.cell() as u8, distance.wrapping_neg() as i32)
    }

    fn invert(&self, bytes: &[u8], addr: Addr) -> Option<Vec<u8>> {
        self.inverted(bytes, addr)
    }

    fn is_plain_branch(&self, bytes: &[u8], addr: Addr) -> bool {
        self.only_branches(bytes, addr)
    }
}
