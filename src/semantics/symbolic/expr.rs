//! Shared, immutable expressions, and the constructors that simplify them.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxHasher;

use super::{Node, simplify};
use crate::ir::{BinaryOp, DivideOp, FloatOp, Register, UnaryOp, Width, mask, signed};
use crate::semantics::{Value, fold};

/// A bit vector as an expression over the state on entry.
///
/// Constructors simplify, and give [`Node::Any`] for operands of unfit widths. Equality and hash are structural, and
/// the same in every run. A clone shares everything; a leaf allocates nothing.
///
/// ```
/// use binq::ir::BinaryOp;
/// use binq::semantics::{Expr, Node};
///
/// let x = Expr::unknown(0, 0, 64);
/// let sum = Expr::binary(BinaryOp::Subtract, &x.offset(24), &Expr::constant(8, 64));
/// assert_eq!(sum.node(), Node::Binary(BinaryOp::Add, &x, &Expr::constant(16, 64)));
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Expr(ExprForm);

#[derive(Clone, PartialEq, Eq)]
enum ExprForm {
    Constant { width: Width, value: u64 },
    Register { width: Width, register: Register },
    Unknown { width: Width, index: u32, origin: u64 },
    Abbreviation { width: Width, index: u32 },
    Any { width: Width },
    Compound { width: Width, depth: u8, size: u32, shared: Arc<Compound> },
}

/// `Arc` compares pointers first, and the hash comes next, so only equal twins are compared in full.
#[derive(PartialEq, Eq)]
struct Compound {
    hash: u64,
    node: Node<Expr>,
}

impl Expr {
    /// The largest [`size`](Expr::size), which bounds the time to print or compare an expression.
    pub const MAX_SIZE: u32 = 1 << 16;
    /// The largest [`depth`](Expr::depth), which bounds every recursion over an expression.
    pub const MAX_DEPTH: u8 = 128;

    /// The low `width` bits of `value`. Here and below, a width outside 1 to 64 is taken as the nearest inside.
    #[inline]
    pub fn constant(value: u64, width: Width) -> Expr {
        let width = width.clamp(1, 64);
        Expr(ExprForm::Constant { width, value: value & mask(width) })
    }

    /// What a whole cell held on entry. For a part of it, [`extract`](Expr::extract) from this.
    pub fn register(cell: Register) -> Expr {
        Expr(ExprForm::Register { width: cell.width(), register: cell })
    }

    /// What the `width` bits at `address`, a whole number of bytes, held on entry, read as little-endian.
    pub fn memory(address: &Expr, width: Width) -> Expr {
        Expr::checked(width.is_multiple_of(8), Node::Memory(address), width)
    }

    /// The unknown number that `origin`, `index` and `width` name.
    pub fn unknown(origin: u64, index: u32, width: Width) -> Expr {
        Expr(ExprForm::Unknown { width: width.clamp(1, 64), index, origin })
    }

    /// See [`Node::Any`].
    pub fn any(width: Width) -> Expr {
        Expr(ExprForm::Any { width: width.clamp(1, 64) })
    }

    /// An operation on one integer.
    pub fn unary(op: UnaryOp, value: &Expr) -> Expr {
        match value.as_constant() {
            Some(bits) => Expr::constant(fold::unary(op, bits, value.width()), value.width()),
            None => Expr::checked(true, Node::Unary(op, value), value.width()),
        }
    }

    /// An operation on two integers of one width.
    pub fn binary(op: BinaryOp, left: &Expr, right: &Expr) -> Expr {
        use BinaryOp::*;
        let width = op.result_width(left.width());
        let commutes = matches!(op, Add | Multiply | MultiplyHigh | SignedMultiplyHigh | And | Or | Xor | Equal);
        let swap = match (left.as_constant(), right.as_constant()) {
            _ if left.width() != right.width() => return Expr::any(width),
            (Some(a), Some(b)) => return Expr::constant(fold::binary(op, a, b, left.width()), width),
            (None, None) => commutes && left.order(right).is_gt(),
            (constant, _) => commutes && constant.is_some(),
        };
        Expr::checked(true, if swap { Node::Binary(op, right, left) } else { Node::Binary(op, left, right) }, width)
    }

    /// Divides the double-width number `high:low`.
    pub fn divide_wide(op: DivideOp, high: &Expr, low: &Expr, divisor: &Expr) -> Expr {
        let width = divisor.width();
        let fits = high.width() == width && low.width() == width;
        match [high, low, divisor].map(Value::as_constant) {
            [Some(a), Some(b), Some(c)] if fits => Expr::constant(fold::divide_wide(op, a, b, c, width), width),
            _ => Expr::checked(fits, Node::DivideWide { op, high, low, divisor }, width),
        }
    }

