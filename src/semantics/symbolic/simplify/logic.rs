//! Rules for bitwise operations and choices. They move negations outward, and fold flags back into comparisons.

use super::{Expr, Node, Rewrite, as_not, as_zero_extended, other_operand};
use crate::ir::BinaryOp::{self, *};
use crate::ir::mask;
use crate::semantics::{Value, fold};

pub(super) fn not(x: &Expr) -> Option<Rewrite> {
    rule!("~~x = x", as_not(x)?.clone())
}

pub(super) fn bitwise(op: BinaryOp, x: &Expr, y: &Expr) -> Option<Rewrite> {
    let width = x.width();
    if let Some(c) = y.as_constant() {
        return with_constant(op, x, c);
    }
    match op {
        Xor if x == y => rule!("x ^ x = 0", Expr::constant(0, width)),
        _ if x == y => rule!("x & x = x | x = x", x.clone()),
        _ => {}
    }
    match (op, as_not(x), as_not(y)) {
        (And, Some(x), Some(y)) => rule!("~x & ~y = ~(x | y)", Expr::binary(Or, x, y).inverted()),
        (Or, Some(x), Some(y)) => rule!("~x | ~y = ~(x & y)", Expr::binary(And, x, y).inverted()),
        _ => {}
    }
    if let (Some(x), Some(y)) = (as_zero_extended(x), as_zero_extended(y))
        && x.width() == y.width()
    {
        rule!("zext(x) op zext(y) = zext(x op y)", Expr::binary(op, x, y).zero_extend(width));
    }
    ordered(op, x, y).or_else(|| ordered(op, y, x))
}

fn ordered(op: BinaryOp, x: &Expr, y: &Expr) -> Option<Rewrite> {
    let width = x.width();
    match (op, x.compound()?) {
        (Xor, _) if let Some(x) = as_not(x) => rule!("~x ^ y = ~(x ^ y)", Expr::binary(Xor, x, y).inverted()),
        (Xor, _) if let Some(rest) = other_operand(x, Xor, y) => rule!("(x ^ y) ^ y = x", rest.clone()),
        (Xor, _) => None,
        (And, _) if as_not(x) == Some(y) => rule!("~x & x = 0", Expr::constant(0, width)),
        (Or, _) if as_not(x) == Some(y) => rule!("~x | x = ~0", Expr::constant(u64::MAX, width)),
        _ if other_operand(x, op, y).is_some() => rule!("(x & y) & y = x & y, and so for |", x.clone()),
        (Or, Node::Binary(less @ (Less | SignedLess), a, b)) if is_equality(y, a, b) => {
            rule!("a < b | a == b = !(b < a)", Expr::binary(*less, b, a).inverted())
        }
        _ => None,
    }
}

/// Whether `condition` is what `a == b` or `a - b == 0` simplifies to.
fn is_equality(condition: &Expr, a: &Expr, b: &Expr) -> bool {
    let Some(operands) = condition.as_binary(Equal) else { return false };
    operands == (a, b)
        || operands == (b, a)
        || *condition == Expr::binary(Equal, a, b)
        || *condition == Expr::binary(Subtract, a, b).with_constant(Equal, 0)
}

fn with_constant(op: BinaryOp, x: &Expr, c: u64) -> Option<Rewrite> {
    let width = x.width();
    let ones = mask(width);
    match op {
        And if c == 0 => rule!("x & 0 = 0", Expr::constant(0, width)),
        _ if c == 0 => rule!("x | 0 = x ^ 0 = x", x.clone()),
        And if c == ones => rule!("x & ~0 = x", x.clone()),
        Or if c == ones => rule!("x | ~0 = ~0", Expr::constant(ones, width)),
        Xor if c == ones => rule!("x ^ ~0 = ~x", x.inverted()),
        _ if let Some((x, d)) = x.as_with_constant(op) => {
            rule!("(x op d) op c = x op (d op c)", x.with_constant(op, fold::binary(op, d, c, width)))
        }
        _ if let Some(x) = as_zero_extended(x)
            && (op == And || c <= mask(x.width())) =>
        {
            rule!("zext(x) op c = zext(x op c) if op is & or c fits", x.with_constant(op, c).zero_extend(width))
        }
        And if matches!(c, 0xff | 0xffff | 0xffff_ffff) => {
            rule!("x & (2^n - 1) = zext(x[0..n])", x.extract(0, c.count_ones() as u8).zero_extend(width))
        }
        And if let Some(Node::Concat { low, .. }) = x.compound()
            && c <= mask(low.width()) =>
        {
            rule!("concat(x, y) & c = zext(y & c) if c fits", low.with_constant(And, c).zero_extend(width))
        }
        _ => None,
    }
}

pub(super) fn select(p: &Expr, x: &Expr, y: &Expr) -> Option<Rewrite> {
    if x == y {
        rule!("p ? x : x = x", x.clone());
    }
    if let Some(p) = as_not(p) {
        rule!("!p ? x : y = p ? y : x", Expr::select(p, y, x));
    }
    if let Some(Node::Select { condition, then, .. }) = x.compound()
        && condition == p
    {
        rule!("p ? (p ? x : z) : y = p ? x : y", Expr::select(p, then, y));
    }
    if let Some(Node::Select { condition, otherwise, .. }) = y.compound()
        && condition == p
    {
        rule!("p ? x : (p ? z : y) = p ? x : y", Expr::select(p, x, otherwise));
    }
    match (x.as_constant(), y.as_constant()) {
        (Some(1), Some(0)) => rule!("p ? 1 : 0 = zext(p)", p.zero_extend(x.width())),
        (Some(0), Some(1)) => rule!("p ? 0 : 1 = zext(!p)", p.inverted().zero_extend(x.width())),
        _ if x.width() > 1 => None,
        (Some(0), _) => rule!("p ? 0 : q = !p & q", Expr::binary(And, &p.inverted(), y)),
        (Some(_), _) => rule!("p ? 1 : q = p | q", Expr::binary(Or, p, y)),
        (_, Some(0)) => rule!("p ? q : 0 = p & q", Expr::binary(And, p, x)),
        (_, Some(_)) => rule!("p ? q : 1 = !p | q", Expr::binary(Or, &p.inverted(), x)),
        _ => None,
    }
}
