//! Translates terms to z3's bit vectors.

use rustc_hash::FxHashMap;
use z3::ast::{BV, Bool};

use super::float;
use super::graph::{Graph, Id};
use crate::ir::BinaryOp::{self, Divide, Remainder, SignedDivide, SignedRemainder};
use crate::ir::{DivideOp, UnaryOp, mask};
use crate::semantics::{Expr, Node};

/// Translates each term of a graph once.
#[derive(Default)]
pub(super) struct Translator {
    done: Vec<Option<BV>>,
    /// What has to be asserted with a term.
    lemmas: FxHashMap<Id, Bool>,
}

impl Translator {
    /// Translates the terms of `cone`, in order. `name` is asked about the variables.
    pub fn translate(&mut self, graph: &Graph, cone: &[Id], name: impl Fn(Id, &Expr) -> String) {
        self.done.resize(graph.terms.len(), None);
        for &id in cone {
            let term = graph.term(id);
            if self.done[id as usize].is_some() {
                continue;
            }
            if let Node::Binary(op @ (Divide | Remainder | SignedDivide | SignedRemainder), x, divisor) = term.node
                && let (Node::Constant(divisor @ 2..), false) = (graph.term(divisor).node, graph.is_constant(x))
                && divisor <= mask(term.width - 1)
            {
                let (result, lemma) = by_constant(op, x, self.get(x), divisor);
                self.done[id as usize] = Some(result);
                self.lemmas.insert(id, lemma);
            } else {
                let translated = operation(term.node.map(|operand| self.get(*operand).clone()), term.width.into());
                let variable = || BV::new_const(name(id, &graph.variables[&id]), term.width.into());
                self.done[id as usize] = Some(translated.unwrap_or_else(variable));
            }
        }
    }

    pub fn get(&self, id: Id) -> &BV {
        self.done[id as usize].as_ref().expect("a cone has each term after its operands")
    }

    /// What says that `roots` are 1.
    pub fn conditions(&self, cone: &[Id], roots: &[Id]) -> impl Iterator<Item = Bool> {
        let lemmas = cone.iter().filter_map(|id| self.lemmas.get(id).cloned());
        lemmas.chain(roots.iter().map(|root| is_set(self.get(*root), 0)))
    }
}

/// A quotient and a remainder as two new variables, with the lemma that ties them to `x`. That is a few adders where z3
/// would build a divider.
fn by_constant(op: BinaryOp, id: Id, x: &BV, divisor: u64) -> (BV, Bool) {
    let (width, is_signed) = (x.get_size(), matches!(op, SignedDivide | SignedRemainder));
    let signed = |value: &BV| if is_signed { is_set(x, width - 1).ite(&value.bvneg(), value) } else { value.clone() };
    let part = |name, largest: u64| {
        let (bits, kind) = (largest.ilog2() + 1, if is_signed { "signed " } else { "" });
        BV::new_const(format!("{kind}{name} {id} by {divisor}"), bits).zero_ext(width + 1 - bits)
    };
    let (quotient, remainder) = (part("quotient", mask(width as u8) / divisor), part("remainder", divisor - 1));
    let divisor = BV::from_u64(divisor, width + 1);
    let is_sum = quotient.bvmul(&divisor).bvadd(&remainder).eq(signed(x).zero_ext(1));
    let result = if matches!(op, Divide | SignedDivide) { &quotient } else { &remainder };
    (signed(&result.extract(width - 1, 0)), is_sum & remainder.bvult(&divisor))
}

