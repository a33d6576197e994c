//! Simplifies a node whose operands are already simple.
//!
//! Constants have been folded, and put on the right of whatever commutes. In an identity `c` and `d` are constants and
//! `w` is the width. The tests find every `rule!` in this folder, and fail unless z3 has proved its rewrites.

/// Returns `$result` as the simpler form of the node, justified by `$identity`.
macro_rules! rule {
    ($identity:literal, $result:expr) => {
        return Some(Rewrite { identity: $identity, result: $result })
    };
}

mod arithmetic;
mod comparison;
mod logic;
mod slices;

use super::{Expr, Node};
use crate::ir::{BinaryOp, UnaryOp, Width};

struct Rewrite {
    #[cfg_attr(not(test), expect(dead_code, reason = "only the proofs read it"))]
    identity: &'static str,
    result: Expr,
}

/// A rule's identity, and the expression before and after it.
#[cfg(test)]
type LoggedRewrite = (&'static str, Expr, Expr);

#[cfg(test)]
thread_local! {
    /// While it is set, each rewrite on this thread.
    pub(crate) static LOG: std::cell::RefCell<Option<Vec<LoggedRewrite>>> = const { std::cell::RefCell::new(None) };
}

#[inline(always)]
pub(super) fn rewrite(node: Node<&Expr>, width: Width) -> Option<Expr> {
    use BinaryOp::*;
    let rewrite = match node {
        Node::Unary(UnaryOp::Not, x) => logic::not(x),
        Node::Unary(UnaryOp::Negate, x) => arithmetic::negate(x),
        Node::Binary(Add, x, y) => arithmetic::add(x, y),
        Node::Binary(Subtract, x, y) => arithmetic::subtract(x, y),
        Node::Binary(Multiply, x, y) => arithmetic::multiply(x, y),
        Node::Binary(op @ (Divide | Remainder), x, y) => arithmetic::divide(op, x, y),
        Node::Binary(op @ (ShiftLeft | ShiftRight | SignedShiftRight | RotateRight), x, y) => {
            arithmetic::shift(op, x, y)
        }
        Node::Binary(op @ (And | Or | Xor), x, y) => logic::bitwise(op, x, y),
        Node::Binary(Equal, x, y) => comparison::equal(x, y),
        Node::Binary(Less, x, y) => comparison::less(x, y),
        Node::Binary(SignedLess, x, y) => comparison::signed_less(x, y),
        Node::DivideWide { op, high, low, divisor } => arithmetic::divide_wide(op, high, low, divisor),
        Node::Extract { value, low } => slices::extract(value, low, width),
        Node::Concat { high, low } => slices::concat(high, low),
        Node::ZeroExtend(x) => slices::zero_extend(x, width),
        Node::SignExtend(x) => slices::sign_extend(x, width),
        Node::Select { condition, then, otherwise } => logic::select(condition, then, otherwise),
        _ => None,
    }?;
    #[cfg(test)]
    LOG.with_borrow_mut(|log| {
        if let Some(log) = log {
            log.push((rewrite.identity, Expr::verbatim(node, width), rewrite.result.clone()));
        }
    });
    Some(rewrite.result)
}

/// `x` for `~x`.
fn as_not(expr: &Expr) -> Option<&Expr> {
    if let Node::Unary(UnaryOp::Not, x) = expr.compound()? { Some(x) } else { None }
}

/// `x` for `zext(x)`.
fn as_zero_extended(expr: &Expr) -> Option<&Expr> {
    if let Node::ZeroExtend(x) = expr.compound()? { Some(x) } else { None }
}

/// `x` for `sext(x)`.
fn as_sign_extended(expr: &Expr) -> Option<&Expr> {
    if let Node::SignExtend(x) = expr.compound()? { Some(x) } else { None }
}

/// The other operand, if `expr` is `op` of `known` and something, in either order.
fn other_operand<'a>(expr: &'a Expr, op: BinaryOp, known: &Expr) -> Option<&'a Expr> {
    let (left, right) = expr.as_binary(op)?;
    if left == known { Some(right) } else { (right == known).then_some(left) }
}
