//! Expression nodes as a stream has them: operands by number, operations and registers by name.

use serde::{Deserialize, Serialize};

use super::shared::{NamedRegisters, ReceivedItems};
use crate::ir::{BinaryOp, DivideOp, FloatOp, Rounding, UnaryOp, Width};
use crate::semantics::{Expr, Node, Value};
use crate::store::stream::{Hex, damaged};
use crate::{Error, ErrorKind, Result};

/// The names and the order of fields are part of the layout.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum StoredNode {
    Constant(Hex),
    /// The architecture, and the register.
    Register(String, String),
    Memory(usize),
    /// The origin, and the index.
    Unknown(Hex, u32),
    Abbreviation(u32),
    Any,
    Unary(String, usize),
    Binary(String, usize, usize),
    /// The high half, the low half, and the divisor.
    DivideWide(String, usize, usize, usize),
    /// The value, and its lowest bit that is taken.
    Extract(usize, u8),
    Concat(usize, usize),
    ZeroExtend(usize),
    SignExtend(usize),
    Select(usize, usize, usize),
    Float(String, usize, usize, usize),
}

/// An operation with a name in streams.
trait NamedOperation: Sized {
    fn word(self) -> String;
    fn of_word(word: &str) -> Result<Self>;
}

/// The match has to be exhaustive, so a new operation does not compile without a word.
macro_rules! words {
    ($type:ident: $($variant:ident $(($inner:path))? $word:literal)*) => {
        impl NamedOperation for $type {
            fn word(self) -> String {
                match self { $($type::$variant $(($inner))? => $word.into()),* }
            }

            fn of_word(word: &str) -> Result<$type> {
                match word {
                    $($word => Ok($type::$variant $(($inner))?),)*
                    _ => Err(damaged(format_args!("the operation `{word:.40}` is unknown"))),
                }
            }
        }
    };
}

words! { UnaryOp: Not "not" Negate "neg" CountOnes "popcount" LeadingZeros "clz" TrailingZeros "ctz" }
words! { DivideOp: Divide "udiv" Remainder "urem" SignedDivide "sdiv" SignedRemainder "srem" }
words! {
    BinaryOp: Add "add" Subtract "sub" Multiply "mul" MultiplyHigh "umulh" SignedMultiplyHigh "smulh" Divide "udiv"
    Remainder "urem" SignedDivide "sdiv" SignedRemainder "srem" And "and" Or "or" Xor "xor" ShiftLeft "shl"
    ShiftRight "lshr" SignedShiftRight "ashr" RotateRight "ror" Equal "eq" Less "ult" SignedLess "slt"
}
words! {
    FloatOp: Add "add" Subtract "sub" Multiply "mul" Divide "div" MultiplyAdd "fma" SquareRoot "sqrt" Equal "eq"
    Less "lt" IsNan "is_nan" Convert "convert" FromSigned "from_signed" FromUnsigned "from_unsigned"
    ToSigned "to_signed" ToUnsigned "to_unsigned" Round(Rounding::NearestEven) "round_even"
    Round(Rounding::NearestAway) "round_away" Round(Rounding::Down) "floor" Round(Rounding::Up) "ceil"
    Round(Rounding::TowardZero) "trunc"
}

/// The top of `expr`, with each operand as the `number` that it is given.
pub(super) fn store(
    expr: &Expr,
    processor: NamedRegisters,
    number: &mut dyn FnMut(&Expr) -> Result<usize>,
) -> Result<StoredNode> {
    Ok(match expr.node() {
        Node::Constant(value) => StoredNode::Constant(Hex(value)),
        Node::Register(register) => {
            let foreign = || format!("the state mentions a register that {} does not have", processor.name);
            let name = processor.registers.name(register).ok_or_else(|| Error::new(ErrorKind::Usage, foreign()))?;
            StoredNode::Register(processor.name.into(), name.into())
        }
        Node::Memory(address) => StoredNode::Memory(number(address)?),
        Node::Unknown { origin, index } => StoredNode::Unknown(Hex(origin), index),
        Node::Abbreviation(index) => StoredNode::Abbreviation(index),
        Node::Any => StoredNode::Any,
        Node::Unary(op, value) => StoredNode::Unary(op.word(), number(value)?),
        Node::Binary(op, left, right) => StoredNode::Binary(op.word(), number(left)?, number(right)?),
        Node::DivideWide { op, high, low, divisor } => {
            StoredNode::DivideWide(op.word(), number(high)?, number(low)?, number(divisor)?)
        }
        Node::Extract { value, low } => StoredNode::Extract(number(value)?, low),
        Node::Concat { high, low } => StoredNode::Concat(number(high)?, number(low)?),
        Node::ZeroExtend(value) => StoredNode::ZeroExtend(number(value)?),
        Node::SignExtend(value) => StoredNode::SignExtend(number(value)?),
        Node::Select { condition, then, otherwise } => {
            StoredNode::Select(number(condition)?, number(then)?, number(otherwise)?)
        }
        Node::Float { op, operands: [a, b, c] } => StoredNode::Float(op.word(), number(a)?, number(b)?, number(c)?),
    })
}

/// Exactly the expression that was stored, if it is one that the constructors could have made.
pub(super) fn load(stored: StoredNode, width: Width, known: &ReceivedItems) -> Result<Expr> {
    let at = |number| known.node(number);
    let node = match stored {
        StoredNode::Constant(Hex(value)) => Node::Constant(value),
        StoredNode::Register(architecture, name) => {
            Node::Register(NamedRegisters::named(&architecture)?.register(&name)?)
        }
        StoredNode::Memory(address) => Node::Memory(at(address)?),
        StoredNode::Unknown(Hex(origin), index) => Node::Unknown { origin, index },
        StoredNode::Abbreviation(index) => Node::Abbreviation(index),
        StoredNode::Any => Node::Any,
        StoredNode::Unary(op, value) => Node::Unary(NamedOperation::of_word(&op)?, at(value)?),
        StoredNode::Binary(op, left, right) => Node::Binary(NamedOperation::of_word(&op)?, at(left)?, at(right)?),
        StoredNode::DivideWide(op, high, low, divisor) => Node::DivideWide {
            op: NamedOperation::of_word(&op)?,
            high: at(high)?,
            low: at(low)?,
            divisor: at(divisor)?,
        },
        StoredNode::Extract(value, low) => Node::Extract { value: at(value)?, low },
        StoredNode::Concat(high, low) => Node::Concat { high: at(high)?, low: at(low)? },
        StoredNode::ZeroExtend(value) => Node::ZeroExtend(at(value)?),
        StoredNode::SignExtend(value) => Node::SignExtend(at(value)?),
        StoredNode::Select(condition, then, otherwise) => {
            Node::Select { condition: at(condition)?, then: at(then)?, otherwise: at(otherwise)? }
        }
        StoredNode::Float(op, a, b, c) => {
            Node::Float { op: NamedOperation::of_word(&op)?, operands: [at(a)?, at(b)?, at(c)?] }
        }
    };
    let mut is_sound = (1..=64).contains(&width);
    node.each_operand(|operand| is_sound &= operand.node() != Node::Any);
    // Unfit widths make the simplified form `Any`, and too great a size or depth the exact one.
    let fits = |expr: &Expr| expr.width() == width && (expr.node() == Node::Any) == (node == Node::Any);
    let exact = is_sound.then(|| Expr::verbatim(node, width)).filter(|it| fits(it) && fits(&Expr::build(node, width)));
    exact.ok_or_else(|| damaged("an expression has unfit operands, or is too large"))
}
