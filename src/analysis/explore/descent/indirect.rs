//! The ends of runs that only the values of registers decide: indirect jumps and calls, and calls that exit or not
//! by their argument.
//!
//! Each new edge can bring new values, so every site is looked at again when the graph has grown. What a site was
//! once found to do stays, which makes that end.

use super::Explorer;
use super::tables::{self, TableReader};
use crate::Addr;
use crate::analysis::body::{Body, EdgeKind, Ending, ProblemKind};
use crate::analysis::explore::slice::Slicer;
use crate::analysis::inputs::memory::Code;
use crate::analysis::stack::heights;
use crate::arch::{Destination, Flow};
use crate::semantics::{Expr, Node, Value};

/// How often a site is looked at after it was first understood.
const MOST_REVISITS: u8 = 3;
/// How often the graph is built for one function; about how deeply its switches may nest.
const MOST_ROUNDS: usize = 200;

pub(super) struct Site {
    run: usize,
    kind: Kind,
    revisits: u8,
    /// What is still not known of a jump.
    doubt: Option<ProblemKind>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Jump,
    Call,
    /// A call that returns only if the argument at this position is 0.
    ExitStatus(u8),
    /// A system call, which returns unless it is one of those that exit.
    SystemCall,
}

pub(super) struct Resolver<'a> {
    slicer: Slicer<'a>,
    tables: TableReader,
    /// The numbers of runs and cuts when the sites were last looked at.
    seen: (usize, usize),
    rounds: usize,
}

impl Site {
    pub fn new(run: usize, kind: Kind) -> Site {
        Site { run, kind, revisits: 0, doubt: (kind == Kind::Jump).then_some(ProblemKind::UnresolvedJump) }
    }
}

