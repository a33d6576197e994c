//! Cutting the runs into the blocks of a [`Body`].

use super::{Explorer, orphans, sorted};
use crate::Span;
use crate::analysis::body::{Block, Body, Edge, EdgeKind, Pointer};

impl Explorer<'_> {
    /// The blocks and edges found so far.
    pub(super) fn graph(&mut self) -> Body {
        self.cuts.sort_unstable();
        self.cuts.dedup();
        let mut order: Vec<(Block, u32)> = Vec::with_capacity(self.runs.len() + self.cuts.len());
        let mut cuts = self.cuts.iter().peekable();
        for (index, run) in self.runs.iter().enumerate() {
            let mut rest = run.block;
            while let Some((_, cut)) = cuts.next_if(|(run, _)| *run as usize == index) {
                order.push((rest.split_off_front(*cut), index as u32));
            }
            order.push((rest, index as u32));
        }
        order.sort_unstable_by_key(|(block, _)| block.addr);
        let mut edges = Vec::with_capacity(2 * order.len());
        for (source, (block, run)) in order.iter().enumerate() {
            let (source, first) = (source as u32, edges.len());
            match block.last_size {
                0 => edges.push(Edge { source, target: block.span().end, kind: EdgeKind::Fallthrough }),
                _ => edges.extend(self.runs[*run as usize].exits.iter().map(|&(target, kind)| Edge {
                    source,
                    target,
                    kind,
                })),
            }
            edges[first..].sort_unstable();
        }
        edges.dedup();
        let blocks = order.into_iter().map(|(block, _)| block).collect();
        let thunk_jumps = sorted(self.thunk_jumps.clone());
        Body { entry: self.key.entry, blocks, edges: edges.into(), thunk_jumps, ..Body::default() }
    }

    pub(super) fn finish(mut self) -> Body {
        let mut graph = self.graph();
        let has_dead_code = self.has_orphans && orphans::mark_dead(&self, &mut graph);
        let is_live =
            |site| !has_dead_code || Span::find(&graph.blocks, site, Block::span).is_none_or(|block| block.live);
        let pointers = self
            .references
            .pointers
            .iter()
            .map(|(pointer, site)| Pointer { live: is_live(*site), ..*pointer })
            .collect();
        self.reads.extend(graph.blocks.iter().map(Block::span));
        Span::coalesce(&mut self.reads);
        Body {
            tables: sorted(self.tables),
            problems: sorted(self.problems),
            pointers: sorted(pointers),
            computed: self.references.computed.into(),
            code_slots: sorted(self.references.code_slots),
            literals: sorted(self.references.literals),
            reads: self.reads.into(),
            computes_addresses: self.references.computes_addresses,
            jumps_back: self.jumps_back,
            unusual: self.unusual,
            ..graph
        }
    }
}
