//! The forms that expressions take, their limits, substitution, and bounds under conditions.

use fastrand::Rng;

use super::random::{Terms, evaluate, evaluate_with, input, pick};
use super::{PROCESSOR, hash_of, register};
use crate::ir::BinaryOp::{self, *};
use crate::ir::FloatOp;
use crate::semantics::{Domain, Expr, Node, Symbolic, Value};

fn entry(name: &str) -> Expr {
    let part = register(name);
    Expr::register(PROCESSOR.cells()[part.cell()]).extract(0, part.width())
}

fn op(op: BinaryOp, left: &Expr, right: &Expr) -> Expr {
    Expr::binary(op, left, right)
}

#[track_caller]
fn check(expr: &Expr, expected: &str) {
    assert_eq!(expr.display(&PROCESSOR).to_string(), expected);
}

#[track_caller]
fn check_bounds(expr: &Expr, conditions: &[Expr], expected: &str) {
    assert_eq!(expr.bounds(conditions).map_or("none".to_owned(), |bounds| bounds.to_string()), expected);
}

/// Unsigned `a > b` and signed `a > b`, from the flags of `a - b` as x86 and as AArch64 combine them.
fn greater_by_flags(a: &Expr, b: &Expr) -> [[Expr; 2]; 2] {
    let difference = op(Subtract, a, b);
    let (borrow, sign) = (op(Less, a, b), difference.extract(a.width() - 1, 1));
    let (zero, overflow) = (difference.with_constant(Equal, 0), op(Xor, &sign, &op(SignedLess, a, b)));
    [
        [op(Or, &borrow, &zero).inverted(), op(Or, &op(Xor, &sign, &overflow), &op(Equal, a, b)).inverted()],
        [op(And, &borrow.inverted(), &zero.inverted()), op(And, &zero.inverted(), &op(Equal, &sign, &overflow))],
    ]
}

#[test]
fn flags_become_comparisons() {
    let (x, y, byte) = (entry("w0"), entry("w1"), entry("r2").extract(0, 8));
    let constants = [0, 1, 5, 7, 0x7f, 0xffff_fffb].map(|value| Expr::constant(value, 32));
    let values = [x.clone(), x.offset(7), op(Subtract, &x, &y), byte.zero_extend(32), byte.sign_extend(32)];
    for a in &values {
        for b in constants.iter().chain([&y, &y.offset(3), &entry("r3").extract(0, 8).zero_extend(32)]) {
            for (found, less) in greater_by_flags(a, b).into_iter().flatten().zip([Less, SignedLess].repeat(2)) {
                let plain = if let Node::Unary(_, negated) = found.node() { negated } else { &found };
                assert!(
                    matches!(plain.node(), Node::Constant(_) | Node::Binary(Less | SignedLess | Equal, ..)),
                    "{found}"
                );
                assert!((0..20).all(|inputs| evaluate(&found, inputs) == evaluate(&op(less, b, a), inputs)), "{found}");
            }
        }
    }
    for [above, greater] in greater_by_flags(&x.offset(5), &constants[2]) {
        check(&above, "5 <u w0 + 5");
        check(&greater, "5 <s w0 + 5");
    }
}

#[test]
fn partial_writes_collapse() {
    let (x, y) = (entry("r0"), entry("r1"));
    let low_replaced = Expr::concat(&x.extract(8, 56), &y.extract(0, 8));
    check(&low_replaced.extract(0, 8), "r1[0..8]");
    check(&low_replaced.extract(0, 32).with_constant(And, 0xff), "zext32(r1[0..8])");
    check(&Expr::concat(&low_replaced.extract(8, 56), &x.extract(0, 8)), "r0");
    check(&x.offset(-48i64 as u64).extract(0, 32).zero_extend(64).extract(0, 8), "r0[0..8] + 0xd0");
    for whole in [x.offset(8), entry("w0").sign_extend(64), entry("w0").zero_extend(64), low_replaced] {
        let bytes = (0..8).map(|index| whole.extract(8 * index, 8));
        assert_eq!(bytes.reduce(|low, high| Expr::concat(&high, &low)), Some(whole));
    }
}

