//! A wrapper that reports each operation of another domain.

use std::fmt;

use super::{Domain, Location, Value};
use crate::ir::{BinaryOp, DivideOp, FloatOp, Register, UnaryOp, Width};

/// A domain that does what `domain` does, and tells `observer` of each operation.
///
/// ```
/// use binq::ir::BinaryOp;
/// use binq::semantics::{Bits, Concrete, Domain, Traced};
///
/// let mut lines = Vec::new();
/// let mut domain = Traced::new(Concrete, |step| lines.push(step.to_string()));
/// domain.binary(BinaryOp::Add, &Bits::new(2, 8), &Bits::new(3, 8));
/// assert_eq!(lines, ["Add(0x2, 0x3) = 0x5 : 8"]);
/// ```
#[derive(Clone, Debug)]
pub struct Traced<D, F> {
    domain: D,
    observer: F,
}

/// One operation that a domain carried out.
#[derive(Debug)]
#[non_exhaustive]
pub struct Step<'a, V> {
    /// What was done.
    pub operation: Operation,
    /// To what.
    pub operands: &'a [&'a V],
    /// What came of it.
    pub result: &'a V,
}

/// Which method of [`Domain`] was called, with those of its arguments that are not values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant is the method of the same name")]
pub enum Operation {
    Constant,
    Unknown,
    InitialRegister(Register),
    InitialMemory,
    Unary(UnaryOp),
    Binary(BinaryOp),
    DivideWide(DivideOp),
    Extract { low: u8 },
    Concat,
    ZeroExtend,
    SignExtend,
    Select,
    Float(FloatOp),
    Join,
    Widen,
}

impl<V: Value + fmt::Display> fmt::Display for Step<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.operation {
            Operation::InitialRegister(cell) => write!(f, "InitialRegister{}(", cell.cell()),
            Operation::Unary(op) => write!(f, "{op:?}("),
            Operation::Binary(op) => write!(f, "{op:?}("),
            Operation::DivideWide(op) => write!(f, "Wide{op:?}("),
            Operation::Extract { low } => write!(f, "ExtractFrom{low}("),
            Operation::Float(op) => write!(f, "Float{op:?}("),
            plain => write!(f, "{plain:?}("),
        }?;
        for (index, operand) in self.operands.iter().enumerate() {
            write!(f, "{}{operand}", if index == 0 { "" } else { ", " })?;
        }
        write!(f, ") = {} : {}", self.result, self.result.width())
    }
}

impl<D: Domain, F: FnMut(&Step<'_, D::Value>)> Traced<D, F> {
    /// Wraps `domain`.
    pub fn new(domain: D, observer: F) -> Self {
        Traced { domain, observer }
    }

    /// The wrapped domain. What is done through this is not reported.
    pub fn inner(&mut self) -> &mut D {
        &mut self.domain
    }

    fn report(
        &mut self,
        operation: Operation,
        operands: &[&D::Value],
        run: impl FnOnce(&mut D) -> D::Value,
    ) -> D::Value {
        let result = run(&mut self.domain);
        (self.observer)(&Step { operation, operands, result: &result });
        result
    }
}

impl<V: Value, D: Domain<Value = V>, F: FnMut(&Step<'_, V>)> Domain for Traced<D, F> {
    type Value = V;

    fn constant(&mut self, value: u64, width: Width) -> V {
        self.report(Operation::Constant, &[], |domain| domain.constant(value, width))
    }

    fn unknown(&mut self, width: Width) -> V {
        self.report(Operation::Unknown, &[], |domain| domain.unknown(width))
    }

    fn initial_register(&mut self, cell: Register) -> V {
        self.report(Operation::InitialRegister(cell), &[], |domain| domain.initial_register(cell))
    }

    fn initial_memory(&mut self, address: &V, width: Width) -> V {
        self.report(Operation::InitialMemory, &[address], |domain| domain.initial_memory(address, width))
    }

    fn unary(&mut self, op: UnaryOp, value: &V) -> V {
        self.report(Operation::Unary(op), &[value], |domain| domain.unary(op, value))
    }

    fn binary(&mut self, op: BinaryOp, left: &V, right: &V) -> V {
        self.report(Operation::Binary(op), &[left, right], |domain| domain.binary(op, left, right))
    }

    fn divide_wide(&mut self, op: DivideOp, high: &V, low: &V, divisor: &V) -> V {
        self.report(Operation::DivideWide(op), &[high, low, divisor], |domain| {
            domain.divide_wide(op, high, low, divisor)
        })
    }

    fn extract(&mut self, value: &V, low: u8, width: Width) -> V {
        self.report(Operation::Extract { low }, &[value], |domain| domain.extract(value, low, width))
    }

    fn concat(&mut self, high: &V, low: &V) -> V {
        self.report(Operation::Concat, &[high, low], |domain| domain.concat(high, low))
    }

    fn zero_extend(&mut self, value: &V, width: Width) -> V {
        self.report(Operation::ZeroExtend, &[value], |domain| domain.zero_extend(value, width))
    }

    fn sign_extend(&mut self, value: &V, width: Width) -> V {
        self.report(Operation::SignExtend, &[value], |domain| domain.sign_extend(value, width))
    }

    fn select(&mut self, condition: &V, then: &V, otherwise: &V) -> V {
        self.report(Operation::Select, &[condition, then, otherwise], |domain| {
            domain.select(condition, then, otherwise)
        })
    }

    fn float(&mut self, op: FloatOp, operands: [&V; 3], width: Width) -> V {
        self.report(Operation::Float(op), &operands[..op.arity()], |domain| domain.float(op, operands, width))
    }

    fn join(&mut self, old: &V, new: &V) -> V {
        self.report(Operation::Join, &[old, new], |domain| domain.join(old, new))
    }

    fn widen(&mut self, old: &V, new: &V) -> V {
        self.report(Operation::Widen, &[old, new], |domain| domain.widen(old, new))
    }

    fn locate(&mut self, address: &V) -> Location<V> {
        self.domain.locate(address)
    }
}
