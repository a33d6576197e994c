//! z3 as the judge of the simplifier's rules, and of constant folding.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;
use z3::ast::{Ast, BV, Bool};
use z3::{Params, SatResult, Solver};

use super::graph::Graph;
use super::translate::Translator;
use crate::image::Layout;
use crate::ir::{BinaryOp, FloatOp, Rounding, Width};
use crate::paths::expressions::dictionary::Dictionary;
use crate::paths::expressions::space::Space;
use crate::semantics::tests::random::{BINARY, DIVIDE, Terms, UNARY, evaluate, number};
use crate::semantics::{Expr, Node, REWRITE_LOG, Value, fold};

/// The rewrites that z3 is given for each rule, among narrow operands and again among wide ones.
const INSTANCES: usize = 12;

/// The identity of each `rule!` in the simplifier's source, so that a new rule is demanded as soon as it is written.
fn identities() -> BTreeSet<String> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/src/semantics/symbolic/simplify");
    let mut identities = BTreeSet::new();
    for file in std::fs::read_dir(folder).unwrap() {
        for rule in std::fs::read_to_string(file.unwrap().path()).unwrap().split("rule!(").skip(1) {
            let identity = rule.split('"').nth(1).unwrap();
            assert!(identities.insert(identity.to_owned()), "two rules share the identity {identity}");
        }
    }
    identities
}

fn widest(expr: &Expr) -> Width {
    expr.terms().map(Value::width).max().unwrap()
}

/// Whether z3 would have to reason about a wide multiplier or divider.
fn is_hard(expr: &Expr) -> bool {
    use BinaryOp::*;
    expr.terms().filter(|term| term.width() > 8).any(|term| match term.node() {
        Node::Binary(Multiply, _, factor) => factor.as_constant().is_none(),
        Node::Binary(Divide | Remainder, _, divisor) => !divisor.as_constant().is_some_and(u64::is_power_of_two),
        Node::Binary(MultiplyHigh | SignedMultiplyHigh | SignedDivide | SignedRemainder, ..) => true,
        Node::DivideWide { .. } | Node::Float { .. } => true,
        _ => false,
    })
}

fn solver() -> Solver {
    let (solver, mut limits) = (Solver::new(), Params::new());
    // A count of steps, unlike a timeout, gives the same verdicts on every machine.
    limits.set_u32("rlimit", 200_000);
    solver.set_params(&limits);
    solver
}

/// What z3 makes of `exprs`, and what it has to be told with them.
fn translated<const N: usize>(exprs: [&Expr; N]) -> ([BV; N], Vec<Bool>) {
    let dictionary = Dictionary::new(Space::new(&Layout::default(), None, None), 64);
    let (mut graph, mut translator) = (Graph::new(&dictionary), Translator::default());
    let roots = exprs.map(|expr| graph.add(expr));
    let cone = graph.cone(&roots);
    translator.translate(&graph, &cone, |id, _| format!("v{id}"));
    (roots.map(|root| translator.get(root).clone()), translator.conditions(&cone, &[]).collect())
}

fn can_differ(solver: &Solver, before: &Expr, after: &Expr) -> SatResult {
    let ([before, after], lemmas) = translated([before, after]);
    solver.push();
    lemmas.iter().for_each(|lemma| solver.assert(lemma));
    solver.assert(before.ne(after));
    let verdict = solver.check();
    solver.pop(1);
    verdict
}

#[test]
fn z3_proves_every_rule() {
    let mut instances = BTreeMap::<(&str, bool), Vec<(Expr, Expr)>>::new();
    let mut seen = FxHashSet::default();
    for seed in 0..4000 {
        REWRITE_LOG.set(Some(Vec::new()));
        Terms::new(seed).take(30).for_each(drop);
        for (identity, before, after) in REWRITE_LOG.take().unwrap() {
            if before.size() > 24 || !seen.insert(before.clone()) {
                continue;
            }
            // z3 gets a sample, but every rewrite is tried on numbers.
            assert_eq!(before.width(), after.width(), "{identity}: {before:?} became {after:?}");
            for inputs in [seed, !seed] {
                assert_eq!(
                    evaluate(&before, inputs),
                    evaluate(&after, inputs),
                    "{identity}: {before:?} became {after:?}"
                );
            }
            let sample = instances.entry((identity, widest(&before) > 8)).or_default();
            if sample.len() < INSTANCES && !is_hard(&before) {
                sample.push((before, after));
            }
        }
    }
    let (solver, mut proofs) = (solver(), BTreeMap::<String, usize>::new());
    for ((identity, _), sample) in instances {
        for (before, after) in sample {
            let verdict = can_differ(&solver, &before, &after);
            assert_ne!(verdict, SatResult::Sat, "{identity}: {before:?} is not {after:?}");
            *proofs.entry(identity.to_owned()).or_default() += usize::from(verdict == SatResult::Unsat);
        }
    }
    let identities = identities();
    let unproved: Vec<_> = identities.iter().filter(|&identity| proofs.get(identity) < Some(&3)).collect();
    assert!(unproved.is_empty(), "too few proofs of {unproved:#?}; teach `Terms` to build what they match");
    assert!(proofs.keys().eq(&identities), "a rewrite does not use `rule!`");
}

