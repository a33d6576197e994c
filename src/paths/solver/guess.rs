//! Answers that cost less than asking z3: trying every value of a few bits, and repairing a model that almost fits.
//!
//! A repair takes a condition that fails, and walks down from it to a variable, asking at each operation what one
//! operand would have to be. Most branches of real code are solved by the first walk.

use fastrand::Rng;
use rustc_hash::FxHashMap;

use super::graph::{Graph, Id, Term};
use crate::ir::{BinaryOp, DivideOp, FloatOp, UnaryOp, Width, mask, signed};
use crate::semantics::Node;
use crate::semantics::fold::{decode, encode};

/// The variables of `cone`, each with the mask of its bits that can matter.
pub(super) fn used_bits(graph: &Graph, cone: &[Id], roots: &[Id]) -> Vec<(Id, u64)> {
    use BinaryOp::*;
    let mut used: FxHashMap<Id, u64> = roots.iter().map(|id| (*id, mask(graph.term(*id).width))).collect();
    for id in cone.iter().rev() {
        let (node, wanted) = (graph.term(*id).node, used.get(id).copied().unwrap_or(0));
        node.each_operand(|&operand| {
            *used.entry(operand).or_default() |= mask(graph.term(operand).width)
                & match node {
                    Node::Extract { low, .. } => wanted << low,
                    Node::Binary(And, _, other) if graph.is_constant(other) => wanted & graph.value(other),
                    Node::Binary(Or, _, other) if graph.is_constant(other) => wanted & !graph.value(other),
                    Node::Binary(ShiftRight, _, count) if graph.is_constant(count) => {
                        wanted << graph.value(count).min(63)
                    }
                    Node::Binary(Multiply, _, by) if graph.is_constant(by) && graph.value(by).is_power_of_two() => {
                        wanted >> graph.value(by).ilog2()
                    }
                    Node::Concat { high, low } if high != low => {
                        if operand == low {
                            wanted
                        } else {
                            wanted >> graph.term(low).width
                        }
                    }
                    Node::Binary(And | Or | Xor, ..) | Node::ZeroExtend(_) => wanted,
                    // Carries only move up.
                    Node::Binary(Add | Subtract | Multiply, ..) => {
                        u64::MAX.checked_shr(wanted.leading_zeros()).unwrap_or(0)
                    }
                    _ => u64::MAX,
                };
        });
    }
    cone.iter().filter(|id| graph.is_variable(**id)).map(|id| (*id, used[id])).collect()
}

/// Whether some values satisfy `roots`, if their variables have few enough bits to try all within `budget`
/// evaluations of a term. The graph then has them.
pub(super) fn exhaust(graph: &mut Graph, cone: &[Id], roots: &[Id], budget: usize) -> Option<bool> {
    let variables: Vec<(usize, u64)> =
        used_bits(graph, cone, roots).iter().map(|(id, bits)| (*id as usize, *bits)).collect();
    let bits: u32 = variables.iter().map(|(_, bits)| bits.count_ones()).sum();
    if bits > 30 || cone.len() > budget >> bits {
        return None;
    }
    variables.iter().for_each(|(id, _)| graph.values[*id] = 0);
    loop {
        graph.evaluate(cone);
        if roots.iter().all(|root| graph.value(*root) == 1) {
            return Some(true);
        }
        // Counts up, in the bits that are used.
        let mut step = |&(id, bits): &(usize, u64)| {
            graph.values[id] = graph.values[id].wrapping_sub(bits) & bits;
            graph.values[id] != 0
        };
        if !variables.iter().any(&mut step) {
            return Some(false);
        }
    }
}

