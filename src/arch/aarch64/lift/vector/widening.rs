//! Integer arithmetic whose results are twice or half as wide as its operands.

use super::integer::{carryless_product, signed_product};
use super::{ACROSS_LANES, BY_ELEMENT, THREE_DIFFERENT, TWO_REGISTERS};
use crate::arch::aarch64::lift::{Form, Lifter, member};
use crate::ir::Signedness::{Signed, Unsigned};
use crate::ir::Value;

pub(super) const FORMS: &[Form] = &[
    member(THREE_DIFFERENT, ". .. 0000", |it| it.long(|_, a, b| a + b)), // saddl
    member(THREE_DIFFERENT, ". .. 0010", |it| it.long(|_, a, b| a - b)), // ssubl
    member(THREE_DIFFERENT, ". .. 0001", |it| it.wide(|a, b| a + b)),    // saddw
    member(THREE_DIFFERENT, ". .. 0011", |it| it.wide(|a, b| a - b)),    // ssubw
    member(THREE_DIFFERENT, ". .. 0111", |it| it.long(|_, a, b| (a - b).absolute())), // sabdl
    member(THREE_DIFFERENT, ". .. 0101", |it| it.long(|old, a, b| old + (a - b).absolute())), // sabal
    member(THREE_DIFFERENT, ". .. 1100", |it| it.long(|_, a, b| a * b)), // smull
    member(BY_ELEMENT, ". .. 1010", |it| it.long(|_, a, b| a * b)),
    member(THREE_DIFFERENT, ". .. 1000", |it| it.long(|old, a, b| old + a * b)), // smlal
    member(BY_ELEMENT, ". .. 0010", |it| it.long(|old, a, b| old + a * b)),
    member(THREE_DIFFERENT, ". .. 1010", |it| it.long(|old, a, b| old - a * b)), // smlsl
    member(BY_ELEMENT, ". .. 0110", |it| it.long(|old, a, b| old - a * b)),
    member(THREE_DIFFERENT, "0 .. 1101", |it| it.doubled(|_, product| product)), // sqdmull
    member(BY_ELEMENT, "0 .. 1011", |it| it.doubled(|_, product| product)),
    member(THREE_DIFFERENT, "0 .. 1001", |it| it.doubled(|old, new| old.saturating_add(Signed, new))), // sqdmlal
    member(BY_ELEMENT, "0 .. 0011", |it| it.doubled(|old, new| old.saturating_add(Signed, new))),
    member(THREE_DIFFERENT, "0 .. 1011", |it| it.doubled(|old, new| old.saturating_subtract(Signed, new))), // sqdmlsl
    member(BY_ELEMENT, "0 .. 0111", |it| it.doubled(|old, new| old.saturating_subtract(Signed, new))),
    member(THREE_DIFFERENT, "0 00 1110", |it| it.long(|_, a, b| carryless_product(a & 0xff, b))), // pmull
    member(TWO_REGISTERS, "1 .. 10011", |it| it.long(|_, a, _| a << u64::from(it.element()))),    // shll
    member(TWO_REGISTERS, ". .. 00.10", |it| it.add_neighbours()),                                // saddlp, sadalp
    member(ACROSS_LANES, ". .. 00011", |it| it.add_across()),                                     // saddlv
    member(THREE_DIFFERENT, ". .. 0100", |it| it.high_half(|a, b| a + b)),                        // addhn, raddhn
    member(THREE_DIFFERENT, ". .. 0110", |it| it.high_half(|a, b| a - b)),                        // subhn, rsubhn
    member(TWO_REGISTERS, "0 .. 10010", |it| it.narrow(|a| a.resize(it.element()))),              // xtn
    member(TWO_REGISTERS, "1 .. 10010", |it| it.narrow(|a| a.saturate(Signed, Unsigned, it.element()))), // sqxtun
    member(TWO_REGISTERS, ". .. 10100", |it| it.narrow(|a| a.saturate(it.sign(), it.sign(), it.element()))), // sqxtn
];

impl<'a> Lifter<'a> {
    fn widened(&self, lane: Value<'a>) -> Value<'a> {
        lane.extend(self.sign(), 2 * self.element())
    }

    /// Applies `op` to a wide lane of the destination and narrow ones of the sources.
    fn mixed(&self, op: impl Fn(Value<'a>, Value<'a>, Value<'a>) -> Value<'a>) {
        let width = self.element();
        self.widen_at(width, |wide, narrow| {
            op(self.old_lane(wide, 2 * width), self.first_lane(narrow, width), self.second_lane(narrow, width))
        });
    }

    /// The same, with the sources widened first.
    fn long(&self, op: impl Fn(Value<'a>, Value<'a>, Value<'a>) -> Value<'a>) {
        self.mixed(|old, a, b| op(old, self.widened(a), self.widened(b)));
    }

    /// Applies `op` to the destination and twice the product of the sources, saturated.
    fn doubled(&self, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        self.mixed(|old, a, b| {
            let product = signed_product(a, b);
            op(old, product.saturating_add(Signed, product))
        });
    }

    /// Only the second source is narrow.
    fn wide(&self, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        let width = self.element();
        self.widen_at(width, |wide, narrow| {
            op(self.first_lane(wide, 2 * width), self.widened(self.second_lane(narrow, width)))
        });
    }

    fn add_neighbours(&self) {
        let width = self.element();
        self.ternary_at(2 * width, |old, pair, _| {
            let sum = self.widened(pair.extract(0, width)) + self.widened(pair.extract(width, width));
            if self.word.bit(14) { old + sum } else { sum }
        });
    }

    fn add_across(&self) {
        self.reduce_at(self.element(), |a, b| self.widened(a) + self.widened(b));
    }

    fn high_half(&self, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        let width = self.element();
        let rounding = u64::from(self.word.bit(29)) << (width - 1);
        self.narrow_at(width, |index| {
            (op(self.first_lane(index, 2 * width), self.second_lane(index, 2 * width)) + rounding).extract(width, width)
        });
    }

    fn narrow(&self, op: impl Fn(Value<'a>) -> Value<'a>) {
        self.narrow_at(self.element(), |index| op(self.first_lane(index, 2 * self.element())));
    }
}
