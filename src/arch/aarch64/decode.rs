//! From an instruction's bits to the terms that every architecture shares.

use super::spelling::spell;
use super::word::{Purpose, Relative, Word, fits};
use crate::Addr;
use crate::arch::{Access, Decoded, Destination, Flow, Reference, Role};

/// The word at `addr`, if it is an instruction.
#[inline]
pub(super) fn instruction(bytes: &[u8], addr: Addr) -> Option<Word> {
    Word::fetch(bytes, addr)
        .filter(|&word| is_common(word) || word.relative(addr).is_some() || spell(word, |_, _| ()).is_some())
}

pub(super) fn describe(word: Option<Word>, addr: Addr) -> Decoded {
    let mut decoded = Decoded { size: Word::SIZE as u8, flow: Flow::Next, role: Role::Plain, references: [None; 2] };
    let Some(word) = word else { return Decoded { flow: Flow::Invalid, ..decoded } };
    if let Some(Relative { purpose, target, .. }) = word.relative(addr) {
        let reference = |access| Some(Reference { addr: target, access, relative: true });
        match purpose {
            Purpose::Jump => decoded.flow = Flow::Jump(Destination::Direct(target)),
            Purpose::Call => decoded.flow = Flow::Call(Destination::Direct(target)),
            Purpose::Branch => decoded.flow = Flow::Branch(target),
            Purpose::Load => decoded.references[0] = reference(Access::Read),
            Purpose::Address => decoded.references[0] = reference(Access::Address),
            Purpose::Page => decoded.role = Role::Page(target),
        }
    } else if fits!(word, "110101" | "00000000 00000000") {
        (decoded.flow, decoded.role) = control(word);
    }
    decoded
}

fn control(word: Word) -> (Flow, Role) {
    match word {
        _ if fits!(word, "1101011 .000") => (Flow::Jump(Destination::Computed), Role::Plain), // br
        _ if fits!(word, "1101011 .001") => (Flow::Call(Destination::Computed), Role::Plain), // blr
        _ if fits!(word, "1101011 0010") => (Flow::Return, Role::Plain),
        _ if fits!(word, "1101011") => (Flow::Return, Role::Unusual), // eret, drps
        _ if fits!(word, "11010100 001") => (Flow::Stop, Role::Plain), // brk
        _ if fits!(word, "11010100 010" | "11010100 101" | "0") => (Flow::Stop, Role::Unusual), // hlt, dcps, udf
        _ if fits!(word, "11010100 000 ................ 00001") => (Flow::Next, Role::SystemCall), // svc
        _ if fits!(word, "11010100 000 ................ 0001") => (Flow::Next, Role::Unusual), // hvc, smc
        // bti; paciasp and pacibsp, which the processor accepts in its place
        _ if fits!(word, "11010101 00000011 0010 0100..0 11111" | "11010101 00000011 0010 00110.1 11111") => {
            (Flow::Next, Role::Landing)
        }
        _ => (Flow::Next, Role::Plain),
    }
}

/// Whether the word is plainly valid, as most of a program's are. That saves asking capstone.
#[inline]
pub(super) fn is_common(word: Word) -> bool {
    let (wide, opcode) = (word.bit(31), word.field(29, 2));
    let amount_fits = wide || !word.bit(15);
    match word.field(23, 6) {
        0b10_0010 => true,                                   // add, immediate
        0b10_0100 => word.bit_mask().is_some(),              // and, immediate
        0b10_0101 => opcode != 1 && (wide || !word.bit(22)), // movz
        0b10_0110 => opcode != 3 && wide == word.bit(22) && amount_fits && (wide || !word.bit(21)), // ubfm
        0b01_0100 | 0b01_0101 => amount_fits,                // and, shifted
        0b01_0110 | 0b01_0111 => !word.bit(21) && word.field(22, 2) != 3 && amount_fits, // add, shifted
        0b11_0101 => fits!(word, "..0 11010100 ..... .... 0"), // csel
        0b11_0110 => fits!(word, ".00 11011 000"),           // madd
        0b11_0010 | 0b11_1010 => word.bit(29),               // ldr, unsigned offset
        0b11_0011 => word.bit(29) && !(wide && word.bit(22)), // ldrsw, the same
        // ldr with an index or a signed offset
        0b11_0000 if word.bit(21) => fits!(word, "..111000 0.1 ..... .1.. 10"),
        0b11_0000 => word.bit(29) && word.rn() != word.rd(),
        // ldp. With a register twice it may be unpredictable.
        0b01_0000..=0b01_0011 => {
            opcode == 1 && word.rd() != word.ra() && word.rn() != word.rd() && word.rn() != word.ra()
        }
        _ => false,
    }
}