/// Nothing for a variable.
fn operation(node: Node<BV>, width: u32) -> Option<BV> {
    Some(match node {
        Node::Any | Node::Register(_) | Node::Unknown { .. } | Node::Abbreviation(_) | Node::Memory(_) => return None,
        Node::Constant(value) => BV::from_u64(value, width),
        Node::Unary(op, value) => unary(op, &value),
        Node::Binary(op, left, right) => binary(op, &left, &right),
        Node::DivideWide { op, high, low, divisor } => {
            let (op, divisor) = match op {
                DivideOp::Divide => (BinaryOp::Divide, divisor.zero_ext(width)),
                DivideOp::Remainder => (BinaryOp::Remainder, divisor.zero_ext(width)),
                DivideOp::SignedDivide => (BinaryOp::SignedDivide, divisor.sign_ext(width)),
                DivideOp::SignedRemainder => (BinaryOp::SignedRemainder, divisor.sign_ext(width)),
            };
            binary(op, &high.concat(&low), &divisor).extract(width - 1, 0)
        }
        Node::Extract { value, low } => value.extract(u32::from(low) + width - 1, low.into()),
        Node::Concat { high, low } => high.concat(&low),
        Node::ZeroExtend(value) => value.zero_ext(width - value.get_size()),
        Node::SignExtend(value) => value.sign_ext(width - value.get_size()),
        Node::Select { condition, then, otherwise } => is_set(&condition, 0).ite(&then, &otherwise),
        Node::Float { op, operands } => float::operation(op, &operands, width),
    })
}

pub(super) fn bit(condition: Bool) -> BV {
    condition.ite(&BV::from_u64(1, 1), &BV::from_u64(0, 1))
}

fn unary(op: UnaryOp, value: &BV) -> BV {
    let width = value.get_size();
    let number = |number: u32| BV::from_u64(number.into(), width);
    match op {
        UnaryOp::Not => value.bvnot(),
        UnaryOp::Negate => value.bvneg(),
        UnaryOp::CountOnes => {
            (0..width).fold(number(0), |sum, bit| sum.bvadd(value.extract(bit, bit).zero_ext(width - 1)))
        }
        UnaryOp::LeadingZeros => {
            (0..width).fold(number(width), |below, bit| is_set(value, bit).ite(&number(width - 1 - bit), &below))
        }
        UnaryOp::TrailingZeros => {
            (0..width).rev().fold(number(width), |above, bit| is_set(value, bit).ite(&number(bit), &above))
        }
    }
}

fn binary(op: BinaryOp, a: &BV, b: &BV) -> BV {
    let width = a.get_size();
    match op {
        BinaryOp::Add => a.bvadd(b),
        BinaryOp::Subtract => a.bvsub(b),
        BinaryOp::Multiply => a.bvmul(b),
        BinaryOp::MultiplyHigh => a.zero_ext(width).bvmul(b.zero_ext(width)).extract(2 * width - 1, width),
        BinaryOp::SignedMultiplyHigh => a.sign_ext(width).bvmul(b.sign_ext(width)).extract(2 * width - 1, width),
        BinaryOp::Divide => a.bvudiv(b),
        BinaryOp::Remainder => a.bvurem(b),
        BinaryOp::SignedDivide => a.bvsdiv(b),
        BinaryOp::SignedRemainder => a.bvsrem(b),
        BinaryOp::And => a.bvand(b),
        BinaryOp::Or => a.bvor(b),
        BinaryOp::Xor => a.bvxor(b),
        BinaryOp::ShiftLeft => a.bvshl(b),
        BinaryOp::ShiftRight => a.bvlshr(b),
        BinaryOp::SignedShiftRight => a.bvashr(b),
        BinaryOp::RotateRight => {
            let bits = BV::from_u64(width.into(), width);
            let count = b.bvurem(&bits);
            a.bvlshr(&count).bvor(a.bvshl(bits.bvsub(&count)))
        }
        BinaryOp::Equal => bit(a.eq(b)),
        BinaryOp::Less => bit(a.bvult(b)),
        BinaryOp::SignedLess => bit(a.bvslt(b)),
    }
}

fn is_set(value: &BV, bit: u32) -> Bool {
    let one = BV::from_u64(1, 1);
    if value.get_size() == 1 { value.eq(one) } else { value.extract(bit, bit).eq(one) }
}
