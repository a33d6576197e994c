//! Rules for extraction, concatenation and extension. They undo what partial registers and byte cells take apart.

use super::{Expr, Node, Rewrite, as_zero_extended};
use crate::ir::BinaryOp::*;
use crate::ir::Width;
use crate::semantics::Value;

pub(super) fn extract(whole: &Expr, low: u8, width: Width) -> Option<Rewrite> {
    let end = low + width;
    if low + 1 == whole.width() {
        rule!("x[w - 1..w] = x <s 0", whole.with_constant(SignedLess, 0));
    }
    match whole.compound()? {
        Node::Extract { value, low: first } => rule!("x[i..][j..] = x[i + j..]", value.extract(first + low, width)),
        Node::Concat { low: x, .. } | Node::ZeroExtend(x) | Node::SignExtend(x) if end <= x.width() => {
            rule!("concat(y, x)[i..j] = ext(x)[i..j] = x[i..j] within x", x.extract(low, width))
        }
        Node::Concat { high, low: x } if low >= x.width() => {
            rule!("concat(y, x)[i..j] = y[i - w..j - w] above x", high.extract(low - x.width(), width))
        }
        Node::Concat { high, low: x } => {
            let parts = (high.extract(0, end - x.width()), x.extract(low, x.width() - low));
            rule!("concat(y, x)[i..j] = concat(y[..j - w], x[i..])", Expr::concat(&parts.0, &parts.1))
        }
        Node::ZeroExtend(x) if low >= x.width() => rule!("zext(x)[i..j] = 0 above x", Expr::constant(0, width)),
        Node::ZeroExtend(x) => {
            rule!("zext(x)[i..j] = zext(x[i..])", x.extract(low, x.width() - low).zero_extend(width))
        }
        Node::SignExtend(x) if low == 0 => rule!("sext(x)[0..j] = sext(x)", x.sign_extend(width)),
        Node::Binary(ShiftRight | SignedShiftRight, x, count)
            if let Some(count) = count.as_constant()
                && count <= u64::from(x.width() - end) =>
        {
            rule!("(x >> c)[i..j] = x[i + c..j + c] within x", x.extract(low + count as u8, width))
        }
        // Descending into two arbitrary operands would rebuild the whole expression at each narrow read.
        Node::Binary(op @ (Add | Subtract | Multiply | And | Or | Xor), x, y)
            if low == 0 && (narrows_freely(x, width) || narrows_freely(y, width)) =>
        {
            let parts = (x.extract(0, width), y.extract(0, width));
            rule!("(x op y)[0..j] = x[0..j] op y[0..j]", Expr::binary(*op, &parts.0, &parts.1))
        }
        _ => None,
    }
}

fn narrows_freely(x: &Expr, width: Width) -> bool {
    match x.compound() {
        Some(Node::ZeroExtend(x) | Node::SignExtend(x)) => x.width() <= width,
        _ => x.as_constant().is_some(),
    }
}

pub(super) fn concat(high: &Expr, low: &Expr) -> Option<Rewrite> {
    let width = high.width() + low.width();
    if high.as_constant() == Some(0) {
        rule!("concat(0, x) = zext(x)", low.zero_extend(width));
    }
    if let Some(high) = as_zero_extended(high) {
        rule!("concat(zext(x), y) = zext(concat(x, y))", Expr::concat(high, low).zero_extend(width));
    }
    if let Some(joined) = adjacent(high, low) {
        rule!("concat(x[j..k], x[i..j]) = x[i..k]", joined);
    }
    if let Some(Node::Concat { high: x, low: y }) = high.compound() {
        rule!("concat(concat(x, y), z) = concat(x, concat(y, z))", Expr::concat(x, &Expr::concat(y, low)));
    }
    let Node::Concat { high: middle, low } = low.compound()? else { return None };
    if high.as_constant().is_some() && middle.as_constant().is_some() {
        rule!("concat(c, concat(d, x)) = concat(concat(c, d), x)", Expr::concat(&Expr::concat(high, middle), low));
    }
    rule!("concat(x[j..k], concat(x[i..j], y)) = concat(x[i..k], y)", Expr::concat(&adjacent(high, middle)?, low))
}

/// The two as one slice, if `low` is what the bits just under the slice `high` simplify to.
fn adjacent(high: &Expr, low: &Expr) -> Option<Expr> {
    let Node::Extract { value, low: split } = high.compound()? else { return None };
    let start = split.checked_sub(low.width())?;
    (value.extract(start, low.width()) == *low).then(|| value.extract(start, high.width() + low.width()))
}

pub(super) fn zero_extend(x: &Expr, width: Width) -> Option<Rewrite> {
    rule!("zext(zext(x)) = zext(x)", as_zero_extended(x)?.zero_extend(width))
}

pub(super) fn sign_extend(x: &Expr, width: Width) -> Option<Rewrite> {
    match x.compound()? {
        Node::SignExtend(x) => rule!("sext(sext(x)) = sext(x)", x.sign_extend(width)),
        Node::ZeroExtend(x) => rule!("sext(zext(x)) = zext(x)", x.zero_extend(width)),
        _ => None,
    }
}
