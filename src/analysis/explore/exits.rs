//! How the paths from a function's entry end.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::summary::Summary;
use crate::Addr;
use crate::analysis::body::{Body, EdgeKind, Ending, ExplorationKey};
use crate::analysis::decode::known::Known;
use crate::image::Layout;

pub(crate) struct Exits<'a> {
    pub layout: &'a Layout,
    pub known: &'a Known,
    pub key: &'a ExplorationKey,
    pub body: &'a Body,
}

impl Exits<'_> {
    /// Searches for the path that depends on the fewest callees. One such path is enough of a summary: if a callee
    /// on it turns out not to return, the function is explored again, and yields another.
    pub fn describe(&self, summary: &mut Summary) {
        let Some(entry) = self.body.block_at(self.body.entry) else { return };
        // For each block reached, the block before it and the callee passed on the way.
        let mut reached: Vec<Option<(usize, Option<Addr>)>> = vec![None; self.body.blocks.len()];
        let mut queue = BinaryHeap::from([Reverse((0, entry, entry, None))]);
        let mut best: Option<(u32, usize, Option<Addr>)> = None;
        while let Some(Reverse((cost, index, from, passed))) = queue.pop() {
            if reached[index].is_some() {
                continue;
            }
            reached[index] = Some((from, passed));
            let mut offer = |tail: Option<Addr>| {
                let exit = (cost + u32::from(tail.is_some()), index, tail);
                best = Some(best.map_or(exit, |best| best.min(exit)));
            };
            let edges = self.body.edges_from(index..index + 1);
            let ending = self.body.blocks[index].ending;
            let callee = self.body.callee(index).filter(|callee| !self.is_external(*callee));
            match ending {
                Ending::Return | Ending::IndirectTailCall | Ending::Doubt => offer(None),
                Ending::Stop => summary.stops = true,
                Ending::Call | Ending::IndirectCall => {
                    summary.stops |= !edges.iter().any(|edge| edge.kind == EdgeKind::CallReturn);
                }
                Ending::Edges => {}
            }
            summary.returns |= ending == Ending::Return;
            for edge in edges {
                match edge.kind {
                    EdgeKind::Call => {}
                    EdgeKind::TailCall | EdgeKind::FallInto => {
                        if self.key.never_returns(self.known, edge.target) {
                            summary.stops = true;
                        } else if self.is_external(edge.target) {
                            summary.returns = true;
                            offer(None);
                        } else {
                            offer(Some(edge.target));
                        }
                    }
                    kind => {
                        let passed = callee.filter(|_| kind == EdgeKind::CallReturn);
                        let next = self.body.block_at(edge.target).filter(|next| reached[*next].is_none());
                        queue.extend(
                            next.map(|next| Reverse((cost + u32::from(passed.is_some()), next, index, passed))),
                        );
                    }
                }
            }
        }
        summary.way_back = best.map(|(_, mut index, tail)| {
            let mut callees: Vec<Addr> = tail.into_iter().collect();
            while let Some((from, passed)) = reached[index].filter(|_| index != entry) {
                callees.extend(passed);
                index = from;
            }
            callees.sort_unstable();
            callees.dedup();
            callees.into()
        });
    }

    fn is_external(&self, callee: Addr) -> bool {
        self.known.is_external(self.layout, callee)
    }
}
