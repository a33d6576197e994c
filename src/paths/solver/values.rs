//! The values that an expression can have. No answer depends on the model that a path happens to carry.

use super::constraints::Constraints;
use super::{Effort, Outcome, Solver};
use crate::ir::mask;
use crate::semantics::{Expr, StridedInterval, Value};

/// How far an expression ranges.
pub(crate) enum Range {
    /// The condition under which it was asked about cannot hold.
    Empty,
    Within(StridedInterval),
    /// Further than was asked, or the solver cannot tell.
    Wide,
}

impl Solver<'_> {
    /// The values of `expr`, sorted, if there are at most `most` and the solver can tell.
    pub fn values(&mut self, known: &Constraints, expr: &Expr, most: usize) -> Option<Vec<u64>> {
        self.values_where(known, Vec::new(), expr, most)
    }

    /// The same, where the conditions `others` hold too.
    pub fn values_where(
        &mut self,
        known: &Constraints,
        mut others: Vec<Expr>,
        expr: &Expr,
        most: usize,
    ) -> Option<Vec<u64>> {
        let mut found = Vec::new();
        while found.len() <= most {
            let Some(value) = self.example(known, &others, expr)? else {
                found.sort_unstable();
                return Some(found);
            };
            found.push(value);
            others.push(expr.is_not(value));
        }
        None
    }

    /// What the interval domain makes of `expr`, where `guard` holds.
    pub fn estimate(&mut self, known: &Constraints, guard: &Expr, expr: &Expr) -> Option<StridedInterval> {
        let mut slice = self.slice(std::iter::once(guard).chain(known.list.iter()), std::slice::from_ref(expr));
        slice.truncate(super::MOST_BOUNDED);
        expr.bounds(&slice)
    }

    /// The tightest interval around the values of `expr` where `guard` holds, if they are at most `span` apart.
    pub fn range(&mut self, known: &Constraints, guard: &Expr, expr: &Expr, span: u64) -> Range {
        let measure = |solver: &mut Solver| {
            let Some(seen) = solver.example(known, std::slice::from_ref(guard), expr)? else {
                return Some(Range::Empty);
            };
            let floor = seen.wrapping_sub(span);
            let above = expr.offset(floor.wrapping_neg());
            if solver.example(known, &[guard.clone(), above.exceeds(2 * span)], expr)?.is_some() {
                return None;
            }
            let high = solver.highest(known, guard, &above, span, 2 * span)?;
            let low = 2 * span - solver.highest(known, guard, &above.like(2 * span).minus(&above), span, 2 * span)?;
            let ends = [low, high].map(|end| floor.wrapping_add(end) & mask(expr.width()));
            (high - low <= span).then(|| Range::Within(StridedInterval::new(ends[0], ends[1], 1, expr.width())))
        };
        measure(self).unwrap_or(Range::Wide)
    }

    /// The greatest value of `expr`, which is known to reach `reached` and not to pass `ceiling`.
    pub fn highest(
        &mut self,
        known: &Constraints,
        guard: &Expr,
        expr: &Expr,
        mut reached: u64,
        mut ceiling: u64,
    ) -> Option<u64> {
        let mut step = 0;
        while reached < ceiling {
            // The bound is often one of the two that are known already.
            let bar = match step {
                0 | 2 => reached,
                1 => ceiling - 1,
                _ => reached + (ceiling - reached) / 2,
            };
            match self.example(known, &[guard.clone(), expr.exceeds(bar)], expr)? {
                Some(value) => reached = value,
                None => ceiling = bar,
            }
            step += 1;
        }
        Some(reached)
    }

    /// A value of `expr` where `extra` holds, or none. Nothing, if the solver cannot tell.
    fn example(&mut self, known: &Constraints, extra: &[Expr], expr: &Expr) -> Option<Option<u64>> {
        match self.solve(known, extra, Effort::Branch) {
            Outcome::Satisfied(model) => Some(Some(self.evaluate(expr, &model))),
            Outcome::Impossible => Some(None),
            Outcome::Undecided => None,
        }
    }
}