/// Changes the graph's values until they satisfy `roots`, or `budget` terms have been evaluated.
pub(super) fn repair(graph: &mut Graph, cone: &[Id], roots: &[Id], budget: usize) -> bool {
    let mut rng = Rng::with_seed(budget as u64);
    let failing = |graph: &Graph| roots.iter().copied().filter(|root| graph.value(*root) == 0).collect::<Vec<_>>();
    let mut before = failing(graph);
    for _ in 0..before.len() + budget / cone.len().max(500) {
        let Some(root) = rng.choice(&before) else { break };
        let Some((variable, value)) = walk(graph, &mut rng, *root) else { continue };
        let old = std::mem::replace(&mut graph.values[variable as usize], value);
        graph.evaluate(cone);
        match failing(graph) {
            after if after.len() <= before.len() || rng.u8(..4) == 0 => before = after,
            _ => {
                graph.values[variable as usize] = old;
                graph.evaluate(cone);
            }
        }
    }
    before.is_empty()
}

/// A variable, and a value of it that may make `root` hold.
fn walk(graph: &Graph, rng: &mut Rng, root: Id) -> Option<(Id, u64)> {
    let (mut id, mut wanted) = (root, 1);
    while !graph.is_variable(id) {
        let mut moves = moves(graph, rng, graph.term(id), wanted);
        moves.iter_mut().for_each(|(operand, value)| *value &= mask(graph.term(*operand).width));
        moves.retain(|(operand, value)| !graph.is_constant(*operand) && graph.value(*operand) != *value);
        if moves.is_empty() {
            graph.term(id).node.each_operand(|&it| {
                let nudged = (graph.value(it) ^ 1 << rng.u8(..graph.term(it).width), !graph.is_constant(it));
                moves.extend(nudged.1.then_some((it, nudged.0)));
            });
        }
        (id, wanted) = rng.choice(moves)?;
    }
    Some((id, wanted))
}

/// For operands of `term`, a value that would bring it to `wanted`, or nearer.
fn moves(graph: &Graph, rng: &mut Rng, term: Term, wanted: u64) -> Vec<(Id, u64)> {
    let (at, width) = (|id| graph.value(id), term.width);
    match term.node {
        Node::Unary(UnaryOp::Not, a) => vec![(a, !wanted)],
        Node::Unary(UnaryOp::Negate, a) => vec![(a, wanted.wrapping_neg())],
        Node::Unary(UnaryOp::CountOnes, a) => vec![(a, bit(wanted).wrapping_sub(1))],
        Node::Unary(UnaryOp::LeadingZeros, a) => vec![(a, bit(u64::from(width - 1).wrapping_sub(wanted)))],
        Node::Unary(UnaryOp::TrailingZeros, a) => vec![(a, bit(wanted))],
        Node::Binary(op, a, b) => {
            let (left, right) = inverse(op, rng, [at(a), at(b)], wanted, graph.term(a).width);
            vec![(a, left), (b, right)]
        }
        Node::DivideWide { op: DivideOp::Divide | DivideOp::SignedDivide, low, divisor, .. } => {
            vec![(low, wanted.wrapping_mul(at(divisor)))]
        }
        Node::DivideWide { low, .. } => vec![(low, wanted)],
        Node::Extract { value, low } => vec![(value, at(value) & !(mask(width) << low) | wanted << low)],
        Node::Concat { high, low } => vec![(high, wanted >> graph.term(low).width), (low, wanted)],
        Node::ZeroExtend(a) | Node::SignExtend(a) => vec![(a, wanted)],
        Node::Select { condition, then, otherwise } => {
            let [taken, other] = if at(condition) == 1 { [then, otherwise] } else { [otherwise, then] };
            let flips = at(other) == wanted || graph.is_constant(taken) || rng.u8(..4) == 0;
            vec![if flips { (condition, !at(condition)) } else { (taken, wanted) }]
        }
        Node::Float { op, operands: [a, b, _] } => {
            let from = graph.term(a).width;
            let (left, right) = float_inverse(op, [at(a), at(b)].map(|it| decode(it, from)), wanted, width);
            // Rounding may need a neighbour.
            let mut near = |number| encode(number, from).wrapping_add_signed([0, 0, 1, -1][rng.usize(..4)]);
            match op {
                FloatOp::FromSigned | FloatOp::FromUnsigned => {
                    vec![(a, (left.round() as i128).wrapping_add(rng.i128(-1..=1)) as u64)]
                }
                _ => vec![(a, near(left)), (b, near(right))],
            }
        }
        _ => Vec::new(),
    }
}

