//! Which blocks can still lead to an end, and how far it is. A directed search drops every path that cannot.
//!
//! The graph has the functions that the starts may call. Whatever is in doubt gets an edge, so nothing is dropped that
//! the recovered control flow allows.

use datafrog::Relation;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::rules::{self, Node};
use crate::analysis::{self, Body, Code, Db, Ending, Function};
use crate::arch::Flow;
use crate::image::Layout;
use crate::paths::question::Question;
use crate::prototypes::Prototype;
use crate::{Addr, EdgeKind};

/// Follows every end.
const END: Node = 0;
/// Follows every block that leaves its function for the caller.
const RETURN: Node = 1;
/// Comes before every function whose address is taken.
const POINTER: Node = 2;
/// Follows every call that may lead where no edge shows.
const ANYWHERE: Node = 3;
/// How much further an end is taken to be if the only way there is through a library that calls back. Most never do.
const CALLBACK_DETOUR: u32 = 200;
const SPECIAL_NODES: usize = 4;
/// How far an end is taken to be from such a call, so that the paths with known ways come first.
pub(crate) const FAR: u32 = 1 << 20;

#[salsa::interned(revisions = usize::MAX)]
struct Places<'db> {
    starts: Vec<Addr>,
    ends: Vec<Addr>,
    avoid: Vec<Addr>,
    avoid_edges: Vec<(Addr, Addr)>,
}

/// The edges from a block to an end, and to its function's return.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Distances {
    pub to_end: Option<u32>,
    pub to_return: Option<u32>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Guide {
    pub blocks: FxHashMap<Addr, Distances>,
    /// The functions that an unknown pointer may be, and that lead to an end. The nearest first.
    pub pointed_at: Vec<Addr>,
}

struct Builder<'db> {
    db: &'db dyn Db,
    places: Places<'db>,
    nodes: FxHashMap<Addr, Node>,
    /// Reversed, as `calls` is.
    flow: Vec<(Node, Node)>,
    calls: Vec<(Node, Node)>,
    /// The calls that a library may make to a function whose address is taken.
    callbacks: Vec<(Node, Node)>,
    seen: FxHashSet<Addr>,
    pending: Vec<&'db Function>,
    calls_pointers: bool,
}

/// `mentions` are the instructions that name the text of the question. Nothing if there is no place to head for.
pub(super) fn guide<'db>(db: &'db dyn Db, question: &Question, mentions: &[Addr]) -> Option<&'db Guide> {
    let Question { starts, ends, avoid, avoid_edges, .. } = question;
    let ends = [ends, mentions].concat();
    (!ends.is_empty()).then(|| build(db, Places::new(db, starts, ends, avoid, avoid_edges)))
}

/// The block after a lone return that follows the call which ends a block. A split-stack prologue has `__morestack` go
/// on there, and in a stripped file nothing names that callee.
pub(super) fn resumption(code: &Code, body: &Body, index: usize) -> Option<Addr> {
    let [call, lone, resumed] = body.blocks.get(index..index + 3)? else { return None };
    let is_adjacent = call.span().end == lone.addr && lone.span().end == resumed.addr;
    let is_lone_return =
        || lone.last() == lone.addr && code.decode(lone.addr).is_some_and(|it| it.flow == Flow::Return);
    (call.ends_in_call() && is_adjacent && is_lone_return()).then_some(resumed.addr)
}

/// Whether the function with the instruction at `addr` has an exception table that binq cannot read.
pub(super) fn has_unread_handler(layout: &Layout, addr: Addr) -> bool {
    layout.unwind_at(addr).is_some_and(|entry| entry.has_unread_table)
}

