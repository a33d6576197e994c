//! AArch64. Meaning comes from an instruction's bits; validity and text come from capstone.

mod abi;
mod decode;
mod description;
mod encode;
mod format;
mod glue;
mod idioms;
mod lift;
mod linux;
mod numbers;
mod operands;
mod registers;
mod relocations;
mod spelling;
mod stand_in;
#[cfg(test)]
mod tests;
mod toolchain;
mod word;

use super::{Abi, Addressing, Architecture, ByteOrder, Decoded, Glue, Number, Operand, Text, Toolchain};
use crate::ir::{Code, Register, RegisterDictionary};
use crate::{Addr, Span};
use word::Word;

pub(super) use description::AARCH64;

/// The A64 instruction set.
pub(super) struct AArch64 {
    /// Instructions are little-endian whatever this is.
    data_order: ByteOrder,
}

impl AArch64 {
    const LITTLE: AArch64 = AArch64 { data_order: ByteOrder::Little };
    const BIG: AArch64 = AArch64 { data_order: ByteOrder::Big };
}

impl Architecture for AArch64 {
    fn decode(&self, bytes: &[u8], addr: Addr) -> Decoded {
        decode::describe(decode::instruction(bytes, addr), addr)
    }

    fn format(&self, bytes: &[u8], addr: Addr, text: &mut Text) {
        format::format(Word::fetch(bytes, addr), addr, text);
    }

    fn lift(&self, bytes: &[u8], addr: Addr, code: &mut Code) {
        lift::lift(decode::instruction(bytes, addr), addr, self.data_order, code);
    }

    fn registers(&self) -> &'static RegisterDictionary {
        &registers::DICTIONARY
    }

    fn stack_pointer(&self) -> Register {
        registers::general(registers::STACK_POINTER)
    }

    fn abi(&self) -> &'static Abi {
        &abi::AAPCS64
    }

    fn toolchain(&self) -> &dyn Toolchain {
        self
    }

    fn glue(&self) -> &dyn Glue {
        self
    }

    fn operands(&self, bytes: &[u8], addr: Addr) -> Vec<Operand> {
        let (mut text, mut lifted) = (Text::default(), Code::default());
        self.format(bytes, addr, &mut text);
        self.lift(bytes, addr, &mut lifted);
        let target = self.decode(bytes, addr).flow.direct_target().map(|target| target.0);
        operands::operands(&text.operands, &lifted, target)
    }

    fn addressing(&self) -> Addressing {
        Addressing::Paged
    }

    fn padding(&self, bytes: &[u8], addr: Addr) -> usize {
        if Word::fetch(bytes, addr).is_some_and(idioms::is_padding) { Word::SIZE } else { 0 }
    }

    fn numbers(&self, bytes: &[u8], addr: Addr) -> Vec<Number> {
        decode::instruction(bytes, addr).map_or_else(Vec::new, |word| numbers::numbers(word, addr))
    }

    fn import_stubs(&self, bytes: &[u8], addr: Addr, _: Option<Addr>) -> Vec<(Addr, Addr)> {
        idioms::import_stubs(bytes, addr)
    }

    fn import_thunks(&self, bytes: &[u8], addr: Addr) -> Vec<(Span, Addr)> {
        idioms::import_thunks(bytes, addr)
    }

    fn is_prologue(&self, bytes: &[u8]) -> bool {
        Word::first(bytes).is_some_and(idioms::is_prologue)
    }

    fn no_op(&self) -> &'static [u8] {
        const { &encode::NO_OP.0.to_le_bytes() }
    }

    fn jump_sizes(&self) -> &'static [u64] {
        &[Word::SIZE as u64]
    }

    fn jump(&self, from: Addr, to: Addr) -> Option<Vec<u8>> {
        encode::jump(from, to).map(|word| encode::bytes(&[word]))
    }

    fn relocate(&self, bytes: &[u8], from: Addr, to: Addr) -> Result<Vec<u8>, &'static str> {
        let word = Word::fetch(bytes, from).ok_or("it is no instruction")?;
        encode::moved(word, from, to).map(|words| encode::bytes(&words)).ok_or("it would not reach what it refers to")
    }

    fn invert(&self, bytes: &[u8], addr: Addr) -> Option<Vec<u8>> {
        encode::inverted(Word::fetch(bytes, addr)?, addr).map(|word| encode::bytes(&[word]))
    }
}
