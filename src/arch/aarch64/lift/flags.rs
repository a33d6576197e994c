//! The flags: how results set them, how conditions read them, and the instructions that do nothing else.

use super::{Form, Lifter, form, member};
use crate::arch::aarch64::registers::{CARRY, FLAGS, NEGATIVE, OVERFLOW, ZERO};
use crate::ir::Value;

/// Values for `n`, `z`, `c` and `v`.
pub(super) type Flags<'a> = [Value<'a>; 4];

const CHANGE: &str = "11010101 00000000 0100 0000 ___ 11111";

pub(super) const FORMS: &[Form] = &[
    form("..111010010 ..... .... 0", |it| it.compare_if(it.second())), // ccmn, ccmp: register
    form("..111010010 ..... .... 1", |it| it.compare_if(it.immediate(it.word.rm().into()))), // immediate
    form("10111010000 ...... 00001", |it| it.rotate_into_flags()),     // rmif
    form("00111010000 000000 . 0010", |it| it.evaluate_narrow()),      // setf8, setf16
    member(CHANGE, "000", |it| it.ir.set(CARRY, !it.ir.get(CARRY))),   // cfinv
    member(CHANGE, "001", |it| it.import_comparison()),                // xaflag
    member(CHANGE, "010", |it| it.export_comparison()),                // axflag
    form("11010101 00011011 0100 0010 000", |it| it.set_flags(unpack(it.read(it.word.rd(), 32), 28))), // msr nzcv
    form("11010101 00111011 0100 0010 000", |it| it.read_flags()),     // mrs nzcv
];

impl<'a> Lifter<'a> {
    pub(super) fn set_flags(&self, flags: Flags<'a>) {
        FLAGS.into_iter().zip(flags).for_each(|(flag, value)| self.ir.set(flag, value));
    }

    /// Sets `flags` if the instruction's condition holds, and otherwise those in its immediate.
    pub(super) fn set_flags_if(&self, flags: Flags<'a>) {
        let (holds, otherwise) = (self.condition(12), unpack(self.ir.constant(self.word.0.into(), 4), 0));
        self.set_flags(std::array::from_fn(|index| match otherwise[index].is_all_ones() {
            true => !holds | flags[index],
            false => holds & flags[index],
        }));
    }

    /// The flags of a sum or difference, in the shapes that simplify to plain comparisons.
    pub(super) fn arithmetic_flags(&self, a: Value<'a>, b: Value<'a>, result: Value<'a>) -> Flags<'a> {
        let negative = result.top();
        let compare = |b| [negative, a.equal(b), !a.less(b), negative ^ a.signed_less(b)];
        match b.known() {
            _ if self.word.bit(30) => compare(b),
            // `cmn a, #1` is how to compare with -1.
            Some(1..) => compare(-b),
            _ => [negative, result.equal(0), result.less(a), ((a ^ result) & (b ^ result)).top()],
        }
    }

    /// Whether the condition that is encoded from bit `low` up holds.
    pub(super) fn condition(&self, low: u8) -> Value<'a> {
        let flag = |flag| self.ir.get(flag);
        let less = || flag(NEGATIVE) ^ flag(OVERFLOW);
        let (value, inverted) = match self.word.field(low + 1, 3) {
            0 => (flag(ZERO), false),
            1 => (flag(CARRY), false),
            2 => (flag(NEGATIVE), false),
            3 => (flag(OVERFLOW), false),
            4 => (!flag(CARRY) | flag(ZERO), true),
            5 => (less(), true),
            6 => (less() | flag(ZERO), true),
            _ => return self.ir.constant(1, 1),
        };
        if inverted == self.word.bit(low) { value } else { !value }
    }

    fn flags(&self) -> Flags<'a> {
        FLAGS.map(|flag| self.ir.get(flag))
    }

    fn compare_if(&self, b: Value<'a>) {
        let a = self.first();
        self.set_flags_if(self.arithmetic_flags(a, b, self.sum_or_difference(a, b)));
    }

    fn read_flags(&self) {
        let [n, z, c, v] = self.flags();
        self.result(n.concat(z).concat(c).concat(v).concat(self.ir.constant(0, 28)));
    }

    fn rotate_into_flags(&self) {
        let values = unpack(self.first().rotate_right(u64::from(self.word.field(15, 6))), 0);
        for index in (0..4).filter(|&index| self.word.bit(3 - index as u8)) {
            self.ir.set(FLAGS[index], values[index]);
        }
    }

    fn evaluate_narrow(&self) {
        let (value, width) = (self.first(), 8 << self.word.field(14, 1));
        self.ir.set(NEGATIVE, value.bit(width - 1));
        self.ir.set(ZERO, value.resize(width).equal(0));
        self.ir.set(OVERFLOW, value.bit(width) ^ value.bit(width - 1));
    }

    /// From the flags that x86 gives a comparison of floating-point numbers to those of `fcmp`.
    fn import_comparison(&self) {
        let [_, z, c, _] = self.flags();
        self.set_flags([!c & !z, z & c, c | z, !c & z]);
    }

    fn export_comparison(&self) {
        let ([_, z, c, v], clear) = (self.flags(), self.ir.constant(0, 1));
        self.set_flags([clear, z | v, c & !v, clear]);
    }
}

/// The flags in the four bits of `value` from `low` up.
fn unpack(value: Value, low: u8) -> Flags {
    [3, 2, 1, 0].map(|bit| value.bit(low + bit))
}
