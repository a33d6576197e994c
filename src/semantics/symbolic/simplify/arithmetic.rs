//! Rules for sums, products, quotients and shifts. They gather a sum's constants into one outermost `+ c`.

use super::{Expr, Node, Rewrite, other_operand};
use crate::ir::BinaryOp::{self, *};
use crate::ir::{DivideOp, UnaryOp, mask};
use crate::semantics::Value;

pub(super) fn negate(x: &Expr) -> Option<Rewrite> {
    match x.compound()? {
        Node::Unary(UnaryOp::Negate, x) => rule!("-(-x) = x", x.clone()),
        Node::Binary(Subtract, x, y) => rule!("-(x - y) = y - x", Expr::binary(Subtract, y, x)),
        Node::Binary(Add, x, c) if let Some(c) = c.as_constant() => {
            rule!("-(x + c) = -x + -c", negated(x).offset(c.wrapping_neg()))
        }
        _ => None,
    }
}

pub(super) fn add(x: &Expr, y: &Expr) -> Option<Rewrite> {
    let ((x_base, c), (y_base, d)) = (x.split_offset(), y.split_offset());
    match y.as_constant() {
        Some(0) => rule!("x + 0 = x", x.clone()),
        Some(d) if c != 0 => rule!("(x + c) + d = x + (c + d)", x_base.offset(c.wrapping_add(d))),
        Some(_) => return None,
        None => {}
    }
    if c != 0 || d != 0 {
        rule!("(x + c) + (y + d) = (x + y) + (c + d)", Expr::binary(Add, x_base, y_base).offset(c.wrapping_add(d)));
    }
    if let Some((x, c, d)) = multiples(x, y) {
        rule!("x * c + x * d = x * (c + d)", x.with_constant(Multiply, c.wrapping_add(d)));
    }
    for (x, y) in [(x, y), (y, x)] {
        match x.compound() {
            Some(Node::Binary(Subtract, x, taken)) if taken == y => rule!("(x - y) + y = x", x.clone()),
            Some(Node::Unary(UnaryOp::Negate, x)) => rule!("-x + y = y - x", Expr::binary(Subtract, y, x)),
            _ => {}
        }
    }
    None
}

pub(super) fn subtract(x: &Expr, y: &Expr) -> Option<Rewrite> {
    if let Some(c) = y.as_constant() {
        rule!("x - c = x + -c", x.offset(c.wrapping_neg()));
    }
    if let Some(c) = x.as_constant() {
        rule!("c - y = -y + c", negated(y).offset(c));
    }
    let ((x_base, c), (y_base, d)) = (x.split_offset(), y.split_offset());
    if c != 0 || d != 0 {
        rule!(
            "(x + c) - (y + d) = (x - y) + (c - d)",
            Expr::binary(Subtract, x_base, y_base).offset(c.wrapping_sub(d))
        );
    }
    if let Some((x, c, d)) = multiples(x, y) {
        rule!("x * c - x * d = x * (c - d)", x.with_constant(Multiply, c.wrapping_sub(d)));
    }
    if let Some(rest) = other_operand(x, Add, y) {
        rule!("(x + y) - y = x", rest.clone());
    }
    if let Some(rest) = other_operand(y, Add, x) {
        rule!("x - (x + y) = -y", negated(rest));
    }
    None
}

pub(super) fn multiply(x: &Expr, y: &Expr) -> Option<Rewrite> {
    match y.as_constant()? {
        0 => rule!("x * 0 = 0", y.clone()),
        1 => rule!("x * 1 = x", x.clone()),
        d if let Some((x, c)) = x.as_with_constant(Multiply) => {
            rule!("(x * c) * d = x * (c * d)", x.with_constant(Multiply, c.wrapping_mul(d)))
        }
        d if let Some((x, c)) = x.as_with_constant(Add) => {
            rule!("(x + c) * d = x * d + c * d", x.with_constant(Multiply, d).offset(c.wrapping_mul(d)))
        }
        _ => None,
    }
}

pub(super) fn divide(op: BinaryOp, x: &Expr, y: &Expr) -> Option<Rewrite> {
    let divisor = y.as_constant().filter(|divisor| divisor.is_power_of_two())?;
    match op {
        Divide => rule!("x /u 2^c = x >>u c", x.with_constant(ShiftRight, divisor.ilog2().into())),
        _ => rule!("x %u 2^c = x & (2^c - 1)", x.with_constant(And, divisor - 1)),
    }
}

pub(super) fn divide_wide(op: DivideOp, high: &Expr, low: &Expr, divisor: &Expr) -> Option<Rewrite> {
    let is_zero = high.as_constant() == Some(0);
    let is_sign = || *high == low.with_constant(SignedShiftRight, u64::from(low.width()) - 1);
    let narrow = |op| Expr::binary(op, low, divisor);
    match op {
        DivideOp::Divide if is_zero => rule!("0:x /u y = x /u y", narrow(Divide)),
        DivideOp::Remainder if is_zero => rule!("0:x %u y = x %u y", narrow(Remainder)),
        DivideOp::SignedDivide if is_sign() => rule!("(x >>s w - 1):x /s y = x /s y", narrow(SignedDivide)),
        DivideOp::SignedRemainder if is_sign() => rule!("(x >>s w - 1):x %s y = x %s y", narrow(SignedRemainder)),
        _ => None,
    }
}

pub(super) fn shift(op: BinaryOp, x: &Expr, count: &Expr) -> Option<Rewrite> {
    if x.as_constant() == Some(0) {
        rule!("0 shift y = 0", x.clone());
    }
    let (count, width) = (count.as_constant()?, u64::from(x.width()));
    match op {
        _ if count == 0 => rule!("x shift 0 = x", x.clone()),
        ShiftLeft | ShiftRight if count >= width => {
            rule!("x << c = x >>u c = 0 if c >= w", Expr::constant(0, x.width()))
        }
        ShiftLeft => rule!("x << c = x * 2^c", x.with_constant(Multiply, 1 << count)),
        ShiftRight | SignedShiftRight if let Some((x, first)) = x.as_with_constant(op) => {
            let total = first.saturating_add(count).min(width).min(mask(x.width()));
            rule!("(x >> c) >> d = x >> min(c + d, w)", x.with_constant(op, total))
        }
        RotateRight if let Some((x, first)) = x.as_with_constant(op) => {
            rule!("(x ror c) ror d = x ror (c + d) % w", x.with_constant(op, (first % width + count % width) % width))
        }
        _ => None,
    }
}

fn negated(x: &Expr) -> Expr {
    Expr::unary(UnaryOp::Negate, x)
}

/// `(x, c, d)` for `x * c` and `x * d`, where a factor may be an unwritten 1.
fn multiples<'a>(left: &'a Expr, right: &Expr) -> Option<(&'a Expr, u64, u64)> {
    if left == right {
        return Some((left, 1, 1));
    }
    let (x, c) = left.as_with_constant(Multiply).unwrap_or((left, 1));
    let (y, d) = right.as_with_constant(Multiply).unwrap_or((right, 1));
    (x == y).then_some((x, c, d))
}
