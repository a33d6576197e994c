//! Expressions on the temporaries of a [`Builder`], written with Rust's operators.
//!
//! Only what lets a lifter treat a constant operand like any other is folded here. Simplifying is the domains' job.

use std::ops;

use super::{BinaryOp, Builder, DivideOp, FloatOp, Op, Temp, UnaryOp, Width, mask};

/// A temporary of the code being built. `>>` is the unsigned shift.
#[derive(Clone, Copy)]
pub(crate) struct Value<'a> {
    builder: &'a Builder,
    temp: Temp,
    width: Width,
}

/// A value, or a number that takes the width of the value beside it.
pub(crate) trait Operand<'a> {
    fn beside(self, other: Value<'a>) -> Value<'a>;
}

impl<'a> Operand<'a> for Value<'a> {
    fn beside(self, _: Value<'a>) -> Value<'a> {
        self
    }
}

impl<'a> Operand<'a> for u64 {
    fn beside(self, other: Value<'a>) -> Value<'a> {
        other.builder.constant(self, other.width)
    }
}

impl<'a> Value<'a> {
    pub(super) fn new(builder: &'a Builder, temp: Temp, width: Width) -> Self {
        Value { builder, temp, width }
    }

    pub(super) fn temp(self) -> Temp {
        self.temp
    }

    pub fn builder(self) -> &'a Builder {
        self.builder
    }

    pub fn width(self) -> Width {
        self.width
    }

    /// The number, if the value is a constant.
    pub fn known(self) -> Option<u64> {
        match self.definition() {
            Op::Constant { value, .. } => Some(value),
            _ => None,
        }
    }

    /// A constant of this value's width.
    pub fn constant(self, value: u64) -> Self {
        value.beside(self)
    }

    pub fn unary(self, op: UnaryOp) -> Self {
        match (op, self.known()) {
            (UnaryOp::Not, Some(value)) => self.constant(!value),
            (UnaryOp::Negate, Some(value)) => self.constant(value.wrapping_neg()),
            _ => self.builder.push(Op::Unary(op, self.temp)),
        }
    }

    pub fn binary(self, op: BinaryOp, other: impl Operand<'a>) -> Self {
        use BinaryOp::*;
        let other = other.beside(self);
        let folded = other.known().and_then(|b| match (op, self.known()) {
            (Add | Subtract | Or | Xor | ShiftLeft | ShiftRight | SignedShiftRight, _) if b == 0 => Some(self),
            (Add, Some(a)) => Some(self.constant(a.wrapping_add(b))),
            (Subtract, Some(a)) => Some(self.constant(a.wrapping_sub(b))),
            (And, Some(a)) => Some(self.constant(a & b)),
            (ShiftLeft, Some(a)) if b < 64 => Some(self.constant(a << b)),
            (Equal, Some(a)) => Some(self.builder.constant((a == b).into(), 1)),
            (Less, Some(a)) => Some(self.builder.constant((a < b).into(), 1)),
            _ => None,
        });
        folded.unwrap_or_else(|| self.builder.push(Op::Binary(op, self.temp, other.temp)))
    }

    pub fn equal(self, other: impl Operand<'a>) -> Self {
        self.binary(BinaryOp::Equal, other)
    }

    pub fn less(self, other: impl Operand<'a>) -> Self {
        self.binary(BinaryOp::Less, other)
    }

    pub fn signed_less(self, other: impl Operand<'a>) -> Self {
        self.binary(BinaryOp::SignedLess, other)
    }

    pub fn signed_shift_right(self, count: impl Operand<'a>) -> Self {
        self.binary(BinaryOp::SignedShiftRight, count)
    }

    pub fn rotate_right(self, count: impl Operand<'a>) -> Self {
        self.binary(BinaryOp::RotateRight, count)
    }

    /// Divides the double-width number `self:low`.
    pub fn divide_wide(self, op: DivideOp, low: Self, divisor: Self) -> Self {
        self.builder.push(Op::DivideWide { op, high: self.temp, low: low.temp, divisor: divisor.temp })
    }

