//! Arithmetic, comparisons and conversions on lanes of single or double precision.

use super::{ACROSS_LANES, BY_ELEMENT, BY_IMMEDIATE, THREE_SAME, TWO_REGISTERS, all_or_none};
use crate::arch::aarch64::lift::float::{
    add, divide, extreme, extreme_number, from_integer, magnitude, multiply, multiply_add, multiply_extended, round,
    scale, square_root, subtract, to_integer,
};
use crate::arch::aarch64::lift::{Form, Lifter, member};
use crate::ir::Rounding::{self, Down, NearestAway, NearestEven, TowardZero, Up};
use crate::ir::Value;

pub(super) const FORMS: &[Form] = &[
    member(THREE_SAME, "0 0. 11010", |it| it.float_binary(add)),
    member(THREE_SAME, "0 1. 11010", |it| it.float_binary(subtract)),
    member(THREE_SAME, "1 1. 11010", |it| it.float_binary(|a, b| magnitude(subtract(a, b)))), // fabd
    member(THREE_SAME, "1 0. 11011", |it| it.float_binary(multiply)),
    member(BY_ELEMENT, "0 1. 1001", |it| it.float_binary(multiply)),
    member(THREE_SAME, "0 0. 11011", |it| it.float_binary(multiply_extended)),
    member(BY_ELEMENT, "1 1. 1001", |it| it.float_binary(multiply_extended)),
    member(THREE_SAME, "1 0. 11111", |it| it.float_binary(divide)),
    member(THREE_SAME, "0 .. 11001", |it| it.fused_lanes(it.word.bit(23))), // fmla, fmls
    member(BY_ELEMENT, "0 1. 0.01", |it| it.fused_lanes(it.word.bit(14))),
    member(THREE_SAME, "0 .. 11110", |it| it.float_binary(|a, b| extreme(a, b, it.word.bit(23)))), // fmax, fmin
    member(THREE_SAME, "0 .. 11000", |it| it.float_binary(|a, b| extreme_number(a, b, it.word.bit(23)))), // fmaxnm
    member(THREE_SAME, "1 0. 11010", |it| it.float_pairs(add)),                                    // faddp
    member(THREE_SAME, "1 .. 11110", |it| it.float_pairs(|a, b| extreme(a, b, it.word.bit(23)))),  // fmaxp
    member(THREE_SAME, "1 .. 11000", |it| it.float_pairs(|a, b| extreme_number(a, b, it.word.bit(23)))), // fmaxnmp
    member(ACROSS_LANES, "1 0. 01101", |it| it.float_across(add)),                                 // faddp
    member(ACROSS_LANES, "1 .. 01111", |it| it.float_across(|a, b| extreme(a, b, it.word.bit(23)))), // fmaxv
    member(ACROSS_LANES, "1 .. 01100", |it| it.float_across(|a, b| extreme_number(a, b, it.word.bit(23)))), // fmaxnmv
    member(TWO_REGISTERS, "0 1. 01111", |it| it.float_unary(magnitude)),                           // fabs
    member(TWO_REGISTERS, "1 1. 01111", |it| it.float_unary(Value::float_negate)),
    member(TWO_REGISTERS, "1 1. 11111", |it| it.float_unary(square_root)),
    member(THREE_SAME, "0 0. 11100", |it| it.float_compare(Value::float_equal)), // fcmeq
    member(THREE_SAME, "1 0. 11100", |it| it.float_compare(at_least)),           // fcmge
    member(THREE_SAME, "1 1. 11100", |it| it.float_compare(|a, b| b.float_less(a))), // fcmgt
    member(THREE_SAME, "1 0. 11101", |it| it.float_compare(|a, b| at_least(magnitude(a), magnitude(b)))), // facge
    member(THREE_SAME, "1 1. 11101", |it| it.float_compare(|a, b| magnitude(b).float_less(magnitude(a)))), // facgt
    member(TWO_REGISTERS, "0 1. 01100", |it| it.float_compare(|a, _| a.constant(0).float_less(a))), // fcmgt: zero
    member(TWO_REGISTERS, "1 1. 01100", |it| it.float_compare(|a, _| at_least(a, a.constant(0)))), // fcmge
    member(TWO_REGISTERS, "0 1. 01101", |it| it.float_compare(|a, _| a.float_equal(a.constant(0)))), // fcmeq
    member(TWO_REGISTERS, "1 1. 01101", |it| it.float_compare(|a, _| at_least(a.constant(0), a))), // fcmle
    member(TWO_REGISTERS, "0 1. 01110", |it| it.float_compare(|a, _| a.float_less(a.constant(0)))), // fcmlt
    member(TWO_REGISTERS, "0 .. 1100.", |it| it.float_unary(|a| round(a, it.lane_direction()))), // frintn, frintz
    member(TWO_REGISTERS, "1 0. 11000", |it| it.float_unary(|a| round(a, NearestAway))), // frinta
    member(TWO_REGISTERS, "1 .. 11001", |it| it.float_unary(|a| round(a, NearestEven))), // frintx, frinti
    member(TWO_REGISTERS, ". .. 1101.", |it| it.lanes_to_integers(it.lane_direction())), // fcvtns, fcvtzu
    member(TWO_REGISTERS, ". 0. 11100", |it| it.lanes_to_integers(NearestAway)), // fcvtas
    member(TWO_REGISTERS, ". 0. 11101", |it| it.float_unary(|a| from_integer(a, it.sign(), a.width()))), // scvtf
    member(BY_IMMEDIATE, ". 01 11111", |it| it.lanes_to_fixed_point()),          // fcvtzs
    member(BY_IMMEDIATE, ". 1. 11111", |it| it.lanes_to_fixed_point()),
    member(BY_IMMEDIATE, ". 01 11100", |it| it.lanes_from_fixed_point()), // scvtf
    member(BY_IMMEDIATE, ". 1. 11100", |it| it.lanes_from_fixed_point()),
    member(TWO_REGISTERS, "0 01 10110", |it| it.lanes_to_single()), // fcvtn
    member(TWO_REGISTERS, "0 01 10111", |it| it.lanes_to_double()), // fcvtl
];

