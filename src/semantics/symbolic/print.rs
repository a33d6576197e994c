//! Expressions as text.

use std::fmt::{self, Display, Formatter};

use super::{Expr, Node};
use crate::ir::{BinaryOp, RegisterDictionary, UnaryOp, mask, signed};
use crate::semantics::Value;

impl Expr {
    /// The expression with registers under their names, such as `mem32[zext64(edi) * 4 + 0x2000]`.
    pub fn display<'a>(&'a self, registers: &'a RegisterDictionary) -> impl Display + 'a {
        ExprDisplay { expr: self, registers: Some(registers), inputs: None, nested: false }
    }

    /// The same, with whole registers, memory and unknowns as `name` calls them.
    pub(crate) fn display_with<'a>(
        &'a self,
        registers: &'a RegisterDictionary,
        name: InputNamer<'a>,
    ) -> impl Display + 'a {
        ExprDisplay { expr: self, registers: Some(registers), inputs: Some(name), nested: false }
    }
}

/// Registers are shown by the number of their cell.
impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        ExprDisplay { expr: self, registers: None, inputs: None, nested: false }.fmt(f)
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{self} : {}", self.width())
    }
}

type InputNamer<'a> = &'a dyn Fn(&Expr) -> String;

#[derive(Clone, Copy)]
struct ExprDisplay<'a> {
    expr: &'a Expr,
    registers: Option<&'a RegisterDictionary>,
    inputs: Option<InputNamer<'a>>,
    /// Whether an infix operation needs parentheses here.
    nested: bool,
}

impl Display for ExprDisplay<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let plain = |expr| ExprDisplay { expr, nested: false, ..*self };
        let nested = |expr| ExprDisplay { expr, nested: true, ..*self };
        let name = |register| self.registers.and_then(|registers| registers.name(register));
        let width = self.expr.width();
        match self.expr.node() {
            Node::Constant(value @ 0..10) => write!(f, "{value}"),
            Node::Constant(value) => write!(f, "{value:#x}"),
            Node::Register(_) | Node::Memory(_) | Node::Unknown { .. } if let Some(name) = self.inputs => {
                f.write_str(&name(self.expr))
            }
            Node::Register(cell) if let Some(name) = name(cell) => f.write_str(name),
            Node::Register(cell) => write!(f, "cell{}", cell.cell()),
            Node::Memory(address) => write!(f, "mem{width}[{}]", plain(address)),
            Node::Unknown { origin: 0, index } => write!(f, "unknown{index}"),
            Node::Unknown { origin, index } => write!(f, "unknown{index}@{origin:#x}"),
            Node::Abbreviation(index) => write!(f, "term{index}"),
            Node::Any => f.write_str("?"),
            Node::Unary(UnaryOp::Not, value) => write!(f, "{}{}", if width == 1 { '!' } else { '~' }, nested(value)),
            Node::Unary(UnaryOp::Negate, value) => write!(f, "-{}", nested(value)),
            Node::Unary(UnaryOp::CountOnes, value) => write!(f, "count_ones({})", plain(value)),
            Node::Unary(UnaryOp::LeadingZeros, value) => write!(f, "leading_zeros({})", plain(value)),
            Node::Unary(UnaryOp::TrailingZeros, value) => write!(f, "trailing_zeros({})", plain(value)),
            Node::Binary(..) | Node::Select { .. } if self.nested => write!(f, "({})", plain(self.expr)),
            Node::Binary(op, left, right) => {
                let term = |expr| ExprDisplay { expr, nested: !binds_tighter(expr, op), ..*self };
                match right.as_constant() {
                    // A byte such as 0xd0 reads best as it is, a stack offset as a difference.
                    Some(constant) if op == BinaryOp::Add && width > 16 && signed(constant, width) < 0 => {
                        let magnitude = Expr::constant(constant.wrapping_neg() & mask(width), width);
                        write!(f, "{} - {magnitude}", term(left))
                    }
                    _ if op.is_comparison() || right.as_binary(BinaryOp::Multiply).is_some() => {
                        write!(f, "{} {} {}", term(left), symbol(op), term(right))
                    }
                    _ => write!(f, "{} {} {}", term(left), symbol(op), nested(right)),
                }
            }
            Node::DivideWide { op, high, low, divisor } => {
                write!(f, "Wide{op:?}({}, {}, {})", plain(high), plain(low), plain(divisor))
            }
            Node::Extract { value, low } => match value.node() {
                Node::Register(cell) if let (Some(name), None) = (name(cell.part(low, width)), self.inputs) => {
                    f.write_str(name)
                }
                Node::Unary(..) => write!(f, "({})[{low}..{}]", plain(value), low + width),
                _ => write!(f, "{}[{low}..{}]", nested(value), low + width),
            },
            Node::Concat { high, low } => write!(f, "concat({}, {})", plain(high), plain(low)),
            Node::ZeroExtend(value) => write!(f, "zext{width}({})", plain(value)),
            Node::SignExtend(value) => write!(f, "sext{width}({})", plain(value)),
            Node::Select { condition, then, otherwise } => {
                write!(f, "{} ? {} : {}", nested(condition), nested(then), nested(otherwise))
            }
            Node::Float { op, operands } => {
                write!(f, "Float{op:?}{width}({}", plain(operands[0]))?;
                operands[1..op.arity()].iter().try_for_each(|operand| write!(f, ", {}", plain(operand)))?;
                f.write_str(")")
            }
        }
    }
}

/// Only the precedence of school arithmetic is relied on.
fn binds_tighter(operand: &Expr, parent: BinaryOp) -> bool {
    use BinaryOp::{Add, Multiply, Subtract};
    matches!(operand.node(), Node::Binary(Add | Subtract | Multiply, ..))
        && (matches!(parent, Add | Subtract) || parent.is_comparison())
}

fn symbol(op: BinaryOp) -> &'static str {
    match op {
        BinaryOp::Add => "+",
        BinaryOp::Subtract => "-",
        BinaryOp::Multiply => "*",
        BinaryOp::MultiplyHigh => "*hu",
        BinaryOp::SignedMultiplyHigh => "*hs",
        BinaryOp::Divide => "/u",
        BinaryOp::Remainder => "%u",
        BinaryOp::SignedDivide => "/s",
        BinaryOp::SignedRemainder => "%s",
        BinaryOp::And => "&",
        BinaryOp::Or => "|",
        BinaryOp::Xor => "^",
        BinaryOp::ShiftLeft => "<<",
        BinaryOp::ShiftRight => ">>u",
        BinaryOp::SignedShiftRight => ">>s",
        BinaryOp::RotateRight => "ror",
        BinaryOp::Equal => "==",
        BinaryOp::Less => "<u",
        BinaryOp::SignedLess => "<s",
    }
}
