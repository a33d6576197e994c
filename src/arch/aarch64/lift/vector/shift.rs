//! Shifts of lanes: plain, rounding, saturating, inserting, widening and narrowing.

use super::{BY_IMMEDIATE, THREE_SAME};
use crate::arch::aarch64::lift::{Form, Lifter, member};
use crate::ir::Signedness::{self, Signed, Unsigned};
use crate::ir::{Value, Width, mask};

pub(super) const FORMS: &[Form] = &[
    member(THREE_SAME, ". .. 010..", |it| it.shift_by_lanes()), // sshl, sqshl, srshl, sqrshl
    member(BY_IMMEDIATE, ". .. 00.00", |it| it.shift_lanes(|_, a| it.right(a, it.sign(), 13))), // sshr, srshr
    member(BY_IMMEDIATE, ". .. 00.10", |it| it.shift_lanes(|old, a| old + it.right(a, it.sign(), 13))), // ssra, srsra
    member(BY_IMMEDIATE, "1 .. 01000", |it| it.insert_shifted(|a| a >> it.right_amount())), // sri
    member(BY_IMMEDIATE, "0 .. 01010", |it| it.shift_lanes(|_, a| a << it.left_amount())), // shl
    member(BY_IMMEDIATE, "1 .. 01010", |it| it.insert_shifted(|a| a << it.left_amount())), // sli
    member(BY_IMMEDIATE, ". .. 01110", |it| it.shift_lanes(|_, a| it.left_saturating(a, it.sign()))), // sqshl
    member(BY_IMMEDIATE, "1 .. 01100", |it| it.shift_signed_to_unsigned()), // sqshlu
    member(BY_IMMEDIATE, ". .. 10100", |it| it.shift_long()),   // sshll, sxtl
    member(BY_IMMEDIATE, "0 .. 1000.", |it| it.shift_narrow(Unsigned, None)), // shrn, rshrn
    member(BY_IMMEDIATE, "1 .. 1000.", |it| it.shift_narrow(Signed, Some(Unsigned))), // sqshrun, sqrshrun
    member(BY_IMMEDIATE, ". .. 1001.", |it| it.shift_narrow(it.sign(), Some(it.sign()))), // sqshrn, sqrshrn
];

impl<'a> Lifter<'a> {
    /// The width of a lane, which the highest set bit of a shift's immediate gives.
    pub(super) fn shifted_width(&self) -> Width {
        8 << (self.word.field(19, 4) | 1).ilog2()
    }

    pub(super) fn right_amount(&self) -> u64 {
        u64::from(self.shifted_width()) - self.left_amount()
    }

    fn left_amount(&self) -> u64 {
        u64::from(self.word.field(16, 7) % u32::from(self.shifted_width()))
    }

    /// Applies `op` to each lane of the destination and the source.
    fn shift_lanes(&self, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        let width = self.shifted_width();
        self.write_lanes(width, |index| op(self.old_lane(index, width), self.first_lane(index, width)));
    }

    /// Shifts right by the immediate, and rounds if the instruction has the bit `rounding` set.
    fn right(&self, value: Value<'a>, sign: Signedness, rounding: u8) -> Value<'a> {
        let shift = if self.word.bit(rounding) { shift_right_rounding } else { shift_right };
        shift(value, sign, value.constant(self.right_amount()))
    }

    fn left_saturating(&self, value: Value<'a>, sign: Signedness) -> Value<'a> {
        shift_left_saturating(value, sign, value.constant(self.left_amount()))
    }

    fn shift_signed_to_unsigned(&self) {
        self.shift_lanes(|_, a| a.top().select(a.constant(0), self.left_saturating(a, Unsigned)));
    }

    /// The bits that the shift vacates keep their old values.
    fn insert_shifted(&self, shift: impl Fn(Value<'a>) -> Value<'a>) {
        let kept = !shift(self.ir.constant(u64::MAX, self.shifted_width()));
        self.shift_lanes(|old, a| old & kept | shift(a));
    }

    fn shift_long(&self) {
        let width = self.shifted_width();
        self.widen_at(width, |_, index| {
            self.first_lane(index, width).extend(self.sign(), 2 * width) << self.left_amount()
        });
    }

    fn shift_narrow(&self, from: Signedness, saturated: Option<Signedness>) {
        let width = self.shifted_width();
        self.narrow_at(width, |index| {
            let shifted = self.right(self.first_lane(index, 2 * width), from, 11);
            saturated.map_or_else(|| shifted.resize(width), |to| shifted.saturate(from, to, width))
        });
    }

    /// The low byte of each lane of the second source is a signed distance to the left.
    fn shift_by_lanes(&self) {
        let (width, sign) = (self.element(), self.sign());
        self.binary_at(width, |a, b| {
            let distance = b.resize(8);
            let (left, right) = (distance.resize(width), (-distance).resize(width));
            let left = if self.word.bit(11) { shift_left_saturating(a, sign, left) } else { a << left };
            let right =
                if self.word.bit(12) { shift_right_rounding(a, sign, right) } else { shift_right(a, sign, right) };
            distance.top().select(right, left)
        });
    }
}

pub(super) fn shift_right<'a>(value: Value<'a>, sign: Signedness, amount: Value<'a>) -> Value<'a> {
    if sign == Signed { value.signed_shift_right(amount) } else { value >> amount }
}

/// Adding the last bit shifted out cannot overflow, as adding a half beforehand could.
fn shift_right_rounding<'a>(value: Value<'a>, sign: Signedness, amount: Value<'a>) -> Value<'a> {
    shift_right(value, sign, amount) + (shift_right(value, sign, amount - 1) & 1)
}

fn shift_left_saturating<'a>(value: Value<'a>, sign: Signedness, amount: Value<'a>) -> Value<'a> {
    let (shifted, greatest) = (value << amount, mask(value.width() - 1));
    let limit =
        if sign == Signed { value.top().select(value.constant(!greatest), greatest) } else { value.constant(!0) };
    shift_right(shifted, sign, amount).equal(value).select(shifted, limit)
}
