//! Scalar floating point, and the arithmetic on numbers that vectors share, with AArch64's choice of NaN.

use super::flags::Flags;
use super::operands::signed_if;
use super::{Form, Lifter, form, member};
use crate::ir::Rounding::{self, Down, NearestAway, NearestEven, TowardZero, Up};
use crate::ir::{FloatOp, Signedness, Value, Width, fraction_width, mask};

const ONE_SOURCE: &str = "00011110 0.1 ______ 10000";
const TWO_SOURCES: &str = "00011110 0.1 ..... ____ 10";
/// The blanks are the rounding mode and the opcode.
const CONVERSION: &str = ".0011110 0.1 __ ___ 000000";

pub(super) const FORMS: &[Form] = &[
    member(ONE_SOURCE, "000000", |it| it.float_unary(|a| a)), // fmov
    member(ONE_SOURCE, "000001", |it| it.float_unary(magnitude)), // fabs
    member(ONE_SOURCE, "000010", |it| it.float_unary(Value::float_negate)), // fneg
    member(ONE_SOURCE, "000011", |it| it.float_unary(square_root)), // fsqrt
    member(ONE_SOURCE, "00010.", |it| it.float_unary(|a| a.convert_keeping_nan(96 - a.width()))), // fcvt
    member(ONE_SOURCE, "0010..", |it| it.float_unary(|a| round(a, it.direction(15)))), // frintn, frintp, frintm, frintz
    member(ONE_SOURCE, "001100", |it| it.float_unary(|a| round(a, NearestAway))), // frinta
    member(ONE_SOURCE, "00111.", |it| it.float_unary(|a| round(a, NearestEven))), // frintx, frinti
    member(TWO_SOURCES, "0000", |it| it.float_binary(multiply)),
    member(TWO_SOURCES, "0001", |it| it.float_binary(divide)),
    member(TWO_SOURCES, "0010", |it| it.float_binary(add)),
    member(TWO_SOURCES, "0011", |it| it.float_binary(subtract)),
    member(TWO_SOURCES, "010.", |it| it.float_binary(|a, b| extreme(a, b, it.word.bit(12)))), // fmax, fmin
    member(TWO_SOURCES, "011.", |it| it.float_binary(|a, b| extreme_number(a, b, it.word.bit(12)))), // fmaxnm, fminnm
    member(TWO_SOURCES, "1000", |it| it.float_binary(|a, b| multiply(a, b).float_negate())),  // fnmul
    form("00011111 0", |it| it.fused()), // fmadd, fmsub, fnmadd, fnmsub
    form("00011110 0.1 ..... 001000 ..... .0", |it| it.set_flags(it.order(it.float(it.word.rm())))), // fcmp
    form("00011110 0.1 ..... 001000 ..... .1", |it| it.set_flags(it.order(it.ir.constant(0, it.float_width())))),
    form("00011110 0.1 ..... .... 01", |it| it.set_flags_if(it.order(it.float(it.word.rm())))), // fccmp
    form("00011110 0.1 ..... .... 11", |it| it.float_binary(|a, b| it.condition(12).select(a, b))), // fcsel
    form("00011110 0.1 ........ 100", |it| it.move_float_immediate()),                          // fmov
    member(CONVERSION, ".. 00.", |it| it.convert_to_general(it.direction(19), 0)),              // fcvtns, fcvtzu
    member(CONVERSION, "00 10.", |it| it.convert_to_general(NearestAway, 0)),                   // fcvtas, fcvtau
    member(CONVERSION, "00 01.", |it| it.convert_from_general(0)),                              // scvtf, ucvtf
    member(CONVERSION, "00 110", |it| it.result(it.float(it.word.rn()))),                       // fmov
    member(CONVERSION, "00 111", |it| it.write_vector(it.word.rd(), it.first())),
    form("10011110 101 01 110 000000", |it| it.result(it.lane(it.word.rn(), 1, 64))), // fmov: the upper half
    form("10011110 101 01 111 000000", |it| it.write_lane(it.word.rd(), 1, it.first())),
    form(".0011110 0.0 11 00.", |it| it.convert_to_general(TowardZero, 64 - it.word.field(10, 6))), // fixed point
    form(".0011110 0.0 00 01.", |it| it.convert_from_general(64 - it.word.field(10, 6))),
];