impl<'a> Lifter<'a> {
    fn float_pairs(&self, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        self.pairwise_at(self.float_width(), op);
    }

    fn float_across(&self, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        self.reduce_at(self.float_width(), op);
    }

    fn float_compare(&self, holds: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        self.float_binary(|a, b| all_or_none(holds(a, b), a.width()));
    }

    fn fused_lanes(&self, subtracts: bool) {
        let factor = |a: Value<'a>| if subtracts { a.float_negate() } else { a };
        self.ternary_at(self.float_width(), |old, a, b| multiply_add(old, factor(a), b));
    }

    fn lane_direction(&self) -> Rounding {
        [NearestEven, Down, Up, TowardZero][(self.word.field(23, 1) << 1 | self.word.field(12, 1)) as usize]
    }

    fn lanes_to_integers(&self, rounding: Rounding) {
        self.float_unary(|a| to_integer(a, rounding, self.sign(), a.width()));
    }

    fn lanes_to_fixed_point(&self) {
        let (width, fraction) = (self.shifted_width(), self.right_amount() as i32);
        self.unary_at(width, |a| to_integer(scale(a, fraction), TowardZero, self.sign(), width));
    }

    fn lanes_from_fixed_point(&self) {
        let (width, fraction) = (self.shifted_width(), self.right_amount() as i32);
        self.unary_at(width, |a| scale(from_integer(a, self.sign(), width), -fraction));
    }

    fn lanes_to_single(&self) {
        self.narrow_at(32, |index| self.first_lane(index, 64).convert_keeping_nan(32));
    }

    fn lanes_to_double(&self) {
        self.widen_at(32, |_, index| self.first_lane(index, 32).convert_keeping_nan(64));
    }
}

fn at_least<'a>(a: Value<'a>, b: Value<'a>) -> Value<'a> {
    b.float_less(a) | a.float_equal(b)
}