#[test]
fn sums_gather_their_constants() {
    let (x, y) = (entry("r0"), entry("r1"));
    check(&x.with_constant(Subtract, 8).with_constant(Subtract, 0x20).offset(8), "r0 - 0x20");
    check(&op(Add, &x.offset(1), &y.offset(2).with_constant(ShiftLeft, 3)), "r1 * 8 + r0 + 0x11");
    check(&op(Subtract, &x.offset(40), &x.offset(8)), "0x20");
    check(&Expr::memory(&op(Subtract, &x, &op(Add, &y, &entry("r2"))), 32), "mem32[r0 - (r1 + r2)]");
}

#[test]
fn conditions_bound_an_index() {
    let (x, n) = (entry("w0"), entry("w1"));
    let at_most = |value: &Expr, limit| op(Less, &Expr::constant(limit, value.width()), value).inverted();
    check_bounds(&x.zero_extend(64), &[at_most(&x, 5)], "[0x0, 0x5]");
    check_bounds(&x.sign_extend(64).offset(1), &[at_most(&x, 5)], "[0x1, 0x6]");
    check_bounds(&entry("r0"), &[at_most(&x, 5)], "?");
    check_bounds(&x, &[at_most(&entry("r0"), 5)], "[0x0, 0x5]");
    check_bounds(&x.zero_extend(64), &[at_most(&x.offset(-10i64 as u64), 2)], "[0xa, 0xc]");
    check_bounds(&x, &[op(Less, &x, &n), at_most(&n, 8)], "[0x0, 0x7]");
    check_bounds(&x, &[at_most(&x, 5), x.with_constant(Equal, 0).inverted()], "[0x1, 0x5]");
    check_bounds(&x, &[x.with_constant(SignedLess, 9), x.extract(31, 1).inverted()], "[0x0, 0x8]");
    check_bounds(&x.with_constant(And, 0x1c), &[], "[0x0, 0x1c] step 4");
    check_bounds(&x.with_constant(ShiftRight, 29), &[], "[0x0, 0x7]");
    check_bounds(&Expr::select(&at_most(&x, 6), &x, &Expr::constant(7, 32)), &[], "[0x0, 0x7]");
    check_bounds(&n, &[at_most(&x, 5), at_most(&x, 6).inverted()], "none");
    check_bounds(&Expr::any(1), &[Expr::any(1)], "?");
    let shifted = x.extract(0, 8).zero_extend(32).offset(-0x41i64 as u64);
    check_bounds(&shifted.extract(0, 8).zero_extend(64), &[at_most(&shifted, 9)], "[0x0, 0x9]");
}

#[test]
fn bounds_contain_every_value_that_meets_the_conditions() {
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let terms: Vec<_> = Terms::new(seed).take(20).collect();
        let conditions = [(); 3].map(|()| {
            let left = pick(rng, &terms);
            let near = Expr::constant(evaluate(&left, seed).wrapping_add_signed(rng.i64(-3..4)), left.width());
            let other = terms.iter().find(|term| term.width() == left.width() && rng.u8(..8) == 0).unwrap_or(&near);
            let condition = op(pick(rng, &[Equal, Less, SignedLess]), &left, other);
            if evaluate(&condition, seed) == 1 { condition } else { condition.inverted() }
        });
        for term in &terms {
            let bounds = term.bounds(&conditions);
            assert!(
                bounds.is_some_and(|it| it.contains(evaluate(term, seed))),
                "{term:?} under {conditions:?}: {bounds:?}"
            );
        }
    }
}

#[test]
fn substituting_every_leaf_evaluates() {
    for seed in 0..500 {
        for term in Terms::new(seed).take(20) {
            let known = |leaf: &Expr| (leaf.size() == 1).then(|| Expr::constant(input(leaf, seed), leaf.width()));
            assert_eq!(term.substitute(known).as_constant(), Some(evaluate(&term, seed)), "{term:?}");
        }
    }
}

