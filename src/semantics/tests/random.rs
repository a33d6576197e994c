//! Seeded numbers and expressions, and a plain evaluator of expressions.

use fastrand::Rng;

use super::hash_of;
use crate::ir::BinaryOp::{self, *};
use crate::ir::{DivideOp, UnaryOp, Width, mask, signed};
use crate::semantics::{Expr, Node, Value, fold};

pub(crate) const UNARY: [UnaryOp; 5] =
    [UnaryOp::Not, UnaryOp::Negate, UnaryOp::CountOnes, UnaryOp::LeadingZeros, UnaryOp::TrailingZeros];
#[rustfmt::skip]
pub(crate) const BINARY: [BinaryOp; 19] = [
    Add, Subtract, Multiply, And, Or, Xor, Equal, Less, SignedLess, ShiftLeft, ShiftRight, SignedShiftRight,
    RotateRight, MultiplyHigh, SignedMultiplyHigh, Divide, Remainder, SignedDivide, SignedRemainder,
];
pub(crate) const DIVIDE: [DivideOp; 4] =
    [DivideOp::Divide, DivideOp::Remainder, DivideOp::SignedDivide, DivideOp::SignedRemainder];

pub(crate) fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

/// A number that is more often than not at some edge.
pub(crate) fn number(rng: &mut Rng, width: Width) -> u64 {
    let value = match rng.u8(..8) {
        0 => rng.u64(..2),
        1 => rng.u64(..=u64::from(width) + 1),
        2 => !rng.u64(..3),
        3 => (1u64 << (width - 1)).wrapping_sub(rng.u64(..2)),
        4 => 1 << rng.u8(..width),
        5 => mask(pick(rng, &[2, 8, 16, 32])),
        _ => rng.u64(..),
    };
    value & mask(width)
}

/// The number that the choice of inputs numbered `inputs` gives to a leaf.
pub(crate) fn input(leaf: &Expr, inputs: u64) -> u64 {
    number(&mut Rng::with_seed(hash_of(&(leaf, inputs))), leaf.width())
}

/// The byte of memory on entry that the same choice gives to an address.
pub(crate) fn input_byte(address: u64, inputs: u64) -> u8 {
    hash_of(&(address, inputs)) as u8
}

/// The expression's value under a choice of inputs. It does not use the simplifier.
pub(crate) fn evaluate(expr: &Expr, inputs: u64) -> u64 {
    evaluate_with(expr, inputs, &[])
}

/// The same, given the values of abbreviations.
pub(crate) fn evaluate_with(expr: &Expr, inputs: u64, abbreviations: &[u64]) -> u64 {
    let width = expr.width();
    match expr.node().map(|operand| (evaluate_with(operand, inputs, abbreviations), operand.width())) {
        Node::Constant(value) => value,
        Node::Register(_) | Node::Unknown { .. } => input(expr, inputs),
        Node::Abbreviation(index) => abbreviations[index as usize],
        Node::Any => panic!("an exact value was expected"),
        Node::Memory((address, bits)) => (0..u64::from(width / 8))
            .map(|index| u64::from(input_byte(address.wrapping_add(index) & mask(bits), inputs)) << (8 * index))
            .sum(),
        Node::Unary(op, (value, _)) => fold::unary(op, value, width),
        Node::Binary(op, (a, width), (b, _)) => fold::binary(op, a, b, width),
        Node::DivideWide { op, high, low, divisor } => fold::divide_wide(op, high.0, low.0, divisor.0, width),
        Node::Extract { value, low } => value.0 >> low & mask(width),
        Node::Concat { high, low } => high.0 << low.1 | low.0,
        Node::ZeroExtend((value, _)) => value,
        Node::SignExtend((value, from)) => signed(value, from) as u64 & mask(width),
        Node::Select { condition, then, otherwise } => {
            if condition.0 == 1 {
                then.0
            } else {
                otherwise.0
            }
        }
        Node::Float { op, operands } => fold::float(op, operands.map(|it| Some(it.0)), operands[0].1, width).unwrap(),
    }
}

/// An endless run of small expressions, built from each other and from each other's parts, as rules need.
pub(crate) struct Terms {
    rng: Rng,
    widths: [Width; 3],
    pool: Vec<Expr>,
}

impl Terms {
    pub fn new(seed: u64) -> Terms {
        let mut rng = Rng::with_seed(seed);
        let widths = pick(&mut rng, &[[1, 2, 4], [1, 3, 6], [2, 4, 8], [8, 16, 32], [8, 32, 64], [1, 32, 64]]);
        Terms { rng, widths, pool: Vec::new() }
    }

