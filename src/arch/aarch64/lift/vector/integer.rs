//! Logic, comparisons and arithmetic on integer lanes of one width.

use super::shift::shift_right;
use super::{ACROSS_LANES, BY_ELEMENT, THREE_EXTRA, THREE_SAME, TWO_REGISTERS, all_or_none};
use crate::arch::aarch64::lift::bits::{leading_signs, reverse_bits_of_bytes};
use crate::arch::aarch64::lift::{Form, Lifter, form, member};
use crate::ir::Signedness::{Signed, Unsigned};
use crate::ir::{UnaryOp, Value};

pub(super) const FORMS: &[Form] = &[
    member(THREE_SAME, "0 00 00011", |it| it.binary_at(64, |a, b| a & b)), // and
    member(THREE_SAME, "0 01 00011", |it| it.binary_at(64, |a, b| a & !b)), // bic
    member(THREE_SAME, "0 10 00011", |it| it.or_or_move()),                // orr, mov
    member(THREE_SAME, "0 11 00011", |it| it.binary_at(64, |a, b| a | !b)), // orn
    member(THREE_SAME, "1 00 00011", |it| it.binary_at(64, |a, b| a ^ b)), // eor
    member(THREE_SAME, "1 01 00011", |it| it.ternary_at(64, blend)),       // bsl
    member(THREE_SAME, "1 10 00011", |it| it.ternary_at(64, |old, a, b| blend(b, a, old))), // bit
    member(THREE_SAME, "1 11 00011", |it| it.ternary_at(64, |old, a, b| blend(b, old, a))), // bif
    form("11001110 000 ..... 0", |it| it.with_third(|a, b, c| a ^ b ^ c)), // eor3
    form("11001110 001 ..... 0", |it| it.with_third(|a, b, c| a ^ b & !c)), // bcax
    member(TWO_REGISTERS, "1 00 00101", |it| it.unary_at(64, |a| !a)),     // not
    member(TWO_REGISTERS, "1 01 00101", |it| it.unary_at(64, reverse_bits_of_bytes)), // rbit
    member(TWO_REGISTERS, "0 .. 00101", |it| it.unary(|a| a.unary(UnaryOp::CountOnes))), // cnt
    member(TWO_REGISTERS, "0 .. 00100", |it| it.unary(leading_signs)),     // cls
    member(TWO_REGISTERS, "1 .. 00100", |it| it.unary(|a| a.unary(UnaryOp::LeadingZeros))), // clz
    member(THREE_SAME, ". .. 00110", |it| it.compare(|a, b| b.below(it.sign(), a))), // cmgt, cmhi
    member(THREE_SAME, ". .. 00111", |it| it.compare(|a, b| !a.below(it.sign(), b))), // cmge, cmhs
    member(THREE_SAME, "0 .. 10001", |it| it.compare(|a, b| !(a & b).equal(0))), // cmtst
    member(THREE_SAME, "1 .. 10001", |it| it.compare(Value::equal)),       // cmeq
    member(TWO_REGISTERS, "0 .. 01000", |it| it.compare(|a, _| a.constant(0).signed_less(a))), // cmgt: zero
    member(TWO_REGISTERS, "1 .. 01000", |it| it.compare(|a, _| !a.top())), // cmge
    member(TWO_REGISTERS, "0 .. 01001", |it| it.compare(|a, _| a.equal(0))), // cmeq
    member(TWO_REGISTERS, "1 .. 01001", |it| it.compare(|a, _| a.signed_less(1))), // cmle
    member(TWO_REGISTERS, "0 .. 01010", |it| it.compare(|a, _| a.top())),  // cmlt
    member(THREE_SAME, "0 .. 10000", |it| it.binary(|a, b| a + b)),        // add
    member(THREE_SAME, "1 .. 10000", |it| it.binary(|a, b| a - b)),        // sub
    member(TWO_REGISTERS, "0 .. 01011", |it| it.unary(Value::absolute)),   // abs
    member(TWO_REGISTERS, "1 .. 01011", |it| it.unary(|a| -a)),            // neg
    member(THREE_SAME, ". .. 00000", |it| it.binary(|a, b| it.half(a) + it.half(b) + (a & b & 1))), // shadd
    member(THREE_SAME, ". .. 00010", |it| it.binary(|a, b| it.half(a) + it.half(b) + ((a | b) & 1))), // srhadd
    member(THREE_SAME, ". .. 00100", |it| it.binary(|a, b| it.half(a) - it.half(b) - (!a & b & 1))), // shsub
    member(THREE_SAME, ". .. 00001", |it| it.binary(|a, b| a.saturating_add(it.sign(), b))), // sqadd
    member(THREE_SAME, ". .. 00101", |it| it.binary(|a, b| a.saturating_subtract(it.sign(), b))), // sqsub
    member(TWO_REGISTERS, ". .. 00011", |it| it.add_other_sign()),         // suqadd, usqadd
    member(TWO_REGISTERS, "0 .. 00111", |it| it.unary(|a| a.top().select(negate_saturating(a), a))), // sqabs
    member(TWO_REGISTERS, "1 .. 00111", |it| it.unary(negate_saturating)), // sqneg
    member(THREE_SAME, ". .. 01100", |it| it.binary(|a, b| a.maximum(it.sign(), b))), // smax
    member(THREE_SAME, ". .. 01101", |it| it.binary(|a, b| a.minimum(it.sign(), b))), // smin
    member(THREE_SAME, ". .. 01110", |it| it.binary(|a, b| a.distance(it.sign(), b))), // sabd
    member(THREE_SAME, ". .. 01111", |it| it.ternary(|old, a, b| old + a.distance(it.sign(), b))), // saba
    member(THREE_SAME, "0 .. 10011", |it| it.binary(|a, b| a * b)),        // mul
    member(BY_ELEMENT, "0 .. 1000", |it| it.binary(|a, b| a * b)),
    member(THREE_SAME, "0 .. 10010", |it| it.ternary(|old, a, b| old + a * b)), // mla
    member(BY_ELEMENT, "1 .. 0000", |it| it.ternary(|old, a, b| old + a * b)),
    member(THREE_SAME, "1 .. 10010", |it| it.ternary(|old, a, b| old - a * b)), // mls
    member(BY_ELEMENT, "1 .. 0100", |it| it.ternary(|old, a, b| old - a * b)),
    member(THREE_SAME, "1 .. 10011", |it| it.binary(carryless_product)), // pmul
    member(THREE_SAME, ". .. 10110", |it| it.doubled_high(it.word.bit(29))), // sqdmulh, sqrdmulh
    member(BY_ELEMENT, "0 .. 110.", |it| it.doubled_high(it.word.bit(12))),
    member(THREE_EXTRA, "1 .. 000.", |it| it.accumulate_doubled_high(it.word.bit(11))), // sqrdmlah, sqrdmlsh
    member(BY_ELEMENT, "1 .. 11.1", |it| it.accumulate_doubled_high(it.word.bit(13))),
    member(THREE_EXTRA, ". 10 0010", |it| it.dot_product()), // sdot, udot
    member(BY_ELEMENT, ". 10 1110", |it| it.dot_product()),
    member(THREE_SAME, "0 .. 10111", |it| it.pairwise_at(it.element(), |a, b| a + b)), // addp
    member(THREE_SAME, ". .. 10100", |it| it.pairwise_at(it.element(), |a, b| a.maximum(it.sign(), b))), // smaxp
    member(THREE_SAME, ". .. 10101", |it| it.pairwise_at(it.element(), |a, b| a.minimum(it.sign(), b))), // sminp
    member(ACROSS_LANES, "0 .. 11011", |it| it.reduce_at(it.element(), |a, b| a + b)), // addv
    member(ACROSS_LANES, ". .. 01010", |it| it.reduce_at(it.element(), |a, b| a.maximum(it.sign(), b))), // smaxv
    member(ACROSS_LANES, ". .. 11010", |it| it.reduce_at(it.element(), |a, b| a.minimum(it.sign(), b))), // sminv
];

