//! Rules for comparisons. They strip extensions and offsets, so that a value is compared as narrowly as it was made.

use super::{Expr, Node, Rewrite, as_sign_extended, as_zero_extended};
use crate::ir::BinaryOp::*;
use crate::ir::{UnaryOp, mask, signed};
use crate::semantics::Value;

pub(super) fn equal(x: &Expr, y: &Expr) -> Option<Rewrite> {
    if x.width() == 1 {
        rule!("p == q = !(p ^ q)", Expr::binary(Xor, x, y).inverted());
    }
    if let Some(c) = y.as_constant() {
        return equal_to_constant(x, c);
    }
    let ((x_base, c), (y_base, d)) = (x.split_offset(), y.split_offset());
    if x_base == y_base {
        rule!("x + c == x + d = c == d", truth(c == d));
    }
    let (x, y) = alike(as_zero_extended, x, y).or_else(|| alike(as_sign_extended, x, y))?;
    rule!("ext(x) == ext(y) = x == y", Expr::binary(Equal, x, y))
}

fn equal_to_constant(x: &Expr, c: u64) -> Option<Rewrite> {
    let is = |x: &Expr, c| x.with_constant(Equal, c);
    match x.compound()? {
        Node::Binary(Add, x, d) => rule!("x + d == c = x == c - d", is(x, c.wrapping_sub(d.as_constant()?))),
        Node::Binary(Xor, x, d) if let Some(d) = d.as_constant() => rule!("x ^ d == c = x == c ^ d", is(x, c ^ d)),
        Node::Binary(Subtract | Xor, x, y) if c == 0 => {
            rule!("x - y == 0 = x ^ y == 0 = x == y", Expr::binary(Equal, x, y))
        }
        Node::Unary(UnaryOp::Not, x) => rule!("~x == c = x == ~c", is(x, !c)),
        Node::Unary(UnaryOp::Negate, x) => rule!("-x == c = x == -c", is(x, c.wrapping_neg())),
        Node::ZeroExtend(x) if c > mask(x.width()) => rule!("zext(x) == c = 0 unless c fits", truth(false)),
        Node::ZeroExtend(x) => rule!("zext(x) == c = x == c if c fits", is(x, c)),
        Node::SignExtend(narrow) if signed(c, narrow.width()) == signed(c, x.width()) => {
            rule!("sext(x) == c = x == c if c fits", is(narrow, c))
        }
        Node::SignExtend(_) => rule!("sext(x) == c = 0 unless c fits", truth(false)),
        Node::Select { condition, then, otherwise } => {
            let (then, otherwise) = (truth(then.as_constant()? == c), truth(otherwise.as_constant()? == c));
            rule!("(p ? d : e) == c = p ? d == c : e == c", Expr::select(condition, &then, &otherwise))
        }
        _ => None,
    }
}

pub(super) fn less(x: &Expr, y: &Expr) -> Option<Rewrite> {
    let (c, d) = (x.as_constant(), y.as_constant());
    if x == y || d == Some(0) || c == Some(mask(x.width())) {
        rule!("x <u x = x <u 0 = ~0 <u x = 0", truth(false));
    }
    if let Some((base, c)) = x.as_with_constant(Add)
        && base == y
    {
        // The carry of a sum, which is how AArch64 compares with a negative number.
        rule!("x + c <u x = !(x <u -c)", base.with_constant(Less, c.wrapping_neg()).inverted());
    }
    if let (Some(x), Some(d)) = (as_zero_extended(x), d) {
        let result = if d > mask(x.width()) { truth(true) } else { x.with_constant(Less, d) };
        rule!("zext(x) <u c = x <u c if c fits, else 1", result);
    }
    if let (Some(c), Some(y)) = (c, as_zero_extended(y)) {
        let c = Expr::constant(c.min(mask(y.width())), y.width());
        rule!("c <u zext(x) = c <u x if c fits, else 0", Expr::binary(Less, &c, y));
    }
    let (x, y) = alike(as_zero_extended, x, y)?;
    rule!("zext(x) <u zext(y) = x <u y", Expr::binary(Less, x, y))
}

pub(super) fn signed_less(x: &Expr, y: &Expr) -> Option<Rewrite> {
    let width = x.width();
    let largest = (mask(width) >> 1) as i64;
    let [c, d] = [x, y].map(|side| side.as_constant().map(|bits| signed(bits, width)));
    if x == y || d == Some(!largest) || c == Some(largest) {
        rule!("x <s x = x <s min = max <s x = 0", truth(false));
    }
    if width == 1 {
        rule!("p <s q = p & !q", Expr::binary(And, x, &y.inverted()));
    }
    let is_natural = |side, constant: Option<i64>| as_zero_extended(side).is_some() || constant >= Some(0);
    if is_natural(x, c) && is_natural(y, d) {
        rule!("x <s y = x <u y if neither is negative", Expr::binary(Less, x, y));
    }
    let narrowed =
        |c: i64, like: &Expr| (signed(c as u64, like.width()) == c).then(|| Expr::constant(c as u64, like.width()));
    if let (Some(x), Some(d)) = (as_sign_extended(x), d) {
        rule!("sext(x) <s c = x <s c if c fits", Expr::binary(SignedLess, x, &narrowed(d, x)?));
    }
    if let (Some(c), Some(y)) = (c, as_sign_extended(y)) {
        rule!("c <s sext(x) = c <s x if c fits", Expr::binary(SignedLess, &narrowed(c, y)?, y));
    }
    let (x, y) = alike(as_sign_extended, x, y)?;
    rule!("sext(x) <s sext(y) = x <s y", Expr::binary(SignedLess, x, y))
}

fn truth(holds: bool) -> Expr {
    Expr::constant(holds.into(), 1)
}

/// What `strip` leaves of both, if that is of one width.
fn alike<'a>(strip: impl Fn(&'a Expr) -> Option<&'a Expr>, x: &'a Expr, y: &'a Expr) -> Option<(&'a Expr, &'a Expr)> {
    let (x, y) = (strip(x)?, strip(y)?);
    (x.width() == y.width()).then_some((x, y))
}
