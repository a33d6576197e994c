//! Short names for building expressions.

use crate::ir::{BinaryOp, Width, mask};
use crate::semantics::{Expr, Value};

pub(crate) fn truth(holds: bool) -> Expr {
    Expr::constant(holds.into(), 1)
}

impl Expr {
    pub(crate) fn apply(&self, op: BinaryOp, other: &Expr) -> Expr {
        Expr::binary(op, self, other)
    }

    /// `number`, at this width.
    pub(crate) fn like(&self, number: u64) -> Expr {
        Expr::constant(number, self.width())
    }

    /// Cut, or widened with zeros.
    pub(crate) fn resize(&self, width: Width) -> Expr {
        if width > self.width() { self.zero_extend(width) } else { self.extract(0, width) }
    }

    /// `then` if this condition holds, else `otherwise`.
    pub(crate) fn choose(&self, then: &Expr, otherwise: &Expr) -> Expr {
        Expr::select(self, then, otherwise)
    }

    pub(crate) fn is_true(&self) -> bool {
        self.as_constant() == Some(1)
    }

    pub(crate) fn is_false(&self) -> bool {
        self.as_constant() == Some(0)
    }

    pub(crate) fn and(&self, other: &Expr) -> Expr {
        self.apply(BinaryOp::And, other)
    }

    pub(crate) fn or(&self, other: &Expr) -> Expr {
        self.apply(BinaryOp::Or, other)
    }

    pub(crate) fn plus(&self, other: &Expr) -> Expr {
        self.apply(BinaryOp::Add, other)
    }

    pub(crate) fn minus(&self, other: &Expr) -> Expr {
        self.apply(BinaryOp::Subtract, other)
    }

    pub(crate) fn equals(&self, other: &Expr) -> Expr {
        self.apply(BinaryOp::Equal, other)
    }

    pub(crate) fn is(&self, number: u64) -> Expr {
        self.equals(&self.like(number))
    }

    pub(crate) fn is_not(&self, number: u64) -> Expr {
        self.is(number).inverted()
    }

    pub(crate) fn below(&self, other: &Expr) -> Expr {
        self.apply(BinaryOp::Less, other)
    }

    pub(crate) fn exceeds(&self, number: u64) -> Expr {
        if number > mask(self.width()) { truth(false) } else { self.like(number).below(self) }
    }

    /// Whether it is from `first` up to `last`, which may wrap round.
    pub(crate) fn within(&self, first: u64, last: u64) -> Expr {
        self.offset(first.wrapping_neg()).exceeds(last.wrapping_sub(first) & mask(self.width())).inverted()
    }

    /// What varies, if anything does, and the constant that is added to it.
    pub(crate) fn base_and_offset(&self) -> (Option<&Expr>, u64) {
        let (base, offset) = self.split_offset();
        self.as_constant().map_or((Some(base), offset), |number| (None, number))
    }
}
