//! An instruction's 32 bits: its fields, patterns over them, and the immediates that take some decoding.

use crate::Addr;
use crate::ir::{Width, mask, signed};

/// The encoding of one instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Word(pub u32);

/// The words with certain bits fixed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pattern {
    pub fixed: u32,
    pub value: u32,
}

/// Whether a word fits a [`Pattern`], which is parsed at compile time.
macro_rules! fits {
    ($word:expr, $($pattern:literal)|+) => {
        ($(const { $crate::arch::aarch64::word::Pattern::new($pattern, "") }.matches($word))||+)
    };
}
pub(super) use fits;

/// An operand that is relative to the instruction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Relative {
    pub purpose: Purpose,
    pub target: Addr,
    /// The position and size of the offset. `adr` and `adrp` keep its lowest two bits elsewhere.
    pub field: (u8, u8),
}

/// What an instruction does with a [`Relative`] address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Jump,
    Call,
    Branch,
    Load,
    Address,
    Page,
}

impl Pattern {
    /// Reads `text` from bit 31 down, as the manual draws it. A `.` is any bit, as are those after the end, and each
    /// `_` stands for the next character of `blanks`. Spaces do not count.
    pub const fn new(text: &str, blanks: &str) -> Pattern {
        let (mut text, mut blanks) = (text.as_bytes(), blanks.as_bytes());
        let (mut pattern, mut position) = (Pattern { fixed: 0, value: 0 }, 32);
        while let Some(mut symbol) = Pattern::take(&mut text) {
            if symbol == b'_' {
                symbol = Pattern::take(&mut blanks).expect("every blank is filled");
            }
            position -= 1;
            if symbol != b'.' {
                pattern.fixed |= 1 << position;
                pattern.value |= ((symbol == b'1') as u32) << position;
            }
        }
        assert!(blanks.is_empty(), "there is a blank for everything");
        pattern
    }

    #[inline]
    pub fn matches(self, word: Word) -> bool {
        word.0 & self.fixed == self.value
    }

    const fn take(text: &mut &[u8]) -> Option<u8> {
        while let [symbol, rest @ ..] = *text {
            *text = rest;
            if *symbol != b' ' {
                return Some(*symbol);
            }
        }
        None
    }
}

impl Word {
    pub const SIZE: usize = 4;

    /// The word that `bytes` start with, if the processor can fetch one at `addr`.
    pub fn fetch(bytes: &[u8], addr: Addr) -> Option<Word> {
        Word::first(bytes).filter(|_| addr.0.is_multiple_of(Word::SIZE as u64))
    }

    pub fn first(bytes: &[u8]) -> Option<Word> {
        bytes.first_chunk().map(|bytes| Word(u32::from_le_bytes(*bytes)))
    }

    /// The `size` bits from bit `low` up.
    pub fn field(self, low: u8, size: u8) -> u32 {
        self.0 >> low & mask(size) as u32
    }

    /// A field, widened with copies of its top bit.
    pub fn signed_field(self, low: u8, size: u8) -> u64 {
        signed(self.field(low, size).into(), size) as u64
    }

    pub fn bit(self, index: u8) -> bool {
        self.0 >> index & 1 == 1
    }

    /// The destination register, or the first that is loaded or stored.
    pub fn rd(self) -> u32 {
        self.field(0, 5)
    }

    /// The first source register, or the base of an address.
    pub fn rn(self) -> u32 {
        self.field(5, 5)
    }

    /// The second source register.
    pub fn rm(self) -> u32 {
        self.field(16, 5)
    }

    /// The third source register, or the second of a pair.
    pub fn ra(self) -> u32 {
        self.field(10, 5)
    }

    /// The width of the general registers in an instruction that computes.
    pub fn width(self) -> Width {
        if self.bit(31) { 64 } else { 32 }
    }

    /// The operand that is relative to `addr`. Every word that has one is valid.
    #[inline]
    pub fn relative(self, addr: Addr) -> Option<Relative> {
        let (purpose, field) = match self.field(24, 6) {
            0b01_0000 | 0b11_0000 => {
                let offset = self.signed_field(5, 19) << 2 | u64::from(self.field(29, 2));
                let (purpose, target) = match self.bit(31) {
                    true => (Purpose::Page, Addr(addr.0 & !0xfff) + (offset << 12)),
                    false => (Purpose::Address, addr + offset),
                };
                return Some(Relative { purpose, target, field: (5, 19) });
            }
            0b01_0100..=0b01_0111 if !self.bit(30) => {
                (if self.bit(31) { Purpose::Call } else { Purpose::Jump }, (0, 26))
            }
            // The conditions `al` and `nv` both always hold.
            0b01_0100 if !self.bit(31) => {
                (if self.field(1, 3) == 7 { Purpose::Jump } else { Purpose::Branch }, (5, 19))
            }
            0b11_0100 | 0b11_0101 if !self.bit(30) => (Purpose::Branch, (5, 19)),
            0b11_0110 | 0b11_0111 if !self.bit(30) => (Purpose::Branch, (5, 14)),
            0b01_1000 | 0b01_1100 if self.field(30, 2) != 3 => (Purpose::Load, (5, 19)),
            // A prefetch.
            0b01_1000 => (Purpose::Address, (5, 19)),
            _ => return None,
        };
        Some(Relative { purpose, target: addr + (self.signed_field(field.0, field.1) << 2), field })
    }

    /// The immediate of `add` and `sub`.
    pub fn addend(self) -> u64 {
        u64::from(self.field(10, 12)) << (12 * self.field(22, 1))
    }

    /// The immediate of `movz`, `movn` and `movk`, in its place.
    pub fn wide_immediate(self) -> u64 {
        let placed = u64::from(self.field(5, 16)) << (16 * self.field(21, 2));
        if self.field(29, 2) == 0 { !placed & mask(self.width()) } else { placed }
    }

    /// The immediate of a logical instruction: copies of a rotated run of ones. Some encodings are reserved.
    pub fn bit_mask(self) -> Option<u64> {
        let size = 1 << (self.field(22, 1) << 6 | self.field(10, 6) ^ 0x3f).checked_ilog2()?;
        let (ones, rotation) = (self.field(10, 6) as Width % size + 1, self.field(16, 6));
        (ones < size && size <= self.width())
            .then(|| (mask(ones) * (u64::MAX / mask(size))).rotate_right(rotation) & mask(self.width()))
    }

    /// The bit that `tbz` and `tbnz` test.
    pub fn tested_bit(self) -> u8 {
        (self.field(31, 1) << 5 | self.field(19, 5)) as u8
    }

    /// The logarithm of the bytes that a load or store of one register moves.
    pub fn scale(self) -> u32 {
        if self.bit(26) && self.bit(23) { 4 } else { self.field(30, 2) }
    }

    /// The same for each register of a pair.
    pub fn pair_scale(self) -> u32 {
        2 + if self.bit(26) { self.field(30, 2) } else { self.field(31, 1) }
    }

    /// The offset of `ldraa` and `ldrab`.
    pub fn authenticated_offset(self) -> u64 {
        (self.signed_field(22, 1) << 9 | u64::from(self.field(12, 9))) << 3
    }
}