#[salsa::tracked]
fn build<'db>(db: &'db dyn Db, places: Places<'db>) -> Guide {
    let (nodes, seen, flow, calls, callbacks, pending) = Default::default();
    let mut graph = Builder { db, places, nodes, flow, calls, callbacks, seen, pending, calls_pointers: false };
    for start in places.starts(db) {
        analysis::piece_at(db, *start)
            .into_iter()
            .flat_map(|it| it.functions(db))
            .for_each(|it| _ = graph.enter(it.entry()));
    }
    graph.add_pending();
    // Only the start-up code calls `main` through a pointer.
    let (main, entry) = (analysis::known(db).main, analysis::layout(db).entry());
    let mut pointed_at = if graph.calls_pointers { analysis::address_taken(db).clone() } else { Vec::new() };
    pointed_at.retain(|function| Some(*function) != main);
    pointed_at.extend(main.filter(|_| entry.is_some_and(|entry| graph.seen.contains(&entry))));
    for entry in &pointed_at {
        let node = graph.enter(*entry);
        graph.calls.push((node, POINTER));
    }
    graph.add_pending();

    let count = graph.nodes.len() + SPECIAL_NODES;
    let flow = Relation::from_vec(graph.flow);
    let distances = |goal: Node, edge: &rules::Edges| {
        let mut distances = vec![None; count];
        rules::closure(count, goal, edge).iter().for_each(|step| distances[step.node as usize] = Some(step.depth));
        distances
    };
    // returns(b) :- flow(b, RETURN).
    // returns(b) :- flow(b, c), returns(c).
    let to_return = distances(RETURN, &flow);
    // arrives(b) :- flow(b, END).
    // arrives(b) :- flow(b, c), arrives(c).
    // arrives(b) :- calls(b, c), arrives(c).
    let edges = flow.merge(Relation::from_vec(graph.calls));
    let (direct, edges) = (distances(END, &edges), edges.merge(Relation::from_vec(graph.callbacks)));
    let with_callbacks = direct.into_iter().zip(distances(END, &edges));
    let to_end: Vec<Option<u32>> =
        with_callbacks.map(|(own, any)| own.or(any.map(|it| it + CALLBACK_DETOUR))).collect();
    let to_anywhere = distances(ANYWHERE, &edges);
    let of = |node: usize| Distances {
        to_end: to_end[node].or(to_anywhere[node].map(|distance| distance + FAR)),
        to_return: to_return[node],
    };
    let blocks = graph.nodes.iter().map(|(addr, node)| (*addr, of(*node as usize))).collect();
    let distance = |entry: &Addr| to_end[graph.nodes[entry] as usize];
    pointed_at.retain(|entry| distance(entry).is_some());
    pointed_at.sort_by_key(distance);
    Guide { blocks, pointed_at }
}

impl<'db> Builder<'db> {
    fn node(&mut self, addr: Addr) -> Node {
        let next = (self.nodes.len() + SPECIAL_NODES) as Node;
        *self.nodes.entry(addr).or_insert(next)
    }

    /// The node of a callee. An import has one node, however it is called.
    fn enter(&mut self, callee: Addr) -> Node {
        let (db, layout, known) = (self.db, analysis::layout(self.db), analysis::known(self.db));
        let is_external = known.is_external(layout, callee);
        let node = self.node(callee);
        if self.seen.insert(callee) {
            let canonical = known.canonical(layout, callee);
            let function = analysis::program(db).function(callee).filter(|_| !is_external);
            self.pending.extend(function);
            if canonical != callee {
                let next = self.enter(canonical);
                self.flow.push((next, node));
            } else if function.is_none() && !self.places.avoid(db).contains(&callee) {
                self.flow.push((RETURN, node));
            }
            let is_imported = |name: &str| layout.imports.iter().any(|import| import.name.raw() == name);
            let calls_back = |it: &Prototype| it.may_call_back() || it.effects.hooks.iter().any(|it| is_imported(it));
            if canonical == callee && is_external && analysis::prototype_of(db, callee).is_none_or(calls_back) {
                self.callbacks.push((POINTER, node));
                self.calls_pointers = true;
            }
            if self.places.ends(db).contains(&callee) {
                self.flow.push((END, node));
            }
        }
        node
    }

    fn add_pending(&mut self) {
        while let Some(function) = self.pending.pop() {
            let body = function.body(self.db);
            (0..body.blocks.len()).for_each(|index| self.add_block(body, index));
        }
    }

    fn add_block(&mut self, body: &Body, index: usize) {
        let (db, block) = (self.db, body.blocks[index]);
        let (node, places) = (self.node(block.addr), self.places);
        let holds = |places: &[Addr]| places.iter().any(|place| block.span().contains(*place));
        if holds(places.ends(db)) {
            self.flow.push((END, node));
        }
        if holds(places.avoid(db)) && !holds(places.starts(db)) {
            return;
        }
        let edges = body.edges_from(index..index + 1);
        for edge in edges.iter().filter(|edge| !places.avoid_edges(db).contains(&(block.addr, edge.target))) {
            let target = if edge.kind.leaves_function() { self.enter(edge.target) } else { self.node(edge.target) };
            if edge.kind == EdgeKind::Call { &mut self.calls } else { &mut self.flow }.push((target, node));
        }
        if matches!(block.ending, Ending::IndirectCall | Ending::IndirectTailCall) {
            self.calls.push((POINTER, node));
            self.calls_pointers = true;
        }
        let has_unread_handler = block.ends_in_call() && has_unread_handler(analysis::layout(db), block.addr);
        let is_indirect = matches!(block.ending, Ending::IndirectCall | Ending::IndirectTailCall);
        if is_indirect && analysis::has_computed_callee(db, body, index) || has_unread_handler {
            self.calls.push((ANYWHERE, node));
        }
        if let Some(resumed) = block.ends_in_call().then(|| resumption(&Code::new(db)?, body, index)).flatten() {
            let resumed = self.node(resumed);
            self.flow.push((resumed, node));
        }
        if matches!(block.ending, Ending::Return | Ending::IndirectTailCall | Ending::Doubt) {
            self.flow.push((RETURN, node));
        }
        self.flow.extend((block.ending == Ending::Doubt).then_some((END, node)));
    }
}
