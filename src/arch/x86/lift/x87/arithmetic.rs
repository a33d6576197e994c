//! Correctly rounded arithmetic in the 80-bit format, with every exception masked.

use super::extended::{BIAS, Extended};
use super::rounding::{ControlWord, Unrounded, Wide};
use crate::ir::{BinaryOp, DivideOp, Value};

impl<'a> Extended<'a> {
    /// The sum, or the difference if `subtract`.
    pub fn add(self, other: Self, subtract: bool, control: ControlWord<'a>) -> Self {
        let addend = if subtract { other.negate() } else { other };
        let (a, b) = (self.unpack(), addend.unpack());
        let swap = a.is_smaller(b);
        let ordered = |a: Value<'a>, b| (swap.select(b, a), swap.select(a, b));
        let (exponent, lesser_exponent) = ordered(a.exponent, b.exponent);
        let (greater, lesser) = ordered(a.significand.high, b.significand.high);

        // Both move down by a bit, to make room for a carry.
        let greater = Wide { high: greater >> 1, low: greater << 63 };
        let lesser = Wide::exact(lesser).shift_right(exponent - lesser_exponent + 1);
        let negated = Wide::exact(lesser.high.constant(0)).subtract(lesser);
        let opposite = a.sign ^ b.sign;
        let significand = greater.subtract(Wide {
            high: opposite.select(lesser.high, negated.high),
            low: opposite.select(lesser.low, negated.low),
        });
        let sign = (opposite & significand.is_zero()).select(control.is_down(), swap.select(b.sign, a.sign));
        let sum = Unrounded { sign, exponent: exponent + 1, significand }.normalise().finish(control);

        let (a_infinite, b_infinite) = (self.is_infinite(), other.is_infinite());
        let sum = Extended::select(a_infinite | b_infinite, Extended::infinity(sign), sum);
        sum.unless_invalid(a_infinite & b_infinite & opposite, self, other)
    }

    pub fn multiply(self, other: Self, control: ControlWord<'a>) -> Self {
        let (a, b) = (self.unpack(), other.unpack());
        let (sign, exponent) = (a.sign ^ b.sign, a.exponent + b.exponent - (BIAS - 1));
        let significand = product(a.significand.high, b.significand.high);
        let finite = Unrounded { sign, exponent, significand }.normalise().finish(control);
        let infinite = self.is_infinite() | other.is_infinite();
        let result = Extended::select(infinite, Extended::infinity(sign), finite);
        result.unless_invalid(infinite & significand.is_zero(), self, other)
    }

    pub fn divide(self, other: Self, control: ControlWord<'a>) -> Self {
        let (a, b) = (self.unpack(), other.unpack());
        let (dividend, divisor) = (a.significand.high, b.significand.high);
        // The dividend is placed so that the quotient has exactly 64 bits.
        let smaller = dividend.less(divisor);
        let (high, low) = (smaller.select(dividend, dividend >> 1), (!smaller).select(dividend << 63, 0));
        let quotient = high.divide_wide(DivideOp::Divide, low, divisor);
        let remainder = low - quotient * divisor;
        let significand = with_fraction(quotient, !remainder.equal(0), (divisor - remainder).less(remainder));
        let (sign, exponent) = (a.sign ^ b.sign, a.exponent - b.exponent + BIAS - smaller.resize(64));
        let finite = Unrounded { sign, exponent, significand }.finish(control);

        let (infinite, zero) = (self.is_infinite() | other.is_zero(), self.is_zero() | other.is_infinite());
        let result = Extended::select(infinite, Extended::infinity(sign), finite);
        Extended::select(zero, Extended::zero(sign), result).unless_invalid(infinite & zero, self, other)
    }

    pub fn square_root(self, control: ControlWord<'a>) -> Self {
        let number = self.unpack();
        // The bias is odd, so an odd biased exponent is one that can be halved as it is.
        let (even, high) = (number.exponent.bit(0), number.significand.high);
        let radicand = Wide { high: even.select(high >> 1, high), low: even.select(high << 63, 0) };
        let root = (0..63).rev().fold(high.constant(1 << 63), |root, bit| {
            let greater = root | 1 << bit;
            radicand.less(product(greater, greater)).select(root, greater)
        });
        let remainder = radicand.subtract(product(root, root));
        let above_half = Wide { high: root.constant(0), low: root }.less(remainder);
        let significand = with_fraction(root, !remainder.is_zero(), above_half);
        let finite = Unrounded { exponent: (number.exponent + BIAS) >> 1, significand, ..number }.finish(control);
        let result = Extended::select(self.is_zero() | self.is_infinite(), self, finite);
        result.unless_invalid(number.sign & !self.is_zero(), self, self)
    }

    pub fn round_to_whole(self, control: ControlWord<'a>) -> Self {
        let number = self.unpack();
        let whole = Extended::from_magnitude(number.sign, number.whole_magnitude(control));
        let result = Extended::select(number.exponent.signed_less(BIAS + 63), whole, self);
        result.unless_invalid(number.sign.constant(0), self, self)
    }

    /// This number times 2 to the power of the whole part of `power`.
    pub fn scale(self, power: Self, control: ControlWord<'a>) -> Self {
        // Any power from 2 to the 20th up overflows or underflows alike.
        const LIMIT: u64 = 20;
        let (number, steps) = (self.unpack(), power.unpack());
        let magnitude = steps.whole_magnitude(ControlWord::truncating(self.head.builder()));
        let magnitude = steps.exponent.signed_less(BIAS + LIMIT).select(magnitude, 1 << LIMIT);
        let exponent = number.exponent + steps.sign.select(-magnitude, magnitude);
        let finite = Unrounded { exponent, ..number }.finish(control.at_full_precision());

        let infinite = self.is_infinite() | (power.is_infinite() & !steps.sign);
        let zero = self.is_zero() | (power.is_infinite() & steps.sign);
        let result = Extended::select(infinite, Extended::infinity(number.sign), finite);
        Extended::select(zero, Extended::zero(number.sign), result).unless_invalid(infinite & zero, self, power)
    }

    /// This result of an operation on `a` and `b`, or the NaN that takes its place. Of two NaNs, the one with the
    /// greater significand wins, and then the positive one.
    fn unless_invalid(self, invalid: Value<'a>, a: Self, b: Self) -> Self {
        let (a_is_nan, b_is_nan) = (a.is_nan(), b.is_nan());
        let b_is_greater = a.significand.equal(b.significand).select(a.sign(), a.significand.less(b.significand));
        let nan = Extended::select(b_is_nan & (!a_is_nan | b_is_greater), b, a).quiet();
        let propagates = a_is_nan | b_is_nan;
        let indefinite = (invalid & !propagates) | a.is_unsupported() | b.is_unsupported();
        Extended::select(indefinite, Extended::indefinite(invalid.builder()), Extended::select(propagates, nan, self))
    }
}

fn product<'a>(a: Value<'a>, b: Value<'a>) -> Wide<'a> {
    Wide { high: a.binary(BinaryOp::MultiplyHigh, b), low: a * b }
}

/// `whole`, followed by as much of a fraction as rounding needs. That of a quotient or a root is never just a half.
fn with_fraction<'a>(whole: Value<'a>, inexact: Value<'a>, above_half: Value<'a>) -> Wide<'a> {
    Wide { high: whole, low: above_half.concat(inexact.resize(63)) }
}
