//! The paths that wait, in the order of a strategy.

use std::collections::BTreeMap;

use fastrand::Rng;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;

use crate::Addr;
use crate::fingerprint::Fingerprint;
use crate::paths::question::{EdgeOrder, Question, Strategy};
use crate::paths::state::terms::Terms;
use crate::paths::state::{PathState, Position};

/// How many edges further from an end a path counts as, for each unlikely thing that it has taken to happen.
const DETOUR: u64 = 256;
/// How many of the states at a join each is tried against.
const MOST_PARTNERS: usize = 8;

pub(super) struct Queue {
    pub strategy: Strategy,
    order: EdgeOrder,
    rng: Rng,
    waiting: BTreeMap<(Position, i64), PathState>,
    pushed: i64,
    /// How many paths have waited at each address.
    tries: FxHashMap<Addr, u64>,
    /// The outlines of the states so far, and all of those whose outline was not new.
    seen: FxHashSet<Fingerprint>,
    pub duplicates: u64,
    pub merges: u64,
}

impl Queue {
    pub fn new(strategy: Strategy, question: &Question) -> Queue {
        Queue {
            strategy,
            order: question.edge_order,
            rng: Rng::with_seed(question.seed),
            waiting: BTreeMap::new(),
            pushed: 0,
            tries: FxHashMap::default(),
            seen: FxHashSet::default(),
            duplicates: 0,
            merges: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    /// Adds the paths that one has forked into, each with its distance from an end.
    pub fn push(&mut self, mut siblings: Vec<(PathState, u32)>) {
        siblings.sort_by_key(|(state, _)| state.control.addr);
        match self.order {
            EdgeOrder::Natural => {}
            EdgeOrder::Reverse => siblings.reverse(),
            EdgeOrder::Random => self.rng.shuffle(&mut siblings),
        }
        // Among equals the latest goes first, but for these.
        let is_fair = matches!(self.strategy, Strategy::BreadthFirst | Strategy::Merged);
        if !is_fair {
            siblings.reverse();
        }
        for (state, distance) in siblings {
            if !self.seen.insert(state.outline()) && !self.seen.insert(state.fingerprint()) {
                self.duplicates += 1;
                continue;
            }
            self.pushed += 1;
            let key = (self.priority(&state, distance), if is_fair { self.pushed } else { -self.pushed });
            self.waiting.insert(key, state);
        }
    }

    /// The next paths: up to `most`, or all that wait at the first join, merged.
    pub fn pop(&mut self, most: usize, terms: &mut Terms) -> Vec<PathState> {
        if self.strategy != Strategy::Merged {
            return std::iter::from_fn(|| Some(self.waiting.pop_first()?.1)).take(most).collect();
        }
        let Some(((join, _), first)) = self.waiting.pop_first() else { return Vec::new() };
        let mut group = vec![first];
        while let Some(entry) = self.waiting.first_entry().filter(|entry| entry.key().0 == join) {
            group.push(entry.remove());
        }
        // Those that parted last are merged first, so that `c` meets `!c` and both go.
        group.sort_by_key(|state| state.constraints.list.len());
        let mut apart = Vec::new();
        while let Some(mut state) = group.pop() {
            let shared = |index: &usize| state.constraints.list.common(&group[*index].constraints.list).len();
            let mut partners: Vec<usize> = (0..group.len()).rev().take(4 * MOST_PARTNERS).collect();
            partners.sort_by_cached_key(|index| std::cmp::Reverse(shared(index)));
            match partners.into_iter().take(MOST_PARTNERS).find(|index| state.merge(terms, &group[*index])) {
                Some(index) => {
                    group.remove(index);
                    let length = state.constraints.list.len();
                    group.insert(group.partition_point(|it| it.constraints.list.len() <= length), state);
                    self.merges += 1;
                }
                None => apart.push(state),
            }
        }
        apart
    }

    /// Where the next path waits to be merged.
    pub fn horizon(&self) -> Option<Position> {
        self.waiting.first_key_value().filter(|_| self.strategy == Strategy::Merged).map(|(key, _)| key.0.clone())
    }

    /// The least goes first.
    fn priority(&mut self, state: &PathState, distance: u32) -> Position {
        let tries = *self.tries.entry(state.control.addr).and_modify(|tries| *tries += 1).or_default();
        let detours = DETOUR * u64::from(state.effort.detours);
        smallvec![match self.strategy {
            Strategy::Merged => return state.position(),
            Strategy::Auto | Strategy::Nearest | Strategy::Concolic => u64::from(distance) + tries + detours,
            Strategy::Coverage => tries,
            Strategy::DepthFirst | Strategy::BreadthFirst => 0,
            Strategy::Shortest => state.effort.length,
            Strategy::Longest => !state.effort.length,
            Strategy::Random => self.rng.u64(..),
        }]
    }
}
