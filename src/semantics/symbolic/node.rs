//! The kinds of expression.

use crate::ir::{BinaryOp, DivideOp, FloatOp, Register, UnaryOp, Width, mask, signed};
use crate::semantics::fold;

/// The top of an expression, with operands of type `E`. [`Expr::node`](super::Expr::node) gives one to match on.
///
/// Operations mean what they do in the [IR](crate::ir::Op), and the width is the expression's. In simplified form a
/// constant is the right operand of whatever commutes, and the outermost term of a sum; `x - c` is a sum, `x << c` a
/// product, and the top bit of `x` is `x <s 0`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant describes its fields")]
pub enum Node<E> {
    /// A number.
    Constant(u64),
    /// What a whole cell held on entry.
    Register(Register),
    /// What memory held on entry at this address, read as little-endian.
    Memory(E),
    /// One particular unknown number: the `index`th that was made under `origin`.
    Unknown { origin: u64, index: u32 },
    /// The expression with this index in [`Symbolic::definitions`](super::Symbolic::definitions).
    Abbreviation(u32),
    /// Any number, and not the same one twice: the result of a join, or of passing the limits of size and depth. An
    /// operation on it gives it again, so it is never an operand.
    Any,
    /// An operation on one integer.
    Unary(UnaryOp, E),
    /// An operation on two integers.
    Binary(BinaryOp, E, E),
    /// A division of `high:low` by `divisor`.
    DivideWide { op: DivideOp, high: E, low: E, divisor: E },
    /// The bits of `value` from bit `low` up.
    Extract { value: E, low: u8 },
    /// The bits of `high` above those of `low`.
    Concat { high: E, low: E },
    /// A value widened with zeros.
    ZeroExtend(E),
    /// A value widened with copies of its top bit.
    SignExtend(E),
    /// `then` if `condition` is 1, else `otherwise`.
    Select { condition: E, then: E, otherwise: E },
    /// A floating-point operation. Operands past its arity are the constant 0.
    Float { op: FloatOp, operands: [E; 3] },
}

impl<E> Node<E> {
    /// The same node with each operand converted, from first to last.
    #[inline(always)]
    pub fn map<'a, T>(&'a self, mut convert: impl FnMut(&'a E) -> T) -> Node<T> {
        match *self {
            Node::Constant(value) => Node::Constant(value),
            Node::Register(register) => Node::Register(register),
            Node::Memory(ref address) => Node::Memory(convert(address)),
            Node::Unknown { origin, index } => Node::Unknown { origin, index },
            Node::Abbreviation(index) => Node::Abbreviation(index),
            Node::Any => Node::Any,
            Node::Unary(op, ref value) => Node::Unary(op, convert(value)),
            Node::Binary(op, ref left, ref right) => Node::Binary(op, convert(left), convert(right)),
            Node::DivideWide { op, ref high, ref low, ref divisor } => {
                Node::DivideWide { op, high: convert(high), low: convert(low), divisor: convert(divisor) }
            }
            Node::Extract { ref value, low } => Node::Extract { value: convert(value), low },
            Node::Concat { ref high, ref low } => Node::Concat { high: convert(high), low: convert(low) },
            Node::ZeroExtend(ref value) => Node::ZeroExtend(convert(value)),
            Node::SignExtend(ref value) => Node::SignExtend(convert(value)),
            Node::Select { ref condition, ref then, ref otherwise } => {
                Node::Select { condition: convert(condition), then: convert(then), otherwise: convert(otherwise) }
            }
            Node::Float { op, ref operands } => Node::Float { op, operands: operands.each_ref().map(convert) },
        }
    }

    /// Visits each operand, from first to last.
    #[inline(always)]
    pub(crate) fn each_operand<'a>(&'a self, visit: impl FnMut(&'a E)) {
        self.map(visit);
    }
}

impl<E: Copy> Node<E> {
    /// The `width` bits that it gives, from the value and the width of each operand. Nothing for a leaf.
    #[inline(always)]
    pub(crate) fn evaluate(self, width: Width, at: impl Fn(E) -> u64, width_of: impl Fn(E) -> Width) -> Option<u64> {
        Some(match self {
            Node::Unary(op, a) => fold::unary(op, at(a), width),
            Node::Binary(op, a, b) => fold::binary(op, at(a), at(b), width_of(a)),
            Node::DivideWide { op, high, low, divisor } => fold::divide_wide(op, at(high), at(low), at(divisor), width),
            Node::Extract { value, low } => at(value) >> low & mask(width),
            Node::Concat { high, low } => at(high) << width_of(low) | at(low),
            Node::ZeroExtend(a) => at(a),
            Node::SignExtend(a) => signed(at(a), width_of(a)) as u64 & mask(width),
            Node::Select { condition, then, otherwise } => at(if at(condition) == 1 { then } else { otherwise }),
            Node::Float { op, operands } => {
                fold::float(op, operands.map(|it| Some(at(it))), width_of(operands[0]), width).unwrap_or_default()
            }
            _ => return None,
        })
    }
}