    /// The `width` bits from bit `low` up.
    pub fn extract(self, low: u8, width: Width) -> Self {
        if width == self.width {
            return self;
        }
        let builder = self.builder;
        match self.definition() {
            Op::Constant { value, .. } => return builder.constant(value >> low, width),
            Op::Extract { value, low: inner, .. } => return builder.value(value).extract(inner + low, width),
            Op::Concat { high, low: below } => {
                let below = builder.value(below);
                if low + width <= below.width {
                    return below.extract(low, width);
                } else if low >= below.width {
                    return builder.value(high).extract(low - below.width, width);
                }
            }
            _ => {}
        }
        builder.push(Op::Extract { value: self.temp, low, width })
    }

    pub fn bit(self, index: u8) -> Self {
        self.extract(index, 1)
    }

    /// The sign bit.
    pub fn top(self) -> Self {
        self.bit(self.width - 1)
    }

    /// These bits above those of `low`.
    pub fn concat(self, low: Self) -> Self {
        let width = self.width + low.width;
        match (self.definition(), low.definition()) {
            (Op::Constant { value: a, .. }, Op::Constant { value: b, .. }) => {
                self.builder.constant(a << low.width | b, width)
            }
            (Op::Extract { value: a, low: above, .. }, Op::Extract { value: b, low: below, .. })
                if a == b && above == below + low.width =>
            {
                self.builder.value(a).extract(below, width)
            }
            _ => self.builder.push(Op::Concat { high: self.temp, low: low.temp }),
        }
    }

    /// Cut to `width` bits, or widened with zeros.
    pub fn resize(self, width: Width) -> Self {
        if width <= self.width {
            return self.extract(0, width);
        }
        self.builder.push(Op::ZeroExtend { value: self.temp, width })
    }

    /// Cut to `width` bits, or widened with copies of the sign.
    pub fn signed_resize(self, width: Width) -> Self {
        if width <= self.width {
            return self.extract(0, width);
        }
        self.builder.push(Op::SignExtend { value: self.temp, width })
    }

    /// `then` if this one bit is set, else `otherwise`.
    pub fn select(self, then: Self, otherwise: impl Operand<'a>) -> Self {
        let otherwise = otherwise.beside(then);
        match self.known() {
            Some(0) => otherwise,
            Some(_) => then,
            None => self.builder.push(Op::Select { condition: self.temp, then: then.temp, otherwise: otherwise.temp }),
        }
    }

    /// The magnitude of a signed number; that of the most negative one is right when read as unsigned.
    pub fn absolute(self) -> Self {
        self.top().select(-self, self)
    }

    /// The bytes in the opposite order.
    pub fn swap_bytes(self) -> Self {
        (1..self.width / 8).fold(self.extract(0, 8), |high, byte| high.concat(self.extract(byte * 8, 8)))
    }

    /// The reflected cyclic redundancy check that follows this one after the bits of `data`.
    pub fn crc(self, data: Self, polynomial: u64) -> Self {
        let width = self.width.max(data.width);
        let polynomial = self.builder.constant(polynomial, width);
        let start = self.resize(width) ^ data.resize(width);
        (0..data.width).fold(start, |crc, _| (crc >> 1) ^ crc.bit(0).select(polynomial, 0)).resize(self.width)
    }

    /// A floating-point operation on this value and `others`, with a result of `width` bits.
    pub fn float(self, op: FloatOp, others: &[Self], width: Width) -> Self {
        let other = |index: usize| others.get(index).unwrap_or(&self).temp;
        self.builder.push(Op::Float { op, operands: [self.temp, other(0), other(1)], width })
    }

    /// Whether every bit is known to be set.
    pub fn is_all_ones(self) -> bool {
        self.known() == Some(mask(self.width))
    }

    fn definition(self) -> Op {
        self.builder.definition(self.temp)
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $op:ident,)*) => {$(
        impl<'a, T: Operand<'a>> ops::$trait<T> for Value<'a> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.binary(BinaryOp::$op, other)
            }
        }
    )*};
}

operators! {
    Add add Add,
    Sub sub Subtract,
    Mul mul Multiply,
    BitAnd bitand And,
    BitOr bitor Or,
    BitXor bitxor Xor,
    Shl shl ShiftLeft,
    Shr shr ShiftRight,
}

impl ops::Not for Value<'_> {
    type Output = Self;

    fn not(self) -> Self {
        self.unary(UnaryOp::Not)
    }
}

impl ops::Neg for Value<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(UnaryOp::Negate)
    }
}