#[test]
fn z3_refutes_a_false_rule() {
    let x = Expr::unknown(0, 0, 8);
    let never_wraps = Expr::binary(BinaryOp::Less, &x, &x.offset(1));
    assert_eq!(can_differ(&solver(), &never_wraps, &Expr::constant(1, 1)), SatResult::Sat);
}

#[test]
fn a_division_by_a_constant_is_one_by_any_number() {
    use BinaryOp::*;
    let (x, y) = (Expr::unknown(0, 0, 8), Expr::unknown(0, 1, 8));
    for (op, divisor) in [Divide, Remainder, SignedDivide, SignedRemainder]
        .into_iter()
        .flat_map(|op| [3, 7, 10, 100, 127].map(|it| (op, it)))
    {
        let (fixed, general) = (x.with_constant(op, divisor), x.apply(op, &y));
        assert_eq!(can_differ(&solver(), &fixed, &y.is(divisor).choose(&general, &fixed)), SatResult::Unsat, "{fixed}");
        // The lemma leaves every dividend possible.
        let is_extreme = |it| x.is(it).and(&fixed.is(fold::binary(op, it, divisor, 8)));
        assert!(
            [0, 0x7f, 0x80, 0xff]
                .map(is_extreme)
                .iter()
                .all(|it| can_differ(&solver(), it, &it.like(0)) == SatResult::Sat)
        );
    }
}

#[test]
fn folding_agrees_with_z3() {
    let mut rng = fastrand::Rng::with_seed(1);
    for width in [1, 3, 8, 13, 32, 64] {
        for _ in 0..60 {
            let [a, b, c] = &[(); 3].map(|()| Expr::constant(number(&mut rng, width), width));
            let unary = UNARY.map(|op| Node::Unary(op, a));
            let binary = BINARY.map(|op| Node::Binary(op, a, b));
            let divide = DIVIDE.map(|op| Node::DivideWide { op, high: a, low: b, divisor: c });
            for node in unary.into_iter().chain(binary).chain(divide) {
                let folded = Expr::build(node, width);
                let verbatim = Expr::verbatim(node, folded.width());
                assert_eq!(folded.as_constant(), translated([&verbatim]).0[0].simplify().as_u64(), "{verbatim:?}");
            }
        }
    }
}

#[test]
fn folding_of_floats_agrees_with_z3() {
    use FloatOp::*;
    let mut rng = fastrand::Rng::with_seed(2);
    let edges = [0.0, -0.0, 0.5, -1.5, 2.5, 1e-40, 3e9, -3e9, 2147483648.0, 1e19, 2e19, f64::INFINITY, f64::NAN];
    let roundings = [Rounding::NearestEven, Rounding::NearestAway, Rounding::Down, Rounding::Up, Rounding::TowardZero];
    for (from, other) in [(32, 64), (64, 32)] {
        for _ in 0..60 {
            let operands = [(); 3].map(|()| match rng.bool() {
                true => Expr::constant(fold::encode(rng.choice(edges).unwrap(), from), from),
                false => Expr::constant(number(&mut rng, from), from),
            });
            let same = [Add, Subtract, Multiply, Divide, SquareRoot].into_iter().chain(roundings.map(Round));
            let conversions = [FromSigned, FromUnsigned, ToSigned, ToUnsigned].map(|op| [(op, 32), (op, 64)]);
            let others = [(Equal, 1), (Less, 1), (IsNan, 1), (Convert, other), (MultiplyAdd, from)];
            for (op, width) in same.map(|op| (op, from)).chain(conversions.concat()).chain(others) {
                let node = Node::Float { op, operands: operands.each_ref() };
                let verbatim = Expr::verbatim(node, width);
                let by_z3 = translated([&verbatim]).0[0].simplify().as_u64();
                assert_eq!(Expr::build(node, width).as_constant(), by_z3, "{verbatim:?}");
            }
        }
    }
}
