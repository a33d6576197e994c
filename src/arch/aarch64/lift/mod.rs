//! From AArch64 instructions to the IR: one file a family, each with a table of its encodings as the Arm manual draws
//! them. Only valid words get here, so a table need not leave out reserved encodings. `docs/ir.md` lists the
//! conventions and limits.

mod arithmetic;
mod atomic;
mod bits;
mod control;
mod flags;
mod float;
mod memory;
mod operands;
#[cfg(test)]
mod tests;
mod unknown;
mod vector;

use super::word::{Pattern, Word};
use crate::Addr;
use crate::arch::ByteOrder;
use crate::ir::{Builder, Code, TrapKind};

/// Replaces the content of `code` by what the instruction at `addr` does, or by a trap if there is none.
pub(super) fn lift(word: Option<Word>, addr: Addr, data_order: ByteOrder, code: &mut Code) {
    Builder::build(code, |ir| {
        let Some(word) = word else { return ir.trap(TrapKind::Illegal) };
        let lifter = Lifter { ir, word, addr, data_order };
        match find(families(word), word) {
            Some(form) => (form.lift)(&lifter),
            None => lifter.unknown(),
        }
    });
}

/// One instruction on its way to the IR.
struct Lifter<'a> {
    ir: &'a Builder,
    word: Word,
    addr: Addr,
    data_order: ByteOrder,
}

/// Encodings with one meaning. Of two forms that match a word, the earlier counts.
struct Form {
    pattern: Pattern,
    lift: fn(&Lifter),
}

const fn form(pattern: &str, lift: fn(&Lifter)) -> Form {
    member(pattern, "", lift)
}

/// The form of a class of encodings that has `blanks` in the class's blanks.
const fn member(class: &str, blanks: &str, lift: fn(&Lifter)) -> Form {
    Form { pattern: Pattern::new(class, blanks), lift }
}

/// The tables for the word's group of encodings.
fn families(word: Word) -> &'static [&'static [Form]] {
    match word.field(25, 4) {
        0b1000 | 0b1001 | 0b0101 | 0b1101 => &[arithmetic::FORMS, bits::FORMS, flags::FORMS],
        0b0000 | 0b1010 | 0b1011 => &[control::FORMS, flags::FORMS],
        0b0100 | 0b0110 | 0b1100 | 0b1110 => &[memory::FORMS, atomic::FORMS, vector::STRUCTURES],
        0b1111 if !word.bit(30) => &[float::FORMS],
        0b0111 | 0b1111 => vector::TABLES,
        _ => &[],
    }
}

fn find(tables: &[&'static [Form]], word: Word) -> Option<&'static Form> {
    tables.iter().find_map(|table| table.iter().find(|form| form.pattern.matches(word)))
}
