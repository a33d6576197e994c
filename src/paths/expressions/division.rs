//! Turns a division by a constant back into one, from the multiplications and shifts that compilers make of it.
//!
//! A solver cannot see that `x - 17 * (x * 0xf0f0f0f0f0f0f0f1 >> 68)` is less than 17. No sequence of instructions is
//! matched: a term is read as ⌊x·m / 2^k⌋, and the condition of Granlund and Montgomery says whether that is ⌊x / d⌋.

use super::dictionary::Dictionary;
use crate::ir::BinaryOp::*;
use crate::ir::{UnaryOp, Width, mask, signed};
use crate::semantics::{Expr, Node, Value};

/// How deeply a term is read, and how many terms a sum may have.
const DEEPEST: usize = 8;

/// ⌊x·multiplier / 2^shift⌋, modulo the width of the term that it describes.
struct Scaled {
    x: Expr,
    is_signed: bool,
    multiplier: i128,
    shift: u32,
}

/// The quotient or the remainder that `expr` is, if it is one.
pub(crate) fn recover(dictionary: &Dictionary, expr: &Expr) -> Option<Expr> {
    match expr.node() {
        Node::Binary(ShiftRight, value, count) if let Some((x, divisor)) = as_quotient(value) => {
            Some(x.with_constant(Divide, times_power(x, divisor, count.as_constant()?)?).resize(expr.width()))
        }
        Node::Binary(ShiftRight | MultiplyHigh, ..) | Node::Extract { low: 1.., .. } => {
            scaled(dictionary, expr, DEEPEST)?.unsigned_quotient(expr.width())
        }
        // A quotient that is to be multiplied by a power of two.
        Node::Binary(And, value, bits) if let Some(bits) = bits.as_constant().filter(|bits| bits & 1 == 0) => {
            let low = bits.trailing_zeros().into();
            let shifted = (bits == mask(expr.width()) >> low << low).then(|| value.with_constant(ShiftRight, low))?;
            Some(recover(dictionary, &shifted)?.with_constant(ShiftLeft, low))
        }
        Node::Binary(Add | Subtract, ..) => signed_quotient(dictionary, expr).or_else(|| remainder(expr)),
        _ => None,
    }
}

fn scaled(dictionary: &Dictionary, expr: &Expr, depth: usize) -> Option<Scaled> {
    let (width, inner) = (expr.width(), |operand: &Expr| scaled(dictionary, operand, depth.checked_sub(1)?));
    let plain = |x: &Expr, is_signed, multiplier, shift| Some(Scaled { x: x.clone(), is_signed, multiplier, shift });
    match expr.node() {
        Node::Binary(Multiply, value, factor) => match value.node() {
            Node::ZeroExtend(x) => plain(x, false, factor.as_constant()?.into(), 0),
            Node::SignExtend(x) => plain(x, true, signed(factor.as_constant()?, width).into(), 0),
            _ => None,
        },
        Node::Binary(MultiplyHigh, x, factor) => plain(x, false, factor.as_constant()?.into(), width.into()),
        Node::Binary(SignedMultiplyHigh, x, factor) => {
            plain(x, true, signed(factor.as_constant()?, width).into(), width.into())
        }
        Node::Binary(op @ (ShiftRight | SignedShiftRight), value, count) => {
            let count = count.as_constant().filter(|count| *count < width.into())?;
            inner(value).filter(|it| it.fits(width, op == SignedShiftRight))?.shifted(count as u32)
        }
        Node::Extract { value, low } => inner(value)?.shifted(low.into()),
        Node::ZeroExtend(value) => inner(value).filter(|it| it.fits(value.width(), false)),
        Node::SignExtend(value) => inner(value).filter(|it| it.fits(value.width(), true)),
        Node::Binary(Add, left, right) => [(left, right), (right, left)].into_iter().find_map(|(high, other)| {
            let it = inner(high)?;
            let x = if it.is_signed && width > it.x.width() { it.x.sign_extend(width) } else { it.x.resize(width) };
            // A multiplier that needs one more bit has `x` added afterwards, or half of it so that nothing is carried.
            let is_halved = it.fits(width, false) && it.multiplier < 1 << it.shift && width >= it.x.width();
            let halves = is_halved && *other == x.minus(high).with_constant(ShiftRight, 1);
            let whole = Scaled { multiplier: it.multiplier.checked_add(1 << it.shift)?, ..it };
            if halves { whole.shifted(1) } else { (*other == x).then_some(whole) }
        }),
        _ => inner(&dictionary.definition(expr)?),
    }
}

impl Scaled {
    fn shifted(self, count: u32) -> Option<Scaled> {
        Some(Scaled { shift: self.shift + count, ..self }).filter(|it| it.shift < 126)
    }

