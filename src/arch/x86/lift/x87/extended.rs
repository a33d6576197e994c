//! The 80-bit format: its classes of numbers, their order, and conversions from and to the other formats.
//!
//! The IR's floating point has no such format, and binary64 in its place would give other results than the program
//! does: 32-bit code even copies 64-bit integers through the x87. So all of this is integer arithmetic.

use super::rounding::{ControlWord, Unrounded, Wide};
use crate::ir::{Builder, UnaryOp, Value, Width, fraction_width, mask};

/// The biased exponent of 1.
pub(super) const BIAS: u64 = 0x3fff;
/// The biased exponent of infinities and NaNs.
pub(super) const SPECIAL: u64 = 0x7fff;
/// The bit before the binary point, which this format does not leave implicit.
pub(super) const INTEGER_BIT: u64 = 1 << 63;
const QUIET_BIT: u64 = 1 << 62;

/// A number as a register holds it.
#[derive(Clone, Copy)]
pub(super) struct Extended<'a> {
    pub significand: Value<'a>,
    /// The sign above 15 bits of biased exponent.
    pub head: Value<'a>,
}

impl<'a> Extended<'a> {
    pub fn constant(ir: &'a Builder, head: u64, significand: u64) -> Self {
        Extended { significand: ir.constant(significand, 64), head: ir.constant(head, 16) }
    }

    pub fn new(sign: Value<'a>, exponent: Value<'a>, significand: Value<'a>) -> Self {
        Extended { significand, head: sign.concat(exponent.resize(15)) }
    }

    pub fn zero(sign: Value<'a>) -> Self {
        Extended::new(sign, sign.builder().constant(0, 15), sign.builder().constant(0, 64))
    }

    pub fn infinity(sign: Value<'a>) -> Self {
        Extended::new(sign, sign.builder().constant(SPECIAL, 15), sign.builder().constant(INTEGER_BIT, 64))
    }

    /// The NaN that an invalid operation gives.
    pub fn indefinite(ir: &'a Builder) -> Self {
        Extended::constant(ir, 0x8000 | SPECIAL, INTEGER_BIT | QUIET_BIT)
    }

    pub fn select(condition: Value<'a>, then: Self, otherwise: Self) -> Self {
        Extended {
            significand: condition.select(then.significand, otherwise.significand),
            head: condition.select(then.head, otherwise.head),
        }
    }

    pub fn sign(self) -> Value<'a> {
        self.head.top()
    }

    pub fn biased_exponent(self) -> Value<'a> {
        self.head.extract(0, 15)
    }

    pub fn is_zero(self) -> Value<'a> {
        self.biased_exponent().equal(0) & self.significand.equal(0)
    }

    pub fn is_infinite(self) -> Value<'a> {
        self.biased_exponent().equal(SPECIAL) & self.significand.equal(INTEGER_BIT)
    }

    pub fn is_nan(self) -> Value<'a> {
        self.biased_exponent().equal(SPECIAL) & self.significand.constant(INTEGER_BIT).less(self.significand)
    }

    /// Whether the integer bit is missing, which makes every operation invalid.
    pub fn is_unsupported(self) -> Value<'a> {
        !(self.biased_exponent().equal(0) | self.significand.top())
    }

    pub fn negate(self) -> Self {
        Extended { head: self.head ^ 0x8000, ..self }
    }

    pub fn quiet(self) -> Self {
        Extended { significand: self.significand | QUIET_BIT, ..self }
    }

    pub fn quiet_if_nan(self) -> Self {
        Extended { significand: self.is_nan().select(self.quiet().significand, self.significand), ..self }
    }

    /// The number with its integer bit set, unless it is 0; then its exponent is below that of any other.
    pub fn unpack(self) -> Unrounded<'a> {
        let (biased, shift) = (self.biased_exponent().resize(64), self.significand.unary(UnaryOp::LeadingZeros));
        // Denormals have the exponent of the least normal number.
        let exponent = biased.equal(0).select(biased.constant(1), biased) - shift;
        Unrounded { sign: self.sign(), exponent, significand: Wide::exact(self.significand << shift) }
    }

    /// Whether this number is less than `other`, equal to it, and unordered. The last overrides the others.
    pub fn compare(self, other: Self) -> (Value<'a>, Value<'a>, Value<'a>) {
        let (a, b) = (self.unpack(), other.unpack());
        let same_magnitude = a.exponent.equal(b.exponent) & a.significand.high.equal(b.significand.high);
        let equal = same_magnitude & (a.sign.equal(b.sign) | self.is_zero());
        let less = !equal & a.sign.equal(b.sign).select(a.is_smaller(b) ^ a.sign, a.sign);
        (less, equal, self.is_nan() | other.is_nan() | self.is_unsupported() | other.is_unsupported())
    }

    pub fn from_integer(integer: Value<'a>) -> Self {
        Extended::from_magnitude(integer.top(), integer.absolute().resize(64))
    }

    pub fn from_magnitude(sign: Value<'a>, magnitude: Value<'a>) -> Self {
        let shift = magnitude.unary(UnaryOp::LeadingZeros);
        let exponent = (!magnitude.equal(0)).select(shift.constant(BIAS + 63) - shift, 0);
        Extended::new(sign, exponent, magnitude << shift)
    }

    /// A binary32 or binary64 number. A signalling NaN stays one.
    pub fn from_binary(number: Value<'a>) -> Self {
        let (fraction_width, special) = binary_format(number.width());
        let biased = number.extract(fraction_width, number.width() - 1 - fraction_width).resize(64);
        let normal = !biased.equal(0);
        let significand = normal.concat(number.resize(fraction_width)).resize(64) << u64::from(63 - fraction_width);
        let shift = significand.unary(UnaryOp::LeadingZeros);
        let exponent = normal.select(biased, 1) + (BIAS - special / 2) - shift;
        let exponent = biased.equal(special).select(biased.constant(SPECIAL), exponent);
        Extended::new(number.top(), (!significand.equal(0)).select(exponent, 0), significand << shift)
    }

    pub fn to_binary(self, width: Width, control: ControlWord<'a>) -> Value<'a> {
        let (fraction_width, special) = binary_format(width);
        let source = Extended::select(self.is_unsupported(), Extended::indefinite(self.head.builder()), self);
        let (number, dropped) = (source.unpack(), 63 - fraction_width);
        let rebiased = Unrounded { exponent: number.exponent - (BIAS - special / 2), ..number };
        let (exponent, significand) = rebiased.round(number.exponent.constant(dropped.into()), special, control);
        let finite = !source.biased_exponent().equal(SPECIAL);
        let exponent = finite.select(exponent, special).resize(width - 1 - fraction_width);
        let significand = finite.select(significand, source.quiet_if_nan().significand);
        number.sign.concat(exponent).concat(significand.extract(dropped, fraction_width))
    }

    /// A number out of range gives the most negative integer.
    pub fn to_integer(self, width: Width, control: ControlWord<'a>) -> Value<'a> {
        let number = self.unpack();
        let magnitude = number.whole_magnitude(control);
        let fits = number.exponent.signed_less(BIAS + 64) & magnitude.less(1 << (width - 1)) & !self.is_unsupported();
        fits.select(number.sign.select(-magnitude, magnitude).resize(width), 1 << (width - 1))
    }
}

/// The number of fraction bits, and the biased exponent of infinity, which is twice the bias and one.
fn binary_format(width: Width) -> (Width, u64) {
    (fraction_width(width), mask(width - 1 - fraction_width(width)))
}
