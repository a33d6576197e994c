//! Bounds an expression by a strided interval, given conditions that hold.

use rustc_hash::FxHashMap;

use super::{Expr, Node};
use crate::ir::{BinaryOp, UnaryOp, mask};
use crate::semantics::{Domain, Intervals, StridedInterval, Value};

/// How many choices have their arms bounded under their own condition, which takes a pass for each arm.
const REFINED_CHOICES: u32 = 8;

impl Expr {
    /// An interval that holds every value of the expression for which all the one-bit `conditions` are 1, or nothing
    /// if they are found to contradict each other.
    ///
    /// A comparison narrows both of its sides, and through extensions, low bits and `+ c` what they are made of.
    ///
    /// ```
    /// use binq::ir::BinaryOp;
    /// use binq::semantics::Expr;
    ///
    /// let index = Expr::unknown(0, 0, 64).extract(0, 8).offset(0xd0);
    /// let above = Expr::binary(BinaryOp::Less, &Expr::constant(0x1f, 8), &index);
    /// let entry = Expr::binary(BinaryOp::Multiply, &index.zero_extend(64), &Expr::constant(4, 64)).offset(0x2000);
    /// assert_eq!(entry.bounds(&[above.inverted()]).unwrap().to_string(), "[0x2000, 0x207c] step 4");
    /// ```
    pub fn bounds(&self, conditions: &[Expr]) -> Option<StridedInterval> {
        let mut bounds = ExprBounds { choices: REFINED_CHOICES, ..ExprBounds::default() };
        // A second round lets `i < n` profit from a later `n < 8`.
        for _ in 0..conditions.len().min(2) {
            for condition in conditions.iter().filter(|condition| condition.width() == 1) {
                bounds.narrow(condition, StridedInterval::constant(1, 1))?;
            }
        }
        bounds.evaluate(self)
    }
}

#[derive(Default)]
struct ExprBounds<'a> {
    /// For a term, what is known of its low bits, at one or more widths.
    facts: FxHashMap<&'a Expr, Vec<StridedInterval>>,
    cache: FxHashMap<&'a Expr, StridedInterval>,
    choices: u32,
}

impl<'a> ExprBounds<'a> {
    fn evaluate(&mut self, term: &'a Expr) -> Option<StridedInterval> {
        if let Some(value) = term.as_constant() {
            return Some(StridedInterval::constant(value, term.width()));
        }
        if let Some(&known) = self.cache.get(term) {
            return Some(known);
        }
        let mut result = self.structure(term)?;
        for fact in self.facts.get(whole(term)).into_iter().flatten() {
            if fact.width() >= term.width() {
                result = result.meet(fact.extract(0, term.width()))?;
            } else if result.unsigned_bounds().1 <= mask(fact.width()) {
                result = result.meet(fact.zero_extend(term.width()))?;
            }
        }
        self.cache.insert(term, result);
        Some(result)
    }

    fn structure(&mut self, term: &'a Expr) -> Option<StridedInterval> {
        let width = term.width();
        Some(match term.node() {
            Node::Unary(op, value) => Intervals.unary(op, &self.evaluate(value)?),
            Node::Binary(op, left, right) => Intervals.binary(op, &self.evaluate(left)?, &self.evaluate(right)?),
            Node::Extract { value, low } => self.evaluate(value)?.extract(low, width),
            Node::Concat { high, low } => Intervals.concat(&self.evaluate(high)?, &self.evaluate(low)?),
            Node::ZeroExtend(value) => self.evaluate(value)?.zero_extend(width),
            Node::SignExtend(value) => self.evaluate(value)?.sign_extend(width),
            Node::Select { condition, then, otherwise } if self.choices > 0 => {
                self.choices -= 1;
                let arms = [(1, then), (0, otherwise)].map(|(truth, arm)| self.evaluate_if(condition, truth, arm));
                arms.into_iter().flatten().reduce(StridedInterval::join)?
            }
            Node::Select { condition, then, otherwise } => {
                Intervals.select(&self.evaluate(condition)?, &self.evaluate(then)?, &self.evaluate(otherwise)?)
            }
            _ => StridedInterval::full(width),
        })
    }

    fn evaluate_if(&mut self, condition: &'a Expr, truth: u64, term: &'a Expr) -> Option<StridedInterval> {
        let mut inner = ExprBounds { facts: self.facts.clone(), cache: FxHashMap::default(), choices: self.choices };
        let result = inner.narrow(condition, StridedInterval::constant(truth, 1)).and_then(|()| inner.evaluate(term));
        self.choices = inner.choices;
        result
    }

    /// Records that `term` lies in `limit`, and what follows for its operands. Nothing, if it cannot.
    fn narrow(&mut self, term: &'a Expr, limit: StridedInterval) -> Option<()> {
        let known = self.evaluate(term)?.meet(limit)?;
        if matches!(term.node(), Node::Any | Node::Constant(_)) {
            return Some(());
        }
        let facts = self.facts.entry(whole(term)).or_default();
        if !facts.contains(&known) {
            facts.push(known);
            self.cache.clear();
        }
        let truth = known.as_constant();
        match term.node() {
            Node::Unary(op @ (UnaryOp::Not | UnaryOp::Negate), value) => {
                self.narrow(value, Intervals.unary(op, &known))
            }
            Node::Binary(BinaryOp::Add, value, offset) if let Some(offset) = offset.as_constant() => {
                self.narrow(value, known.offset(offset.wrapping_neg()))
            }
            Node::ZeroExtend(value) | Node::SignExtend(value) => self.narrow(value, known.extract(0, value.width())),
            Node::Extract { value, low: 0 } => {
                // The fact is filed under `value`, and says all about it if its other bits are 0.
                let widened = self.evaluate(value)?;
                if widened.unsigned_bounds().1 <= mask(term.width()) { self.narrow(value, widened) } else { Some(()) }
            }
            Node::Binary(BinaryOp::And, left, right) if truth == Some(mask(term.width())) => {
                self.narrow(left, known).and_then(|()| self.narrow(right, known))
            }
            Node::Binary(BinaryOp::Or, left, right) if truth == Some(0) => {
                self.narrow(left, known).and_then(|()| self.narrow(right, known))
            }
            Node::Binary(op, left, right)
                if op.is_comparison()
                    && let Some(truth) = truth =>
            {
                let (a, b) = self.evaluate(left)?.assume(op, self.evaluate(right)?, truth == 1)?;
                self.narrow(left, a).and_then(|()| self.narrow(right, b))
            }
            _ => Some(()),
        }
    }
}

/// The term of which `term` is the low bits.
fn whole(term: &Expr) -> &Expr {
    if let Node::Extract { value, low: 0 } = term.node() { value } else { term }
}