    /// The greatest magnitude of `x`.
    fn largest(&self) -> i128 {
        let bound = || self.x.bounds(&[]).map_or(u64::MAX, |bounds| bounds.unsigned_bounds().1).into();
        if self.is_signed { 1 << (self.x.width() - 1) } else { bound() }
    }

    /// Whether `width` bits hold every value of it, as a signed number or as one that is not.
    fn fits(&self, width: Width, as_signed: bool) -> bool {
        let (room, factor) = (1i128 << (width - u8::from(as_signed)), self.multiplier.abs());
        let is_smaller = factor < 1 << self.shift && self.largest() <= room;
        let is_within = factor.checked_mul(self.largest()).is_some_and(|product| product >> self.shift < room);
        (as_signed || !self.is_signed && self.multiplier >= 0) && (is_smaller || is_within)
    }

    /// The divisor, if rounding its inverse up errs by too little to show in any quotient.
    fn divisor(&self) -> Option<u64> {
        let (one, multiplier) = (1i128 << self.shift, Some(self.multiplier).filter(|it| *it > 0)?);
        let divisor = (one + multiplier - 1) / multiplier;
        let error = (divisor * multiplier - one).checked_mul(self.largest())?;
        let is_exact = error > 0 && error < one + i128::from(self.is_signed);
        (is_exact && divisor > 1 && divisor <= mask(self.x.width() - u8::from(self.is_signed)).into())
            .then_some(divisor as u64)
    }

    fn unsigned_quotient(&self, width: Width) -> Option<Expr> {
        let divisor = self.divisor().filter(|_| !self.is_signed)?;
        // The even part of a divisor may have been shifted out first.
        let whole =
            self.x.as_with_constant(ShiftRight).and_then(|(x, count)| Some((x, times_power(x, divisor, count)?)));
        let (x, divisor) = whole.unwrap_or((&self.x, divisor));
        Some(x.with_constant(Divide, divisor).resize(width))
    }
}

/// A product that is rounded down, and then corrected by 1 if it is negative.
fn signed_quotient(dictionary: &Dictionary, expr: &Expr) -> Option<Expr> {
    let Node::Binary(op, left, right) = expr.node() else { return None };
    let orders = [Some((left, right)), (op == Add).then_some((right, left))];
    orders.into_iter().flatten().find_map(|(rounded, correction)| {
        let it = scaled(dictionary, rounded, DEEPEST).filter(|it| it.is_signed && it.x.width() > 1)?;
        let divisor = it.divisor()?;
        let has_its_sign = |term: &Expr| {
            let has = |other: Scaled| {
                other.x == it.x && other.is_signed && other.multiplier > 0 && other.fits(term.width(), true)
            };
            *term == it.x
                || term.node() == Node::SignExtend(&it.x)
                || scaled(dictionary, term, DEEPEST).is_some_and(has)
        };
        let quotient = it.x.with_constant(SignedDivide, divisor);
        has_its_sign(sign_of(correction, op == Subtract)?).then(|| match expr.width() {
            wider if wider > it.x.width() => quotient.sign_extend(wider),
            width => quotient.resize(width),
        })
    })
}

/// The number whose sign `expr` is: as 0 or -1 if it `is_spread`, and otherwise as 0 or 1.
fn sign_of(expr: &Expr, is_spread: bool) -> Option<&Expr> {
    match expr.node() {
        Node::Binary(op, value, count) if op == if is_spread { SignedShiftRight } else { ShiftRight } => {
            (count.as_constant()? == u64::from(value.width() - 1)).then_some(value)
        }
        Node::Binary(SignedLess, value, zero) if zero.is_false() && !is_spread => Some(value),
        Node::Extract { value, low: 0 } => sign_of(value, is_spread),
        Node::ZeroExtend(value) if !is_spread => sign_of(value, false),
        Node::SignExtend(value) if is_spread => sign_of(value, true),
        _ => None,
    }
}

/// A sum that is `x - d * (x / d)` and a constant.
fn remainder(expr: &Expr) -> Option<Expr> {
    let (mut terms, width) = (Vec::new(), expr.width());
    let constant = add_terms(expr, 1, &mut terms)?;
    terms.iter().find_map(|(term, factor)| {
        let (is_signed, quotient) = match term.node() {
            Node::ZeroExtend(quotient) => (Some(false), quotient),
            Node::SignExtend(quotient) => (Some(true), quotient),
            Node::Extract { value, low: 0 } => (None, value),
            _ => (None, *term),
        };
        let Node::Binary(op @ (Divide | SignedDivide), x, divisor) = quotient.node() else { return None };
        let fit =
            |it: &Expr| if op == SignedDivide && width > it.width() { it.sign_extend(width) } else { it.resize(width) };
        if factor.wrapping_add(fit(divisor).as_constant()?) & mask(width) != 0 || is_signed == Some(op == Divide) {
            return None;
        }
        let (dividend, mut rest) = (fit(x), terms.clone());
        let offset = constant.wrapping_add(add_terms(&dividend, u64::MAX, &mut rest)?);
        let cancels = rest.iter().all(|(other, factor)| other == term || factor & mask(width) == 0);
        cancels.then(|| fit(&x.apply(if op == Divide { Remainder } else { SignedRemainder }, divisor)).offset(offset))
    })
}