impl<'a> Lifter<'a> {
    pub(super) fn float_width(&self) -> Width {
        32 << self.word.field(22, 1)
    }

    pub(super) fn float_unary(&self, op: impl Fn(Value<'a>) -> Value<'a>) {
        self.unary_at(self.float_width(), op);
    }

    pub(super) fn float_binary(&self, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        self.binary_at(self.float_width(), op);
    }

    fn float(&self, number: u32) -> Value<'a> {
        self.lane(number, 0, self.float_width())
    }

    /// The direction of rounding that is encoded from bit `low` up.
    fn direction(&self, low: u8) -> Rounding {
        [NearestEven, Up, Down, TowardZero][self.word.field(low, 2) as usize]
    }

    /// The negations come first, and so change the sign of a NaN too.
    fn fused(&self) {
        let word = self.word;
        let term = |number, negated| if negated { self.float(number).float_negate() } else { self.float(number) };
        let (addend, factor) = (term(word.ra(), word.bit(21)), term(word.rn(), word.bit(21) != word.bit(15)));
        self.write_vector(word.rd(), multiply_add(addend, factor, self.float(word.rm())));
    }

    /// The flags of a comparison of the first source with `b`.
    fn order(&self, b: Value<'a>) -> Flags<'a> {
        let a = self.float(self.word.rn());
        let less = a.float_less(b);
        [less, a.float_equal(b), !less, a.is_nan() | b.is_nan()]
    }

    fn move_float_immediate(&self) {
        let width = self.float_width();
        self.write_vector(self.word.rd(), self.ir.constant(expand(self.word.field(13, 8), width), width));
    }

    fn convert_to_general(&self, rounding: Rounding, fraction: u32) {
        let number = scale(self.float(self.word.rn()), fraction as i32);
        self.result(to_integer(number, rounding, signed_if(!self.word.bit(16)), self.word.width()));
    }

    fn convert_from_general(&self, fraction: u32) {
        let number = from_integer(self.first(), signed_if(!self.word.bit(16)), self.float_width());
        self.write_vector(self.word.rd(), scale(number, -(fraction as i32)));
    }
}

pub(super) fn add<'a>(a: Value<'a>, b: Value<'a>) -> Value<'a> {
    arithmetic(FloatOp::Add, &[a, b])
}

pub(super) fn subtract<'a>(a: Value<'a>, b: Value<'a>) -> Value<'a> {
    arithmetic(FloatOp::Subtract, &[a, b])
}

pub(super) fn multiply<'a>(a: Value<'a>, b: Value<'a>) -> Value<'a> {
    arithmetic(FloatOp::Multiply, &[a, b])
}

pub(super) fn divide<'a>(a: Value<'a>, b: Value<'a>) -> Value<'a> {
    arithmetic(FloatOp::Divide, &[a, b])
}

pub(super) fn square_root(a: Value) -> Value {
    arithmetic(FloatOp::SquareRoot, &[a])
}

pub(super) fn round(a: Value, rounding: Rounding) -> Value {
    arithmetic(FloatOp::Round(rounding), &[a])
}

pub(super) fn magnitude(a: Value) -> Value {
    a & mask(a.width() - 1)
}

/// Zero times infinity is invalid even beside a quiet NaN.
pub(super) fn multiply_add<'a>(addend: Value<'a>, a: Value<'a>, b: Value<'a>) -> Value<'a> {
    let result = a.float(FloatOp::MultiplyAdd, &[b, addend], a.width());
    (is_zero_times_infinity(a, b) & !is_signalling(addend)).select(result, with_nan(result, &[addend, a, b]))
}