    fn width(&mut self) -> Width {
        pick(&mut self.rng, &self.widths)
    }

    fn constant(&mut self, width: Width) -> Expr {
        Expr::constant(number(&mut self.rng, width), width)
    }

    fn operand(&mut self, width: Width) -> Expr {
        let known: Vec<_> = self.pool.iter().rev().filter(|term| term.width() == width).take(3).cloned().collect();
        match self.rng.u8(..4) {
            0 => self.constant(width),
            1 | 2 if !known.is_empty() => pick(&mut self.rng, &known),
            _ => Expr::unknown(0, self.rng.u32(..2), width),
        }
    }

    /// A part of `x`, a constant or any operand.
    fn partner(&mut self, x: &Expr, width: Width) -> Expr {
        let parts: Vec<_> = x.terms().filter(|term| term.width() == width).cloned().collect();
        match self.rng.u8(..3) {
            0 if !parts.is_empty() => pick(&mut self.rng, &parts),
            1 => self.constant(width),
            _ => self.operand(width),
        }
    }

    fn combine(&mut self, op: BinaryOp, x: &Expr, y: &Expr) -> Expr {
        if self.rng.u8(..4) == 0 { Expr::binary(op, y, x) } else { Expr::binary(op, x, y) }
    }

    fn build(&mut self) -> Expr {
        let (width, other_width) = (self.width(), self.width());
        let x = match self.pool.last() {
            Some(last) if self.rng.bool() => last.clone(),
            _ => self.operand(width),
        };
        let (width, y, rng) = (x.width(), self.partner(&x, x.width()), &mut self.rng.fork());
        let (common, any, wider) = (pick(rng, &BINARY[..9]), pick(rng, &BINARY), other_width.max(width));
        match rng.u8(..20) {
            0..3 => self.combine(common, &x, &y),
            3 | 4 => self.combine(any, &x, &y),
            5 => Expr::unary(pick(rng, &UNARY[..2]), &x),
            6 => Expr::unary(pick(rng, &UNARY), &x),
            7 => x.extract(0, other_width.min(width)),
            8 => {
                let low = rng.u8(..width);
                x.extract(low, rng.u8(1..=width - low))
            }
            9 => x.zero_extend(wider),
            10 => x.sign_extend(wider),
            11 if wider > width => {
                let other = self.operand(wider - width);
                let constant = self.constant(wider - width);
                pick(rng, &[Expr::concat(&x, &other), Expr::concat(&other, &x), Expr::concat(&constant, &x)])
            }
            12 => {
                let (condition, z) = (self.partner(&x, 1), self.constant(width));
                let (then, otherwise) = pick(rng, &[(&x, &y), (&y, &x), (&y, &z)]);
                Expr::select(&condition, then, otherwise)
            }
            13 => {
                let sign = x.with_constant(SignedShiftRight, u64::from(width) - 1);
                let high = pick(rng, &[Expr::constant(0, width), sign, self.operand(width)]);
                Expr::divide_wide(pick(rng, &DIVIDE), &high, &x, &y)
            }
            14 => {
                let less = self.combine(pick(rng, &[Less, SignedLess]), &x, &y);
                Expr::binary(Or, &less, &Expr::binary(Equal, &x, &y))
            }
            15 => {
                let alike: fn(&Expr, Width) -> Expr =
                    pick(rng, &[Expr::zero_extend, Expr::sign_extend, |x: &Expr, _| x.inverted()]);
                self.combine(common, &alike(&x, wider), &alike(&y, wider))
            }
            16 if width > 2 => {
                let (low, high) = (rng.u8(1..width / 2 + 1), rng.u8(width / 2 + 1..width));
                let below = Expr::concat(&x.extract(low, high - low), &pick(rng, &[&x, &y]).extract(0, low));
                Expr::concat(&x.extract(high, width - high), &below)
            }
            17 if width > 2 => {
                let below = Expr::concat(&self.constant(1), &x.extract(0, width - 2));
                Expr::concat(&self.constant(1), &below)
            }
            _ => {
                let (inner, z) = (self.combine(any, &x, &y), self.constant(width));
                let z = pick(rng, &[z, x, y]);
                if any.is_comparison() { inner } else { self.combine(pick(rng, &[any, any, common]), &inner, &z) }
            }
        }
    }
}

impl Iterator for Terms {
    type Item = Expr;

    fn next(&mut self) -> Option<Expr> {
        let term = self.build();
        if (2..10).contains(&term.size()) {
            self.pool.push(term.clone());
        }
        Some(term)
    }
}
