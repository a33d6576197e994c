//! The graphs that pictures show: the flow within a function, and the calls around one.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rustc_hash::FxHashMap;

use super::listing::{Comments, Disassembly, address, select};
use super::{Block, Function, Project};
use crate::{Addr, EdgeKind, Error, ErrorKind, Result};

/// A function's control-flow graph. Unlike a block, a node goes on after a call that can only return.
pub(crate) struct FlowGraph {
    pub listing: Disassembly,
    /// The lines of each node, as indexes into the listing. The entry comes first.
    pub nodes: Vec<Vec<usize>>,
    pub edges: Vec<(usize, usize, EdgeKind)>,
}

/// The functions around one, which comes first. One that both leads to it and is reached from it is there twice.
#[derive(Default)]
pub(crate) struct CallNeighborhood {
    pub nodes: Vec<CallGraphNode>,
    /// By caller, callee and whether they are tail calls: the sites.
    pub edges: BTreeMap<(usize, usize, bool), BTreeSet<Addr>>,
}

pub(crate) enum CallGraphNode {
    Function(Function),
    /// An import that is called through its slot, by name.
    Slot(String),
    /// How many callers or callees there was no room for.
    More(usize),
}

/// How far a call graph goes.
pub(crate) struct CallGraphLimits {
    /// The levels of callees, and of callers.
    pub depths: [usize; 2],
    /// How many functions each of the two sides may have.
    pub most: usize,
}

impl Project {
    /// The function that starts at `addr`, or else one that has it.
    pub(crate) fn function_around(&self, addr: Addr) -> Result<Function> {
        let entry = if self.function(addr)?.is_some() { addr } else { self.store().function_at(addr)?.unwrap_or(addr) };
        self.function(entry)?.ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("no function has {addr}"))
                .with_hint("`binq annotate PROJECT PLACE --function` makes one")
        })
    }

    pub(crate) fn flow_graph(&self, entry: Addr, comments: &Comments) -> Result<FlowGraph> {
        let mut listing = self.function_listing(entry, comments)?;
        let blocks = self.cut_blocks(entry)?;
        let index: FxHashMap<Addr, usize> = blocks.iter().map(|block| block.span.start).zip(0..).collect();
        let is_within = |kind: &EdgeKind| !kind.leaves_function();
        let within = |block: &Block| -> Vec<(usize, EdgeKind)> {
            let edges = block.successors.iter().filter(|(_, kind)| is_within(kind));
            edges.filter_map(|(target, kind)| Some((*index.get(target)?, *kind))).collect()
        };
        let successors: Vec<_> = blocks.iter().map(within).collect();
        let mut entering = vec![0; blocks.len()];
        successors.iter().flatten().for_each(|&(target, _)| entering[target] += 1);
        let continues = |block: usize| {
            block > 0 && entering[block] == 1 && successors[block - 1] == [(block, EdgeKind::CallReturn)]
        };

        let line_at: FxHashMap<Addr, usize> = listing.lines.iter().map(|line| line.span().start).zip(0..).collect();
        let (mut nodes, mut node_of) = (Vec::<Vec<usize>>::new(), Vec::new());
        for (number, block) in blocks.iter().enumerate() {
            nodes.extend((!continues(number)).then(Vec::new));
            let (node, mut rest) = (nodes.len() - 1, block.span);
            node_of.push(node);
            while let Some(&line) = line_at.get(&rest.start).filter(|_| rest.start < rest.end) {
                nodes[node].push(line);
                rest.start = listing.lines[line].span().end.max(rest.start + 1);
            }
            // A jump into the middle of an instruction finds others there than the listing has.
            if rest.start < rest.end {
                let known = listing.lines.len();
                listing.lines.extend(self.lines(comments, rest, usize::MAX)?);
                nodes[node].extend(known..listing.lines.len());
            }
        }
        let mut edges = Vec::new();
        for (source, targets) in successors.iter().enumerate() {
            let targets = targets.iter().filter(|(target, _)| !continues(*target));
            edges.extend(targets.map(|&(target, kind)| (node_of[source], node_of[target], kind)));
        }
        Ok(FlowGraph { listing, nodes, edges })
    }

    /// The function's blocks as the tables have them, by address from the entry on, and then those before it.
    fn cut_blocks(&self, entry: Addr) -> Result<Vec<Block>> {
        let mut blocks = BTreeMap::new();
        let mut waiting = self.blocks(entry)?;
        // Where functions share code, a block of one may be cut into several.
        while let Some(block) = waiting.pop() {
            let next = block.successors.iter().find(|(_, kind)| *kind == EdgeKind::Fallthrough).map(|it| it.0);
            if blocks.insert((block.span.start < entry, block.span.start), block).is_none()
                && let Some(next) = next.filter(|&next| !blocks.contains_key(&(next < entry, next)))
            {
                waiting.extend(self.block(next)?.filter(|block| block.functions.contains(&entry)));
            }
        }
        Ok(blocks.into_values().collect())
    }

    /// The nearest functions come first, so those are the ones that there is room for.
    pub(crate) fn call_graph(&self, focus: Function, reach: &CallGraphLimits) -> Result<CallNeighborhood> {
        const SIDES: [&str; 2] = [
            "SELECT callee, site, kind, name FROM calls WHERE caller = :entry AND callee IS NOT NULL ORDER BY site",
            "SELECT caller, site, kind, NULL FROM calls WHERE callee = :entry ORDER BY site",
        ];
        let entry = focus.entry;
        let mut graph = CallNeighborhood { nodes: vec![CallGraphNode::Function(focus)], ..CallNeighborhood::default() };
        for (side, (sql, depth)) in SIDES.into_iter().zip(reach.depths).enumerate() {
            let directed = |own, other, is_tail| if side == 0 { (own, other, is_tail) } else { (other, own, is_tail) };
            let (mut queue, mut index) = (VecDeque::from([(entry, 0, 0)]), FxHashMap::default());
            while let Some((addr, own, level)) = queue.pop_front().filter(|(.., level)| *level < depth) {
                let mut left_out = BTreeSet::new();
                let rows = select(&self.store(), sql, addr)?;
                for row in rows {
                    let other = address(&row[0]);
                    let is_focus = other == entry && (side == 0 || own == 0);
                    if !is_focus && !index.contains_key(&other) {
                        if index.len() >= reach.most {
                            left_out.insert(other);
                            continue;
                        }
                        index.insert(other, graph.nodes.len());
                        queue.extend((other != entry).then_some((other, graph.nodes.len(), level + 1)));
                        let function = self.function(other)?;
                        graph.nodes.push(
                            function.map_or_else(|| CallGraphNode::Slot(row[3].to_string()), CallGraphNode::Function),
                        );
                    }
                    let node = if is_focus { 0 } else { index[&other] };
                    let is_tail = !matches!(row[2].as_text(), Some("call" | "indirect"));
                    graph.edges.entry(directed(own, node, is_tail)).or_default().insert(address(&row[1]));
                }
                if !left_out.is_empty() {
                    graph.edges.insert(directed(own, graph.nodes.len(), false), BTreeSet::new());
                    graph.nodes.push(CallGraphNode::More(left_out.len()));
                }
            }
        }
        Ok(graph)
    }
}
