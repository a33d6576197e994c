//! Intermediate results of 128 bits, and their rounding as the control word asks.

use super::extended::{BIAS, Extended, INTEGER_BIT, SPECIAL};
use crate::ir::{Builder, UnaryOp, Value};

// The directions of rounding in the control word.
const NEAREST: u64 = 0;
const DOWN: u64 = 1;
const UP: u64 = 2;
const TOWARD_ZERO: u64 = 3;

/// The fields of the control word that decide results.
#[derive(Clone, Copy)]
pub(super) struct ControlWord<'a> {
    direction: Value<'a>,
    /// The low bits of a significand that arithmetic does not produce: 40, 11 or none.
    dropped: Value<'a>,
}

/// An unsigned number of 128 bits. A set lowest bit may stand for any bits lost below it.
#[derive(Clone, Copy)]
pub(super) struct Wide<'a> {
    pub high: Value<'a>,
    pub low: Value<'a>,
}

/// A finite number whose biased exponent has 64 bits and so no limits. The binary point follows the top bit.
#[derive(Clone, Copy)]
pub(super) struct Unrounded<'a> {
    pub sign: Value<'a>,
    pub exponent: Value<'a>,
    pub significand: Wide<'a>,
}

impl<'a> ControlWord<'a> {
    pub fn of(word: Value<'a>) -> Self {
        let (precision, bits) = (word.extract(8, 2), |count| word.builder().constant(count, 64));
        let dropped = precision.equal(0).select(bits(40), precision.equal(2).select(bits(11), 0));
        ControlWord { direction: word.extract(10, 2), dropped }
    }

    pub fn truncating(ir: &'a Builder) -> Self {
        ControlWord { direction: ir.constant(TOWARD_ZERO, 2), dropped: ir.constant(0, 64) }
    }

    pub fn at_full_precision(self) -> Self {
        ControlWord { dropped: self.dropped.constant(0), ..self }
    }

    pub fn is_down(self) -> Value<'a> {
        self.direction.equal(DOWN)
    }

    /// Whether the magnitude `kept`, followed by the fraction `rest`, goes to the next one.
    pub fn rounds_up(self, sign: Value<'a>, kept: Value<'a>, rest: Value<'a>) -> Value<'a> {
        let above_half = rest.constant(1 << 63).less(rest | (kept & 1));
        self.direction.equal(NEAREST).select(above_half, self.is_away_from_zero(sign) & !rest.equal(0))
    }

    fn is_away_from_zero(self, sign: Value<'a>) -> Value<'a> {
        sign.select(self.is_down(), self.direction.equal(UP))
    }
}

impl<'a> Wide<'a> {
    pub fn exact(high: Value<'a>) -> Self {
        Wide { high, low: high.constant(0) }
    }

    pub fn is_zero(self) -> Value<'a> {
        (self.high | self.low).equal(0)
    }

    pub fn less(self, other: Self) -> Value<'a> {
        self.high.equal(other.high).select(self.low.less(other.low), self.high.less(other.high))
    }

    pub fn subtract(self, other: Self) -> Self {
        Wide { high: self.high - other.high - self.low.less(other.low).resize(64), low: self.low - other.low }
    }

    /// Shifts right by any count, and sets the lowest bit if a set bit is lost.
    pub fn shift_right(self, count: Value<'a>) -> Self {
        let within = count.less(64);
        let beyond = (!within).select(count - 64, 0);
        let loses = |half: Value<'a>, count| !(half >> count << count).equal(half);
        let moved = within.select(self.high << (count.constant(64) - count), self.high >> beyond);
        let lost = loses(self.high, beyond) | loses(self.low, count);
        Wide { high: self.high >> count, low: moved | self.low >> count | lost.resize(64) }
    }
}

impl<'a> Unrounded<'a> {
    /// Whether the magnitude is less than that of `other`. Both are normalised and exact in 64 bits.
    pub fn is_smaller(self, other: Self) -> Value<'a> {
        let by_significand = self.significand.high.less(other.significand.high);
        self.exponent.equal(other.exponent).select(by_significand, self.exponent.signed_less(other.exponent))
    }

    /// The same number with its top bit set, unless it is 0.
    pub fn normalise(self) -> Self {
        let Wide { high, low } = self.significand;
        let empty = high.equal(0);
        let (high, low) = (empty.select(low, high), empty.select(high, low));
        let shift = high.unary(UnaryOp::LeadingZeros);
        let significand = Wide { high: high << shift | low >> (shift.constant(64) - shift), low: low << shift };
        Unrounded { exponent: self.exponent - shift - empty.select(shift.constant(64), 0), significand, ..self }
    }

    /// A normalised number, rounded to what a register holds.
    pub fn finish(self, control: ControlWord<'a>) -> Extended<'a> {
        let (exponent, significand) = self.round(control.dropped, SPECIAL, control);
        Extended::new(self.sign, exponent, significand)
    }

    /// The biased exponent and significand of a normalised number in a format that lacks the `dropped` low bits, and
    /// in which infinity has the exponent `special`.
    pub fn round(self, dropped: Value<'a>, special: u64, control: ControlWord<'a>) -> (Value<'a>, Value<'a>) {
        let exponent = self.exponent.signed_less(1).select(self.exponent.constant(1), self.exponent);
        let Wide { high: kept, low: rest } = self.significand.shift_right(exponent - self.exponent + dropped);
        let up = control.rounds_up(self.sign, kept, rest);
        let significand = (kept + up.resize(64)) << dropped;
        let carry = up & significand.equal(0);
        let significand = carry.select(significand.constant(INTEGER_BIT), significand);
        let exponent = significand.top().select(exponent + carry.resize(64), 0);

        let fits = exponent.less(special);
        let to_infinity = control.direction.equal(NEAREST) | control.is_away_from_zero(self.sign);
        let greatest = significand.constant(u64::MAX) << dropped;
        (
            fits.select(exponent, to_infinity.select(exponent.constant(special), special - 1)),
            fits.select(significand, to_infinity.select(significand.constant(INTEGER_BIT), greatest)),
        )
    }

    /// The magnitude rounded to an integer, if it is below 2 to the 64th.
    pub fn whole_magnitude(self, control: ControlWord<'a>) -> Value<'a> {
        let Wide { high: whole, low: rest } =
            self.significand.shift_right(self.exponent.constant(BIAS + 63) - self.exponent);
        whole + control.rounds_up(self.sign, whole, rest).resize(64)
    }
}