impl<'a> Resolver<'a> {
    pub fn new(code: &'a Code<'a>) -> Resolver<'a> {
        Resolver { slicer: Slicer::new(code), tables: TableReader::default(), seen: (0, 0), rounds: 0 }
    }

    /// Looks at the jumps and the exits, and says whether that led anywhere new.
    pub fn resolve(&mut self, explorer: &mut Explorer) -> bool {
        let is_due = |site: &Site| site.kind != Kind::Call && site.revisits <= MOST_REVISITS;
        let grown = (explorer.runs.len(), explorer.cuts.len()) != self.seen;
        if !grown || !explorer.open.iter().any(is_due) {
            return false;
        }
        self.rounds += 1;
        self.visit(explorer, is_due);
        self.seen = (explorer.runs.len(), explorer.cuts.len());
        !explorer.pending.is_empty()
    }

    /// Names the callees that are held in registers, and records what is left in doubt.
    pub fn finish(mut self, explorer: &mut Explorer) {
        let is_call = |site: &Site| site.kind == Kind::Call;
        // Windows on ARM calls imports through a register, and no one instruction has the slot's address.
        let has_slot_base = explorer.references.computes_addresses || explorer.references.has_descriptor;
        self.slicer.follows_slots |= has_slot_base;
        let may_have_callee =
            !explorer.references.pointers.is_empty() || has_slot_base || explorer.layout.target.is_microsoft();
        if may_have_callee && explorer.open.iter().any(is_call) {
            self.visit(explorer, is_call);
        }
        for site in std::mem::take(&mut explorer.open) {
            site.doubt.into_iter().for_each(|kind| explorer.doubt(site.run, kind));
        }
        explorer.reads.append(&mut self.slicer.machine.reads);
    }

    fn visit(&mut self, explorer: &mut Explorer, chosen: impl Fn(&Site) -> bool) {
        let graph = if self.rounds <= MOST_ROUNDS { explorer.graph() } else { Body::default() };
        self.slicer.use_graph(&graph);
        let mut sites = std::mem::take(&mut explorer.open);
        for site in sites.iter_mut().filter(|site| chosen(site)) {
            let run = explorer.runs[site.run].block;
            let candidates = graph.blocks_in(run.span());
            let block = candidates.rev().find(|index| graph.blocks[*index].span().end == run.span().end);
            match (site.kind, block) {
                (Kind::Jump, Some(block)) if self.is_return(&graph, block) => {
                    explorer.runs[site.run].block.ending = Ending::Return;
                    (site.doubt, explorer.jumps_back) = (None, true);
                }
                (Kind::Jump, Some(block)) => self.jump(explorer, site, block),
                (Kind::Call, Some(block)) => self.call(explorer, site.run, block),
                (Kind::ExitStatus(position), _) if !block.is_some_and(|block| self.always_exits(block, position)) => {
                    explorer.continue_after_call(site.run);
                    site.revisits = MOST_REVISITS + 1;
                }
                (Kind::SystemCall, _) => {
                    let exits = block.is_some_and(|block| self.is_exit(explorer, block));
                    explorer.runs[site.run].block.ending = if exits { Ending::Stop } else { Ending::Edges };
                    if !exits {
                        explorer.link(site.run, run.span().end, EdgeKind::Fallthrough);
                        site.revisits = MOST_REVISITS + 1;
                    }
                }
                _ => {}
            }
        }
        explorer.open = sites;
    }

    /// Whether the jump that ends `block` goes to the function's return address.
    fn is_return(&mut self, graph: &Body, block: usize) -> bool {
        let (code, start) = (self.slicer.machine.code, graph.blocks[block].addr);
        let is_by_return = code.decode(graph.blocks[block].last()).is_some_and(|decoded| decoded.flow == Flow::Return);
        // A return that other paths share is not just for the push before it.
        code.decode(start).is_some_and(|decoded| decoded.flow == Flow::Return)
            || (is_by_return || self.slicer.may_jump_back(block))
                && heights::jumps_to_return_address(code, graph, block)
    }

    fn always_exits(&mut self, block: usize, position: u8) -> bool {
        let status = self.slicer.argument(block, position.into(), 32);
        !status.open
            && !status.found.is_empty()
            && status.found.iter().all(|it| it.as_constant().is_some_and(|it| it != 0))
    }

    fn is_exit(&mut self, explorer: &Explorer, block: usize) -> bool {
        let name = |number: &Expr| (explorer.code.architecture.abi().system_call_name)(number.as_constant()? as usize);
        let numbers = self.slicer.system_call_numbers(block);
        !numbers.open
            && !numbers.found.is_empty()
            && numbers.found.iter().all(|it| matches!(name(it), Some("exit" | "exit_group" | "rt_sigreturn")))
    }

    fn call(&mut self, explorer: &mut Explorer, run: usize, block: usize) {
        let callees = self.slicer.callees(block);
        let callee = |value: &Expr| match value.node() {
            Node::Memory(slot) => explorer.fixed(Destination::Slot(Addr(slot.as_constant()?))),
            _ => value.as_constant().map(Addr).filter(|callee| explorer.layout.code_at(*callee).is_some()),
        };
        // A row of `calls` has one callee, and only a certain one.
        if let Some(callee) =
            callees.found.first().filter(|_| callees.found.len() == 1 && !callees.open).and_then(callee)
        {
            explorer.runs[run].exits.push((callee, EdgeKind::Call));
            explorer.runs[run].block.ending = Ending::Call;
        }
    }

    fn jump(&mut self, explorer: &mut Explorer, site: &mut Site, block: usize) {
        explorer.runs[site.run].block.ending = Ending::Edges;
        let mut found = self.slicer.destinations(block);
        let mut targets = Vec::new();
        for lookup in &found.lookups {
            match self.tables.read(explorer, &mut self.slicer, explorer.runs[site.run].block.last(), lookup) {
                Some((table, reached)) => {
                    targets.extend(reached.into_iter().map(|target| (target, EdgeKind::Table)));
                    tables::keep_longest(&mut explorer.tables, table);
                }
                None if lookup.is_absolute() => found.pointer = true,
                None => found.unresolved = true,
            }
        }
        for fixed in found.fixed {
            if explorer.layout.code_at(fixed).is_some() {
                targets.push((fixed, EdgeKind::Jump));
            } else if explorer.layout.is_linker_slot(fixed) {
                explorer.runs[site.run].exits.push((fixed, EdgeKind::TailCall));
            }
        }
        let mut known: Vec<Addr> = explorer.runs[site.run].exits.iter().map(|(target, _)| *target).collect();
        known.sort_unstable();
        // A table's edge is preferred to a plain one, as its kind sorts later.
        targets.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.cmp(&a.1)));
        targets.dedup_by_key(|(target, _)| *target);
        for (target, kind) in targets.into_iter().filter(|(target, _)| known.binary_search(target).is_err()) {
            explorer.link(site.run, target, kind);
        }
        let to_thunk = explorer.thunk_jumps.iter().any(|(jump, _)| *jump == explorer.runs[site.run].block.last());
        let has_targets = explorer.runs[site.run].exits.len() > usize::from(to_thunk);
        let has_table = explorer.runs[site.run].exits.iter().any(|(_, kind)| *kind == EdgeKind::Table);
        site.revisits += u8::from(has_targets);
        site.doubt = if has_table && found.lookups.is_empty() {
            site.doubt
        } else if found.unresolved || has_table && found.pointer {
            Some(ProblemKind::UnresolvedJump)
        } else if found.pointer || !has_targets {
            Some(ProblemKind::IndirectTailCall)
        } else {
            None
        };
    }
}