    /// The `width` bits from bit `low` up.
    pub fn extract(&self, low: u8, width: Width) -> Expr {
        let fits = width > 0 && low.saturating_add(width) <= self.width();
        match self.as_constant() {
            Some(bits) if fits => Expr::constant(bits >> low, width),
            _ if fits && width == self.width() => self.clone(),
            _ => Expr::checked(fits, Node::Extract { value: self, low }, width),
        }
    }

    /// The bits of `high` above those of `low`.
    pub fn concat(high: &Expr, low: &Expr) -> Expr {
        let width = high.width() + low.width();
        match (high.as_constant(), low.as_constant()) {
            (Some(above), Some(below)) if width <= 64 => Expr::constant(above << low.width() | below, width),
            _ => Expr::checked(true, Node::Concat { high, low }, width),
        }
    }

    /// This value, widened with zeros.
    pub fn zero_extend(&self, width: Width) -> Expr {
        match self.as_constant() {
            _ if width == self.width() => self.clone(),
            Some(bits) if width > self.width() => Expr::constant(bits, width),
            _ => Expr::checked(width > self.width(), Node::ZeroExtend(self), width),
        }
    }

    /// This value, widened with copies of its top bit.
    pub fn sign_extend(&self, width: Width) -> Expr {
        match self.as_constant() {
            _ if width == self.width() => self.clone(),
            Some(bits) if width > self.width() => Expr::constant(signed(bits, self.width()) as u64, width),
            _ => Expr::checked(width > self.width(), Node::SignExtend(self), width),
        }
    }

    /// `then` if the one-bit `condition` is 1, else `otherwise`.
    pub fn select(condition: &Expr, then: &Expr, otherwise: &Expr) -> Expr {
        let fits = condition.width() == 1 && then.width() == otherwise.width();
        match condition.as_constant() {
            Some(0) if fits => otherwise.clone(),
            Some(_) if fits => then.clone(),
            _ => Expr::checked(fits, Node::Select { condition, then, otherwise }, then.width()),
        }
    }

    /// A floating-point operation on the first [`FloatOp::arity`] operands, with a result of `width` bits.
    pub fn float(op: FloatOp, operands: [&Expr; 3], width: Width) -> Expr {
        let from = operands[0].width();
        let fits = operands[..op.arity()].iter().all(|operand| operand.width() == from)
            && op.fits(from, width)
            && (1..=64).contains(&width);
        if fits && let Some(result) = fold::float(op, operands.map(Value::as_constant), from, width) {
            return Expr::constant(result, width);
        }
        let zero = Expr::constant(0, from);
        let operands = [0, 1, 2].map(|index| if index < op.arity() { operands[index] } else { &zero });
        Expr::checked(fits, Node::Float { op, operands }, width)
    }

    /// This value plus a constant, wrapping.
    pub fn offset(&self, offset: u64) -> Expr {
        self.with_constant(BinaryOp::Add, offset)
    }

    /// This value with every bit inverted: for a condition, its negation.
    pub fn inverted(&self) -> Expr {
        Expr::unary(UnaryOp::Not, self)
    }

    /// The top of the expression.
    #[inline(always)]
    pub fn node(&self) -> Node<&Expr> {
        match self.0 {
            ExprForm::Constant { value, .. } => Node::Constant(value),
            ExprForm::Register { register, .. } => Node::Register(register),
            ExprForm::Unknown { origin, index, .. } => Node::Unknown { origin, index },
            ExprForm::Abbreviation { index, .. } => Node::Abbreviation(index),
            ExprForm::Any { .. } => Node::Any,
            ExprForm::Compound { ref shared, .. } => shared.node.map(|operand| operand),
        }
    }

    /// `(x, c)` for `x + c`, and the expression itself with 0 for anything else.
    #[inline]
    pub(crate) fn split_offset(&self) -> (&Expr, u64) {
        self.as_with_constant(BinaryOp::Add).unwrap_or((self, 0))
    }

    /// The number of nodes, counting a shared one each time it is used.
    #[inline]
    pub fn size(&self) -> u32 {
        if let ExprForm::Compound { size, .. } = self.0 { size } else { 1 }
    }

    /// The number of nodes on the longest way down to a leaf.
    #[inline]
    pub fn depth(&self) -> u8 {
        if let ExprForm::Compound { depth, .. } = self.0 { depth } else { 1 }
    }

    /// `self op constant`.
    pub(crate) fn with_constant(&self, op: BinaryOp, constant: u64) -> Expr {
        Expr::binary(op, self, &Expr::constant(constant, self.width()))
    }

