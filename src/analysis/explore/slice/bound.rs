//! How far the branches before a table lookup let its address go.

use rustc_hash::FxHashSet;

use super::{Calls, Slicer};
use crate::analysis::body::EdgeKind;
use crate::ir::BinaryOp;
use crate::semantics::{Expr, Node, StridedInterval};

/// How many blocks before the lookup its guard may be.
const FARTHEST: usize = 12;
/// How many before the load of its index, if that is not from the stack: a compiler does not load it twice far apart.
const FARTHEST_FROM_LOAD: usize = 3;
/// How many blocks a condition is followed back for, in case what it tests turns out to be a copy of the index.
const CONDITION_REACH: usize = 3;
/// How many blocks are looked at for one lookup, over all paths.
const MOST_BLOCKS: usize = 160;
/// The terms that an address and its conditions may grow to. A compiler's guard is found long before.
const MOST_TERMS: usize = 64;
/// A comparison that allows more entries than this is not the table's.
pub(super) const MOST_ENTRIES: u64 = 1 << 16;

/// The addresses that a lookup can read.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    /// Nothing if some path sets no limit.
    pub addresses: Option<StridedInterval>,
    /// Whether a comparison sets the limit on every path, not just the width of the index or a mask.
    pub guarded: bool,
}

struct Path {
    block: usize,
    length: usize,
    since_load: usize,
    address: Expr,
    /// What holds on the way, each with the length at which it was met.
    conditions: Vec<(usize, Expr)>,
}

impl Slicer<'_> {
    /// Bounds `address`, which is about the start of `block`, by walking each path backward up to the nearest
    /// comparison that lowers its highest value.
    pub(super) fn bound(&mut self, block: usize, address: &Expr) -> Bound {
        let (mut limits, mut guarded, base) = (Vec::new(), true, address.split_offset().1);
        let mut paths =
            vec![Path { block, length: 0, since_load: 0, address: address.clone(), conditions: Vec::new() }];
        let (mut seen, mut fixed) = (FxHashSet::default(), Vec::new());
        while let Some(path) = paths.pop() {
            let inputs = inputs(&path.address);
            let bears_on_it = |(_, condition): &&(usize, Expr)| condition.terms().any(|term| inputs.contains(&term));
            let conditions: Vec<Expr> = path.conditions.iter().filter(bears_on_it).map(|it| it.1.clone()).collect();
            if !seen.insert((path.block, path.address.clone(), conditions.clone())) {
                continue;
            }
            let Some(free) = path.address.bounds(&[]) else { continue };
            let Some(limit) = (if conditions.is_empty() { Some(free) } else { path.address.bounds(&conditions) })
            else {
                continue;
            };
            if free.count() == 1 {
                fixed.push(free);
                continue;
            }
            let is_small = |limit: &StridedInterval| limit.count() <= MOST_ENTRIES.into();
            // An index that is a masked number less one has a guard that rules out only -1.
            let narrows = |limit: &StridedInterval| {
                let ((low, high), (free_low, free_high)) = (limit.unsigned_bounds(), free.unsigned_bounds());
                limit.count() > 1 && (high < free_high || is_small(&free) && free_low < base && low == base)
            };
            // A test for equality rules out one number, and is not about the table.
            let is_by_order = || {
                let ordered: Vec<Expr> = conditions.iter().filter(|it| is_ordering(it)).cloned().collect();
                path.address.bounds(&ordered).is_some_and(|limit| narrows(&limit))
            };
            let is_guard = is_small(&limit) && narrows(&limit) && (limit.count() < free.count() - 1 || is_by_order());
            let predecessors = self.predecessors[path.block].clone();
            let gives_up = path.length == FARTHEST
                || conditions.iter().chain([&path.address]).map(|it| it.size() as usize).sum::<usize>() > MOST_TERMS
                || path.since_load == FARTHEST_FROM_LOAD
                || seen.len() + paths.len() + predecessors.len() > MOST_BLOCKS
                || inputs.iter().all(|input| matches!(input.node(), Node::Unknown { .. }));
            if is_guard || gives_up || predecessors.is_empty() || self.entry == Some(path.block) {
                guarded &= is_guard;
                limits.push(Some(if is_guard { limit } else { free }).filter(is_small));
                continue;
            }
            let is_loaded =
                inputs.iter().any(|input| matches!(input.node(), Node::Memory(at) if !self.is_on_stack(at)));
            for (source, kind) in predecessors {
                let longer = self.extend(&path, source as usize, kind, &conditions);
                paths.push(Path { since_load: path.since_load + usize::from(is_loaded), ..longer });
            }
        }
        // A path that takes one fixed entry says nothing of the table's size. If there is no other path, the loop round
        // the lookup is yet to be found, and that entry leads to it.
        if limits.is_empty() {
            return Bound { addresses: fixed.into_iter().reduce(StridedInterval::join), guarded: false };
        }
        let joined = limits.into_iter().reduce(|a, b| Some(a?.join(b?))).flatten();
        Bound { addresses: joined, guarded: guarded && joined.is_some() }
    }

    /// `path` with the block `source` before it. Of its conditions, the `relevant` ones stay for good.
    fn extend(&mut self, path: &Path, source: usize, kind: EdgeKind, relevant: &[Expr]) -> Path {
        let kept =
            |(met, condition): &&(usize, Expr)| path.length - met < CONDITION_REACH || relevant.contains(condition);
        let mut conditions: Vec<(usize, Expr)> =
            path.conditions.iter().filter(kept).map(|(met, it)| (*met, self.pull(it, source, Calls::Spare))).collect();
        if matches!(kind, EdgeKind::Branch | EdgeKind::Fallthrough) && self.blocks[source].last_size > 0 {
            let taken = self.effect(source).exit.as_ref().and_then(|exit| exit.condition.clone());
            let holds = taken.map(|taken| if kind == EdgeKind::Branch { taken } else { taken.inverted() });
            conditions.extend(holds.map(|holds| (path.length + 1, holds)));
        }
        let address = self.pull(&path.address, source, Calls::Spare);
        Path { block: source, length: path.length + 1, since_load: 0, address, conditions }
    }
}

fn is_ordering(condition: &Expr) -> bool {
    condition.terms().any(|term| matches!(term.node(), Node::Binary(BinaryOp::Less | BinaryOp::SignedLess, ..)))
}

/// The registers, loads and unknowns that `expr` is computed from, without those in the addresses of the loads.
fn inputs(expr: &Expr) -> Vec<&Expr> {
    let (mut found, mut pending) = (Vec::new(), vec![expr]);
    while let Some(term) = pending.pop() {
        match term.node() {
            Node::Register(_) | Node::Memory(_) | Node::Unknown { .. } => found.push(term),
            node => node.each_operand(|operand| pending.push(operand)),
        }
    }
    found
}
