//! Instruction sequences that linkers and compilers are known to emit.

use super::encode::NO_OP;
use super::word::{Word, fits};
use crate::{Addr, Span};

const BTI_C: Word = Word(0xd503_245f);
const BTI_JC: Word = Word(0xd503_24df);
pub(super) const PACIASP: Word = Word(0xd503_233f);
pub(super) const PACIBSP: Word = Word(0xd503_237f);
const AUTIA1716: Word = Word(0xd503_219f);
const BR_X16: Word = Word(0xd61f_0200);
const BR_X17: Word = Word(0xd61f_0220);
/// `stp x16, x30, [sp, #-16]!`, after which the PLT's header goes on like an entry.
const SAVE_FOR_RESOLVER: Word = Word(0xa9bf_7bf0);

pub(super) fn is_padding(word: Word) -> bool {
    word == NO_OP || word == Word(0)
}

pub(super) fn is_prologue(word: Word) -> bool {
    matches!(word, BTI_C | BTI_JC | PACIASP | PACIBSP)
        || fits!(word, "10101001 10 1...... ..... 11111") // stp x, x, [sp, #-n]!
        || fits!(word, "01101101 10 1...... ..... 11111") // stp d, d, [sp, #-n]!
        || fits!(word, "11111.00 000 1........ 11 11111") // str x or d, [sp, #-n]!
        || fits!(word, "11010001 0. ............ 11111 11111") // sub sp, sp, #n
}

/// Finds PLT entries: `[bti c]; adrp x16, page; ldr x17, [x16, #n]; add x16, x16, #n; [autia1716]; br x17`.
pub(super) fn import_stubs(bytes: &[u8], addr: Addr) -> Vec<(Addr, Addr)> {
    let word = |offset: usize| Word::first(bytes.get(offset..)?);
    let stub = |offset: usize| {
        let page = word(offset).filter(|&adrp| fits!(adrp, "1..10000 ................... 10000"))?;
        let load = word(offset + 4).filter(|&ldr| fits!(ldr, "11111001 01 ............ 10000 10001"))?;
        let add = word(offset + 8).filter(|&add| fits!(add, "10010001 00 ............ 10000 10000"))?;
        let jump = word(offset + 12).filter(|&next| next != AUTIA1716).or_else(|| word(offset + 16))?;
        let before = offset.checked_sub(4).and_then(word);
        let here = addr + offset as u64;
        let slot = page.relative(here)?.target + add.addend();
        (jump == BR_X17 && u64::from(load.field(10, 12)) * 8 == add.addend() && before != Some(SAVE_FOR_RESOLVER))
            .then(|| (if before == Some(BTI_C) { Addr(here.0.wrapping_sub(4)) } else { here }, slot))
    };
    ((addr.0.wrapping_neg() % 4) as usize..bytes.len()).step_by(Word::SIZE).filter_map(stub).collect()
}

/// Finds `adrp x16, page; ldr x16, [x16, #n]; br x16`.
pub(super) fn import_thunks(bytes: &[u8], addr: Addr) -> Vec<(Span, Addr)> {
    let word = |offset: usize| Word::first(bytes.get(offset..)?);
    let thunk = |offset: usize| {
        word(offset + 8).filter(|&jump| jump == BR_X16)?;
        let page = word(offset).filter(|&adrp| fits!(adrp, "1..10000 ................... 10000"))?;
        let load = word(offset + 4).filter(|&ldr| fits!(ldr, "11111001 01 ............ 10000 10000"))?;
        let here = addr + offset as u64;
        Some((Span::sized(here, 12), page.relative(here)?.target + u64::from(load.field(10, 12)) * 8))
    };
    ((addr.0.wrapping_neg() % 4) as usize..bytes.len()).step_by(Word::SIZE).filter_map(thunk).collect()
}
