//! `<math.h>`, and the arithmetic of `<stdlib.h>`.
//!
//! Versions of the library round a transcendental function differently. The bits of its result that this could change are
//! undefined.

use super::errors::{EDOM, ERANGE};
use super::{Call, Models, Outcome, Tracked};
use crate::ir::{BinaryOp, UnaryOp, Width, mask};
use crate::semantics::{Bits, Domain};

/// The most units in the last place by which two libraries are taken to differ.
const TOLERANCE: u64 = 4;

pub(super) const MODELS: Models = &[
    ("abs", |call| magnitude(call, 32)),
    ("labs", |call| magnitude(call, call.word_width())),
    ("llabs imaxabs", |call| magnitude(call, 64)),
    ("ffs", |call| first_set(call, 32)),
    ("ffsl", |call| first_set(call, call.word_width())),
    ("ffsll", |call| first_set(call, 64)),
    ("div", |call| divide(call, 32)),
    ("ldiv", |call| divide(call, call.word_width())),
    ("lldiv imaxdiv", |call| divide(call, 64)),
    ("fabs fabsf", |call| exact(call, |[x]| x.abs())),
    ("floor floorf", |call| exact(call, |[x]| x.floor())),
    ("ceil ceilf", |call| exact(call, |[x]| x.ceil())),
    ("trunc truncf", |call| exact(call, |[x]| x.trunc())),
    ("round roundf", |call| exact(call, |[x]| x.round())),
    ("rint rintf nearbyint nearbyintf", |call| exact(call, |[x]| x.round_ties_even())),
    ("sqrt sqrtf", |call| exact(call, |[x]| x.sqrt())),
    ("fmod fmodf", |call| exact(call, |[x, y]| x % y)),
    ("copysign copysignf", |call| exact(call, |[x, y]| x.copysign(y))),
    ("fmin fminf", |call| extreme(call, f64::min)),
    ("fmax fmaxf", |call| extreme(call, f64::max)),
    ("lround lroundf", |call| to_integer(call, f64::round, call.word_width())),
    ("llround llroundf", |call| to_integer(call, f64::round, 64)),
    ("lrint lrintf", |call| to_integer(call, f64::round_ties_even, call.word_width())),
    ("llrint llrintf", |call| to_integer(call, f64::round_ties_even, 64)),
    ("modf", |call| {
        let ([x], to) = (arguments(call)?, call.word()?);
        call.store(to, Tracked::new(x.trunc().to_bits(), 64))?;
        call.returns_double(if x.is_finite() { x.fract() } else { 0.0 }.copysign(x))
    }),
    ("frexp", |call| {
        let ([x], to) = (arguments(call)?, call.word()?);
        let (significand, power) = split(x);
        let exponent = if x.is_finite() && x != 0.0 { power + significand.ilog2() as i32 + 1 } else { 0 };
        call.store_int(to, exponent)?;
        call.returns_double(scaled(x, -exponent))
    }),
    ("ldexp scalbn", |call| {
        let ([x], exponent) = (arguments(call)?, call.int()?);
        let result = scaled(x, exponent);
        if x.is_finite() && x != 0.0 && !result.is_normal() {
            return out_of_range(call, result);
        }
        call.returns_double(result)
    }),
    ("pow powf", |call| rounded(call, |[x, y]| x.powf(y), is_exact_power)),
    ("exp expf", |call| rounded(call, |[x]| x.exp(), is_at_zero)),
    ("exp2 exp2f", |call| rounded(call, |[x]| x.exp2(), |[x], _| x.fract() == 0.0)),
    ("expm1 expm1f", |call| rounded(call, |[x]| x.exp_m1(), is_at_zero)),
    ("log logf", |call| rounded(call, |[x]| x.ln(), is_at_one)),
    ("log2 log2f", |call| rounded(call, |[x]| x.log2(), |[x], _| split(x).0 == 1)),
    ("log10 log10f", |call| rounded(call, |[x]| x.log10(), |[x], _| (0..10).any(|it| x == f64::from(10u32.pow(it))))),
    ("log1p log1pf", |call| rounded(call, |[x]| x.ln_1p(), is_at_zero)),
    ("sin sinf", |call| rounded(call, |[x]| x.sin(), is_at_zero)),
    ("cos cosf", |call| rounded(call, |[x]| x.cos(), is_at_zero)),
    ("tan tanf", |call| rounded(call, |[x]| x.tan(), is_at_zero)),
    ("asin asinf", |call| rounded(call, |[x]| x.asin(), is_at_zero)),
    ("acos acosf", |call| rounded(call, |[x]| x.acos(), is_at_one)),
    ("atan atanf", |call| rounded(call, |[x]| x.atan(), is_at_zero)),
    ("atan2 atan2f", |call| rounded(call, |[y, x]| y.atan2(x), |[y, _], result| y == 0.0 && result == 0.0)),
    ("sinh sinhf", |call| rounded(call, |[x]| x.sinh(), is_at_zero)),
    ("cosh coshf", |call| rounded(call, |[x]| x.cosh(), is_at_zero)),
    ("tanh tanhf", |call| rounded(call, |[x]| x.tanh(), is_at_zero)),
    ("cbrt cbrtf", |call| rounded(call, |[x]| x.cbrt(), is_at_zero)),
    ("hypot hypotf", |call| rounded(call, |[x, y]| x.hypot(y), |[x, y], _| x == 0.0 || y == 0.0)),
];

