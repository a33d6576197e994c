//! The fields of binary32 and binary64 numbers, for lifters that spell out what becomes of a NaN.

use super::{FloatOp, Value, Width};

/// The number of fraction bits in the format of `width` bits.
pub(crate) const fn fraction_width(width: Width) -> Width {
    if width == 32 { 23 } else { 52 }
}

impl Value<'_> {
    /// `number` in this value's format.
    pub fn float_constant(self, number: f64) -> Self {
        self.constant(if self.width() == 32 { (number as f32).to_bits().into() } else { number.to_bits() })
    }

    pub fn is_nan(self) -> Self {
        self.float(FloatOp::IsNan, &[], 1)
    }

    pub fn float_equal(self, other: Self) -> Self {
        self.float(FloatOp::Equal, &[other], 1)
    }

    pub fn float_less(self, other: Self) -> Self {
        self.float(FloatOp::Less, &[other], 1)
    }

    pub fn float_negate(self) -> Self {
        self ^ 1 << (self.width() - 1)
    }

    /// This NaN, made quiet.
    pub fn quiet(self) -> Self {
        self | 1 << (fraction_width(self.width()) - 1)
    }

    /// The number in the other format. A NaN is made quiet, and keeps its sign and the top of its payload.
    pub fn convert_keeping_nan(self, width: Width) -> Self {
        let ir = self.builder();
        let payload = match width {
            32 => self.extract(fraction_width(64) - fraction_width(32), fraction_width(32)),
            _ => self.resize(fraction_width(32)).concat(ir.constant(0, fraction_width(64) - fraction_width(32))),
        };
        let nan = self.top().concat(ir.constant(u64::MAX, width - 1 - payload.width())).concat(payload);
        self.is_nan().select(nan.quiet(), self.float(FloatOp::Convert, &[], width))
    }
}