#[test]
fn substitution_is_simultaneous_and_visits_a_shared_term_once() {
    let (x, y) = (entry("r0"), entry("r1"));
    let swap = |term: &Expr| [(&x, &y), (&y, &x)].into_iter().find(|pair| pair.0 == term).map(|pair| pair.1.clone());
    check(&op(Subtract, &x, &y).substitute(swap), "r1 - r0");
    let (doubled, mut visits) = ((0..12).fold(x.clone(), |term, _| op(Multiply, &term, &term)), 0);
    doubled.substitute(|term| {
        visits += 1;
        swap(term)
    });
    assert_eq!((visits, doubled.terms().count()), (13, 13));
    let loaded = Expr::memory(&x.offset(8), 8).offset(1).rewrite(|term, operands| match term.node() {
        Node::Register(_) => Some(Expr::constant(0x20, 64)),
        Node::Memory(_) => Some(operands[0].extract(0, 8)),
        _ => None,
    });
    check(&loaded, "0x29");
}

#[test]
fn expressions_are_bounded() {
    let x = entry("r0");
    let deep = (0..100_000).fold(x.clone(), |term, _| Expr::memory(&term, 64));
    let large = (0..100).fold(x.clone(), |term, _| op(Multiply, &term, &term));
    assert_eq!((deep.node(), large.node()), (Node::Any, Node::Any));
    assert_eq!(op(Equal, &deep, &deep).node(), Node::Any);
    // Narrowing descends the whole chain, which makes the deepest recursion there is.
    let chain = (1..Expr::MAX_DEPTH / 2).fold(x.clone(), |term, _| term.offset(1).with_constant(Xor, 5));
    assert_eq!(evaluate(&chain.extract(0, 32), 1), evaluate(&chain, 1) & 0xffff_ffff);
    let deepest = (1..Expr::MAX_DEPTH).fold(x.clone(), |term, _| term.with_constant(Divide, 3));
    assert_eq!(deepest.to_string().matches("/u").count(), 127);
    check_bounds(&deepest, &[deepest.extract(0, 64).as_binary(Divide).unwrap().0.with_constant(Less, 9)], "0x0");
    check(&deepest.substitute(|term| (*term == x).then(|| Expr::constant(9, 64))), "0");
}

#[test]
fn abbreviations_keep_a_long_computation_exact() {
    let (mut domain, x) = (Symbolic::with_limits(40, 10), entry("w0"));
    let (mut hash, mut expected) = (x.clone(), input(&entry("r0"), 7) as u32);
    for _ in 0..500 {
        let shifted = domain.binary(ShiftRight, &hash, &Expr::constant(3, 32));
        let mixed = domain.binary(Xor, &hash, &shifted);
        hash = domain.binary(Add, &mixed, &Expr::constant(0x9e37, 32));
        expected = (expected ^ expected >> 3).wrapping_add(0x9e37);
        assert!(hash.size() <= 40 && hash.depth() <= 10);
    }
    let mut values = Vec::new();
    domain.definitions().iter().for_each(|definition| values.push(evaluate_with(definition, 7, &values)));
    assert_eq!(evaluate_with(&hash, 7, &values), u64::from(expected));
}

#[test]
fn expressions_do_not_depend_on_the_thread_that_built_them() {
    let build = || Terms::new(5).take(200).collect::<Vec<_>>();
    let (here, there) = (build(), std::thread::spawn(build).join().unwrap());
    assert_eq!((hash_of(&here), here), (hash_of(&there), there));
}

#[test]
fn unfit_widths_give_any() {
    let (wide, narrow) = (entry("r0"), entry("w0"));
    let unfit = [
        op(Add, &wide, &narrow),
        Expr::concat(&wide, &narrow),
        narrow.extract(250, 250),
        narrow.extract(0, 0),
        wide.zero_extend(8),
        narrow.sign_extend(200),
        Expr::memory(&wide, 12),
        Expr::select(&wide, &wide, &wide),
        Expr::float(FloatOp::Add, [&wide, &narrow, &wide], 64),
        wide.offset(1).substitute(|_| Some(narrow.clone())),
    ];
    unfit.iter().for_each(|expr| assert_eq!(expr.node(), Node::Any));
}
