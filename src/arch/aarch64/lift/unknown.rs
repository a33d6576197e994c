//! Instructions without a meaning here, which clobber what they write.

use super::{Form, Lifter, find, form};
use crate::arch::aarch64::registers::{self, FLAGS, STACK_POINTER};
use crate::arch::aarch64::spelling::spell;
use crate::ir::ExitKind;

/// The bytes that share a tag.
const GRANULE: u64 = 16;
/// The bytes that `dc zva` clears on nearly every processor.
const ZEROED_BLOCK: u64 = 64;

/// The instructions whose text does not tell what they write.
pub(super) const FORMS: &[Form] = &[
    form("1101011 010. 11111 0000", |it| it.ir.exit(it.ir.undefined(64), ExitKind::Return)), // eret, drps
    form("11010100 000", |it| it.clobber_general(0..4)),                                     // hvc, smc
    form("11010101 00001011 0111 0100 001", |it| it.clobber_block()),                        // dc zva
    form("11010101 00001011 0111 0100 100", |it| it.clobber_block()),                        // dc gzva
    form("11010101 00000011 0100 0..1 011", |it| it.clobber_vectors(0..32)),                 // smstart, smstop
    form("11010101 00000011 0100 0.10 011", |it| it.clobber_vectors(0..32)),
    form("11010101 00011011 0100 0010 010", |it| it.clobber_vectors(0..32)), // msr svcr
    form("11010101 000", |_| ()),                                            // msr, sys
    form("11011001 .11 ......... 00", |it| it.clobber_general([it.word.rd()])), // ldg, ldgm
    form("11011001 001 ......... 00", |it| it.clobber_somewhere()),          // stzgm
    form("11011001 ..1", |it| it.store_tags()),                              // stg, stzg, st2g, stz2g, stgm
    form("00011.01 ..0 ......... 01", |it| it.copy_or_fill()),               // cpyp, setp
    form("11111000 001 ..... 1101 00", |it| it.clobber_general(it.word.rd()..it.word.rd() + 8)), // ld64b
    form("11111000 001 ..... 10.. 00", |it| it.store_64_bytes()),            // st64b, st64bv
];

/// The beginnings of the mnemonics that set the flags.
const FLAG_SETTERS: &str = "fcmp fccmp fjcvtzs subps cmpp cterm ptest ptrues pfirst pnext while match nmatch rdffrs \
    cmpeq cmpne cmpg cmpl cmph ands bics eors nands nors orns orrs movs nots brkas brkbs brkns brkpas brkpbs";

impl Lifter<'_> {
    pub(super) fn unknown(&self) {
        self.ir.unknown();
        match find(&[FORMS], self.word) {
            Some(form) => (form.lift)(self),
            None => spell(self.word, |mnemonic, operands| self.clobber_as_spelt(mnemonic, operands)).unwrap_or(()),
        }
    }

    /// The destination is the first operand. capstone's own lists of written registers are wrong too often.
    fn clobber_as_spelt(&self, mnemonic: &str, operands: &str) {
        let destination = self.word.rd();
        if FLAG_SETTERS.split(' ').any(|start| mnemonic.starts_with(start)) {
            FLAGS.into_iter().for_each(|flag| self.ir.clobber(flag));
        }
        match operands.trim_start_matches(['{', ' ']).as_bytes() {
            _ if ["fcmp", "fccmp", "cmpp", "cterm"].iter().any(|start| mnemonic.starts_with(start)) => {}
            _ if mnemonic.starts_with("st") => self.clobber_somewhere(),
            [b's', b'p', ..] => self.ir.clobber(registers::general(STACK_POINTER)),
            [b'x' | b'w', ..] => self.clobber_general([destination]),
            // The low bits of a scalable register are a vector register.
            [b'b' | b'h' | b's' | b'd' | b'q' | b'v' | b'z', b'0'..=b'9', ..] => {
                let listed = operands.split_once('}').filter(|_| mnemonic.starts_with("ld"));
                let count = listed.map_or(1, |(list, _)| list.split(',').count());
                self.clobber_vectors(destination..destination + count as u32);
            }
            _ => {}
        }
    }

    fn clobber_general(&self, numbers: impl IntoIterator<Item = u32>) {
        let numbers = numbers.into_iter().filter(|&number| number < STACK_POINTER);
        numbers.for_each(|number| self.ir.clobber(registers::general(number)));
    }

    fn clobber_vectors(&self, numbers: impl Iterator<Item = u32>) {
        numbers.for_each(|number| (0..2).for_each(|cell| self.ir.clobber(registers::vector(number, cell))));
    }

    /// For a store whose extent depends on the processor, or on registers without cells.
    fn clobber_somewhere(&self) {
        self.ir.clobber_memory(self.ir.undefined(64), 8);
    }

    fn clobber_block(&self) {
        self.ir.clobber_memory(self.read(self.word.rd(), 64) & !(ZEROED_BLOCK - 1), ZEROED_BLOCK);
    }

    /// Tags are not modelled, but some of these also zero their granules.
    fn store_tags(&self) {
        let (word, indexing) = (self.word, self.word.field(10, 2));
        let offset = if indexing == 1 { 0 } else { word.signed_field(12, 9).wrapping_mul(GRANULE) };
        self.ir.clobber_memory(self.base() + offset, u64::from(word.field(22, 1) << word.field(23, 1)) * GRANULE);
        if word.bit(10) {
            self.ir.clobber(registers::general(word.rn()));
        }
    }

    fn copy_or_fill(&self) {
        let (word, copies) = (self.word, self.word.field(22, 2) != 3);
        self.clobber_somewhere();
        self.clobber_general([word.rd(), word.rn()].into_iter().chain(copies.then_some(word.rm())));
        FLAGS.into_iter().for_each(|flag| self.ir.clobber(flag));
    }

    fn store_64_bytes(&self) {
        self.ir.clobber_memory(self.base(), 64);
        self.clobber_general([self.word.rm()]);
    }
}