impl<'a> Lifter<'a> {
    fn unary(&self, op: impl Fn(Value<'a>) -> Value<'a>) {
        self.unary_at(self.element(), op);
    }

    fn binary(&self, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        self.binary_at(self.element(), op);
    }

    fn ternary(&self, op: impl Fn(Value<'a>, Value<'a>, Value<'a>) -> Value<'a>) {
        self.ternary_at(self.element(), op);
    }

    fn compare(&self, holds: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        self.binary(|a, b| all_or_none(holds(a, b), a.width()));
    }

    fn or_or_move(&self) {
        self.binary_at(64, |a, b| if self.word.rn() == self.word.rm() { a } else { a | b });
    }

    fn with_third(&self, op: impl Fn(Value<'a>, Value<'a>, Value<'a>) -> Value<'a>) {
        self.write_lanes(64, |cell| {
            op(self.first_lane(cell, 64), self.second_lane(cell, 64), self.lane(self.word.ra(), cell, 64))
        });
    }

    fn half(&self, value: Value<'a>) -> Value<'a> {
        shift_right(value, self.sign(), value.constant(1))
    }

    /// Flipping the top bit turns the range of one signedness into that of the other, in order.
    fn add_other_sign(&self) {
        let (source, top) = (if self.word.bit(29) { Signed } else { Unsigned }, 1 << (self.element() - 1));
        self.ternary(|old, a, _| (old ^ top).saturating_add(source, a) ^ top);
    }

    fn doubled_high(&self, rounds: bool) {
        self.binary(|a, b| high_of_doubled(signed_product(a, b), rounds));
    }

    fn accumulate_doubled_high(&self, subtracts: bool) {
        self.ternary(|old, a, b| {
            let (total, product) = (old.signed_resize(2 * a.width()) << u64::from(a.width() - 1), signed_product(a, b));
            high_of_doubled(if subtracts { total - product } else { total + product }, true)
        });
    }

    fn dot_product(&self) {
        let byte = |lane: Value<'a>, index: u8| lane.extract(8 * index, 8).extend(self.sign(), 32);
        self.ternary(|old, a, b| (0..4).fold(old, |sum, index| sum + byte(a, index) * byte(b, index)));
    }
}

/// The product of two polynomials over one bit, of which `b` has eight terms.
pub(super) fn carryless_product<'a>(a: Value<'a>, b: Value<'a>) -> Value<'a> {
    (0..8).fold(a.constant(0), |sum, bit| b.bit(bit).select(a << u64::from(bit), 0) ^ sum)
}

pub(super) fn signed_product<'a>(a: Value<'a>, b: Value<'a>) -> Value<'a> {
    a.signed_resize(2 * a.width()) * b.signed_resize(2 * a.width())
}

/// The upper half of twice `wide`, saturated.
fn high_of_doubled(wide: Value, rounds: bool) -> Value {
    let width = wide.width() / 2;
    (wide + (u64::from(rounds) << (width - 2))).signed_shift_right(u64::from(width - 1)).saturate(Signed, Signed, width)
}

/// The bits of `set` where `choice` has ones, and elsewhere those of `clear`.
fn blend<'a>(choice: Value<'a>, set: Value<'a>, clear: Value<'a>) -> Value<'a> {
    choice & set | !choice & clear
}

fn negate_saturating(value: Value) -> Value {
    value.constant(0).saturating_subtract(Signed, value)
}