fn magnitude(call: &mut Call, width: Width) -> Outcome {
    let value = call.tracked(width)?;
    let (is_negative, negated) = (call.terms.extract(&value, width - 1, 1), call.terms.unary(UnaryOp::Negate, &value));
    let result = call.terms.select(&is_negative, &negated, &value);
    call.returns_tracked(result)
}

fn first_set(call: &mut Call, width: Width) -> Outcome {
    let number = call.signed(width)?;
    call.returns(if number == 0 { 0 } else { u64::from(number.trailing_zeros()) + 1 })
}

fn divide(call: &mut Call, width: Width) -> Outcome {
    if call.word_width() < 64 {
        return Err(call.unsupported("with a result in memory"));
    }
    let (dividend, divisor) = (call.tracked(width)?, call.tracked(width)?);
    if call.is(divisor, 0u8)? || divisor.value() == mask(width) && dividend.value() == 1 << (width - 1) {
        return Err(call.unsupported("for a quotient that is not defined"));
    }
    let parts =
        [BinaryOp::SignedDivide, BinaryOp::SignedRemainder].map(|op| call.terms.binary(op, &dividend, &divisor));
    if width == 32 {
        let (high, low) = call.program.byte_order().high_and_low(parts[0], parts[1]);
        let both = call.terms.concat(&high, &low);
        return call.returns_tracked(both);
    }
    let program = call.program;
    let registers = program.architecture.abi().members(program.convention.results);
    registers.zip(parts).for_each(|(register, part)| call.set_register(register, part));
    Ok(())
}

/// The bits of the numbers that the function works on.
fn width_of(call: &Call) -> Width {
    if call.symbol.ends_with('f') && call.symbol != "modf" { 32 } else { 64 }
}

fn arguments<const N: usize>(call: &mut Call) -> Outcome<[f64; N]> {
    let (mut numbers, width) = ([0.0; N], width_of(call));
    for number in &mut numbers {
        *number = if width == 32 {
            f32::from_bits(call.float(32).and_then(|it| call.number(it))? as u32).into()
        } else {
            call.double()?
        };
    }
    if numbers.iter().any(|number| number.is_nan()) { Err(call.unsupported("on a NaN")) } else { Ok(numbers) }
}

fn bits_of(number: f64, width: Width) -> u64 {
    if width == 32 { (number as f32).to_bits().into() } else { number.to_bits() }
}

/// Returns a result that every library agrees on. Processors differ in the sign of a NaN.
fn finish(call: &mut Call, result: f64) -> Outcome {
    let width = width_of(call);
    if !result.is_nan() {
        return call.returns_float(Tracked::new(bits_of(result, width), width));
    }
    call.set_errno(EDOM)?;
    call.returns_float(Bits::partial(bits_of(f64::NAN.abs(), width), 1 << (width - 1), width).into())
}

fn exact<const N: usize>(call: &mut Call, function: fn([f64; N]) -> f64) -> Outcome {
    let result = function(arguments(call)?);
    finish(call, result)
}

