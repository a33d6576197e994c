//! Ordered, exclusive and atomic accesses. There is one thread, so nothing ever comes between their steps.

use super::{Form, Lifter, form, member};
use crate::ir::Signedness::{Signed, Unsigned};
use crate::ir::{Value, Width};

const UPDATE: &str = "..111000 ..1 ..... ____ 00";

pub(super) const FORMS: &[Form] = &[
    form("..001000 .10", |it| it.result(it.ir.load(it.base(), it.access_width()))), // ldxr, ldar
    form("..001000 100", |it| it.store_in_order(&[it.word.rd()])),                  // stlr
    form("..001000 000", |it| it.store_exclusive(&[it.word.rd()])),                 // stxr
    form("1.001000 001", |it| it.store_exclusive(&[it.word.rd(), it.word.ra()])),   // stxp
    form("1.001000 011", |it| it.load_exclusive_pair()),                            // ldxp
    form("..001000 1.1", |it| it.compare_and_swap::<1>(it.access_width())),         // cas
    form("0.001000 0.1", |it| it.compare_and_swap::<2>(it.access_width() * 4)),     // casp
    member(UPDATE, "0000", |it| it.update(|old, value| old + value)),               // ldadd
    member(UPDATE, "0001", |it| it.update(|old, value| old & !value)),              // ldclr
    member(UPDATE, "0010", |it| it.update(|old, value| old ^ value)),               // ldeor
    member(UPDATE, "0011", |it| it.update(|old, value| old | value)),               // ldset
    member(UPDATE, "0100", |it| it.update(|old, value| old.maximum(Signed, value))), // ldsmax
    member(UPDATE, "0101", |it| it.update(|old, value| old.minimum(Signed, value))), // ldsmin
    member(UPDATE, "0110", |it| it.update(|old, value| old.maximum(Unsigned, value))), // ldumax
    member(UPDATE, "0111", |it| it.update(|old, value| old.minimum(Unsigned, value))), // ldumin
    member(UPDATE, "1000", |it| it.update(|_, value| value)),                       // swp
    member(UPDATE, "1100", |it| it.result(it.ir.load(it.base(), it.access_width()))), // ldapr
];

impl<'a> Lifter<'a> {
    fn access_width(&self) -> Width {
        8 << self.word.field(30, 2)
    }

    fn store_in_order(&self, numbers: &[u32]) {
        let (base, width) = (self.base(), self.access_width());
        for (index, &number) in numbers.iter().enumerate() {
            self.ir.store(element(base, index, width), self.read(number, width));
        }
    }

    /// It always succeeds.
    fn store_exclusive(&self, numbers: &[u32]) {
        self.store_in_order(numbers);
        self.write(self.word.rm(), self.ir.constant(0, 32));
    }

    fn load_exclusive_pair(&self) {
        let (base, width) = (self.base(), self.access_width());
        for (index, number) in [self.word.rd(), self.word.ra()].into_iter().enumerate() {
            self.write(number, self.ir.load(element(base, index, width), width));
        }
    }

    /// If the comparison fails, the old value is written back.
    fn compare_and_swap<const COUNT: usize>(&self, width: Width) {
        let (base, expected, new) = (self.base(), self.word.rm(), self.word.rd());
        let old: [_; COUNT] = std::array::from_fn(|index| self.ir.load(element(base, index, width), width));
        let same = |index: usize| old[index].equal(self.read(expected + index as u32, width));
        let equal = (1..COUNT).fold(same(0), |all, index| all & same(index));
        for (index, old) in old.into_iter().enumerate() {
            self.ir.store(element(base, index, width), equal.select(self.read(new + index as u32, width), old));
        }
        (expected..).zip(old).for_each(|(number, old)| self.write(number, old));
    }

    fn update(&self, change: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        let (address, width) = (self.base(), self.access_width());
        let old = self.ir.load(address, width);
        self.ir.store(address, change(old, self.read(self.word.rm(), width)));
        self.result(old);
    }
}

/// The address of an element of an array.
pub(super) fn element(base: Value, index: usize, width: Width) -> Value {
    base + index as u64 * u64::from(width / 8)
}
