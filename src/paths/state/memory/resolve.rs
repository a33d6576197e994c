//! Where an address that is not a constant may point.

use super::Accessor;
use crate::Addr;
use crate::ir::{BinaryOp, mask};
use crate::paths::expressions::bits::truth;
use crate::paths::expressions::dictionary::Dictionary;
use crate::paths::solver::Range;
use crate::paths::state::terms::Terms;
use crate::semantics::{Expr, Node, StridedInterval, Value};

/// The most cases that a choice between pointers is taken apart into.
const MOST_CASES: usize = 24;
/// An estimate of more addresses than this, for a read and for a write, is narrowed by the solver.
const MOST_ESTIMATED: [u128; 2] = [256, 32];
/// The most addresses that an access is spread over.
const MOST_CANDIDATES: u64 = 4096;
/// The entries after and before its base over which an index without a bound is tried.
const WINDOW: (u64, u64) = (255, 16);
/// How many of the latest ranges are looked at again.
const REMEMBERED: usize = 16;

pub(super) enum Target {
    /// The case cannot happen.
    Nowhere,
    /// A constant, or an offset from what the inputs point at.
    At,
    /// One of these.
    Among(StridedInterval),
    /// One of these, or anywhere else.
    Beyond(StridedInterval),
}

/// The values that `expr` chooses between, each with its condition. The conditions exclude each other.
pub(crate) fn cases(dictionary: &Dictionary, expr: &Expr) -> Vec<(Expr, Expr)> {
    let (mut cases, mut pending) = (Vec::new(), vec![(truth(true), expr.clone())]);
    while let Some((guard, case)) = pending.pop() {
        match choice(dictionary, &case, 4) {
            _ if guard.is_false() => {}
            _ if cases.len() + pending.len() > MOST_CASES => return vec![(truth(true), expr.clone())],
            Some([condition, then, otherwise]) => {
                let sides = [(condition.inverted(), otherwise), (condition, then)];
                pending
                    .extend(sides.map(|(side, case)| (dictionary.compact(guard.and(&side)), dictionary.compact(case))));
            }
            None => cases.push((guard, case)),
        }
    }
    cases
}

/// A condition among the terms of the sum `expr`, and what the sum is if it holds and if not.
fn choice(dictionary: &Dictionary, expr: &Expr, depth: u8) -> Option<[Expr; 3]> {
    match expr.node() {
        Node::Select { condition, then, otherwise } => Some([condition, then, otherwise].map(Expr::clone)),
        Node::Binary(BinaryOp::Add, left, right) => {
            [(left, right), (right, left)].into_iter().find_map(|(one, rest)| {
                let [condition, then, otherwise] = choice(dictionary, one, depth.checked_sub(1)?)?;
                Some([condition, then.plus(rest), otherwise.plus(rest)])
            })
        }
        _ => choice(dictionary, &dictionary.definition(expr)?, depth.checked_sub(1)?),
    }
}

impl Accessor<'_, '_> {
    /// Where `address` points if `guard` holds.
    pub(super) fn resolve(&mut self, terms: &Terms, guard: &Expr, address: &Expr, is_write: bool) -> Target {
        let (Some(base), offset) = address.base_and_offset() else { return Target::At };
        let (program, traits) = (terms.program, terms.dictionary.traits(address));
        let in_file = offset >= program.space.null && program.layout.region(Addr(offset)).is_some();
        let anchor = Some(offset).filter(|it| program.space.is_private(*it)).or(traits.private);
        if traits.foreign && anchor.is_none() && !in_file {
            return Target::At;
        }
        let Some(estimate) = self.solver.estimate(self.constraints, guard, address) else { return Target::Nowhere };
        if estimate.count() <= MOST_ESTIMATED[usize::from(is_write)] {
            return Target::Among(estimate);
        }
        // The lowest set bit of the stride survives wrapping round.
        let stride: u64 = 1 << estimate.stride().trailing_zeros().min(12);
        let aligned = |first: u64, last: u64| {
            let skipped = estimate.first().wrapping_sub(first) % stride;
            StridedInterval::new(first.wrapping_add(skipped), last, stride, address.width())
        };
        let remembered = self.memory.ranges.iter().take(REMEMBERED).find(|(known, _)| known == base);
        let range = match remembered {
            Some((_, range)) => Range::Within(*range),
            None => {
                let span = ((MOST_CANDIDATES - 1) * stride).min(mask(address.width()) / 4);
                let range = self.solver.range(self.constraints, guard, base, span);
                if let (Range::Within(range), true) = (&range, guard.is_true()) {
                    self.memory.ranges.push((base.clone(), *range));
                }
                range
            }
        };
        match (range, anchor.or(in_file.then_some(offset))) {
            (Range::Empty, _) => Target::Nowhere,
            (Range::Within(range), _) => {
                Target::Among(aligned(range.offset(offset).first(), range.offset(offset).last()))
            }
            (Range::Wide, None) => Target::At,
            (Range::Wide, Some(anchor)) => {
                let (first, last) =
                    (anchor.saturating_sub(WINDOW.1 * stride), anchor.saturating_add(WINDOW.0 * stride));
                let room = program.layout.region(Addr(anchor)).map(|region| region.span);
                let (floor, ceiling) = room.map_or((0, u64::MAX), |room| (room.start.0, room.end.0.saturating_sub(8)));
                Target::Beyond(aligned(first.max(floor), last.min(ceiling).max(anchor + stride)))
            }
        }
    }
}