/// Adds `factor` times the terms of a sum to `terms`, and gives its constant.
fn add_terms<'e>(expr: &'e Expr, factor: u64, terms: &mut Vec<(&'e Expr, u64)>) -> Option<u64> {
    Some(match expr.node() {
        _ if terms.len() > DEEPEST => return None,
        Node::Constant(number) => number.wrapping_mul(factor),
        Node::Binary(op @ (Add | Subtract), left, right) => {
            let second = if op == Add { factor } else { factor.wrapping_neg() };
            add_terms(left, factor, terms)?.wrapping_add(add_terms(right, second, terms)?)
        }
        Node::Binary(Multiply, value, by) if let Some(by) = by.as_constant() => {
            add_terms(value, factor.wrapping_mul(by), terms)?
        }
        Node::Unary(UnaryOp::Negate, value) => add_terms(value, factor.wrapping_neg(), terms)?,
        _ => {
            match terms.iter_mut().find(|(known, _)| *known == expr) {
                Some((_, sum)) => *sum = sum.wrapping_add(factor),
                None => terms.push((expr, factor)),
            }
            0
        }
    })
}

/// `divisor` times 2 to the `count`, if that is as narrow as `x`.
fn times_power(x: &Expr, divisor: u64, count: u64) -> Option<u64> {
    divisor.checked_mul(1u64.checked_shl(count.min(64) as u32)?).filter(|product| *product <= mask(x.width()))
}

fn as_quotient(expr: &Expr) -> Option<(&Expr, u64)> {
    if let Node::ZeroExtend(inner) = expr.node() { inner } else { expr }.as_with_constant(Divide)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::image::Layout;
    use crate::paths::expressions::space::Space;

    /// Multipliers near the right one are the ones that a wrong condition would let through.
    #[test]
    fn what_is_recovered_is_equal_for_every_input() {
        let dictionary = Dictionary::new(Space::new(&Layout::default(), None, None), 64);
        let (x, mut recovered) = (Expr::unknown(0, 0, 8), [0; 5]);
        for (multiplier, shift) in (1..256).flat_map(|multiplier| (0..6).map(move |shift| (multiplier, shift))) {
            let (high, signed_high) =
                (x.with_constant(MultiplyHigh, multiplier), x.with_constant(SignedMultiplyHigh, multiplier));
            let (wide, sign) =
                (x.sign_extend(32).with_constant(Multiply, multiplier), x.with_constant(SignedShiftRight, 7));
            let forms = [
                high.with_constant(ShiftRight, shift),
                x.minus(&high).with_constant(ShiftRight, 1).plus(&high).with_constant(ShiftRight, shift),
                signed_high.with_constant(SignedShiftRight, shift).minus(&sign),
                signed_high.plus(&x).with_constant(SignedShiftRight, shift).minus(&sign),
                wide.with_constant(SignedShiftRight, 8 + shift).plus(&wide.with_constant(ShiftRight, 31)).resize(8),
            ];
            for (form, count) in forms.iter().zip(&mut recovered) {
                let Some(quotient) = recover(&dictionary, form).or_else(|| {
                    Some(recover(&dictionary, form.terms().nth(1)?)?.resize(8))
                        .filter(|_| matches!(form.node(), Node::Extract { .. }))
                }) else {
                    continue;
                };
                let divisor = quotient.terms().find_map(Value::as_constant).unwrap();
                let rest = x.offset(3).minus(&quotient.with_constant(Multiply, divisor));
                let pairs = [(form, quotient.clone()), (&rest, recover(&dictionary, &rest).unwrap_or(rest.clone()))];
                for ((before, after), input) in pairs.iter().flat_map(|pair| (0..256).map(move |input| (pair, input))) {
                    let at = |expr: &Expr| expr.substitute(|term| (*term == x).then(|| x.like(input)));
                    assert_eq!(at(before), at(after), "{before} is not {after} for {input}");
                }
                *count += 1;
            }
        }
        assert!(recovered.iter().all(|count| *count > 10), "{recovered:?}");
    }
}
