//! Strided intervals against the sets of numbers that they stand for.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::random::{BINARY, DIVIDE, UNARY, number, pick};
use crate::ir::{BinaryOp, Width, mask, signed};
use crate::semantics::{Domain, Intervals, StridedInterval, Value, fold};

pub(super) fn interval(rng: &mut Rng, width: Width) -> StridedInterval {
    let (first, any) = (number(rng, width), number(rng, width));
    let stride = pick(rng, &[1, 1, 2, 3, 4, 6, any]);
    let near = first.wrapping_add(stride.wrapping_mul(rng.u64(..6)));
    let last = if rng.bool() { near } else { number(rng, width) };
    StridedInterval::new(first, last, stride, width)
}

pub(super) fn member(rng: &mut Rng, interval: StridedInterval) -> u64 {
    let steps = (interval.count() - 1) as u64;
    let any = rng.u64(..=steps);
    interval.first().wrapping_add(pick(rng, &[0, steps, any]) * interval.stride()) & mask(interval.width())
}

#[test]
fn set_operations_agree_with_sets() {
    let rng = &mut Rng::with_seed(1);
    for _ in 0..10_000 {
        let width = rng.u8(1..=6);
        let (a, b) = (interval(rng, width), interval(rng, width));
        let set = |interval: StridedInterval| interval.values().collect::<BTreeSet<_>>();
        let (ours, theirs) = (set(a), set(b));
        assert_eq!(a.count(), ours.len() as u128, "{a:?}");
        assert!((0..70).all(|value| a.contains(value) == ours.contains(&value)), "{a:?}");
        assert_eq!(a.unsigned_bounds(), (*ours.first().unwrap(), *ours.last().unwrap()), "{a:?}");
        let as_signed = || ours.iter().map(|&value| signed(value, width));
        assert_eq!(a.signed_bounds(), (as_signed().min().unwrap(), as_signed().max().unwrap()), "{a:?}");
        assert_eq!(a.covers(b), ours.is_superset(&theirs), "{a:?} {b:?}");
        for merged in [a.join(b), a.widen(b)] {
            assert!(set(merged).is_superset(&(&ours | &theirs)), "{a:?} {b:?}");
            assert_eq!(merged == a, a.covers(b), "{a:?} {b:?}");
        }
        let (common, met) = (&ours & &theirs, a.meet(b).map(set).unwrap_or_default());
        assert!(met.is_superset(&common) && met.is_empty() == common.is_empty(), "{a:?} {b:?}");
        assert!(met.len() <= ours.len().min(theirs.len()), "{a:?} {b:?}");
        if a.first() <= a.last() && b.first() <= b.last() {
            assert_eq!(met, common, "{a:?} {b:?}");
        }
    }
}

#[test]
fn each_operation_contains_its_results() {
    let rng = &mut Rng::with_seed(2);
    for _ in 0..10_000 {
        let width = pick(rng, &[1, 2, 3, 4, 5, 8, 32, 63, 64]);
        let [a, b, c] = [(); 3].map(|()| interval(rng, width));
        let [x, y, z] = [a, b, c].map(|interval| member(rng, interval));
        let check = |what: &dyn std::fmt::Debug, result: StridedInterval, value: u64| {
            assert!(
                result.contains(value),
                "{what:?} of {x:#x} in {a:?}, {y:#x} in {b:?}, {z:#x} in {c:?}: {result:?}"
            );
        };
        UNARY.iter().for_each(|&op| check(&op, Intervals.unary(op, &a), fold::unary(op, x, width)));
        BINARY.iter().for_each(|&op| check(&op, Intervals.binary(op, &a, &b), fold::binary(op, x, y, width)));
        for op in DIVIDE {
            check(&op, Intervals.divide_wide(op, &a, &b, &c), fold::divide_wide(op, x, y, z, width));
        }
        for op in [BinaryOp::Equal, BinaryOp::Less, BinaryOp::SignedLess] {
            let (left, right) = a.assume(op, b, fold::binary(op, x, y, width) == 1).unwrap();
            check(&op, left, x);
            check(&op, right, y);
        }
        let (low, wider) = (rng.u8(..width), rng.u8(width..=64));
        let part = rng.u8(1..=width - low);
        check(&"extract", a.extract(low, part), x >> low & mask(part));
        check(&"zero_extend", a.zero_extend(wider), x);
        check(&"sign_extend", a.sign_extend(wider), signed(x, width) as u64 & mask(wider));
        check(&"join", a.join(b), y);
        check(&"widen", a.widen(b), y);
        check(&"meet", a.meet(b.offset(x.wrapping_sub(y))).unwrap(), x);
        if width <= 32 {
            check(&"concat", a.concat(b), x << width | y);
        }
    }
}

#[test]
fn widening_stops_soon_however_it_is_fed() {
    let rng = &mut Rng::with_seed(3);
    for _ in 0..500 {
        let mut grown = StridedInterval::constant(number(rng, 64), 64);
        let mut step = number(rng, 64) | 1 << 20;
        let mut changes = 0;
        for _ in 0..300 {
            step = (step >> u8::from(rng.u8(..8) == 0)).max(1);
            let next = pick(rng, &[grown.last().wrapping_add(step), grown.first().wrapping_sub(step)]);
            let widened = grown.widen(StridedInterval::constant(next, 64));
            changes += usize::from(std::mem::replace(&mut grown, widened) != widened);
        }
        assert!(changes < 80, "{changes} changes to reach {grown:?}");
    }
}
