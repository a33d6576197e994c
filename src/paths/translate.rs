//! Translates expressions to z3's bit vectors.

use rustc_hash::FxHashMap;
use z3::ast::{Array, BV, Bool};
use z3::{FuncDecl, Sort};

use crate::ir::{BinaryOp, DivideOp, UnaryOp};
use crate::semantics::{Expr, Node, Value};

/// Translates each shared term once. Equal leaves become the same variable, and memory on entry is one array of bytes.
///
/// A floating-point operation becomes an uninterpreted function, and an abbreviation a variable. What z3 proves of the
/// translation therefore holds of the expression, but a model need not be one.
#[derive(Default)]
pub(super) struct Translator {
    done: FxHashMap<Expr, BV>,
}

impl Translator {
    pub fn translate(&mut self, expr: &Expr) -> BV {
        let width = u32::from(expr.width());
        if let Some(known) = self.done.get(expr) {
            return known.clone();
        }
        let result = match expr.node().map(|operand| self.translate(operand)) {
            Node::Any => return BV::fresh_const("any", width),
            Node::Constant(value) => BV::from_u64(value, width),
            Node::Register(_) | Node::Unknown { .. } | Node::Abbreviation(_) => {
                BV::new_const(format!("{expr:?}"), width)
            }
            Node::Memory(address) => memory(&address, width),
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
            Node::Float { op, operands: [a, b, c] } => {
                let from = Sort::bitvector(a.get_size());
                let function = FuncDecl::new(format!("{op:?}"), &[&from, &from, &from], &Sort::bitvector(width));
                function.apply(&[&a, &b, &c]).as_bv().expect("the function's range is a bit vector")
            }
        };
        self.done.insert(expr.clone(), result.clone());
        result
    }
}

fn memory(address: &BV, width: u32) -> BV {
    let bytes = Array::new_const("memory", &Sort::bitvector(address.get_size()), &Sort::bitvector(8));
    let byte = |index: u32| {
        let address = address.bvadd(BV::from_u64(index.into(), address.get_size()));
        bytes.select(&address).as_bv().expect("the array's range is a bit vector")
    };
    (1..width / 8).fold(byte(0), |low, index| byte(index).concat(&low))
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
    let bit = |condition: Bool| condition.ite(&BV::from_u64(1, 1), &BV::from_u64(0, 1));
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
    value.extract(bit, bit).eq(BV::from_u64(1, 1))
}