/// What the left operand would have to be if the right stayed, and the other way round.
fn inverse(op: BinaryOp, rng: &mut Rng, [a, b]: [u64; 2], wanted: u64, width: Width) -> (u64, u64) {
    use BinaryOp::*;
    let slack = if rng.bool() { 0 } else { rng.u64(..) & mask(rng.u8(1..=width)) };
    let both = |solve: &dyn Fn(u64, u64) -> u64| (solve(a, b), solve(b, a));
    let [signed_b, signed_wanted] = [b, wanted].map(|it| i128::from(signed(it, width)));
    let count = b.min(63);
    match op {
        Add => both(&|_, other| wanted.wrapping_sub(other)),
        Subtract => (wanted.wrapping_add(b), a.wrapping_sub(wanted)),
        Multiply => both(&|_, other| quotient(wanted, other)),
        MultiplyHigh => both(&|_, other| (u128::from(wanted) << width).div_ceil(other.max(1).into()) as u64),
        SignedMultiplyHigh => (((signed_wanted << width).wrapping_div(signed_b | 1) as u64).wrapping_add(1), b),
        Divide | SignedDivide => (wanted.wrapping_mul(b), a / wanted.max(1)),
        Remainder | SignedRemainder => (wanted.wrapping_add(b.wrapping_mul(slack)), a.wrapping_sub(wanted)),
        And => both(&|own, other| wanted | own & !other),
        Or => both(&|own, other| wanted & (own | !other)),
        Xor => both(&|_, other| wanted ^ other),
        ShiftLeft => (wanted >> count, wanted.trailing_zeros().wrapping_sub(a.trailing_zeros()).into()),
        ShiftRight | SignedShiftRight => (wanted << count | a & !(u64::MAX << count), rng.u8(..width).into()),
        RotateRight => (crate::semantics::fold::binary(op, wanted, u64::from(width) - b % u64::from(width), width), b),
        Equal if wanted == 1 => (b, a),
        Equal => both(&|own, _| own.wrapping_add(slack.max(1))),
        Less | SignedLess if wanted == 1 => {
            (b.wrapping_sub(slack).wrapping_sub(1), a.wrapping_add(slack).wrapping_add(1))
        }
        Less | SignedLess => (b.wrapping_add(slack), a.wrapping_sub(slack)),
    }
}

fn float_inverse(op: FloatOp, [a, b]: [f64; 2], wanted: u64, width: Width) -> (f64, f64) {
    let number = if width >= 32 { decode(wanted, width) } else { 0.0 };
    match op {
        FloatOp::Add => (number - b, number - a),
        FloatOp::Subtract => (number + b, a - number),
        FloatOp::Multiply if a == b => (number.sqrt(), -number.sqrt()),
        FloatOp::Multiply => (number / b, number / a),
        FloatOp::Divide => (number * b, a / number),
        FloatOp::SquareRoot => (number * number, b),
        FloatOp::Equal if wanted == 1 => (b, a),
        FloatOp::Less if wanted == 0 => (b, a),
        FloatOp::Equal | FloatOp::Less => (b - b.abs() / 1024.0 - 1e-9, a + a.abs() / 1024.0 + 1e-9),
        FloatOp::IsNan => (if wanted == 1 { f64::NAN } else { 1.0 }, b),
        FloatOp::ToSigned => (signed(wanted, width) as f64, b),
        FloatOp::ToUnsigned => (wanted as f64, b),
        _ => (number, b),
    }
}

/// A number that gives `product` when multiplied by `factor` modulo 2^64, if there is one.
fn quotient(product: u64, factor: u64) -> u64 {
    let shift = factor.trailing_zeros().min(63);
    let odd = factor >> shift | 1;
    // Each step of Newton's method doubles the bits that are right.
    let inverse = (0..5).fold(odd, |inverse, _| inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse))));
    (product >> shift).wrapping_mul(inverse) & u64::MAX >> shift
}

fn bit(position: u64) -> u64 {
    if position < 64 { 1 << position } else { 0 }
}
