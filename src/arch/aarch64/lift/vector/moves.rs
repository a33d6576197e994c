//! Immediates, copies of lanes, and shuffles.

use super::TWO_REGISTERS;
use crate::arch::aarch64::lift::bits::funnel;
use crate::arch::aarch64::lift::float::expand;
use crate::arch::aarch64::lift::{Form, Lifter, form, member};
use crate::ir::{Value, Vector, Width, mask};

/// The blanks are `op` and `cmode`.
const IMMEDIATE: &str = "0._0111100000 ... ____ 01";
const COPY: &str = "0.0.1110000 ..... 0 ____ 1";
const PERMUTE: &str = "0.001110 ..0 ..... 0 .__ 10";

pub(super) const FORMS: &[Form] = &[
    member(IMMEDIATE, ". 0..1", |it| it.combine_immediate()), // orr, bic
    member(IMMEDIATE, ". 10.1", |it| it.combine_immediate()),
    member(IMMEDIATE, ". 111.", |it| it.fill(it.vector_immediate())), // movi, fmov
    member(IMMEDIATE, "0 ....", |it| it.fill(it.vector_immediate())), // movi
    member(IMMEDIATE, "1 ....", |it| it.fill(!it.vector_immediate())), // mvni
    member(COPY, "0000", |it| it.fill(it.copied_lane())),             // dup: element
    member(COPY, "0001", |it| it.fill(it.read(it.word.rn(), it.copied_width()))), // dup: general
    member(COPY, "0011", |it| it.insert(it.read(it.word.rn(), it.copied_width()))), // ins: general
    member(COPY, "0101", |it| it.result(it.copied_lane().signed_resize(32 << it.word.field(30, 1)))), // smov
    member(COPY, "0111", |it| it.result(it.copied_lane())),           // umov
    form("01101110000 ..... 0 .... 1", |it| it.insert_element()),     // ins: element
    member(PERMUTE, "01", |it| it.permute(|index, part, _| 2 * index + part)), // uzp1, uzp2
    member(PERMUTE, "10", |it| it.permute(|index, part, count| index % 2 * count + index / 2 * 2 + part)), // trn1
    member(PERMUTE, "11", |it| it.permute(|index, part, count| index % 2 * count + (index + part * count) / 2)), // zip1
    form("0.101110 000 ..... 0 .... 0", |it| it.extract_bytes()),     // ext
    form("0.001110 000 ..... 0 ... 00", |it| it.look_up()),           // tbl, tbx
    member(TWO_REGISTERS, "0 .. 00000", |it| it.reverse_within(64)),  // rev64
    member(TWO_REGISTERS, "1 .. 00000", |it| it.reverse_within(32)),  // rev32
    member(TWO_REGISTERS, "0 .. 00001", |it| it.reverse_within(16)),  // rev16
];

impl<'a> Lifter<'a> {
    /// Copies of `value`, for as many lanes as the instruction has.
    pub(super) fn copies(&self, value: Value<'a>) -> Vector<'a> {
        Vector::splat(value, self.count(value.width()) * usize::from(value.width()))
    }

    fn fill(&self, value: Value<'a>) {
        self.write_vector(self.word.rd(), self.copies(value));
    }

    /// 64 bits of copies of the immediate, before any inversion.
    fn vector_immediate(&self) -> Value<'a> {
        let (byte, mode) = (self.word.field(16, 3) << 5 | self.word.field(5, 5), self.word.field(12, 4));
        let (lane, width) = match (mode, self.word.bit(29)) {
            (0..8, _) => (u64::from(byte) << (mode / 2 * 8), 32),
            (8..12, _) => (u64::from(byte) << (mode / 2 % 2 * 8), 16),
            // Ones are shifted in.
            (12 | 13, _) => ((u64::from(byte + 1) << ((mode - 11) * 8)) - 1, 32),
            (14, false) => (byte.into(), 8),
            (14, true) => ((0..8).map(|bit| (u64::from(byte >> bit & 1) * 0xff) << (8 * bit)).sum(), 64),
            (_, false) => (expand(byte, 32), 32),
            (_, true) => (expand(byte, 64), 64),
        };
        self.ir.constant(lane * (u64::MAX / mask(width)), 64)
    }

    fn combine_immediate(&self) {
        let bits = self.vector_immediate();
        self.write_lanes(64, |cell| match self.word.bit(29) {
            true => self.old_lane(cell, 64) & !bits,
            false => self.old_lane(cell, 64) | bits,
        });
    }

    /// The lowest set bit of a copy's immediate gives the width of a lane, and the bits above it the index.
    fn copied_width(&self) -> Width {
        8 << (self.word.rm() | 8).trailing_zeros()
    }

    fn copied_index(&self) -> usize {
        self.word.rm() as usize / usize::from(self.copied_width() / 4)
    }

    fn copied_lane(&self) -> Value<'a> {
        self.first_lane(self.copied_index(), self.copied_width())
    }

    fn insert(&self, value: Value<'a>) {
        self.write_lane(self.word.rd(), self.copied_index(), value);
    }

    fn insert_element(&self) {
        let width = self.copied_width();
        self.insert(self.first_lane(self.word.field(11, 4) as usize / usize::from(width / 8), width));
    }

    /// `source` gives a lane of both sources for an index, the part (0 for `zip1`, 1 for `zip2`) and the lane count.
    fn permute(&self, source: fn(usize, usize, usize) -> usize) {
        let (width, part) = (self.element(), self.word.field(14, 1) as usize);
        self.write_lanes(width, |index| self.joined_lane(source(index, part, self.count(width)), width));
    }

    fn extract_bytes(&self) {
        let (cells, bits) = (self.word.field(14, 1) as usize, 8 * self.word.field(11, 3) as u8);
        self.write_lanes(64, |cell| {
            funnel(self.joined_lane(cells + cell + 1, 64), self.joined_lane(cells + cell, 64), bits)
        });
    }

    fn look_up(&self) {
        let cells = 2 * (self.word.field(13, 2) as usize + 1);
        let cell = |cell: usize| self.lane(self.word.rn() + (cell % cells / 2) as u32, cell % 2, 64);
        let table = Vector::from_lanes(cells.next_power_of_two(), cell);
        self.ternary_at(8, |old, _, index| {
            let beyond = if self.word.bit(12) { old } else { old.constant(0) };
            index.less(8 * cells as u64).select(table.pick(index, 8), beyond)
        });
    }

    fn reverse_within(&self, container: Width) {
        let width = self.element();
        self.write_lanes(width, |index| self.first_lane(index ^ usize::from((container - 1) / width), width));
    }
}