    /// `(x, y)` for `x op y`.
    #[inline]
    pub(crate) fn as_binary(&self, op: BinaryOp) -> Option<(&Expr, &Expr)> {
        match self.compound()? {
            Node::Binary(found, left, right) if *found == op => Some((left, right)),
            _ => None,
        }
    }

    /// `(x, c)` for `x op c`.
    #[inline]
    pub(crate) fn as_with_constant(&self, op: BinaryOp) -> Option<(&Expr, u64)> {
        let (left, right) = self.as_binary(op)?;
        Some((left, right.as_constant()?))
    }

    /// The node in place, unless it is a leaf. The simplifier looks at many nodes, and this copies nothing.
    #[inline]
    pub(super) fn compound(&self) -> Option<&Node<Expr>> {
        if let ExprForm::Compound { shared, .. } = &self.0 { Some(&shared.node) } else { None }
    }

    /// The expression that means `node`, simplified.
    pub(crate) fn build(node: Node<&Expr>, width: Width) -> Expr {
        match node {
            Node::Memory(address) => Expr::memory(address, width),
            Node::Unary(op, value) => Expr::unary(op, value),
            Node::Binary(op, left, right) => Expr::binary(op, left, right),
            Node::DivideWide { op, high, low, divisor } => Expr::divide_wide(op, high, low, divisor),
            Node::Extract { value, low } => value.extract(low, width),
            Node::Concat { high, low } => Expr::concat(high, low),
            Node::ZeroExtend(value) => value.zero_extend(width),
            Node::SignExtend(value) => value.sign_extend(width),
            Node::Select { condition, then, otherwise } => Expr::select(condition, then, otherwise),
            Node::Float { op, operands } => Expr::float(op, operands, width),
            leaf => Expr::verbatim(leaf, width),
        }
    }

    /// Exactly `node`, not simplified.
    #[inline]
    pub(crate) fn verbatim(node: Node<&Expr>, width: Width) -> Expr {
        match node {
            Node::Constant(value) => return Expr::constant(value, width),
            Node::Register(cell) => return Expr::register(cell),
            Node::Unknown { origin, index } => return Expr::unknown(origin, index, width),
            Node::Abbreviation(index) => return Expr(ExprForm::Abbreviation { width, index }),
            Node::Any => return Expr::any(width),
            _ => {}
        }
        let (mut size, mut depth) = (1, 1);
        node.each_operand(|operand| (size, depth) = (size + operand.size(), depth.max(operand.depth() + 1)));
        if size > Expr::MAX_SIZE || depth > Expr::MAX_DEPTH {
            return Expr::any(width);
        }
        let mut hasher = FxHasher::default();
        (node, width).hash(&mut hasher);
        let shared = Arc::new(Compound { hash: hasher.finish(), node: node.map(|&operand| operand.clone()) });
        Expr(ExprForm::Compound { width, depth, size, shared })
    }

    #[inline(always)]
    fn checked(mut fits: bool, node: Node<&Expr>, width: Width) -> Expr {
        node.each_operand(|operand| fits &= !matches!(operand.0, ExprForm::Any { .. }));
        if !fits || !(1..=64).contains(&width) {
            return Expr::any(width);
        }
        simplify::rewrite(node, width).unwrap_or_else(|| Expr::verbatim(node, width))
    }

    /// The order of operands that commute: the larger first, then leaves as they are numbered.
    fn order(&self, other: &Expr) -> std::cmp::Ordering {
        other.size().cmp(&self.size()).then_with(|| self.key().cmp(&other.key()))
    }

    #[inline]
    fn key(&self) -> (u64, u64) {
        let (kind, index, number) = match self.0 {
            ExprForm::Compound { ref shared, .. } => (0, 0, shared.hash),
            ExprForm::Register { register, .. } => (1, register.cell() as u32, register.offset().into()),
            ExprForm::Unknown { index, origin, .. } => (2, index, origin),
            ExprForm::Abbreviation { index, .. } => (3, index, 0),
            ExprForm::Any { .. } => (4, 0, 0),
            ExprForm::Constant { value, .. } => (5, 0, value),
        };
        (kind << 40 | u64::from(index) << 8 | u64::from(self.width()), number)
    }
}

impl Value for Expr {
    #[inline]
    fn width(&self) -> Width {
        let (ExprForm::Constant { width, .. }
        | ExprForm::Register { width, .. }
        | ExprForm::Unknown { width, .. }
        | ExprForm::Abbreviation { width, .. }
        | ExprForm::Any { width }
        | ExprForm::Compound { width, .. }) = self.0;
        width
    }

    #[inline]
    fn as_constant(&self) -> Option<u64> {
        if let ExprForm::Constant { value, .. } = self.0 { Some(value) } else { None }
    }
}

impl Hash for Expr {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}