/// `fmulx`, for which zero times infinity is 2.
pub(super) fn multiply_extended<'a>(a: Value<'a>, b: Value<'a>) -> Value<'a> {
    let two = (a ^ b) & 1 << (a.width() - 1) | a.float_constant(2.0);
    is_zero_times_infinity(a, b).select(two, multiply(a, b))
}

/// The lesser or the greater number. -0 is less than 0.
pub(super) fn extreme<'a>(a: Value<'a>, b: Value<'a>, least: bool) -> Value<'a> {
    let (wins, tie) = if least { (a.float_less(b), a | b) } else { (b.float_less(a), a & b) };
    with_nan(a.float_equal(b).select(tie, wins.select(a, b)), &[a, b])
}

/// The same, but a quiet NaN loses to a number.
pub(super) fn extreme_number<'a>(a: Value<'a>, b: Value<'a>, least: bool) -> Value<'a> {
    let unless_missing = |a: Value<'a>, b: Value<'a>| (a.is_nan() & !is_signalling(a) & !b.is_nan()).select(b, a);
    extreme(unless_missing(a, b), unless_missing(b, a), least)
}

/// The IR saturates and gives 0 for a NaN, just as AArch64 does.
pub(super) fn to_integer(number: Value, rounding: Rounding, signedness: Signedness, width: Width) -> Value {
    let whole =
        if rounding == TowardZero { number } else { number.float(FloatOp::Round(rounding), &[], number.width()) };
    whole.float(if signedness == Signedness::Signed { FloatOp::ToSigned } else { FloatOp::ToUnsigned }, &[], width)
}

pub(super) fn from_integer(integer: Value, signedness: Signedness, width: Width) -> Value {
    integer.float(
        if signedness == Signedness::Signed { FloatOp::FromSigned } else { FloatOp::FromUnsigned },
        &[],
        width,
    )
}

/// The number times a power of two, which moves the point of a fixed-point number without rounding.
pub(super) fn scale(number: Value, exponent: i32) -> Value {
    let factor = f64::from_bits(((1023 + exponent) as u64) << fraction_width(64));
    if exponent == 0 {
        number
    } else {
        number.float(FloatOp::Multiply, &[number.float_constant(factor)], number.width())
    }
}

/// The number that an immediate of eight bits stands for: a sign, three bits of exponent and four of fraction.
pub(super) fn expand(immediate: u32, width: Width) -> u64 {
    let (immediate, fraction) = (u64::from(immediate), fraction_width(width));
    let bias = mask(width - fraction - 2);
    let exponent = bias - 3 + (immediate >> 4 & 7 ^ 4);
    immediate >> 7 << (width - 1) | exponent << fraction | (immediate & 15) << (fraction - 4)
}

fn arithmetic<'a>(op: FloatOp, operands: &[Value<'a>]) -> Value<'a> {
    with_nan(operands[0].float(op, &operands[1..], operands[0].width()), operands)
}

/// The first signalling NaN among the operands, or else the first quiet one, made quiet. Without either the result
/// stands, for the IR's NaN is AArch64's default one.
fn with_nan<'a>(result: Value<'a>, operands: &[Value<'a>]) -> Value<'a> {
    let first = |test: fn(Value<'a>) -> Value<'a>, otherwise| {
        operands.iter().rev().fold(otherwise, |later, &operand| test(operand).select(operand.quiet(), later))
    };
    let any = first(Value::is_nan, result);
    if operands.len() == 1 { any } else { first(is_signalling, any) }
}

fn is_signalling(a: Value) -> Value {
    a.is_nan() & !a.bit(fraction_width(a.width()) - 1)
}

fn is_zero_times_infinity<'a>(a: Value<'a>, b: Value<'a>) -> Value<'a> {
    let (a, b, infinity) = (magnitude(a), magnitude(b), a.float_constant(f64::INFINITY));
    a.equal(0) & b.equal(infinity) | a.equal(infinity) & b.equal(0)
}