fn extreme(call: &mut Call, choose: fn(f64, f64) -> f64) -> Outcome {
    match arguments(call)? {
        [x, y] if x == y && x.to_bits() != y.to_bits() => Err(call.unsupported("on zeros of both signs")),
        [x, y] => finish(call, choose(x, y)),
    }
}

fn to_integer(call: &mut Call, round: fn(f64) -> f64, width: Width) -> Outcome {
    let [whole] = arguments(call)?.map(round);
    if whole.abs() >= (1u64 << (width - 1)) as f64 {
        return Err(call.unsupported("on so large a number"));
    }
    call.returns_tracked(Tracked::new(whole as i64 as u64, width))
}

/// `is_exact` says whether the function has this result for these arguments without any rounding.
fn rounded<const N: usize>(
    call: &mut Call,
    function: fn([f64; N]) -> f64,
    is_exact: fn([f64; N], f64) -> bool,
) -> Outcome {
    let (numbers, width) = (arguments(call)?, width_of(call));
    if numbers.iter().any(|number| number.is_infinite()) {
        return Err(call.unsupported("on an infinite number"));
    }
    call.spend(20)?;
    let result = function(numbers);
    let (least, most) =
        if width == 32 { (f32::MIN_POSITIVE.into(), f32::MAX.into()) } else { (f64::MIN_POSITIVE, f64::MAX) };
    // Only these give 0 for a result that is too small.
    let has_vanished =
        result == 0.0 && numbers[0] != 0.0 && ["exp", "pow", "atan2"].iter().any(|it| call.symbol.starts_with(it));
    if result.is_nan() {
        return finish(call, result);
    } else if has_vanished || result != 0.0 && !(least..=most).contains(&result.abs()) {
        return out_of_range(call, result);
    } else if is_exact(numbers, result) && (width == 64 || f64::from(result as f32) == result) {
        return finish(call, result);
    }
    let bits = bits_of(result, width);
    let differing = bits.wrapping_sub(TOLERANCE) ^ bits.wrapping_add(TOLERANCE);
    let undefined = u64::MAX >> differing.leading_zeros() & mask(width);
    call.returns_float(Bits::partial(bits & !undefined, undefined, width).into())
}

/// Near the limits of a format, libraries differ in whether they set `errno`.
fn out_of_range(call: &mut Call, result: f64) -> Outcome {
    let narrowed = if width_of(call) == 32 { f64::from(result as f32) } else { result };
    if narrowed != 0.0 && narrowed.is_finite() {
        return Err(call.unsupported("for a result at the limit of its format"));
    }
    call.set_errno(ERANGE)?;
    finish(call, narrowed)
}

fn is_at_zero([x]: [f64; 1], _: f64) -> bool {
    x == 0.0
}

fn is_at_one([x]: [f64; 1], _: f64) -> bool {
    x == 1.0
}

fn is_exact_power([x, y]: [f64; 2], result: f64) -> bool {
    let odd = split(x).0;
    let fits = |power: u64| power >> f64::MANTISSA_DIGITS == 0;
    let is_whole_power = y.fract() == 0.0 && (odd == 1 || y > 0.0 && odd.checked_pow(y as u32).is_some_and(fits));
    x == 0.0 || x == 1.0 || y == 0.0 || is_whole_power || y == 0.5 && result.mul_add(result, -x) == 0.0
}

/// The size of a finite number, as an odd integer and the power of two that multiplies it.
fn split(number: f64) -> (u64, i32) {
    let (fraction, exponent) = (number.to_bits() & mask(52), (number.to_bits() >> 52 & 0x7ff) as i32);
    let significand = fraction | u64::from(exponent != 0) << 52;
    let zeros = significand.trailing_zeros() % 64;
    (significand >> zeros, exponent.max(1) - 1075 + zeros as i32)
}

/// `number` times a power of two. It is exact if the result is a normal number.
fn scaled(number: f64, exponent: i32) -> f64 {
    let exponent = exponent.clamp(-3000, 3000);
    let power = |exponent: i32| f64::from_bits(((1023 + exponent) as u64) << 52);
    number * power(exponent / 3) * power(exponent / 3) * power(exponent - exponent / 3 * 2)
}
