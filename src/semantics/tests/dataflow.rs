//! The solver against round-robin iteration, and its widening and budget.

use std::borrow::Cow;

use fastrand::Rng;

use crate::ir::BinaryOp;
use crate::semantics::{DataFlow, Limits, StridedInterval};

/// Each node has successors, and bits that it clears and sets.
struct GenerateAndKill(Vec<(Vec<usize>, u64, u64)>);

impl DataFlow for GenerateAndKill {
    type State = u64;

    fn node_count(&self) -> usize {
        self.0.len()
    }

    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        self.0[node].0.iter().copied()
    }

    fn transfer(&mut self, node: usize, state: &mut u64) {
        *state = *state & !self.0[node].1 | self.0[node].2;
    }

    fn merge(&mut self, old: &mut u64, new: &u64, _: bool) -> bool {
        std::mem::replace(old, *old | new) != *old
    }
}

#[test]
fn agrees_with_round_robin_on_random_graphs() {
    let rng = &mut Rng::with_seed(1);
    for _ in 0..1000 {
        let count = rng.usize(1..14);
        let node =
            |_| ((0..rng.u8(..4)).map(|_| rng.usize(..=count)).collect(), rng.u64(..) & rng.u64(..), 1 << rng.u8(..64));
        let mut problem = GenerateAndKill((0..count).map(node).collect());
        let entries = [(0, 1), (rng.usize(..=count), 2)];
        // One more than there are nodes, for the edges and entries that are out of range.
        let mut expected = vec![None; count + 1];
        entries.iter().for_each(|&(node, state)| *expected[node].get_or_insert(0) |= state);
        for node in (0..count).cycle().take(count * count) {
            let Some(mut state) = expected[node] else { continue };
            problem.transfer(node, &mut state);
            problem.successors(node).for_each(|successor| *expected[successor].get_or_insert(0) |= state);
        }
        let solution = problem.solve(entries, Limits::new(10_000));
        assert!(solution.converged);
        assert_eq!(solution.states, expected[..count]);
    }
}

#[test]
fn a_long_graph_without_loops_takes_one_step_a_node() {
    let count = 100_000;
    let mut problem = GenerateAndKill((0..count).map(|node| (vec![node + 2, node + 1], 0, 1 << (node % 64))).collect());
    let solution = problem.solve([(0, 0)], Limits::new(count));
    assert_eq!((solution.converged, solution.steps), (true, count));
}

/// `for (i = 0; i < 1000; i += 4)`: node 0 is the test, 1 the body, 2 what follows.
struct Loop;

impl DataFlow for Loop {
    type State = StridedInterval;

    fn node_count(&self) -> usize {
        3
    }

    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        [1..3, 0..1, 0..0][node].clone()
    }

    fn transfer(&mut self, node: usize, i: &mut StridedInterval) {
        *i = i.offset(if node == 1 { 4 } else { 0 });
    }

    fn along<'a>(&mut self, from: usize, to: usize, i: &'a StridedInterval) -> Option<Cow<'a, StridedInterval>> {
        match from {
            0 => Some(Cow::Owned(i.assume(BinaryOp::Less, StridedInterval::constant(1000, 32), to == 1)?.0)),
            _ => Some(Cow::Borrowed(i)),
        }
    }

    fn merge(&mut self, old: &mut StridedInterval, new: &StridedInterval, widen: bool) -> bool {
        std::mem::replace(old, if widen { old.widen(*new) } else { old.join(*new) }) != *old
    }
}

#[test]
fn widening_ends_a_loop_and_the_budget_ends_one_without_it() {
    let (entry, mut limits) = ([(0, StridedInterval::constant(0, 32))], Limits::new(20));
    let widened = Loop.solve(entry, limits);
    assert!(widened.converged);
    assert_eq!(widened.states[1], Some(StridedInterval::new(0, 996, 4, 32)));
    limits.joins_before_widening = u32::MAX;
    let cut_short = Loop.solve(entry, limits);
    assert_eq!((cut_short.converged, cut_short.steps, cut_short.states[2]), (false, 20, None));
}
