//! The deep tables that the datafrog rules derive.

use super::batch::row;
use super::{DerivedTable, RowBatch, RowChunk, RowSource, WHOLE};
use crate::Addr;
use crate::analysis::rules::{self, Dominators, Node};
use crate::analysis::{self, Db};
use crate::fingerprint::Fingerprint;

pub(super) const FLOW: RowSource = RowSource {
    id: 6,
    stage: "finding loops",
    tables: &[
        (DerivedTable::Dominators, "function = ?1"),
        (DerivedTable::Loops, "function = ?1"),
        (DerivedTable::LoopBlocks, "function = ?1"),
    ],
    chunks: |db| {
        analysis::program(db).functions.iter().map(|it| RowChunk::at(it.entry(), it.body_fingerprint(db))).collect()
    },
    rows: flow,
};

pub(super) const CALLS: RowSource = RowSource {
    id: 7,
    stage: "following calls",
    tables: &[(DerivedTable::Reachable, WHOLE), (DerivedTable::Recursion, WHOLE)],
    chunks: |db| {
        vec![RowChunk::at(Addr(0), Fingerprint::of(&(analysis::reachable_functions(db), analysis::recursion(db))))]
    },
    rows: calls,
};

fn flow(db: &dyn Db, chunk: &RowChunk, batch: &mut RowBatch) {
    let Some(body) = analysis::program(db).function(chunk.first).map(|function| function.body(db)) else { return };
    let Some(entry) = body.block_at(body.entry) else { return };
    let addr = |block: Node| body.blocks[block as usize].addr;
    let edges: rules::Edges = body.inner_edges().map(|(source, target, _)| (source, target)).collect();
    let dominators = Dominators::of(body.blocks.len(), entry as Node, &edges);
    for ((block, parent), depth) in body.blocks.iter().zip(&dominators.parent).zip(&dominators.depth) {
        if let Some(depth) = *depth {
            row!(batch, Dominators: body.entry, block.addr, parent.map(addr), depth);
        }
    }
    let loops = rules::natural_loops(&edges, &dominators);
    for header in loops.as_ref().err().into_iter().flatten() {
        row!(batch, Loops: body.entry, addr(*header), None::<Addr>, None::<u32>, None::<u32>);
    }
    for found in loops.unwrap_or_default() {
        row!(batch, Loops: body.entry, addr(found.header), found.parent.map(addr), found.depth, found.members.len());
        for member in found.members {
            row!(batch, LoopBlocks: body.entry, addr(found.header), addr(member));
        }
    }
}

fn calls(db: &dyn Db, _: &RowChunk, batch: &mut RowBatch) {
    for &function in analysis::reachable_functions(db) {
        row!(batch, Reachable: function);
    }
    for &(function, cycle) in analysis::recursion(db) {
        row!(batch, Recursion: function, cycle);
    }
}
