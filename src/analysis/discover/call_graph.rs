//! The call graph, and what follows from it. It is built from summaries alone.

use super::evidence::Reason;
use super::functions::program;
use crate::Addr;
use crate::analysis::body::Body;
use crate::analysis::decode::data::code_pointers;
use crate::analysis::decode::known::known;
use crate::analysis::decode::symbolic::{SymbolicMachine, SymbolicState};
use crate::analysis::explore::summary::LinkKind;
use crate::analysis::inputs::database::{Db, layout};
use crate::analysis::inputs::memory::Code;
use crate::analysis::rules::{self, Edges, Node};
use crate::ir::{self, BinaryOp};
use crate::semantics::{Expr, Node as Term, Value};

/// Calls go to the one address that stands for a callee, as in the table `calls`.
pub(crate) struct CallGraph {
    /// The entries of the functions, and the slots of imports without a stub. Sorted.
    nodes: Vec<Addr>,
    calls: Edges,
}

/// A function that calls lead to.
pub(crate) struct Callee {
    pub function: Addr,
    pub depth: u32,
    /// Its caller on a shortest chain.
    pub caller: Addr,
}

#[salsa::tracked(no_eq)]
pub(crate) fn call_graph(db: &dyn Db) -> CallGraph {
    let (layout, known, functions) = (layout(db), known(db), &program(db).functions);
    let mut calls = Vec::new();
    for function in functions.iter().filter(|function| known.slot_of(function.entry()).is_none()) {
        calls.extend(
            function.summary.live_targets(LinkKind::is_call).map(|it| (function.entry(), known.canonical(layout, it))),
        );
    }
    let mut nodes: Vec<Addr> = functions.iter().map(|function| function.entry()).collect();
    nodes.extend(calls.iter().map(|(_, callee)| *callee).filter(|callee| !layout.is_executable(*callee)));
    nodes.sort_unstable();
    nodes.dedup();
    let mut graph = CallGraph { nodes, calls: Vec::new().into() };
    graph.calls = calls.iter().filter_map(|(caller, callee)| graph.node(*caller).zip(graph.node(*callee))).collect();
    graph
}

/// The functions that may run: those that the loader starts, that are exported or that data points at, and whatever
/// these call or take the address of.
#[salsa::tracked]
pub(crate) fn reachable_functions(db: &dyn Db) -> Vec<Addr> {
    let (layout, known, program) = (layout(db), known(db), program(db));
    let node = |entry| program.index_of(entry).map(|index| index as Node);
    let mut roots = Vec::new();
    let mut uses = Vec::new();
    for (index, function) in (0..).zip(&program.functions) {
        let started = [Reason::UserDefined, Reason::EntryPoint, Reason::Export, Reason::ExceptionHandler];
        let stored = is_stored(db, function.entry());
        roots.extend((stored || started.iter().any(|reason| function.reasons.contains(*reason))).then_some(index));
        let targets =
            function.summary.live_targets(|_| true).flat_map(|target| [target, known.canonical(layout, target)]);
        uses.extend(targets.filter_map(node).map(|target| (index, target)));
    }
    let reached = rules::reachable(program.functions.len(), roots, &uses.into());
    program
        .functions
        .iter()
        .zip(reached)
        .filter(|(_, reached)| *reached)
        .map(|(function, _)| function.entry())
        .collect()
}

/// The functions that a pointer may point at: those whose address is taken, stored or exported. Sorted.
#[salsa::tracked]
pub(crate) fn address_taken(db: &dyn Db) -> Vec<Addr> {
    let (layout, known, program) = (layout(db), known(db), program(db));
    let taken = program.functions.iter().flat_map(|function| function.summary.targets(LinkKind::is_pointer));
    let open = program.functions.iter().filter(|it| it.reasons.contains(Reason::Export) || is_stored(db, it.entry()));
    let mut entries: Vec<Addr> =
        taken.map(|target| known.canonical(layout, target)).chain(open.map(|it| it.entry())).collect();
    entries.retain(|entry| program.index_of(*entry).is_some() || layout.import_at(*entry).is_some());
    entries.sort_unstable();
    entries.dedup();
    entries
}

/// The functions that may call themselves, each with the first of those that it shares a cycle with.
#[salsa::tracked]
pub(crate) fn recursion(db: &dyn Db) -> Vec<(Addr, Addr)> {
    let graph = call_graph(db);
    rules::recursion(&graph.calls).iter().map(|(function, first)| (graph.addr(*function), graph.addr(*first))).collect()
}

impl CallGraph {
    /// What `function` calls, directly or not, nearest first.
    pub fn closure(&self, function: Addr) -> Vec<Callee> {
        let steps = self.node(function).map(|start| rules::closure(self.nodes.len(), start, &self.calls));
        let callee = |step: rules::Step| Callee {
            function: self.addr(step.node),
            depth: step.depth,
            caller: self.addr(step.previous),
        };
        steps.into_iter().flatten().map(callee).collect()
    }

    fn node(&self, addr: Addr) -> Option<Node> {
        self.nodes.binary_search(&addr).ok().map(|index| index as Node)
    }

    fn addr(&self, node: Node) -> Addr {
        self.nodes[node as usize]
    }
}

/// Whether the program's own data, and not just the linker's, points at `entry`.
fn is_stored(db: &dyn Db, entry: Addr) -> bool {
    code_pointers(db).slots_of(entry).any(|slot| !layout(db).is_linker_slot(slot))
}

/// Whether the indirect call or jump that ends a block may go to a function whose address nothing takes. Its target is
/// then no pointer that was stored somewhere, but is computed from an offset.
pub(crate) fn has_computed_callee(db: &dyn Db, body: &Body, index: usize) -> bool {
    let Some(code) = &Code::new(db) else { return false };
    let (mut machine, mut state) = (SymbolicMachine::new(code), SymbolicState::default());
    machine.thunk_jumps.clone_from(&body.thunk_jumps);
    let exit = code.instructions(body.blocks[index].span()).map(|(addr, _)| machine.step(addr, &mut state)).last();
    let is_in_offset_table = |address: &Expr| {
        let (layout, offset) = (code.memory.layout, ir::signed(address.split_offset().1, address.width()));
        let slot = layout.offset_table.filter(|_| code.has_global_pointer()).map(|table| table + offset as u64);
        // A small positive offset is far more often that of a field.
        offset < 0 && slot.is_some_and(|slot| layout.import_at(slot).is_some())
    };
    body.computes_addresses
        || exit.flatten().is_some_and(|exit| match exit.target.node() {
            Term::Memory(address) => is_in_offset_table(address),
            Term::Binary(BinaryOp::Add | BinaryOp::Subtract, ..) => true,
            _ => false,
        })
}
