//! Code inside a function's known bounds that no known edge leads to: the cases of an unresolved switch, the code
//! after a call that the compiler did not know never returns, a trap after one that it did.

use super::Explorer;
use crate::analysis::body::{Block, Body, Ending, JumpTable};
use crate::analysis::rules;
use crate::arch::{Flow, LONGEST_INSTRUCTION, Role};
use crate::{Addr, Span};

/// A walk through the territory, which goes on where it left off.
#[derive(Default)]
pub(super) struct Sweep {
    /// How many spans of the territory are done.
    done: usize,
}

impl Sweep {
    /// Explores the code that the territory has left, and says whether there was any.
    pub fn adopt(&mut self, explorer: &mut Explorer) -> bool {
        let before = explorer.runs.len();
        while let Some(&span) = explorer.territory.get(self.done) {
            self.done += 1;
            let filled = explorer.layout.region(span.start).map_or(span.start, |region| region.filled().end);
            let end = span.end.min(filled).min(explorer.barrier_after(span.start));
            let mut addr = span.start;
            while addr < end {
                addr = step(explorer, Span { start: addr, end });
            }
        }
        explorer.has_orphans |= explorer.runs.len() > before;
        explorer.runs.len() > before
    }
}

/// Explores the labels whose addresses the function takes, and that begin with what passed for padding.
pub(super) fn adopt_labels(explorer: &mut Explorer) {
    for (pointer, _) in explorer.references.pointers.clone().into_iter().filter(|(pointer, _)| pointer.certain) {
        let Some(span) = explorer.territory.iter().find(|span| span.contains(pointer.target)) else { continue };
        if !explorer.run_of.contains_key(&pointer.target) {
            let code = explorer.skip_padding(Span { start: pointer.target, end: span.end });
            explorer.pending.extend(explorer.run_of.contains_key(&code).then_some(pointer.target));
        }
    }
    explorer.descend();
}

/// Marks the blocks that control cannot get to, and says whether there are any. Behind a jump that is not resolved, it
/// may get to all.
pub(super) fn mark_dead(explorer: &Explorer, graph: &mut Body) -> bool {
    // Without a call to throw from, a landing pad is for a signal that is turned into an exception.
    let pads = explorer
        .territory
        .iter()
        .filter_map(|span| explorer.layout.unwind_at(span.start))
        .flat_map(|it| &it.landing_pads);
    let called = |calls: Span| {
        graph.blocks[graph.blocks_in(Span { start: Addr(0), end: calls.end })]
            .iter()
            .rev()
            .take_while(|it| it.span().end > calls.start)
            .any(|it| it.ending != Ending::Edges)
    };
    let roots = pads.filter(|(calls, _)| !called(*calls)).map(|(_, pad)| *pad).chain([graph.entry]);
    // Whoever is handed the address of a label may jump there.
    let roots = roots.chain(explorer.references.pointers.iter().filter(|it| it.0.certain).map(|it| it.0.target));
    let roots = roots.filter_map(|root| graph.block_at(root)).map(|root| root as u32).collect();
    let live =
        rules::reachable(graph.blocks.len(), roots, &graph.inner_edges().map(|(from, to, _)| (from, to)).collect());
    let takes_label = explorer
        .references
        .pointers
        .iter()
        .any(|(it, _)| it.target != graph.entry && graph.block_at(it.target).is_some());
    let is_open =
        |block: &Block| block.ending == Ending::Doubt || block.ending == Ending::IndirectTailCall && takes_label;
    if graph.blocks.iter().zip(&live).any(|(block, live)| *live && is_open(block)) {
        return false;
    }
    graph.blocks.iter_mut().zip(&live).for_each(|(block, live)| block.live = *live);
    live.contains(&false)
}

/// Deals with the first thing in `rest`, and returns where that ends.
fn step(explorer: &mut Explorer, rest: Span) -> Addr {
    if let Some(&run) = explorer.run_of.get(&rest.start) {
        return explorer.runs[run as usize].block.span().end;
    }
    let tables = explorer.tables.iter().map(JumpTable::span);
    let mut data =
        tables.chain(explorer.references.literals.iter().map(|it| it.1)).chain(explorer.key.data_at(rest.start));
    if let Some(data) = data.find(|data| data.contains(rest.start)) {
        return data.end;
    }
    let after_padding = explorer.skip_padding(rest);
    if after_padding > rest.start {
        return after_padding;
    }
    if is_code(explorer, rest) {
        explorer.pending.push(rest.start);
        explorer.descend();
        return rest.start;
    }
    let resumes = (rest.start.0..rest.end.0).map(Addr).find(|addr| explorer.run_of.contains_key(addr));
    resumes.unwrap_or(rest.end)
}

/// Whether `rest` starts with a run that a compiler could have emitted, and that overlaps no known instruction.
fn is_code(explorer: &mut Explorer, rest: Span) -> bool {
    let mut read = Span::sized(rest.start, 0);
    let mut verdict = true;
    for (addr, decoded) in explorer.code.instructions(rest) {
        if explorer.run_of.contains_key(&addr) {
            break;
        }
        let size = u64::from(decoded.size);
        read.end = addr + if decoded.flow == Flow::Invalid { LONGEST_INSTRUCTION as u64 } else { size };
        let overlaps = (1..size).any(|offset| explorer.run_of.contains_key(&(addr + offset)));
        verdict = decoded.flow != Flow::Invalid && decoded.role != Role::Unusual && !overlaps && read.end <= rest.end;
        if !verdict || decoded.flow != Flow::Next {
            break;
        }
    }
    explorer.reads.push(read);
    verdict && read.size() > 0
}
